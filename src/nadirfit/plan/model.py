"""The plan's `model`, `priors` and `sampling` sections."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_serializer, model_validator

from nadirfit.errors import InputError
from nadirfit.model.kinds import CURE, KINDS, Spec
from nadirfit.plan.base import Section
from nadirfit.plan.growth import GrowthPriors
from nadirfit.plan.growth import Normal as Normal

Kind = Literal["joint", "longitudinal", "survival", "growth"]
Engine = Literal["auto", "stan", "cmdstan", "stanli", "native"]

# YAML reads an unquoted 1 as a number.
Formula = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]

_OF_GROWTH = ("growth", "shrinkage", "curve", "error_df", "floor")


class Model(Section):
    """Which model to fit.

    Attributes
    ----------
    kind
        `joint` models scans and progression together. `longitudinal` has the scans alone, with a
        change point that nothing bounds: the paper's comparator. `survival` has progression alone.
        `growth` is a tumour growth curve linked to progression and, with `patients.os`, to death.
    survival
        The formula of the hazard's covariates; `"1"` has none. `eta` is the intercept.
    burden
        The formula of the burden's covariates, which may be per-scan columns. `mu_b0` is the
        intercept.
    cure
        The logistic formula of being stable, which is never progressing. Without it the model has
        no cure fraction. It needs the joint model.
    hazard
        The baseline hazard: Weibull, or constant between `cuts`. The growth model's is always
        piecewise.
    cuts
        Increasing times, in years whatever the files' unit, at which a piecewise hazard changes.
        By default, the quartiles of the event times; in the growth model, 0.25, 0.5, 1 and 2.
    growth
        In the growth model, the formula of the log rate of growth.
    shrinkage
        In the growth model, the formula of the log rate of shrinkage.
    curve
        The growth model's curve. `generalised` gives each patient a sensitive fraction.
    error_df
        The degrees of freedom of the growth model's Student-t errors.
    floor
        In the growth model, a size at or below this share of baseline, such as 0, is known only to
        be that small. `scans.limit` takes its place.
    """

    kind: Kind = "joint"
    survival: Formula = "1"
    burden: Formula = "1"
    cure: Formula | None = None
    hazard: Literal["weibull", "piecewise"] = "weibull"
    cuts: tuple[PositiveFloat, ...] | None = None
    growth: Formula = "1"
    shrinkage: Formula = "1"
    curve: Literal["stein-fojo", "generalised"] = "stein-fojo"
    error_df: float = Field(default=4.0, ge=2, le=100)
    floor: float = Field(default=0.05, gt=0, le=0.5)

    @model_validator(mode="before")
    @classmethod
    def _growth_is_piecewise(cls, keys: Any) -> Any:
        growth = isinstance(keys, dict) and keys.get("kind") == "growth"
        return {"hazard": "piecewise"} | keys if growth else keys

    @model_serializer(mode="wrap")
    def _own_keys(self, dump: Any) -> Any:
        """Another kind's keys stay out of a fit's record and its digest."""
        others = () if self.kind == "growth" else _OF_GROWTH
        return {key: value for key, value in dump(self).items() if key not in others}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind != "growth" and (
            keys := [k for k in _OF_GROWTH if k in self.model_fields_set]
        ):
            raise ValueError(f"`{keys[0]}` needs `kind: growth`; add that or remove it")
        if self.kind == "growth" and self.hazard != "piecewise":
            raise ValueError("the growth model's hazard is piecewise; remove `hazard`")
        if self.kind == "growth" and self.burden != "1":
            raise ValueError("the growth model has no `burden`; use `growth` or `shrinkage`")
        if self.cuts is not None and self.hazard != "piecewise":
            raise ValueError("cuts need `hazard: piecewise`; add that or remove them")
        if self.cuts is not None and list(self.cuts) != sorted(set(self.cuts)):
            raise ValueError("cuts must be increasing times in years, such as [0.25, 0.5, 1]")
        if self.cure is not None and CURE not in self.spec.parts:
            raise ValueError("a cure fraction needs `kind: joint`; remove `cure` or `kind`")
        return self

    @property
    def spec(self) -> Spec:
        """What sets this kind of model apart."""
        return KINDS[self.kind]

    def prior_keys(self, survival_terms: int, burden_terms: int) -> list[str]:
        """The keys of `priors` that the model reads, given how many covariates each part has."""
        if not self.spec.parts:
            raise InputError("the priors of `kind: growth` are in tables.growth_estimates")
        unused = [
            *(["hazard"] if self.hazard == "weibull" else ["eta", "alpha"]),
            *([] if survival_terms else ["gamma"]),
            *([] if burden_terms else ["beta"]),
            *(CURE.priors if self.cure is None else []),
        ]
        return [key for part in self.spec.parts for key in part.priors if key not in unused]


class HalfNormal(Section):
    """A normal prior centred on zero, for a positive parameter.

    Attributes
    ----------
    scale
        The SD of the normal before it is folded.
    """

    scale: PositiveFloat


class GeneralisedNormal(Section):
    """A prior with density proportional to ``exp(-(|x - location| / scale) ** shape)``.

    Attributes
    ----------
    location
        Its centre.
    scale
        At a high shape it is nearly flat within this distance of the centre, and nearly zero
        beyond.
    shape
        How steep its edges are. At 2 it is normal.
    """

    location: float
    scale: PositiveFloat
    shape: float = Field(default=8.0, ge=2)


class Lkj(Section):
    """An LKJ prior, with density proportional to ``det(correlation) ** (shape - 1)``.

    Attributes
    ----------
    shape
        1 is uniform over correlation matrices; more favours weak correlations.
    """

    shape: PositiveFloat


class Priors(Section):
    """Priors, in years and fractions. The defaults down to `correlation` are the paper's.

    Attributes
    ----------
    gamma
        Of each log hazard ratio.
    eta
        Of the Weibull rate.
    alpha
        Of the Weibull shape.
    beta
        Of each covariate's shift of the burden.
    sigma_y
        Of the SD of a scan's error.
    mu_omega
        Of the mean change point, before truncation.
    mu_b0
        Of the mean burden at the change point, before truncation.
    mu_b1
        Of the mean slope before the change point, before truncation.
    mu_b2
        Of the mean slope after the change point, before truncation.
    sigma_omega
        Of the SD of the change point, before truncation.
    sigma_b0
        Of the SD of the burden at the change point, before truncation.
    sigma_b1
        Of the SD of the slope before the change point, before truncation.
    sigma_b2
        Of the SD of the slope after the change point, before truncation.
    correlation
        Of the correlation matrix of those four effects.
    hazard
        Of each rate of a piecewise hazard, per year.
    kappa
        Of each coefficient of the log odds of being stable, with the intercept.
    mu_a0
        Of the mean intercept of stable patients.
    mu_a1
        Of the mean slope of stable patients.
    sigma_a0
        Of the SD of stable patients' intercepts.
    sigma_a1
        Of the SD of stable patients' slopes.
    rho_a0_a1
        Of the correlation of a stable patient's intercept and slope.
    growth
        The growth model's. It reads none of the others.
    """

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
    growth: GrowthPriors = GrowthPriors()

    def read_by(self, model: Model) -> "Priors":
        """As a fit records them. Those of the growth model are in its record, and in no other."""
        if not model.spec.parts:
            return Priors(growth=self.growth)
        return Priors(**{key: getattr(self, key) for key in self.model_fields_set - {"growth"}})

    @model_serializer(mode="wrap")
    def _growth_if_given(self, dump: Any) -> Any:
        given = "growth" in self.model_fields_set
        return {key: value for key, value in dump(self).items() if given or key != "growth"}


class Sampling(Section):
    """How the posterior is sampled.

    Attributes
    ----------
    engine
        `native` is the fastest, but lacks the growth model. `cmdstan` and `stanli` run the Stan
        programs, and `stan` is CmdStan if it is installed, else stanli. `auto` is `native` where
        that covers the model, else `stan`.
    seed
        With the same engine and platform, it gives the same draws on any number of cores.
    chains
        How many chains are run.
    warmup
        Iterations of warm-up, in each chain.
    draws
        Draws that are kept, from each chain.
    max_draws
        With it, chains start far apart and go on beyond `draws` until the checks of convergence
        pass, up to this many each. Chains that disagree are reported, and are not run on.
    target_accept
        The acceptance rate to which NUTS tunes its step. Raise it if transitions diverge. 0.9 is
        nearly twice as fast, and is safe with `max_draws`, which raises it when it must.
    max_depth
        The greatest depth of a NUTS tree.
    strata
        Change points tried for each patient at each step: by default 4, or 8 in the
        longitudinal-only model. It changes the speed, never the posterior.
    """

    engine: Engine = "auto"
    seed: int = Field(default=1, ge=0, lt=2**31)
    chains: int = Field(default=4, ge=1, le=64)
    warmup: int = Field(default=1000, ge=20, le=1_000_000)
    draws: int = Field(default=2500, ge=10, le=1_000_000)
    max_draws: int | None = Field(default=None, ge=10, le=1_000_000)
    target_accept: float = Field(default=0.95, gt=0, lt=1)
    max_depth: int = Field(default=10, ge=1, le=20)
    strata: int | None = Field(default=None, ge=1, le=64)

    def persistent(self, cap: int) -> "Sampling":
        """Going on until the checks pass, up to the plan's own `max_draws` or else `cap`."""
        return self.model_copy(update={"max_draws": self.max_draws or cap})

    @model_serializer(mode="wrap")
    def _cap_if_given(self, dump: Any) -> Any:
        """So that a fit without one has the record and the digest that every release gives it."""
        return {k: v for k, v in dump(self).items() if k != "max_draws" or v is not None}
