"""A plan's data to a `Trial`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from nadirfit.common.spelling import suggest_arguments
from nadirfit.errors import InputError
from nadirfit.plan import Plan
from nadirfit.plan.parse import GUESS
from nadirfit.trial import follow_up, plausibility, recist
from nadirfit.trial.assemble import assemble
from nadirfit.trial.formulas import parse_formulas
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.matrices import reproduces
from nadirfit.trial.overall import read_overall
from nadirfit.trial.patients import read_cohort
from nadirfit.trial.scans import read_scans
from nadirfit.trial.sources import Given, open_tables
from nadirfit.trial.table import among
from nadirfit.trial.types import Trial


def input_files(plan: Plan) -> list[Path]:
    """The data files that the plan reads, each once."""
    sources = [plan.patients, plan.patients.subjects, plan.scans, plan.scans.tumours]
    return list(dict.fromkeys(plan.folder / s.file for s in sources if s and s.file))


@suggest_arguments
def read_trial(
    plan: Plan, *, patients: Given = None, scans: Given = None, subjects: Given = None
) -> Trial:
    """Read and check the data that a plan describes.

    Parameters
    ----------
    plan
        From `load_plan`.
    patients, scans, subjects
        A DataFrame or a path, to be read in place of the plan's file for that table.

    Raises
    ------
    InputError
        With every fault in the data, each with its file, rows, column and remedy.
    """
    return _read(plan, {"patients": patients, "scans": scans, "subjects": subjects}, None)


@suggest_arguments
def read_new_patients(
    plan: Plan, trial: Trial, *, patients: Given, scans: Given, subjects: Given = None
) -> Trial:
    """Read patients who were not fitted, with covariates scaled and coded as in the fit.

    A patient without a PFS time is censored at the last scan, or at 0 if there is none. Without a
    column of event status, all are censored.

    Parameters
    ----------
    plan
        The plan of the fit. It says how the tables are laid out.
    trial
        The whole trial that was fitted.
    patients, scans, subjects
        DataFrames or paths. Without `subjects`, `patients` must hold every covariate.
    """
    for formula in parse_formulas(plan.model, plan.path.name, Ledger()).values():
        if not reproduces(formula, trial):
            raise InputError(
                f"{plan.path.name}: `model.{formula.key}` does not give the fitted terms again. "
                "Pass the whole trial that was fitted, with its plan. A term must not draw on "
                "other patients, as x - x.mean() does: use center(x) or scale(x)."
            )
    return _read(plan, {"patients": patients, "scans": scans, "subjects": subjects}, trial)


def _read(plan: Plan, given: dict[str, Given], fitted: Trial | None) -> Trial:
    if not isinstance(plan, Plan):
        raise InputError(f"`plan` is a {type(plan).__name__}. Pass it through load_plan() first.")
    ledger, new, section = Ledger(), fitted is not None, plan.patients
    formulas = parse_formulas(plan.model, plan.path.name, ledger)
    if plan.guesses:
        ledger.warnings.append(
            f"{plan.path.name}: still marks guesses, on line{'s' * (len(plan.guesses) > 1)} "
            f"{', '.join(map(str, plan.guesses))}. Check each, and delete the word {GUESS}."
        )
    names = [name for formula in formulas.values() for name in formula.variables]
    tables = open_tables(plan, given, names, new, ledger)

    others = [section.arm, section.start, plan.scans.start, plan.scans.baseline]
    used = [*names, *filter(None, others), *(section.new_lesion or ())]
    first, second = tables["patients"], tables["scans"]
    long = first.header == second.header and np.array_equal(first.rows, second.rows)
    shared = names if long else None
    cohort = read_cohort(first, tables.get("subjects"), section, used, shared, new, ledger)
    sound = not ledger.faults
    plausibility.check_outcome(cohort, ledger)
    per_scan = [n for n in formulas["burden"].variables if not ledger.find(cohort.table, n)]
    scans = read_scans(second, tables.get("tumours"), plan.scans, cohort, per_scan, ledger)
    plausibility.check_times(cohort, scans, new, ledger)
    plausibility.check_changes(scans, plan.scans, new, ledger)

    lesions, within = None, follow_up.tolerance(scans, cohort, plan.scans)
    if section.new_lesion and not (new and cohort.status.absent):
        lesions = pd.Series(recist.new_lesions(cohort, section.new_lesion, ledger), cohort.ids)
    if section.progression == "recist":
        if scans.sizes and not ledger.faults:
            cohort = recist.derive_progression(cohort, scans, scans.sizes, within, new, ledger)
        sound = not ledger.faults
    kept = follow_up.modelled(scans, cohort, per_scan, within, ledger)
    plausibility.check_kept(plan, cohort, scans, among(range(len(scans.ids)), kept["at"]), ledger)
    spec, overall, limit = plan.model.spec, None, None
    if spec.has_death and not (new or ledger.faults):
        overall = read_overall(first, section, cohort, long, ledger)
    if spec.has_limit and plan.scans.limit and not ledger.faults:
        limit = pd.DataFrame({"share": plan.scans.limit / scans.baseline_of(cohort)})
    if (section.os or plan.scans.limit) and "growth" not in plan.opinions():
        ledger.notes.append("Only the growth model reads `patients.os` and `scans.limit`.")
    if lesions is not None and not (spec.has_new_lesions or ledger.faults):
        times = lesions[cohort.ids].to_numpy()
        kept = recist.insert_pseudo_scans(kept, times, cohort, scans, within, ledger)
    trial = assemble(plan, formulas, cohort, scans, kept, fitted, sound, ledger)
    return replace(trial, limit=limit, os=overall)
