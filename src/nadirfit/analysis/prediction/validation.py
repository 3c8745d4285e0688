"""Cross-validation of the predicted risk on the trial's own patients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.analysis.kinds import methods_of
from nadirfit.analysis.prediction.baselines import at_landmark, cox_risk, kaplan_meier_risk
from nadirfit.analysis.prediction.patient import ROUNDING
from nadirfit.analysis.prediction.predict import Prediction, predict
from nadirfit.analysis.summaries.describe import arm_labels
from nadirfit.analysis.summaries.survival import kaplan_meier, value_at
from nadirfit.inference.fit import Fit
from nadirfit.plan.predict import Predict
from nadirfit.trial.types import Trial

# Fewer patients than this with either outcome give an interval that means nothing.
MIN_OUTCOMES = 5


def assign_folds(trial: Trial, folds: int, seed: int) -> NDArray[np.intp]:
    """Each patient's fold, from 1: at random within arms, without a look at any outcome."""
    shuffled = np.random.default_rng(seed).permutation(len(trial.patients))
    order = shuffled[np.argsort(arm_labels(trial).to_numpy(str)[shuffled], kind="stable")]
    fold = np.empty(len(order), dtype=np.intp)
    fold[order] = np.arange(len(order)) % folds + 1
    return fold


def at_risk(trial: Trial, settings: Predict) -> NDArray[np.bool_]:
    """Which patients are followed, free of progression, beyond the landmark."""
    return trial.patients["time"].to_numpy() > settings.landmark + ROUNDING


def obstacle(trial: Trial, settings: Predict, seed: int) -> str | None:
    """Why predictions cannot be scored on this trial, and what to change; None if they can."""
    time, event = trial.patients["time"].to_numpy(), trial.patients["event"].to_numpy() == 1
    end, reached = settings.end, at_risk(trial, settings)
    cases = reached & event & (time <= end)
    controls = ~cases & (time >= end)
    if min(cases.sum(), controls.sum()) < MIN_OUTCOMES:
        return (
            f"Between {settings.landmark:g} and {end:g} years, {cases.sum()} patients progress and "
            f"{controls.sum()} are followed to the end without progression; scoring needs "
            f"{MIN_OUTCOMES} of each. Change the landmark or the horizon, which are in years."
        )
    fold, arms = assign_folds(trial, settings.folds, seed), arm_labels(trial).to_numpy(str)
    for arm in np.unique(arms):
        own, where = arms == arm, f" in the arm {arm}" if arm else ""
        if not (own & controls).any() and (own & reached & ~event)[time == time[own].max()].any():
            return f"Follow-up{where} ends before {end:g} years. Shorten the horizon."
        for needed in (own & reached, own & event):
            if len(np.unique(fold[needed])) == 1:
                return (
                    f"Without one of the folds, no patient{where} is left who progresses, or none "
                    "who reaches the landmark. Take more folds or an earlier landmark."
                )
    return None


def training_sets(trial: Trial, settings: Predict, seed: int) -> dict[int, Trial]:
    """For each fold that has a patient at risk at the landmark, the patients of all the others."""
    fold = assign_folds(trial, settings.folds, seed)
    reached = at_risk(trial, settings)
    return {int(number): trial.select(fold != number) for number in np.unique(fold[reached])}


def unseen(trial: Trial, fit: Fit) -> Trial:
    """The patients of `trial` who are not in `fit`."""
    return trial.select(~trial.patients["id"].isin(fit.trial.patients["id"]).to_numpy())


def cross_validate(trial: Trial, settings: Predict, fits: Mapping[int, Fit]) -> pd.DataFrame:
    """Predict each patient at risk at the landmark from a fit to the other folds.

    Parameters
    ----------
    fits
        A fit to each of `training_sets`.

    Returns
    -------
    DataFrame
        A row for each such patient: ``id``, ``arm``, ``fold``, ``time``, ``event``, the number
        of ``scans`` used, and the risk by the ``model``, by the Kaplan-Meier ``baseline`` and by
        the landmark ``cox`` model. If the patient is scanned again within the horizon, that
        ``next`` scan stands beside the model's ``forecast`` of it and the ``last`` change.
    """
    landmark, parts = settings.landmark, []
    for number, fit in fits.items():
        testing = unseen(trial, fit)
        testing = testing.select(at_risk(testing, settings))
        predicted = predict(
            fit, testing, horizon=settings.horizon, landmark=landmark, trajectories=False
        ).patients
        known, part = at_landmark(fit.trial, landmark), at_landmark(testing, landmark)
        part = part.assign(
            fold=number,
            scans=predicted["scans"],
            model=predicted["risk"],
            baseline=kaplan_meier_risk(known, part, settings),
            cox=cox_risk(known, part, settings),
        )
        parts.append(part.join(_next_scans(fit, testing, settings)))
    columns = ["id", "arm", "fold", "time", "event", "scans", "model", "baseline", "cox"]
    return pd.concat(parts, ignore_index=True)[[*columns, "next", "forecast", "last"]]


def _next_scans(fit: Fit, trial: Trial, settings: Predict) -> pd.DataFrame:
    """By patient's row, the first scan within the horizon and the model's forecast of it."""
    scans = trial.scans[["time", "change"]].assign(row=trial.scan_patient)
    within = (scans["time"] > settings.landmark + ROUNDING) & (scans["time"] <= settings.end)
    scans = scans[within].drop_duplicates("row").set_index("row")
    outlooks = methods_of(fit).outlooks(fit, trial)
    means = [
        outlooks.of(row, settings.landmark).forecast(scans["time"][row]) for row in scans.index
    ]
    return pd.DataFrame({"next": scans["change"], "forecast": means}, dtype=float)


def risk_groups(held_out: pd.DataFrame, end: float, groups: int = 3) -> pd.DataFrame:
    """The Kaplan-Meier risk by `end` in groups of rising predicted risk.

    Returns
    -------
    DataFrame
        ``count``, mean ``predicted``, ``observed`` and its 95% limits ``lower`` and ``upper``.
        The last three are NaN for a group whose follow-up ends too soon to tell.
    """
    rows = []
    for _, part in held_out.groupby(np.ceil(held_out["model"].rank(pct=True) * groups)):
        curve = kaplan_meier(part["time"], part["event"])
        free = np.array([value_at(curve, end, name) for name in ("survival", "upper", "lower")])
        if part["time"].max() < end and free[0] > 0:
            free[:] = np.nan
        elif free[0] == 1:
            free[1:] = np.nan  # Without an event, Greenwood's variance is no guide.
        rows.append([len(part), part["model"].mean(), *(1 - free)])
    return pd.DataFrame(rows, columns=["count", "predicted", "observed", "lower", "upper"])


def examples(trial: Trial, fit: Fit, settings: Predict, count: int = 6) -> Prediction:
    """Predictions for a few of `trial`'s patients at risk, evenly spaced by predicted risk."""
    when: dict[str, Any] = {"horizon": settings.horizon, "landmark": settings.landmark}
    trial = trial.select(at_risk(trial, settings))
    ranked = predict(fit, trial, **when, trajectories=False).patients.sort_values("risk")
    if (ranked["scans"] > 0).any():
        ranked = ranked[ranked["scans"] > 0]
    chosen = ranked["id"].iloc[np.linspace(0, len(ranked) - 1, count).round().astype(int)]
    return predict(fit, trial.select(trial.patients["id"].isin(chosen).to_numpy()), **when)
