"""Figures with matplotlib, which is an extra. No window is opened."""

from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from rtaraim.common.errors import InputError, install_command
from rtaraim.studies.saving import save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
NO_MATPLOTLIB = f"plots need matplotlib; install it with: {install_command('matplotlib', 'basemap-data')}"


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def check_plot_path(path: Path) -> None:
    """Call it before the work, so that none is lost."""
    if not can_plot():
        raise InputError(NO_MATPLOTLIB)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: end the name of a plot with {', '.join(_FORMATS[:-1])} or {_FORMATS[-1]}")


def new_figure(width_in: float, height_in: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")


def save_figure(figure: "Figure", path: Path) -> None:
    content = BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower())
    save(path, content.getvalue())
