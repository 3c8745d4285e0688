"""The table on the report's first page."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from nadirfit.analysis.estimands.effects import ROBUST
from nadirfit.analysis.headline import EXTRAPOLATION, MEANS, Headline
from nadirfit.analysis.summaries.fitted import hazard_ratios
from nadirfit.common.exhibit import described
from nadirfit.common.labels import decimals, heading, in_order
from nadirfit.common.markup import MISSING, Md, estimate, num
from nadirfit.inference.names import split
from nadirfit.tables.of_trial import STANDARD_MEASURES, cell

__all__ = ["headline"]

# Each estimand's title, and the scale and decimals with which it is shown.
FINDINGS = {
    "restricted_mean_pfs": ("Model's mean PFS, months", 12, 1),
    "restricted_mean_os": ("Model's mean OS, months", 12, 1),
    "hazard_ratio_os": ("Hazard ratio of death", 1, 2),
    "growth_rate": ("Typical growth rate, per year", 1, 2),
    "growth_rate_ratio": ("Ratio of growth rates", 1, 2),
    "time_to_nadir": ("Mean time to nadir, months", 12, 1),
    "stable_share": ("Stable patients, %", 100, 0),
    "mean_burden": ("Mean burden, %", 100, 0),
    "depth_of_response": ("Depth of response, %", 100, 0),
    "mean_change_point": ("Mean change point, months", 12, 1),
    "mean_pre_slope": ("Mean slope before it, % per year", 100, 0),
    "mean_post_slope": ("Mean slope after it, % per year", 100, 0),
}
_COLUMNS = ["arm", "reference", "quantity", "estimate", "lower", "upper", "cell", "trust"]
NO_MODEL, PASSES = "no model", "passes checks"


def finding(row: Mapping[Any, Any]) -> Md:
    """An estimand's ``mean`` and robust interval, on the scale of `FINDINGS`."""
    _, scale, digits = FINDINGS[row["estimand"]]
    return estimate(scale * row["mean"], scale * row[ROBUST[0]], scale * row[ROBUST[1]], digits)


def headline(found: Headline) -> pd.DataFrame:
    """The main results with a column an arm, and how far each can be trusted."""
    rows = pd.DataFrame([*_of_data(found), *_of_model(found)], columns=_COLUMNS)
    arms = in_order(found.standard.arms["arm"])
    rows["column"] = ("arm " + rows["arm"]).where(rows["reference"] == "", "difference")
    # With more arms the differences would not fit; the text and the chapters have them.
    shown = rows if len(arms) == 2 else rows[rows["reference"] == ""]
    shown = shown[shown["cell"] != ""]
    headers = {"item": ""} | {f"arm {arm}": str(heading(arm)) for arm in arms}
    headers |= {"difference": "Difference"} if len(arms) == 2 else {}
    table = shown.pivot(index="quantity", columns="column", values="cell")
    table = table.reindex(index=shown["quantity"].unique(), columns=list(headers)[1:]).fillna("")
    trust = shown.groupby("quantity")["trust"].agg(
        lambda x: dict.fromkeys("; ".join(x).split("; "))
    )
    table["trust"] = trust.map(lambda said: "; ".join(x for x in said if x != PASSES) or PASSES)
    return described(
        table.rename_axis(index="item", columns=None).reset_index(),
        numbers=rows.drop(columns=["cell", "column"]),
        headers=headers | {"trust": "Trust"},
        note=_note(found),
        patient_level=False,
    )


def _of_data(found: Headline) -> Iterator[tuple]:
    nan = math.nan
    for arm, trial in found.fit.trial.arms().items():
        size, events = len(trial.patients), trial.patients["event"].sum()
        yield arm, "", "Patients", size, nan, nan, num(size, 0), NO_MODEL
        yield arm, "", "Events", events, nan, nan, num(events, 0), NO_MODEL
    both = pd.concat([found.standard.arms.assign(reference=""), found.standard.contrasts])
    for name in ("response_rate", "median_pfs", "hazard_ratio", "restricted_mean_pfs"):
        title, scale, _ = STANDARD_MEASURES[name]
        for row in both[both["measure"] == name].to_dict("records"):
            values = (scale * row[key] for key in ("estimate", "lower", "upper"))
            yield row["arm"], row["reference"], title, *values, cell(row), NO_MODEL


def _of_model(found: Headline) -> Iterator[tuple]:
    for name, arm, reference, *values in _estimates(found):
        ratio = f"Hazard ratio, {split(name)[1]}", 1, decimals(values[2] - values[1], 2)
        title, scale, digits = FINDINGS.get(name, ratio)
        mean, lower, upper = (scale * value for value in values)
        doubts = found.doubts(name, arm, reference or arm)
        shown = MISSING if EXTRAPOLATION in doubts else estimate(mean, lower, upper, digits)
        yield arm, reference, title, mean, lower, upper, shown, "; ".join(doubts) or PASSES


def _estimates(found: Headline) -> Iterator[Any]:
    """Estimand, arm, reference, mean and limits, which are robust only if there are effects."""
    if found.effects is not None:
        both = pd.concat([found.effects.arms.assign(reference=""), found.effects.contrasts])
        both = both[["estimand", "arm", "reference", "mean", *ROBUST]]
        for name in FINDINGS:
            yield from both[both["estimand"] == name].to_numpy()
        return
    for arm, posterior in found.fit.arms.items():
        if found.fit.model.spec.has_burden:
            summary = posterior.summary().set_index("parameter")[["mean", "lower", "upper"]]
            yield from ((name, arm, "", *summary.loc[mu]) for name, mu in MEANS.items())
        else:
            ratios = hazard_ratios(posterior).to_numpy()
            yield from ((f"gamma[{term}]", arm, "", *values) for term, *values in ratios)


def _note(found: Headline) -> str:
    model = found.fit.model
    note = (
        "Brackets are 95% intervals; the model's "
        f"{'are robust' if found.effects else 'assume that it is right'}. "
        "Restricted mean PFS is Kaplan-Meier's, over the first "
        f"{num(12 * found.standard.horizon, 1)} months"
        + ", as are the model's mean PFS and burden" * bool(found.effects)
        + ". NR is not reached."
    )
    if model.spec.has_burden:
        what = "Burden and slopes are" if model.spec.has_change_point else "Burden is"
        note += f" {what} in percent of the baseline size, and negative for shrinkage."
    if found.effects is not None:
        held = found.effects.after_progression == "hold"
        note += (
            f" After progression, burden is {'held at its last value' if held else 'extrapolated'}."
        )
    if model.cure is not None:
        note += " Depth, change point and slopes are those of the patients who are not stable."
    return note
