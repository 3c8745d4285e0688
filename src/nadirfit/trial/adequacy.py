"""Whether the model can be estimated from the data. Each arm is fitted, and so judged, alone."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nadirfit.common.spelling import listing, quote
from nadirfit.trial.covariates import Covariate
from nadirfit.trial.formulas import Formula
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.matrices import dependent_terms
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.table import Mask, Rows

MAX_ARMS = 20
MAX_TERMS = 200
FEW_EVENTS = 10
# The share of an arm that may have no modelled scan without a warning.
UNSCANNED = 1 / 3


def check_events(cohort: Cohort, arms: Mapping[str, Mask], ledger: Ledger) -> None:
    """Refuse an arm without events, and warn of one with few."""
    place = cohort.table.file if cohort.status.absent else cohort.status.place()
    for arm, members in arms.items():
        events = cohort.events[members].sum()
        if events == 0:
            otherwise = ", or leave the arm out with `where`" if arm else ""
            ledger.faults.append(
                f"{place}: there are no events{arm}, so the hazard cannot be estimated. Check that "
                f"`event` and `censored` are not swapped{otherwise}."
            )
        elif events < FEW_EVENTS:
            ledger.warnings.append(
                f"{place}: the number of events{arm} is only {events:.0f}, so the estimates will "
                "rest largely on the priors."
            )


def check_scans(scans: Measured, arms: Mapping[str, Mask], patient: Rows, ledger: Ledger) -> None:
    """Refuse an arm with no modelled scan, and warn of one in which many patients have none."""
    counts = {
        reason: count
        for (kind, step, reason), count in ledger.counts.items()
        if (kind, step) == ("scans", "left out") and reason != "baseline scan"
    }
    reasons = listing(f"{reason}: {count:,}" for reason, count in counts.items())
    why = f" (left out: {reasons})" * bool(counts)
    if arms and set(counts) == {"no value"} and not len(patient):
        ledger.faults.append(
            f"{scans.values.place()}: has no value after baseline, so no scan can be modelled. "
            "Name the column that holds the measurements."
        )
        return
    for arm, members in arms.items():
        total = np.count_nonzero(members)
        without = total - len(set(patient[members[patient]]))
        if without == total:
            ledger.faults.append(
                f"{scans.table.file}: no scan{arm} can be modelled{why}. Check the units, the ids "
                "and `where`."
            )
        elif without > UNSCANNED * total:
            ledger.warnings.append(
                f"{scans.table.file}: {without:,} of the {total:,} patients{arm} have no modelled "
                "scan, so they inform PFS alone. Check that the file covers every patient, and "
                "the counts of rows left out."
            )


def _place(formula: Formula, terms: list[str], covariates: Mapping[str, Covariate]) -> str:
    codes = [code for code in formula.factors if any(code in term for term in terms)]
    whole = [code for code in codes if not any(code != other and code in other for other in codes)]
    names = [name for code in whole for name in formula.factors[code]]
    return (
        " and ".join(dict.fromkeys(covariates[name].column.place() for name in names)) or "The plan"
    )


def check_finite(
    formula: Formula, design: pd.DataFrame, patient: Rows, cohort: Cohort, ledger: Ledger
) -> bool:
    """Whether every cell is a number. `patient` is the patient of each row."""
    broken = ~np.isfinite(design.to_numpy())
    if broken.any():
        where = np.isin(np.arange(len(cohort.events)), patient[broken.any(axis=1)])
        ledger.refuse(
            cohort.table.id,
            where,
            f"{listing(design.columns[broken.any(axis=0)], 3)} in `model.{formula.key}` is not "
            "finite for these patients",
            "Change the formula: the logarithm of 0, for one, has no value.",
        )
    return not broken.any()


def check_varies(
    covariates: dict[str, Covariate], patients_known: bool, scans_known: bool, ledger: Ledger
) -> None:
    """Take out each covariate that has one value. That is a fault, if all its rows are known."""
    for name, covariate in list(covariates.items()):
        if len(set(covariate.values)) <= 1:
            del covariates[name]
            if not (scans_known if covariate.per_scan else patients_known):
                continue
            if len(covariate.values):
                ledger.faults.append(
                    f"{covariate.column.place()}: the covariate is constant "
                    f"({quote(covariate.values[0])}), so its effect cannot be estimated. "
                    "Take it out of the formula."
                )
            elif not ledger.faults:
                ledger.faults.append(
                    f"{covariate.column.place()}: no scan can be modelled, so the covariate has "
                    "no values. Check the scans, or take it out of the formula."
                )


def check_terms(
    formula: Formula,
    design: pd.DataFrame,
    arms: Mapping[str, Mask],
    covariates: Mapping[str, Covariate],
    ledger: Ledger,
) -> None:
    """Refuse constant and collinear terms. `design` has no intercept; `arms` marks its rows."""
    key = f"`model.{formula.key}`"
    if design.shape[1] > MAX_TERMS:
        ledger.faults.append(f"{key}: has over {MAX_TERMS} terms, which is the limit. Remove some.")
        return
    among = " among the modelled scans" * (formula.key == "burden")
    for arm, members in arms.items():
        for term, others in (dependent_terms(design[members]) if members.any() else {}).items():
            problem = f"collinear with {listing(others)}" if others else "constant"
            ledger.faults.append(
                f"{_place(formula, [term, *others], covariates)}: {quote(term)} in {key} is "
                f"{problem}{arm}{among}, so its effect cannot be estimated. Take it out of the "
                f"formula, or merge rare labels.{' Each arm is fitted on its own.' * bool(arm)}"
            )
    for term, values in design.items():
        if abs(values.mean()) > 3 or values.std() > 5:
            ledger.warnings.append(
                f"{_place(formula, [str(term)], covariates)}: {quote(term)} in {key} has mean "
                f"{values.mean():.3g} and SD {values.std():.3g}. The priors suit covariates near 0 "
                "with an SD near 1, and the intercepts describe a patient at 0: wrap it in scale()."
            )


def check_separation(
    design: pd.DataFrame, cohort: Cohort, arms: Mapping[str, Mask], ledger: Ledger
) -> None:
    """Warn of a two-valued term of the hazard with all the events on one side."""
    for arm, members in arms.items():
        kinds = design[members].nunique()
        among_events = design[members & (cohort.events == 1)].nunique()
        for term in design.columns[(kinds == 2) & (among_events == 1)]:
            ledger.warnings.append(
                f"All events{arm} share one value of {quote(term)} in `model.survival`, so only "
                "the prior bounds its effect. Merge rare labels, or take it out of the formula."
            )
