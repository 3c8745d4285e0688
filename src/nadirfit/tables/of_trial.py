"""Tables of the data as they were read, and of the analyses that need no model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from nadirfit.analysis.standard import Standard
from nadirfit.analysis.summaries.describe import Description, covariate_summary, describe
from nadirfit.common.exhibit import described
from nadirfit.common.labels import arm_order, by_arm, decimals, in_order
from nadirfit.common.markup import MISSING, Md, num, percent, text
from nadirfit.trial.types import Trial

__all__ = ["characteristics", "disposition", "standard", "standard_contrasts"]

# Each measure's title, and the scale and decimals with which it is shown.
STANDARD_MEASURES = {
    "median_pfs": ("Median PFS, months", 12, 1),
    "restricted_mean_pfs": ("Restricted mean PFS, months", 12, 1),
    "hazard_ratio": ("Hazard ratio", 1, 2),
    "log_rank": ("Log-rank \N{GREEK SMALL LETTER CHI}\N{SUPERSCRIPT TWO}", 1, 2),
    "response_rate": ("Fall of 30% or more, %", 100, 0),
}

_STEPS = {"read": "Rows read", "analysed": "Analysed"}
_MEDIANS = ["median_pfs_years", "median_pfs_lower", "median_pfs_upper"]
_RANGE = "Scans a patient, median (range)"


def disposition(trial: Trial) -> pd.DataFrame:
    """The rows of each input table, from read to analysed."""
    counts = trial.disposition
    signs = counts["step"].map({"left out": "\N{MINUS SIGN}", "added": "+"}).fillna("")
    steps = zip(counts["step"], counts["reason"], strict=True)
    table = {
        "Table": counts["table"].str.capitalize().where(~counts["table"].duplicated(), ""),
        "Step": [_STEPS.get(step, f"{step.capitalize()}: {reason}") for step, reason in steps],
        "Rows": [sign + num(n, 0) for sign, n in zip(signs, counts["count"], strict=True)],
    }
    note = (
        "Rows read, less those left out, plus any added, give the rows analysed. "
        "`nadirfit check --export` lists each row that was left out, with its reason."
    )
    return described(pd.DataFrame(table), numbers=counts, formats={"Step": _indented}, note=note)


def _indented(step: str) -> Md:
    if step in _STEPS.values():
        return Md(f"**{step}**" if step == "Analysed" else step)
    return Md("\N{EM SPACE}" + (f"*{text(step)}*" if step.startswith("Of which") else text(step)))


def characteristics(trial: Trial, *, patient_level: bool = True) -> pd.DataFrame:
    """Outcomes and covariates, with a column for each arm.

    Without `patient_level` there is no range, and since a median is one patient's time, the
    numbers behind the table hold it only to the tenth of a month that is shown.
    """
    arms = {label: describe(arm) for label, arm in by_arm(trial.arms()).items()}
    shown = {name: show for name, show in _ROWS.items() if patient_level or name != _RANGE}
    rows = [[name, *map(show, arms.values())] for name, show in shown.items()]
    covariates = covariate_summary(trial)
    for (name, level), found in covariates.groupby(["covariate", "level"], sort=False):
        group = arm_order(found)
        if group["mean"].notna().any():
            digits = decimals(group["sd"].max())
            pairs = zip(group["mean"], group["sd"], strict=True)
            cells = [f"{num(mean, digits)} ({num(sd, digits)})" for mean, sd in pairs]
            rows.append([f"{name}, mean (SD)", *cells])
        elif group["count"].notna().any():
            pairs = zip(group["count"], group["share"], strict=True)
            rows.append([f"{name}: {level}", *(f"{num(n, 0)} ({percent(p)})" for n, p in pairs)])
        else:
            rows.append([f"{name}, distinct values", *(num(n, 0) for n in group["distinct"])])
    numbers = pd.DataFrame([{"arm": label} | _flat(arm) for label, arm in arms.items()])
    note = "Medians of time are Kaplan-Meier estimates; that of follow-up reverses events and "
    note += "censoring."
    if patient_level:
        note += " Scans a patient are counted among the patients who have any."
    else:
        times = [*_MEDIANS, "median_follow_up_years"]
        numbers[times] = (12 * numbers[times]).round(1) / 12
        numbers = numbers.drop(columns=["scans_median", "scans_least", "scans_most"])
    if len(covariates):
        numbers = pd.concat([numbers, covariates], ignore_index=True)
    table = pd.DataFrame(rows, columns=["", *(label or "All patients" for label in arms)])
    return described(table, numbers=numbers, note=note)


def median_pfs(arm: Description) -> Md:
    """The median in months, with its confidence interval."""
    median, lower, upper = map(_months, arm.median_pfs)
    return median if math.isnan(arm.median_pfs[1]) else Md(f"{median} ({lower} to {upper})")


def _months(years: float) -> Md:
    return Md("not reached") if math.isnan(years) else num(12 * years, 1)


def _share(part: int, whole: int) -> str:
    return f"{num(part, 0)} ({percent(part / whole)})"


def _scans_each(arm: Description) -> str:
    median, least, most = arm.scans_each
    return f"{num(median, 1 if median % 1 else 0)} ({num(least, 0)} to {num(most, 0)})"


_ROWS: dict[str, Callable[[Description], str]] = {
    "Patients": lambda arm: num(arm.patients, 0),
    "Progressed or died": lambda arm: _share(arm.events, arm.patients),
    "Censored": lambda arm: _share(arm.censored, arm.patients),
    "Median PFS, months (95% CI)": median_pfs,
    "Median follow-up, months": lambda arm: _months(arm.median_follow_up),
    "Patients with a scan": lambda arm: _share(arm.scanned, arm.patients),
    "Scans": lambda arm: num(arm.scans, 0),
    _RANGE: _scans_each,
}


def _flat(arm: Description) -> dict[str, float]:
    values = asdict(arm)
    values["median_follow_up_years"] = values.pop("median_follow_up")
    values |= dict(zip(_MEDIANS, values.pop("median_pfs"), strict=True))
    names = ("scans_median", "scans_least", "scans_most")
    return values | dict(zip(names, values.pop("scans_each"), strict=True))


def standard(standard: Standard) -> pd.DataFrame:
    """Each arm's median and restricted mean PFS, and its response rate."""
    note = (
        f"The mean is over the first {num(12 * standard.horizon, 1)} months. NR is not reached. "
        "Limits are Brookmeyer and Crowley's for the median, Greenwood's for the mean, and Clopper "
        "and Pearson's for the share."
    )
    return described(_wide(standard.arms), numbers=standard.arms, note=note, patient_level=False)


def standard_contrasts(standard: Standard) -> pd.DataFrame:
    """Each arm against the reference: two differences, the hazard ratio and the log-rank test."""
    rows = arm_order(standard.contrasts)
    titles = [STANDARD_MEASURES[name][0] for name in rows["measure"]]
    table = pd.DataFrame(
        {
            "Arm": rows["arm"].mask(rows["arm"].duplicated(), ""),
            "Measure": [f"Difference in {t[0].lower()}{t[1:]}" if "," in t else t for t in titles],
            "Estimate (95% CI)": [cell(row) for row in rows.to_dict("records")],
            "p": ["" if math.isnan(p) else p_value(p) for p in rows["p_value"]],
        }
    )
    note = (
        "The hazard ratio is Cox's, with Efron's rule for ties, and is an average if hazards are "
        "not proportional. The difference in shares has Newcombe's limits. $p$ is two-sided, and "
        "nothing is adjusted for covariates or for the number of comparisons."
    )
    return described(table, numbers=rows, headers={"p": "$p$"}, note=note, patient_level=False)


def cell(row: Mapping[Any, Any]) -> Md:
    """One row of a `Standard` as an estimate with its limits."""
    _, scale, digits = STANDARD_MEASURES[row["measure"]]
    absent = "NR" if row["measure"] == "median_pfs" else MISSING
    values = (row[name] for name in ("estimate", "lower", "upper"))
    value, lower, upper = (absent if math.isnan(x) else num(scale * x, digits) for x in values)
    return Md(value if lower == absent else f"{value} ({lower} to {upper})")


def p_value(value: float) -> Md:
    """A p value, which is never shown as 0."""
    return Md("<0.001") if value < 0.001 else num(value, 3)


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    cells = rows.assign(cell=[cell(row) for row in rows.to_dict("records")])
    table = cells.pivot(index="arm", columns="measure", values="cell").loc[in_order(rows["arm"])]
    table = table.filter(list(STANDARD_MEASURES)).rename(
        columns=lambda name: STANDARD_MEASURES[name][0]
    )
    table = table.rename(index={"": "All patients"})
    return table.rename_axis(index="Arm", columns=None).reset_index()
