"""The navigation message that a user would hold at each instant, and what it says."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtaraim.common.arrays import Bools, Floats, Ints
from rtaraim.gnss.navigation.orbits import Orbits
from rtaraim.protocols.files import read_navigation
from rtaraim.studies.sis.thresholds import broadcast_sigma_m
from rtaraim.values.navigation import LNAV_FIT_S, MODERN_MESSAGES, KeplerEphemeris
from rtaraim.values.observations import Notice
from rtaraim.values.plausible import is_plausible
from rtaraim.values.signals import SPEED_OF_LIGHT_M_S
from rtaraim.values.timescales import DAY_S

GALILEO_AGE_H = 4.0
STALE_S = DAY_S  # a message this far from its transmission, or from the rest of its file, is a leftover
_USUAL_DELAY_S = {"G": -7200.0, "E": 660.0}  # from the reference time to the first transmission
_NOTICES_A_FILE = 3


@dataclass(frozen=True, slots=True)
class Navigation:
    ephemerides: list[KeplerEphemeris]
    days: set[int]  # the GPS days that the files are about
    notes: list[str]


def read_messages(paths: Iterable[Path], systems: str, reference_gps_s: float | None = None) -> Navigation:
    found = Navigation([], set(), [])
    for path in paths:
        ephemerides, notices = [], []
        for record in read_navigation(path, reference_gps_s):
            if isinstance(record, Notice):
                notices.append(record.text if path.name in record.text else f"{path.name}: {record.text}")
            elif isinstance(record, KeplerEphemeris) and record.satellite[0] in systems:
                ephemerides.append(record)
        found.notes.extend(notices[:_NOTICES_A_FILE])
        ephemerides = [e for e in ephemerides if e.message not in MODERN_MESSAGES]
        days = main_days(e.toc_gps_s for e in ephemerides)
        usable = [e for e in ephemerides if is_plausible(e) and not is_stale(e.toc_gps_s, days)]
        if len(usable) < len(ephemerides):
            names = sorted({e.satellite for e in set(ephemerides) - set(usable)})
            found.notes.append(
                f"{path.name}: {len(ephemerides) - len(usable)} stale or impossible record(s) of "
                f"{' '.join(names)} were left out"
            )
        found.ephemerides.extend(usable)
        found.days.update(days)
    return found


def main_days(times_gps_s: Iterable[float]) -> set[int]:
    """The days that a file is about, as against the edges of their neighbours and old leftovers."""
    counts = Counter(int(time // DAY_S) for time in times_gps_s)
    busiest = max(counts.values(), default=0)
    return {day for day, count in counts.items() if 4 * count >= busiest}


def is_stale(toc_gps_s: float, days: set[int]) -> bool:
    return not any(-STALE_S <= toc_gps_s - day * DAY_S <= DAY_S + STALE_S for day in days)


@dataclass(frozen=True, slots=True)
class InForce:
    """Arrays of (epochs, satellites). The states hold wherever `held` is true, usable or not."""

    held: Bools
    healthy: Bools  # and with a predicted accuracy
    in_date: Bools
    position_ecef_m: Floats
    velocity_ecef_m_s: Floats
    clock_m: Floats  # of L1/L2 or E1/E5a, without the periodic relativistic term
    relativity_m: Floats
    e5b_delay_m: Floats  # add it to the clock for E1/E5b
    sigma_m: Floats
    age_s: Floats  # since the reference time

    @property
    def usable(self) -> Bools:
        return self.healthy & self.in_date


class Messages:
    """GPS LNAV and Galileo F/NAV, each message once, in order of transmission."""

    def __init__(self, ephemerides: Iterable[KeplerEphemeris], galileo_age_h: float = GALILEO_AGE_H) -> None:
        self._galileo_age_s = galileo_age_h * 3600
        self._by_satellite: dict[str, list[tuple[float, KeplerEphemeris]]] = {}
        self.notes: list[str] = []
        guessed = 0
        distinct = _distinct(self._on_the_products_signals(list(ephemerides)))
        for ephemeris in distinct:
            sent_gps_s = ephemeris.transmitted_gps_s
            if sent_gps_s is None:
                sent_gps_s = ephemeris.toe_gps_s + _USUAL_DELAY_S[ephemeris.satellite[0]]
                guessed += 1
            self._by_satellite.setdefault(ephemeris.satellite, []).append((sent_gps_s, ephemeris))
        for sent in self._by_satellite.values():
            sent.sort(key=lambda pair: (pair[0], pair[1].toe_gps_s, pair[1].health))
        if guessed:
            self.notes.append(f"{guessed} message(s) have no transmission time, and were given the usual one")
        versions = Counter(key[:3] for key in {_content(e) for e in distinct})
        if disputed := sorted({satellite for (satellite, _, _), count in versions.items() if count > 1}):
            self.notes.append(
                f"the records of {' '.join(disputed)} disagree; `rtaraim sis consolidate` votes on them"
            )

    @property
    def satellites(self) -> list[str]:
        return sorted(self._by_satellite)

    def _on_the_products_signals(self, ephemerides: list[KeplerEphemeris]) -> list[KeplerEphemeris]:
        """Precise Galileo clocks belong to E1/E5a. Without F/NAV, I/NAV is moved to that pair."""
        have_fnav = {e.satellite for e in ephemerides if e.message == "FNAV"}
        moved = [
            replace(e, af0_s=e.af0_s - e.tgd2_s + e.tgd_s)
            for e in ephemerides
            if e.message == "INAV" and e.satellite not in have_fnav
        ]
        if moved:
            names = " ".join(sorted({e.satellite for e in moved}))
            self.notes.append(f"no F/NAV for {names}: I/NAV was used, with its group delays")
        return [e for e in ephemerides if e.message != "INAV"] + moved

    def in_force(self, satellites: Sequence[str], gps_time_s: Floats, chosen_gps_s: Floats) -> InForce:
        """The states at the first times, by the newest message at the second, healthy or not.

        The first are (epochs, 1) or (epochs, satellites), and the second are (epochs,).
        """
        shape = (len(gps_time_s), len(satellites))
        times_s = np.broadcast_to(gps_time_s, shape)
        held, healthy, in_date = (np.zeros(shape, dtype=bool) for _ in range(3))
        position_m, velocity_m_s = (np.full((*shape, 3), np.nan) for _ in range(2))
        clock_m, relativity_m, e5b_m, sigma_m, age_s = (np.full(shape, np.nan) for _ in range(5))
        for column, satellite in enumerate(satellites):
            sent = self._by_satellite.get(satellite, [])
            chosen: Ints = np.searchsorted([time for time, _ in sent], chosen_gps_s) - 1
            rows = np.flatnonzero((chosen >= 0) & np.isfinite(times_s[:, column]))
            if len(rows) == 0:
                continue
            at = (rows, column)
            messages = [sent[index][1] for index in chosen[rows]]
            terms = np.array([self._terms(*pair) for pair in sent])[chosen[rows]]
            toe_s, first_s, last_s, health, sigma_m[at], e5b_m[at] = terms.T
            states = Orbits(messages).states(times_s[at])
            held[at] = True
            healthy[at] = (health == 0) & np.isfinite(sigma_m[at])
            in_date[at] = (first_s <= chosen_gps_s[rows]) & (chosen_gps_s[rows] <= last_s)
            position_m[at], velocity_m_s[at] = states.position_ecef_m, states.velocity_ecef_m_s
            clock_m[at] = states.clock_s * SPEED_OF_LIGHT_M_S
            relativity_m[at] = states.relativity_s * SPEED_OF_LIGHT_M_S
            age_s[at] = times_s[at] - toe_s
        return InForce(
            held, healthy, in_date, position_m, velocity_m_s, clock_m, relativity_m, e5b_m, sigma_m, age_s
        )

    def _terms(self, sent_gps_s: float, e: KeplerEphemeris) -> tuple[float, ...]:
        system = e.satellite[0]
        if system == "G":
            # A station that first hears a message late must not stretch it past the end of its curve fit.
            fit_s = max(e.fit_interval_s, LNAV_FIT_S["G"])
            first_s, last_s = e.toe_gps_s - fit_s * 0.55, min(sent_gps_s + fit_s, e.toe_gps_s + fit_s / 2)
        else:
            first_s, last_s = e.toe_gps_s - 1800, e.toe_gps_s + self._galileo_age_s
        e5b_m = (e.tgd2_s - e.tgd_s) * SPEED_OF_LIGHT_M_S if e.message == "INAV" else 0.0
        return e.toe_gps_s, first_s, last_s, e.health, broadcast_sigma_m(system, e.accuracy_m), e5b_m


def _content(e: KeplerEphemeris) -> tuple[str, float, int, int, int, int, int]:
    """Equal for two printings of one message."""
    terms = (e.af0_s * 2**34, e.af1_s_s * 2**46, e.sqrt_a_sqrt_m * 2**19, e.m0_rad * 2**31 / np.pi)
    af0, af1, sqrt_a, m0 = map(round, terms)
    return e.satellite, e.toc_gps_s, e.issue, af0, af1, sqrt_a, m0


def _distinct(ephemerides: Iterable[KeplerEphemeris]) -> list[KeplerEphemeris]:
    """Each message as first heard, so that a late copy of an old one cannot displace its successor."""
    first: dict[object, KeplerEphemeris] = {}
    for e in sorted(ephemerides, key=lambda e: e.transmitted_gps_s or np.inf):
        sigma_m = broadcast_sigma_m(e.satellite[0], e.accuracy_m)
        first.setdefault((_content(e), e.health, f"{sigma_m:.2f}"), e)
    return list(first.values())
