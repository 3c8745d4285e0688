"""Sentences about the growth model, and about where the joint model differs from it."""

from collections.abc import Mapping

import pandas as pd

from nadirfit.analysis.growth.opinions import side_by_side
from nadirfit.analysis.headline import Headline
from nadirfit.common.labels import in_arm
from nadirfit.common.markup import Md, count, join, percent
from nadirfit.study.calibration import calibration_summary
from nadirfit.study.growth import rejections
from nadirfit.tables.of_growth import answer

__all__ = ["growth_calibration", "growth_power", "second_opinion"]

_OF_GROWTH = {
    "growth_rate": "the typical tumour's growth rate is",
    "growth_rate_ratio": "the growth rate is",
    "restricted_mean_os": "restricted mean OS is",
    "hazard_ratio_os": "the hazard of death is",
}
_REST = dict.fromkeys(["growth_rate_ratio", "hazard_ratio_os"], " the reference's")


def second_opinion(found: Mapping[str, Headline]) -> Md:
    """What only the growth model finds; and with two models, where they agree and disagree."""
    table, sentences = side_by_side(found), []
    for arm, rows in table.groupby("arm", sort=False):
        against = f" against{in_arm(x)[3:]}" if (x := rows["reference"].iloc[0]) else ""
        if len(found) > 1:
            sentences += _compared(rows, f"{in_arm(str(arm))}{against}")
        own = rows[rows["estimand"].isin(list(_OF_GROWTH))].to_dict("records")
        clauses = [
            Md(f"{_words(row)} {answer(row)}{_REST.get(row['estimand'], '')}") for row in own
        ]
        where = f"{in_arm(str(arm))}{against}" * (len(found) == 1)
        sentences.append(f"\n\nBy the growth model{where}, {join(clauses)}.\n\n")
    for kind, own_model in found.items():
        if not own_model.fit.converged:
            sentences.append(f"**The {kind} model's fit has not converged, so do not rely on it.**")
        elif len(found) > 1 and (failed := own_model.failed()):
            sentences.append(f"The {kind} model fails its check of {join(failed)}.")
    return Md(" ".join(sentences).replace("\n ", "\n").strip())


def _words(row: Mapping) -> str:
    if row["estimand"] == "restricted_mean_os" and row["reference"]:
        return "restricted mean OS differs by"
    return _OF_GROWTH[row["estimand"]]


def _compared(rows: pd.DataFrame, where: str) -> list[str]:
    agreed = [Md(x) for x in rows["question"][rows["agree"].eq(True)].unique()]
    differing = rows[rows["agree"].eq(False)].groupby("question", sort=False)
    if not differing.ngroups:
        return [f"**The two models agree** on {join(agreed)}{where}."]
    sentences = [f"**The two models disagree on {join(Md(str(x)) for x, _ in differing)}**{where}."]
    for question, both in differing:
        words = {1: "an increase", -1: "a decrease", 0: "no clear difference"}
        parts = [
            f"the {row['model']} model finds "
            + (words[row["side"]] if row["reference"] else answer(row))
            for row in both.to_dict("records")
        ]
        sentences.append(f"In {question}, {' and '.join(parts)}.")
    sentences += [f"They agree on {join(agreed)}."] * bool(agreed)
    return [*sentences, "Treat a finding of one model alone as resting on its assumptions."]


def growth_power(rows: pd.DataFrame) -> Md:
    """The archived false alarms, and the power of the growth-rate ratio beside its rivals'."""
    found = rejections(rows)
    power = found[found["scenario"].str.startswith("slower")].set_index("parameter")["share"]
    null = found[~found["scenario"].str.startswith("slower")]
    null = null[null["parameter"].str.startswith("robust")]
    return Md(
        "The growth-rate ratio finds slower growth in "
        f"{percent(power['robust:growth_rate_ratio'])} of trials. The response rate differs in "
        f"{percent(power['standard:response_rate'])}, and the hazard ratio of PFS in "
        f"{percent(power['standard:hazard_ratio'])}. With identical arms, no robust contrast finds "
        f"a difference in more than {percent(null['share'].max())}."
    )


def growth_calibration(rows: pd.DataFrame) -> Md:
    """The verdict of the growth model's archived calibration."""
    rows = rows[rows["arm"] == ""]
    summary = calibration_summary(rows.assign(model=rows["scenario"]))
    trials = summary.groupby("model")["replicates"].max().sum()
    failed = [f"{x.parameter} ({x.model})" for x in summary[~summary["uniform"]].itertuples()]
    return Md(
        f"In {count(trials, 'trial')} simulated from the growth model's default priors, with both "
        f"curves, {summary['uniform'].sum()} of {count(len(summary), 'parameter')} have uniform "
        f"ranks{f'; **{join(failed)} not**' * bool(failed)}."
    )
