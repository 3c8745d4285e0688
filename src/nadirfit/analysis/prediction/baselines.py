"""The simple predictions that the model must beat to be worth its trouble."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from nadirfit.analysis.prediction.patient import ROUNDING
from nadirfit.analysis.summaries.survival import kaplan_meier, value_at
from nadirfit.model.parameters import Array
from nadirfit.plan.predict import Predict
from nadirfit.trial.types import Trial


def at_landmark(trial: Trial, landmark: float) -> pd.DataFrame:
    """The patients followed beyond the landmark, with what their scans showed by then.

    ``last`` is the change at the last scan, and ``rise`` its excess over the lowest. Baseline
    counts as a scan, at 0.
    """
    seen = trial.scans[trial.scans["time"] <= landmark + ROUNDING].groupby("id")["change"]
    patients = trial.patients.filter(["id", "time", "event", "arm"])
    last, lowest = (
        patients["id"].map(x).astype(float).fillna(0) for x in (seen.last(), seen.min())
    )
    table = patients.assign(
        arm=patients.get("arm", ""), last=last, rise=last - lowest.clip(upper=0)
    )
    return table[table["time"] > landmark + ROUNDING].reset_index(drop=True)


def kaplan_meier_risk(training: pd.DataFrame, testing: pd.DataFrame, settings: Predict) -> Array:
    """The risk of the same arm's training patients. Both frames are from `at_landmark`."""
    risks = {
        arm: 1 - float(value_at(kaplan_meier(own["time"], own["event"]), settings.end))
        for arm, own in training.groupby("arm")
        if own["event"].any()
    }
    return testing["arm"].map(risks).astype(float).fillna(0).to_numpy()


def cox_risk(training: pd.DataFrame, testing: pd.DataFrame, settings: Predict) -> Array:
    """The risk by a landmark Cox model on arm, ``last`` and ``rise``, with Breslow's baseline.

    Follow-up is cut at the horizon. If the coefficients cannot be estimated, the risk is
    Kaplan-Meier's.
    """
    from statsmodels.duration.hazard_regression import PHReg  # It is slow to load.

    time = np.minimum(training["time"].to_numpy(), settings.end)
    event = ((training["event"] == 1) & (training["time"] <= settings.end)).to_numpy()
    both = pd.concat([training, testing])[["arm", "last", "rise"]]
    design = pd.get_dummies(both, columns=["arm"], drop_first=True).to_numpy(dtype=float)
    design = design - design[: len(time)].mean(axis=0)
    # A column that is constant, or that repeats others, has no coefficient.
    kept: list[int] = []
    for column in range(design.shape[1]):
        if np.linalg.matrix_rank(design[: len(time), [*kept, column]], tol=1e-8) > len(kept):
            kept.append(column)
    own, new = np.split(design[:, kept], [len(time)])
    risk = np.full(len(new), np.nan)
    if kept and event.any():
        with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError):
            beta = PHReg(time, own, event, ties="breslow").fit().params
            baseline = np.sum(1 / ((time >= time[event, None]) @ np.exp(own @ beta)))
            risk = -np.expm1(-baseline * np.exp(new @ beta))
    return risk if np.isfinite(risk).all() else kaplan_meier_risk(training, testing, settings)
