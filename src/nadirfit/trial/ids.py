"""Patients' ids: reading, ordering and matching them between tables."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nadirfit.trial.ledger import Ledger
from nadirfit.trial.table import Column, Table

_WHOLE = re.compile(r"[0-9]+")


def id_column(table: Table, ledger: Ledger, usual: str | None = None) -> Column:
    """The table's ids. If the plan names no column: `usual` where there is one, else USUBJID."""
    name = table.source.id or (usual if usual and ledger.find(table, usual) else None)
    column = ledger.need(table, "id", name, "USUBJID")
    # A column of whole numbers that passed through floating point.
    if all(re.fullmatch(r"[0-9]+[.,]0", text) for text in column.distinct()):
        text = [
            cell if blank else cell[:-2]
            for cell, blank in zip(column.text, column.blank, strict=True)
        ]
        return replace(column, text=np.array(text, dtype=object))
    return column


def _bare(text: str) -> str:
    return text.lstrip("0") or "0" if _WHOLE.fullmatch(text) else text


def id_order(text: str) -> tuple[bool, int, str, str]:
    """The key by which ids sort: whole numbers first and by value, then the rest as text."""
    whole = bool(_WHOLE.fullmatch(text))
    return not whole, len(_bare(text)) * whole, _bare(text), text


def respell(column: Column, known: Iterable[str], ledger: Ledger) -> NDArray[np.object_]:
    """The column's ids as `known` spells them, where only leading zeros differ."""
    exact = set(known)
    alike: dict[str, list[str]] = {}
    for text in exact:
        alike.setdefault(_bare(text), []).append(text)
    spelling = {
        text: alike[_bare(text)][0]
        for text in set(column.text) - exact
        if len(alike.get(_bare(text), ())) == 1
    }
    if spelling:
        ledger.notes.append(f"{column.place()}: ids were matched without their leading zeros.")
    if twins := sorted(sorted(texts) for texts in alike.values() if len(texts) > 1):
        ledger.warnings.append(
            f"Ids such as {' and '.join(twins[0])} differ only in leading zeros, and were taken "
            f"for different patients. Check that {column.file} has kept its zeros."
        )
    return np.array([spelling.get(text, text) for text in column.text], dtype=object)
