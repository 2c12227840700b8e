"""The monitor as the service runs it: a defect in one epoch costs that epoch, and no more."""

import contextlib
import logging
from collections.abc import Iterable

from rtaraim.common.counters import Counters
from rtaraim.monitor.alerts import CLEAR_AFTER_S, AlertChange
from rtaraim.monitor.monitor import Monitor, Result
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.processing.unused_signals import UnusedSignalWatch
from rtaraim.protocols.advice import NO_EPHEMERIDES
from rtaraim.values.items import Item
from rtaraim.values.messages import SCHEMA, AlertKind, EpochMessage
from rtaraim.values.navigation import Ephemeris, NavigationRecord
from rtaraim.values.observations import BaseExpected, NmeaEpoch, Notice, Observations
from rtaraim.values.timescales import utc_text

DEFECT = "an internal error stopped the processing of this epoch"
_FAILURES_BEFORE_RESTART = 3
_UNPROTECTED_NOTICE_S = 90.0  # ephemerides should have come by then

log = logging.getLogger(__name__)


class Pipeline:
    def __init__(self, settings: MonitorSettings, counters: Counters, notices: ThrottledLog) -> None:
        self._settings = settings
        self._counters = counters
        self._notices = notices
        self._monitor = Monitor(settings)
        self._unused = UnusedSignalWatch(settings, self.navigation_records)
        self._preamble: list[Item] = []  # what came before the first epoch, and will not come again
        self._last: Result | None = None
        self._elapsed_before_s = 0.0  # by monitors that have been replaced
        self._protected_at_s = 0.0
        self._failures_in_a_row = 0
        self._failed_at_s: float | None = None
        self._has_failed = False

    def process(self, item: Item) -> Result | None:
        if isinstance(item, Notice):
            if self.applies(item):
                self._notices.warn(item.text, item.key)
            return None
        try:
            result = self._monitor.process(item)
            if result and isinstance(item, Observations):
                for text in self._unused.look(item, result):
                    self._notices.warn(text)
        except Exception as error:
            return self._failed(item, error)
        if result is None:
            lasts = isinstance(item, NavigationRecord | BaseExpected)
            if self._last is None and lasts and len(self._preamble) < 200_000:
                self._preamble.append(item)
            return None
        if self._has_failed:
            result = self._after_failure(result)
        if result.epoch["status"] == "protected":
            self._protected_at_s = result.elapsed_s
        elif result.elapsed_s - self._protected_at_s > _UNPROTECTED_NOTICE_S:
            self._protected_at_s = result.elapsed_s
            self._notices.warn(f"still not protected: {result.epoch['reason']}", "unprotected")
        self._last = result
        return result

    def process_all(self, items: Iterable[Item]) -> list[Result]:
        return [result for item in items if (result := self.process(item))]

    def navigation_records(self) -> list[NavigationRecord]:
        """Never call it while another thread is in `process`."""
        return self._monitor.navigation_records()

    def applies(self, notice: Notice) -> bool:
        """A reader knows only its own input, and the ephemerides may have come from elsewhere."""
        if notice.key != NO_EPHEMERIDES:
            return True
        return not any(isinstance(record, Ephemeris) for record in self.navigation_records())

    def _failed(self, item: Item, error: Exception) -> Result | None:
        if self._has_failed:
            self._notices.warn(f"{DEFECT}: {error!r:.200}", "defect")
        else:
            log.exception("%s; please report it", DEFECT)
        self._has_failed = True
        if not isinstance(item, Observations | NmeaEpoch):
            return None
        self._counters.epochs_failed += 1
        self._failed_at_s = elapsed_s = self._last.elapsed_s if self._last else 0.0
        self._failures_in_a_row += 1
        if self._failures_in_a_row % _FAILURES_BEFORE_RESTART == 0:
            self._replace_monitor(elapsed_s)
        has_date = isinstance(item, NmeaEpoch) or item.week_known
        gps_time_s = item.gps_time_s if has_date and 0 < (item.gps_time_s or 0) < 1e10 else None
        message = self._blank(None if gps_time_s is None else utc_text(gps_time_s))
        self._last = Result(message, self._changes(message, []), gps_time_s, elapsed_s)
        return self._last

    def _replace_monitor(self, elapsed_s: float) -> None:
        """Its state may be what is broken.

        The decoders pass on only new ephemerides, so those in hand are kept, unless that did not help before.
        """
        records = list(self._preamble)
        if self._failures_in_a_row == _FAILURES_BEFORE_RESTART:
            with contextlib.suppress(Exception):
                records += self._monitor.navigation_records()
        self._monitor, self._elapsed_before_s = Monitor(self._settings), elapsed_s
        self.process_all(records)

    def _after_failure(self, result: Result) -> Result:
        self._failures_in_a_row = 0
        message, elapsed_s = result.epoch, self._elapsed_before_s + result.elapsed_s
        if self._failed_at_s is not None and "integrity_lost" not in message["alerts"]:
            if message["status"] != "protected":
                self._failed_at_s = elapsed_s
            if elapsed_s - self._failed_at_s < CLEAR_AFTER_S["integrity_lost"]:
                message["alerts"] = [*message["alerts"], "integrity_lost"]
            else:
                self._failed_at_s = None
        return Result(message, self._changes(message, result.alerts), result.gps_time_s, elapsed_s)

    def _changes(self, message: EpochMessage, own: list[AlertChange]) -> list[AlertChange]:
        """From the alerts last reported to those of `message`. The monitor has missed what we reported."""
        before, now = self._alerts(), message["alerts"]
        changes = []
        for kind in dict.fromkeys([*before, *now]):
            of_kind = [change for change in own if change.kind == kind]
            if (kind in before) == (kind in now):
                changes += of_kind if len(of_kind) == 2 else []  # superseded: a clear and a raise
            elif of_kind and of_kind[-1].active == (kind in now):
                changes.append(of_kind[-1])
            else:
                text = DEFECT if kind in now else "ended after an internal error"
                changes.append(AlertChange(kind, kind in now, message["time"], [], text))
        return changes

    def _alerts(self) -> list[AlertKind]:
        return self._last.epoch["alerts"] if self._last else []

    def _blank(self, time: str | None) -> EpochMessage:
        limits = self._settings.alert_limits()
        return {
            "schema": SCHEMA,
            "id": self._settings.id,
            "time": time,
            "operation": self._settings.operation,
            "surroundings": None,
            "risk_per_epoch": self._settings.stated_risk(),
            "status": "no_fix",
            "reason": DEFECT,
            "available": False,
            "live": False,
            "position": None,
            "receiver": None,
            "base": None,
            "hpl_m": None,
            "vpl_m": None,
            "emt_m": None,
            "sigma_acc_m": None,
            "chi2": None,
            "excluded": [],
            "alerts": list(dict.fromkeys([*self._alerts(), "integrity_lost"])),
            "satellites": [],
            "limits": {"hal_m": limits.hal_m, "val_m": limits.val_m},
            "method": self._settings.options().method,
            "basis": self._last.epoch["basis"] if self._last else "raw_measurements",
            "caveats": [],
        }
