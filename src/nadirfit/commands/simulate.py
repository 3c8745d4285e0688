"""`nadirfit simulate`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from nadirfit.simulate.growth import GrowthScenario
    from nadirfit.simulate.scenarios import Scenario
    from nadirfit.simulate.tumours import Tumours
    from nadirfit.trial.types import Trial


# The true values that only some scenarios write.
_TRUTHS = ("latent.csv", "estimands.csv")
# A trial, the text of its files by name, and warnings.
Made = tuple["Trial", dict[str, str], list[str]]


def _option(text: str, **settings: Any) -> Any:
    return typer.Option(help=text, show_default=False, **settings)


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the trial.")],
    scenario: Annotated[
        str | None,
        _option(
            "From the paper's model: empower (the default), study, benefit, no-effect or "
            "early-turn. With realistic tumours: control, slower, lesions, durable, relapse, or "
            "survival, which has overall survival and a plan with the growth model too. From the "
            "growth model itself: growth."
        ),
    ] = None,
    truth: Annotated[
        Path | None, _option("Your own scenario: an edited truth.yml.", metavar="FILE")
    ] = None,
    patients: Annotated[int | None, _option("Patients in each arm.")] = None,
    seed: Annotated[int | None, _option("By default, the scenario's own.", min=0)] = None,
    censoring: Annotated[float | None, _option("The share that drops out, such as 0.2.")] = None,
    follow_up: Annotated[float | None, _option("Years after which all are censored.")] = None,
    visit_spacing: Annotated[float | None, _option("Years between scans.")] = None,
    dependence: Annotated[
        float | None, _option("Copula correlation of dropout and progression times.")
    ] = None,
    covariates_from: Annotated[
        Path | None, _option("Resample the survival covariates of this trial.", metavar="PLAN")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files in DIR.")] = False,
) -> None:
    """Simulate a trial, and write its data, its truth and a plan that fits it."""
    from nadirfit.common.files import atomic_write
    from nadirfit.simulate.scenarios import Scenario

    chosen, own_seed = _choose(scenario, truth)
    seed = own_seed if seed is None else seed
    flags = {
        "patients": patients,
        "censoring": censoring,
        "follow_up": follow_up,
        "visit_spacing": visit_spacing,
        "dependence": dependence,
        "covariates_from": covariates_from,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    if isinstance(chosen, Scenario):
        trial, files, warnings = _of_model(chosen, given, seed)
    else:
        trial, files, warnings = _of_tumours(chosen, given, seed)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder.")
    if not force and (present := [name for name in files if (folder / name).exists()]):
        raise InputError(
            f"{folder}: already holds {listing(present)}. Name another folder, or add --force."
        )
    for name, text in files.items():
        atomic_write(folder / name, text)

    print(
        f"Simulated {len(trial.patients):,} patients, {trial.patients['event'].sum():,} events and "
        f"{len(trial.scans):,} scans with seed {seed}.\nWrote {', '.join(files)} in {folder}."
    )
    if stale := [n for n in _TRUTHS if n not in files and (folder / n).exists()]:
        warnings.append(f"{listing(stale)} in {folder} came from another trial; delete it")
    for sentence in warnings:
        print(f"warning: {sentence}", file=sys.stderr)


def _of_model(scenario: "Scenario", given: dict[str, Any], seed: int) -> Made:
    import numpy as np

    from nadirfit.simulate.files import prior_warnings, trial_files

    source = given.pop("covariates_from", None)
    scenario = replace(scenario, n=given.pop("patients", scenario.n), **given)
    pool = None if source is None else _pool(source, scenario)
    simulated = scenario.simulate(np.random.default_rng(seed), pool)
    files = trial_files(simulated, scenario, seed)
    if pool is not None:
        files["truth.yml"] += "# The covariates were resampled: add --covariates-from to repeat.\n"
    return simulated.trial, files, prior_warnings(scenario)


def _of_tumours(design: "Tumours | GrowthScenario", given: dict[str, Any], seed: int) -> Made:
    import numpy as np

    from nadirfit.plan.parse import validate
    from nadirfit.simulate.files import growth_files, tumour_files
    from nadirfit.simulate.tumours import Tumours, as_trial, simulate_cohort

    if other := [key for key in given if key not in type(design).model_fields]:
        raise InputError(
            f"--{other[0].replace('_', '-')}: is only for scenarios of the paper's model. Remove "
            "it. To change a realistic trial's dropout, edit its truth.yml and give it to --truth."
        )
    if "follow_up" in given and isinstance(design, Tumours):
        given["follow_up"] = (given["follow_up"],) * 2
    design = validate(type(design), design.model_dump() | given, "the command's options", {})
    rng = np.random.default_rng(seed)
    if not isinstance(design, Tumours):
        trial = design.simulate(rng)
        return trial, growth_files(trial, design, seed), []
    cohorts = {arm: simulate_cohort(design, arm, rng) for arm in design.arms}
    return as_trial(cohorts), tumour_files(cohorts, design, seed), []


def _choose(
    name: str | None, truth: Path | None
) -> tuple["Scenario | Tumours | GrowthScenario", int]:
    from nadirfit.simulate.files import read_scenario
    from nadirfit.simulate.growth import GROWTH
    from nadirfit.simulate.realistic import REALISTIC
    from nadirfit.simulate.scenarios import SCENARIOS, SEED

    if truth is not None:
        if name is not None:
            raise InputError("--scenario and --truth each give the truth. Keep one.")
        if not truth.is_file():
            raise InputError(f"{truth}: is not a file. `nadirfit simulate DIR` writes one to edit.")
        return read_scenario(truth)
    name = "empower" if name is None else name
    known: dict[str, Any] = {**SCENARIOS, **REALISTIC, "growth": GROWTH}
    if name not in known:
        raise InputError(f"--scenario: there is no {quote(name)}. {suggest(name, known)}")
    return known[name], SEED


def _pool(plan: Path, scenario: "Scenario") -> "pd.DataFrame":
    from nadirfit.plan import load_plan
    from nadirfit.trial.read import read_trial

    design = read_trial(load_plan(plan)).survival
    if design.shape[1] != len(scenario.covariates):
        raise InputError(
            f"{plan}: `model.survival` gives {design.shape[1]} columns, but the truth has "
            f"{len(scenario.covariates)} in `covariates`. Change either to match the other."
        )
    return design
