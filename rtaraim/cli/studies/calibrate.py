"""`rtaraim calibrate`."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaraim.cli import options
from rtaraim.cli.studies.options import show
from rtaraim.common.errors import InputError

if TYPE_CHECKING:
    from rtaraim.common.arrays import Floats


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def _true_path(path: Path) -> "Callable[[float], Floats | None]":
    from rtaraim.outputs.report.trajectory import read_trajectory
    from rtaraim.service.report.saved_lines import text_lines
    from rtaraim.values.timescales import utc_from_gps_time

    truth = read_trajectory(text_lines(path), str(path))
    return lambda gps_time_s: truth.ecef_m(utc_from_gps_time(gps_time_s).replace(tzinfo=UTC).timestamp())


def calibrate(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="A static recording on two frequencies, best of a day."),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The configuration fragment to write.")
    ] = Path("calibration.toml"),
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .png, .svg or .pdf. Default: a .png beside --out.")
    ] = None,
    hours: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Use only this much, from the start of the log.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The true path of a drive, as `report` takes it.")
    ] = None,
    base: options.BaseFiles = None,
    nav: options.Nav = None,
    date: options.Date = None,
    systems: options.Systems = None,
    config: options.ConfigFile = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Fit the noise model to your own receiver and antenna.

    The model overbounds the first two thirds of the log, and is checked on the rest.
    With --base it measures the carrier noise of the two receivers instead, and the rover may move.
    With --truth it fits the reflection model to a drive instead.
    """
    from rtaraim.config.load import load_config
    from rtaraim.processing.logs import read_rover_and_base
    from rtaraim.processing.throttled_log import ThrottledLog
    from rtaraim.protocols.advice import NO_EPHEMERIDES
    from rtaraim.protocols.files import logs_bar
    from rtaraim.studies.calibrate import carrier, reflections
    from rtaraim.studies.calibrate.calibration import calibrate as fit
    from rtaraim.studies.calibrate.plots import plot_calibration
    from rtaraim.studies.calibrate.results import calibration_lines, fragment_text, require_replaceable
    from rtaraim.studies.figures import NO_MATPLOTLIB, can_plot, check_plot_path
    from rtaraim.studies.saving import check_outputs, save
    from rtaraim.values.items import Item
    from rtaraim.values.navigation import Ephemeris
    from rtaraim.values.observations import Notice

    if hours is not None and not hours > 0:
        raise InputError("--hours must be above 0")
    settings = load_config(config, overrides, nav=nav, date=date, systems=systems)
    raw = settings.model_copy(update={"input": settings.input.model_copy(update={"prefer": "raw"})})
    limit_s = 3600 * hours if hours else math.inf

    def items() -> Iterator[Item]:
        notices, has_ephemerides = ThrottledLog(), False
        for item in read_rover_and_base(logs, base or (), raw):
            has_ephemerides |= isinstance(item, Ephemeris)
            if isinstance(item, Notice) and not (has_ephemerides and item.key == NO_EPHEMERIDES):
                notices.warn(item.text, item.key)
            yield item

    if truth:
        if plot or base:
            raise InputError("the reflection model's fit takes neither --plot nor --base")
        check_outputs([out], [*logs, truth, *settings.nav])
        require_replaceable(out, reflections.HEADING, {"reflections"})
        with logs_bar("Calibrating", logs):
            fitted = reflections.calibrate_drive(items(), _true_path(truth), settings, limit_s)
        save(out, reflections.fragment_text(fitted))
        show(fitted | {"out": str(out)}, as_json, reflections.calibration_lines)
        return

    if base:
        if plot:
            raise InputError("there is no plot of carrier noise; leave out --plot or --base")
        check_outputs([out], [*logs, *base, *settings.nav])
        carrier.require_replaceable(out)
        with logs_bar("Calibrating", logs):
            measured = carrier.calibrate_carrier(items(), settings, limit_s) | {"out": str(out)}
        save(out, carrier.fragment_text(measured))
        show(measured, as_json, carrier.calibration_lines)
        return

    if plot:
        check_plot_path(plot)
    elif can_plot():
        plot = out.parent / f"{out.stem}.png"
    check_outputs([out, plot], [*logs, *settings.nav])
    require_replaceable(out)

    with logs_bar("Calibrating", logs):
        calibration = fit(items(), settings, limit_s)
    report = {**calibration.report, "out": str(out), "plot": plot and str(plot)}
    save(out, fragment_text(report))
    if plot:
        plot_calibration(calibration, plot)
    else:
        report["notes"] = [*report["notes"], NO_MATPLOTLIB]
    show(report, as_json, calibration_lines)
