"""Monitoring from Python: the commands' own path, with no event loop, broker or state folder."""

import io
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rtaraim.common.counters import Counters
from rtaraim.common.errors import InputError
from rtaraim.config.keys import all_keys
from rtaraim.config.load import config_from_keywords
from rtaraim.config.model import Config
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.processing.base import BaseStream
from rtaraim.processing.decoding import Decoder
from rtaraim.processing.logs import configured_base_log, read_navigation_files, read_rover_and_base
from rtaraim.processing.pipeline import Pipeline
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.processing.timeliness import behind_clock_s, behind_clock_text, judge_age
from rtaraim.values.availability import marked_late
from rtaraim.values.items import Item
from rtaraim.values.messages import EpochMessage
from rtaraim.values.observations import BaseExpected

File = str | os.PathLike[str]

# The keys that have an effect, beside the monitor's own.
_REPLAY_KEYS = ("nav", "date", "input.prefer")
_MONITOR_KEYS = (*_REPLAY_KEYS, "input.max_age_s", "input.trust_clock")

log = logging.getLogger(__name__)


def replay(
    *files: File | Iterable[File],
    base: File | Iterable[File] | Mapping[str, Any] | None = None,
    config: File | None = None,
    **settings: Any,
) -> Iterator[EpochMessage]:
    """The epochs of logs or RINEX files, as `rtaraim replay FILE... --speed max --json` prints them.

        for epoch in rtaraim.replay("rover.ubx", systems="GE", limits={"hal_m": 50}):
            print(epoch["time"], epoch["available"], epoch["hpl_m"])

    `settings` are keys of the configuration, and override those of the TOML file `config`. `base` is a base
    station's log, or several; its keys are then written as `base__position_ecef_m=(x, y, z)`.

    Raises InputError: at once for bad settings or a file that cannot be opened, and while iterating for
    files that turn out to hold no measurements.
    """
    if isinstance(base, Mapping):
        settings, base = settings | {"base": base}, None
    checked, keys = _config(config, settings)
    paths = [path for given in files for path in _paths(given)]
    if not paths:
        raise InputError("replay needs a file: name a log, or RINEX observation and navigation files")
    base_paths, counters, warnings = [] if base is None else _paths(base), Counters(), ThrottledLog()
    reads_source = not base_paths and configured_base_log(checked)
    _warn_of_unused(
        keys, (*_REPLAY_KEYS, "base.source") if reads_source else _REPLAY_KEYS, "log as base=FILE"
    )
    items = read_rover_and_base(paths, base_paths, checked, counters)
    return _replayed(Pipeline(checked, counters, warnings), items, warnings)


class Monitor:
    """Monitors the bytes of one receiver, which the caller reads. Use it from one thread at a time.

        monitor = rtaraim.Monitor(operation="apv1")
        for epoch in monitor.feed(port.read(4096)):
            print(epoch["time"], epoch["available"], epoch["hpl_m"])

    The settings are those of `replay`. Bad ones raise InputError; damaged bytes never raise.
    """

    def __init__(self, *, config: File | None = None, **settings: Any) -> None:
        if isinstance(settings.get("base"), str | os.PathLike):
            raise InputError("Monitor opens no base; give the base's bytes to its feed_base")
        (checked, keys), counters = _config(config, settings), Counters()
        _warn_of_unused(keys, _MONITOR_KEYS, "bytes to feed_base")
        navigation = read_navigation_files(checked.nav, checked.date)
        self._input, self._warnings = checked.input, ThrottledLog()
        self._decoder = Decoder(navigation.reference_gps_s, checked.input.prefer, counters, checked.systems)
        self._pipeline = Pipeline(checked, counters, self._warnings)
        self._pipeline.process_all(navigation.items)
        self._base: BaseStream | None = None

    def feed(self, data: bytes | bytearray | memoryview) -> list[EpochMessage]:
        """The epochs that these bytes complete. The stream may be split anywhere."""
        return self._epochs(self._decoder.feed(_bytes(data)))

    def feed_base(self, data: bytes | bytearray | memoryview) -> None:
        """A base station's bytes. Each of its epochs serves the rover's from its own time on."""
        if self._base is None:
            self._base = BaseStream()
            self._pipeline.process(BaseExpected())
        self._base.feed(_bytes(data))

    def idle(self) -> list[EpochMessage]:
        """Call it when a live source pauses: it releases an epoch that would wait for the next to begin."""
        return self._epochs(self._decoder.idle())

    def flush(self) -> list[EpochMessage]:
        """Call it when the stream has ended, for the last epoch."""
        epochs = self._epochs(self._decoder.flush())
        self._warnings.flush()
        return epochs

    def _epochs(self, items: Iterable[Item]) -> list[EpochMessage]:
        items = self._base.among(items) if self._base else items
        return [self._judged(result.epoch) for result in self._pipeline.process_all(items)]

    def _judged(self, epoch: EpochMessage) -> EpochMessage:
        """By the host's clock alone: the caller's pace says nothing, as it may be reading a log."""
        limits = self._input
        age = judge_age(0.0, behind_clock_s(epoch["time"]), limits.max_age_s, trust_clock=limits.trust_clock)
        if age.is_late:
            self._warnings.warn(behind_clock_text("the receiver", age), "late")
            return marked_late(epoch)
        return {**epoch, "live": age.is_live}


def _replayed(pipeline: Pipeline, items: Iterable[Item], warnings: ThrottledLog) -> Iterator[EpochMessage]:
    for item in items:
        if result := pipeline.process(item):
            yield result.epoch
    warnings.flush()


def _config(file: File | None, settings: Mapping[str, Any]) -> tuple[Config, list[str]]:
    if isinstance(file, Mapping):
        raise InputError("config names a TOML file; give a dictionary of settings as keywords, with **")
    return config_from_keywords(None if file is None else _path(file), settings)


def _warn_of_unused(keys: list[str], also_used: tuple[str, ...], way_for_a_base: str) -> None:
    """A service's file may well hold such keys, but a keyword is meant to do something."""
    used = {*all_keys(MonitorSettings), *also_used}
    if unused := [key for key in keys if key not in used and not key.startswith("isd.")]:
        advice = f"; give the base's {way_for_a_base}" if "base.source" in unused else ""
        log.warning("%s: no effect here, as only the commands use it%s", ", ".join(sorted(unused)), advice)


def _path(file: object) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"a file's name was expected, not {type(file).__name__}; Monitor.feed takes bytes")
    return Path(os.path.expanduser(file))


def _paths(given: object) -> list[Path]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | bytearray | io.IOBase):
        return [_path(file) for file in given]
    return [_path(given)]


def _bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"feed takes bytes, not {type(data).__name__}; read the source in binary mode")
    return bytes(data)
