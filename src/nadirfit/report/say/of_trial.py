"""Sentences about the data as they were read, and about the analyses that need no model."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from nadirfit.analysis.standard import Standard
from nadirfit.analysis.summaries.describe import describe
from nadirfit.common.labels import each_arm, in_arm
from nadirfit.common.markup import Md, count, num, percent, text
from nadirfit.tables.of_trial import cell, p_value
from nadirfit.trial.types import Trial

__all__ = ["bullets", "each_arm", "shrinkage", "size", "standard"]


def bullets(sentences: Iterable[str]) -> Md:
    """Sentences, which may quote a user's files, as a list."""
    return Md("\n".join(f"- {text(sentence)}" for sentence in sentences))


def size(trial: Trial) -> Md:
    """How many patients, arms, events and scans there are."""
    whole, arms = describe(trial), trial.arms()
    split = "" if "" in arms else f" in {count(len(arms), 'arm')}"
    return Md(
        f"The data hold {count(whole.patients, 'patient')}{split}, of whom {num(whole.events, 0)} "
        f"progressed or died and {num(whole.censored, 0)} "
        f"({percent(whole.censored / whole.patients)}) {'was' if whole.censored == 1 else 'were'} "
        f"censored, with {count(whole.scans, 'scan')} after baseline."
    )


def shrinkage(trial: Trial) -> Md:
    """How many patients' scans fell below baseline, and how many of those rose again."""
    whole = describe(trial)
    if not whole.scanned:
        return Md("No patient has a scan.")
    return Md(
        f"Of the {count(whole.scanned, 'patient')} with a scan, {num(whole.shrank, 0)} had at "
        f"least one below baseline, and {num(whole.regrew, 0)} of those had a higher scan after "
        "their lowest."
    )


def standard(standard: Standard) -> Md:
    """What Kaplan-Meier, Cox and the response rate show."""
    parts = [f"{of_pfs(standard, arm)} {of_response(standard, arm)}" for arm in standard.compared]
    return Md(" ".join([*parts, *map(text, standard.warnings)]))


def of_pfs(found: Standard, arm: str) -> Md:
    """One arm's PFS against the reference's, or else the only arm's."""
    months = f"the first {num(12 * found.horizon, 1)} months"
    if arm == found.reference:
        rows = by_name(found.arms, "measure", arm)
        mean = rows["restricted_mean_pfs"]
        words = f"By Kaplan-Meier, **median PFS is {cell(rows['median_pfs'])} months**"
        if math.isnan(rows["median_pfs"]["estimate"]):
            words = "By Kaplan-Meier, **median PFS is not reached**"
        if not math.isnan(mean["estimate"]):
            words += f", and patients spend on average {cell(mean)} of {months} free of progression"
        return Md(f"{words}.")
    rows = by_name(found.contrasts, "measure", arm)
    mean, ratio, test = (rows[name] for name in ("restricted_mean_pfs", "hazard_ratio", "log_rank"))
    pair = f"{in_arm(arm)} than{in_arm(found.reference)}"
    sentences = []
    if not math.isnan(mean["lower"]):
        verdict = f"not clearly longer or shorter{pair}"
        if mean["lower"] > 0 or mean["upper"] < 0:
            verdict = f"{'longer' if mean['lower'] > 0 else 'shorter'}{pair}"
        sentences.append(
            f"**Over {months}, mean PFS is {verdict}.** By Kaplan-Meier the difference is "
            f"{cell(mean)} months."
        )
    if not math.isnan(ratio["estimate"]):
        which = "" if sentences else f" of arm “{text(arm)}” to “{text(found.reference)}”"
        sentences.append(f"The hazard ratio{which} is {cell(ratio)}.")
    if not math.isnan(test["p_value"]):
        shown = p_value(test["p_value"])
        sentences.append(f"The log-rank $p$ is {shown.replace('<', 'below ')}.")
    return Md(" ".join(sentences) or f"The data cannot say whether PFS is longer{pair}.")


def of_response(found: Standard, arm: str) -> Md:
    """One arm's response rate against the reference's, or else the only arm's."""
    if (own := by_name(found.arms, "measure", arm).get("response_rate")) is None:
        return Md("")
    words = f"Target lesions shrank by 30% or more in {percent(own['estimate'])} of patients"
    if arm == found.reference:
        return Md(f"{words} ({percent(own['lower'])} to {percent(own['upper'])}).")
    other = by_name(found.arms, "measure", found.reference)["response_rate"]
    gap = cell(by_name(found.contrasts, "measure", arm)["response_rate"])
    return Md(
        f"{words}{in_arm(arm)} against {percent(other['estimate'])}, a difference of {gap} points."
    )


def by_name(rows: pd.DataFrame, column: str, arm: str) -> dict[str, dict[Any, Any]]:
    """One arm's rows, by their value in a column."""
    return {row[column]: row for row in rows.to_dict("records") if row["arm"] == arm}
