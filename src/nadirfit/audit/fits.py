"""What the manifest says about a fit."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nadirfit.inference.fit import Fit


def describe_fit(fit: "Fit") -> dict[str, Any]:
    """A fit's settings, diagnostics and posterior means, which a rerun is compared with."""
    summary = fit.summary().set_index("parameter")
    return {
        "engine": fit.engine,
        "trial": fit.trial.digest(),
        "patients": len(fit.trial.patients),
        "model": fit.model,
        "priors": fit.priors,
        "sampling": fit.sampling,
        "converged": fit.converged,
        "problems": fit.problems,
        "diagnostics": {arm: asdict(part.diagnostics) for arm, part in fit.arms.items()},
        "estimates": summary[["mean", "sd", "mcse_mean"]].to_dict("index"),
    }
