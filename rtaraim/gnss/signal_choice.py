"""Which one or two signals of each satellite make its range."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.gnss.bands import BANDS, Plan, Usable, choose_plan
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.values.observations import Observations
from rtaraim.values.signals import (
    L1_HZ,
    SPEED_OF_LIGHT_M_S,
    SYSTEMS,
    carrier_hz,
    satellite_name,
    signal_name,
    signal_number,
)

# Each signal's band, and its place among that band's signals.
_PLACES = {
    system: {
        signal_number(name): (band, rank)
        for band, names in bands.items()
        for rank, name in enumerate(names.split())
    }
    for system, bands in BANDS.items()
}
_NO_PLAN = Plan("", "")
_MOST_OFFERS = 1000
# Many receivers give the P(Y) code on L1, but only the carrier of C/A.
_SPARE = {signal_number(name): signal_number("1C") for name in ("1W", "1P", "1Y")}

# Semi-codeless tracking of P(Y) reports its C/N0 after a squaring loss, so that it falls 2 dB for each
# decibel that the signal does. The two agree near 50 dB-Hz.
_SQUARING_LOSS = np.zeros(320)
_SQUARING_LOSS[[signal_number(name) for name in ("1W", "2W", "1Y", "2Y", "2D")]] = 0.5
_LOSSLESS_DBHZ = 50.0
_loops = compiled("rtaraim.gnss._signal_choice")


class Choice(NamedTuple):
    """One satellite's signals. With a single frequency the second repeats the first."""

    name: str
    signals: tuple[str, str]
    weights: tuple[float, float]  # of the ionosphere-free combination; (1, 0) for a single frequency
    wavelengths_m: tuple[float, float]
    ionosphere_scale: float  # delay on the first signal over that on L1
    label: str


@lru_cache(maxsize=2048)
def _choice(satellite: int, first: int, second: int, channel: int) -> Choice:
    name, signals = satellite_name(satellite), (signal_name(first), signal_name(second))
    f1_hz, f2_hz = (carrier_hz(name[0], signal // 32, channel) or np.nan for signal in (first, second))
    weight = 1.0 if first == second else f1_hz**2 / (f1_hz**2 - f2_hz**2)
    wavelengths_m = (SPEED_OF_LIGHT_M_S / f1_hz, SPEED_OF_LIGHT_M_S / f2_hz)
    label = "+".join(dict.fromkeys(signals))
    return Choice(name, signals, (weight, 1 - weight), wavelengths_m, (L1_HZ / f1_hz) ** 2, label)


@dataclass(frozen=True, slots=True)
class Combination:
    """How N satellites' ranges come from an epoch's rows. The same object serves while `choices` hold."""

    choices: tuple[Choice, ...]
    weights: Floats  # (2, N)
    wavelengths_m: Floats  # (2, N)
    systems: Ints  # rising, as the satellites are in order

    @classmethod
    def of(cls, choices: tuple[Choice, ...]) -> "Combination":
        table = np.array([(*c.weights, *c.wavelengths_m) for c in choices]).reshape(-1, 4).T.copy()
        return cls(
            choices, table[0:2], table[2:4], np.array([SYSTEMS.index(c.name[0]) for c in choices], int)
        )


class Selection(NamedTuple):
    combination: Combination
    rows: Ints  # (2, N): where its signals are in the epoch
    tracked: dict[str, int]  # every satellite, in order, and the row whose C/N0 stands for it
    left_out: dict[str, str]  # the reason for each tracked satellite that is not in `combination`
    spare_rows: Ints | None = None  # (2, N): the same bands' other signals, for a code without a carrier


def signal_strength_dbhz(epoch: Observations) -> Floats:
    """Each row's C/N0, with any squaring loss taken out."""
    if _loops:
        return _loops.strength_dbhz(epoch, _SQUARING_LOSS, _LOSSLESS_DBHZ)
    return epoch.cn0_dbhz + _SQUARING_LOSS.take(epoch.signal, mode="clip") * (_LOSSLESS_DBHZ - epoch.cn0_dbhz)


def _quality(pseudorange_m: Floats, strength_dbhz: Floats, least_dbhz: float) -> Ints:
    """0 for nothing, 1 for weak, 2 for usable."""
    return ((pseudorange_m > 0) & (pseudorange_m < 1e9)) * (2 - (strength_dbhz < least_dbhz))


@dataclass(frozen=True, slots=True)
class SignalRules:
    systems: str
    min_cn0_dbhz: float
    single_frequency: bool
    use_unhealthy_l5: bool


class _Offer(NamedTuple):
    """One satellite's signals, with rows counted from its first."""

    name: str
    satellite: int
    channel: int
    signals: list[int]
    shown: int  # the row whose C/N0 stands for it
    reason: str | None  # why no plan can use it
    best: dict[str, int]  # the row of each usable band
    refused: dict[str, str]  # why a tracked band is not usable
    usable: Usable
    under: dict[Plan, "_Taken | str"]  # what `_take` has given


class _Taken(NamedTuple):
    choice: Choice
    rows: tuple[int, ...]  # the two chosen, then their spares


def _take(offer: _Offer, plan: Plan, single_frequency: bool) -> _Taken | str:
    """The satellite's signals under its constellation's plan, or why it has none."""
    best, refused, signals = offer.best, offer.refused, offer.signals
    if (first := best.get(plan.first)) is None:
        only_reason = next(iter(refused.values())) if refused and not best else "no_usable_signal"
        return refused.get(plan.first, only_reason)
    if (second := best.get(plan.second, first)) == first and not single_frequency:
        return "no_second_signal"
    rows = {signal: row for row, signal in enumerate(signals)}
    spares = [rows.get(_SPARE.get(signals[n], 0), n) for n in (first, second)]
    choice = _choice(offer.satellite, signals[first], signals[second], offer.channel)
    return _Taken(choice, (first, second, *spares))


class SignalChooser:
    def __init__(self, rules: SignalRules, store: NavigationStore) -> None:
        self._rules, self._store = rules, store
        self._plans: dict[str, Plan] = {}
        self._offers: tuple[int, dict[bytes, _Offer]] = (-1, {})  # at a revision of the store
        self._key: object = None
        self._selection = Selection(Combination.of(()), np.zeros((2, 0), int), {}, {})

    def select(self, epoch: Observations, strength_dbhz: Floats) -> Selection:
        rate = _loops.quality if _loops else _quality
        quality = rate(epoch.pseudorange_m, strength_dbhz, self._rules.min_cn0_dbhz)
        columns = (epoch.satellite, epoch.signal, epoch.glonass_channel, quality)
        key = (self._store.revision, *map(np.ndarray.tobytes, columns))
        if key != self._key:
            self._key, self._selection = key, self._select(np.array(columns, int).T)
        return self._selection

    def _select(self, table: Ints) -> Selection:
        order = table[:, 0].argsort(kind="stable")
        choices, starts = [], []
        rows: list[int] = []
        tracked: dict[str, int] = {}
        left_out: dict[str, str] = {}
        epoch_rows, single_frequency = order.tolist(), self._rules.single_frequency
        for system, members in self._by_system(table[order]).items():
            plan = self._plan(system, [offer.usable for _, offer in members if offer.reason is None])
            for start, offer in members:
                tracked[offer.name] = epoch_rows[start + offer.shown]
                if (taken := offer.reason or offer.under.get(plan)) is None:
                    taken = offer.under[plan] = _take(offer, plan, single_frequency)
                if isinstance(taken, str):
                    left_out[offer.name] = taken
                else:
                    choices.append(taken.choice)
                    rows += taken.rows
                    starts.append(start)
        combination = self._selection.combination
        if combination.choices != tuple(choices):
            combination = Combination.of(tuple(choices))
        four = order[(np.array(rows, int).reshape(-1, 4).T + np.array(starts, int)).ravel()]
        chosen, spare = four.reshape(2, 2, len(choices))
        return Selection(combination, chosen, tracked, left_out, spare if (spare != chosen).any() else None)

    def _by_system(self, table: Ints) -> dict[str, list[tuple[int, _Offer]]]:
        """Each satellite's first row and its offer. On the move some change in every epoch, but few."""
        if self._offers[0] != self._store.revision or len(self._offers[1]) > _MOST_OFFERS:
            self._offers = (self._store.revision, {})
        known, text, size = self._offers[1], table.tobytes(), table.shape[1] * table.itemsize
        ends = ((table[1:, 0] != table[:-1, 0]).nonzero()[0] + 1).tolist()
        found: dict[str, list[tuple[int, _Offer]]] = {}
        for start, end in pairwise([0, *ends, len(table)] if len(table) else ()):
            if (offer := known.get(key := text[size * start : size * end])) is None:
                offer = known[key] = self._offer(*table[start:end].T.tolist())
            found.setdefault(offer.name[0], []).append((start, offer))
        return found

    def _offer(
        self, satellites: list[int], signals: list[int], channels: list[int], quality: list[int]
    ) -> _Offer:
        name, rows = satellite_name(satellites[0]), {signal: row for row, signal in enumerate(signals)}
        shown = rows[min(rows)]
        channel = self._store.glonass_channel(name, channels[shown]) if name[0] == "R" else 0
        if name[0] not in self._rules.systems or channel is None:
            reason = "unknown_channel" if name[0] in self._rules.systems else "system_not_selected"
            return _Offer(name, satellites[0], 0, signals, shown, reason, {}, {}, Usable((), False), {})
        best, refused = self._bands(name, rows, quality)
        usable = Usable(tuple(best), not isinstance(self._store.ephemeris(name), str))
        return _Offer(name, satellites[0], channel, signals, shown, None, best, refused, usable, {})

    def _bands(
        self, name: str, rows: dict[int, int], quality: list[int]
    ) -> tuple[dict[str, int], dict[str, str]]:
        best: dict[str, int] = {}
        refused: dict[str, str] = {}
        places = _PLACES[name[0]]
        for (band, _), signal in sorted((places[s], s) for s in rows if s in places and quality[rows[s]]):
            if band in best:
                continue
            if quality[rows[signal]] == 1:
                refused[band] = "weak_signal"
            elif self._store.signal_is_healthy(name, signal_name(signal)) or (
                self._rules.use_unhealthy_l5 and (name[0], band) == ("G", "L5")
            ):
                best[band] = rows[signal]
            else:
                refused[band] = "unhealthy_signal"
        return best, refused

    def _plan(self, system: str, offered: list[Usable]) -> Plan:
        if not offered:
            return _NO_PLAN
        # F/NAV has neither the group delay nor the health of E5b.
        favoured = "E5a" if self._store.has_only_fnav() else ""
        plan = self._plans[system] = choose_plan(
            system, tuple(offered), self._plans.get(system), self._rules.single_frequency, favoured
        )
        return plan
