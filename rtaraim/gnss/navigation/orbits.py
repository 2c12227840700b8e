"""Satellite positions and clocks from broadcast ephemerides, many at once."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.gnss.frames import EARTH_ROTATION_RAD_S
from rtaraim.gnss.navigation import glonass_orbit
from rtaraim.values.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from rtaraim.values.signals import SPEED_OF_LIGHT_M_S, is_beidou_geo
from rtaraim.values.timescales import GPS_MINUS_BEIDOU_S, WEEK_S

# Each system's interface document fixes its own gravitational parameter and rotation rate.
_GM_M3_S2 = {"G": 3.986005e14, "J": 3.986005e14, "E": 3.986004418e14, "C": 3.986004418e14}
_BEIDOU_ROTATION_RAD_S = 7.292115e-5
_BEIDOU_GEO_TILT_RAD = math.radians(5)
# A row of the table is the clock's four terms, the kind of orbit, toe, and what that kind needs.
_KEPLER, _BEIDOU_GEO, _GLONASS = range(3)
_KIND, _TOE, _KEPLER_END = 4, 5, 25
_COLUMNS = _TOE + 1 + 3 * (glonass_orbit.DEGREE + 1)
_loops = compiled("rtaraim.gnss.navigation._orbits")


class States(NamedTuple):
    position_ecef_m: Floats
    velocity_ecef_m_s: Floats
    clock_s: Floats  # the broadcast polynomial
    relativity_s: Floats  # the periodic term, to be added to it


def _kepler_terms(e: KeplerEphemeris) -> list[float]:
    system = e.satellite[0]
    gm_m3_s2, a_m = _GM_M3_S2[system], e.sqrt_a_sqrt_m**2
    rotation_rad_s = _BEIDOU_ROTATION_RAD_S if system == "C" else EARTH_ROTATION_RAD_S
    toe_of_week_s = (e.toe_gps_s - (GPS_MINUS_BEIDOU_S if system == "C" else 0)) % WEEK_S
    # A BeiDou GEO orbit is given in a tilted inertial frame, and is turned with the Earth afterwards.
    node_rate_rad_s = e.omega_dot_rad_s - (0 if is_beidou_geo(e.satellite) else rotation_rad_s)
    relativity_s = -2 * math.sqrt(gm_m3_s2) / SPEED_OF_LIGHT_M_S**2 * e.eccentricity * e.sqrt_a_sqrt_m
    return [
        e.toe_gps_s, a_m, math.sqrt(gm_m3_s2 / a_m**3) + e.delta_n_rad_s, e.m0_rad, e.eccentricity,
        math.sqrt(1 - e.eccentricity**2), e.perigee_rad, e.cuc_rad, e.cus_rad, e.crc_m, e.crs_m, e.cic_rad,
        e.cis_rad, e.i0_rad, e.i_dot_rad_s, e.omega0_rad - rotation_rad_s * toe_of_week_s, node_rate_rad_s,
        relativity_s, e.a_dot_m_s, e.delta_n_dot_rad_s2 / 2,
    ]  # fmt: skip


@lru_cache(maxsize=1024)
def _row(e: Ephemeris) -> Floats:
    row = np.zeros(_COLUMNS)
    if isinstance(e, GlonassEphemeris):
        row[: _TOE + 1] = e.toe_gps_s, e.clock_bias_s, e.clock_rate_s_s, 0.0, _GLONASS, e.toe_gps_s
        row[_TOE + 1 :] = glonass_orbit.polynomial_ecef_m(e).ravel()
    else:
        kind = _BEIDOU_GEO if is_beidou_geo(e.satellite) else _KEPLER
        row[:_KEPLER_END] = e.toc_gps_s, e.af0_s, e.af1_s_s, e.af2_s_s2, kind, *_kepler_terms(e)
    return row


class _KeplerOrbits:
    """IS-GPS-200 tables 20-IV and 30-II, which Galileo, BeiDou and QZSS share."""

    def __init__(self, table: Floats) -> None:
        self._columns = tuple(table[:, _TOE:_KEPLER_END].T.copy())
        self._geo = np.flatnonzero(table[:, _KIND] == _BEIDOU_GEO).tolist()
        # Newton's error after a start at M + e sin M is about e^2, then e^5, then e^11.
        self._passes = 2 if self._columns[4].max() < 0.04 else 4

    def evaluate(self, gps_time_s: Floats) -> tuple[Floats, Floats]:
        (toe_s, a_m, motion, m0, e, root, perigee, cuc, cus, crc_m, crs_m, cic, cis, i0, i_dot, node0,
         node_rate, relativity_s, a_dot_m_s, half_motion_dot) = self._columns  # fmt: skip
        age_s = gps_time_s - toe_s
        mean = m0 + (motion + half_motion_dot * age_s) * age_s
        eccentric = mean + e * np.sin(mean)
        for _ in range(self._passes):
            eccentric += (mean - eccentric + e * np.sin(eccentric)) / (1 - e * np.cos(eccentric))
        sin_e, cos_e = np.sin(eccentric), np.cos(eccentric)
        latitude = np.arctan2(root * sin_e, cos_e - e) + perigee
        twice = latitude + latitude
        sin_2, cos_2 = np.sin(twice), np.cos(twice)
        latitude += cus * sin_2 + cuc * cos_2
        radius_m = (a_m + a_dot_m_s * age_s) * (1 - e * cos_e) + crs_m * sin_2 + crc_m * cos_2
        inclination = i0 + i_dot * age_s + cis * sin_2 + cic * cos_2
        node = node0 + node_rate * age_s
        along_node_m, in_plane_m = radius_m * np.cos(latitude), radius_m * np.sin(latitude)
        across_node_m = in_plane_m * np.cos(inclination)
        sin_node, cos_node = np.sin(node), np.cos(node)
        position_m = np.empty((*age_s.shape, 3))
        position_m[..., 0] = along_node_m * cos_node - across_node_m * sin_node
        position_m[..., 1] = along_node_m * sin_node + across_node_m * cos_node
        position_m[..., 2] = in_plane_m * np.sin(inclination)
        if self._geo:
            position_m[..., self._geo, :] = _geo_to_ecef_m(
                position_m[..., self._geo, :], age_s[..., self._geo]
            )
        return position_m, relativity_s * sin_e


def _geo_to_ecef_m(tilted_m: Floats, age_s: Floats) -> Floats:
    x, y, z = tilted_m[..., 0], tilted_m[..., 1], tilted_m[..., 2]
    sin_tilt, cos_tilt = math.sin(_BEIDOU_GEO_TILT_RAD), math.cos(_BEIDOU_GEO_TILT_RAD)
    y, z = y * cos_tilt - z * sin_tilt, y * sin_tilt + z * cos_tilt
    turn_rad = _BEIDOU_ROTATION_RAD_S * age_s
    sin_turn, cos_turn = np.sin(turn_rad), np.cos(turn_rad)
    return np.stack([x * cos_turn + y * sin_turn, y * cos_turn - x * sin_turn, z], axis=-1)


class _GlonassOrbits:
    def __init__(self, table: Floats) -> None:
        self._toe_s = table[:, _TOE]
        self._coefficients_m = table[:, _TOE + 1 :].reshape(len(table), -1, 3)

    def evaluate(self, gps_time_s: Floats) -> tuple[Floats, Floats]:
        scaled = (gps_time_s - self._toe_s) / glonass_orbit.SPAN_S
        scaled[np.abs(scaled) > 1] = np.nan
        powers = scaled[..., None, None] ** np.arange(glonass_orbit.DEGREE + 1)
        # The broadcast clock already holds the relativistic term.
        return (powers @ self._coefficients_m)[..., 0, :], np.zeros(scaled.shape)


class Orbits:
    """N ephemerides. Times broadcast against shape (N,), and results are (..., N) or (..., N, 3).

    Age and health are the caller's business, but a GLONASS position over an hour from its
    reference time is NaN.
    """

    def __init__(self, ephemerides: Sequence[Ephemeris]) -> None:
        self._table = np.array([_row(e) for e in ephemerides]).reshape(-1, _COLUMNS)

    @classmethod
    def joined(cls, parts: Sequence["Orbits"]) -> "Orbits":
        whole = cls(())
        whole._table = np.concatenate([whole._table, *[part._table for part in parts]])
        return whole

    @cached_property
    def _parts(self) -> list[tuple[Ints, _KeplerOrbits | _GlonassOrbits]]:
        is_glonass = self._table[:, _KIND] == _GLONASS
        kinds = ((np.flatnonzero(~is_glonass), _KeplerOrbits), (np.flatnonzero(is_glonass), _GlonassOrbits))
        return [(index, kind(self._table[index])) for index, kind in kinds if len(index)]

    def clock_s(self, gps_time_s: Floats | float) -> Floats:
        toc_s, af0, af1, af2 = self._table.T[:_KIND]
        age_s = gps_time_s - toc_s
        return af0 + age_s * (af1 + age_s * af2)

    def position_and_relativity(self, gps_time_s: Floats | float) -> tuple[Floats, Floats]:
        """ECEF position (m) in the frame of that same instant, and the relativistic clock term (s)."""
        times_s = gps_time_s + np.zeros(len(self._table))
        if _loops:
            return _loops.evaluate(self._table, times_s, False)
        if len(self._parts) == 1:
            return self._parts[0][1].evaluate(times_s)
        position_m, relativity_s = np.empty((*times_s.shape, 3)), np.empty(times_s.shape)
        for index, part in self._parts:
            position_m[..., index, :], relativity_s[..., index] = part.evaluate(times_s[..., index])
        return position_m, relativity_s

    def at_sending(self, own_time_s: Floats) -> tuple[Floats, Floats]:
        """Each satellite's position when its own clock reads that, and the clock's whole error."""
        if _loops:
            return _loops.evaluate(self._table, own_time_s, True)
        clock_s = self.clock_s(own_time_s)
        position_m, relativity_s = self.position_and_relativity(own_time_s - clock_s)
        return position_m, clock_s + relativity_s

    def states(self, gps_time_s: Floats | float) -> States:
        position_m, relativity_s = self.position_and_relativity(gps_time_s)
        later_m, earlier_m = (self.position_and_relativity(gps_time_s + step_s)[0] for step_s in (0.5, -0.5))
        return States(position_m, later_m - earlier_m, self.clock_s(gps_time_s), relativity_s)
