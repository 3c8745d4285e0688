"""Sampling that goes on until the checks pass."""

import numpy as np
import pytest

from nadirfit.analysis.summaries.agreement import compare_means
from nadirfit.inference import chains
from nadirfit.inference.coordinates import Frame
from nadirfit.inference.diagnostics import judge, summarise
from nadirfit.inference.persisting import until_checks_pass
from nadirfit.inference.sample import sample, sample_lean
from nadirfit.plan.model import Model, Priors, Sampling

SHORT = Sampling(warmup=300, draws=150, max_draws=4000)


def verdict(draws, sampling, diverging=0):
    rng = np.random.default_rng(0)
    statistics = {
        "energy": rng.standard_normal(draws.shape),
        "diverging": np.arange(draws.size).reshape(draws.shape) < diverging,
        "tree_depth": np.full(draws.shape, 4),
    }
    checks = judge(summarise({"x": draws}), statistics, sampling, {"x": draws})
    return checks, until_checks_pass(sampling, [checks])


def test_a_short_fit_goes_on_to_the_posterior_of_a_long_one(make_trial, monkeypatch):
    trial, fits = make_trial(2, n=60), []
    for cores in (1, 2):
        monkeypatch.setattr(chains, "_cores", lambda cores=cores: cores)
        fits.append(sample(trial, Model(), Priors(), SHORT))
    fit, made = fits[0], fits[0].sampling.draws
    assert fit.digest == fits[1].digest
    assert fit.converged and 150 < made < 4000 and fit.posterior.draws["eta"].shape == (4, made)
    # Patients' draws come evenly from all the stretches, each with its own parameters.
    assert np.histogram(fit.posterior.kept, 2, (0, made))[0] == pytest.approx([125, 125], abs=3)
    own = fit.posterior.patients["b0"].std(axis=1), fit.posterior.patient_parameters().sigma[:, 1]
    null = 4 / np.sqrt(len(own[0]))
    assert np.corrcoef(own)[0, 1] > null > np.corrcoef(own[0], np.roll(own[1], 7))[0, 1]
    long = sample(trial, Model(), Priors(), Sampling(seed=2, chains=2, draws=2000))
    assert compare_means(fit.summary(), long.summary())["agrees"].all()


def test_it_stops_at_the_cap_and_says_so(make_trial):
    sampling = Sampling(engine="stanli", chains=1, warmup=200, draws=200, max_draws=230)
    found = sample_lean(make_trial(2), Model(kind="survival"), Priors(), sampling)
    assert found.sampling.draws == 230 and found.statistics["lp"].shape == (1, 230)
    assert "Raise sampling.max_draws" in found.diagnostics.problems[-1]


@pytest.mark.parametrize("visit", [60, 1000])
def test_a_chain_in_a_second_mode_is_reported_and_not_diluted(visit):
    draws = np.random.default_rng(1).standard_normal((4, 1000))
    sampling = Sampling(draws=1000, max_draws=100_000)
    assert verdict(draws, sampling)[0].problems == ()
    draws[2, :visit] += 12
    checks, new = verdict(draws, sampling)
    assert new is None and "two modes" in checks.problems[0]
    assert (checks.r_hat < 1.05) == (visit == 60)


def test_divergences_bring_one_new_start_with_smaller_steps():
    draws, sampling = np.random.default_rng(1).standard_normal((4, 500)), SHORT
    careful = verdict(draws, sampling, diverging=30)[1]
    assert (careful.target_accept, careful.draws) == (0.99, sampling.draws)
    checks, new = verdict(draws, careful, diverging=30)
    assert new is None and "diverged" in checks.problems[0]
    assert verdict(draws[:, :50], Sampling(draws=50), diverging=30)[1] is None


def test_chains_start_far_apart_and_nearer_only_if_an_engine_refuses():
    starts = []

    def sampler(run, _):
        starts.append(run.start)
        if np.abs(run.start).max() > 3.5:
            raise RuntimeError("no finite density")
        z = np.random.default_rng(run.seed).standard_normal((run.draws, 3))
        statistics = dict.fromkeys(chains.STATISTICS, np.full(run.draws, run.target_accept))
        return chains.Chain(z, z[run.keep, :0], statistics, -z)

    frame, seed = Frame(np.zeros(3), np.eye(3), np.zeros(0)), np.random.SeedSequence(1)
    run = chains.Chains(
        sampler, frame, 0, lambda g, _, x, __: (g, x), SHORT, seed, kept=0, threads=1
    )
    first = np.array(starts[: len(starts) - SHORT.chains])
    assert len(first) > SHORT.chains and (np.ptp(first, axis=0) > 4).all()
    run.sample(SHORT)
    careful = run.sample(SHORT.model_copy(update={"target_accept": 0.99}))
    assert careful.statistics["lp"].shape == (4, 150) and (careful.statistics["lp"] == 0.99).all()
