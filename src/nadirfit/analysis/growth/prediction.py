"""The outlook of one patient under the growth model."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from nadirfit.analysis.growth.estimands import CEILING, problem_of
from nadirfit.analysis.summaries.describe import arm_labels, scan_spacing
from nadirfit.model.growth.likelihood import Course, weighted_effects
from nadirfit.model.growth.outlook import steps
from nadirfit.model.growth.parts import OFFSET, Growth, Tumour, measured
from nadirfit.model.parameters import Array
from nadirfit.trial.times import DAY
from nadirfit.trial.types import Trial

if TYPE_CHECKING:
    from nadirfit.inference.fit import Fit

DRAWS, POINTS, STEPS = 200, 256, 16


@dataclass(frozen=True)
class GrowthOutlook:
    """A patient who has had no recorded event by the `landmark`.

    The `weights` (draw, tumour) are those of each possible `tumour`, given the scans.
    """

    p: Growth
    course: Course
    landmark: float
    spacing: float
    tumour: Tumour
    weights: Array

    @classmethod
    def at(cls, p: Growth, course: Course, landmark: float, spacing: float) -> "GrowthOutlook":
        """From the covariates and the scans up to `landmark` alone."""
        seen = course.times <= landmark + 1e-9
        clear = float(course.times[seen].max(initial=0))
        scans = {key: getattr(course, key)[seen] for key in ("times", "log_sizes", "censored")}
        course = replace(course, **scans, clear=clear, end=clear, last=clear)
        course = replace(course, ending="none", died=False)
        effects, log_weights = weighted_effects(p, course, POINTS)
        weights = softmax(log_weights, axis=1)
        return cls(p, course, max(landmark, clear), spacing, Tumour(effects), weights)

    def _ahead(self, times: Array) -> tuple[Array, Array]:
        """The chance of each tumour with being free, and alive, at the landmark and `times`."""
        clear, times = self.course.clear, np.r_[self.landmark, times]
        scans = np.arange(clear + self.spacing, times[-1] + self.spacing, self.spacing)
        # A scan that is only a little overdue is still to come. Earlier ones were clear.
        if scans[0] <= self.landmark < scans[0] + self.spacing / 2:
            scans += self.landmark + DAY - scans[0]
        found = [(np.ones_like(self.weights),) * 2] * int(self.landmark == clear)
        for step in steps(self.p, self.tumour, self.course.survival, scans, times, clear, STEPS):
            found += [(step.free + 1e-300, step.alive + 1e-300)] * (step.end in times)
        free, alive = self.weights * np.swapaxes(found, 0, 1)
        total = free[0].sum(axis=1, keepdims=True)
        return free / total, alive / total

    def chances(self, horizon: float) -> dict[str, Array]:
        """Draws of having ``turned``, and of the ``risk`` of a PFS event and of ``death``."""
        free, alive = self._ahead(np.array([self.landmark + horizon]))
        found = {"turned": free[0] @ (self.tumour.nadir_time <= self.landmark)}
        found["risk"] = 1 - free[1].sum(axis=1)
        found |= {"death": 1 - alive[1].sum(axis=1)} if self.p.has_death else {}
        return {name: np.clip(values, 0, 1) for name, values in found.items()}

    def forecast(self, time: float) -> float:
        """The mean change at the next scan, which is made whether or not it finds progression."""
        return float(self.weights.mean(axis=0) @ np.fmin(self.tumour.size(time), CEILING)) - 1

    def trajectory(self, past: Array, later: Array) -> Array:
        """A row for each time, with the columns of `Prediction.trajectories`."""
        free, rows = self._ahead(later)[0], []
        errors = np.random.default_rng(0).standard_t(self.p.error_df, self.weights.shape)
        for time in (*past, *later):
            weights, size = free[np.searchsorted(later, time, "right")], self.tumour.size(time)
            by_tumour, scan = weights.mean(axis=0), measured(size, self.p["sigma_y"] * errors)
            limits = [*_central(size, by_tumour), *_central(scan.ravel(), weights.ravel())]
            mean = np.average(np.fmin(size, max(CEILING, limits[1])), weights=by_tumour)
            rows.append([time, by_tumour.sum(), *(np.array([mean, *limits]) - 1)])
        return np.array(rows)


def _central(values: Array, weights: Array) -> Array:
    order = np.argsort(values)
    share = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp([0.025, 0.975], share, values[order])


class Outlooks:
    """A fit's outlooks for the patients of a trial, or for made-up ones."""

    def __init__(self, fit: "Fit", trial: Trial) -> None:
        problem = problem_of(fit)
        self.stacks = {arm: problem.unnamed(part.draws, DRAWS) for arm, part in fit.arms.items()}
        self.courses, self.spacing = problem.courses(trial), scan_spacing(fit.trial)
        self.arms = arm_labels(trial)

    def of(self, row: int, landmark: float) -> GrowthOutlook:
        """Of the patient in a row of the trial."""
        p = self.stacks[self.arms[row]]
        return GrowthOutlook.at(p, self.courses[row], landmark, self.spacing)

    def made_up(self, arm: str, times: Array, change: Array) -> GrowthOutlook:
        """At the last scan of a patient with the mean covariates."""
        any_course = self.courses[0]
        means = (0 * x for x in (any_course.growth, any_course.shrinkage, any_course.survival))
        scans = times, np.log1p(change + OFFSET), np.zeros(len(times), bool)
        course = Course(*means, *scans, 0, 0, "none", 0, False)  # type: ignore[arg-type, call-arg]
        return GrowthOutlook.at(self.stacks[arm], course, times[-1], self.spacing)
