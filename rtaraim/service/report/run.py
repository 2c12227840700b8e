"""Wiring of `rtaraim report`: logs or saved messages in, a page, a CSV file and a track out."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO, cast

from rtaraim.common.counters import Counters
from rtaraim.common.errors import InputError
from rtaraim.config.model import Config
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.outputs.report.exports.table import CsvExport
from rtaraim.outputs.report.exports.track import track_format
from rtaraim.outputs.report.page import Settings, render_page
from rtaraim.outputs.report.summary import Summary
from rtaraim.outputs.report.trajectory import read_trajectory
from rtaraim.outputs.report.truth import Truth, fixed_truth
from rtaraim.processing.logs import log_paths, read_rover_and_base
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.protocols.files import logs_bar
from rtaraim.service.report.saved_lines import SavedLines, holds_messages, text_lines
from rtaraim.values.messages import SCHEMA, AlertMessage, EpochMessage
from rtaraim.values.observations import Notice, Observations


@dataclass(frozen=True)
class Request:
    files: Sequence[Path]
    html: Path | None
    csv: Path | None
    truth: str | None
    faults: Sequence[str]
    monitor_options: Sequence[str]  # those given that only a log can obey
    base: Sequence[Path] = ()
    track: Path | None = None


def make_report(request: Request, config: Config) -> dict[str, Any]:
    """Writes the files, and gives the summary."""
    paths = log_paths(request.files)
    html = request.html or Path(f"{paths[0].name.partition('.')[0] or 'rtaraim'}-report.html")
    summary, notices = Summary(_truth(request.truth, config)), ThrottledLog()
    track_type = request.track and track_format(request.track)
    _refuse_to_overwrite(
        [html, request.csv, request.track], [*paths, *request.base, *config.nav, Path(request.truth or "")]
    )
    saved = [path for path in paths if holds_messages(path)]
    if saved:
        results = _saved(paths, saved, request, config, summary)
    else:
        results = _monitored(paths, request, config, summary, notices)
    with contextlib.ExitStack() as stack:
        page = stack.enter_context(_replacing(html, "utf-8"))
        # Excel takes a file with no byte-order mark for the local code page.
        export = request.csv and CsvExport(stack.enter_context(_replacing(request.csv, "utf-8-sig")))
        track = None
        if request.track and track_type:
            track = track_type(stack.enter_context(_replacing(request.track, "utf-8")))
        stack.enter_context(logs_bar("Reporting", paths))
        for result in results:
            if isinstance(result, Notice):
                notices.warn(result.text, result.key)
                summary.notices.note(result.text)
                continue
            error = summary.add_epoch(result)
            if export:
                export.add(result, error)
            if track:
                track.add(result)
        if not summary.epochs:
            raise InputError(f"{paths[0]}: gives no epoch; `rtaraim probe` says what it lacks")
        if track:
            track.finish()
        sources = [*(path.name for path in paths), *(f"base {path.name}" for path in request.base)]
        page.write(render_page(summary, sources, None if saved else _settings(config), config.map.tiles()))
    notices.flush()
    figures = summary.figures()
    if figures["truth"] and figures["statuses"]["protected"] and not figures["compared_epochs"]:
        notices.warn("the truth covers no protected epoch; its times must be UTC, and at most 1 s apart")
    written = {"html": html, "csv": request.csv, "track": request.track}
    return figures | {name: path and _shown(path) for name, path in written.items()}


def _settings(config: Config) -> Settings:
    """Only what bears on the results, which leaves out every address and password."""

    def flat(table: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            yield from flat(value, f"{above}{key}.") if isinstance(value, dict) else [(above + key, value)]

    keys: dict[str, Any] = dict.fromkeys([*MonitorSettings.model_fields, "nav", "date"], True)
    keys["input"] = {"prefer"}
    values, defaults = (dict(flat(one.model_dump(mode="json", include=keys))) for one in (config, Config()))
    return Settings(values, [key for key, value in values.items() if value != defaults.get(key)])


def _shown(path: Path) -> str:
    return os.fsencode(path).decode(errors="replace")


def _truth(text: str | None, config: Config) -> Truth | None:
    if text is None:
        return fixed_truth(config.antenna.position_ecef_m) if config.antenna.position_ecef_m else None
    try:
        values = [float(part) for part in re.split(r"[\s,;]+", text.strip("[]() "))]
    except ValueError:
        return read_trajectory(text_lines(Path(text)), _shown(Path(text)))
    return fixed_truth(values)


def _saved(
    paths: list[Path], saved: list[Path], request: Request, config: Config, summary: Summary
) -> Iterator[EpochMessage | Notice]:
    if others := [path for path in paths if path not in saved and path.stat().st_size]:
        raise InputError(f"{saved[0]} holds saved messages but {others[0]} does not; report on them apart")
    if request.monitor_options:
        raise InputError(
            f"{request.monitor_options[0]} cannot change the saved results in {saved[0]}; "
            "leave it out, or report on the log itself"
        )
    return SavedLines(summary, config.id if "id" in config.model_fields_set else None).epochs(saved)


def _monitored(
    paths: list[Path], request: Request, config: Config, summary: Summary, notices: ThrottledLog
) -> Iterator[EpochMessage | Notice]:
    from rtaraim.gnss.fault_injection import Fault, Injector
    from rtaraim.processing.pipeline import Pipeline

    injector, counters = Injector([Fault.parse(text) for text in request.faults]), Counters()
    pipeline, seq = Pipeline(config, counters, notices), 0
    for text in request.faults:
        summary.notices.note(f"A fault was added to the log: {text}")
    for item in read_rover_and_base(paths, request.base, config, counters):
        if isinstance(item, Notice):
            if pipeline.applies(item):
                yield item
        elif result := pipeline.process(injector.apply(item) if isinstance(item, Observations) else item):
            for change in result.alerts:
                seq += 1
                alert = {"schema": SCHEMA, "id": config.id, "seq": seq, **change._asdict()}
                summary.events.add_alert(cast(AlertMessage, alert))
            yield result.epoch
    for fault in injector.unapplied():
        yield Notice(f"the fault on {fault.satellite} changed nothing: it has no range at that time", "")
    if counters.frames_damaged:
        yield Notice(f"damaged frames skipped: {counters.frames_damaged:,}", "")


def _refuse_to_overwrite(outputs: Sequence[Path | None], inputs: Sequence[Path]) -> None:
    named = [output for output in outputs if output]
    for output in named:
        if sum(os.path.realpath(output) == os.path.realpath(other) for other in named) > 1:
            raise InputError(f"{output}: is named for two outputs; give each its own file")
        if os.path.isfile(output) and any(os.path.isfile(one) and output.samefile(one) for one in inputs):
            raise InputError(f"{output}: is an input, and would be overwritten; name another file")


@contextlib.contextmanager
def _replacing(path: Path, encoding: str) -> Iterator[TextIO]:
    """Opened before the work, so that a bad path fails at once. An older file lasts until this is whole."""
    target = Path(os.path.realpath(path))
    in_place = os.path.exists(path) and not os.path.isfile(path)  # a device or a pipe
    unfinished = path if in_place else target.with_name(f".{os.getpid()}.{target.name[:100]}.part")
    try:
        with open(unfinished, "w", encoding=encoding, errors="replace", newline="") as file:
            yield file
        if not in_place:
            unfinished.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; name another place") from None
    finally:
        if not in_place:
            with contextlib.suppress(OSError):
                unfinished.unlink()
