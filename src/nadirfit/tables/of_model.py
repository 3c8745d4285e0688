"""The table of a plan's priors."""

import pandas as pd

from nadirfit.analysis.checks.sensitivity import prior_marginal
from nadirfit.common.exhibit import described
from nadirfit.common.labels import MEANINGS, decimals, prior_name
from nadirfit.common.markup import Md, interval, symbol
from nadirfit.plan import Plan
from nadirfit.plan.model import Priors
from nadirfit.trial.types import Trial

__all__ = ["priors"]


def priors(plan: Plan, trial: Trial) -> pd.DataFrame:
    """Each prior that the plan's model reads, with its key in the plan and its central 95%."""
    keys = plan.model.prior_keys(trial.survival.shape[1], trial.burden.shape[1])
    return prior_rows(plan.priors, keys)


def prior_rows(priors: Priors, keys: list[str]) -> pd.DataFrame:
    """The table of the priors under some keys."""
    shown, numbers = [], []
    for key in keys:
        prior, law = getattr(priors, key), prior_marginal(priors, key)
        lower, upper = law.ppf([0.025, 0.975])
        central = interval(lower, upper, decimals(law.std(), least=2))
        shown.append((key, MEANINGS[key], key, prior_name(prior), central))
        numbers.append({"key": key, "prior": prior_name(prior), "lower": lower, "upper": upper})
    note = "N(mean, SD) is normal and HN(scale) is half-normal."
    if "correlation" in keys:
        note += (
            " GND(location, scale, shape) is generalised normal. LKJ(shape) has density "
            "proportional to the matrix's determinant to the power shape − 1 [@lewandowski2009], "
            "so LKJ(1) is uniform over correlation matrices."
        )
    titles = ["Parameter", "Meaning", "Key in the plan", "Prior", "Central 95%"]
    return described(
        pd.DataFrame(shown, columns=titles),
        numbers=pd.DataFrame(numbers),
        formats={"Parameter": lambda key: Md(r"$\Gamma$") if key == "correlation" else symbol(key)},
        note=note,
        simulated=False,
    )
