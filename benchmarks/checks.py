"""The manual's figures on the checks themselves.

python benchmarks/checks.py alarms     predictive checks, on the model's data and on realistic data
python benchmarks/checks.py recheck    the archive's recheck, with and without planted errors
python benchmarks/checks.py bootstrap  the jackknife against a bootstrap of patients
"""

from collections import Counter
from functools import cache, partial

import numpy as np
import pandas as pd
import typer

from nadirfit.analysis.checks.predictive import predictive_checks
from nadirfit.analysis.estimands.arrays import estimand_values
from nadirfit.analysis.estimands.draws import ArmDraws
from nadirfit.analysis.headline import CHECKED, Headline
from nadirfit.analysis.summaries.fitted import survival_fit
from nadirfit.inference.sample import sample, sample_lean
from nadirfit.model.published import TABLE_4
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.simulate.joint import simulate_trial
from nadirfit.simulate.realistic import REALISTIC
from nadirfit.simulate.tumours import Cohort, as_trial, simulate_cohort
from nadirfit.study import replicate
from nadirfit.study.recheck import planted, recheck

app = typer.Typer(add_completion=False)


@app.command()
def alarms(trials: int = 60, realistic: int = 12, seed: int = 1) -> None:
    """In how many trials the first page would report a failed check."""
    rng, design = np.random.default_rng(seed), REALISTIC["durable"]

    def of_model() -> tuple:
        arms = dict.fromkeys("ab", TABLE_4)
        return simulate_trial(arms, 60, rng).trial, Model(survival="x", burden="x")

    def of_tumours() -> tuple:
        return as_trial({arm: simulate_cohort(design, arm, rng) for arm in design.arms}), Model()

    for make, size in ((of_model, trials), (of_tumours, realistic)):
        counts: Counter = Counter()
        for index in range(size):
            short = Sampling(seed=index, chains=1, warmup=300, draws=300, target_accept=0.8)
            fit = sample(*make(), Priors(), short)
            survival = {arm: survival_fit(part) for arm, part in fit.arms.items()}
            found = Headline(fit, None, None, predictive_checks(fit, 400), survival)
            failed = [part for part in CHECKED if found.failing(part)]
            counts.update(failed + ["any"] * bool(failed))
        print(f"{make.__name__}: of {size} trials, {dict(counts) or 'none'} fail", flush=True)


@app.command(name="recheck")
def rechecks(runs: int = 12) -> None:
    """How many rechecks of four replicates fail when the fits have other random numbers."""
    seeded = replicate.generator
    replicate.generator = lambda *labels: seeded(*labels, "other")
    fresh = cache(replicate.run_replicate)

    def wrong(scale: float, shift: float, *task: object) -> list[dict]:
        return planted(fresh(*task), scale, shift)

    for scale, shift in ((1, 0), (0.7, 0), (0.85, 0), (1.4, 0), (1, 0.25)):
        found = [recheck(seed=k, replicator=partial(wrong, scale, shift)) for k in range(runs)]
        failed = sum(not x["agrees"].all() for x in found)
        worst = max(x["joint_z"][0] for x in found)
        print(f"width x {scale}, shift {shift} SD: {failed} of {runs} fail; largest z {worst:.1f}")


@app.command()
def bootstrap(arms: int = 3, resamples: int = 60, seed: int = 1) -> None:
    """The jackknife's and the posterior's SD over that of a bootstrap of patients, by arm."""
    rng, design = np.random.default_rng(seed), REALISTIC["control"]
    size, ratios = design.patients, []

    def fitted(cohort: Cohort, rows: np.ndarray, draws: int) -> tuple:
        scans = cohort.scans.merge(pd.DataFrame({"patient": rows, "new": range(size)}))
        scans = scans.assign(patient=scans["new"]).sort_values(["patient", "day"])
        patients = cohort.patients.iloc[rows].reset_index(drop=True)
        trial = as_trial({"a": Cohort(patients, scans, cohort.latent)})
        sampling = Sampling(chains=1, warmup=300, draws=draws, target_accept=0.8)
        stack = sample_lean(trial, Model(), Priors(), sampling).parameters()
        return trial, stack, estimand_values(stack, trial, 1.0)

    for _ in range(arms):
        cohort = simulate_cohort(design, "control", rng)
        arm = ArmDraws.of(*fitted(cohort, np.arange(size), 1000))
        again = [fitted(cohort, rng.integers(size, size=size), 200)[2] for _ in range(resamples)]
        for name in arm.values.keys() - {"stable_share"}:
            sd = np.std([values[name].mean() for values in again], ddof=1)
            ratios.append(
                (name, arm.spread(name).variance ** 0.5 / sd, arm.values[name].std() / sd)
            )
    table = pd.DataFrame(ratios, columns=["estimand", "jackknife", "posterior"])
    print(table.groupby("estimand").agg(["min", "max"]).round(2))


if __name__ == "__main__":
    app()
