"""`rtaraim report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rtaraim.cli import options


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="Logs as for `replay`, or JSON lines saved from --json or from MQTT. "
            "'-' reads JSON lines from standard input.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--out", "--output", "-o", metavar="FILE", help="The page. Default: NAME-report.html, here."
        ),
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a row for each epoch.")] = None,
    track: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the positions, as .geojson or .kml.")
    ] = None,
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="PLACE",
            help="X,Y,Z or LAT,LON,HEIGHT, or a trajectory as CSV or an RTKLIB solution. "
            "Default: antenna.position_ecef_m.",
        ),
    ] = None,
    receiver_id: Annotated[
        str | None, typer.Option("--id", metavar="NAME", help="The receiver to choose among saved messages.")
    ] = None,
    inject: options.Inject = None,
    base: options.BaseFiles = None,
    systems: options.Systems = None,
    nav: options.Nav = None,
    operation: options.Operation = None,
    date: options.Date = None,
    method: options.Method = None,
    hpl: options.Hpl = None,
    config: options.ConfigFile = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Sum up a run as one HTML file.

    It shows the track, availability, levels and events and, given a truth, Stanford diagrams.
    """
    import orjson

    from rtaraim.config.load import load_config
    from rtaraim.outputs.report.text import summary_text
    from rtaraim.service.report.run import Request, make_report

    given: dict[str, Any] = {
        "systems": systems,
        "nav": nav,
        "operation": operation,
        "date": date,
        "method": method,
        "hpl": hpl,
    }
    settings = load_config(config, overrides, id=receiver_id, **given)
    monitor_options = [
        f"--{name}" for name, value in (given | {"inject": inject, "base": base}).items() if value
    ]
    monitor_options += [
        f"--set {text.partition('=')[0]}"
        for text in overrides or ()
        if not text.strip().lower().startswith(("id=", "antenna.position", "map."))
    ]
    figures = make_report(
        Request(files, output, csv, truth, inject or (), monitor_options, base or (), track), settings
    )
    print(orjson.dumps(figures).decode() if as_json else summary_text(figures))
