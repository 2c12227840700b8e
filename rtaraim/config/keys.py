"""Keys and values as people type them, matched to the model's own spelling."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, SecretStr

from rtaraim.common.errors import InputError

_SYSTEM_OR_SATELLITE = re.compile(r"[A-Za-z]\d{0,5}")


class UnknownKey(InputError):
    def __init__(self, message: str, looks_mistyped: bool) -> None:
        super().__init__(message)
        self.looks_mistyped = looks_mistyped


def resolve(root: type[BaseModel], typed: Sequence[str], origin: str) -> tuple[tuple[str, ...], Any]:
    """The key as the model spells it, and the type of its value."""
    key: list[str] = []
    annotation: Any = root
    for part in typed:
        model = _model_in(annotation)
        names = {name.lower(): name for name in model.model_fields} if model else {}
        name = names.get(part.strip().lower().replace("-", "_"))
        if model and name:
            annotation = model.model_fields[name].annotation
        elif (entry := _entry_type(annotation)) and (not model or _SYSTEM_OR_SATELLITE.fullmatch(part)):
            name, annotation = part.upper() if _SYSTEM_OR_SATELLITE.fullmatch(part) else part, entry
        else:
            raise _unknown(root, typed, key, model, origin)
        key.append(name)
    return tuple(key), annotation


def adapt(value: Any, annotation: Any, folder: Path | None) -> Any:
    """Forgive a value's letter case and form. A relative path starts from `folder`, if one is given."""
    choices = _alternatives(annotation)
    is_text = str in choices or SecretStr in choices
    if isinstance(value, str):
        word = value.strip().lower()
        literals = [item for choice in choices if get_origin(choice) is Literal for item in get_args(choice)]
        for literal in literals:
            if isinstance(literal, str) and literal.lower() == word:
                return literal
        if NoneType in choices and (not word or (word in ("none", "null") and not is_text)):
            return None
    elif is_text and type(value) is int and int not in choices:
        return str(value)
    for choice in choices:
        if get_origin(choice) in (list, tuple) and not (is_text and isinstance(value, str)):
            item_type = get_args(choice)[0]
            if isinstance(value, str):
                value = value.split(",") if _alternatives(item_type)[0] in (int, float) else [value]
            if isinstance(value, list):
                return [adapt(item, item_type, folder) for item in value]
    if Path in choices and isinstance(value, str):
        return (folder or Path()) / Path(value).expanduser()
    return value


def all_keys(model: type[BaseModel], above: str = "") -> Iterator[str]:
    """Every dotted key that takes a value. G stands for any system or satellite."""
    members = {name: field.annotation for name, field in model.model_fields.items()}
    if entry := _entry_type(model):
        members.setdefault("G", entry)
    for name, annotation in members.items():
        if inner := _model_in(annotation):
            yield from all_keys(inner, f"{above}{name}.")
        else:
            yield above + name


def _unknown(
    root: type[BaseModel], typed: Sequence[str], known: list[str], model: type[BaseModel] | None, origin: str
) -> UnknownKey:
    text = ".".join(typed)
    siblings = list(model.model_fields) if model else []
    wrong, rest = typed[len(known)].lower(), typed[len(known) + 1 :]
    near = [name for name in siblings if name.startswith(wrong + "_")] or get_close_matches(
        wrong, siblings, 1, 0.7
    )
    guesses = [".".join([*known, name, *rest]) for name in near]
    if not guesses:
        # Perhaps the right key in the wrong section.
        keys = {key.lower(): key for key in all_keys(root)}
        namesakes = [key for low, key in keys.items() if low.rpartition(".")[2] == typed[-1].lower()]
        guesses = [keys[low] for low in get_close_matches(text.lower(), keys, 1, 0.75)]
        if namesakes and not guesses:
            guesses = [" or ".join(namesakes[:4])]
    if guesses:
        advice = f"did you mean {guesses[0]}?"
    elif siblings:
        advice = f"choose from {', '.join(sorted(siblings))}"
    else:
        advice = f"{'.'.join(known)} takes a value, and has no keys"
    looks_mistyped = len(typed) > 1 or bool(get_close_matches(wrong, list(all_keys(root)), 1, 0.75))
    return UnknownKey(f"{origin}: unknown key {text}; {advice}", looks_mistyped)


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [choice for member in get_args(annotation) for choice in _alternatives(member)]
    return [annotation]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    for choice in _alternatives(annotation):
        if get_origin(choice) is None and isinstance(choice, type) and issubclass(choice, BaseModel):
            return choice
    return None


def _entry_type(annotation: Any) -> Any:
    """The type of the entries of a table whose keys the user chooses, or None."""
    model = _model_in(annotation)
    if model and model.model_config.get("extra") == "allow":
        return get_args(get_type_hints(model)["__pydantic_extra__"])[1]
    for choice in _alternatives(annotation):
        if get_origin(choice) is dict:
            return get_args(choice)[1]
    return None
