"""The plan's `patients` and `scans` sections."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from nadirfit.plan.base import Section

Unit = Literal["days", "weeks", "months", "years"]
DAYS: dict[str, float] = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _values(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return tuple("" if item is None else _text(item) for item in values)


Name = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
# One value or a list of them, as text; null stands for a missing value.
Values = Annotated[tuple[str, ...], BeforeValidator(_values)]


class Condition(Section):
    """The values that a column must hold (``PFS``, ``[A, B]``) or must not (``{not: C}``)."""

    values: Values
    negated: bool = False

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {"values": value}
        if set(value) == {"not"}:
            return {"values": value["not"], "negated": True}
        raise ValueError("must be a value, a list of values, or {not: values}")

    @model_serializer
    def _as_written(self) -> Any:
        return {"not": list(self.values)} if self.negated else list(self.values)


Where = dict[Name, Condition]


class Source(Section):
    """A table in a file. A column that is not named is looked for under its CDISC ADaM name."""

    file: Name | None = None
    sheet: Name | None = None
    id: Name | None = None
    where: Where = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    missing: Values = ("NA", "N/A", "#N/A", "NE", "ND", "NaN", "NULL", "<NA>", ".", "-")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and b"    ".decode(name, "replace") and codecs.lookup(name).name
        except (LookupError, ValueError):
            raise ValueError("is not an encoding; try utf-8, cp1252 or shift_jis") from None


class Timed(Source):
    """A table with times: numbers in `unit`, or dates counted from the `start` column."""

    time: Name | None = None
    unit: Unit | None = None
    start: Name | None = None

    @field_validator("unit", mode="before")
    @classmethod
    def _any_case(cls, unit: Any) -> Any:
        plural = f"{unit}".lower().removesuffix("s") + "s" if isinstance(unit, str) else None
        return plural if plural in DAYS else unit

    @model_validator(mode="after")
    def _dates_are_days(self) -> Self:
        if self.start is not None and self.unit not in (None, "days"):
            raise ValueError("with `start`, `time` holds dates; remove `unit` or `start`")
        return self


class Codes(Section):
    """Which values of the status column mean an event and which mean censored."""

    event: Values
    censored: Values = ()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if {v.casefold() for v in self.event} & {v.casefold() for v in self.censored}:
            raise ValueError("a value cannot mean both event and censored; list each once")
        return self


class Patients(Timed):
    """The table with a row a patient: progression-free survival, arm and covariates."""

    event: Name | None = None
    censored: Name | None = None
    codes: Codes | None = None
    arm: Name | None = None
    subjects: Source | None = None
    progression: Literal["recorded", "recist"] = "recorded"
    new_lesion: Where | None = None
    confirm: Annotated[tuple[Literal["unit"], ...], BeforeValidator(_values)] = ()

    @field_validator("subjects", mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_status(self) -> Self:
        if self.event is not None and self.censored is not None:
            raise ValueError("give `event` or `censored`, not both")
        if self.new_lesion == {}:
            raise ValueError("`new_lesion` needs a condition, such as {EVNTDESC: New lesion}")
        return self


class Scans(Timed):
    """The table with a row a scan."""

    size: Name | None = None
    change: Name | None = None
    percent_change: Name | None = None
    size_unit: Literal["mm", "cm"] | None = None
    baseline: Name | None = None
    baseline_flag: Name | None = None
    confirm: Annotated[tuple[Literal["unit", "scale"], ...], BeforeValidator(_values)] = ()

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        changes = [name for name in (self.change, self.percent_change) if name is not None]
        if len(changes) + (self.size is not None) > 1:
            raise ValueError("give only one of `size`, `change` and `percent_change`")
        if changes and (self.baseline or self.size_unit):
            raise ValueError("`baseline` and `size_unit` go with `size`; remove them or use it")
        return self
