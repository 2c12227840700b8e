"""The live view in a terminal. It shows no level once the data have stopped."""

import io
import sys
import threading
import time
from collections import deque

from rich.columns import Columns
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from rtaraim.common.worker import Worker
from rtaraim.outputs.condition import CONDITIONS, Condition, condition_of
from rtaraim.outputs.console.plain_lines import base_text, level_text, position_text, receiver_text
from rtaraim.outputs.printable import printable
from rtaraim.outputs.sink import Sink
from rtaraim.values.messages import CAVEATS, EpochMessage, SatelliteReport, StatusMessage

_REDRAW_S = 0.25
_STYLES: dict[Condition, str] = {
    "alert": "bold white on red",
    "suspect": "bold white on red",
    "late": "bold reverse",
    "no_fix": "bold reverse",
    "unprotected": "bold black on yellow",
    "over_limit": "bold black on yellow",
    "available": "bold black on green",
}
_SILENCES = {
    "online": "WAITING: no epoch yet",
    "late": "STALE: epochs are arriving late",
    "no_input": "STALE: no input",
    "offline": "STOPPED",
}


class _HeldLog(io.TextIOBase):
    """Stands in for standard error, so that only the drawing thread ever waits for the terminal."""

    def __init__(self) -> None:
        self.texts: deque[str] = deque(maxlen=1000)

    def write(self, text: str) -> int:
        self.texts.append(text)
        return len(text)


class TerminalView(Sink):
    def __init__(self, name: str) -> None:
        self._name = name
        self._console = Console(file=sys.stdout, highlight=False)
        self._epoch: EpochMessage | None = None
        self._silence = "online"
        self._heard: tuple[float, str | None] | None = None  # when the last epoch came, and its own time
        self._alerts: list[str] = []
        self._log, self._stderr = _HeldLog(), sys.stderr
        self._stopping = threading.Event()
        self._worker = Worker("terminal")

    async def start(self) -> None:
        if sys.stderr.isatty():
            sys.stderr = self._log
        self._drawing = self._worker.run(self._draw_until_stopped)

    async def stop(self) -> None:
        self._stopping.set()
        try:
            await self._drawing
        finally:
            sys.stderr = self._stderr
            self._worker.close()
        sys.stderr.writelines(self._log.texts)

    def epoch(self, message: EpochMessage) -> None:
        self._epoch, self._heard = message, (time.monotonic(), message["time"])

    def late_epoch(self, message: EpochMessage) -> None:
        self._epoch, self._silence = None, "late"

    def status(self, message: StatusMessage) -> None:
        self._alerts = list(message["alerts"])
        if message["state"] != "online":
            self._epoch, self._silence = None, message["state"]

    def _draw_until_stopped(self) -> None:
        live = Live(console=self._console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
        try:
            with live:
                while True:
                    is_last = self._stopping.wait(_REDRAW_S)
                    live.update(self.render())
                    while self._log.texts:
                        self._console.print(Text(self._log.texts.popleft().rstrip("\n")), soft_wrap=True)
                    live.refresh()
                    if is_last:
                        return
        except OSError:
            pass  # the terminal has gone, and SIGHUP is on its way

    def render(self) -> RenderableType:
        epoch = self._epoch
        rows = _summary(epoch) if epoch else [self._silent_headline()]
        rows[0] = Text.assemble((printable(self._name), "bold"), "  ", rows[0])
        if self._alerts:
            rows.append(Text(f"Alerts: {', '.join(self._alerts)}", "bold red"))
        if epoch is None:
            return Group(*rows)
        return Group(*rows, *_satellites(epoch["satellites"]))

    def _silent_headline(self) -> Text:
        text = Text.assemble((f" {_SILENCES[self._silence]} ", "bold reverse"))
        if self._heard and self._silence != "offline":
            heard_s, epoch_time = self._heard
            text.append(f"  last current epoch {time.monotonic() - heard_s:.0f} s ago ({epoch_time})")
        return text


def _summary(epoch: EpochMessage) -> list[Text]:
    condition, limits = condition_of(epoch), epoch["limits"]
    banner = (f" {CONDITIONS[condition].upper()} ", _STYLES[condition])
    levels = Text()
    for name, level_m, limit_m in (
        ("HPL", epoch["hpl_m"], limits["hal_m"]),
        ("VPL", epoch["vpl_m"], limits["val_m"]),
        *([] if epoch["emt_m"] is None else [("EMT", epoch["emt_m"], None)]),
    ):
        levels.append(f"{name} {level_text(level_m)}", "bold")
        levels.append(f" (limit {limit_m:g} m)   " if limit_m else "   ")
    model = ", ".join(filter(None, (epoch["operation"], epoch["method"], epoch["surroundings"])))
    rows = [
        Text.assemble(banner, f"  {epoch['time'] or 'time unknown'}"),
        levels,
        Text.assemble(position_text(epoch["position"]), (f"   {model}", "dim")),
    ]
    rows += [
        Text(printable(text)) for text in (base_text(epoch), receiver_text(epoch, with_position=True)) if text
    ]
    if epoch["risk_per_epoch"]:
        levels.append(f"risk {epoch['risk_per_epoch']:g} an epoch")
    if not epoch["live"]:
        rows[0].append("  not live", "bold")
    if epoch["reason"]:
        rows.append(Text(printable(epoch["reason"])))
    return rows + [Text(CAVEATS[caveat], "yellow") for caveat in epoch["caveats"]]


def _satellites(satellites: list[SatelliteReport]) -> list[RenderableType]:
    cells, unused = [], dict[str, list[str]]()
    reflections = any(one["p_reflected"] is not None for one in satellites)
    for one in satellites:
        if not one["used"]:
            unused.setdefault(one["reason"] or "unused", []).append(one["id"])
        if one["used"] or one["reason"] == "excluded":
            figures = (
                _figure(one["elevation_deg"], "3.0f", 3),
                _figure(one["cn0_dbhz"], "3.0f", 3),
                _figure(one["residual_m"], "+7.1f", 7),
                _figure(one["p_reflected"], "5.0%", 5) if reflections else "",
            )
            cells.append(Text(f"{one['id']}{''.join(figures)}", "" if one["used"] else "bold red"))
    rows: list[RenderableType] = []
    if cells:
        heading = Text(
            "satellite, elevation (deg), C/N0 (dB-Hz), residual (m)" + ", reflected" * reflections, "dim"
        )
        rows += [heading, Columns(cells, padding=(0, 4))]
    for reason, names in unused.items():
        style = "bold red" if reason == "excluded" else "dim"
        rows.append(Text(f"{reason.replace('_', ' ')}: {' '.join(names)}", style))
    return rows


def _figure(value: float | None, form: str, width: int) -> str:
    return "-".rjust(width) if value is None else format(value, form)
