"""Things that real satellites and a real receiver do not do. None of these checks earns integrity credit."""

import math

from rtaraim.common.arrays import Floats
from rtaraim.gnss.navigation.orbits import Orbits
from rtaraim.monitor.alerts import Cause
from rtaraim.monitor.assessment import Assessment
from rtaraim.values.navigation import Ephemeris
from rtaraim.values.plausible import is_plausible
from rtaraim.values.signals import MILLISECOND_M, SPEED_OF_LIGHT_M_S

CONFLICT_M = 10.0
_FEWEST_DISPUTED = 2  # one may be a correction by the operator
_REFERENCE_TIMES_KEPT = 4
CLOCK_JUMP_M = 300.0
_CLOCK_ACCELERATION_M_S2 = 10.0  # a crystal that is shaken or suddenly cooled
_MAX_INTERVAL_S = 35.0


def _apart_m(one: Ephemeris, other: Ephemeris) -> float:
    if one == other or one.toe_gps_s != other.toe_gps_s:
        return 0.0
    if one.health or other.health:  # the operator corrects a set, and says so
        return 0.0
    orbits = Orbits([one, other])
    positions_m, clocks_s = orbits.position_and_relativity(one.toe_gps_s)[0], orbits.clock_s(one.toe_gps_s)
    return max(math.dist(*positions_m), SPEED_OF_LIGHT_M_S * abs(clocks_s[0] - clocks_s[1]))


class EphemerisWatch:
    """Two sets for one satellite and reference time should describe the same orbit and clock."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], Ephemeris] = {}
        self._first: dict[tuple[str, str], dict[float, Ephemeris]] = {}  # by reference time
        self._disputed: set[tuple[str, str]] = set()

    def conflict(self, ephemeris: Ephemeris, quiet: bool) -> Cause | None:
        """Only a set that came in a `quiet` time serves as a lasting reference."""
        if not is_plausible(ephemeris):
            return None
        name = ephemeris.satellite
        key = (name, ephemeris.message)
        earlier, self._latest[key] = self._latest.get(key, ephemeris), ephemeris
        first = self._first.setdefault(key, {})
        if quiet:
            first.setdefault(ephemeris.toe_gps_s, ephemeris)
        if _apart_m(first.get(ephemeris.toe_gps_s, ephemeris), ephemeris) > CONFLICT_M:
            self._disputed.add(key)
        else:
            self._disputed.discard(key)
        if len(first) > _REFERENCE_TIMES_KEPT:
            del first[next(iter(first))]
        if (apart_m := _apart_m(earlier, ephemeris)) <= CONFLICT_M:
            return None
        return Cause(f"{name} sent two ephemerides for one time that differ by {apart_m:.0f} m", (name,))

    def dispute(self, assessment: Assessment) -> Cause | None:
        """A spoofer that has taken over conflicts with nothing any more, but its sets are still in use."""
        if len(self._disputed) < _FEWEST_DISPUTED:
            return None
        disputed = {name for name, _ in self._disputed}
        used = tuple(one["id"] for one in assessment.satellites if one["used"] and one["id"] in disputed)
        if len(used) < _FEWEST_DISPUTED:
            return None
        return Cause(f"the ephemerides of {len(used)} satellites conflict with those first received", used)


class JumpWatch:
    """Compares each protected epoch with the ones before it."""

    def __init__(self, max_speed_m_s: float) -> None:
        self._max_speed_m_s = max_speed_m_s
        self._place: tuple[float, Floats, float] | None = None  # time, position, how far it may be off
        self._clock: tuple[float, float, float | None] | None = None  # time, offset, drift

    def position_jump(self, elapsed_s: float, assessment: Assessment) -> Cause | None:
        position_m, hpl_m, vpl_m = assessment.position_ecef_m, assessment.hpl_m, assessment.vpl_m
        if position_m is None or hpl_m is None or vpl_m is None:
            return None
        doubt_m = math.hypot(hpl_m, vpl_m)
        last, self._place = self._place, (elapsed_s, position_m, doubt_m)
        if last is None:
            return None
        interval_s, moved_m = elapsed_s - last[0], math.dist(position_m.tolist(), last[1].tolist())
        if moved_m <= doubt_m + last[2] + self._max_speed_m_s * interval_s:
            return None
        return Cause(f"the position jumped {moved_m:.0f} m in {interval_s:.1f} s")

    def clock_jump(self, elapsed_s: float, assessment: Assessment, clock_reset: bool) -> Cause | None:
        last, clock_m = self._clock, assessment.clock_m
        if clock_m is None or assessment.hpl_m is None or assessment.vpl_m is None:
            self._clock = None
            return None
        self._clock = (elapsed_s, clock_m, None)
        if last is None or clock_reset or not 0 < (interval_s := elapsed_s - last[0]) <= _MAX_INTERVAL_S:
            return None
        drift_m_s = last[2] or 0.0
        # Receivers step their clocks by whole milliseconds as a matter of course.
        surprise_m = math.remainder(clock_m - last[1] - drift_m_s * interval_s, MILLISECOND_M)
        allowed_m = (
            CLOCK_JUMP_M + assessment.hpl_m + assessment.vpl_m + _CLOCK_ACCELERATION_M_S2 * interval_s**2
        )
        if last[2] is not None and abs(surprise_m) > allowed_m:
            return Cause(
                f"the receiver's clock jumped {abs(surprise_m) / SPEED_OF_LIGHT_M_S * 1e6:.1f} microseconds"
            )
        self._clock = (elapsed_s, clock_m, drift_m_s + surprise_m / interval_s)
        return None
