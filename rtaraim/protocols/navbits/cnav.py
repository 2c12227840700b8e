"""CNAV on L2C and L5 (IS-GPS-200, 30.3) and CNAV-2 on L1C (IS-GPS-800), of GPS and QZSS."""

from math import sqrt
from typing import Any

from rtaraim.protocols.crc24 import crc_holds
from rtaraim.protocols.navbits.layout import (
    CIVIL_HARMONICS,
    CIVIL_ORBIT,
    IONOSPHERE,
    SEMICIRCLE_RAD,
    Field,
    Layout,
    angle,
    kepler_set,
    klobuchar,
    signed,
    spare,
)
from rtaraim.protocols.navbits.parts import Clock, Gatherer
from rtaraim.values.accuracy import cnav_ura_m
from rtaraim.values.navigation import CNAV_L5_BIT, GPS_DELAYS, GroupDelays, NavigationRecord
from rtaraim.values.timescales import WEEK_S

Values = dict[str, Any]
REFERENCE_AXIS_M = {"G": 26_559_710.0, "J": 42_164_200.0}
REFERENCE_NODE_RATE_RAD_S = -2.6e-9 * SEMICIRCLE_RAD
_FIT_S = {"G": 10_800.0, "J": 7200.0}  # with toe in the middle
_DEFAULT_TYPE, _HEALTH_TYPE, _DELAYS_TYPE = 0, 10, 30
# The three parts of a set (types 10, 11, and any of 30 to 37), and where each has its toe or toc.
_PARTS = {10: (0, 195), 11: (1, 227), **dict.fromkeys(range(30, 38), (2, 205))}
_TOP_SHIFTS = {0: 211, 2: 227}  # of the time of prediction, in the two parts that have one
_CUT_OVER_ROUNDS = 3  # of all three parts; L2C and L5 do not cut over in step
_DEFAULTS_IN_PLACE_OF_DATA = 4  # any four messages in a row should hold types 10 and 11
_BODY = (1 << 238) - 1
_NOT_AVAILABLE_S = 4095.5 * 2.0**-35  # the most negative value says so
_TGD, *_ISCS, _ISC_L1CP, _ISC_L1CD = (signed(name, 13, -35) for name in GPS_DELAYS)
_TOE, _TOP = Field("toe", 11, 300), Field("top", 11, 300)
_CLOCK = (
    _TOP, Field("ned0", 5, 1, "twos"), Field("ned1", 3), Field("ned2", 3), Field("toc", 11, 300),
    signed("af0_s", 26, -35), signed("af1_s_s", 20, -48), signed("af2_s_s2", 10, -60),
)  # fmt: skip
# A message is a preamble of 8 bits, the PRN (6), its type (6), the time (17), the alert flag, a body of 238
# bits and the CRC.
SET_BODIES = (
    Layout(
        Field("week", 13), Field("health", 3), _TOP, Field("ed", 5, 1, "twos"), _TOE, *CIVIL_ORBIT, spare(5),
    ),
    Layout(
        _TOE, angle("omega0_rad", 33, -32), angle("i0_rad", 33, -32), angle("delta_omega_dot_rad_s", 17, -44),
        *CIVIL_HARMONICS, spare(7),
    ),
    Layout(*_CLOCK, spare(149)),
)  # fmt: skip
DELAYS_BODY = Layout(spare(89), _TGD, *_ISCS, *IONOSPHERE, spare(20))
L1C_SET = Layout(  # subframe 2, with its CRC
    spare(32), Field("health", 1), spare(493), _TGD, _ISC_L1CP, _ISC_L1CD, spare(35)
)
_DELAYS_KEPT, *_SET_KEPT = (layout.mask() for layout in (DELAYS_BODY, *SET_BODIES))


def group_delays(values: Values, gps_time_s: float | None) -> GroupDelays:
    known = {name: values[name] for name in GPS_DELAYS if abs(values.get(name, 1)) < _NOT_AVAILABLE_S}
    return GroupDelays(values["satellite"], gps_time_s, message=values["message"], **known)


def civil_records(values: Values, sent_gps_s: float) -> list[NavigationRecord]:
    """The group delays, then the ephemeris unless it lacks TGD or a prediction of its accuracy."""
    delays, fit_s = group_delays(values, sent_gps_s), _FIT_S[values["satellite"][0]]
    predicted_s = (values["toe"] + fit_s / 2 - values["top"]) % WEEK_S
    ed, ned0, ned1, ned2 = (values.get(index, 15) for index in ("ed", "ned0", "ned1", "ned2"))
    accuracy_m = cnav_ura_m(ed, ned0, ned1, ned2, predicted_s)
    if delays.tgd_s is None or accuracy_m > 1000 or values["toe"] != values["toc"]:
        return [delays]
    issue = int(values["toe"]) // 300  # toe takes the place of an issue number
    implied = {"issue": issue, "clock_issue": issue, "accuracy_m": accuracy_m, "fit_interval_s": fit_s}
    return [delays, *kepler_set(values | implied | {"tgd2_s": 0.0}, sent_gps_s)]


class Cnav(Gatherer):
    def __init__(self, satellite: str, clock: Clock) -> None:
        super().__init__(satellite, "CNAV", clock)
        self._prn = int(satellite[1:])  # QZSS sends the low six bits of 193 and up
        self._defaults = 0  # in a row
        self._blank: set[int] = set()  # the parts that last came as all zeros or all ones
        self._toes: dict[int, int] = {}
        self._tops: dict[int, int] = {}
        self._mismatched = [0, 0, 0]  # how often each part has come since the three last agreed
        self._delays: Values = {}

    def message(self, bits: int) -> list[NavigationRecord]:
        """300 bits."""
        if bits >> 286 & 63 != self._prn or not crc_holds(bits):
            return []
        kind, alert, body = bits >> 280 & 63, bool(bits >> 262 & 1), bits >> 24 & _BODY
        self._defaults = self._defaults + 1 if kind == _DEFAULT_TYPE else 0
        if kind in _PARTS:  # the alarms of the GPS SPS Performance Standard (2020), 2.3.4
            part, shift = _PARTS[kind]
            if body in (0, _BODY):
                self._blank.add(part)
                return self._health_news(self._health, True, CNAV_L5_BIT)
            self._blank.discard(part)
            self._toes[part] = body >> shift & 2047
            if part in _TOP_SHIFTS and self._satellite[0] == "G":
                self._tops[part] = body >> _TOP_SHIFTS[part] & 2047
            self._mismatched[part] += 1
            if len(set(self._toes.values())) == 1 and len(set(self._tops.values())) <= 1:
                self._mismatched = [0, 0, 0]
        health = body >> 222 & 7 if kind == _HEALTH_TYPE else self._health
        alert |= bool(self._blank) or self._defaults >= _DEFAULTS_IN_PLACE_OF_DATA
        alert |= min(self._mismatched) >= _CUT_OVER_ROUNDS
        records = self._health_news(health, alert, CNAV_L5_BIT)
        if kind == _DELAYS_TYPE and self._is_news("delays", (body & _DELAYS_KEPT, self._hour())):
            self._delays = DELAYS_BODY.read(body) | {"satellite": self._satellite, "message": self._message}
            records.append(group_delays(self._delays, self._clock.now_gps_s))
            records.append(klobuchar(self._satellite, self._delays, self._clock.now_gps_s))
        if kind in _PARTS and not alert:
            records += self._ephemeris(_PARTS[kind][0], body, (bits >> 263 & 0x1FFFF) * 6)
        return records

    def _ephemeris(self, part: int, body: int, time_of_week_s: int) -> list[NavigationRecord]:
        bodies = self._gather(part, body & _SET_KEPT[part], 3)
        if not bodies or not self._delays or len(set(self._toes.values())) > 1 or time_of_week_s >= WEEK_S:
            return []
        # The week is that of type 10, which may have come just before the week's end.
        sent_gps_s = (bodies[0] >> 225) * WEEK_S + time_of_week_s
        if (now_gps_s := self._clock.now_gps_s) and abs(now_gps_s - sent_gps_s) > WEEK_S / 2:
            return []
        if not self._is_new_set((*bodies, self._delays["tgd_s"]), sent_gps_s):
            return []
        first, second, clock = (layout.read(bits) for layout, bits in zip(SET_BODIES, bodies, strict=True))
        values = self._delays | first | second | clock
        values["sqrt_a_sqrt_m"] = sqrt(REFERENCE_AXIS_M[self._satellite[0]] + values["delta_a_m"])
        values["omega_dot_rad_s"] = REFERENCE_NODE_RATE_RAD_S + values["delta_omega_dot_rad_s"]
        return civil_records(values, sent_gps_s)[1:] if first["top"] == clock["top"] else []


class Cnav2(Gatherer):
    """The health and the delays of L1C. The orbit is taken from LNAV or CNAV."""

    def __init__(self, satellite: str, clock: Clock) -> None:
        super().__init__(satellite, "CNAV2", clock)

    def subframe_2(self, bits: int) -> list[NavigationRecord]:
        """600 bits."""
        if not bits or not crc_holds(bits):
            return []
        values: Values = L1C_SET.read(bits) | {"satellite": self._satellite, "message": self._message}
        records = self._health_news(values["health"], False)
        if self._is_news("delays", (bits & L1C_SET.mask(), self._hour())):
            records.append(group_delays(values, self._clock.now_gps_s))
        return records
