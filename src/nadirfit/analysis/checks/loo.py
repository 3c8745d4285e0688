"""Leave-one-patient-out cross-validation, by Pareto-smoothed importance sampling (PSIS-LOO)."""

import hashlib
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from nadirfit.analysis.histories import require_linked
from nadirfit.analysis.kinds import methods_of
from nadirfit.common.spelling import quote, suggest_arguments
from nadirfit.errors import InputError
from nadirfit.inference.diagnostics import import_arviz
from nadirfit.inference.fit import Fit
from nadirfit.model.parameters import Array
from nadirfit.trial.types import Trial

DRAWS = 1000
MIN_DRAWS = 100


def psis_loo(log_density: Array) -> pd.DataFrame:
    """Estimate each patient's log density under a fit to the others.

    Parameters
    ----------
    log_density
        (draw, patient), from draws thinned enough to count as independent.

    Returns
    -------
    DataFrame
        ``elpd``; ``p_loo``, by which it falls short of the log density in the full fit;
        ``pareto_k``; and ``reliable``, whether k is within ``k_limit``, set by the draws.
    """
    draws = len(log_density)
    if draws < MIN_DRAWS:
        raise InputError(f"PSIS-LOO needs {MIN_DRAWS} draws, not {draws}; raise `sampling.draws`")
    # No Pareto tail fits weights whose largest are all equal, and ArviZ 1 refuses them. They are
    # left unsmoothed, with an infinite k, as ArviZ 0 leaves them.
    ties = (log_density == log_density.min(axis=0)).sum(axis=0)
    varied = ties < int(min(draws / 5, 3 * draws**0.5))
    elpd, k = np.log(draws) - logsumexp(-log_density, axis=0), np.full(len(varied), np.inf)
    if varied.any():
        elpd[varied], k[varied] = _smoothed(log_density[:, varied])
    fitted = logsumexp(log_density, axis=0) - np.log(draws)
    limit = min(0.7, 1 - 1 / np.log10(draws))
    frame = pd.DataFrame({"elpd": elpd, "p_loo": fitted - elpd, "pareto_k": k, "k_limit": limit})
    return frame.assign(reliable=k <= limit)


def loo(fit: Fit, draws: int = DRAWS) -> pd.DataFrame:
    """`psis_loo` of every patient of a fit, with ``id``, ``arm`` and a digest of their ``data``."""
    require_linked(fit.model, "PSIS-LOO")
    parts = []
    for arm, posterior in fit.arms.items():
        trial = posterior.trial
        part = psis_loo(methods_of(fit).log_likelihood(fit, arm, draws))
        labels = pd.DataFrame({"id": trial.patients["id"], "arm": arm, "data": _digests(trial)})
        parts.append(pd.concat([labels, part], axis=1))
    return pd.concat(parts, ignore_index=True)


def rank(pointwise: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of `compare`, from each model's `loo`."""
    frames = {name: frame.set_index("id").sort_index() for name, frame in pointwise.items()}
    _require_same({name: frame["data"] for name, frame in frames.items()})
    best = max(frames.values(), key=lambda frame: frame["elpd"].sum())["elpd"]
    rows = [
        {
            "model": name,
            "elpd": frame["elpd"].sum(),
            "se": frame["elpd"].std() * np.sqrt(len(frame)),
            "difference": (frame["elpd"] - best).sum(),
            "difference_se": (frame["elpd"] - best).std() * np.sqrt(len(frame)),
            "p_loo": frame["p_loo"].sum(),
            "max_pareto_k": frame["pareto_k"].max(),
            "unreliable": int((~frame["reliable"]).sum()),
        }
        for name, frame in frames.items()
    ]
    return pd.DataFrame(rows).sort_values("elpd", ascending=False, kind="stable", ignore_index=True)


@suggest_arguments
def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank joint models of the same data by how well they predict a patient who is left out.

    Parameters
    ----------
    fits
        By a name of your choice.

    Returns
    -------
    DataFrame
        A row a ``model``, best first: ``elpd``, the sum over patients of the log predictive
        density, and its ``se``; the ``difference`` from the best and its paired
        ``difference_se``; ``p_loo``, the effective number of parameters; ``max_pareto_k``; the
        number of patients whose k makes their estimate ``unreliable``; and whether the fit
        ``converged``.

    Raises
    ------
    InputError
        If the fits differ in any patient, outcome or scan, or one is not of the joint model.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('fits: give them by name, such as {"Weibull": first, "Cure": second}')
    table = rank({name: loo(fit) for name, fit in fits.items()})
    return table.assign(converged=[fits[name].converged for name in table["model"]])


def _smoothed(log_density: Array) -> tuple[Array, Array]:
    """Each patient's elpd and Pareto k, from either generation of ArviZ."""
    arviz = import_arviz()
    with warnings.catch_warnings():
        # ArviZ warns of a high k, which is returned here instead.
        warnings.simplefilter("ignore")
        groups = {
            "posterior": {"draw_number": np.arange(len(log_density), dtype=float)[None]},
            "log_likelihood": {"patient": log_density[None]},
        }
        early = arviz.__version__.startswith("0.")
        data = arviz.from_dict(**groups) if early else arviz.from_dict(groups)
        result = arviz.loo(data, pointwise=True, reff=1.0)
    k = np.asarray(result.pareto_k)
    return np.asarray(result.loo_i if early else result.elpd_i), np.where(np.isnan(k), np.inf, k)


def _digests(trial: Trial) -> list[str]:
    """For each patient, a digest of what the likelihood is a density of."""
    outcomes = trial.patients[["time", "event"]].to_numpy(dtype=float)
    scans, owner = trial.scans[["time", "change"]].to_numpy(dtype=float), trial.scan_patient
    return [
        hashlib.sha256(outcome.tobytes() + scans[owner == row].tobytes()).hexdigest()[:16]
        for row, outcome in enumerate(outcomes)
    ]


def _require_same(digests: Mapping[str, pd.Series]) -> None:
    (first, expected), *others = digests.items()
    for name, found in others:
        both = pd.concat([expected, found], axis=1)
        if len(differing := both.index[both.iloc[:, 0] != both.iloc[:, 1]]):
            raise InputError(
                f"the models {quote(first)} and {quote(name)} were fitted to different data "
                f"({len(differing)} patients differ, such as {quote(differing[0])}), so their "
                "scores cannot be compared; fit both to the same patients and scans"
            )
