"""Run a study's pieces on all cores or on a Dask cluster, with a progress bar and checkpoints."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from rtaraim.common.errors import InputError, install_command
from rtaraim.common.progress import progress_bar
from rtaraim.studies.checkpoints import Arrays, Checkpoints, code_digest, kept_until_done

Piece = TypeVar("Piece")

_CONNECT_TIMEOUT_S = 10
_WORTH_A_POOL_S = 3.0  # starting workers costs about a second
_WORTH_AN_ESTIMATE_S = 10.0
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True, slots=True)
class Runner:
    """Where and how to compute. None of it changes a result."""

    workers: int | None = None  # None is every core that this process may use
    scheduler: str | None = None  # the address of a Dask scheduler
    checkpoints: Path | None = None  # a folder that keeps finished pieces, for resuming
    progress: bool = False  # a bar and a time estimate on standard error


@contextmanager
def resumable(runner: Runner, study: object) -> Iterator[Runner]:
    """With checkpoints and a progress bar. `study` names the run, so that the same command finds them."""
    with kept_until_done(runner.checkpoints, study) as folder:
        yield replace(runner, checkpoints=folder, progress=True)


def run_pieces(
    work: Callable[[Piece], Arrays], pieces: Sequence[Piece], runner: Runner, label: str = "Computing"
) -> Iterator[tuple[int, Arrays]]:
    """Yield (index, work(pieces[index])) for every piece, in the order in which they finish.

    `work` is a module-level function whose result depends on its piece alone. Checkpoints are keyed by
    the piece's whole content, so it must be made of what `checkpoints.fingerprint` knows. Only a few
    results wait at any time: memory is bounded if the caller reduces them as they come.
    """
    store = Checkpoints(runner.checkpoints, work) if runner.checkpoints else None
    to_do = []
    for index, piece in enumerate(pieces):
        result = store.load(piece) if store else None
        if result is None:
            to_do.append(index)
        else:
            yield index, result
    if not to_do:
        return
    resumed = len(pieces) - len(to_do)
    if resumed and runner.progress:
        _tell(f"{label}: resuming, {resumed} of {len(pieces)} pieces are done")

    compute = _on_cluster if runner.scheduler else _on_this_machine
    with (
        progress_bar(label, len(pieces), resumed) if runner.progress else nullcontext() as advance,
        closing(compute(work, pieces, to_do, runner, label)) as results,
    ):
        for index, result in results:
            if store:
                store.save(pieces[index], result)
            if advance:
                advance(1)
            yield index, result


def _on_this_machine(
    work: Callable[[Piece], Arrays], pieces: Sequence[Piece], to_do: list[int], runner: Runner, label: str
) -> Generator[tuple[int, Arrays], None, None]:
    first, *rest = to_do
    result, piece_s = _timed(work, pieces[first])
    workers = min(runner.workers or _usable_cores(), len(rest))
    if runner.workers is None and piece_s * len(rest) < _WORTH_A_POOL_S:
        workers = 1
    _show_estimate(runner, label, len(rest), piece_s, workers)
    yield first, result
    if workers <= 1:
        yield from ((index, work(pieces[index])) for index in rest)
        return

    # Spawned rather than forked: the progress bar's thread may hold a lock at the moment of a fork.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_start_worker)
    others = set(multiprocessing.active_children())
    waiting = iter(rest)
    running: dict[Future[Arrays], int] = {}
    try:
        while True:
            with _one_thread_each():
                for index in islice(waiting, 2 * workers - len(running)):
                    running[pool.submit(work, pieces[index])] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool:
        raise InputError("a worker process died, perhaps for lack of memory; try fewer --workers") from None
    finally:
        if running:  # interrupted, and Python would wait for their pieces before it exits
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
        pool.shutdown()


def _on_cluster(
    work: Callable[[Piece], Arrays], pieces: Sequence[Piece], to_do: list[int], runner: Runner, label: str
) -> Generator[tuple[int, Arrays], None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            f"--scheduler needs Dask; install it with: {install_command('dask[distributed]')}"
        ) from None
    try:
        client = Client(runner.scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {runner.scheduler}; start one, and name it as tcp://HOST:PORT"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
            digests = set(client.run(code_digest).values())
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {runner.scheduler} has no workers; start some") from None
        except ImportError:
            digests = set()
        if digests != {code_digest()}:
            raise InputError("the Dask workers lack this version of rtaraim; install the same one on each")

        threads = sum(client.nthreads().values())
        waiting = iter(to_do)
        running: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for index in islice(waiting, count):
                future = client.submit(_timed, work, _Opaque(pieces[index]), pure=False)
                running[future] = index
                finished.add(future)

        submit(3 * threads)
        for count, future in enumerate(finished):
            result, piece_s = future.result()
            if count == 0:
                _show_estimate(runner, label, len(to_do) - 1, piece_s, threads)
            submit(1)
            yield running.pop(future), result


class _Opaque:
    """Keeps Dask from walking into a piece and rebuilding its tuples and dataclasses."""

    def __init__(self, piece: Any) -> None:
        self.piece = piece


def _timed(work: Callable[[Any], Arrays], piece: Any) -> tuple[Arrays, float]:
    started_s = time.perf_counter()
    result = work(piece.piece if isinstance(piece, _Opaque) else piece)
    return result, time.perf_counter() - started_s


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Workers already fill the cores, so those started meanwhile get no BLAS threads of their own."""
    added = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _show_estimate(runner: Runner, label: str, pieces_left: int, piece_s: float, workers: int) -> None:
    total_s = pieces_left * piece_s / max(workers, 1)
    if not runner.progress or total_s < _WORTH_AN_ESTIMATE_S:
        return
    amount, unit = (total_s / 3600, "h") if total_s > 5400 else (total_s / 60, "min")
    duration = f"{total_s:.0f} s" if total_s < 90 else f"{amount:.1f} {unit}"
    _tell(f"{label}: {pieces_left:,} more pieces on {workers} worker(s), estimated time {duration}")


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
