"""Which rows of a table the plan asks for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.plan.data import Condition, Where
from nadirfit.plan.parse import as_yaml
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.status import holds
from nadirfit.trial.table import Column, Mask, Table, Texts, among, by_group, fold, varies

# One analysis has one value of each of these; of READERS, it has one for each patient.
MEASURES = ("PARAMCD", "PARAM", "TRTESTCD")
PARAMETERS = (*MEASURES, "PARQUAL", "BASETYPE", "AEVAL", "EVAL", "TREVAL")
OBSERVATIONS = ("DVID", "YTYPE", "OBSID", "CMT")  # of NONMEM and Monolix
READERS = ("AEVALID", "EVALID", "TREVALID", "evaluator")
ACCEPTED = "TRACPTFL"
ANALYSIS_FLAG = re.compile(r"anl\d\dfl|ontrtfl")
ID_NAME = re.compile(r"u?subjid|(pat(ient)?|pt|subj(ect)?|participant)?[ _.]?(id|no|number)?")
CHOOSE = "Correct them, or choose among them with `where`."

LIKELY = {
    "patients": r"^pfs|progression.free",
    "scans": r"^(sld|sod|sdiam|sumdiam|sumldiam)|sum of.*diam|^tumou?r.size",
}


def _holds_ids(column: Column) -> bool:
    name = fold(column.name)
    return bool(ID_NAME.fullmatch(name)) or name == fold(column.source.id or "")


def _held(column: Column, values: Sequence[str]) -> Mask:
    """Ids that differ in any way are different patients, so there the same spelling comes first."""
    if not _holds_ids(column):
        return holds(column, values)
    exact = set(values) & set(column.text) - {""}
    return among(column.text, exact) | holds(column, set(values) - exact, spelt=True)


def meets(table: Table, key: str, name: str, condition: Condition, ledger: Ledger) -> Mask:
    """Which rows meet the condition on column `name`. A value that no row holds is reported."""
    column = ledger.need(table, key, name)
    if column.absent:
        return np.zeros(len(table), bool)
    found = _held(column, condition.values)
    for value in condition.values:
        if not len(table) or holds(column, [value], spelt=True).any():
            continue
        spelt, named = private(f" {quote(value)},"), f"that `{table.section}.{key}` names"
        if _held(column, [value]).any():
            finding = f"no row is spelt as{spelt} a number {named}, so it was matched by its value."
            ledger.note(column, finding)
        else:
            # It leaves nothing to analyse, or else it may be a value that has not come up yet.
            fatal = key == "where" and not condition.negated and not found.any()
            hint = private(f" {suggest(value, column.distinct()[:1000])}")
            report = ledger.fault if fatal else ledger.warn
            report(column, f"no row holds{spelt} a value {named}.{hint}")
    return found != condition.negated


def meets_all(table: Table, key: str, conditions: Where | None, ledger: Ledger) -> Mask:
    """Which rows meet all the conditions under the plan's `key`; none if there are none."""
    marked = np.full(len(table), bool(conditions))
    for name, condition in (conditions or {}).items():
        marked &= meets(table, key, name, condition, ledger)
    return marked


def _describe(column: Column, ids: Texts, name: str, condition: Condition) -> str:
    """Why a row fails. Reasons reach the report, so they name no value of a single patient."""
    if _holds_ids(column) or (
        not (name.upper() in PARAMETERS or ANALYSIS_FLAG.fullmatch(fold(name)))
        and any(len(set(ids[holds(column, [value])])) < 2 for value in condition.values if value)
    ):
        return f"{name} is {'' if condition.negated else 'not '}listed in `where`"
    values = " or ".join(value or "empty" for value in condition.values)
    return f"{name} is {values}" if condition.negated else f"{name} is not {values}"


def select(
    table: Table, where: Where, ledger: Ledger, spared: Mapping[str, Mask] | None = None
) -> Mask:
    """Which rows meet every condition; the rest are left out.

    `spared` has, by a condition's name, the rows to which it does not apply.
    """
    keep, faults = np.ones(len(table), bool), len(ledger.faults)
    for name, condition in where.items():
        passes = meets(table, "where", name, condition, ledger) | (spared or {}).get(name, False)
        reason = _describe(ledger.find(table, name) or table.nothing(), table.ids, name, condition)
        ledger.leave_out(table, {reason: keep & ~passes})
        keep &= passes
    if len(table) and not keep.any() and len(ledger.faults) == faults:
        ledger.faults.append(
            f"{table.file}: no row meets all of `{table.section}.where`. Loosen the conditions."
        )
    return keep


def _likeliest(table: Table, column: Column) -> tuple[str, str] | None:
    """A condition that narrows the column down, if there is one that loses no patient."""
    name, values, ids = column.name.upper(), column.distinct(), table.ids
    if name in (*MEASURES, *OBSERVATIONS):
        label = table.first("PARAM") if name == "PARAMCD" else None
        for named in filter(None, (column, label)):
            if likely := column.take(named.matches(LIKELY[table.kind])).distinct():
                return column.name, min(likely, key=len)
        return None
    options = [(column, v) for v in sorted(values, key=lambda v: not fold(v).startswith("inv"))]
    if fold(name) in map(fold, READERS) and (accepted := table.first(ACCEPTED)):
        options.insert(0, (accepted, "Y"))
    everyone = set(ids[~column.blank])
    whole = [(c.name, v) for c, v in options[:50] if set(ids[holds(c, [v])]) >= everyone]
    return whole[0] if whole else None


def choices(table: Table, lesions: bool = False) -> list[tuple[Column, tuple[str, str] | None]]:
    """Each column that still holds several parameters or readers, with the likeliest condition.

    A column is judged among the rows that the conditions before it would leave.
    """
    chosen = {fold(name) for name in table.source.where}
    names = [*PARAMETERS, *OBSERVATIONS * (table.kind == "scans"), *READERS]
    skipped = MEASURES if lesions else ("PARAM",) * bool(table.first("PARAMCD"))
    found = []
    for name in names:
        column = None if name in skipped else table.first(name)
        # A plan may pool the values that it lists, but not parameters, nor readers' lesions.
        if column is None or (fold(name) in chosen and name != "PARAMCD" and not lesions):
            continue
        folded = replace(column, text=column.map(fold))
        if name in READERS:
            several = fold(ACCEPTED) not in chosen and bool(varies(table.ids, folded).any())
        else:
            several = len(folded.distinct()) > 1
        if several:
            found.append((column, likely := _likeliest(table, column)))
            if likely is None:
                break
            keep = holds(table.first(likely[0]) or column, [likely[1]])
            table, chosen = table.take(keep), chosen | {fold(likely[0])}
    return found


def narrowed(table: Table, ledger: Ledger, lesions: bool = False) -> bool:
    """Whether the rows are of one parameter and one reader. If not, that is a fault."""
    found = choices(table, lesions)
    parameter = table.first("PARAMCD")
    if not found:
        if parameter and not lesions and "paramcd" not in map(fold, table.source.where):
            ledger.note(parameter, f"the only parameter is {quote(parameter.distinct()[0])}.")
        return True
    advice = dict(likely or (column.name, "VALUE") for column, likely in found)
    others = {
        name: rule.values[0] if len(rule.values) == 1 and not rule.negated else rule.model_dump()
        for name, rule in table.source.where.items()
        if fold(name) not in map(fold, advice)
    }
    (first, _), *more = found
    also = "".join(f" So does {quote(c.name)} ({listing(c.distinct(), 12)})." for c, _ in more)
    meant = "PFS" if table.kind == "patients" else "the tumour sizes"
    unsure = f", with the VALUE that stands for {meant}" * (found[-1][1] is None)
    ledger.faults.append(
        f"{first.place()}: holds several values ({listing(first.distinct(), 12)}), and an analysis "
        f"takes one.{also} Choose under `{table.section}`, as in "
        f"`where: {as_yaml(others | advice)}`{unsure}."
    )
    return False


def repeats(
    keys: Sequence[NDArray[np.generic]],
    values: Sequence[tuple[Column, NDArray[np.generic]]],
    rows: Mask,
    problem: str,
    ledger: Ledger,
    remedy: str = CHOOSE,
) -> Mask:
    """Which of the `rows` repeat an earlier row's keys. Their values must agree."""
    repeated = np.zeros(len(rows), bool)
    repeated[rows] = pd.DataFrame(dict(enumerate(keys)))[rows].duplicated().to_numpy()
    for column, cells in values if repeated.any() else ():
        # A cell that could not be read has a fault of its own, and does not count here.
        differs = np.zeros(len(rows), bool)
        differs[rows] = by_group([key[rows] for key in keys], cells[rows], "nunique") > 1
        who = listing(dict.fromkeys(keys[0][differs]), 3)
        ledger.refuse(column, differs, f"conflicting duplicates: {problem} {who} disagree", remedy)
    return repeated
