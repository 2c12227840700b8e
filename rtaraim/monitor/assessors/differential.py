"""Integrity with a base station: by fault modes under open sky, and by the reflection model elsewhere.

Which level an epoch gets is settled by the surroundings and the base's state, never by comparing levels,
so each may spend the whole budget.
"""

import logging
import math

import numpy as np

from rtaraim.araim.results import FdeResult
from rtaraim.common.arrays import Floats
from rtaraim.differential.base_station import BaseStation, Held
from rtaraim.differential.budget import DEFAULT_RISK, Budget
from rtaraim.differential.differences import MASK_DEG, Site
from rtaraim.differential.error_model import ErrorModel
from rtaraim.differential.pairing import Pairer
from rtaraim.differential.smoothing import Smoother
from rtaraim.differential.solver import TOO_FEW, Rules, Solution, Solver
from rtaraim.differential.tracking import SIGNALS, Tracked, Tracker
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.isd.in_force import Isd
from rtaraim.monitor.assessment import Assessment
from rtaraim.monitor.assessors.base_check import BaseCheck
from rtaraim.monitor.assessors.base_path import BasePath
from rtaraim.monitor.assessors.base_reports import differential_reports
from rtaraim.monitor.assessors.fix import RangeCaveats, located, withdraw_doubtful_fix
from rtaraim.monitor.assessors.obstructed import ObstructedAssessor
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.reflections.evidence import Scene
from rtaraim.values.observations import BaseEpoch, BaseExpected, Observations
from rtaraim.values.signals import SYSTEMS

METHOD = "differential"
OBSTRUCTED = "the surroundings are obstructed, where the carrier model does not hold"
_START_S = 30.0  # a base that is still starting up is not lost
# The reflection model gains more from a satellite than from a correction, so the base must have most.
_SHARED_TO_BEGIN, _SHARED_TO_GO_ON = 0.6, 0.5
_FEWEST_TO_AGREE, _LEAST_FIT = 10, 0.01

log = logging.getLogger(__name__)


def differential_rules(settings: MonitorSettings, isd: Isd) -> Rules:
    noise, base = settings.noise, settings.base
    return Rules(
        ErrorModel(noise.ground(), noise.scale, settings.smoothing_s, base.carrier_scale),
        Budget(settings.risk_per_epoch or DEFAULT_RISK),
        base.p_sat,
        isd.raised_prior,
        math.radians(max(settings.mask_deg, MASK_DEG)),
        base.carrier,
        base.effective_baseline_m,
    )


class _WithOneBase:
    """All that must start again when the base is moved or replaced."""

    def __init__(
        self,
        settings: MonitorSettings,
        isd: Isd,
        store: NavigationStore,
        scene: Scene,
        held: Held,
        site: Site,
    ) -> None:
        self.site = site
        self.check = BaseCheck(settings, isd, store, site)
        self.smoother = Smoother(settings.smoothing_s)
        self.solver = Solver(differential_rules(settings, isd), site)
        self.path = BasePath(site, held.signals, settings.base.effective_baseline_m)
        self.obstructed = ObstructedAssessor(settings, isd, store, scene, self.path)


class DifferentialAssessor:
    """For each epoch: `begin`, then `open_sky` or `obstructed`, then `finish` whatever is to be published."""

    def __init__(self, settings: MonitorSettings, isd: Isd, store: NavigationStore, scene: Scene) -> None:
        self._settings, self._isd, self._store, self._scene = settings, isd, store, scene
        self._station = BaseStation(
            settings.base.position_ecef_m, settings.base.max_age_s, settings.min_cn0_dbhz
        )
        self._tracker = Tracker(settings.min_cn0_dbhz)
        self._pairer = Pairer(store, settings.signal_rules(), isd.admits)
        self._caveats = RangeCaveats(store)
        self._named = self.expected = False
        self._first_s: float | None = None
        self._started = False
        self._with: tuple[int, _WithOneBase] | None = None
        self._near_ecef_m: Floats | None = None
        self._now: tuple[_WithOneBase, Held, Tracked] | None = None
        self._reason: str | None = None
        self._solution: Solution | str | None = None
        self._was_used = False

    def add(self, item: BaseEpoch | BaseExpected) -> None:
        # Their budgets and error models are those of ARAIM alone.
        if self._settings.operation != "ground":
            if not self._named:
                log.warning("the base is not used: only the ground operation has differential levels")
        else:
            self.expected = True
            if isinstance(item, BaseEpoch):
                self._station.add(item)
        self._named = True

    def begin(self, epoch: Observations) -> None:
        """The epoch's week must be known."""
        self._now = self._reason = self._solution = None
        if self.expected:
            self._first_s = epoch.gps_time_s if self._first_s is None else self._first_s
            self._started |= abs(epoch.gps_time_s - self._first_s) >= _START_S
            self._reason = self._prepare(epoch)

    def _prepare(self, epoch: Observations) -> str | None:
        rover = self._tracker.update(epoch)
        if isinstance(held := self._station.at(epoch.gps_time_s), str):
            return held
        if self._with is None or self._with[0] != self._station.revision:
            site = Site.at(held.position_ecef_m)
            fresh = _WithOneBase(self._settings, self._isd, self._store, self._scene, held, site)
            self._with = (self._station.revision, fresh)
        base = self._with[1]
        if reason := base.check.finding(self._station.latest) or self._too_far(base, self._near_ecef_m):
            self._started = True
            return reason
        self._store.advance(epoch.gps_time_s)
        self._now = (base, held, rover)
        return None

    def _solve(self, codes_alone: bool) -> Solution | str:
        """Once in an epoch, and only if it is asked for."""
        if self._solution is None and self._now is not None:
            base, held, rover = self._now
            self._solution = TOO_FEW
            if (pairing := self._pairer.pair(rover, held.signals)).names:
                smoothed = base.smoother.update(pairing, rover, held.signals)
                self._solution = base.solver.solve(smoothed, self._near_ecef_m, codes_alone)
        return self._solution or self._reason or "nothing has come from the base"

    def _too_far(self, base: _WithOneBase, position_ecef_m: Floats | None) -> str | None:
        limit_m = self._settings.base.max_baseline_m
        if (
            position_ecef_m is None
            or (apart_m := math.dist(position_ecef_m, base.site.position_ecef_m)) <= limit_m
        ):
            return None
        return f"the base is {apart_m / 1000:,.1f} km away, over base.max_baseline_m ({limit_m / 1000:g} km)"

    def open_sky(self, epoch: Observations) -> Assessment | None:
        if self._now is None:
            return None
        base, solution = self._now[0], self._solve(codes_alone=False)
        self._reason = (
            solution if isinstance(solution, str) else self._too_far(base, solution.position_ecef_m)
        )
        if isinstance(solution, str) or self._reason:
            return None
        return self._assessment(epoch, solution)

    def by_codes(self) -> Solution | str:
        """The epoch under the model of open sky, whatever the surroundings, or why there is no solution."""
        return self._solve(codes_alone=True)

    def agrees(self) -> bool:
        """Whether this epoch's codes fit that model, with enough to spare that it means much."""
        if isinstance(solution := self.by_codes(), str):
            return False
        code = solution.code
        return len(solution.found.names) >= _FEWEST_TO_AGREE and code.likeliest == 0 and code.fit > _LEAST_FIT

    def obstructed(
        self, epoch: Observations, beside_araim: bool
    ) -> tuple[Assessment, ObstructedAssessor] | None:
        if self._now is None:
            return None
        base, held, rover = self._now
        own = {n for n in (rover.key // SIGNALS).tolist() if SYSTEMS[n // 100] in self._settings.systems}
        shared = len(own.intersection((held.signals.key // SIGNALS).tolist()))
        self._reason = TOO_FEW
        if shared < (_SHARED_TO_GO_ON if self._was_used else _SHARED_TO_BEGIN) * len(own):
            return None
        base.path.signals = held.signals
        assessment = base.obstructed.assess(epoch, beside_araim)
        if assessment.position_ecef_m is None:
            return None
        if assessment.status != "protected" and not base.check.is_protected(self._station.latest):
            self._reason = "the base's own ranges give no protected position"
            return None
        if reason := self._too_far(base, assessment.position_ecef_m):
            self._reason, self._started = reason, True
            return None
        self._reason = None
        assessment.basis = "differential_code"
        assessment.base_reason = OBSTRUCTED if self._settings.base.carrier else None
        assessment.caveats = [one for one in assessment.caveats if one != "no_ionosphere_model"]
        for report in assessment.satellites:
            if report["reason"] == "below_mask" and (report["elevation_deg"] or 0) > self._settings.mask_deg:
                report["reason"] = "not_at_base"
        return assessment, base.obstructed

    def finish(self, assessment: Assessment) -> None:
        if assessment.position_ecef_m is not None:
            self._near_ecef_m = assessment.position_ecef_m
        self._was_used = assessment.basis != "raw_measurements"
        if self._now is None or assessment.position_ecef_m is None or not self._was_used:
            assessment.base_reason = self._reason
            # Without a position of its own, the rover cannot blame the base for too few satellites.
            blameless = self._reason == TOO_FEW and assessment.position is None
            assessment.base_lost = self._reason is not None and self._started and not blameless
            return
        self._started, held = True, self._now[1]
        assessment.base = {
            "position_ecef_m": [round(part_m, 4) for part_m in held.position_ecef_m.tolist()],
            "baseline_m": round(math.dist(assessment.position_ecef_m, held.position_ecef_m), 3),
            "age_s": round(held.age_s, 2),
        }
        accuracy_m = self._settings.base.accuracy_m
        if accuracy_m is None or (self._station.moved and self._settings.base.position_ecef_m is None):
            assessment.caveats.append("relative_to_base")
        if accuracy_m:
            _widen(assessment, accuracy_m)

    def _assessment(self, epoch: Observations, solution: Solution) -> Assessment:
        pairing = solution.pairing
        regions, position_m = solution.carrier or solution.code, solution.position_ecef_m
        alert = solution.detected and not self._settings.exclusion
        excluded = () if alert else solution.excluded
        fde = FdeResult(
            status="alert" if alert else "protected",
            reason="the ranges disagree, and exclusion is off" if alert else None,
            method=METHOD,
            detected=solution.detected,
            used=np.array([name not in excluded for name in solution.found.names]),
            excluded=excluded,
            shift_enu_m=regions.shift_enu_m,
            residual_m=solution.residual_m,
            chi2=regions.chi2,
            chi2_threshold=regions.chi2_threshold,
        )
        if not alert:
            (fde.hpl_m, fde.vpl_m), fde.sigma_acc_m = solution.levels_m(position_m), regions.sigma_up_m
        caveats = self._caveats.of_signals(pairing, zip(pairing.names, pairing.labels, strict=True))
        satellites = differential_reports(epoch, solution, excluded, self._settings)
        assessment = located(fde, satellites, position_m, solution.view.clock_m, caveats)
        assessment.basis = "differential_carrier" if solution.carrier else "differential_code"
        assessment.base_reason, assessment.levels_at = solution.why_no_carrier, solution.levels_m
        withdraw_doubtful_fix(assessment, converged=True)
        return assessment


def _widen(assessment: Assessment, by_m: float) -> None:
    if assessment.hpl_m is not None and assessment.vpl_m is not None:
        assessment.hpl_m += by_m
        assessment.vpl_m += by_m
    if relative := assessment.levels_at:

        def absolute(position_ecef_m: Floats) -> tuple[float, float]:
            hpl_m, vpl_m = relative(position_ecef_m)
            return hpl_m + by_m, vpl_m + by_m

        assessment.levels_at = absolute
