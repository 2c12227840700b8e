"""The navigation data that the receiver has decoded (4.2.3 to 4.2.7).

A block is stamped with the time at which its data were received, which may be hours ago.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import isfinite, sqrt
from typing import Any

from rtaraim.protocols.navbits import bcnav, cnav
from rtaraim.protocols.navbits.layout import IONOSPHERE, SEMICIRCLE_RAD, kepler_set, klobuchar
from rtaraim.protocols.sbf.blocks import (
    BODY_AT,
    GLONASS_CHANNEL_OFFSET,
    NOT_AVAILABLE,
    SATELLITES,
    block_gps_s,
)
from rtaraim.values.accuracy import is_vouched_for, sisa_m, ura_m
from rtaraim.values.navigation import (
    LNAV_FIT_S,
    GlonassEphemeris,
    Health,
    Message,
    NavigationRecord,
    withdraws,
)
from rtaraim.values.plausible import is_plausible
from rtaraim.values.signals import UNKNOWN_CHANNEL, is_beidou_geo
from rtaraim.values.timescales import BEIDOU_WEEK_ZERO, GPS_MINUS_BEIDOU_S, WEEK_S, nearest

Records = Sequence[NavigationRecord]
Values = dict[str, Any]
_IN_SEMICIRCLES = {
    "m0_rad", "delta_n_rad_s", "delta_n_dot_rad_s2", "omega0_rad", "omega_dot_rad_s", "i0_rad", "i_dot_rad_s",
    "perigee_rad",
}  # fmt: skip


class Body:
    """A block's fields, written as "name:code" with the codes of `struct`. Padding has no name."""

    def __init__(self, fields: str) -> None:
        pairs = [field.split(":") for field in fields.split()]
        self._names = [name for name, _ in pairs if name]
        self._struct = struct.Struct("<" + "".join(code for _, code in pairs))

    def read(self, block: bytes) -> Values | None:
        """None if the block is too short, or holds a float that is no number."""
        if len(block) < BODY_AT + self._struct.size:
            return None
        numbers = self._struct.unpack_from(block, BODY_AT)
        values = {name: n * _unit(name) for name, n in zip(self._names, numbers, strict=True)}
        return values if all(map(isfinite, numbers)) else None

    def write(self, values: Mapping[str, float]) -> bytes:
        """Fields that are not given are zero."""
        numbers = ((name, values.get(name, 0)) for name in self._names)
        return self._struct.pack(*(n / _unit(name) if name in _IN_SEMICIRCLES else n for name, n in numbers))


def _unit(name: str) -> float:
    return SEMICIRCLE_RAD if name in _IN_SEMICIRCLES else 1


_LEGACY_SET = """toc:I af2_s_s2:f af1_s_s:f af0_s:f crs_m:f delta_n_rad_s:f m0_rad:d cuc_rad:f eccentricity:d
    cus_rad:f sqrt_a_sqrt_m:d toe:I cic_rad:f omega0_rad:d cis_rad:f i0_rad:d crc_m:f perigee_rad:d
    omega_dot_rad_s:f i_dot_rad_s:f toc_week:H toe_week:H"""
GPS_NAV = Body(
    f"svid:B :x week:H :x ura:B health:B :x clock_issue:H issue:B issue_again:B long_fit:B :x tgd_s:f "
    f"{_LEGACY_SET}"
)
BDS_NAV = Body(f"svid:B :x week:H ura:B health:B clock_issue:B issue:B :2x tgd_s:f tgd2_s:f {_LEGACY_SET}")
GAL_NAV = Body(
    """svid:B source:B sqrt_a_sqrt_m:d m0_rad:d eccentricity:d i0_rad:d perigee_rad:d omega0_rad:d
    omega_dot_rad_s:f i_dot_rad_s:f delta_n_rad_s:f cuc_rad:f cus_rad:f crc_m:f crs_m:f cic_rad:f cis_rad:f
    toe:I toc:I af2_s_s2:f af1_s_s:f af0_s:d toe_week:H toc_week:H issue:H flags:H :x e5a_sisa:B e5b_sisa:B :x
    tgd_s:f tgd2_s:f"""
)
GLO_NAV = Body(
    """svid:B frequency:B x:d y:d z:d vx:f vy:f vz:f ax:f ay:f az:f gamma:f tau:f delta_tau:f toe:I toe_week:H
    :3x bn:B :4x ln:B :3x accuracy_cm:H"""
)
_CIVIL_ORBIT = """toe:I axis_m:d a_dot_m_s:d delta_n_rad_s:f delta_n_dot_rad_s2:f m0_rad:d eccentricity:d
    perigee_rad:d omega0_rad:d omega_dot_rad_s:{} i0_rad:d i_dot_rad_s:f cis_rad:f cic_rad:f crs_m:f crc_m:f
    cus_rad:f cuc_rad:f toc:I"""
GPS_CNAV = Body(
    f"""svid:B flags:B week:H health:B ed:b top:I {_CIVIL_ORBIT.format("d")} ned0:b ned1:B ned2:B :x
    af2_s_s2:f af1_s_s:f af0_s:d tgd_s:f isc_l1ca_s:f isc_l2c_s:f isc_l5i_s:f isc_l5q_s:f"""
)
_BDS_CNAV = f"svid:B :x {_CIVIL_ORBIT.format('f')} af2_s_s2:f af1_s_s:f af0_s:d :8x flags:B"
BDS_CNAV = {
    "CNV1": Body(f"{_BDS_CNAV} issue:B iodc:H isc_b1cd_s:f tgd_b1cp_s:f tgd_b2ap_s:f"),
    "CNV2": Body(f"{_BDS_CNAV} issue:B iodc:H isc_b2ad_s:f tgd_b2ap_s:f tgd_b1cp_s:f"),
    "CNV3": Body(f"{_BDS_CNAV} :3x tgd_b2bi_s:f"),
}
GPS_ION = Body("svid:B :x " + " ".join(f"{field.name}:f" for field in IONOSPHERE))
GLONASS_STATE_KM = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")
INAV_SOURCE, FNAV_SOURCE = 2, 16


def _or_warning(sets: Records, values: Values, sent_gps_s: float) -> Records:
    """A "do not use" holds although the orbit that came with it is of no use."""
    no_accuracy = not is_vouched_for(values["satellite"], values["message"], values.get("accuracy_m", 0))
    word = Health(values["satellite"], values["message"], values["health"], no_accuracy, sent_gps_s)
    return sets or ([word] if withdraws(word) else [])


def _kepler(values: Values, sent_gps_s: float, week_zero: int = 0, behind_gps_s: int = 0) -> Records:
    """The receiver also keeps sets of past weeks, which the time of week alone would make current."""
    toe_gps_s = (values["toe_week"] + week_zero) * WEEK_S + values["toe"]
    is_current = abs(nearest(toe_gps_s, sent_gps_s, 1024 * WEEK_S) - sent_gps_s) < WEEK_S / 2
    return _or_warning(kepler_set(values, sent_gps_s, behind_gps_s) if is_current else [], values, sent_gps_s)


def _gps(values: Values, sent_gps_s: float) -> Records:
    values.update(
        message="LNAV",
        accuracy_m=ura_m(min(values["ura"], 15)),
        fit_interval_s=0.0 if values["long_fit"] else LNAV_FIT_S[values["satellite"][0]],
        tgd_s=0.0 if values["tgd_s"] == NOT_AVAILABLE else values["tgd_s"],
        tgd2_s=0.0,
    )
    if not values["issue"] == values["issue_again"] == values["clock_issue"] & 255:
        return _or_warning([], values, sent_gps_s)
    return _kepler(values, sent_gps_s)


def _beidou(values: Values, sent_gps_s: float) -> Records:
    values.update(
        message="D2" if is_beidou_geo(values["satellite"]) else "D1",
        accuracy_m=ura_m(min(values["ura"], 15)),
        fit_interval_s=0.0,
        tgd_s=round(values["tgd_s"] * 1e10) * 1e-10,  # as broadcast, so that the raw pages give the same set
        tgd2_s=0.0 if values["tgd2_s"] == NOT_AVAILABLE else round(values["tgd2_s"] * 1e10) * 1e-10,
    )
    return _kepler(values, sent_gps_s, BEIDOU_WEEK_ZERO, GPS_MINUS_BEIDOU_S)


def _galileo(values: Values, sent_gps_s: float) -> Records:
    """`flags` has four bits each for E1-B, E5b and E5a, of which the lowest says that the rest are known."""
    inav = values["source"] == INAV_SOURCE
    e1, e5b, e5a = (values["flags"] >> shift & 15 for shift in (0, 4, 8))
    if values["source"] not in (INAV_SOURCE, FNAV_SOURCE) or not (e1 | e5b if inav else e5a) & 1:
        return ()
    values.update(
        message="INAV" if inav else "FNAV",
        clock_issue=values["issue"],
        health=sum(bits >> 1 << shift for bits, shift in ((e1, 0), (e5a, 3), (e5b, 6)) if bits & 1),
        accuracy_m=sisa_m(values["e5b_sisa" if inav else "e5a_sisa"]),
        fit_interval_s=0.0,
        tgd2_s=values["tgd2_s"] if inav else 0.0,
    )
    return _kepler(values, sent_gps_s)


def _glonass(values: Values, sent_gps_s: float) -> Records:
    channel = values["frequency"] - GLONASS_CHANNEL_OFFSET
    x, y, z, vx, vy, vz, ax, ay, az = (1e3 * values[name] for name in GLONASS_STATE_KM)
    ephemeris = GlonassEphemeris(
        satellite=values["satellite"],
        toe_gps_s=nearest(float(values["toe_week"] * WEEK_S + values["toe"]), sent_gps_s, 1024 * WEEK_S),
        transmitted_gps_s=sent_gps_s,
        channel=channel if -7 <= channel <= 6 else UNKNOWN_CHANNEL,
        health=values["bn"] >> 2 & 1 | values["ln"] & 1,
        clock_bias_s=-values["tau"],
        clock_rate_s_s=values["gamma"],
        position_ecef_m=(x, y, z),
        velocity_ecef_m_s=(vx, vy, vz),
        acceleration_ecef_m_s2=(ax, ay, az),
        delta_tau_s=None if values["delta_tau"] == NOT_AVAILABLE else values["delta_tau"],
        accuracy_m=values["accuracy_cm"] / 100 if 0 < values["accuracy_cm"] < 65_535 else None,
    )
    values.update(message=ephemeris.message, health=ephemeris.health)
    return _or_warning([ephemeris] if is_plausible(ephemeris) else [], values, sent_gps_s)


def _gps_civil(values: Values, sent_gps_s: float) -> Records:
    values.update(message="CNAV", health=values["health"] & 7, sqrt_a_sqrt_m=sqrt(abs(values["axis_m"])))
    word = Health(values["satellite"], "CNAV", values["health"], bool(values["flags"] & 1), sent_gps_s)
    return [*cnav.civil_records(values, sent_gps_s), word]


def _beidou_civil(message: Message, values: Values, sent_gps_s: float) -> Records:
    values.update(
        message=message,
        health=bcnav.health_bits(values["flags"] >> 6, values["flags"] & (63 if message == "CNV2" else 7)),
        sqrt_a_sqrt_m=sqrt(abs(values["axis_m"])),
    )
    word = Health(values["satellite"], message, values["health"], False, sent_gps_s)
    return [*bcnav.civil_records(values, sent_gps_s), word]


def _ionosphere(values: Values, sent_gps_s: float) -> Records:
    return [klobuchar(values["satellite"], values, sent_gps_s)]


def _read(system: str, body: Body, convert: Callable[[Values, float], Records], block: bytes) -> Records:
    values, sent_gps_s = body.read(block), block_gps_s(block)
    if values is None or sent_gps_s is None:
        return ()
    svid = values["svid"]  # the blocks of B-CNAV give the PRN in its place
    values["satellite"] = f"C{svid:02d}" if system == "C" and 1 <= svid <= 63 else SATELLITES.get(svid, " ")
    return convert(values, sent_gps_s) if values["satellite"][0] == system else ()


READERS: dict[str, Callable[[bytes], Records]] = {
    "GPSNav": partial(_read, "G", GPS_NAV, _gps),
    "QZSNav": partial(_read, "J", GPS_NAV, _gps),
    "GALNav": partial(_read, "E", GAL_NAV, _galileo),
    "GLONav": partial(_read, "R", GLO_NAV, _glonass),
    "BDSNav": partial(_read, "C", BDS_NAV, _beidou),
    "GPSCNav": partial(_read, "G", GPS_CNAV, _gps_civil),
    "BDSCNav1": partial(_read, "C", BDS_CNAV["CNV1"], partial(_beidou_civil, "CNV1")),
    "BDSCNav2": partial(_read, "C", BDS_CNAV["CNV2"], partial(_beidou_civil, "CNV2")),
    "BDSCNav3": partial(_read, "C", BDS_CNAV["CNV3"], partial(_beidou_civil, "CNV3")),
    "GPSIon": partial(_read, "G", GPS_ION, _ionosphere),
}
