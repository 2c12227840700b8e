"""Protection levels for given geometries: the Python API behind `rtaraim solve`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import compress
from typing import Any, get_args

import numpy as np

from rtaraim.araim.batch import batch_levels
from rtaraim.araim.budgets import option_share
from rtaraim.araim.cases.format import Case, kind, sky_of
from rtaraim.araim.hypotheses import Hypotheses, has_fix, solve_hypotheses, why_unbounded
from rtaraim.araim.levels.baseline import Protection, horizontal_bound
from rtaraim.araim.levels.double_counting import count_modes_once
from rtaraim.araim.levels.methods import compute_protection, modes_for, usable_options, usable_sky
from rtaraim.araim.monitored_modes import monitored_modes
from rtaraim.araim.problem import HorizontalBound, Limits, Method, Options, Requirements, Sky
from rtaraim.araim.results import NO_FIX, Levels
from rtaraim.common.errors import InputError

__all__ = ["Case", "Solution", "solve", "solve_batch"]

_EMT_LIMIT_M = 15.0  # of LPV-200, whose accuracy limit a case states itself
_ACCURACY_GROWTH = 2.0  # a case asks for the least levels, so `tight` is given more room than live
_UNCERTIFIED = ("grouped", "raim")  # their one test is no test of separations
_CASES_AT_ONCE = 2000
_NO_BOUND = "too few satellites, or too likely faults, to bound the error"


@dataclass(slots=True)
class Solution:
    """None stands for a figure that is infinite or not asked for; `reason` then says why."""

    id: str
    method: str  # the one that was used
    hpl_m: float | None = None
    vpl_m: float | None = None
    emt_m: float | None = None
    sigma_acc_m: float | None = None
    n_modes: int = 0
    p_not_monitored: float = 1.0
    reason: str | None = None
    hpl_bound: str | None = None  # the one that was used; None for a method's own
    _certify: Callable[[], dict[str, Any] | None] | None = field(default=None, repr=False, compare=False)

    @property
    def certificate(self) -> dict[str, Any] | None:
        """The estimator and the tests, from which the levels can be checked. Not by every method."""
        return None if self._certify is None else self._certify()

    def as_dict(self) -> dict[str, Any]:
        """What `rtaraim solve` prints."""
        figures = {name: getattr(self, name) for name in self.__slots__ if name != "_certify"}
        return figures if self.method in _UNCERTIFIED else figures | {"certificate": self.certificate}


@np.errstate(all="ignore")
def solve(case: Case, method: str = "jackknife", hpl: str | None = None, allocation: str = "sum") -> Solution:
    """The levels of one case.

    `method` is ss, jackknife, tight, grouped or raim. `hpl` is baseline, direct, exact or polygon, by default
    the method's own. `allocation="equal"` gives every mode the same part of the integrity budget.
    """
    need = _checked(case).requirements
    options, sky = _options(need, method, hpl, allocation), sky_of([case])
    if not sky.ids:
        return Solution(case.id, options.method, reason=NO_FIX)
    modes = modes_for(sky, need, options)
    if modes is None:
        return _solutions([case], batch_levels(sky, need, options), options, options.hpl)[0]
    sky, options = usable_sky(sky, options), usable_options(sky, options)
    if (monitored := monitored_modes(modes)) is None:
        return Solution(case.id, options.method, reason=NO_FIX)
    share = option_share(len(sky.ids) if need.exclusion_allocation else 0, False, options.method == "tight")
    hypotheses = solve_hypotheses(sky, monitored, share)
    if not has_fix(hypotheses):
        return Solution(case.id, options.method, reason=NO_FIX)
    protection = compute_protection(hypotheses, options, _ACCURACY_GROWTH)[0]
    hypotheses, protection = count_modes_once(hypotheses, protection, options)
    hpl_m, vpl_m = (
        _finite(protection.hpl_m.item()),
        _finite(protection.vpl_m.item()) if need.vertical else None,
    )
    return Solution(
        case.id,
        options.method,
        hpl_m,
        vpl_m,
        protection.emt_m.item(),
        protection.sigma_acc_m.item(),
        hypotheses.allocation.n_modes.item(),
        hypotheses.allocation.p_not_monitored.item(),
        why_unbounded(hypotheses) if hpl_m is None or (need.vertical and vpl_m is None) else None,
        _bound_used(sky, options, options.method),
        None if options.method in _UNCERTIFIED else partial(_certificate, hypotheses, protection),
    )


def solve_batch(
    cases: Iterable[Case], method: str = "jackknife", hpl: str | None = None, allocation: str = "sum"
) -> list[Solution]:
    """As `solve` for each case, but many times faster where cases share their requirements and priors."""
    if not isinstance(cases, Iterable) or isinstance(cases, Case):
        raise InputError(f"a list of cases was expected, not {type(cases).__name__}")
    cases = list(map(_checked, cases))
    places: dict[tuple[object, ...], list[int]] = {}
    for place, case in enumerate(cases):
        places.setdefault(kind(case), []).append(place)
    found: dict[int, Solution] = {}
    for alike in places.values():
        for start in range(0, len(alike), _CASES_AT_ONCE):
            piece = alike[start : start + _CASES_AT_ONCE]
            batch = [cases[place] for place in piece]
            need, sky = batch[0].requirements, sky_of(batch)
            options = _options(need, method, hpl, allocation)
            levels = batch_levels(sky, need, options, accuracy_growth=_ACCURACY_GROWTH)
            bound = _bound_used(sky, options, levels.method)
            found.update(zip(piece, _solutions(batch, levels, options, bound), strict=True))
    return [found[place] for place in range(len(cases))]


def _checked(case: object) -> Case:
    if not isinstance(case, Case):
        raise InputError(
            f"a Case was expected, not {type(case).__name__}; Case.model_validate makes one from a dictionary"
        )
    return case


def check_choices(method: str, hpl: str | None, allocation: str) -> Options:
    choices = {"method": get_args(Method), "hpl": get_args(HorizontalBound), "allocation": ("sum", "equal")}
    chosen: dict[str, Any] = {"method": method, "hpl": hpl, "allocation": allocation}
    for name, value in chosen.items():
        if value is not None or name != "hpl":
            chosen[name] = str(value).lower()
            if chosen[name] not in choices[name]:
                raise InputError(f"{name} {value!r} is not known; choose from {', '.join(choices[name])}")
    return Options(**chosen)


@lru_cache(maxsize=64)
def _options(need: Requirements, method: str, hpl: str | None, allocation: str) -> Options:
    limits = Limits(emt_m=_EMT_LIMIT_M if need.vertical else None, sigma_acc_m=need.sig_acc_max_enu_m[2])
    return replace(check_choices(method, hpl, allocation), limits=limits)


def _bound_used(sky: Sky, options: Options, method: str) -> str | None:
    return {"grouped": options.hpl, "raim": None}.get(method, horizontal_bound(sky, options))


def _solutions(cases: list[Case], levels: Levels, options: Options, bound: str | None) -> list[Solution]:
    vertical = cases[0].requirements.vertical
    figures = (
        levels.hpl_m,
        levels.vpl_m if vertical else levels.vpl_m + np.inf,
        levels.emt_m,
        levels.sigma_acc_m,
    )
    columns = [list(map(_finite, figure.tolist())) for figure in figures]
    solutions = []
    for case, hpl_m, vpl_m, emt_m, sigma_acc_m, n_modes, p_not_monitored in zip(
        cases, *columns, levels.n_modes.tolist(), levels.p_not_monitored.tolist(), strict=True
    ):
        solution = Solution(
            case.id, levels.method, hpl_m, vpl_m, emt_m, sigma_acc_m, n_modes, p_not_monitored, None, bound
        )
        if hpl_m is None or (vertical and vpl_m is None):
            solution.reason = NO_FIX if sigma_acc_m is None else _NO_BOUND
        if levels.method not in _UNCERTIFIED:
            solution._certify = partial(_certify_alone, case, options)
        solutions.append(solution)
    return solutions


def _certify_alone(case: Case, options: Options) -> dict[str, Any] | None:
    """A batch keeps no certificates, as they are a hundred times the size of its levels."""
    return solve(case, options.method, options.hpl, options.allocation).certificate


def _certificate(hypotheses: Hypotheses, protection: Protection) -> dict[str, Any]:
    ids, tested = hypotheses.sky.ids, hypotheses.allocation.tested[0]
    tests = zip(
        hypotheses.monitored.removed[tested].tolist(),
        protection.threshold_m[0].T[tested].tolist(),
        strict=True,
    )
    return {
        "satellites": list(ids),
        "weights": (1 / hypotheses.integrity.variance_m2[0]).tolist(),
        "estimator": protection.estimator[0].tolist(),
        "budget_share": hypotheses.share.own,
        "modes": [
            {"removed": list(compress(ids, removed)), "threshold_enu_m": threshold_m}
            for removed, threshold_m in tests
        ],
    }


def _finite(value_m: float) -> float | None:
    return value_m if value_m < math.inf else None
