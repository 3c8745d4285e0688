"""What differs between the kinds of model. Other code reads a `Spec`, as ``plan.model.spec``.

Another kind of model is one more entry in `KINDS`, with a Stan program of the same name. What can
be computed from its fit is in `nadirfit.analysis.kinds`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from nadirfit.model.parameters import CORRELATIONS, EFFECTS, Array, Parameters
from nadirfit.model.population import population_means

# The columns of each design matrix, under the key of its formula in the plan.
Terms = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Part:
    """A submodel.

    Attributes
    ----------
    priors
        The keys of the plan's `priors` that it may read, in the order of the report.
    named
        Its parameters, by the names under which they are reported.
    """

    priors: tuple[str, ...]
    named: Callable[[Parameters, Terms], dict[str, Array]]


@dataclass(frozen=True)
class Spec:
    """One kind of model.

    Attributes
    ----------
    label, title
        Its name before the word "model", and in full.
    has_survival, has_burden
        Whether it models progression times, and scans.
    formulas
        The keys of the plan's `model` that hold its formulas.
    has_death
        Whether it models overall survival too, where the trial has that.
    has_limit
        Whether it takes a size at the limit of measurement to be censored.
    has_new_lesions
        Whether its hazard allows for new lesions, so that it takes no pseudo measurement.
    pools_arms
        Whether all arms are fitted together, and share parameters.
    has_native
        Whether the native engine has it, and not Stan alone.
    is_growth
        Whether it is the growth model. Prefer one of the facts above.
    strata
        The default of the plan's `sampling.strata`.
    means
        The population's means that a fit reports after the parameters, given the survival and
        cure designs.
    """

    label: str
    title: str
    parts: tuple[Part, ...]
    has_survival: bool
    has_burden: bool
    formulas: tuple[str, ...] = ("survival", "burden", "cure")
    has_death: bool = False
    has_limit: bool = False
    has_new_lesions: bool = False
    pools_arms: bool = False
    has_native: bool = True
    is_growth: bool = False
    strata: int = 1
    means: Callable[[Parameters, ArrayLike, ArrayLike | None], dict[str, Array]] = lambda *_: {}

    @property
    def is_linked(self) -> bool:
        """Whether it links burden to progression, as estimands and prediction need."""
        return self.has_survival and self.has_burden

    @property
    def is_joint(self) -> bool:
        """Whether it is the paper's joint model, whose link is the change point."""
        return self.is_linked and self.has_change_point

    @property
    def has_change_point(self) -> bool:
        """Whether its scans follow the paper's two straight lines."""
        return BURDEN in self.parts

    def named(self, parameters: Parameters, terms: Terms) -> dict[str, Array]:
        """The parameters that the model has, in the order of the report."""
        return {k: v for part in self.parts for k, v in part.named(parameters, terms).items()}


def _each(pattern: str, labels: Iterable[object], values: Array | None) -> dict[str, Array]:
    if values is None:
        return {}
    return {pattern.format(label): values[..., k] for k, label in enumerate(labels)}


def _progression(p: Parameters, terms: Terms) -> dict[str, Array]:
    rates = _each("hazard[{}]", range(1, len(p.cuts) + 2), p.hazards)
    baseline = rates or {"eta": p.eta, "alpha": p.alpha}
    return _each("gamma[{}]", terms["survival"], p.gamma) | baseline


def _burden(p: Parameters, terms: Terms) -> dict[str, Array]:
    return {
        **_each("beta[{}]", terms["burden"], p.beta),
        "sigma_y": p.sigma_y,
        **_each("mu_{}", EFFECTS, p.mu),
        **_each("sigma_{}", EFFECTS, p.sigma),
        **{name: p.correlation[..., i, j] for name, (i, j) in CORRELATIONS.items()},
    }


def _cure(p: Parameters, terms: Terms) -> dict[str, Array]:
    if p.rho_a is None or not terms["cure"]:
        return {}
    return {
        **_each("kappa[{}]", terms["cure"], p.kappa),
        **_each("mu_a{}", range(2), p.mu_a),
        **_each("sigma_a{}", range(2), p.sigma_a),
        "rho_a0_a1": p.rho_a,
    }


_OF_EFFECTS = [f"{moment}_{effect}" for moment in ("mu", "sigma") for effect in EFFECTS]

PROGRESSION = Part(("gamma", "eta", "alpha", "hazard"), _progression)
BURDEN = Part(("beta", "sigma_y", *_OF_EFFECTS, "correlation"), _burden)
CURE = Part(("kappa", "mu_a0", "mu_a1", "sigma_a0", "sigma_a1", "rho_a0_a1"), _cure)

KINDS = {
    "joint": Spec(
        "joint",
        "the joint model of tumour burden and progression",
        (PROGRESSION, BURDEN, CURE),
        has_survival=True,
        has_burden=True,
        strata=4,
        means=population_means,
    ),
    "longitudinal": Spec(
        "longitudinal-only",
        "the longitudinal-only model of tumour burden",
        (BURDEN,),
        has_survival=False,
        has_burden=True,
        # With no bound, a change point is less certain and more strata pay.
        strata=8,
    ),
    "survival": Spec(
        "survival-only",
        "the survival-only model of progression",
        (PROGRESSION,),
        has_survival=True,
        has_burden=False,
    ),
    "growth": Spec(
        "growth",
        "the growth model of tumour size, progression and death",
        (),
        has_survival=True,
        has_burden=True,
        formulas=("survival", "burden", "cure", "growth", "shrinkage"),
        has_death=True,
        has_limit=True,
        has_new_lesions=True,
        pools_arms=True,
        has_native=False,
        is_growth=True,
    ),
}
