"""The figures of the chapter on model checking."""

import pandas as pd
from matplotlib.figure import Figure

from nadirfit.analysis.checks.statistics import PERCENTILES
from nadirfit.common.exhibit import described
from nadirfit.common.labels import CHANGE, YEARS, arm_order, short
from nadirfit.errors import InputError
from nadirfit.plot import style

__all__ = ["pareto", "percentiles"]

_COLOURS = (style.GREEN, style.BLUE, style.ORANGE)
_MARKERS = "vo^"


def percentiles(checks: pd.DataFrame) -> Figure:
    """Percentiles of burden over time on the bands of `predictive_checks`, a row an arm.

    See Also
    --------
    nadirfit.analysis.checks.resimulate.replicate_scans : The replicates behind the bands.
    """
    frame = checks[checks["statistic"].isin([f"p{level}" for level in PERCENTILES])]
    if frame.empty:
        raise InputError("only a change-point model's checks of scans have percentiles to draw")
    arms = arm_order(frame).groupby("arm", sort=False)
    height = min(1 + 2.1 * len(arms), style.TALLEST)
    fig, axes = style.subplots(
        len(arms), 2, height=height, width_ratios=[2, 3], sharex=True, sharey="col", squeeze=False
    )
    for row, (arm, own) in zip(axes, arms, strict=True):
        for ax, source in zip(row, ("prior", "posterior"), strict=True):
            for level, colour, marker in zip(PERCENTILES, _COLOURS, _MARKERS, strict=True):
                part = own[(own["source"] == source) & (own["statistic"] == f"p{level}")]
                style.band(ax, part, colour)
                label = f"{level}th percentile"
                ax.plot(part["time"], part["observed"], marker=marker, color=colour, label=label)
            ax.set_title(
                f"{short(str(arm), 20)}: {source}" if arm else f"Replicates from the {source}"
            )
            style.percent_axis(ax.yaxis)
    for ax in axes[-1]:
        ax.set_xlabel(YEARS)
    fig.supylabel(CHANGE)
    fig.legend(handles=list(axes[0, 0].lines), loc="outside lower center", ncols=3)
    return described(fig, numbers=frame, patient_level=False)


def pareto(pointwise: dict[str, pd.DataFrame]) -> Figure:
    """Each patient's Pareto k against their leave-one-out score, a panel a model.

    See Also
    --------
    nadirfit.analysis.checks.loo.psis_loo : The score and k.
    nadirfit.analysis.histories.log_likelihood : The density that is scored.
    """
    width = min(style.WIDTH, 4.0 * len(pointwise))
    fig, axes = style.panels(len(pointwise), 3, 2, 0.5, width, sharey=True)
    for ax, (name, frame) in zip(axes, pointwise.items(), strict=True):
        good, bad = frame[frame["reliable"]], frame[~frame["reliable"]]
        ax.plot(good["elpd"], good["pareto_k"], "o", color=style.BLUE, markersize=2.5, alpha=0.6)
        ax.plot(bad["elpd"], bad["pareto_k"], "x", color=style.VERMILION, markersize=5)
        ax.axhline(frame["k_limit"].min(), color=style.GREY, linestyle="--", linewidth=0.8)
        ax.set_title(short(name, 24))
    fig.supxlabel("Log predictive density of the patient left out")
    fig.supylabel("Pareto k")
    frames = [frame.drop(columns="data").assign(model=name) for name, frame in pointwise.items()]
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=True)
