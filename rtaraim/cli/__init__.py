"""The `rtaraim` command. Each module here has `register(app)`, and imports its machinery only when run."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import TracebackType
from typing import Annotated, Any, NoReturn

import typer

from rtaraim.common.errors import InputError
from rtaraim.common.passwords import hide_passwords
from rtaraim.common.version import __version__
from rtaraim.outputs.printable import printable

# In the order of the help page.
_MODULES = (
    "service", "probe", "solve", "dashboard", "report",
    "studies.forecast", "studies.sis", "studies.calibrate", "simulate", "schema",
)  # fmt: skip


def _show_version(wanted: bool) -> None:
    if wanted:
        from rtaraim.common.compiled import loops_in_use

        print(f"rtaraim {__version__} ({loops_in_use()})")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Real-time GNSS integrity monitor: ARAIM protection levels from a receiver to MQTT.

    Start with `rtaraim demo`.
    """


def build_app() -> typer.Typer:
    # Plain help: drawing it with rich would double the start-up time.
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in _MODULES:
        import_module(f"rtaraim.cli.{name}").register(app)
    return app


def _keep_summaries_whole(group: Any) -> None:
    """A list of commands would cut each one's first sentence off at the end of the line."""
    for command in getattr(group, "commands", {}).values():
        command.short_help = " ".join(command.help.partition("\n\n")[0].split())
        _keep_summaries_whole(command)


def _complain(text: str) -> None:
    print("rtaraim:", printable(text), file=sys.stderr)


def _show_defect(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    from traceback import format_exception

    sys.stderr.write(hide_passwords("".join(format_exception(kind, error, trace))))


def run(arguments: Sequence[str]) -> int:
    """Run one command line and give its exit status."""
    from rtaraim.cli.log import start_logging

    start_logging()
    try:
        command = typer.main.get_command(build_app())
        _keep_summaries_whole(command)
        wants_help = not arguments or arguments[0] == "help"
        with command.make_context(
            "rtaraim", [*arguments[1:], "--help"] if wants_help else [*arguments]
        ) as context:
            command.invoke(context)
        sys.stdout.flush()
    except typer.Exit as stop:
        return stop.exit_code
    except InputError as error:
        _complain(str(error))
        return 2
    except typer.TyperException as error:
        where = getattr(error, "ctx", None)
        path = where.command_path if where else "rtaraim"
        if type(error).__name__ == "NoArgsIsHelpError":
            print(error.format_message())
            return 0
        _complain(f"{error.format_message()} (see `{path} --help`)")
        return 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    return 0


def _fill_closed_streams() -> None:
    """Started with `>&-`, we would otherwise write our output to whichever socket was opened first."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115 - it takes the lowest free descriptor


def main() -> NoReturn:
    _fill_closed_streams()
    sys.excepthook = _show_defect
    # The matrices are small, so BLAS threads cost time and memory and gain nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(10_000)  # the default spends a tenth of the start-up on searching fresh imports
    sys.exit(run(sys.argv[1:]))
