"""Adapters for the chapters that version 0.1 wrote, which `_moved.NAMES` alone calls.

They draw and compute nothing themselves. Those chapters left the study's captions to the package.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import pandas as pd

from nadirfit import paper, plot, tables
from nadirfit._moved import pair
from nadirfit.analysis.headline import Headline
from nadirfit.common.labels import MODELS
from nadirfit.common.markup import Md, text
from nadirfit.paper.of_two_arm import Example, Truth
from nadirfit.plan.model import Model
from nadirfit.plot.of_study import NAMES
from nadirfit.report import say, stored
from nadirfit.report.context import Report
from nadirfit.report.say.of_summary import cautions
from nadirfit.tables.of_fit import mean_rows

_TABLES = {
    "census": "The simulated trials and their fits.",
    "verdicts": "The published figures by verdict.",
    "beyond": "Published figures whose estimates vary more than the stated prior allows.",
    "others": "The remaining published figures that disagree with our simulated trials.",
    "priors": "The random effects' parameters under two sets of priors, in simulated trials.",
    "scans": "The burden's parameters by the years between visits, in simulated trials.",
    "dependence": "The joint model by the copula's correlation, in simulated trials.",
    "survival": "The survival parameters with and without scans, in simulated trials.",
    "two-arm": "Coverage (%) of 95% intervals in simulated two-arm trials with a cure fraction.",
    "calibration": "Tests of uniform ranks, coverage and correlation in simulated trials.",
} | {
    f"{model}-{share}": f"{MODELS[model]} model in simulated trials with {share}% censored."
    for model in ("joint", "longitudinal")
    for share in (20, 50)
}
_FIGURES = {
    measure: f"{name} in simulated trials, with bars of two Monte Carlo standard errors."
    for measure, name in NAMES.items()
} | {
    "ranks": "Ranks of the true values among the draws of simulated trials, a line for each "
    "parameter. If ranks are uniform, 99% of the points fall in the band."
}

# Those chapters do not say which report they are in, so their first page has the default horizon.
headline = lru_cache(maxsize=1)(Headline.of)


def study_section(parts: str, r: Report, results: Any) -> None:
    """Display some of the study's words, tables and figures, as in "say:priors tbl:priors"."""
    found = results.by_name()
    for kind, topic in (part.split(":") for part in parts.split()):
        if kind == "say":
            r.markdown(say.study(found, topic))
        elif kind == "tbl" and (table := tables.study(found, topic)) is not None:
            r.show(f"tbl-study-{topic}", table, _TABLES[topic])
        elif kind == "fig" and (figure := plot.study(found, topic)) is not None:
            r.show(f"fig-study-{topic}", figure, _FIGURES[topic], alt=_FIGURES[topic])


def population_table(results: Any) -> tuple[Any, Any]:
    """The population means, with the arms' labels as Markdown, and their numbers."""
    table, numbers = pair(mean_rows, results)
    labels = {"Arm": table["Arm"].map(text)} if "Arm" in table else {}
    return table.assign(**labels).rename(columns={"Before truncation": "before"}), numbers


def spaghetti(arm: Any, whole: Any) -> tuple[Any, Any]:
    """One arm's scans on axes that fit the whole trial, with their numbers."""
    figure, numbers = pair(plot.spaghetti, arm)
    figure.axes[0].update_datalim(whole.scans[["time", "change"]].to_numpy())
    figure.axes[0].autoscale()
    return figure, numbers


def _one_arm(posterior: Any = None, **parts: Any) -> Any:
    """As much of a fit of one arm as a figure reads."""
    return SimpleNamespace(arms={"": posterior}, model=Model(), **parts)


def survival_curves(trial: Any, curve: pd.DataFrame) -> tuple[Any, Any]:
    """One arm's fitted survival, with its numbers."""
    return plot.survival(_one_arm(SimpleNamespace(trial=trial)), {"": curve}), curve


def patient_fits(trial: Any, bands: pd.DataFrame) -> tuple[Any, Any]:
    """One arm's patients, with their numbers."""
    return pair(plot.patients, _one_arm(trial=trial), burden={"": {"bands": bands, "scans": True}})


def panels(fit: Any, label: str) -> Iterator[tuple[Any, ...]]:
    """`say.each_page`, with the posterior in place of the arm."""
    for arm, names, own, words in say.each_page(fit, label):
        yield own, words, fit.arms[arm], names


@dataclass(frozen=True)
class Exhibits:
    """Shows a report's estimands, under labels such as ``tbl-<chapter>-arms``."""

    r: Report
    chapter: str
    effects: Any

    @classmethod
    def of(cls, r: Report, chapter: str) -> "Exhibits":
        return cls(r, chapter, stored.effects(r))

    def definitions(self) -> None:
        self.r.markdown(say.definitions(self.effects))

    def warnings(self) -> None:
        self.r.problems()
        if items := say.effect_warnings(self.effects):
            self.r.callout("warning", "Read these estimands with care", items)

    def arms(self) -> None:
        self._show("tbl", "arms", tables.effects(self.effects), "Each arm's estimands.")

    def contrasts(self) -> None:
        if len(self.effects.contrasts):
            self.r.markdown(say.contrasts(self.effects))
            caption = f"Differences from the reference arm, {text(self.effects.reference)}."
            self._show("tbl", "contrasts", tables.contrasts(self.effects), caption)
            caption += " Thin lines are robust intervals, and the side of benefit is shaded."
            self._show("fig", "contrasts", plot.effects(self.effects), caption)

    def curves(self) -> None:
        caption = "Mean burden of all patients, with pointwise 95% credible bands."
        self._show("fig", "curves", plot.burden(self.effects), caption)

    def stable(self, truth: pd.Series | None = None) -> None:
        self.r.markdown(say.stable(self.r.fit, truth))
        if not self.r.trial.patients["event"].all():
            caption = "Each censored patient's posterior probability of being stable."
            self._show("fig", "stable", plot.stable(self.r.fit, truth), caption)

    def _show(self, kind: str, name: str, exhibit: Any, caption: str) -> None:
        self.r.show(f"{kind}-{self.chapter}-{name}", exhibit, caption, alt=caption)


def course_sentence(fit: Any, results: Any) -> Md:
    return Md(" ".join(say.findings(headline(fit)).split()))


def cautions_sentence(fit: Any, results: Any, misfit: Any) -> Md:
    return Md(" ".join(cautions(headline(fit))))


def with_truth(show: Exhibits, scenario: Any) -> Exhibits:
    return replace(show, effects=Truth(scenario, pd.Series()).beside(show.effects, show.r.trial))


def show_parameters(r: Report, scenario: Any) -> None:
    caption = "The parameters of each arm: posterior mean, 95% credible interval and truth."
    r.show("tbl-two-arm-parameters", Truth(scenario, pd.Series()).parameters(r.fit), caption)


def show_example(r: Report, values: pd.DataFrame, curves: pd.DataFrame) -> None:
    example, caption = Example(values, curves), "True mean burden in a simulated example."
    r.show("fig-two-arm-example", example.figure(), caption, alt=caption)
    r.show("tbl-two-arm-example", example.table(), "True estimands of the simulated example.")


def show_coverage(r: Report, rows: pd.DataFrame) -> None:
    caption = "Bias and coverage (%) in simulated trials, with Monte Carlo standard errors."
    r.show("tbl-two-arm-coverage", paper.coverage_table(rows), caption)
