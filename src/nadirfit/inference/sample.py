"""A trial and a model to a `Fit`."""

import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from nadirfit.errors import InputError
from nadirfit.inference.arm import start_arm
from nadirfit.inference.diagnostics import Diagnostics
from nadirfit.inference.engines import choose_engine
from nadirfit.inference.fit import Fit, Posterior
from nadirfit.inference.growth.problem import GrowthProblem
from nadirfit.inference.growth.sampling import start_growth
from nadirfit.inference.persisting import Rule, until_checks_pass
from nadirfit.inference.problem import hazard_cuts, prepare
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.trial.types import Trial

# Draws of each patient's own variables that a fit keeps.
PATIENT_DRAWS = 1000


def sample(
    trial: Trial, model: Model, priors: Priors, sampling: Sampling, *, progress: bool = False
) -> Fit:
    """Fit each arm, running chains on all cores. With `progress`, report on standard error."""
    engine, arms, priors = (
        choose_engine(sampling.engine, model),
        trial.arms(),
        priors.read_by(model),
    )
    runs = sampling.chains * (1 if model.spec.pools_arms else len(arms))
    task = f"the {model.kind} model to {len(trial.patients)} patients on the {engine} engine"
    kept = PATIENT_DRAWS // sampling.chains

    def rule(so_far: Sampling, checks: Collection[Diagnostics]) -> Sampling | None:
        if (new := until_checks_pass(so_far, checks)) and progress:
            longer = f"on to {new.draws:,} draws a chain"
            how = longer if new.draws > so_far.draws else "again with smaller steps"
            print(f"A check has not passed; sampling {how}", file=sys.stderr, flush=True)
        return new

    # Linear algebra on one thread gives the same digits on any number of cores.
    with (
        _progress(task, runs * (sampling.warmup + sampling.draws), progress) as advance,
        threadpool_limits(1),
    ):
        if model.spec.pools_arms:
            whole = GrowthProblem(trial, model, priors.growth)
            found = _persist(start_growth(engine, whole, sampling, kept, advance), sampling, rule)
        else:
            cuts, started = hazard_cuts(trial, model), {}
            for number, (label, arm) in enumerate(arms.items()):
                given = engine, prepare(arm, model, priors, sampling.strata, cuts), arm, sampling
                started[label] = start_arm(
                    *given, number=number, whole=trial, kept=kept, advance=advance
                )
            found = _persist(lambda s: {k: arm(s) for k, arm in started.items()}, sampling, rule)
    return Fit(trial, model, priors, next(iter(found.values())).sampling, engine, found)


def sample_lean(
    trial: Trial, model: Model, priors: Priors, sampling: Sampling, rule: Rule = until_checks_pass
) -> Posterior:
    """Fit one arm on one thread, without the patients' own variables or the population means."""
    if model.spec.pools_arms:
        return sample(trial, model, priors, sampling).posterior
    if len(trial.arms()) > 1:
        raise InputError("sample_lean fits one arm; give it each of `trial.arms()` in turn")
    problem = prepare(trial, model, priors, sampling.strata)
    arm = start_arm(choose_engine(sampling.engine, model), problem, trial, sampling)
    return _persist(lambda asked: {"": arm(asked)}, sampling, rule)[""]


def _persist(
    go_on: Callable[[Sampling], dict[str, Posterior]], sampling: Sampling, rule: Rule
) -> dict[str, Posterior]:
    """All arms go on together, since contrasts pair their draws."""
    found = go_on(sampling)
    while new := rule(sampling, [part.diagnostics for part in found.values()]):
        found, sampling = go_on(new), new
    return found


@contextmanager
def _progress(task: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda _: None
        return
    print(f"Fitting {task}", file=sys.stderr, flush=True)
    started, console = time.perf_counter(), Console(stderr=True, force_jupyter=False)
    # Stan reports only between runs, so a clock shows that it is at work.
    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        row = bar.add_task("Sampling", total=total)
        yield lambda count: bar.advance(row, count)
    print(f"Fitted in {time.perf_counter() - started:.0f} s", file=sys.stderr, flush=True)
