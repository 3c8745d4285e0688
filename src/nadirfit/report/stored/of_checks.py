"""The stored checks of the model."""

from functools import partial

import pandas as pd

from nadirfit.analysis.checks import loo, predictive
from nadirfit.analysis.headline import CHECKED
from nadirfit.audit import trail
from nadirfit.inference.fit import Fit
from nadirfit.plan.checks import PLANNED, Checks, lighter
from nadirfit.report.context import Report
from nadirfit.trial.read import read_trial

__all__ = ["candidates", "checks", "pointwise"]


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
        trail.record_warning(r.folder, f"The model fails the predictive check of {CHECKED[part]}.")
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
