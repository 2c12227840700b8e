"""All knowledge of time scales.

`gps_time_s` is seconds since 1980-01-06 00:00 in GPS time, with no leap seconds. As a float it
resolves 0.24 microseconds, in which a satellite moves 1 mm.
"""

import math
from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from functools import lru_cache

DAY_S = 86_400
WEEK_S = 604_800
GPS_MINUS_BEIDOU_S = 14
BEIDOU_WEEK_ZERO = 1356  # in GPS weeks
GALILEO_WEEK_ZERO = 1024
GLONASS_MINUS_UTC_S = 10_800

_GPS_ORIGIN = datetime(1980, 1, 6)
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_UTC_S = [(datetime(year, month, 1) - _GPS_ORIGIN).total_seconds() for year, month in _LEAP_MONTHS]
_LEAPS_GPS_S = [utc_s + count for count, utc_s in enumerate(_LEAPS_UTC_S, start=1)]
# As in the IERS's leap-seconds.list of July 2026. Afterwards a receiver may know better than the table.
LEAP_TABLE_EXPIRY_GPS_S = (datetime(2027, 6, 28) - _GPS_ORIGIN).total_seconds()


def leap_seconds(gps_time_s: float, reported_s: int | None = None) -> int:
    """GPS minus UTC. A receiver's figure counts only beyond the table, and only if plausible.

    It may rest on one satellite's page, and there is at most one leap second in half a year. None has
    ever been negative, so a smaller figure is the stale default of old firmware or of a RINEX writer.
    """
    listed_s = bisect_right(_LEAPS_GPS_S, gps_time_s)
    if reported_s is None or gps_time_s <= LEAP_TABLE_EXPIRY_GPS_S:
        return listed_s
    chances = math.ceil((gps_time_s - LEAP_TABLE_EXPIRY_GPS_S) / (181 * DAY_S))
    return reported_s if 0 <= reported_s - listed_s <= min(chances, 10) else listed_s


def gps_time_from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
) -> float:
    """For a calendar reading that is already in GPS time, as in RINEX and SP3."""
    return (datetime(year, month, day) - _GPS_ORIGIN).days * DAY_S + hour * 3600 + minute * 60 + float(second)


def calendar_from_gps_time(gps_time_s: float) -> datetime:
    """The calendar reading in GPS time, with no zone."""
    return _GPS_ORIGIN + timedelta(seconds=gps_time_s)


def gps_time_from_utc(moment: datetime) -> float:
    """A moment with no zone is taken as UTC."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    utc_s = (moment - _GPS_ORIGIN).total_seconds()
    return utc_s + bisect_right(_LEAPS_UTC_S, utc_s)


def utc_from_gps_time(gps_time_s: float) -> datetime:
    return calendar_from_gps_time(gps_time_s - leap_seconds(gps_time_s)).replace(tzinfo=UTC)


def utc_text(gps_time_s: float, reported_leap_s: int | None = None) -> str:
    """As in messages: 2024-09-12T10:21:00.000Z."""
    utc_ms = round((gps_time_s - leap_seconds(gps_time_s, reported_leap_s)) * 1000)
    minutes, rest_ms = divmod(utc_ms, 60_000)
    return f"{_minute_text(minutes)}:{rest_ms // 1000:02d}.{rest_ms % 1000:03d}Z"


@lru_cache(maxsize=4)
def _minute_text(minutes: int) -> str:
    return (_GPS_ORIGIN + timedelta(minutes=minutes)).isoformat(timespec="minutes")


def nearest(value: float, reference: float, period: float) -> float:
    """`value` moved by whole periods to lie nearest `reference`: a time of week, or a truncated week."""
    return value + round((reference - value) / period) * period
