"""The epochs of an uncompacted RINEX observation file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rtaraim.common.errors import InputError
from rtaraim.protocols.rinex.header import Header, HeaderLine, calendar_s, read_header, starts_header
from rtaraim.protocols.rinex.obs_cells import CELL, Table, parse_cells
from rtaraim.protocols.rinex.obs_layout import Event, Layout
from rtaraim.protocols.unpack import Lines, quoted
from rtaraim.values.observations import Notice

_EPOCH_2 = re.compile(rb"(?: [ \d]\d){5}[ \d]{3}\.[\d ]{7}  [0-6 ][ \d]{2}\d| {28}[2-5][ \d]{2}\d(?![\d.])")
# Some writers shift the columns, or leave out the space after the ">".
_EPOCH_3 = re.compile(rb">\s*(\d{4}(?:\s+\d\d?){4}\s+\d*\.\d+)\s+([01])(\s+\d{1,3}|\d{3})(?![\d.])")
_EPOCH_LIMIT_LINES = 5000


@dataclass(frozen=True, slots=True)
class EpochLine:
    flag: int  # 0 and 1: observations follow; 2 to 5: header lines; 6: slips that were mended
    count: int
    time_s: float  # 0 for an event, which needs none

    @classmethod
    def parse(cls, line: bytes, version: float) -> "EpochLine":
        if version >= 3 and (found := _EPOCH_3.match(line)):
            return cls(int(found[2]), int(found[3]), calendar_s(found[1]))
        at = 31 if version >= 3 else 28
        flag, count = line[at : at + 1].replace(b" ", b"0"), line[at + 1 : at + 4].strip()
        if not b"0" <= flag <= b"6" or not count.isdigit() or len(line) < at + 4:
            raise ValueError(f"{quoted(line)} is not an epoch line")
        return cls(int(flag), int(count), calendar_s(line[1 : at - 2]) if int(flag) < 2 else 0.0)


def read_event(lines: Lines, epoch: EpochLine) -> Event:
    return Event(
        epoch.flag, tuple(HeaderLine.parse(lines.number, line) for line in islice(lines, epoch.count))
    )


def left_out(lines: Lines, number: int, what: str, why: object) -> Notice:
    return Notice(f"{lines.where(number)}: {what} left out: {why}", f"malformed {lines.name}")


def plain_epochs(lines: Lines, layout: Layout) -> Iterator[Table | Event | Header | Notice]:
    """An epoch is all that lies between two epoch lines, so that a lost or doubled line is noticed."""
    number = 0
    group: list[bytes] = []
    first: EpochLine | None = None  # the group's first line, if that has been read
    try:
        for line in lines:
            starts_epoch = line.startswith(b">") if layout.version >= 3 else _EPOCH_2.match(line)
            if not starts_epoch and not starts_header(line):
                if not group:
                    number = lines.number
                if (group or line.strip()) and len(group) < _EPOCH_LIMIT_LINES:
                    group.append(line)
                continue
            yield from _epoch(group, first, number, lines, layout)
            number, group, first = lines.number, [], None
            if not starts_epoch:
                yield read_header(lines, line)
                return
            try:
                epoch = EpochLine.parse(line, layout.version)
            except ValueError:
                epoch = None  # reported with its lines
            if epoch and 2 <= epoch.flag <= 5:
                yield read_event(lines, epoch)
            else:
                group, first = [line], epoch
    except InputError:
        yield from _epoch(group, first, number, lines, layout)
        raise
    yield from _epoch(group, first, number, lines, layout)


def _epoch(
    group: list[bytes], first: EpochLine | None, number: int, lines: Lines, layout: Layout
) -> Iterator[Table | Notice]:
    if not group:
        return
    try:
        epoch = first or EpochLine.parse(group[0], layout.version)
        if epoch.flag == 6:
            return
        if epoch.flag > 1 or not (layout.version >= 3 or _EPOCH_2.match(group[0])):
            raise ValueError(f"{quoted(group[0])} is not an epoch line")
        records = (_records_3 if layout.version >= 3 else _records_2)(group, epoch.count, layout.width)
    except ValueError as error:
        yield left_out(lines, number, "epoch", error)
        return
    if len(records) < epoch.count:
        yield left_out(
            lines, number, "part of an epoch", f"{len(records)} of {epoch.count} satellites follow"
        )
    rows: dict[int, tuple[int, bytes]] = {}
    for offset, name, text in records:
        try:
            satellite = layout.satellite(name)
            if satellite in rows:
                raise ValueError(f"{quoted(name)} appears twice")
        except ValueError as error:
            yield left_out(lines, number + offset, "satellite", error)
            continue
        rows[satellite] = offset, text
    listed = list(rows)
    places, unread = layout.split(listed)
    satellites = tuple(listed[place] for place in places)
    size = CELL * layout.width
    joined = b"".join(rows[satellite][1][:size].ljust(size) for satellite in satellites)
    cells = np.frombuffer(joined, np.uint8).reshape(-1, layout.width, CELL)
    values, sound = parse_cells(cells)
    for row in (~sound).nonzero()[0]:
        offset, text = rows[satellites[row]]
        yield left_out(lines, number + offset, "satellite", f"{quoted(text)} is cut short or malformed")
    yield Table(epoch.time_s, epoch.flag == 1, satellites, values, cells[:, :, 14:], unread)


def _records_3(group: list[bytes], count: int, _: int) -> list[tuple[int, bytes, bytes]]:
    """For each satellite: its line's place in the epoch, its name and its cells."""
    records = [(offset, line[:3], line[3:]) for offset, line in enumerate(group) if offset and line.strip()]
    if len(records) > count:  # the next epoch's line may be lost, and its satellites would be misdated
        surplus = [name for _, name, _ in records if name[:1].isalpha() and name[1:].lstrip().isdigit()]
        if len(surplus) > count:
            raise ValueError(f"{len(surplus)} satellites follow in place of {count}")
    return records


def _records_2(group: list[bytes], count: int, width: int) -> list[tuple[int, bytes, bytes]]:
    first, each = max(1, -(-count // 12)), -(-width // 5)
    expected = first + count * each
    # The lines carry no names, so with one too many or too few none can be trusted.
    if len(group) < expected or any(line.strip() for line in group[expected:]):
        raise ValueError(f"it has {len(group)} lines in place of {expected}")
    names = b"".join(line[32:68].ljust(36) for line in group[:first])
    return [
        (at, names[3 * row : 3 * row + 3], b"".join(line[:80].ljust(80) for line in group[at : at + each]))
        for row, at in enumerate(range(first, expected, each))
    ]
