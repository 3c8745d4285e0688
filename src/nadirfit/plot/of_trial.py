"""Figures of the data as they were read."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nadirfit.analysis.standard import RESPONSE, best_change
from nadirfit.analysis.summaries import survival
from nadirfit.common.exhibit import described
from nadirfit.common.labels import CHANGE, FREE, YEARS, by_arm, short, stacked
from nadirfit.model.parameters import Array
from nadirfit.plot import pooled, style
from nadirfit.trial.types import Trial

__all__ = ["kaplan_meier", "spaghetti", "swimmer", "waterfall"]

_DASHES = ("-", "--", "-.", ":")
# The waterfall's axis ends here, so that one large rise does not flatten the rest.
_HIGHEST = 1.0


def spaghetti(trial: Trial, *, patient_level: bool = True) -> Figure:
    """Each patient's scans, in a panel for each arm and way in which follow-up ended.

    Without `patient_level`, their mean and SD in intervals of time.
    """
    arms = by_arm(trial.arms())
    across = 1 < len(arms) <= 3
    shape = (2, len(arms)) if across else (len(arms), 2)
    height = min(1.3 + 1.7 * shape[0], style.TALLEST)
    fig, axes = style.subplots(*shape, height=height, sharex=True, sharey=True, squeeze=False)
    numbers = {}
    for (label, arm), pair in zip(arms.items(), axes.T if across else axes, strict=True):
        event = arm.patients["event"].to_numpy()[arm.scan_patient]
        scans = arm.scans[["id", "time", "change"]].assign(event=event)
        shown = scans if patient_level else pooled.burden(scans, pooled.round_times(trial))
        for ax, (code, (ending, colour)) in zip(pair, style.ENDINGS.items(), strict=True):
            (_lines if patient_level else _means)(ax, shown[shown["event"] == code], colour)
            ax.axhline(0, color=style.INK, lw=0.6)
            title = f"{short(label)}\n{ending} (n = {scans['id'][event == code].nunique():,})"
            ax.set(title=title.lstrip(), xlabel="", ylabel="")
        numbers[label] = shown
    axes[0, 0].set_xlim(left=0)
    style.percent_axis(axes[0, 0].yaxis)
    fig.supxlabel(YEARS)
    fig.supylabel(CHANGE)
    return described(fig, numbers=stacked(numbers), patient_level=patient_level)


def _lines(ax: Axes, scans: pd.DataFrame, colour: str) -> None:
    import seaborn as sns  # It is slow to load, and every chapter imports this module.

    if scans.empty:  # Seaborn fails on a panel with no lines.
        return
    baselines = scans.drop_duplicates("id").assign(time=0.0, change=0.0)
    alpha = np.clip(4 / np.sqrt(len(baselines) + 1), 0.06, 0.7)
    look = {"color": colour, "alpha": alpha, "lw": 0.6}
    paths = pd.concat([baselines, scans], ignore_index=True)
    sns.lineplot(paths, x="time", y="change", units="id", estimator=None, ax=ax, **look)
    ax.plot(scans["time"], scans["change"], ".", ms=2.5, mew=0, **look)


def _means(ax: Axes, means: pd.DataFrame, colour: str) -> None:
    ax.errorbar(means["time"], means["mean"], means["sd"], fmt="o-", color=colour, elinewidth=0.7)


def kaplan_meier(trial: Trial, *, patient_level: bool = True) -> Figure:
    """Progression-free survival in each arm, with pointwise 95% limits and the numbers at risk.

    Without `patient_level`, the curves are read at round times and censoring is not marked.

    See Also
    --------
    nadirfit.analysis.summaries.survival.kaplan_meier
    """
    arms, end = by_arm(trial.arms()), trial.patients["time"].max()
    below = 0.18 * len(arms)
    fig, (ax, table) = style.subplots(2, height=3.2 + 1.35 * below, height_ratios=[2.4, below])
    ticks = np.asarray(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end))
    ticks = ticks[ticks <= end]
    if not patient_level:
        ticks = pooled.round_times(trial)
        end = ticks[-1] or 1.0
    frames, keys = [], []
    for row, (label, arm) in enumerate(arms.items()):
        colour, times = style.PALETTE[row % len(style.PALETTE)], arm.patients["time"]
        coarse = None if patient_level else pooled.kaplan_meier(arm, ticks)
        dashes = _DASHES[(row + row // len(style.PALETTE)) % 4]
        curve = draw_kaplan_meier(ax, arm, colour, dashes, coarse=coarse)
        keys.append(ax.lines[-1])
        style.band(ax, curve, colour, step="post" if patient_level else None)
        for tick, count in zip(ticks, survival.at_risk(times, ticks), strict=True):
            shown = f"{count:,}" if patient_level or count >= pooled.FEWEST else f"<{pooled.FEWEST}"
            table.text(tick, row, shown, ha="center", va="center", size=8)
        frames.append(curve.assign(at_risk=survival.at_risk(times, curve["time"]), arm=label))
    span = (-0.04 * end, 1.03 * end)
    ax.set(xlim=span, xticks=ticks, xlabel=YEARS, ylabel=FREE)
    if "" not in arms:
        # Given by hand, since a legend would leave out an arm whose label starts with "_".
        fig.legend(keys, [short(label) for label in arms], loc="outside upper center", ncols=3)
    table.set(xlim=span, ylim=(len(arms) - 0.5, -0.5), xticks=[])
    table.set_title("Number at risk", size=8.5)
    table.set_yticks(range(len(arms)), [short(label, 18) for label in arms])
    table.tick_params(length=0)
    table.grid(False)
    table.spines[:].set_visible(False)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=patient_level)


def observed(patients: pd.DataFrame, times: Array | None) -> pd.DataFrame:
    """Kaplan-Meier's ``survival`` at its steps, or else at those of `times` within follow-up."""
    curve = survival.kaplan_meier(patients["time"], patients["event"])[["time", "survival"]]
    if times is None:
        return curve
    times = times[times <= curve["time"].max()]
    return pd.DataFrame({"time": times, "survival": survival.value_at(curve, times)})


def draw_kaplan_meier(
    ax: Axes, arm: Trial, colour: str, dashes: str = "-", *, coarse: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Draw an arm's curve with a mark for each censored patient, or else `coarse`; return it."""
    ax.set_ylim(-0.02, 1.02)
    style.percent_axis(ax.yaxis)
    if coarse is not None:
        ax.plot(coarse["time"], coarse["survival"], f"o{dashes}", color=colour)
        return coarse
    time, event = arm.patients["time"], arm.patients["event"]
    curve, censored = survival.kaplan_meier(time, event), np.unique(time[event == 0])
    ax.plot(censored, survival.value_at(curve, censored), "|", color=colour, ms=5, mew=0.8)
    ax.step(curve["time"], curve["survival"], dashes, where="post", color=colour)
    return curve


def waterfall(trial: Trial) -> Figure:
    """Each patient's best change from baseline, in order, against RECIST's 30% fall.

    See Also
    --------
    nadirfit.analysis.standard.best_change
    """
    fig, panels = _by_arm(trial, 2.4, sharey=True)
    looks, frames = style.looks(trial.arms()), []
    for ax, arm, part in panels:
        rows = part.patients[["id"]].assign(arm=arm, best_change=best_change(part)).dropna()
        frames.append(rows := rows.sort_values("best_change", ascending=False))
        if len(rows):
            ax.stairs(
                rows["best_change"].clip(upper=_HIGHEST), fill=True, color=looks[arm]["color"]
            )
        ax.axhline(RESPONSE, color=style.INK, lw=0.8, ls="--")
        ax.set(xticks=[], xlabel=f"{len(rows):,} of {len(part.patients):,} patients scanned")
        ax.set_ylim(-1.02, _HIGHEST)
        style.percent_axis(ax.yaxis)
    fig.supylabel("Best change from baseline")
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=True)


def swimmer(trial: Trial) -> Figure:
    """Each patient's time free of progression, with how it ended and when they first responded."""
    fig, panels = _by_arm(trial, 3.6, sharex=True)
    frames = []
    for ax, arm, part in panels:
        first = part.scans[part.scans["change"] <= RESPONSE].groupby("id")["time"].min()
        rows = part.patients[["id", "time", "event"]].sort_values("time", ignore_index=True)
        frames.append(rows := rows.assign(arm=arm, response=rows["id"].map(first).astype(float)))
        size = float(np.clip(250 / len(rows), 1.5, 5))
        ax.hlines(rows.index, 0, rows["time"], color=style.GREY, lw=0.6 * size, alpha=0.4)
        marks = {
            "First fall of 30%": (rows["response"], "o", style.GREEN),
            "Progressed or died": (rows["time"].where(rows["event"] == 1), "s", style.EVENT),
            "Censored": (rows["time"].where(rows["event"] == 0), ">", style.CENSORED),
        }
        for label, (time, marker, colour) in marks.items():
            ax.plot(time, rows.index, marker, color=colour, ms=size + 0.5, mew=0, label=label)
        ax.set(yticks=[], xlabel=YEARS)
        ax.tick_params(labelbottom=True)
    ax.set_xlim(left=0)
    fig.supylabel("Patients, by PFS time")
    fig.legend(handles=list(ax.lines), loc="outside lower center", ncols=3, markerscale=5 / size)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), patient_level=True)


def _by_arm(
    trial: Trial, row: float, **shared: Any
) -> tuple[Figure, list[tuple[Axes, str, Trial]]]:
    arms = by_arm(trial.arms())
    fig, axes = style.panels(len(arms), 3, row, 0.5, **shared)
    fig.set_figheight(min(fig.get_figheight(), style.TALLEST))
    for ax, arm in zip(axes, arms, strict=True):
        ax.set_title(short(arm, 72 // min(len(arms), 3)))
    return fig, list(zip(axes, arms, arms.values(), strict=True))
