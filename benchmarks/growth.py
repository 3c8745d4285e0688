"""The growth model's figures in docs/growth.md.

python benchmarks/growth.py experiments    # the archive; it resumes
python benchmarks/growth.py speed
python benchmarks/growth.py scaling
python benchmarks/growth.py realistic
python benchmarks/growth.py seeds PLAN
python benchmarks/growth.py held-out PLAN
"""

import argparse
import resource
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from efficiency import collapsed
from threadpoolctl import threadpool_limits

import nadirfit
from nadirfit.analysis.prediction import ordering, scores, validation
from nadirfit.analysis.summaries.survival import restricted_mean
from nadirfit.inference.sample import sample
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.plan.predict import Predict
from nadirfit.simulate.realistic import REALISTIC
from nadirfit.simulate.tumours import as_trial, simulate_cohort
from nadirfit.study import growth
from nadirfit.study.archive import VERSION, Archive, as_frame, read_archive, write_archive
from nadirfit.study.convergence import RULE
from nadirfit.study.design import schedule
from nadirfit.study.provenance import describe_run

GROWTH = Model(kind="growth")
SHORT = Sampling(engine="stanli", chains=1, warmup=500, draws=1000, target_accept=0.8)


def experiments(options):
    """Compute the replicates that the archive lacks, saving after each."""
    rows = as_frame([])
    provenance = {"version": VERSION, "sampling": growth.SAMPLING.model_dump(), "rule": RULE}
    provenance["runs"] = []
    if options.out.exists():
        rows, provenance = vars(read_archive(options.out)).values()
    run, done = len(provenance["runs"]), set(zip(rows["scenario"], rows["replicate"], strict=True))
    provenance["runs"].append(describe_run())
    for cell, index in schedule(growth.CELLS):
        if (cell.scenario.name, index) not in done and cell.scenario.truth in options.truth:
            new = as_frame(row | {"run": run} for row in growth.growth_replicate(cell, index))
            rows = pd.concat([rows, new]) if len(rows) else new
            write_archive(Archive(rows, provenance), options.out)
            print(cell.scenario.name, index, f"{new['seconds'][0]:.1f} s", flush=True)


def simulated(name, n, seed, arms=2):
    design = REALISTIC[name].model_copy(update={"patients": n})
    rng = np.random.default_rng(seed)
    return as_trial({arm: simulate_cohort(design, arm, rng) for arm in list(design.arms)[:arms]})


def timed(trial, model, priors, sampling):
    started = time.process_time()
    return sample(trial, model, priors, sampling), time.process_time() - started


def speed(_):
    """Smallest bulk ESS per CPU second, beside the collapsed Stan program's on the same trials."""
    for index in range(-1, 3):  # The first, which is tiny, loads both programs.
        trial = simulated("control", 150 if index >= 0 else 10, index + 1, arms=1)
        sampling = SHORT.model_copy(update={"seed": index + 1})
        fit, seconds = timed(trial, GROWTH, Priors(), sampling)
        ours, (ess, spent, *_) = fit.posterior.diagnostics.ess_bulk, collapsed(trial, sampling)
        if index >= 0:
            print(f"growth {ours / seconds:.0f}, collapsed {ess / spent:.0f} a second", flush=True)


def scaling(options):
    """CPU seconds and peak memory of one chain, each size in a process of its own."""
    if options.size is None:
        for size in (125, 500, 2000):
            subprocess.run([sys.executable, __file__, "scaling", "--size", str(size)], check=True)
        return
    sampling = SHORT.model_copy(update={"warmup": 1000, "draws": 250})
    sample(simulated("survival", 10, 0, arms=1), GROWTH, Priors(), SHORT)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    fit, seconds = timed(simulated("survival", options.size, 1, 1), GROWTH, Priors(), sampling)
    memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    steps = fit.posterior.statistics["n_steps"].mean()
    print(f"n={options.size}: {seconds:.1f} s, {steps:.0f} steps a draw, {memory:.0f} MB more")


def report_scores(risks):
    found = scores.score(risks, Predict().end, np.random.default_rng(0))
    print(found[found["measure"] == "brier"].round(4).to_string(index=False), flush=True)


def realistic(options):
    """For each scenario: the predictive checks, and the scores on new trials twice as large."""
    cases = [
        (name, "stein-fojo") for name in ("control", "slower", "lesions", "durable", "relapse")
    ]
    for name, curve in [*cases, ("relapse", "generalised")]:
        risks = []
        for seed in range(11, 11 + 2 * options.trials, 2):
            model = Model(kind="growth", curve=curve)
            fit, seconds = timed(simulated(name, 150, seed), model, Priors(), SHORT)
            checks = nadirfit.predictive_checks(fit).query("source == 'posterior'")
            print(f"\n{name}, {curve}: {seconds:.0f} s, {fit.summary()['ess_bulk'].min():.0f} ESS")
            print(checks[checks["fails"] | (checks["statistic"] == "step")].round(3).to_string())
            print(ordering.reference_risks(fit, 0.25, 0.5).round(2).to_string(index=False))
            new = simulated(name, 300, seed + 1)
            patients, scans = (x.assign(id="new " + x["id"]) for x in (new.patients, new.scans))
            new = replace(new, patients=patients, scans=scans)
            risks.append(validation.cross_validate(new, Predict(), {1: fit}))
        report_scores(pd.concat(risks, ignore_index=True))


def seeds(options):
    """Convergence of a plan on three seeds; and what the first gives."""
    plan = nadirfit.load_plan(options.plan)
    trial = nadirfit.read_trial(plan)
    for seed in (1, 2, 3):
        sampling = plan.sampling.model_copy(update={"seed": seed})
        fit, seconds = timed(trial, plan.model, plan.priors, sampling)
        table, checks = fit.summary(), next(iter(fit.arms.values())).diagnostics
        print(
            f"seed {seed}: {seconds:.0f} s, R-hat {table['r_hat'].max():.4f}, ESS "
            f"{table[['ess_bulk', 'ess_tail']].min(axis=None):.0f}, {checks.divergences} "
            f"divergences, {fit.sampling.draws} draws a chain, passed: {fit.converged}",
            flush=True,
        )
        if seed == 1:
            print(nadirfit.treatment_effects(fit, horizon=1).arms.round(3).to_string())
            for arm, own in trial.arms().items():
                print(
                    "Kaplan-Meier",
                    arm,
                    restricted_mean(*own.patients[["time", "event"]].T.values, 1),
                )
            print(ordering.reference_risks(fit, 0.25, 0.5).round(2).to_string(index=False))
            checks = nadirfit.predictive_checks(fit)
            missed = (checks["source"] == "prior") & (checks["p_value"] < 0.05)
            print(checks[checks["fails"] | missed].round(3).to_string(), flush=True)


def held_out(options):
    """Five-fold scores of a plan's model, from one short chain a fold."""
    plan = nadirfit.load_plan(options.plan)
    trial = nadirfit.read_trial(plan)
    folds = validation.training_sets(trial, Predict(), plan.sampling.seed)
    fits = {fold: sample(part, plan.model, plan.priors, SHORT) for fold, part in folds.items()}
    report_scores(validation.cross_validate(trial, Predict(), fits))


if __name__ == "__main__":
    jobs = (experiments, speed, scaling, realistic, seeds, held_out)
    named = {job.__name__.replace("_", "-"): job for job in jobs}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=named)
    parser.add_argument("plan", nargs="?")
    parser.add_argument("--size", type=int)
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--out", type=Path, default=growth.PATH)
    parser.add_argument("--truth", nargs="+", default=["prior", "realistic"])
    options = parser.parse_args()
    with threadpool_limits(1):
        named[options.job](options)
