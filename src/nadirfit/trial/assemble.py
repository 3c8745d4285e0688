"""Checked patients, scans and covariates to a `Trial`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.common.spelling import listing, quote
from nadirfit.errors import InputError
from nadirfit.plan import Plan
from nadirfit.trial import adequacy
from nadirfit.trial.covariates import Covariate, read_covariates, read_labels
from nadirfit.trial.formulas import Formula
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.matrices import Values, carry_forward, design_matrices, stored_name
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.table import Mask, among
from nadirfit.trial.times import WITHIN_A_DAY
from nadirfit.trial.types import Trial

_UNSEEN = "The fit has only {}. Use one of those."


def _arms(plan: Plan, cohort: Cohort, fitted: Trial | None, ledger: Ledger) -> NDArray | None:
    """Each patient's arm; None if there are no arms, or if they are at fault."""
    if plan.patients.arm is None:
        return None
    faults = len(ledger.faults)
    column = ledger.need(cohort.table, "arm", plan.patients.arm)
    remedy = "Fill it in, or leave the patient out with `where`."
    ledger.refuse(column, column.blank, "the arm is missing", remedy)
    labels = read_labels(column, ledger)
    if fitted is not None:
        known = list(fitted.arms())
        unseen = ~among(labels, known) & ~column.blank
        ledger.refuse(column, unseen, "an arm that was not fitted", _UNSEEN.format(listing(known)))
    elif len(set(labels)) > adequacy.MAX_ARMS:
        ledger.faults.append(
            f"{column.place()}: holds {len(set(labels)):,} arms, and the limit is "
            f"{adequacy.MAX_ARMS}. Name the column of treatments as `patients.arm`."
        )
    return labels if len(ledger.faults) == faults and not column.absent else None


def _members(arms: NDArray | None, count: int) -> dict[str, Mask]:
    """Each arm's patients, under the words by which a message names the arm."""
    if arms is None:
        return {"": np.ones(count, bool)}
    return {f" in arm {quote(label)}": arms == label for label in sorted(set(arms))}


def _match_fit(
    covariates: dict[str, Covariate], fitted: Values, categorical: set[str], ledger: Ledger
) -> None:
    """Refuse, and take out, new patients' covariates that the fitted design cannot express."""
    for name, covariate in list(covariates.items()):
        faults, column = len(ledger.faults), covariate.column
        known = fitted.scans[name] if name in fitted.scans else fitted.patients[name]
        numeric = pd.api.types.is_numeric_dtype(known)
        if covariate.per_scan and name not in fitted.scans:
            ledger.fault(column, "the fit has one value a patient. Give each patient one.")
        elif not numeric or name in categorical:
            levels = sorted(set(known))
            unseen = ~among(covariate.values, levels)
            ledger.refuse(column, unseen, "a new label", _UNSEEN.format(listing(levels)))
        elif covariate.values.dtype == object:
            ledger.refuse(column, ~column.blank, "the fit has numbers here", "Give numbers.")
        if len(ledger.faults) > faults:
            del covariates[name]


def _values(
    covariates: Mapping[str, Covariate], count: int, kept: pd.DataFrame, fitted: Values | None
) -> Values:
    patient, real = kept["patient"].to_numpy(), kept.index[kept["at"] >= 0]
    patients, scans = pd.DataFrame(index=range(count)), pd.DataFrame(index=real)
    for name, covariate in covariates.items():
        if covariate.per_scan:
            scans[name] = covariate.values
        elif fitted is not None and name in fitted.scans:  # it happens not to vary here
            scans[name] = covariate.values[patient[real]]
        else:
            patients[name] = covariate.values
    values = Values(patients, scans.reindex(kept.index), patient)
    if len(real) < len(kept) and len(scans.columns):
        filled = carry_forward(values, fitted or Values(patients, scans, patient[real]))[0]
        return Values(patients, filled.astype(scans.dtypes), patient)
    return values


def _designs(
    plan: Plan, formulas: Mapping[str, Formula], values: Values, fitted: Values, ledger: Ledger
) -> dict[str, pd.DataFrame]:
    """The design matrices of those formulas whose covariates are all sound."""
    sound = {*values.patients, *values.scans}
    designs: dict[str, pd.DataFrame] = {}
    for formula in formulas.values():
        if set(formula.variables) <= sound and len(values.patients):
            try:
                designs |= design_matrices(formula, values, fitted)
            except InputError as error:
                ledger.faults.append(f"{plan.path.name}: {error}")
    return designs


def _count(cohort: Cohort, scans: Measured, kept: pd.DataFrame, ledger: Ledger) -> None:
    count, at, moved = len(cohort.events), kept["at"].to_numpy(), kept["moved"].to_numpy()
    ledger.count("patients", "analysed", "", count)
    ledger.count("patients", "of which", "had an event", np.count_nonzero(cohort.events == 1))
    ledger.count("patients", "of which", "were censored", np.count_nonzero(cohort.events != 1))
    if scans.table.broken:  # the plan has no scans
        return
    ledger.count("patients", "of which", "have no modelled scan", count - kept["patient"].nunique())
    ledger.count("scans", "analysed", "", len(kept))
    marks = {
        "moved back up to a day, to the PFS time": (moved > 0) & (moved <= WITHIN_A_DAY),
        "moved back more than a day, to the PFS time": moved > WITHIN_A_DAY,
        "are sums of target lesions": (at >= 0) & (scans.disease is not None),
    }
    if scans.sizes:
        marks |= {words: rows[at[at >= 0]] for words, rows in scans.sizes.marks.items()}
    for words, rows in marks.items():
        ledger.count("scans", "of which", words, np.count_nonzero(rows))


def assemble(
    plan: Plan,
    formulas: Mapping[str, Formula],
    cohort: Cohort,
    scans: Measured,
    kept: pd.DataFrame,
    fitted: Trial | None,
    outcome_sound: bool,
    ledger: Ledger,
) -> Trial:
    """The trial, or InputError with every fault. With `fitted`, its design is used as it is.

    What could follow from an earlier fault is not judged: events are counted only if
    `outcome_sound`, and scans only if there is no fault so far.
    """
    count, patient = len(cohort.events), kept["patient"].to_numpy()
    sound_so_far = not ledger.faults
    labels = _arms(plan, cohort, fitted, ledger)
    names = [name for formula in formulas.values() for name in formula.variables]
    before = None if fitted is None else Values.of(fitted, names)
    at = kept["at"].to_numpy()
    covariates = read_covariates(
        formulas, cohort, scans, at[at >= 0], set(before.labelled() if before else ()), ledger
    )
    if before is None:
        adequacy.check_varies(covariates, cohort.complete and cohort.settled, sound_so_far, ledger)
    else:
        categorical = {name for formula in formulas.values() for name in formula.categorical}
        _match_fit(covariates, before, categorical, ledger)
    if not sound_so_far:
        kept, patient = kept[:0], patient[:0]
        covariates = {name: value for name, value in covariates.items() if not value.per_scan}
    values = _values(covariates, count, kept, before)
    designs = _designs(plan, formulas, values, before or values, ledger)

    judged = cohort.complete and cohort.settled and fitted is None
    arms = _members(labels, count) if judged else {}
    scan_arms = {arm: members[patient] for arm, members in arms.items()}
    if plan.model.spec.has_survival and outcome_sound:
        adequacy.check_events(cohort, arms, ledger)
    if plan.model.spec.has_burden and sound_so_far:
        adequacy.check_scans(scans, arms, patient, ledger)
    terms = {key: design.iloc[:, 1:] for key, design in designs.items()}  # less the intercept
    for key, design in designs.items():
        formula = formulas[key.removeprefix("patient_")]
        owners = patient if key == "burden" else np.arange(count)
        finite = adequacy.check_finite(formula, design, owners, cohort, ledger)
        if finite and arms and key != "patient_burden":
            rows = scan_arms if key == "burden" else arms
            adequacy.check_terms(formula, terms[key], rows, covariates, ledger)
    ledger.raise_faults()
    adequacy.check_separation(terms["survival"], cohort, arms, ledger)
    _count(cohort, scans, kept, ledger)

    last_scan = kept.groupby("patient")["time"].max().reindex(range(count), fill_value=0.0)
    outcome = {
        "id": cohort.ids.tolist(),
        "time": np.where(np.isnan(cohort.times.years), last_scan, cohort.times.years),
        "event": (cohort.events == 1).astype(np.int64),
    } | ({} if labels is None else {"arm": labels.tolist()})
    patients = pd.DataFrame(outcome)
    visits = kept[["time", "change"]].copy()
    visits.insert(0, "id", patients["id"].iloc[patient].array)
    notes, warnings, redactions = ledger.remarks()
    return Trial(
        patients=patients.join(values.patients.rename(columns=stored_name)),
        scans=visits.join(values.scans.rename(columns=stored_name)),
        survival=terms["survival"],
        burden=terms["burden"],
        patient_burden=terms["patient_burden"],
        cure=designs.get("cure"),
        growth=terms.get("growth"),
        shrinkage=terms.get("shrinkage"),
        exclusions=ledger.exclusions(),
        disposition=ledger.disposition(),
        notes=notes,
        warnings=warnings,
        redactions=redactions,
    )
