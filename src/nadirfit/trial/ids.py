"""Patients' ids: reading, ordering and matching them between tables."""

import re
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from nadirfit.common.spelling import listing
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.table import Column, Mask, Table, varies

_WHOLE = re.compile(r"[0-9]+")


def identify(table: Table, ledger: Ledger, theirs: Column | None = None) -> Table:
    """With its ids. If the plan names no column: that named as `theirs` is, else USUBJID."""
    usual = dict.fromkeys([theirs.name, "USUBJID"] if theirs else ["USUBJID"])
    # Until the patients' own column is put right, there is no telling which one is meant here.
    untold = theirs is not None and theirs.absent and not table.source.id
    column = (Ledger() if untold else ledger).need(table, "id", table.source.id, *usual)
    # A column of whole numbers that passed through floating point, or through a NONMEM table.
    if all(re.fullmatch(r"[0-9]+[.,]0|[0-9]\.[0-9]+E\+[0-9]{2}", t) for t in column.distinct()):
        whole = {text: Decimal(text.replace(",", ".")) for text in column.distinct()}
        if all(number == int(number) for number in whole.values()):
            bare = {t: str(int(number)) if "E" in t else t[:-2] for t, number in whole.items()}
            column = replace(column, text=column.map(lambda text: bare.get(text, text)))
    return replace(table, id=column)


def with_id(table: Table, ledger: Ledger) -> Mask:
    """Which rows have an id. Any other is a fault."""
    ledger.refuse(table.id, table.id.blank, "the id is missing", "Fill it in, or remove the row.")
    return ~table.id.blank | table.id.absent


def _bare(text: str) -> str:
    return text.lstrip("0") or "0" if _WHOLE.fullmatch(text) else text


def id_order(text: str) -> tuple[bool, int, str, str]:
    """The key by which ids sort: whole numbers first and by value, then the rest as text."""
    whole = bool(_WHOLE.fullmatch(text))
    return not whole, len(_bare(text)) * whole, _bare(text), text


def respell(table: Table, known: Iterable[str], ledger: Ledger) -> Table:
    """With its ids as `known` spells them, where only leading zeros differ."""
    column, exact = table.id, set(known)
    alike: dict[str, list[str]] = {}
    for text in exact:
        alike.setdefault(_bare(text), []).append(text)
    spelling = {
        text: alike[_bare(text)][0]
        for text in set(column.text) - exact
        if len(alike.get(_bare(text), ())) == 1
    }
    if spelling:
        ledger.note(column, "ids were matched without their leading zeros.")
    if twins := sorted(sorted(texts) for texts in alike.values() if len(texts) > 1):
        ledger.warnings.append(
            f"Some ids{private(f' ({listing(twins[0])})')} differ only in leading zeros, and were "
            f"taken for different patients. Check that {column.file} has kept its zeros."
        )
    respelt = column.map(lambda text: spelling.get(text, text))
    ledger.warn(
        column,
        "these ids differ only in leading zeros from others in this column, and were taken for "
        "the same patients. Spell each patient's id in one way, and give every patient a row.",
        (respelt != column.text) & varies(respelt, column),
    )
    return replace(table, id=replace(column, text=respelt))
