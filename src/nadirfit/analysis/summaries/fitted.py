"""A fit set against the data to which it was fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from nadirfit.analysis.summaries.survival import band_width, fitted_survival, kaplan_meier, value_at
from nadirfit.inference.fit import Posterior
from nadirfit.model.hazard import linear_predictor
from nadirfit.model.parameters import Array, Parameters
from nadirfit.trial.types import Trial

PATIENTS_SHOWN = 12

# Draws of each patient's random effects, of shape (draws, patients), by name.
OwnEffects = Mapping[str, Array]


def burden_fit(posterior: Posterior, seed: int) -> dict[str, Any]:
    """How one arm's fitted trajectories follow its scans.

    Returns
    -------
    dict
        ``bands``: id, time, mean, lower and upper for a spread of patients. ``turns``: every
        patient's id, time, event, and the posterior mean of their ``change_point`` given that
        they are not stable. ``inside``: how many of the arm's ``scans`` lie within their 95%
        prediction interval.
    """
    trial, effects = posterior.trial, posterior.patients
    parameters, rng = posterior.patient_parameters(), np.random.default_rng(seed)
    bands = [
        predictive_band(parameters, effects, trial, row, rng).assign(id=trial.patients["id"][row])
        for row in spread_of_patients(trial, PATIENTS_SHOWN)
    ]
    turning = has_turn(effects)
    with np.errstate(invalid="ignore"):
        change_point = np.where(turning, effects["omega"], 0).sum(axis=0) / turning.sum(axis=0)
    ranks = predictive_ranks(parameters, effects, trial)
    return {
        "bands": pd.concat(bands, ignore_index=True) if bands else pd.DataFrame({"id": []}),
        "turns": trial.patients[["id", "time", "event"]].assign(change_point=change_point),
        "inside": int(np.sum(np.abs(ranks - 0.5) <= 0.475)),
        "scans": len(ranks),
    }


def survival_fit(posterior: Posterior) -> pd.DataFrame:
    """The model's progression-free survival in one arm, averaged over its patients.

    Returns
    -------
    DataFrame
        ``time``; the posterior ``mean``, ``lower`` and ``upper``; ``kaplan_meier``; and
        ``band_width``, half the width of its simultaneous 95% band.
    """
    patients = posterior.trial.patients
    time = patients["time"].max() * np.linspace(0, 1, 121) ** 1.5
    curves = fitted_survival(posterior.parameters(1000), posterior.trial, time)
    lower, upper = np.quantile(curves, [0.025, 0.975], axis=0)
    observed = value_at(kaplan_meier(patients["time"], patients["event"]), time)
    return pd.DataFrame(
        {
            "time": time,
            "mean": curves.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "kaplan_meier": observed,
            "band_width": band_width(patients["time"], patients["event"], time),
        }
    )


def largest_gap(curve: pd.DataFrame) -> tuple[float, float]:
    """When a `survival_fit` lies furthest from Kaplan-Meier, and the model's excess there."""
    gap = curve["mean"] - curve["kaplan_meier"]
    row = gap.abs().idxmax()
    return float(curve["time"][row]), float(gap[row])


def leaves_band(curve: pd.DataFrame) -> bool:
    """Whether a `survival_fit` passes outside the simultaneous band anywhere."""
    return bool(((curve["mean"] - curve["kaplan_meier"]).abs() > curve["band_width"]).any())


def hazard_ratios(posterior: Posterior) -> pd.DataFrame:
    """Each survival covariate's ``term``, with its hazard ratio's ``median``, ``lower``, ``upper``.

    Quantiles, unlike the mean, stay moderate when the data barely bound a coefficient.
    """
    rows = [
        (name[len("gamma[") : -1], *np.exp(np.quantile(draws, [0.5, 0.025, 0.975])))
        for name, draws in posterior.draws.items()
        if name.startswith("gamma[")
    ]
    return pd.DataFrame(rows, columns=["term", "median", "lower", "upper"])


def has_turn(effects: OwnEffects) -> NDArray[np.bool_]:
    """Whether the patient has a change point at each draw, and so is not stable."""
    return effects["stable"] == 0 if "stable" in effects else np.isfinite(effects["omega"])


def own_level(effects: OwnEffects, patient: NDArray[np.intp], time: Array) -> Array:
    """The random-effect part of the burden at pairs of patient and time: (draws, pairs)."""
    own = {name: draws[:, patient] for name, draws in effects.items()}
    since = time - own["omega"]
    level = own["b0"] + np.where(since <= 0, own["b1"], own["b2"]) * since
    if "stable" in own:
        return np.where(own["stable"] == 1, own["a0"] + own["a1"] * time, level)
    return level


def predictive_band(
    parameters: Parameters,
    effects: OwnEffects,
    trial: Trial,
    patient: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Mean and 95% prediction limits of a new scan of a scanned patient, over their follow-up.

    Covariates that change between scans are interpolated.
    """
    scans = trial.scan_patient == patient
    scan_time = trial.scans["time"].to_numpy()[scans]
    time = np.linspace(0, trial.patients["time"].iloc[patient], 61)
    weights = np.array([np.interp(time, scan_time, row) for row in np.eye(len(scan_time))])
    fixed = linear_predictor(parameters.beta, trial.burden[scans]) @ weights
    mean = fixed + own_level(effects, np.full(len(time), patient), time)
    # One error serves the whole curve, so the limits are pointwise right and smooth.
    noise = parameters.sigma_y * rng.standard_normal((8, len(mean)))
    lower, upper = np.quantile(mean + noise[..., None], [0.025, 0.975], axis=(0, 1))
    return pd.DataFrame({"time": time, "mean": mean.mean(axis=0), "lower": lower, "upper": upper})


def predictive_ranks(parameters: Parameters, effects: OwnEffects, trial: Trial) -> Array:
    """For each scan, the posterior probability that a repeat of it would be lower."""
    time, change = trial.scans["time"].to_numpy(), trial.scans["change"].to_numpy()
    patient, design = trial.scan_patient, trial.burden.to_numpy(dtype=float)
    ranks = np.empty(len(time))
    for start in range(0, len(time), 2000):
        rows = slice(start, start + 2000)
        mean = linear_predictor(parameters.beta, design[rows])
        mean = mean + own_level(effects, patient[rows], time[rows])
        ranks[rows] = ndtr((change[rows] - mean) / parameters.sigma_y[:, None]).mean(axis=0)
    return ranks


def spread_of_patients(trial: Trial, count: int) -> NDArray[np.intp]:
    """Rows of up to `count` scanned patients, chosen without looking at their scans' values.

    A third are censored, if there are enough, and each group is evenly spaced by follow-up.
    """
    patients = trial.patients.iloc[np.unique(trial.scan_patient)].sort_values("time", kind="stable")
    events, censored = (patients.index[patients["event"] == code] for code in (1, 0))
    of_censored = min(len(censored), max(count // 3, count - len(events)))
    of_events = min(len(events), count - of_censored)
    chosen = [
        group[((np.arange(size) + 0.5) * len(group) / max(size, 1)).astype(int)]
        for group, size in ((events, of_events), (censored, of_censored))
    ]
    return np.concatenate(chosen).astype(np.intp)
