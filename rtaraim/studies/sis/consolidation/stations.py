"""One station's navigation file, cleansed into ballots that can be compared with those of others."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtaraim.protocols.rinex.header import read_header
from rtaraim.protocols.rinex.nav import KEPLER_FIELDS, RawRecord, read_raw_records, transmitted_gps_s
from rtaraim.protocols.rinex.nav_values import decode_record
from rtaraim.protocols.unpack import read_lines
from rtaraim.studies.sis.broadcast import is_stale, main_days
from rtaraim.studies.sis.thresholds import LARGEST_SISA_M, SYSTEMS
from rtaraim.values.accuracy import URA_UPPER_M, sisa_m, ura_index, ura_m
from rtaraim.values.navigation import Klobuchar
from rtaraim.values.observations import Notice

_PI = 3.1415926535898  # as the interface documents fix it
_ORBIT_LSB = {
    **dict.fromkeys(("crs", "crc"), 2.0**-5),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), 2.0**-29),
    **dict.fromkeys(("m0", "omega0", "i0", "perigee"), _PI * 2.0**-31),
    **dict.fromkeys(("delta_n", "omega_dot", "i_dot"), _PI * 2.0**-43),
    "eccentricity": 2.0**-33,
    "sqrt_a": 2.0**-19,
}
# The least significant bit of each robust field, and of the group delays.
LSB = {
    "G": {"af0": 2.0**-31, "af1": 2.0**-43, "af2": 2.0**-55, "toe": 16.0, **_ORBIT_LSB},
    "E": {"af0": 2.0**-34, "af1": 2.0**-46, "af2": 2.0**-59, "toe": 60.0, **_ORBIT_LSB},
}
DELAY_LSB_S = {"G": 2.0**-31, "E": 2.0**-32}

# How receivers write URA index 0, 1, 2 ... The first that fits a file best is taken.
_URA_CONVENTIONS = {
    "nominal": tuple(ura_m(index) for index in range(15)),
    "upper bound": URA_UPPER_M,
    "index": tuple(map(float, range(16))),
    "lower bound": (0.0, *URA_UPPER_M),
}
_STANDARD_NAME = re.compile(r"(\w{4})(\d\d[A-Z]{3}_|\d{3}[0A-X](\d\d)?\.\d\d[A-Z])")
_MERGED_NAMES = ("BRD", "AUTO", "HOUR")
_ENOUGH_TO_SHOW_A_HABIT = 20


@dataclass(frozen=True, slots=True)
class Ballot:
    """What one station logged of one message. None is an abstention."""

    station: str
    file: str
    line: int
    satellite: str
    message: str  # LNAV, INAV, FNAV, or "" for a Galileo record that does not say
    toc_gps_s: float
    robust: tuple[int, ...]  # in units of LSB, and in its order
    issue: int  # IODC or IODnav
    accuracy_m: float | None  # inf is "no prediction"
    health: int
    delays: tuple[int, int]
    source_or_codes: int
    l2p_flag: int
    fit_h: float | None
    transmitted_gps_s: float | None


@dataclass(frozen=True, slots=True)
class Dropped:
    reason: str
    file: str
    line: int
    satellite: str
    toc_gps_s: float


@dataclass(slots=True)
class StationFile:
    file: str
    station: str
    ura_convention: str | None = None
    ballots: list[Ballot] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)
    other_records: int = 0
    ionosphere: Klobuchar | None = None
    notes: list[str] = field(default_factory=list)


def station_name(path: Path) -> str:
    """The four letters of a standard name, so that a station counts once however many archives carry it."""
    match = _STANDARD_NAME.match(path.name.upper())
    return match[1] if match else path.name.partition(".")[0].upper()


def is_merged(path: Path) -> bool:
    labels = {line.label for line in read_header(read_lines(path)).lines}
    return path.name.upper().startswith(_MERGED_NAMES) or "MERGED FILE" in labels


def read_station(path: Path) -> StationFile:
    found = StationFile(path.name, station_name(path))
    records = []
    for item in read_raw_records(path):
        if isinstance(item, Notice):
            found.notes.append(item.text)
        elif isinstance(item, Klobuchar):
            found.ionosphere = item if item.system == "G" else found.ionosphere
        elif item.satellite[0] in SYSTEMS and item.message in ("LNAV", "INAV", "FNAV", ""):
            records.append(item)
        else:
            found.other_records += 1

    accuracies = {
        system: [r.fields[KEPLER_FIELDS.index("accuracy")] for r in records if r.satellite[0] == system]
        for system in SYSTEMS
    }
    found.ura_convention = ura_convention(accuracies["G"])
    logs_sisa = len(accuracies["E"]) < _ENOUGH_TO_SHOW_A_HABIT or any(value > 0 for value in accuracies["E"])
    if not logs_sisa:
        found.notes.append(f"{path.name}: no Galileo record has a SISA, so the file has no vote on it")
    days = main_days(record.epoch_s for record in records)
    for record in records:
        if is_stale(record.epoch_s, days):
            reason = "stale"
        elif not _is_possible(record):
            reason = "impossible"
        else:
            found.ballots.append(_ballot(found, record, logs_sisa))
            continue
        found.dropped.append(Dropped(reason, path.name, record.line, record.satellite, record.epoch_s))
    return found


def _is_possible(record: RawRecord) -> bool:
    try:
        decode_record(replace(record, message=record.message or "FNAV"))
    except ValueError:
        return False
    return True


def _matches(written: float, table: tuple[float, ...]) -> list[int]:
    return [index for index, value in enumerate(table) if abs(written - value) <= 0.04 * value]


def ura_convention(written: Iterable[float]) -> str | None:
    counts = Counter(value for value in written if value >= 0)
    fits = {
        name: sum(count for value, count in counts.items() if _matches(value, table))
        for name, table in _URA_CONVENTIONS.items()
    }
    return max(fits, key=lambda name: fits[name]) if counts else None


def _accuracy_m(system: str, written: float, convention: str | None) -> float | None:
    if math.isnan(written):
        return None
    if written < 0:
        return math.inf
    if system == "E":  # a figure beyond the scale is the broadcast index
        return round(written, 2) if written <= LARGEST_SISA_M else sisa_m(round(written))
    matches = _matches(written, _URA_CONVENTIONS[convention or "nominal"])
    return ura_m(matches[0] if matches else ura_index(written))


def _ballot(file: StationFile, record: RawRecord, logs_sisa: bool) -> Ballot:
    system = record.satellite[0]
    written = dict(zip(KEPLER_FIELDS, record.fields, strict=True))
    value = {name: 0.0 if math.isnan(number) else number for name, number in written.items()}
    shared = value["clock_issue_or_tgd2"]
    accuracy_m = _accuracy_m(system, written["accuracy"], file.ura_convention)
    second_delay_s = shared if system == "E" and record.message != "FNAV" else 0.0  # F/NAV does not carry it
    issue = shared if system == "G" and shared else value["issue"]  # an IODE stands in for a blank IODC
    return Ballot(
        station=file.station,
        file=file.file,
        line=record.line,
        satellite=record.satellite,
        message=record.message,
        toc_gps_s=record.epoch_s,
        robust=tuple(round(value[name] / lsb) for name, lsb in LSB[system].items()),
        issue=round(issue),
        accuracy_m=accuracy_m if system == "G" or logs_sisa else None,
        health=round(value["health"]),
        delays=(round(value["tgd"] / DELAY_LSB_S[system]), round(second_delay_s / DELAY_LSB_S[system])),
        source_or_codes=round(value["source_or_codes"]),
        l2p_flag=round(value["l2p_flag"]),
        fit_h=value["fit_or_aodc"] if system == "G" and value["fit_or_aodc"] >= 4 else None,
        transmitted_gps_s=transmitted_gps_s(written["transmitted"], record.epoch_s, record.epoch_s),
    )
