"""The ephemeris messages, with their fields as RTCM 10403.3 lays them out."""

from dataclasses import dataclass
from math import pi
from typing import Any

from rtaraim.protocols.rtcm.bits import Bits
from rtaraim.values.accuracy import glonass_accuracy_m, sisa_m, ura_m
from rtaraim.values.navigation import LNAV_FIT_S, GlonassEphemeris, KeplerEphemeris, Message
from rtaraim.values.signals import UNKNOWN_CHANNEL, is_beidou_geo
from rtaraim.values.timescales import (
    BEIDOU_WEEK_ZERO,
    DAY_S,
    GALILEO_WEEK_ZERO,
    GLONASS_MINUS_UTC_S,
    GPS_MINUS_BEIDOU_S,
    WEEK_S,
    gps_time_from_calendar,
    leap_seconds,
    nearest,
)

GLONASS_NUMBER = 1020
FOUR_YEARS_S = 1461 * DAY_S
GLONASS_ORIGIN_S = gps_time_from_calendar(1996, 1, 1) - GLONASS_MINUS_UTC_S  # counted in UTC

# A field is its name, its width (negative if it has a sign) and its unit.
_Layout = tuple[tuple[str, int, float], ...]
_I_DOT = ("i_dot_rad_s", -14, pi * 2**-43)
_GPS_CLOCK = (("toc", 16, 16), ("af2_s_s2", -8, 2**-55), ("af1_s_s", -16, 2**-43), ("af0_s", -22, 2**-31))


def _orbit(toe: tuple[int, int], width: int = 16, metres: float = 2**-5, radians: float = 2**-29) -> _Layout:
    """All four systems send these in one order. `width` and the units are those of the harmonic terms."""
    angle = pi * 2**-31
    return (
        ("crs_m", -width, metres), ("delta_n_rad_s", -16, pi * 2**-43), ("m0_rad", -32, angle),
        ("cuc_rad", -width, radians), ("eccentricity", 32, 2**-33), ("cus_rad", -width, radians),
        ("sqrt_a_sqrt_m", 32, 2**-19), ("toe", *toe), ("cic_rad", -width, radians),
        ("omega0_rad", -32, angle), ("cis_rad", -width, radians), ("i0_rad", -32, angle),
        ("crc_m", -width, metres), ("perigee_rad", -32, angle), ("omega_dot_rad_s", -24, pi * 2**-43),
    )  # fmt: skip


_GPS: _Layout = (
    ("id", 6, 1), ("week", 10, 1), ("accuracy", 4, 1), ("", 2, 1), _I_DOT, ("issue", 8, 1), *_GPS_CLOCK,
    ("clock_issue", 10, 1), *_orbit((16, 16)), ("tgd_s", -8, 2**-31), ("health", 6, 1), ("", 1, 1),
    ("long_fit", 1, 1),
)  # fmt: skip
_QZSS: _Layout = (
    ("id", 4, 1), *_GPS_CLOCK, ("issue", 8, 1), *_orbit((16, 16)), _I_DOT, ("", 2, 1), ("week", 10, 1),
    ("accuracy", 4, 1), ("health", 6, 1), ("tgd_s", -8, 2**-31), ("clock_issue", 10, 1), ("long_fit", 1, 1),
)  # fmt: skip
_BEIDOU: _Layout = (
    ("id", 6, 1), ("week", 13, 1), ("accuracy", 4, 1), _I_DOT, ("issue", 5, 1), ("toc", 17, 8),
    ("af2_s_s2", -11, 2**-66), ("af1_s_s", -22, 2**-50), ("af0_s", -24, 2**-33), ("clock_issue", 5, 1),
    *_orbit((17, 8), 18, 2**-6, 2**-31), ("tgd_s", -10, 1e-10), ("tgd2_s", -10, 1e-10), ("health", 1, 1),
)  # fmt: skip
_GALILEO: _Layout = (
    ("id", 6, 1), ("week", 12, 1), ("issue", 10, 1), ("accuracy", 8, 1), _I_DOT, ("toc", 14, 60),
    ("af2_s_s2", -6, 2**-59), ("af1_s_s", -21, 2**-46), ("af0_s", -31, 2**-34), *_orbit((14, 60)),
    ("tgd_s", -10, 2**-32),
)  # fmt: skip
# Galileo's three health bits for each signal come in RINEX's order, so the unit puts them in their place.
KEPLER_MESSAGES: dict[int, tuple[str, Message, _Layout]] = {
    1019: ("G", "LNAV", _GPS),
    1042: ("C", "D1", _BEIDOU),
    63: ("C", "D1", _BEIDOU),  # the number of 1042 while it was a draft
    1044: ("J", "LNAV", _QZSS),
    1045: ("E", "FNAV", (*_GALILEO, ("health", 3, 8))),
    1046: ("E", "INAV", (*_GALILEO, ("tgd2_s", -10, 2**-32), ("health", 3, 64), ("e1_health", 3, 1))),
}
NUMBERS = frozenset({*KEPLER_MESSAGES, GLONASS_NUMBER})
WEEK_ZERO = {"E": GALILEO_WEEK_ZERO, "C": BEIDOU_WEEK_ZERO}
_HIGHEST_ID = {"G": 39, "J": 10}  # GPS numbers from 40 stand for SBAS


@dataclass(frozen=True, slots=True)
class UndatedKepler:
    satellite: str
    message: Message
    toe_gps_s: float  # by the week as written: for GPS and QZSS, short of a multiple of 1024 weeks
    toc_lead_s: float
    fields: dict[str, Any]  # the rest of KeplerEphemeris

    @property
    def truncated(self) -> bool:
        return self.satellite[0] in "GJ"

    @property
    def week_slip(self) -> int:
        """Senders give either the week of toe or that of sending. Weeks to add in the second case."""
        toe_s = self.toe_gps_s % WEEK_S
        if self.truncated:  # these are sent up to two hours before toe; the others after it
            return int(toe_s < 7200)
        return -int(toe_s > WEEK_S - 4 * 3600 or toe_s < GPS_MINUS_BEIDOU_S * (self.satellite[0] == "C"))

    def dated(self, toe_gps_s: float, heard_gps_s: float | None) -> KeplerEphemeris:
        toc_gps_s = toe_gps_s + self.toc_lead_s
        return KeplerEphemeris(self.satellite, self.message, toc_gps_s, toe_gps_s, heard_gps_s, **self.fields)


def read_kepler(number: int, data: bytes) -> UndatedKepler | None:
    """None if it is not for a satellite of the system."""
    system, message, layout = KEPLER_MESSAGES[number]
    bits = Bits(data)
    fields: dict[str, Any] = {"tgd2_s": 0.0}
    for name, width, unit in layout:
        fields[name] = unit * (bits.unsigned(width) if width > 0 else bits.signed(-width))
    fields.pop("", None)
    prn, week, toe_s, toc_s, accuracy = map(fields.pop, ("id", "week", "toe", "toc", "accuracy"))
    if not 1 <= prn <= _HIGHEST_ID.get(system, 63) or max(toe_s, toc_s) > WEEK_S:
        return None
    fields["accuracy_m"] = sisa_m(accuracy) if system == "E" else ura_m(accuracy)
    fields["fit_interval_s"] = 0.0 if fields.pop("long_fit", True) else LNAV_FIT_S[system]
    fields["health"] += fields.pop("e1_health", 0)
    fields.setdefault("clock_issue", fields["issue"])
    if is_beidou_geo(satellite := f"{system}{prn:02d}"):
        message = "D2"
    toe_gps_s = (week + WEEK_ZERO.get(system, 0)) * WEEK_S + toe_s + GPS_MINUS_BEIDOU_S * (system == "C")
    toc_lead_s = nearest(toc_s, toe_s, WEEK_S) - toe_s
    return UndatedKepler(satellite, message, float(toe_gps_s), toc_lead_s, fields)


@dataclass(frozen=True, slots=True)
class UndatedGlonass:
    satellite: str
    channel: int
    toe_utc_s: float  # since 1980-01-06, but for a multiple of `period_s`
    period_s: int | None  # a day, four years, or None if the message gives the whole date
    frame_lead_s: float
    fields: dict[str, Any]  # the rest of GlonassEphemeris

    def dated(self, toe_utc_s: float, reported_leap_s: int | None) -> GlonassEphemeris:
        toe_gps_s = toe_utc_s + leap_seconds(toe_utc_s + leap_seconds(toe_utc_s), reported_leap_s)
        sent_gps_s = toe_gps_s + self.frame_lead_s if abs(self.frame_lead_s) <= 3600 else None
        return GlonassEphemeris(self.satellite, toe_gps_s, sent_gps_s, self.channel, **self.fields)


def read_glonass(data: bytes) -> UndatedGlonass | None:
    """None if the slot is not known."""
    bits = Bits(data)
    slot, channel, almanac, _p1, hour, minute, half_minute, bn, _p2, quarters = map(
        bits.unsigned, (6, 5, 2, 2, 5, 6, 1, 1, 1, 7)
    )
    axes = [
        [bits.sign_and_size(width) * 1e3 * unit for width, unit in ((24, 2**-20), (27, 2**-11), (5, 2**-30))]
        for _ in "xyz"
    ]
    _p3, gamma, _p, ln_third = bits.unsigned(1), bits.sign_and_size(11), bits.unsigned(2), bits.unsigned(1)
    tau, delta_tau = bits.sign_and_size(22), bits.sign_and_size(5)
    _en, _p4, accuracy, day, modernised, has_more, _na, _tau_c, four_years, _tau_gps, ln_fifth = map(
        bits.unsigned, (5, 1, 4, 11, 2, 1, 11, 32, 5, 22, 1)
    )
    if not 1 <= slot < 40 or quarters > 96:
        return None
    velocity, position, acceleration = zip(*axes, strict=True)
    frame_s = 3600 * hour + 60 * minute + 30 * half_minute
    toe_s = nearest(900 * quarters, frame_s, DAY_S)
    toe_utc_s = GLONASS_ORIGIN_S + toe_s
    period_s: int | None = DAY_S
    if 1 <= day <= 1461:
        toe_utc_s, period_s = toe_utc_s + (day - 1) * DAY_S, FOUR_YEARS_S
        if has_more and four_years:
            toe_utc_s, period_s = toe_utc_s + (four_years - 1) * FOUR_YEARS_S, None
    # The almanac's bit is 1 for "healthy", and is followed by one that says whether it is known.
    # Two strings carry the same flag ln, and a Trimble NetR9 sets the first for healthy satellites.
    flagged = bn or almanac == 0b01 or (modernised and (ln_fifth if has_more else ln_third))
    fields = {
        "health": int(bool(flagged)),
        "clock_bias_s": -tau * 2**-30,
        "clock_rate_s_s": gamma * 2**-40,
        "position_ecef_m": position,
        "velocity_ecef_m_s": velocity,
        "acceleration_ecef_m_s2": acceleration,
        "delta_tau_s": delta_tau * 2**-30 if modernised else None,
        "accuracy_m": glonass_accuracy_m(accuracy) if modernised else None,
    }
    channel = channel - 7 if channel <= 13 else UNKNOWN_CHANNEL
    return UndatedGlonass(f"R{slot:02d}", channel, toe_utc_s, period_s, frame_s - toe_s, fields)
