"""The filter step of smoothing.py, which says what it does and holds the constants."""

from numpy import empty

from libc.math cimport exp, fabs, fmax, isfinite, isnan, log, rint, sqrt
from libc.stdint cimport int64_t, uint8_t

from rtaraim.common._arrays cimport bools, checked, floats, floats_out, ints, maximum, minimum

from rtaraim.values import observations, signals as signal_values

cdef enum:  # rows of the state
    OFFSET, AGE, COUNT, DIFFERENCE, LOCK, HALF_CYCLE = 6, WEAKNESS = 8, STATE_ROWS = 10
cdef enum:  # rows of the result, and after them those of the work
    RANGE, CREDIT, CARRIER, CN0, INNOVATION = 5, GATE, STRAY, UNBROKEN, SORTED, ROWS

cdef double PER_DB = log(10) / 10, MILLISECOND_M = signal_values.MILLISECOND_M
cdef int UNRESOLVED = observations.HALF_CYCLE_UNRESOLVED


cdef Py_ssize_t insert(double* ordered, Py_ssize_t count, double value) noexcept:
    """Keeps the finite values in order, and gives their new count."""
    cdef Py_ssize_t at = count
    if not isfinite(value):
        return count
    while at and ordered[at - 1] > value:
        ordered[at] = ordered[at - 1]
        at -= 1
    ordered[at] = value
    return count + 1


cdef void undo_clock_step(double* innovation_m, const double* gate_m, double* work, Py_ssize_t size) noexcept:
    cdef Py_ssize_t n, known = 0
    for n in range(size):
        if fabs(innovation_m[n]) < gate_m[n]:
            return
        known = insert(work, known, innovation_m[n])
    for n in range(size if known else 0):
        innovation_m[n] -= rint(work[known // 2] / MILLISECOND_M) * MILLISECOND_M


cdef void break_stepped_systems(
    const int64_t* system, const double* stray, double* unbroken, double* work, Py_ssize_t size, int fewest
) noexcept:
    """The satellites of a system stand together."""
    cdef Py_ssize_t n, first = 0, last, known = 0
    for last in range(size):
        known = insert(work, known, stray[last])
        if last + 1 == size or system[last + 1] != system[first]:
            if known and known >= fewest and fabs(work[known // 2] + work[(known - 1) // 2]) > 2:
                for n in range(first, last + 1):
                    unbroken[n] = False
            first, known = last + 1, 0


def step(epoch, selection, cn0_dbhz, last_state, double interval_s, double time_constant_s, tuple gates):
    cdef double gate_m, gate_at_40_m, common_m, common_gates, slip_m, slip_m_s
    cdef int fewest
    gate_m, gate_at_40_m, common_m, common_gates, fewest, slip_m, slip_m_s = gates
    combination, spare_rows = selection.combination, selection.spare_rows
    cdef list held = []
    cdef Py_ssize_t size = len(combination.choices), signals = len(epoch.signal), n, at, row, band
    cdef const double* pseudorange_m = floats(held, epoch.pseudorange_m, signals)
    cdef const double* cycles = floats(held, epoch.carrier_cycles, signals)
    cdef const double* lock_s = floats(held, epoch.lock_time_s, signals)
    cdef const uint8_t* slip = bools(held, epoch.slip, signals)
    cdef const int64_t* half_cycle = ints(held, epoch.half_cycle, signals)
    cdef const int64_t* rows = ints(held, selection.rows, 2 * size)
    cdef const int64_t* spare = rows if spare_rows is None else ints(held, spare_rows, 2 * size)
    cdef const double* weights = floats(held, combination.weights, 2 * size)
    cdef const double* wavelengths_m = floats(held, combination.wavelengths_m, 2 * size)
    cdef const double* cn0 = floats(held, cn0_dbhz, 2 * size)
    cdef const double* last = floats(held, last_state, STATE_ROWS * size)
    new_state, result = empty((STATE_ROWS, size)), empty((ROWS, size))
    cdef double* state = floats_out(new_state, STATE_ROWS * size)
    cdef double* out = floats_out(result, ROWS * size)
    cdef double* innovation_m = out + INNOVATION * size
    cdef double* gates_m = out + GATE * size
    cdef double* unbroken = out + UNBROKEN * size
    cdef double code_m, gate_m2, weakness, remembered, difference_m, age_s, count, kept
    cdef double[2] carriers_m
    cdef bint broken, steady

    for n in range(size):
        code_m, gate_m2, broken = 0.0, 0.0, False
        for band in range(2):
            at = band * size + n
            row = checked(rows[at], signals)
            code_m += pseudorange_m[row] * weights[at]
            if isnan(cycles[row]):
                row = checked(spare[at], signals)
            carriers_m[band] = cycles[row] * wavelengths_m[at]
            weakness = state[WEAKNESS * size + at] = exp((40 - cn0[at]) * PER_DB)
            gate_m2 += (gate_m**2 + gate_at_40_m**2 * fmax(weakness, 0.1)) * weights[at] ** 2
            broken |= slip[row] or lock_s[row] < last[LOCK * size + at] or lock_s[row] < 0.45 * interval_s
            broken |= half_cycle[row] != last[HALF_CYCLE * size + at] or half_cycle[row] & UNRESOLVED != 0
            state[LOCK * size + at], state[HALF_CYCLE * size + at] = lock_s[row], half_cycle[row]
        difference_m = state[DIFFERENCE * size + n] = carriers_m[0] - carriers_m[1]
        out[RANGE * size + n], gates_m[n] = code_m, sqrt(gate_m2)
        out[CARRIER * size + n] = carriers_m[0] - weights[size + n] * difference_m
        innovation_m[n] = code_m - out[CARRIER * size + n] - last[OFFSET * size + n]
        difference_m -= last[DIFFERENCE * size + n]
        unbroken[n] = not broken and fabs(difference_m) < slip_m + slip_m_s * interval_s

    undo_clock_step(innovation_m, gates_m, out + SORTED * size, size)
    for n in range(size):
        out[STRAY * size + n] = innovation_m[n] / maximum(common_m, common_gates * gates_m[n])
    break_stepped_systems(
        ints(held, combination.systems, size), out + STRAY * size, unbroken, out + SORTED * size, size, fewest
    )

    for n in range(size):
        steady = unbroken[n] != 0 and fabs(innovation_m[n]) < gates_m[n]
        age_s, count, kept = 0.0, 1.0, 0.0
        if steady:
            age_s, count = last[AGE * size + n] + interval_s, last[COUNT * size + n] + 1
            kept = 1 - maximum(1 / count, interval_s / time_constant_s if interval_s else 1.0)
            out[RANGE * size + n] -= kept * innovation_m[n]
        state[AGE * size + n], state[COUNT * size + n] = age_s, count
        state[OFFSET * size + n] = out[RANGE * size + n] - out[CARRIER * size + n]
        out[CREDIT * size + n] = age_s if time_constant_s >= 100 else minimum(age_s, time_constant_s)
        for band in range(2):
            at = band * size + n
            weakness = state[WEAKNESS * size + at]
            remembered = weakness + kept * (fmax(last[WEAKNESS * size + at], 0.0) - weakness)
            state[WEAKNESS * size + at] = remembered
            out[CN0 * size + at] = 40 - log(maximum(weakness, remembered)) / PER_DB
    return new_state, (result[RANGE], result[CREDIT], result[CARRIER], result[CN0 : CN0 + 2])
