"""From a plan to a fit, through the project's store of results."""

import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nadirfit.audit import trail
from nadirfit.audit.store import find_stored, nearest_stored, stored
from nadirfit.common.files import differences, plain
from nadirfit.common.resources import PACKAGE, STAN
from nadirfit.common.spelling import suggest_arguments
from nadirfit.errors import InputError
from nadirfit.inference import netcdf
from nadirfit.inference.engines import choose_engine, engine_versions
from nadirfit.inference.fit import Fit
from nadirfit.plan import Plan, load_plan
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.trial.read import read_trial
from nadirfit.trial.types import Trial

# The Stan programs specify what the native engine computes too, so they are in every fit's key.
_CODE = [PACKAGE / "inference", STAN]


def fit_trial(trial: Trial, model: Model, priors: Priors, sampling: Sampling, folder: Path) -> Fit:
    """Fit a model, or reuse the fit that `folder` stores for the same data, settings and code."""
    sampling, inputs = _resolved(trial, model, priors, sampling)

    def compute() -> Fit:
        from nadirfit.inference.memory import sample_within_memory

        return sample_within_memory(trial, model, priors, sampling)

    return stored(
        folder,
        f"fit-{model.kind}",
        inputs,
        _CODE,
        compute,
        netcdf.save_fit,
        lambda path: netcdf.load_fit(path, trial),
        ".nc",
        describe=_describe,
        closed=True,
    )


@suggest_arguments
def fit(plan: Plan | str | Path | dict[str, Any], trial: Trial | None = None) -> Fit:
    """Fit a plan's model, or reuse the fit that is stored beside the plan.

    Parameters
    ----------
    plan
        A plan, or anything that `load_plan` takes.
    trial
        From `read_trial` with the same plan; by default, the plan's files are read.

    Warns
    -----
    UserWarning
        For each failed check of convergence; `Fit.problems` has the same sentences.
    """
    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    result = fit_trial(
        trial or read_trial(plan), plan.model, plan.priors, plan.sampling, plan.folder
    )
    for problem in result.problems:
        warnings.warn(problem, stacklevel=3)
    return result


def fit_plan(plan: Plan) -> Fit:
    """Read a plan's data and fit its model, storing the fit beside the plan."""
    return fit_trial(read_trial(plan), plan.model, plan.priors, plan.sampling, plan.folder)


@suggest_arguments
def stored_fit(plan: Plan) -> Fit:
    """The plan's stored fit, from the plan's engine or else another. This never samples."""
    trial = read_trial(plan)
    for engine in (plan.sampling.engine, "auto", "stan", "stanli"):
        sampling = plan.sampling.model_copy(update={"engine": engine})
        _, inputs = _resolved(trial, plan.model, plan.priors, sampling)
        if path := find_stored(plan.folder, f"fit-{plan.model.kind}", inputs, _CODE, ".nc"):
            return netcdf.load_fit(path, trial)
    _, inputs = _resolved(trial, plan.model, plan.priors, plan.sampling)
    fault = f"{plan.path}: no fit is stored for these data, settings and code"
    if nearest := nearest_stored(plan.folder, f"fit-{plan.model.kind}", inputs, _CODE, ".nc"):
        path, changes = nearest
        usable = f", or use that one with `--fit {path}` (in Python, nadirfit.load_fit)"
        raise InputError(
            f"{fault}. The nearest, {path.name}, differs: {changes or 'it is damaged'}. Run "
            f"`nadirfit fit` on this plan{usable * bool(changes and 'the data' not in changes)}."
        )
    raise InputError(f"{fault}; run `nadirfit fit` on this plan first")


@suggest_arguments
def load_fit(path: str | Path, plan: Plan | str | Path | dict[str, Any]) -> Fit:
    """Open a fit that any release of nadirfit stored, and say on standard error which made it.

    Parameters
    ----------
    path
        A ``fit-*.nc`` file, as in a project's ``.nadirfit/results``.
    plan
        A plan that reads the data that were fitted, or anything that `load_plan` takes.

    Raises
    ------
    InputError
        If the file is no fit, or the plan's data are not the fit's.

    Warns
    -----
    UserWarning
        If the plan's model or priors are not the fit's. The fit keeps its own.
    """
    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    result = netcdf.load_fit(Path(path), read_trial(plan))
    trail.record_file(plan.folder, Path(path).resolve(), "data")
    print(f"{path}: made by nadirfit {netcdf.made_by(Path(path))}.", file=sys.stderr)
    own, asked = (
        plain({"model": x.model, "priors": x.priors.read_by(x.model)}) for x in (result, plan)
    )
    if found := differences(own, asked):
        warnings.warn(
            f"the plan has changed since this fit, which keeps its settings: {'; '.join(found)}",
            stacklevel=3,
        )
    return result


def _resolved(
    trial: Trial, model: Model, priors: Priors, sampling: Sampling
) -> tuple[Sampling, dict[str, Any]]:
    engine = choose_engine(sampling.engine, model)
    sampling = sampling.model_copy(update={"engine": engine})
    inputs = {"trial": trial.digest(), "model": model, "sampling": sampling}
    inputs["priors"] = priors.read_by(model)
    return sampling, inputs | {"versions": engine_versions(engine)}


def _describe(result: Fit) -> dict[str, Any]:
    """For the manifest: settings, diagnostics, and the means that a rerun is compared with."""
    summary = result.summary().set_index("parameter")
    return {
        "engine": result.engine,
        "trial": result.trial.digest(),
        "patients": len(result.trial.patients),
        "model": result.model,
        "priors": result.priors,
        "sampling": result.sampling,
        "converged": result.converged,
        "problems": result.problems,
        "diagnostics": {arm: asdict(part.diagnostics) for arm, part in result.arms.items()},
        "estimates": summary[["mean", "sd", "mcse_mean"]].to_dict("index"),
    }
