"""A base station's corrections for the reflection model, in place of the broadcast ones."""

import math
from itertools import compress
from statistics import median

import numpy as np

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.differential import error_model
from rtaraim.differential.differences import Satellites, Site
from rtaraim.differential.pairing import unlike
from rtaraim.differential.tracking import CN0, CODE, SIGNALS, TIME, Tracked, same_band_rows
from rtaraim.gnss.atmosphere import troposphere_mapping
from rtaraim.gnss.error_models import sending_time_error_m
from rtaraim.gnss.linearise import geometric_ranges_m
from rtaraim.gnss.ranges import Roster
from rtaraim.reflections.evidence import SATELLITES
from rtaraim.reflections.first_band import FirstBand
from rtaraim.reflections.model import CLOCK_OF
from rtaraim.reflections.path import PathErrors, View
from rtaraim.values.signals import SYSTEMS

_AVERAGE_S = 100.0


class BasePath:
    """What the base measured too long, by the rover's own ephemerides. Set `signals` before each epoch."""

    def __init__(self, base: Site, signals: Tracked, least_baseline_m: float) -> None:
        self.signals = signals
        self._base, self._least_baseline_m = base, least_baseline_m
        self._rows: tuple[object, Ints, Bools] = (None, np.zeros(0, int), np.zeros(0, bool))
        self._usual_m, self._seen_s = np.zeros(SATELLITES), np.full(SATELLITES, -np.inf)

    def __call__(self, band: FirstBand, view: View, local_m2: Floats) -> PathErrors:
        roster, base, now_s = band.ranges.roster, self._base, band.ranges.gps_time_s
        if self._rows[0] != (key := (roster, self.signals.key.tobytes())):
            self._rows = (key, *_base_rows(roster, self.signals))
        _, rows, unlike_codes = self._rows
        table = np.where(rows[:, None] >= 0, self.signals.table[rows], np.nan)
        satellites = Satellites.of(roster.orbits, table[:, TIME], table[:, CODE])
        distance_m, toward_ecef = geometric_ranges_m(satellites.position_ecef_m, base.position_ecef_m)
        elevation_rad = np.maximum([view.elevation_rad, np.arcsin(toward_ecef @ base.rotation[2])], 0.0)
        mapping, rover = troposphere_mapping(elevation_rad), Site.at(view.origin_ecef_m)
        troposphere_m = mapping * [[rover.zenith_troposphere_m(now_s)], [base.zenith_troposphere_m(now_s)]]
        long_m = table[:, CODE] + satellites.clock_m - distance_m - troposphere_m[1]
        noise_m2 = error_model.BASE_NOISE.variance_m2(table[:, CN0], elevation_rad[1], np.zeros(len(rows)))
        seen = np.isfinite(long_m)
        noise_m2 += sending_time_error_m([*compress(roster.ids, seen)], long_m[seen]) ** 2
        long_m, clock_m2 = self._less_clocks(now_s, band.satellite, table[:, TIME], long_m, noise_m2)

        baseline_m = max(math.dist(view.origin_ecef_m, base.position_ecef_m), self._least_baseline_m)
        shared = error_model.paths(
            elevation_rad[0],
            mapping,
            np.abs(now_s - table[:, TIME]),
            np.sqrt(roster.ionosphere_scale) * error_model.L1_WAVELENGTH_M,
            error_model.Separation(baseline_m, rover.height_m - base.height_m),
        )
        variance_m2 = noise_m2 + clock_m2 + shared.common_m2 + shared.troposphere_m**2
        variance_m2 += (
            shared.ionosphere_m2 * shared.dispersion**2 + error_model.UNLIKE_CODES_M**2 * unlike_codes
        )
        variance_m2 += error_model.GLONASS_CODE_M**2 * (roster.satellite // 100 == SYSTEMS.index("R"))
        # The base's correction holds the group delay, which the rover's range has lost already.
        delay_m = (band.range_m - band.code_m - band.clock_m) + long_m + troposphere_m[0]
        return PathErrors(delay_m, variance_m2, shared.troposphere_m)

    def _less_clocks(
        self, now_s: float, satellite: Ints, time_s: Floats, long_m: Floats, noise_m2: Floats
    ) -> tuple[Floats, Floats]:
        """The rover remembers past ranges, so the base's clock must not show in them. Also that one's noise.

        It is taken as what keeps the corrections at their usual values.
        """
        age_s, usual_m = np.abs(now_s - self._seen_s[satellite]), self._usual_m[satellite]
        known = age_s < _AVERAGE_S
        clocks, times_s = CLOCK_OF[satellite // 100].tolist(), time_s.tolist()
        members: dict[int, list[int]] = {}
        for n in np.isfinite(long_m).nonzero()[0].tolist():
            own = members.setdefault(clocks[n], [])
            if not own or times_s[n] == times_s[own[0]]:  # QZSS may have come in another epoch than GPS
                own.append(n)
        is_known, apart_m, own_m2 = known.tolist(), (long_m - usual_m * known).tolist(), noise_m2.tolist()
        found_m, clock_m2 = np.full(len(long_m), np.nan), np.zeros(len(long_m))
        for own in members.values():
            steady, places = [n for n in own if is_known[n]] or own, np.array(own)
            found_m[places] = long_m[places] - median([apart_m[n] for n in steady])
            clock_m2[places] = math.pi / 2 * median([own_m2[n] for n in steady]) / len(steady)
        seen = np.isfinite(found_m)
        gain = np.where(known, age_s / _AVERAGE_S, 1.0)
        self._usual_m[satellite[seen]] = (usual_m + gain * (found_m - usual_m))[seen]
        self._seen_s[satellite[seen]] = now_s
        return found_m, clock_m2


def _base_rows(roster: Roster, signals: Tracked) -> tuple[Ints, Bools]:
    """For each satellite the base's row, or -1, and whether the two codes are of unlike kinds.

    A constellation takes one signal at the base, as the base delays each in its own way.
    """
    system, own = roster.satellite // 100, roster.signal[0]
    place, row = same_band_rows(roster.satellite * SIGNALS + own, signals.key)
    signal = signals.key[row] % SIGNALS
    scores = np.bincount(system[place] * SIGNALS + signal, 2 + (signal == own[place]), len(SYSTEMS) * SIGNALS)
    chosen = scores.reshape(-1, SIGNALS).argmax(axis=1)[system]
    rows, taken = np.full(len(own), -1), signal == chosen[place]
    rows[place[taken]] = row[taken]
    return rows, np.array([*map(unlike, [name[0] for name in roster.ids], own.tolist(), chosen.tolist())])
