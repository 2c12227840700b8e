"""RTCM 3 frames in; observations, ephemerides and the station's position out."""

from collections.abc import Callable
from functools import partial
from math import hypot

import numpy as np

from rtaraim.protocols.rtcm import ephemerides, legacy, msm
from rtaraim.protocols.rtcm.bits import Bits, ShortMessageError, message_number, payload
from rtaraim.protocols.rtcm.clock import Clock
from rtaraim.protocols.rtcm.epochs import Assembler, Epoch
from rtaraim.protocols.rtcm.message import Message, Signals
from rtaraim.protocols.rtcm.navigation import Navigation
from rtaraim.values.items import Item
from rtaraim.values.observations import Notice, Observations, ReceiverPosition
from rtaraim.values.plausible import is_plausible
from rtaraim.values.signals import SYSTEM_NAMES, SYSTEMS, UNKNOWN_CHANNEL, satellite_number
from rtaraim.values.timescales import DAY_S, LEAP_TABLE_EXPIRY_GPS_S, WEEK_S, leap_seconds, utc_text

_STATION_NUMBERS = (1005, 1006)
_STATION_LIMIT = 8
_DATE_NUMBER = 1013
_GPS_ORIGIN_MJD = 44_244
_RECEIVER_WEIGHT = 2.0
_REFERENCES = "--date or --nav"


class RtcmDecoder:
    """`reference_gps_s` is a time within three days of the data's, if the user gives one."""

    def __init__(self, reference_gps_s: float | None = None, systems: str = SYSTEMS) -> None:
        self._systems = systems
        self._clock = Clock(reference_gps_s)
        self._navigation = Navigation(self._clock)
        self._channels = msm.unknown_channels()
        self._msm = msm.MsmReader(self._channels)
        self._stations: dict[int, tuple[Assembler, legacy.LegacyReader]] = {}  # the latest last
        self._assembler, self._legacy = self._new_station()  # of the one in hand
        self._stated: dict[str, Callable[[], None]] = {}  # votes, which may come before the first epoch
        self._offset_s: float | None = None  # by which the ephemerides were last dated
        self._redated = False  # since the last epoch
        self._told: set[str] = set()

    def decode(self, frame: bytes) -> list[Item]:
        """`frame` runs from the preamble to the checksum, which the caller has checked."""
        number, data = message_number(frame), payload(frame)
        try:
            if number in msm.NUMBERS:
                return self._observed(msm.read_header(number, data))
            if number in legacy.NUMBERS:
                return self._observed(legacy.read_header(number, data))
            if number in ephemerides.NUMBERS:
                return self._ephemeris(number, data)
            if number in _STATION_NUMBERS:
                return _station_position(data)
            if number == _DATE_NUMBER:
                _station, mjd, second = map(Bits(data).unsigned, (12, 16, 17))
                # It overrules the user on the week, but not on the run of 1024: old firmware errs there.
                self._state("1013", (mjd - _GPS_ORIGIN_MJD) * DAY_S + second)
                self._state("1013's week", (mjd - _GPS_ORIGIN_MJD) * DAY_S + second, truncated=True)
        except ValueError as error:
            why = "it is too short" if isinstance(error, ShortMessageError) else error
            return [Notice(f"RTCM {number} left out: {why}", "malformed RTCM")]
        return []

    def set_time(self, gps_time_s: float) -> None:
        """The date as another protocol of the same stream gives it."""
        self._state("receiver", gps_time_s, _RECEIVER_WEIGHT)

    def follow(self, gps_time_s: float) -> list[Item]:
        """Dates the ephemerides of a stream that has no observations."""
        return [*self._navigation.follow(gps_time_s)]

    def idle(self) -> list[Item]:
        """Call when a live source pauses: gives out an epoch whose last message is not marked."""
        return self._of_each_station(Assembler.idle)

    def flush(self) -> list[Item]:
        """Call at the end of the input."""
        return self._of_each_station(Assembler.close)

    def _of_each_station(self, epochs: Callable[[Assembler], list[Epoch]]) -> list[Item]:
        items: list[Item] = []
        for station in list(self._stations):
            self._turn_to(station)
            items += self._released(epochs(self._assembler))
        return items

    def _new_station(self) -> tuple[Assembler, legacy.LegacyReader]:
        return Assembler(self._systems), legacy.LegacyReader(self._channels)

    def _turn_to(self, station: int) -> None:
        """A rover's messages and its base's may be interleaved."""
        known = self._stations.pop(station, None) or self._new_station()
        self._assembler, self._legacy = self._stations[station] = known
        if len(self._stations) > _STATION_LIMIT:
            del self._stations[next(iter(self._stations))]

    def _state(self, source: str, gps_time_s: float, weight: float = 1.0, *, truncated: bool = False) -> None:
        self._stated[source] = partial(self._clock.vote, source, gps_time_s, weight, truncated=truncated)
        self._stated[source]()

    def _ephemeris(self, number: int, data: bytes) -> list[Item]:
        glonass = number == ephemerides.GLONASS_NUMBER
        undated = ephemerides.read_glonass(data) if glonass else ephemerides.read_kepler(number, data)
        if undated is None:
            return []
        if not is_plausible(undated.dated(0.0, None)):
            return [*self._navigation.warning(number, undated)]
        if isinstance(undated, ephemerides.UndatedGlonass) and undated.channel != UNKNOWN_CHANNEL:
            self._channels[satellite_number(undated.satellite)] = undated.channel
        return [*self._navigation.add(number, undated)]

    def _observed(self, message: Message) -> list[Item]:
        self._turn_to(message.station)
        items = self._released(self._assembler.add(message))
        if (week_ms := self._assembler.open_week_ms) is not None:
            self._advance(week_ms / 1000, WEEK_S)  # now, for the ephemerides within this epoch
        return items

    def _advance(self, time_s: float, period_s: float) -> None:
        if self._clock.advance(time_s, period_s):
            for vote in self._stated.values():
                vote()
            self._navigation.vote_again()

    def _released(self, epochs: list[Epoch]) -> list[Item]:
        items: list[Item] = []
        for epoch in epochs:
            messages = self._timed(epoch)
            items += self._date_news()
            for system in epoch.mistimed:
                text = f"{SYSTEM_NAMES[system]} is left out: its RTCM time is far from that of GPS"
                items += self._once(f"mistimed {system}", text)
            best: dict[str, int] = {}
            for message in messages:
                best[message.system] = max(best.get(message.system, 0), message.rank)
            for message in messages:
                if not best[message.system]:
                    items += self._once(f"compact {message.system}", _lacks_ranges(message))
            chosen = [message for message in messages if 0 < message.rank == best[message.system]]
            if chosen and len((signals := self._signals(chosen)).satellite):
                items.append(self._observations(signals, epoch.station))
        return items

    def _timed(self, epoch: Epoch) -> list[Message]:
        """Sets the clock to the epoch. Returns the messages that are sure to be of that instant."""
        clock, confirmed_s, shown_s = self._clock, self._assembler.leap_s, epoch.leap_s()
        clock.note_leap_seconds(shown_s if confirmed_s is None else confirmed_s)
        if epoch.week_ms is not None:
            self._advance(epoch.week_ms / 1000, WEEK_S)
        elif epoch.glonass is not None:
            # The leap seconds depend on the date, which may only be found from this very time.
            for _ in range(2):
                leap_s = self._listed_leap_s() if confirmed_s is None else confirmed_s
                self._advance(epoch.glonass.time_ms / 1000 + leap_s, epoch.glonass.period_ms // 1000)
            return epoch.messages
        # After lost messages, GLONASS ranges of the next second look just like wrong leap seconds.
        if shown_s == confirmed_s or (
            confirmed_s is None and (clock.gps_time_s is None or shown_s == self._listed_leap_s())
        ):
            return epoch.messages
        return [message for message in epoch.messages if message.system != "R"]

    def _listed_leap_s(self) -> int:
        return leap_seconds(self._clock.gps_time_s or LEAP_TABLE_EXPIRY_GPS_S)

    def _date_news(self) -> list[Item]:
        clock, now_gps_s = self._clock, self._clock.gps_time_s
        if now_gps_s is None:
            return []
        items: list[Item] = []
        sent_s = self._assembler.leap_s
        if sent_s is not None and sent_s != (right_s := leap_seconds(now_gps_s, sent_s)):
            text = f"the GLONASS times are for {sent_s} leap seconds, not {right_s}; going by the GPS time"
            items += self._once("leap seconds", text)
        if clock.offset_s == self._offset_s:
            return items
        day = utc_text(now_gps_s)[:10]
        if clock.era_assumed:
            why = f"does not fit {_REFERENCES}" if clock.reference_overruled else "does not settle the week"
            text = (
                f"assuming that the date is {day}: the RTCM data so far {why}; "
                "if that is wrong, give the right day with --date YYYY-MM-DD"
            )
            items.append(Notice(text, "assumed date"))
        elif clock.reference_overruled:
            text = f"the RTCM data is of {day}, whatever {_REFERENCES} says; going by the data"
            items.append(Notice(text, "overruled date"))
        elif self._offset_s is not None:
            items.append(Notice(f"the RTCM data now shows that the date is {day}", "changed date"))
        self._redated, self._offset_s = self._offset_s is not None, clock.offset_s
        return [*items, *self._navigation.redated()]

    def _signals(self, messages: list[Message]) -> Signals:
        old = [message for message in messages if message.number in legacy.NUMBERS]
        new = [message for message in messages if message.number not in legacy.NUMBERS]
        if old and new:
            pairs = zip(self._legacy.read(old), self._msm.read(new), strict=True)
            return Signals._make(map(np.concatenate, pairs))
        return self._legacy.read(old) if old else self._msm.read(new)

    def _observations(self, signals: Signals, station: int) -> Observations:
        clock = self._clock
        gps_time_s = clock.gps_time_s
        observations = Observations(
            gps_time_s=(clock.count_s or 0.0) % WEEK_S if gps_time_s is None else gps_time_s,
            slip=np.zeros(len(signals.satellite), bool),
            week_known=gps_time_s is not None,
            redated=self._redated,
            leap_seconds=self._assembler.leap_s,
            station=station,
            **signals._asdict(),
        )
        self._redated = False
        return observations

    def _once(self, key: str, text: str) -> list[Item]:
        if key in self._told:
            return []
        self._told.add(key)
        return [Notice(text, key)]


def _lacks_ranges(message: Message) -> str:
    if message.number in legacy.NUMBERS:
        better = "1004" if message.system == "G" else "1012"
    else:
        better = f"MSM4 or MSM7 ({message.number // 10}4 or {message.number // 10}7)"
    return (
        f"RTCM {message.number} leaves out the whole milliseconds of each range, so "
        f"{SYSTEM_NAMES[message.system]} cannot be used: have the source send {better}"
    )


def _station_position(data: bytes) -> list[Item]:
    bits = Bits(data)
    station, _itrf_year_and_flags = bits.unsigned(12), bits.unsigned(8)
    x_m, y_m, z_m = (bits.signed(38) / 1e4 for _flags in map(bits.unsigned, (2, 2, 2)))
    if not 6.3e6 < hypot(x_m, y_m, z_m) < 6.5e6:  # a base that is still surveying itself sends zeros
        return []
    return [ReceiverPosition("station", (x_m, y_m, z_m), station=station)]
