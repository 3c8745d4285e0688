"""Figures of the estimands. Each also draws the truth where its frame has a ``truth`` column."""

from collections.abc import Sequence
from itertools import cycle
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
from nadirfit.analysis.summaries.survival import kaplan_meier, value_at
from nadirfit.common.exhibit import described
from nadirfit.common.labels import YEARS, arm_order, in_order, short
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.plot import style

__all__ = ["burden", "effects", "headline", "stable"]

_TRUTH: dict[str, Any] = {"color": style.INK, "linestyle": "--", "linewidth": 1}
_CROSS: dict[str, Any] = {"color": style.INK, "marker": "x", "linestyle": "", "markersize": 6}


def _looks(arms: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each arm, in the order of the other chapters."""
    looks = zip(in_order(arms), cycle(style.PALETTE), cycle("os^Dv"))
    return {arm: {"color": colour, "marker": marker} for arm, colour, marker in looks}


def _legend(fig: Figure, looks: dict[str, dict[str, Any]], truth: dict[str, Any] | None) -> None:
    entries = [(short(arm), look) for arm, look in looks.items() if arm]
    entries += [("Truth", truth)] if truth else []
    if entries:
        handles = [Line2D([], [], **look) for _, look in entries]
        fig.legend(handles, [name for name, _ in entries], loc="outside upper center", ncols=3)


def _curve(ax: Axes, rows: pd.DataFrame, look: dict[str, Any]) -> None:
    if "mean" in rows:
        band = rows["time"], rows["lower"], rows["upper"]
        ax.fill_between(*band, color=look["color"], alpha=style.BAND, lw=0)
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
    looks, joint = _looks(list(arms)), found.effects is not None
    fig, axes = style.subplots(1, 1 + joint, height=2.6, squeeze=False)
    for arm, trial in arms.items():
        curve, colour = (
            kaplan_meier(trial.patients["time"], trial.patients["event"]),
            looks[arm]["color"],
        )
        if not patient_level:
            grid = np.linspace(0, found.standard.horizon, 9)
            grid = grid[grid <= curve["time"].max()]
            curve = pd.DataFrame({"time": grid, "survival": value_at(curve, grid)})
        drawn = {"drawstyle": "steps-post"} if patient_level else {"marker": "."}
        axes[0, 0].plot(curve["time"], curve["survival"], color=colour, **drawn)
        frames.append(
            curve[["time"]].assign(curve="Kaplan-Meier", arm=arm, value=curve["survival"])
        )
        if (model := found.survival.get(arm)) is not None:
            time = np.linspace(0, curve["time"].max(), 97)
            model = pd.DataFrame(
                {"time": time, "value": np.interp(time, model["time"], model["mean"])}
            )
            axes[0, 0].plot(time, model["value"], "--", color=colour, lw=1)
            frames.append(model.assign(curve="fitted PFS", arm=arm))
    keys = {"Kaplan-Meier": "-"}
    if found.survival:
        keys["Model" + " (fails its check)" * bool(found.failing("pfs"))] = "--"
    lines = [Line2D([], [], color=style.INK, ls=dashes, lw=1) for dashes in keys.values()]
    axes[0, 0].legend(lines, keys, loc="upper right")
    axes[0, 0].set(title="Alive and progression-free", xlim=(0, None), ylim=(0, 1.02))
    if found.effects is not None:
        own = found.effects.curves[found.effects.curves["reference"] == ""]
        for arm, rows in own.groupby("arm"):
            _curve(axes[0, 1], rows, looks[str(arm)])
        axes[0, 1].axhline(0, color=style.GREY, lw=0.8)
        doubtful = bool(found.failing("pfs") or found.failing("scans"))
        axes[0, 1].set_title("Model's mean burden" + " (fails its check)" * doubtful)
        frames.append(
            own[["time", "arm", "lower", "upper"]].assign(curve="mean burden", value=own["mean"])
        )
    for ax in axes[0]:
        ax.set_xlabel(YEARS)
        style.percent_axis(ax.yaxis)
    _legend(fig, looks, None)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=patient_level)


def burden(effects: Effects) -> Figure:
    """Each arm's mean burden, and beside it each difference from the reference arm.

    See Also
    --------
    nadirfit.analysis.estimands.burden.burden_curve
    """
    curves = effects.curves
    looks, own = _looks(curves["arm"]), curves["reference"] == ""
    fig, axes = style.subplots(1, 1 if own.all() else 2, height=3.1, squeeze=False)
    panels = [(curves[own], "Mean change from baseline"), (curves[~own], "Difference in the mean")]
    for ax, (panel, label) in zip(axes[0], panels, strict=False):
        for arm, rows in panel.groupby("arm"):
            _curve(ax, rows, looks[str(arm)])
        ax.axhline(0, color=style.GREY, lw=0.8)
        ax.set(xlabel=YEARS, ylabel=label)
        style.percent_axis(ax.yaxis)
    if not own.all():
        axes[0, 0].set_title("Each arm")
        axes[0, 1].set_title(f"Minus {short(curves['reference'][~own].iloc[0])}")
    _legend(fig, looks, _TRUTH if "truth" in curves else None)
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
    looks, panels = _looks(effects.arms["arm"]), contrasts.groupby("estimand", sort=False)
    rows_of_panels = (len(panels) + 1) // 2
    height = 0.4 + rows_of_panels * (0.8 + 0.17 * (len(looks) - 1))
    fig, axes = style.subplots(rows_of_panels, 2, height=height, squeeze=False)
    for ax, (name, rows) in zip(axes.flat, panels, strict=False):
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
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    compared = {arm: look for arm, look in looks.items() if arm in set(contrasts["arm"])}
    _legend(fig, compared, _CROSS if "truth" in contrasts else None)
    return described(fig, numbers=contrasts, patient_level=False)


def stable(fit: Fit, truth: pd.Series | None = None) -> Figure:
    """Each censored patient's probability of being stable; `truth` is 0 or 1, indexed by id."""
    patients = stable_patients(fit, truth)
    arms = arm_order(patients).groupby("arm", sort=False)
    columns = min(len(arms), 2)
    rows_of_panels = -(-len(arms) // columns)
    fig, axes = style.subplots(
        rows_of_panels, columns, height=0.7 + 2.2 * rows_of_panels, sharex=True, squeeze=False
    )
    for ax, (arm, rows) in zip(axes.flat, arms, strict=False):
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
    for ax in axes.flat[len(arms) :]:
        ax.remove()
    if "truth" in patients:
        fig.legend(handles=list(axes[0, 0].lines), loc="outside upper center", ncols=2)
    return described(fig, numbers=patients, patient_level=True)


def example_figure(curves: pd.DataFrame, change_points: pd.Series) -> Figure:
    """True mean burden curves, with each arm's mean change point marked."""
    looks = _looks(curves["arm"])
    fig, ax = style.subplots(height=2.9)
    for arm, rows in curves[curves["reference"] == ""].groupby("arm"):
        look = looks[str(arm)]
        ax.plot(rows["time"], rows["truth"], markevery=5, **look)
        ax.axvline(change_points[arm], color=look["color"], linestyle=":")
        words = {"transform": ax.get_xaxis_transform(), "va": "top"}
        ax.text(change_points[arm] + 0.01, 0.99, f"Mean turn,\n{arm}", **words)
    ax.set(xlabel=YEARS, ylabel="Mean change from baseline", ylim=(None, 0.02))
    style.percent_axis(ax.yaxis)
    _legend(fig, looks, None)
    return described(fig, numbers=curves, patient_level=False)
