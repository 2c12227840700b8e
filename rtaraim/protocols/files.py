"""Any log or RINEX file as a stream of items. The format is found from the content.

A file that gives nothing at all raises InputError. Later trouble comes as a Notice.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, Literal

from rtaraim.common.errors import InputError
from rtaraim.common.progress import reading_bar
from rtaraim.protocols.advice import NO_MEASUREMENTS
from rtaraim.protocols.rinex.header import VERSION_LABEL, read_header
from rtaraim.protocols.rinex.nav import raw_records
from rtaraim.protocols.rinex.nav_values import navigation_records
from rtaraim.protocols.rinex.obs import read_observations
from rtaraim.protocols.unpack import ChunkFile, Lines, as_eight_bit, peek, read_chunks
from rtaraim.values.items import Item
from rtaraim.values.navigation import NavigationRecord
from rtaraim.values.observations import Notice
from rtaraim.values.signals import SYSTEMS

Kind = Literal["rinex_obs", "rinex_nav", "stream"]
Preference = Literal["auto", "raw", "nmea"]
_PASTED_RINEX = re.compile(rb"RINEX\xc2?\xa0VERSION|\x1b\[[\d;]*m.{0,80}RINEX VERSION")


def open_binary(path: Path | str) -> BinaryIO:
    """The content, decompressed and in 8-bit text. At damage `read1` and `readline` raise InputError."""
    return BufferedReader(ChunkFile(as_eight_bit(read_chunks(path))))


def sniff(path: Path | str) -> Kind:
    return _kind(peek(as_eight_bit(read_chunks(path)))[0], path)


def logs_bar(label: str, paths: Iterable[Path]) -> AbstractContextManager[None]:
    """A progress bar over logs. Navigation files among them take no time to speak of."""
    return reading_bar(label, (path for path in paths if not path.is_file() or sniff(path) != "rinex_nav"))


def _kind(head: bytes, name: Path | str) -> Kind:
    if _PASTED_RINEX.search(head):
        raise InputError(
            f"{name}: is RINEX with no-break spaces or a terminal's colour codes, which shift its columns; "
            "download the file rather than paste it"
        )
    for line in head.splitlines():
        if VERSION_LABEL in line:
            return "rinex_obs" if line[20:21] in (b"O", b"o") else "rinex_nav"
    return "stream"


def read_items(
    path: Path | str,
    reference_gps_s: float | None = None,
    prefer: Preference = "auto",
    systems: str = SYSTEMS,
) -> Iterator[Item]:
    """`systems` saves work: the RINEX observations of other systems come without their values."""
    return decode_chunks(read_chunks(path), str(path), reference_gps_s, prefer, systems)


def decode_chunks(
    chunks: Iterator[bytes],
    name: str,
    reference_gps_s: float | None = None,
    prefer: Preference = "auto",
    systems: str = SYSTEMS,
) -> Iterator[Item]:
    """As `read_items`, for content that is already unpacked."""
    head, chunks = peek(as_eight_bit(chunks))
    if not head:
        raise InputError(f"{name}: is empty; name a log or a RINEX file")
    if _kind(head, name) == "stream":
        items = _stream_items(chunks, reference_gps_s, prefer, systems)
    else:
        lines = Lines(chunks, name)
        header = read_header(lines)
        if header.file_type == "O":
            items = read_observations(lines, header, systems)
        else:
            items = navigation_records(raw_records(lines, header), name)
    started = False
    try:
        for item in items:
            started = True
            yield item
    except InputError as error:
        if not started:
            raise
        yield Notice(str(error), f"unreadable {name}")


def _stream_items(
    chunks: Iterator[bytes], reference_gps_s: float | None, prefer: Preference, systems: str
) -> Iterator[Item]:
    from rtaraim.protocols.stream import StreamDecoder  # RINEX has no need of the receivers' decoders

    decoder = StreamDecoder(reference_gps_s, prefer, systems)
    try:
        for chunk in chunks:
            yield from decoder.feed(chunk)
    except InputError:
        yield from decoder.flush()
        raise
    yield from decoder.flush()


def read_navigation(
    path: Path | str, reference_gps_s: float | None = None
) -> Iterator[NavigationRecord | Notice]:
    """The navigation records of a RINEX navigation file or of any log."""
    head, chunks = peek(as_eight_bit(read_chunks(path)))
    if _kind(head, path) == "rinex_obs":
        raise InputError(f"{path}: holds observations; name a navigation file or a log with ephemerides")
    found, reason = False, ""
    for item in decode_chunks(chunks, str(path), reference_gps_s, "raw"):
        if isinstance(item, NavigationRecord):
            found = True
            yield item
        elif isinstance(item, Notice) and item.key != NO_MEASUREMENTS:
            reason = reason or f" ({item.text})"
            yield item
    if not found:
        raise InputError(
            f"{path}: holds no usable ephemeris{reason}; name a RINEX navigation file or a log with some"
        )
