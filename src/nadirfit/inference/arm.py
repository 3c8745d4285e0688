"""Sampling the paper's models, each arm on its own."""

from collections.abc import Callable

import numpy as np

from nadirfit.inference.chains import Chains
from nadirfit.inference.coordinates import latent_size, starting_frame, to_parameters
from nadirfit.inference.diagnostics import summarise
from nadirfit.inference.engines import start_engine
from nadirfit.inference.fit import Posterior
from nadirfit.inference.learning import learn_guide
from nadirfit.inference.names import named
from nadirfit.inference.patients import draw_patients
from nadirfit.inference.problem import Problem
from nadirfit.model.hazard import stable_probability
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Sampling
from nadirfit.trial.types import Trial


def start_arm(
    engine: str,
    problem: Problem,
    arm: Trial,
    sampling: Sampling,
    *,
    number: int = 0,
    whole: Trial | None = None,
    kept: int = 0,
    advance: Callable[[int], None] = lambda _: None,
) -> Callable[[Sampling], Posterior]:
    """Run the pilots, and give the function that samples on to any length.

    Population means average over the covariates of the `whole` trial, so that arms are comparable.
    Without it there are none, and chains run on one thread.
    """

    def learn(guide: Array, coordinates: Array, latent: Array, _: Array) -> tuple[Array, Array]:
        if problem.has_burden:
            guide = learn_guide(problem, to_parameters(problem, coordinates), latent)
        return guide, latent

    for_chains, for_patients = np.random.SeedSequence([sampling.seed, number]).spawn(2)
    chains = Chains(
        start_engine(engine, problem),
        starting_frame(problem),
        latent_size(problem),
        learn,
        sampling,
        for_chains,
        kept=kept * problem.has_burden,
        threads=None if whole else 1,
        advance=advance,
    )

    def posterior(asked: Sampling) -> Posterior:
        result = chains.sample(asked)
        stack = to_parameters(problem, np.concatenate(result.coordinates))
        values, patients = named(stack, problem.model, arm), {}
        if problem.cure is not None:
            values["stable_share"] = stable_probability(stack, (whole or arm).cure).mean(axis=1)
        if whole:
            cure = None if problem.cure is None else whole.cure
            values |= problem.model.spec.means(stack, whole.survival, cure)
        if len(result.keep):
            some = to_parameters(problem, np.concatenate(result.coordinates[:, result.keep]))
            latent, rng = np.concatenate(result.latent), np.random.default_rng(for_patients)
            patients = draw_patients(problem, some, latent, result.guide, rng)
        draws = {name: x.reshape(asked.chains, -1).copy() for name, x in values.items()}
        table, cuts = summarise(draws), problem.cuts or ()
        return Posterior(arm, asked, cuts, draws, result.statistics, table, result.keep, patients)

    return posterior
