"""RTCM 10403.3: MSM, ephemerides and the station's position. It has no message for the ionosphere."""

from collections.abc import Iterable, Sequence

import numpy as np

from rtaraim.protocols.crc24 import with_crc
from rtaraim.protocols.rtcm import msm
from rtaraim.protocols.rtcm.ephemerides import (
    FOUR_YEARS_S,
    GLONASS_NUMBER,
    GLONASS_ORIGIN_S,
    KEPLER_MESSAGES,
    WEEK_ZERO,
)
from rtaraim.protocols.rtcm.message import DAY_MS, WEEK_MS
from rtaraim.simulator.broadcast import field_values, moscow_s
from rtaraim.simulator.constellation import behind_gps_s
from rtaraim.simulator.formats.writer import Setup, Writer
from rtaraim.values.items import Item
from rtaraim.values.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, Observations
from rtaraim.values.signals import (
    MILLISECOND_M,
    SPEED_OF_LIGHT_M_S,
    SYSTEMS,
    UNKNOWN_CHANNEL,
    carrier_hz,
    satellite_name,
)
from rtaraim.values.timescales import DAY_S, WEEK_S, leap_seconds

_REPEAT_S = 30  # of the position and the ephemerides, for a listener who joins late
_TENS = {system: tens for tens, system in msm.SYSTEMS_BY_TENS.items()}
_SIGNAL_PLACES = {(system, signal): place for (system, place), signal in msm.SIGNALS.items()}
_KEPLER_NUMBERS = {"G": 1019, "C": 1042, "J": 1044, "E": 1046}

Fields = Sequence[tuple[int, float]]  # widths and values


class RtcmWriter(Writer):
    def __init__(self, setup: Setup) -> None:
        self._station, self._position_ecef_m = setup.station, setup.position_ecef_m
        self._ephemerides: dict[str, bytes] = {}
        self._repeat_gps_s: float | None = None

    def write(self, item: Item) -> bytes:
        if isinstance(item, Ephemeris):
            self._ephemerides[item.satellite] = data = ephemeris_frame(item)
            return data
        if not isinstance(item, Observations):
            return b""
        frames = []
        if self._repeat_gps_s is None or item.gps_time_s >= self._repeat_gps_s:
            frames.append(station_frame(self._position_ecef_m, self._station))
            if self._repeat_gps_s is not None:
                tracked = map(satellite_name, dict.fromkeys(item.satellite.tolist()))
                frames += [self._ephemerides.get(name, b"") for name in tracked]
            self._repeat_gps_s = item.gps_time_s + _REPEAT_S
        return b"".join(frames + msm_frames(item, station=self._station))


def frame(fields: Iterable[tuple[int, float]]) -> bytes:
    """Values are rounded, and negative ones written in two's complement."""
    bits = length = 0
    for width, value in fields:
        bits, length = bits << width | round(value) & (1 << width) - 1, length + width
    size = (length + 7) // 8
    return with_crc((0xD3 << 16 | size) << 8 * size | bits << -length % 8).to_bytes(size + 6)


def station_frame(position_ecef_m: Sequence[float], station: int = 0) -> bytes:
    x, y, z = (1e4 * value_m for value_m in position_ecef_m)
    return frame([(12, 1005), (12, station), (6, 0), (4, 0b1110), (38, x), (2, 0), (38, y), (2, 0), (38, z)])


def ephemeris_frame(ephemeris: Ephemeris) -> bytes:
    return frame(_glonass(ephemeris) if isinstance(ephemeris, GlonassEphemeris) else _kepler(ephemeris))


def _kepler(ephemeris: KeplerEphemeris) -> Fields:
    system, values = ephemeris.satellite[0], field_values(ephemeris)
    number = 1045 if ephemeris.message == "FNAV" else _KEPLER_NUMBERS[system]
    week = (ephemeris.toe_gps_s - behind_gps_s(system, ephemeris.toe_gps_s)) // WEEK_S
    values |= {"id": values["sv"], "week": week - WEEK_ZERO.get(system, 0), "accuracy": values["ura"]}
    if system == "E":
        health = ephemeris.health & (0o070 if number == 1045 else 0o700)
        values |= {"accuracy": values["sisa"], "health": health, "e1_health": ephemeris.health & 7}
    layout = KEPLER_MESSAGES[number][2]
    return [(12, number), *((abs(width), values.get(name, 0) / unit) for name, width, unit in layout)]


def _glonass(ephemeris: GlonassEphemeris) -> Fields:
    values = field_values(ephemeris)

    def sized(width: int, name: str, unit: float) -> tuple[int, int]:
        count = round(values[name] / unit)
        return width, (count < 0) << width - 1 | abs(count)

    sent_gps_s = ephemeris.transmitted_gps_s or ephemeris.toe_gps_s
    frame_s, flag = moscow_s(sent_gps_s) % DAY_S, ephemeris.health
    four_years, since_s = divmod(sent_gps_s - leap_seconds(sent_gps_s) - GLONASS_ORIGIN_S, FOUR_YEARS_S)
    state = [
        sized(width, prefix + axis, 1e3 * unit)
        for axis in "xyz"
        for prefix, width, unit in (("v", 24, 2**-20), ("", 27, 2**-11), ("a", 5, 2**-30))
    ]
    return [
        (12, GLONASS_NUMBER), (6, values["slot"]), (5, ephemeris.channel + 7), (4, 0), (5, frame_s // 3600),
        (6, frame_s % 3600 // 60), (1, frame_s % 60 // 30), (1, flag), (1, 0), (7, values["tb"] / 900),
        *state, (1, 0), sized(11, "gamma", 2**-40), (2, 0), (1, flag), sized(22, "tau", 2**-30),
        sized(5, "delta_tau", 2**-30), (6, 0), (4, values["ft"]), (11, since_s // DAY_S + 1), (2, 1), (1, 1),
        (43, 0), (5, four_years + 1), (22, 0), (1, flag), (7, 0),
    ]  # fmt: skip


def msm_frames(epoch: Observations, level: int = 7, station: int = 0) -> list[bytes]:
    """MSM4 to MSM7: a message for each system, or several where its cells would not fit one."""
    groups = []
    for index in np.unique(epoch.satellite // 100).tolist():
        rows = np.flatnonzero(epoch.satellite // 100 == index)
        numbers, room = np.unique(epoch.satellite[rows]), msm.CELL_LIMIT // len(set(epoch.signal[rows]))
        for first in range(0, len(numbers), room):
            groups.append(rows[np.isin(epoch.satellite[rows], numbers[first : first + room])].tolist())
    return [frame(_msm(epoch, rows, level, station, more=rows is not groups[-1])) for rows in groups]


def _msm(epoch: Observations, rows: list[int], level: int, station: int, more: bool) -> Fields:
    system = SYSTEMS[epoch.satellite[rows[0]] // 100]
    cells = {
        (int(epoch.satellite[row]) % 100, _SIGNAL_PLACES[system, epoch.signal[row]]): row for row in rows
    }
    ids, places = (sorted(set(column)) for column in zip(*cells, strict=True))
    time_ms = round(1000 * (epoch.gps_time_s - behind_gps_s(system, epoch.gps_time_s))) % WEEK_MS
    if system == "R":
        day, of_day_ms = divmod(round(1000 * moscow_s(epoch.gps_time_s)) % WEEK_MS, DAY_MS)
        time_ms = day << 27 | of_day_ms
    fields: list[tuple[int, float]] = [
        (12, 10 * _TENS[system] + level), (12, station), (30, time_ms), (1, more), (18, 0),
        (64, sum(1 << 64 - number for number in ids)), (32, sum(1 << 32 - place for place in places)),
        *((1, (number, place) in cells) for number in ids for place in places),
    ]  # fmt: skip
    by_satellite, by_cell = [], []
    for number in ids:
        own = [cells[number, place] for place in places if (number, place) in cells]
        rough, fine = _msm_values(epoch, own, level)
        by_satellite.append(rough)
        by_cell += fine
    columns = (*zip(*by_satellite, strict=True), *zip(*by_cell, strict=True))
    for (width, scale, signed, invalid), column in zip(msm.FIELDS[level], columns, strict=True):
        if width:
            limit = (1 << width - signed) - 0.5
            fields += [(width, value / scale if abs(value / scale) < limit else invalid) for value in column]
    return fields


def _msm_values(epoch: Observations, rows: list[int], level: int) -> tuple[list[float], list[list[float]]]:
    """Of one satellite and of its signals, in the order and the units of `msm.FIELDS`."""
    system, channel = SYSTEMS[epoch.satellite[rows[0]] // 100], int(epoch.glonass_channel[rows[0]])
    hz = np.array(
        [carrier_hz(system, signal // 32, channel) for signal in epoch.signal[rows].tolist()], float
    )
    code_m, wavelength_m = epoch.pseudorange_m[rows], SPEED_OF_LIGHT_M_S / hz
    rate_m_s, step_m = -epoch.doppler_hz[rows] * wavelength_m, MILLISECOND_M / 1024
    steps, rough_m_s = np.rint(np.fmin.reduce(code_m) / step_m), np.rint(np.fmin.reduce(rate_m_s))
    locks_s = msm.LOCK_TIMES_S[:705] if level >= 6 else msm.LOCK_TIMES_S[msm.COARSE_LOCK :]
    lock_s = np.where(epoch.slip[rows], 0, np.fmin(epoch.lock_time_s[rows], DAY_S))
    fine = np.column_stack([
        code_m - steps * step_m, epoch.carrier_cycles[rows] * wavelength_m - steps * step_m,
        np.searchsorted(locks_s, lock_s + 1e-6) - 1, epoch.half_cycle[rows] & HALF_CYCLE_UNRESOLVED,
        epoch.cn0_dbhz[rows], rate_m_s - rough_m_s,
    ])  # fmt: skip
    extra = 0 if system != "R" else 15 if channel == UNKNOWN_CHANNEL else channel + 7
    return [steps // 1024 * MILLISECOND_M, extra, steps % 1024 * step_m, rough_m_s], fine.tolist()
