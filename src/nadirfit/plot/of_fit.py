"""Figures of how a fit follows its data.

Each computes what it draws, unless it is given that from `nadirfit.report.stored`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nadirfit.analysis.summaries.fitted import burden_fit, survival_fit
from nadirfit.common.exhibit import described
from nadirfit.common.labels import CHANGE, FREE, YEARS, by_arm, in_order, pick_arms, short, stacked
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.plot import pooled, style
from nadirfit.plot.of_trial import draw_kaplan_meier

__all__ = ["change_points", "patients", "survival"]

BurdenFits = Mapping[str, Mapping[str, Any]]


def survival(
    fit: Fit, curves: Mapping[str, pd.DataFrame] | None = None, *, patient_level: bool = True
) -> Figure:
    """The model's progression-free survival in each arm, over the Kaplan-Meier curve.

    The model's curve is ``exp(-H(t))``, averaged over the arm's patients and the draws. Without
    `patient_level`, both curves are read at round times.

    See Also
    --------
    nadirfit.model.hazard.cumulative_hazard : H(t).
    nadirfit.model.hazard.stable_probability : The level at which a cure fraction holds the curve.
    """
    if not fit.model.spec.has_survival:
        raise InputError("the longitudinal-only model fits no survival; use plot.kaplan_meier")
    fig, axes = style.side_by_side(in_order(fit.arms), height=3.0)
    numbers = {}
    for ax, (arm, posterior) in zip(axes, by_arm(fit.arms).items(), strict=True):
        curve, coarse = curves[arm] if curves else survival_fit(posterior), None
        if not patient_level:
            coarse = pooled.kaplan_meier(posterior.trial, pooled.round_times(fit.trial))
            fitted = {
                name: np.interp(coarse["time"], curve["time"], curve[name])
                for name in ("mean", "lower", "upper")
            }
            curve = coarse[["time"]].assign(**fitted, kaplan_meier=coarse["survival"])
        band = style.band(ax, curve, style.ORANGE, 0.3)
        draw_kaplan_meier(ax, posterior.trial, style.INK, coarse=coarse)
        ax.lines[-1].set_linewidth(0.9)
        ax.plot(curve["time"], curve["mean"], color=style.VERMILION)
        numbers[arm] = curve
    axes[0].set_xlim(left=0)
    fig.supxlabel(YEARS)
    fig.supylabel(FREE)
    keys: Any = {
        "Kaplan-Meier": ax.lines[-2],
        "Model, with 95% credible band": (band, ax.lines[-1]),
    }
    fig.legend(keys.values(), keys, loc="outside upper center", ncols=2)
    return described(fig, numbers=stacked(numbers), patient_level=patient_level)


def change_points(
    fit: Fit, burden: BurdenFits | None = None, *, patient_level: bool = True
) -> Figure:
    """Each patient's posterior mean change point against their PFS time, with both kinds of mean.

    Without `patient_level`, a point is the mean of a group of patients with similar PFS times.

    See Also
    --------
    nadirfit.model.population.population_means : The solid line, which the fit holds for each draw.
    """
    if not fit.model.spec.is_joint:
        raise InputError("only the joint model ties change points to PFS; use plot.patients")
    turns = {arm: found["turns"] for arm, found in (burden or _burden_fits(fit, None)).items()}
    means = {arm: fit.arms[arm].summary().set_index("parameter")["mean"] for arm in turns}
    return draw_change_points(by_arm(turns), means, patient_level)


def draw_change_points(
    turns: Mapping[str, pd.DataFrame], means: Mapping[str, pd.Series], patient_level: bool
) -> Figure:
    """`change_points`, from each arm's patients and posterior means."""
    shown = {arm: own if patient_level else pooled.change_points(own) for arm, own in turns.items()}
    fig, axes = style.side_by_side(shown, height=3.6)
    look: dict[str, Any] = {"ms": 3.5 if patient_level else 6, "alpha": 0.6, "mew": 0}
    for ax, (arm, points) in zip(axes, shown.items(), strict=True):
        for (event, (label, colour)), marker in zip(style.ENDINGS.items(), "o^", strict=True):
            own = points[points["event"] == event]
            ax.plot(own["time"], own["change_point"], marker, color=colour, label=label, **look)
        ax.axline((0, 0), slope=1, color=style.GREY, lw=0.8, label="Turn at progression")
        before = style.symbol("mu_omega") + ", before truncation"
        ax.axhline(means[arm]["mu_omega"], color=style.INK, lw=1, ls="--", label=before)
        ax.axhline(means[arm]["mean_change_point"], color=style.INK, lw=1, label="Population mean")
    axes[0].set_xlim(left=0)
    axes[0].set_ylim(bottom=min(0, *(1.1 * own["mu_omega"] for own in means.values())))
    fig.supxlabel("PFS time (years)")
    fig.supylabel("Change point (years)")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return described(fig, numbers=stacked(shown), patient_level=patient_level)


def patients(fit: Fit, arm: str | None = None, burden: BurdenFits | None = None) -> Figure:
    """The scans of twelve patients of an arm, with their fitted mean and 95% prediction band.

    The patients are spread evenly through the follow-up times. By default every arm is shown.

    See Also
    --------
    nadirfit.model.marginal.design : The broken line, as a matrix that multiplies (b0, b1, b2).
    nadirfit.analysis.summaries.fitted.predictive_band : Its mean and limits over the draws.
    """
    if not fit.model.spec.has_burden:
        raise InputError("the survival-only model fits no scans; use plot.spaghetti")
    found = pick_arms(burden, arm) if burden else _burden_fits(fit, arm)
    bands = {label: own["bands"] for label, own in found.items() if own["scans"]}
    if not bands:
        raise InputError("these patients have no scans to draw")
    chosen = stacked(bands).groupby("id", sort=False)
    fig, axes = style.grid(len(chosen), 1.1, (0.22, 0.42), sharey=True)
    events = fit.trial.patients.set_index("id")["event"]
    scans = fit.trial.scans.loc[fit.trial.scans["id"].isin(chosen.groups), ["id", "time", "change"]]
    keys = {}
    for ax, (name, band) in zip(axes, chosen, strict=True):
        (label, colour), own = style.ENDINGS[events[name]], scans[scans["id"] == name]
        ax.axhline(0, color=style.GREY, lw=0.5)
        style.band(ax, band, colour)
        dashes = "-" if events[name] else "--"
        (keys[label],) = ax.plot(band["time"], band["mean"], dashes, color=colour)
        ax.plot(own["time"], own["change"], "o", color=style.INK, ms=2.5)
        title = f"{name}, {band['arm'].iloc[0]}" if len(bands) > 1 else str(name)
        ax.set_title(short(title, 20), size=7.5, y=1, pad=3)
        ax.set_xlim(0, 1.04 * band["time"].max())
    # Long after a patient's last scan a band can be so wide that it would flatten every panel.
    numbers = pd.concat([*bands.values(), scans], ignore_index=True)
    low, high = scans["change"].min(), scans["change"].max()
    margin = max(0.3 * (high - low), 0.6 * (numbers["upper"] - numbers["lower"]).median())
    bottom, top = axes[0].get_ylim()
    axes[0].set_ylim(max(bottom, low - margin), min(top, high + margin))
    fig.legend(keys.values(), keys, loc="upper center", ncols=2)
    axes[0].yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    style.percent_axis(axes[0].yaxis)
    fig.supxlabel(YEARS)
    fig.supylabel(CHANGE, x=0.003)
    columns = ["id", "time", "change", "mean", "lower", "upper"]
    return described(fig, numbers=numbers[columns], patient_level=True)


def _burden_fits(fit: Fit, arm: str | None) -> dict[str, Any]:
    arms = pick_arms(fit.arms, arm)
    return {label: burden_fit(posterior, fit.sampling.seed) for label, posterior in arms.items()}
