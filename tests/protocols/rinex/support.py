"""The RINEX files and products among the reference material."""

import gzip
from functools import cache

from tests.support import shared


@cache
def content(name):
    data = shared(f"data/rinex/{name}").read_bytes()
    return gzip.decompress(data) if name.endswith(".gz") else data
