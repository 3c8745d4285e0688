"""What the report's first page rests on, and how far each finding can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from nadirfit.analysis.checks.predictive import predictive_checks
from nadirfit.analysis.estimands.effects import Effects, treatment_effects
from nadirfit.analysis.estimands.support import is_extrapolated, slope_support
from nadirfit.analysis.kinds import methods_of
from nadirfit.analysis.standard import Standard, standard_analyses
from nadirfit.analysis.summaries.fitted import leaves_band
from nadirfit.inference.fit import Fit

UNCONVERGED, EXTRAPOLATION = "not converged", "extrapolation"
CHECKED = {"pfs": "PFS", "os": "OS", "scans": "the scans"}
FAILS = {"pfs": "fails PFS check", "os": "fails OS check", "scans": "fails scan check"}
PRIOR = "leans on priors"
# These belong to the broken line, and can be biased on tumours that pass the checks.
OF_THE_LINE = {
    "mean_change_point": "moves with PFS",
    "mean_pre_slope": "not from baseline",
    "mean_post_slope": "assumes a line",
}
# Each population mean, and its counterpart before truncation.
MEANS = {"mean_change_point": "mu_omega", "mean_pre_slope": "mu_b1", "mean_post_slope": "mu_b2"}


def fitted_pfs(fit: Fit, arm: str) -> pd.DataFrame:
    """One arm's `survival_fit`, for any kind of model that has progression."""
    return methods_of(fit).fitted_pfs(fit, arm)


@dataclass(frozen=True)
class Headline:
    """A fit, beside the analyses that need no model and the checks of the model.

    Attributes
    ----------
    effects
        None unless the model links burden to progression.
    checks
        From `predictive_checks`.
    survival
        Each arm's `survival_fit`; empty for a model without progression.
    """

    fit: Fit
    standard: Standard
    effects: Effects | None
    checks: pd.DataFrame
    survival: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, fit: Fit) -> "Headline":
        """With the default horizon and reference arm."""
        spec = fit.model.spec
        survival = {arm: fitted_pfs(fit, arm) for arm in fit.arms if spec.has_survival}
        effects = treatment_effects(fit) if spec.is_linked else None
        return cls(fit, standard_analyses(fit.trial), effects, predictive_checks(fit), survival)

    @cached_property
    def support(self) -> pd.DataFrame:
        """`slope_support`, for a model of burden."""
        return slope_support(self.fit)

    @cached_property
    def prior_flags(self) -> dict[str, list[str]]:
        """By arm, the estimates that owe much to the priors."""
        return {arm: methods_of(self.fit).prior_flags(self.fit, arm) for arm in self.fit.arms}

    def failing(self, part: str) -> list[str]:
        """The arms in which the check of "pfs", "os" or "scans" fails."""
        failed = set(self.checks["arm"][self.checks["fails"] & (self.checks["part"] == part)])
        if part == "pfs":
            failed |= {arm for arm, curve in self.survival.items() if leaves_band(curve)}
        return sorted(failed)

    def failed(self) -> list[str]:
        """The names, as in `CHECKED`, of the checks that fail in any arm."""
        return [name for part, name in CHECKED.items() if self.failing(part)]

    def doubts(self, estimand: str, *arms: str) -> list[str]:
        """What speaks against the model's figure for an estimand, in some arms or else in any."""
        own, joint = set(arms or self.fit.arms), self.fit.model.spec.is_joint
        # Every estimand is an average over progression times, so each depends on their model.
        parts = list(FAILS) if estimand.endswith("_os") else ["pfs", "scans"]
        if estimand == "restricted_mean_pfs" or estimand.startswith("gamma"):
            parts = ["pfs"]
        found = [UNCONVERGED] * (not self.fit.converged)
        if estimand.endswith("slope") and is_extrapolated(self.support, estimand, own):
            found.append(EXTRAPOLATION)
        found += [FAILS[part] for part in parts if own & set(self.failing(part))]
        if joint and estimand in OF_THE_LINE:
            found.append(OF_THE_LINE[estimand])
        # Without truncation, a population mean is its mu, and has that parameter's flags.
        name = estimand if joint else MEANS.get(estimand, estimand)
        return found + [PRIOR] * any(name in self.prior_flags.get(arm, ()) for arm in own)
