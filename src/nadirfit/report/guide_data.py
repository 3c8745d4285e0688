"""For the reviewer's guide: how each variable is derived, and what was left out."""

import pandas as pd

from nadirfit.common.markup import count
from nadirfit.plan import Plan
from nadirfit.plan.data import Condition, Overall, Patients, Scans, Source, Timed, Where
from nadirfit.trial.selection import PARAMETERS
from nadirfit.trial.table import fold
from nadirfit.trial.types import Trial

_IN_YEARS = {
    "hours": "in hours, divided by 8,766",
    "days": "in days, divided by 365.25",
    "weeks": "in weeks, times 7 / 365.25",
    "months": "in months, divided by 12",
    "years": "in years",
}


def _overall(keys: Overall, where: str) -> str:
    columns = f"“{keys.time or 'AVAL'}” and “{keys.event or keys.censored or 'CNSR'}”"
    return f"Columns {columns} of the patients' file{f', where {where}' * bool(where)}."


def derivations(plan: Plan) -> pd.DataFrame:
    """Each analysed variable with the rule that gives it, in plain text."""
    patients, scans, model = plan.patients, plan.scans, plan.model
    growth = plan.opinions().get("growth")
    ids = {
        fold(source.id) for source in (patients, patients.subjects, scans) if source and source.id
    }

    def conditions(where: Where) -> str:
        return _conditions(where, ids, plan.report.patient_level)

    def chosen(source: Source) -> str:
        return _rows(source, conditions(source.where), None if source is patients else patients.id)

    rows: dict[str, object] = {
        "Patients": chosen(patients),
        "Subject-level data": patients.subjects and f"Joined by id. {chosen(patients.subjects)}",
        "PFS time": _progression(patients),
        "Event": _event(patients),
        "Overall survival": patients.os
        and growth
        and _overall(patients.os, conditions(patients.os.where)),
        "Arm": patients.arm and f"Column “{patients.arm}”.",
    }
    if "scans" in plan.model_fields_set:
        rows |= {
            "Scans": chosen(scans),
            "Lesions' sites": scans.tumours and chosen(scans.tumours),
            "Scan time": _scan_time(scans, patients),
            "Sum of diameters": scans.lesion and _sum(scans, conditions(scans.nodal or {})),
            "Sums that lack a lesion": scans.partial
            and f"Those where {conditions(scans.partial)}. They are not modelled.",
            "Change in burden": _change(scans),
        }
    rows |= {
        "Censored sizes": growth
        and "In the growth model, those of at most "
        + (f"{scans.limit:g} mm." if scans.limit else f"{growth.model.floor:.0%} of baseline."),
        "Pseudo measurement": not model.spec.has_new_lesions
        and patients.new_lesion
        and "20% over the nadir, or 5 mm over a nadir of 0, at the event, where "
        f"{conditions(patients.new_lesion)}.",
        "Hazard covariates": model.spec.has_survival and _formula(model.survival),
        "Burden covariates": model.spec.has_change_point and _formula(model.burden),
        "Stable-group covariates": model.cure and _formula(model.cure),
    }
    if growth:
        for key in ("growth", "shrinkage", "survival"):
            rows[f"Growth model, {key} covariates"] = _formula(getattr(growth.model, key))
    return pd.DataFrame([row for row in rows.items() if row[1]], columns=["Variable", "Rule"])


def exclusions(trial: Trial) -> pd.DataFrame:
    """How many rows of each file were left out, for each reason."""
    counts = trial.exclusions.groupby(["table", "file", "reason"], sort=False).size()
    return counts.reset_index().set_axis(["Table", "File", "Reason", "Rows"], axis=1)


def _rows(source: Source, conditions: str, theirs: str | None) -> str:
    # An absolute path would tell of the analyst's machine; the table of sources has the file.
    name = (source.file or "the table").replace("\\", "/").rpartition("/")[2]
    sheet = f", sheet {source.sheet}" if source.sheet else ""
    chosen = f" where {conditions}" if conditions else ""
    return (
        f"Rows of {name}{sheet}{chosen}, identified by {_column(source.id or theirs, 'USUBJID')}."
    )


def _conditions(where: Where, ids: set[str], patient_level: bool) -> str:
    """In words. Without `patient_level`, only values that cannot be one patient's are spelt out."""

    def values(name: str, rule: Condition) -> str:
        general = name.upper() in (*PARAMETERS, "DTYPE") or name.upper().endswith("FL")
        if patient_level or (general and fold(name) not in ids):
            return " or ".join(value or "empty" for value in rule.values)
        return f"among the plan's {count(len(rule.values), 'value')}"

    return " and ".join(
        f"{name} is {'not ' * rule.negated}{values(name, rule)}" for name, rule in where.items()
    )


def _scan_time(scans: Scans, patients: Patients) -> str:
    rule = _time(scans, "ADY")
    if patients.start and not (scans.start or scans.unit):
        rule += f" Dates count from column “{patients.start}”."
    if scans.first_day is not None:
        rule += f" Day {scans.first_day} is the start."
    if scans.tolerance_days is not None:
        rule += f" A scan up to {scans.tolerance_days:g} days after the PFS time may move to it."
    return rule


def _sum(scans: Scans, nodal: str) -> str:
    nodes = "lymph nodes" + f" (where {nodal})" * bool(nodal)
    return (
        f"The target lesions of column “{scans.lesion}” are summed at each assessment, as in "
        f"RECIST 1.1, with the short axis for {nodes}. A sum that lacks a lesion is not modelled."
    )


def _column(name: str | None, standard: str) -> str:
    return f"column “{name}”" if name else f"the standard column ({standard} in ADaM)"


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def _time(source: Timed, standard: str) -> str:
    if source.start:
        dates = _column(source.time, "ADT")
        return f"Days from column “{source.start}” to {dates}, divided by 365.25."
    unit = _IN_YEARS[source.unit] if source.unit else "converted to years"
    return _sentence(f"{_column(source.time, standard)}, {unit}")


def _progression(patients: Patients) -> str:
    if patients.progression == "recorded":
        return _time(patients, "AVAL")
    return (
        "By RECIST 1.1: the first scan at least 20% and 5 mm over the nadir, or with a lesion "
        "after a complete response, or a recorded event before it; otherwise censored at the last "
        "scan of every target lesion."
    )


def _event(patients: Patients) -> str:
    column = _column(patients.event or patients.censored, "CNSR")
    if patients.codes:
        rule = f"{column} is {' or '.join(patients.codes.event)}"
    elif patients.event:
        rule = f"{column} is 1, true or yes"
    else:
        rule = f"{column} is 0, false or no; it marks censoring"
    return _sentence("progression by RECIST 1.1, or " * (patients.progression == "recist") + rule)


def _change(scans: Scans) -> str:
    if scans.change:
        return f"Column “{scans.change}”, a fraction of baseline."
    if scans.percent_change:
        return f"Column “{scans.percent_change}”, divided by 100."
    baseline = (
        f"column “{scans.baseline}”"
        if scans.baseline
        else f"the size in the row that {_column(scans.baseline_flag, 'ABLFL')} flags; failing "
        "that, ADaM's BASE or the last scan at or before the start"
    )
    return f"Size / baseline - 1. Size is {_column(scans.size, 'AVAL')}. Baseline is {baseline}."


def _formula(formula: str) -> str:
    return "None." if formula.strip() == "1" else formula
