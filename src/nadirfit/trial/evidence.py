"""Warnings where a column that the plan does not name contradicts one that it does."""

import numpy as np

from nadirfit.plan import Plan
from nadirfit.trial.dates import days_in
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.numbers import numbers_in
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.selection import ANALYSIS_FLAG
from nadirfit.trial.status import holds
from nadirfit.trial.table import Mask, by_group, fold, varies
from nadirfit.trial.times import DAY, days_between

PATIENT_COLUMNS = ("EVNTDESC",)
_COUNTS = ("NMEAS", "nlesions", "n_lesions", "lesions_measured")
SCAN_COLUMNS = ("ANL01FL", "PCHG", "CENS", "BLQ", "BQL", *_COUNTS)

_CENSORING = r"censor|\blast\b.*(assess|contact|scan|visit)|\balive\b|ongoing|\bno\b|without"
_EVENT = r"death|died|progress|new lesion|\bpd\b"


def check_outcome(cohort: Cohort, ledger: Ledger) -> None:
    """Hold the recorded PFS against ADaM's other columns."""
    table, status, times, events = cohort.table, cohort.status, cohort.times, cohort.events
    censored = numbers_in(flag := table.get("CNSR"))
    if flag.name != status.name or table.first("PARAMCD"):
        finding = (
            "this status contradicts CNSR, which in ADaM is 0 for an event. Check which column, "
            "and which coding, is that of PFS."
        )
        odd = ((censored > 0) & (events == 1)) | ((censored == 0) & (events == 0))
        ledger.warn(status, finding, odd)
    censoring, event = map(table.get("EVNTDESC").matches, (_CENSORING, _EVENT))
    odd = (censoring & ~event & (events == 1)) | (event & ~censoring & (events == 0))
    # A few are usual: progression after missed visits is censored.
    if odd.sum() > np.count_nonzero(censoring | event) / 4:
        remedy = "Check that `event` and `censored` are not swapped."
        ledger.warn(status, f"this status contradicts its description in EVNTDESC. {remedy}", odd)
    if fold(times.column.name) == "aval" and (days := days_between(table)) is not None:
        odd = abs(times.years - days * DAY) > (1.5 + 0.02 * days) * DAY + times.rounding
        finding = "these times are not those from STARTDT to ADT, and were used as they stand."
        ledger.warn(times.column, f"{finding} Check which is right.", odd)


def _check_origin(cohort: Cohort, scans: Measured, ledger: Ledger) -> None:
    """ADY often counts from the first dose and PFS from randomisation."""
    start, date = ledger.find(cohort.table, "STARTDT"), scans.table.first("ADT", "TRDTC")
    if start and date and scans.times.unit:
        origin = cohort.look_up(days_in(start), scans.ids)
        shift = abs(days_in(date) - origin - scans.times.years / DAY)
        apart = scans.usable & (shift > 1 + max(0.5, scans.times.rounding / DAY))
        by = private(f"; they differ by up to {shift[apart].max(initial=0):.0f} days")
        finding = (
            f"these times do not count from STARTDT in {start.file}, as PFS does{by}. To put both "
            f"on one clock, give `start: STARTDT` and `time: {date.name}` under `scans`, with no "
            "`unit`."
        )
        ledger.warn(scans.times.column, finding, apart)


def _check_flags(plan: Plan, scans: Measured, kept: Mask, ledger: Ledger) -> None:
    """Sponsors define their own analysis flags, so none is applied unasked."""
    flag, recist = scans.table.first("ANL01FL"), plan.patients.progression == "recist"
    asked = [name for name in plan.scans.where if ANALYSIS_FLAG.fullmatch(fold(name))]
    told = plan.scans.partial or scans.disease is not None or scans.table.first("LSASS")
    if flag and not asked:
        partial = "If they are sums that lack a lesion, add `partial: {ANL01FL: {not: Y}}` to "
        finding = (
            "these scans lack the analysis flag, and are modelled. "
            + ("" if told else f"{partial}`scans`. ")
            + "To leave them out for another reason, add `ANL01FL: Y` to `scans.where`."
        )
        ledger.warn(flag, finding, kept & ~holds(flag, ["Y", "1"]))
    dropped = any(row[0] == "scans" and row[4].split()[0] in asked for row in ledger.left_out)
    if recist and dropped and not told:
        ledger.warnings.append(
            f"{scans.table.file}: the scans that lack {asked[0]} were not used to derive PFS. If "
            "they are sums that lack a lesion, they can still prove progression: add "
            f"`partial: {{{asked[0]}: {{not: Y}}}}` to `scans`."
        )


def check_scans(plan: Plan, cohort: Cohort, scans: Measured, kept: Mask, ledger: Ledger) -> None:
    """Hold the `kept` scans against their table's other columns."""
    table, ids = scans.table, scans.ids
    _check_origin(cohort, scans, ledger)
    _check_flags(plan, scans, kept, ledger)
    sums = kept & (scans.disease is None)
    if scans.sizes and (stated := table.first("PCHG")):
        odd = sums & (abs(numbers_in(stated) / 100 - scans.change) > 0.011)
        finding = "differs from the change that the sizes give, which was used."
        ledger.warn(stated, f"{finding} Check the baseline of these patients.", odd)
    if limit := table.first("BLQ", "BQL", "CENS"):
        finding = (
            "marks these values as limits of measurement, and they were modelled as they stand. "
            "RECIST 1.1 gives 5 mm to a lesion that is too small to measure."
        )
        # A CENS that is the same on all of a patient's rows is that of PFS, not Monolix's.
        ledger.warn(limit, finding, kept & (abs(numbers_in(limit)) > 0) & varies(ids, limit))
    if count := table.first(*_COUNTS):
        lesions = numbers_in(count)
        finding = (
            "these sums have fewer lesions than the patient's others, and are modelled. If a "
            "lesion was not measured, rather than gone, flag the sum in a column and name that in "
            "`scans.partial`."
        )
        ledger.warn(count, finding, sums & (lesions < by_group(ids, lesions, "max")))
