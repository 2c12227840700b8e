"""Levels over time at a place or along a route, and the windows in which the operation is unavailable."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.studies.checkpoints import Arrays
from rtaraim.studies.forecast import geometry
from rtaraim.studies.forecast.availability import finite_or_none
from rtaraim.studies.forecast.geometry import LEVELS, Places, Views
from rtaraim.studies.forecast.scenario import Scenario
from rtaraim.studies.parallel import Runner, run_pieces
from rtaraim.values.timescales import utc_text

_PIECE_EPOCHS = 4000
_SLOW_PIECE_EPOCHS = 250
_NAMES = ("HPL", "VPL", "EMT", "accuracy")


class OutageWindow(TypedDict):
    """From the last available epoch to the next. A level is null if some epoch has none."""

    start: str
    end: str
    duration_s: float
    reason: str
    max_hpl_m: float | None
    max_vpl_m: float | None
    min_satellites: int


@dataclass(frozen=True, slots=True)
class _Piece:
    scenario: Scenario
    gps_time_s: Floats
    places: Places


@dataclass(frozen=True, slots=True)
class Prediction:
    gps_time_s: Floats
    places: Places  # one for each time
    levels_m: Floats  # (times, LEVELS); inf where there is none
    exceeded: Bools  # the same shape
    satellites: Ints

    @property
    def available(self) -> Bools:
        return ~np.logical_or.reduce(self.exceeded, axis=1)

    def spans(self) -> list[tuple[int, int]]:
        """For each run of unavailable epochs, the available epoch before it and the one after.

        The true edges lie somewhere between two epochs, so the wider reading is the safe one.
        """
        edges = np.flatnonzero(np.diff(~self.available, prepend=False, append=False)).reshape(-1, 2)
        return [(max(first - 1, 0), min(end, len(self.gps_time_s) - 1)) for first, end in edges.tolist()]

    def windows(self) -> list[OutageWindow]:
        return [self._window(first, last) for first, last in self.spans()]

    def summary(self) -> dict[str, Any]:
        return {
            "end": utc_text(self.gps_time_s[-1]),
            "epochs": len(self.gps_time_s),
            "availability_percent": 100 * float(self.available.mean()),
            "max_hpl_m": finite_or_none(self.levels_m[:, 0].max()),
            "max_vpl_m": finite_or_none(self.levels_m[:, 1].max()),
            "outages": self.windows(),
        }

    def epochs(self) -> Iterator[dict[str, Any]]:
        for n, available in enumerate(self.available.tolist()):
            yield {
                "time": utc_text(self.gps_time_s[n]),
                **{name: round(float(column[n]), 7) for name, column in self.places._asdict().items()},
                "satellites": int(self.satellites[n]),
                **{name: finite_or_none(level) for name, level in zip(LEVELS, self.levels_m[n], strict=True)},
                "available": available,
            }

    def _window(self, first: int, last: int) -> OutageWindow:
        within = slice(first, last + 1)
        levels_m, exceeded = self.levels_m[within], self.exceeded[within]
        unbounded = (exceeded & np.isinf(levels_m))[:, :2].any(axis=1)
        over = [
            name
            for name, any_over in zip(_NAMES, np.logical_or.reduce(exceeded[~unbounded]), strict=True)
            if any_over
        ]
        reasons = ["no protection level"] if unbounded.any() else []
        if over:
            reasons.append(f"{', '.join(over)} over the limit")
        return {
            "start": utc_text(self.gps_time_s[first]),
            "end": utc_text(self.gps_time_s[last]),
            "duration_s": round(float(self.gps_time_s[last] - self.gps_time_s[first]), 3),
            "reason": "; ".join(reasons),
            "max_hpl_m": finite_or_none(levels_m[:, 0].max()),
            "max_vpl_m": finite_or_none(levels_m[:, 1].max()),
            "min_satellites": int(self.satellites[within].min()),
        }


def predict(scenario: Scenario, places: Places, gps_time_s: Floats, runner: Runner) -> Prediction:
    """`places` holds one place, or one for each time."""
    count = len(gps_time_s)
    places = Places(*(np.broadcast_to(column, count) for column in places))
    size = _SLOW_PIECE_EPOCHS if scenario.slow else _PIECE_EPOCHS
    size = max(1, min(size, geometry.POSITIONS_AT_ONCE // len(scenario.ids)))
    parts = [slice(first, first + size) for first in range(0, count, size)]
    pieces = [_Piece(scenario, gps_time_s[part], places.take(part)) for part in parts]
    levels_m, satellites = np.empty((count, len(LEVELS))), np.empty(count, int)
    for index, found in run_pieces(_compute, pieces, runner, "Prediction"):
        levels_m[parts[index]], satellites[parts[index]] = found["levels_m"], found["satellites"]
    return Prediction(gps_time_s, places, levels_m, geometry.exceeded(levels_m, scenario), satellites)


def _compute(piece: _Piece) -> Arrays:
    satellites = geometry.snapshots(piece.scenario, piece.gps_time_s)
    visible = geometry.above_mask(piece.scenario, satellites, piece.places)
    views = Views(piece.places, np.arange(len(visible)), visible)
    return {
        "levels_m": geometry.levels_m(piece.scenario, satellites, views, shared=True)[0],
        "satellites": visible.sum(axis=1),
    }
