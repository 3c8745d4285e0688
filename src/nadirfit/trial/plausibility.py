"""Wrong units and scales, as far as the values show them."""

import numpy as np
import pandas as pd

from nadirfit.plan.data import DAYS, Scans
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.numbers import as_missing, has_percent_sign
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.table import Array
from nadirfit.trial.times import DAY, Times

# With fewer patients than this, a pattern can be chance.
ENOUGH = 8
LONGEST_YEARS = 50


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
