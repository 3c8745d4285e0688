"""What each kind of model offers to the analyses. They call it through `methods_of`.

The paper's three models share one entry, and their `Spec` says which parts of it apply to each.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn, Protocol

import numpy as np
import pandas as pd

from nadirfit.analysis import histories
from nadirfit.analysis.checks import sensitivity, statistics
from nadirfit.analysis.estimands import arrays, draws
from nadirfit.analysis.growth import estimands as growth
from nadirfit.analysis.growth import prediction as growth_prediction
from nadirfit.analysis.prediction import patient
from nadirfit.analysis.summaries import fitted
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.model.parameters import Array
from nadirfit.plan.checks import NO_LOO
from nadirfit.trial.types import Trial


class Outlook(Protocol):
    """One patient who is free of progression at a landmark."""

    @property
    def landmark(self) -> float:
        """As asked for, or the last scan used if that is later by rounding."""

    def chances(self, horizon: float) -> dict[str, Array]:
        """Draws of each probability in `Prediction.patients`."""

    def forecast(self, time: float) -> float:
        """The mean change at a later scan."""

    def trajectory(self, past: Array, later: Array) -> Array:
        """A row for each time, with the columns of `Prediction.trajectories`."""


class Outlooks(Protocol):
    """A fit's outlooks for the patients of a trial."""

    def of(self, row: int, landmark: float) -> Outlook:
        """Of the patient in a row, from baseline covariates and the scans up to `landmark`."""

    def made_up(self, arm: str, times: Array, change: Array) -> Outlook:
        """At the last scan of a patient with the mean covariates."""


@dataclass(frozen=True)
class Methods:
    """What can be computed from a fit of one kind.

    Attributes
    ----------
    estimands
        How each of its estimands is named and read.
    effect_rows
        ``(fit, times, reference, hold)``: the rows of `Effects.arms` and `Effects.contrasts`, and
        each arm's draws of mean burden at the times.
    log_likelihood
        ``(fit, arm, draws)``: each patient's, of shape (draw, patient), for leaving one out.
    checks
        ``(fit, arm, replicates, rng)``: the trial beside replicates from the "prior" and then
        from the "posterior", as from `statistics.beside_replicates`.
    outlooks
        ``(fit, trial)``: what prediction needs.
    fitted_pfs
        ``(fit, arm)``: a frame like that of `survival_fit`.
    prior_flags
        ``(fit, arm)``: the names of the estimates that owe much to the priors.
    """

    estimands: Mapping[str, arrays.Estimand]
    effect_rows: Callable[[Fit, Array, str, bool], tuple[list, list, dict[str, Array]]]
    log_likelihood: Callable[[Fit, str, int], Array]
    checks: Callable[[Fit, str, int, np.random.Generator], Iterator[tuple[str, pd.DataFrame]]]
    outlooks: Callable[[Fit, Trial], Outlooks]
    fitted_pfs: Callable[[Fit, str], pd.DataFrame]
    prior_flags: Callable[[Fit, str], list[str]]


def _no_loo(*_: object) -> NoReturn:
    raise InputError(f"PSIS-LOO is for the paper's joint model. {NO_LOO}")


def _growth_pfs(fit: Fit, arm: str) -> pd.DataFrame:
    """It has no band: its steps fall on the planned days, and real scans do not."""
    curves = growth.fitted_curves(fit, [arm])
    return curves[curves["curve"] == "pfs"].assign(kaplan_meier=np.nan, band_width=np.nan)


PAPER = Methods(
    estimands=arrays.ESTIMANDS,
    effect_rows=draws.effect_rows,
    log_likelihood=lambda fit, arm, count: histories.log_likelihood(
        fit.arms[arm].parameters(count), fit.arms[arm].trial
    ),
    checks=statistics.of_change_point,
    outlooks=patient.Outlooks,
    fitted_pfs=lambda fit, arm: fitted.survival_fit(fit.arms[arm]),
    prior_flags=sensitivity.flagged_names,
)
GROWTH = Methods(
    estimands=growth.ESTIMANDS,
    effect_rows=growth.effect_rows,
    log_likelihood=_no_loo,
    checks=statistics.of_growth,
    outlooks=growth_prediction.Outlooks,
    fitted_pfs=_growth_pfs,
    prior_flags=growth.prior_flags,
)
METHODS = {"joint": PAPER, "longitudinal": PAPER, "survival": PAPER, "growth": GROWTH}

# The estimands of every kind, in the order of the report's tables.
ESTIMANDS = {name: x for methods in METHODS.values() for name, x in methods.estimands.items()}


def methods_of(fit: Fit) -> Methods:
    """What the fit's kind of model offers."""
    return METHODS[fit.model.kind]
