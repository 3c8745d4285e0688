"""The growth model's estimands, as a trial that scans on schedule would record them."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtri

from nadirfit.analysis.checks.sensitivity import MIN_CONTRACTION
from nadirfit.analysis.estimands.arrays import ESTIMANDS as OF_JOINT
from nadirfit.analysis.estimands.arrays import Estimand
from nadirfit.analysis.estimands.draws import summary
from nadirfit.analysis.estimands.robust import influence, robust_interval
from nadirfit.analysis.summaries.describe import scan_spacing
from nadirfit.inference.growth.problem import GrowthProblem
from nadirfit.model.growth.likelihood import even_points, weighted_effects
from nadirfit.model.growth.outlook import steps
from nadirfit.model.growth.parts import Growth
from nadirfit.model.parameters import Array

if TYPE_CHECKING:
    from nadirfit.inference.fit import Fit

DRAWS = 1000
# Typical patients over whom an arm is averaged, and points in each real patient's integral.
POPULATION, POINTS = 256, 64
# A log-normal rate of growth gives sizes with no mean, so none counts as more than +200%.
CEILING = 3.0
_CHUNK = 64

ESTIMANDS = {
    "growth_rate": Estimand("Typical rate of growth", "per year", -1, True),
    "time_to_nadir": Estimand("Mean time to nadir", "years", +1, True),
    **{k: OF_JOINT[k] for k in ("depth_of_response", "mean_burden", "restricted_mean_pfs")},
    "restricted_mean_os": Estimand("Restricted mean OS", "years", +1, True),
    "growth_rate_ratio": Estimand("Ratio of growth rates", "ratio", -1, True),
    "hazard_ratio_os": Estimand("Marginal hazard ratio of death", "ratio", -1, True),
}


# The estimands that rest most on each of these parameters, whose priors are normal on their scale.
_RESTING = {
    "mu_growth": ["growth_rate", "growth_rate_ratio", "time_to_nadir", "mean_burden"],
    "mu_shrinkage": ["time_to_nadir", "depth_of_response", "mean_burden"],
    "hazard[1]": ["restricted_mean_pfs"],
    "death[1]": ["restricted_mean_os", "hazard_ratio_os"],
}


def prior_flags(fit: "Fit", arm: str) -> list[str]:
    """The estimands that rest on a parameter of whose prior variance the data remove little."""
    draws, flagged = fit.arms[arm].draws, []
    for name in filter(draws.__contains__, _RESTING):
        stem, rate, _ = name.partition("[")
        spread = np.std(np.log(draws[name]) if rate else draws[name])
        if 1 - (spread / getattr(fit.priors.growth, stem).scale) ** 2 < MIN_CONTRACTION:
            flagged += _RESTING[name]
    return flagged


def problem_of(fit: "Fit") -> GrowthProblem:
    """What a fit of the growth model solved."""
    return GrowthProblem(fit.trial, fit.model, fit.priors.growth)


def averages(
    p: Growth, designs: list[Array], spacing: float, times: Array, hold: bool = True
) -> dict[str, Array]:
    """One arm's estimands (draw) to the last of `times`, and its curves (draw, time).

    The curves are ``pfs``, ``burden`` and, with overall survival, ``os``. All are averaged over
    the patients in `designs`, who are scanned every `spacing` years. `times` starts at 0.
    """
    unit, middle = even_points(p.dimension + 1, POPULATION), p.middle()
    linear = map(middle.linear, ("beta_growth", "beta_shrinkage", "gamma"), designs)
    # In order of risk, so that an even sample of the patients stands for them all.
    risk = np.array([1, -1, 1]) @ np.vstack([x + np.zeros(len(designs[0])) for x in linear])
    rows = np.argsort(risk, kind="stable")[(unit[-1] * len(risk)).astype(int)]
    typical, scans = [x[rows] for x in designs], np.arange(spacing, times[-1] + spacing, spacing)
    parts = [
        _averages(p.take(slice(start, start + _CHUNK)), ndtri(unit), typical, scans, times, hold)
        for start in range(0, len(p), _CHUNK)
    ]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    found = {"growth_rate": np.exp(p["mu_growth"][:, 0])} | found
    return {name: x for name, x in found.items() if p.has_death or not name.endswith("os")}


def _averages(
    p: Growth, normal: Array, designs: list[Array], scans: Array, times: Array, hold: bool
) -> dict[str, Array]:
    tumour, horizon = p.tumours(normal, *designs[:2]), times[-1]
    held, depth, area, pfs, alive = np.zeros((5, len(p)))
    size = lowest = free = np.ones_like(tumour.nadir)
    curves = [now := np.ones((3, len(p)))]
    for step in steps(p, tumour, designs[2], scans, times):
        earlier, size = size, np.fmin(tumour.size(step.end), CEILING)
        # Those who leave within the step are held at its middle, and those at a scan at its end.
        within, at_scan, free = step.first - step.last, step.last - step.free, step.free
        held += np.mean(within * (earlier + size) / 2 + at_scan * size, axis=1)
        higher, lowest = lowest, np.where(tumour.nadir_time < step.end, tumour.nadir, size)
        depth += np.mean(within * (higher + lowest) / 2 + at_scan * lowest, axis=1)
        burden = held + np.mean(free * size, axis=1) if hold else size.mean(axis=1)
        before, now = now, np.array([free.mean(axis=1), step.alive.mean(axis=1), burden])
        half = (step.end - step.start) / 2
        pfs += half * (before[0] + step.last.mean(axis=1))
        alive += half * (before[1] + now[1])
        area += half * (before[2] + now[2])
        curves += [now] * (step.end in times)
    free_curve, alive_curve, burden_curve = np.transpose(curves, (1, 2, 0))
    return {
        "time_to_nadir": np.fmin(tumour.nadir_time, horizon).mean(axis=1),
        "depth_of_response": depth + np.mean(free * lowest, axis=1) - 1,
        "mean_burden": area / horizon - 1,
        "restricted_mean_pfs": pfs,
        "restricted_mean_os": alive,
        "pfs": free_curve,
        "os": alive_curve,
        "burden": burden_curve - 1,
    }


def marginal_hazard_ratio(alive: Array, reference: Array) -> Array:
    """What a Cox model on arm alone would find in two huge, equal arms followed along the curves.

    The curves are (draw, time). It solves Cox's score equation, whose weights depend on the ratio.
    """
    at_risk, deaths = zip(
        *(((s[:, 1:] + s[:, :-1]) / 2, -np.diff(s)) for s in (alive, reference)), strict=True
    )
    ratio = np.ones((len(alive), 1))
    for _ in range(30):
        weight = 1 / (ratio * at_risk[0] + at_risk[1] + 1e-300)
        sums = [np.sum(weight * at_risk[1 - k] * deaths[k], axis=1, keepdims=True) for k in (0, 1)]
        ratio = sums[0] / sums[1]
    return ratio[:, 0]


def log_likelihood(problem: GrowthProblem, stacks: dict[str, Growth]) -> Array:
    """Of each patient (draw, patient), with their effects integrated out."""
    arms, courses = list(stacks.values()), problem.courses(problem.trial)
    return np.column_stack(
        [
            logsumexp(weighted_effects(arms[arm], course, POINTS)[1], axis=1)
            for arm, course in zip(problem.arm, courses, strict=True)
        ]
    )


def effect_rows(
    fit: "Fit", times: Array, reference: str, hold: bool, draws: int = DRAWS
) -> tuple[list[tuple], list[tuple], dict[str, Array]]:
    """The rows of `Effects.arms` and `Effects.contrasts`, and each arm's draws of mean burden."""
    problem, spacing = problem_of(fit), scan_spacing(fit.trial)
    stacks = {label: problem.unnamed(part.draws, draws) for label, part in fit.arms.items()}
    designs, density = problem.designs(fit.trial), log_likelihood(problem, stacks)
    # The arms share parameters, so every patient bears on every arm. The arms' sizes are fixed.
    for number in range(len(stacks)):
        density[:, problem.arm == number] -= density[:, problem.arm == number].mean(axis=1)[:, None]
    labels = sorted(stacks, key=lambda label: label != reference)
    found = {label: averages(stacks[label], designs, spacing, times, hold) for label in labels}

    def described(name: str, x: Array) -> tuple[list, Array]:
        on_log = ESTIMANDS[name].unit in ("ratio", "per year")
        scaled = np.log(x) if on_log else x
        limits = np.array(robust_interval(scaled, influence(scaled, density)))
        posterior = summary(x)
        if on_log:
            limits = np.sort([*np.exp(limits), *posterior[2:]])[[0, 3]]
        return posterior, limits

    arms, contrasts = [], []
    for name in (name for name in ESTIMANDS if name in found[reference]):
        possible = {"years": (0, times[-1]), "per year": (0, np.inf)}.get(ESTIMANDS[name].unit)
        for label in labels:
            posterior, limits = described(name, found[label][name])
            arms.append((name, label, *posterior, *np.clip(limits, *possible or (-1, np.inf))))
    for label in labels[1:]:
        for name, x in _contrasts(found[label], found[reference]):
            posterior, limits = described(name, x)
            benefit = np.mean(ESTIMANDS[name].better * (x - (ESTIMANDS[name].unit == "ratio")) > 0)
            contrasts.append((name, label, reference, *posterior, benefit, *limits))
    return arms, contrasts, {label: found[label]["burden"] for label in labels}


def _contrasts(arm: dict[str, Array], reference: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    yield "growth_rate_ratio", arm["growth_rate"] / reference["growth_rate"]
    yield from ((k, arm[k] - reference[k]) for k in ESTIMANDS if k in arm and k != "growth_rate")
    if "os" in arm:
        yield "hazard_ratio_os", marginal_hazard_ratio(arm["os"], reference["os"])


def fitted_curves(fit: "Fit", arms: Iterable[str], draws: int = 200) -> pd.DataFrame:
    """Each ``arm``'s ``curve`` (pfs, os) by ``time``: its ``mean``, ``lower`` and ``upper``."""
    problem, frames = problem_of(fit), []
    longest = (fit.trial.patients if fit.trial.os is None else fit.trial.os)["time"].max()
    times = np.linspace(0, np.ceil(4 * longest) / 4, 121)
    for label in arms:
        part = fit.arms[label]
        p, designs = problem.unnamed(part.draws, draws), problem.designs(part.trial)
        found = averages(p, designs, scan_spacing(fit.trial), times)
        for name in (name for name in ("pfs", "os") if name in found):
            lower, upper = np.quantile(found[name], [0.025, 0.975], axis=0)
            frame = {"arm": label, "curve": name, "time": times, "mean": found[name].mean(axis=0)}
            frames.append(pd.DataFrame(frame | {"lower": lower, "upper": upper}))
    return pd.concat(frames, ignore_index=True)
