"""Simulate a trial as it would be run, from tumours that do not follow the paper's model.

Sizes are in mm, scans follow a schedule, and PFS ends by RECIST 1.1, a new lesion or death.
The archived study can be recomputed only while the order of the random draws stays as it is.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from nadirfit.errors import InputError
from nadirfit.model.parameters import Array
from nadirfit.plan.base import Section
from nadirfit.plan.data import DAYS, Name
from nadirfit.simulate.joint import MAX_SCANS, patient_ids
from nadirfit.trial.types import Trial

YEAR = DAYS["years"]
# RECIST 1.1: progression is a rise over the nadir of both this share and this many mm.
RISE, RISE_MM = 0.2, 5.0
GROWTH_LINK = 0.7

LogSD = Annotated[float, Field(ge=0, le=2)]


class Group(Section):
    """Patients whose tumours have the same median rates. Rates are per year.

    Attributes
    ----------
    share
        Of the arm.
    shrinkage, growth
        The medians of d and g.
    new_lesions
        The rate at which the first new lesion appears.
    """

    share: float = Field(default=1.0, gt=0, le=1)
    shrinkage: float = Field(gt=0, le=100)
    growth: float = Field(gt=0, le=20)
    new_lesions: NonNegativeFloat


class Tumours(Section):
    """How tumours behave in each arm, and how the trial observes them. Times are in years.

    Attributes
    ----------
    curve
        Size over baseline. ``stein-fojo`` is ``exp(-d t) + exp(g t) - 1``. In ``relapse``, a
        share of the tumour that is uniform on (0, 1) shrinks at the rate d; the rest lies dormant
        for an exponential time with mean `dormancy`, and then grows at the rate g.
    log_sds, correlation
        Of log d and log g.
    baseline, baseline_log_sd
        The median size at baseline in mm, and the SD of its log.
    error, error_df
        The scale of a measurement's error on the log scale. It is normal, or else Student's t.
    visit_spacing, visit_window
        Each scan is uniform within the window on either side of its planned time.
    later_deaths
        Gives the trial overall survival. After progression, deaths come at this rate times the
        patient's g to the power `GROWTH_LINK`. Until then they come at the rate `deaths`.
    follow_up
        The shortest and the longest. Each patient's is uniform between them.
    """

    arms: Annotated[
        dict[Name, Annotated[tuple[Group, ...], Field(min_length=1)]], Field(min_length=1)
    ]
    patients: int = Field(default=150, ge=1, le=MAX_SCANS // 50)
    curve: Literal["stein-fojo", "relapse"] = "stein-fojo"
    dormancy: PositiveFloat = 0.4
    log_sds: tuple[LogSD, LogSD] = (0.8, 0.7)
    correlation: float = Field(default=-0.3, ge=-1, le=1)
    baseline: PositiveFloat = 70.0
    baseline_log_sd: LogSD = 0.5
    error: float = Field(default=0.05, ge=0, le=1)
    error_df: float | None = Field(default=None, gt=2)
    visit_spacing: float = Field(default=42 / YEAR, ge=0.01, le=1)
    visit_window: NonNegativeFloat = 3 / YEAR
    deaths: float = Field(default=0.1, ge=0.01)
    later_deaths: PositiveFloat | None = None
    dropouts: NonNegativeFloat = 0.05
    follow_up: tuple[PositiveFloat, PositiveFloat] = (1.25, 2.25)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for label, groups in self.arms.items():
            if abs(sum(group.share for group in groups) - 1) > 1e-6:
                raise ValueError(f"the shares of the groups in arm {label!r} must add up to 1")
        if 2 * self.visit_window + 1 / YEAR > self.visit_spacing:
            raise ValueError("scans would overlap; make `visit_window` under half the spacing")
        if self.follow_up[0] > self.follow_up[1]:
            raise ValueError("`follow_up` is the shortest time and then the longest")
        return self


@dataclass(frozen=True)
class Cohort:
    """One arm, as the trial records it and as it truly is.

    Attributes
    ----------
    patients
        ``day`` of PFS, ``event`` and its ``cause``; with overall survival, ``os_day`` and ``died``.
    scans
        ``patient`` (a row of `patients`), ``day`` and ``size``, with the baseline on day 0.
    latent
        Each patient's true ``baseline``, ``shrinkage``, ``growth``, ``sensitive`` share and
        ``dormancy``, and their times of ``new_lesion`` and ``death``.
    """

    patients: pd.DataFrame
    scans: pd.DataFrame
    latent: pd.DataFrame


def true_change(design: Tumours, latent: pd.DataFrame, time: Array | float) -> Array:
    """Each patient's change from baseline at their `time`, without measurement error."""
    d, g, share, dormancy = latent[["shrinkage", "growth", "sensitive", "dormancy"]].to_numpy().T
    if design.curve == "stein-fojo":
        return np.expm1(-d * time) + np.expm1(g * time)
    return share * np.expm1(-d * time) + (1 - share) * np.expm1(g * np.maximum(time - dormancy, 0))


def true_nadir(design: Tumours, latent: pd.DataFrame) -> Array:
    """When each tumour would be smallest, if nothing ended its course."""
    d, g, share, dormancy = latent[["shrinkage", "growth", "sensitive", "dormancy"]].to_numpy().T
    if design.curve == "stein-fojo":
        return np.maximum(np.log(d / g) / (d + g), 0)
    level = (np.log(share * d / ((1 - share) * g)) + g * dormancy) / (d + g)
    return np.maximum(level, dormancy)


def simulate_cohort(
    design: Tumours, arm: str, rng: np.random.Generator, *, censored: bool = True
) -> Cohort:
    """One arm, in whole days and tenths of a mm. Unless `censored`, all are followed to an event.

    A patient who leaves is censored at their last scan, or on day 1 if they have had none.
    """
    n = design.patients
    latent = _draw_patients(design, arm, rng)
    leaves = np.minimum(rng.uniform(*design.follow_up, n), _waits(np.full(n, design.dropouts), rng))
    leaves = leaves if censored else np.full(n, np.inf)
    death, lesion = latent["death"].to_numpy(), latent["new_lesion"].to_numpy()

    def measure(who: np.ndarray, day: Array) -> pd.DataFrame:
        df, own = design.error_df, latent.iloc[who]
        noise = rng.standard_normal(len(who)) if df is None else rng.standard_t(df, len(who))
        size = own["baseline"].to_numpy() * (1 + true_change(design, own, day / YEAR))
        size = np.maximum(np.round(size * np.exp(design.error * noise), 1), 0.1 * (day == 0))
        return pd.DataFrame({"patient": who, "day": day.astype(int), "size": size})

    who, last, cause = np.arange(n), np.ones(n), np.full(n, "", dtype=object)
    scans = [measure(who, np.zeros(n))]
    nadir, count = scans[0]["size"].to_numpy().copy(), n
    while len(who):
        window = design.visit_window * rng.uniform(-1, 1, len(who))
        day = np.round(YEAR * (len(scans) * design.visit_spacing + window))
        attends = day / YEAR <= np.minimum(death, leaves)[who]
        died = who[~attends & (death <= leaves)[who]]
        last[died], cause[died] = np.ceil(YEAR * death[died]), "death"
        who, day = who[attends], day[attends]
        scans.append(measure(who, day))
        size, last[who] = scans[-1]["size"].to_numpy(), day
        cause[who[lesion[who] <= day / YEAR]] = "new lesion"
        cause[who[size - nadir[who] >= np.maximum(RISE * nadir[who], RISE_MM) - 1e-9]] = "growth"
        nadir[who] = np.minimum(nadir[who], size)
        who, count = who[cause[who] == ""], count + len(who)
        if count > 4 * MAX_SCANS:
            raise InputError(
                "the trial would have too many scans; take fewer patients, space the visits "
                "further apart or raise `deaths`"
            )
    patients = pd.DataFrame({"day": last.astype(int), "event": (cause != "").astype(int)})
    if design.later_deaths is not None:
        rates = design.later_deaths * latent["growth"].to_numpy() ** GROWTH_LINK
        dies = np.where(cause == "death", last, last + 1 + np.ceil(YEAR * _waits(rates, rng)))
        died = (cause == "death") | (cause != "") & (dies <= YEAR * leaves)
        patients["os_day"] = np.where(died, dies, np.fmax(last, YEAR * leaves)).astype(int)
        patients["died"] = died.astype(int)
    ordered = pd.concat(scans).sort_values(["patient", "day"], ignore_index=True)
    return Cohort(patients.assign(cause=cause), ordered, latent)


def as_tables(cohorts: dict[str, Cohort]) -> dict[str, pd.DataFrame]:
    """The arms together as ``patients``, ``scans`` and ``latent``, with an ``id`` in each."""
    ids, start = patient_ids(sum(len(cohort.patients) for cohort in cohorts.values())), 0
    parts: dict[str, list[pd.DataFrame]] = {"patients": [], "scans": [], "latent": []}
    for arm, cohort in cohorts.items():
        own = ids[start : (start := start + len(cohort.patients))]
        scans = cohort.scans.assign(id=own[cohort.scans["patient"]])
        parts["patients"].append(pd.DataFrame({"id": own, "arm": arm}).join(cohort.patients))
        parts["scans"].append(scans[["id", "day", "size"]])
        parts["latent"].append(pd.DataFrame({"id": own}).join(cohort.latent))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def as_trial(cohorts: dict[str, Cohort]) -> Trial:
    """What reading `as_tables` from files would give, with no covariates."""
    tables = as_tables(cohorts)
    patients, scans = (
        tables[name].assign(time=tables[name]["day"] / YEAR) for name in ("patients", "scans")
    )
    scans["change"] = scans["size"] / scans.groupby("id")["size"].transform("first") - 1
    scans = scans.loc[scans["day"] > 0, ["id", "time", "change"]].reset_index(drop=True)
    overall = None
    if "died" in patients:
        overall = pd.DataFrame({"time": patients["os_day"] / YEAR, "event": patients["died"]})
    return Trial(
        patients=patients[["id", "time", "event", "arm"]],
        scans=scans,
        survival=patients[[]],
        burden=scans[[]],
        patient_burden=patients[[]],
        os=overall,
    )


def _waits(rates: Array, rng: np.random.Generator) -> Array:
    with np.errstate(divide="ignore"):
        return rng.exponential(size=len(rates)) / rates


def _draw_patients(design: Tumours, arm: str, rng: np.random.Generator) -> pd.DataFrame:
    n, rho = design.patients, design.correlation
    groups = pd.DataFrame([group.model_dump() for group in design.arms[arm]])
    own = groups.iloc[rng.choice(len(groups), n, p=groups["share"] / groups["share"].sum())]
    normal = rng.standard_normal((3, n))
    second = rho * normal[1] + np.sqrt(1 - rho**2) * normal[2]
    relapse = 1.0 if design.curve == "relapse" else np.nan
    return pd.DataFrame(
        {
            "baseline": design.baseline * np.exp(design.baseline_log_sd * normal[0]),
            "shrinkage": own["shrinkage"].to_numpy() * np.exp(design.log_sds[0] * normal[1]),
            "growth": own["growth"].to_numpy() * np.exp(design.log_sds[1] * second),
            "sensitive": relapse * rng.random(n),
            "dormancy": relapse * rng.exponential(design.dormancy, n),
            "new_lesion": _waits(own["new_lesions"].to_numpy(), rng),
            "death": _waits(np.full(n, design.deaths), rng),
        }
    )
