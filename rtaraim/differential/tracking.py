"""One receiver's usable signals, each with the start of its unbroken carrier arc."""

from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.gnss.signal_choice import signal_strength_dbhz
from rtaraim.gnss.smoothing import MAX_GAP_S
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, Observations

SIGNALS = 320  # a key is `satellite * SIGNALS + signal`
TIME, CODE, CARRIER, CN0, ARC = range(5)  # columns: GPS seconds, metres, cycles, dB-Hz, GPS seconds
_SEEN, _LOCK, _HALF_CYCLE, _ARC = range(4)
_MAX_KEYS = 4096  # of signals remembered; a real sky has a few hundred
_loops = compiled("rtaraim.differential._tracking")


class Tracked(NamedTuple):
    key: Ints
    glonass_channel: Ints
    table: Floats  # (n, 5)

    def rows(self, chosen: Ints) -> "Tracked":
        return Tracked(self.key[chosen], self.glonass_channel[chosen], self.table[chosen])


class Tracker:
    """Sees every epoch of its receiver, so that a slip counts even if that epoch is never used."""

    def __init__(self, min_cn0_dbhz: float) -> None:
        self._min_cn0_dbhz = min_cn0_dbhz
        self._slot_of: dict[int, int] = {}
        self._slots: tuple[bytes, Ints] = (b"", np.zeros(0, int))
        self._state = np.full((4, _MAX_KEYS), np.nan)

    def update(self, epoch: Observations) -> Tracked:
        key = epoch.satellite.astype(np.int64) * SIGNALS + epoch.signal
        if key.tobytes() != self._slots[0]:
            self._slots = (key.tobytes(), self._slots_of(key[:_MAX_KEYS].tolist()))
        if len(slots := self._slots[1]) < len(key):
            return Tracked(key[:0], key[:0], np.zeros((0, 5)))
        given = (self._state, slots, epoch, signal_strength_dbhz(epoch), self._min_cn0_dbhz)
        usable, table = _loops.step(*given, MAX_GAP_S) if _loops else _step(*given)
        return Tracked(key[usable], epoch.glonass_channel[usable], table)

    def _slots_of(self, keys: list[int]) -> Ints:
        known = self._slot_of
        if len(known) + len(keys) > _MAX_KEYS:
            known.clear()
            self._state[:] = np.nan
        return np.array([known.setdefault(key, len(known)) for key in keys], int)


def _step(
    state: Floats, slots: Ints, epoch: Observations, cn0_dbhz: Floats, least_dbhz: float
) -> tuple[Ints, Floats]:
    """Brings `state` up to date. Gives the usable rows, and their table."""
    last, now_s = state[:, slots], epoch.gps_time_s
    lock_s, half_cycle, code_m = epoch.lock_time_s, epoch.half_cycle, epoch.pseudorange_m
    carrier = np.where(half_cycle & HALF_CYCLE_UNRESOLVED, np.nan, epoch.carrier_cycles)
    gap_s = now_s - last[_SEEN]
    # A stated lock time may be rounded down by half.
    broken = epoch.slip | (lock_s < last[_LOCK]) | (lock_s < 0.45 * gap_s)
    unbroken = (gap_s >= 0) & (gap_s <= MAX_GAP_S) & (half_cycle == last[_HALF_CYCLE]) & ~broken
    arc_s = np.where(unbroken, last[_ARC], now_s)
    state[:, slots] = np.where(np.isfinite(carrier), now_s, np.nan), lock_s, half_cycle, arc_s
    usable = np.flatnonzero((code_m > 0) & (code_m < 1e9) & ~(cn0_dbhz < least_dbhz))
    return usable, np.column_stack((np.full(len(slots), now_s), code_m, carrier, cn0_dbhz, arc_s))[usable]


def same_band_rows(rover_key: Ints, base_key: Ints) -> tuple[Ints, Ints]:
    """Each pair of rows that hold one band of one satellite. Of a signal given twice, the last row counts."""
    if _loops:
        return _loops.same_band_rows(rover_key, base_key)
    rover_row, base_row = _last_rows(rover_key), _last_rows(base_key)
    one, other = np.divmod(
        (rover_key[rover_row, None] // 32 == base_key[base_row] // 32).ravel().nonzero()[0], len(base_row)
    )
    return rover_row[one], base_row[other]


def _last_rows(key: Ints) -> Ints:
    """In the order of the keys."""
    order = key.argsort(kind="stable")
    ordered = key[order]
    return order[np.concatenate((ordered[:-1] != ordered[1:], [True]))[: len(key)]]


def places_in(earlier: Ints, now: Ints) -> Ints:
    """For each of the identifiers `now`, its place in the flattened `earlier`, or -1."""
    flat = np.concatenate((earlier.ravel(), [-1]))  # so that there is always one to find
    order = flat.argsort(kind="stable")
    found = order[flat[order].searchsorted(now, side="right") - 1]
    return np.where((flat[found] == now) & (now >= 0), found, -1)
