"""What says that a signal is reflected. None of it depends on the position's residuals."""

import math

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.values.signals import MILLISECOND_M, SYSTEMS

TERMS = ("constant", "shortfall", "scene", "lowness", "wander", "unwatched", "excess")
SHORTFALL, SCENE, EXCESS = map(TERMS.index, ("shortfall", "scene", "excess"))  # `memory` fills in the last
SATELLITES = 100 * len(SYSTEMS)  # arrays by satellite number are this long

_BEST_FALL_DB_S = 1 / 60
_HORIZON_LOSS_DB = 8.0
_MOST_SHORTFALL_DB, _MOST_IN_SCENE_DB = 20.0, 15.0
_SCENE_SIN_ELEVATION = math.sin(math.radians(15))
_SCENE_S = 20.0
# At a start in a street, the strongest signals may all be reflections.
_BEST_POSSIBLE_DBHZ, _DOUBT_DB, _DOUBT_S = 50.0, 5.0, 20.0
_UNKNOWN_DB = 9.0  # the shortfall and the scene without C/N0: those of a street
_LIMITS = (_HORIZON_LOSS_DB, _SCENE_SIN_ELEVATION, _MOST_IN_SCENE_DB, _MOST_SHORTFALL_DB, _UNKNOWN_DB)

_WANDER_S = 10
_MOST_WANDER_M = 200.0
_CLOCK_WITNESSES = 5
_loops = compiled("rtaraim.reflections._evidence")


class Scene:
    """How far the signals fall short of the receiver's own best. An absolute C/N0 says little."""

    def __init__(self) -> None:
        self.best_dbhz = -math.inf
        self.now_db: float | None = None  # the mean shortfall above 15 degrees
        self.lasting_db = 0.0  # the same, but it falls slowly, and at a start it doubts the best
        self._last_s: float | None = None
        self._doubt = 1.0

    def update(self, time_s: float, cn0_dbhz: Floats, sin_elevation: Floats) -> Floats:
        """Each signal's shortfall in dB."""
        step_s = 0.0 if self._last_s is None else min(max(time_s - self._last_s, 0.0), 60.0)
        self._last_s = time_s
        if strongest_dbhz := (_loops.strongest_dbhz if _loops else _strongest_dbhz)(cn0_dbhz):
            self._doubt *= math.exp(-step_s / _DOUBT_S)
            self.best_dbhz = max(self.best_dbhz - _BEST_FALL_DB_S * step_s, strongest_dbhz)
        doubt_db = self._doubt * min(max(_BEST_POSSIBLE_DBHZ - self.best_dbhz, 0.0), _DOUBT_DB)
        given = (cn0_dbhz, sin_elevation, self.best_dbhz, doubt_db)
        shortfall_db, self.now_db = (
            _loops.shortfalls_db(*given, _LIMITS) if _loops else _shortfalls_db(*given)
        )
        now_db = _UNKNOWN_DB if self.now_db is None else self.now_db + doubt_db
        self.lasting_db = now_db + max(self.lasting_db - now_db, 0.0) * math.exp(-step_s / _SCENE_S)
        return shortfall_db


def _strongest_dbhz(cn0_dbhz: Floats) -> float | None:
    """The mean of the three strongest."""
    strongest = sorted(cn0_dbhz[cn0_dbhz > 0].tolist())[-3:]
    return sum(strongest) / len(strongest) if strongest else None


def _shortfalls_db(
    cn0_dbhz: Floats, sin_elevation: Floats, best_dbhz: float, doubt_db: float
) -> tuple[Floats, float | None]:
    """Each signal's with the doubt, and the mean of the high ones without it."""
    known = cn0_dbhz > 0
    shortfall_db = best_dbhz - _HORIZON_LOSS_DB * (1 - sin_elevation) - cn0_dbhz
    high_db = shortfall_db[known & (sin_elevation > _SCENE_SIN_ELEVATION)]
    scene_db = float(_within(high_db, _MOST_IN_SCENE_DB).sum()) / len(high_db) if len(high_db) else None
    return np.where(known, _within(shortfall_db + doubt_db, _MOST_SHORTFALL_DB), _UNKNOWN_DB), scene_db


def _within(shortfall_db: Floats, most_db: float) -> Floats:
    return np.minimum(np.maximum(shortfall_db, 0), most_db)


class Wander:
    """The span of each code against its own integrated Doppler or carrier, over the last ten seconds."""

    def __init__(self) -> None:
        self._sum_m, self._watched_s = np.zeros(SATELLITES), np.zeros(SATELLITES)
        self._history_m = np.zeros((_WANDER_S + 1, SATELLITES))  # a row for each second
        self._second = 0
        self.clock_step_m = 0.0  # whole milliseconds by which the codes have just stepped
        self.clock_slip_m = 0.0  # what else they have just done together

    def update(
        self, time_s: float, step_s: float, satellite: Ints, stray_m: Floats, cn0_dbhz: Floats
    ) -> tuple[Floats, Floats]:
        """`stray_m` is the code's change less the expected one, or NaN. Gives spans and times watched."""
        followed = np.isfinite(stray_m)
        witnesses_m = stray_m[followed][np.argsort(-cn0_dbhz[followed], kind="stable")[:_CLOCK_WITNESSES]]
        if np.isnan(cn0_dbhz).all():
            witnesses_m = stray_m[followed]
        common_m = sorted(witnesses_m.tolist())[len(witnesses_m) // 2] if len(witnesses_m) else 0.0
        self.clock_slip_m = math.remainder(common_m, MILLISECOND_M)
        self.clock_step_m = common_m - self.clock_slip_m
        followed &= len(witnesses_m) >= 3

        second, rows = round(time_s), len(self._history_m)
        for passed in range(max(self._second, second - rows) + 1, second + 1):
            self._history_m[passed % rows] = self._sum_m
        self._second = second
        self._sum_m[satellite] += np.where(followed, stray_m - common_m, 0.0)
        self._history_m[second % rows, satellite] = self._sum_m[satellite]
        watched_s = np.where(followed, self._watched_s[satellite] + step_s, 0.0)
        self._watched_s[:] = 0.0
        self._watched_s[satellite] = watched_s
        history_m = self._history_m[:, satellite]
        return np.minimum(history_m.max(axis=0) - history_m.min(axis=0), _MOST_WANDER_M), watched_s


def terms(
    shortfall_db: Floats, scene_db: float, sin_elevation: Floats, wander_m: Floats, watched_s: Floats
) -> Floats:
    """(N, 7), in the order of TERMS. Each is about 1 in a street."""
    found = np.zeros((len(shortfall_db), len(TERMS)))
    found[:, 0] = 1
    found[:, 1], found[:, 2], found[:, 3] = shortfall_db / 10, scene_db / 5, 1 - sin_elevation
    found[:, 4] = np.log1p(wander_m) / 2
    found[:, 5] = 1 - np.sqrt(np.minimum(watched_s / _WANDER_S, 1))  # a span grows as the root of time
    return found
