"""What satellites broadcast. Every time is a `gps_time_s`, whatever the satellite's own scale."""

from dataclasses import dataclass
from typing import Literal

from rtaraim.values.accuracy import is_vouched_for

Message = Literal["LNAV", "CNAV", "CNAV2", "INAV", "FNAV", "D1", "D2", "CNV1", "CNV2", "CNV3", "FDMA"]
# CNAV and L1C's CNAV-2 of GPS and QZSS, and BeiDou's B-CNAV. Their orbits serve where no other is in force.
MODERN_MESSAGES = ("CNAV", "CNAV2", "CNV1", "CNV2", "CNV3")
GPS_DELAYS = ("tgd_s", "isc_l1ca_s", "isc_l2c_s", "isc_l5i_s", "isc_l5q_s", "isc_l1cp_s", "isc_l1cd_s")
BEIDOU_DELAYS = ("tgd_b1cp_s", "isc_b1cd_s", "tgd_b2ap_s", "isc_b2ad_s", "tgd_b2bi_s")
HEALTH_REPEAT_S = 600  # a decoder repeats an unchanged Health this often, for as long as it hears it
LNAV_FIT_S = {"G": 14_400.0, "J": 7200.0}  # unless the message flags a longer one
CNAV_L5_BIT = 1
FROM_FILE = "file"


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """A complete set of one issue, for GPS, Galileo, BeiDou or QZSS."""

    satellite: str
    message: Message
    toc_gps_s: float
    toe_gps_s: float
    transmitted_gps_s: float | None
    issue: int  # IODE, IODnav or AODE
    clock_issue: int  # IODC, IODnav or AODC
    health: int  # the bits of RINEX 3. Galileo: E1-B 0 to 2, E5a 3 to 5, E5b 6 to 8
    accuracy_m: float  # URA or SISA as in RINEX 3 (nominal values); inf for "no prediction"
    fit_interval_s: float  # 0 if not stated
    af0_s: float
    af1_s_s: float
    af2_s_s2: float
    tgd_s: float  # GPS and QZSS TGD; Galileo BGD(E1, E5a); BeiDou TGD1 (0 in B-CNAV)
    tgd2_s: float  # Galileo BGD(E1, E5b); BeiDou TGD2; else 0
    sqrt_a_sqrt_m: float
    eccentricity: float
    m0_rad: float
    delta_n_rad_s: float
    omega0_rad: float  # at the start of the system's own week
    omega_dot_rad_s: float
    i0_rad: float
    i_dot_rad_s: float
    perigee_rad: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    a_dot_m_s: float = 0.0  # these two are in the modern messages alone
    delta_n_dot_rad_s2: float = 0.0


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    satellite: str
    toe_gps_s: float
    transmitted_gps_s: float | None
    channel: int  # -7 to 6, else UNKNOWN_CHANNEL
    health: int  # 0 is healthy
    clock_bias_s: float  # minus TauN, as in RINEX
    clock_rate_s_s: float  # GammaN
    position_ecef_m: tuple[float, float, float]
    velocity_ecef_m_s: tuple[float, float, float]
    acceleration_ecef_m_s2: tuple[float, float, float]
    delta_tau_s: float | None = None  # L2 delay minus L1 delay
    accuracy_m: float | None = None  # from FT
    message: Message = "FDMA"


@dataclass(frozen=True, slots=True)
class Health:
    """Health as just broadcast, which applies before a new ephemeris is complete.

    The bits are those of the ephemeris. For CNAV they are L1 (4), L2 (2) and L5 (1), and for CNAV-2 L1C (1).
    """

    satellite: str
    message: Message
    health: int
    alert: bool = False  # do not use: the alert flag, an accuracy that is not vouched for, or an alarm
    gps_time_s: float | None = None  # when it was heard; None is "just now"
    toe_gps_s: float | None = None  # if it is the word of a set that is not passed on


@dataclass(frozen=True, slots=True)
class GroupDelays:
    """The delays in one of the modern messages. None where it has none, or says "not available"."""

    satellite: str
    gps_time_s: float | None
    tgd_s: float | None = None
    isc_l1ca_s: float | None = None
    isc_l2c_s: float | None = None
    isc_l5i_s: float | None = None
    isc_l5q_s: float | None = None
    isc_l1cp_s: float | None = None
    isc_l1cd_s: float | None = None
    tgd_b1cp_s: float | None = None
    isc_b1cd_s: float | None = None
    tgd_b2ap_s: float | None = None
    isc_b2ad_s: float | None = None
    tgd_b2bi_s: float | None = None
    message: Message = "CNAV"


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """Broadcast ionosphere coefficients, in seconds and semicircles."""

    system: str
    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]
    gps_time_s: float | None = None
    sender: str = ""  # a satellite, FROM_FILE, or "" where that was not stored


Ephemeris = KeplerEphemeris | GlonassEphemeris
NavigationRecord = KeplerEphemeris | GlonassEphemeris | Health | GroupDelays | Klobuchar


def health_of(ephemeris: Ephemeris) -> Health:
    """The word that a set carries, which holds whether or not its orbit is of any use."""
    return Health(
        ephemeris.satellite,
        ephemeris.message,
        ephemeris.health,
        not is_vouched_for(ephemeris.satellite, ephemeris.message, ephemeris.accuracy_m or 0),
        ephemeris.transmitted_gps_s,
        ephemeris.toe_gps_s,
    )


def withdraws(word: Health) -> bool:
    """Whether it says "do not use this satellite"."""
    if word.message == "CNAV":  # L5 is flagged for as long as it is not operational, and only L5 is dropped
        return word.alert or bool(word.health & ~CNAV_L5_BIT)
    if word.message == "CNAV2":  # its one flag is that of L1C
        return word.alert
    # QZSS flags L1, L1C/A, L2C, L5, L1C and L1C/B in turn. It never sends both C/A and C/B.
    return word.alert or bool(word.health & 0b101100 if word.satellite[0] == "J" else word.health)
