"""YAML to plan sections, with messages that name the line, the key and the remedy."""

import re
import typing
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError

M = TypeVar("M", bound=BaseModel)
Lines = dict[tuple[str, ...], int]

MAX_BYTES = 1_000_000
MAX_NODES = 100_000
# In a comment of a drafted plan, until the analyst has checked the line.
GUESS = "GUESS"


class _Loader(yaml.SafeLoader):
    """Leaves as text what YAML 1.1 would alter: 010 (eight), No (false), 1:2 (62) and dates."""

    yaml_implicit_resolvers: dict[Any, Any] = {}


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30}|[1-9][0-9]{0,2}(_[0-9]{3}){1,5})",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?[0-9]+[eE][-+][0-9]+",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


class _Dumper(yaml.SafeDumper):
    """Quotes only what `_Loader` would not keep as it is spelt."""

    yaml_implicit_resolvers = {
        None: [
            r for r in _Loader.yaml_implicit_resolvers[None] if not r[0].endswith(("int", "float"))
        ]
    }


def _index(root: yaml.Node, name: str) -> Lines:
    """The line of every key. Refuses a repeated key, of which YAML would keep only the last."""
    lines: Lines = {}
    faults = []
    pending: list[tuple[tuple[str, ...], yaml.Node]] = [((), root)]
    for count, (place, node) in enumerate(pending):
        if count > MAX_NODES or len(place) > 20:
            raise InputError(f"{name}: is too large or too deeply nested to be a plan.")
        _keep_spelling(place, node)
        if isinstance(node, yaml.SequenceNode):
            pending += [((*place, str(i)), item) for i, item in enumerate(node.value)]
        elif isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                here = (*place, str(key.value) if isinstance(key, yaml.ScalarNode) else "?")
                line = key.start_mark.line + 1
                if here in lines:
                    faults.append(
                        f"{name}, line {line}: `{'.'.join(here)}` is also given on line "
                        f"{lines[here]}. Keep one."
                    )
                lines[here] = line
                pending.append((here, value))
                _keep_spelling(here, key)
    if faults:
        raise InputError(*faults)
    return lines


def _keep_spelling(place: tuple[str, ...], node: yaml.Node) -> None:
    """What is to be looked for in the data stays as typed: patient 1.10 is not patient 1.1."""
    sought = place[:1] in (("patients",), ("scans",)) or place == ("estimands", "reference")
    if sought and node.tag.endswith((":float", ":int")):
        node.tag = "tag:yaml.org,2002:str"


def mixed_text(raw: bytes) -> str:
    """UTF-8 with stray bytes of Windows-1252, as when lines were pasted from another file."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return raw.decode("utf-8", "surrogateescape").translate(strays)


def _decode(raw: bytes) -> str:
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = mixed_text(raw)
    # No-break spaces come with text that is copied from a web page.
    return re.sub("\r\n?", "\n", unicodedata.normalize("NFC", text).replace("\xa0", " "))


def guessed_lines(path: Path) -> tuple[int, ...]:
    """The lines of a plan that still bear the mark of a guess."""
    lines = enumerate(_decode(path.read_bytes()).split("\n"), 1)
    return tuple(number for number, line in lines if f"# {GUESS}:" in line)


def as_yaml(value: Any) -> str:
    """A value as it is to be typed in a plan, on one line."""
    text = yaml.dump(
        [value], Dumper=_Dumper, default_flow_style=True, allow_unicode=True, width=10**9,
        sort_keys=False,
    )  # fmt: skip
    return text.strip()[1:-1]


def read_yaml(path: Path) -> tuple[dict[str, Any], Lines]:
    """The keys in a plan file, and the line of each."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give the path of a plan, such as "
            "analysis.yml; `nadirfit init DIR` writes one."
        ) from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES:,} bytes. Give the plan, not a data file.")
    try:
        loader = _Loader(_decode(raw))
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path}: is not a plan. It needs sections `patients:` and `scans:`.")
        lines = _index(root, str(path))
        return loader.construct_document(root), lines
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: is not valid YAML ({problem}). "
            "Indent with spaces, and put 'single quotes' around a value that holds punctuation."
        ) from error


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The classes of keys that a field's type holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def _keys(model: type[BaseModel], place: tuple[str, ...]) -> dict[str, Any]:
    """The keys allowed at `place`, with their types. List positions and free names are skipped."""
    keys = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    for depth, part in enumerate(place):
        if inner := next(sections_in(keys.get(part)), None):
            return _keys(inner, place[depth + 1 :])
    return keys


def _explain(model: type[BaseModel], place: tuple[str, ...], error: Mapping[str, Any]) -> str:
    kind, value = error["type"], error["input"]
    if kind == "extra_forbidden":
        homes = [f"`{key}`" for key in _keys(model, ()) if place[-1] in _keys(model, (key,))]
        if homes and place[-1] not in _keys(model, ()):
            return f"is not a key here. It belongs under {' or '.join(homes)}."
        return f"is not a key. {suggest(place[-1], _keys(model, place[:-1]))}"
    if kind == "missing":
        return "is missing. Add it."
    if value is None:
        return "is empty. Give it a value, or remove it."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
        return f"cannot be {quote(value)}. {suggest(value, choices)}"
    if kind == "value_error":
        return f"{error['ctx']['error']}.".removesuffix("..").removesuffix(".") + "."
    if kind == "model_type":
        return f"must hold indented keys, from: {', '.join(_keys(model, place))}."
    found = "" if isinstance(value, dict | list | tuple) else f", not {quote(value)}"
    return f"{error['msg'].removeprefix('Input ')}{found}."


def validate(model: type[M], keys: Mapping[str, Any], name: str, lines: Lines | None = None) -> M:
    """Build `model` from `keys`, or raise InputError with every fault, placed in `name`."""
    try:
        return model.model_validate(keys)
    except ValidationError as invalid:
        faults = []
        for error in invalid.errors():
            place = tuple(str(part) for part in error["loc"])
            found = [(lines or {}).get(place[:depth]) for depth in range(len(place), 0, -1)]
            line = next((f", line {number}" for number in found if number), "")
            key = f" `{'.'.join(place)}`:" if place else ""
            faults.append(f"{name}{line}:{key} {_explain(model, place, error)}")
        raise InputError(*faults) from None
