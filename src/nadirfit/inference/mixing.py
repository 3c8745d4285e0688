"""R-hat and effective sample sizes of draws (chain, draw), after Vehtari et al. (2021).

They are ArviZ's figures, and the tests hold them to that. Importing ArviZ for them would add a
fifth to the time of a fit.
"""

import numpy as np
from scipy import fft, special

from nadirfit.model.parameters import Array


def mixing(x: Array) -> tuple[float, float, float, float]:
    """The mean's Monte Carlo error, the bulk and tail effective sample sizes, and R-hat."""
    if not np.isfinite(x).all():
        return np.nan, np.nan, np.nan, np.nan
    halves, limits = _split(x), np.quantile(x, [0.05, 0.95])
    scores = _scores(halves)
    plain, bulk, *tails = map(_effective, (halves, scores, *(halves <= q for q in limits)))
    if len(x) == 1:  # R-hat needs two chains, so its halves stand for them.
        halves = _split(x[0, x.size % 2 :].reshape(2, -1))
        scores = _scores(halves)
    r_hat = max(map(_r_hat, (scores, _scores(np.abs(halves - np.median(halves))))))
    return float(x.std(ddof=1) / np.sqrt(plain)), bulk, min(tails), r_hat


def _split(x: Array) -> Array:
    half = x.shape[1] // 2
    return np.vstack([x[:, :half], x[:, -half:]])


def _scores(x: Array) -> Array:
    """Normal scores of the ranks. Ties, which rejected moves leave, share their mean rank."""
    _, place, count = np.unique(x, return_inverse=True, return_counts=True)
    ranks = np.cumsum(count) - (count - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[place].reshape(x.shape)


def _variances(x: Array) -> tuple[float, float]:
    """Within chains, and over them all."""
    return x.var(axis=1, ddof=1).mean(), x.var(axis=1).mean() + x.mean(axis=1).var(ddof=1)


def _r_hat(x: Array) -> float:
    within, whole = _variances(x)
    return float(np.sqrt(whole / within))


def _effective(x: Array) -> float:
    """By Geyer's initial monotone sequence, over sums of two neighbouring autocorrelations."""
    (within, whole), n = _variances(x), x.shape[1]
    if whole == 0:
        return float(x.size)
    padded = fft.next_fast_len(2 * n, real=True)
    power = np.abs(fft.rfft(x - x.mean(axis=1, keepdims=True), padded)) ** 2
    rho = 1 - (within - fft.irfft(power.mean(axis=0), padded)[:n] / n) / whole
    rho[0] = 1
    pairs = rho[: (n - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = np.argmax(np.r_[pairs[:-1] <= 0, True])
    last = rho[2 * end] if pairs[end] >= 0 else max(rho[2 * end], 0)
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + last
    return float(x.size / max(time, 1 / np.log10(x.size)))


def strays(x: Array) -> int:
    """The most draws that one chain has more than an SD beyond the range of all the others."""
    counts = [0]
    for chain in range(len(x) if len(x) > 1 else 0):
        rest = np.delete(x, chain, axis=0)
        low, high = rest.min() - rest.std(), rest.max() + rest.std()
        counts.append(int(np.sum((x[chain] < low) | (x[chain] > high))))
    return max(counts)
