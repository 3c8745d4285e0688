"""Doubts about what was read: wrong units and scales, and what other columns contradict."""

import numpy as np
import pandas as pd

from nadirfit.plan import Plan
from nadirfit.plan.data import DAYS, Scans
from nadirfit.trial.dates import days_in
from nadirfit.trial.ledger import Ledger, private
from nadirfit.trial.numbers import as_missing, has_percent_sign, numbers_in
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.selection import ANALYSIS_FLAG
from nadirfit.trial.status import holds
from nadirfit.trial.table import Array, Mask, by_group, fold, varies
from nadirfit.trial.times import DAY, Times, days_between

# With fewer patients than this, a pattern can be chance.
ENOUGH = 8
LONGEST_YEARS = 50

PATIENT_COLUMNS = ("EVNTDESC",)
_COUNTS = ("NMEAS", "nlesions", "n_lesions", "lesions_measured")
SCAN_COLUMNS = ("ANL01FL", "PCHG", "CENS", "BLQ", "BQL", *_COUNTS)

_CENSORING = r"censor|\blast\b.*(assess|contact|scan|visit)|\balive\b|ongoing|\bno\b|without"
_EVENT = r"death|died|progress|new lesion|\bpd\b"


def span(years: float) -> str:
    unit = "days" if years < 0.2 else "months" if years < 2 else "years"
    return f"{years / DAY / DAYS[unit]:.3g} {unit}"


def _doubt(times: Times, section: str, finding: str) -> str:
    return (
        f"{times.column.place()}: read in {times.unit}, {finding}. Correct `{section}.unit`, or "
        "add `confirm: unit` there if it is right."
    )


def near_one(ratios: Array) -> float:
    """The share of patients whose last scan comes at about their PFS time."""
    return float(np.mean((ratios > 0.7) & (ratios < 1.15)))


def _fits_other_units(pfs: Times, visits: Times, ends: Array, ratios: Array) -> bool:
    """Whether the last scans would meet the PFS times under some other units."""

    def factors(times: Times) -> list[float]:
        usual = [days for unit, days in DAYS.items() if unit != "hours"]
        return [1.0] if times.certain else [days / DAYS[str(times.unit)] for days in usual]

    better = max(near_one(ratios * a / b) for a in factors(visits) for b in factors(pfs))
    # A short schedule also ends early, but at the same time for all, whatever their PFS.
    short = np.median(ratios) < 1 and np.log(ratios).std() > 0.8 * np.log(ends).std()
    return not short and better >= 0.4 and better > 3 * near_one(ratios)


def _compare(pfs: Times, visits: Times, ends: Array, last: Array, ledger: Ledger) -> None:
    """Scans stop at about the PFS time. Doubt units under which they do not."""
    ratios = last / ends
    middle = float(np.median(ratios))
    finding = (
        f"{pfs.column.place()} and {visits.column.place()}: in the plan's units "
        f"({pfs.unit or 'dates'} and {visits.unit or 'dates'}), a typical patient's last scan "
        f"comes at {middle:.2g} times the PFS time, where about 1 is usual."
    )
    patterned = len(ratios) >= ENOUGH and _fits_other_units(pfs, visits, ends, ratios)
    if (patterned and not 0.5 < middle < 2) or not 1 / 20 < middle < 20:
        ledger.faults.append(
            f"{finding} Correct `patients.unit` or `scans.unit`, or add `confirm: unit` to both "
            "sections if they are right."
        )
    elif not 1 / 3 < middle < 3:
        ledger.warnings.append(f"{finding} Check `patients.unit` and `scans.unit`.")


def check_times(cohort: Cohort, scans: Measured, new: bool, ledger: Ledger) -> None:
    """Doubt a unit under which follow-up or the visit schedule is unlike any trial's."""
    faults = len(ledger.faults)
    known = cohort.times.years[~np.isnan(cohort.times.years)]
    if not cohort.times.certain and len(known):
        if np.median(known) > LONGEST_YEARS / 3:
            finding = f"half of the PFS times are over {span(np.median(known))}"
            ledger.faults.append(_doubt(cohort.times, "patients", finding))
        elif len(known) >= ENOUGH and known.max() < 21 * DAY:
            finding = f"the longest PFS time is {span(known.max())}"
            ledger.faults.append(_doubt(cohort.times, "patients", finding))
    visits = pd.DataFrame({"id": scans.ids, "time": scans.times.years})[scans.usable]
    visits = visits.drop_duplicates().sort_values("time")
    gap = visits.groupby("id")["time"].diff().fillna(visits["time"]).median()
    if not scans.times.certain and len(visits) and not scans.table.broken:
        finding = f"a typical patient is scanned every {span(gap)}"
        if gap > 4 or (len(visits) >= ENOUGH and not 5 * DAY < gap < 1.2):
            ledger.faults.append(_doubt(scans.times, "scans", finding))
        elif not 20 * DAY < gap < 0.55:
            ledger.warnings.append(_doubt(scans.times, "scans", finding))
    last = visits.groupby("id")["time"].max()
    ends = cohort.look_up(cohort.times.years, last.index.to_numpy())
    both, certain = ~np.isnan(ends), cohort.times.certain and scans.times.certain
    if len(ledger.faults) == faults and both.any() and not (certain or new):
        _compare(cohort.times, scans.times, ends[both], last.to_numpy()[both], ledger)
    if len(ledger.faults) == faults:
        check_longest(cohort.times, ledger)
        check_longest(scans.times, ledger)


def check_longest(times: Times, ledger: Ledger) -> None:
    """Refuse a time that no trial has."""
    problem = f"the time is more than {LONGEST_YEARS} years from the start"
    remedy = "Correct the value, or leave the row out with `where`."
    ledger.refuse(times.column, abs(times.years) > LONGEST_YEARS, problem, remedy)


def check_changes(scans: Measured, section: Scans, new: bool, ledger: Ledger) -> None:
    """Doubt percentages given as fractions, fractions given as percentages, and wild values."""
    column, change, usable = scans.values, scans.change, scans.usable
    if "scale" in section.confirm:
        return
    bare = abs(change[usable & ~has_percent_sign(column) & (change != 0)])
    confirm = "or add `confirm: scale` if it is right."
    if section.change and len(bare) and np.mean(bare > 3) > 0.25:
        ledger.faults.append(
            f"{column.place(usable & (abs(change) > 3))}: is given as `change`, a fraction (-0.3 "
            f"is a 30% fall), but looks like percent. Give it as `percent_change`, {confirm}"
        )
        return
    if section.percent_change and len(bare) and np.mean(bare <= 0.015) >= 0.85:
        (ledger.warnings if new and len(bare) < ENOUGH else ledger.faults).append(
            f"{column.place()}: is given as `percent_change`, but most values lie within 1.5 of "
            f"zero, as fractions do. Give it as `change`, {confirm}"
        )
        return
    # Measurement error in a simulated trial can reach a little below -100%.
    if (wild := usable & (change < -3)).any():
        remedy = f"Correct the value, or, if it stands for none, give {as_missing(column, wild)}."
        ledger.refuse(column, wild, "a fall of far more than 100%", remedy)
    for finding, odd in {
        "a fall of more than 100%, which no real size has": (change < -1) & ~wild,
        "a rise of more than 500%, which will weigh heavily on the fit": change > 5,
    }.items():
        ledger.warn(column, f"{finding}. Check these values.", usable & odd)
    if np.count_nonzero(usable) >= 4 * ENOUGH and change[usable].min() >= 0:
        ledger.warnings.append(
            f"{column.place()}: no scan is below baseline. Check that the column is what the plan "
            "says: a size, or a change from baseline."
        )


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


def check_kept(plan: Plan, cohort: Cohort, scans: Measured, kept: Mask, ledger: Ledger) -> None:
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
