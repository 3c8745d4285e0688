"""The piecewise-constant baseline hazard, as in stan/functions/hazard.stan."""

from nadirfit.inference.native.lanes import Lanes, if_less, inlined, spread
from nadirfit.model.parameters import Array

# Rows of the table of pieces: when each starts, how long it lasts, and how many events it has.
START, LENGTH, EVENTS = 0, 1, 2


@inlined
def _within(time: Lanes, length: float) -> Lanes:
    return if_less(time, 0.0, 0.0, if_less(length, time, length, time))


@inlined
def exposure(pieces: Array, j: int, time: Lanes) -> Lanes:
    """How much of piece `j` has passed by `time`."""
    return _within(time - pieces[START, j], pieces[LENGTH, j])


@inlined
def cumulative(pieces: Array, rates: Array, time: Lanes) -> Lanes:
    """The cumulative hazard."""
    total = spread(0.0)
    for j in range(len(rates)):
        total += rates[j] * exposure(pieces, j, time)
    return total


@inlined
def inverse(pieces: Array, rates: Array, total: Lanes) -> tuple[Lanes, Lanes]:
    """When the cumulative hazard reaches `total`, and the hazard then."""
    time, rate = spread(0.0), spread(rates[0])
    for j in range(len(rates)):
        time += _within(total * (1 / rates[j]), pieces[LENGTH, j])
        rate = if_less(0.0, total, rates[j], rate)
        total -= rates[j] * pieces[LENGTH, j]
    return time, rate
