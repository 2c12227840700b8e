"""What the monitor says of each recording, as the table of docs/theory/results.md."""

import sys
import warnings

import numpy as np

from rtaraim.values.signals import USABLE_SYSTEMS
from tests.monitor.recordings import RECORDINGS, Run, items, monitor, truth_ecef_m


def _pair(values: np.ndarray, digits: int) -> str:
    return "none" if np.isnan(values).all() else " / ".join(f"{value:.{digits}f}" for value in values)


def row(name: str, run: Run) -> str:
    with warnings.catch_warnings(action="ignore"):  # a column with no figure at all
        protected_m = np.where(run.has("protected")[:, None], run.error_m, np.nan)
        cells = (
            name,
            f"{len(run.epochs):,}",
            f"{100 * run.has('protected').mean():.1f} / {100 * run.protected_late():.1f}",
            str(run.troubled().sum()),
            _pair(np.nanmedian(run.level_m, axis=0), 1),
            _pair(np.sqrt(np.nanmean(protected_m**2, axis=0)), 2),
            _pair(np.array([np.nanmax(run.error_m / run.level_m)]), 2),
        )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    misleading = 0
    print(
        "| recording | epochs | protected, all / second half (%) | with an alert or exclusion "
        "| median HPL / VPL (m) | RMS error, h / v (m) | largest error over level |"
    )
    print("|---" * 7 + "|")
    for name in sys.argv[1:] or RECORDINGS:
        run = monitor(items(name, USABLE_SYSTEMS), truth_ecef_m(name), systems=USABLE_SYSTEMS)
        misleading += run.misleading()
        print(row(name, run), flush=True)
    if misleading:
        sys.exit(f"{misleading} epochs mislead")


if __name__ == "__main__":
    main()
