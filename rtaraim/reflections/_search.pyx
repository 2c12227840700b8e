# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The compiled twin of search.py, which explains it. This one splits a cell at a time."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, NAN, ceil, erfc, exp, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from rtaraim.common._arrays cimport floats, floats_out
from rtaraim.reflections._integrals cimport Row, integrals

from rtaraim.reflections.model import FAULT_SPAN_M
from rtaraim.reflections.search import SCALE, Found

cdef enum:
    PHASES = 4
    PAD = 32  # entries of the floor between a range's runs, which serve every error beyond the table
    RINGS = 24 * 128  # of distance from the position: 128 to each doubling from 1 m


cdef struct Cell:
    double centre[3]
    double far_m
    int depth
    int first_child
    int next_in_ring  # -1 ends it


cdef inline int ring_of(double far_m) noexcept nogil:
    """A positive double's bits rise with it."""
    cdef int64_t bits
    memcpy(&bits, &far_m, 8)
    return min(max((bits >> 45) - 1023 * 128, 0), RINGS - 1)


# The last search's memory: the system takes longer to hand out fresh pages than the search to fill them.
cdef dict _spare = {}


cdef inline Py_ssize_t steps_to(
    Py_ssize_t at, Py_ssize_t goal, Py_ssize_t step, Py_ssize_t most
) noexcept nogil:
    """Or beyond it."""
    return min(max(goal - at + step - 1, 0) // step, most)


cdef inline void fill_run(
    double* out, Py_ssize_t length, const double* base, Py_ssize_t peak, Py_ssize_t last,
    Py_ssize_t at, Py_ssize_t step, Py_ssize_t width,
) noexcept nogil:
    """The most of `base` within `width` of `at`, and so on by `step`: floor, rise, peak, fall and floor."""
    cdef Py_ssize_t k
    cdef Py_ssize_t rise = steps_to(at + width, 1, step, length)
    cdef Py_ssize_t top = max(steps_to(at + width, peak, step, length), rise)
    cdef Py_ssize_t fall = max(steps_to(at - width, peak + 1, step, length), top)
    cdef Py_ssize_t end = max(steps_to(at - width, last, step, length), fall)
    cdef double floor = base[0], most = base[peak]
    for k in range(rise):
        out[k] = floor
    for k in range(rise, top):
        out[k] = base[at + width + k * step]
    for k in range(top, fall):
        out[k] = most
    for k in range(fall, end):
        out[k] = base[at - width + k * step]
    for k in range(end, length):
        out[k] = floor


cdef inline double along_m(Cell* cell, const double* axes_m, int axis) noexcept nogil:
    cdef const double* centre = cell.centre
    return centre[0] * axes_m[axis] + centre[1] * axes_m[3 + axis] + centre[2] * axes_m[6 + axis]


@cython.final
cdef class _Tree:
    cdef const double[:, ::1] slope_m
    cdef const double[::1] residual_m, clock_step_m, core
    cdef const Py_ssize_t[:, ::1] spans, uses
    cdef Py_ssize_t ranges, hypotheses, count, max_cells
    cdef double delay_m
    cdef Row* rows
    cdef Cell* cells
    cdef double* bounds  # (cells, H)
    cdef double* peak
    cdef double* left_m
    cdef int* starts
    cdef dict memory

    def __init__(self, lattice):
        self.slope_m, self.residual_m = lattice.slope_m, lattice.residual_m
        self.clock_step_m, self.core = lattice.clock_step_m, lattice.core
        self.spans, self.uses = lattice.spans, lattice.uses
        self.delay_m, self.max_cells = lattice.delay_m, lattice.max_cells
        self.ranges, self.hypotheses = self.slope_m.shape[0], self.uses.shape[0]
        room = self.max_cells + 8
        self.memory = {}
        self.cells = <Cell*>self.room("cells", room * sizeof(Cell))
        self.bounds = <double*>self.room("bounds", room * self.hypotheses * sizeof(double))
        self.rows = <Row*>self.room("rows", self.ranges * (lattice.depth + 1) * sizeof(Row))
        self.peak = <double*>self.room("peak", 2 * self.hypotheses * sizeof(double))
        self.left_m = <double*>self.room("left", 8 * (self.ranges + self.spans.shape[0]) * sizeof(double))
        self.starts = <int*>self.room("starts", 16 * self.ranges * sizeof(int))
        self.tabulate(lattice.depth, lattice.sigma_m, lattice.p_reflected, lattice.p_fault)
        self.count = 0
        self.add_eight([0.5, 0.5, 0.5], 0, 0)
        memcpy(self.peak, self.bounds, self.hypotheses * sizeof(double))
        self.count = 0
        self.add_eight([0, 0, 0], 0, lattice.depth)
        self.count = 1

    cdef void* room(self, str name, Py_ssize_t size) except NULL:
        """Taken out of `_spare`, so that no other thread has it."""
        memory = _spare.pop(name, None)
        if memory is None or len(memory) <= size // 8:
            memory = np.empty(size // 6 + 2)
        self.memory[name] = memory
        return floats_out(memory, len(memory))

    cdef tabulate(
        self, Py_ssize_t top, const double[::1] sigma_m, const double[::1] p, const double[::1] p_fault
    ):
        cdef double span_m = FAULT_SPAN_M, scale = SCALE, delay_m = self.delay_m
        cdef double unit_m, spread_m, floor, ratio, z, tail, fall
        cdef Py_ssize_t n, d, k, phase, stride, width, peak, at, zero, last, size = 0, longest = 0
        cdef Py_ssize_t[:, ::1] ends = np.empty((self.ranges, 2), np.intp)
        cdef Py_ssize_t[:, ::1] widths = np.empty((self.ranges, top + 1), np.intp)
        cdef Row* row
        for n in range(self.ranges):
            unit_m = self.clock_step_m[n] / PHASES
            tail = delay_m * log(1 + 8 * p[n] / delay_m * span_m / p_fault[n])
            ends[n, 0] = <Py_ssize_t>ceil(6 * sigma_m[n] / unit_m)
            ends[n, 1] = <Py_ssize_t>ceil((6 * sigma_m[n] + tail) / unit_m)
            longest = max(longest, ends[n, 0] + ends[n, 1] + 1)
            for d in range(top + 1):
                row, stride = &self.rows[d * self.ranges + n], 1 << max(d - 2, 0)
                spread_m = fabs(self.slope_m[n, 0]) + fabs(self.slope_m[n, 1]) + fabs(self.slope_m[n, 2])
                spread_m *= ((1 << d) - 1) / 2.0
                width = <Py_ssize_t>ceil(spread_m * PHASES / self.clock_step_m[n])
                width = widths[n, d] = width + (stride - 1) * PHASES // 2 + stride // 2
                row.margin_m = spread_m + 3 * sigma_m[n]
                row.zero = (ends[n, 0] + width) // (stride * PHASES) + 1 + PAD
                row.length = row.zero + (ends[n, 1] + width) // (stride * PHASES) + 1
                size += PHASES * row.length
        cdef double* out = <double*>self.room("tables", (size + PAD * self.ranges) * sizeof(double))
        cdef double* base = <double*>self.room("base", longest * sizeof(double))
        for n in range(self.ranges):
            unit_m, floor = self.clock_step_m[n] / PHASES, p_fault[n] / span_m
            zero, last, ratio = ends[n, 0], ends[n, 0] + ends[n, 1], sigma_m[n] / delay_m
            fall, peak = exp(-unit_m / delay_m), 0
            tail = p[n] / delay_m * exp(0.5 * ratio * ratio + zero * unit_m / delay_m)
            base[0] = base[last] = scale * floor
            for k in range(1, last):
                z, tail = (k - zero) * unit_m / sigma_m[n], tail * fall
                if z - ratio > 8:
                    base[k] = scale * (tail + floor)
                    continue
                base[k] = scale * (
                    (1 - p[n]) * exp(-0.5 * z * z) / (sigma_m[n] * sqrt(2 * M_PI))
                    + tail * 0.5 * erfc((ratio - z) * M_SQRT1_2)
                    + floor
                )
                if base[k] > base[peak]:
                    peak = k
            for d in range(top + 1):
                row, stride, width = &self.rows[d * self.ranges + n], 1 << max(d - 2, 0), widths[n, d]
                row.values = out
                for phase in range(PHASES):
                    at = (phase - row.zero * PHASES) * stride + zero
                    fill_run(out, row.length, base, peak, last, at, PHASES * stride, width)
                    out += row.length
            for k in range(PAD):
                out[k] = base[last]
            out += PAD

    cdef void add_eight(self, const double* middle, double offset, Py_ssize_t depth) noexcept nogil:
        cdef Cell* cells = self.cells + self.count
        cdef double* bounds = self.bounds + self.count * self.hypotheses
        cdef double* left_m = self.left_m
        cdef double* found = left_m + 8 * self.ranges
        cdef Py_ssize_t n, h, k, span, first, hypotheses = self.hypotheses, spans = self.spans.shape[0]
        cdef double x[8]
        cdef double y[8]
        cdef double z[8]
        cdef double product[8]
        cdef double along_x, along_y, along_z, residual_m
        self.count += 8
        for k in range(8):
            cells[k].centre[0] = x[k] = middle[0] + (offset if k & 4 else -offset)
            cells[k].centre[1] = y[k] = middle[1] + (offset if k & 2 else -offset)
            cells[k].centre[2] = z[k] = middle[2] + (offset if k & 1 else -offset)
            cells[k].depth, cells[k].first_child = depth, 0
        for n in range(self.ranges):
            along_x, along_y, along_z = self.slope_m[n, 0], self.slope_m[n, 1], self.slope_m[n, 2]
            residual_m = self.residual_m[n]
            for k in range(8):
                left_m[8 * n + k] = residual_m - (x[k] * along_x + y[k] * along_y + z[k] * along_z)
        for span in range(spans):
            first = self.spans[span, 0]
            integrals(
                found + 8 * span, self.rows + depth * self.ranges + first, left_m + 8 * first, self.starts,
                self.spans[span, 1] - first, self.clock_step_m[first] * (1 << max(depth - 2, 0)),
                self.delay_m,
            )
        for h in range(hypotheses):
            product[:] = [1, 1, 1, 1, 1, 1, 1, 1]
            for span in range(spans):
                if self.uses[h, span]:
                    for k in range(8):
                        product[k] *= found[8 * span + k]
            for k in range(8):
                bounds[k * hypotheses + h] = product[k]

    cdef inline double* bound(self, Py_ssize_t cell) noexcept nogil:
        return self.bounds + cell * self.hypotheses

    cdef bint split(self, Cell* cell) noexcept nogil:
        """Whether it has its eighths now."""
        if cell.depth and not cell.first_child and self.count < self.max_cells:
            cell.first_child = self.count
            self.add_eight(cell.centre, (1 << cell.depth) / 4.0, cell.depth - 1)
        return cell.first_child > 0

    cdef void find_core(self, Py_ssize_t cell) noexcept nogil:
        """The likeliest eighth first, so that the peak is known early and prunes the rest."""
        cdef Py_ssize_t h, k, at, first
        cdef Py_ssize_t order[8]
        cdef bint matters = False
        for h in range(self.hypotheses):
            matters |= self.bound(cell)[h] >= self.core[h] * self.peak[h]
            if not self.cells[cell].depth:
                self.peak[h] = max(self.peak[h], self.bound(cell)[h])
        if not matters or not self.split(self.cells + cell):
            return
        first = self.cells[cell].first_child
        for k in range(8):
            at = k
            while at and self.bound(order[at - 1])[0] < self.bound(first + k)[0]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = first + k
        for k in range(8):
            self.find_core(order[k])

    cdef double radius_m(
        self, const double* axes_m, double* mean_m, int low, int high, const double* per_allowed,
        double negligible,
    ) noexcept nogil:
        """Along the axes from `low` to before `high`. Only the ring that holds it is put in order."""
        cdef int waiting[RINGS]
        cdef Cell* cells = self.cells
        cdef Cell* cell
        cdef Py_ssize_t h, k, axis, hypotheses = self.hypotheses
        cdef int ring, own, at, whole
        cdef double corner_m = 0, size, most, squared, part
        cdef double* spent = self.peak  # the peaks have served
        cdef double* outside = spent + hypotheses  # what the rings before this one spent
        for k in range(4):
            squared = 0
            for axis in range(low, high):
                part = axes_m[axis] + (1 - (k & 2)) * axes_m[3 + axis] + (1 - 2 * (k & 1)) * axes_m[6 + axis]
                squared += part * part
            corner_m = max(corner_m, sqrt(squared))
        for h in range(hypotheses):
            spent[h] = 0
        for ring in range(RINGS):
            waiting[ring] = -1
        waiting[RINGS - 1], cells[0].far_m, cells[0].next_in_ring = 0, INFINITY, -1
        for ring in range(RINGS - 1, -1, -1):
            if waiting[ring] < 0:
                continue
            memcpy(outside, spent, hypotheses * sizeof(double))
            whole = -1
            while waiting[ring] >= 0:
                at = waiting[ring]
                cell = cells + at
                waiting[ring], size, most = cell.next_in_ring, 1 << cell.depth, 0
                for h in range(hypotheses if cell.depth else 0):
                    most = max(most, self.bound(at)[h] * per_allowed[h])
                if not (most * size * size * size > negligible and self.split(cell)):
                    cell.next_in_ring, whole = whole, at
                    self.spend(spent, at, per_allowed)
                    continue
                for at in range(cell.first_child, cell.first_child + 8):
                    squared = 0
                    for axis in range(low, high):
                        part = along_m(cells + at, axes_m, axis) - mean_m[axis]
                        squared += part * part
                    cells[at].far_m = sqrt(squared) + corner_m * (size / 2 - 1) / 2
                    own = min(ring_of(cells[at].far_m), ring)
                    cells[at].next_in_ring, waiting[own] = waiting[own], at
            for h in range(hypotheses):
                if spent[h] > 1:
                    return self.within_ring_m(whole, outside, per_allowed)
        return 0

    cdef inline bint spend(self, double* spent, Py_ssize_t cell, const double* per_allowed) noexcept nogil:
        """Whether some hypothesis then has more than is allowed."""
        cdef double size = 1 << self.cells[cell].depth
        cdef const double* bound = self.bound(cell)
        cdef bint over = False
        cdef Py_ssize_t h
        for h in range(self.hypotheses):
            spent[h] += bound[h] * per_allowed[h] * (size * size * size)
            over |= spent[h] > 1
        return over

    cdef double within_ring_m(self, int first, double* spent, const double* per_allowed) noexcept nogil:
        """Takes the farthest of the ring's cells until too much is spent, which the last does if no other."""
        cdef Cell* cells = self.cells
        cdef int* link
        cdef int* farthest
        cdef int at
        while True:
            link = farthest = &first
            while link[0] >= 0:
                if cells[link[0]].far_m > cells[farthest[0]].far_m:
                    farthest = link
                link = &cells[link[0]].next_in_ring
            at = farthest[0]
            farthest[0] = cells[at].next_in_ring
            if self.spend(spent, at, per_allowed) or first < 0:
                return cells[at].far_m


def search(lattice):
    cdef _Tree tree = _Tree(lattice)
    found = _found(tree, lattice)
    _spare.update(tree.memory)
    return found


cdef _found(_Tree tree, lattice):
    cdef list held = []
    cdef const double* axes_m = floats(held, lattice.axes_m, 9)
    cdef const double[::1] allowance = lattice.allowance
    cdef double[::1] total = np.zeros(tree.hypotheses)
    cdef double mean_m[3]
    cdef double up_m2 = 0, horizontal_m, vertical_m = INFINITY
    cdef double negligible = lattice.negligible, reach_m = lattice.reach_m
    cdef Py_ssize_t cell, h, axis
    with nogil:
        tree.find_core(0)
    mean_m[:] = [0, 0, 0]
    for cell in range(tree.count):
        if tree.cells[cell].depth:
            continue
        for h in range(tree.hypotheses):
            if tree.bound(cell)[h] >= tree.core[h] * tree.peak[h]:
                total[h] += tree.bound(cell)[h]
        if tree.bound(cell)[0] >= tree.core[0] * tree.peak[0]:
            for axis in range(3):
                mean_m[axis] += tree.bound(cell)[0] * along_m(tree.cells + cell, axes_m, axis)
            up_m2 += tree.bound(cell)[0] * along_m(tree.cells + cell, axes_m, 2) ** 2
    if not all([total[h] > 0 for h in range(tree.hypotheses)]):
        return Found((NAN, NAN, NAN), NAN, INFINITY, INFINITY, tree.count)
    for axis in range(3):
        mean_m[axis] /= total[0]
    up_m2 = max(up_m2 / total[0] - mean_m[2] ** 2, 0)
    for h in range(tree.hypotheses):
        total[h] = 1 / (total[h] * allowance[h])
    with nogil:
        horizontal_m = tree.radius_m(axes_m, mean_m, 0, 2, &total[0], negligible)
        if horizontal_m <= reach_m:
            vertical_m = tree.radius_m(axes_m, mean_m, 2, 3, &total[0], negligible)
    return Found(
        (mean_m[0], mean_m[1], mean_m[2]),
        sqrt(up_m2),
        horizontal_m if horizontal_m <= reach_m else INFINITY,
        vertical_m if vertical_m <= reach_m else INFINITY,
        tree.count,
    )
