"""Broadcast accuracy indices in metres, as RINEX 3 writes them. "No prediction" is infinite."""

from bisect import bisect_left
from math import hypot, inf

# IS-GPS-200, 20.3.3.3.1.3. BeiDou and QZSS use the same scale.
_URA_NOMINAL_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 13)), inf)
URA_UPPER_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24.0 * 2**power for power in range(9)))
_FIRST_MARGINAL = 8  # a URA index. GPS SPS Performance Standard (2020), 2.3.2
_NO_PREDICTION_M = 1000.0
# GLONASS ICD 5.1, table 4.4.
_GLONASS_M = (1.0, 2.0, 2.5, 4.0, 5.0, 7.0, 10.0, 12.0, 14.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0)


def ura_m(index: int) -> float:
    return _URA_NOMINAL_M[index]


def ura_index(accuracy_m: float) -> int:
    """The class that holds an accuracy, whether it was written as the nominal value or the upper bound."""
    return bisect_left(URA_UPPER_M, accuracy_m * 0.9999)


def is_vouched_for(satellite: str, message: str, accuracy_m: float) -> bool:
    """False for "no prediction", and for a "marginal" GPS satellite, of which nothing is promised."""
    is_gps_legacy = satellite[0] == "G" and message == "LNAV"
    if is_gps_legacy:
        return 0 <= accuracy_m <= URA_UPPER_M[_FIRST_MARGINAL - 1]
    return 0 <= accuracy_m < _NO_PREDICTION_M


def cnav_ura_m(ed: float, ned0: float, ned1: float, ned2: float, predicted_s: float) -> float:
    """From CNAV's indices, at the horizon and that long after the prediction (30.3.3.1.1.4, 30.3.3.2.4)."""
    if not (-16 < ed < _FIRST_MARGINAL and -16 < ned0 < _FIRST_MARGINAL and abs(ned1) < 8 and abs(ned2) < 8):
        return inf
    ed_m, ned0_m = (URA_UPPER_M[int(n)] if n >= 0 else 2.4 * 2 ** (n / 2) for n in (ed, ned0))
    drift_m = 2 ** -(14 + ned1 % 8) * predicted_s + 2 ** -(28 + ned2 % 8) * max(predicted_s - 93_600, 0) ** 2
    return ura_m(ura_index(hypot(ed_m, ned0_m + drift_m)))


def sisa_m(index: int) -> float:
    """Galileo OS SIS ICD, "Signal-In-Space Accuracy": four ranges, each twice as coarse as the last."""
    for first, first_cm, step_cm in ((100, 200, 16), (75, 100, 4), (50, 50, 2), (0, 0, 1)):
        if first <= index <= 125:
            return (first_cm + (index - first) * step_cm) / 100
    return inf


def glonass_accuracy_m(index: int) -> float | None:
    """None for FT = 15, which means "not used"."""
    return _GLONASS_M[index] if 0 <= index < len(_GLONASS_M) else None
