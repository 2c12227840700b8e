"""What became of each tracked satellite in an epoch of raw measurements."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from rtaraim.araim.results import FdeResult
from rtaraim.common.arrays import Floats
from rtaraim.common.compiled import compiled
from rtaraim.gnss.linearise import Linearised
from rtaraim.gnss.ranges import Ranges
from rtaraim.monitor.assessment import unused_reason, unused_satellite
from rtaraim.reflections.path import View
from rtaraim.values.messages import SatelliteReport
from rtaraim.values.observations import Observations
from rtaraim.values.signals import SYSTEM_NAMES

NO_EPHEMERIDES = (
    "ephemerides are missing: supply them with --nav FILE or a second source, "
    "or enable UBX-RXM-SFRBX, SBF's navigation blocks, or RTCM 1019 and 1045 or 1046, and wait a minute"
)
_LEFT_OUT = {
    "no_ephemeris": "without an ephemeris",
    "stale_ephemeris": "with no current ephemeris",
    "system_not_selected": "of an unused constellation",
    "no_second_signal": "without a second signal",
    "weak_signal": "too weak",
    "unhealthy": "flagged unhealthy",
    "below_mask": "below the mask",
    "excluded": "excluded for a fault",
}
_REMEDIES = {
    "no_ephemeris": NO_EPHEMERIDES,
    "stale_ephemeris": "the ephemerides are not valid at this time: check --date and --nav",
    "no_second_signal": "set single_frequency=true",
    "system_not_selected": "--systems leaves them out",
}
_loops = compiled("rtaraim.monitor.assessors._satellite_reports")


def _strengths_dbhz(epoch: Observations) -> list[float | None]:
    return [value if value == value else None for value in (np.rint(epoch.cn0_dbhz * 10) / 10).tolist()]


def reports(
    epoch: Observations,
    ranges: Ranges,
    view: Linearised | View,
    ids: Sequence[str],
    sigma_m: Floats,
    fde: FdeResult,
) -> list[SatelliteReport]:
    """`ids` are those above the mask, by which `sigma_m` and the arrays of `fde` go."""
    if _loops:
        return _loops.reports(epoch, ranges, view, ids, sigma_m, fde)
    cn0_dbhz, left_out, tracked = _strengths_dbhz(epoch), ranges.left_out, ranges.tracked
    angles_deg = np.rint(np.degrees((view.elevation_rad, view.azimuth_rad)) * 10) / 10 + 0.0  # never -0.0
    figures_m = np.rint(np.multiply((fde.residual_m, sigma_m), 100)) / 100 + 0.0
    fits = dict(zip(ids, zip(fde.used.tolist(), *figures_m.tolist(), strict=True), strict=True))
    found: dict[str, SatelliteReport] = {}
    for choice, elevation_deg, azimuth_deg in zip(ranges.roster.choices, *angles_deg.tolist(), strict=True):
        name = choice.name
        used, residual_m, own_sigma_m = fits.get(name, (False, None, None))
        found[name] = {
            "id": name,
            "used": used,
            "reason": None if used else unused_reason(name, fde) if name in fits else "below_mask",
            "elevation_deg": elevation_deg if elevation_deg == elevation_deg else None,
            "azimuth_deg": azimuth_deg if azimuth_deg == azimuth_deg else None,
            "cn0_dbhz": cn0_dbhz[tracked[name]],
            "residual_m": residual_m if residual_m == residual_m else None,
            "sigma_m": own_sigma_m,
            "signals": choice.label,
            "p_reflected": None,
        }
    return [
        found.get(name) or unused_satellite(name, left_out[name], cn0_dbhz[row])
        for name, row in tracked.items()
    ]


def mark_jackknife(satellites: list[SatelliteReport], ids: Sequence[str], jackknife_m: Floats) -> None:
    """`jackknife_m` is (2, N): the residuals and their thresholds."""
    found = {
        name: pair
        for name, pair in zip(ids, jackknife_m.T.round(2).tolist(), strict=True)
        if pair[0] == pair[0]
    }
    for report in satellites:
        report["jackknife_m"], report["jackknife_threshold_m"] = found.get(report["id"], (None, None))


def mark_reflections(satellites: list[SatelliteReport], ids: Sequence[str], p_reflected: Floats) -> None:
    found = dict(zip(ids, p_reflected.round(3).tolist(), strict=True))
    for report in satellites:
        report["p_reflected"] = found.get(report["id"])


def reports_without_fix(
    epoch: Observations,
    ranges: Ranges,
    excluded: Collection[str],
    view: Linearised | View | None,
    mask_rad: float,
) -> list[SatelliteReport]:
    """`view` is from a rough position, where the ranges give one."""
    cn0_dbhz, reasons = _strengths_dbhz(epoch), dict.fromkeys(excluded, "excluded") | ranges.left_out
    if view is not None:
        reasons |= {ranges.roster.ids[n]: "below_mask" for n in np.flatnonzero(view.elevation_rad < mask_rad)}
    return [
        unused_satellite(name, reasons.get(name, "no_fix"), cn0_dbhz[row])
        for name, row in ranges.tracked.items()
    ]


def no_fix_reason(satellites: list[SatelliteReport]) -> str:
    reasons = Counter(report["reason"] or "" for report in satellites)
    usable = reasons.pop("no_fix", 0)
    verdict = "too few for a position" if usable < 4 else "but no position can be solved from their ranges"
    summary = f"{usable} of {len(satellites)} satellites are usable, {verdict}"
    if not reasons:
        return summary
    tally = ", ".join(f"{n} {_LEFT_OUT.get(why, why.replace('_', ' '))}" for why, n in reasons.most_common())
    # No setting brings SBAS or NavIC in.
    curable = Counter(report["reason"] for report in satellites if report["id"][0] not in "SI")
    unselected = curable.pop("system_not_selected", 0)
    causes = [why for why, _ in curable.most_common() if why in _REMEDIES] + [
        "system_not_selected"
    ] * unselected
    return f"{summary} ({tally})" + (f"; {_REMEDIES[causes[0]]}" if causes else "")


def ephemeris_shortage(satellites: list[SatelliteReport]) -> str | None:
    """Names the constellations that cannot help for want of ephemerides."""
    tracked = Counter(report["id"][0] for report in satellites)
    lacking = Counter(
        report["id"][0] for report in satellites if report["reason"] in ("no_ephemeris", "stale_ephemeris")
    )
    shortages = [
        f"{SYSTEM_NAMES[system]} has {'no' if count == tracked[system] else 'few'} ephemerides"
        for system, count in lacking.items()
        if 2 * count > tracked[system]
    ]
    return f"{', '.join(shortages)}: wait for them, or supply them with --nav" if shortages else None
