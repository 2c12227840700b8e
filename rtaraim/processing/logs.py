"""Logs, navigation files and a date, as the one stream of items that a monitor takes."""

import datetime
import os
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, takewhile
from pathlib import Path
from typing import NamedTuple

from rtaraim.common.counters import Counters
from rtaraim.common.errors import InputError
from rtaraim.config.model import Config
from rtaraim.processing.base import BaseLog, BaseStream
from rtaraim.processing.mismatches import with_ephemerides_checked, with_order_checked
from rtaraim.protocols.advice import ALTERED, FOREIGN
from rtaraim.protocols.files import Preference, read_items, read_navigation, sniff
from rtaraim.protocols.unpack import as_eight_bit, read_chunks
from rtaraim.storage.recorded_navigation import (
    RecordedNavigation,
    is_recorded_base,
    is_recorded_navigation,
    supplemented,
)
from rtaraim.values.items import Item
from rtaraim.values.navigation import Ephemeris, NavigationRecord
from rtaraim.values.observations import NmeaEpoch, Notice, Observations, ReceiverPosition
from rtaraim.values.signals import SYSTEMS
from rtaraim.values.timescales import gps_time_from_calendar

_NOTICES_HELD = 20
_SLICE_BYTES = 1 << 14  # decoded at a time, so that the first epoch does not wait for the next fifty


class Navigation(NamedTuple):
    items: list[NavigationRecord | Notice]
    reference_gps_s: float | None  # for data that do not state their week


def read_navigation_files(paths: Iterable[Path], date: datetime.date | None) -> Navigation:
    """Without a date, the middle of the ephemerides stands in for it. One useful file excuses the rest."""
    reference_gps_s = gps_time_from_calendar(date.year, date.month, date.day, 12) if date else None
    items: list[NavigationRecord | Notice] = []
    refusals: list[InputError] = []
    for path in paths:
        try:
            items += list(read_navigation(path, reference_gps_s))
        except InputError as error:
            if not os.path.isfile(path):  # a mistyped name
                raise
            refusals.append(error)
    if refusals and not items:
        raise refusals[0]
    items += [Notice(f"left out {error}") for error in refusals]
    times_s = [item.toe_gps_s for item in items if isinstance(item, Ephemeris)]
    if reference_gps_s is None and times_s:
        reference_gps_s = statistics.median_low(times_s)
    return Navigation(items, reference_gps_s)


def read_logs(
    paths: Sequence[Path],
    nav: Sequence[Path] = (),
    date: datetime.date | None = None,
    prefer: Preference = "auto",
    systems: str = SYSTEMS,
    counters: Counters | None = None,
) -> Iterator[Item]:
    """Navigation files first, wherever they stand among `paths`; then the logs in the order given.

    A file that cannot be opened raises InputError at once. Logs without any epoch raise it at their end.
    """
    kinds = [
        (path, _kind(path)) for path in paths if not (is_recorded_navigation(path) or is_recorded_base(path))
    ]
    logs = [(path, kind) for path, kind in kinds if kind != "rinex_nav"]
    if not logs:
        raise InputError(f"{paths[0]}: holds no observations; name a log or a RINEX observation file too")
    navigation = read_navigation_files([*nav, *(path for path, kind in kinds if kind == "rinex_nav")], date)
    items = _items(logs, navigation, prefer, systems, counters or Counters())
    if all(kind == "rinex_obs" for _, kind in logs):
        items = with_ephemerides_checked(items, navigation.items)
    if len(logs) > 1:
        items = with_order_checked(items)
    return _with_an_epoch(items, _names(logs), "UBX-RXM-RAWX, SBF MeasEpoch, RTCM MSM or NMEA GGA")


def read_rover_and_base(
    paths: Sequence[Path], base_paths: Sequence[Path], config: Config, counters: Counters | None = None
) -> Iterator[Item]:
    """As `read_logs`, with the base's epochs among the rover's. Either may bring the ephemerides."""
    base, nav = open_base_log(base_paths, paths, config)
    rover = read_logs(paths, [*config.nav, *nav], config.date, config.input.prefer, config.systems, counters)
    return base.among_all(rover) if base else rover


def open_base_log(
    base_paths: Sequence[Path], paths: Sequence[Path], config: Config
) -> tuple[BaseLog | None, list[Path]]:
    """The base for the rover of `paths`, if any, and the navigation files that were named with it."""
    if not (base_paths := base_paths or configured_base_log(config)):
        return None, []
    if any(map(_is_url, base_paths)):
        raise InputError("here --base takes a log; for a live base use `rtaraim run`, or probe it by itself")
    kinds = [(path, _kind(path)) for path in base_paths if not is_recorded_navigation(path)]
    if not (logs := [(path, kind) for path, kind in kinds if kind != "rinex_nav"]):
        raise InputError(f"{base_paths[0]}: holds no observations; name the base's log too")
    for path, kind in logs:
        if any(_is_same_file(path, other) for other in paths if not is_recorded_base(other)):
            raise InputError(f"{path}: is the rover's log too; name the base's own")
        if kind == "rinex_obs" and config.base.position_ecef_m is None:
            raise _needs_position(path)

    def open_base(reference_gps_s: float | None) -> Iterator[Item]:
        items = _items(logs, Navigation([], reference_gps_s), "raw", config.systems, Counters())
        return _with_an_epoch(items, _names(logs), "UBX-RXM-RAWX, SBF MeasEpoch or RTCM MSM")

    return BaseLog(open_base), [path for path, kind in kinds if kind == "rinex_nav"]


def configured_base_log(config: Config) -> list[Path]:
    """`base.source`, if it is a file. A live one is ignored, so that a service's settings serve a replay."""
    return [Path(config.base.source)] if config.base.source and os.path.isfile(config.base.source) else []


def log_paths(given: Sequence[Path]) -> list[Path]:
    """The files of a command line, where '-' is standard input."""
    if any(map(_is_url, given)):
        raise InputError("this command reads files; for a network source use `rtaraim run`")
    return [Path("/dev/stdin") if str(path) == "-" else path for path in given]


def _is_url(path: Path) -> bool:
    return re.match(r"(tcp|ntrips?|gpsd):/", path.as_posix()) is not None


def _is_same_file(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)


def _needs_position(path: Path) -> InputError:
    header = takewhile(lambda item: not isinstance(item, Observations), read_items(path))
    stated = next((item.position_ecef_m for item in header if isinstance(item, ReceiverPosition)), None)
    advice = "its header has none"
    if stated:
        advice = f"its header says {','.join(f'{m:.4f}' for m in stated)}, but headers are often metres wrong"
    return InputError(
        f"{path}: a RINEX base needs its antenna's position, as --set base.position_ecef_m=X,Y,Z; {advice}"
    )


def _names(logs: list[tuple[Path, str]]) -> str:
    return ", ".join(str(path) for path, _ in logs[:3])


def _kind(path: Path) -> str:
    # What comes down a pipe can be read only once.
    return "pipe" if os.path.exists(path) and not (path.is_file() or path.is_dir()) else sniff(path)


def _items(
    logs: list[tuple[Path, str]], navigation: Navigation, prefer: Preference, systems: str, counters: Counters
) -> Iterator[Item]:
    yield from navigation.items
    for is_stream, neighbours in groupby(logs, lambda log: log[1] == "stream"):
        paths = [path for path, _ in neighbours]
        if not is_stream:
            for path in paths:
                yield from read_items(path, navigation.reference_gps_s, prefer, systems)
            continue
        # Rotated files are one stream, and a frame or an ephemeris may straddle two of them.
        for _, run in groupby(map(RecordedNavigation, paths), lambda companion: companion.run):
            companions = list(run)
            items = _stream(
                [one.log for one in companions], navigation.reference_gps_s, prefer, systems, counters
            )
            if companions[0].run:
                base = BaseStream()
                items = supplemented(items, companions, base.feed)
                items = base.among_all(items) if companions[0].has_base else items
            yield from items


def _stream(
    paths: list[Path], reference_gps_s: float | None, prefer: Preference, systems: str, counters: Counters
) -> Iterator[Item]:
    from rtaraim.processing.decoding import Decoder  # RINEX has no need of the receivers' decoders

    decoder = Decoder(reference_gps_s, prefer, counters, systems)
    for path in paths:
        size = 0
        try:
            for chunk in as_eight_bit(read_chunks(path)):
                size += len(chunk)
                counters.bytes_read += len(chunk)
                for start in range(0, len(chunk), _SLICE_BYTES):
                    yield from decoder.feed(chunk[start : start + _SLICE_BYTES])
        except InputError as error:
            yield Notice(str(error), f"unreadable {path}")
        else:
            if not size:
                yield Notice(f"{path}: is empty", f"unreadable {path}")
    yield from decoder.flush()


def _with_an_epoch(items: Iterator[Item], names: str, wanted: str) -> Iterator[Item]:
    """Notices wait for the first epoch, so that a useless file gives one line and not several."""
    held: list[Notice] = []
    for item in items:
        if isinstance(item, Notice):
            if len(held) < _NOTICES_HELD:
                held.append(item)
        elif isinstance(item, NmeaEpoch) or (isinstance(item, Observations) and len(item.satellite)):
            yield from held
            yield item
            yield from items
            return
        else:
            yield item
    if cause := next((notice for notice in held if notice.key in (FOREIGN, ALTERED)), None):
        raise InputError(f"{names}: {cause.text}")
    detail = f" ({held[-1].text})" if held else ""
    raise InputError(
        f"{names}: no measurements found{detail}; name a RINEX observation file, or a log with {wanted}"
    )
