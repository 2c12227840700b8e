"""BeiDou-3's messages: B-CNAV1 on B1C, B-CNAV2 on B2a and B-CNAV3 on B2b (their ICDs 1.0, section 6).

Each decoder takes a message with its CRC, after error correction. All clocks are that of B3I, as in D1.
"""

from math import sqrt
from typing import Any

from rtaraim.protocols.crc24 import crc_holds
from rtaraim.protocols.navbits.layout import (
    CIVIL_HARMONICS,
    CIVIL_ORBIT,
    Field,
    Layout,
    angle,
    kepler_set,
    signed,
    spare,
)
from rtaraim.protocols.navbits.parts import Clock, Gatherer
from rtaraim.values.navigation import BEIDOU_DELAYS, GroupDelays, Message, NavigationRecord
from rtaraim.values.signals import is_beidou_geo
from rtaraim.values.timescales import BEIDOU_WEEK_ZERO, GPS_MINUS_BEIDOU_S, WEEK_S

Values = dict[str, Any]
IGSO, MEO = 2, 3
REFERENCE_AXIS_M = {IGSO: 42_162_200.0, MEO: 27_906_100.0}
# Of a signal's flags: DIF (the message is less accurate than predicted) and SIF (the signal is abnormal).
# The third, AIF, only says that an accuracy index is void.
_ALARMS = 0b110_110

_WEEK, _HEALTH, _ISSUE, _CLOCK_ISSUE = (
    Field("week", 13),
    Field("health", 2),
    Field("issue", 8),
    Field("iodc", 10),
)
_FIRST_HALF = (Field("toe", 11, 300), Field("orbit_type", 2), *CIVIL_ORBIT)
_SECOND_HALF = (
    angle("omega0_rad", 33, -32), angle("i0_rad", 33, -32), angle("omega_dot_rad_s", 19, -44),
    *CIVIL_HARMONICS,
)  # fmt: skip
_CLOCK = (
    Field("toc", 11, 300), signed("af0_s", 25, -34), signed("af1_s_s", 22, -50), signed("af2_s_s2", 11, -66),
)  # fmt: skip
_B1CP, _B1CD, _B2AP, _B2AD, _B2BI = (signed(name, 12, -34) for name in BEIDOU_DELAYS)
_LARGEST_DELAY_S = 2.0**-23
_CRC = spare(24)

B1C_SET = Layout(  # subframe 2
    _WEEK, Field("hour_s", 8, 3600), _CLOCK_ISSUE, _ISSUE, *_FIRST_HALF, *_SECOND_HALF, *_CLOCK,
    _B2AP, _B1CD, _B1CP, spare(7), _CRC,
)  # fmt: skip
B1C_PAGE = Layout(Field("page", 6), _HEALTH, Field("flags", 3), spare(229), _CRC)  # subframe 3

_B2A_HEAD = (Field("prn", 6), Field("type", 6), Field("time_of_week_s", 18, 3))
_B2A_FLAGS = (Field("flags", 3), spare(4), Field("b1c_flags", 3))
_B2A_STATUS = Layout(*_B2A_HEAD, _HEALTH, *_B2A_FLAGS, spare(222), _CRC)
B2A_MESSAGES = {
    10: Layout(*_B2A_HEAD, _WEEK, *_B2A_FLAGS, _ISSUE, *_FIRST_HALF, _CRC),
    11: Layout(*_B2A_HEAD, _HEALTH, *_B2A_FLAGS, *_SECOND_HALF, _CRC),
    30: Layout(
        *_B2A_HEAD,
        _HEALTH,
        *_B2A_FLAGS,
        *_CLOCK,
        _CLOCK_ISSUE,
        _B2AP,
        _B2AD,
        spare(74),
        _B1CP,
        spare(33),
        _CRC,
    ),
    **dict.fromkeys((31, 32, 33, 34, 40), _B2A_STATUS),
}
_B2B_HEAD = (Field("type", 6), Field("time_of_week_s", 20))
B2B_MESSAGES = {
    10: Layout(*_B2B_HEAD, spare(4), *_FIRST_HALF, *_SECOND_HALF, Field("flags", 3), spare(4), _CRC),
    30: Layout(*_B2B_HEAD, _WEEK, spare(4), *_CLOCK, _B2BI, spare(336), _HEALTH, _CRC),
}
_CHANGING = ("type", "time_of_week_s", "hour_s", "week")


def health_bits(status: int, flags: int) -> int:
    """The two bits of HS, and above them the flags that are alarms."""
    return status | (flags & _ALARMS) << 2


def civil_records(values: Values, sent_gps_s: float) -> list[NavigationRecord]:
    """The group delays and the ephemeris. The accuracy indices have no published meaning."""
    if is_beidou_geo(values["satellite"]):  # they send no orbit of this kind
        return []
    known = {name: values[name] for name in BEIDOU_DELAYS if abs(values.get(name, 1)) <= _LARGEST_DELAY_S}
    delays = GroupDelays(values["satellite"], sent_gps_s, message=values["message"], **known)
    unstated = dict.fromkeys(("accuracy_m", "fit_interval_s", "tgd_s", "tgd2_s"), 0.0)
    issues = {"issue": values.get("issue", 0), "clock_issue": values.get("iodc", 0)}
    sets = kepler_set(values | issues | unstated, sent_gps_s, GPS_MINUS_BEIDOU_S)
    return [delays, *sets] if sets else []


class _Bcnav(Gatherer):
    def __init__(self, satellite: str, message: Message, clock: Clock) -> None:
        super().__init__(satellite, message, clock)
        self._status: int | None = None
        self._flags = 0

    def _note_health(self, values: Values) -> list[NavigationRecord]:
        self._status = values.get("health", self._status)
        if "flags" in values:
            self._flags = (
                values["flags"] << 3 | values["b1c_flags"] if "b1c_flags" in values else values["flags"]
            )
        health = health_bits(self._status or 0, self._flags)
        return self._health_news(health if health or self._status is not None else None, False)

    def _set(self, values: Values, time_of_week_s: float) -> list[NavigationRecord]:
        """A set waits until the health has been heard."""
        if self._status is None or time_of_week_s >= WEEK_S:
            return []
        sent_s = (values["week"] + BEIDOU_WEEK_ZERO) * WEEK_S + time_of_week_s + GPS_MINUS_BEIDOU_S
        values["health"] = self._health
        content = tuple(value for name, value in values.items() if name not in _CHANGING)
        if not self._is_new_set(content, sent_s):
            return []
        axis_m = REFERENCE_AXIS_M.get(values["orbit_type"], 1e6) + values["delta_a_m"]
        values.update(satellite=self._satellite, message=self._message, sqrt_a_sqrt_m=sqrt(axis_m))
        return civil_records(values, sent_s)


class Bcnav1(_Bcnav):
    def __init__(self, satellite: str, clock: Clock) -> None:
        super().__init__(satellite, "CNV1", clock)

    def subframe_2(self, bits: int) -> list[NavigationRecord]:
        """600 bits. They give the hour; the second is in subframe 1, which has no CRC."""
        if not bits or not crc_holds(bits):
            return []
        values = B1C_SET.read(bits)
        if values["iodc"] & 255 != values["issue"]:
            return []
        past_hour_s = ((self._clock.now_gps_s or 0.0) - GPS_MINUS_BEIDOU_S) % WEEK_S - values["hour_s"]
        return self._set(values, values["hour_s"] + min(max(past_hour_s, 0.0), 3599.0))

    def subframe_3(self, bits: int) -> list[NavigationRecord]:
        """264 bits."""
        return self._note_health(B1C_PAGE.read(bits)) if 1 <= bits >> 258 <= 4 and crc_holds(bits) else []


class Bcnav2(_Bcnav):
    def __init__(self, satellite: str, clock: Clock) -> None:
        super().__init__(satellite, "CNV2", clock)
        self._first_half: Values = {}
        self._orbit: Values = {}

    def message(self, bits: int) -> list[NavigationRecord]:
        """288 bits. Type 11 has no issue number, and belongs to the type 10 sent just before it."""
        layout = B2A_MESSAGES.get(kind := bits >> 276 & 63)
        if layout is None or bits >> 282 != int(self._satellite[1:]) or not crc_holds(bits):
            return []
        values = layout.read(bits)
        records, time_s = self._note_health(values), values["time_of_week_s"]
        if kind == 10:
            self._first_half, self._orbit = values, {}
        elif kind == 11 and self._first_half.get("time_of_week_s") == time_s - 3:
            self._orbit = self._first_half | values
        elif kind == 30 and _follows(values, self._orbit) and values["iodc"] & 255 == self._orbit["issue"]:
            records += self._set(self._orbit | values, time_s)
        return records


class Bcnav3(_Bcnav):
    def __init__(self, satellite: str, clock: Clock) -> None:
        super().__init__(satellite, "CNV3", clock)
        self._orbit: Values = {}

    def message(self, bits: int) -> list[NavigationRecord]:
        """486 bits. There are no issue numbers, so the reference times must agree."""
        layout = B2B_MESSAGES.get(kind := bits >> 480)
        if layout is None or not crc_holds(bits):
            return []
        values = layout.read(bits)
        records = self._note_health(values)
        if kind == 10:
            self._orbit = values
        elif _follows(values, self._orbit) and values["toc"] == self._orbit["toe"]:
            records += self._set(self._orbit | values, values["time_of_week_s"])
        return records


def _follows(clock: Values, orbit: Values) -> bool:
    return bool(orbit and 0 < clock["time_of_week_s"] - orbit["time_of_week_s"] <= 60)
