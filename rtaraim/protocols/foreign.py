"""Names what the bytes outside our frames are, and says how to get from them to a format that is read."""

import re
from binascii import crc_hqx
from collections.abc import Callable
from functools import reduce
from operator import xor
from typing import NamedTuple

from rtaraim.protocols.advice import ALTERED, FOREIGN
from rtaraim.protocols.framer import UBX, Framer
from rtaraim.values.observations import Notice

_RTCM = "set the receiver to send RTCM 3 (1077, 1097, 1019 and 1046)"

Test = Callable[[bytes], bool]


def _once(pattern: bytes) -> Test:
    return lambda data: re.search(pattern, data) is not None


def _twice(pattern: bytes, holds: Callable[[bytes, int], bool] = lambda data, at: True) -> Test:
    """Noise, such as that of a wrong baud rate, has any short pattern once in a while."""
    return lambda data: sum(holds(data, found.start()) for found in re.finditer(pattern, data)) > 1


def _is_sbp(data: bytes, at: int) -> bool:
    end = at + 6 + data[at + 5]
    return data[end : end + 2] == crc_hqx(data[at + 1 : end], 0).to_bytes(2, "little")


def _is_trimble(data: bytes, at: int) -> bool:
    end = at + 4 + data[at + 3]
    return data[end : end + 2] == bytes((sum(data[at + 1 : end]) & 255, 3))


def _is_skytraq(data: bytes, at: int) -> bool:
    end = at + 4 + int.from_bytes(data[at + 2 : at + 4])
    return data[end : end + 3] == bytes((reduce(xor, data[at + 4 : end], 0), 13, 10))


def _is_binex(data: bytes, at: int) -> bool:
    """A big-endian record whose length takes one byte or two. Short ones have an XOR for a checksum."""
    first, second = data[at + 2 : at + 4]
    end = at + 3 + first if first < 128 else at + 4 + ((first & 127) << 7 | second)
    body = data[at + 1 : end]
    if len(body) < 128:
        return data[end : end + 2] == bytes((reduce(xor, body), data[at]))
    return data[end : end + 2] == crc_hqx(body, 0).to_bytes(2)


def _is_rtcm_2(data: bytes) -> bool:
    """Each byte is 01 and six bits of data."""
    rest = data.translate(None, b"\r\n")
    return len(set(rest)) > 56 and sum(byte >> 6 == 1 for byte in rest) > 0.99 * len(rest)


class _Format(NamedTuple):
    name: str
    remedy: str
    tests: tuple[Test, ...]


def _convbin(code: str) -> str:
    return f"{_RTCM}, or make RINEX with RTKLIB's `convbin -r {code} -os -oi -o log.obs -n log.nav LOG`"


# The more particular come first.
_FORMATS = (
    _Format(
        "an Android GnssLogger text log",
        "turn on the app's RINEX log, or convert this one with android_rinex, and add --nav FILE",
        (_once(rb"# Raw,\w+Millis,TimeNanos"), _twice(rb"\nRaw,\d+,\d+,")),
    ),
    _Format(
        "Unicore binary or text",
        f"{_RTCM}, as in `RTCM1077 1`, or make RINEX with Unicore's Converter",
        (_twice(rb"\xaa\x44\xb5"), _once(rb"\A\xaa\x44\xb5"), _once(rb"#[A-Z0-9]{3,}A,\d+,(?:GPS|BDS),")),
    ),
    _Format(
        "NovAtel OEM binary",
        _convbin("nov"),
        (_twice(rb"\xaa\x44[\x12\x13]"), _once(rb"\xaa\x44\x12\x1c")),
    ),
    _Format(
        "NovAtel OEM text",
        f"{_RTCM}, or make RINEX with NovAtel's Convert",
        (_once(rb"(?:#[A-Z0-9]{3,}A(?:_\d)?,|<[A-Z0-9]{3,} )\w+[, ]\d+[, ]\d+\.\d[, ][A-Z_]+[, ]"),),
    ),
    _Format(
        "Javad GREIS or Topcon TPS",
        _convbin("javad") + " or Topcon's TPS2RIN",
        (_once(rb"JP055RLOGF"), _twice(rb"~~005|::005|[\r\n]RD006")),
    ),
    _Format(
        "Swift Navigation SBP",
        f"{_RTCM}, or make RINEX with Swift's sbp2rinex",
        (_twice(rb"(?s)\x55(?!\0\0)(?=.{7})", _is_sbp), _once(rb'"preamble": ?85\b')),
    ),
    _Format(
        "Trimble RT17, RT27 or GSOF",
        _convbin("rt17") + " (RT17 only)",
        (_twice(rb"(?s)\x02(?=.[\x40\x55\x57].)", _is_trimble),),
    ),
    _Format("Trimble CMR", _RTCM, (_twice(rb"(?s)\x02(?=.[\x93\x94\x98].)", _is_trimble),)),
    _Format("SkyTraq binary", _convbin("stq"), (_twice(rb"\xa0\xa1[\x00-\x10]", _is_skytraq),)),
    _Format("BINEX", _convbin("binex"), (_twice(rb"(?s)\xe2(?=[\x00-\x05\x7d-\x7f][^\0].)", _is_binex),)),
    _Format("Hemisphere binary", _convbin("hemis"), (_twice(rb"(?s)\$BIN.\0"),)),
    _Format("SiRF binary", "set the receiver to send NMEA", (_twice(rb"\xb0\xb3\xa0\xa2"),)),
    _Format("RTCM 2", "choose a stream of RTCM 3 with MSM4 or MSM7", (_is_rtcm_2,)),
    _Format("gpsd's JSON", "use gpsd://HOST:PORT, or `gpspipe -R`", (_once(rb'\{"class": ?"[A-Z]+"'),)),
    _Format(
        "NMEA without checksums",
        "damage could not be told from data, so have the receiver or the logger keep each sentence's *hh",
        (_twice(rb"\$(?:G[A-Z]|BD)(?:GGA|RMC|GNS|GSA|GSV|GLL),[ -#%-)+-~]{8,}\*?[\r\n]"),),
    ),
)
# These are read, but not as a receiver's stream.
_MISPLACED = (
    _Format("cases", "give them to `rtaraim solve`", (_once(rb'"(?:cases|g_enu)": ?\['),)),
    _Format("RINEX", "give the file to `rtaraim replay`", (_once(rb"RINEX VERSION / TYPE"),)),
    _Format("rtaraim's own output", "give it to `rtaraim report`", (_once(rb'"schema": ?\d+,\s*"id":'),)),
)


def foreign_format(skipped: bytes) -> Notice | None:
    for formats, verdict in ((_MISPLACED, "not a receiver's stream"), (_FORMATS, "which is not read")):
        for name, remedy, tests in formats:
            if any(test(skipped) for test in tests):
                return Notice(f"the input holds {name}, {verdict}: {remedy}", FOREIGN)
    return None


def alteration(skipped: bytes) -> Notice | None:
    """Of binary frames that were handled as text. What that changed cannot be undone with certainty."""
    framer = Framer()
    mended = framer.feed(skipped.replace(b"\r\n", b"\n")) + framer.flush()
    has_headers = len(re.findall(rb"\xb5\x62|\$@|\xd3[\x00-\x03][\x00-\xff][\x3e-\x47]", skipped)) > 2
    line_feeds, returns = skipped.count(b"\n"), skipped.count(b"\r")
    if (
        sum(
            b"\n" in frame and (isinstance(kind, int) or kind[0] == UBX or frame[1:2] == b"@")
            for kind, frame in mended
        )
        > 1
    ):
        what = "line ends were converted, from LF to CR LF"
    elif has_headers and min(line_feeds, returns) == 0 and line_feeds + returns > 40:
        what = f"line ends were converted, and no {'LF' if returns else 'CR'} is left"
    elif len(re.findall(rb"(?:\xef\xbf\xbd|\xc2\xb5)b[\x01\x02]", skipped)) > 2:
        what = "bytes were re-encoded as UTF-8"
    elif len(re.findall(rb"(?i)\bb5 ?62 ?0[12] ?[0-9a-f]{2}", skipped)) > 1:
        what = "bytes were written out in hexadecimal"
    else:
        return None
    return Notice(
        f"the input is binary data whose {what}: record or copy it again in binary mode "
        "(`rtaraim run --record` does, and `stty raw` before `cat`)",
        ALTERED,
    )
