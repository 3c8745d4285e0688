"""The log likelihood of all patients and its gradient, eight patients at a time.

It takes the population's values in the form that the likelihood uses (see `population`), and
each patient's standard normal latent variables.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadirfit.inference.native.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_to,
    compiled,
    if_less,
    inlined,
    load,
    smallest,
    spread,
    store,
)
from nadirfit.inference.native.special import (
    ROOT_TWO_PI,
    exp,
    log,
    log_normal_cdf,
    normal_quantile,
    normal_split,
)
from nadirfit.inference.native.trajectory import (
    SCAN_ROWS,
    TAKEN,
    TIME,
    collapsed,
    early_sums,
    whole_sums,
)
from nadirfit.parameters import Array

# Places in the vector of values. b's mean is LEVEL + SLOPE * omega. P is as in `trajectory`, and
# HALF_LOG_DET is log(det P) / 2. The survival, burden and cure coefficients follow.
MU, SIGMA, LEVEL, SLOPE, P, LOG_NOISE, HALF_LOG_DET = 0, 1, 2, 5, 8, 14, 15
STABLE_LEVEL, STABLE_P, STABLE_HALF_LOG_DET, ALPHA, COEFFICIENTS = 16, 19, 25, 26, 27
# The change-point mixture has two more derivatives than its places among the values.
BY_BOUND, BY_SHARE, MIXTURE_ROWS = 15, 16, 17
# Rows of a block in the patient table; the survival and cure covariates follow.
LOG_TIME, EVENT, PRESENT, PATIENT_ROWS = 0, 1, 2, 3


class Layout(NamedTuple):
    """Which parts the model has, and their sizes. Survival and cure terms count the intercept."""

    survival_terms: int
    burden_terms: int
    cure_terms: int
    strata: int
    visits: int
    scan_varying: int


@inlined
def _linear(table: Array, first: int, coefficients: Array) -> Lanes:
    total = spread(0.0)
    for term in range(len(coefficients)):
        total += coefficients[term] * load(table, first + term)
    return total


@inlined
def _three(values: Array, first: int) -> tuple:
    return values[first], values[first + 1], values[first + 2]


@inlined
def _log_add(a: Lanes, b: Lanes) -> tuple:
    """log(exp(a) + exp(b)), and the first term's share."""
    ratio = exp(-absolute(a - b))
    return if_less(a, b, b, a) + log(1.0 + ratio), if_less(a, b, ratio, 1.0) / (1.0 + ratio)


@inlined
def _scan_gradient(
    scans: Array, span: tuple, residuals: Array, change_point: Lanes, b: tuple, weight: Lanes,
    keep: Lanes, out: Array, out_row: int,
) -> None:  # fmt: skip
    """Rescale the derivatives by beta in `out` by `keep`, and add one trajectory's."""
    first, visits, rows = span
    for term in range(rows - SCAN_ROWS):
        store(out, out_row + term, keep * load(out, out_row + term))
    for visit in range(visits):
        row = first + visit * rows
        gap = load(scans, row + TIME) - change_point
        error = load(residuals, visit) - b[0] - gap * if_less(gap, 0.0, b[1], b[2])
        error = if_less(0.0, load(scans, row + TAKEN), weight * error, 0.0)
        for term in range(rows - SCAN_ROWS):
            add_to(out, out_row + term, error * load(scans, row + SCAN_ROWS + term))


@inlined
def _mixture(
    values: Array, layout: Layout, scans: Array, span: tuple, residuals: Array, whole: tuple,
    bounds: tuple, share: tuple, precision: float, out: Array,
) -> tuple:  # fmt: skip
    """The log of the mean likelihood over one change point in each stratum.

    `out` is left holding the derivatives, times the sum of weights that is returned second.
    """
    mu, sigma = values[MU], values[SIGMA]
    level, slope = _three(values, LEVEL), _three(values, SLOPE)
    p = _three(values, P) + _three(values, P + 3)
    # Mirror the normal if need be, so that the interval never lies in its upper tail.
    sign = 1.0 if mu >= 0 else -1.0
    low = high = log_high = ratio = hazard_low = hazard_high = spread(0.0)
    mass = spread(1.0)
    if layout.survival_terms:
        start, log_start, end = bounds
        log_end = log_normal_cdf(sign * end)
        low, high = (start, end) if mu >= 0 else (-end, -start)
        log_low, log_high = (log_start, log_end) if mu >= 0 else (log_end, log_start)
        mass, ratio = exp(log_high), exp(log_low - log_high)
        hazard_low = exp(-0.5 * low * low - log_high)
        hazard_high = exp(-0.5 * high * high - log_high)

    least, total = spread(np.inf), spread(0.0)
    for row in range(len(out)):
        store(out, row, 0.0)
    for stratum in range(layout.strata):
        odd = stratum % 2
        u = (stratum + share[odd]) * (1 / layout.strata)
        v = (layout.strata - 1 - stratum + share[1 - odd]) * (1 / layout.strata)
        if mu < 0:
            u, v = v, u
        x = normal_quantile(mass, log_high, u + v * ratio)
        omega = mu + sign * sigma * x
        mean = (level[0] + slope[0] * omega, level[1] + slope[1] * omega,
                level[2] + slope[2] * omega)  # fmt: skip
        early = early_sums(scans, span[0], span[1], span[2], residuals, omega)
        misfit, root, b, by_mean, by_p, by_omega = collapsed(
            whole, early, omega, mean, p, precision
        )
        by_omega += slope[0] * by_mean[0] + slope[1] * by_mean[1] + slope[2] * by_mean[2]

        # Weights are relative to the best fit so far, so that none underflows.
        step = exp(-0.5 * precision * absolute(misfit - least))
        keep, weight = if_less(misfit, least, step, 1.0), root * if_less(misfit, least, 1.0, step)
        least, total = if_less(misfit, least, misfit, least), keep * total + weight

        # Phi(x) = v Phi(low) + u Phi(high) gives x's derivatives.
        pull = by_omega * exp(0.5 * x * x + log_high)
        by_low, by_high = pull * v * hazard_low, pull * u * hazard_high
        derivatives = (
            (by_omega - by_low - by_high, sign * (by_omega * x - by_low * low - by_high * high))
            + by_mean
            + (by_mean[0] * omega, by_mean[1] * omega, by_mean[2] * omega)
            + by_p
            + (misfit, by_high if mu >= 0 else by_low, (1 - 2 * odd) * pull)
        )
        for row in range(MIXTURE_ROWS):
            store(out, row, keep * load(out, row) + weight * derivatives[row])
        if layout.scan_varying:
            _scan_gradient(scans, span, residuals, omega, b, precision * weight, keep, out,
                           MIXTURE_ROWS)  # fmt: skip
    scale = (sigma * ROOT_TWO_PI / layout.strata) * (1.0 - ratio)
    store(out, BY_SHARE, scale * load(out, BY_SHARE))
    return log(total * (1 / layout.strata)) - 0.5 * precision * least, total


@compiled
def log_likelihood(
    values: Array, latent: Array, layout: Layout, table: Array, scans: Array,
    starts: NDArray[np.int64], by_values: Array,
) -> float:  # fmt: skip
    """The log likelihood, up to a constant.

    `latent` has two rows for each block of patients, for the change point and for a censored
    progression time, and is overwritten by its gradient. `by_values` receives the values'.
    """
    first_beta = COEFFICIENTS + layout.survival_terms
    first_kappa = first_beta + layout.burden_terms
    gamma, beta = values[COEFFICIENTS:first_beta], values[first_beta:first_kappa]
    kappa = values[first_kappa:]
    alpha, precision = values[ALPHA], math.exp(-2 * values[LOG_NOISE])
    log_alpha = math.log(alpha)
    sums = np.zeros((len(values), WIDTH))
    mixture = np.empty((MIXTURE_ROWS + len(beta), WIDTH))
    residuals = np.empty((layout.visits, WIDTH))
    scan_rows, total = SCAN_ROWS + len(beta), spread(0.0)
    zero = spread(0.0)
    # Time 0 in SDs of omega, and log Phi there on the side to which `_mixture` mirrors it.
    start = spread(-values[MU] / values[SIGMA])
    log_start = log_normal_cdf(-absolute(start))

    for block in range(len(starts) - 1):
        first = block * (PATIENT_ROWS + len(gamma) + len(kappa))
        log_time, event = load(table, first + LOG_TIME), load(table, first + EVENT)
        present = load(table, first + PRESENT)
        span = (starts[block] * scan_rows, starts[block + 1] - starts[block], scan_rows)
        log_lik = hazard = bound = stretch = by_wait = by_hazard = zero

        if len(gamma):
            log_hazard = _linear(table, first + PATIENT_ROWS, gamma) + alpha * log_time
            hazard = exp(log_hazard)
            log_lik = event * (log_hazard + log_alpha) - hazard
        if len(gamma) and layout.strata:
            if smallest(event) == 0:
                # t* = H^-1(H(t) + wait), where wait is exponential.
                z = load(latent, 2 * block + 1)
                wait = -log_normal_cdf(-z)
                stretch = (1.0 - event) * log(1.0 + wait / hazard) / alpha
                rate = (1.0 - event) / (alpha * (hazard + wait))
                by_wait, by_hazard = rate * exp(wait - 0.5 * z * z) / ROOT_TWO_PI, -rate * wait
            bound = exp(log_time + stretch)

        turning, by_log_bound = present, zero
        if layout.strata:
            bounds = (start, log_start, (bound - values[MU]) / values[SIGMA])
            whole = whole_sums(scans, span[0], span[1], beta, residuals)
            below, above, density = normal_split(load(latent, 2 * block))
            fit, weights = _mixture(values, layout, scans, span, residuals, whole, bounds,
                                    (below, above), precision, mixture)  # fmt: skip
            log_lik += fit + values[HALF_LOG_DET]
            misfit = by_level = zero

            if len(kappa):
                p = _three(values, STABLE_P) + _three(values, STABLE_P + 3)
                misfit, root, b, by_mean, by_p, _ = collapsed(
                    whole,
                    (zero, zero, zero, zero, zero),
                    zero,
                    _three(values, STABLE_LEVEL),
                    p,
                    precision,
                )
                odds = _linear(table, first + PATIENT_ROWS + len(gamma), kappa)
                stable = odds + log(root) - 0.5 * precision * misfit + values[STABLE_HALF_LOG_DET]
                log_lik, stable = _log_add(if_less(0.0, event, -np.inf, stable), log_lik)
                normaliser, prior = _log_add(odds, zero)
                log_lik -= normaliser
                stable *= present
                turning, misfit, by_level = present - stable, stable * misfit, stable * by_mean[0]
                derivatives = by_mean + by_p + (spread(1.0),)
                for row in range(len(derivatives)):
                    add_to(sums, STABLE_LEVEL + row, stable * derivatives[row])
                for term in range(len(kappa)):
                    covariate = load(table, first + PATIENT_ROWS + len(gamma) + term)
                    add_to(sums, first_kappa + term, (stable - present * prior) * covariate)
                if layout.scan_varying:
                    _scan_gradient(scans, span, residuals, zero, b, precision * stable,
                                   spread(1.0), sums, first_beta)  # fmt: skip

            weight = turning / weights
            for row in range(LOG_NOISE):
                add_to(sums, row, weight * load(mixture, row))
            misfit += weight * load(mixture, LOG_NOISE)
            add_to(sums, LOG_NOISE, precision * misfit - whole[0])
            add_to(sums, HALF_LOG_DET, turning)
            log_lik -= whole[0] * values[LOG_NOISE]
            by_level += weight * load(mixture, LEVEL)
            for term in range(len(beta)):
                if layout.scan_varying:
                    add_to(sums, first_beta + term, weight * load(mixture, MIXTURE_ROWS + term))
                elif span[1]:
                    # A covariate that is constant within a patient only shifts the intercept.
                    covariate = load(scans, span[0] + SCAN_ROWS + term)
                    add_to(sums, first_beta + term, by_level * covariate)
            by_log_bound = weight * load(mixture, BY_BOUND) * bound
            store(latent, 2 * block, weight * load(mixture, BY_SHARE) * density)
            store(latent, 2 * block + 1, by_log_bound * by_wait)

        if len(gamma):
            by_linear = turning * (event - hazard) + by_log_bound * by_hazard
            add_to(sums, ALPHA, by_linear * log_time + (event - by_log_bound * stretch) / alpha)
            for term in range(len(gamma)):
                covariate = load(table, first + PATIENT_ROWS + term)
                add_to(sums, COEFFICIENTS + term, by_linear * covariate)
        total += present * log_lik

    for row in range(len(values)):
        by_values[row] = sums[row].sum()
    store(sums, 0, total)
    return sums[0].sum()
