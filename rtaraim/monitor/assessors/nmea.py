"""Integrity for a receiver that gives only its own position, from the residuals that it reports.

The published position stays the receiver's. The levels protect our estimate from its residuals, so the
distance between the two is added to them. That holds whichever sign the receiver gives its residuals.
"""

import math
from dataclasses import replace

import numpy as np

from rtaraim.araim.exclusion.fde import LiveAraim
from rtaraim.araim.problem import Sky
from rtaraim.araim.results import FdeResult
from rtaraim.araim.shared_errors import widened, with_shared_errors
from rtaraim.common.arrays import Floats
from rtaraim.gnss import error_models
from rtaraim.gnss.frames import ecef_from_geodetic, unit_enu
from rtaraim.isd.in_force import Isd
from rtaraim.monitor.assessment import Assessment, range_sigma_m, unused_reason, unused_satellite
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.monitor.surroundings import SurroundingsWatch
from rtaraim.values.observations import NmeaEpoch, NmeaSatellite
from rtaraim.values.signals import satellite_number

_NOT_FROM_RANGES = {6: "dead reckoning", 7: "entered by hand", 8: "simulated"}  # by GGA quality
_SATURATED_M = 999.0  # the largest residual that GRS can hold
_DIRECTION_ERROR_RAD = math.radians(1.1)  # GSV's whole degrees may be rounded down, and ten seconds old
_GUESS_MARGIN = 1.25
_GUESSES = 8
_COARSE_DIRECTIONS = "the geometry is too weak for the whole degrees in which GSV gives directions"
_OBSTRUCTED = (
    "the signals are obstructed, and reported residuals cannot bound reflections: "
    "enable raw measurements (UBX-RXM-RAWX and UBX-RXM-SFRBX, or RTCM MSM with ephemerides)"
)
_NO_GRS = (
    "the receiver gives no range residuals, so nothing is tested: enable NMEA GRS with GSA and GSV, "
    "or better, raw measurements (UBX-RXM-RAWX and UBX-RXM-SFRBX, or RTCM MSM with ephemerides)"
)


class NmeaAssessor:
    def __init__(self, settings: MonitorSettings, isd: Isd) -> None:
        self._settings, self._isd = settings, isd
        self._receiver = settings.receiver_model()
        options = replace(settings.options(), measured=False)  # reported residuals are not to lower a level
        self._engine = LiveAraim(settings.requirements(), options)
        self._predictor = LiveAraim(settings.requirements(), options)
        self._watch = SurroundingsWatch()

    def assess(self, epoch: NmeaEpoch, time_s: float) -> tuple[Assessment, FdeResult | None]:
        """The assessment, and without residuals what the geometry alone would give."""
        assessment, predicted = self._assess(epoch, time_s)
        fixed = self._settings.surroundings
        assessment.surroundings = self._watch.glance(time_s, assessment) if fixed == "auto" else fixed
        if assessment.surroundings == "obstructed" and self._settings.operation == "ground":
            assessment.withdraw("unprotected", _OBSTRUCTED)
        return assessment, predicted

    def _assess(self, epoch: NmeaEpoch, time_s: float) -> tuple[Assessment, FdeResult | None]:
        has_residuals = any(s.residual_m for s in epoch.satellites)  # all zero is a field not filled in
        reports = {}
        for s in epoch.satellites:
            report = reports[s.id] = unused_satellite(s.id, self._reason(s, has_residuals), s.cn0_dbhz)
            report["elevation_deg"], report["azimuth_deg"] = s.elevation_deg, s.azimuth_deg
            report["residual_m"] = s.residual_m
        if not epoch.fix_quality or epoch.lat_deg is None or epoch.lon_deg is None:
            return Assessment("no_fix", "the receiver has no fix", list(reports.values())), None

        lat_rad, lon_rad = math.radians(epoch.lat_deg), math.radians(epoch.lon_deg)
        position_m = None if epoch.height_m is None else ecef_from_geodetic(lat_rad, lon_rad, epoch.height_m)
        assessment = Assessment("unprotected", _NO_GRS, list(reports.values()), position_ecef_m=position_m)
        assessment.position = {
            "lat_deg": epoch.lat_deg,
            "lon_deg": epoch.lon_deg,
            "height_m": epoch.height_m,
            "ecef_m": None if position_m is None else position_m.round(3).tolist(),
        }
        if epoch.fix_quality in _NOT_FROM_RANGES:
            assessment.reason = f"the receiver's position is {_NOT_FROM_RANGES[epoch.fix_quality]}"
            return assessment, None

        usable = {s.id: s for s in epoch.satellites if reports[s.id]["reason"] == "no_fix"}
        ordered = [usable[name] for name in sorted(usable, key=satellite_number)]
        sky, vertical_factor = self._sky(ordered, lat_rad, lon_rad)
        if not has_residuals:
            for name in usable:
                reports[name]["used"], reports[name]["reason"] = True, None
            predicted = self._predictor.evaluate(time_s, sky, np.zeros(len(ordered)))
            self._predictor.commit(predicted)
            return assessment, widened(predicted, vertical_factor)

        residual_m = np.array([s.residual_m for s in ordered], float)
        fde, levels_m = self._bounded(time_s, sky, vertical_factor, residual_m)
        self._engine.commit(fde)
        for name, used, sigma_m in zip(sky.ids, fde.used.tolist(), range_sigma_m(sky).tolist(), strict=True):
            reports[name]["used"], reports[name]["reason"] = (
                used,
                None if used else unused_reason(name, fde),
            )
            reports[name]["sigma_m"] = round(sigma_m, 2)
        assessment.status, assessment.reason = fde.status, fde.reason
        assessment.fde, assessment.caveats = fde, ["receiver_residuals"]
        if levels_m is not None:
            assessment.hpl_m, assessment.vpl_m = levels_m
        else:
            assessment.withdraw("unprotected", _COARSE_DIRECTIONS)
        if (np.abs(residual_m) >= _SATURATED_M).any():
            assessment.withdraw("alert", "a residual is too large for the receiver to state")
        if epoch.height_m is None:
            assessment.withdraw("unprotected", "the receiver gives no ellipsoidal height")
        return assessment, None

    def _bounded(
        self, time_s: float, sky: Sky, vertical_factor: Floats, residual_m: Floats
    ) -> tuple[FdeResult, tuple[float, float] | None]:
        """The engine's result, and the levels of the receiver's position if there are any.

        A wrong direction biases a residual in proportion to the receiver's error, which is what we seek. So
        guess that error, and give the engine those biases. Levels grow no faster than the biases do, so if
        they come out within the guess, no larger error could have made these residuals.
        """
        cos_elevation = np.hypot(sky.g_enu[:, 0], sky.g_enu[:, 1])
        guess_m = (0.0, 0.0)
        for _ in range(_GUESSES):
            bias_m = _DIRECTION_ERROR_RAD * (guess_m[0] + cos_elevation * guess_m[1])
            fde = self._engine.evaluate(time_s, replace(sky, b_nom_m=sky.b_nom_m + bias_m), residual_m)
            fde = widened(fde, vertical_factor)
            if fde.shift_enu_m is None or fde.hpl_m is None or fde.vpl_m is None:
                break
            east_m, north_m, up_m = fde.shift_enu_m.tolist()
            hpl_m, vpl_m = fde.hpl_m + math.hypot(east_m, north_m), fde.vpl_m + abs(up_m)
            if hpl_m <= guess_m[0] and vpl_m <= guess_m[1]:
                return fde, (hpl_m, vpl_m)
            guess_m = (_GUESS_MARGIN * hpl_m, _GUESS_MARGIN * vpl_m)
        return fde, None

    def _reason(self, s: NmeaSatellite, has_residuals: bool) -> str:
        """Why it cannot be used; "no_fix" if it can, until the engine has taken it."""
        if not s.used:
            return "not_used_by_receiver"
        if s.id[0] not in self._settings.systems:
            return "system_not_selected"
        if s.elevation_deg is None or s.azimuth_deg is None or (has_residuals and s.residual_m is None):
            return "no_residual"
        if s.elevation_deg < self._settings.mask_deg:
            return "below_mask"
        return "no_fix" if self._isd.admits(s.id) else "isd_unusable"

    def _sky(self, satellites: list[NmeaSatellite], lat_rad: float, lon_rad: float) -> tuple[Sky, Floats]:
        """Nothing says what the receiver does, so assume the least: one frequency and no smoothing."""
        table = np.array([(s.elevation_deg, s.azimuth_deg, s.cn0_dbhz) for s in satellites], float).reshape(
            -1, 3
        )
        elevation_rad, azimuth_rad = np.radians(table[:, 0]), np.radians(table[:, 1])
        unsmoothed_s = np.zeros(len(satellites))
        if self._receiver.ground is not None:
            noise_m2 = self._receiver.ground.variance_m2(
                np.maximum(table[:, 2], 10), elevation_rad, unsmoothed_s
            )
        else:
            noise_m2 = error_models.airborne_single_variance_m2(elevation_rad)
            noise_m2 *= error_models.convergence_factor(unsmoothed_s) ** 2
        ionosphere_m = error_models.broadcast_ionosphere_sigma_m(lat_rad, lon_rad, elevation_rad, azimuth_rad)
        obliquity = error_models.ionosphere_obliquity(elevation_rad)
        atmosphere_m2, common_m = error_models.atmosphere_errors(elevation_rad, ionosphere_m**2, obliquity)
        sky = self._isd.columns([s.id for s in satellites]).sky(
            -unit_enu(elevation_rad, azimuth_rad), atmosphere_m2.sum(0) + noise_m2 * self._receiver.scale**2
        )
        return with_shared_errors(sky, atmosphere_m2, common_m)
