"""The navigation data at hand, and which of it is in force at a given time."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from rtaraim.gnss.navigation.health import HealthRecord
from rtaraim.gnss.navigation.ionosphere import IonosphereModels
from rtaraim.values.navigation import (
    BEIDOU_DELAYS,
    CNAV_L5_BIT,
    GPS_DELAYS,
    MODERN_MESSAGES,
    Ephemeris,
    GlonassEphemeris,
    GroupDelays,
    Health,
    Klobuchar,
    Message,
    NavigationRecord,
    health_of,
    withdraws,
)
from rtaraim.values.plausible import is_plausible
from rtaraim.values.timescales import DAY_S

MAX_STREAMED_SETS = 24  # for each satellite and message; sets from files, ahead of time, are not counted
_SLACK_S = 60.0  # time tags, and sets first sent at the very start of their interval
_GROUP_DELAY_LIFE_S = 30 * DAY_S
# Seconds before and after toe in which a set may be used.
_VALIDITY_S = {
    "G": (7200, 7200),
    "J": (3600, 3600),
    "E": (7200, 14_400),
    "C": (3600, 7200),
    "R": (1800, 1800),
}
_CNAV_VALIDITY_S = 5400  # its orbits are fitted over three hours
_QZSS_L1C_BIT = 2  # in LNAV
# Seconds before toe at which a set is usually first sent, for when that is not stated.
_LEAD_S = {"G": 7200, "J": 3600, "E": 0, "C": 0, "R": 900}
_GALILEO_UNSENT_LEAD_S = 1800  # its orbits are fitted forwards from toe, and soon go wrong before it

_Dated = TypeVar("_Dated", GroupDelays, Klobuchar)


@dataclass(slots=True)
class _Held:
    ephemeris: Ephemeris
    sent_gps_s: float
    first_gps_s: float
    last_gps_s: float


class _Choice(NamedTuple):
    ephemeris: Ephemeris | None
    from_gps_s: float
    until_gps_s: float


def _hold(ephemeris: Ephemeris, now_gps_s: float | None) -> _Held:
    system, toe_s = ephemeris.satellite[0], ephemeris.toe_gps_s
    before_s, after_s = _VALIDITY_S[system]
    if ephemeris.message == "CNAV":
        before_s, after_s = min(before_s, _CNAV_VALIDITY_S), min(after_s, _CNAV_VALIDITY_S)
    first_s, last_s = toe_s - before_s - _SLACK_S, toe_s + after_s + _SLACK_S
    sent_s = ephemeris.transmitted_gps_s
    if sent_s is None or not first_s - 3600 <= sent_s <= last_s:
        sent_s = toe_s - _LEAD_S[system]
        if now_gps_s is not None and first_s <= now_gps_s:
            sent_s = min(sent_s, now_gps_s)
    if system == "E":
        first_s = max(first_s, min(sent_s, toe_s - _GALILEO_UNSENT_LEAD_S))
    return _Held(ephemeris, sent_s, first_s, last_s)


def _choose(held: list[_Held], gps_time_s: float) -> _Choice:
    """The valid set sent last, or else the next: a station's file dates a set by when it got it."""
    valid = [h for h in held if h.first_gps_s <= gps_time_s < h.last_gps_s]
    best: Ephemeris | None
    if sent := [h for h in valid if h.sent_gps_s <= gps_time_s]:
        best = max(reversed(sent), key=lambda h: h.sent_gps_s).ephemeris
    else:
        best = min(reversed(valid), key=lambda h: h.sent_gps_s).ephemeris if valid else None
    changes_s = [t for h in held for t in (h.sent_gps_s, h.first_gps_s, h.last_gps_s) if t > gps_time_s]
    return _Choice(best, gps_time_s, min(changes_s, default=math.inf))


def _is_modern(ephemeris: Ephemeris) -> bool:
    """The commitments behind the integrity data are about the legacy messages, so they come first."""
    return ephemeris.message in MODERN_MESSAGES


class NavigationStore:
    """`revision` changes whenever an answer may have changed, so that callers can keep what they derive."""

    def __init__(self) -> None:
        self.revision = 0
        self._usable: dict[str, dict[str, Ephemeris] | str] = {}  # by message, or why there is none
        self.health = HealthRecord()
        self._now_gps_s: float | None = None
        self._next_change_gps_s = -math.inf
        self._sets: dict[str, dict[str, list[_Held]]] = {}
        self._choices: dict[tuple[str, str], _Choice] = {}
        self._group_delays: dict[str, dict[Message, GroupDelays]] = {}
        self._ionosphere = IonosphereModels()
        self._channels: dict[str, int] = {}
        self._galileo_messages: set[str] = set()

    def add(self, record: NavigationRecord) -> None:
        if isinstance(record, Health):
            self.health.add(record)
        elif isinstance(record, GroupDelays):
            self._group_delays.setdefault(record.satellite, {})[record.message] = self._dated(record)
        elif isinstance(record, Klobuchar):
            if self._now_gps_s is None or not self.health.withdrawn(record.sender):
                self._ionosphere.add(self._dated(record))
        elif is_plausible(record):
            self._add_ephemeris(record)
        elif withdraws(word := health_of(record)):
            self.health.add(word)
        if not isinstance(record, Klobuchar):
            self._usable.pop(record.satellite, None)
        self.revision += 1

    def _dated(self, record: _Dated) -> _Dated:
        return replace(record, gps_time_s=self._now_gps_s) if record.gps_time_s is None else record

    def _add_ephemeris(self, ephemeris: Ephemeris) -> None:
        name, message, now_s = ephemeris.satellite, ephemeris.message, self._now_gps_s
        held = self._sets.setdefault(name, {}).setdefault(message, [])
        new = _hold(ephemeris, now_s)
        if now_s is not None:
            held[:] = [h for h in held if h.last_gps_s > now_s - 3600 and h.ephemeris != ephemeris]
            for h in held:
                if h.ephemeris.toe_gps_s == ephemeris.toe_gps_s:  # a change of health: the later word holds
                    new.sent_gps_s = max(new.sent_gps_s, min(h.sent_gps_s, now_s))
            streamed = [h for h in held if h.sent_gps_s <= now_s or h.first_gps_s > now_s + 7 * DAY_S]
            if len(streamed) >= MAX_STREAMED_SETS:
                held.remove(streamed[0])
        held.append(new)
        self._note_health(new)
        self._choices.pop((name, message), None)
        if isinstance(ephemeris, GlonassEphemeris) and -7 <= ephemeris.channel <= 6:
            self._channels[name] = ephemeris.channel
        if name[0] == "E":
            self._galileo_messages.add(message)

    def _note_health(self, held: _Held) -> None:
        ephemeris, stated_s = held.ephemeris, held.ephemeris.transmitted_gps_s
        heard_s = self._now_gps_s if stated_s is None else stated_s
        if heard_s is not None and held.first_gps_s <= heard_s < held.last_gps_s:
            self.health.add_set(ephemeris, heard_s, is_dated=True)
        elif heard_s is not None and heard_s < held.first_gps_s and withdraws(word := health_of(ephemeris)):
            # A warning does not wait for its orbit to be valid, which with a wrong week it never is.
            self.health.add(replace(word, gps_time_s=heard_s, toe_gps_s=heard_s))
        else:
            self.health.add_set(ephemeris, held.sent_gps_s, is_dated=False)

    def advance(self, gps_time_s: float) -> None:
        """Set the time for which the questions below are answered."""
        revision = self.revision
        went_back = self._now_gps_s is not None and gps_time_s < self._now_gps_s
        if went_back or gps_time_s >= self._next_change_gps_s:
            self._choices = {
                key: c for key, c in self._choices.items() if c.from_gps_s <= gps_time_s < c.until_gps_s
            }
            ends_s = [choice.until_gps_s for choice in self._choices.values()]
            self._next_change_gps_s = min([gps_time_s + 3600, *ends_s])
            self.revision += 1
        self.revision += self.health.advance(gps_time_s)
        self._now_gps_s = gps_time_s
        if self.revision != revision:
            self._usable.clear()

    def _in_force(self, name: str) -> dict[str, Ephemeris]:
        found = {}
        for message, held in self._sets.get(name, {}).items():
            choice = self._choices.get((name, message))
            if choice is None:
                choice = self._choices[name, message] = _choose(held, self._now_gps_s or 0.0)
                self._next_change_gps_s = min(self._next_change_gps_s, choice.until_gps_s)
            if choice.ephemeris is not None:
                found[message] = choice.ephemeris
        return found

    def ephemeris(self, name: str, preferred_message: str = "") -> Ephemeris | str:
        """The set to use, or why there is none. Health is judged after choosing, on every message."""
        if (usable := self._usable.get(name)) is None:
            usable = self._usable[name] = self._usable_sets(name)
        if isinstance(usable, str):
            return usable
        return usable.get(preferred_message) or usable[""]

    def _usable_sets(self, name: str) -> dict[str, Ephemeris] | str:
        in_force = self._in_force(name)
        # A set that was sent as unhealthy stays of no use when the satellite has recovered.
        if self.health.withdrawn(name) or any(withdraws(health_of(one)) for one in in_force.values()):
            return "unhealthy"
        if not in_force:
            return "stale_ephemeris" if name in self._sets else "no_ephemeris"
        return in_force | {"": min(in_force.values(), key=_is_modern)}

    def l5_is_healthy(self, name: str) -> bool:
        bits = self.health.bits(name, "CNAV")
        return bits is not None and not bits & CNAV_L5_BIT

    def signal_is_healthy(self, name: str, signal: str) -> bool:
        """For the flags that speak of one signal alone. GPS L5, not yet operational, needs a good one."""
        if name[0] not in "GJ":
            return True
        if signal[0] == "5":
            return self.l5_is_healthy(name) or (name[0] == "J" and self.health.bits(name, "CNAV") is None)
        if signal in ("1L", "1X", "1S"):
            legacy = self.health.bits(name, "LNAV") or 0
            return not self.health.bits(name, "CNAV2") and not legacy & _QZSS_L1C_BIT
        return True

    def knows_health(self, name: str, message: Message) -> bool:
        return message in self._in_force(name) or self.health.bits(name, message) is not None

    def glonass_channel(self, name: str, stated: int) -> int | None:
        """The one that the receiver states, or else that of the satellite's ephemeris."""
        return stated if -7 <= stated <= 6 else self._channels.get(name)

    def has_only_fnav(self) -> bool:
        return self._galileo_messages == {"FNAV"}

    def group_delays(self, name: str) -> GroupDelays | None:
        """Each delay from the newest message that gives it."""
        if name not in self._group_delays or not (held := self._current_delays(name)):
            return None
        merged = held[0]
        for delays in held[1:]:
            given = {key: s for key in GPS_DELAYS + BEIDOU_DELAYS if (s := getattr(delays, key)) is not None}
            merged = replace(merged, **given)
        return merged

    def _current_delays(self, name: str) -> list[GroupDelays]:
        held = sorted(self._group_delays.get(name, {}).values(), key=self._age_s, reverse=True)
        return [delays for delays in held if self._age_s(delays) < _GROUP_DELAY_LIFE_S]

    def ionosphere(self) -> Klobuchar | None:
        return next(iter(self._ionosphere.agreed(self._age_s, self.health.withdrawn)), None)

    def _age_s(self, record: GroupDelays | Klobuchar) -> float:
        if record.gps_time_s is None or self._now_gps_s is None:
            return DAY_S  # from the header of a file that the user chose
        return abs(self._now_gps_s - record.gps_time_s)

    def records(self) -> list[NavigationRecord]:
        """What a restart needs, in an order that `add` can take."""
        if self._now_gps_s is None:
            return []
        found: list[NavigationRecord] = [
            ephemeris for name in sorted(self._sets) for ephemeris in self._in_force(name).values()
        ]
        found += self.health.records()
        found += [self._dated(delays) for name in self._group_delays for delays in self._current_delays(name)]
        return [*found, *map(self._dated, self._ionosphere.agreed(self._age_s, self.health.withdrawn))]
