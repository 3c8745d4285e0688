"""The plan's `model`, `priors` and `sampling` sections."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from nadirfit.plan.base import Section

Kind = Literal["joint", "longitudinal", "survival"]
Engine = Literal["auto", "stan", "cmdstan", "stanli", "native"]

# YAML reads an unquoted 1 as a number.
Formula = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Model(Section):
    """Which model to fit. Formulas are formulaic right-hand sides; "1" has no covariates."""

    kind: Kind = "joint"
    survival: Formula = "1"
    burden: Formula = "1"
    cure: Formula | None = None
    hazard: Literal["weibull", "piecewise"] = "weibull"
    cuts: tuple[PositiveFloat, ...] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cuts is not None and self.hazard != "piecewise":
            raise ValueError("cuts need `hazard: piecewise`; add that or remove them")
        if self.cuts is not None and list(self.cuts) != sorted(set(self.cuts)):
            raise ValueError("cuts must be increasing times in years, such as [0.25, 0.5, 1]")
        if self.cure is not None and self.kind != "joint":
            raise ValueError("a cure fraction needs `kind: joint`; remove `cure` or `kind`")
        return self


class Normal(Section):
    """A normal prior."""

    location: float = 0.0
    scale: PositiveFloat


class HalfNormal(Section):
    """A normal prior centred on zero, for a positive parameter."""

    scale: PositiveFloat


class GeneralisedNormal(Section):
    """Density proportional to ``exp(-(|x - location| / scale) ** shape)``."""

    location: float
    scale: PositiveFloat
    shape: float = Field(default=8.0, ge=2)


class Lkj(Section):
    """Density proportional to ``det(correlation) ** (shape - 1)``."""

    shape: PositiveFloat


class Priors(Section):
    """Priors, in years and fractions. The defaults down to `correlation` are the paper's."""

    gamma: Normal = Normal(scale=10)
    eta: HalfNormal = HalfNormal(scale=10)
    alpha: HalfNormal = HalfNormal(scale=10)
    beta: Normal = Normal(scale=10)
    sigma_y: HalfNormal = HalfNormal(scale=10)
    mu_omega: GeneralisedNormal = GeneralisedNormal(location=0.5, scale=0.5, shape=8)
    mu_b0: GeneralisedNormal = GeneralisedNormal(location=0, scale=1, shape=8)
    mu_b1: GeneralisedNormal = GeneralisedNormal(location=-0.5, scale=0.5, shape=8)
    mu_b2: GeneralisedNormal = GeneralisedNormal(location=0.5, scale=0.5, shape=8)
    sigma_omega: HalfNormal = HalfNormal(scale=1)
    sigma_b0: HalfNormal = HalfNormal(scale=1)
    sigma_b1: HalfNormal = HalfNormal(scale=1)
    sigma_b2: HalfNormal = HalfNormal(scale=1)
    correlation: Lkj = Lkj(shape=1)
    hazard: HalfNormal = HalfNormal(scale=50)
    kappa: Normal = Normal(scale=1.5)
    mu_a0: Normal = Normal(scale=0.5)
    mu_a1: Normal = Normal(scale=0.5)
    sigma_a0: HalfNormal = HalfNormal(scale=0.5)
    sigma_a1: HalfNormal = HalfNormal(scale=0.5)
    rho_a0_a1: Lkj = Lkj(shape=2)


class Sampling(Section):
    """How the posterior is sampled. `warmup` and `draws` are for each chain."""

    engine: Engine = "auto"
    seed: int = Field(default=1, ge=0, lt=2**31)
    chains: int = Field(default=4, ge=1, le=64)
    warmup: int = Field(default=1000, ge=20, le=1_000_000)
    draws: int = Field(default=2500, ge=10, le=1_000_000)
    target_accept: float = Field(default=0.95, gt=0, lt=1)
    max_depth: int = Field(default=10, ge=1, le=20)
    strata: int | None = Field(default=None, ge=1, le=64)
