"""The records of RINEX 2, 3 and 4 navigation files, with their fields as written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite, nan
from pathlib import Path

from rtaraim.common.errors import InputError
from rtaraim.protocols.rinex.header import Header, calendar_s, read_header, starts_header, stated_leap_seconds
from rtaraim.protocols.unpack import Lines, quoted, read_lines
from rtaraim.values.navigation import FROM_FILE, Klobuchar
from rtaraim.values.observations import Notice
from rtaraim.values.signals import is_beidou_geo
from rtaraim.values.timescales import DAY_S, WEEK_S, nearest

# The order of RawRecord.fields for LNAV, INAV, FNAV, D1 and D2. Four places depend on the system:
#            source_or_codes   tgd            clock_issue_or_tgd2   fit_or_aodc
#   GPS      codes on L2       TGD            IODC                  fit interval (QZSS: a flag)
#   Galileo  data source       BGD(E1, E5a)   BGD(E1, E5b)          spare
#   BeiDou   spare             TGD1           TGD2                  AODC
KEPLER_FIELDS = (
    "af0", "af1", "af2",
    "issue", "crs", "delta_n", "m0",
    "cuc", "eccentricity", "cus", "sqrt_a",
    "toe", "cic", "omega0", "cis",
    "i0", "crc", "perigee", "omega_dot",
    "i_dot", "source_or_codes", "week", "l2p_flag",
    "accuracy", "health", "tgd", "clock_issue_or_tgd2",
    "transmitted", "fit_or_aodc", "spare_1", "spare_2",
)  # fmt: skip

_WIDTH = 19
_LINE_COUNTS = {
    "LNAV": (8,), "INAV": (8,), "FNAV": (8,), "D1": (8,), "D2": (8,), "": (8,),
    "FDMA": (4, 5), "CNAV": (9,), "CNAV2": (10,), "CNV1": (10,), "CNV2": (10,), "CNV3": (9,), "ION": (3,),
}  # fmt: skip
_WANTED = {
    "EPH": {
        "GLNAV", "GCNAV", "GCNV2", "JLNAV", "JCNAV", "JCNV2", "EINAV", "EFNAV", "CD1", "CD2", "CCNV1",
        "CCNV2", "CCNV3", "RFDMA",
    },
    "ION": {"GLNAV", "GCNVX", "JLNAV", "JCNVX", "CD1D2"},
}  # fmt: skip
_VERSION_2_SYSTEMS = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}
_IONOSPHERE_SYSTEMS = {"GPS": "G", "QZS": "J", "BDS": "C"}
# By line, the places in a record of eight lines that carry nothing. Writers leave anything in them.
_SPARE_PLACES: dict[str, dict[int, tuple[int, ...]]] = {
    "G": {5: (1, 3), 7: (2, 3)}, "J": {5: (1, 3), 7: (2, 3)}, "C": {5: (1, 3), 7: (2, 3)},
    "E": {5: (3,), 7: (1, 2, 3)},
}  # fmt: skip
_BARE_EXPONENT = re.compile(rb"(?<=\d)(?=[-+]\d{3}$)")  # Fortran drops the letter to fit a third digit
_FORTRAN_EXPONENTS = bytes.maketrans(b"Dd", b"EE")


@dataclass(frozen=True, slots=True)
class RawRecord:
    satellite: str
    message: str  # a Message; "" for a Galileo record that does not say; "ION" for Klobuchar coefficients
    line: int  # where the record starts
    epoch_s: float  # since 1980-01-06 in the scale written: BeiDou time, UTC for GLONASS, else GPS time
    fields: tuple[float, ...]  # three from the first line and four from each other one. A blank is NaN
    stated_leap_s: int | None = None  # from the header


def read_raw_records(path: Path | str) -> Iterator[RawRecord | Klobuchar | Notice]:
    """Every readable record, stale and implausible ones too. Damaged compression raises InputError."""
    lines = read_lines(path)
    yield from raw_records(lines, read_header(lines))


def raw_records(lines: Lines, first_header: Header) -> Iterator[RawRecord | Klobuchar | Notice]:
    header: Header | None = first_header
    while header is not None:  # files joined end to end each bring a header
        if header.file_type == "O":
            raise InputError(f"{lines.where()}: holds observations; name a navigation file")
        yield from _header_ionosphere(header, lines)
        leap_s = _header_leap_s(header)
        current, header = header, None
        for number, group in _groups(lines, labelled=current.version >= 4):
            if starts_header(group[0]):
                header = read_header(lines, group[0])
                break
            try:
                record = _record(number, group, current, leap_s)
            except ValueError as error:
                yield Notice(f"{lines.where(number)}: record left out: {error}", f"malformed {lines.name}")
            else:
                if record is not None:
                    yield record


def _groups(lines: Lines, labelled: bool) -> Iterator[tuple[int, list[bytes]]]:
    """The lines of each record, and the number of its first."""
    number = 0
    group: list[bytes] = []
    try:
        for line in lines:
            if not (line := line.rstrip()):
                continue
            new_header = len(line) > 60 and starts_header(line)
            if new_header or not group or (line.startswith(b">") if labelled else line[:3] != b"   "):
                if group:
                    yield number, group
                number, group = lines.number, []
            if new_header:
                yield number, [line]
            elif len(group) < 16:  # longer than any record, so it is refused without being stored
                group.append(line)
    except InputError:
        if group:
            yield number, group
        raise
    if group:
        yield number, group


def _record(number: int, group: list[bytes], header: Header, leap_s: int | None) -> RawRecord | None:
    """None for a kind of record that the monitor has no use for."""
    message = None
    if header.version >= 4:
        words = group[0].decode("latin-1").split()
        if len(words) < 4 or words[0] != ">":
            raise ValueError(f"{quoted(group[0])} does not start a record")
        _, kind, sender, message, *subtype = words
        if sender[0] + message not in _WANTED.get(kind, ()) or subtype == ["JAPN"]:
            return None
        if len(group) < 2:
            raise ValueError("it has no data")
        group = group[1:]
        if message == "CNV2" and sender[0] != "C":
            message = "CNAV2"
        if kind == "ION":
            message, group[0] = "ION", sender.ljust(3, "0").encode("latin-1") + group[0][3:]
        elif group[0][:1].decode("latin-1") != sender[0]:
            raise ValueError(f"{quoted(group[0])} does not match its heading")
    first = group[0]
    if first[:1].isalpha():
        system, indent = chr(first[0]), 4
    else:
        system, indent = _VERSION_2_SYSTEMS.get(header.file_type, "G"), 3
    digits = first[indent - 3 : indent - 1].strip()
    if system not in "GERCJSI" or not digits.isdigit() or (int(digits) == 0 and message != "ION"):
        raise ValueError(f"{quoted(first)} does not start a record")
    if system in "SI":
        return None
    fields = _numbers(first, indent + _WIDTH, 3)
    spare = _SPARE_PLACES.get(system, {}) if len(group) == 8 else {}
    for row, line in enumerate(group[1:], 1):
        try:
            fields += _numbers(line, indent, 4)
        except ValueError:
            fields += _numbers(_blanked(line, indent, spare.get(row, ())), indent, 4)
    satellite = f"{system}{int(digits):02d}"
    if message is None:
        message = _message(satellite, fields)
    if len(group) not in _LINE_COUNTS[message]:
        raise ValueError(f"it has {len(group)} lines in place of {_LINE_COUNTS[message][0]}")
    epoch_s = calendar_s(first[indent - 1 : indent + _WIDTH])
    return RawRecord(satellite, message, number, epoch_s, tuple(fields), leap_s)


def _blanked(line: bytes, start: int, places: tuple[int, ...]) -> bytes:
    for at in (start + place * _WIDTH for place in places):
        line = line[:at] + b" " * _WIDTH + line[at + _WIDTH :] if at <= len(line) else line
    return line.rstrip()


def _numbers(line: bytes, start: int, count: int, width: int = _WIDTH) -> list[float]:
    text = line[start : start + count * width].translate(_FORTRAN_EXPONENTS)
    # What is left of a cut number often reads as another number.
    if len(text) % width and text[-4:-3] not in (b"E", b"e"):
        raise ValueError(f"{quoted(line)} ends inside a number")
    cells = [text[at : at + width].strip() for at in range(0, count * width, width)]
    try:
        values = [float(cell) if cell else nan for cell in cells]
    except ValueError:
        try:
            values = [float(_BARE_EXPONENT.sub(b"E", cell)) if cell else nan for cell in cells]
        except ValueError:
            raise ValueError(f"{quoted(line)} holds something that is not a number") from None
    if any(abs(value) > 1e100 for value in values):
        raise ValueError(f"{quoted(line)} holds a number that is out of range")
    return values


def _message(satellite: str, fields: list[float]) -> str:
    """Before RINEX 4 the kind of message has to be worked out."""
    system = satellite[0]
    if system == "C":
        return "D2" if is_beidou_geo(satellite) else "D1"
    if system != "E":
        return "FDMA" if system == "R" else "LNAV"
    at = KEPLER_FIELDS.index("source_or_codes")
    source = int(fields[at]) if len(fields) > at and isfinite(fields[at]) else 0
    inav, fnav = bool(source & 512), bool(source & 256)  # the pair that the clock fits
    if inav == fnav:
        inav, fnav = bool(source & 0b101), bool(source & 0b010)  # the signals that carried the message
    return "" if inav == fnav else "INAV" if inav else "FNAV"


def _header_leap_s(header: Header) -> int | None:
    for line in header.lines:
        if line.label == "LEAP SECONDS" and line.text[:6].strip().isdecimal():
            return stated_leap_seconds(line)
    return None


def _header_ionosphere(header: Header, lines: Lines) -> Iterator[Klobuchar | Notice]:
    """One set for each system. BeiDou may list a set for each satellite, so halves are paired by tag."""
    halves: dict[tuple[str, str], dict[str, list[float]]] = {}
    for line in header.lines:
        if line.label in ("ION ALPHA", "ION BETA"):
            system, half, start = "G", line.label[4], 2
        elif line.label == "IONOSPHERIC CORR" and line.text[:3] in _IONOSPHERE_SYSTEMS:
            system, half, start = _IONOSPHERE_SYSTEMS[line.text[:3]], line.text[3], 5
        else:
            continue
        try:
            values = _numbers(line.text.encode("latin-1"), start, 4, width=12)
        except ValueError as error:
            yield Notice(f"{lines.where(line.number)}: line left out: {error}", f"malformed {lines.name}")
            continue
        halves.setdefault((system, line.text[54:55].strip()), {}).setdefault(half, values)
    done = set()
    for (system, _), pair in halves.items():
        if system not in done and (model := klobuchar(system, pair.get("A", []) + pair.get("B", []))):
            done.add(system)
            yield model


def klobuchar(system: str, values: list[float], gps_time_s: float | None = None) -> Klobuchar | None:
    """None unless all eight are there. Writers that have not received them put zeros."""
    if len(values) != 8 or not all(map(isfinite, values)) or not any(values[:4]) or not any(values[4:]):
        return None
    a0, a1, a2, a3, b0, b1, b2, b3 = values
    return Klobuchar(system, (a0, a1, a2, a3), (b0, b1, b2, b3), gps_time_s, FROM_FILE)


def transmitted_gps_s(written_s: float, epoch_s: float, epoch_gps_s: float) -> float | None:
    """From a time of week. "Unknown" is written as 0.9999E9, as a blank, and by some as zero."""
    if not abs(written_s) <= 2 * WEEK_S:
        return None
    lead_s = nearest(written_s, epoch_s, WEEK_S) - epoch_s
    return epoch_gps_s + lead_s if abs(lead_s) <= (4 * 3600 if written_s == 0 else DAY_S) else None
