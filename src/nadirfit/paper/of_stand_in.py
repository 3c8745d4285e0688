"""The fit of the simulated stand-in, beside the paper's Table 4, from which it was drawn."""

from collections.abc import Mapping

import pandas as pd

from nadirfit.analysis.summaries.agreement import beside_published
from nadirfit.common.exhibit import described
from nadirfit.common.markup import Md, count, interval, join, num, symbol
from nadirfit.inference.fit import Fit
from nadirfit.paper.readings import fit_true_change_points, true_means
from nadirfit.plan import Plan
from nadirfit.study.printed import published_posterior

__all__ = ["latent_sentence", "published_sentence", "published_table", "true_means_sentence"]


def published_table(fit: Fit) -> pd.DataFrame:
    """Our estimates beside the published ones."""
    return paired_rows(beside_published(fit.summary(), published_posterior()))


def published_sentence(fit: Fit) -> Md:
    """How many of our intervals hold the published mean, and which do not."""
    return covered(beside_published(fit.summary(), published_posterior()))


def true_means_sentence(fit: Fit) -> Md:
    """The true population means, and whether our intervals hold them."""
    return against_truth(true_means(fit.trial), fit.summary().set_index("parameter"))


def latent_sentence(plan: Plan) -> Md:
    """What the patients' true change points would give, if ``latent.csv`` is beside the data."""
    latent = (plan.folder / str(plan.patients.file)).with_name("latent.csv")
    if not latent.exists():
        return Md("")
    mu, sigma = fit_true_change_points(latent)
    return Md(
        "A miss can lie in the sample and not in the fit. A simulation lets us see each patient's "
        "true change point and progression time. From those, with no scans to blur them, the "
        rf"maximum-likelihood estimates are {num(mu, 3)} for $\mu_\omega$ and {num(sigma, 3)} for "
        r"$\sigma_\omega$."
    )


def paired_rows(both: pd.DataFrame) -> pd.DataFrame:
    """The table of `beside_published`."""
    table = pd.DataFrame({"Parameter": both["parameter"]})
    for who, suffix, level in [("Our", "", "95% "), ("Published", "_published", "")]:
        rows = both[[f"{name}{suffix}" for name in ("mean", "sd", "lower", "upper")]].to_numpy()
        table[f"{who} mean (SD)"] = [f"{num(mean, 3)} ({num(sd, 3)})" for mean, sd in rows[:, :2]]
        table[f"{who} {level}interval"] = [interval(low, high, 3) for low, high in rows[:, 2:]]
    return described(table, numbers=both, formats={"Parameter": symbol})


def covered(both: pd.DataFrame) -> Md:
    """The verdict of `beside_published`."""
    missed = [symbol(name) for name in both["parameter"][~both["covers"]]]
    held = "Our 95% interval holds the published mean for"
    if not missed:
        return Md(f"{held} all {count(len(both), 'parameter')}.")
    return Md(
        f"{held} {len(both) - len(missed)} of {len(both)} parameters, but not for {join(missed)}."
    )


def against_truth(means: Mapping[str, float], rows: pd.DataFrame) -> Md:
    """The three true population means against a summary that is indexed by parameter."""
    missed = [
        Md(f"the {symbol(name)}")
        for name, mean in means.items()
        if not rows["lower"][name] <= mean <= rows["upper"][name]
    ]
    turn, before, after = map(num, means.values())
    return Md(
        f"The true population means of these simulated data are {turn} years for the change point, "
        f"{before} for the pre-slope and {after} for the post-slope. "
        + (f"Our interval misses {join(missed)}." if missed else "Our intervals hold all three.")
    )
