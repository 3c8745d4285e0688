"""The log likelihood of all patients and its gradient, a block of patients at a time.

It takes the population's values in the form that the likelihood uses (see `shared_terms`), and
each patient's standard normal latent variables.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadirfit.inference.native import hazard as piecewise
from nadirfit.inference.native.change_point import logistic, logistic_pullback, normal_mass
from nadirfit.inference.native.lanes import (
    Lanes,
    absolute,
    across,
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
    normal_split,
    scaled_tail,
)
from nadirfit.inference.native.trajectory import (
    SCAN_ROWS,
    TAKEN,
    TIME,
    collapsed,
    early_sums,
    whole_sums,
)
from nadirfit.model.parameters import Array

# Places in the vector of values. b's mean is LEVEL + SLOPE * omega. P is as in `trajectory`, and
# HALF_LOG_DET is log(det P) / 2. The survival, burden and cure coefficients follow, and then any
# rates of a piecewise hazard, whose derivatives are by their logs.
MU, SIGMA, LEVEL, SLOPE, P, LOG_NOISE, HALF_LOG_DET = 0, 1, 2, 5, 8, 14, 15
STABLE_LEVEL, STABLE_P, STABLE_HALF_LOG_DET, ALPHA, COEFFICIENTS = 16, 19, 25, 26, 27
# The change-point mixture sums a derivative for each place up to LOG_NOISE, and then these.
BY_OMEGA, BY_DISTANCE, BY_LOW, BY_HIGH, MIXTURE_ROWS = 15, 16, 17, 18, 19
# Rows of a block in the patient table; the survival and cure covariates follow.
# END is the time of progression or censoring. A piecewise hazard has 0 for its log, and alpha = 1.
END, LOG_TIME, EVENT, PRESENT, GUIDE, PATIENT_ROWS = 0, 1, 2, 3, 4, 6


class Layout(NamedTuple):
    """Which parts the model has, and their sizes. Survival and cure terms count the intercept."""

    survival_terms: int
    burden_terms: int
    cure_terms: int
    strata: int
    visits: int
    scan_varying: int
    pieces: int


def work_rows(layout: Layout) -> int:
    """How many rows of scratch space `log_likelihood` needs."""
    values = COEFFICIENTS + layout.survival_terms + layout.burden_terms + layout.cure_terms
    return values + layout.pieces + MIXTURE_ROWS + layout.burden_terms + layout.visits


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
    guide: tuple, end: Lanes, start_tail: Lanes, share: tuple, precision: float, out: Array,
) -> tuple:  # fmt: skip
    """The log of the mean weighted likelihood over one change point in each stratum.

    Also returns the sum of the weights, and the derivatives by mu_omega, sigma_omega, `end` and
    the share. `out` is left holding the other derivatives, times that sum.
    """
    mu, sigma = values[MU], values[SIGMA]
    level, slope = _three(values, LEVEL), _three(values, SLOPE)
    p = _three(values, P) + _three(values, P + 3)
    shape, low, high = logistic(mu, sigma, guide, end, layout.survival_terms > 0)
    peak, scale, shift = shape[0], 1.0 / shape[1], shape[2]

    least, total = spread(np.inf), spread(0.0)
    for row in range(len(out)):
        store(out, row, 0.0)
    for stratum in range(layout.strata):
        u = (stratum + share[0]) * (1 / layout.strata)
        v = (layout.strata - 1 - stratum + share[1]) * (1 / layout.strata)
        below, above = v * low[0] + u * high[0], v * low[1] + u * high[1]
        sparsity = 1.0 / (below * above)
        distance = (log(below * below * sparsity) + shift) * scale
        omega = peak + distance
        score = (omega - mu) * (1 / sigma)
        mean = (level[0] + slope[0] * omega, level[1] + slope[1] * omega,
                level[2] + slope[2] * omega)  # fmt: skip
        early = early_sums(scans, span[0], span[1], span[2], residuals, omega)
        misfit, root, b, by_mean, by_p, by_omega = collapsed(
            whole, early, omega, mean, p, precision
        )
        by_omega += slope[0] * by_mean[0] + slope[1] * by_mean[1] + slope[2] * by_mean[2]
        by_omega -= score * (1 / sigma)

        # Weights are relative to the best fit so far, so that none underflows.
        loss = precision * misfit + score * score
        step = exp(-0.5 * absolute(loss - least))
        keep = if_less(loss, least, step, 1.0)
        weight = root * sparsity * if_less(loss, least, 1.0, step)
        least, total = if_less(loss, least, loss, least), keep * total + weight

        by_below = (by_omega * scale + below - above) * sparsity
        derivatives = (
            (score, score * score)
            + by_mean
            + (by_mean[0] * omega, by_mean[1] * omega, by_mean[2] * omega)
            + by_p
            + (misfit, by_omega, by_omega * distance, by_below * v, by_below * u)
        )
        for row in range(MIXTURE_ROWS):
            store(out, row, keep * load(out, row) + weight * derivatives[row])
        if layout.scan_varying:
            _scan_gradient(scans, span, residuals, omega, b, precision * weight, keep, out,
                           MIXTURE_ROWS)  # fmt: skip

    per, width = 1.0 / total, high[0] * low[1] - low[0] * high[1]
    by_odds = (
        low[0] * low[1] * (per * load(out, BY_LOW) - 1.0 / width),
        high[0] * high[1] * (per * load(out, BY_HIGH) + 1.0 / width),
    )
    sums = (per * load(out, BY_OMEGA), per * load(out, BY_DISTANCE))
    by_mu, by_sigma, by_end = logistic_pullback(mu, sigma, end, shape, by_odds, sums)
    start, last = -mu / sigma, (end - mu) * (1 / sigma)
    mass, depth, at_start, at_end = spread(1.0), spread(0.0), spread(0.0), spread(0.0)
    if layout.survival_terms:
        mass, depth, at_start, at_end = normal_mass(start, start_tail, last)
    by_mu += (per * load(out, MU) + at_end - at_start) * (1 / sigma)
    by_sigma += (per * load(out, SIGMA) - 1.0 + at_end * last - at_start * start) * (1 / sigma)
    by_share = per * (load(out, BY_LOW) + load(out, BY_HIGH)) * width * (1 / layout.strata)
    mean_weight = total * width * scale / (mass * (sigma * ROOT_TWO_PI * layout.strata))
    by = (by_mu, by_sigma, by_end - at_end * (1 / sigma), by_share)
    return log(mean_weight) + depth - 0.5 * least, total, by


@compiled
def log_likelihood(
    values: Array, latent: Array, layout: Layout, table: Array, scans: Array,
    starts: NDArray[np.int64], pieces: Array, by_values: Array, work: Array,
) -> float:  # fmt: skip
    """The log likelihood, up to a constant.

    `latent` has two rows for each block of patients, for the change point and for a censored
    progression time, and is overwritten by its gradient. `by_values` receives the values'.
    `work` has `work_rows` rows.
    """
    first_beta = COEFFICIENTS + layout.survival_terms
    first_kappa = first_beta + layout.burden_terms
    gamma, beta = values[COEFFICIENTS:first_beta], values[first_beta:first_kappa]
    first_rate = first_kappa + layout.cure_terms
    kappa, rates = values[first_kappa:first_rate], values[first_rate:]
    alpha, precision = values[ALPHA], math.exp(-2 * values[LOG_NOISE])
    log_alpha = math.log(alpha)
    split = len(values) + MIXTURE_ROWS + len(beta)
    sums, mixture, residuals = work[: len(values)], work[len(values) : split], work[split:]
    for row in range(len(sums)):
        store(sums, row, 0.0)
    scan_rows, total = SCAN_ROWS + len(beta), spread(0.0)
    zero = spread(0.0)
    start_tail = scaled_tail(spread(values[MU] / values[SIGMA]))

    for block in range(len(starts) - 1):
        first = block * (PATIENT_ROWS + len(gamma) + len(kappa))
        log_time, event = load(table, first + LOG_TIME), load(table, first + EVENT)
        present = load(table, first + PRESENT)
        span = (starts[block] * scan_rows, starts[block + 1] - starts[block], scan_rows)
        log_lik = hazard = risk = stretch = pace = by_wait = by_hazard = zero
        time = bound = load(table, first + END)

        if len(gamma):
            log_hazard = _linear(table, first + PATIENT_ROWS, gamma) + alpha * log_time
            hazard = risk = exp(log_hazard)
            if len(rates):
                hazard = risk * piecewise.cumulative(pieces, rates, time)
            log_lik = event * (log_hazard + log_alpha) - hazard
        if len(gamma) and layout.strata:
            if smallest(event) == 0:
                # t* = H^-1(H(t) + wait), where wait is exponential. `pace` is d log t* / d wait.
                z = load(latent, 2 * block + 1)
                wait = -log_normal_cdf(-z)
                if len(rates):
                    total_hazard = (hazard + (1.0 - event) * wait) / risk
                    bound, rate = piecewise.inverse(pieces, rates, total_hazard)
                    pace = (1.0 - event) / (risk * rate * bound)
                else:
                    stretch = (1.0 - event) * log(1.0 + wait / hazard) / alpha
                    pace = (1.0 - event) / (alpha * (hazard + wait))
                by_wait, by_hazard = pace * exp(wait - 0.5 * z * z) / ROOT_TWO_PI, -pace * wait
            if not len(rates):
                bound = exp(log_time + stretch)
        if not len(gamma):
            bound = zero

        turning, by_log_bound = present, zero
        if layout.strata:
            guide = (load(table, first + GUIDE), load(table, first + GUIDE + 1))
            whole = whole_sums(scans, span[0], span[1], beta, residuals)
            below, above, density = normal_split(load(latent, 2 * block))
            fit, weights, by = _mixture(values, layout, scans, span, residuals, whole, guide, bound,
                                        start_tail, (below, above), precision, mixture)  # fmt: skip
            log_lik += fit + values[HALF_LOG_DET]
            misfit = by_level = zero

            if len(kappa):
                p = _three(values, STABLE_P) + _three(values, STABLE_P + 3)
                level, early = _three(values, STABLE_LEVEL), (zero, zero, zero, zero, zero)
                mean = (spread(level[0]), spread(level[1]), spread(level[2]))
                misfit, root, b, by_mean, by_p, _ = collapsed(
                    whole, early, zero, mean, p, precision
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
            add_to(sums, MU, turning * by[0])
            add_to(sums, SIGMA, turning * by[1])
            for row in range(LEVEL, LOG_NOISE):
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
            by_log_bound = turning * by[2] * bound
            store(latent, 2 * block, turning * by[3] * density)
            store(latent, 2 * block + 1, by_log_bound * by_wait)

        if len(gamma):
            by_linear = turning * (event - hazard) + by_log_bound * by_hazard
            add_to(sums, ALPHA, by_linear * log_time + (event - by_log_bound * stretch) / alpha)
            for term in range(len(gamma)):
                covariate = load(table, first + PATIENT_ROWS + term)
                add_to(sums, COEFFICIENTS + term, by_linear * covariate)
            for j in range(len(rates)):
                seen = piecewise.exposure(pieces, j, time)
                unseen = piecewise.exposure(pieces, j, bound) - seen
                by_rate = turning * seen + by_log_bound * pace * unseen
                add_to(sums, first_rate + j, -rates[j] * risk * by_rate)
        total += present * log_lik

    for row in range(len(values)):
        by_values[row] = across(load(sums, row))
    return across(total)
