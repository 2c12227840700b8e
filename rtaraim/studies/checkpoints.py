"""Finished pieces of a study on disk, each keyed by everything that affects it."""

import hashlib
import logging
import os
import shutil
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from rtaraim.common.text import file_error

Arrays = dict[str, NDArray[Any]]

FORMAT_VERSION = 1
_COMPUTING_PACKAGES = ("common", "values", "isd", "protocols", "gnss", "araim", "monitor", "studies")
_PLAIN = frozenset((str, int, float, bool, type(None)))
_ABANDONED_AFTER_S = 30 * 86_400

log = logging.getLogger(__name__)


@cache
def code_digest() -> str:
    """Changes with the code and tables that compute, so that a mended program reuses no old result."""
    root = Path(__file__).resolve().parent.parent
    digest = hashlib.sha256()
    for package in _COMPUTING_PACKAGES:
        for path in sorted((root / package).rglob("*")):
            if path.suffix in (".py", ".pyx", ".pxd", ".csv", ".json", ".toml"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint(value: object) -> bytes:
    """A digest of plain values, arrays, dataclasses, pydantic models and containers of them.

    A Path stands for its file, by name, size and time of change.
    """
    digest = hashlib.sha256(type(value).__name__.encode())
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    elif value is None or isinstance(value, str | bytes | int | float | np.generic | range | slice | date):
        digest.update(repr(value).encode())
    elif isinstance(value, Path):
        status = value.stat()
        digest.update(fingerprint((str(value.resolve()), status.st_size, status.st_mtime_ns)))
    elif isinstance(value, BaseModel):
        digest.update(fingerprint(dict(value)))
    elif is_dataclass(value):
        digest.update(fingerprint([getattr(value, field.name) for field in fields(value)]))
    elif isinstance(value, Mapping):
        digest.update(fingerprint(list(value.items())))
    elif isinstance(value, set | frozenset):
        digest.update(b"".join(sorted(map(fingerprint, value))))
    elif isinstance(value, list | tuple):
        plain = _PLAIN.issuperset(map(type, value))  # the usual case, and far quicker
        digest.update(repr(list(value)).encode() if plain else b"".join(map(fingerprint, value)))
    else:
        raise TypeError(f"cannot key a checkpoint by a {type(value).__name__}")
    return digest.digest()


@contextmanager
def kept_until_done(chosen: Path | None, study: object) -> Iterator[Path | None]:
    """The user's own folder, or else one in the cache for this `study` that goes when it has finished."""
    if chosen is not None:
        yield chosen
        return
    try:
        cache_home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = cache_home / "rtaraim" / "checkpoints" / fingerprint(study).hex()[:24]
        folder.mkdir(parents=True, exist_ok=True)
        folder.touch()
        abandoned = [
            p for p in folder.parent.iterdir() if p.stat().st_mtime < time.time() - _ABANDONED_AFTER_S
        ]
    except (OSError, RuntimeError) as error:
        log.warning("this study cannot be resumed (%s); give --checkpoints FOLDER", error)
        yield None
        return
    try:
        yield folder
    except KeyboardInterrupt:
        log.info("Interrupted. Run the same command again to resume.")
        raise
    for path in (folder, *abandoned):
        shutil.rmtree(path, ignore_errors=True)


class Checkpoints:
    """One .npz file a piece. Files of other settings or versions have other names, and are left alone."""

    def __init__(self, folder: Path, work: Callable[[Any], Arrays]) -> None:
        self._folder = folder
        self._work = f"{work.__module__}.{work.__qualname__}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._was_empty = not any(folder.iterdir())
        except OSError as error:
            raise file_error(folder, error) from None

    def load(self, piece: object) -> Arrays | None:
        if self._was_empty:  # keys take time, and a study may have a million pieces
            return None
        path = self._path(piece)
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
                return {name: stored[name] for name in stored.files}
        except FileNotFoundError:
            return None
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            try:
                path.replace(path.with_suffix(".damaged"))
            except OSError as error:
                raise file_error(path, error) from None
            return None

    def save(self, piece: object, result: Arrays) -> None:
        path = self._path(piece)
        unfinished = path.with_suffix(f".{os.getpid()}.part")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)  # a twin of this study may have tidied up
            with open(unfinished, "wb") as file:
                np.savez(file, **result)  # type: ignore[arg-type]
            unfinished.replace(path)
        except OSError as error:
            raise file_error(path, error) from None

    def _path(self, piece: object) -> Path:
        key = fingerprint((code_digest(), self._work, piece)).hex()
        return self._folder / f"v{FORMAT_VERSION}-{key[:40]}.npz"
