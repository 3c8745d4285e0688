"""Telling by their values whether a table, a figure or a text shows single patients."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.errors import InputError
from nadirfit.plan import Plan, load_plan
from nadirfit.trial.read import input_files, read_trial
from nadirfit.trial.types import Trial

# A few of the patients' own values make a minimum, a median and a maximum; this many make a list.
LISTED = 5
# The share of a column that they must make up, which chance does not reach. A column of a few
# medians is half own values, so with fewer than MANY it must be nearly all.
SHARE, MANY, NEARLY_ALL = 0.3, 20, 0.9

_LIKE_ID = re.compile(r"(u?subj(ect)?|pat(ient)?|pt|participant)[ _.]?(id|no|num(ber)?)?", re.I)
_UNITS = {"time": (1, 12, 365.25 / 7, 365.25), "change": (1, 100)}


@dataclass(frozen=True, eq=False)
class Patients:
    """What would give away the patients of one trial.

    Attributes
    ----------
    ids
        Every id, with those of patients who were left out.
    telling
        The ids that cannot be taken for a count or a word, and so can be looked for in text.
    headings
        What the files call their columns of ids.
    values
        Their own PFS times, changes and covariates in each usual unit, sorted. Round numbers,
        values that many share and the times of scans tell of nobody.
    variables
        Each variable whole, and arm by arm, sorted.
    rows
        The id and the numbers of each patient and each scan.
    """

    ids: frozenset[str]
    telling: tuple[str, ...]
    headings: frozenset[str]
    values: np.ndarray
    variables: tuple[np.ndarray, ...]
    rows: tuple[pd.DataFrame, ...]

    def named_in(self, text: str) -> list[str]:
        """The ids in a text."""
        # Ids mostly differ at their ends, so a few searches of a long text rule out nearly all.
        stems = {stem for stem in {name[:-2] for name in self.telling} if stem in text}
        found = [name for name in self.telling if name[:-2] in stems and name in text]
        return [name for name in found if _pattern(name).search(text)]

    def masked(self, text: str) -> str:
        """A text without ids."""
        for name in self.named_in(text):
            text = _pattern(name).sub("(id withheld)", text)
        return text

    def in_figure(self, figure: Any) -> bool:
        """Whether a Matplotlib figure draws own values, or writes ids."""
        from matplotlib.text import Text

        words = "\n".join(text.get_text() for text in figure.findobj(Text))
        return bool(self.named_in(words)) or any(
            self.are_own(points[:, axis])
            for axes in figure.get_axes()
            for points in _drawn(axes)
            for axis in (0, 1)
        )

    def are_own(self, numbers: np.ndarray, *, many: int = MANY) -> bool:
        """Whether numbers are patients' own values, or a whole variable in any unit or rounding."""
        numbers = np.sort(numbers[np.isfinite(numbers)])
        distinct = np.unique(numbers)
        if len(distinct) < LISTED:
            return False
        # Six decimals are what a printed table or a CSV file often keeps.
        slack = 6e-7 + 1e-9 * np.abs(distinct)
        first = np.searchsorted(self.values, distinct - slack)
        hits = np.unique(first[np.searchsorted(self.values, distinct + slack) > first])
        share = SHARE if len(hits) >= many else NEARLY_ALL
        return len(hits) >= max(LISTED, share * len(distinct)) or any(
            len(variable) == len(numbers) and np.corrcoef(variable, numbers)[0, 1] > 0.9999
            for variable in self.variables
        )

    def _are_ids(self, heading: str, written: np.ndarray, numbers: list[np.ndarray]) -> bool:
        cells = set(written) - {""}
        distinct = set(map(_as_id, cells))
        if self.named_in("\n".join(distinct | cells)):
            return True
        known = distinct & self.ids
        if not known or len(known) < 0.8 * len(distinct):
            return False
        # Ids such as 1, 2 and 3 could be counts, so something else must tell.
        return (
            heading.casefold() in self.headings
            or bool(_LIKE_ID.fullmatch(heading))
            or (len(known) == len(self.ids) >= 2 * LISTED and len(known) == len(distinct))
            or (len(known) >= 3 and all(len(x) >= 4 and not x.endswith("00") for x in known))
            or (len(known) >= 2 and any(self._go_with(written, other) for other in numbers))
        )

    def _go_with(self, ids: np.ndarray, numbers: np.ndarray) -> bool:
        """Whether each number is, but for rounding, a value of the patient beside it."""
        if len(ids) != len(numbers) or len(np.unique(numbers[np.isfinite(numbers)])) < 3:
            return False
        shown = pd.DataFrame({"id": ids, "shown": numbers}).dropna().head(200).reset_index()
        shown["id"] = shown["id"].map(_as_id)
        for rows in self.rows:
            beside = shown.merge(rows.add_prefix("own "), left_on="id", right_on="own id")
            for name in rows.columns.drop("id"):
                for unit in _UNITS.get(name, (1,)):
                    close = np.isclose(beside["shown"], beside[f"own {name}"] * unit, 2e-3, 6e-3)
                    if beside["index"][close].nunique() >= max(3, 0.8 * len(shown)):
                        return True
        return False


def in_table(frame: pd.DataFrame, trials: Iterable[Patients]) -> bool:
    """Whether a table, with its index and its headings, holds ids or own values of any trial."""
    columns = [(str(name), column) for name, column in frame.items()]
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        columns += [(str(level.name), pd.Series(level)) for level in levels]
    numbers = [_numbers(column) for _, column in columns]
    columns.append(("", pd.Series([str(name) for name in frame.columns], dtype=object)))
    texts = [
        (name, np.where(column.notna(), column.astype(str).to_numpy(object), ""))
        for name, column in columns
        if not (pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any())
    ]
    return any(
        any(map(trial.are_own, numbers)) or any(trial._are_ids(*x, numbers) for x in texts)
        for trial in trials
    )


def patients_of(trial: Trial, headings: Iterable[str] = ()) -> Patients:
    """The marks of a trial's patients. `headings` name their ids in the files."""
    ids = {str(x) for x in (*trial.patients["id"], *trial.exclusions["id"].dropna())} - {""}
    values, variables, rows = [np.zeros(0)], [], []
    for part, source in [(None, trial), *trial.arms().items()]:
        for frame in (source.patients, source.scans):
            numeric = frame.select_dtypes("number").astype(float)
            numeric = numeric.loc[:, numeric.nunique() >= 3]
            columns = [column.dropna() for _, column in numeric.items()]
            variables += [np.sort(x) for x in columns if x.nunique() >= 2 * LISTED]
            if part is None:
                rows.append(numeric.assign(id=frame["id"].map(_as_id)))
                telling = [x for x in columns if frame is source.patients or x.name != "time"]
                values += [_rare(column, len(ids)) for column in telling]
    distinctive = [x for x in ids if len(x) >= (4 if re.search(r"[^\W\d]", x) else 6)]
    return Patients(
        frozenset(map(_as_id, ids)),
        tuple(sorted(distinctive)),
        frozenset(name.casefold() for name in headings),
        np.unique(np.concatenate(values)),
        tuple(variables),
        tuple(rows),
    )


def of_plans(plans: Iterable[Plan | Path]) -> list[Patients]:
    """The patients of each plan whose data can be read."""
    found = []
    for plan in plans:
        with suppress(InputError, OSError):
            plan = plan if isinstance(plan, Plan) else load_plan(plan)
            states = [path.stat() for path in (plan.path, *input_files(plan))]
            found.append(_read(plan.path, *((s.st_size, s.st_mtime_ns) for s in states)))
    return found


def selects_patients(path: Path) -> bool:
    """Whether a plan chooses rows by their ids, which may be too short to be found in its text."""
    plan = load_plan(path)
    return any(
        name.casefold() == (source.id or "").casefold() or _LIKE_ID.fullmatch(name)
        for source in (plan.patients, plan.scans, plan.patients.subjects)
        if source is not None
        for name in source.where or ()
    )


@lru_cache(maxsize=8)
def _read(path: Path, *_: object) -> Patients:
    plan = load_plan(path)
    sources = (plan.patients, plan.scans, plan.patients.subjects)
    return patients_of(read_trial(plan), [s.id for s in sources if s and s.id])


def _rare(column: pd.Series, patients: int) -> np.ndarray:
    counts = column.value_counts()
    rare = counts.index[counts <= max(2, 0.05 * patients)].to_numpy(float)
    values = np.outer(rare, _UNITS.get(str(column.name), (1,))).ravel()
    rounded = np.array([float(f"{value:.3g}") for value in values])
    return values[~np.isclose(values, rounded, rtol=1e-9)]


def _as_id(text: str) -> str:
    """An id whose column was read as numbers has lost its zeros, or gained a decimal."""
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", text.strip())


def _pattern(name: str) -> re.Pattern[str]:
    if re.search(r"[^\W\d]", name):
        return re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])")
    return re.compile(rf"(?<![\w#])(?<!\d[-.]){re.escape(name)}(?!\w|[-.]\d)")


def _numbers(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    places, cells = pd.factorize(column.astype(str), use_na_sentinel=False)
    text = pd.Series([str(cell).replace("\N{MINUS SIGN}", "-") for cell in cells], dtype=object)
    return pd.to_numeric(text, errors="coerce").to_numpy(dtype=float, na_value=np.nan)[places]


def _drawn(axes: Any) -> Iterator[np.ndarray]:
    """The points of each artist, then of all short lines together, as in a line a patient."""
    lines = [line.get_xydata() for line in axes.lines]
    for collection in axes.collections:
        lines += [np.asarray(collection.get_offsets(), dtype=float)]
        lines += [path.vertices for path in collection.get_paths()]
    bars = [(p.get_width(), p.get_height()) for p in axes.patches if hasattr(p, "get_height")]
    yield from (points for points in lines if len(points) >= LISTED)
    yield np.concatenate([np.zeros((0, 2)), *(points for points in lines if len(points) < 30)])
    yield np.array(bars, dtype=float).reshape(-1, 2)
