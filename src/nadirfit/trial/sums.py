"""Target lesions to one sum of diameters an assessment, as in RECIST 1.1."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from nadirfit.plan.data import Scans
from nadirfit.trial.fragments import Family
from nadirfit.trial.ledger import REPEATED, Ledger
from nadirfit.trial.lesions import VISITS
from nadirfit.trial.rows import Chosen
from nadirfit.trial.selection import repeats
from nadirfit.trial.sizes import Sizes
from nadirfit.trial.table import Array, Column, Mask, Rows, Table, Texts, by_group, code
from nadirfit.trial.times import DAY, SLACK, Times

# How far apart one assessment's lesions may be measured, without a visit's name and with one.
DAYS_UNNAMED, DAYS_NAMED = 14, 28
NORMAL_NODE_MM = 10.0
NODE = "include a lymph node, by its short axis where given"

_SUMMED = "lesion counted in its assessment's sum"
_TWICE = "lesion is counted in its fragments, or in a merged lesion"
_LATE = "lesion is not among the targets at baseline"
_EARLIER = "at or before time 0"
_FINDINGS = {
    _LATE: "these lesions have no baseline, so they are in no sum. If one is part of a target "
    "lesion, name it as T04.1 is named after T04, or as T02/T03 after two that merged.",
    _TWICE: "these lesions have a size beside that of their fragments, or of the lesion into "
    "which they merged, and were not counted again. Check that this is meant.",
}


class _Row(NamedTuple):
    who: str
    time: float
    visit: str
    name: str
    mm: float
    early: bool
    flagged: bool
    at: int


@dataclass(frozen=True)
class Summed:
    """An assessment a row. `at` is its earliest lesion's row, which stands for it from here on.

    `disease` is false in a complete response: every lesion gone, and every node under 10 mm.
    """

    at: Rows
    sizes: Sizes
    baseline: Mask
    partial: Mask
    disease: Mask


def _assessments(rows: list[_Row]) -> Iterator[list[_Row]]:
    """One patient's rows, which are in order of time, by assessment."""
    by_visit = sorted(rows, key=attrgetter("visit"))
    for visit, same in itertools.groupby(by_visit, attrgetter("visit")):
        span = (DAYS_NAMED if visit else DAYS_UNNAMED) * DAY + SLACK
        current: list[_Row] = []
        for time, group in itertools.groupby(same, attrgetter("time")):
            day = list(group)
            if current and (time - current[0].time > span or _measured(day) & _measured(current)):
                yield current
                current = []
            current += day
        yield current


def _measured(rows: list[_Row]) -> set[str]:
    return {row.name for row in rows if not np.isnan(row.mm)}


def _baseline(rows: list[_Row]) -> list[_Row]:
    """Each lesion's flagged size, or else its last."""
    ranked = sorted(rows, key=lambda row: (not np.isnan(row.mm), row.flagged, row.time))
    return list({row.name: row for row in ranked}.values())


def _one_patient(rows: list[_Row], reasons: np.ndarray) -> Iterator[tuple[list[_Row], dict]]:
    """Each assessment's counted rows, with what is known of it. The others get their `reasons`."""
    groups = sorted(_assessments(rows), key=lambda group: group[0].time)
    before = [any(row.early or row.flagged for row in group) for group in groups]
    screening = [row for group in itertools.compress(groups, before) for row in group]
    baseline = _baseline(screening)
    reasons[[row.at for row in screening]] = _EARLIER
    names = {row.name for row in baseline or rows}
    family = Family(names if baseline else {n for n in names if not Family(names - {n}).parts(n)})
    later = [group for group, early in zip(groups, before, strict=True) if not early]
    # Rows of one day under two visits' names are still one assessment, unless they repeat it.
    merged: list[list[_Row]] = []
    for group in later:
        if merged and group[0].time == merged[-1][0].time:
            merged[-1] += group
        else:
            merged.append(group)
    for group in filter(None, [baseline, *merged]):
        measured = _measured(group)
        judged = family.sum(measured, {row.name for row in group} - measured)
        for row in group:
            known = row.name in judged.counted or family.parts(row.name)
            reasons[row.at] = "no value" if np.isnan(row.mm) else _TWICE if known else _LATE
        counted = [row for row in group if row.name in judged.counted and not np.isnan(row.mm)]
        reasons[[row.at for row in counted]] = _SUMMED
        if counted:
            facts = {
                "baseline": group is baseline,
                "partial": not judged.whole,
                "sum lesions measured on several days, at the first": (
                    len({row.time for row in counted}) > 1
                ),
                "include a split lesion": judged.split,
                "include merged lesions": judged.merged,
            }
            yield sorted(counted, key=attrgetter("time", "name")), facts


def sum_lesions(
    chosen: Chosen,
    lesion: Column,
    sizes: Sizes,
    times: Times,
    early: Mask,
    nodal: Mask,
    covariates: list[Column],
    visits: Texts,
    ledger: Ledger,
) -> Summed:
    """The sums of the `chosen` rows, which are diameters of target lesions."""
    table, ids, column = chosen.table, chosen.table.ids, sizes.column
    names = lesion.map(code)
    # A baseline needs no time.
    years = np.where(chosen.flagged & np.isnan(times.years), 0.0, times.years)
    reasons = np.full(len(table), "no value", object)
    timed, valued = ~np.isnan(years), ~np.isnan(sizes.mm)
    problem = "sizes of one lesion at one time of patient"
    repeated = repeats([ids, names, years], [(column, sizes.mm)], timed & valued, problem, ledger)
    reasons[repeated] = REPEATED

    at = np.flatnonzero(timed & ~repeated)
    fields = (ids, years, visits, names, sizes.mm, early | (years <= 0), chosen.flagged)
    rows = sorted(map(_Row._make, zip(*(f[at].tolist() for f in fields), at.tolist(), strict=True)))
    found = [
        assessment
        for _, own in itertools.groupby(rows, attrgetter("who"))
        for assessment in _one_patient(list(own), reasons)
    ]
    first = np.array([counted[0].at for counted, _ in found], dtype=np.intp)
    member = np.full(len(table), -1)
    for number, (counted, _) in enumerate(found):
        member[[row.at for row in counted]] = number
    reasons[first] = ""
    ledger.leave_out(table, {reason: reasons == reason for reason in sorted(set(reasons) - {""})})
    for reason, finding in _FINDINGS.items():
        ledger.warn(lesion, finding, (reasons == reason) & (sizes.mm > 0))
    inside = member >= 0
    values = [(each, pd.Series(each.text).mask(each.blank).to_numpy()) for each in covariates]
    remedy = "A covariate of a scan needs one value for all its lesions."
    repeats([ids, member], values, inside, "lesions at one scan of patient", ledger, remedy)

    def total(values: Array | Mask) -> Array:
        return np.bincount(member[inside], values[inside], len(found)).astype(float)

    facts = pd.DataFrame([facts for _, facts in found])
    marks = {name: total(mask) > 0 for name, mask in sizes.marks.items()}
    marks[NODE] = total(nodal) > 0
    for name in facts:
        marks[str(name)] = marks.get(str(name), False) | facts[name].to_numpy()
    none = np.zeros(len(found), bool)
    baseline, partial = marks.pop("baseline", none), marks.pop("partial", none)
    partial = partial | (total(chosen.partial) > 0)
    if np.count_nonzero(partial) > max(1, len(found) / 5):
        ledger.warnings.append(
            f"{lesion.place()}: {partial.sum():,} of the {len(found):,} assessments lack a target "
            "lesion, and are not modelled. A lesion that has gone needs a row with size 0, and "
            "lesions that were measured weeks apart need a column of visits, as `scans.visit`."
        )
    ledger.note(lesion, "the target lesions were summed at each assessment.")
    disease = total(np.where(nodal, sizes.mm >= NORMAL_NODE_MM, sizes.mm > 0)) > 0
    mm = np.round(total(sizes.mm), 10)
    summed = replace(sizes, column=column.take(first), mm=mm, scale=sizes.scale[first], marks=marks)
    return Summed(first, summed, baseline, partial, disease)


def read_visits(table: Table, times: Times, section: Scans, ledger: Ledger) -> tuple[Texts, Times]:
    """Each row's visit, or ""; and the times, with its visit's for a lesion that has none."""
    visit = ledger.need(table, "visit", section.visit) if section.visit else table.get(*VISITS)
    visits = np.where(visit.blank, "", visit.text)
    first, last = (by_group([table.ids, visits], times.years, how) for how in ("min", "max"))
    one_assessment = ~visit.blank & (last - first <= DAYS_NAMED * DAY)
    return visits, times.filled(times.column.blank & one_assessment, first)
