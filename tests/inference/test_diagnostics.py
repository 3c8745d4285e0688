import numpy as np
import pytest
from scipy.signal import lfilter

from nadirfit.inference.diagnostics import import_arviz, judge, summarise
from nadirfit.plan.model import Sampling

SHAPE = (4, 1000)


def noise(seed):
    return np.random.default_rng(seed).standard_normal(SHAPE)


def problems(draws=None, **statistics):
    healthy = {
        "energy": noise(1),
        "diverging": np.zeros(SHAPE, bool),
        "tree_depth": np.full(SHAPE, 4),
    }
    table = summarise({"good": noise(2), "theta": noise(3) if draws is None else draws})
    return judge(table, healthy | statistics, Sampling()).problems


def test_the_summary_of_independent_normal_draws():
    row = summarise({"theta": 3 + 2 * noise(4)}).iloc[0]
    assert list(row[["mean", "sd", "lower", "upper"]]) == pytest.approx(
        [3, 2, -0.92, 6.92], abs=0.2
    )
    assert list(row[["ess_bulk", "ess_tail"]]) == pytest.approx([4000, 4000], rel=0.15)
    assert row["mcse_mean"] == pytest.approx(2 / np.sqrt(4000), rel=0.1)
    assert not problems()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"draws": noise(3) + [[0], [0], [0], [1]]}, ["R-hat", "theta", "sampling.warmup"]),
        ({"draws": np.repeat(noise(3)[:, :40], 25, axis=1)}, ["effective", "sampling.draws"]),
        ({"draws": np.full(SHAPE, np.nan)}, ["R-hat", "theta"]),
        ({"diverging": np.arange(4000).reshape(SHAPE) < 20}, ["20 of 4000", "target_accept"]),
        ({"tree_depth": np.full(SHAPE, 10)}, ["tree depth", "sampling.max_depth"]),
        ({"energy": noise(1).cumsum(axis=1)}, ["E-BFMI"]),
    ],
)
def test_each_failure_is_named_with_its_remedy(fault, words):
    assert any(all(word in problem for word in words) for problem in problems(**fault))


def test_a_single_chain_that_drifts_fails():
    drifting = noise(5)[:1, :999] + np.linspace(0, 2, 999)
    assert summarise({"theta": drifting})["r_hat"][0] > 1.1


@pytest.mark.parametrize("shape", [(4, 1000), (2, 333), (1, 999), (1, 1002), (3, 10)])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.9, 0.999])
def test_the_figures_are_arvizs(shape, memory):
    az, rng = import_arviz(), np.random.default_rng(6)
    x = np.exp(0.3 * lfilter([1], [1, -memory], rng.standard_normal(shape)))
    # Rejected moves leave ties. At a tied quantile ArviZ's tail ESS turns on rounding, so these
    # keep out of the tails.
    middle = np.clip(x, *np.quantile(x, [0.2, 0.8])) == x
    x[:, 1::5] = np.where(middle[:, :-1:5], x[:, :-1:5], x[:, 1::5])
    chains = x if len(x) > 1 else x[0, x.size % 2 :].reshape(2, -1)
    tail = az.ess(x, method="tail", prob=(0.05, 0.95))
    theirs = np.hstack([az.mcse(x), az.ess(x, method="bulk"), tail, az.rhat(chains)])
    ours = summarise({"x": x})[["mcse_mean", "ess_bulk", "ess_tail", "r_hat"]]
    np.testing.assert_allclose(ours.iloc[0], theirs, rtol=1e-9)
