"""One arm's data and priors as the arrays that every engine reads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.model.parameters import Array
from nadirfit.plan.model import Model, Priors
from nadirfit.trial.types import Trial


@dataclass(frozen=True)
class Design:
    """A design matrix, centred and scaled so that the sampler is indifferent to its units.

    The priors stay on the coefficients of the columns as given.
    """

    terms: tuple[str, ...]
    standard: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Design":
        """Standardise the columns of `frame`."""
        values = frame.to_numpy(dtype=float)
        centre, spread = np.zeros(values.shape[1]), np.ones(values.shape[1])
        if len(values):
            centre = values.mean(axis=0)
            spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)
        return cls(tuple(map(str, frame.columns)), (values - centre) / spread, centre, spread)

    @property
    def raw(self) -> Array:
        """The columns as given."""
        return self.standard * self.spread + self.centre

    @property
    def scaling(self) -> Array:
        """A row for each column, with its centre and spread."""
        return np.column_stack([self.centre, self.spread])


@dataclass(frozen=True)
class Problem:
    """What determines one arm's posterior. Scans are grouped by patient, in patients' order.

    Attributes
    ----------
    cure
        Without its intercept; None without a cure fraction.
    cuts
        Of a piecewise-constant hazard; None for the Weibull.
    """

    model: Model
    priors: Priors
    strata: int
    time: Array
    event: NDArray[np.bool_]
    scan_patient: NDArray[np.intp]
    scan_time: Array
    change: Array
    survival: Design
    burden: Design
    cure: Design | None
    cuts: tuple[float, ...] | None

    @property
    def has_survival(self) -> bool:
        """Whether progression times are modelled."""
        return self.model.spec.has_survival

    @property
    def has_burden(self) -> bool:
        """Whether scans are modelled."""
        return self.model.spec.has_burden

    @property
    def scan_counts(self) -> NDArray[np.intp]:
        """How many scans each patient has."""
        return np.bincount(self.scan_patient, minlength=len(self.time))

    @property
    def open_ended(self) -> NDArray[np.bool_]:
        """The patients whose progression time is a latent variable."""
        return ~self.event & self.model.spec.is_joint

    @property
    def piece_events(self) -> Array:
        """How many events each piece of the hazard has. One at a cut is in the piece before."""
        cuts = self.cuts or ()
        piece = np.searchsorted(cuts, self.time[self.event], side="left")
        return np.bincount(piece, minlength=len(cuts) + 1).astype(float)

    @property
    def prior_settings(self) -> dict[str, list[float]]:
        """Each prior's location, scale and shape, with 0 for what it lacks."""
        keys = ("location", "scale", "shape")
        own = {name: prior for name, prior in self.priors if name != "growth"}
        return {name: [float(getattr(p, key, 0)) for key in keys] for name, p in own.items()}


def hazard_cuts(trial: Trial, model: Model) -> tuple[float, ...] | None:
    """The plan's cuts, or else the quartiles of the event times in the whole trial."""
    if model.hazard == "weibull":
        return None
    if model.cuts is not None:
        return model.cuts
    times = trial.patients["time"][trial.patients["event"] == 1]
    return tuple(np.unique(np.quantile(times, [0.25, 0.5, 0.75])).tolist())


def prepare(
    trial: Trial,
    model: Model,
    priors: Priors,
    strata: int | None = None,
    cuts: tuple[float, ...] | None = None,
) -> Problem:
    """Arrange one arm for the engines."""
    time = trial.patients["time"].to_numpy(dtype=float)
    cure = None
    if model.cure is not None:
        if trial.cure is None:
            raise ValueError("the trial was read without the model's `cure` formula; read it again")
        cure = Design.of(trial.cure.iloc[:, 1:])
    return Problem(
        model=model,
        priors=priors,
        strata=strata or model.spec.strata,
        time=time,
        event=trial.patients["event"].to_numpy() == 1,
        scan_patient=trial.scan_patient,
        scan_time=trial.scans["time"].to_numpy(dtype=float),
        change=trial.scans["change"].to_numpy(dtype=float),
        survival=Design.of(trial.survival),
        burden=Design.of(trial.burden),
        cure=cure,
        cuts=cuts or hazard_cuts(trial, model),
    )
