"""With a base: `python -m benchmarks.differential [speed|levels|faults|monte-carlo|correlation]`."""

import gzip
import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial, reduce
from pathlib import Path

import numpy as np

from benchmarks import judge
from benchmarks.measure import cost, least_ms, replay_cost, replayed_epochs_ms, shared, show, show_slowest
from rtaraim.config.model import Config
from rtaraim.differential.error_model import ErrorModel
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.isd.in_force import Isd
from rtaraim.monitor.assessors.differential import DifferentialAssessor
from rtaraim.monitor.monitor import Monitor
from rtaraim.processing.logs import read_rover_and_base
from rtaraim.reflections.evidence import Scene
from rtaraim.values.navigation import NavigationRecord
from rtaraim.values.observations import BaseEpoch, Observations
from tests.differential import monte_carlo, pairs
from tests.monitor.recordings import first_epochs

PAIRS = (
    "open_nagoya_x5",
    "suburb_kamakura_x5",
    "open_santo_domingo_f9",
    "road_catalonia_x5",
    "trees_galway_m8p",
)
_TIMED = (PAIRS[0], PAIRS[2], PAIRS[3])
_ROUNDS, _TIMED_EPOCHS = 3, 300
_FAULT_EPOCHS, _ONSET = 70, 20
_FAULT_CELL = "{protected_percent:5} % protected, HPL {median_hpl_m:6}, worst {worst_error_over_level:5}"
_RTKLIB_OPTIONS = """pos1-posmode={mode}
pos1-frequency=l1+l2
pos1-elmask=15
pos1-ionoopt=brdc
pos1-tropopt=saas
pos1-navsys=61
pos2-armode=continuous
pos2-gloarmode=off
out-solformat=xyz
out-timeform=tow
out-outhead=off
ant2-postype=xyz
ant2-pos1={0}
ant2-pos2={1}
ant2-pos3={2}
"""


class Pair:
    def __init__(self, name: str) -> None:
        self.folder = shared(f"data/sets/{name}")
        base = json.loads((self.folder / "set.json").read_text())["base"]
        self.rover, self.base = next(self.folder.glob("rover.*")), self.folder / base["file"]
        self.nav, self.base_ecef_m = sorted(self.folder.glob("nav*")), base["ecef_m"]

    def config(self, carrier: bool) -> Config:
        return Config(nav=self.nav, base={"position_ecef_m": self.base_ecef_m, "carrier": carrier})

    def items(self) -> list:
        return list(read_rover_and_base([self.rover], [self.base], self.config(False)))

    def epochs(self, items, carrier: bool) -> Iterator[dict]:
        monitor = Monitor(self.config(carrier))
        return (result.epoch for item in items if (result := monitor.process(item)))

    def rtklib(self, folder: Path, mode: str) -> tuple[float, np.ndarray]:
        """Its processor time, and its rows of week, second, x, y, z and quality."""
        files = [folder / path.stem for path in (self.rover, self.base, *self.nav)]
        for plain, packed in zip(files, (self.rover, self.base, *self.nav), strict=True):
            plain.write_bytes(gzip.decompress(packed.read_bytes()))
        (folder / "peer.conf").write_text(_RTKLIB_OPTIONS.format(*self.base_ecef_m, mode=mode))
        spent = cost(["rnx2rtkp", "-k", folder / "peer.conf", "-o", folder / "peer.pos", *files])
        return spent.processor_s, np.loadtxt(folder / "peer.pos", usecols=range(6), comments="%")


def speed(folder: Path) -> None:
    """Both programs read the same RINEX files. RTKLIB takes two of the bands, and we take three."""
    for name in _TIMED:
        pair = Pair(name)
        for carrier, mode, must, aim, memory_mb in (
            (False, "dgps", 5, None, 150),
            (True, "kinematic", 10, 3, 200),
        ):
            options = [f"--set=base.position_ecef_m={','.join(map(str, pair.base_ecef_m))}"]
            options += [f"--set=base.carrier={carrier}", *(f"--nav={path}" for path in pair.nav)]
            options += ["--base", pair.base]
            rounds = [
                (*replay_cost(folder, pair.rover, *options), pair.rtklib(folder, mode)[0])
                for _ in range(_ROUNDS)
            ]
            # A busy host only ever adds time.
            ours, count, _ = min(rounds, key=lambda one: one[0].processor_s)
            peer_s = min(one[2] for one in rounds)
            show(f"{name}, an epoch: RTKLIB, {mode}", 1000 * peer_s / count, "ms")
            show(
                "  rtaraim, from files to JSON, with its share of start-up",
                1000 * ours.processor_s / count,
                "ms",
            )
            show("  rtaraim over RTKLIB", ours.processor_s / peer_s, "x", must, aim)
            show("  memory", ours.peak_mb, "MB", memory_mb)
            keys = {"base": pair.base, "base__position_ecef_m": pair.base_ecef_m, "base__carrier": carrier}
            epochs_ms = partial(replayed_epochs_ms, _TIMED_EPOCHS, pair.rover, nav=pair.nav, **keys)
            show_slowest("  epoch by epoch", least_ms(_ROUNDS, epochs_ms))


def levels(folder: Path) -> int:
    """The table of docs/theory/differential.md, and our position against RTKLIB's where that is fixed."""
    misleading = 0
    for name in sys.argv[2:] or PAIRS:
        pair = Pair(name)
        items = pair.items()
        for carrier in (False, True):
            epochs = list(pair.epochs(items, carrier))
            figures = judge.judge(pair.folder, epochs)[0]
            figures["hpl_under_half_metre_percent"] = round(
                100 * np.mean([(e["hpl_m"] or 1) < 0.5 for e in epochs]), 1
            )
            misleading += figures["misleading"]
            print(name, "carrier" if carrier else "code", json.dumps(figures), flush=True)
        if pair.rover.name.endswith(".obs.gz"):
            fixed = {
                round(604800 * row[0] + row[1]): row[2:5]
                for row in pair.rtklib(folder, "kinematic")[1]
                if row[5] == 1
            }
            both = [(e, fixed.get(round(judge.gps_time_s(e["time"])))) for e in epochs if e["hpl_m"]]
            both = [
                (e, judge.errors_m(peer_m, e["position"]["ecef_m"]))
                for e, peer_m in both
                if peer_m is not None
            ]
            outside = sum(apart_m[0] > e["hpl_m"] or apart_m[1] > e["vpl_m"] for e, apart_m in both)
            medians_mm = np.median([apart_m for _, apart_m in both], axis=0) * 1000
            print(f"  {len(both)} fixes of RTKLIB: median {medians_mm.round()} mm away, {outside} outside")
    return misleading


def _spoiled(items: list, used: list[dict], step_s: float) -> Iterator[tuple[str, Iterator]]:
    onset_s = _ONSET * step_s
    high = [one["id"] for one in sorted(used, key=lambda one: -one["elevation_deg"]) if one["id"][0] != "R"]
    system = [name for name in high if name[0] == "E"]
    east = [one["id"] for one in used if one["azimuth_deg"] < 180]
    kinds = {
        "steps of 8 m": {"step_m": 8},
        "code ramps": {"ramp_m_s": 0.3 / step_s, "on": "code"},
        "ramps": {"ramp_m_s": 0.1 / step_s},
        "slips of 20 cycles": {"cycles": 20},
        "slips of one cycle": {"cycles": 1},
        "slips of half a cycle": {"cycles": 0.5},
        "slips of a quarter": {"cycles": 0.25},
        "slow carrier ramps": {"ramp_m_s": 0.002 / step_s, "on": "carrier"},
        "an ionospheric front": {"ramp_m_s": 0.005 / step_s, "on": "ionosphere"},
    }
    for n, (name, kind) in enumerate(kinds.items()):
        for count in (1, 2):
            receiver = ("rover", "base")[(n + count) % 2]
            yield (
                f"{name} on {count}, at the {receiver}",
                pairs.at(receiver, items, pairs.fault(high[:count], onset_s, **kind)),
            )
    yield (
        "a drifting constellation",
        pairs.at("rover", items, pairs.fault(system, onset_s, ramp_m_s=0.05 / step_s)),
    )
    front = (pairs.fault([name], onset_s, ramp_m_s=0.002 / step_s, on="ionosphere") for name in east)
    yield (
        "an ionospheric front over half the sky",
        reduce(lambda log, one: list(pairs.changed(log, one)), front, items),
    )
    yield "corrections 30 s late", pairs.late(items, 30)
    yield "corrections 2 s late", pairs.late(items, 2)
    yield "a third of the frames lost", pairs.changed(items, base=pairs.lossy(1 / 3))


def faults(_: Path) -> int:
    misleading = 0
    for name in sys.argv[2:] or PAIRS[:3]:
        pair = Pair(name)
        items = first_epochs(pair.items(), _FAULT_EPOCHS)
        times_s = [item.gps_time_s for item in items if isinstance(item, Observations)]
        used = [one for one in list(pair.epochs(items, False))[_ONSET]["satellites"] if one["used"]]
        for what, spoiled in _spoiled(items, used, round(times_s[1] - times_s[0])):
            kept, cells = list(spoiled), []
            for carrier in (False, True):
                found = judge.judge(pair.folder, pair.epochs(kept, carrier))[0]
                misleading += found["misleading"]
                cells.append(_FAULT_CELL.format(**found))
            print(f"{name:22} {what:44} code: {cells[0]}   carrier: {cells[1]}", flush=True)
    return misleading


def simulation(_: Path) -> int:
    print(f"a risk of {monte_carlo.RISK}, and {monte_carlo.P_SAT} of satellites faulty")
    failed = 0
    for trials, carrier, baseline_m in (
        (20_000, False, 1e3),
        (4000, True, 1e2),
        (4000, True, 3e3),
        (4000, True, 8e3),
    ):
        rates = monte_carlo.rates(trials, carrier, baseline_m=baseline_m)
        failed += max(rates.horizontal, rates.vertical) > monte_carlo.RISK
        print("carrier" if carrier else "code", f"at {baseline_m:g} m,", trials, "trials:", rates, flush=True)
    return failed


def correlation(_: Path) -> None:
    """How long carrier errors last on the F9 pair: the fractions of a cycle left at the surveyed position."""
    pair, store = Pair(PAIRS[2]), NavigationStore()
    config, truth_m = pair.config(False), judge.Reference(pair.folder).fixed_m
    assessor, errors = DifferentialAssessor(config, Isd(config.isd), store, Scene()), {}
    for item in pair.items():
        if isinstance(item, BaseEpoch):
            assessor.add(item)
        elif isinstance(item, NavigationRecord):
            store.add(item)
        elif isinstance(item, Observations):
            assessor.begin(item)
            origin, found = assessor.by_codes()[:2]
            left_m = (
                found.carrier_m
                - (found.g_enu @ origin.rotation @ (truth_m - origin.position_ecef_m))[:, None]
            )
            sigma_m = np.sqrt(ErrorModel().carrier_noise_m2(found))
            for clock in range(found.clock.max() + 1):
                own = (found.clock == clock) & np.isfinite(left_m) & found.integer[:, None]
                if own.sum() > 3:
                    phase = np.exp(2j * np.pi * (left_m / found.wavelength_m)[own])
                    cycles = np.angle(phase / (phase / sigma_m[own] ** 2).sum()) / (2 * np.pi)
                    keys = [(cell, round(item.gps_time_s)) for cell in found.cell[own].tolist()]
                    errors.update(zip(keys, cycles * (found.wavelength_m / sigma_m)[own], strict=True))
    for lag_s in (120, 300, 900, 1800):
        both = [
            (error, errors[cell, t + lag_s])
            for (cell, t), error in errors.items()
            if (cell, t + lag_s) in errors
        ]
        print(f"after {lag_s} s: {np.corrcoef(np.transpose(both))[0, 1]:.2f}, of {len(both):,} pairs")


def main() -> None:
    parts = {
        "speed": speed,
        "levels": levels,
        "faults": faults,
        "monte-carlo": simulation,
        "correlation": correlation,
    }
    if (part := parts.get(sys.argv[1] if sys.argv[1:] else "speed")) is None:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        if count := part(Path(folder)):
            sys.exit(f"{count} misleading")


if __name__ == "__main__":
    main()
