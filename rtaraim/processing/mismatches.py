"""Notices for files that were named together, but do not belong together. They change no result."""

from collections.abc import Iterator, Sequence

from rtaraim.protocols.advice import NO_EPHEMERIDES
from rtaraim.values.items import Item
from rtaraim.values.navigation import Ephemeris
from rtaraim.values.observations import Notice, Observations
from rtaraim.values.timescales import utc_text

_LONGEST_FIT_S = 4 * 3600.0  # Galileo's; no ephemeris serves further from its reference time
_STEP_BACK_S = 1.0  # neighbouring files may share an epoch


def with_ephemerides_checked(items: Iterator[Item], navigation: Sequence[Item]) -> Iterator[Item]:
    """For RINEX observations, which hold none. The notice follows the first epoch: a base may bring them."""
    times_s = [item.toe_gps_s for item in navigation if isinstance(item, Ephemeris)]
    for item in items:
        yield item
        if not isinstance(item, Observations):
            continue
        if not times_s:
            yield Notice(
                "RINEX observations hold no ephemerides; name that day's navigation file with --nav FILE",
                NO_EPHEMERIDES,
            )
        elif min(abs(time_s - item.gps_time_s) for time_s in times_s) > _LONGEST_FIT_S:
            first, last, start = (utc_text(one)[:16] for one in (min(times_s), max(times_s), item.gps_time_s))
            yield Notice(
                f"the observations begin at {start}, but the ephemerides are from {first} to {last}; "
                "name a navigation file of the same day"
            )
        break
    yield from items


def with_order_checked(items: Iterator[Item]) -> Iterator[Item]:
    """For several logs. The monitor takes a step back in time for interference: name the usual cause."""
    last_s = 0.0
    for item in items:
        if isinstance(item, Observations) and item.week_known:
            if item.gps_time_s < last_s - _STEP_BACK_S:
                yield Notice(
                    f"the logs go back from {utc_text(last_s)} to {utc_text(item.gps_time_s)}; name one "
                    "receiver's logs in the order of their times, and a base station's with --base",
                    "order of logs",
                )
            last_s = item.gps_time_s
        yield item
