"""Stored predictions for the trial's patients and for simulated ones."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.analysis.prediction import reliability, scores, validation
from nadirfit.analysis.prediction.ordering import misordered, reference_risks
from nadirfit.audit import trail
from nadirfit.inference.fit import Fit
from nadirfit.plan.checks import lighter
from nadirfit.plan.predict import Predict
from nadirfit.report.context import Report
from nadirfit.report.stored.of_fit import models
from nadirfit.study import growth

__all__ = ["made_up_risks", "predictions", "rival_scores"]


@dataclass
class Predictions:
    """A report's predictions. Each part is computed, or read from the store, when first used.

    Attributes
    ----------
    fits
        A fit without each fold; none if there is an `obstacle` to scoring.
    """

    r: Report
    settings: Predict
    fits: dict[int, Fit]

    @property
    def obstacle(self) -> str | None:
        """Why the predictions cannot be scored on this trial, if they cannot."""
        return validation.obstacle(self.r.trial, self.settings, self.r.plan.sampling.seed)

    @cached_property
    def examples(self) -> dict[str, pd.DataFrame]:
        """``patients`` and ``trajectories`` of a few, held out if there are folds; or none."""
        if not validation.at_risk(self.r.trial, self.settings).any():
            return {}
        r, fit = self.r, next(iter(self.fits.values()), self.r.fit)

        def compute() -> dict[str, pd.DataFrame]:
            trial = validation.unseen(r.trial, fit) if self.fits else r.trial
            result = validation.examples(trial, fit, self.settings)
            patients = result.patients.sort_values("risk", ignore_index=True)
            return {"patients": patients, "trajectories": result.trajectories}

        inputs = {"trial": r.trial, "fit": fit, "predict": self.settings}
        return r.cached_parts("prediction-examples", compute, inputs, [validation])

    @cached_property
    def simulated(self) -> pd.DataFrame:
        """Predictions for new simulated patients, and their outcomes."""
        r = self.r
        design: dict[str, Any] = {
            "landmark": self.settings.landmark,
            "horizon": self.settings.horizon,
            "patients": r.pick(quick=400, default=1500, paper=10_000),
            "seed": r.plan.sampling.seed,
        }
        compute = partial(reliability.simulated_outcomes, r.fit, **design)
        return r.cached("prediction-calibration", compute, {"fit": r.fit, **design}, [reliability])

    def reliability(self, groups: int) -> pd.DataFrame:
        """Predictions beside outcomes, for new simulated patients in groups; it may be empty."""
        outcomes = self.simulated
        return reliability.reliability(outcomes, groups) if len(outcomes) else outcomes

    @cached_property
    def held_out(self) -> dict[str, pd.DataFrame]:
        """Cross-validated ``risks``, with their ``scores`` and risk ``groups``."""
        r, end, seed = self.r, self.settings.end, self.r.plan.sampling.seed

        def compute() -> dict[str, pd.DataFrame]:
            risks = validation.cross_validate(r.trial, self.settings, self.fits)
            scored = scores.score(risks, end, np.random.default_rng(seed))
            return {"risks": risks, "scores": scored, "groups": validation.risk_groups(risks, end)}

        inputs = {"trial": r.trial, "predict": self.settings, "seed": seed}
        inputs |= {f"fit {fold}": fit for fold, fit in self.fits.items()}
        return r.cached_parts("prediction-held-out", compute, inputs, [validation, scores])

    @cached_property
    def made_up(self) -> pd.DataFrame:
        """`reference_risks`. An order that makes no sense is a warning in the audit trail."""
        return made_up_risks(self.r)


def made_up_risks(r: Report) -> pd.DataFrame:
    """The risks of a shrinking, a flat and a growing tumour, at the plan's landmark."""
    settings = settings_of(r)
    risks = reference_risks(r.fit, settings.landmark, settings.horizon)
    for sentence in misordered(risks):
        trail.record_warning(r.folder, sentence)
    return risks


def predictions(r: Report) -> Predictions:
    """The predictions that the plan's `predict` section asks for."""
    settings = settings_of(r)
    return Predictions(r, settings, fold_fits(r, settings))


def settings_of(r: Report) -> Predict:
    """The plan's `predict` section, with two folds in the quick profile."""
    settings = r.plan.predict or Predict()
    return settings.model_copy(update={"folds": r.pick(quick=2, default=settings.folds)})


def fold_fits(r: Report, settings: Predict) -> dict[int, Fit]:
    """A stored fit without each fold; none if the trial cannot be scored."""
    seed = r.plan.sampling.seed
    if validation.obstacle(r.trial, settings, seed):
        return {}
    return {
        fold: r.fit_model(r.plan.model, trial, sampling=lighter(r.plan.sampling))
        for fold, trial in validation.training_sets(r.trial, settings, seed).items()
    }


def rival_scores(r: Report, scenario: str | None = None) -> pd.DataFrame | None:
    """The growth model's held-out `scores`, with any joint model among its rivals.

    They are from folds of the trial; None if the plan has no `predict`, or the trial cannot be
    scored. A trial that was simulated from a realistic `scenario` is scored on new patients of it.
    """
    risks = _of_new_patients(r, scenario) if scenario else _of_folds(r)
    if not risks:
        return None
    table = risks["growth"]
    if "joint" in risks:
        table = table.assign(joint=table["id"].map(risks["joint"].set_index("id")["model"]))
    return scores.score(table, settings_of(r).end, np.random.default_rng(r.plan.sampling.seed))


def _of_new_patients(r: Report, scenario: str) -> dict[str, pd.DataFrame]:
    rng, settings = np.random.default_rng(r.plan.sampling.seed), settings_of(r)
    new = growth.realistic_trial(scenario, r.pick(quick=60, default=200, paper=2000), rng)
    patients, scans = (x.assign(id="new " + x["id"]) for x in (new.patients, new.scans))
    new = replace(new, patients=patients, scans=scans)
    return {
        kind: r.cached(
            f"new-patients-{kind}",
            partial(validation.cross_validate, new, settings, {1: own.fit}),
            {"trial": new, "predict": settings, "fit": own.fit},
            [validation],
        )
        for kind, own in models(r).items()
    }


def _of_folds(r: Report) -> dict[str, pd.DataFrame]:
    predicted = {kind: predictions(own) for kind, own in models(r).items() if r.plan.predict}
    fits = [fit for own in predicted.values() for fit in own.fits.values()]
    if failed := sum(not fit.converged for fit in fits):
        title = f"Of the {len(fits)} fits behind these scores, {failed} failed to converge"
        r.callout("warning", title, "Do not rely on them. @sec-guide-convergence lists the fits.")
    return {kind: own.held_out["risks"] for kind, own in predicted.items() if own.fits}
