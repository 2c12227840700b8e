"""The integrity risk over the exposure that has just ended, from the epochs that the monitor saw."""

import math
from collections import deque
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rtaraim.araim.exposure import Persistence, window_risks
from rtaraim.araim.problem import Limits
from rtaraim.araim.results import RiskTerms
from rtaraim.common.arrays import Floats
from rtaraim.values.messages import Exposure
from rtaraim.values.timescales import utc_text

_SAMPLE_S = 2.0  # whatever the receiver's rate, so that the figure does not depend on it
_TAU_S = 100.0  # the errors' time of correlation
_BLOCK_SAMPLES = 15  # the figure is renewed after each block
_LONGEST_GAP_S = 60.0  # an epoch's geometry stands for this long at most


class _Block(NamedTuple):
    risk: float  # of the windows that end in it; inf if one of them was unprotected throughout
    p_not_monitored: float
    best_epoch_risk: float
    best_epoch_p_not_monitored: float


class ExposureTracker:
    """Feed it every epoch. Between renewals an epoch costs no more than keeping a reference."""

    def __init__(self, limits: Limits, time_to_alert_s: float, exposure_s: float) -> None:
        self._limits = limits
        limited = limits.hal_m is not None or limits.val_m is not None
        self._persistence = Persistence(_SAMPLE_S, _TAU_S, time_to_alert_s) if limited else None
        self._blocks: deque[_Block] = deque(
            maxlen=max(1, math.ceil(exposure_s / (_SAMPLE_S * _BLOCK_SAMPLES)))
        )
        self._last_epoch_s = -math.inf
        self._restart(-math.inf)

    def update(self, gps_time_s: float, terms: RiskTerms | None) -> Exposure | None:
        """`terms` is None for an epoch with no Gaussian bound. Gives None until a whole exposure is seen."""
        if self._persistence is None:
            return None
        if not 0 <= gps_time_s - self._last_epoch_s <= _LONGEST_GAP_S:
            self._restart(gps_time_s)
        self._last_epoch_s = gps_time_s
        while self._next_sample_s <= gps_time_s:
            if not self._epochs or self._epochs[-1] is not terms:
                self._epochs.append(terms)
            self._samples.append(len(self._epochs) - 1)
            if len(self._samples) == _BLOCK_SAMPLES:
                self._close_block(self._persistence)
            self._next_sample_s += _SAMPLE_S
        return self._latest

    def _restart(self, gps_time_s: float) -> None:
        self._next_sample_s = gps_time_s
        self._epochs: list[RiskTerms | None] = []
        self._samples: list[int] = []  # of the open block, as places in `_epochs`
        self._overlap: Floats | None = None  # the run risks that the next block's first windows need
        self._latest: Exposure | None = None
        self._blocks.clear()

    def _close_block(self, persistence: Persistence) -> None:
        groups = groupby(self._epochs, lambda terms: len(terms.prior) if terms else 0)
        runs = np.concatenate([self._run_risks(persistence, list(alike)) for _, alike in groups])
        unmonitored = [float(terms.p_not_monitored) if terms else 0.0 for terms in self._epochs]
        best = int(runs[:, 0].argmin())
        if self._overlap is None:
            self._overlap = np.repeat(runs[:1], persistence.epochs - 1, axis=0)
        joined = np.concatenate([self._overlap, runs[self._samples]])
        self._overlap, self._epochs, self._samples = joined[_BLOCK_SAMPLES:], [], []
        risk = float(window_risks(joined).sum())
        self._blocks.append(_Block(risk, max(unmonitored), float(runs[best, 0]), unmonitored[best]))
        if len(self._blocks) == self._blocks.maxlen:
            self._latest = self._exposure()

    def _run_risks(self, persistence: Persistence, epochs: list[RiskTerms | None]) -> Floats:
        """For epochs that all have the same number of modes, or all have none."""
        known = [terms for terms in epochs if terms]
        if not known:
            return np.full((len(epochs), persistence.epochs), np.inf)
        stacked = RiskTerms(
            prior=np.array([terms.prior for terms in known]),
            offset_enu_m=np.array([terms.offset_enu_m for terms in known]),
            sigma_enu_m=np.array([terms.sigma_enu_m for terms in known]),
            p_not_monitored=known[0].p_not_monitored,
            removed=known[0].removed,
        )
        return persistence.run_risks(stacked, self._limits)

    def _exposure(self) -> Exposure:
        samples = len(self._blocks) * _BLOCK_SAMPLES
        risk = max(block.p_not_monitored for block in self._blocks) + sum(
            block.risk for block in self._blocks
        )
        constant = min(b.best_epoch_p_not_monitored + samples * b.best_epoch_risk for b in self._blocks)
        known = math.isfinite(risk)
        return {
            "end": utc_text(self._next_sample_s),
            "duration_s": samples * _SAMPLE_S,
            "risk": min(risk, 1.0) if known else None,
            "constant_geometry_risk": min(constant, 1.0) if known else None,
        }
