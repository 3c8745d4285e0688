"""`nadirfit check`: read the data and say what would be analysed."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from nadirfit.common.spelling import listing, quote
from nadirfit.errors import InputError

if TYPE_CHECKING:
    from nadirfit.plan import Plan
    from nadirfit.trial.types import Trial

_SHOWN = 3

PlanPath = Annotated[
    Path, typer.Argument(help="The plan, or the folder that holds analysis.yml; by default, this.")
]


def check(
    plan: PlanPath = Path(),
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write patients.csv, scans.csv and exclusions.csv here, in years and fractions.",
        ),
    ] = None,
) -> None:
    """Read and check the data, and say who and what is left out. Nothing is fitted."""
    from nadirfit.commands.outputs import refuse_overwrite
    from nadirfit.common.csvout import write_csv
    from nadirfit.plan import load_plan
    from nadirfit.trial.read import read_trial

    loaded = load_plan(plan)
    trial = read_trial(loaded)
    others = _check_other_sections(loaded, trial)
    show(_describe(trial, others))
    warnings = dict.fromkeys(text for each in (trial, *others) for text in each.warnings)
    show([f"warning: {text}" for text in warnings], sys.stderr)
    if export is None:
        if len(trial.exclusions):
            print("To list every row left out, add --export DIR.")
        return
    frames = {"patients": trial.patients, "scans": trial.scans, "exclusions": trial.exclusions}
    targets = {export / f"{name}.csv": frame for name, frame in frames.items()}
    refuse_overwrite(loaded, targets)
    for target, frame in targets.items():
        write_csv(frame, target)
    print(f"Wrote patients.csv, scans.csv and exclusions.csv in {export}.")


def show(lines: list[str], stream: TextIO | None = None) -> None:
    """Print lines that quote a file, which must not move the cursor or recolour the terminal."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        text = re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line)
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _check_other_sections(plan: "Plan", trial: "Trial") -> list["Trial"]:
    """Refuse now what would stop the report after its first fit. Gives the other models' data."""
    from nadirfit.trial.read import read_trial

    plans = {
        f"`checks.compare`, {quote(name)}": plan.model_copy(update={"model": model})
        for name, model in (plan.checks.models(plan.model) if plan.checks else {}).items()
    }
    plans["`second_opinion`"] = list(plan.opinions().values())[-1]
    trials, faults = [], list[str]()
    for place, other in plans.items():
        try:
            trials += [read_trial(other)] if other.model != plan.model else []
        except InputError as error:
            faults += [f"{place}: {fault}" for fault in error.faults]
    if plan.estimands is not None:
        from nadirfit.analysis.estimands.effects import checked_reference

        try:
            checked_reference(plan.estimands, plan.model, trial.arms())
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return trials


def _describe(trial: "Trial", others: list["Trial"]) -> list[str]:
    from nadirfit.common.labels import by_arm

    lines = [f"Ready to fit: {trial.counts()}."]
    lines += [f"  {name}: {arm.counts()}" for name, arm in by_arm(trial.arms()).items() if name]
    who = trial.exclusions.groupby(["table", "reason"])["id"].unique()
    for table, steps in trial.disposition.groupby("table", sort=False):
        lines += ["", f"{table}".capitalize()]
        for step, reason, count in steps[["step", "reason", "count"]].itertuples(index=False):
            line = f"{count:>8}  {step}{':' * (step in ('left out', 'added'))} {reason}".rstrip()
            if step == "left out":
                line += f" ({listing(who[table, reason], _SHOWN)})"
            lines.append(line)
    pfs = trial.patients["time"] * 12
    lines += ["", f"PFS times run from {pfs.min():.3g} to {pfs.max():.3g} months."]
    for overall in (each.os for each in (trial, *others) if each.os is not None):
        months, deaths = overall["time"] * 12, overall["event"].sum()
        span = f"from {months.min():.3g} to {months.max():.3g} months"
        lines.append(f"Overall survival runs {span}, and {deaths} of the patients died.")
    if len(change := trial.scans["change"]):
        lines.append(f"Changes from baseline run from {change.min():+.0%} to {change.max():+.0%}.")
    for name in ("survival", "burden", "cure", "growth", "shrinkage"):
        design = None if name == "burden" and trial.growth is not None else getattr(trial, name)
        if design is not None:
            lines.append(f"Terms in {name}: {', '.join(design.columns) or 'none'}.")
    return lines + [f"note: {note}" for note in trial.notes]
