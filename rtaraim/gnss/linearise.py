"""Ranges as seen from a trial position: directions, residuals and the variances of the path and receiver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats
from rtaraim.common.compiled import compiled
from rtaraim.gnss import error_models
from rtaraim.gnss.atmosphere import NIGHT_IONOSPHERE, klobuchar_m, troposphere_mapping, zenith_troposphere_m
from rtaraim.gnss.error_models import GroundNoise
from rtaraim.gnss.frames import EARTH_ROTATION_RAD_S, elevation_azimuth_rad, enu_rotation, geodetic_from_ecef
from rtaraim.gnss.ranges import Ranges
from rtaraim.values.navigation import Klobuchar
from rtaraim.values.signals import SPEED_OF_LIGHT_M_S
from rtaraim.values.timescales import DAY_S

_NO_MODEL_FACTOR = 2.0  # the broadcast model removes about half of the delay
IONOSPHERE_RATE_M_S = 0.004  # vertical; one-frequency smoothing lags by twice this times its length
_SAGNAC_PER_M = EARTH_ROTATION_RAD_S / SPEED_OF_LIGHT_M_S * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
_IONOSPHERE_HOLD_S = 10.0  # the model moves by centimetres meanwhile, and its sigma is 4.5 m or more
_loops = compiled("rtaraim.gnss._linearise")


@dataclass(frozen=True, slots=True)
class ReceiverModel:
    ground: GroundNoise | None  # None is the airborne model
    scale: float
    smoothing_s: float


@dataclass(frozen=True, slots=True)
class Linearised:
    origin_ecef_m: Floats
    rotation: Floats  # ECEF to east, north, up
    g_enu: Floats
    elevation_rad: Floats
    azimuth_rad: Floats
    residual_m: Floats  # measured minus predicted; the receiver's clocks are still in
    path_variance_m2: Floats  # troposphere, ionosphere and group delays that are not broadcast
    noise_variance_m2: Floats
    atmosphere_variance_m2: Floats  # (2, N): the troposphere's and the ionosphere's part of the path's
    common_m: Floats  # (2, N): the sigmas that they would have if all were one error at the zenith


def geometric_ranges_m(satellite_ecef_m: Floats, receiver_ecef_m: Floats) -> tuple[Floats, Floats]:
    """With the Earth's turn during the flight; and the unit vectors (N, 3) towards the satellites."""
    if _loops:
        return _loops.geometric_ranges_m(satellite_ecef_m, receiver_ecef_m)
    toward_m = satellite_ecef_m - receiver_ecef_m
    distance_m = np.sqrt(np.vecdot(toward_m, toward_m))
    turn_m = satellite_ecef_m.dot(_SAGNAC_PER_M.dot(receiver_ecef_m))
    return distance_m + turn_m, toward_m / distance_m[:, None]


def directions(
    satellite_ecef_m: Floats, origin_ecef_m: Floats, rotation: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The geometric ranges, the rows (N, 3) of the geometry matrix, the elevations and the azimuths."""
    if _loops:
        return _loops.directions(satellite_ecef_m, origin_ecef_m, rotation)
    distance_m, toward_ecef = geometric_ranges_m(satellite_ecef_m, origin_ecef_m)
    toward_enu = toward_ecef @ rotation.T
    return distance_m, -toward_enu, *elevation_azimuth_rad(toward_enu)


def broadcast_ionosphere(
    ranges: Ranges, lat_rad: float, lon_rad: float, elevation_rad: Floats, azimuth_rad: Floats
) -> tuple[Floats, Floats, Floats]:
    """On each first signal: the delay, the sigma of its error, and the delay for a zenith metre on L1."""
    model, scale = ranges.ionosphere, ranges.roster.ionosphere_scale
    delay_m, sigma_m, obliquity = (_loops.ionosphere_on_l1 if _loops else _ionosphere_on_l1)(
        model or NIGHT_IONOSPHERE, lat_rad, lon_rad, ranges.gps_time_s, elevation_rad, azimuth_rad
    )
    sigma_m = np.maximum(sigma_m, delay_m / 5) if model else sigma_m * _NO_MODEL_FACTOR
    return delay_m * scale, sigma_m * scale, obliquity * scale


def _ionosphere_on_l1(
    model: Klobuchar,
    lat_rad: float,
    lon_rad: float,
    time_s: float,
    elevation_rad: Floats,
    azimuth_rad: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The delay, the sigma of its error, and the obliquity."""
    sky = (np.maximum(elevation_rad, 0.0), azimuth_rad)
    sigma_m = error_models.broadcast_ionosphere_sigma_m(lat_rad, lon_rad, *sky)
    return (
        klobuchar_m(model, lat_rad, lon_rad, time_s, *sky),
        sigma_m,
        error_models.ionosphere_obliquity(sky[0]),
    )


def _path(
    ranges: Ranges,
    distance_m: Floats,
    elevation_rad: Floats,
    zenith_troposphere_m: float,
    ionosphere: Floats | None,
    lag_m_s: float,
    smoothing_s: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """As in `Linearised`: the residuals, the path's variances, the atmosphere's, and the common sigmas."""
    roster, above_rad = ranges.roster, np.maximum(elevation_rad, 0.0)
    mapping = troposphere_mapping(above_rad)
    residual_m = ranges.range_m - distance_m - zenith_troposphere_m * mapping
    ionosphere_m2 = error_models.residual_ionosphere_variance_m2(above_rad)
    common_m = np.zeros(len(above_rad))
    if ionosphere is not None:
        delay_m, variance_m2, obliquity = ionosphere
        lag_m = lag_m_s * np.minimum(ranges.smoothed_s, smoothing_s) * obliquity
        ionosphere_m2 = np.where(roster.single, variance_m2 + lag_m * lag_m, ionosphere_m2)
        residual_m -= delay_m * roster.single
        common_m = error_models.common_ionosphere_m(ionosphere_m2, obliquity * roster.single)
    troposphere_m = error_models.ZENITH_TROPOSPHERE_SIGMA_M * mapping
    return (
        residual_m,
        troposphere_m * troposphere_m + ionosphere_m2 + roster.delay_variance_m2,
        np.array([troposphere_m * troposphere_m, ionosphere_m2]),
        np.array([troposphere_m, common_m]),
    )


def noise_variance_m2(ranges: Ranges, elevation_rad: Floats, receiver: ReceiverModel) -> Floats:
    if _loops and receiver.ground is not None:
        return _loops.ground_noise_variance_m2(ranges, elevation_rad, receiver.ground, receiver.scale)
    roster, elevation_rad = ranges.roster, np.maximum(elevation_rad, 0.0)
    if receiver.ground is not None:
        each_m2 = receiver.ground.variance_m2(ranges.cn0_dbhz, elevation_rad, ranges.smoothed_s)
        each_m2 *= roster.squared_weights
        return (each_m2[0] + each_m2[1]) * receiver.scale**2
    variance_m2 = error_models.airborne_dual_variance_m2(
        elevation_rad, np.sqrt(roster.squared_weights.sum(0))
    )
    if roster.any_single:
        single_m2 = error_models.airborne_single_variance_m2(elevation_rad, roster.airborne_multipath)
        variance_m2 = np.where(roster.single, single_m2, variance_m2)
    return variance_m2 * (error_models.convergence_factor(ranges.smoothed_s) * receiver.scale) ** 2


class _Site(NamedTuple):
    key: tuple[bytes, int]
    lat_rad: float
    lon_rad: float
    rotation: Floats
    zenith_troposphere_m: float


class Lineariser:
    """Keeps what belongs to the trial position, and the slow terms of the ionosphere, between epochs."""

    def __init__(self, receiver: ReceiverModel) -> None:
        self._receiver = receiver
        self._site: _Site | None = None
        self._ionosphere: tuple[object, Floats] | None = None

    def about(self, ranges: Ranges, origin_ecef_m: Floats) -> Linearised:
        site = self._site_at(origin_ecef_m, ranges.gps_time_s)
        distance_m, g_enu, elevation_rad, azimuth_rad = directions(
            ranges.satellite_ecef_m, origin_ecef_m, site.rotation
        )
        ionosphere = None
        if ranges.roster.any_single:
            ionosphere = self._ionosphere_at(site, ranges, elevation_rad, azimuth_rad)
        lag = (2 * IONOSPHERE_RATE_M_S, self._receiver.smoothing_s)
        residual_m, path_m2, atmosphere_m2, common_m = (_loops.path if _loops else _path)(
            ranges, distance_m, elevation_rad, site.zenith_troposphere_m, ionosphere, *lag
        )
        return Linearised(
            origin_ecef_m,
            site.rotation,
            g_enu,
            elevation_rad,
            azimuth_rad,
            residual_m,
            path_m2,
            noise_variance_m2(ranges, elevation_rad, self._receiver),
            atmosphere_m2,
            common_m,
        )

    def _site_at(self, origin_ecef_m: Floats, gps_time_s: float) -> _Site:
        key = (origin_ecef_m.tobytes(), int(gps_time_s // DAY_S))
        if self._site is None or self._site.key != key:
            lat_rad, lon_rad, height_m = geodetic_from_ecef(origin_ecef_m)
            zenith_m = zenith_troposphere_m(lat_rad, height_m, gps_time_s)
            self._site = _Site(key, lat_rad, lon_rad, enu_rotation(lat_rad, lon_rad), zenith_m)
        return self._site

    def _ionosphere_at(
        self, site: _Site, ranges: Ranges, elevation_rad: Floats, azimuth_rad: Floats
    ) -> Floats:
        """(3, N), on each first signal: the delay, its variance, and the delay for a zenith metre on L1."""
        place = (round(site.lat_rad, 3), round(site.lon_rad, 3))
        key = (ranges.roster, ranges.ionosphere, ranges.gps_time_s // _IONOSPHERE_HOLD_S, place)
        if self._ionosphere is None or self._ionosphere[0] != key:
            delay_m, sigma_m, obliquity = broadcast_ionosphere(
                ranges, site.lat_rad, site.lon_rad, elevation_rad, azimuth_rad
            )
            self._ionosphere = (key, np.array([delay_m, sigma_m**2, obliquity]))
        return self._ionosphere[1]


def linearise(ranges: Ranges, origin_ecef_m: Floats, receiver: ReceiverModel) -> Linearised:
    """For one epoch on its own."""
    return Lineariser(receiver).about(ranges, origin_ecef_m)
