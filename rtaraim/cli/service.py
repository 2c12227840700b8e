"""`rtaraim demo`, `run` and `replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rtaraim.cli import options

Dashboard = Annotated[
    bool | None,
    typer.Option("--dashboard/--no-dashboard", help="Serve the dashboard, and print its address."),
]
Speed = Annotated[
    str, typer.Option("--speed", metavar="FACTOR", help="A multiple of the real pace, or 'max' for flat out.")
]


def register(app: typer.Typer) -> None:
    for command in (demo, run, replay):
        app.command()(command)


def demo(
    duration_s: Annotated[
        float, typer.Option("--duration-s", metavar="SECONDS", min=1, help="How long it lasts.")
    ] = 60,
    speed: Speed = "1",
    street: Annotated[
        bool, typer.Option("--street", help="Drive between buildings, with reflections.")
    ] = False,
    systems: options.Systems = None,
    operation: options.Operation = None,
    method: options.Method = None,
    hpl: options.Hpl = None,
    receiver_id: options.Id = None,
    mqtt: options.Mqtt = None,
    dashboard: Dashboard = None,
    config: options.ConfigFile = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Watch a fault being excluded and a base station lower the levels, with no hardware.

    A simulated receiver goes through the real monitor, to an embedded broker and the dashboard.
    """
    from rtaraim.config.load import load_config
    from rtaraim.service.demo import DEFAULTS, run_demo
    from rtaraim.service.replay import parse_speed

    given = _common(None, None, systems, operation, method, hpl, receiver_id, mqtt, dashboard)
    run_demo(
        load_config(config, overrides, DEFAULTS, **given), as_json, parse_speed(speed), duration_s, street
    )


def run(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help="A serial device, tcp://HOST:PORT, ntrip[s]://USER:PASSWORD@HOST:PORT/MOUNT, "
            "gpsd://HOST:PORT, or '-' for standard input. Default: `source` in the configuration.",
        ),
    ] = None,
    baud: options.Baud = None,
    base: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="A base station's live source, for smaller levels.")
    ] = None,
    nav: options.Nav = None,
    nav_source: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="A second live source, for its ephemerides alone.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the raw bytes there, in rotating files.")
    ] = None,
    date: options.Date = None,
    systems: options.Systems = None,
    operation: options.Operation = None,
    method: options.Method = None,
    hpl: options.Hpl = None,
    receiver_id: options.Id = None,
    mqtt: options.Mqtt = None,
    dashboard: Dashboard = None,
    config: options.ConfigFile = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Monitor a live receiver or stream."""
    from rtaraim.config.load import load_config
    from rtaraim.service.live.reader import run_live

    settings = load_config(
        config,
        overrides,
        source=source,
        input__baud=baud,
        base__source=base,
        nav_source=nav_source,
        record__folder=record,
        **_common(nav, date, systems, operation, method, hpl, receiver_id, mqtt, dashboard),
    )
    run_live(settings, as_json)


def replay(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="UBX, SBF, RTCM or NMEA logs, or RINEX. Navigation files may stand anywhere among them.",
        ),
    ],
    speed: Speed = "1",
    inject: options.Inject = None,
    base: options.BaseFiles = None,
    nav: options.Nav = None,
    date: options.Date = None,
    systems: options.Systems = None,
    operation: options.Operation = None,
    method: options.Method = None,
    hpl: options.Hpl = None,
    receiver_id: options.Id = None,
    mqtt: options.Mqtt = None,
    dashboard: Dashboard = None,
    config: options.ConfigFile = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Monitor logs as if they were live.

    The format is found from the content. '-' is standard input.
    """
    from rtaraim.common.counters import Counters
    from rtaraim.config.load import load_config
    from rtaraim.gnss.fault_injection import Fault
    from rtaraim.processing.logs import log_paths, read_rover_and_base
    from rtaraim.service.lifecycle import Service
    from rtaraim.service.replay import Replay, parse_speed

    given = _common(nav, date, systems, operation, method, hpl, receiver_id, mqtt, dashboard)
    settings = load_config(config, overrides, **given)
    pace, faults = parse_speed(speed), [Fault.parse(text) for text in inject or ()]
    paths, counters = log_paths(files), Counters()
    items = read_rover_and_base(paths, base or (), settings, counters)
    Service(settings, counters, as_json).serve(Replay(items, pace, faults, paths))


def _common(
    nav: list[Path] | None,
    date: str | None,
    systems: str | None,
    operation: str | None,
    method: str | None,
    hpl: str | None,
    receiver_id: str | None,
    mqtt: str | None,
    dashboard: bool | None,
) -> dict[str, Any]:
    """The options of both `run` and `replay`, by their keys."""
    monitor = {"systems": systems, "operation": operation, "method": method, "hpl": hpl, "id": receiver_id}
    return {"nav": nav, "date": date, "mqtt__url": mqtt, "dashboard__enabled": dashboard, **monitor}
