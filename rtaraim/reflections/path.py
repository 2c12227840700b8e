"""What a range gathers before it nears the antenna: orbit, clock and atmosphere."""

import math
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.gnss import error_models
from rtaraim.gnss.atmosphere import troposphere_mapping, zenith_troposphere_m
from rtaraim.gnss.frames import elevation_azimuth_rad, enu_rotation, geodetic_from_ecef
from rtaraim.gnss.linearise import broadcast_ionosphere, geometric_ranges_m
from rtaraim.gnss.ranges import Ranges, Roster
from rtaraim.reflections.evidence import SATELLITES
from rtaraim.reflections.first_band import FirstBand
from rtaraim.values.signals import SYSTEMS

_AVERAGE_S = 100.0
_DRIFT_M_S = 0.01  # of the broadcast model's error, while a satellite's second band is of no use
_FEWEST_PAIRS = 3
# A reflection on either band spoils the estimate. These keep what it can then do within the sigma's tail.
_MOST_GAIN, _WILD_SIGMAS = 0.75, 2.5
_QZSS = SYSTEMS.index("J")  # left alone, as it has no clock of its own to take up its median
_loops = compiled("rtaraim.reflections._tracker")


class View(NamedTuple):
    """The satellites from a point near the antenna."""

    origin_ecef_m: Floats
    geodetic: tuple[float, float, float]
    rotation: Floats  # ECEF to east, north, up
    toward_ecef: Floats
    distance_m: Floats
    elevation_rad: Floats
    azimuth_rad: Floats

    @classmethod
    def of(cls, ranges: Ranges, origin_ecef_m: Floats) -> "View":
        geodetic = geodetic_from_ecef(origin_ecef_m)
        rotation = enu_rotation(*geodetic[:2])
        distance_m, toward_ecef = geometric_ranges_m(ranges.satellite_ecef_m, origin_ecef_m)
        angles_rad = elevation_azimuth_rad(toward_ecef @ rotation.T)
        return cls(origin_ecef_m, geodetic, rotation, toward_ecef, distance_m, *angles_rad)


class PathErrors(NamedTuple):
    delay_m: Floats  # to take from `FirstBand.range_m`; NaN keeps a satellite out
    variance_m2: Floats  # of what is then left, but for the errors at the antenna
    common_m: Floats  # a part of that sigma which may be one error in all ranges


# The last argument is the variance of each range's error at the antenna, short reflections included.
PathModel = Callable[[FirstBand, View, Floats], PathErrors]


class BroadcastPath:
    """The broadcast ionosphere, improved by the second band of satellites whose signals are clean."""

    def __init__(self, orbit_variance_m2: Callable[[Roster], Floats]) -> None:
        self._orbit_variance_m2 = orbit_variance_m2
        # By satellite: the pair, and the measured less the broadcast delay with its variance and time.
        self._pair = np.zeros(SATELLITES)
        self._excess_m, self._excess_m2 = np.zeros(SATELLITES), np.full(SATELLITES, np.inf)
        self._seen_s = np.zeros(SATELLITES)

    def __call__(self, band: FirstBand, view: View, local_m2: Floats) -> PathErrors:
        ranges, (lat_rad, lon_rad, height_m) = band.ranges, view.geodetic
        delay_m, sigma_m, _ = broadcast_ionosphere(
            ranges, lat_rad, lon_rad, view.elevation_rad, view.azimuth_rad
        )
        delay_m, variance_m2, common_m = self._improved(band, delay_m, sigma_m, local_m2)
        mapping = troposphere_mapping(np.maximum(view.elevation_rad, 0))
        variance_m2 += (error_models.ZENITH_TROPOSPHERE_SIGMA_M * mapping) ** 2 + band.delay_variance_m2
        return PathErrors(
            delay_m + zenith_troposphere_m(lat_rad, height_m, ranges.gps_time_s) * mapping,
            variance_m2 + self._orbit_variance_m2(ranges.roster),
            common_m,
        )

    def _improved(self, band: FirstBand, delay_m: Floats, sigma_m: Floats, local_m2: Floats) -> PathErrors:
        """Each satellite's excess counts against its constellation's median, which holds the receiver's bias.

        What is wrong in that median goes into the constellation's clock, and so into the unimproved ranges.
        """
        variance_m2 = sigma_m**2
        if band.ranges.roster.single.all():
            return PathErrors(delay_m, variance_m2, sigma_m)
        excess_m, excess_m2 = self._average(band, delay_m, local_m2)
        given = (band.satellite, self._pair[band.satellite], excess_m, excess_m2, sigma_m)
        centres = _loops.centres(*given, _FEWEST_PAIRS, _QZSS) if _loops else _centres(*given)
        gain, centre_m, centre_m2, common_m = centres
        prior_m2 = variance_m2 + centre_m2
        gain *= np.minimum(prior_m2 / (prior_m2 + excess_m2), _MOST_GAIN)
        gain *= (excess_m - centre_m) ** 2 < _WILD_SIGMAS**2 * prior_m2
        return PathErrors(
            delay_m + gain * (excess_m - centre_m), (1 - gain) * prior_m2, (1 - gain) * (sigma_m - common_m)
        )

    def _average(self, band: FirstBand, delay_m: Floats, local_m2: Floats) -> tuple[Floats, Floats]:
        """Weighted over time. The errors last, so its variance is their mean, not their mean's variance."""
        if _loops:
            return _loops.average(self, band, delay_m, local_m2, _AVERAGE_S, _DRIFT_M_S)
        own, now_s = band.satellite, band.ranges.gps_time_s
        weaker_db = np.fmax(band.cn0_dbhz - band.second_cn0_dbhz, 0)
        fresh_m2 = (
            band.ionosphere_gain**2 * local_m2 * (1 + 10 ** (weaker_db / 10)) + band.ionosphere_variance_m2
        )
        fresh_m, paired = band.ionosphere_m - delay_m, band.ionosphere_gain > 0
        age_s = np.abs(now_s - self._seen_s[own])
        old_m2 = (np.sqrt(self._excess_m2[own]) + _DRIFT_M_S * age_s) ** 2
        old_m2[paired & (self._pair[own] != band.ionosphere_gain)] = np.inf
        weight = np.minimum(age_s / _AVERAGE_S, 1) * (old_m2 / fresh_m2) ** 2
        share = np.where(paired, np.where(np.isfinite(weight), weight / (1 + weight), 1.0), 0.0)
        excess_m = np.where(
            share > 0, self._excess_m[own] + share * (fresh_m - self._excess_m[own]), self._excess_m[own]
        )
        sigma_m = np.where(share < 1, (1 - share) * np.sqrt(old_m2), 0.0) + share * np.sqrt(fresh_m2)
        self._pair[own] = np.where(paired, band.ionosphere_gain, self._pair[own])
        self._excess_m[own], self._excess_m2[own], self._seen_s[own] = excess_m, sigma_m**2, now_s
        return excess_m, sigma_m**2


def _centres(satellite: Ints, pair: Floats, excess_m: Floats, excess_m2: Floats, sigma_m: Floats) -> Floats:
    """(4, N): 1 in each constellation's commonest pair, their median, its variance and their median sigma."""
    groups: dict[tuple[int, float], list[int]] = {}
    for n in np.flatnonzero(excess_m2 < sigma_m**2).tolist():
        groups.setdefault((int(satellite[n]) // 100, round(pair[n], 2)), []).append(n)
    gain, centre_m, centre_m2, common_m = found = np.zeros((4, len(satellite)))
    done = {_QZSS}
    for (system, _), members in sorted(groups.items(), key=lambda group: -len(group[1])):
        if len(members) >= _FEWEST_PAIRS and system not in done:
            done.add(system)
            own = satellite // 100 == system
            centre_m[own] = median(excess_m[members].tolist())
            centre_m2[own] = math.pi / 2 * (sigma_m**2 + excess_m2)[members].sum() / len(members) ** 2
            common_m[own] = median(sigma_m[members].tolist())
            gain[members] = 1.0
    return found
