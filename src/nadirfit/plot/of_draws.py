"""Figures of a fit's draws, with a panel for each parameter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nadirfit.common.exhibit import described
from nadirfit.common.labels import MEANINGS, pick_arms, short
from nadirfit.common.markup import split_parameter
from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.inference.names import split, with_arm
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Priors
from nadirfit.plot import style
from nadirfit.simulate.prior import distribution

__all__ = ["compare_posteriors", "posteriors", "traces"]

TRACE_POINTS = 250
TRACE_CHAINS = 8

_TIGHT: dict[str, Any] = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1}
_UNITS = {"omega": "years", "point": "years", "b1": "per year", "b2": "per year", "a1": "per year"}
_UNITS |= {"slope": "per year", "hazard": "per year"}


def traces(fit: Fit, arm: str | None = None, names: Sequence[str] | None = None) -> Figure:
    """The paths of the first eight chains after warm-up, evenly thinned.

    Parameters
    ----------
    arm, names
        The arm and the parameters; by default every arm, and all but the correlations.
    """
    chosen = _draws(fit, arm, names)
    fig, axes = style.grid(len(chosen), 0.78, (0.48, 0.36), sharex=True)
    chains, length = next(iter(chosen.values()))[:TRACE_CHAINS].shape
    kept = np.arange(0, length, -(-length // TRACE_POINTS))
    numbers: dict[str, Any] = {"chain": np.repeat(np.arange(chains), len(kept)) + 1}
    numbers["draw"] = np.tile(kept + 1, chains)
    for ax, (name, draws) in zip(axes, chosen.items(), strict=True):
        lines = ax.plot(kept + 1, draws[:chains, kept].T, lw=0.4, alpha=0.75)
        ax.margins(x=0)
        _title(ax, name)
        numbers[name] = draws[:chains, kept].ravel()
    fig.supxlabel("Draw after warm-up")
    labels = [f"Chain {chain + 1}" for chain in range(chains)]
    for line in fig.legend(lines, labels, loc="upper center", ncols=chains, **_TIGHT).get_lines():
        line.set_linewidth(2)
    return described(fig, numbers=pd.DataFrame(numbers))


def posteriors(fit: Fit, arm: str | None = None, names: Sequence[str] | None = None) -> Figure:
    """Each marginal posterior, under its prior's density on the same scale. See `traces`.

    See Also
    --------
    nadirfit.simulate.prior.distribution : The priors.
    """
    chosen = _draws(fit, arm, names)
    fig, axes = style.grid(len(chosen), 0.68, (0.25, 0.52))
    frames = []
    for ax, (name, draws) in zip(axes, chosen.items(), strict=True):
        edges = np.histogram_bin_edges(draws, 30)
        frames.append(_histogram(ax, name, draws, edges, color=style.SKY, label="Posterior"))
        _prior(ax, name, fit.priors, edges, color=style.INK, lw=1, label="Prior")
        ax.set(yticks=[], ylim=(-0.02 * frames[-1]["density"].max(), None))
        ax.spines["left"].set_visible(False)
        _title(ax, name)
    fig.supylabel("Density")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="upper center", ncols=2)
    return described(fig, numbers=pd.concat(frames, ignore_index=True))


def compare_posteriors(
    fits: Mapping[str, Fit], names: Sequence[str], arm: str | None = None
) -> Figure:
    """A few parameters' posteriors under several named fits, with each prior as a dashed line.

    See Also
    --------
    nadirfit.simulate.prior.distribution : The priors.
    """
    chosen = {label: _draws(fit, arm, names) for label, fit in fits.items()}
    panels = list(next(iter(chosen.values())))
    fig, axes = style.panels(len(panels), len(panels), 2.5, 0)
    frames = []
    for ax, name in zip(axes, panels, strict=True):
        edges = np.histogram_bin_edges(np.hstack([d[name].ravel() for d in chosen.values()]), 36)
        for place, (label, draws) in enumerate(chosen.items()):
            bins = _histogram(
                ax, name, draws[name], edges, color=f"C{place}", alpha=0.5, label=label
            )
            _prior(ax, name, fits[label].priors, edges, color=f"C{place}", lw=1.2, ls="--")
            frames.append(bins.assign(fit=label)[["fit", *bins]])
        ax.locator_params(axis="x", nbins=4)
        ax.set(title=name, xlabel=MEANINGS.get(split(name)[0]), yticks=[])
    axes[0].set_ylabel("Density")
    fig.legend(axes[0].patches, fits, loc="outside upper center", ncols=2)
    return described(fig, numbers=pd.concat(frames, ignore_index=True))


def usual_names(draws: Mapping[str, Array]) -> list[str]:
    """The parameters that are drawn unless others are named."""
    return [name for name in draws if not name.startswith("rho_")]


def _draws(fit: Fit, arm: str | None, names: Sequence[str] | None) -> dict[str, Array]:
    arms, chosen = pick_arms(fit.arms, arm), {}
    for label, posterior in arms.items():
        for name in [names] if isinstance(names, str) else names or usual_names(posterior.draws):
            if name not in posterior.draws:
                raise InputError(
                    f"{quote(name)} is not in this fit. {suggest(name, posterior.draws)}"
                )
            chosen[with_arm(name, label) if len(arms) > 1 else name] = posterior.draws[name]
    return chosen


def _histogram(ax: Axes, name: str, draws: Array, edges: Array, **look: Any) -> pd.DataFrame:
    density = np.histogram(draws, edges, density=True)[0]
    ax.stairs(density, edges, fill=True, **look)
    return pd.DataFrame(
        {"parameter": name, "from": edges[:-1], "to": edges[1:], "density": density}
    )


def _prior(ax: Axes, name: str, priors: Priors, edges: Array, **look: Any) -> None:
    if "growth" in priors.model_fields_set:
        raise InputError("the priors of `kind: growth` are in tables.growth_estimates")
    if not name.startswith("rho_") and (prior := getattr(priors, split(name)[0], None)):
        value = np.linspace(edges[0], edges[-1], 100)
        ax.plot(value, distribution(prior).pdf(value), **look)


def _title(ax: Axes, name: str) -> None:
    tex, rest = split_parameter(name)
    stem, term = split(name)
    # A correlation has no unit, and an arm's label leaves no room for one.
    unit = (
        None if stem.startswith("rho_") or len(term or "") > 2 else _UNITS.get(stem.split("_")[-1])
    )
    title = style.math(tex) + " " * bool(rest) + short(rest, 18) if tex else short(rest, 32)
    title = title.replace("mean ", "mean\n").replace(" slope", "-slope")
    ax.set_title(f"{title} ({unit})" if unit else title, size=8 if rest else 9, y=1, pad=3)
