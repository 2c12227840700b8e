"""BeiDou's D1 message, and the D2 message of its geostationary satellites (B1I ICD 3.0, section 5)."""

from collections.abc import Sequence

from rtaraim.protocols.navbits.layout import (
    ECCENTRICITY,
    IONOSPHERE,
    SQRT_A,
    Field,
    Layout,
    angle,
    kepler_set,
    klobuchar,
    signed,
    spare,
)
from rtaraim.protocols.navbits.parts import Clock, Gatherer
from rtaraim.values.accuracy import ura_m
from rtaraim.values.navigation import NavigationRecord
from rtaraim.values.signals import is_beidou_geo
from rtaraim.values.timescales import BEIDOU_WEEK_ZERO, GPS_MINUS_BEIDOU_S, WEEK_S

PREAMBLE = 0b11100010010
_START = (
    Field("health", 1), Field("clock_issue", 5), Field("ura", 4), Field("week", 13), Field("toc", 17, 8),
    Field("tgd_s", 10, 1e-10, "twos"), Field("tgd2_s", 10, 1e-10, "twos"), *IONOSPHERE,
)  # fmt: skip
_AF0, _AF1, _AF2 = signed("af0_s", 24, -33), signed("af1_s_s", 22, -50), signed("af2_s_s2", 11, -66)
_MIDDLE = (Field("issue", 5), angle("delta_n_rad_s", 16, -43), signed("cuc_rad", 18, -31), angle("m0_rad"))
_CUS, _CIC, _CIS = (signed(name, 18, -31) for name in ("cus_rad", "cic_rad", "cis_rad"))
_RADIAL, _TOE = (signed("crc_m", 18, -6), signed("crs_m", 18, -6)), Field("toe", 17, 8)
_OMEGA_DOT, _I_DOT = angle("omega_dot_rad_s", 24, -43), angle("i_dot_rad_s", 14, -43)
_NODE_AND_PERIGEE = (angle("omega0_rad"), angle("perigee_rad"))
# Fields run on from word to word and from part to part, so each layout is of a whole set.
D1_SET = Layout(
    *_START, _AF2, _AF0, _AF1, *_MIDDLE, ECCENTRICITY, _CUS, *_RADIAL, SQRT_A, _TOE, angle("i0_rad"), _CIC,
    _OMEGA_DOT, _CIS, _I_DOT, *_NODE_AND_PERIGEE, spare(1),
)  # fmt: skip
D2_SET = Layout(
    *_START, _AF0, _AF1, _AF2, *_MIDDLE, _CUS, ECCENTRICITY, SQRT_A, _CIC, _CIS, _TOE, angle("i0_rad"),
    *_RADIAL, _OMEGA_DOT, *_NODE_AND_PERIGEE, _I_DOT,
)  # fmt: skip
# Where each part's share of the set lies among a subframe's 224 data bits: its first bit, and how many.
D1_SHARES = ((38, 186),) * 3
D2_SHARES = ((42, 60), (42, 64), (80, 28), *((42, 64),) * 4, (42, 66), (42, 64), (42, 19))


def _remainder(data: int) -> int:
    data <<= 4
    for shift in range(10, -1, -1):
        data ^= (data >> shift + 4 & 1) * 0b10011 << shift
    return data


BCH_PARITY = [_remainder(data) for data in range(2048)]  # of BCH(15, 11)


def _checked_data(words: Sequence[int]) -> int | None:
    """The 224 data bits of de-interleaved words, with zeros for missing ones. None if their parity fails."""
    bits = words[0] >> 4 & 0x3FFFFFF
    errors, any_parity = BCH_PARITY[bits & 2047] ^ words[0] & 15, words[0] & 15
    for word in words[1:]:
        data = word >> 8 & 0x3FFFFF
        errors |= (BCH_PARITY[data >> 11] << 4 | BCH_PARITY[data & 2047]) ^ word & 255
        any_parity |= word & 255
        bits = bits << 22 | data
    return None if errors and any_parity else bits << 22 * (10 - len(words))


class Beidou(Gatherer):
    def __init__(self, satellite: str, clock: Clock) -> None:
        self._geostationary = is_beidou_geo(satellite)
        super().__init__(satellite, "D2" if self._geostationary else "D1", clock)
        self._shares: Sequence[tuple[int, int]] = D2_SHARES if self._geostationary else D1_SHARES
        self._step_s = 3 if self._geostationary else 6
        self._frame_s = -1
        self._sent_gps_s = 0.0

    def subframe(self, words: Sequence[int]) -> list[NavigationRecord]:
        """Ten words of 30 bits. Parts carry no issue number, so a set must come from a single frame."""
        number = words[0] >> 12 & 7
        if words[0] >> 19 & 2047 != PREAMBLE or not 1 <= number <= (1 if self._geostationary else 3):
            return []
        if (bits := _checked_data(words[:5] if self._geostationary else words)) is None:
            return []
        if self._geostationary and not 1 <= (number := bits >> 182 & 15) <= len(D2_SHARES):
            return []
        first, length = self._shares[number - 1]
        share = bits >> 224 - first - length & (1 << length) - 1
        frame_s = (bits >> 186 & 0xFFFFF) - (number - 1) * self._step_s
        if frame_s != self._frame_s:
            self._frame_s = frame_s
            self._parts.clear()
        records = []
        if number == 1:
            start = share >> length - 23  # health, AODC, accuracy and week
            sent_s = ((start & 8191) + BEIDOU_WEEK_ZERO) * WEEK_S + frame_s + GPS_MINUS_BEIDOU_S
            self._sent_gps_s = self._clock.broadcast(sent_s, 8192)
            records = self._health_news(start >> 22, start >> 13 & 15 == 15)
        shares = self._gather(number, share, len(self._shares))
        if shares and self._is_new_set(tuple(shares), self._sent_gps_s):
            records += self._records(shares)
        return records

    def _records(self, shares: list[int]) -> list[NavigationRecord]:
        bits = 0
        for share, (_, length) in zip(shares, self._shares, strict=True):
            bits = bits << length | share
        values = (D2_SET if self._geostationary else D1_SET).read(bits)
        if values["toe"] != values["toc"]:  # the set changed part of the way through
            return []
        values.update(
            satellite=self._satellite,
            message=self._message,
            accuracy_m=ura_m(values["ura"]),
            fit_interval_s=0.0,
        )
        sets = kepler_set(values, self._sent_gps_s, GPS_MINUS_BEIDOU_S)
        return [*sets, klobuchar(self._satellite, values, self._sent_gps_s)] if sets else []
