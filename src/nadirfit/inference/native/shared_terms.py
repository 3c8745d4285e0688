"""From the population's coordinates to the likelihood's values, and back with the gradient.

Each part has a function that fills in the values, and one that takes the likelihood's derivatives
by them, adds the prior and the Jacobian, and gives the derivatives by the coordinates. This is
stan/functions/coordinates.stan and the priors. A design is two rows: centres and spreads.
"""

import math

import numpy as np

from nadirfit.inference.coordinates import (
    BETA,
    KAPPA,
    KNEE,
    NOISE,
    PARTIALS,
    SDS,
    SLOPES,
    STABLE_PARTIAL,
    STABLE_SDS,
)
from nadirfit.inference.native import patient_terms as slot
from nadirfit.inference.native.hazard import EVENTS
from nadirfit.inference.native.lanes import compiled
from nadirfit.inference.warp import REACH, Warp
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Priors

# The table of priors has a row for each of the plan's, and these columns.
LOCATION, SCALE, SHAPE = 0, 1, 2
_ROW = list(Priors.model_fields).index
_GAMMA, _ETA, _ALPHA, _RATE, _BETA = map(_ROW, ("gamma", "eta", "alpha", "hazard", "beta"))
_NOISE, _MU, _SIGMA, _LKJ = map(_ROW, ("sigma_y", "mu_omega", "sigma_omega", "correlation"))
_KAPPA, _MU_A, _SIGMA_A, _RHO_A = map(_ROW, ("kappa", "mu_a0", "sigma_a0", "rho_a0_a1"))


@compiled
def _prior(x: float, priors: Array, row: int) -> tuple[float, float]:
    """A normal or half-normal log density and its derivative."""
    score = (x - priors[row, LOCATION]) / priors[row, SCALE]
    return -0.5 * score * score, -score / priors[row, SCALE]


@compiled
def _flat_topped(score: float, shape: float) -> tuple[float, float]:
    """The standard generalised normal log density and its derivative."""
    power = abs(score) ** (shape - 1)
    return -power * abs(score), -shape * math.copysign(power, score)


@compiled
def _squashed(q: float, priors: Array, row: int) -> tuple[float, float, float, float]:
    """A mean and its derivative; its coordinate's log prior and the derivative of that."""
    shape, square = priors[row, SHAPE], 1 + q * q
    shrink, stretch = square ** (1 / shape - 0.5), 1 + 2 / shape * q * q
    slope = shrink * stretch / square
    density, by_score = _flat_topped(q * shrink, shape)
    by_q = by_score * slope + q * ((2 / shape - 3) / square + 4 / (shape * stretch))
    mean = priors[row, LOCATION] + priors[row, SCALE] * q * shrink
    return mean, priors[row, SCALE] * slope, density + math.log(slope), by_q


@compiled
def _sd(q: float, knee: float) -> float:
    return knee * (max(q, 0.0) + math.log1p(math.exp(-abs(q))))


@compiled
def _sd_pullback(q: float, knee: float, sd: float, by_log_sd: float) -> tuple[float, float]:
    """The log Jacobian of `_sd`, and the derivative by q with that of the Jacobian."""
    log_slope = q - sd / knee
    slope = math.exp(log_slope)
    return log_slope, by_log_sd * knee * slope / sd + 1 - slope


@compiled
def _root(noise: float, sds: tuple, partials: tuple) -> tuple:
    """The lower triangle A with A'A = P, from SDs and the arctanh of partial correlations."""
    h0, h1, h2 = math.sinh(partials[0]), math.sinh(partials[1]), math.sinh(partials[2])
    k0, k1, k2 = math.sqrt(1 + h0 * h0), math.sqrt(1 + h1 * h1), math.sqrt(1 + h2 * h2)
    s0, s1, s2 = noise / sds[0], noise / sds[1], noise / sds[2]
    root = (s0, -h0 * s0, k0 * s1, (h2 * h0 - h1 * k2) * s0, -h2 * k0 * s1, k1 * k2 * s2)
    return root, (h0, h1, h2), (k0, k1, k2)


@compiled
def _fill_precision(values: Array, first: int, a: tuple) -> float:
    """Write P, and return half its log determinant."""
    values[first] = a[0] * a[0] + a[1] * a[1] + a[3] * a[3]
    values[first + 1], values[first + 2] = a[1] * a[2] + a[3] * a[4], a[2] * a[2] + a[4] * a[4]
    values[first + 3], values[first + 4], values[first + 5] = a[3] * a[5], a[4] * a[5], a[5] * a[5]
    return math.log(a[0] * a[2] * a[5])


@compiled
def _precision_pullback(by: Array, first: int, by_det: float, root: tuple) -> tuple:
    """Derivatives by the log SDs and by the partial correlations' coordinates."""
    a, h, k = root
    g00, g10, g11 = by[first], by[first + 1], by[first + 2]
    g20, g21, g22 = by[first + 3], by[first + 4], by[first + 5]
    d00 = by_det / a[0] - a[0] * g00
    d10, d11 = -a[1] * g00 - a[2] * g10, by_det / a[2] - a[1] * g10 - a[2] * g11
    d20, d21 = -a[3] * g00 - a[4] * g10 - a[5] * g20, -a[3] * g10 - a[4] * g11 - a[5] * g21
    d22 = by_det / a[5] - a[3] * g20 - a[4] * g21 - a[5] * g22
    first_column, second = d00 * a[0] + d10 * a[1] + d20 * a[3], d11 * a[2] + d21 * a[4]
    by_partials = (
        a[0] * k[0] * (d20 * h[2] - d10) + second * h[0] / k[0],
        d22 * a[5] * h[1] / k[1] - d20 * a[0] * k[1] * k[2],
        d20 * a[0] * (k[2] * h[0] - h[1] * h[2]) - d21 * a[2] * k[2] + d22 * a[5] * h[2] / k[2],
    )
    return (-first_column, -second, -d22 * a[5]), by_partials


@compiled
def _shift(q: Array, design: Array) -> float:
    """What centring the covariates has added to the intercept."""
    total = 0.0
    for term in range(len(q)):
        total += q[term] * design[0, term] / design[1, term]
    return total


@compiled
def _coefficients(
    q: Array, design: Array, priors: Array, row: int, by_intercept: float, by_q: Array
) -> float:
    """The log prior of coefficients; adds its gradient and that of their intercept's prior."""
    total = 0.0
    for term in range(len(q)):
        density, slope = _prior(q[term] / design[1, term], priors, row)
        total += density
        by_q[term] += (slope - by_intercept * design[0, term]) / design[1, term]
    return total


@compiled
def weibull_values(q: Array, anchor: float, values: Array) -> None:
    """Fill in the Weibull shape and intercept."""
    values[slot.ALPHA] = math.exp(q[1])
    values[slot.COEFFICIENTS] = q[0] - values[slot.ALPHA] * math.log(anchor)


@compiled
def weibull_prior(
    q: Array, design: Array, priors: Array, anchor: float, values: Array, by: Array, by_q: Array
) -> float:
    """The log prior of the survival coordinates, under a Weibull hazard."""
    alpha, log_eta = values[slot.ALPHA], values[slot.COEFFICIENTS] - _shift(q[2:], design)
    eta = math.exp(log_eta)
    of_eta, by_eta = _prior(eta, priors, _ETA)
    of_alpha, by_alpha = _prior(alpha, priors, _ALPHA)
    by_log_eta = by_eta * eta + 1
    by_q[0] = by[slot.COEFFICIENTS] + by_log_eta
    by_q[1] = alpha * (by[slot.ALPHA] + by_alpha - by_q[0] * math.log(anchor)) + 1
    total = of_eta + of_alpha + log_eta + q[1]
    return total + _coefficients(q[2:], design, priors, _GAMMA, by_log_eta, by_q[2:])


@compiled
def piecewise_prior(q: Array, design: Array, priors: Array, pieces: Array, by_q: Array) -> float:
    """The same under a piecewise hazard, plus the log of the baseline hazard at each event."""
    count = pieces.shape[1]
    shift, total, by_all = _shift(q[count:], design), 0.0, 0.0
    for j in range(count):
        rate = math.exp(q[j] - shift)
        density, by_rate = _prior(rate, priors, _RATE)
        total += density + q[j] - shift + pieces[EVENTS, j] * q[j]
        by_q[j] += by_rate * rate + 1 + pieces[EVENTS, j]
        by_all += by_rate * rate + 1
    return total + _coefficients(q[count:], design, priors, _GAMMA, by_all, by_q[count:])


@compiled
def _unit(warp: Warp, j: int, log_sd: float, log_sigma: float, log_reach: float) -> float:
    """The log of the unit in which b_j's slope on omega is measured."""
    u = warp.units[j]
    return u[0] + u[1] * log_sd + u[2] * log_sigma + u[3] * log_reach


@compiled
def burden_values(q: Array, priors: Array, warp: Warp, values: Array) -> tuple:
    """Fill in the distribution of omega and of b given omega. `burden_prior` takes the result."""
    knees, sigma = warp.knees, _sd(q[SDS], warp.knees[0])
    sds = (_sd(q[SDS + 1], knees[1]), _sd(q[SDS + 2], knees[2]), _sd(q[SDS + 3], knees[3]))
    root = _root(math.exp(q[NOISE]), sds, (q[PARTIALS], q[PARTIALS + 1], q[PARTIALS + 2]))
    log_narrowing = -0.5 * warp.narrowing * math.log1p((warp.span / sigma) ** 2)
    first = _squashed(q[0] * math.exp(log_narrowing), priors, _MU)
    mu, lever = first[0], first[0] - warp.anchor
    values[slot.MU], values[slot.SIGMA], values[slot.LOG_NOISE] = mu, sigma, q[NOISE]
    values[slot.HALF_LOG_DET] = _fill_precision(values, slot.P, root[0])

    log_sds = (math.log(sds[0]), math.log(sds[1]), math.log(sds[2]))
    logs = (math.log(sigma), math.log(lever**2 + (REACH * warp.span) ** 2))
    slopes = values[slot.SLOPE : slot.SLOPE + 3]
    for j in range(3):
        slopes[j] = math.sinh(q[SLOPES + j]) * math.exp(_unit(warp, j, log_sds[j], *logs))
    means = (
        first,
        _squashed(q[2] + warp.leans[0] * slopes[1] * lever, priors, _MU + 2),
        _squashed(q[3] + warp.leans[1] * slopes[2] * lever, priors, _MU + 3),
    )
    values[slot.LEVEL] = q[1] - slopes[0] * (warp.anchor + warp.follow * lever)
    for j in (1, 2):
        values[slot.LEVEL + j] = means[j][0] - slopes[j] * mu
    return sds, log_sds, logs, root, means, log_narrowing


@compiled
def burden_prior(
    q: Array, design: Array, priors: Array, warp: Warp, parts: tuple, values: Array, by: Array,
    by_q: Array,
) -> float:  # fmt: skip
    """The log prior of the burden's coordinates."""
    mu, sigma, lkj = values[slot.MU], values[slot.SIGMA], priors[_LKJ, SHAPE]
    sds, log_sds, logs, root, means, log_narrowing = parts
    by_log_sds, by_partials = _precision_pullback(by, slot.P, by[slot.HALF_LOG_DET], root)
    noise = math.exp(q[NOISE])
    total, by_noise = _prior(noise, priors, _NOISE)
    by_q[NOISE] += by[slot.LOG_NOISE] + by_noise * noise + 1

    mu_b0 = values[slot.LEVEL] + values[slot.SLOPE] * mu - _shift(q[BETA:], design)
    score = (mu_b0 - priors[_MU + 1, LOCATION]) / priors[_MU + 1, SCALE]
    density, by_mu_b0 = _flat_topped(score, priors[_MU + 1, SHAPE])
    by_mu_b0 /= priors[_MU + 1, SCALE]
    total += q[NOISE] + density
    total += _coefficients(q[BETA:], design, priors, _BETA, by_mu_b0, by_q[BETA:])

    density, by_sigma = _prior(sigma, priors, _SIGMA)
    total += density
    by_mu, by_log_sigma = by[slot.MU], (by[slot.SIGMA] + by_sigma) * sigma
    lever = mu - warp.anchor
    for j in range(3):
        slope, sd, by_level = values[slot.SLOPE + j], sds[j], by[slot.LEVEL + j]
        by_mu, by_slope = by_mu - by_level * slope, by[slot.SLOPE + j] - by_level * mu
        if j:
            _, stretch, density, by_own = means[j]
            total += density
            by_q[1 + j], lean = by_level * stretch + by_own, warp.leans[j - 1]
        else:
            by_q[1], lean = by_level + by_mu_b0, 1 - warp.follow
        by_mu += by_q[1 + j] * lean * slope
        by_slope += by_q[1 + j] * lean * lever

        # The half-normal of sigma_bj and the LKJ factor of its correlation with omega.
        variance, precision = sd * sd + (slope * sigma) ** 2, priors[_SIGMA + 1 + j, SCALE] ** -2
        by_variance = -0.5 * precision - (lkj + 1) / variance
        log_unit, bend = _unit(warp, j, log_sds[j], *logs), math.cosh(q[SLOPES + j])
        total += (2 * lkj + 1) * log_sds[j] + logs[0] + log_unit + math.log(bend)
        total -= 0.5 * precision * variance + (lkj + 1) * math.log(variance)
        by_slope += 2 * by_variance * slope * sigma * sigma
        by_q[SLOPES + j] = by_slope * bend * math.exp(log_unit) + math.tanh(q[SLOPES + j])
        by_log_unit, powers = by_slope * slope + 1, warp.units[j]
        by_mu += by_log_unit * powers[3] * 2 * lever / (lever**2 + (REACH * warp.span) ** 2)
        by_log_sigma += 2 * by_variance * (slope * sigma) ** 2 + 1 + by_log_unit * powers[2]
        by_log_sd = by_log_sds[j] + 2 * (by_variance * sd * sd + lkj) + 1 + by_log_unit * powers[1]
        jacobian, by_q[SDS + 1 + j] = _sd_pullback(q[SDS + 1 + j], warp.knees[1 + j], sd, by_log_sd)
        by_q[NOISE] -= by_log_sds[j]

        weight = 2 * lkj + (j < 2)
        total += jacobian - weight * math.log(root[2][j])
        by_q[PARTIALS + j] = by_partials[j] - weight * root[1][j] / root[2][j]

    _, stretch, density, by_own = means[0]
    by_q[0] = (by_mu * stretch + by_own) * math.exp(log_narrowing)
    by_log_sigma += (by_q[0] * q[0] + 1) * warp.narrowing / (1 + (sigma / warp.span) ** 2)
    jacobian, by_q[SDS] = _sd_pullback(q[SDS], warp.knees[0], sigma, by_log_sigma)
    return total + density + log_narrowing + jacobian


@compiled
def _stable(q: Array, noise: float) -> tuple:
    # A stable patient is one whose change point is 0, so that the pre-slope drops out.
    sds = (_sd(q[STABLE_SDS], KNEE), 1.0, _sd(q[STABLE_SDS + 1], KNEE))
    return sds, _root(noise, sds, (0.0, q[STABLE_PARTIAL], 0.0))


@compiled
def cure_values(q: Array, values: Array) -> None:
    """Fill in the distribution of a stable patient's line."""
    root = _stable(q, math.exp(values[slot.LOG_NOISE]))[1][0]
    values[slot.STABLE_LEVEL], values[slot.STABLE_LEVEL + 2] = q[0], q[1]
    values[slot.STABLE_HALF_LOG_DET] = _fill_precision(values, slot.STABLE_P, root)


@compiled
def cure_prior(
    q: Array, design: Array, burden: tuple, priors: Array, by: Array, by_q: Array
) -> float:
    """The log prior of the cure fraction's coordinates. They also bear on the burden's."""
    q_burden, burden_design, by_burden = burden
    sds, root = _stable(q, math.exp(q_burden[NOISE]))
    by_det = by[slot.STABLE_HALF_LOG_DET]
    by_log_sds, by_partials = _precision_pullback(by, slot.STABLE_P, by_det, root)
    weight = 2 * priors[_RHO_A, SHAPE]
    total = -weight * np.log(root[2][1])
    by_q[STABLE_PARTIAL] = by_partials[1] - weight * root[1][1] / root[2][1]
    for j in range(2):
        shift = 0.0 if j else _shift(q_burden[BETA:], burden_design)
        of_mean, by_mean = _prior(q[j] - shift, priors, _MU_A + j)
        by_q[j] = by[slot.STABLE_LEVEL + 2 * j] + by_mean
        for term in range(0 if j else burden_design.shape[1]):
            by_burden[BETA + term] -= by_mean * burden_design[0, term] / burden_design[1, term]
        sd, by_log_sd = sds[2 * j], by_log_sds[2 * j]
        of_sd, by_sd = _prior(sd, priors, _SIGMA_A + j)
        by_whole = by_log_sd + by_sd * sd
        jacobian, by_q[STABLE_SDS + j] = _sd_pullback(q[STABLE_SDS + j], KNEE, sd, by_whole)
        by_burden[NOISE] -= by_log_sd
        total += of_mean + of_sd + jacobian

    density, by_intercept = _prior(q[KAPPA] - _shift(q[KAPPA + 1 :], design), priors, _KAPPA)
    by_q[KAPPA] += by_intercept
    rest = _coefficients(q[KAPPA + 1 :], design, priors, _KAPPA, by_intercept, by_q[KAPPA + 1 :])
    return total + density + rest
