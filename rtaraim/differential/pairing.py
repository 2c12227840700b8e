"""Which signal of the rover is set against which of the base.

A receiver delays each signal differently. So all satellites of a constellation use the same two signals
on a band, and that pairing has a clock of its own, which also takes up quarter-cycle shifts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.differential.tracking import CARRIER, SIGNALS, Tracked, same_band_rows
from rtaraim.gnss.navigation.orbits import Orbits
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.gnss.signal_choice import SignalRules
from rtaraim.values.navigation import Ephemeris
from rtaraim.values.signals import (
    L1_HZ,
    SPEED_OF_LIGHT_M_S,
    SYSTEMS,
    carrier_hz,
    is_beidou_geo,
    satellite_name,
    signal_name,
)

BANDS = 3  # for each satellite: the errors of more than three were never seen to be independent
# In order of preference. BeiDou 2 ("c") is a family apart: receivers delay it differently from BeiDou 3.
_BANDS = {
    "G": (1, 2, 5),
    "E": (1, 5, 7, 6),
    "R": (1, 2),
    "c": (2, 7, 6),
    "C": (2, 6, 5, 7, 1),
    "J": (1, 2, 5),
}
_LAST_BEIDOU_2 = 18
_CODE_KINDS = dict.fromkeys(("1P", "1W", "1Y", "2P", "2W", "2Y", "2D"), "precise") | dict.fromkeys(
    ("1S", "1L", "1X"), "L1C"
)
_INCUMBENT = 3  # a change restarts the smoothing, so it must gain two satellites with their carriers
_FAMILIES = tuple(_BANDS)


@dataclass(frozen=True, slots=True)
class Pairing:
    """S satellites with up to `BANDS` cells each. The same object serves while nothing in it changes."""

    names: tuple[str, ...]
    labels: tuple[str, ...]  # the rover's signals
    orbits: Orbits  # one ephemeris for both receivers, so that its errors cancel
    cell: Ints  # (S, BANDS): identifies the satellite and both signals; -1 for an empty cell
    valid: Bools
    rover_row: Ints
    base_row: Ints
    clock: Ints  # the pairing's number; -1 for an empty cell
    wavelength_m: Floats
    unlike: Bools
    glonass: Bools  # (S,)
    integer: Bools  # (S,): its double differences are whole cycles, whatever the two makes of receiver
    left_out: dict[str, str]


class _Matches(NamedTuple):
    """Rows of the rover and of the base that hold the same band of the same satellite."""

    rover_row: Ints
    base_row: Ints
    satellite: Ints


class _Signals(NamedTuple):
    family: str
    rover: int
    base: int


def _family(satellite: int) -> str:
    system = SYSTEMS[satellite // 100]
    return "c" if system == "C" and satellite % 100 <= _LAST_BEIDOU_2 else system


@lru_cache(maxsize=1024)
def unlike(system: str, first: int, second: int) -> bool:
    """Whether two signals of a band leave a satellite by different paths, as P(Y) and a civil code do."""
    one, other = (_CODE_KINDS.get(signal_name(signal)) for signal in (first, second))
    return system in "GJR" and one != other


@lru_cache(maxsize=1024)
def _wavelength_m(satellite: int, band: int, glonass_channel: int | None) -> float:
    if glonass_channel is None:
        return np.nan
    return SPEED_OF_LIGHT_M_S / (carrier_hz(SYSTEMS[satellite // 100], band, glonass_channel) or np.nan)


@lru_cache(maxsize=1024)
def _label(*signals: int) -> str:
    return "+".join(sorted(signal_name(signal) for signal in signals if signal))


class Pairer:
    def __init__(self, store: NavigationStore, rules: SignalRules, admit: Callable[[str], bool]) -> None:
        self._store, self._rules, self._admit = store, rules, admit
        self._chosen: list[_Signals] = []
        self._family_of, self._revision = cache(self._family_number), -1  # of the store, for which it holds
        self._last: tuple[object, Pairing] | None = None
        self._orbits: tuple[list[Ephemeris], Orbits] = ([], Orbits([]))

    def pair(self, rover: Tracked, base: Tracked) -> Pairing:
        if self._revision != self._store.revision:
            self._revision = self._store.revision
            self._family_of.cache_clear()
        key = (self._revision, rover.key.tobytes(), base.key.tobytes())
        if self._last is None or self._last[0] != key:
            self._last = (key, self._pair(rover, base))
        return self._last[1]

    def _pair(self, rover: Tracked, base: Tracked) -> Pairing:
        usable, left_out = self._ephemerides(rover)
        matches, clock = self._choose(rover, base, usable)
        wavelength_m = self._wavelengths_m(rover, matches)
        known = np.isfinite(wavelength_m).nonzero()[0]
        order = known[np.lexsort((clock[known], matches.satellite[known]))]
        satellite = matches.satellite[order]
        column = np.arange(len(order)) - satellite.searchsorted(satellite)
        satellites = satellite[column == 0].tolist()
        # Each cell's match. The empty ones take the value that is appended.
        match = np.full((len(satellites), BANDS), -1)
        match[(column == 0).cumsum() - 1, column] = order

        def cells(values: Ints | Floats, empty: float) -> Any:
            return np.concatenate((values, [empty]))[match]

        left_out |= {usable[n].satellite: "not_at_base" for n in usable.keys() - satellites}
        ephemerides = [usable[satellite] for satellite in satellites]
        if ephemerides != self._orbits[0]:
            self._orbits = (ephemerides, Orbits(ephemerides))
        names = tuple([one.satellite for one in ephemerides])
        rover_key, clocks = rover.key[matches.rover_row], cells(clock, -1)
        return Pairing(
            names,
            tuple([_label(*signals) for signals in cells(rover_key % SIGNALS, 0).tolist()]),
            self._orbits[1],
            cells(rover_key * SIGNALS + base.key[matches.base_row] % SIGNALS, -1),
            match >= 0,
            cells(matches.rover_row, 0),
            cells(matches.base_row, 0),
            clocks,
            cells(wavelength_m, SPEED_OF_LIGHT_M_S / L1_HZ),
            np.array([*(unlike(*signals) for signals in self._chosen), False])[clocks],
            np.array([name[0] == "R" for name in names], bool),
            # Makers differ by half a cycle on BeiDou's geostationary satellites.
            np.array([name[0] != "R" and not is_beidou_geo(name) for name in names], bool),
            left_out,
        )

    def _wavelengths_m(self, rover: Tracked, matches: _Matches) -> Floats:
        """NaN for a GLONASS satellite whose channel is not known."""
        satellites, channels = matches.satellite.tolist(), rover.glonass_channel[matches.rover_row].tolist()
        for n in (matches.satellite // 100 == SYSTEMS.index("R")).nonzero()[0].tolist():
            channels[n] = self._store.glonass_channel(satellite_name(satellites[n]), channels[n])
        bands = (rover.key[matches.rover_row] % SIGNALS // 32).tolist()
        return np.array([*map(_wavelength_m, satellites, bands, channels)])

    def _ephemerides(self, rover: Tracked) -> tuple[dict[int, Ephemeris], dict[str, str]]:
        usable, left_out = {}, {}
        for satellite in set((rover.key // SIGNALS).tolist()):
            name = satellite_name(satellite)
            if name[0] not in self._rules.systems:
                left_out[name] = "system_not_selected"
            elif isinstance(found := self._store.ephemeris(name, "INAV"), str):
                left_out[name] = found
            elif not self._admit(name):
                left_out[name] = "isd_unusable"
            elif not self._rules.single_frequency and self._band_count(rover, satellite) < 2:
                left_out[name] = "no_second_signal"
            else:
                usable[satellite] = found
        return usable, left_out

    def _band_count(self, signals: Tracked, satellite: int) -> int:
        keys = signals.key[signals.key // SIGNALS == satellite].tolist()
        return len({key // 32 for key in keys if self._family_of(key) >= 0})

    def _family_number(self, key: int) -> int:
        """Of a satellite's signal, or -1 if that may not be used."""
        satellite, signal = divmod(key, SIGNALS)
        name, family, band = satellite_name(satellite), _family(satellite), signal // 32
        overruled = self._rules.use_unhealthy_l5 and name[0] == "G" and band == 5
        healthy = overruled or self._store.signal_is_healthy(name, signal_name(signal))
        return _FAMILIES.index(family) if healthy and band in _BANDS.get(family, ()) else -1

    def _choose(self, rover: Tracked, base: Tracked, usable: dict[int, Ephemeris]) -> tuple[_Matches, Ints]:
        """The matches that are taken, each with the number of its pair of signals."""
        at_rover, at_base = (
            np.array([*map(self._family_of, one.key.tolist())], int) for one in (rover, base)
        )
        has_orbit = np.zeros(100 * len(SYSTEMS), bool)
        has_orbit[list(usable)] = True
        rover_row, base_row = same_band_rows(rover.key, base.key)
        satellite, family = rover.key[rover_row] // SIGNALS, at_rover[rover_row]
        offered = (has_orbit[satellite] & (family >= 0) & (at_base[base_row] >= 0)).nonzero()[0]
        rover_row, base_row, satellite = rover_row[offered], base_row[offered], satellite[offered]

        option = (family[offered] * SIGNALS + rover.key[rover_row] % SIGNALS) * SIGNALS
        options, option = np.unique(option + base.key[base_row] % SIGNALS, return_inverse=True)
        carriers = np.isfinite(rover.table[rover_row, CARRIER] + base.table[base_row, CARRIER])
        signals = [
            _Signals(_FAMILIES[n // SIGNALS**2], n // SIGNALS % SIGNALS, n % SIGNALS)
            for n in options.tolist()
        ]
        chosen = self._commonest(
            signals, np.bincount(option).tolist(), np.bincount(option, carriers).tolist()
        )
        self._chosen = [signals[n] for n in chosen]
        clock = np.full(len(options), -1)
        clock[chosen] = range(len(chosen))
        taken = (clock[option] >= 0).nonzero()[0]
        return _Matches(rover_row[taken], base_row[taken], satellite[taken]), clock[option[taken]]

    def _commonest(self, options: list[_Signals], satellites: list[int], carriers: list[float]) -> list[int]:
        """The best option on each of a family's best bands."""
        best: dict[tuple[str, int], tuple[float, int]] = {}
        for n, signals in enumerate(options):
            score = satellites[n] + carriers[n] + _INCUMBENT * ((signals in self._chosen) - unlike(*signals))
            band = (signals.family, signals.rover // 32)
            # One satellite alone only sets its clock.
            if satellites[n] > 1 and (band not in best or score > best[band][0]):
                best[band] = (score, n)
        chosen = []
        for family, bands in _BANDS.items():
            own = [best[family, band] for band in bands if (family, band) in best]
            chosen += [n for _, n in sorted(own, key=lambda option: -option[0])[:BANDS]]
        return chosen
