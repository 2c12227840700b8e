"""The cost of an epoch in a street, from RINEX to JSON, beside RTKLIB's bare position."""

import gzip
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.measure import cost, least_ms, replay_cost, replayed_epochs_ms, shared, show, show_slowest
from rtaraim.common.compiled import SWITCH, loops_in_use

_DRIVE = "data/sets/urban_hk_tst_f9p"  # four constellations and QZSS
_ROUNDS, _EPOCHS, _START_EPOCHS = 4, 420, 20
_RTKLIB_OPTIONS = """pos1-posmode=single
pos1-elmask=10
pos1-ionoopt=brdc
pos1-tropopt=saas
pos1-navsys=61
"""


def _unpacked(folder: Path) -> tuple[Path, Path, Path]:
    """The drive's first minutes, their start alone, and the ephemerides."""
    log, start, navigation = folder / "whole.obs", folder / "start.obs", folder / "nav.rnx"
    pieces = gzip.decompress(shared(f"{_DRIVE}/rover.obs.gz").read_bytes()).split(b"\n>")
    for path, count in ((log, _EPOCHS), (start, _START_EPOCHS)):
        path.write_bytes(b"\n>".join(pieces[: count + 1]) + b"\n")
    navigation.write_bytes(gzip.decompress(shared(f"{_DRIVE}/nav.rnx.gz").read_bytes()))
    return log, start, navigation


def beside_rtklib(folder: Path, log: Path, start: Path, navigation: Path) -> None:
    """Whole processes: the log less its start, so that neither pays for starting up."""
    (folder / "peer.conf").write_text(_RTKLIB_OPTIONS)
    peer = ["rnx2rtkp", "-k", folder / "peer.conf", "-o", folder / "peer.pos"]
    spent_s, peak_mb = [], 0.0
    for _ in range(_ROUNDS):
        for path in (log, start):
            ours = replay_cost(folder, path, f"--nav={navigation}")[0]
            spent_s.append((ours.processor_s, cost([*peer, path, navigation]).processor_s))
            peak_mb = max(peak_mb, ours.peak_mb)
    whole_s, start_s = np.reshape(spent_s, (_ROUNDS, 2, 2)).min(axis=0)  # a busy host only ever adds time
    ours_ms, peer_ms = 1000 * (whole_s - start_s) / (_EPOCHS - _START_EPOCHS)
    show("one more epoch in Tsim Sha Tsui: RTKLIB, single point", peer_ms, "ms")
    show(f"  rtaraim, obstructed, RINEX to JSON, {loops_in_use()}", ours_ms, "ms")
    show("  rtaraim over RTKLIB", ours_ms / peer_ms, "x", 15, 5)
    show("  memory", peak_mb, "MB", 150)


def main() -> None:
    if not shutil.which("rnx2rtkp"):
        sys.exit("RTKLIB is absent: install Debian's rtklib")
    with tempfile.TemporaryDirectory() as folder:
        log, start, navigation = _unpacked(Path(folder))
        beside_rtklib(Path(folder), log, start, navigation)
        epochs_ms = partial(replayed_epochs_ms, log=log, nav=[navigation])
        show_slowest("epoch by epoch", least_ms(3, partial(epochs_ms, _EPOCHS)))
        with patch.dict(os.environ, {SWITCH: "0"}):
            spent_ms = least_ms(1, partial(epochs_ms, _START_EPOCHS))
        show(f"  with numpy loops, the slowest of the first {_START_EPOCHS}", spent_ms.max(), "ms", 1000)


if __name__ == "__main__":
    main()
