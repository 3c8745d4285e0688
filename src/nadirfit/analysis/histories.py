"""A trial's patients as the likelihood sees them, and the log likelihood of each."""

from typing import Any

import numpy as np

from nadirfit.errors import InputError
from nadirfit.model.likelihood import History, log_progression, pack, stable_line
from nadirfit.model.parameters import Array, Parameters
from nadirfit.plan.model import Model
from nadirfit.trial.types import Trial


def require_linked(model: Model, job: str) -> None:
    """Refuse a model of the scans alone or of progression alone, whose data are other data."""
    if not model.spec.is_linked:
        raise InputError(
            f"{job} needs the joint model of scans and progression, but this fit has "
            f"`kind: {model.kind}`; remove that from the plan's `model` and fit again"
        )


def history_of(parameters: Parameters, trial: Trial, row: int, until: float = np.inf) -> History:
    """The history of the patient in a row of the trial, without any scan later than `until`."""
    label, times = trial.patients["id"].iloc[row], trial.scans["time"].to_numpy(dtype=float)
    seen = (trial.scans["id"] == label).to_numpy() & (times <= until)
    fixed = parameters.beta @ trial.burden.to_numpy(dtype=float)[seen].T
    odds = np.full(len(parameters.sigma_y), -np.inf)
    if parameters.kappa is not None:
        odds = parameters.kappa @ (
            np.ones(1) if trial.cure is None else trial.cure.to_numpy(dtype=float)[row]
        )
    return History(
        id=label,
        scans=times[seen],
        residuals=trial.scans["change"].to_numpy(dtype=float)[seen] - fixed,
        linear=parameters.gamma @ trial.survival.to_numpy(dtype=float)[row],
        stable_odds=odds,
    )


def log_likelihood(parameters: Parameters, trial: Trial) -> Array:
    """The log density of each patient's scans and progression-free survival together.

    Parameters
    ----------
    parameters
        A stack of draws of the joint model's parameters.
    trial
        The patients of one arm.

    Returns
    -------
    An array of shape (draw, patient).
    """
    packed = pack(parameters)
    result = np.empty((len(packed), len(trial.patients)))
    for row, (time, event) in enumerate(trial.patients[["time", "event"]].to_numpy(dtype=float)):
        history = history_of(parameters, trial, row)
        value = integrated(parameters, packed, history, time, time if event else np.inf)[0]
        if parameters.kappa is not None and not event:
            value = np.logaddexp(value, stable_line(parameters, history)[0])
        result[:, row] = value
    return result


def integrated(
    parameters: Parameters,
    packed: Array,
    history: History,
    start: float,
    end: float,
    **options: Any,
) -> tuple[Array, Array]:
    """`log_progression`, or an error that names the patient if its quadrature fails."""
    value, omega = log_progression(parameters, packed, history, start, end, **options)
    if np.isnan(value).any():
        raise InputError(
            f"patient {history.id!r}: the likelihood cannot be integrated for "
            f"{np.isnan(value).sum()} of {len(value)} draws; check this patient's times and "
            "covariates for values far outside the trial's, and that the fit converged"
        )
    return value, omega
