"""The bands that each constellation offers, and which one or two of them it uses.

A receiver delays each band differently, and one clock for each constellation absorbs that only if all
its satellites use the same pair. So the bands are chosen for the constellation as a whole.
"""

from functools import lru_cache
from typing import NamedTuple

_L2C, _L5, _L1C = "2L 2X 2S", "5Q 5X 5I", "1L 1X 1S"
# Bands and their signals, each in order of preference.
BANDS = {
    "G": {"L1": f"1W 1P 1Y 1C {_L1C}", "L5": _L5, "L2": f"2W 2P 2Y 2D {_L2C} 2C"},
    "E": {"E1": "1C 1X 1B", "E5a": _L5, "E5b": "7Q 7X 7I"},
    "R": {"G1": "1C 1P", "G2": "2C 2P"},
    "C": {
        "B1I": "2I 2X 2Q", "B1C": "1P 1X 1D", "B3I": "6I 6X 6Q", "B2a": "5P 5X 5D", "B2I": "7I 7X 7Q",
        "B2b": "7D 7P 7Z",
    },
    "J": {"L1": f"1C 1E {_L1C}", "L5": _L5, "L2": _L2C},
}  # fmt: skip
# Two bands near 1.2 GHz make no pair: their combination would amplify noise 9 to 27 times.
_PAIRS = {
    "G": "L1+L2 L1+L5",
    "E": "E1+E5b E1+E5a",
    "R": "G1+G2",
    "C": "B1I+B3I B1C+B2a B1I+B2I B1C+B3I B1I+B2a B1I+B2b B1C+B2b",
    "J": "L1+L2 L1+L5",
}
_MIN_PAIRS = 3  # beside single-frequency ranges
_KEEP_MARGIN = 1.5  # signals; a switch restarts all smoothing


class Plan(NamedTuple):
    """A satellite without the second band uses the first alone. With no pairs the two are the same."""

    first: str
    second: str


class Usable(NamedTuple):
    """What one satellite offers."""

    bands: tuple[str, ...]
    has_orbit: bool


_PLANS = {
    system: [*(Plan(*pair.split("+")) for pair in _PAIRS[system].split()), *(Plan(b, b) for b in bands)]
    for system, bands in BANDS.items()
}


@lru_cache(maxsize=512)
def choose_plan(
    system: str, offered: tuple[Usable, ...], current: Plan | None, single_frequency: bool, favoured: str = ""
) -> Plan:
    """The plan that uses the most signals."""
    having = {band: {n for n, own in enumerate(offered) if band in own.bands} for band in BANDS[system]}
    with_orbit = {n for n, own in enumerate(offered) if own.has_orbit}

    def score(plan: Plan) -> float:
        firsts = having[plan.first]
        kept = _KEEP_MARGIN * (current is not None and plan.first == current.first)
        if plan.first == plan.second:
            return len(firsts) + kept if firsts and single_frequency else 1e-3 * len(firsts)
        pairs = firsts & having[plan.second]
        known = firsts & with_orbit or firsts
        if not pairs or (single_frequency and len(pairs & known) < min(_MIN_PAIRS, len(known))):
            return -1.0
        kept += _KEEP_MARGIN * (plan == current) + (_KEEP_MARGIN + 0.5) * (plan.second == favoured)
        return len(firsts if single_frequency else pairs) + len(pairs) + kept

    return max(_PLANS[system], key=score)
