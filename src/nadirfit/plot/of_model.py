"""Figures that explain the model and its priors."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nadirfit.common.exhibit import described
from nadirfit.common.labels import CHANGE, MEANINGS, prior_name
from nadirfit.model import marginal
from nadirfit.model.parameters import EFFECTS
from nadirfit.plan.model import Normal, Priors
from nadirfit.plot import style
from nadirfit.simulate.prior import distribution

__all__ = ["priors", "trajectory"]


def trajectory(bounded: bool = True) -> Figure:
    """A diagram of one patient's broken line, with the bound on its turn if `bounded`.

    See Also
    --------
    nadirfit.model.marginal.design : The line, as a matrix that multiplies (b0, b1, b2).
    """
    omega, b, t_star = 0.55, [-0.5, -0.84, 0.86], 0.9
    corners, scans = [0, omega, t_star], np.arange(0.1, 0.85, 0.12)
    errors = np.array([0.04, -0.03, 0.03, -0.04, -0.03, 0.04, -0.03])
    fig, ax = style.subplots(height=2.6)
    ax.plot(corners, marginal.design(corners, omega) @ b, color=style.BLUE, lw=2)
    ax.plot(scans, marginal.design(scans, omega) @ b + errors, "o", color=style.INK)
    ax.plot([0, omega, omega], [b[0], b[0], -0.68], ":", color=style.GREY, lw=1)
    ax.text(0.27, -0.17, f"pre-slope {style.math('b_{1i}')}", color=style.BLUE)
    ax.text(0.74, -0.44, f"post-slope {style.math('b_{2i}')}", color=style.BLUE)
    ax.text(0.115, -0.075, f"scan {style.math('y_{ij}')}")
    ticks = {0.0: "baseline", omega: "change point " + style.math(r"\omega_i")}
    if bounded:
        ax.axvline(t_star, color=style.EVENT, lw=1, ls="--")
        ticks[t_star] = f"progression {style.math('t_i^*')}"
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_yticks([0, b[0]], ["0", style.math(r"x_{ij}'\beta + b_{0i}")])
    ax.set(xlim=(0, 1), ylim=(-0.68, 0.05), xlabel="Time (years)", ylabel=CHANGE)
    ax.grid(False)
    return described(fig, simulated=False)


def priors(priors: Priors) -> Figure:
    """The priors of the four means, from ``plan.priors``, each over a normal of the same SD.

    See Also
    --------
    nadirfit.simulate.prior.distribution
    """
    fig, axes = style.subplots(2, 2, height=3.9)
    frames = []
    for ax, name in zip(axes.flat, (f"mu_{effect}" for effect in EFFECTS), strict=True):
        prior = getattr(priors, name)
        law, value = distribution(prior), prior.location + prior.scale * np.linspace(-2, 2, 161)
        normal = distribution(Normal(location=prior.location, scale=law.std())).pdf(value)
        ax.fill_between(value, law.pdf(value), color=style.BLUE, alpha=style.BAND, lw=0)
        ax.plot(value, law.pdf(value), color=style.BLUE, label="Prior")
        ax.plot(value, normal, "--", color=style.GREY, lw=1, label="Normal with the same SD")
        ax.set(title=f"{style.symbol(name)} ~ {prior_name(prior)}", xlabel=MEANINGS[name])
        ax.set_ylim(bottom=0)
        frames.append(pd.DataFrame({"parameter": name, "value": value, "density": law.pdf(value)}))
    fig.supylabel("Density")
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return described(fig, numbers=pd.concat(frames, ignore_index=True), simulated=False)
