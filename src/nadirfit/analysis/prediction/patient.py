"""What one patient's scans so far imply under the joint model, for each posterior draw.

The patient is free of progression at the landmark. Draws are not weighted by this patient's own
scans: beside a whole trial, one patient says little about the parameters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from nadirfit.analysis.histories import history_of, integrated
from nadirfit.analysis.summaries.describe import arm_labels
from nadirfit.inference.fit import Fit
from nadirfit.model.likelihood import History, pack, stable_line, update
from nadirfit.model.marginal import design
from nadirfit.model.parameters import Array, Parameters
from nadirfit.model.population import effects_given, effects_given_change_point
from nadirfit.trial.types import Trial

DRAWS, MADE_UP_DRAWS = 400, 200
CHANGE_POINTS = 4  # for each draw of the parameters
# A scan this much later than a landmark differs from it by rounding alone.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Mixture:
    """Normal mixtures: a row a component, a column a time. `weights` sum to 1."""

    weights: Array
    means: Array
    variances: Array

    def mean(self) -> Array:
        """The mean at each time."""
        return self.weights @ self.means

    def cdf(self, value: Array) -> Array:
        """The probability of lying below `value`, at each time."""
        return self.weights @ ndtr((value - self.means) / np.sqrt(self.variances))

    def quantile(self, level: float) -> Array:
        """The value with probability `level` below it, at each time."""
        centre = self.mean()
        spread = np.sqrt(self.weights @ ((self.means - centre) ** 2 + self.variances))
        # Cantelli's inequality bounds the quantile; bisection then finds it to 1e-4 SD.
        step = spread / np.sqrt(min(level, 1 - level))
        for _ in range(16):
            step = step / 2
            centre = centre + np.where(self.cdf(centre) < level, step, -step)
        return centre


@dataclass(frozen=True)
class Outlook:
    """One patient at a landmark. Each method gives probabilities by draw.

    Attributes
    ----------
    packed
        ``likelihood.pack(parameters)``.
    log_stable, log_total
        Log of ``p(scans, stable)`` and of ``p(scans, free of progression at the landmark)``.
    covariates
        (scan, column): the burden's covariates at the scans used, or one row if there are none.
        Between scans they are interpolated, and afterwards held.
    """

    parameters: Parameters
    packed: Array
    history: History
    landmark: float
    log_stable: Array
    log_total: Array
    covariates: Array

    @classmethod
    def at(
        cls, parameters: Parameters, history: History, landmark: float, covariates: Array
    ) -> "Outlook":
        """Condition on a history, none of whose scans may be later than `landmark`."""
        if np.any(history.scans > landmark):
            raise ValueError("the history has a scan after the landmark; cut it with `until`")
        packed = pack(parameters)
        stable = np.full(len(packed), -np.inf)
        if parameters.kappa is not None:
            stable = stable_line(parameters, history)[0]
        turning = integrated(parameters, packed, history, landmark, np.inf)[0]
        total = np.logaddexp(stable, turning)
        return cls(parameters, packed, history, landmark, stable, total, covariates)

    def chances(self, horizon: float) -> dict[str, Array]:
        """Of having `turned`, the `risk` and, with a cure fraction, of being `stable`."""
        stable = {} if self.parameters.kappa is None else {"stable": self.stable()}
        return {"turned": self.turned(), "risk": self.risk(horizon)} | stable

    def stable(self) -> Array:
        """Of being in the stable group; 0 without a cure fraction."""
        return self._share(self.log_stable)

    def turned(self) -> Array:
        """Of having passed the change point. A stable patient has none."""
        if self.landmark == 0:
            return np.zeros(len(self.packed))
        return self._share(self._between(self.landmark, np.inf, turned_by=self.landmark)[0])

    def risk(self, horizon: float) -> Array:
        """Of progression within `horizon` years of the landmark."""
        return self._share(self._between(self.landmark, self.landmark + horizon)[0])

    def forecast(self, time: float) -> float:
        """The mean of a scan at `time`, if the patient is still free of progression then."""
        return float(self.burden(np.array([time]))[1].mean()[0])

    def trajectory(self, past: Array, later: Array) -> Array:
        """A row for each time, with the columns of `Prediction.trajectories`."""
        parts = []
        for times in [past, *later[:, None]]:
            free, burden, scan = self.burden(times)
            limits = [part.quantile(level) for part in (burden, scan) for level in (0.025, 0.975)]
            parts.append([times, np.full(len(times), free.mean()), burden.mean(), *limits])
        return np.hstack(parts).T

    def burden(self, times: Array, uniforms: Array | None = None) -> tuple[Array, Mixture, Mixture]:
        """The burden at `times`, for a patient still free of progression at the last of them.

        Parameters
        ----------
        uniforms
            (draw, sample, 2). Each pair places one change point. By default they are the same for
            every patient, so that no prediction depends on who else is in the file.

        Returns
        -------
        The probability by draw of staying free of progression that long, the distribution of the
        underlying burden, and that of a scan of it.
        """
        if uniforms is None:
            uniforms = np.random.default_rng(0).random((len(self.packed), CHANGE_POINTS, 2))
        parameters, history, samples = self.parameters, self.history, uniforms.shape[1]
        start = max(self.landmark, float(np.max(times)))
        log_turning, omega = self._between(start, np.inf, uniforms=uniforms)
        _, mean, covariance = update(
            design(history.scans, omega),
            history.residuals[:, None],
            effects_given(parameters, omega),
            effects_given_change_point(parameters)[2][:, None],
            parameters.sigma_y[:, None],
        )
        means, variances = _project(design(times, omega), mean, covariance)
        log_weights = np.repeat(log_turning[:, None] - np.log(samples), samples, axis=1)
        if parameters.kappa is not None:
            _, mean, covariance = stable_line(parameters, history)
            line = _project(
                np.vander(times, 2, increasing=True), mean[:, None], covariance[:, None]
            )
            means, variances = np.hstack([means, line[0]]), np.hstack([variances, line[1]])
            log_weights = np.column_stack([log_weights, self.log_stable])
        weights = softmax(log_weights - self.log_total[:, None]).ravel()
        knots = history.scans if len(history.scans) else [0.0]
        between = np.column_stack([np.interp(times, knots, unit) for unit in np.eye(len(knots))])
        fixed = parameters.beta @ (between @ self.covariates).T
        means = (means + fixed[:, None]).reshape(-1, len(times))
        noisy = variances + parameters.sigma_y[:, None, None] ** 2
        return (
            self._share(np.logaddexp(log_turning, self.log_stable)),
            Mixture(weights, means, variances.reshape(means.shape)),
            Mixture(weights, means, noisy.reshape(means.shape)),
        )

    def _between(
        self, start: float, end: float, turned_by: float = np.inf, uniforms: Array | None = None
    ) -> tuple[Array, Array]:
        patient = self.parameters, self.packed, self.history
        return integrated(*patient, start, end, turned_by=turned_by, uniforms=uniforms)

    def _share(self, log_part: Array) -> Array:
        # The part and the whole are separate integrals, so their ratio can pass 1 by rounding.
        return np.exp(np.minimum(log_part - self.log_total, 0.0))


class Outlooks:
    """A fit's outlooks for the patients of a trial, or for made-up ones."""

    def __init__(self, fit: Fit, trial: Trial) -> None:
        self.fit, self.trial, self.arms = fit, trial, arm_labels(trial)
        self.stacks = {arm: posterior.parameters(DRAWS) for arm, posterior in fit.arms.items()}
        # `patient_burden` holds the last scan's values, which lie after the landmark. So before any
        # scan, a covariate that changes has its mean at the fitted patients' first scans.
        fitted = fit.trial.burden.groupby(fit.trial.scan_patient)
        first = fitted.first().mean().where((fitted.max() != fitted.min()).any()).to_numpy(float)
        self.unscanned = np.where(np.isnan(first), trial.patient_burden.to_numpy(float), first)

    def of(self, row: int, landmark: float) -> Outlook:
        """Of the patient in a row of the trial."""
        stack = self.stacks[self.arms[row]]
        return outlook_of(stack, self.trial, row, landmark, self.unscanned[[row]])

    def made_up(self, arm: str, times: Array, change: Array) -> Outlook:
        """At the last scan of a patient with the mean covariates."""
        p, trial = self.fit.arms[arm].parameters(MADE_UP_DRAWS), self.fit.trial
        odds = np.full(len(p.mu), -np.inf)
        if p.kappa is not None and trial.cure is not None:
            odds = p.kappa @ trial.cure.to_numpy(float).mean(axis=0)
        x = trial.patient_burden.to_numpy(float).mean(axis=0)
        linear = p.gamma @ trial.survival.to_numpy(float).mean(axis=0)
        history = History("made up", times, change - (p.beta @ x)[:, None], linear, odds)
        return Outlook.at(p, history, times[-1], np.tile(x, (len(times), 1)))


def outlook_of(
    parameters: Parameters, trial: Trial, row: int, landmark: float, unscanned: Array
) -> Outlook:
    """From the scans up to `landmark` alone. Without any, the covariates are `unscanned`."""
    history = history_of(parameters, trial, row, until=landmark + ROUNDING)
    seen = trial.burden.to_numpy(float)[trial.scan_patient == row][: len(history.scans)]
    landmark = float(np.max(history.scans, initial=landmark))
    return Outlook.at(parameters, history, landmark, seen if len(seen) else unscanned)


def _project(z: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The mean and variance of each row of ``z @ effects``."""
    return (z @ mean[..., None])[..., 0], np.sum((z @ covariance) * z, axis=-1)
