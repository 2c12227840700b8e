"""`rtaraim probe`."""

from typing import Annotated

import typer
from typer import Option

from rtaraim.cli import options
from rtaraim.common.errors import InputError


def probe(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE",
            help="Files as `replay` takes them, or a source of `run`. Default: the configured `source`.",
        ),
    ] = None,
    duration_s: Annotated[
        float | None,
        Option(metavar="SECONDS", help="How long to listen. Default: until the answer is clear, at most 45."),
    ] = None,
    baud: Annotated[
        int | None, Option(metavar="RATE", help="The speed of a serial port. Default: search for it.")
    ] = None,
    configure: Annotated[
        bool,
        Option("--configure", help="First set a u-blox M8, F9 or X20 to send what is needed, in its RAM."),
    ] = False,
    set_baud: Annotated[
        int | None, Option(metavar="RATE", help="With --configure: change the receiver's baud rate too.")
    ] = None,
    save: Annotated[
        bool, Option("--save", help="With --configure: keep the settings after power-off.")
    ] = False,
    base: options.BaseFiles = None,
    nav: options.Nav = None,
    date: options.Date = None,
    systems: options.Systems = None,
    operation: options.Operation = None,
    config: options.ConfigFile = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Say what a source or log holds, what is missing and how to get it.

    Nothing is sent to a receiver without --configure.
    """
    import orjson

    from rtaraim.config.load import load_config
    from rtaraim.service.probe import listen
    from rtaraim.service.probe.findings import BAUD_RATES
    from rtaraim.service.probe.text import describe

    if (save or set_baud is not None) and not configure:
        raise InputError("--save and --set-baud change the receiver; add --configure")
    if set_baud is not None and set_baud not in BAUD_RATES:
        raise InputError(f"--set-baud is {set_baud}; choose from {', '.join(map(str, BAUD_RATES))}")
    if duration_s is not None and not duration_s > 0:
        raise InputError(f"--duration-s is {duration_s}; give a number of seconds above 0")
    settings = load_config(
        config, overrides, nav=nav, date=date, systems=systems, operation=operation, input__baud=baud
    )
    if not (sources := sources or ([settings.source] if settings.source else [])):
        raise InputError("name a log or a live source, as in `rtaraim probe /dev/ttyACM0`")
    found = listen.probe(
        sources, settings, listen.Request(duration_s, baud is None, configure, set_baud, save, base or ())
    )
    found["source"] = found["source"].encode(errors="replace").decode()  # a file's name may be any bytes
    print(orjson.dumps(found).decode() if as_json else describe(found))


def register(app: typer.Typer) -> None:
    app.command()(probe)
