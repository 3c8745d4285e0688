"""Progression by RECIST 1.1, and the paper's pseudo measurement for a new lesion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nadirfit.plan.data import Where
from nadirfit.trial.follow_up import after_pfs
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.selection import meets_all
from nadirfit.trial.sizes import Sizes
from nadirfit.trial.sums import NODE
from nadirfit.trial.table import Array, among
from nadirfit.trial.times import WITHIN_A_DAY, settle

GROWTH = 1.2
GROWTH_MM = 5.0
# So that a sum at exactly 20% or 5 mm over the nadir counts, whatever its binary form.
_SLACK = 1e-8


def _by_patient(scans: pd.DataFrame, count: int, how: str) -> Array:
    return scans.groupby("patient")["time"].agg(how).reindex(range(count)).to_numpy(float)


def _judged(cohort: Cohort, scans: Measured, sizes: Sizes, within: float) -> pd.DataFrame:
    """The sums up to any recorded time, in order, and whether each is ``grown`` or ``returned``."""
    rows = scans.usable | scans.partial
    frame = pd.DataFrame(
        {
            "patient": cohort.position(scans.ids),
            "time": scans.times.years,
            "size": sizes.mm,
            "baseline": scans.baseline,
            "whole": scans.usable,
            "disease": sizes.mm > 0 if scans.disease is None else scans.disease,
        }
    )[rows & ~after_pfs(scans, rows, cohort, within)].sort_values(["patient", "time"])
    # The lesions that a partial sum lacks could only add to it: it proves growth, never a nadir.
    lowest = frame["size"].where(frame["whole"], np.inf).groupby(frame["patient"]).cummin()
    nadir = np.minimum(lowest, frame["baseline"])
    grown = frame["size"] >= np.maximum(GROWTH * nadir, nadir + GROWTH_MM) - _SLACK
    responded = (frame["whole"] & ~frame["disease"]).groupby(frame["patient"]).cummax()
    return frame.assign(grown=grown & frame["disease"], returned=responded & frame["disease"])


def derive_progression(
    cohort: Cohort, scans: Measured, sizes: Sizes, within: float, new: bool, ledger: Ledger
) -> Cohort:
    """PFS that ends at the first progression of the targets, or at an earlier recorded event.

    A patient with neither is censored at the last whole sum up to any recorded time.
    """
    if not sizes.stated and pd.Series(scans.baseline[scans.usable]).median() < 15:
        ledger.faults.append(
            f"{scans.values.place()}: the sizes are small for millimetres, and RECIST's 5 mm needs "
            "their unit. Give `scans.size_unit`: mm or cm."
        )
        return cohort
    recorded, count = cohort.times.years, len(cohort.events)
    frame = _judged(cohort, scans, sizes, within)
    progressed = frame[frame["grown"] | frame["returned"]].drop_duplicates("patient")
    first = _by_patient(progressed, count, "min")
    last = _by_patient(frame[frame["whole"]], count, "max")

    by_size = ~np.isnan(first)
    otherwise = np.where(cohort.events == 1, recorded, np.fmin(last, recorded))
    years = np.where(by_size, np.fmin(first, recorded), otherwise)
    events = (by_size | (cohort.events == 1)).astype(float)
    for words, number in {
        "progressed by RECIST 1.1 on sizes": len(progressed),
        "progressed on a sum that lacks a lesion": (~progressed["whole"]).sum(),
        "progressed by a return after complete response": progressed["returned"].sum(),
    }.items():
        ledger.count("patients", "of which", words, number)
    nodes_known = NODE in sizes.marks and sizes.marks[NODE].any()
    _explain(cohort, scans, progressed["returned"].any() and not nodes_known, ledger)
    cohort = replace(cohort, times=replace(cohort.times, years=years), events=events)
    unfollowed = np.isnan(years) & (not new)
    reasons = {"no scan from which to derive PFS": unfollowed}
    return cohort.take(ledger.leave_out(cohort.table, reasons))


def _explain(cohort: Cohort, scans: Measured, may_be_nodes: bool, ledger: Ledger) -> None:
    ledger.notes.append(
        "PFS was derived from sizes: progression is the first sum at least 20% and 5 mm over the "
        "smallest so far, baseline included, or the return of a lesion after a complete response, "
        "unless an event is recorded earlier. Other patients are censored at their last scan."
    )
    if may_be_nodes:
        ledger.warnings.append(
            f"{scans.values.place()}: a sum above 0 after a sum of 0 was taken as progression. "
            "Lymph nodes differ: one that stays under 10 mm is normal, and the response is still "
            "complete. If targets include nodes, give the lesions' rows, with `scans.lesion` and "
            "`scans.nodal`."
        )
    if missed := np.count_nonzero(among(cohort.ids, scans.new_lesions) & (cohort.events != 1)):
        ledger.warnings.append(
            f"{scans.table.file}: has rows of new lesions for {missed:,} of the patients with no "
            "recorded event. A new lesion may be equivocal, so these rows do not end PFS. To count "
            "those that are progression, give their times as `patients.time` and `patients.event`."
        )


def new_lesions(cohort: Cohort, condition: Where, ledger: Ledger) -> Array:
    """The recorded time of each patient's progression by new lesion; NaN for other patients."""
    marked = meets_all(cohort.table, "new_lesion", condition, ledger)
    finding = "these patients meet `new_lesion` but are censored, so they got no pseudo measurement"
    ledger.warn(cohort.status, f"{finding}. Check their status.", marked & (cohort.events == 0))
    if cohort.status.absent and not ledger.faults:
        ledger.faults.append(
            f"{cohort.table.file}: `new_lesion` needs the time of the lesion. Give `patients.time` "
            "and `patients.event`."
        )
    return np.where(marked & (cohort.events == 1), cohort.times.years, np.nan)


def insert_pseudo_scans(
    kept: pd.DataFrame,
    lesions: Array,
    cohort: Cohort,
    scans: Measured,
    within: float,
    ledger: Ledger,
) -> pd.DataFrame:
    """Add a scan 20% over the nadir where a new lesion ends PFS (the paper's section 2).

    Over a nadir of 0 it is 5 mm. A real scan at that time stays instead if it is as large, and
    otherwise gives way. A pseudo scan's ``at`` is -1.
    """
    end, count = cohort.times.years, len(lesions)
    patient, change = kept["patient"].to_numpy(), kept["change"].to_numpy()
    nadir, baseline = np.zeros(count), np.full(count, np.nan)
    np.minimum.at(nadir, patient, change)
    baseline[patient] = scans.baseline[kept["at"]]
    gone = nadir <= -1
    pseudo = settle(np.where(gone, GROWTH_MM / baseline, GROWTH * (1 + nadir)) - 1)
    # Where RECIST ends PFS earlier, the lesion came after it.
    needed, unknown = (lesions == end) & ~np.isnan(pseudo), (lesions == end) & np.isnan(pseudo)
    words = "got no pseudo measurement, as their nadir is 0 and sizes are not given"
    ledger.count("patients", "of which", words, unknown.sum())
    remedy = "Give `scans.size` in place of the changes, and they get one of 5 mm."
    ledger.warn(cohort.status, f"these patients {words}. {remedy}", unknown)
    before = end[patient] - kept["time"].to_numpy()
    last = ~kept["patient"].duplicated(keep="last").to_numpy()
    same_day = (before < min(within, WITHIN_A_DAY)) | (last & (before < within))
    needed[patient[same_day & (change >= pseudo[patient])]] = False
    replaced = np.zeros(len(scans.ids), bool)
    replaced[kept["at"].to_numpy()[same_day & needed[patient]]] = True
    ledger.leave_out(scans.table, {"gives way to a pseudo measurement": replaced})
    ledger.count("scans", "added", "pseudo measurement for a new lesion", needed.sum())
    words = "are pseudo measurements of 5 mm, over a nadir of 0"
    ledger.count("scans", "of which", words, np.count_nonzero(needed & gone))
    added = pd.DataFrame(
        {"patient": np.arange(count), "at": -1, "time": end, "change": pseudo, "moved": 0.0}
    )
    frame = pd.concat([kept[~replaced[kept["at"]]], added[needed]])
    return frame.sort_values(["patient", "time"], ignore_index=True, kind="stable")
