"""Exponential, logarithm and the normal distribution over `Lanes`, to nearly full precision."""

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
    smallest,
    spread,
    sqrt,
)

ROOT_TWO_PI = math.sqrt(2 * math.pi)
_DEEP = -650.0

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

# Numerators and denominators of Wichura (1988), Applied Statistics 37, 477-484 (AS 241).
# fmt: off
_CENTRE = (
    (3.387132872796366608, 133.14166789178437745, 1971.5909503065514427, 13731.693765509461125,
     45921.953931549871457, 67265.770927008700853, 33430.575583588128105, 2509.0809287301226727),
    (1.0, 42.313330701600911252, 687.1870074920579083, 5394.1960214247511077,
     21213.794301586595867, 39307.89580009271061, 28729.085735721942674, 5226.495278852545925),
)
_NEAR = (
    (1.42343711074968357734, 4.6303378461565452959, 5.7694972214606914055, 3.64784832476320460504,
     1.27045825245236838258, 0.24178072517745061177, 0.0227238449892691845833,
     7.7454501427834140764e-4),
    (1.0, 2.05319162663775882187, 1.6763848301838038494, 0.68976733498510000455,
     0.14810397642748007459, 0.0151986665636164571966, 5.475938084995344946e-4,
     1.05075007164441684324e-9),
)
_FAR = (
    (6.6579046435011037772, 5.4637849111641143699, 1.7848265399172913358, 0.29656057182850489123,
     0.026532189526576123093, 0.0012426609473880784386, 2.71155556874348757815e-5,
     2.01033439929228813265e-7),
    (1.0, 0.59983220655588793769, 0.13692988092273580531, 0.0148753612908506148525,
     7.868691311456132591e-4, 1.8463183175100546818e-5, 1.4215117583164458887e-7,
     2.04426310338993978564e-15),
)
# fmt: on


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
def _scaled_tail(x: Lanes) -> Lanes:
    t = 4.0 / (4.0 + absolute(x))
    return t * _polynomial(_TAIL, 2.0 * t - 1.0)


@inlined
def normal_split(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Phi(x), Phi(-x) and the density at x."""
    bell = exp(-0.5 * x * x)
    tail = bell * _scaled_tail(x)
    below, above = if_less(x, 0.0, tail, 1.0 - tail), if_less(x, 0.0, 1.0 - tail, tail)
    return below, above, bell * (1 / ROOT_TWO_PI)


@inlined
def log_normal_cdf(x: Lanes) -> Lanes:
    """log Phi(x), however far x is into the lower tail."""
    log_bell, tail = -0.5 * x * x, _scaled_tail(x)
    return if_less(x, 0.0, log_bell, 0.0) + log(if_less(x, 0.0, tail, 1.0 - tail * exp(log_bell)))


@inlined
def _deep_quantile(log_p: Lanes) -> Lanes:
    # AS 241 loses digits where p underflows. This is deep_quantile in normal_tail.stan.
    w = -2.0 * log_p
    g = log(2 * math.pi * w)
    third = ((g * (1 / 3) - 3.5) * g + 17.0) * g - 107 / 3
    return -sqrt(w - g + (g - 2.0 + ((0.5 * g - 3.0) * g + 7.0 + third / w) / w) / w)


@inlined
def normal_quantile(scale: Lanes, log_scale: Lanes, share: Lanes) -> Lanes:
    """The quantile at ``scale * share``. `scale` may have underflowed; `log_scale` has not."""
    offset = scale * share - 0.5
    log_tail = log(if_less(offset, 0.0, share, 0.5 - offset)) + if_less(offset, 0.0, log_scale, 0.0)
    depth = sqrt(-log_tail)
    near, far, centre = depth - 1.6, depth - 5.0, 0.180625 - offset * offset
    top = if_less(far, 0.0, _polynomial(_NEAR[0], near), _polynomial(_FAR[0], far))
    bottom = if_less(far, 0.0, _polynomial(_NEAR[1], near), _polynomial(_FAR[1], far))
    top = if_less(offset, 0.0, -top, top)
    top = if_less(0.0, centre, offset * _polynomial(_CENTRE[0], centre), top)
    quantile = top / if_less(0.0, centre, _polynomial(_CENTRE[1], centre), bottom)
    if smallest(log_tail) > _DEEP:
        return quantile
    return if_less(log_tail, _DEEP, _deep_quantile(log_tail), quantile)
