"""For the reviewer's guide: how each variable is derived, and what was left out."""

import pandas as pd

from nadirfit.plan import Plan
from nadirfit.plan.data import Patients, Scans, Source, Timed, Where
from nadirfit.trial.types import Trial

_IN_YEARS = {
    "days": "in days, divided by 365.25",
    "weeks": "in weeks, times 7 / 365.25",
    "months": "in months, divided by 12",
    "years": "in years",
}


def derivations(plan: Plan) -> pd.DataFrame:
    """Each analysed variable with the rule that gives it, in plain text."""
    patients, scans, model = plan.patients, plan.scans, plan.model
    rows = {
        "Patients": _rows(patients),
        "Subject-level data": patients.subjects and f"Joined by id. {_rows(patients.subjects)}",
        "PFS time": _progression(patients),
        "Event": _event(patients),
        "Arm": patients.arm and f"Column “{patients.arm}”.",
        "Scans": _rows(scans),
        "Scan time": _time(scans, "ADY")
        + f" Dates count from column “{patients.start}”."
        * bool(patients.start and not (scans.start or scans.unit)),
        "Change in burden": _change(scans),
        "Pseudo measurement": patients.new_lesion
        and f"20% over the nadir, at the event, where {_conditions(patients.new_lesion)}.",
        "Hazard covariates": model.kind != "longitudinal" and _formula(model.survival),
        "Burden covariates": model.kind != "survival" and _formula(model.burden),
        "Stable-group covariates": model.cure and _formula(model.cure),
    }
    return pd.DataFrame([row for row in rows.items() if row[1]], columns=["Variable", "Rule"])


def exclusions(trial: Trial) -> pd.DataFrame:
    """How many rows of each file were left out, for each reason."""
    counts = trial.exclusions.groupby(["table", "file", "reason"], sort=False).size()
    return counts.reset_index().set_axis(["Table", "File", "Reason", "Rows"], axis=1)


def _rows(source: Source) -> str:
    # An absolute path would tell of the analyst's machine; the table of sources has the file.
    name = str(source.file).replace("\\", "/").rpartition("/")[2]
    sheet = f", sheet {source.sheet}" if source.sheet else ""
    chosen = f" where {_conditions(source.where)}" if source.where else ""
    return f"Rows of {name}{sheet}{chosen}, identified by {_column(source.id, 'USUBJID')}."


def _conditions(where: Where) -> str:
    return " and ".join(
        f"{name} is {'not ' * rule.negated}{' or '.join(v or 'empty' for v in rule.values)}"
        for name, rule in where.items()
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
        "By RECIST 1.1: the first scan at least 20% and 5 mm over the nadir, or a recorded event "
        "before it; otherwise censored at the last scan."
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
        "that, ADaM's BASE or the last scan at or before time 0"
    )
    return f"Size / baseline - 1. Size is {_column(scans.size, 'AVAL')}. Baseline is {baseline}."


def _formula(formula: str) -> str:
    return "None." if formula.strip() == "1" else formula
