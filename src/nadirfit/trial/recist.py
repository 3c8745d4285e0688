"""Progression by RECIST 1.1, and the paper's pseudo measurement for a new lesion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nadirfit.plan.data import Scans, Where
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.selection import meets
from nadirfit.trial.table import Array
from nadirfit.trial.times import WITHIN_A_DAY, settle

GROWTH = 1.2
GROWTH_MM = 5.0
# So that a sum at exactly 20% or 5 mm over the nadir counts, whatever its binary form.
_SLACK = 1e-8


def _by_patient(scans: pd.DataFrame, count: int, how: str) -> Array:
    return scans.groupby("patient")["time"].agg(how).reindex(range(count)).to_numpy(float)


def derive_progression(
    cohort: Cohort, scans: Measured, section: Scans, new: bool, ledger: Ledger
) -> Cohort:
    """PFS that ends at the first sum 20% and 5 mm over the nadir, or at a recorded event before it.

    A patient with neither is censored at the last scan up to any recorded time.
    """
    frame = pd.DataFrame(
        {
            "patient": cohort.position(scans.ids),
            "time": scans.times.years,
            "size": scans.size,
            "baseline": scans.baseline,
        }
    )[scans.usable].sort_values(["patient", "time"])
    if section.size_unit is None and frame["baseline"].median() < 15:
        ledger.faults.append(
            f"{scans.values.place()}: the sizes are small for millimetres, and RECIST's 5 mm needs "
            "their unit. Give `scans.size_unit`: mm or cm."
        )
        return cohort
    recorded, count = cohort.times.years, len(cohort.events)
    frame = frame[~(frame["time"] > recorded[frame["patient"]] + WITHIN_A_DAY)]
    nadir = np.minimum(frame.groupby("patient")["size"].cummin(), frame["baseline"])
    grown = frame["size"] >= np.maximum(GROWTH * nadir, nadir + GROWTH_MM) - _SLACK
    first, last = _by_patient(frame[grown], count, "min"), _by_patient(frame, count, "max")

    by_size = ~np.isnan(first)
    otherwise = np.where(cohort.events == 1, recorded, np.fmin(last, recorded))
    years = np.where(by_size, np.fmin(first, recorded), otherwise)
    events = (by_size | (cohort.events == 1)).astype(float)
    ledger.count("patients", "of which", "progressed by RECIST 1.1 on sizes", by_size.sum())
    ledger.notes.append(
        "PFS was derived from sizes: progression is the first sum at least 20% and 5 mm over the "
        "smallest so far, baseline included, unless an event is recorded earlier. Other patients "
        "are censored at their last scan."
    )
    cohort = replace(cohort, times=replace(cohort.times, years=years), events=events)
    unfollowed = np.isnan(years) & (not new)
    ledger.leave_out(cohort.table, cohort.ids.text, unfollowed, "no scan from which to derive PFS")
    return cohort.take(~unfollowed)


def new_lesions(cohort: Cohort, condition: Where, ledger: Ledger) -> Array:
    """The recorded time of each patient's progression by new lesion; NaN for other patients."""
    marked = np.ones(len(cohort.events), bool)
    for name, rule in condition.items():
        marked &= meets(cohort.table, "new_lesion", name, rule, ledger)
    if (censored := marked & (cohort.events == 0)).any():
        ledger.warnings.append(
            f"{cohort.status.place(censored)}: these patients meet `new_lesion` but are censored, "
            "so they got no pseudo measurement. Check their status."
        )
    if cohort.status.absent and not ledger.faults:
        ledger.faults.append(
            f"{cohort.table.file}: `new_lesion` needs the time of the lesion. Give `patients.time` "
            "and `patients.event`."
        )
    return np.where(marked & (cohort.events == 1), cohort.times.years, np.nan)


def insert_pseudo_scans(
    kept: pd.DataFrame, lesions: Array, cohort: Cohort, scans: Measured, ledger: Ledger
) -> pd.DataFrame:
    """Add a scan 20% over the nadir where a new lesion ends PFS (the paper's section 2).

    A real scan on that day stays instead if it is as large, and otherwise gives way. A pseudo
    scan's ``at`` is -1.
    """
    end, count = cohort.times.years, len(lesions)
    patient = kept["patient"].to_numpy()
    nadir = np.zeros(count)
    np.minimum.at(nadir, patient, kept["change"].to_numpy())
    pseudo = settle(GROWTH * (1 + nadir) - 1)
    same_day = kept["time"].to_numpy() > end[patient] - WITHIN_A_DAY
    # Where RECIST ends PFS earlier, the lesion came after it.
    needed = lesions == end
    needed[patient[same_day & (kept["change"].to_numpy() >= pseudo[patient])]] = False
    replaced = np.zeros(len(scans.ids), bool)
    replaced[kept["at"].to_numpy()[same_day & needed[patient]]] = True
    ledger.leave_out(scans.table, scans.ids, replaced, "gives way to a pseudo measurement")
    ledger.count("scans", "added", "pseudo measurement for a new lesion", needed.sum())
    added = pd.DataFrame(
        {"patient": np.arange(count), "at": -1, "time": end, "change": pseudo, "moved": False}
    )
    frame = pd.concat([kept[~replaced[kept["at"]]], added[needed]])
    return frame.sort_values(["patient", "time"], ignore_index=True, kind="stable")
