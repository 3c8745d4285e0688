"""Drafting `patients`: which table and columns hold PFS, and how events are coded."""

import re
from collections.abc import Iterable

import numpy as np

from nadirfit.common.spelling import listing
from nadirfit.trial.adequacy import MAX_ARMS
from nadirfit.trial.draft.entries import Entries, Entry, guess
from nadirfit.trial.draft.survey import Found, is_date, is_number, named, words
from nadirfit.trial.status import CENSORING_NAME, NO, YES, holds
from nadirfit.trial.table import Column, code

_NOT_PFS = r"^(?!.*\b(os|overall|ecog|performance|smoking|start|rand\w*)\b)"
_SPAN = r"(time|day|week|month|year|dur|date|\bdt\b)"
_TIMES = (
    r"^pfs",
    r"\bpfs\b",
    rf"{_NOT_PFS}(?=.*(progress|\bpd\b|\bttp\b)).*{_SPAN}|^ttp$",
    rf"{_NOT_PFS}(?=.*(surv|event|follow|\bfu|\bend\b|\blast\b)).*{_SPAN}|^tte$",
    rf"{_NOT_PFS}{_SPAN}",
)
_STATUS = (
    "pfs",
    rf"{_NOT_PFS}.*(progress|^pd$|\bprog\b)",
    rf"{_NOT_PFS}.*(cnsr|cens|event|evnt|status|outcome|^delta$)",
)
_STARTS = (
    "^startdt$",
    "^rand.*(dt|date)|date.*rand",
    "^(trtsdt|rfstdtc)$",
    "start|enrol|first dose",
)
_ARMS = ("^(arm|trt01p|trtp)$", r"^(treatment|trt|tx|treatment (arm|group))$", r"\barm\b|^group$")
_EVENT_WORDS = (
    r"^(?!.*\b(no|not|non|free|without)\b).*(progress|\bpd\b|death|dead|died|event|relaps)"
)


def outcome_columns(found: Found) -> tuple[list[Column], list[Column]]:
    """The columns that could be the PFS time and its status, best first."""
    value, status = found.table.first("AVAL"), found.table.first("CNSR")
    if status and value and not found.varies(value):
        return [value], [status]

    def is_status(column: Column) -> bool:
        values = column.distinct()
        codes = not is_number(column) or all(re.fullmatch(r"-?\d", code(v)) for v in values)
        return len(values) <= 6 and codes and not is_date(column) and not found.varies(column)

    def is_time(column: Column) -> bool:
        binary = {code(value) for value in column.distinct()} <= {"0", "1", "2"}
        return (is_number(column) or is_date(column)) and not binary and not found.varies(column)

    times = found.columns(_TIMES, is_time)
    taken = [column.name for column in times[:1]]
    return times, [c for c in found.columns(_STATUS, is_status) if c.name not in taken]


def coding(found: Found, options: list[Column]) -> Entries:
    """The status column and its coding, which is a guess unless the column is ADaM's CNSR."""
    column = options[0]
    values = {code(value) for value in column.distinct()}
    if column.name.upper() == "CNSR" and found.table.first("PARAMCD", "PARAM"):
        return {
            "censored": Entry(column.name, "as in ADaM, 0 is an event and the rest are censored")
        }
    censoring = bool(re.search(CENSORING_NAME, column.name.lower()))
    key = "censored" if censoring else "event"

    def counted(events: Iterable[str]) -> str:
        rows = holds(column, events)
        spelt = listing(sorted(set(column.text[rows]))) or "no value here"
        number, total = len(set(found.table.ids[rows])), len(set(found.table.ids))
        return f"{spelt} means progression or death ({number} of {total} patients)"

    others = [option.name for option in options[1:]]
    if values <= {*YES, *NO}:
        reverse = f"if it is the reverse, add `codes: {{event: {_reverse(column, censoring)}}}`"
        return {key: guess(column.name, f"{counted(NO if censoring else YES)}; {reverse}", others)}
    labels = list({code(value): value for value in column.distinct()}.values())
    if is_number(column):  # R's survival package has 1 for censored and 2 for an event
        ordered = sorted(values)
        events = ordered[:1] if censoring or len(ordered) == 1 else ordered[1:]
        labels = ordered
    else:
        events = [v for v in labels if re.search(_EVENT_WORDS, words(v))] or labels[:1]
    codes = {"event": events, "censored": [label for label in labels if label not in events]}
    return {key: guess(column.name, "the status", others), "codes": guess(codes, counted(events))}


def _reverse(column: Column, censoring: bool) -> str:
    spelt = column.take(holds(column, YES if censoring else NO)).distinct()
    return code(spelt[0]) if spelt else str(int(censoring))


def start_dates(tables: Iterable[Found]) -> Entries:
    """The column from which dates count, in the first of the tables that has one."""
    options = [c for found in tables for c in found.columns(_STARTS, is_date)]
    if not options:
        return {"start": guess("START", "no column of start dates was found; name yours")}
    return {"start": named(options, "the date from which time counts", ["STARTDT"])}


def arm(tables: Iterable[Found]) -> Entries:
    """The column of treatments, if there seems to be one."""

    def options(patterns: Iterable[str]) -> list[Column]:
        columns = (
            column
            for found in tables
            for column in found.columns(patterns, lambda c: 2 <= len(c.distinct()) <= MAX_ARMS)
            if not found.varies(column) and np.mean(column.blank) < 0.5
        )
        return list({column.name: column for column in columns}.values())

    tables = list(tables)
    if options(_ARMS):
        why = "the treatments, each of which is fitted on its own"
        return {"arm": named(options([*_ARMS, "^(actarm|trt01a|cohort)$"]), why)}
    cohorts = options(["cohort"])
    return {"arm": Entry(cohorts[0].name, "to fit each on its own", off=True)} if cohorts else {}
