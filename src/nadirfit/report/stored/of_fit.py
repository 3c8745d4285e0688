"""Stored results of the plan's fit: how it follows the data, its checks and its estimands."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from nadirfit.analysis.checks import loo, predictive
from nadirfit.analysis.estimands.effects import Effects, treatment_effects
from nadirfit.analysis.growth.estimands import fitted_curves
from nadirfit.analysis.headline import CHECKED, Headline, fitted_pfs
from nadirfit.analysis.standard import Standard, shared_follow_up, standard_analyses
from nadirfit.analysis.summaries.fitted import burden_fit, leaves_band
from nadirfit.audit import trail
from nadirfit.inference.fit import Fit
from nadirfit.plan.checks import PLANNED, Checks, lighter
from nadirfit.plan.estimands import Estimands
from nadirfit.plan.model import Sampling
from nadirfit.report.context import Report
from nadirfit.trial.read import read_trial

__all__ = [
    "burden_fits",
    "candidates",
    "checks",
    "effects",
    "growth_curves",
    "headline",
    "models",
    "opinions",
    "pointwise",
    "second_fit",
    "standard",
    "survival_fits",
]

# The most that each of Stan's chains runs in a comparison of engines: on a trial like the paper's,
# `draws` is about twice what the checks of convergence need.
STAN_RUN = {"warmup": 400, "draws": 1500, "max_draws": 6000}
_FAILS = "The model fails the predictive check of {}."


def survival_fits(r: Report) -> dict[str, pd.DataFrame]:
    """Each arm's fitted and observed PFS; none for a model without progression.

    A curve that leaves Kaplan-Meier's band is a warning in the audit trail.
    """
    curves = {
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
    if any(map(leaves_band, curves.values())):
        trail.record_warning(r.folder, _FAILS.format(CHECKED["pfs"]))
    return curves


def growth_curves(r: Report) -> pd.DataFrame:
    """The fitted PFS and OS of a plan whose model is the growth model."""
    compute, inputs = partial(fitted_curves, r.fit, r.fit.arms), {"fit": r.fit}
    return r.cached("growth-curves", compute, inputs, [fitted_curves], patient_level=False)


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
    shorter = {key: min(STAN_RUN[key], own) for key, own in fit.sampling if key in STAN_RUN and own}
    return fit.sampling.model_copy(update={"engine": "stan", **shorter})


def checks(r: Report) -> pd.DataFrame:
    """`predictive_checks` of the plan's fit. A failure is a warning in the audit trail."""
    size = r.pick(quick=400, default=predictive.REPLICATES)
    table = r.cached(
        "predictive-checks",
        lambda: predictive.predictive_checks(r.fit, size),
        {"fit": r.fit, "replicates": size},
        [predictive],
        patient_level=False,
    )
    for part in table["part"][table["fails"]].unique():
        trail.record_warning(r.folder, _FAILS.format(CHECKED[part]))
    return table


def candidates(r: Report) -> dict[str, Fit]:
    """The plan's fit, and a stored fit of each model in `checks.compare`."""
    fits = {PLANNED: r.fit}
    for name, model in (r.plan.checks or Checks()).models(r.plan.model).items():
        if name != PLANNED:
            # The design matrices belong to the trial, so other formulas need another reading.
            trial = read_trial(r.plan.model_copy(update={"model": model}))
            fits[name] = r.fit_model(model, trial, sampling=lighter(r.plan.sampling))
    return fits


def pointwise(r: Report, fits: dict[str, Fit]) -> dict[str, pd.DataFrame]:
    """The stored `loo` of each fit."""
    draws = r.pick(quick=400, default=loo.DRAWS, paper=4000)
    return {
        name: r.cached(
            f"loo-{number}", partial(loo.loo, fit, draws), {"fit": fit, "draws": draws}, [loo]
        )
        for number, (name, fit) in enumerate(fits.items(), 1)
    }


def effects(r: Report) -> Effects:
    """`treatment_effects` of the plan's fit, with the plan's `estimands`."""
    settings = _settings(r)
    parts = r.cached_parts(
        "estimands",
        lambda: vars(treatment_effects(r.fit, **settings.model_dump())),
        {"fit": r.fit, "estimands": settings},
        [treatment_effects],
        patient_level=False,
    )
    return Effects(**parts | {"warnings": tuple(parts["warnings"])})


def standard(r: Report) -> Standard:
    """`standard_analyses` of the plan's trial, with the same horizon and reference arm."""
    settings = _settings(r)
    return standard_analyses(r.trial, horizon=settings.horizon, reference=settings.reference)


def headline(r: Report) -> Headline:
    """All that the first page rests on."""
    found = effects(r) if r.plan.model.spec.is_linked else None
    return Headline(r.fit, standard(r), found, checks(r), survival_fits(r))


def _settings(r: Report) -> Estimands:
    settings = r.plan.estimands or Estimands()
    if settings.horizon or r.has("patient_level"):
        return settings
    # The default horizon is one patient's own time, so it is cut to whole months or weeks.
    followed = shared_follow_up(r.trial)
    horizon = math.floor(12 * followed) / 12 or max(math.floor(52 * followed), 1) / 52
    return settings.model_copy(update={"horizon": horizon})


def models(r: Report) -> dict[str, Report]:
    """The report of each of the plan's models, by its kind."""
    return {k: r if p is r.plan else replace(r, plan=p) for k, p in r.plan.opinions().items()}


def opinions(r: Report) -> dict[str, Headline]:
    """The `headline` of each of the plan's models, by its kind."""
    return {kind: headline(own) for kind, own in models(r).items()}
