"""The twins of tracking.py."""

from numpy import empty

from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t, uint8_t

from rtaraim.common._arrays cimport bools, checked, floats, floats_out, ints, ints_out

from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED

cdef enum:
    SEEN, LOCK, HALF_CYCLE, ARC
cdef int UNRESOLVED = HALF_CYCLE_UNRESOLVED


def step(remembered, slots, epoch, strength, double least_dbhz, double max_gap_s):
    cdef list held = []
    cdef Py_ssize_t size = len(slots), room = remembered.shape[1], count = 0, n
    cdef double now_s = epoch.gps_time_s, gap_s
    cdef double* state = floats_out(remembered, 4 * room)
    cdef const int64_t* slot = ints(held, slots, size)
    cdef const int64_t* half_cycle = ints(held, epoch.half_cycle, size)
    cdef const uint8_t* slip = bools(held, epoch.slip, size)
    cdef const double* lock_s = floats(held, epoch.lock_time_s, size)
    cdef const double* code_m = floats(held, epoch.pseudorange_m, size)
    cdef const double* carrier = floats(held, epoch.carrier_cycles, size)
    cdef const double* cn0_dbhz = floats(held, strength, size)
    rows, table = empty(size, "int64"), empty((size, 5))
    cdef int64_t* usable = ints_out(rows, size)
    cdef double* out = floats_out(table, 5 * size)
    cdef double* own
    cdef bint broken
    for n in range(size):  # before any state is written, as a signal may be given twice
        own = state + checked(slot[n], room)
        gap_s = now_s - own[SEEN * room]
        broken = slip[n] or lock_s[n] < own[LOCK * room] or lock_s[n] < 0.45 * gap_s
        broken |= not (0 <= gap_s <= max_gap_s and half_cycle[n] == own[HALF_CYCLE * room])
        out[5 * n + 4] = now_s if broken else own[ARC * room]
    for n in range(size):
        own = state + slot[n]
        own[LOCK * room], own[HALF_CYCLE * room], own[ARC * room] = lock_s[n], half_cycle[n], out[5 * n + 4]
        out[5 * count], out[5 * count + 1], out[5 * count + 3] = now_s, code_m[n], cn0_dbhz[n]
        out[5 * count + 2] = NAN if half_cycle[n] & UNRESOLVED else carrier[n]
        out[5 * count + 4], usable[count] = own[ARC * room], n
        own[SEEN * room] = now_s if isfinite(out[5 * count + 2]) else NAN
        count += 0 < code_m[n] < 1e9 and not cn0_dbhz[n] < least_dbhz
    return rows[:count], table[:count]


cdef Py_ssize_t last_rows(int64_t* rows, const int64_t* key, Py_ssize_t size) noexcept:
    """An insertion sort, as receivers list their signals nearly in order."""
    cdef Py_ssize_t n, at, count = 0
    for n in range(size):
        at = n
        while at and key[rows[at - 1]] > key[n]:
            rows[at] = rows[at - 1]
            at -= 1
        rows[at] = n
    for n in range(size):
        if n == size - 1 or key[rows[n]] != key[rows[n + 1]]:
            rows[count] = rows[n]
            count += 1
    return count


def same_band_rows(rover_keys, base_keys):
    cdef list held = []
    cdef Py_ssize_t rovers = len(rover_keys), bases = len(base_keys), n, first = 0, at, count = 0
    cdef const int64_t* rover_key = ints(held, rover_keys, rovers)
    cdef const int64_t* base_key = ints(held, base_keys, bases)
    cdef Py_ssize_t room = 32 * min(rovers, bases)  # a band has 32 signals at most
    orders, pairs = empty(rovers + bases, "int64"), empty((2, room), "int64")
    cdef int64_t* rover_row = ints_out(orders, rovers + bases)
    cdef int64_t* base_row = rover_row + rovers
    cdef int64_t* out = ints_out(pairs, 2 * room)
    rovers, bases = last_rows(rover_row, rover_key, rovers), last_rows(base_row, base_key, bases)
    for n in range(rovers):
        while first < bases and base_key[base_row[first]] >> 5 < rover_key[rover_row[n]] >> 5:
            first += 1
        for at in range(first, bases):
            if base_key[base_row[at]] >> 5 != rover_key[rover_row[n]] >> 5:
                break
            out[count], out[room + count] = rover_row[n], base_row[at]
            count += 1
    return pairs[0, :count], pairs[1, :count]
