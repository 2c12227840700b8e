"""The error that users are meant to see."""

import shlex
import sys


class InputError(ValueError):
    """Bad options, configuration or input. The message is one line: the cause, and what to do."""


def install_command(*packages: str) -> str:
    """It names this very Python: a bare `pip` would miss an install by pipx, or one in a venv."""
    return shlex.join([sys.executable or "python", "-m", "pip", "install", *packages])
