"""Stored predictions for the trial's patients and for simulated ones."""

from dataclasses import dataclass
from functools import cached_property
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

__all__ = ["made_up_risks", "predictions"]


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
        """``patients`` and ``trajectories`` for a few; empty if nobody reaches the landmark."""
        if not validation.at_risk(self.r.trial, self.settings).any():
            return {}
        return examples(self.r, self.settings, self.fits)

    def reliability(self, groups: int) -> pd.DataFrame:
        """Predictions beside outcomes, for new simulated patients in groups; it may be empty."""
        outcomes = simulated(self.r, self.settings)
        return reliability.reliability(outcomes, groups) if len(outcomes) else outcomes

    @cached_property
    def held_out(self) -> dict[str, pd.DataFrame]:
        """Cross-validated ``risks``, with their ``scores`` and risk ``groups``."""
        return held_out(self.r, self.settings, self.fits)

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


def examples(r: Report, settings: Predict, fits: dict[int, Fit]) -> dict[str, pd.DataFrame]:
    """Stored ``patients`` and ``trajectories`` for a few patients, held out if there are folds."""
    fit = next(iter(fits.values()), r.fit)

    def compute() -> dict[str, pd.DataFrame]:
        trial = validation.unseen(r.trial, fit) if fits else r.trial
        result = validation.examples(trial, fit, settings)
        patients = result.patients.sort_values("risk", ignore_index=True)
        return {"patients": patients, "trajectories": result.trajectories}

    inputs = {"trial": r.trial, "fit": fit, "predict": settings}
    return r.cached_parts("prediction-examples", compute, inputs, [validation])


def simulated(r: Report, settings: Predict) -> pd.DataFrame:
    """Stored predictions for new simulated patients, and their outcomes."""
    design: dict[str, Any] = {
        "landmark": settings.landmark,
        "horizon": settings.horizon,
        "patients": r.pick(quick=400, default=1500, paper=10_000),
        "seed": r.plan.sampling.seed,
    }
    return r.cached(
        "prediction-calibration",
        lambda: reliability.simulated_outcomes(r.fit, **design),
        {"fit": r.fit, **design},
        [reliability],
    )


def held_out(r: Report, settings: Predict, fits: dict[int, Fit]) -> dict[str, pd.DataFrame]:
    """Stored cross-validated ``risks``, with their ``scores`` and risk ``groups``."""
    seed = r.plan.sampling.seed

    def compute() -> dict[str, pd.DataFrame]:
        risks = validation.cross_validate(r.trial, settings, fits)
        return {
            "risks": risks,
            "scores": scores.score(risks, settings.end, np.random.default_rng(seed)),
            "groups": validation.risk_groups(risks, settings.end),
        }

    inputs = {"trial": r.trial, "predict": settings, "seed": seed}
    inputs |= {f"fit {fold}": fit for fold, fit in fits.items()}
    return r.cached_parts("prediction-held-out", compute, inputs, [validation, scores])
