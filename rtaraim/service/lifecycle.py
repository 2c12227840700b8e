"""The life of the service, the same for a live source and a replay: outputs up, results through, offline."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from rtaraim.common.counters import Counters
from rtaraim.common.worker import Worker, until_first_ends
from rtaraim.config.model import Config
from rtaraim.config.service import EMBEDDED
from rtaraim.outputs.console.plain_lines import PlainLines, level_text
from rtaraim.outputs.console.standard_error import never_blocking_stderr
from rtaraim.outputs.sink import Sink
from rtaraim.processing.pipeline import Pipeline
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.service.publisher import Publisher
from rtaraim.service.silence import SilenceWatch
from rtaraim.service.systemd import notify
from rtaraim.service.web import build_sinks
from rtaraim.storage.alert_queue import AlertQueue
from rtaraim.values.signals import SYSTEMS

TICK_S = 0.1
_WATCHDOG_EVERY_S = 1.0
_HUNG_AFTER_S = 10.0
_STOP_TIMEOUT_S = 10.0

_T = TypeVar("_T")

log = logging.getLogger(__name__)


class Feed(Protocol):
    """Where a service's epochs come from."""

    async def run(self, service: "Service") -> None:
        """Call `service.go_online`, then deliver results until the input ends."""

    def tick(self, service: "Service") -> None:
        """Called ten times a second."""


class Service:
    """`folder` is for what must survive a restart. A replay has none."""

    def __init__(
        self,
        config: Config,
        counters: Counters,
        as_json: bool,
        folder: Path | None = None,
        *,
        is_live: bool = False,
    ) -> None:
        self.config = config
        self.counters = counters
        self.notices = ThrottledLog()
        self.pipeline = Pipeline(config, counters, self.notices)
        self.sinks: list[Sink] = []
        self.publisher = Publisher(config.id, self.sinks, counters, self.notices)
        self.silence = SilenceWatch(self.publisher, config.input.silence_s)
        self._as_json, self._is_live = as_json, is_live
        # Without a broker the numbers on disk are left alone, or its subscribers would later see a gap.
        self._queue = AlertQueue(folder if config.mqtt.url else None, config.mqtt.queue_limit, counters)
        if is_live and config.mqtt.url and folder is None:
            self._queue.number_by_clock()
        self._worker = Worker("monitor")
        self._busy_since_s: float | None = None
        # Forecasts may define further constellations, so the key itself is valid.
        unused = [key for key in config.isd.entries if key[0] not in SYSTEMS]
        # Shown on going online, so that a start that fails gives one line only.
        self.warnings = [f"isd.{key} has no effect: the systems are {', '.join(SYSTEMS)}" for key in unused]

    def serve(self, feed: Feed) -> None:
        """Until the input ends, or a signal comes."""
        with never_blocking_stderr(), asyncio.Runner(loop_factory=_new_loop) as runner:
            runner.run(self._serve(feed))

    def go_online(self) -> None:
        for text in self.warnings:
            log.warning("%s", text)
        self.publisher.open(self._queue.last_seq, self._queue.active.values())
        self.silence.heard_s = time.monotonic()
        gc.freeze()  # a full collection over all that is imported would hold an epoch up for 40 ms
        notify("READY=1")

    async def compute(self, job: Callable[..., _T], *arguments: Any) -> _T:
        """Run a job that uses the pipeline. The loop goes on reading and publishing meanwhile."""
        self._busy_since_s = time.monotonic()
        try:
            return await self._worker.run(job, *arguments)
        finally:
            self._busy_since_s = None

    async def drain(self) -> None:
        for sink in self.sinks:
            await sink.drain()
            sink.check()

    async def _serve(self, feed: Feed) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._worker.close)
            stack.push_async_callback(self._queue.close)
            stack.callback(self._sum_up)
            working = asyncio.create_task(self._work(feed, stack))
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                is_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
                if number and not is_nohup:
                    with contextlib.suppress(NotImplementedError):  # Windows has Ctrl-C only
                        asyncio.get_running_loop().add_signal_handler(number, working.cancel)
            try:
                with contextlib.suppress(asyncio.CancelledError):
                    await working
            finally:
                notify("STOPPING=1")
                self.publisher.set_state("offline")

    async def _work(self, feed: Feed, stack: contextlib.AsyncExitStack) -> None:
        for sink in await self._build_sinks(stack):
            await sink.start()
            stack.push_async_callback(_stop, sink)
            self.sinks.append(sink)
        await until_first_ends(self._run_to_end(feed), self._tick(feed))

    async def _run_to_end(self, feed: Feed) -> None:
        await feed.run(self)
        for sink in self.sinks:
            await sink.finish()
            sink.check()

    async def _build_sinks(self, stack: contextlib.AsyncExitStack) -> list[Sink]:
        config = self.config
        sinks = build_sinks(config, self.counters)
        if config.forecast.enabled:
            from rtaraim.service.forecast import ForecastSink

            sinks.append(ForecastSink(config, self.pipeline.navigation_records))
        if (settings := config.mqtt).url:
            from rtaraim.outputs.mqtt.client import Broker
            from rtaraim.outputs.mqtt.sink import MqttSink

            if settings.url == EMBEDDED:
                from rtaraim.service.embedded_broker import embedded_broker

                url = await stack.enter_async_context(embedded_broker(settings.embedded_port))
                settings = type(settings)(url=url, topic_prefix=settings.topic_prefix)
            mqtt = MqttSink(
                Broker(settings),
                settings.topic_prefix,
                config.id,
                self._queue,
                config.input.max_age_s,
                self.counters,
            )
            for sink in sinks:
                sink.attach(mqtt.retain)
            sinks.insert(0, mqtt)  # the first to hear of an epoch, and the last to stop
        return [*sinks, self._standard_output()]

    def _standard_output(self) -> Sink:
        if self._as_json:
            from rtaraim.outputs.console.json_lines import JsonLines

            return JsonLines(self.counters, self.config.input.max_age_s)
        if sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown"):
            from rtaraim.outputs.console.terminal_view import TerminalView

            return TerminalView(self.config.id)
        return PlainLines(self.counters, self.config.input.max_age_s)

    async def _tick(self, feed: Feed) -> None:
        petted_s = 0.0
        while True:
            await asyncio.sleep(TICK_S)
            feed.tick(self)
            for sink in self.sinks:
                sink.check()
            # A lost input is no reason for systemd to restart us, but a hung monitor is.
            now_s = time.monotonic()
            if (
                now_s - petted_s >= _WATCHDOG_EVERY_S
                and now_s - (self._busy_since_s or now_s) < _HUNG_AFTER_S
            ):
                petted_s = now_s
                notify(f"WATCHDOG=1\nSTATUS={self.publisher.state}, {self.counters.epochs} epochs")

    def _sum_up(self) -> None:
        self.notices.flush()
        totals, publisher = self.counters, self.publisher
        if not totals.epochs:
            return
        text = ", ".join(f"{count:,} {status}" for status, count in publisher.statuses.most_common())
        # A quick replay would leave no level on a terminal. After a live run, one might pass for current.
        if publisher.largest_hpl_m and not self._is_live:
            text += f"; HPL from {level_text(publisher.least_hpl_m)} to {level_text(publisher.largest_hpl_m)}"
        for count, what in (
            (publisher.protected_but_unavailable, "protected but not available"),
            (totals.frames_damaged, "damaged frames skipped"),
            (totals.epochs_late, "late epochs"),
            (totals.mqtt_epochs_dropped, "epochs not sent to the broker"),
            (totals.stdout_lines_dropped, "lines lost to a slow reader"),
        ):
            text += f"; {what}: {count:,}" if count else ""
        log.info("%s epochs: %s", f"{totals.epochs:,}", text)
        if not publisher.statuses["protected"]:
            log.warning("no epoch was protected: %s", publisher.reasons.most_common(1)[0][0])


async def _stop(sink: Sink) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(sink.stop(), _STOP_TIMEOUT_S)


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.SelectorEventLoop()  # the default one cannot watch the MQTT client's socket
    import uvloop

    return uvloop.new_event_loop()
