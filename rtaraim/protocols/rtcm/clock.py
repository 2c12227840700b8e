"""The date of an RTCM stream.

Observations carry only a time of week. Any one source of the week can be wrong: receivers repeat
ephemerides that are weeks old, old firmware is 1024 weeks out, users mistype dates, and a small computer
starts with a stale clock. So each source has a vote.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from rtaraim.values.timescales import WEEK_S, gps_time_from_calendar, leap_seconds, nearest

ERA_S = 1024 * WEEK_S
NEAR_S = 6 * 3600  # a current ephemeris has its toe no further off than this
REFERENCE = "reference"
_REFERENCE_WEIGHT = 1.05  # one satellite does not overrule the user, but two do
_CARRIED_WEIGHT = 0.5
WEAK_WEIGHT = 0.1  # a date that rests on such votes alone counts as assumed
_FIRST_RTCM_3_GPS_S = 1200 * WEEK_S  # early 2003
# With nothing else to go by, a 10-bit week lies in the 1024 that end on this day.
_ASSUMED_GPS_S = gps_time_from_calendar(2028, 12, 28) - ERA_S / 2


class _Vote(NamedTuple):
    offset_s: float
    weight: float
    truncated: bool  # it knows the week only modulo 1024


def _winner(votes: Iterable[tuple[float, float]], holder: float | None) -> float | None:
    totals: dict[float, float] = defaultdict(float)
    for candidate, weight in votes:
        totals[candidate] += weight
    return max(totals, key=lambda candidate: (totals[candidate], candidate == holder), default=None)


class Clock:
    """Counts the stream's time without a break at week ends, and finds the offset that dates the count."""

    def __init__(self, reference_gps_s: float | None) -> None:
        usable = reference_gps_s is not None and reference_gps_s > _FIRST_RTCM_3_GPS_S
        self.reference_gps_s = reference_gps_s if usable else None
        self._too_early = reference_gps_s is not None and not usable
        self.count_s: float | None = None
        self.offset_s: float | None = None
        self.era_assumed = False
        self.stream_leap_s: int | None = None  # GPS minus UTC as the sender has it, right or wrong
        self._period_s = 0.0
        self._votes: dict[str, _Vote] = {}

    @property
    def gps_time_s(self) -> float | None:
        return None if self.count_s is None or self.offset_s is None else self.count_s + self.offset_s

    @property
    def reference_overruled(self) -> bool:
        vote = self._votes.get(REFERENCE)
        return self._too_early or (vote is not None and vote.offset_s != self.offset_s)

    def advance(self, time_s: float, period_s: float) -> bool:
        """Move to a time of week, or of day. True if the count starts afresh and all should vote again."""
        if self.count_s is None or period_s > self._period_s:
            self.count_s, self._period_s, self.offset_s, self._votes = time_s, period_s, None, {}
            if self.reference_gps_s is not None:
                self.vote(REFERENCE, self.reference_gps_s, _REFERENCE_WEIGHT, tolerance_s=period_s)
            return True
        last_s, self.count_s = self.count_s, nearest(time_s, self.count_s, period_s)
        if not -600 < self.count_s - last_s < NEAR_S and self.offset_s is not None:
            # An outage, or logs joined end to end: the week may be another.
            self._votes = {"before": _Vote(self.offset_s, _CARRIED_WEIGHT, self.era_assumed)}
        return False

    def vote(
        self,
        source: str,
        gps_time_s: float,
        weight: float = 1.0,
        *,
        truncated: bool = False,
        tolerance_s: float = NEAR_S,
    ) -> None:
        """`source` says that it is now about `gps_time_s`. It is not heard if the time of week is another."""
        if self.count_s is None or (not truncated and gps_time_s < _FIRST_RTCM_3_GPS_S):
            return
        offset_s = round((gps_time_s - self.count_s) / self._period_s) * self._period_s
        vote = _Vote(offset_s, weight, truncated)
        if abs(self.count_s + offset_s - gps_time_s) <= tolerance_s and self._votes.get(source) != vote:
            self._votes[source] = vote
            self._elect(self.count_s)

    def note_leap_seconds(self, leap_s: int | None) -> None:
        if leap_s is not None and leap_s != self.stream_leap_s:
            self.stream_leap_s = leap_s
            if self.era_assumed and self.count_s is not None and self._votes:
                self._elect(self.count_s)

    def _elect(self, count_s: float) -> None:
        votes, held_s = self._votes.values(), self.offset_s
        within_era_s = (
            _winner(((v.offset_s % ERA_S, v.weight) for v in votes), held_s and held_s % ERA_S) or 0.0
        )
        # A reference that has lost on the week says little about the run of 1024.
        whole = [
            vote
            for source, vote in self._votes.items()
            if not vote.truncated and (source != REFERENCE or vote.offset_s % ERA_S == within_era_s)
        ]
        self.offset_s = _winner(((nearest(within_era_s, v.offset_s, ERA_S), v.weight) for v in whole), held_s)
        self.era_assumed = all(v.weight <= WEAK_WEIGHT for v in whole)
        if self.offset_s is None:
            self.offset_s = nearest(within_era_s, self.assumed_date(within_era_s + count_s) - count_s, ERA_S)

    def assumed_date(self, truncated_gps_s: float) -> float:
        """Leap seconds, which show in the GLONASS time, tell one run of 1024 weeks from another."""
        usual_s = nearest(truncated_gps_s, self.reference_gps_s or _ASSUMED_GPS_S, ERA_S)
        for gps_time_s in (usual_s, usual_s + ERA_S, usual_s - ERA_S):
            if gps_time_s > _FIRST_RTCM_3_GPS_S and leap_seconds(gps_time_s) == self.stream_leap_s:
                trusted = self.reference_gps_s and abs(usual_s - self.reference_gps_s) < WEEK_S
                return usual_s if trusted else gps_time_s
        return usual_s
