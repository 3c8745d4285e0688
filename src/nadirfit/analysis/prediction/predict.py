"""Predictions for single patients from a fit, with no refit."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from nadirfit.analysis.estimands.effects import NOT_CONVERGED
from nadirfit.analysis.estimands.follow_up import follow_up_warnings
from nadirfit.analysis.histories import require_linked
from nadirfit.analysis.kinds import methods_of
from nadirfit.analysis.prediction.ordering import misordered, reference_risks
from nadirfit.analysis.prediction.patient import ROUNDING
from nadirfit.analysis.summaries.describe import arm_labels
from nadirfit.common.spelling import listing, quote, suggest_arguments
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.trial.types import Trial

PAST_TIMES, FUTURE_TIMES = 16, 8
MAX_YEARS = 100

TRAJECTORY = ["time", "progression_free", "mean", "lower", "upper", "scan_lower", "scan_upper"]


@dataclass(frozen=True)
class Prediction:
    """Predictions in years and fractions. Every interval is a central 95% one.

    Attributes
    ----------
    patients
        A row a patient: ``id``, ``arm`` (with arms), ``landmark``, ``horizon``, ``scans`` (how
        many were used), and the probabilities ``turned`` (the change point has passed), ``risk``
        (progression within the horizon) and, with a cure fraction, ``stable``. In the growth model
        the turn is the nadir, and overall survival adds ``death`` within the horizon. Each has
        ``_lower`` and ``_upper`` limits, which show the uncertainty of the parameters.
    trajectories
        A row for each patient and ``time``: the chance of being ``progression_free`` then and,
        for a patient who is, the underlying burden (``mean``, ``lower``, ``upper``) and the
        limits of a scan (``scan_lower``, ``scan_upper``).
    progressed
        The ids of patients who have no prediction, because they had progressed by the landmark.
    warnings
        Sentences on what makes these predictions less trustworthy, and on scans not used.
    """

    patients: pd.DataFrame
    trajectories: pd.DataFrame
    progressed: tuple[str, ...]
    warnings: tuple[str, ...]


@suggest_arguments
def predict(
    fit: Fit,
    patients: Trial | None = None,
    *,
    horizon: float = 0.5,
    landmark: float | None = None,
    trajectories: bool = True,
) -> Prediction:
    """Predict for patients who are free of progression, from their scans so far.

    Parameters
    ----------
    fit
        A fit of the joint model or the growth model.
    patients
        From `read_new_patients`. By default, the fitted trial's own patients.
    horizon
        How many years past the landmark to look.
    landmark
        Years since the start of treatment. Patients are taken to be free of progression then,
        unless they are known not to be, and later scans are not used. By default each patient's
        own ``time``: the end of follow-up if it was given, and otherwise the last scan.
    trajectories
        False leaves ``trajectories`` empty, which saves most of the time.
    """
    require_linked(fit.model, "prediction")
    trial = fit.trial if patients is None else patients
    _check(fit, trial, horizon, landmark)
    time, event = trial.patients["time"].to_numpy(), trial.patients["event"].to_numpy()
    landmarks = time if landmark is None else np.full(len(time), float(landmark))
    progressed = (event == 1) & (time <= landmarks + ROUNDING)
    if progressed.all():
        raise InputError(
            "every patient had progressed by the landmark, so there is nothing to predict; "
            "give an earlier landmark, or patients who are still free of progression"
        )
    outlooks, arms = methods_of(fit).outlooks(fit, trial), arm_labels(trial)
    used = trial.scans["time"].to_numpy() <= landmarks[trial.scan_patient] + ROUNDING
    scans = np.bincount(trial.scan_patient[used], minlength=len(time))
    rows, curves = [], []
    for row in np.flatnonzero(~progressed).tolist():
        name, outlook = trial.patients["id"][row], outlooks.of(row, landmarks[row])
        start = outlook.landmark
        found = {"id": name} | ({"arm": arms[row]} if arms[row] else {})
        found |= {"landmark": start, "horizon": horizon, "scans": scans[row]}
        for key, draws in outlook.chances(horizon).items():
            lower, upper = np.quantile(draws, [0.025, 0.975])
            found |= {key: draws.mean(), f"{key}_lower": lower, f"{key}_upper": upper}
        rows.append(found)
        if trajectories:
            past = np.unique(np.linspace(0, start, PAST_TIMES + 1))
            later = np.linspace(start, start + horizon, FUTURE_TIMES + 1)[1:]
            curves.append(pd.DataFrame(outlook.trajectory(past, later), columns=TRAJECTORY))
            curves[-1].insert(0, "id", name)
    table = pd.DataFrame(rows)
    return Prediction(
        patients=table,
        trajectories=pd.concat(
            curves or [pd.DataFrame(columns=["id", *TRAJECTORY])], ignore_index=True
        ),
        progressed=tuple(trial.patients["id"][progressed]),
        warnings=_warnings(fit, trial.select(~progressed), table),
    )


def chance(value: float) -> str:
    """A probability as text: never a rounded 0% or 100%, which would read as a certainty."""
    return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"


def chance_with_limits(value: float, lower: float, upper: float) -> str:
    """As in "20% (11% to 36%)"."""
    return f"{chance(value)} ({chance(lower)} to {chance(upper)})"


def _check(fit: Fit, trial: Trial, horizon: float, landmark: float | None) -> None:
    if not isinstance(trial, Trial):
        raise InputError("patients: give what `read_new_patients(plan, fit.trial, ...)` returns")
    faults = []
    if not (isinstance(horizon, Real) and 1e-4 <= horizon <= MAX_YEARS):
        faults.append(f"horizon: {horizon!r}; give years from 0.0001 to {MAX_YEARS}, such as 0.5")
    if landmark is not None and not (isinstance(landmark, Real) and 0 <= landmark <= MAX_YEARS):
        faults.append(f"landmark: {landmark!r}; give years from 0 to {MAX_YEARS}, such as 0.25")
    remedy = "read them with `read_new_patients(plan, fit.trial, ...)`"
    if unknown := sorted(set(arm_labels(trial)) - set(fit.arms)):
        faults.append(f"patients: the fit has no arm {quote(unknown[0])}; {remedy}")
    for name in ("survival", "burden", "cure", "growth", "shrinkage"):
        given, fitted = (getattr(part, name) for part in (trial, fit.trial))
        if list(getattr(given, "columns", [])) != list(getattr(fitted, "columns", [])):
            faults.append(f"patients: their `{name}` covariates are not the fit's; {remedy}")
    if faults:
        raise InputError(*faults)


def _warnings(fit: Fit, trial: Trial, table: pd.DataFrame) -> tuple[str, ...]:
    warnings = follow_up_warnings(fit)
    if not fit.converged:
        warnings.append(NOT_CONVERGED)
    typical = float(table["landmark"].median()), float(table["horizon"].iloc[0])
    risks = reference_risks(fit, *typical)
    warnings += misordered(risks[risks["arm"].isin(table.get("arm", [""]))])
    if later := len(trial.scans) - int(table["scans"].sum()):
        warnings.append(f"Scans after the landmark were not used: {later}.")
    longest = {arm: part.trial.patients["time"].max() for arm, part in fit.arms.items()}
    reach = table["arm"].map(longest) if "arm" in table else longest[""]
    if len(beyond := table["id"][table["landmark"] + table["horizon"] > reach + ROUNDING]):
        warnings.append(
            f"The horizon ends after the longest follow-up in the fit for {listing(beyond)}, so "
            "those predictions are extrapolated. Landmark and horizon are in years."
        )
    # Scans far outside the fitted ones are most often in another unit.
    lowest, highest = fit.trial.scans["change"].min(), fit.trial.scans["change"].max()
    used = trial.scans[trial.scans["time"] <= table["landmark"].to_numpy()[trial.scan_patient]]
    odd = ~used["change"].between(2 * lowest - highest, 2 * highest - lowest)
    if odd.any():
        warnings.append(
            f"Scans of {listing(used['id'][odd].unique())} lie far outside those in the fit; "
            "check their values and units."
        )
    return tuple(warnings)
