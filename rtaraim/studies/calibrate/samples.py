"""The receiver's own error in each range, with the conditions under which it was made.

Code minus carrier shows noise and multipath alone, but for one unknown constant in each unbroken arc.
Over a long arc they average out, which gives the constant. A short arc takes it from the range
residuals, so the satellite's errors count against the receiver, and no reflection goes unseen.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.gnss.error_models import GroundNoise
from rtaraim.gnss.linearise import Linearised
from rtaraim.studies.calibrate.recording import Epoch
from rtaraim.values.signals import MILLISECOND_M, satellite_number

LONG_ARC_S = 1800.0
_LONG_ARC_CORRELATION_TIMES = 6
_SATELLITE_BIAS_M = 2.5  # as much of a long arc's mean residual as orbits, clocks and code biases explain
_FEWEST_IN_A_SYSTEM = 3


@dataclass(frozen=True, slots=True)
class Samples:
    """The last axis runs over ranges."""

    error_m: Floats
    cn0_dbhz: Floats  # (2, N)
    squared_weights: Floats  # (2, N)
    elevation_rad: Floats
    smoothed_s: Floats
    satellite: Ints
    signals: NDArray[np.str_]  # the system and its pair, as in "G 1C+2L"
    stretch: Ints  # samples with one number are correlated, and count as one

    def sigma_m(self, noise: GroundNoise) -> Floats:
        each_m2 = noise.variance_m2(self.cn0_dbhz, self.elevation_rad, self.smoothed_s)
        return np.sqrt((each_m2 * self.squared_weights).sum(axis=0))

    def conditions(self) -> dict[str, Floats]:
        return {
            "cn0_dbhz": np.fmin(*self.cn0_dbhz),
            "elevation_deg": np.degrees(self.elevation_rad),
            "smoothed_s": self.smoothed_s,
        }

    def independent(self, rows: Ints | slice = slice(None)) -> int:
        return len(np.unique(self.stretch[rows]))

    def joined(self, other: "Samples") -> "Samples":
        names = [field.name for field in fields(self)]
        return Samples(*(np.concatenate([getattr(self, n), getattr(other, n)], axis=-1) for n in names))


def receiver_errors(
    epochs: list[Epoch], views: list[tuple[Linearised, Bools]], smoothing_s: float
) -> tuple[Samples, float] | None:
    """The samples, and the time over which they are correlated. None if there are no usable pairs."""
    parts = [_columns(epoch, *seen) for epoch, seen in zip(epochs, views, strict=True)]
    column = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    time_s, residual_m = column["time_s"], column["residual_m"]
    if len(time_s) == 0:
        return None
    order = np.argsort(column["arc"], kind="stable")
    arcs = np.split(order, np.flatnonzero(np.diff(column["arc"][order])) + 1)
    waves_m = [_about_its_mean_m(column["code_minus_carrier_m"][arc]) for arc in arcs]
    step_s = float(np.median(np.diff([epoch.ranges.gps_time_s for epoch in epochs])))
    # Smoothing alone correlates white noise for twice its time constant.
    correlation_s = max(step_s * correlated_samples(waves_m), 2 * smoothing_s)

    error_m, stretch_s = np.empty(len(time_s)), np.empty(len(time_s))
    for arc, wave_m in zip(arcs, waves_m, strict=True):
        length_s, mean_m = time_s[arc[-1]] - time_s[arc[0]], residual_m[arc].mean()
        if length_s < max(LONG_ARC_S, _LONG_ARC_CORRELATION_TIMES * correlation_s):
            error_m[arc], stretch_s[arc] = wave_m + mean_m, max(LONG_ARC_S, correlation_s)
        else:
            unexplained_m = mean_m - np.clip(mean_m, -_SATELLITE_BIAS_M, _SATELLITE_BIAS_M)
            # Taking out the mean takes out one correlation time's worth of the variance.
            error_m[arc] = wave_m / np.sqrt(1 - correlation_s / length_s) + unexplained_m
            stretch_s[arc] = correlation_s
    stretch = ((time_s - time_s[0]) // stretch_s).astype(np.int64) * 1000 + column["satellite"]

    again = np.flatnonzero(column["restarted_s"] < column["smoothed_s"])
    rows = np.concatenate([np.arange(len(time_s)), again])
    samples = Samples(
        error_m=np.concatenate([error_m, error_m[again] + column["restart_change_m"][again]]),
        smoothed_s=np.concatenate([column["smoothed_s"], column["restarted_s"][again]]),
        stretch=stretch[rows],
        **{
            name: column[name][..., rows]
            for name in ("cn0_dbhz", "squared_weights", "elevation_rad", "satellite", "signals")
        },
    )
    return samples, correlation_s


def _columns(epoch: Epoch, seen: Linearised, usable: Bools) -> dict[str, NDArray[Any]]:
    ranges, roster = epoch.ranges, epoch.ranges.roster
    satellite = np.array(list(map(satellite_number, roster.ids)))
    residual_m = np.full(len(satellite), np.nan)
    for system in np.unique(satellite // 100):
        members = np.flatnonzero(usable & (satellite // 100 == system))
        if len(members) >= _FEWEST_IN_A_SYSTEM:
            residual_m[members] = _less_the_others_median(seen.residual_m[members])
    restarted_s, change_m = np.full((2, len(satellite)), np.nan)
    if (other := epoch.restarted) is not None:
        places = {source: n for n, source in enumerate(other.roster.sources)}
        for n, source in enumerate(roster.sources):
            if (place := places.get(source)) is not None:
                restarted_s[n], change_m[n] = (
                    other.smoothed_s[place],
                    other.range_m[place] - ranges.range_m[n],
                )
    columns = {
        "time_s": np.full(len(satellite), ranges.gps_time_s),
        "arc": np.array(epoch.arcs),
        "satellite": satellite,
        "signals": np.array([f"{choice.name[0]} {choice.label}" for choice in roster.choices]),
        "residual_m": residual_m,
        "code_minus_carrier_m": ranges.code_minus_carrier_m,
        "cn0_dbhz": ranges.cn0_dbhz,
        "squared_weights": roster.squared_weights,
        "elevation_rad": seen.elevation_rad,
        "smoothed_s": ranges.smoothed_s,
        "restarted_s": restarted_s,
        "restart_change_m": change_m,
    }
    known = np.isfinite(residual_m)
    return {name: values[..., known] for name, values in columns.items()}


def _less_the_others_median(values: Floats) -> Floats:
    """The receiver's clock comes from the other satellites, so that it swallows none of this one's error."""
    ordered, rank = np.sort(values), values.argsort().argsort()
    low, high = (len(values) - 2) // 2, (len(values) - 1) // 2
    return values - (ordered[low + (rank <= low)] + ordered[high + (rank <= high)]) / 2


def _about_its_mean_m(code_minus_carrier_m: Floats) -> Floats:
    """Without the receiver's millisecond steps. A range with no carrier is an arc of one."""
    wave_m = np.nan_to_num(code_minus_carrier_m - code_minus_carrier_m[0])
    wave_m -= np.round(wave_m / MILLISECOND_M) * MILLISECOND_M
    return wave_m - wave_m.mean()


def correlated_samples(series: list[Floats]) -> float:
    """How many consecutive samples are worth one: the pooled autocorrelation, summed to its first zero."""
    pooled = np.zeros(max(map(len, series)))
    for values in series:
        if power := values @ values / len(values):
            spectrum = np.abs(np.fft.rfft(values, 2 * len(values))) ** 2
            pooled[: len(values)] += np.fft.irfft(spectrum)[: len(values)] / power
    positive = pooled[: np.argmax(np.append(pooled, 0.0) <= 0)]
    return float(2 * positive.sum() / positive[0] - 1) if len(positive) else 1.0
