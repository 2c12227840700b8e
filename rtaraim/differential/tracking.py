"""One receiver's usable signals, each with the start of its unbroken carrier arc."""

from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.gnss.signal_choice import signal_strength_dbhz
from rtaraim.gnss.smoothing import MAX_GAP_S
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, Observations

SIGNALS = 320  # a key is `satellite * SIGNALS + signal`
TIME, CODE, CARRIER, CN0, ARC = range(5)  # columns: GPS seconds, metres, cycles, dB-Hz, GPS seconds
_SEEN, _LOCK, _HALF_CYCLE, _ARC = range(4)
_MAX_KEYS = 4096  # of signals remembered; a real sky has a few hundred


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
        slots, now_s = self._slots[1], epoch.gps_time_s
        if len(slots) < len(key):
            return Tracked(key[:0], key[:0], np.zeros((0, 5)))
        last = self._state[:, slots]
        lock_s, half_cycle = epoch.lock_time_s, epoch.half_cycle
        carrier = np.where(half_cycle & HALF_CYCLE_UNRESOLVED, np.nan, epoch.carrier_cycles)
        gap_s = now_s - last[_SEEN]
        # A stated lock time may be rounded down by half.
        broken = epoch.slip | (lock_s < last[_LOCK]) | (lock_s < 0.45 * gap_s)
        unbroken = (gap_s >= 0) & (gap_s <= MAX_GAP_S) & (half_cycle == last[_HALF_CYCLE]) & ~broken
        arc_s = np.where(unbroken, last[_ARC], now_s)
        self._state[:, slots] = np.where(np.isfinite(carrier), now_s, np.nan), lock_s, half_cycle, arc_s

        code_m, cn0_dbhz = epoch.pseudorange_m, signal_strength_dbhz(epoch)
        table = np.empty((len(key), 5))
        table[:, TIME], table[:, CODE], table[:, CARRIER] = now_s, code_m, carrier
        table[:, CN0], table[:, ARC] = cn0_dbhz, arc_s
        usable = (code_m > 0) & (code_m < 1e9) & ~(cn0_dbhz < self._min_cn0_dbhz)
        return Tracked(key, epoch.glonass_channel, table).rows(usable.nonzero()[0])

    def _slots_of(self, keys: list[int]) -> Ints:
        known = self._slot_of
        if len(known) + len(keys) > _MAX_KEYS:
            known.clear()
            self._state[:] = np.nan
        return np.array([known.setdefault(key, len(known)) for key in keys], int)


def same_band_rows(rover_key: Ints, base_key: Ints) -> tuple[Ints, Ints]:
    """Each pair of rows that hold one band of one satellite. Of a signal given twice, the last row counts."""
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
