"""Exponential, logarithm, normal and logistic over `Lanes`, to nearly full precision."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from nadirfit.inference.native.lanes import (
    Lanes,
    absolute,
    exponent,
    if_less,
    inlined,
    nearest,
    power_of_two,
    spread,
)

ROOT_TWO_PI = math.sqrt(2 * math.pi)

# log 2 in two parts, the first short enough that its whole multiples are exact.
_LOG_TWO_HIGH = 0.693145751953125
_LOG_TWO_LOW = 1.4286068203094173e-06

# Polynomial coefficients, constant term first; each has an even number of them.
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))


def _tail_polynomial() -> tuple[float, ...]:
    """Phi(-x) exp(x^2 / 2) / t, which is smooth in t = 4 / (4 + x), as a polynomial in 2t - 1."""

    def target(node: Any) -> Any:
        t = (node + 1) / 2
        return erfcx((4 / t - 4) / math.sqrt(2)) / (2 * t)

    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(target, 23)).tolist())


_TAIL = _tail_polynomial()


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    # Horner's rule in x squared, so that the processor has two chains to work on.
    square = x * x
    even, odd = spread(coefficients[-2]), spread(coefficients[-1])
    for k in range(len(coefficients) - 4, -1, -2):
        even = even * square + coefficients[k]
        odd = odd * square + coefficients[k + 1]
    return even + odd * x


@inlined
def exp(x: Lanes) -> Lanes:
    """The exponential; 0 below -700 and infinite above 700."""
    twos = nearest(x * (1 / math.log(2)))
    rest = x - twos * _LOG_TWO_HIGH - twos * _LOG_TWO_LOW
    value = _polynomial(_EXP, rest) * power_of_two(twos)
    return if_less(x, -700.0, 0.0, if_less(700.0, x, np.inf, value))


@inlined
def log(x: Lanes) -> Lanes:
    """The logarithm; NaN outside (1e-300, 1e300), so that the sampler rejects the point."""
    twos = exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(-twos)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    value = twos * math.log(2) + ratio * _polynomial(_ATANH, ratio * ratio)
    return if_less(1e-300, x, if_less(x, 1e300, value, np.nan), np.nan)


@inlined
def scaled_tail(x: Lanes) -> Lanes:
    """Phi(-|x|) exp(x^2 / 2)."""
    t = 4.0 / (4.0 + absolute(x))
    return t * _polynomial(_TAIL, 2.0 * t - 1.0)


@inlined
def normal_split(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Phi(x), Phi(-x) and the density at x."""
    bell = exp(-0.5 * x * x)
    tail = bell * scaled_tail(x)
    below, above = if_less(x, 0.0, tail, 1.0 - tail), if_less(x, 0.0, 1.0 - tail, tail)
    return below, above, bell * (1 / ROOT_TWO_PI)


@inlined
def log_normal_cdf(x: Lanes) -> Lanes:
    """log Phi(x), however far x is into the lower tail."""
    log_bell, tail = -0.5 * x * x, scaled_tail(x)
    return if_less(x, 0.0, log_bell, 0.0) + log(if_less(x, 0.0, tail, 1.0 - tail * exp(log_bell)))


@inlined
def logistic_split(x: Lanes) -> tuple[Lanes, Lanes]:
    """The logistic function at x and at -x."""
    odds = exp(-absolute(x))
    large = 1.0 / (1.0 + odds)
    return if_less(x, 0.0, odds * large, large), if_less(x, 0.0, large, odds * large)
