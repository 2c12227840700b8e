"""From an epoch's characters to its table of values, and from there to a row for each signal."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.values.signals import signal_number

CELL = 16  # F14.3 and two flags
CODE, CARRIER, DOPPLER, STRENGTH = range(4)
_PLACES = np.array([*(10.0**power for power in range(12, 2, -1)), 0, 100, 10, 1])
_SPACE, _MINUS, _POINT, _ZERO = b" -.0"
_UNREAD_SIGNAL = signal_number("1C")
_loops = compiled("rtaraim.protocols.rinex._obs_cells")


@dataclass(frozen=True, slots=True)
class Table:
    """One epoch as written: a row for each satellite, and `Layout.width` columns."""

    time_s: float  # in the file's time scale
    power_failed: bool
    satellites: tuple[int, ...]
    values: Floats  # NaN for a blank
    flags: NDArray[np.uint8]  # two characters for each value: loss of lock, signal strength
    unread: tuple[int, ...]  # satellites of systems that are not wanted


class Columns(NamedTuple):
    """Where a table holds each signal, by system. A system with fewer than W signals is padded."""

    signal: Ints  # (systems, W)
    column: Ints  # (systems, W, 4): code, carrier, Doppler, strength. -1 if the file has no such column
    scale: Floats  # what to divide those by
    carrier_alone: bool  # in RINEX 2 only the code tells which signal a carrier belongs to


class Rows(NamedTuple):
    """The N signals that were measured."""

    satellite: Ints
    signal: Ints
    values: Floats  # (4, N)
    digits: Ints  # (3, N): the carrier's loss of lock, the code's strength and the carrier's. 0 for a blank


def parse_cells(cells: NDArray[np.uint8]) -> tuple[Floats, Bools]:
    """The values of (satellites, columns, 16) characters, and which satellites' cells are all well formed."""
    if _loops:
        return _loops.parse_cells(cells)
    # With the characters first, each step below works on long runs of memory.
    text = np.ascontiguousarray(cells.reshape(-1, CELL).T)
    digits = text - np.uint8(_ZERO)
    is_digit, is_space, is_minus = digits < 10, text == _SPACE, text[:10] == _MINUS
    blank = is_space[:14].all(axis=0)
    number = (
        (is_digit[:10] | is_space[:10] | is_minus).all(axis=0)
        & (is_space[:9] | is_digit[1:10]).all(axis=0)
        & (text[10] == _POINT)
        & is_digit[11:14].all(axis=0)
    )
    sound = (blank | number) & (is_digit[14:] | is_space[14:]).all(axis=0)
    values = _PLACES @ (digits[:14] * is_digit[:14]) / np.where(is_minus.any(axis=0), -1000, 1000)
    values[blank] = np.nan
    values, whole = values.reshape(cells.shape[:2]), sound.reshape(cells.shape[:2]).all(axis=1)
    values[~whole] = np.nan
    return values, whole


def signal_rows(table: Table, columns: Columns) -> Rows:
    """A satellite that is not wanted keeps one row, so that it can be reported as tracked but unused.

    Its code is infinite: measured, so that the epoch counts, but of no use.
    """
    if _loops:
        return Rows(*_loops.signal_rows(table, columns, _UNREAD_SIGNAL))
    satellite, unread = np.array(table.satellites, int), len(table.unread)
    system = satellite // 100
    column, first = columns.column[system], table.values.shape[1] * np.arange(len(satellite))
    cells = np.where(column < 0, -1, first[:, None, None] + column)  # -1 is the blank put at the end
    values = np.append(table.values, np.nan)[cells] / columns.scale[system]
    values[values == 0] = np.nan  # RINEX's other way to write "missing"
    present = ~np.isnan(values[..., CODE]) | (columns.carrier_alone & ~np.isnan(values[..., CARRIER]))
    digits = np.append(table.flags, [_SPACE, _SPACE]).reshape(-1, 2)[cells[present]] & 15
    return Rows(
        np.append(satellite[present.nonzero()[0]], np.array(table.unread, int)),
        np.append(columns.signal[system][present], np.full(unread, _UNREAD_SIGNAL)),
        np.vstack([values[present], np.tile([np.inf, np.nan, np.nan, np.nan], (unread, 1))]).T.copy(),
        np.vstack([digits[:, [CARRIER, CODE, CARRIER], [0, 1, 1]], np.zeros((unread, 3), int)]).T.copy(),
    )
