"""Figures of the estimands. Each also draws the truth where its frame has a ``truth`` column."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nadirfit.analysis.estimands.arrays import ESTIMANDS
from nadirfit.analysis.estimands.effects import ROBUST, Effects
from nadirfit.analysis.estimands.follow_up import stable_patients
from nadirfit.analysis.headline import Headline
from nadirfit.common.exhibit import described
from nadirfit.common.labels import YEARS, arm_order, short
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.plot import style
from nadirfit.plot.of_trial import observed

__all__ = ["burden", "effects", "headline", "stable"]

_TRUTH: dict[str, Any] = {"color": style.INK, "linestyle": "--", "linewidth": 1}
_CROSS: dict[str, Any] = {"color": style.INK, "marker": "x", "linestyle": "", "markersize": 6}


def _curve(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> None:
    if "mean" in rows:
        style.band(ax, rows, look["color"])
        ax.plot(rows["time"], rows["mean"], markevery=5, **look)
    if "truth" in rows:
        ax.plot(rows["time"], rows["truth"], **_TRUTH)


def headline(found: Headline, *, patient_level: bool = True) -> Figure:
    """The result at a glance: observed and fitted PFS, and the model's mean burden.

    Without `patient_level`, Kaplan-Meier curves are read at a few fixed times.

    See Also
    --------
    nadirfit.model.hazard.cumulative_hazard
    nadirfit.analysis.estimands.burden.burden_curve
    """
    arms, frames = found.fit.trial.arms(), []
    looks, joint = style.looks(arms), found.effects is not None
    fig, axes = style.panels(1 + joint, 2, 2.6, 0)
    times = np.linspace(0, found.standard.horizon, 9)
    for arm, trial in arms.items():
        curve, colour = (
            observed(trial.patients, None if patient_level else times),
            looks[arm]["color"],
        )
        drawn: Any = {"drawstyle": "steps-post"} if patient_level else {"marker": "."}
        axes[0].plot(curve["time"], curve["survival"], color=colour, **drawn)
        seen = {"time": curve["time"], "curve": "Kaplan-Meier", "arm": arm}
        frames.append(pd.DataFrame(seen | {"value": curve["survival"]}))
        if (model := found.survival.get(arm)) is not None:
            time = np.linspace(0, curve["time"].max(), 97)
            value = np.interp(time, model["time"], model["mean"])
            axes[0].plot(time, value, "--", color=colour, lw=1)
            frames.append(
                pd.DataFrame(seen | {"time": time, "curve": "fitted PFS", "value": value})
            )
    keys = {"Kaplan-Meier": "-"}
    if found.survival:
        keys["Model" + " (fails its check)" * bool(found.failing("pfs"))] = "--"
    lines = [Line2D([], [], color=style.INK, ls=dashes, lw=1) for dashes in keys.values()]
    axes[0].legend(lines, keys)
    axes[0].set(title="Alive and progression-free", xlim=(0, None), ylim=(0, 1.02))
    if found.effects is not None:
        own = found.effects.curves[found.effects.curves["reference"] == ""]
        for arm, rows in own.groupby("arm"):
            _curve(axes[1], rows, looks[str(arm)])
        axes[1].axhline(0, color=style.GREY, lw=0.8)
        doubtful = bool(found.failing("pfs") or found.failing("scans"))
        axes[1].set_title("Model's mean burden" + " (fails its check)" * doubtful)
        limits = own[["time", "arm", "lower", "upper"]]
        frames.append(limits.assign(curve="mean burden", value=own["mean"]))
    for ax in axes:
        ax.set_xlabel(YEARS)
        style.percent_axis(ax.yaxis)
    style.legend(fig, looks)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=patient_level)


def burden(effects: Effects) -> Figure:
    """Each arm's mean burden, and beside it each difference from the reference arm.

    See Also
    --------
    nadirfit.analysis.estimands.burden.burden_curve
    """
    curves = effects.curves
    looks, own = style.looks(curves["arm"]), curves["reference"] == ""
    fig, axes = style.panels(1 if own.all() else 2, 2, 3.1, 0)
    panels = [(curves[own], "Mean change from baseline"), (curves[~own], "Difference in the mean")]
    for ax, (panel, label) in zip(axes, panels, strict=False):
        for arm, rows in panel.groupby("arm"):
            _curve(ax, rows, looks[str(arm)])
        ax.axhline(0, color=style.GREY, lw=0.8)
        ax.set(xlabel=YEARS, ylabel=label)
        style.percent_axis(ax.yaxis)
    if not own.all():
        axes[0].set_title("Each arm")
        axes[1].set_title(f"Minus {short(curves['reference'][~own].iloc[0])}")
    style.legend(fig, looks | ({"Truth": _TRUTH} if "truth" in curves else {}))
    return described(fig, numbers=curves, patient_level=False)


def effects(effects: Effects) -> Figure:
    """Each estimand's contrasts, with robust (thin) and posterior (thick) intervals.

    See Also
    --------
    nadirfit.analysis.estimands.arrays.estimand_values
    nadirfit.analysis.estimands.robust.influence
    """
    effects.require_joint()
    contrasts = effects.contrasts
    if contrasts.empty:
        raise InputError("effects: the trial has one arm, so there is no contrast; see `burden`")
    looks, panels = style.looks(effects.arms["arm"]), contrasts.groupby("estimand", sort=False)
    fig, axes = style.panels(len(panels), 2, 0.8 + 0.17 * (len(looks) - 1), 0.4)
    for ax, (name, rows) in zip(axes, panels, strict=True):
        estimand = ESTIMANDS[str(name)]
        for place, row in enumerate(arm_order(rows).to_dict("records")):
            for (lower, upper), width in ((ROBUST, 1), (("lower", "upper"), 3)):
                ax.hlines(place, row[lower], row[upper], color=looks[row["arm"]]["color"], lw=width)
            ax.plot(row["mean"], place, markersize=6, **looks[row["arm"]])
            if "truth" in row:
                ax.plot(row["truth"], place, **_CROSS)
        reach = 1.1 * rows.filter(["lower", "upper", *ROBUST, "truth"]).abs().max(axis=None)
        ax.axvspan(0, estimand.better * reach, color=style.GREY, alpha=0.12, lw=0)
        ax.axvline(0, color=style.INK, lw=0.8)
        ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.4, -0.6), yticks=[])
        doubt = ", extrapolated" * effects.extrapolated(str(name), *looks)
        ax.set(title=estimand.label + doubt, xlabel=f"Difference ({estimand.unit})")
        ax.spines["left"].set_visible(False)
    del looks[effects.reference]
    style.legend(fig, looks | ({"Truth": _CROSS} if "truth" in contrasts else {}))
    return described(fig, numbers=contrasts, patient_level=False)


def stable(fit: Fit, truth: pd.Series | None = None) -> Figure:
    """Each censored patient's probability of being stable; `truth` is 0 or 1, indexed by id.

    See Also
    --------
    nadirfit.model.likelihood.stable_line : The density of a stable patient's scans.
    nadirfit.model.likelihood.log_progression : That of the scans of one who will progress.
    """
    patients = stable_patients(fit, truth)
    if patients.empty:
        raise InputError("no patient is censored, so none can be stable")
    arms = arm_order(patients).groupby("arm", sort=False)
    fig, axes = style.panels(len(arms), 2, 2.2, 0.7, sharex=True)
    for ax, (arm, rows) in zip(axes, arms, strict=True):
        kinds = [("", rows, "o", style.BLUE)]
        if "truth" in rows:
            kinds = [
                ("Truly stable", rows[rows["truth"] == 1], "o", style.GREEN),
                ("Would have progressed", rows[rows["truth"] == 0], "x", style.VERMILION),
            ]
        for label, kind, marker, colour in kinds:
            ax.plot(kind["time"], kind["probability"], marker, color=colour, alpha=0.7, label=label)
        ax.set(title=short(str(arm)), xlabel="Censored at (years)", ylim=(-0.04, 1.04))
        ax.set_ylabel("Probability of being stable")
        ax.tick_params(labelbottom=True)
    if "truth" in patients:
        fig.legend(handles=list(axes[0].lines), loc="outside upper center", ncols=2)
    return described(fig, numbers=patients, patient_level=True)
