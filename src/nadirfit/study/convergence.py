"""The fixed rule for a replicate whose fit does not converge."""

from collections.abc import Collection

from nadirfit.inference.diagnostics import ESS, Diagnostics
from nadirfit.inference.persisting import lengthened
from nadirfit.plan.model import Sampling

# Far looser than the rule for a single analysis. It catches a chain that is stuck, and leaves the
# noise of a short one to average out over replicates.
RULE = {
    "r_hat": 1.1,
    "ess_bulk": 25,
    "divergent_share": 0.02,
    "rerun_length": 2,
    "rerun_target_accept": 0.9,
}


def passes(r_hat: float, ess_bulk: float, divergent_share: float) -> bool:
    """Whether a fit's worst diagnostics meet the rule. NaN does not."""
    return bool(
        r_hat <= RULE["r_hat"]
        and ess_bulk >= RULE["ess_bulk"]
        and divergent_share <= RULE["divergent_share"]
    )


def until_precise(sampling: Sampling, checks: Collection[Diagnostics]) -> Sampling | None:
    """Under `max_draws` a fit goes on to a bulk ESS of 400, but one that diverges is rerun."""
    if any(check.divergent_share > RULE["divergent_share"] for check in checks):
        return None
    return lengthened(sampling, ESS / max(min(check.ess_bulk for check in checks), 1))


def longer(sampling: Sampling, divergent_share: float) -> Sampling:
    """The settings of the one rerun, whose result is kept whether it converges or not."""
    accept = sampling.target_accept
    if divergent_share > RULE["divergent_share"]:
        accept = max(accept, RULE["rerun_target_accept"])
    return sampling.model_copy(
        update={
            "warmup": int(RULE["rerun_length"] * sampling.warmup),
            "draws": int(RULE["rerun_length"] * sampling.draws),
            "target_accept": accept,
        }
    )
