"""The fixed rule by which sampling goes on until the checks pass, up to `sampling.max_draws`.

It reads nothing but the draws, so its result does not depend on the cores or the clock.
"""

import math
from collections.abc import Callable, Collection

from nadirfit.inference.diagnostics import DIVERGENT_SHARE, ESS, R_HAT, Diagnostics
from nadirfit.plan.model import Sampling

# From the settings so far and each arm's checks to the next settings; None to stop.
Rule = Callable[[Sampling, Collection[Diagnostics]], Sampling | None]

# The target acceptance with which sampling starts again after divergences.
CAREFUL = 0.99
# Chains grow by what the effective sample size lacks and this margin, within these factors.
MARGIN, LEAST, MOST = 1.1, 1.2, 4.0


def until_checks_pass(sampling: Sampling, checks: Collection[Diagnostics]) -> Sampling | None:
    """More draws mend only R-hat and the effective sample size, and never chains that disagree."""
    if sampling.max_draws is None or any(check.disagree for check in checks):
        return None
    if sampling.target_accept < CAREFUL and any(
        check.divergent_share >= DIVERGENT_SHARE for check in checks
    ):
        return sampling.model_copy(update={"target_accept": CAREFUL})
    # R-hat's excess over 1 falls as the effective sample size grows.
    lacks = [
        (ESS / max(min(check.ess_bulk, check.ess_tail), 1), (check.r_hat - 1) / (R_HAT - 1))
        for check in checks
    ]
    return lengthened(sampling, max(map(max, lacks)))


def lengthened(sampling: Sampling, lack: float) -> Sampling | None:
    """With chains `lack` times as long, if that is over 1 and `max_draws` allows any more."""
    if not lack > 1 or sampling.draws >= (sampling.max_draws or 0):
        return None
    draws = 50 * math.ceil(sampling.draws * min(max(MARGIN * lack, LEAST), MOST) / 50)
    return sampling.model_copy(update={"draws": min(draws, sampling.max_draws or 0)})
