"""Figures of the growth model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nadirfit.analysis.growth.estimands import fitted_curves
from nadirfit.common.exhibit import described
from nadirfit.common.labels import FREE, YEARS
from nadirfit.inference.fit import Fit
from nadirfit.plot import style
from nadirfit.plot.of_trial import observed

__all__ = ["growth_survival"]


def growth_survival(
    fit: Fit, curves: pd.DataFrame | None = None, *, patient_level: bool = True
) -> Figure:
    """The growth model's PFS, as scans would record it, and its OS, over Kaplan-Meier's curves.

    `curves` are from `stored.growth_curves`, or else are computed. Without `patient_level`,
    Kaplan-Meier curves are read at a few fixed times.

    See Also
    --------
    nadirfit.model.growth.outlook.steps
    """
    fitted, frames = fitted_curves(fit, fit.arms) if curves is None else curves, []
    titles, looks = {"pfs": FREE, "os": "Alive"}, style.looks(fit.arms)
    fig, axes = style.panels(fitted["curve"].nunique(), 2, 2.8, 0, sharey=True)
    for (arm, name), rows in fitted.groupby(["arm", "curve"], sort=False):
        ax, trial = axes[int(name == "os")], fit.arms[str(arm)].trial
        seen, colour = (
            trial.patients if name == "pfs" or trial.os is None else trial.os,
            looks[str(arm)]["color"],
        )
        curve = observed(seen, None if patient_level else np.arange(0, seen["time"].max(), 0.25))
        drawn: Any = {"drawstyle": "steps-post"} if patient_level else {"marker": ".", "ls": ""}
        ax.plot(curve["time"], curve["survival"], color=colour, **drawn)
        ax.plot(rows["time"], rows["mean"], "--", color=colour, lw=1)
        style.band(ax, rows, colour, 0.15)
        ax.set(title=titles[str(name)], xlabel=YEARS, xlim=(0, rows["time"].max()), ylim=(0, 1.02))
        curve = curve.rename(columns={"survival": "kaplan_meier"})
        frames += [rows, curve.assign(arm=arm, curve=name)]
    style.percent_axis(axes[0].yaxis)
    keys = {arm: {"color": look["color"]} for arm, look in looks.items()}
    own = {"ls": "-"} if patient_level else {"marker": ".", "ls": ""}
    keys |= {"Kaplan-Meier": {"color": style.INK} | own, "Model": {"color": style.INK, "ls": "--"}}
    style.legend(fig, keys, "outside lower center", 4)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=patient_level)
