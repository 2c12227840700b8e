"""From an epoch's signals to one corrected range for each usable satellite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.gnss.error_models import AIRBORNE_E1, AIRBORNE_L1
from rtaraim.gnss.navigation.group_delays import group_delay_m
from rtaraim.gnss.navigation.orbits import Orbits
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.gnss.signal_choice import (
    Choice,
    Combination,
    Selection,
    SignalChooser,
    SignalRules,
    signal_strength_dbhz,
)
from rtaraim.gnss.smoothing import Smoothed, Smoother
from rtaraim.values.accuracy import URA_UPPER_M, ura_index
from rtaraim.values.navigation import Ephemeris, GroupDelays, Klobuchar
from rtaraim.values.observations import Observations
from rtaraim.values.signals import SPEED_OF_LIGHT_M_S, satellite_number, signal_number

Source = tuple[Choice, Ephemeris, GroupDelays | None]


def broadcast_ura_m(ephemeris: Ephemeris) -> float:
    stated_m = ephemeris.accuracy_m or 0.0
    if ephemeris.satellite[0] in "GJC":
        return URA_UPPER_M[ura_index(stated_m)]  # the commitment is about the upper end of the class
    return stated_m


class _Member(NamedTuple):
    source: Source
    broadcast_ura_m: float
    clock: str  # a receiver delays each band differently, so each band or pair of bands has its own
    orbit: Orbits
    constants: Floats


def _member(source: Source) -> _Member:
    choice, ephemeris, cnav = source
    (first_m, sigma1_m), (second_m, sigma2_m) = (group_delay_m(ephemeris, s, cnav) for s in choice.signals)
    weight1, weight2 = choice.weights
    constants = (
        weight1 * first_m + weight2 * second_m,
        (weight1 * sigma1_m) ** 2 + (weight2 * sigma2_m) ** 2,
        weight1**2,
        weight2**2,
        choice.ionosphere_scale,
        *(AIRBORNE_E1 if choice.name[0] == "E" else AIRBORNE_L1),
        first_m,
        second_m,
        sigma1_m**2,
        sigma2_m**2,
        weight2,
        choice.wavelengths_m[0],
        satellite_number(choice.name),
        *map(signal_number, choice.signals),
    )
    clock = choice.name[0] + "".join(signal[0] for signal in choice.signals)
    return _Member(source, broadcast_ura_m(ephemeris), clock, Orbits([ephemeris]), np.array(constants))


class Roster:
    """The N usable satellites, and all that stays the same while their signals and ephemerides do."""

    def __init__(self, members: Sequence[_Member]) -> None:
        self.sources = tuple([member.source for member in members])
        self.choices = tuple([choice for choice, _, _ in self.sources])
        self.ids = tuple([choice.name for choice in self.choices])
        self.places = {name: n for n, name in enumerate(self.ids)}
        self.orbits = Orbits.joined([member.orbit for member in members])
        self.broadcast_ura_m = tuple([member.broadcast_ura_m for member in members])
        self.clocks = tuple([member.clock for member in members])
        table = np.array([member.constants for member in members]).reshape(-1, 17).T.copy()
        self.delay_m, self.delay_variance_m2 = table[0], table[1]
        self.squared_weights, self.ionosphere_scale = table[2:4], table[4]
        self.airborne_multipath = (table[5], table[6], table[7])
        self.signal_delay_m, self.signal_delay_variance_m2 = table[8:10], table[10:12]
        self.second_weight, self.first_wavelength_m = table[12], table[13]
        self.satellite, self.signal = table[14].astype(int), table[15:17].astype(int)
        self.single: Bools = self.squared_weights[1] == 0
        self.any_single = bool(self.single.any())
        self.systems = "".join({name[0]: None for name in self.ids})


@dataclass(frozen=True, slots=True)
class Ranges:
    gps_time_s: float
    roster: Roster
    range_m: Floats  # smoothed, with the satellite's clock and delays taken out
    satellite_ecef_m: Floats  # (N, 3), at transmission, in the frame of that instant
    cn0_dbhz: Floats  # (2, N): the lower of now and of the time that the filter remembers
    smoothed_s: Floats
    code_minus_carrier_m: Floats  # after smoothing; free of the satellite's errors, but ambiguous
    ionosphere: Klobuchar | None
    tracked: dict[str, int]  # every satellite, and the epoch's row whose C/N0 stands for it
    left_out: dict[str, str]


class RangeFormer:
    """`admit` says whether the integrity data allow a satellite at all."""

    def __init__(
        self,
        store: NavigationStore,
        rules: SignalRules,
        smoothing_s: float,
        admit: Callable[[str], bool] = lambda name: True,
    ) -> None:
        self._store, self._admit = store, admit
        self._chooser = SignalChooser(rules, store)
        self._smoother = Smoother(smoothing_s)
        self._basis: tuple[Combination | None, int] = (None, -1)
        self._roster = Roster(())
        self._members: dict[str, _Member] = {}  # the last of each satellite
        self._places: Ints = np.zeros(0, int)
        self._left_out: dict[str, str] = {}
        self._ionosphere: Klobuchar | None = None

    def follow(self, epoch: Observations) -> tuple[Selection, Smoothed]:
        """The part of `update` that keeps the smoothing going."""
        self._store.advance(epoch.gps_time_s)
        strength_dbhz = signal_strength_dbhz(epoch)
        selection = self._chooser.select(epoch, strength_dbhz)
        return selection, self._smoother.update(epoch, selection, strength_dbhz[selection.rows])

    def update(self, epoch: Observations) -> Ranges:
        selection, smoothed = self.follow(epoch)
        combination = selection.combination
        if self._basis[0] is not combination or self._basis[1] != self._store.revision:
            self._enrol(combination)

        roster, places = self._roster, self._places
        flight_s = epoch.pseudorange_m[selection.rows[0][places]] / SPEED_OF_LIGHT_M_S
        satellite_ecef_m, clock_s = roster.orbits.at_sending(epoch.gps_time_s - flight_s)
        smoothed_m = smoothed.range_m[places]
        return Ranges(
            epoch.gps_time_s,
            roster,
            smoothed_m - roster.delay_m + SPEED_OF_LIGHT_M_S * clock_s,
            satellite_ecef_m,
            smoothed.cn0_dbhz.take(places, axis=1),
            smoothed.smoothed_s[places],
            smoothed_m - smoothed.carrier_m[places],
            self._ionosphere,
            selection.tracked,
            selection.left_out | self._left_out,
        )

    def _enrol(self, combination: Combination) -> None:
        members, places, self._left_out = [], [], {}
        for place, choice in enumerate(combination.choices):
            name = choice.name
            found = self._store.ephemeris(name, "FNAV" if choice.signals[1][0] == "5" else "INAV")
            if isinstance(found, str):
                self._left_out[name] = found
            elif not self._admit(name):
                self._left_out[name] = "isd_unusable"
            else:
                source, member = (choice, found, self._store.group_delays(name)), self._members.get(name)
                if member is None or member.source != source:
                    member = self._members[name] = _member(source)
                members.append(member)
                places.append(place)
        if tuple([member.source for member in members]) != self._roster.sources:
            self._roster = Roster(members)
        self._places = np.array(places, int)
        self._ionosphere = self._store.ionosphere()
        self._basis = (combination, self._store.revision)
