"""A scenario as a YAML file, and a simulated trial as a folder that is ready to fit."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import yaml
from pydantic import Field, PositiveFloat, field_validator, model_validator

from nadirfit.common.csvout import csv_text
from nadirfit.common.files import refuse_newer
from nadirfit.model.parameters import EFFECTS, Parameters
from nadirfit.plan.base import Section
from nadirfit.plan.data import Name
from nadirfit.plan.model import Priors
from nadirfit.plan.parse import read_yaml, validate
from nadirfit.simulate.growth import GrowthScenario
from nadirfit.simulate.joint import Simulated
from nadirfit.simulate.realistic import HORIZON, true_estimands
from nadirfit.simulate.scenarios import Scenario
from nadirfit.simulate.tumours import Cohort, Tumours, as_tables
from nadirfit.trial.types import Trial

# A truth of the paper's model is version 1, which every release reads. Realistic tumours need 2.
VERSION = 2
DECIMALS = 6
_OF_TRUTH = "What these data were simulated from. `nadirfit simulate --truth` reads it."
_OF_PLAN = "These data are simulated; truth.yml says how."
_LABEL = {"report": {"simulated": True}}

Four = Annotated[tuple[float, ...], Field(min_length=4, max_length=4)]


class _Truth(Section):
    """The fields of `Parameters`."""

    gamma: tuple[float, ...] = ()
    eta: PositiveFloat | None = None
    alpha: PositiveFloat | None = None
    beta: tuple[float, ...] = ()
    sigma_y: PositiveFloat
    mu: Four
    sigma: Annotated[tuple[PositiveFloat, ...], Field(min_length=4, max_length=4)]
    correlation: Annotated[tuple[Four, ...], Field(min_length=4, max_length=4)]
    hazards: Annotated[tuple[PositiveFloat, ...], Field(min_length=2)] | None = None
    cuts: tuple[PositiveFloat, ...] = ()
    kappa: Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    mu_a: tuple[float, float] | None = None
    sigma_a: tuple[PositiveFloat, PositiveFloat] | None = None
    rho_a: float | None = Field(None, gt=-1, lt=1)

    @field_validator("correlation")
    @classmethod
    def _is_correlation(cls, rows: Any) -> Any:
        matrix = np.array(rows)
        if np.any(matrix != matrix.T) or np.any(np.diag(matrix) != 1):
            raise ValueError("must be symmetric, with 1 all along its diagonal")
        if np.linalg.eigvalsh(matrix)[0] < 1e-10:
            raise ValueError("is not positive definite; make the correlations weaker")
        return rows

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if {self.eta is None, self.alpha is None} != {self.hazards is not None}:
            raise ValueError("give either `eta` and `alpha`, or `hazards` and `cuts`")
        if len(self.hazards or [0]) != len(self.cuts) + 1 or np.any(np.diff(self.cuts) <= 0):
            raise ValueError("give increasing `cuts`, one fewer than there are `hazards`")
        if len({part is None for part in (self.kappa, self.mu_a, self.sigma_a, self.rho_a)}) > 1:
            raise ValueError("a cure fraction needs all of `kappa`, `mu_a`, `sigma_a` and `rho_a`")
        return self

    def parameters(self) -> Parameters:
        values: dict[str, Any] = {"eta": np.nan, "alpha": np.nan}
        return Parameters(**values | self.model_dump(exclude_none=True))


class _File(Section):
    version: int = Field(1, ge=1, le=VERSION)
    seed: int = Field(1, ge=0)
    patients: int = Field(ge=1)
    censoring: float = Field(0.2, ge=0, lt=1)
    follow_up: PositiveFloat | None = None
    visit_spacing: PositiveFloat = 0.1
    dependence: float = Field(0.0, gt=-1, lt=1)
    covariates: tuple[Name, ...] = ()
    truth: _Truth | None = None
    arms: Annotated[dict[Name, _Truth], Field(min_length=2)] | None = None

    @field_validator("covariates")
    @classmethod
    def _usable(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        taken = ["id", "time", "event", "arm", "change", "intercept"]
        folded = [name.casefold() for name in names] + taken
        if len(set(folded)) < len(folded) or not all(name.isidentifier() for name in names):
            raise ValueError(f"give distinct names such as x1, and none of {', '.join(taken)}")
        return names

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.truth is None) == (self.arms is None):
            raise ValueError("give either `truth`, for one arm, or `arms`")
        if len({arm.cuts for arm in (self.arms or {}).values()}) > 1:
            raise ValueError("give every arm the same `cuts`")
        return self


class _TumoursFile(Section):
    version: int = Field(VERSION, ge=2, le=VERSION)
    seed: int = Field(1, ge=0)
    tumours: Tumours


class _GrowthFile(Section):
    version: int = Field(VERSION, ge=2, le=VERSION)
    seed: int = Field(1, ge=0)
    growth: GrowthScenario


def read_scenario(path: Path) -> tuple[Scenario | Tumours | GrowthScenario, int]:
    """The scenario in a file, and its seed."""
    keys, lines = read_yaml(path)
    refuse_newer(keys, VERSION, path)
    if "growth" in keys:
        growth = validate(_GrowthFile, keys, str(path), lines)
        return growth.growth, growth.seed
    if "tumours" in keys:
        realistic = validate(_TumoursFile, keys, str(path), lines)
        return realistic.tumours, realistic.seed
    file = validate(_File, keys, str(path), lines)
    arms = {label: arm.parameters() for label, arm in (file.arms or {}).items()}
    truth = file.truth.parameters() if file.truth else arms
    design = file.model_dump(exclude={"version", "seed", "patients", "truth", "arms"})
    return Scenario(truth, file.patients, **design), file.seed


def _arms(scenario: Scenario) -> dict[str, Parameters]:
    return {"": scenario.truth} if isinstance(scenario.truth, Parameters) else dict(scenario.truth)


def _yaml(comment: str, keys: dict[str, Any]) -> str:
    body = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return f"# {comment}\n{body}"


def _plan(time: str, unit: str, arms: bool, **measure: str) -> dict[str, Any]:
    columns, arm = {"id": "id", "time": time, "unit": unit}, {"arm": "arm"} if arms else {}
    return {
        "patients": {"file": "patients.csv", **columns, "event": "event", **arm},
        "scans": {"file": "scans.csv", **columns, **measure},
    }


def _files(tables: dict[str, pd.DataFrame], truth: dict, plan: dict) -> dict[str, str]:
    files = {}
    for name, frame in tables.items():
        if "time" in frame:  # one that rounded to 0 would not be read back
            frame = frame.assign(time=frame["time"].clip(lower=10**-DECIMALS))
        files[f"{name}.csv"] = csv_text(frame.round(DECIMALS))
    return files | {"truth.yml": _yaml(_OF_TRUTH, truth), "analysis.yml": _yaml(_OF_PLAN, plan)}


def _truth(scenario: Scenario, seed: int) -> dict[str, Any]:
    def plain(truth: Parameters) -> dict[str, Any]:
        values = {field.name: getattr(truth, field.name) for field in fields(truth)}
        arrays = {name: np.asarray(value) for name, value in values.items() if value is not None}
        return {name: x.tolist() for name, x in arrays.items() if np.isfinite(x).any()}

    keys: dict[str, Any] = {"version": 1, "seed": seed, "patients": scenario.n}
    for name in ("censoring", "follow_up", "visit_spacing", "dependence"):
        keys[name] = getattr(scenario, name)
    keys["covariates"] = list(scenario.covariates)
    arms = {label: plain(truth) for label, truth in _arms(scenario).items()}
    return keys | ({"truth": arms[""]} if "" in arms else {"arms": arms})


def trial_files(simulated: Simulated, scenario: Scenario, seed: int) -> dict[str, str]:
    """The name and text of each file of a trial's folder. Its plan fits the true model."""
    arms, trial = _arms(scenario), simulated.trial
    truth = next(iter(arms.values()))
    terms = {"survival": truth.gamma.size, "burden": truth.beta.size}
    if truth.kappa is not None:
        terms["cure"] = truth.kappa.size - 1
    plan = _plan("time", "years", "" not in arms, change="change")
    plan["model"] = {key: " + ".join(scenario.covariates[:n]) or "1" for key, n in terms.items()}
    if truth.hazards is not None:
        plan["model"] |= {"hazard": "piecewise", "cuts": list(truth.cuts)}
    if "" not in arms:
        plan["estimands"] = {}
    tables = {"patients": trial.patients, "scans": trial.scans, "latent": simulated.latent}
    return _files(tables, _truth(scenario, seed), plan | _LABEL)


def tumour_files(cohorts: dict[str, Cohort], design: Tumours, seed: int) -> dict[str, str]:
    """As `trial_files`, for a realistic trial; ``estimands.csv`` has its true values."""
    tables = as_tables(cohorts) | {"estimands": true_estimands(design).assign(horizon=HORIZON)}
    tables["latent"] = tables["latent"].dropna(axis=1, how="all")
    plan = _plan("day", "days", True, size="size", size_unit="mm")
    plan |= {"estimands": {"horizon": HORIZON}} | _LABEL
    if design.later_deaths is not None:
        plan["patients"]["os"] = {"time": "os_day", "event": "died"}
        plan["second_opinion"] = {"kind": "growth"}
    keys = design.model_dump(mode="json", exclude_none=True)
    return _files(tables, {"version": VERSION, "seed": seed, "tumours": keys}, plan)


def growth_files(trial: Trial, design: GrowthScenario, seed: int) -> dict[str, str]:
    """As `trial_files`, for a trial from the growth model."""
    generalised = any(arm.mu_sensitive is not None for arm in design.arms.values())
    plan, patients = _plan("time", "years", True, change="change"), trial.patients
    plan["model"] = {"kind": "growth", "curve": "generalised" if generalised else "stein-fojo"}
    if trial.os is not None:
        patients = patients.join(trial.os.add_prefix("os_"))
        plan["patients"]["os"] = {"time": "os_time", "event": "os_event"}
    truth = {"version": VERSION, "seed": seed, "growth": design.model_dump(mode="json")}
    return _files({"patients": patients, "scans": trial.scans}, truth, plan | _LABEL)


def prior_warnings(scenario: Scenario) -> list[str]:
    """A sentence for each true mean where its default prior has under 1% of its peak density."""
    sentences = []
    for label, truth in _arms(scenario).items():
        for effect, value in zip(EFFECTS, truth.mu, strict=True):
            prior = getattr(Priors(), f"mu_{effect}")
            if abs((value - prior.location) / prior.scale) ** prior.shape > np.log(100):
                sentences.append(
                    f"the default prior all but excludes the true mu_{effect}"
                    f"{f'[{label}]' if label else ''} of {value:g}; widen `priors.mu_{effect}` in "
                    "analysis.yml before fitting"
                )
    return sentences
