"""Figures of the growth model."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nadirfit.analysis.growth.estimands import fitted_curves
from nadirfit.analysis.summaries.survival import kaplan_meier, value_at
from nadirfit.common.exhibit import described
from nadirfit.common.labels import FREE, YEARS, in_order, short
from nadirfit.inference.fit import Fit
from nadirfit.plot import style

__all__ = ["growth_survival"]


def growth_survival(fit: Fit, *, patient_level: bool = True) -> Figure:
    """The growth model's PFS, as scans would record it, and its OS, over Kaplan-Meier's curves.

    Without `patient_level`, Kaplan-Meier curves are read at a few fixed times.

    See Also
    --------
    nadirfit.model.growth.outlook.steps
    """
    fitted, frames = fitted_curves(fit, fit.arms), []
    titles = {"pfs": FREE, "os": "Alive"}
    fig, axes = style.subplots(1, fitted["curve"].nunique(), height=2.8, squeeze=False, sharey=True)
    colours = dict(zip(in_order(fit.arms), cycle(style.PALETTE)))
    for (arm, name), rows in fitted.groupby(["arm", "curve"], sort=False):
        ax, trial, colour = axes[0, int(name == "os")], fit.arms[str(arm)].trial, colours[str(arm)]
        seen = trial.patients if name == "pfs" or trial.os is None else trial.os
        curve = kaplan_meier(seen["time"], seen["event"])[["time", "survival"]]
        if not patient_level:
            times = np.arange(0, curve["time"].max(), 0.25)
            curve = pd.DataFrame({"time": times, "survival": value_at(curve, times)})
        drawn = {"drawstyle": "steps-post"} if patient_level else {"marker": ".", "ls": ""}
        ax.plot(curve["time"], curve["survival"], color=colour, **drawn)
        ax.plot(rows["time"], rows["mean"], "--", color=colour, lw=1)
        ax.fill_between(rows["time"], rows["lower"], rows["upper"], color=colour, alpha=0.15, lw=0)
        ax.set(title=titles[str(name)], xlabel=YEARS, xlim=(0, rows["time"].max()), ylim=(0, 1.02))
        frames += [
            rows,
            curve.rename(columns={"survival": "kaplan_meier"}).assign(arm=arm, curve=name),
        ]
    style.percent_axis(axes[0, 0].yaxis)
    keys = {short(arm): {"color": colour} for arm, colour in colours.items() if arm}
    own = {"ls": "-"} if patient_level else {"marker": ".", "ls": ""}
    keys |= {"Kaplan-Meier": {"color": style.INK} | own, "Model": {"color": style.INK, "ls": "--"}}
    lines = [Line2D([], [], **key) for key in keys.values()]  # type: ignore[arg-type]
    fig.legend(lines, list(keys), loc="outside lower center", ncols=4)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=patient_level)
