"""From file, environment and options to one checked `Config`. Later ones win."""

import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rtaraim.common.compiled import SWITCH
from rtaraim.common.documents import parse_toml
from rtaraim.common.errors import InputError
from rtaraim.common.text import read_text
from rtaraim.config.keys import UnknownKey, adapt, all_keys, resolve
from rtaraim.config.model import Config

FILE_LIMIT_BYTES = 1_000_000
DEPTH_LIMIT = 8
_PREFIX = "RTARAIM_"
_OPTION, _KEYWORD = "option", "keyword"
_PLAINER = {
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "float_parsing": "should be a number with no unit, such as 30 or 0.01",
    "int_parsing": "should be a whole number",
}
_FORMS = {"id": "should be 1 to 64 characters, without /, + or #"}

log = logging.getLogger(__name__)


def load_config(
    path: Path | None = None,
    overrides: Sequence[str] | None = None,
    defaults: Mapping[str, Any] | None = None,
    **options: Any,
) -> Config:
    """`overrides` are the KEY=VALUE texts of --set. `options` are keys too, nested with "__".

    An option that is None or an empty list was not given: `load_config(path, sets, mqtt__url=mqtt)`.
    `defaults` are a command's own, written as options are. Everything else overrides them.
    """
    tree = _Tree()
    for name, value in (defaults or {}).items():
        tree.put(name.split("__"), value, "default")
    if path is not None:
        tree.put_file(path)
    for name, text in sorted(os.environ.items()):
        if name.upper().startswith(_PREFIX) and name.upper() not in (f"{_PREFIX}CONFIG", SWITCH):
            _put_variable(tree, name, text)
    for override in overrides or ():
        name, equals, text = override.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {override}: write KEY=VALUE, as in --set isd.G.ura_m=2")
        tree.put(name.strip().split("."), _typed_text(text, "--set"), "--set")
    for name, value in options.items():
        if value is not None and value != []:
            tree.put(name.split("__"), value, _OPTION)
    return tree.config()


def config_from_keywords(path: Path | None, keywords: Mapping[str, Any]) -> tuple[Config, list[str]]:
    """For Python callers, whose results must not depend on the environment. None means "not given".

    It also gives the dotted keys that the keywords have set.
    """
    tree = _Tree()
    if path is not None:
        tree.put_file(path)
    for name, value in keywords.items():
        if value is not None:
            tree.put(re.split(r"__|\.", name), _plain(value), _KEYWORD)
    return tree.config(), tree.keys_from(_KEYWORD)


def _plain(value: Any) -> Any:
    """Paths, tuples and arrays as a TOML file would hold them."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


class _Tree:
    """Nested values, and where each came from."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self._origins: dict[tuple[str, ...], str] = {}

    def put(self, typed_key: Sequence[str], value: Any, origin: str, folder: Path | None = None) -> None:
        if isinstance(value, dict):
            for key, leaf in _leaves(value, origin, tuple(typed_key)):
                self.put(key, leaf, origin, folder)
            return
        key, annotation = resolve(Config, typed_key, origin)
        if folder is not None and self._origins.get(key) == origin:
            raise InputError(f"{origin}: {'.'.join(key)} is given twice; keep one")
        table = self.values
        for part in key[:-1]:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[key[-1]] = adapt(value, annotation, folder)
        self._origins[key] = origin

    def put_file(self, path: Path) -> None:
        for key, value in _leaves(_read(path), str(path)):
            self.put(key, value, str(path), folder=path.parent)

    def keys_from(self, origin: str) -> list[str]:
        return [".".join(key) for key, its_origin in self._origins.items() if its_origin == origin]

    def config(self) -> Config:
        try:
            return Config.model_validate(self.values)
        except ValidationError as error:
            raise InputError(self._explain(error)) from None

    def _explain(self, error: ValidationError) -> str:
        problem = error.errors(include_url=False)[0]
        place = tuple(str(part) for part in problem["loc"])
        related = [key for key in self._origins if place and key[: len(place)] == place[: len(key)]]
        text = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if problem["type"] == "model_type":
            inside = [key for key in all_keys(Config) if key.startswith(f"{'.'.join(place)}.")]
            example = inside[0] if inside else ".".join([*place, "ura_m"])  # a system's or a satellite's
            text = f"is a section; set a key in it, such as {example} (see `rtaraim schema config`)"
        if problem["type"] == "string_pattern_mismatch":
            text = _FORMS.get(place[-1], "should be words joined by /")
        text = _PLAINER.get(problem["type"], text)
        if not related:
            return f"configuration: {'.'.join(place)}: {text}" if place else f"configuration: {text}"
        key = min(related[-1], place, key=len)
        # Never echo what may be, or hold, a password.
        secret = re.search("password|url|source", key[-1])
        if not secret and problem["type"] not in ("value_error", "model_type", "missing"):
            text += f", not {problem['input']!r:.60}"
        origin = self._origins[related[-1]]
        return ("" if origin == _OPTION else f"{origin}: ") + f"{'.'.join(key)}: {text}"


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, FILE_LIMIT_BYTES)
    try:
        return parse_toml(text, path)
    except tomllib.TOMLDecodeError as error:
        if letter := _odd_letter_at(text, str(error)):
            raise InputError(
                f"{path}: not valid TOML: {error}, at a {letter}; retype it in plain text"
            ) from None
        raise InputError(
            f'{path}: not valid TOML: {error}; write lines such as id = "rover", mask_deg = 7.5 and '
            "exclusion = true, with straight quotes, and 'single quotes' around a path with backslashes"
        ) from None


def _odd_letter_at(text: str, complaint: str) -> str | None:
    """The name of a letter that a web page or a word processor has left where the parser stopped."""
    if not (place := re.search(r"line (\d+), column (\d+)", complaint)):
        return None
    letter = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    return None if letter.isascii() else unicodedata.name(letter, "strange letter").lower()


def _leaves(
    table: Mapping[str, Any], origin: str, above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    if len(above) > DEPTH_LIMIT:
        raise InputError(f"{origin}: nested deeper than the limit of {DEPTH_LIMIT} levels")
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, origin, (*above, str(name)))
        else:
            yield (*above, str(name)), value


def _put_variable(tree: _Tree, name: str, text: str) -> None:
    if not text:
        return
    try:
        tree.put(name[len(_PREFIX) :].lower().split("__"), _typed_text(text, name), name)
    except UnknownKey as error:
        # Container platforms invent variables from a service's name, such as RTARAIM_PORT.
        if error.looks_mistyped:
            raise
        log.warning("%s is not a setting, and is ignored", name)


def _typed_text(text: str, origin: str) -> Any:
    """Lists, tables and quoted text are TOML. The rest stays text, for the key's own type to read."""
    text = text.strip()
    if not text.startswith(("[", "{", '"', "'")):
        return text
    try:
        return parse_toml(f"value = {text}", origin)["value"]
    except tomllib.TOMLDecodeError:
        return text
