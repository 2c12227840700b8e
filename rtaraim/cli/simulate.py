"""`rtaraim simulate`."""

import logging
import math
import sys
import time
from collections.abc import Iterable
from contextlib import nullcontext
from datetime import UTC, datetime
from itertools import chain
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer
from typer import Option

from rtaraim.cli import options
from rtaraim.common.errors import InputError

if TYPE_CHECKING:
    from rtaraim.simulator.receiver import SimulatedEpoch, SimulatedReceiver

log = logging.getLogger(__name__)


def simulate(
    output: Annotated[str, typer.Argument(metavar="FILE", help="Where to write, or - for standard output.")],
    lat_deg: Annotated[float, Option("--lat", metavar="DEG", help="Latitude, north positive.")] = 48.0,
    lon_deg: Annotated[float, Option("--lon", metavar="DEG", help="Longitude, east positive.")] = 11.0,
    height_m: Annotated[
        float, Option("--height-m", "--height", metavar="M", help="Ellipsoidal height.")
    ] = 500.0,
    start: Annotated[str, Option(metavar="TIME", help="UTC in ISO 8601, or 'now'.")] = "2026-01-15T12:00:00",
    duration_s: Annotated[float, Option("--duration-s", metavar="S", help="'inf' for no end.")] = 600.0,
    rate_hz: Annotated[float, Option("--rate-hz", metavar="HZ", help="Epochs a second.")] = 1.0,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same bytes.")] = 0,
    systems: Annotated[str, Option(metavar="LETTERS", help="From G, E, R, C and J.")] = "GE",
    signals: Annotated[
        list[str] | None, Option(metavar="SYSTEM:LIST", help="Such as G:1C,5Q or E:1C. Repeatable.")
    ] = None,
    format: Annotated[str, Option(metavar="NAME", help="ubx, sbf, rtcm, rinex, rinex-nav or nmea.")] = "ubx",
    inject: options.Inject = None,
    base_at_m: Annotated[
        float | None,
        Option(
            "--base-at-m",
            metavar="M",
            min=0,
            max=1e6,
            help="Write a base station instead, this far east of the receiver.",
        ),
    ] = None,
    rtk_error_m: Annotated[
        float | None,
        Option(
            "--rtk-error-m", metavar="M", min=0, max=1e6, help="Add an RTK fix in UBX, wrong by this much."
        ),
    ] = None,
    street: Annotated[bool, Option("--street", help="Drive between buildings, with reflections.")] = False,
    paced: Annotated[bool, Option("--paced", help="Write in real time, as a receiver would.")] = False,
    force: Annotated[bool, Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write what a simulated receiver would: by default UBX, of GPS and Galileo on two bands."""
    from dataclasses import replace
    from pathlib import Path

    from rtaraim.gnss.fault_injection import Fault
    from rtaraim.simulator.receiver import SimulatedReceiver

    if not duration_s > 0:
        raise InputError(f"--duration-s is {duration_s}; give a number of seconds above 0")
    receiver = SimulatedReceiver(
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        start_gps_s=_start_gps_s(start),
        rate_hz=rate_hz,
        seed=seed,
        systems=systems.upper(),
        signals=_signals(signals or []),
        own_fix=None if rtk_error_m is None else "rtk_fixed",
        street=street,
        own_error_enu_m=(rtk_error_m or 0.0, 0.0, 0.0),
    )
    if math.isnan(base_at_m or 0) or math.isnan(rtk_error_m or 0):
        raise InputError("give --base-at-m and --rtk-error-m as numbers of metres")
    receiver = receiver if base_at_m is None else receiver.base(base_at_m)
    receiver = replace(receiver, faults=[Fault.parse(text) for text in inject or ()])
    epochs = receiver.epochs(duration_s, format)
    epochs = chain([next(epochs)], epochs)  # so that an unknown format is refused before FILE is touched
    _check_faults(receiver, duration_s)
    if output == "-" and format in ("ubx", "sbf", "rtcm") and sys.stdout.isatty():
        raise InputError(
            f"{format.upper()} is binary; name a file, or pipe it as in `rtaraim simulate - | rtaraim run -`"
        )
    try:
        if output != "-" and not force and Path(output).is_file() and Path(output).stat().st_size:
            raise InputError(f"{output}: exists; name another file, or add --force to replace it")
        with nullcontext(sys.stdout.buffer) if output == "-" else open(output, "wb") as file:
            _write(epochs, file, paced)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{output}: cannot be written ({error.strerror}); name another file") from None
    if output != "-":
        in_view = " ".join(receiver.in_view())
        log.info("wrote %s as %s; in view at the start, highest first: %s", output, format, in_view)


def _start_gps_s(text: str) -> float:
    from rtaraim.values.timescales import gps_time_from_utc

    try:
        return gps_time_from_utc(datetime.now(UTC) if text.lower() == "now" else datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise InputError(f"--start {text!r} is no time; write it as 2026-01-15T12:00:00, or 'now'") from None


def _signals(texts: list[str]) -> dict[str, str]:
    signals: dict[str, str] = {}
    for text in texts:
        system, colon, names = text.upper().partition(":")
        if not colon:
            raise InputError(f"--signals {text!r} names no system; write it as G:1C,5Q")
        signals[system] = f"{signals.get(system, '')} {names.replace(',', ' ')}".strip()
    return signals


def _check_faults(receiver: "SimulatedReceiver", duration_s: float) -> None:
    """A fault that touches nothing would pass for one that did no harm."""
    for fault in receiver.faults:
        if fault.start_s >= duration_s:
            raise InputError(
                f"the fault on {fault.satellite} starts after the end; give a longer --duration-s"
            )
        span_s = min(fault.duration_s, duration_s - fault.start_s, 86_400)
        times_s = (fault.start_s + offset_s for offset_s in range(0, math.ceil(span_s) + 1, 1800))
        if not any(fault.satellite in receiver.in_view(time_s) for time_s in times_s):
            in_view = " ".join(receiver.in_view(fault.start_s))
            raise InputError(f"{fault.satellite} is not in view when its fault starts; choose from {in_view}")


def _write(epochs: Iterable["SimulatedEpoch"], file: BinaryIO, paced: bool) -> None:
    began_s = time.monotonic()
    for epoch in epochs:
        if paced:
            time.sleep(max(0.0, began_s + epoch.elapsed_s - time.monotonic()))
        file.write(epoch.data)
        if paced:
            file.flush()


def register(app: typer.Typer) -> None:
    app.command()(simulate)
