"""The epochs of a Compact RINEX file, versions 1 and 3.

Y. Hatanaka, "A compression format and tools for GNSS observation data", Bulletin of the Geographical
Survey Institute 55, 2008. Text is stored as its changes, and each value as a difference of up to the fifth
order along its arc. So a damaged line spoils all that follows, until the file starts afresh.
"""

from collections.abc import Iterator
from itertools import islice
from math import nan

import numpy as np

from rtaraim.common.errors import InputError
from rtaraim.protocols.rinex.header import Header, read_header, starts_header
from rtaraim.protocols.rinex.obs_cells import Table
from rtaraim.protocols.rinex.obs_layout import Event, Layout
from rtaraim.protocols.rinex.obs_plain import EpochLine, left_out, read_event
from rtaraim.protocols.unpack import Lines, quoted
from rtaraim.values.observations import Notice
from rtaraim.values.signals import SYSTEMS

_HIGHEST_ORDER = 5
_SPACE, _AMPERSAND = b" &"
_LARGEST_VALUE = 1e13  # thousandths that fit RINEX's F14.3


def compact_epochs(lines: Lines, layout: Layout) -> Iterator[Table | Event | Header | Notice]:
    """An epoch is given out once the next has begun well, since a lost line shows no sooner."""
    fresh_mark, names_at = (b">", 41) if layout.version >= 3 else (b"&", 32)
    text = b""  # the epoch line in full; empty until the file starts afresh
    lost = False
    arcs = _Arcs(layout)
    waiting: Table | None = None
    try:
        for line in lines:
            number = lines.number
            if starts_header(line):
                yield from _released(waiting)
                waiting = None
                yield read_header(lines, line)
                return
            if line.startswith(fresh_mark):
                text, lost, arcs = b"", False, _Arcs(layout)
            elif lost or (layout.version >= 3 and line.startswith(b"&")):  # reserved for extensions
                continue
            elif not line.strip() and _only_blanks_follow(lines):
                break
            try:
                if not text and not line.startswith(fresh_mark):
                    raise ValueError(f"{quoted(line)} is not a whole epoch line")
                text = _patched(text, line)
                epoch = EpochLine.parse(text, layout.version)
                if not line.strip() or (epoch.flag > 1 and not line.startswith(fresh_mark)):
                    raise ValueError("an epoch line is missing")
                yield from _released(waiting)
                waiting = None
                if epoch.flag > 1:
                    text = b""
                    yield read_event(lines, epoch)
                    continue
                arcs.follow(text[names_at:].rstrip(), epoch.count)
                data = list(islice(lines, epoch.count + 1))[1:]  # the first is the receiver's clock offset
                # Nothing shows whether the last number of an unfinished line is whole.
                if len(data) < epoch.count or (lines.unterminated and epoch.count):
                    yield left_out(lines, lines.number, "the last epoch", "the file is cut short")
                    return
                waiting = arcs.advance(epoch, data)
            except InputError:
                raise
            except ValueError as error:
                if lines.unterminated:
                    yield left_out(lines, number, "the last epoch", "the file is cut short")
                    break
                waiting, lost = None, True
                at = number + 2 + error.row if isinstance(error, _RowError) else number
                yield left_out(lines, at, "all until the Hatanaka compression restarts is", error)
    except InputError:
        yield from _released(waiting)
        raise
    yield from _released(waiting)


def _released(table: Table | None) -> tuple[Table, ...]:
    return () if table is None else (table,)


def _only_blanks_follow(lines: Lines) -> bool:
    return not any(line.strip() for line in lines)


def _patched(old: bytes, changes: bytes) -> bytes:
    """A space keeps the old character, and "&" stands for a new space."""
    text = bytearray(old.ljust(len(changes)))
    for at, character in enumerate(changes):
        if character != _SPACE:
            text[at] = _SPACE if character == _AMPERSAND else character
    return bytes(text)


class _RowError(ValueError):
    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


class _Arcs:
    """The running differences of every value of the wanted satellites in view."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._names: bytes | None = None
        self._satellites: tuple[int, ...] = ()
        self._unread: tuple[int, ...] = ()
        self._rows: list[tuple[int, int]] = []  # a satellite's place in the epoch, and its number of types
        # Whole numbers of this size are exact as floats, and NaN marks an arc that has not begun.
        self._differences = np.zeros((_HIGHEST_ORDER + 1, 0, layout.width))
        self._orders = np.zeros((2, 0, layout.width), np.int64)  # reached so far, and the arc's own
        self._flags = np.zeros((0, layout.width, 2), np.uint8)

    def follow(self, names: bytes, count: int) -> None:
        """Carry the arcs over to an epoch's list of satellites."""
        if len(names) != 3 * count:
            raise ValueError(f"the list of satellites does not have {count} names")
        if names == self._names:
            return
        numbers = [self._layout.satellite(names[at : at + 3]) for at in range(0, len(names), 3)]
        places, self._unread = self._layout.split(numbers)
        wanted = [(row, numbers[row]) for row in places]
        satellites = tuple(number for _, number in wanted)
        if len(set(satellites)) < len(satellites):
            raise ValueError("a satellite is listed twice")
        old = {number: row for row, number in enumerate(self._satellites)}
        source = [old.get(number, -1) for number in satellites]  # -1 is the empty row added below
        self._differences = np.insert(self._differences, len(old), nan, axis=1).take(source, axis=1)
        self._orders = np.insert(self._orders, len(old), 0, axis=1).take(source, axis=1)
        self._flags = np.insert(self._flags, len(old), _SPACE, axis=0).take(source, axis=0)
        self._rows = [(row, len(self._layout.types[SYSTEMS[number // 100]])) for row, number in wanted]
        self._names, self._satellites = names, satellites

    def advance(self, epoch: EpochLine, data: list[bytes]) -> Table:
        width = self._layout.width
        numbers: list[float] = []
        flag_changes = []
        starts: list[int] = []
        start_orders: list[int] = []
        for row, count in self._rows:
            line = data[row]
            cells = line.split(b" ", count)
            flags = cells.pop() if len(cells) > count else b""
            try:
                if line.translate(None, b"0123456789 &-") or len(flags.rstrip()) > 2 * count:
                    raise ValueError
                if line.find(b"&", 0, len(line) - len(flags)) >= 0:
                    for column, cell in enumerate(cells):
                        if cell[1:2] == b"&":
                            starts.append(len(numbers) + column)
                            start_orders.append(b"012345".index(cell[0]))
                            cells[column] = cell[2:]
                numbers += [float(cell) if cell else nan for cell in cells]
            except ValueError:
                raise _RowError(row, f"{quoted(line)} is malformed") from None
            numbers += [nan] * (width - len(cells))
            flag_changes.append(flags[: 2 * width].ljust(2 * width))

        written = np.array(numbers)
        differences = self._differences.reshape(_HIGHEST_ORDER + 1, -1)
        order, arc_order = self._orders.reshape(2, -1)
        np.minimum(order + 1, arc_order, out=order)
        if starts:
            differences[:, starts], order[starts], arc_order[starts] = 0, 0, start_orders
        differences[order, np.arange(len(written))] = np.clip(
            written, -64 * _LARGEST_VALUE, 64 * _LARGEST_VALUE
        )
        for level in range(int(order.max(initial=0)), 0, -1):
            differences[level - 1] += differences[level]
        blank = np.isnan(written)
        wrong = ~(blank | (np.abs(differences[0]) < _LARGEST_VALUE))
        if wrong.any():
            row = self._rows[int(wrong.argmax()) // width][0]
            raise _RowError(row, f"{quoted(data[row])} does not follow from the epoch before")

        changes = np.frombuffer(b"".join(flag_changes), np.uint8).reshape(-1, width, 2)
        self._flags = np.where(changes == _SPACE, self._flags, changes)
        self._flags[changes == _AMPERSAND] = _SPACE
        if self._layout.version < 3:  # version 1 does not store the flags of a blank value
            self._flags[blank.reshape(-1, width)] = _SPACE
        values = differences[0].reshape(-1, width) / 1000
        return Table(epoch.time_s, epoch.flag == 1, self._satellites, values, self._flags, self._unread)
