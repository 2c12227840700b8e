"""Carrier smoothing of rover minus base, signal by signal. Its checks earn no integrity credit."""

import math
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.differential.pairing import Pairing
from rtaraim.differential.tracking import ARC, CARRIER, CN0, CODE, TIME, Tracked, places_in
from rtaraim.gnss.smoothing import MAX_GAP_S
from rtaraim.values.signals import MILLISECOND_M

MAX_SMOOTHING_S = 100.0  # the error model's allowance for the ionosphere's lag holds up to this
_GATE_M = 10.0
_COMMON_M, _FEWEST_IN_COMMON = 2.0, 3
_BETWEEN_BANDS_M = 0.05
_BETWEEN_BANDS_M_S = 0.002  # of the base data's age, in which the ionosphere moves
_PER_DB = math.log(10) / 10

_OFFSET, _SMOOTHED, _COUNT, _CARRIER = range(4)
_ARCS, _WEAKNESS, _ROWS = slice(4, 6), slice(6, 8), 8


class Smoothed(NamedTuple):
    """Arrays over the pairing's cells. A leading axis of two is rover, base."""

    pairing: Pairing
    gps_time_s: Floats  # (2, S)
    first_code_m: Floats  # (2, S), for the time of transmission
    code_m: Floats  # rover minus base
    carrier_m: Floats  # NaN without one
    unbroken_s: Floats  # since the last restart
    cn0_dbhz: Floats  # (2, S, BANDS)
    remembered_cn0_dbhz: Floats  # the lower of now and of the time that the filter remembers


class Smoother:
    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = min(time_constant_s, MAX_SMOOTHING_S)
        self._cell: Ints = np.zeros(0, int)
        self._state = np.empty((_ROWS, 0))
        self._gps_time_s, self._age_s = -math.inf, 0.0

    def update(self, pairing: Pairing, rover: Tracked, base: Tracked) -> Smoothed:
        both = np.array([rover.table[pairing.rover_row], base.table[pairing.base_row]])
        both[:, ~pairing.valid] = np.nan
        code_m = both[0, ..., CODE] - both[1, ..., CODE]
        carrier_m = (both[0, ..., CARRIER] - both[1, ..., CARRIER]) * pairing.wavelength_m
        times_s, cn0_dbhz, arcs_s = both[:, :, 0, TIME], both[..., CN0], both[..., ARC]
        now_s, age_s = float(times_s[0, 0]), float(np.abs(times_s[0] - times_s[1]).max())
        interval_s, last = now_s - self._gps_time_s, self._last_state(pairing)

        innovation_m = code_m - carrier_m - last[_OFFSET]
        # Some receivers step whole milliseconds in the code but not the carrier, or the reverse.
        innovation_m -= np.rint(innovation_m / MILLISECOND_M) * MILLISECOND_M
        same_arc = arcs_s == last[_ARCS]
        steady = (np.abs(innovation_m) < _GATE_M) & same_arc[0] & same_arc[1] & (0 < interval_s <= MAX_GAP_S)
        moved_m = np.where(steady, carrier_m - last[_CARRIER], np.nan)
        spread_m = np.fmax.reduce(moved_m, axis=1) - np.fmin.reduce(moved_m, axis=1)
        steady &= (spread_m < _BETWEEN_BANDS_M + _BETWEEN_BANDS_M_S * (age_s + self._age_s))[:, None]
        steady &= ~_stepped_together(pairing.clock, np.where(steady, innovation_m, np.nan))

        state = np.empty_like(last)
        state[_SMOOTHED] = np.where(steady, last[_SMOOTHED] + interval_s, 0.0)
        state[_COUNT] = np.where(steady, last[_COUNT] + 1, 1.0)
        least_gain = interval_s / self._time_constant_s if 0 < interval_s < self._time_constant_s else 1.0
        kept = 1 - np.maximum(1 / state[_COUNT], least_gain)
        smoothed_m = code_m - np.where(steady, kept * innovation_m, 0.0)
        # The error of a fade stays in the filter when the signal is strong again, so its weakness must too.
        weakness = np.exp((40 - cn0_dbhz) * _PER_DB)
        state[_WEAKNESS] = weakness + kept * (np.fmax(last[_WEAKNESS], 0.0) - weakness)
        state[_OFFSET], state[_CARRIER], state[_ARCS] = smoothed_m - carrier_m, carrier_m, arcs_s
        self._state, self._cell, self._gps_time_s, self._age_s = state, pairing.cell, now_s, age_s
        remembered_dbhz = 40 - np.log(np.maximum(weakness, state[_WEAKNESS])) / _PER_DB
        first_m = both[:, :, 0, CODE]
        return Smoothed(
            pairing, times_s, first_m, smoothed_m, carrier_m, state[_SMOOTHED], cn0_dbhz, remembered_dbhz
        )

    def _last_state(self, pairing: Pairing) -> Floats:
        """NaN for a cell that is new."""
        if pairing.cell is self._cell:
            return self._state
        padded = np.column_stack([self._state.reshape(_ROWS, -1), np.full(_ROWS, np.nan)])
        return padded[:, places_in(self._cell, pairing.cell)]


def _stepped_together(clock: Ints, innovation_m: Floats) -> Bools:
    """A step of a pairing's code clock is harmless only if all its filters take it at once."""
    stepped = np.zeros(clock.shape, bool)
    strays = np.abs(innovation_m) > _COMMON_M
    if np.count_nonzero(strays) > _FEWEST_IN_COMMON // 2:
        for number in (np.bincount(clock[strays]) > _FEWEST_IN_COMMON // 2).nonzero()[0].tolist():
            own_m = sorted(innovation_m[(clock == number) & np.isfinite(innovation_m)].tolist())
            middle_m = (own_m[(len(own_m) - 1) // 2] + own_m[len(own_m) // 2]) / 2
            if len(own_m) >= _FEWEST_IN_COMMON and abs(middle_m) > _COMMON_M:
                stepped |= clock == number
    return stepped
