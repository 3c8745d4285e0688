"""Telling what shows single patients, and keeping their ids out of computed text."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from nadirfit.audit.manifest import first_sentence
from nadirfit.trial.types import Trial

MASK = "(withheld)"
SETTING = "the plan sets `report.patient_level: false`"
OUTPUT_NOTICE = f"*What this code prints is withheld, because {SETTING}.*"

# Labels, the addresses of images and of CSV files, and dollar mathematics are not prose.
_SYNTAX = r"data:image/[\w+]+;base64,[\w+/=]+|[#@/](?:fig|tbl|sec|eq)-[\w-]+|(?<!\\)\$[^$\n]+\$"
_NOUN = r"\b(?i:patients?|subjects?|ids?)(?:\\?:| such as)? "
_QUOTE = r"\\?['\"‘’“”]"


@dataclass(frozen=True)
class Ids:
    """Patients' ids. A short one, such as 17 or B, is known for an id only by its context."""

    distinct: str
    short: str

    @classmethod
    def of(cls, trials: Iterable[Trial]) -> "Ids":
        """Patterns for the ids in these trials, analysed or left out, as text or as Markdown."""
        ids = frozenset(str(one) for trial in trials for one in _ids(trial))
        short = frozenset(one for one in ids if re.fullmatch(r"\d{1,3}|\w", one))
        return cls(_any_of(ids - short), _any_of(short))

    def masked(self, prose: str) -> str:
        """Text or Markdown without these ids."""
        one = rf"(?:{_QUOTE})?{self.short}(?:{_QUOTE})?"
        named = rf"({_NOUN}){one}(?:(?:\\?,| and| or) {one})*"
        pattern = rf"({_SYNTAX})|{named}|{_QUOTE}{self.short}{_QUOTE}|{self.distinct}"
        return re.sub(pattern, lambda found: found[1] or (found[2] or "") + MASK, prose)

    def appear_in(self, content: str) -> bool:
        """Whether text holds an id that could be nothing else."""
        return re.search(self.distinct, content) is not None


def holds_own_values(frame: pd.DataFrame, trial: Trial) -> bool:
    """Whether a table has a row for each patient or scan, or copies even a few of their values.

    This is more cautious than the audit trail's test, and is for tables that nobody has described.
    """
    if len(frame) and len(frame) in (len(trial.patients), len(trial.scans)):
        return True
    measured = [part.select_dtypes("floating") for part in (trial.patients, trial.scans)]
    own = np.concatenate([part.to_numpy(float, na_value=np.nan).ravel() for part in measured])
    for _, column in frame.select_dtypes("floating").items():
        values = column.dropna().unique().astype(float)
        values = values[values != values.round(1)]  # Round numbers match by chance.
        if len(values) and np.isin(values, own).mean() > 0.5:
            return True
    return False


def notice(kind: str, caption: str) -> tuple[str, str]:
    """The body and the caption that stand in for a patient-level figure or table."""
    what = "figure" if kind == "fig" else "table"
    # A computed caption may quote the values too.
    title = first_sentence(caption)
    title = "" if re.search(r"\d", title) or MASK in title else title
    body = f"*This {what} is withheld: it may show patients' own values, and {SETTING}.*"
    return body, f"Withheld{': ' + title if title else '.'}"


def _ids(trial: Trial) -> list[object]:
    return [one for one in (*trial.patients["id"], *trial.exclusions["id"].dropna()) if one != ""]


@lru_cache(maxsize=8)
def _any_of(ids: frozenset[str]) -> str:
    """A pattern for any of these as a whole word, and not as part of a number such as 0.17."""
    spelt = (
        "".join(c if c.isalnum() else rf"\\?{re.escape(c)}" for c in one)
        for one in sorted(ids, key=lambda one: (-len(one), one))
    )
    either = "|".join(spelt) or "(?!)"
    return rf"(?<![^\W_])(?<!\d[.,])(?<!\d\\[.,])(?:{either})(?![^\W_]|\\?[.,]\d|\\?%)"
