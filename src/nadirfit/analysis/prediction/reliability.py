"""Calibration of predictions on simulated patients, whose change points and classes are known."""

import numpy as np
import pandas as pd

from nadirfit.analysis.prediction.patient import outlook_of
from nadirfit.analysis.summaries.describe import scan_spacing
from nadirfit.inference.fit import Fit
from nadirfit.model.parameters import Parameters
from nadirfit.simulate.joint import Simulated, simulate_trial

DRAWS = 50
COLUMNS = ["quantity", "predicted", "happened"]
QUANTITIES = {
    "turned": "Already turned",
    "risk": "Progression within the horizon",
    "stable": "Stable",
    "band": "Next scan within its 95% limits",
}


def outcomes(
    parameters: Parameters,
    simulated: Simulated,
    landmark: float,
    horizon: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Predictions for one arm's simulated patients at risk at `landmark`, and what happened.

    Returns
    -------
    DataFrame
        ``quantity``, ``predicted`` (a probability) and ``happened`` (0 or 1). The quantities are
        ``turned``, ``risk``, ``stable`` (with a cure fraction) and ``band``: that the patient's
        next scan lies inside its 95% limits.
    """
    trial, rows = simulated.trial, []
    time, change = trial.scans["time"].to_numpy(), trial.scans["change"].to_numpy()
    owner, design = trial.scan_patient, trial.patient_burden.to_numpy(dtype=float)
    for row in np.flatnonzero(trial.patients["time"] > landmark).tolist():
        outlook = outlook_of(parameters, trial, row, landmark, design[[row]])
        truth = simulated.latent.iloc[row]
        rows.append(["turned", outlook.turned().mean(), truth["omega"] <= landmark])
        rows.append(["risk", outlook.risk(horizon).mean(), truth["t_star"] <= landmark + horizon])
        if parameters.kappa is not None:
            rows.append(["stable", outlook.stable().mean(), truth["stable"] == 1])
        # The next scan's existence says only that the patient got that far. A last scan would
        # also say that progression followed soon after.
        later = np.flatnonzero((owner == row) & (time > landmark))[:1]
        if len(later):
            scan = outlook.burden(time[later], rng.random((len(parameters.mu), 8, 2)))[2]
            rows.append(["band", 0.95, abs(scan.cdf(change[later])[0] - 0.5) <= 0.475])
    return pd.DataFrame(rows, columns=COLUMNS).astype({"predicted": float, "happened": int})


def simulated_outcomes(
    fit: Fit, landmark: float, horizon: float, patients: int, seed: int
) -> pd.DataFrame:
    """`outcomes` for about `patients` new patients, simulated from many posterior draws.

    They have the trial's covariates and spacing of scans, and nobody drops out.
    """
    rng, parts = np.random.default_rng(seed), []
    for posterior in fit.arms.values():
        # The same draws simulate and predict: two sets would differ by a Monte Carlo error that
        # all patients share, and that binomial limits leave out.
        stack = posterior.parameters(DRAWS)
        truths = range(len(stack.sigma_y))
        for truth in truths:
            simulated = simulate_trial(
                stack[truth],
                max(1, round(patients / len(fit.arms) / len(truths))),
                rng,
                covariates=posterior.trial,
                # With a first visit after the landmark, the simulator's stand-in scan for those
                # who miss it would give their progression time away.
                visit_spacing=min(scan_spacing(posterior.trial), landmark),
                follow_up=landmark + horizon,
                dropout_rate=0.0,
            )
            parts.append(outcomes(stack, simulated, landmark, horizon, rng))
    return pd.concat(parts, ignore_index=True)


def reliability(frame: pd.DataFrame, groups: int) -> pd.DataFrame:
    """Each quantity's outcomes in up to `groups` groups of rising predicted probability.

    Returns
    -------
    DataFrame
        ``quantity``, ``count``, mean ``predicted``, the share ``observed``, and its Wilson 95%
        limits ``lower`` and ``upper``.
    """
    rank = frame.groupby("quantity")["predicted"].rank(pct=True)
    grouped = frame.groupby(["quantity", np.ceil(rank * groups).rename("group")])
    table = grouped.agg(
        count=("happened", "size"), predicted=("predicted", "mean"), observed=("happened", "mean")
    )
    count, share, z = table["count"], table["observed"], 1.959964
    centre = (count * share + z**2 / 2) / (count + z**2)
    half = z * np.sqrt(count * share * (1 - share) + z**2 / 4) / (count + z**2)
    return table.assign(lower=centre - half, upper=centre + half).droplevel("group").reset_index()
