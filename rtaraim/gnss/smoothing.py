"""Carrier smoothing (a Hatch filter) of each satellite's combination.

A restart sets the range to the raw code. So a code step shows in full at once, and is gone as soon as
the code is right again.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Bools, Floats
from rtaraim.common.compiled import compiled
from rtaraim.gnss.signal_choice import Combination, Selection
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, Observations
from rtaraim.values.signals import MILLISECOND_M

MAX_GAP_S = 65.0
_GAP_INTERVALS = 3.5
# The code of one signal may stray this far from its carrier before the filter restarts.
_GATE_M = 5.0
_GATE_AT_40_DBHZ_M = 6.0  # added in quadrature, and ten times that at 20 dB-Hz
# Most of a constellation straying together by this much, in metres and in gates, is a step of a clock.
_COMMON_M, _COMMON_GATES = 4.0, 0.2
_FEWEST_IN_COMMON = 3
_PER_DB = math.log(10) / 10
# Bounds on the change of the carriers' difference, which only the ionosphere should move.
_SLIP_M = 0.08
_SLIP_M_S = 0.012
_GATES = (_GATE_M, _GATE_AT_40_DBHZ_M, _COMMON_M, _COMMON_GATES, _FEWEST_IN_COMMON, _SLIP_M, _SLIP_M_S)

# Rows of the state. The filter holds code minus carrier, which is nearly constant.
_OFFSET, _AGE, _COUNT, _DIFFERENCE = range(4)
_LOCK, _HALF_CYCLE, _WEAKNESS = slice(4, 6), slice(6, 8), slice(8, 10)
_ROWS = 10
_NO_PAST = np.full((_ROWS, 1), np.nan)
_loops = compiled("rtaraim.gnss._smoothing")


class Smoothed(NamedTuple):
    range_m: Floats
    smoothed_s: Floats  # 0 at a restart
    carrier_m: Floats  # the same combination of the carriers; NaN without them
    cn0_dbhz: Floats  # (2, N)


class Smoother:
    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._combination: Combination | None = None
        self._state = np.empty((_ROWS, 0))
        self._gps_time_s = -np.inf
        self._intervals_s: deque[float] = deque(maxlen=5)

    def update(self, epoch: Observations, selection: Selection, cn0_dbhz: Floats) -> Smoothed:
        combination, interval_s = selection.combination, self._interval_s(epoch.gps_time_s)
        last = (
            self._last_state(combination)
            if interval_s
            else np.full((_ROWS, len(combination.choices)), np.nan)
        )
        given = (epoch, selection, cn0_dbhz, last, interval_s, self._time_constant_s)
        self._state, smoothed = _loops.step(*given, _GATES) if _loops else _step(*given)
        self._combination = combination
        return Smoothed(*smoothed)

    def _interval_s(self, gps_time_s: float) -> float:
        """Since the last epoch, or 0 if smoothing cannot bridge it."""
        interval_s, self._gps_time_s = gps_time_s - self._gps_time_s, gps_time_s
        if not 0 < interval_s <= min(MAX_GAP_S, self._time_constant_s):
            return 0.0
        self._intervals_s.append(interval_s)
        return interval_s if interval_s <= max(_GAP_INTERVALS * min(self._intervals_s), 1.5) else 0.0

    def _last_state(self, combination: Combination) -> Floats:
        """NaN for a satellite that is new, was missing or changed its signals."""
        if combination is self._combination:
            return self._state
        places = {
            choice: n for n, choice in enumerate(self._combination.choices if self._combination else ())
        }
        padded = np.concatenate([self._state, _NO_PAST], axis=1)
        return padded.take([places.get(choice, -1) for choice in combination.choices], axis=1)


def _step(
    epoch: Observations,
    selection: Selection,
    cn0_dbhz: Floats,
    last: Floats,
    interval_s: float,
    time_constant_s: float,
) -> tuple[Floats, Smoothed]:
    """The new state, and the result."""
    combination, rows = selection.combination, selection.rows
    codes_m = epoch.pseudorange_m[rows] * combination.weights
    code_m = codes_m[0] + codes_m[1]
    if selection.spare_rows is not None:
        rows = np.where(np.isnan(epoch.carrier_cycles[rows]), selection.spare_rows, rows)
    carriers_m = epoch.carrier_cycles[rows] * combination.wavelengths_m
    difference_m = carriers_m[0] - carriers_m[1]
    carrier_m = carriers_m[0] - combination.weights[1] * difference_m
    lock_s, half_cycle = epoch.lock_time_s[rows], epoch.half_cycle[rows]

    innovation_m = code_m - carrier_m - last[_OFFSET]
    weakness = np.exp((40 - cn0_dbhz) * _PER_DB)  # noise over signal, 1 at 40 dB-Hz
    gates_m2 = (_GATE_M**2 + _GATE_AT_40_DBHZ_M**2 * np.fmax(weakness, 0.1)) * combination.weights**2
    gate_m = np.sqrt(gates_m2[0] + gates_m2[1])
    steady = np.abs(innovation_m) < gate_m  # false for NaN: no carrier, or no past
    if not steady.any():
        innovation_m -= _clock_step_m(innovation_m)
        steady = np.abs(innovation_m) < gate_m
    strays = innovation_m / np.maximum(_COMMON_M, _COMMON_GATES * gate_m)
    if np.count_nonzero(np.abs(strays) > 1) > _FEWEST_IN_COMMON // 2:
        steady &= ~_stepped_together(combination, strays)
    # A stated lock time may be rounded down by half.
    broken = epoch.slip[rows] | (lock_s < last[_LOCK]) | (lock_s < 0.45 * interval_s)
    broken |= (half_cycle != last[_HALF_CYCLE]) | (half_cycle & HALF_CYCLE_UNRESOLVED > 0)
    steady &= ~(broken[0] | broken[1])
    steady &= np.abs(difference_m - last[_DIFFERENCE]) < _SLIP_M + _SLIP_M_S * interval_s

    state = np.empty_like(last)
    age_s = state[_AGE] = np.where(steady, last[_AGE] + interval_s, 0.0)
    count = state[_COUNT] = np.where(steady, last[_COUNT] + 1, 1.0)
    gain = np.maximum(1 / count, interval_s / time_constant_s if interval_s else 1.0)
    kept = (1 - gain) * steady
    range_m = code_m - np.where(steady, kept * innovation_m, 0.0)
    # The error of a fade stays in the filter when the signal is strong again, so its weakness must too.
    remembered = state[_WEAKNESS] = weakness + kept * (np.fmax(last[_WEAKNESS], 0.0) - weakness)
    state[_OFFSET], state[_DIFFERENCE] = range_m - carrier_m, difference_m
    state[_LOCK], state[_HALF_CYCLE] = lock_s, half_cycle
    # A shorter filter than the error models assume never earns their full credit.
    credit_s = age_s if time_constant_s >= 100 else np.minimum(age_s, time_constant_s)
    return state, Smoothed(
        range_m, credit_s, carrier_m, 40 - np.log(np.maximum(weakness, remembered)) / _PER_DB
    )


def _stepped_together(combination: Combination, strays: Floats) -> Bools:
    """Such a step is harmless only if every range takes it at once. Some filters would, and some not."""
    systems = combination.systems.tolist()
    known: dict[int, list[float]] = {}
    for system, stray in zip(systems, strays.tolist(), strict=True):
        if math.isfinite(stray):
            known.setdefault(system, []).append(stray)
    stepped = {s for s, own in known.items() if len(own) >= _FEWEST_IN_COMMON and abs(median(own)) > 1}
    return np.array([system in stepped for system in systems])


def _clock_step_m(innovation_m: Floats) -> float:
    """Some receivers step whole milliseconds in the code but not the carrier, or the reverse."""
    known_m = np.sort(innovation_m[np.isfinite(innovation_m)])
    return round(float(known_m[len(known_m) // 2]) / MILLISECOND_M) * MILLISECOND_M if len(known_m) else 0.0
