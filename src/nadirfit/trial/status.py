"""Event codes and yes-or-no flags."""

import re
from collections.abc import Iterable

import numpy as np

from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.plan.data import Codes, Patients
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.table import Array, Column, Mask, Table, among, code, fold

YES = ("1", "true", "t", "yes", "y")
NO = ("0", "false", "f", "no", "n")
CENSORING_NAME = "cnsr|(?<![a-z])cens|censor|cens$"
_NONMEM = re.compile(r"\d(\.\d+)?[Ee]\+\d\d")  # its tables write 1 as 1.0000E+00
_WORDS = {"event": 1.0, "censored": 0.0, "censor": 0.0}
_CODES = "Say what each value means, as `codes: {event: [VALUES], censored: [VALUES]}`."


def holds(column: Column, values: Iterable[str], *, spelt: bool = False) -> Mask:
    """Which cells hold one of `values`. An empty value stands for a missing one.

    If no cell has a number's spelling, 0.50 finds 0.5; when `spelt`, only among stored numbers.
    """
    codes = {code(value) for value in values}
    for synonyms in (("y", "yes", "true"), ("n", "no", "false")):
        codes |= set(synonyms) if codes & set(synonyms) else set()
    cells = {text: code(text) for text in set(column.text)}
    numbers = {_number(value) for value in codes - set(cells.values())} - {None}
    respelt = set(column.text[column.stored | (not spelt)]) if numbers else ()
    matching = {text for text in cells if cells[text] in codes}
    matching |= {text for text in respelt if _number(text) in numbers}
    return among(column.text, matching) | (column.blank & ("" in codes))


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", text) else None


def read_flag(column: Column, ledger: Ledger) -> Mask:
    """Where a flag such as ABLFL is set. An empty cell is not."""
    flag = holds(column, YES)
    wrong = ~(flag | column.blank | holds(column, NO))
    ledger.refuse(column, wrong, "not a flag", "Write Y, or N or nothing.")
    return flag


def status_column(table: Table, section: Patients, ledger: Ledger) -> Column:
    """The column that says who had an event."""
    key = "censored" if section.censored else "event"
    return ledger.need(table, key, section.event or section.censored, "CNSR")


def _misnamed(column: Column, section: Patients) -> str | None:
    """A fault if the column's name suggests the opposite of the key that it is given under."""
    name = fold(column.name)
    censoring = re.search(CENSORING_NAME, name)
    if section.event and censoring and not re.search("(un|not?[ _.]?)cens", name):
        return (
            "is given as `event`, but a column of that name usually holds 0 for an event. "
            "Give it as `censored`, or, if 1 is an event, add `codes: {event: 1}`."
        )
    if section.censored and not censoring and re.search("event|evnt|status|progress", name):
        return (
            "is given as `censored`, but a column of that name usually holds 1 for an event. "
            "Give it as `event`, or, if 0 is an event, add `codes: {event: 0}`."
        )
    return None


def _coded(column: Column, codes: Codes, ledger: Ledger) -> Array:
    event, censored = holds(column, codes.event), holds(column, codes.censored)
    if not codes.censored:
        censored = ~event & ~column.blank
        if others := column.take(censored).distinct():
            values = private(f" ({listing(others)})")
            ledger.note(column, f"every other value{values} was read as censored.")
        for unused in (value for value in codes.event if not holds(column, [value]).any()):
            if (hint := suggest(unused, others)).startswith("Did"):
                finding = f"no row holds {quote(unused)}, which `codes` names as an event."
                ledger.warn(column, f"{finding}{private(f' {hint}')}")
    ledger.refuse(column, ~(event | censored | column.blank), "not in `codes`", _CODES)
    return np.where(event, 1.0, np.where(censored, 0.0, np.nan))


def read_events(column: Column, section: Patients, ledger: Ledger) -> Array:
    """1 for an event and 0 for censored; NaN where missing or at fault."""
    if section.codes:
        return _coded(column, section.codes, ledger)
    if not column.absent and (fault := _misnamed(column, section)):
        ledger.fault(column, fault)
        return np.full(len(column.text), np.nan)
    yes = float(section.event is not None)
    meanings = dict.fromkeys(YES, yes) | dict.fromkeys(NO, 1 - yes) | _WORDS
    found = {text: code(text) for text in column.distinct()}
    found |= {t: f"{float(t):g}" for t in found if _NONMEM.fullmatch(t)}
    if section.event is None:  # ADaM numbers its reasons for censoring from 1 up
        meanings |= {value: 0.0 for value in found.values() if re.fullmatch(r"[1-9]\d*", value)}
    events = column.map(lambda text: meanings.get(found.get(text, ""), np.nan), float)
    wrong = np.isnan(events) & ~column.blank
    finding = f"the event codes {listing(found)} can be read in more than one way. {_CODES}"
    ledger.fault(column, finding, wrong)
    return np.where(wrong.any(), np.nan, events)
