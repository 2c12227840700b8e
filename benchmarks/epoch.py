"""The cost of an open-sky epoch, from bytes to JSON, beside RTKLIB's bare position."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import orjson

from benchmarks.measure import cost, least_ms, replay_cost, shared, show, show_slowest
from rtaraim.common.arrays import Floats
from rtaraim.common.compiled import SWITCH, loops_in_use
from rtaraim.common.counters import Counters
from rtaraim.gnss.fault_injection import Fault, Injector
from rtaraim.monitor.settings import MonitorSettings
from rtaraim.processing.decoding import Decoder
from rtaraim.processing.pipeline import Pipeline
from rtaraim.processing.throttled_log import ThrottledLog
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.observations import Observations

_ROUNDS, _TIMED_ROUNDS = 12, 5
_RAWX = b"\xb5\x62\x02\x15"
_START_EPOCHS = 45  # by then the ephemerides have come, and the sky is known to be open
_RTKLIB_OPTIONS = """pos1-posmode=single
pos1-frequency=l1+l2
pos1-elmask=10
pos1-ionoopt=dual-freq
pos1-tropopt=saas
pos1-navsys=61
"""


def _rtklib_s(folder: Path, log: Path) -> float:
    """It reads no 8-word Galileo pages, so the ephemerides come from the log's navigation file."""
    observations, options = folder / "peer.obs", folder / "peer.conf"
    options.write_text(_RTKLIB_OPTIONS)
    navigation = shared("data/logs/f9p_l1l2_static_andoya.nav.rnx")
    commands = (
        ["convbin", "-r", "ubx", "-o", observations, "-n", folder / "peer.nav", log],
        ["rnx2rtkp", "-k", options, "-o", folder / "peer.pos", observations, navigation],
    )
    return sum(cost(command).processor_s for command in commands)


def _by_epoch(log: bytes) -> list[bytes]:
    start, *epochs = log.split(_RAWX)
    return [start, *(_RAWX + epoch for epoch in epochs)]


def beside_rtklib(folder: Path, whole: Path) -> float:
    """Whole processes: the log less its start, so that neither pays for starting up. Gives RTKLIB's."""
    pieces, start = _by_epoch(whole.read_bytes()), folder / "start.ubx"
    start.write_bytes(b"".join(pieces[: _START_EPOCHS + 1]))
    programs: dict[str, Callable[[Path], float]] = {
        "ours": lambda log: replay_cost(folder, log)[0].processor_s,
        "peer": lambda log: _rtklib_s(folder, log),
    }
    spent_s: dict[tuple[str, Path], list[float]] = {}
    for _ in range(_ROUNDS):
        for name, program in programs.items():
            for log in (whole, start):
                spent_s.setdefault((name, log), []).append(program(log))
    more = len(pieces) - 1 - _START_EPOCHS
    # A busy host only ever adds time, so the least of the rounds is the steadiest figure.
    best_ms = {key: 1000 * min(rounds_s) for key, rounds_s in spent_s.items()}
    ours_ms, peer_ms = ((best_ms[name, whole] - best_ms[name, start]) / more for name in programs)
    show("one more epoch of the Andøya log: RTKLIB, convbin and rnx2rtkp", peer_ms, "ms")
    show(f"  rtaraim, bytes to JSON, {loops_in_use()}", ours_ms, "ms")
    show("  rtaraim over RTKLIB", ours_ms / peer_ms, "x", 2, 1)
    spent, count = replay_cost(folder, whole)
    show("the whole log, an epoch with its share of start-up", best_ms["ours", whole] / count, "ms", 5)
    show("  memory", spent.peak_mb, "MB", 150)
    return peer_ms


def _open_epochs_ms(log: bytes, faults: Sequence[str] = (), **settings: Any) -> list[float]:
    """Fed an epoch at a time, as a receiver would."""
    counters, spent_ms = Counters(), []
    decoder, injector = Decoder(None, "auto", counters), Injector(map(Fault.parse, faults))
    pipeline = Pipeline(MonitorSettings(**settings), counters, ThrottledLog())
    for n, piece in enumerate(_by_epoch(log)):
        start_s = time.thread_time()
        items = decoder.feed(piece)
        if faults:
            items = [injector.apply(item) if isinstance(item, Observations) else item for item in items]
        messages = [result.epoch for result in pipeline.process_all(items)]
        orjson.dumps(messages, option=orjson.OPT_SERIALIZE_NUMPY)
        if n > _START_EPOCHS and messages and messages[-1]["surroundings"] == "open":
            spent_ms.append(1000 * (time.thread_time() - start_s))
    return spent_ms


def _least_ms(log: bytes, rounds: int, **options: Any) -> Floats:
    return least_ms(rounds, partial(_open_epochs_ms, log, **options))


def epoch_by_epoch(log: bytes) -> None:
    show_slowest("epoch by epoch", spent_ms := _least_ms(log, _TIMED_ROUNDS))
    with patch.dict(os.environ, {SWITCH: "0"}):
        show("  numpy loops over those in use", _least_ms(log, 2).mean() / spent_ms.mean(), "x")


def harder_epochs(log: bytes, peer_ms: float) -> None:
    faults = ["G04:step=200,at=100,for=100"]
    show_slowest("with an exclusion in a third of them", _least_ms(log, _TIMED_ROUNDS, faults=faults))
    heavy_ms = _least_ms(log, 2, isd={"preset": "pgo-2020-2022"}).mean()
    show("with heavy tails and four constellations, over RTKLIB", heavy_ms / peer_ms, "x", 15, 5)


def growth() -> None:
    spent_ms = _least_ms(SimulatedReceiver(systems="GERC").log(_START_EPOCHS + 3000), 2)
    show(
        "a simulated log of ten times 300 epochs, over its first 300",
        spent_ms.sum() / spent_ms[:300].sum(),
        "x",
    )


def main() -> None:
    if not shutil.which("rnx2rtkp"):
        sys.exit("RTKLIB is absent: install Debian's rtklib")
    log = shared("data/logs/f9p_l1l2_static_andoya.ubx")
    with tempfile.TemporaryDirectory() as folder:
        peer_ms = beside_rtklib(Path(folder), log)
    epoch_by_epoch(log.read_bytes())
    harder_epochs(log.read_bytes(), peer_ms)
    growth()


if __name__ == "__main__":
    main()
