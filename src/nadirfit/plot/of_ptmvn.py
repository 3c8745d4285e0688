"""Figures of the chapter on the PTMVN. Each takes what `stored.ptmvn` gives."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from nadirfit.common.exhibit import described
from nadirfit.plot import style

__all__ = ["ptmvn_density", "ptmvn_marginals", "ptmvn_population", "ptmvn_scans"]

_OMEGA, _B0 = style.math(r"\omega"), style.math("b_0")
_AXES = {"omega": f"Change point {_OMEGA} (years)", "b0": f"Burden {_B0} (fraction of baseline)"}
_TITLES = {
    "omega": f"{_OMEGA} alone",
    "b0": f"{_B0} alone",
    "omega | b0": f"{_OMEGA} given {_B0} = −0.1",
    "b0 | omega": f"{_B0} given {_OMEGA} = 0.6",
}
_POINTS = {"color": style.ORANGE, "markeredgecolor": style.INK, "markeredgewidth": 0.4}


def ptmvn_density(shown: Mapping[str, Any]) -> Figure:
    """Draws kept and thrown away, under the contours of the density.

    See Also
    --------
    nadirfit.model.ptmvn.PTMVN.logpdf
    """
    import seaborn as sns  # It is slow to load, and every chapter imports this module.

    cloud, density, bound = shown["cloud"], shown["density"], shown["early"]
    fig, ax = style.subplots(height=3.2)
    fate = cloud["omega"].between(0, bound).map({True: "Kept", False: "Thrown away"})
    colours = {"Kept": style.ORANGE, "Thrown away": style.GREY}
    look = {"palette": colours, "hue_order": colours, "style_order": colours, "s": 9, "lw": 0}
    sns.scatterplot(cloud, x="omega", y="b0", hue=fate, style=fate, ax=ax, **look)
    ax.legend().remove()
    grid = density.pivot(index="b0", columns="omega", values="density")
    ax.contour(grid.columns, grid.index, grid, levels=6, colors=style.BLUE, linewidths=1)
    ax.plot([], [], color=style.BLUE, label="Density")
    ax.axvline(bound, color=style.INK, linestyle="--", linewidth=1, label="Progression")
    ax.set(xlabel=_AXES["omega"], ylabel=_AXES["b0"])
    fig.legend(loc="outside upper center", ncols=4)
    return described(fig, numbers=density)


def ptmvn_marginals(shown: Mapping[str, Any]) -> Figure:
    """The marginal and conditional densities over histograms.

    See Also
    --------
    nadirfit.model.ptmvn.PTMVN.marginal_omega
    nadirfit.model.ptmvn.PTMVN.marginal_b_logpdf
    nadirfit.model.ptmvn.PTMVN.omega_given_b
    nadirfit.model.ptmvn.PTMVN.b_given_omega
    """
    histograms = shown["histograms"]
    fig, axes = style.subplots(2, 2, height=4.3)
    for ax, (panel, rows) in zip(axes.flat, histograms.groupby("panel", sort=False), strict=True):
        width = rows["value"].diff().iloc[1]
        bars = ax.bar(rows["value"], rows["simulation"], width, color=style.ORANGE, alpha=0.55)
        (line,) = ax.plot(rows["value"], rows["formula"], color=style.BLUE)
        ax.set(title=_TITLES[panel], xlabel=_AXES[panel.split()[0]], ylabel="Density")
    fig.legend([bars, line], ["Simulation", "Formula"], loc="outside upper center", ncols=2)
    return described(fig, numbers=histograms)


def ptmvn_scans(shown: Mapping[str, Any]) -> Figure:
    """The mean and standard deviation of a scan over time.

    See Also
    --------
    nadirfit.model.marginal.mean
    nadirfit.model.marginal.covariance_terms
    """
    scans = shown["scans"]
    fig, (left, right) = style.subplots(1, 2, height=2.8)
    for ax, column, title in [(left, "mean", "Mean"), (right, "sd", "Standard deviation")]:
        ax.plot(scans["time"], scans[column], color=style.BLUE, label="Formula")
        ax.plot(scans["time"], scans[f"simulated_{column}"], "o", **_POINTS, label="Simulation")
        ax.set(title=title, xlabel="Time of the scan (years)", ylabel="Change from baseline")
        style.percent_axis(ax.yaxis)
    right.plot(scans["time"], scans["printed_sd"], "--", color=style.INK, label="As printed")
    right.legend()
    return described(fig, numbers=scans)


def ptmvn_population(shown: Mapping[str, Any]) -> Figure:
    """The mean change point against the progression time, between its two kinds of mean.

    See Also
    --------
    nadirfit.model.truncnorm.mean : The curve.
    nadirfit.model.population.population_means : The dotted line.
    """
    curve, binned = shown["given_time"], shown["binned"]
    mu, mean = shown["mu_omega"], shown["mean_change_point"]
    fig, ax = style.subplots(height=2.9)
    ax.plot(curve["t_star"], curve["omega"], color=style.BLUE, label="Formula")
    ax.plot(binned["t_star"], binned["omega"], "o", **_POINTS, label="Simulation")
    ax.axhline(mu, color=style.INK, ls="--", lw=1, label=style.math(r"\mu_\omega"))
    ax.axhline(mean, color=style.INK, ls=":", lw=1.2, label=style.math(r"m_\omega"))
    ax.set(xlabel="Progression time (years)", ylabel="Mean change point (years)")
    ax.legend(loc="lower right", ncols=2)
    return described(fig, numbers=curve)
