"""The plan's `patients` and `scans` sections."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from nadirfit.plan.base import Section

Unit = Literal["hours", "days", "weeks", "months", "years"]
DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _values(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return tuple("" if item is None else _text(item) for item in values)


def _file_alone(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


def _any_case(unit: Any) -> Any:
    plural = unit.lower().removesuffix("s") + "s" if isinstance(unit, str) else None
    return plural if plural in DAYS else unit


def _check_start(section: Any) -> Any:
    if section.start is not None and section.unit not in (None, "days"):
        raise ValueError("with `start`, `time` holds dates; remove `unit` or `start`")
    return section


def _check_status(section: Any) -> None:
    if section.event is not None and section.censored is not None:
        raise ValueError("give `event` or `censored`, not both")


AnyUnit = Annotated[Unit | None, BeforeValidator(_any_case)]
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
    """A table in a file. A column that is not named is looked for under its CDISC name.

    Attributes
    ----------
    file
        Path, relative to the plan. One long table can serve as both `patients` and `scans`.
    sheet
        Sheet of a workbook, or data frame of an R file. By default, the one that best matches
        the plan's columns.
    id
        Column of patient ids. By default the patients' `id` column, or else ``USUBJID``.
    where
        Rows to keep, as in ``{PARAMCD: PFS, ARM: [A, B], USUBJID: {not: [X01]}}``. ``null`` is
        an empty cell.
    encoding
        Such as ``shift_jis``, ``euc_jp`` or ``euc_kr``. By default it is detected.
    decimal
        The decimal mark. By default it is detected.
    date_format
        A pattern such as ``'%d/%m/%y'``; or ``sas``, ``excel`` or ``r``, for dates kept as
        numbers. By default it is detected.
    missing
        Words for "no value". A list here replaces the default.
    """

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
    """A table with times: numbers in `unit`, or dates counted from the `start` column.

    Attributes
    ----------
    time
        Column of times. By default ``AVAL`` for patients and ``ADY`` or ``TRDY`` for scans; with
        `start`, ``ADT`` or ``TRDTC``.
    unit
        The unit of `time`. A year is 365.25 days or 12 months. It may be left out where CDISC's
        columns or a column of units show it.
    start
        Column of start dates, when `time` holds dates. It may be in the patients' tables, and
        dated scans take the patients' `start` by default.
    """

    time: Name | None = None
    unit: AnyUnit = None
    start: Name | None = None

    _dates_are_days = model_validator(mode="after")(_check_start)


class Codes(Section):
    """Which values of the status column mean an event and which mean censored.

    Attributes
    ----------
    event
        The values for progression or death.
    censored
        The values for censored. By default, all the rest.
    """

    event: Values
    censored: Values = ()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if {v.casefold() for v in self.event} & {v.casefold() for v in self.censored}:
            raise ValueError("a value cannot mean both event and censored; list each once")
        return self


class Overall(Section):
    """Overall survival, in the patients' file. Only the growth model reads it.

    Attributes
    ----------
    time
        Column of times to death or to the last contact. By default ``AVAL``.
    event
        Column that is 1, True, Yes or Y for a death.
    censored
        In place of `event`: a column that is 0 for a death. By default ``CNSR``.
    codes
        What other values of that column mean.
    where
        In place of `patients.where`: conditions that choose its rows, such as ``{PARAMCD: OS}``.
    unit
        The unit of `time`. By default that of PFS.
    start
        Column of start dates, when `time` holds dates. By default that of PFS.
    """

    time: Name | None = None
    event: Name | None = None
    censored: Name | None = None
    codes: Codes | None = None
    where: Where = {}
    unit: AnyUnit = None
    start: Name | None = None

    @model_validator(mode="after")
    def _its_own_values(self) -> Self:
        _check_status(self)
        _check_start(self)
        if not self.where and not (self.time and (self.event or self.censored)):
            raise ValueError("needs `time` and `event`, or else `where`, such as {PARAMCD: OS}")
        return self


class Patients(Timed):
    """The table with a row a patient: progression-free survival, arm and covariates.

    Attributes
    ----------
    event
        Column that is 1, True, Yes or Y for progression or death, and 0, False, No or N otherwise.
    censored
        In place of `event`: a column that is 0, False or No for an event. Any whole number above
        0 is censored. By default ``CNSR``.
    codes
        What other values of that column mean, as in ``{event: [PD, Death], censored: Ongoing}``.
    arm
        Column of treatments. Each arm is fitted on its own.
    subjects
        A further table with a row a patient, such as ADSL: a path, or the keys of a table.
    progression
        ``recorded`` takes PFS from this table; ``recist`` derives it from the sizes.
    new_lesion
        Conditions, as in `where`, that mark progression by a new lesion. Those patients get a
        pseudo measurement, except in the growth model.
    os
        Overall survival, for the growth model.
    confirm
        ``unit`` accepts a unit that the checks doubt.
    """

    event: Name | None = None
    censored: Name | None = None
    codes: Codes | None = None
    arm: Name | None = None
    subjects: Annotated[Source | None, BeforeValidator(_file_alone)] = None
    progression: Literal["recorded", "recist"] = "recorded"
    new_lesion: Where | None = None
    os: Overall | None = None
    confirm: Annotated[tuple[Literal["unit"], ...], BeforeValidator(_values)] = ()

    @model_validator(mode="after")
    def _one_status(self) -> Self:
        _check_status(self)
        if self.new_lesion == {}:
            raise ValueError("`new_lesion` needs a condition, such as {EVNTDESC: New lesion}")
        return self


class Scans(Timed):
    """The table with a row a scan, or with a row for each lesion at each scan.

    Attributes
    ----------
    size
        Column of sums of diameters, or of single lesions' diameters. By default ``AVAL``, or else
        ``TRSTRESN``.
    change
        In place of `size`: the change from baseline as a fraction, such as -0.3.
    percent_change
        In place of `size`: the change from baseline in percent, such as -30.
    size_unit
        The unit of `size`. By default that of a column of units, or of the name; or else mm.
    baseline
        Column of baseline sums, in the scans' or the patients' tables. By default ``BASE``, beside
        ``AVAL``.
    baseline_flag
        Column that is Y on the baseline rows. By default ``ABLFL``, ``TRLOBXFL`` or ``TRBLFL``.
    lesion
        Column that names the lesion of each row. Target lesions are then summed at each
        assessment. In SDTM and ADaM it is ``TRLNKID`` by default.
    visit
        With `lesion`: column of visits, which joins lesions that were measured on different days.
        By default ``AVISIT``, ``VISITNUM`` or ``VISIT``.
    nodal
        With `lesion`: conditions, as in `where`, that mark a lymph node. By default ``TULOC`` says.
    short_axis
        With `lesion`: column of short axes, which is used in place of `size` for lymph nodes.
    tumours
        With `lesion`: SDTM's TU, which says where each lesion is and whether it is a target. A
        path, or the keys of a table.
    partial
        Conditions, as in `where`, that mark a sum that lacks a lesion. ``LSEXP`` and ``LSASS`` are
        compared in any case.
    first_day
        The day on which the trial starts for a patient: 1 for study days, or 0. By default 1 for
        a column named like ``ADY``.
    tolerance_days
        How many days after the PFS time a scan may lie and still be moved to it. By default one,
        or what the rounding of the two columns explains.
    limit
        For the growth model: a size of this many mm or fewer is known only to be that small.
    confirm
        ``unit``, ``scale`` or both: accepts a unit or a scale that the checks doubt.
    """

    size: Name | None = None
    change: Name | None = None
    percent_change: Name | None = None
    size_unit: Literal["mm", "cm"] | None = None
    baseline: Name | None = None
    baseline_flag: Name | None = None
    lesion: Name | None = None
    visit: Name | None = None
    nodal: Annotated[Where, Field(min_length=1)] | None = None
    short_axis: Name | None = None
    tumours: Annotated[Source | None, BeforeValidator(_file_alone)] = None
    partial: Annotated[Where, Field(min_length=1)] | None = None
    first_day: Annotated[int, Field(ge=0, le=1)] | None = None
    tolerance_days: Annotated[float, Field(ge=0, le=60)] | None = None
    limit: Annotated[float, Field(gt=0, le=20)] | None = None
    confirm: Annotated[tuple[Literal["unit", "scale"], ...], BeforeValidator(_values)] = ()

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        changes = [name for name in (self.change, self.percent_change) if name is not None]
        if len(changes) + (self.size is not None) > 1:
            raise ValueError("give only one of `size`, `change` and `percent_change`")
        if changes and (self.baseline or self.size_unit):
            raise ValueError("`baseline` and `size_unit` go with `size`; remove them or use it")
        if changes and self.limit:
            raise ValueError("`limit` is in mm, so it needs `size`; use `model.floor` instead")
        if changes and self.lesion:
            raise ValueError("lesions are summed from their diameters; give those as `size`")
        if self.short_axis and not (self.nodal or self.tumours):
            raise ValueError("`short_axis` is for lymph nodes; mark them, as `nodal: {site: Node}`")
        return self
