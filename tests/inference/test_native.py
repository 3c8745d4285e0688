"""The native density against the Stan programs, which are its specification."""

import subprocess
import sys

import numba
import numpy as np
import pytest

from nadirfit.inference.coordinates import SDS, Frame, latent_size, sizes, starting_frame
from nadirfit.inference.engines import say_once
from nadirfit.inference.native import callbacks
from nadirfit.inference.native.callbacks import log_density
from nadirfit.inference.problem import prepare
from nadirfit.inference.stan.stanli import load
from nadirfit.inference.warp import warp_of
from nadirfit.plan.model import Model, Priors

MODELS = {
    "joint": Model(),
    "cure": Model(cure="1"),
    "piecewise": Model(hazard="piecewise"),
    "cure, piecewise": Model(cure="1", hazard="piecewise", cuts=(0.2, 0.5, 40)),
    "one piece": Model(hazard="piecewise", cuts=()),
    "longitudinal": Model(kind="longitudinal"),
    "survival": Model(kind="survival"),
    "survival, piecewise": Model(kind="survival", hazard="piecewise", cuts=(0.4,)),
}
TRIALS = {
    "no covariates": {"covariates": 0},
    "one covariate": {},
    "several covariates": {"covariates": 3},
    "per-scan covariates": {"covariates": 2, "per_scan": True},
    "no censoring": {"censoring": 0},
    "heavy censoring": {"censoring": 0.85},
    "patients without scans": {"unscanned": 10},
    "no scans at all": {"unscanned": 21},
    "fewer patients than a block": {"n": 3},
}


def assert_same_density(problem, frame, positions):
    native, stan = log_density(problem, frame), load(problem, frame).log_prob_grad
    ours, theirs = ([density(x) for x in positions] for density in (native, stan))
    differences = [np.diff([value for value, _ in each]) for each in (ours, theirs)]
    assert np.isfinite(differences).all()
    np.testing.assert_allclose(*differences, rtol=0, atol=1e-8)
    np.testing.assert_allclose(*([g for _, g in each] for each in (ours, theirs)), 1e-8, 1e-8)


@pytest.mark.parametrize("case", TRIALS)
@pytest.mark.parametrize("model", MODELS)
def test_density_differences_and_gradient_equal_stans(
    model, case, make_trial, make_priors, make_guide
):
    for strata in (1, 2, 3, 4):
        seed = [strata, list(TRIALS).index(case)]
        problem = prepare(
            make_trial(seed, **TRIALS[case]), MODELS[model], make_priors(seed), strata
        )
        rng, start = np.random.default_rng(seed), starting_frame(problem)
        size = len(start.origin)
        basis = start.basis @ np.linalg.qr(rng.normal(size=(size, size)))[0]
        frame = Frame(start.origin, basis, make_guide(problem, rng))
        assert_same_density(problem, frame, rng.normal(size=(4, size + latent_size(problem))))


@pytest.mark.parametrize("mu_omega", [-1.5, -0.2, 0.02, 0.9, 3.0])
@pytest.mark.parametrize("sigma_omega", [0.03, 0.1, 2.0])
def test_they_agree_with_the_bounds_far_into_either_tail(mu_omega, sigma_omega, make_trial):
    # The smallest sigma_omega is 0.03, which puts the bounds up to 100 SDs from mu_omega.
    priors = Priors(mu_omega={"location": mu_omega, "scale": 0.05})
    problem = prepare(make_trial(5), Model(), priors, 2)
    frame = starting_frame(problem)
    first = sizes(problem)[0]
    frame.origin[first + SDS] = np.log(np.expm1(sigma_omega / warp_of(problem).knees[0]))
    frame.basis[first + SDS] *= 0.1
    # Keep b's regression on omega flat enough that the density stays of a comparable size.
    frame.basis[first + 8 : first + 11] *= 0.02
    positions = np.random.default_rng(1).uniform(
        -1, 1, (4, len(frame.origin) + latent_size(problem))
    )
    assert_same_density(problem, frame, positions)


def test_a_point_that_cannot_be_computed_is_rejected_and_not_raised(make_trial):
    problem = prepare(make_trial(1), Model(), Priors(), 2)
    frame = starting_frame(problem)
    density, size = log_density(problem, frame), len(frame.origin) + latent_size(problem)
    for position in (np.full(size, 1e6), np.full(size, -1e6), np.full(size, np.nan)):
        value, gradient = density(position)
        assert value == -np.inf and np.isfinite(gradient).all()


def test_only_compiling_is_announced(monkeypatch, capsys):
    def add_one(x):
        return x + 1

    callbacks.callbacks()
    say_once.cache_clear()
    capsys.readouterr()
    callbacks.callbacks.__wrapped__()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(callbacks, "_compile", lambda *_: numba.njit("i8(i8)")(add_one))
    callbacks.callbacks.__wrapped__()
    assert capsys.readouterr().err.count("Compiling the native engine") == 1


def test_arviz_is_not_imported_for_a_fit_and_nutpie_still_finds_it():
    program = """
import sys
from nadirfit.inference.native.engine import _import_nutpie
_import_nutpie()
assert "arviz" not in sys.modules
stand_in = vars(sys.modules["nutpie.sample"]).get("arviz")
import arviz
assert stand_in is None or stand_in.ess is arviz.ess
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
