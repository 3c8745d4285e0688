"""Tables of the estimands. Each also shows the truth where its frame has a ``truth`` column."""

import pandas as pd

from nadirfit.analysis.estimands.effects import Effects
from nadirfit.analysis.kinds import ESTIMANDS
from nadirfit.common.exhibit import described
from nadirfit.common.labels import arm_order
from nadirfit.common.markup import estimate, interval, num

__all__ = ["contrasts", "effects"]

_MARK = "\N{DOUBLE DAGGER}"


def effects(effects: Effects) -> pd.DataFrame:
    """Each arm's estimands, with robust and posterior intervals."""
    return _table(effects, effects.arms, "")


def contrasts(effects: Effects) -> pd.DataFrame:
    """Each arm's differences from the reference arm."""
    note = (
        " No allowance is made for the number of comparisons. The CSV file also has the posterior "
        "probability of benefit, which takes the model to be right."
    )
    return _table(effects, effects.contrasts, note)


def with_unit(name: str) -> str:
    """An estimand's label and unit."""
    return f"{ESTIMANDS[name].label} ({ESTIMANDS[name].unit})"


def _table(found: Effects, rows: pd.DataFrame, note: str) -> pd.DataFrame:
    order = {name: place for place, name in enumerate(ESTIMANDS)}
    rows = arm_order(rows).sort_values("estimand", key=lambda x: x.map(order), kind="stable")
    shown = pd.DataFrame({"Estimand": rows["estimand"].map(with_unit)})
    if rows["arm"].nunique() > 1:
        shown["Estimand"] = shown["Estimand"].mask(shown["Estimand"].duplicated(), "")
        shown["Arm"] = rows["arm"]
    records = rows.to_dict("records")
    marks = [
        found.extrapolated(x["estimand"], x["arm"], x.get("reference", x["arm"])) for x in records
    ]
    shown["Estimate (robust interval)"] = [
        estimate(row["mean"], row["robust_lower"], row["robust_upper"], 3) + f" {_MARK}" * mark
        for row, mark in zip(records, marks, strict=True)
    ]
    shown["Posterior interval"] = [interval(row["lower"], row["upper"], 3) for row in records]
    if "truth" in rows:
        shown["Truth"] = [num(value, 3) for value in rows["truth"]]
    note = f"Intervals are at 95%. The horizon is {num(found.horizon)} years.{note}"
    note += f" {_MARK} An extrapolation: few scans bear on it." * any(marks)
    return described(shown.reset_index(drop=True), numbers=rows, note=note, patient_level=False)
