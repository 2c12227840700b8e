"""From a static log to settings: fitted on its first two thirds, and checked on the rest."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rtaraim.common.arrays import Floats
from rtaraim.common.errors import InputError
from rtaraim.gnss.error_models import GroundNoise
from rtaraim.monitor.settings import MonitorSettings, NoiseSettings
from rtaraim.studies.calibrate import antenna
from rtaraim.studies.calibrate.fit import TERMS, Bands, overbounding, scaled
from rtaraim.studies.calibrate.levels import LevelCheck, check_levels
from rtaraim.studies.calibrate.recording import Epoch, read_recording
from rtaraim.studies.calibrate.samples import Samples, receiver_errors
from rtaraim.values.items import Item
from rtaraim.values.signals import SYSTEM_NAMES, SYSTEMS
from rtaraim.values.timescales import utc_text

SHORTEST_S = 240.0
SHORTEST_TO_LOWER_S = 7200.0
_ADVISED_S = 12 * 3600.0
_FEWEST_TO_LOWER = 200  # independent samples
_FEWEST_EPOCHS = 30
_LARGEST_EXCESS = 2.0  # beyond it the two parts of the log are not of one kind
_LARGEST_SIGMA_M = 100.0
_WITNESSES = 3  # satellites that must have been seen at a C/N0 or an elevation
_STRONGEST_DBHZ = 55.0
_SETTLED_S, _SETTLED_SHARE = 200.0, 0.1  # less of this shows nothing of what smoothing gains
_DEFAULT = GroundNoise()


@dataclass(frozen=True, slots=True)
class Calibration:
    noise: GroundNoise
    fitted: Samples
    held_out: Samples
    report: dict[str, Any]


def calibrate(items: Iterable[Item], settings: MonitorSettings, longest_s: float = math.inf) -> Calibration:
    recording = read_recording(items, settings, longest_s)
    epochs = recording.epochs
    ecef_m = antenna.position_ecef_m(epochs, settings)
    views = [antenna.view(epoch.ranges, ecef_m, settings) for epoch in epochs]
    antenna.require_still(epochs, views)
    paired = [n for n, (_, usable) in enumerate(views) if usable.sum() >= 4]
    epochs, views = [epochs[n] for n in paired], [views[n] for n in paired]
    duration_s = _duration_s(epochs)
    cut = 2 * len(epochs) // 3
    first, last = (
        receiver_errors(epochs[part], views[part], settings.smoothing_s)
        for part in (slice(cut), slice(cut, None))
    )
    if first is None or last is None:
        raise InputError("no constellation has three satellites on two frequencies all through; log more sky")
    (fitted, correlation_s), (held_out, _) = first, last
    every = fitted.joined(held_out)

    notes: list[str] = []
    if np.isnan(every.cn0_dbhz).all():
        notes.append("the log states no C/N0, so the model goes by elevation and smoothing time alone")
    fitted_bands, held_out_bands = Bands(fitted), Bands(held_out)
    noise = _no_extrapolation(overbounding(fitted_bands, _start(every)), fitted, settings.smoothing_s)
    excess = held_out_bands.excess(noise)
    noise = _rounded_up(scaled(noise, max(excess, 1.0)))
    if max(getattr(noise, term) for term in TERMS) > _LARGEST_SIGMA_M:
        raise InputError(
            "the errors are far beyond noise and multipath; record again without a fault or jamming"
        )

    def levels(keys: dict[str, Any]) -> LevelCheck:
        return check_levels(epochs[cut:], ecef_m, settings.model_copy(update=keys | _noise_key(keys)))

    fragment = _fragment(noise, settings) | _coverage(every, settings)
    doubt = _doubt(duration_s, fitted, excess)
    check = None if doubt else levels(fragment)
    if check is None or check.misleading:
        notes.append(f"{doubt or 'a held-out error passed its level'}, so no value goes below its default")
        noise = _at_least_default(noise, fitted_bands, held_out_bands)
        fragment = _fragment(noise, settings)
        check = levels(fragment)
    else:
        if excess > 1:
            notes.append(f"to bound the held-out part too, the model was widened {excess:.2f} times")
        notes += _coverage_notes(fragment, settings, duration_s)
    if check.misleading:
        raise InputError(
            "errors pass their levels even under the default model; check the log and the position"
        )
    report = {
        "schema": 1,
        "start": utc_text(epochs[0].ranges.gps_time_s),
        "end": utc_text(epochs[-1].ranges.gps_time_s),
        "interval_s": recording.interval_s,
        "position_ecef_m": ecef_m.round(2).tolist(),
        "signals": np.unique(every.signals).tolist(),
        "correlation_s": round(correlation_s),
        "fitted": _counts(fitted),
        "held_out": {
            **_counts(held_out),
            "start": utc_text(epochs[cut].ranges.gps_time_s),
            "excess": round(excess, 3),
            "default": asdict(levels({"noise": {}})),
            "calibrated": asdict(check),
        },
        "settings": fragment,
        "notes": notes,
    }
    return Calibration(noise, fitted, held_out, report)


def _duration_s(epochs: list[Epoch]) -> float:
    """Gaps do not count."""
    steps_s = np.diff([epoch.ranges.gps_time_s for epoch in epochs])
    duration_s = len(epochs) * float(np.median(steps_s)) if len(steps_s) else 0.0
    if duration_s < SHORTEST_S or len(epochs) < _FEWEST_EPOCHS:
        raise InputError(
            f"the log has {len(epochs)} usable epochs, worth {duration_s:.0f} s; calibration needs "
            f"{_FEWEST_EPOCHS} epochs and {SHORTEST_S:g} s at least, so record for hours, or best a day"
        )
    return duration_s


def _doubt(duration_s: float, fitted: Samples, excess: float) -> str | None:
    if duration_s < SHORTEST_TO_LOWER_S - 60:
        return f"a log of under {SHORTEST_TO_LOWER_S / 3600:g} hours sees too little of the sky"
    if fitted.independent() < _FEWEST_TO_LOWER:
        return f"the log holds under {_FEWEST_TO_LOWER} independent samples"
    return "the fit failed on the held-out part" if excess > _LARGEST_EXCESS else None


def _start(samples: Samples) -> GroundNoise:
    """Settles the C/N0 that stands in for an unknown one, as the fit depends on it."""
    if np.isnan(samples.cn0_dbhz).all():
        return replace(_DEFAULT, unknown_cn0_dbhz=_STRONGEST_DBHZ)
    weakest_dbhz = max(_reached(samples, samples.conditions()["cn0_dbhz"]), 10.0)
    return replace(_DEFAULT, unknown_cn0_dbhz=min(_DEFAULT.unknown_cn0_dbhz, weakest_dbhz))


def _no_extrapolation(noise: GroundNoise, samples: Samples, smoothing_s: float) -> GroundNoise:
    """A signal that is stronger, higher or longer smoothed than the log's best earns no more credit."""
    if np.mean(samples.smoothed_s >= min(smoothing_s, _SETTLED_S)) < _SETTLED_SHARE:
        noise = replace(scaled(noise, noise.unsmoothed_factor), unsmoothed_factor=1.0)
    best_m = np.quantile(samples.sigma_m(noise) / np.sqrt(samples.squared_weights.sum(axis=0)), 0.02)
    noise = replace(noise, floor_m=max(noise.floor_m, min(float(best_m), _DEFAULT.floor_m)))
    if np.isnan(samples.cn0_dbhz).all():
        return replace(noise, weak_signal_m=max(noise.weak_signal_m, _DEFAULT.weak_signal_m))
    return noise


def _at_least_default(noise: GroundNoise, fitted: Bands, held_out: Bands) -> GroundNoise:
    """The default, widened evenly or after the fit's own shape, whichever bounds both parts more closely."""
    larger = replace(_DEFAULT, **{term: max(getattr(noise, term), getattr(_DEFAULT, term)) for term in TERMS})
    fresh = replace(larger, unsmoothed_factor=max(noise.unsmoothed_factor, _DEFAULT.unsmoothed_factor))
    bounds = [
        scaled(shape, max(1.0, fitted.excess(shape, with_margin=True), held_out.excess(shape)))
        for shape in (_DEFAULT, larger, fresh)
    ]
    return _rounded_up(min(bounds, key=fitted.typical_sigma))


def _rounded_up(noise: GroundNoise) -> GroundNoise:
    return GroundNoise(
        **{name: math.ceil(round(value * 1000, 6)) / 1000 for name, value in asdict(noise).items()}
    )


def _reached(samples: Samples, values: Floats) -> float:
    """The lowest whole figure that several satellites came down to."""
    known = np.isfinite(values)
    lowest = sorted(
        values[known & (samples.satellite == n)].min() for n in np.unique(samples.satellite[known])
    )
    return float(math.floor(lowest[:_WITNESSES][-1])) if lowest else 0.0


def _fragment(noise: GroundNoise, settings: MonitorSettings) -> dict[str, Any]:
    return {"smoothing_s": settings.smoothing_s, "noise": {"model": "ground", "scale": 1.0, **asdict(noise)}}


def _noise_key(fragment: dict[str, Any]) -> dict[str, NoiseSettings]:
    return {"noise": NoiseSettings(**fragment["noise"])}


def _coverage(samples: Samples, settings: MonitorSettings) -> dict[str, Any]:
    """Keys that keep the monitor to the conditions of which the log has evidence."""
    seen = samples.conditions()
    systems, counts = np.unique(np.unique(samples.satellite) // 100, return_counts=True)
    return {
        "systems": "".join(SYSTEMS[n] for n in systems[counts >= _WITNESSES]),
        "mask_deg": max(settings.mask_deg, min(_reached(samples, seen["elevation_deg"]), 80.0)),
        "min_cn0_dbhz": max(settings.min_cn0_dbhz, min(_reached(samples, seen["cn0_dbhz"]), _STRONGEST_DBHZ)),
    }


def _coverage_notes(fragment: dict[str, Any], settings: MonitorSettings, duration_s: float) -> list[str]:
    unseen = [SYSTEM_NAMES[system] for system in settings.systems if system not in fragment["systems"]]
    if fragment["mask_deg"] > settings.mask_deg:
        unseen.append(f"satellites under {fragment['mask_deg']:g} degrees")
    if fragment["min_cn0_dbhz"] > settings.min_cn0_dbhz:
        unseen.append(f"signals under {fragment['min_cn0_dbhz']:g} dB-Hz")
    notes = []
    if unseen:
        notes.append(f"the log says too little of {', or of '.join(unseen)}, so the settings leave them out")
    if duration_s < _ADVISED_S - 60:
        notes.append("reflections differ across the sky, and a log of a whole day sees most of it")
    return notes


def _counts(samples: Samples) -> dict[str, int]:
    return {"samples": len(samples.error_m), "independent_samples": samples.independent()}
