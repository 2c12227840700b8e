"""One receiver's face to the world: its epochs, numbered alerts and state, given to every output."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from rtaraim.common.counters import Counters
from rtaraim.monitor.alerts import AlertChange
from rtaraim.monitor.monitor import Result
from rtaraim.outputs.console.plain_lines import alert_text
from rtaraim.outputs.sink import Sink
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.values.availability import marked_late
from rtaraim.values.messages import SCHEMA, AlertKind, AlertMessage, EpochMessage, State, StatusMessage

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, name: str, sinks: Sequence[Sink], counters: Counters, notices: ThrottledLog) -> None:
        self.state: State = "offline"
        self.statuses: Counter[str] = Counter()
        self.reasons: Counter[str | None] = Counter()  # only the first hundred, as many hold a figure
        self.protected_but_unavailable = 0
        self.least_hpl_m, self.largest_hpl_m = math.inf, 0.0
        self.last_epoch: EpochMessage | None = None
        self._name = name
        self._sinks = sinks
        self._counters = counters
        self._notices = notices
        self._seq = 0
        self._active: dict[AlertKind, None] = {}
        self._own: list[AlertKind] = []  # those of the service, which the monitor knows nothing of
        self._status: StatusMessage | None = None
        self._last_epoch_s = 0.0

    def open(self, last_seq: int, left_active: Iterable[AlertMessage]) -> None:
        """Alerts that an earlier run left in force are cleared, as nothing else would ever clear them."""
        self._seq = last_seq
        for alert in list(left_active):
            text = "the monitor has restarted; it will raise this again if the cause remains"
            self._announce(AlertChange(alert["kind"], False, self._time_now(), alert["satellites"], text))
        self.set_state("online")

    def set_state(self, state: State) -> None:
        self.state = state
        self._publish_status()

    def is_active(self, kind: AlertKind) -> bool:
        return kind in self._active

    def set_alert(self, kind: AlertKind, active: bool, text: str, after_s: float | None = None) -> None:
        """Raise or clear one of the service's own alerts. Call `set_state` to publish the status.

        `after_s` is the time since the last epoch, where the host's clock does not tell it.
        """
        if active != (kind in self._own):
            self._own = [*self._own, kind] if active else [own for own in self._own if own != kind]
            self._announce(AlertChange(kind, active, self._time_now(after_s), [], text))

    def deliver(self, result: Result, *, late: bool = False, live: bool = False) -> None:
        message: EpochMessage = marked_late(result.epoch) if late else {**result.epoch, "live": live}
        if self._own:
            message["alerts"] = [*message["alerts"], *self._own]
        self.last_epoch, self._last_epoch_s = message, time.monotonic()
        self.statuses[message["status"]] += 1
        if len(self.reasons) < 100 or message["reason"] in self.reasons:
            self.reasons[message["reason"]] += 1
        if (hpl_m := message["hpl_m"]) is not None:
            self.protected_but_unavailable += not message["available"]
            self.least_hpl_m, self.largest_hpl_m = (
                min(self.least_hpl_m, hpl_m),
                max(self.largest_hpl_m, hpl_m),
            )
        self._counters.epochs += 1
        self._counters.epochs_late += late
        if result.alerts:
            for change in result.alerts:
                self._announce(change)
            self._publish_status()
        self._tell("late_epoch" if late else "epoch", message)

    def _time_now(self, after_s: float | None = None) -> str:
        """By the receiver's clock if we have seen it: the host's may be wrong, or this may be a replay."""
        now_s = time.time()
        if self.last_epoch and self.last_epoch["time"]:
            now_s = datetime.fromisoformat(self.last_epoch["time"]).timestamp()
            now_s += time.monotonic() - self._last_epoch_s if after_s is None else after_s
        return datetime.fromtimestamp(now_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def _announce(self, change: AlertChange) -> None:
        self._seq += 1
        self._counters.alerts += 1
        if change.active:
            self._active[change.kind] = None
        else:
            self._active.pop(change.kind, None)
        alert: AlertMessage = {
            "schema": SCHEMA,
            "id": self._name,
            "seq": self._seq,
            "time": change.time,
            "kind": change.kind,
            "active": change.active,
            "satellites": change.satellites,
            "message": change.message,
        }
        log.info("%s", alert_text(alert))
        self._tell("alert", alert)

    def _publish_status(self) -> None:
        status: StatusMessage = {
            "schema": SCHEMA,
            "id": self._name,
            "state": self.state,
            "alerts": list(self._active),
        }
        if status != self._status:
            self._status = status
            self._tell("status", status)

    def _tell(self, method: str, message: EpochMessage | AlertMessage | StatusMessage) -> None:
        for sink in self._sinks:
            try:
                getattr(sink, method)(message)
            except Exception as error:  # one output's defect must not silence the others
                name = type(sink).__name__
                self._notices.warn(f"a defect in {name}.{method}: {error!r:.200}; please report it", name)
