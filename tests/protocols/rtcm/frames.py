"""Real and simulated RTCM frames, and the means to alter or make them."""

from dataclasses import replace
from functools import cache

from pyrtcm import calc_crc24q

from rtaraim.protocols.framer import Framer
from rtaraim.protocols.rtcm.bits import message_number
from rtaraim.protocols.rtcm.decoder import RtcmDecoder
from rtaraim.simulator.formats.rtcm import ephemeris_frame, msm_frames, station_frame
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.navigation import Ephemeris
from rtaraim.values.observations import Notice, Observations
from rtaraim.values.timescales import gps_time_from_calendar
from tests.support import shared

SIMULATED, OLD = "simulated", "simulated in 2009"
NETR9 = "netr9_msm4_eph_static.rtcm3"
POLARX5 = "polarx5_msm7_eph_week_rollover.rtcm3"
LEGACY = "legacy_1004_1012_eph.rtcm3"
UBLOX = "ublox_msm7_no_eph_mixed.rtcm3"
# The first bit and the width of header fields.
STATION, TIME, GLONASS_TIME_OF_DAY, MORE = (12, 12), (24, 30), (27, 27), (54, 1)


def _simulated():
    """A 1013, then MSM4 of five systems from noon UTC on 2018-07-12. Ephemerides come after 30 s."""
    start_gps_s = gps_time_from_calendar(2018, 7, 12, 12, 0, 18)
    receiver = SimulatedReceiver(lat_deg=35.7, lon_deg=139.7, systems="GERCJ", start_gps_s=start_gps_s)
    items = list(receiver.items(50))
    sets = list({item.satellite: item for item in items if isinstance(item, Ephemeris)}.values())
    sets += [replace(each, message="FNAV") for each in sets if each.message == "INAV"]
    measured = [frame for epoch in epochs(items) for frame in msm_frames(epoch, level=4)]
    date = packed((12, 1013), (12, 0), (16, 58_311), (17, 43_200), (5, 0), (8, 18))
    position = station_frame(receiver.position_ecef_m)
    return date, *measured[:150], position, *map(ephemeris_frame, sets), *measured[150:]


@cache
def frames(name):
    if name == SIMULATED:
        return _simulated()
    if name == OLD:
        receiver = SimulatedReceiver(systems="GR", start_gps_s=gps_time_from_calendar(2009, 12, 18, 21, 10))
        items = list(receiver.items(30))
        sets = (ephemeris_frame(item) for item in items if isinstance(item, Ephemeris))
        measured = [frame for epoch in epochs(items) for frame in msm_frames(epoch, level=4)]
        return *measured[:2], *sets, *measured[2:]
    framer = Framer()
    found = framer.feed(shared(f"data/logs/{name}").read_bytes()) + framer.flush()
    return tuple(frame for kind, frame in found if isinstance(kind, int))


def is_msm(frame):
    return 1071 <= message_number(frame) <= 1137


def only(some, *numbers):
    return [frame for frame in some if message_number(frame) in numbers]


def without(some, *numbers):
    return [frame for frame in some if message_number(frame) not in numbers]


def framed(payload):
    head = b"\xd3" + len(payload).to_bytes(2) + payload
    return head + calc_crc24q(head).to_bytes(3)


def packed(*fields):
    """A frame from (width, value) pairs."""
    text = "".join(f"{value % (1 << width):0{width}b}" for width, value in fields if width)
    text += "0" * (-len(text) % 8)
    return framed(int(text, 2).to_bytes(len(text) // 8))


def field(frame, place):
    at, width = place
    return int.from_bytes(frame) >> 8 * len(frame) - 24 - at - width & (1 << width) - 1


def with_field(frame, place, value):
    """The checksum goes stale, but decoders are given frames that have been checked already."""
    at, width = place
    change = (field(frame, place) ^ value % (1 << width)) << 8 * len(frame) - 24 - at - width
    return (int.from_bytes(frame) ^ change).to_bytes(len(frame))


def msm4(number, time_ms, satellite=5, *, more=False, station=0):
    """One satellite with its first signal."""
    masks = (64, 1 << 64 - satellite), (32, 1 << 30), (1, 1)
    values = (8, 70), (10, 512), (15, 100), (22, 200), (4, 15), (1, 0), (6, 45)
    return packed((12, number), (12, station), (30, time_ms), (1, more), (18, 0), *masks, *values)


def decoded(some, reference_gps_s=None):
    decoder = RtcmDecoder(reference_gps_s)
    return [item for frame in some for item in decoder.decode(frame)] + decoder.flush()


def epochs(items):
    return [item for item in items if isinstance(item, Observations)]


def notices(items):
    return [item.text for item in items if isinstance(item, Notice)]
