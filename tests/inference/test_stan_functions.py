"""Each of stan/functions on its own. The likelihoods are in test_stan_programs."""

import numpy as np
import pytest
import stanli
from scipy import special, stats

from nadirfit.inference.stan.programs import source
from nadirfit.resources import STAN


@pytest.fixture(scope="module")
def call():
    code = source(STAN / "joint.stan")
    mir = stanli.stan_to_mir(code[: code.index("\ndata {")])
    return lambda name, **arguments: stanli.Function(name, mir=mir)(**arguments)


def test_log_phi_in_both_tails(call):
    x = np.r_[-np.geomspace(1e-3, 3000, 200), np.linspace(-31, 9, 200)]
    np.testing.assert_allclose(call("log_phi", x=x), special.log_ndtr(x), rtol=1e-13, atol=1e-12)


def test_normal_quantile_where_the_probability_underflows(call):
    x = np.r_[-np.geomspace(1e-3, 3000, 200), np.linspace(-40, 4, 200)]
    np.testing.assert_allclose(call("normal_quantile", log_p=special.log_ndtr(x)), x, 1e-12, 1e-11)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (-22, -20), (-90, -60), (-50, 50)])
def test_truncated_quantile(call, lower, upper):
    level, scale = np.linspace(0.01, 0.99, 9), special.log_ndtr(upper)
    first = np.full(9, np.exp(special.log_ndtr(lower) - scale))
    found = call(
        "truncated_quantile",
        level=level,
        first=first,
        second=np.ones(9),
        log_scale=np.full(9, scale),
    )
    np.testing.assert_allclose(found, stats.truncnorm.ppf(level, lower, upper), 1e-10, 1e-10)


def test_the_strata_tile_the_unit_interval(call):
    u = (np.arange(5) + 0.5) / 5
    levels = np.sort([call("stratum_level", cdf_of_z=u, k=k, K=4) for k in range(1, 5)], axis=None)
    np.testing.assert_allclose(levels, (np.arange(20) + 0.5) / 20)


def test_log_add_and_run_sums(call):
    a, b = np.array([-800.0, 0, 3, 5]), np.array([-801.0, 0, -900, 6])
    np.testing.assert_allclose(call("log_add", a=a, b=b), np.logaddexp(a, b))
    sums = call("run_sums", x=[1.0, 2, 4, 8], edges=np.array([1, 1, 4, 4, 5]))
    np.testing.assert_array_equal(sums, [0, 7, 0, 8])


def test_the_piecewise_hazard_and_its_inverse(call):
    pieces = {"rate": [2.0, 0.5, 3.0], "cuts": [1.0, 3.0]}
    time, total = [0.5, 1, 2, 3, 4.0], [1, 2, 2.5, 3, 6.0]
    np.testing.assert_allclose(call("piecewise_cumulative", time=time, **pieces), total)
    np.testing.assert_allclose(call("piecewise_inverse", total=total, **pieces), time)
