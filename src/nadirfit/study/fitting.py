"""Fitting one arm of a replicate under the fixed rule, and the columns that record how it went."""

from collections.abc import Collection

import numpy as np

from nadirfit.inference.fit import Posterior
from nadirfit.inference.sample import sample_lean
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.study.archive import Row
from nadirfit.study.convergence import longer, passes, until_precise
from nadirfit.trial.types import Trial

# The posterior that is kept, and whether it is the rerun's.
Fitted = tuple[Posterior, bool]


def fit_arm(
    trial: Trial, model: Model, priors: Priors, sampling: Sampling, rng: np.random.Generator
) -> Fitted:
    """Fit once, and once more for longer if that fails."""
    seeds = rng.integers(2**31, size=2)

    def sample(settings: Sampling, seed: int) -> Posterior:
        settings = settings.model_copy(update={"seed": int(seed)})
        return sample_lean(trial, model, priors, settings, until_precise)

    posterior = sample(sampling, seeds[0])
    if _converged(posterior):
        return posterior, False
    return sample(longer(sampling, posterior.diagnostics.divergent_share), seeds[1]), True


def record(trial: Trial, fits: Collection[Fitted]) -> Row:
    """The worst diagnostics over the arms, and a few figures by which to know the data again."""
    checks = [posterior.diagnostics for posterior, _ in fits]
    return {
        "r_hat": float(np.max([check.r_hat for check in checks])),
        "ess_bulk": float(np.min([check.ess_bulk for check in checks])),
        "divergences": int(sum(check.divergences for check in checks)),
        "rerun": any(rerun for _, rerun in fits),
        "converged": all(_converged(posterior) for posterior, _ in fits),
        "events": int(trial.patients["event"].sum()),
        "scans": len(trial.scans),
        "mean_change": float(trial.scans["change"].mean()),
    }


def _converged(posterior: Posterior) -> bool:
    check = posterior.diagnostics
    return passes(check.r_hat, check.ess_bulk, check.divergent_share)
