"""Formats that are not read, and logs that were damaged as text, are named with a remedy."""

import gzip
import random
import re
import shlex
import subprocess
from binascii import crc_hqx
from functools import reduce
from operator import xor

import pytest

import rtaraim
from rtaraim.protocols.advice import ALTERED, FOREIGN
from rtaraim.protocols.stream import StreamDecoder
from rtaraim.simulator.receiver import SimulatedReceiver
from rtaraim.values.observations import Notice
from tests.support import program, shared


def sbp(body):
    head = b"\x4a\x00\x42\x00" + bytes([len(body)]) + body
    return b"\x55" + head + crc_hqx(head, 0).to_bytes(2, "little")


def trimble(kind, body):
    head = bytes((0x28, kind, len(body))) + body
    return b"\x02" + head + bytes((sum(head) & 255, 3))


def binex(body):
    head = bytes((0x7F, 128 | len(body) >> 7, len(body) & 127)) + body
    return b"\xe2" + head + crc_hqx(head, 0).to_bytes(2)


MESSAGES = {
    "NovAtel OEM binary": lambda body: b"\xaa\x44\x12\x1c" + body,
    "NovAtel OEM text": lambda _: b"#RANGEA,COM1,0,63.5,FINESTEERING,2200,226979.000;0*00\r\n",
    "Unicore binary": lambda body: b"\xaa\x44\xb5" + body,
    "Unicore binary or text": lambda _: b"#OBSVMA,94,GPS,FINE,2190,117395000,0,0,18,17;0*00000000\r\n",
    "Javad": lambda body: b"~~005" + body[:5] + b"\nrc0C8" + body + b"\n",
    "Javad GREIS or Topcon": lambda body: b"JP055RLOGF JPS ALPHA Receiver Log File" + body,
    "Swift": sbp,
    "Trimble RT17": lambda body: trimble(0x57, body),
    "Trimble CMR": lambda body: trimble(0x93, body),
    "SkyTraq": lambda body: b"\xa0\xa1\x00\xc8" + body + bytes((reduce(xor, body), 13, 10)),
    "BINEX": binex,
    "Hemisphere": lambda body: b"$BIN\x60\x00\xc8\x00" + body,
    "SiRF": lambda body: b"\xa0\xa2\x00\xc8" + body + b"\0\0\xb0\xb3",
    "RTCM 2": lambda body: bytes(64 | byte & 63 for byte in body),
    "Android": lambda _: b"\nRaw,1699400594000,61090000000,18,,-1383435750910273353,0.0",
    "gpsd's JSON": lambda _: b'{"class":"TPV","mode":3}\r\n',
    "NMEA without checksums": lambda _: b"$GNGGA,120000.00,4800.0,N,01100.0,E,1,12,,450.0,M,50.0,M,,\r\n",
}


def log(name):
    rng = random.Random(0)
    return b"".join(MESSAGES[name](rng.randbytes(200)) for _ in range(60))


def named(data, size=4096):
    decoder = StreamDecoder()
    items = [item for at in range(0, len(data), size) for item in decoder.feed(data[at : at + size])]
    return [item.text for item in items if isinstance(item, Notice) and item.key in (FOREIGN, ALTERED)]


@pytest.mark.parametrize("name", MESSAGES)
def test_a_format_is_named_in_a_file_and_in_a_stream_joined_midway(name, tmp_path):
    (path := tmp_path / "log").write_bytes(log(name))
    with pytest.raises(rtaraim.InputError, match=name) as refusal:
        list(rtaraim.replay(path))
    assert "baud" not in str(refusal.value)
    (text,) = named(log(name)[77:], size=100)
    assert name in text


def test_a_makers_format_is_named_beside_nmea_but_not_beside_raw_measurements():
    own = log("NovAtel OEM binary")[:1020]
    for format, count in (("nmea", 1), ("rtcm", 0)):
        assert len(named(b"".join(e.data + own for e in SimulatedReceiver().epochs(9, format)), 100)) == count


def test_noise_and_plain_damage_are_given_no_name():
    rng = random.Random(1)
    for _ in range(40):
        assert not named(rng.randbytes(17_000))
        assert not named(bytes(rng.choices(b"\x00\x80\xf8\xfe\xff\x78\x55\xe2\x02\x03", k=4000)))
    for format in ("ubx", "sbf", "rtcm", "nmea"):
        data = SimulatedReceiver().log(30, format)
        assert not named(bytes(byte for byte in data if rng.random() > 0.01))


@pytest.mark.parametrize("format", ["ubx", "rtcm", "sbf"])
@pytest.mark.parametrize("change", [(b"\n", b"\r\n"), (b"\r", b"\n"), (b"\n", b"\r")])
def test_converted_line_ends_are_named(format, change):
    (text,) = named(SimulatedReceiver().log(60, format).replace(*change))
    assert "line ends were converted" in text


def test_other_ways_of_treating_bytes_as_text_are_named():
    data = SimulatedReceiver().log(9)
    assert "UTF-8" in named(data.decode(errors="replace").encode())[0]
    assert "hexadecimal" in named(data.hex(" ").encode())[0]


def test_the_recipe_for_a_real_novatel_log_gives_protected_epochs(tmp_path):
    data = gzip.decompress(shared("data/formats/20230819-061342qlnav.nov.gz").read_bytes())
    (tmp_path / "LOG").write_bytes(data)
    command = shlex.split(re.search("`(.*)`", named(data)[0])[1])
    subprocess.run([program(command[0]), *command[1:]], cwd=tmp_path, check=True, capture_output=True)
    epochs = rtaraim.replay(tmp_path / "log.obs", tmp_path / "log.nav")
    assert [epoch["status"] for epoch in epochs] == ["protected"] * 30
