"""Messages read back from a broker or a file. Nothing about them is trusted until it is checked."""

from datetime import UTC, datetime
from typing import Any

import orjson
from pydantic import ConfigDict, TypeAdapter, ValidationError

from rtaraim.values.availability import settle_availability
from rtaraim.values.messages import SCHEMA, AlertMessage, EpochMessage, SatelliteReport, StatusMessage

MAX_MESSAGE_BYTES = 131_072
MAX_SATELLITES = 300
MAX_NAME_CHARS = 128
MIN_LEVEL_M, MAX_LEVEL_M = 1e-6, 1e30

# Strict, so that "false" is no truth value and "12" no level. Wrapped, as only then does the config apply.
_CONFIG = ConfigDict(strict=True, str_max_length=2000)
_EPOCH = TypeAdapter(tuple[EpochMessage, dict[str, list[str]]], config=_CONFIG)
_ALERT = TypeAdapter(tuple[AlertMessage, dict[str, str]], config=_CONFIG)
_STATUS = TypeAdapter(tuple[StatusMessage, dict[str, list[str]]], config=_CONFIG)

# Tools that relay JSON often drop nulls. What is absent is unknown, and never counts in a position's favour.
_EPOCH_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(["time", "reason", "position", "hpl_m", "vpl_m", "emt_m", "sigma_acc_m", "chi2"]),
    "operation": "",
    "surroundings": None,
    "receiver": None,
    "base": None,
    "risk_per_epoch": None,
    "method": "",
    "basis": "raw_measurements",
    "available": False,
    "live": True,  # older receivers do not say, which leaves it to the reader's own clock
    "excluded": [],
    "satellites": [],
    "limits": {},
}
_SATELLITE_DEFAULTS = dict.fromkeys(SatelliteReport.__annotations__)


class MalformedMessage(ValueError):
    """Its text says what is wrong, in a few words."""


def read_object(payload: bytes | str) -> dict[str, Any]:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise MalformedMessage(f"longer than {MAX_MESSAGE_BYTES:,} bytes")
    try:
        fields = orjson.loads(payload)
    except orjson.JSONDecodeError:
        raise MalformedMessage("not JSON") from None
    if not isinstance(fields, dict):
        raise MalformedMessage("not a JSON object")
    return fields


def read_epoch(fields: dict[str, Any]) -> EpochMessage:
    fields = _EPOCH_DEFAULTS | fields
    if isinstance(fields["limits"], dict):
        fields["limits"] = {"hal_m": None, "val_m": None} | fields["limits"]
    if isinstance(fields["receiver"], dict):
        fields["receiver"] = dict.fromkeys(["distance_m", "hpl_m", "vpl_m"]) | fields["receiver"]
    for holder in (fields, fields["receiver"]):
        if isinstance(holder, dict) and isinstance(holder.get("position"), dict):
            holder["position"] = {"height_m": None, "ecef_m": None} | holder["position"]
    if isinstance(satellites := fields["satellites"], list):
        if len(satellites) > MAX_SATELLITES:
            raise MalformedMessage(f"more than {MAX_SATELLITES} satellites")
        fields["satellites"] = [_SATELLITE_DEFAULTS | s if isinstance(s, dict) else s for s in satellites]
    epoch: EpochMessage = _validate(_EPOCH, fields, {"alerts": [], "caveats": []})
    _check_meaning(epoch)
    settle_availability(epoch)  # older receivers went by the limits alone
    return epoch


def read_alert(fields: dict[str, Any]) -> AlertMessage:
    fields = {"time": None, "satellites": []} | fields
    alert: AlertMessage = _validate(_ALERT, fields, {"kind": "input_lost"})
    if not 0 <= alert["seq"] < 2**53 or len(alert["satellites"]) > MAX_SATELLITES:
        raise MalformedMessage("seq or satellites is out of range")
    unix_time_s(alert["time"])
    return alert


def read_status(fields: dict[str, Any]) -> StatusMessage:
    return _validate(_STATUS, fields, {"alerts": []})


def unix_time_s(text: str | None) -> float | None:
    """A message's time. One with no zone is UTC, as the contract says."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise MalformedMessage("time is not an ISO 8601 time") from None
    if not 1980 <= moment.year < 2200:
        raise MalformedMessage("time is out of range")
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _validate(adapter: TypeAdapter[Any], fields: dict[str, Any], stand_ins: dict[str, Any]) -> Any:
    """The keys of `stand_ins` are checked only as text: a newer receiver may know more kinds than we do."""
    if fields.get("schema") != SCHEMA:
        raise MalformedMessage(f"schema is not {SCHEMA}")
    kinds = {key: fields.get(key, []) for key in stand_ins}
    # JSON has one type of number, and tools that rewrite it may give 1 as 1.0.
    whole = {key: int(n) for key in ("schema", "seq") if type(n := fields.get(key)) is float and n % 1 == 0}
    try:
        message, kinds = adapter.validate_python((fields | whole | stand_ins, kinds))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        field = ".".join(str(part)[:40] for part in first["loc"][1:])
        raise MalformedMessage(f"{field}: {first['msg'].lower()}") from None
    if not 0 < len(message["id"]) <= MAX_NAME_CHARS:
        raise MalformedMessage("id is empty or too long")
    for key, value in kinds.items():
        if len(value) > MAX_NAME_CHARS or any(len(name) > MAX_NAME_CHARS for name in value):
            raise MalformedMessage(f"{key} is too long")
    return message | kinds


def _check_meaning(epoch: EpochMessage) -> None:
    position, limits = epoch["position"], epoch["limits"]
    receiver = epoch["receiver"]
    levels_m = [level_m for one in (epoch, receiver) if one for level_m in (one["hpl_m"], one["vpl_m"])]
    lengths_m = (*levels_m, epoch.get("hul_m"), epoch.get("vul_m"), limits["hal_m"], limits["val_m"])
    if any(length_m is not None and not MIN_LEVEL_M < length_m < MAX_LEVEL_M for length_m in lengths_m):
        raise MalformedMessage("a level or limit is out of range")
    if epoch["status"] == "protected":
        if epoch["hpl_m"] is None or position is None:
            raise MalformedMessage("protected, but with no level or no position")
    elif epoch["available"] or any(level_m is not None for level_m in levels_m):
        raise MalformedMessage("not protected, but available or with a level")
    for place in (position, receiver["position"] if receiver else None):
        if place is not None and not (
            abs(place["lat_deg"]) <= 90
            and abs(place["lon_deg"]) <= 180
            and abs(place["height_m"] or 0) < MAX_LEVEL_M
        ):
            raise MalformedMessage("position is out of range")
    if receiver and not 0 <= (receiver["distance_m"] or 0) < MAX_LEVEL_M:
        raise MalformedMessage("the receiver's distance is out of range")
    if any(not 0 <= (satellite["p_reflected"] or 0) <= 1 for satellite in epoch["satellites"]):
        raise MalformedMessage("p_reflected is out of range")
    unix_time_s(epoch["time"])
