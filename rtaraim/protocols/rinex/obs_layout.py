"""What an observation header says about the columns, and what they then mean."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import hypot

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.errors import InputError
from rtaraim.protocols.rinex.header import Header, HeaderLine, stated_leap_seconds, to_gps_time
from rtaraim.protocols.rinex.obs_cells import (
    CARRIER,
    CODE,
    DOPPLER,
    STRENGTH,
    Columns,
    Rows,
    Table,
    signal_rows,
)
from rtaraim.protocols.unpack import Lines, quoted
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, Notice, Observations, ReceiverPosition
from rtaraim.values.signals import SYSTEMS, UNKNOWN_CHANNEL, satellite_number, signal_number

TYPE_LIMIT = 160  # for one system; real files reach about 40
_HIGHEST_CN0_DBHZ = 65
# These wrote Trimble's amplitude units, from about 2 to 30, which would pass for very weak signals.
_AMPLITUDE_RECEIVERS = re.compile(r"TRIMBLE (4[0-8]00|5[78]00|MS750)", re.IGNORECASE)
_TIME_SYSTEMS = {
    "GPS": "G",
    "GAL": "E",
    "QZS": "J",
    "IRN": "I",
    "GLO": "R",
    "UTC": "R",
    "BDT": "C",
    "BDS": "C",
}
# RINEX 2 does not say how a signal was tracked. X stands for data, pilot or both. CA to CD are of 2.12.
_VERSION_2_SIGNALS = {
    "G": {"C1": "1C", "P1": "1W", "C2": "2X", "P2": "2W", "C5": "5X", "CA": "1C", "CC": "2X"},
    "R": {"C1": "1C", "P1": "1P", "C2": "2C", "P2": "2P", "CA": "1C", "CD": "2C"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "C": {"C2": "2I", "C6": "6I", "C7": "7I"},
    "J": {"C1": "1C", "C2": "2X", "C5": "5X"},
    "S": {"C1": "1C", "C5": "5X"},
    "I": {"C5": "5A"},
}


@dataclass(frozen=True, slots=True)
class Event:
    flag: int
    lines: tuple[HeaderLine, ...]


class Layout:
    def __init__(self, header: Header, lines: Lines, systems: str) -> None:
        self.version = header.version
        self.types: dict[str, list[str]] = {}
        self.width = 0
        self._lines = lines
        self._systems = systems
        self._time_system = header.system if header.system in "RC" else "G"
        self._leap_s: int | None = None
        self._strength_in_dbhz = True
        self.digits_are_strengths = True
        self._channels = np.full(100 * len(SYSTEMS), UNKNOWN_CHANNEL)
        self._scales: dict[tuple[str, str], int] = {}  # by system and type; "" for all types
        self._columns = self._all_columns()
        self._numbers: dict[bytes, int] = {}

    def satellite(self, name: bytes) -> int:
        """The number for "G05", "G 5" or (in RINEX 2) "  5"."""
        if (number := self._numbers.get(name)) is None:
            system = name[:1].decode("latin-1").strip() or ("G" if self.version < 3 else "?")
            digits = name[1:].lstrip()
            if len(name) != 3 or not digits.isdigit() or not int(digits) or system not in self.types:
                raise ValueError(f"{quoted(name)} is not a satellite of a system in the header")
            index = SYSTEMS.index(system) if system in SYSTEMS else -1
            number = self._numbers[name] = 100 * index + int(digits)
        return number

    def split(self, satellites: Iterable[int]) -> tuple[list[int], tuple[int, ...]]:
        """The places of the wanted satellites, and the others. Negative numbers are of unknown systems."""
        places, unread = [], []
        for place, number in enumerate(satellites):
            if number > 0 and SYSTEMS[number // 100] in self._systems:
                places.append(place)
            elif number > 0:
                unread.append(number)
        return places, tuple(unread)

    def apply(self, lines: Iterable[HeaderLine]) -> Iterator[Notice | ReceiverPosition]:
        """Take in a header, or the header lines of an event."""
        for line in _joined(lines):
            try:
                if position := self._take(line):
                    yield position
            except (ValueError, KeyError, IndexError):
                trouble = f"{self._lines.where(line.number)}: cannot read {line.label}"
                # Without these, every later figure could be misread.
                if any(word in line.label for word in ("TYPES", "SCALE", "FIRST OBS")):
                    raise InputError(f"{trouble}; mend that line or convert the file again") from None
                yield Notice(f"{trouble}; it is left out", f"malformed {self._lines.name}")
        if not any(self.types.values()):
            raise InputError(f"{self._lines.where()}: the header lists no observation types; mend it")
        self.width = max(map(len, self.types.values()))
        self._columns = self._all_columns()

    def _take(self, line: HeaderLine) -> ReceiverPosition | None:
        text = line.text
        match line.label:
            case "SYS / # / OBS TYPES" if self.version >= 3:
                self.types[text[0]] = _counted(text[1:6], text[6:])
            case "# / TYPES OF OBSERV" if self.version < 3:
                self.types = dict.fromkeys(SYSTEMS, _counted(text[:6], text[6:]))
            case "SYS / SCALE FACTOR":
                self._scale(text[0], text[1:6], text[10:])
            case "OBS SCALE FACTOR":
                self._scale(SYSTEMS, text[:6], text[12:])
            case "TIME OF FIRST OBS" if scale := text.strip(" .0123456789"):  # its column often slips
                self._time_system = _TIME_SYSTEMS[scale.upper()]
            case "REC # / TYPE / VERS" if self.version < 3 and _AMPLITUDE_RECEIVERS.search(text):
                self._strength_in_dbhz = False
            case "LEAP SECONDS" if text[:6].strip():
                self._leap_s = stated_leap_seconds(line)
            case "SIGNAL STRENGTH UNIT":
                self._strength_in_dbhz = text.strip().upper().replace("-", "") in ("DBHZ", "")
            case "GLONASS SLOT / FRQ #":
                for entry in text.split("R")[1:]:
                    slot, channel = int(entry[:2]), int(entry[2:])
                    if slot > 0 and -7 <= channel <= 6:
                        self._channels[satellite_number(f"R{slot}")] = channel
            case "APPROX POSITION XYZ" if text.strip():
                x_m, y_m, z_m = (float(text[at : at + 14]) for at in (0, 14, 28))
                if 6.3e6 < hypot(x_m, y_m, z_m) < 6.4e6:  # zeros stand for "unknown"
                    return ReceiverPosition("station", (x_m, y_m, z_m))
        return None

    def _scale(self, systems: str, factor: str, types: str) -> None:
        if int(factor) < 1:
            raise ValueError(factor)
        for system in systems:
            self._scales.update({(system, name): int(factor) for name in types.split() or [""]})

    def _sources(self, system: str) -> dict[str, list[str]]:
        """The types that hold each signal's code, carrier, Doppler and strength."""
        sources: dict[str, list[str]] = {}
        for name in self.types.get(system, ()):
            if self.version < 3:
                if signal := _VERSION_2_SIGNALS[system].get(name):
                    sources[signal] = [name, *(kind + name[1] for kind in "LDS")]
                    if signal == "1W":  # S1 is usually that of C/A, and P(Y) is about as weak on both bands
                        sources[signal][STRENGTH] = "S2"
            elif len(name) == 3 and name[0] in "CL" and "1" <= name[1] <= "9" and "A" <= name[2] <= "Z":
                # B1I was band 1 in RINEX 3.02. Later versions give that number to B1C, which has no I or Q.
                old_b1 = system == "C" and name[1] == "1" and (name[2] in "IQ" or self.version < 3.03)
                sources["2" + name[2] if old_b1 else name[1:]] = [kind + name[1:] for kind in "CLDS"]
        return sources

    def _all_columns(self) -> Columns:
        sources = [self._sources(system) for system in SYSTEMS]
        shape = (len(SYSTEMS), max(map(len, sources)), 4)
        found = Columns(np.zeros(shape[:2], int), np.full(shape, -1), np.ones(shape), self.version >= 3)
        for n, system in enumerate(SYSTEMS):
            types, usual = self.types.get(system, []), self._scales.get((system, ""), 1)
            for place, (signal, names) in enumerate(sources[n].items()):
                found.signal[n, place] = signal_number(signal)
                found.column[n, place] = [types.index(name) if name in types else -1 for name in names]
                found.scale[n, place] = [self._scales.get((system, name), usual) for name in names]
        return found

    def observations(self, table: Table, broken: bool) -> Observations | None:
        """`broken` says that data was lost before this epoch, and with it any report of a slip."""
        rows = signal_rows(table, self._columns)
        if not len(rows.signal):
            return None
        values, lost = rows.values, rows.digits[0]
        return Observations(
            gps_time_s=to_gps_time(table.time_s, self._time_system, self._leap_s),
            satellite=rows.satellite,
            signal=rows.signal,
            pseudorange_m=values[CODE],
            carrier_cycles=values[CARRIER],
            doppler_hz=values[DOPPLER],
            cn0_dbhz=self._cn0_dbhz(rows),
            lock_time_s=np.full(len(lost), np.nan),
            slip=(lost & 1 != 0) | (broken or table.power_failed),
            half_cycle=(lost >> 1 & 1) * HALF_CYCLE_UNRESOLVED,
            glonass_channel=self._channels[rows.satellite],
            leap_seconds=self._leap_s,
        )

    def _indicator(self, rows: Rows) -> Ints:
        """The strength from 1 to 9, or 0. Some converters put the measurement's sigma in that column."""
        values, (_, of_code, of_carrier) = rows.values, rows.digits
        indicator = np.where(of_carrier, of_carrier, of_code)
        relied_on = np.isnan(values[STRENGTH]) & ~np.isnan(values[CARRIER]) & (indicator > 0)
        if self.digits_are_strengths and (count := np.count_nonzero(relied_on)) >= 4:
            # No receiver holds most of its carriers below 18 dB-Hz.
            lowest = np.minimum(indicator, np.where(of_code, of_code, 9))
            self.digits_are_strengths = bool(2 * np.count_nonzero(lowest[relied_on] <= 2) <= count)
        return indicator if self.digits_are_strengths else np.zeros_like(indicator)

    def _cn0_dbhz(self, rows: Rows) -> Floats:
        written = rows.values[STRENGTH]
        if self._strength_in_dbhz and written.min() >= 10 and written.max() <= _HIGHEST_CN0_DBHZ:
            return written  # as in most files; false for a blank
        blank = np.isnan(written)
        given = len(written) - int(np.count_nonzero(blank))
        too_high = written > _HIGHEST_CN0_DBHZ
        # Older receivers write amplitudes that run to hundreds, or a scale of their own from 1 to 9.
        if np.count_nonzero(too_high) > max(1, given // 10):
            self._strength_in_dbhz = False
        usable = self._strength_in_dbhz and bool((written >= 10).any())
        measured = np.where(too_high | (written < 0) | (not usable), np.nan, written)
        # Step n starts at 6n dB-Hz, but 1 has no floor. RINEX 2 left the steps to each maker, so its top
        # ones are taken to mean no more than a good signal.
        step = np.minimum(self._indicator(rows), 9 if self.version >= 3 else 7)
        floor = np.where(step > 1, 6.0 * step, np.where(step == 1, 0.0, np.nan))
        return np.where(blank, floor, measured)


def _joined(lines: Iterable[HeaderLine]) -> list[HeaderLine]:
    """Lists of types with their continuation lines joined on."""
    joined: list[HeaderLine] = []
    for line in lines:
        is_list = "TYPES" in line.label or "SCALE" in line.label
        if is_list and joined and joined[-1].label == line.label and not line.text[:6].strip():
            joined[-1] = HeaderLine(joined[-1].number, line.label, joined[-1].text + line.text)
        else:
            joined.append(line)
    return joined


def _counted(count: str, text: str) -> list[str]:
    names = text.split()
    if len(names) != int(count) or len(names) > TYPE_LIMIT:
        raise ValueError(text)
    return names
