"""One system's satellites, and where they are at given times.

A satellite has one or more records, each with its own broadcast URA. `locate` gives positions
(times, satellites, 3), which are NaN where a satellite cannot be used, and the record behind each.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.errors import InputError, install_command
from rtaraim.gnss.frames import EARTH_ROTATION_RAD_S
from rtaraim.gnss.navigation.orbits import Orbits
from rtaraim.gnss.ranges import broadcast_ura_m
from rtaraim.protocols.almanacs.elements import Elements
from rtaraim.values.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris, health_of, withdraws
from rtaraim.values.timescales import DAY_S, WEEK_S, leap_seconds

_GM_M3_S2 = 3.986004418e14
_LONGEST_LEAD_S = 4 * 3600
_GPS_ORIGIN_JULIAN_DAY = 2_444_244.5


@dataclass(frozen=True, slots=True)
class Record:
    satellite: str
    orbit: KeplerEphemeris
    healthy: bool = True
    ura_m: float = 0.0
    sent_gps_s: float = math.nan


@dataclass(frozen=True, slots=True)
class KeplerConstellation:
    """A satellite follows the record sent last, or else the nearest. One serves for geometry for days."""

    records: tuple[Record, ...]  # by satellite, then by time

    @property
    def record_ids(self) -> list[str]:
        return [record.satellite for record in self.records]

    @property
    def record_ura_m(self) -> list[float]:
        return [record.ura_m for record in self.records]

    def locate(self, gps_time_s: Floats) -> tuple[Floats, Ints]:
        ids = self.record_ids
        firsts = [n for n, name in enumerate(ids) if n == 0 or name != ids[n - 1]]
        chosen = np.tile(firsts, (len(gps_time_s), 1))
        if len(firsts) == len(ids):
            orbits = Orbits([record.orbit for record in self.records])
            position_m = orbits.position_and_relativity(gps_time_s[:, None])[0]
        else:
            position_m = np.empty((*chosen.shape, 3))
            for column, (first, end) in enumerate(pairwise([*firsts, len(ids)])):
                chosen[:, column] += np.searchsorted(
                    _changes_gps_s(self.records[first:end]), gps_time_s, "right"
                )
                for index in np.unique(chosen[:, column]):
                    rows = chosen[:, column] == index
                    orbit = Orbits([self.records[index].orbit])
                    position_m[rows, column] = orbit.position_and_relativity(gps_time_s[rows, None])[0][:, 0]
        position_m[~np.array([record.healthy for record in self.records])[chosen]] = np.nan
        return position_m, chosen


def _changes_gps_s(records: Sequence[Record]) -> Floats:
    """When each of a satellite's records but the first takes over."""
    toe_s, sent_s = np.array([(record.orbit.toe_gps_s, record.sent_gps_s) for record in records]).T
    return np.maximum.accumulate(np.where(np.isnan(sent_s[1:]), (toe_s[1:] + toe_s[:-1]) / 2, sent_s[1:]))


@dataclass(frozen=True, slots=True)
class TleConstellation:
    record_ids: list[str]
    lines: str  # two a satellite

    @property
    def record_ura_m(self) -> list[float]:
        return [0.0] * len(self.record_ids)

    def locate(self, gps_time_s: Floats) -> tuple[Floats, Ints]:
        try:
            from sgp4.api import Satrec, SatrecArray
            from sgp4.propagation import gstime
        except ImportError:
            raise InputError(
                f"two-line elements need sgp4; install it with: {install_command('sgp4')}"
            ) from None
        lines = self.lines.split("\n")
        satellites = SatrecArray(
            [Satrec.twoline2rv(*pair) for pair in zip(lines[::2], lines[1::2], strict=True)]
        )
        days = (gps_time_s - leap_seconds(gps_time_s[0])) / DAY_S
        failed, teme_km, _ = satellites.sgp4(np.full(len(days), _GPS_ORIGIN_JULIAN_DAY), days)
        teme_km[failed != 0] = np.nan  # decayed
        # UT1 - UTC and polar motion are left out: under 500 m.
        turn_rad = np.array([gstime(_GPS_ORIGIN_JULIAN_DAY + day) for day in days])[:, None]
        x_m, y_m, z_m = teme_km.T * 1000
        cos, sin = np.cos(turn_rad), np.sin(turn_rad)
        position_m = np.stack([x_m * cos + y_m * sin, y_m * cos - x_m * sin, z_m], axis=-1)
        return position_m, np.broadcast_to(np.arange(len(self.record_ids)), x_m.shape)


Constellation = KeplerConstellation | TleConstellation


def from_almanac(system: str, satellites: Iterable[Elements]) -> KeplerConstellation:
    """The weeks must be whole GPS weeks."""
    ordered = sorted(satellites, key=lambda elements: elements.number)
    return KeplerConstellation(
        tuple(Record(f"{system}{e.number:02d}", _orbit(e), e.healthy) for e in ordered)
    )


def from_ephemerides(ephemerides: Sequence[Ephemeris]) -> KeplerConstellation:
    """Of one system. Where several messages share a time, the worst health and URA count."""
    alike: dict[tuple[str, float], list[Ephemeris]] = defaultdict(list)
    for ephemeris in ephemerides:
        alike[ephemeris.satellite, ephemeris.toe_gps_s].append(ephemeris)
    records = []
    for (name, toe_s), group in alike.items():
        orbit = _orbit(_osculating(group[0])) if isinstance(group[0], GlonassEphemeris) else group[0]
        healthy = not any(withdraws(health_of(ephemeris)) for ephemeris in group)
        ura_m = max(map(broadcast_ura_m, group)) if healthy else 0.0
        stated_s = (e.transmitted_gps_s or math.nan for e in group)
        sent_s = min((s for s in stated_s if abs(s - toe_s) <= _LONGEST_LEAD_S), default=math.nan)
        records.append(Record(name, orbit, healthy, ura_m, sent_s))
    # Not by toe: the first set of a new upload has an earlier one than the set that it replaces.
    records.sort(key=lambda r: (r.satellite, r.orbit.toe_gps_s if math.isnan(r.sent_gps_s) else r.sent_gps_s))
    return KeplerConstellation(tuple(records))


def _orbit(e: Elements) -> KeplerEphemeris:
    toe_gps_s = e.week * WEEK_S + e.toa_s
    # Named for GPS whatever the system, because that name selects the conventions that almanacs follow.
    return KeplerEphemeris(
        satellite="G01", message="LNAV", toc_gps_s=toe_gps_s, toe_gps_s=toe_gps_s, transmitted_gps_s=None,
        issue=0, clock_issue=0, health=0, accuracy_m=0, fit_interval_s=0, af0_s=0, af1_s_s=0, af2_s_s2=0,
        tgd_s=0, tgd2_s=0, sqrt_a_sqrt_m=e.sqrt_a_sqrt_m, eccentricity=e.eccentricity, m0_rad=e.m0_rad,
        delta_n_rad_s=0, omega0_rad=e.omega0_rad, omega_dot_rad_s=e.omega_dot_rad_s, i0_rad=e.inclination_rad,
        i_dot_rad_s=0, perigee_rad=e.perigee_rad,
        cuc_rad=0, cus_rad=0, crc_m=0, crs_m=0, cic_rad=0, cis_rad=0,
    )  # fmt: skip


def _osculating(ephemeris: GlonassEphemeris) -> Elements:
    """A GLONASS state holds for minutes. The ellipse through it is good enough for a day's geometry."""
    position_m = np.array(ephemeris.position_ecef_m)
    velocity_m_s = ephemeris.velocity_ecef_m_s + np.cross([0, 0, EARTH_ROTATION_RAD_S], position_m)
    radius_m = float(np.linalg.norm(position_m))
    a_m = 1 / (2 / radius_m - velocity_m_s @ velocity_m_s / _GM_M3_S2)
    normal = np.cross(position_m, velocity_m_s)
    normal /= np.linalg.norm(normal)
    node = np.cross([0, 0, 1.0], normal)
    e_cos, e_sin = 1 - radius_m / a_m, position_m @ velocity_m_s / math.sqrt(_GM_M3_S2 * abs(a_m))
    eccentricity = min(math.hypot(e_cos, e_sin), 0.99)
    eccentric = math.atan2(e_sin, e_cos)
    true_anomaly = math.atan2(math.sqrt(1 - eccentricity**2) * e_sin, e_cos - eccentricity**2)
    week, toa_s = divmod(ephemeris.toe_gps_s, WEEK_S)
    return Elements(
        number=int(ephemeris.satellite[1:]),
        healthy=True,
        week=int(week),
        toa_s=toa_s,
        sqrt_a_sqrt_m=math.sqrt(abs(a_m)),
        eccentricity=eccentricity,
        inclination_rad=math.acos(normal[2]),
        omega0_rad=math.atan2(node[1], node[0]) + EARTH_ROTATION_RAD_S * toa_s,
        omega_dot_rad_s=0.0,
        perigee_rad=math.atan2(position_m @ np.cross(normal, node), position_m @ node) - true_anomaly,
        m0_rad=eccentric - e_sin,
    )
