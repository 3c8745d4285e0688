"""Sampling the growth model, with each patient's effects in coordinates that pilot runs learn."""

from collections.abc import Callable

import numpy as np

from nadirfit.common import resources
from nadirfit.inference.chains import Chains, Draws
from nadirfit.inference.coordinates import Frame
from nadirfit.inference.diagnostics import summarise
from nadirfit.inference.engines import start_program
from nadirfit.inference.fit import Posterior
from nadirfit.inference.growth.problem import GrowthProblem
from nadirfit.inference.stan.programs import Program
from nadirfit.model.growth.parts import Tumour
from nadirfit.model.parameters import Array
from nadirfit.plan.model import Sampling

# How many of a pilot's draws, over all chains, the guides are learnt from.
GUIDE_DRAWS, FEWEST_DRAWS = 400, 20
# The mean of sqrt(1 + u^2), which keeps a skewed effect centred.
_ROOT = 1.35


def program(problem: GrowthProblem) -> Program:
    """stan/growth.stan with its data."""
    size = (2 + problem.data["F"]) * problem.data["N"]

    def data(frame: Frame) -> dict:
        return problem.data | {"origin": frame.origin, "basis": frame.basis, "guide": frame.guide}

    return Program(resources.STAN / "growth.stan", data, {"z_patient": size})


def effects_of(
    problem: GrowthProblem, guide: Array, coordinates: Array, latent: Array
) -> tuple[Array, Array, Array]:
    """Patients' effects (effect, draw, patient), with the mean and SD of each given the earlier.

    This is `effects_lp` of the Stan program. `latent` has a row a draw.
    """
    unit = 3 * np.sinh(latent / 3).reshape(len(latent), *guide.shape[:2]).swapaxes(0, 1)
    effects, means, sds = np.zeros((3, *unit.shape))
    growth, shrinkage, _ = problem.designs(problem.trial)
    arms = problem.parameters(coordinates).values()
    for k, u in enumerate(unit):
        for number, p in enumerate(arms):
            own = problem.arm == number
            given = effects[:, :, own], growth[own], shrinkage[own]
            means[k][:, own], sds[k][:, own] = p.conditional(k, *given)
        centre, width = _placed(guide[k], _terms(k, effects), means[k], sds[k])
        skew, stretch = guide[k, :, 4:].T
        effects[k] = centre + width * stretch * (u + skew * (np.sqrt(1 + u**2) - _ROOT))
    return effects, means, sds


def _terms(k: int, effects: Array) -> Array:
    """What effect `k`'s guide follows (patient, draw, term). Shrinkage bends with growth."""
    earlier: list[list[Array]] = [
        [0 * effects[0]] * 2,
        [effects[0], np.exp(effects[0] / 2)],
        list(effects[:2]),
    ]
    return np.transpose([np.ones_like(effects[0]), *earlier[k]])


def _placed(guide: Array, terms: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
    """Where one effect's guide centres it, and how widely."""
    width = (sd**-2 + guide[:, 0]) ** -0.5
    return width**2 * (mean / sd**2 + (terms @ guide[:, 1:4, None])[..., 0].T), width


def _learn_guide(
    problem: GrowthProblem, old: Array, coordinates: Array, latent: Array, gradient: Array
) -> tuple[Array, Array]:
    """A guide that suits these draws, and the draws under it.

    Its precision is the variance of the gradient, and not the inverse of that of the draws. A fast
    tumour is ruled out sharply, and only this keeps that edge still as the population moves.
    """
    if len(latent) < FEWEST_DRAWS:
        return old, latent
    effects, means, sds = effects_of(problem, old, coordinates, latent)
    guide, units = np.zeros_like(old), []
    by_unit = (gradient - np.tanh(latent / 3) / 3) / np.cosh(latent / 3)
    for k, effect in enumerate(effects):
        u, by_u = (np.hsplit(x, len(old))[k] for x in (3 * np.sinh(latent / 3), by_unit))
        root, (skew, stretch) = np.sqrt(1 + u**2), old[k, :, 4:].T
        slope = 1 + skew * u / root
        x = _terms(k, effects)
        width = _placed(old[k], x, means[k], sds[k])[1]
        by_effect = (by_u - skew / root**3 / slope) / (width * stretch * slope)
        # Each patient's regression on their earlier effects.
        solve = np.linalg.pinv(x, rcond=1e-6)
        errors = effect.T - (x @ (solve @ effect.T[..., None]))[..., 0]
        variance, prior = np.mean(errors**2, axis=1) + 1e-5, np.mean(sds[k] ** -2, axis=0)
        precision = np.maximum(np.clip(by_effect.var(axis=0), 1 / variance, 20 / variance), prior)
        pull = precision * effect - prior * means[k]
        guide[k, :, 0] = precision - prior
        guide[k, :, 1:4] = (solve @ pull.T[..., None])[..., 0]
        skew = guide[k, :, 4] = 0.8 * np.tanh(0.7 * np.mean(errors**3, axis=1) / variance**1.5)
        stretch = guide[k, :, 5] = 0.9 * (variance * precision) ** 0.4
        centre, width = _placed(guide[k], x, means[k], sds[k])
        shifted = (effect - centre) / (width * stretch) + _ROOT * skew
        units.append((shifted - skew * np.sqrt(shifted**2 + 1 - skew**2)) / (1 - skew**2))
    return guide, 3 * np.arcsinh(np.hstack(units) / 3)


def start_growth(
    engine: str,
    problem: GrowthProblem,
    sampling: Sampling,
    kept: int,
    advance: Callable[[int], None] = lambda _: None,
) -> Callable[[Sampling], dict[str, Posterior]]:
    """Run the pilots, and give the function that samples on to any length."""
    stan, (location, scale) = program(problem), problem.prior
    size, count = 2 + problem.data["F"], problem.data["N"]
    guide = np.tile([0.0, 0, 0, 0, 0, 1], (size, count, 1))
    # Until the first pilot has run, every scan is taken to be worth about as much.
    guide[..., 0] = 2 * np.bincount(problem.trial.scan_patient, minlength=count)
    guide[:2, :, 1] = guide[:2, :, 0] * location[[0, len(problem.arms)], None]
    chains = Chains(
        start_program(engine, stan),
        Frame(location, np.diag(np.minimum(scale, 2) * 2 / np.sqrt(count + 16)), guide),
        size * count,
        lambda *seen: _learn_guide(problem, *seen),
        sampling,
        np.random.SeedSequence(sampling.seed),
        guide_draws=GUIDE_DRAWS,
        kept=kept,
        advance=advance,
    )
    return lambda asked: _posteriors(problem, asked, chains.sample(asked))


def _posteriors(problem: GrowthProblem, sampling: Sampling, result: Draws) -> dict[str, Posterior]:
    """Each arm's share of the one posterior."""
    patients = {}
    if len(result.keep):
        seen = np.concatenate(result.coordinates[:, result.keep]), np.concatenate(result.latent)
        tumour = Tumour(effects_of(problem, result.guide, *seen)[0])
        names = ("log_growth", "log_shrinkage", "logit_sensitive")
        patients = dict(zip(names, tumour.effects, strict=False))
    found = {}
    for number, (label, p) in enumerate(
        problem.parameters(np.concatenate(result.coordinates)).items()
    ):
        draws = {k: x.reshape(sampling.chains, -1).copy() for k, x in problem.named(p).items()}
        own = {name: x[:, problem.arm == number] for name, x in patients.items()}
        rest = draws, result.statistics, summarise(draws), result.keep, own
        found[label] = Posterior(problem.arms[label], sampling, problem.cuts, *rest)
    return found
