"""Whole fits, against quadrature, each other and the reference posteriors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.analysis.summaries.agreement import compare_means
from nadirfit.errors import InputError
from nadirfit.inference import chains, engines
from nadirfit.inference.arm import start_arm
from nadirfit.inference.engines import choose_engine
from nadirfit.inference.problem import prepare
from nadirfit.inference.sample import sample, sample_lean
from nadirfit.model.published import TABLE_1
from nadirfit.plan import load_plan
from nadirfit.plan.model import GeneralisedNormal, Model, Priors, Sampling
from nadirfit.simulate.joint import simulate_trial
from nadirfit.study.design import PRIORS
from nadirfit.trial.read import read_trial

GROWTH = Model(kind="growth")
SHORT = Sampling(chains=2, warmup=60, draws=20, max_depth=5)


@pytest.fixture(params=["native", "stanli", "cmdstan"])
def engine(request):
    try:
        return choose_engine(request.param, Model())
    except InputError as error:
        pytest.skip(str(error))


def test_a_weibull_posterior_matches_quadrature(engine, make_trial):
    trial = make_trial(1, n=15, covariates=0)
    sampling = Sampling(engine=engine, chains=2, warmup=300, draws=2000)
    table = sample(trial, Model(kind="survival"), Priors(), sampling).summary()

    eta, alpha = np.meshgrid(np.linspace(0.01, 40, 800), np.linspace(0.01, 8, 400))
    log_density = stats.halfnorm.logpdf(eta, scale=10) + stats.halfnorm.logpdf(alpha, scale=10)
    for time, event in trial.patients[["time", "event"]].to_numpy():
        log_density += event * np.log(eta * alpha * time ** (alpha - 1)) - eta * time**alpha
    exact = [np.average(x, weights=np.exp(log_density - log_density.max())) for x in (eta, alpha)]
    assert list(table["parameter"]) == ["eta", "alpha"]
    assert (abs(table["mean"] - exact) < 4 * table["mcse_mean"]).all()


@pytest.mark.parametrize("engine", ["stanli", "cmdstan"], indirect=True)
def test_stan_and_native_give_the_same_posterior_with_different_strata(engine, make_trial):
    trial = make_trial(2, n=30)
    priors = Priors(sigma_omega={"scale": 0.3}, mu_omega={"location": 0.7, "scale": 0.2})
    fits = [
        sample_lean(
            trial, Model(), priors, Sampling(engine=name, strata=k, chains=2, warmup=300, draws=600)
        )
        for name, k in ((engine, 1), ("native", 6))
    ]
    assert compare_means(*(fit.summary() for fit in fits))["agrees"].all()


def test_vague_priors_that_let_mu_omega_lie_far_beyond_the_trial_do_not_diverge():
    truth = replace(TABLE_1, mu=TABLE_1.mu + [3, 0, 0, 0], sigma=TABLE_1.sigma * [3, 1, 1, 1])
    trial = simulate_trial(truth, 150, np.random.default_rng(1)).trial
    far = GeneralisedNormal(location=4, scale=2, shape=2)
    priors = PRIORS["vague"].model_copy(update={"mu_omega": far})
    posterior = sample_lean(trial, Model(), priors, Sampling(chains=2, warmup=400, draws=500))
    assert posterior.draws["mu_omega"].mean() > 2
    assert posterior.diagnostics.divergent_share < 0.005 and posterior.diagnostics.r_hat < 1.05


def test_the_draws_depend_on_the_seed_and_not_on_the_cores(engine, make_trial, monkeypatch):
    trial, digests = make_trial(3), []
    for cores, seed in ((1, 1), (2, 1), (2, 2)):
        monkeypatch.setattr(chains, "_cores", lambda cores=cores: cores)
        sampling = SHORT.model_copy(update={"engine": engine, "seed": seed})
        digests.append(
            sample(trial, Model(), Priors(), sampling).posterior.patients["b1"].tobytes()
        )
    assert digests[0] == digests[1] != digests[2]


def test_progress_counts_every_iteration_and_can_stop_a_native_chain(make_trial):
    trial, counts = make_trial(3), []
    arguments = ("native", prepare(trial, Model(), Priors(), 2), trial)
    start_arm(*arguments, SHORT, advance=counts.append)(SHORT)
    assert sum(counts) == SHORT.chains * (SHORT.warmup + SHORT.draws)

    def interrupt(count):
        counts.append(count)
        raise KeyboardInterrupt

    counts.clear()
    endless = Sampling(chains=1, warmup=1_000_000)
    with pytest.raises(KeyboardInterrupt):
        start_arm(*arguments, endless, advance=interrupt)
    assert sum(counts) < sum(chains.PILOTS[0]) * endless.warmup


def test_arms_with_the_same_data_get_independent_draws(make_trial):
    one = make_trial(4, covariates=0)
    patients = pd.concat([one.patients.assign(arm=a, id=a + one.patients["id"]) for a in "AB"])
    empty = pd.DataFrame(index=range(len(patients)))
    trial = replace(
        one, patients=patients.reset_index(drop=True), scans=one.scans[:0], survival=empty,
        burden=one.burden[:0], patient_burden=empty, cure=None,
    )  # fmt: skip
    fit = sample(
        trial, Model(kind="survival"), Priors(), Sampling(chains=1, warmup=200, draws=1000)
    )
    assert list(fit.summary()["parameter"]) == ["eta[A]", "alpha[A]", "eta[B]", "alpha[B]"]
    assert abs(np.corrcoef([arm.draws["alpha"][0] for arm in fit.arms.values()])[0, 1]) < 0.2
    with pytest.raises(InputError, match="arms"):
        _ = fit.posterior


def test_a_piecewise_hazard_has_its_conjugate_posterior(make_trial):
    trial, cuts = make_trial(5, n=80, covariates=0), (0.3, 0.5)
    model = Model(kind="survival", hazard="piecewise", cuts=cuts)
    fit = sample(
        trial, model, Priors(hazard={"scale": 1e3}), Sampling(chains=2, warmup=300, draws=1500)
    )
    time, edges = trial.patients["time"].to_numpy(), np.r_[0, cuts, np.inf]
    events = np.histogram(time[trial.patients["event"] == 1], edges)[0]
    exposure = np.diff(np.minimum(edges, time[:, None])).sum(axis=0)
    table = fit.summary()
    assert fit.engine == "native" and fit.posterior.parameters().cuts == cuts
    assert (abs(table["mean"] - (events + 1) / exposure) < 4 * table["mcse_mean"]).all()


def test_the_native_engine_refuses_what_it_does_not_cover():
    with pytest.raises(InputError, match="does not cover `kind: growth`"):
        choose_engine("native", GROWTH)


@pytest.mark.parametrize(
    ("cmdstanpy", "cmdstan", "chosen"),
    [
        ("1.3.0", "2.35.0", "cmdstan"),
        ("2.0.0", "2.37.0", "cmdstan"),
        ("2.0.0", "2.35.0", "stanli"),
        ("1.3.0", "2.29.2", "stanli"),
    ],
)
def test_cmdstan_is_used_only_if_new_enough(cmdstanpy, cmdstan, chosen, tmp_path, monkeypatch):
    (tmp_path / "makefile").write_text(f"CMDSTAN_VERSION := {cmdstan}\n")
    monkeypatch.setattr("cmdstanpy.cmdstan_path", lambda: str(tmp_path))
    monkeypatch.setattr("cmdstanpy.__version__", cmdstanpy)
    assert choose_engine("stan", Model()) == choose_engine("auto", GROWTH) == chosen
    if chosen == "stanli":
        with pytest.raises(InputError, match="too old"):
            choose_engine("cmdstan", Model())
    else:
        assert engines.engine_versions(chosen)["cmdstan"] == cmdstan


@pytest.mark.parametrize(("name", "limit"), [("simulated_500", 0.25), ("inspire", 0.5)])
def test_posterior_means_match_the_reference(shared, name, limit):
    plan = load_plan(shared / "reference" / name)
    sampling = Sampling(chains=2, warmup=500, draws=1000)
    posterior = sample(read_trial(plan), plan.model, plan.priors, sampling).posterior
    reference = pd.read_csv(shared / "reference" / name / "posterior.csv")
    table = posterior.summary()[: len(reference)]
    assert [name.partition("[")[0] for name in table["parameter"]] == list(reference["parameter"])
    assert (abs(table["mean"] - reference["mean"]) < limit * reference["sd"]).all()
    assert posterior.diagnostics.divergent_share < 0.005
