"""Effective draws per CPU second of each engine, as a ratio to stan/reference.stan.

All three fit the same simulated trials in one run, with the same sampler settings. The score is the
smallest bulk ESS over the paper's 13 parameters; the time includes warm-up, but not compilation.

    python benchmarks/efficiency.py --sizes 100 500
"""

import argparse
import time

import numpy as np
import pandas as pd
import stanli
from threadpoolctl import threadpool_limits

from nadirfit.common.resources import STAN
from nadirfit.inference.diagnostics import summarise
from nadirfit.inference.problem import prepare
from nadirfit.inference.sample import sample_lean
from nadirfit.inference.stan.programs import reference_data
from nadirfit.model.published import TABLE_1
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.simulate.joint import simulate_trial

REPORTED = 13


def reference(trial, sampling):
    """Smallest ESS, CPU seconds, divergences, and microseconds for each gradient."""
    data = reference_data(prepare(trial, Model(), Priors(), strata=1))
    model = stanli.Model(STAN / "reference.stan", data=data)
    started = time.process_time()
    fit = model.sample(
        chains=sampling.chains,
        seed=sampling.seed,
        warmup=sampling.warmup,
        samples=sampling.draws,
        delta=sampling.target_accept,
        # From Stan's default of 2, the truncated normal's mass underflows.
        init_radius=0.5,
        save_warmup=True,
        parallel_chains=1,
        refresh=0,
    )
    steps = fit.sampler_stats[..., stanli.SAMPLER_COLUMNS.index("n_leapfrog__")].sum()
    divergent = fit.sampler_stats[:, sampling.warmup :, stanli.SAMPLER_COLUMNS.index("divergent__")]
    table = summarise(
        {name: fit.draws(name)[:, sampling.warmup :] for name in fit.names[:REPORTED]}
    )
    seconds = time.process_time() - started
    return table["ess_bulk"].min(), seconds, int(divergent.sum()), 1e6 * seconds / steps


def collapsed(trial, sampling):
    """The same for one of nadirfit's engines, without the time for each gradient."""
    started = time.process_time()
    fitted = sample_lean(trial, Model(), Priors(), sampling)
    seconds, ess = time.process_time() - started, fitted.table["ess_bulk"][:REPORTED].min()
    return ess, seconds, fitted.diagnostics.divergences, np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 500])
    parser.add_argument("--trials", type=int, default=9)
    parser.add_argument("--warmup", type=int, default=500)
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()

    small = simulate_trial(TABLE_1, 20, np.random.default_rng(0)).trial
    for engine in ("stanli", "native"):
        collapsed(small, Sampling(engine=engine, chains=1, warmup=20, draws=10))

    rows = []
    for n in options.sizes:
        for index in range(options.trials):
            trial = simulate_trial(TABLE_1, n, np.random.default_rng([n, index])).trial
            settings = {"warmup": options.warmup, "draws": options.draws, "target_accept": 0.8}
            sampling = Sampling(chains=1, seed=index + 1, **settings)
            results = {"reference": reference(trial, sampling)}
            for engine in ("stanli", "native"):
                results[engine] = collapsed(trial, sampling.model_copy(update={"engine": engine}))
            baseline = results["reference"][0] / results["reference"][1]
            for name, (ess, seconds, divergences, gradient) in results.items():
                rate = ess / seconds
                rows.append((n, name, ess, seconds, divergences, gradient, rate, rate / baseline))
                print(f"n={n} trial {index} {name}: ESS {ess:.1f} in {seconds:.1f} s", flush=True)

    columns = ["n", "program", "ess", "seconds", "divergences", "us_per_gradient", "ess_per_s"]
    table = pd.DataFrame(rows, columns=[*columns, "ratio"]).groupby(["n", "program"], sort=False)
    spread = table["ratio"].agg(lowest_ratio="min", highest_ratio="max")
    print("\nMedians over the trials:", table.median().join(spread).round(2).to_string(), sep="\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
