"""What the benchmarks share: the recordings, the cost of a process, and the form of a result line."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import orjson

import rtaraim
from rtaraim.common.arrays import Floats

SHARED = Path(os.environ.get("SHARED_DIR", Path(__file__).resolve().parents[2] / "shared"))
RTARAIM = (sys.executable, "-m", "rtaraim")


class Cost(NamedTuple):
    wall_s: float
    processor_s: float  # with the children that it waited for
    peak_mb: float  # of the largest single process


def shared(relative: str) -> Path:
    """A recording or reference file, such as "data/logs/m8t_l1_static.ubx"."""
    if not (path := SHARED / relative).exists():
        sys.exit(f"{path} is absent: set SHARED_DIR to the folder of recordings")
    return path


def cost(command: Sequence[str | Path], output: Path | None = None) -> Cost:
    """Runs a command to its end, and keeps its standard output if `output` names a file."""
    with open(output or os.devnull, "wb") as stdout:
        start_s = time.perf_counter()
        process = subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE)
        assert process.stderr is not None
        complaint = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed: {complaint.decode(errors='replace')[-2000:]}")
    return Cost(time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)


@contextmanager
def as_installed() -> Iterator[None]:
    """Commands run from compiled bytecode, as after `pip install`, whatever the environment says."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, PYTHONPYCACHEPREFIX=folder):
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        ports = ("--set=mqtt.embedded_port=0", "--set=dashboard.port=0")
        cost([*RTARAIM, "demo", "--speed=max", "--duration-s=1", *ports])
        yield


def replay_cost(folder: Path, *arguments: str | Path) -> tuple[Cost, int]:
    """A flat-out replay to JSON lines in `folder`, and how many epochs it gave."""
    spent = cost([*RTARAIM, "replay", "--speed", "max", "--json", *arguments], folder / "epochs.jsonl")
    with open(folder / "epochs.jsonl", "rb") as lines:
        return spent, sum(1 for _ in lines)


def least_ms(rounds: int, epochs_ms: Callable[[], list[float]]) -> Floats:
    """Each epoch's least time. Every round has a new process, or it would find the last one's caches."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return np.min([pool.apply(epochs_ms) for _ in range(rounds)], axis=0)


def replayed_epochs_ms(count: int, log: Path, **options: Any) -> list[float]:
    """From the files to JSON. The first epoch is left out, as it also reads the ephemerides."""
    done_s = []
    for epoch in islice(rtaraim.replay(log, **options), count):
        orjson.dumps(epoch, option=orjson.OPT_SERIALIZE_NUMPY)
        done_s.append(time.thread_time())
    return (1000 * np.diff(done_s)).tolist()


def show_slowest(measure: str, spent_ms: Floats) -> None:
    median_ms, slow_ms = np.percentile(spent_ms, [50, 99])
    show(f"{measure}: the median", median_ms, "ms")
    show("  the slowest in a hundred over the median", slow_ms / median_ms, "x", 4, 2)


def show(measure: str, value: float, unit: str, must: float | None = None, aim: float | None = None) -> None:
    """One result beside its upper limits."""
    verdicts = [
        f"{name} {limit:g}: {'met' if value <= limit else 'MISSED'}"
        for name, limit in (("must", must), ("aim", aim))
        if limit is not None
    ]
    print(f"{measure:<62} {value:>9.3f} {unit:<8} {', '.join(verdicts)}".rstrip(), flush=True)
