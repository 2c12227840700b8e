"""Real-time GNSS integrity monitoring. The names in `__all__` are the whole public Python API."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtaraim.common.version import __version__

if TYPE_CHECKING:
    from rtaraim.api import Monitor, replay
    from rtaraim.araim.cases.solve import Case, Solution, solve, solve_batch
    from rtaraim.common.errors import InputError
    from rtaraim.values.messages import EpochMessage

__all__ = [
    "Case",
    "EpochMessage",
    "InputError",
    "Monitor",
    "Solution",
    "__version__",
    "replay",
    "solve",
    "solve_batch",
]

# Without a handler, Python would print warnings for a program that has not set logging up.
logging.getLogger(__name__).addHandler(logging.NullHandler())

_HOMES = {
    "Monitor": "rtaraim.api",
    "replay": "rtaraim.api",
    "EpochMessage": "rtaraim.values.messages",
    "Case": "rtaraim.araim.cases.solve",
    "Solution": "rtaraim.araim.cases.solve",
    "solve": "rtaraim.araim.cases.solve",
    "solve_batch": "rtaraim.araim.cases.solve",
    "InputError": "rtaraim.common.errors",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `rtaraim --help` does not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'rtaraim' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    """So that a notebook completes the names that are not imported yet."""
    return sorted({*globals(), *__all__})
