"""The figures of the chapter on prediction."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nadirfit.analysis.prediction.predict import chance
from nadirfit.analysis.prediction.reliability import QUANTITIES
from nadirfit.common.exhibit import described
from nadirfit.common.labels import CHANGE, YEARS, short
from nadirfit.plot import style
from nadirfit.trial.types import Trial

__all__ = ["predictions", "reliability", "risk_groups"]

# A curve for patients who are still free of progression means little once hardly any are.
MIN_PROGRESSION_FREE = 0.02


def predictions(patients: pd.DataFrame, curves: pd.DataFrame, trial: Trial) -> Figure:
    """A `Prediction`'s trajectories, with the scans that were used and those that came later.

    See Also
    --------
    nadirfit.analysis.prediction.patient.Outlook
    """
    fig, axes = style.panels(len(patients), 3, 1.8, 0.9, sharex=True, sharey=True)
    outcomes = trial.patients.set_index("id")
    keys: dict[str, Any] = {}
    for ax, patient in zip(axes, patients.itertuples(), strict=True):
        end, outcome = patient.landmark + patient.horizon, outcomes.loc[patient.id]
        curve = curves[curves["id"] == patient.id]
        curve = curve[curve["progression_free"] >= MIN_PROGRESSION_FREE]
        for prefix, alpha, label in (("scan_", 0.15, "A scan (95%)"), ("", 0.3, "Burden (95%)")):
            limits = curve[["time", f"{prefix}lower", f"{prefix}upper"]].to_numpy().T
            ax.fill_between(*limits, color=style.BLUE, alpha=alpha, linewidth=0, label=label)
        ax.plot(curve["time"], curve["mean"], color=style.BLUE, label="Mean")
        scans = trial.scans[(trial.scans["id"] == patient.id) & (trial.scans["time"] <= end)]
        used, later = scans[: patient.scans], scans[patient.scans :]
        ax.plot(used["time"], used["change"], "o", color=style.INK, label="Scan used")
        ax.plot(later["time"], later["change"], "o", c=style.INK, mfc="white", label="Later scan")
        ax.axvline(patient.landmark, color=style.GREY, ls=":", lw=1, label="Landmark")
        if outcome["time"] <= end and outcome["event"]:
            ax.axvline(outcome["time"], color=style.EVENT, lw=1, label="Progressed")
        elif outcome["time"] < end:
            ax.axvline(outcome["time"], color=style.GREY, ls="--", lw=1, label="Censored")
        ax.set_title(f"{short(patient.id, 14)}: risk {chance(patient.risk)}", fontsize=8.5)
        style.percent_axis(ax.yaxis)
        keys |= {label: key for key, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    fig.supylabel(CHANGE)
    for ax in axes[-3:]:
        ax.set_xlabel(YEARS)
    fig.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=4)
    return described(fig, numbers=curves, patient_level=True)


def reliability(groups: pd.DataFrame) -> Figure:
    """Observed against predicted probability, a panel a quantity.

    See Also
    --------
    nadirfit.analysis.prediction.reliability.outcomes : What is predicted, and what happened.
    nadirfit.analysis.prediction.reliability.reliability : The groups and their limits.
    """
    names = [name for name in QUANTITIES if name != "band" and name in set(groups["quantity"])]
    width = min(style.WIDTH, 2.8 * len(names))
    fig, axes = style.panels(len(names), 3, 2.7, 0, width)
    for ax, name in zip(axes, names, strict=True):
        _against_diagonal(ax, groups[groups["quantity"] == name])
        ax.set_title(QUANTITIES[name], fontsize=8.5)
    axes[0].set_ylabel("Share in whom it happened")
    fig.supxlabel("Predicted probability")
    return described(fig, numbers=groups, patient_level=False)


def risk_groups(groups: pd.DataFrame) -> Figure:
    """The Kaplan-Meier risk against the predicted risk.

    See Also
    --------
    nadirfit.analysis.prediction.validation.risk_groups
    """
    fig, ax = style.subplots(height=2.9, width=3.2)
    _against_diagonal(ax, groups)
    ax.set(xlabel="Predicted risk", ylabel="Kaplan-Meier risk")
    return described(fig, numbers=groups, patient_level=False)


def _against_diagonal(ax: Axes, groups: pd.DataFrame) -> None:
    ax.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.vlines(groups["predicted"], groups["lower"], groups["upper"], color=style.BLUE, linewidth=1)
    ax.plot(groups["predicted"], groups["observed"], "o", color=style.BLUE)
    top = min(1.0, 1.1 * max(0.05, groups[["predicted", "observed", "upper"]].max().max()))
    ax.set(xlim=(-0.03 * top, 1.03 * top), ylim=(-0.03 * top, 1.03 * top))
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:.0%}")
