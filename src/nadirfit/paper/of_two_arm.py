"""What the two-arm chapter adds to the estimands: the truth, an example and the archived study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nadirfit.analysis.estimands.arrays import ESTIMANDS
from nadirfit.analysis.estimands.effects import Effects, true_effects
from nadirfit.common.exhibit import described
from nadirfit.common.labels import YEARS
from nadirfit.common.markup import Md, count, estimate, join, num, symbol
from nadirfit.inference.fit import Fit
from nadirfit.inference.names import named
from nadirfit.model.parameters import Parameters
from nadirfit.plot import style
from nadirfit.simulate.files import read_scenario
from nadirfit.simulate.scenarios import HORIZON, REFERENCE, SCENARIOS, SEED, Scenario
from nadirfit.trial.types import Trial

__all__ = ["coverage_table", "coverage_verdict", "early_turn", "two_arm_truth"]

_SCENARIOS = {"benefit": "Benefit", "no-effect": "No effect"}


@dataclass(frozen=True)
class Truth:
    """What a simulated trial was made from: its `scenario`, and whether each id is `stable`."""

    scenario: Scenario
    stable: pd.Series

    def beside(self, effects: Effects, trial: Trial) -> Effects:
        """The estimands, with a ``truth`` column in each frame."""
        settings = effects.horizon, effects.reference, effects.after_progression
        true = true_effects(_truths(self.scenario), trial, *settings)
        frames = {name: getattr(effects, name).merge(true[name], how="left") for name in true}
        return replace(effects, **frames)

    def parameters(self, fit: Fit) -> pd.DataFrame:
        """Each arm's parameters beside their true values."""
        columns, frames = {}, []
        for arm, truth in _truths(self.scenario).items():
            true = pd.Series(named(truth, fit.model, fit.trial), dtype=float)
            rows = fit.arms[arm].summary().set_index("parameter").loc[true.index].assign(truth=true)
            limits = rows[["mean", "lower", "upper"]].to_numpy()
            columns["Parameter"] = [symbol(name) for name in true.index]
            columns[arm.capitalize()] = [estimate(*row) for row in limits]
            columns[f"{arm} truth"] = [num(value) for value in true]
            frames.append(rows.reset_index(names="parameter").assign(arm=arm))
        return described(
            pd.DataFrame(columns),
            numbers=pd.concat(frames, ignore_index=True),
            headers={f"{arm} truth": "Truth" for arm in fit.arms},
            markdown=["Parameter"],
        )


def two_arm_truth(folder: Path) -> Truth:
    """The truth of a folder that `nadirfit simulate` wrote from the paper's model."""
    scenario, _ = read_scenario(folder / "truth.yml")
    assert isinstance(scenario, Scenario)
    return Truth(scenario, pd.read_csv(folder / "latent.csv", index_col="id")["stable"])


@dataclass(frozen=True)
class Example:
    """True `values`, by estimand and arm, and true `curves` of mean burden."""

    values: pd.DataFrame
    curves: pd.DataFrame

    def figure(self) -> Figure:
        """The curves, with each arm's mean change point marked.

        See Also
        --------
        nadirfit.analysis.estimands.burden.burden_curve
        """
        looks, turns = style.looks(self.curves["arm"]), self.values.loc["mean_change_point"]
        fig, ax = style.subplots(height=2.9)
        for arm, look in looks.items():
            rows = self.curves[(self.curves["arm"] == arm) & (self.curves["reference"] == "")]
            ax.plot(rows["time"], rows["truth"], markevery=5, **look)
            ax.axvline(turns[arm], color=look["color"], linestyle=":")
            place = {"transform": ax.get_xaxis_transform(), "va": "top"}
            ax.text(turns[arm] + 0.01, 0.99, f"Mean turn,\n{arm}", **place)
        ax.set(xlabel=YEARS, ylabel="Mean change from baseline", ylim=(None, 0.02))
        style.percent_axis(ax.yaxis)
        style.legend(fig, looks)
        return described(fig, numbers=self.curves, patient_level=False)

    def table(self) -> pd.DataFrame:
        """The values, and the arm that each favours."""
        kinds = [ESTIMANDS[name] for name in self.values.index]
        gain = (self.values["treatment"] - self.values[REFERENCE]) * [x.better for x in kinds]
        rows = self.values.assign(favours=np.where(gain > 0, "treatment", REFERENCE)).reset_index()
        shown = rows.assign(estimand=[f"{x.label} ({x.unit})" for x in kinds])
        note = f"The horizon is {num(HORIZON)} years."
        return described(shown.rename(columns=str.capitalize), numbers=rows, note=note)


def early_turn() -> Example:
    """The scenario in which the better arm turns first."""
    scenario = SCENARIOS["early-turn"]
    trial = scenario.simulate(np.random.default_rng(SEED)).trial
    true = true_effects(_truths(scenario), trial, HORIZON, REFERENCE)
    values = true["arms"].pivot(index="estimand", columns="arm", values="truth")
    return Example(
        values.loc[[name for name in ESTIMANDS if name != "stable_share"]], true["curves"]
    )


def _truths(scenario: Scenario) -> Mapping[str, Parameters]:
    assert not isinstance(scenario.truth, Parameters)
    return scenario.truth


def coverage_verdict(rows: pd.DataFrame) -> Md:
    """Whether the archived intervals cover as they should, naming those that do not."""
    failed = rows[~rows["consistent"]]
    span = f"{num(rows['coverage'].min(), 1)}% to {num(rows['coverage'].max(), 1)}%"
    test = "an exact binomial test at the 5% level, with Bonferroni's correction"
    opening = (
        f"With at least {count(rows['replicates'].min(), 'trial')} in each scenario, the "
        f"{len(rows)} coverage rates of the arms and differences run from {span}. By {test},"
    )
    verdict = "all are consistent with 95%"
    if not failed.empty:
        verdict = f"these are **not** consistent with 95%: {_rates(failed)}"
    doubtful = rows[rows["consistent"] & (rows["p_value"] < 0.05)]
    if not doubtful.empty:
        verdict += (
            ". The correction is lenient. Without it, chance would fail up to "
            f"{num(0.05 * len(rows), 1)} of the rates on average, and these would fail: "
            f"{_rates(doubtful)}"
        )
    return Md(f"{opening} {verdict}.")


def _rates(rows: pd.DataFrame) -> str:
    return join(
        f"{ESTIMANDS[row.estimand].label} ({row.scenario}, {row.arm}: {num(row.coverage, 1)}%)"
        for row in rows.itertuples()
    )


def coverage_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The table of coverage for the stable shares and the contrasts."""
    shown = rows[(rows["arm"] == "difference") | (rows["estimand"] == "stable_share")]
    wanted = [(name, "difference") for name in ESTIMANDS]
    wanted += [("stable_share", REFERENCE), ("stable_share", "treatment")]
    table = pd.DataFrame({"Estimand": [f"{ESTIMANDS[n].label}, {arm}" for n, arm in wanted]})
    sizes = []
    for scenario, title in _SCENARIOS.items():
        own = shown[shown["scenario"] == scenario].set_index(["estimand", "arm"]).reindex(wanted)
        for measure, digits in (("bias", 3), ("coverage", 1)):
            pairs = own[[measure, f"{measure}_mcse"]].to_numpy()
            cells = [f"{num(value, digits)} ({num(error, digits)})" for value, error in pairs]
            table[f"{title}: {measure}"] = cells
        trials, flagged = own["replicates"].max(), own["flagged"].max()
        sizes.append(f"{title}: {count(trials, 'trial')}, {num(flagged, 0)} flagged.")
    note = (
        f"{' '.join(sizes)} A flagged trial failed a convergence check and is counted like the "
        "others. The CSV file has every arm's figures too."
    )
    return described(table, numbers=rows, note=note)
