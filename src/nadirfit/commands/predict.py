"""`nadirfit predict`: the outlook of single patients, from a stored fit."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nadirfit.commands.check import PlanPath, show
from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from nadirfit.trial.types import Trial

HEADINGS = {
    "turned": "already turned",
    "risk": "risk of progression",
    "stable": "stable",
    "death": "risk of death",
}


def predict(
    plan: PlanPath = Path(),
    patients: Annotated[
        Path | None,
        typer.Option(help="New patients, laid out as in the plan. Default: the trial's own."),
    ] = None,
    scans: Annotated[Path | None, typer.Option(help="The new patients' scans so far.")] = None,
    subjects: Annotated[
        Path | None, typer.Option(help="Their subject-level table, if the plan has one.")
    ] = None,
    ids: Annotated[
        list[str] | None, typer.Option("--id", help="Only this patient. May be repeated.")
    ] = None,
    landmark: Annotated[
        float | None,
        typer.Option(
            help="Predict as of this many YEARS on treatment. "
            "Default: each patient's end of follow-up, or else their last scan."
        ),
    ] = None,
    horizon: Annotated[
        float | None,
        typer.Option(help="YEARS ahead. Default: the plan's predict.horizon, or else 0.5."),
    ] = None,
    summary: Annotated[Path | None, typer.Option(help="Write the probabilities as CSV.")] = None,
    trajectories: Annotated[
        Path | None, typer.Option(help="Write the trajectories and their bands as CSV.")
    ] = None,
    fit_file: Annotated[
        Path | None,
        typer.Option(
            "--fit", metavar="FILE", help="A fit of the plan's data, from any release of nadirfit."
        ),
    ] = None,
) -> None:
    """Predict the turn, progression and trajectory of patients, with no refit."""
    from nadirfit.analysis.histories import require_linked
    from nadirfit.analysis.prediction.predict import predict as predict_patients
    from nadirfit.commands.outputs import refuse_overwrite
    from nadirfit.common.csvout import write_csv
    from nadirfit.plan import load_plan
    from nadirfit.plan.predict import Predict
    from nadirfit.trial.read import read_new_patients
    from nadirfit.workflow import load_fit, stored_fit

    if (patients is None) != (scans is None) or (subjects and not patients):
        raise InputError("new patients need both --patients and --scans; give both")
    settings = load_plan(plan)
    if fit_file is None:
        require_linked(settings.model, "prediction")
    refuse_overwrite(settings, [summary, trajectories], [patients, scans, subjects, fit_file])
    with warnings.catch_warnings(record=True) as caught:
        fit = stored_fit(settings) if fit_file is None else load_fit(fit_file, settings)
    for each in caught:
        print(f"warning: {each.message}", file=sys.stderr)
    require_linked(fit.model, "prediction")
    trial = fit.trial
    if patients and scans:
        trial = read_new_patients(
            settings, trial, patients=patients, scans=scans, subjects=subjects
        )
        _say_what_was_read(trial)
    result = predict_patients(
        fit,
        _only(trial, ids) if ids else trial,
        horizon=(settings.predict or Predict()).horizon if horizon is None else horizon,
        landmark=landmark,
        trajectories=trajectories is not None,
    )
    show(_as_text(result.patients).split("\n"))
    if result.progressed:
        count, names = len(result.progressed), listing(result.progressed)
        print(f"No prediction for {count} who had progressed by the landmark: {names}.")
    for warning in (*result.warnings, *fit.problems):
        print(f"warning: {warning}", file=sys.stderr)
    for path, frame in ((summary, result.patients), (trajectories, result.trajectories)):
        if path is not None:
            write_csv(frame, path)
            print(f"Wrote {path}")
    if trajectories is None:
        print("Add --trajectories FILE for each patient's predicted burden with its bands.")
    if not fit.converged:
        raise typer.Exit(1)


def _say_what_was_read(trial: "Trial") -> None:
    counts = trial.exclusions.groupby(["table", "reason"], sort=False).size().to_dict()
    lines = [f"note: {note}" for note in trial.notes]
    lines += [f"warning: {warning}" for warning in trial.warnings]
    lines += [f"note: rows of {table} left out ({why}): {n}" for (table, why), n in counts.items()]
    show(lines, sys.stderr)


def _only(trial: "Trial", ids: list[str]) -> "Trial":
    known = trial.patients["id"]
    if unknown := [name for name in ids if name not in set(known)]:
        raise InputError(*(f"--id: no patient is {quote(n)}. {suggest(n, known)}" for n in unknown))
    return trial.select(known.isin(ids).to_numpy())


def _as_text(table: "pd.DataFrame") -> str:
    from nadirfit.analysis.prediction.predict import chance_with_limits

    shown = table.filter(["id", "arm", "scans"])
    shown["landmark (years)"] = table["landmark"].map("{:.2f}".format)
    for name, heading in HEADINGS.items():
        if name in table:
            cells = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            shown[heading] = [chance_with_limits(*row) for row in cells]
    return (
        "Probabilities (95% intervals) for patients free of progression at the landmark. "
        f"Risk is over the next {table['horizon'].iloc[0]:g} years.\n"
        + shown.to_string(index=False)
    )
