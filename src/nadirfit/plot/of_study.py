"""Figures of the simulation study."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nadirfit.common.exhibit import described
from nadirfit.common.labels import MODELS
from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.plot import style

__all__ = ["study"]

NAMES = {
    "bias": "Bias",
    "rmse": "Root mean squared error",
    "coverage": "Coverage of 95% intervals",
    "width": "Mean width of 95% intervals",
}

_UNITS = "in the parameter's units: years, fractions of baseline, or fractions a year"
_LOOK = {"joint": (style.BLUE, "o", -0.18), "longitudinal": (style.VERMILION, "s", 0.18)}


def study(found: Mapping[str, Any], topic: str) -> Figure | None:
    """A figure of what `stored.study` gives; None if the plan leaves its experiment out.

    Parameters
    ----------
    topic
        "coverage", "bias", "rmse" or "width" for both models in the main experiment, or "ranks"
        for the calibration of the sampler.

    See Also
    --------
    nadirfit.study.performance.performance
    nadirfit.study.calibration.rank_counts
    """
    if topic == "ranks":
        return _ranks(found["ranks"]) if "ranks" in found else None
    if topic not in NAMES:
        raise InputError(
            f"the study has no figure {quote(topic)}. {suggest(topic, [*NAMES, 'ranks'])}"
        )
    return _measure(found["compared"], topic) if "main" in found else None


def _measure(table: pd.DataFrame, measure: str) -> Figure:
    rows = {name: row for row, name in enumerate(table["parameter"].unique())}
    panels = table.groupby(["censoring", "n"])
    fig, axes = style.panels(len(panels), len(panels), 3.4, 0, sharex=True)
    for ax, ((censoring, n), panel) in zip(axes, panels, strict=True):
        for model, (colour, marker, shift) in _LOOK.items():
            ours = panel[panel["model"] == model]
            y, error = ours["parameter"].map(rows) + shift, 2 * ours[f"{measure}_mcse"]
            ax.hlines(y, ours[measure] - error, ours[measure] + error, colour, linewidth=1)
            ax.plot(ours[measure], y, marker, color=colour, markersize=3.5, label=MODELS[model])
        if (printed := f"{measure}_published") in panel:
            y = panel["parameter"].map(rows) + [_LOOK[model][2] for model in panel["model"]]
            ax.plot(panel[printed], y, "x", color=style.INK, mew=0.7, label="Published")
        if measure in ("bias", "coverage"):
            ax.axvline(95 if measure == "coverage" else 0, color=style.GREY, lw=0.8, zorder=1)
            ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 5, 10]))
        else:
            ax.set_xscale("log")
            ax.minorticks_off()
        ax.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
        ax.set_title(f"n = {n}\n{censoring:.0%} censored")
        for row in range(1, len(rows)):
            ax.axhline(row - 0.5, color=style.GREY, lw=0.3, alpha=0.4)
    axes[0].set_yticks(list(rows.values()), [style.symbol(name) for name in rows], fontsize=10)
    fig.supxlabel(
        "Coverage (%)" if measure == "coverage" else f"{NAMES[measure].split(' of')[0]}, {_UNITS}"
    )
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    columns = ["n", "censoring", "model", "parameter", measure, f"{measure}_mcse"]
    return described(fig, numbers=table[columns])


def _ranks(ranks: pd.DataFrame) -> Figure:
    import seaborn as sns  # It is slow to load, and every chapter imports this module.

    panels = ranks.groupby("model")
    fig, axes = style.panels(len(panels), len(panels), 2.6, 0, sharey=True)
    for ax, (model, panel) in zip(axes, panels, strict=True):
        ax.axhspan(*panel[["lower", "upper"]].iloc[0], color=style.GREY, alpha=style.BAND, lw=0)
        tenth, look = panel["bin"] + 1, {"color": _LOOK[model][0], "lw": 0.7, "alpha": 0.6}
        sns.lineplot(panel, x=tenth, y="count", units="parameter", estimator=None, ax=ax, **look)
        ax.set(title=MODELS[model], xticks=tenth.unique(), xlabel="Rank of the truth (tenths)")
    axes[0].set(ylabel="Trials", ylim=(0, None))
    return described(fig, numbers=ranks)
