"""The legacy message of GPS and QZSS (IS-GPS-200, 20.3)."""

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
from rtaraim.values.accuracy import is_vouched_for, ura_m
from rtaraim.values.navigation import LNAV_FIT_S, NavigationRecord
from rtaraim.values.timescales import WEEK_S

PREAMBLE = 0x8B
IONOSPHERE_PAGE = 56
# A subframe without its parity is this header and a body of 192 bits. `next_s` is when it ends.
HEADER = Layout(
    Field("preamble", 8), spare(16), Field("next_s", 17, 6), Field("alert", 1), spare(1),
    Field("subframe", 3), spare(2),
)  # fmt: skip
BODIES = (
    Layout(
        Field("week", 10), Field("l2_codes", 2), Field("ura", 4), Field("health", 6), Field("iodc_high", 2),
        spare(88), signed("tgd_s", 8, -31), Field("issue", 8), Field("toc", 16, 16),
        signed("af2_s_s2", 8, -55), signed("af1_s_s", 16, -43), signed("af0_s", 22, -31), spare(2),
    ),
    Layout(
        Field("issue", 8), signed("crs_m", 16, -5), angle("delta_n_rad_s", 16, -43), angle("m0_rad"),
        signed("cuc_rad", 16, -29), ECCENTRICITY, signed("cus_rad", 16, -29), SQRT_A, Field("toe", 16, 16),
        Field("long_fit", 1), spare(7),
    ),
    Layout(
        signed("cic_rad", 16, -29), angle("omega0_rad"), signed("cis_rad", 16, -29), angle("i0_rad"),
        signed("crc_m", 16, -5), angle("perigee_rad"), angle("omega_dot_rad_s", 24, -43), Field("issue", 8),
        angle("i_dot_rad_s", 14, -43), spare(2),
    ),
)  # fmt: skip
IONOSPHERE_BODY = Layout(Field("data_id", 2), Field("page", 6), *IONOSPHERE, spare(120))
_BODY = (1 << 192) - 4  # its last two bits only serve the parity
_NO_TGD_S = -128 * 2.0**-31

# Table 20-XIV: the data bits in each of the six parity bits, and those that D29* and D30* enter.
_PARITY_MASKS = (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27)
_FROM_LAST_WORD = (0, 0b010110, 0b101001, 0b111111)
_LOW, _MIDDLE, _HIGH = (
    [
        sum(((byte << shift & mask).bit_count() & 1) << 5 - n for n, mask in enumerate(_PARITY_MASKS))
        for byte in range(256)
    ]
    for shift in (0, 8, 16)
)


def parity(data: int, last_parity: int) -> int:
    """The six bits sent after 24 bits of data."""
    return _HIGH[data >> 16] ^ _MIDDLE[data >> 8 & 255] ^ _LOW[data & 255] ^ _FROM_LAST_WORD[last_parity & 3]


def checked_data(words: Sequence[int]) -> int | None:
    """The 240 data bits of ten 30-bit words whose data are upright, or None if their parity fails.

    Where a word was sent inverted, u-blox turns its parity over along with its data, and others do not.
    A writer that passes no parity at all leaves zeros. Default data are sent with bad parity, and pass.
    """
    subframe = sent = turned_errors = plain_errors = any_parity = 0
    for word in words:
        data, stated = word >> 6 & 0xFFFFFF, word & 63
        turned, sent = 63 * (sent & 1), parity(data, sent)
        plain_errors |= stated ^ sent
        turned_errors |= stated ^ sent ^ turned
        any_parity |= stated
        subframe = subframe << 24 | data
    if turned_errors and plain_errors and any_parity:
        is_blank = len(words) > 2 and _is_blank(subframe) and checked_data(words[:2]) is not None
        return subframe if is_blank else None
    return subframe


def _is_blank(subframe: int) -> bool:
    """Words 3 to 10 are all zeros, all ones, or the default data of alternating bits (6.4.6.2, 20.3.2).

    A receiver may have turned any word over, so each is looked at alone.
    """
    words = {subframe >> shift + 2 & 0x3FFFFF for shift in range(0, 192, 24)}
    return words <= {0, 0x3FFFFF} or words <= {0x2AAAAA, 0x155555}


def _issue(number: int, body: int) -> int:
    return body >> (64, 184, 16)[number - 1] & 255


class Lnav(Gatherer):
    def __init__(self, satellite: str, clock: Clock) -> None:
        super().__init__(satellite, "LNAV", clock)
        self._no_accuracy = False
        self._sent_gps_s = 0.0
        self._data_alarm = False  # until a sound set has been heard
        self._frame_issue: tuple[int, int] | None = None  # the last part's frame and issue number
        self._mismatched_frame: int | None = None

    def subframe(self, bits: int) -> list[NavigationRecord]:
        """240 bits, without parity."""
        number, next_s, body = bits >> 194 & 7, (bits >> 199 & 0x1FFFF) * 6, bits & _BODY
        if bits >> 232 != PREAMBLE or not 1 <= number <= 5 or next_s >= WEEK_S:
            return []
        health, bodies = self._health, None
        if number <= 3 and _is_blank(bits):
            self._data_alarm = True
            self._parts.clear()
            return self._health_news(health, True)
        if number == 1:
            self._sent_gps_s = self._clock.broadcast((body >> 182) * WEEK_S + next_s, 1024)
            health = body >> 170 & 63
            self._no_accuracy = not is_vouched_for(self._satellite, "LNAV", ura_m(body >> 176 & 15))
        if number <= 3:
            bodies = self._whole_set(number, body, (next_s - 6 * number) % WEEK_S // 30)
        records = self._health_news(health, bool(bits >> 198 & 1) or self._no_accuracy or self._data_alarm)
        if number > 3:
            return records + self._ionosphere(number, body)
        if bodies and self._is_new_set(tuple(bodies), self._sent_gps_s):
            records += self._ephemeris(bodies)
        return records

    def _whole_set(self, number: int, body: int, frame: int) -> list[int] | None:
        """Issue numbers may differ within the one frame of a cut-over. In a second, it is an alarm."""
        last, self._frame_issue = self._frame_issue, (frame, _issue(number, body))
        if last and last[0] == frame and last != self._frame_issue:
            self._data_alarm |= self._mismatched_frame not in (None, frame)
            self._mismatched_frame = frame
        bodies = self._gather(number, body, 3)
        if not bodies or len({_issue(n, part) for n, part in enumerate(bodies, start=1)}) > 1:
            return None
        self._data_alarm, self._mismatched_frame = False, None
        return bodies

    def _ionosphere(self, number: int, body: int) -> list[NavigationRecord]:
        if body >> 184 & 63 != IONOSPHERE_PAGE or (self._satellite[0] == "G" and number != 4):
            return []
        return [klobuchar(self._satellite, IONOSPHERE_BODY.read(body), self._clock.now_gps_s)]

    def _ephemeris(self, bodies: list[int]) -> Sequence[NavigationRecord]:
        values = BODIES[0].read(bodies[0]) | BODIES[1].read(bodies[1]) | BODIES[2].read(bodies[2])
        values.update(
            satellite=self._satellite,
            message="LNAV",
            clock_issue=values["iodc_high"] << 8 | values["issue"],
            accuracy_m=ura_m(values["ura"]),
            fit_interval_s=0.0 if values["long_fit"] else LNAV_FIT_S[self._satellite[0]],
            tgd_s=0.0 if values["tgd_s"] == _NO_TGD_S else values["tgd_s"],
            tgd2_s=0.0,
        )
        return kepler_set(values, self._sent_gps_s)
