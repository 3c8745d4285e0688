"""Write the plan's JSON Schema, and the tables of docs/plan.md and docs/python.md.

Run `make docs` after changing a plan's class or a public function's docstring.
"""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

import nadirfit
from nadirfit.plan import Plan
from nadirfit.plan.data import DAYS, Condition, Source
from nadirfit.plan.parse import sections_in

ROOT = Path(__file__).resolve().parents[1]
MARK = "<!-- `make docs` writes the rest of this page from the source. -->\n"

Schema = dict[str, Any]

SCALARS = {"string": "a", "integer": 1, "number": 0.5, "boolean": True}


def _one_or_more(schema: Schema) -> Schema:
    item = schema["items"]
    if item == {"type": "string"}:
        item = {"type": [*SCALARS, "null"]}
    return {"anyOf": [item, schema | {"items": item}]}


def _condition(schema: Schema) -> Schema:
    values = {"anyOf": schema["properties"]["values"]["anyOf"]}
    negated = {"type": "object", "properties": {"not": values}, "required": ["not"]}
    return {"anyOf": [*values["anyOf"], negated | {"additionalProperties": False}]}


def _unit(schema: Schema) -> Schema:
    # JSON Schema's patterns have no flag for ignoring case.
    stems = ["".join(f"[{c}{c.upper()}]" for c in unit[:-1]) for unit in DAYS]
    return {"anyOf": [schema, {"type": "string", "pattern": f"^({'|'.join(stems)})[sS]?$"}]}


def _empty_sections(schema: Schema) -> Schema:
    for key, section in schema["properties"].items():
        if key not in schema["required"] and "$ref" in section:
            section["anyOf"] = [{"$ref": section.pop("$ref")}, {"type": "null"}]
    return schema


# How each function that runs before validation widens what its key accepts. Those that turn a
# number into text need no entry.
SHORTHANDS = {
    "_values": _one_or_more,
    "_shorthand": _condition,
    "_any_case": _unit,
    "_file_alone": lambda schema: {"anyOf": [schema, {"type": "string", "minLength": 1}]},
    "_empty_sections": _empty_sections,
}


def meanings(section: type[BaseModel]) -> dict[str, str]:
    """Each key's entry under ``Attributes``, in the class's docstring or else a base's."""
    found = {}
    for base in reversed(section.__mro__):
        listed = inspect.cleandoc(base.__doc__ or "").partition("Attributes\n----------\n")[2]
        for keys, text in re.findall(r"^(\w.*)\n((?: +.*\n?)+)", listed, re.MULTILINE):
            found |= dict.fromkeys(keys.split(", "), _prose(text))
    return {key: found.get(key, "") for key in section.model_fields}


def _prose(text: str) -> str:
    return " ".join(text.split()).replace("``", "`")


def _summary(thing: Any) -> str:
    return _prose((inspect.getdoc(thing) or "").partition("\n\n")[0])


class _Described(GenerateJsonSchema):
    """Takes the descriptions from the docstrings."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Schema:
        described, section = super().model_schema(schema), schema["cls"]
        if "properties" not in described:  # Only its shorthands can be written.
            return {"anyOf": described["anyOf"]}
        for key, text in meanings(section).items():
            described["properties"][key]["description"] = text
        return described | {"description": _summary(section)}

    def default_schema(self, schema: Any) -> Schema:
        described = super().default_schema(schema)
        # Editors offer a default as a completion, and an empty value is no help.
        return {key: value for key, value in described.items() if value is not None}

    def sort(self, value: Any, parent_key: Any = None) -> Any:
        return value


class _AsWritten(_Described):
    """Also accepts the shorthands."""

    def function_before_schema(self, schema: Any) -> Schema:
        before, inner = schema["function"]["function"], super().function_before_schema(schema)
        if before.__name__ in SHORTHANDS:
            return SHORTHANDS[before.__name__](inner)
        if inner.get("type") == "string":
            as_text = [name for name, value in SCALARS.items() if isinstance(before(value), str)]
            return inner | {"type": as_text}
        return inner


def plan_schema() -> Schema:
    """The schema of a plan as it is written."""
    schema = Plan.model_json_schema(schema_generator=_AsWritten)
    return {"$schema": GenerateJsonSchema.schema_dialect} | schema | {"title": "nadirfit plan"}


def sections(section: type[BaseModel] = Plan, path: str = "") -> dict[type[BaseModel], str]:
    """Each class of keys, and the first place in a plan that takes it."""
    found = {section: path}
    for key, field in section.model_fields.items():
        for inner in (each for each in sections_in(field.annotation) if each is not Condition):
            for each, place in sections(inner, f"{path}.{key}".strip(".")).items():
                found.setdefault(each, place)
    return found


def _takes(schema: Schema, links: dict[str, str]) -> str:
    """What a key takes, in words."""
    if "anyOf" in schema:
        options = [each for each in schema["anyOf"] if each != {"type": "null"}]
        return " or ".join(_takes(each, links) for each in options)
    if "$ref" in schema:
        return links[schema["$ref"].rpartition("/")[2]]
    if choices := schema.get("enum") or [schema[key] for key in ["const"] if key in schema]:
        return ", ".join(f"`{choice}`" for choice in choices)
    if schema["type"] == "array":
        return f"a list: {_takes(schema['items'], links)}"
    if schema["type"] == "object":
        return f"any names, each with {_takes(schema['additionalProperties'], links)}"
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    limits = [f"{sign} {schema[key]:,.10g}" for key, sign in signs.items() if key in schema]
    words = {"string": "text", "integer": "whole number", "boolean": "`true`, `false`"}
    return f"{words.get(schema['type'], schema['type'])} {', '.join(limits)}".strip()


def _as_yaml(value: Any) -> str:
    if isinstance(value, dict):
        given = [f"{key}: {_as_yaml(each)}" for key, each in value.items() if each is not None]
        return f"{{{', '.join(given)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w /-]*", value) and value != "NULL":
        return value
    return json.dumps(value).removesuffix(".0")


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = [[cell.replace("|", "\\|") for cell in line] for line in lines]
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def plan_tables() -> str:
    """A table for each class of keys. Keys that a class inherits are described once."""
    schema, places = Plan.model_json_schema(schema_generator=_Described), sections()
    titles = {section: f"`{place}`" for section, place in places.items()}
    titles |= {Plan: "Sections", Source: "Another table"}
    for section, place in places.items():
        if place.startswith("priors."):
            name = re.sub(r"\B(?=[A-Z])", " ", section.__name__).capitalize()
            titles[section] = f"{name.replace('Lkj', 'LKJ').replace('Half ', 'Half-')} prior"
    links = {"Condition": "a [condition](#shorthands)"}
    for section, title in titles.items():
        anchor = re.sub(r"[`.]", "", title).replace(" ", "-").lower()
        links[section.__name__] = f"[{title}](#{anchor})"

    page, first = "", {}
    for section, place in places.items():
        own, rows, shared = schema["$defs"].get(section.__name__, schema), [], {}
        for key, field in own["properties"].items():
            if (home := first.setdefault((key, json.dumps(field)), section)) is not section:
                shared.setdefault(home, []).append(f"`{key}`")
                continue
            default = "needed" if key in own.get("required", []) else ""
            # A whole section's default is those of its keys.
            if section is not Plan and field.get("default") not in (None, [], {}):
                default = f"`{_as_yaml(field['default'])}`"
            rows.append([f"`{key}`", _takes(field, links), default, field["description"]])
        page += f"\n{'###' if '.' in place else '##'} {titles[section]}\n\n{_summary(section)}\n"
        if rows:
            page += "\n" + _table(["key", "takes", "default", "meaning"], rows)
        for home, keys in shared.items():
            page += f"\nAs under {links[home.__name__]}: {', '.join(keys)}.\n"
    return page


# A constant has no docstring of its own.
CONSTANTS = {
    "TABLE_1": "The `Parameters` from which the paper's study simulates.",
    "TABLE_4": "The posterior means of the paper's analysis, with Table 1's correlations.",
}


def _call(name: str, thing: Any) -> str:
    if not inspect.isfunction(thing):
        return name
    parameters = inspect.signature(thing).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    return f"{name}({', '.join(needed + ['...'] * (len(needed) < len(parameters)))})"


def python_tables() -> str:
    """A table for the package and for each public subpackage."""
    page = ""
    for path in ("nadirfit", "nadirfit.plot", "nadirfit.tables", "nadirfit.paper"):
        module, rows = import_module(path), []
        functions = [k for k, v in vars(module).items() if k[0] != "_" and inspect.isfunction(v)]
        for name in getattr(module, "__all__", functions):
            thing = getattr(module, name)
            rows.append([f"`{_call(name, thing)}`", CONSTANTS.get(name) or _summary(thing)])
        about = "" if module is nadirfit else f"{_summary(module)}\n\n"
        page += f"\n## `{path}`\n\n{about}{_table(['name', 'is or gives'], rows)}"
    return page


def generated() -> dict[Path, str]:
    """The text that each file should have."""
    schema = json.dumps(plan_schema(), indent=1, ensure_ascii=False) + "\n"
    files = {ROOT / "src/nadirfit/plan/schema.json": schema}
    for name, tables in {"plan.md": plan_tables(), "python.md": python_tables()}.items():
        page = ROOT / "docs" / name
        files[page] = page.read_text(encoding="utf-8").partition(MARK)[0] + MARK + tables
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
