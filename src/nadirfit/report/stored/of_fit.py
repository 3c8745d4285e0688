"""Stored results of the plan's fit."""

from functools import partial
from typing import Any

import pandas as pd

from nadirfit.analysis.headline import fitted_pfs
from nadirfit.analysis.summaries.fitted import burden_fit
from nadirfit.inference.fit import Fit
from nadirfit.plan.model import Sampling
from nadirfit.report.context import Report

__all__ = ["burden_fits", "second_fit", "survival_fits"]

# The most that each of Stan's chains runs in a comparison of engines: on a trial like the paper's,
# about twice the draws that the checks of convergence need.
STAN_RUN = {"warmup": 400, "draws": 1500}


def survival_fits(r: Report) -> dict[str, pd.DataFrame]:
    """Each arm's fitted and observed PFS; none for a model without progression."""
    return {
        arm: r.cached(
            "survival-fit",
            partial(fitted_pfs, r.fit, arm),
            {"fit": r.fit, "arm": arm},
            [fitted_pfs],
            patient_level=True,  # Its times end with the longest follow-up.
        )
        for arm in r.fit.arms
        if r.has("survival")
    }


def burden_fits(r: Report) -> dict[str, dict[str, Any]]:
    """Each arm's fitted trajectories and change points; none for a model without burden."""
    return {
        arm: r.cached_parts(
            "burden-fit",
            partial(burden_fit, posterior, r.fit.sampling.seed),
            {"fit": r.fit, "arm": arm},
            [burden_fit],
        )
        for arm, posterior in r.fit.arms.items()
        if r.has("burden")
    }


def second_fit(r: Report) -> Fit:
    """The plan's model, fitted on the engine that its own fit did not use."""
    return r.fit_model(r.fit.model, sampling=other_engine(r.fit))


def other_engine(fit: Fit) -> Sampling:
    """The settings of a run on the engine that `fit` did not use."""
    if fit.engine != "native":
        return fit.sampling.model_copy(update={"engine": "native"})
    shorter = {key: min(most, getattr(fit.sampling, key)) for key, most in STAN_RUN.items()}
    return fit.sampling.model_copy(update={"engine": "stan", **shorter})
