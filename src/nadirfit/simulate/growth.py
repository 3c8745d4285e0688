"""Simulate patients and trials from the growth model itself."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, model_validator

from nadirfit.model.growth.parts import Growth, Tumour, exposure, grid, measured
from nadirfit.model.parameters import Array
from nadirfit.plan.base import Section
from nadirfit.plan.data import Name
from nadirfit.plan.model import Model
from nadirfit.simulate.joint import patient_ids
from nadirfit.trial.types import Trial

Spread = Annotated[float, Field(gt=0, le=3)]


@dataclass(frozen=True)
class Followed:
    """New patients, a row for each draw of the parameters, with no censoring.

    Attributes
    ----------
    pfs, death
        Times as the trial would record them. `pfs` is infinite if it is after the last visit, and
        `death` then means nothing; without overall survival `death` is always infinite.
    change
        What a scan would show at each visit (draw, patient, visit).
    """

    tumour: Tumour
    pfs: Array
    death: Array
    change: Array


def follow(
    p: Growth, designs: list[Array], visits: Array, rng: np.random.Generator, steps: int = 100
) -> Followed:
    """A patient for each row of `visits` and of the growth, shrinkage and survival `designs`."""
    shape = len(p), len(visits)
    tumour = p.tumours(rng.standard_normal((p.dimension, *shape)), *designs[:2])
    left, onset = rng.exponential(size=shape), np.zeros(shape)
    edges = grid(0, visits.max(), steps, p.cuts)
    for middle, width in zip(edges[:-1] + np.diff(edges) / 2, np.diff(edges), strict=True):
        hazard = p.progression(tumour, middle, designs[2]) + 1e-300
        onset += np.clip(left, 0, width * hazard) / hazard
        left -= width * hazard
    onset[left > 0] = np.inf
    found = np.where(visits >= onset[..., None], visits, np.inf).min(axis=2)
    pfs = np.where(rng.random(shape) < p["sudden"], onset, found)
    death = np.full(shape, np.inf)
    if p.has_death:
        # On the scale of the baseline's cumulative hazard, whose pace progression changes.
        wait = rng.exponential(size=shape) / p.frailty(tumour, designs[2])
        by_pfs = np.sum(p["death"][:, None] * exposure(p.cuts, np.fmin(pfs, 1e6)), axis=2)
        wait = np.fmin(wait, by_pfs) + np.fmax(wait - by_pfs, 0) * np.exp(-p["after"][:, :1])
        death = np.zeros(shape)
        for rate, width in zip(p["death"].T[..., None], exposure(p.cuts, 1e6), strict=True):
            death += np.clip(wait / rate, 0, width)
            wait = wait - rate * width
    errors = p["sigma_y"][..., None] * rng.standard_t(p.error_df, (*shape, visits.shape[1]))
    size = measured(Tumour(tumour.effects[..., None]).size(visits), errors)
    return Followed(tumour, np.fmin(pfs, death), death, size - 1)


class GrowthArm(Section):
    """One arm's true parameters, under the names that a fit gives them."""

    mu_growth: float = Field(default=-0.5, ge=-6, le=3)
    mu_shrinkage: float = Field(default=0.4, ge=-6, le=3)
    mu_sensitive: float | None = Field(default=None, ge=-6, le=6)
    sigma_growth: Spread = 0.7
    sigma_shrinkage: Spread = 0.8
    sigma_sensitive: Spread = 1.0
    rho: float = Field(default=-0.3, gt=-1, lt=1)
    sigma_y: Spread = 0.05
    hazard: tuple[PositiveFloat, ...] = (1.0,)
    link_burden: float = 1.0
    link_rise: float = 10.0
    sudden: float = Field(default=0.1, ge=0, le=1)
    death: tuple[PositiveFloat, ...] | None = (0.2,)
    link_growth: float = 0.7
    after: tuple[float, float] = (1.5, 0.0)


class GrowthScenario(Section):
    """A trial from the growth model. Everyone is scanned until PFS ends or `follow_up` does."""

    arms: Annotated[dict[Name, GrowthArm], Field(min_length=1)]
    cuts: tuple[PositiveFloat, ...] = ()
    patients: int = Field(default=150, ge=1, le=10_000)
    visit_spacing: float = Field(default=0.125, ge=0.02, le=1)
    follow_up: float = Field(default=2.0, gt=0, le=10)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        arms = self.arms.values()
        pieces = {
            len(rates) for arm in arms for rates in (arm.hazard, arm.death) if rates is not None
        }
        if pieces != {len(self.cuts) + 1} or np.any(np.diff(self.cuts) <= 0):
            raise ValueError("give increasing `cuts`, one fewer than each `hazard` and `death` has")
        if len({(arm.death is None, arm.mu_sensitive is None) for arm in arms}) > 1:
            raise ValueError("give `death` in every arm or in none, and so too `mu_sensitive`")
        if self.follow_up < self.visit_spacing:
            raise ValueError("`follow_up` ends before the first scan")
        return self

    def simulate(self, rng: np.random.Generator) -> Trial:
        """With the default errors, and no covariates."""
        arms = {}
        for label, arm in self.arms.items():
            values = {k: np.array(x, ndmin=2) for k, x in arm.model_dump(exclude_none=True).items()}
            arms[label] = Growth(values, self.cuts, Model().error_df)
        visits = self.visit_spacing * np.arange(
            1, int(self.follow_up / self.visit_spacing + 1e-9) + 1, dtype=np.float64
        )
        return simulate_growth(arms, [pd.DataFrame(index=range(self.patients))] * 3, visits, rng)


GROWTH = GrowthScenario(arms={"control": GrowthArm(), "treatment": GrowthArm(mu_growth=-1)})


def simulate_growth(
    arms: dict[str, Growth], designs: list[pd.DataFrame], visits: Array, rng: np.random.Generator
) -> Trial:
    """A trial from one draw for each arm, in which follow-up ends at the last of the `visits`.

    Each arm has a patient for each row of the growth, shrinkage and survival `designs`.
    """
    size, end, rows = len(designs[0]), visits[-1], [x.to_numpy(dtype=float) for x in designs]
    made = [follow(p, rows, np.tile(visits, (size, 1)), rng, 500) for p in arms.values()]
    pfs, death, change = (
        np.concatenate([getattr(arm, key)[0] for arm in made]) for key in ("pfs", "death", "change")
    )

    def censored(time: Array) -> dict[str, NDArray]:
        return {"time": np.fmin(time, end), "event": (time <= end).astype(int)}

    ids = patient_ids(len(pfs))
    patients = pd.DataFrame({"id": ids, **censored(pfs), "arm": np.repeat(list(arms), size)})
    who, when = np.nonzero(visits <= pfs[:, None])
    scans = pd.DataFrame({"id": ids[who], "time": visits[when], "change": change[who, when]})
    growth, shrinkage, survival = (pd.concat([x] * len(arms), ignore_index=True) for x in designs)
    return Trial(
        patients=patients.drop(columns=["arm"] * ("" in arms)),
        scans=scans,
        survival=survival,
        burden=scans[[]],
        patient_burden=patients[[]],
        growth=growth,
        shrinkage=shrinkage,
        os=pd.DataFrame(censored(death)) if next(iter(arms.values())).has_death else None,
    )
