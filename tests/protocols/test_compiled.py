"""The compiled loops of the decoders give what their numpy twins give, on sound and on damaged bytes."""

import random

import numpy as np
import pytest

from rtaraim.protocols.crc24 import crc_holds, with_crc
from rtaraim.protocols.framer import MAX_NMEA_FIELD_BYTES, MAX_UBX_PAYLOAD_BYTES, Framer
from rtaraim.protocols.rinex.obs_cells import Columns, Table, parse_cells, signal_rows
from rtaraim.protocols.ubx.frames import RXM_RAWX, ubx_frame
from rtaraim.protocols.ubx.measurements import RAWX_HEADER, RawxDecoder
from rtaraim.simulator.receiver import SimulatedReceiver
from tests.twins import assert_same, both_ways


def sentence(body):
    checksum = 0
    for octet in body:
        checksum ^= octet
    return b"$%s*%02x\r\n" % (body, checksum)


@pytest.fixture(scope="module")
def stream():
    receiver = SimulatedReceiver()
    items = list(receiver.items(3))
    parts = [receiver.written(items, name) for name in ("ubx", "rtcm", "sbf", "nmea")]
    for more in range(-2, 3):  # either side of each limit
        parts += [
            ubx_frame(b"\x01\x35", bytes(MAX_UBX_PAYLOAD_BYTES + more)),
            ubx_frame(RXM_RAWX, bytes(16 + more)),
            sentence(b"PUBX," + b"1" * (MAX_NMEA_FIELD_BYTES + more)),
            sentence(b"A" * (15 + more) + b",1"),
            sentence(b"A" * (3 + more) + b",1"),
        ]
    return b"".join([*parts, *map(sentence, (b"GPTXT", b"1PGGA,", b"GPGGA,\x7f", b"GPGGA,$", b"GPgga,"))])


@pytest.mark.parametrize("seed", range(12))
def test_framing(stream, seed):
    def found():
        chance, data, framer, frames = random.Random(seed), bytearray(stream), Framer(), []
        for _ in range(10 * seed):
            at = chance.randrange(len(data))
            data[at : at + chance.randrange(3)] = chance.choice(
                [b"", b"$", b"\xb5\x62", b"\xd3\0", b"*", b"$@"]
            )
        while data:
            size = chance.choice([1, 7, 100, 5000])
            frames.append(framer.feed(bytes(data[:size])))
            del data[:size]
        return frames, framer.flush(), framer.counts

    compiled, twin = both_ways(found)
    assert compiled == twin
    assert len(compiled[2].good) > 8


def test_crc():
    messages = [
        with_crc(random.Random(bits).getrandbits(bits)) ^ flip
        for bits in (0, 196, 276, 8000)
        for flip in (0, 4)
    ]
    assert both_ways(lambda: [crc_holds(message) for message in messages]) == ([True, False] * 4,) * 2


def test_rawx_of_any_bytes():
    chance = random.Random(0)
    rows = [
        chance.randbytes(20) + bytes([chance.randrange(8), chance.randrange(40), 0]) + chance.randbytes(9)
        for _ in range(253)
    ]
    rows += [(fill * 20 + b"\0\1\0").ljust(32, fill) for fill in (b"\0", b"\xff")]
    frame = ubx_frame(RXM_RAWX, RAWX_HEADER.pack(1.0, 2300, 18, 255, 1, 1) + b"".join(rows))
    compiled, twin = both_ways(lambda: RawxDecoder().decode(frame))
    assert 100 < len(compiled.signal) < 255
    assert_same(compiled, twin)


def test_rinex_cells_of_any_characters():
    chance, cells = random.Random(0), []
    for _ in range(3000):
        cell = bytearray(b"%14.3f1 " % (chance.uniform(-1, 1) * 10 ** chance.randrange(10)))
        cell = chance.choice([cell, cell, cell.replace(b"0.", b" ."), bytearray(b" " * 16)])
        for _ in range(chance.choice([0, 0, 1, 2])):
            cell[chance.randrange(16)] = chance.choice(b" -.07x\xff")
        cells.append(cell)
    characters = np.frombuffer(b"".join(cells), np.uint8).reshape(-1, 2, 16)
    (values, whole), twin = both_ways(lambda: parse_cells(characters))
    assert_same((values, whole), twin)
    assert 300 < whole.sum() < 1200
    for row in np.flatnonzero(whole).tolist():
        assert_same(
            values[row].tolist(), [float(cell[:14].strip() or b"nan") for cell in cells[2 * row :][:2]]
        )


@pytest.mark.parametrize("carrier_alone", [False, True])
@pytest.mark.parametrize("count", [0, 30])
def test_rinex_rows(carrier_alone, count):
    chance, width = np.random.default_rng(count), 9
    shape = (7, 5, 4)
    columns = Columns(
        chance.integers(33, 300, shape[:2]),
        chance.integers(-1, width, shape),
        chance.choice([1.0, 10.0], shape),
        carrier_alone,
    )
    values = chance.choice([np.nan, 0, 1, 1], (count, width)) * chance.normal(size=(count, width))
    flags = chance.choice(np.frombuffer(b" 0159", np.uint8), (count, width, 2))
    table = Table(0.0, False, tuple(chance.integers(1, 700, count).tolist()), values, flags, (520, 603))
    compiled, twin = both_ways(lambda: signal_rows(table, columns))
    assert_same(compiled, twin)
    assert len(compiled.signal) >= 2 + count
