"""Multiple Signal Messages (RTCM 10403.3, 3.5.12).

Where each field lies depends only on the masks, which seldom change. So the places are worked out once,
and all the fields of an epoch are then read in a few array operations.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import nan
from typing import NamedTuple, cast

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.protocols.rtcm.bits import Bits, ShortMessageError
from rtaraim.protocols.rtcm.message import Message, Signals, epoch_time_ms
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED
from rtaraim.values.signals import (
    MILLISECOND_M,
    SPEED_OF_LIGHT_M_S,
    SYSTEMS,
    UNKNOWN_CHANNEL,
    carrier_hz,
    signal_number,
)

SYSTEMS_BY_TENS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}
NUMBERS = frozenset(10 * tens + level for tens in SYSTEMS_BY_TENS for level in range(1, 8))

# Runs of signals, by the place in the mask at which each run starts.
_SIGNAL_RUNS = {
    "G": {2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    "R": {2: "1C 1P", 8: "2C 2P"},
    "E": {2: "1C 1A 1B 1X 1Z", 8: "6C 6A 6B 6X 6Z", 14: "7I 7Q 7X", 18: "8I 8Q 8X", 22: "5I 5Q 5X"},
    "S": {2: "1C", 22: "5I 5Q 5X"},
    "J": {2: "1C 1E", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    "C": {2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"},
    "I": {8: "9A", 22: "5A"},
}
SIGNALS = {
    (system, first + step): signal_number(name)
    for system, runs in _SIGNAL_RUNS.items()
    for first, names in runs.items()
    for step, name in enumerate(names.split())
}
_HEADER_BITS = 169  # up to the cell mask
CELL_LIMIT = 64
_NEVER = 1 << 40  # no field can hold it


class _Field(NamedTuple):
    width: int  # 0 where this level of MSM lacks the field
    scale: float = 1.0
    signed: bool = False
    invalid: int = _NEVER


def _signed(width: int, scale: float) -> _Field:
    return _Field(width, scale, True, -(1 << width - 1))


def _fields(level: int) -> tuple[_Field, ...]:
    """Four for each satellite and six for each cell, in the order sent."""
    rates, fine, absent = level in (5, 7), level >= 6, _Field(0, nan)
    return (
        _Field(8, MILLISECOND_M, invalid=255),
        _Field(4) if rates else absent,
        _Field(10, MILLISECOND_M / 1024),
        _signed(14, 1.0) if rates else absent,
        _signed(20, MILLISECOND_M / 2**29) if fine else _signed(15, MILLISECOND_M / 2**24),
        _signed(24, MILLISECOND_M / 2**31) if fine else _signed(22, MILLISECOND_M / 2**29),
        _Field(10 if fine else 4),
        _Field(1),
        _Field(10, 1 / 16, invalid=0) if fine else _Field(6, invalid=0),
        _signed(15, 1e-4) if rates else absent,
    )


_SATELLITE_FIELDS, _LOCK, _HALF_CYCLE = 4, 6, 7
FIELDS = {level: _fields(level) for level in range(4, 8)}
# The least lock time for each value of DF407, and after those for each value of DF402.
COARSE_LOCK = 1024
LOCK_TIMES_S = 1e-3 * np.array(
    [
        *range(64),
        *((32 + step % 32) << (step // 32 - 1) for step in range(64, 705)),
        *[0] * (COARSE_LOCK - 705),  # reserved
        0,
        *(16 << step for step in range(1, 16)),
    ]
)


class _Masks(NamedTuple):
    number: int
    satellites: int
    signals: int
    cells: int
    size_bytes: int


def read_header(number: int, data: bytes) -> Message:
    system, level = SYSTEMS_BY_TENS[number // 10], number % 10
    bits = Bits(data[:30])
    station, written, more = bits.unsigned(12), bits.unsigned(30), bits.unsigned(1)
    satellites, signals = bits.unsigned(18 + 64) & (1 << 64) - 1, bits.unsigned(32)
    places = satellites.bit_count() * signals.bit_count()
    if places > CELL_LIMIT:
        raise ValueError(f"it has more than {CELL_LIMIT} cells")
    masks = _Masks(number, satellites, signals, bits.unsigned(places), len(data))
    if level >= 4 and _message_plan(masks)[0] > 8 * len(data):
        raise ShortMessageError
    rank = level if level >= 4 else 0
    return Message(number, system, station, *epoch_time_ms(system, written), bool(more), rank, masks, data)


def _members(mask: int, width: int) -> list[int]:
    return [place for place, bit in enumerate(f"{mask:0{width}b}", start=1) if bit == "1"]


@lru_cache(maxsize=128)
def _message_plan(masks: _Masks) -> tuple[int, Ints]:
    """The bits needed; and for each known signal its satellite, signal, level and its fields' first bits."""
    system, level = SYSTEMS_BY_TENS[masks.number // 10], masks.number % 10
    ids, signals = _members(masks.satellites, 64), _members(masks.signals, 32)
    cells = [divmod(place - 1, len(signals)) for place in _members(masks.cells, len(ids) * len(signals))]
    base = 100 * SYSTEMS.index(system) + (19 if system == "S" else 0)
    rows = [row for row, _ in cells]
    columns = [
        [base + ids[row] for row in rows],
        [SIGNALS.get((system, signals[column]), 0) for _, column in cells],
        [level] * len(cells),
    ]
    at = _HEADER_BITS + len(ids) * len(signals)
    for index, field in enumerate(FIELDS[level]):
        places, count = (rows, len(ids)) if index < _SATELLITE_FIELDS else (range(len(cells)), len(cells))
        columns.append([at + place * field.width for place in places])
        at += count * field.width
    table = np.array(columns, np.int64)
    return at, table[:, table[1] > 0]


def _by_level(values: list[list[float]]) -> Floats:
    """(fields, levels), to be indexed by the level itself."""
    return np.array(values[:1] * 4 + values).T


_RIGHT_SHIFT = _by_level([[64 - max(f.width, 1) for f in fields] for fields in FIELDS.values()])
_KEEP = _by_level([[-1 if f.signed else (1 << f.width) - 1 for f in fields] for fields in FIELDS.values()])
_INVALID = _by_level([[f.invalid for f in fields] for fields in FIELDS.values()])
_SCALE = _by_level([[f.scale for f in fields] for fields in FIELDS.values()])


@lru_cache(maxsize=256)
def _cycles_per_m(system: int, band: int, channel: int) -> float:
    return (carrier_hz(SYSTEMS[system], band, channel) or nan) / SPEED_OF_LIGHT_M_S


class _EpochPlan:
    """How to read the messages of an epoch from their bytes laid end to end."""

    def __init__(self, messages: tuple[_Masks, ...]) -> None:
        tables = [_message_plan(masks)[1] for masks in messages]
        starts = np.cumsum([0, *(8 * masks.size_bytes for masks in messages[:-1])])
        table = np.hstack(tables)
        self.messages = messages
        self.satellite, self.signal, level = table[:3]
        first_bits = table[3:] + np.repeat(starts, [each.shape[1] for each in tables])
        self.byte, self.left_shift = np.divmod(first_bits, 8)
        self.right_shift, self.keep, self.invalid, self.scale = (
            each.take(level, axis=1) for each in (_RIGHT_SHIFT, _KEEP, _INVALID, _SCALE)
        )
        self.lock_start = np.where(level >= 6, 0, COARSE_LOCK)
        self.glonass = np.flatnonzero(self.satellite // 100 == SYSTEMS.index("R"))
        self._channels = b""
        self._cycles_per_m = np.empty(0)

    def cycles_per_m(self, channel: Ints) -> Floats:
        if channel.tobytes() != self._channels:
            keys = ((self.satellite // 100).tolist(), (self.signal // 32).tolist(), channel.tolist())
            self._channels, self._cycles_per_m = channel.tobytes(), np.array(list(map(_cycles_per_m, *keys)))
        return self._cycles_per_m


class MsmReader:
    def __init__(self, channels: Ints) -> None:
        """`channels` holds what is known of GLONASS channels, by satellite number. MSM5 and 7 add to it."""
        self._channels = channels
        self._plan: _EpochPlan | None = None

    def read(self, messages: Sequence[Message]) -> Signals:
        masks = cast(tuple[_Masks, ...], tuple(message.content for message in messages))
        if self._plan is None or self._plan.messages != masks:
            self._plan = _EpochPlan(masks)
        plan = self._plan
        data = b"".join([*(message.data for message in messages), bytes(8)])
        words = np.ndarray(len(data) - 7, ">i8", data, strides=(1,))  # one starting at every byte
        whole = (words[plan.byte] << plan.left_shift >> plan.right_shift) & plan.keep
        values = whole * plan.scale
        values[whole == plan.invalid] = nan
        whole_m, extra, part_m, rate_m_s, code_m, carrier_m, _, _, cn0_dbhz, fine_rate_m_s = values
        stated = plan.glonass[extra[plan.glonass] <= 13]
        self._channels[plan.satellite[stated]] = extra[stated] - 7
        channel = self._channels[plan.satellite]
        cycles_per_m = plan.cycles_per_m(channel)
        rough_m = whole_m + part_m
        rough_m[rough_m == 0] = nan  # how some encoders write "none"
        return Signals(
            plan.satellite,
            plan.signal,
            rough_m + code_m,
            (rough_m + carrier_m) * cycles_per_m,
            -(rate_m_s + fine_rate_m_s) * cycles_per_m,
            cn0_dbhz,
            LOCK_TIMES_S[whole[_LOCK] + plan.lock_start],
            whole[_HALF_CYCLE] * HALF_CYCLE_UNRESOLVED,
            channel,
        )


def unknown_channels() -> Ints:
    return np.full(100 * len(SYSTEMS), UNKNOWN_CHANNEL)
