"""The twins of obs_cells.py."""

from numpy import empty

from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport int64_t, uint8_t

from rtaraim.common._arrays cimport bools_out, checked, floats, floats_out, ints, ints_out

cdef enum:
    CELL = 16
cdef enum:
    CODE, CARRIER


cdef inline bint is_digit(uint8_t character) noexcept:
    return c"0" <= character <= c"9"


cdef bint read_cell(const uint8_t* cell, double* value) noexcept:
    """Whether it is well formed."""
    cdef int at = 0
    cdef int64_t thousandths = 0
    cdef bint negative
    if not (is_digit(cell[14]) or cell[14] == c" ") or not (is_digit(cell[15]) or cell[15] == c" "):
        return False
    while at < 14 and cell[at] == c" ":
        at += 1
    if at == 14:
        value[0] = NAN
        return True
    if at > 10 or cell[10] != c".":
        return False
    negative = cell[at] == c"-"
    for at in range(at + negative, 14):
        if is_digit(cell[at]):
            thousandths = 10 * thousandths + (cell[at] - c"0")
        elif at != 10:
            return False
    value[0] = thousandths / (-1000.0 if negative else 1000.0)
    return True


def parse_cells(cells):
    cdef Py_ssize_t size = cells.shape[0], width = cells.shape[1], n, k
    cdef bytes text = cells.tobytes()
    if len(text) != size * width * CELL:
        raise ValueError("cells of 16 characters are needed")
    cdef const uint8_t* data = text
    values, verdicts = empty((size, width)), empty(size, "bool")
    cdef double* out = floats_out(values, size * width)
    cdef uint8_t* whole = bools_out(verdicts, size)
    for n in range(size):
        whole[n] = True
        for k in range(n * width, (n + 1) * width):
            whole[n] &= read_cell(data + CELL * k, out + k)
        if not whole[n]:
            for k in range(n * width, (n + 1) * width):
                out[k] = NAN
    return values, verdicts


def signal_rows(table, columns, int64_t unread_signal):
    cdef list held = []
    cdef Py_ssize_t size = len(table.satellites), width = table.values.shape[1]
    cdef Py_ssize_t systems = columns.signal.shape[0], most = columns.signal.shape[1]
    cdef Py_ssize_t room = size * most + len(table.unread), count = 0, n, own, k, first
    cdef const double* written = floats(held, table.values, size * width)
    cdef const int64_t* signal = ints(held, columns.signal, systems * most)
    cdef const int64_t* column = ints(held, columns.column, 4 * systems * most)
    cdef const double* scale = floats(held, columns.scale, 4 * systems * most)
    cdef bytes characters = table.flags.tobytes()
    if len(characters) != 2 * size * width:
        raise ValueError("two flags for each value are needed")
    cdef const uint8_t* flags = characters
    cdef bint carrier_alone = columns.carrier_alone
    cdef int64_t satellite, code, carrier
    numbers, values = empty((5, room), "int64"), empty((4, room))
    cdef int64_t* number = ints_out(numbers, 5 * room)
    cdef double* value = floats_out(values, 4 * room)
    cdef double found
    for n, satellite in enumerate(table.satellites):
        first = most * checked(satellite // 100, systems)
        for own in range(first, first + most):
            for k in range(4):
                found = 0
                if column[4 * own + k] >= 0:
                    found = written[n * width + checked(column[4 * own + k], width)] / scale[4 * own + k]
                value[k * room + count] = found if found != 0 else NAN
            if isnan(value[count]) and (isnan(value[room + count]) or not carrier_alone):
                continue
            code, carrier = column[4 * own + CODE], column[4 * own + CARRIER]
            number[count], number[room + count] = satellite, signal[own]
            number[2 * room + count] = flags[2 * (n * width + carrier)] & 15 if carrier >= 0 else 0
            number[3 * room + count] = flags[2 * (n * width + code) + 1] & 15 if code >= 0 else 0
            number[4 * room + count] = flags[2 * (n * width + carrier) + 1] & 15 if carrier >= 0 else 0
            count += 1
    for satellite in table.unread:
        number[count], number[room + count], value[count] = satellite, unread_signal, INFINITY
        for k in range(1, 4):
            value[k * room + count], number[(k + 1) * room + count] = NAN, 0
        count += 1
    numbers = numbers[:, :count].copy()
    return numbers[0], numbers[1], values[:, :count].copy(), numbers[2:]
