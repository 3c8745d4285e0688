"""All that reading finds: faults, rows left out, and what the analyst should know."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.errors import InputError
from nadirfit.trial.table import Column, Mask, Table
from nadirfit.trial.types import DISPOSITION, EXCLUSIONS

REPEATED = "repeats an earlier row"
OR_LEAVE_OUT = "Correct it, or leave the patient out with `patients.where`."

_TABLES = ("patients", "scans", "subjects", "tumours")
_STEPS = ("read", "left out", "added", "analysed", "of which")
# `quote` escapes control characters, so a user's text cannot hold these marks.
_PRIVATE = re.compile(r"\x02[^\x03]*\x03|, rows? \d+(, \d+)*( and [\d,]+ more)?(?=[,:])")
_MARKS = str.maketrans("", "", "\x02\x03")


def private(text: str) -> str:
    """Mark the part of a note or warning that tells of single patients, for `Trial.redacted`."""
    return f"\x02{text}\x03"


def _placed(column: Column, finding: str, where: Mask | None) -> list[str]:
    return [f"{column.place(where)}: {finding}"] if where is None or where.any() else []


@dataclass
class Ledger:
    """Gathers faults rather than raising each, so that one run reports them all."""

    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    left_out: list[tuple[str, str, int, str, str]] = field(default_factory=list)

    def find(self, table: Table, name: str) -> Column | None:
        """The table's column `name`, if it has one."""
        try:
            return table.find(name)
        except InputError as error:
            self.faults += error.faults
            return table.nothing(name)

    def need(self, table: Table, key: str, name: str | None, *usual: str) -> Column:
        """The column that the plan's `key` names, or else the first with a `usual` CDISC name."""
        for each in [name] if name else usual:
            if column := self.find(table, each):
                return column
        if not table.broken:
            header = [heading for heading in table.header if heading]
            self.faults.append(
                f"{table.file}: has no column {quote(name)}, which `{table.section}.{key}` names. "
                f"{suggest(name, header)}"
                if name
                else f"{table.file}: has no column {' or '.join(usual)}, so give "
                f"`{table.section}.{key}` in the plan. The columns are {listing(header, 25)}."
            )
        return table.nothing(name or usual[0])

    def refuse(self, column: Column, where: Mask, problem: str, remedy: str) -> None:
        """A fault for the cells at `where`, if there are any. It shows their values."""
        if where.any() and not column.absent:
            values = list(dict.fromkeys(column.text[where]))
            shown = f" ({listing(values, 5)})" if any(values) else ""
            self.faults.append(f"{column.place(where)}: {problem}{shown}. {remedy}")

    def fault(self, column: Column, finding: str, where: Mask | None = None) -> None:
        """A fault of the whole column, or of the cells at `where` if there are any."""
        self.faults += _placed(column, finding, where)

    def warn(self, column: Column, finding: str, where: Mask | None = None) -> None:
        """As `fault`, for a warning."""
        self.warnings += _placed(column, finding, where)

    def note(self, column: Column, finding: str, where: Mask | None = None) -> None:
        """As `fault`, for a note."""
        self.notes += _placed(column, finding, where)

    def leave_out(self, table: Table, reasons: Mapping[str, Mask]) -> Mask:
        """Record rows as left out, each for the first reason that applies. Gives the others."""
        keep = np.ones(len(table), bool)
        for reason, applies in reasons.items():
            lost, keep = keep & applies, keep & ~applies
            rows = zip(table.rows[lost].tolist(), table.ids[lost], strict=True)
            self.left_out += [(table.kind, table.file, row, who, reason) for row, who in rows]
            self.count(table.kind, "left out", reason, np.count_nonzero(lost))
        return keep

    def count(self, kind: str, step: str, reason: str, count: int | np.integer) -> None:
        """Add to a line of the disposition table."""
        if count or not reason:
            self.counts[kind, step, reason] += int(count)

    def raise_faults(self) -> None:
        """Raise InputError with every fault so far, if there is one."""
        if self.faults:
            raise InputError(*dict.fromkeys(fault.translate(_MARKS) for fault in self.faults))

    def remarks(self) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, str]]:
        """The notes, the warnings, and how those read without what is private."""
        notes, warnings = (
            {text.translate(_MARKS): _PRIVATE.sub("", text) for text in texts}
            for texts in (self.notes, self.warnings)
        )
        redactions = {full: short for full, short in (notes | warnings).items() if full != short}
        return tuple(notes), tuple(warnings), redactions

    def exclusions(self) -> pd.DataFrame:
        """Each row left out, in the order of the files."""
        rows = sorted(self.left_out, key=lambda row: (_TABLES.index(row[0]), row[2]))
        return pd.DataFrame(rows, columns=EXCLUSIONS)

    def disposition(self) -> pd.DataFrame:
        """The counts, table by table and step by step."""
        keys = sorted(self.counts, key=lambda key: (_TABLES.index(key[0]), _STEPS.index(key[1])))
        return pd.DataFrame([(*key, self.counts[key]) for key in keys], columns=DISPOSITION)
