"""Which scans fall within each patient's follow-up, and so are modelled."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.plan.data import Scans
from nadirfit.trial.ledger import REPEATED, Ledger
from nadirfit.trial.patients import Cohort
from nadirfit.trial.scans import Measured
from nadirfit.trial.selection import CHOOSE, repeats
from nadirfit.trial.sizes import LESIONS
from nadirfit.trial.table import Array, Column, Mask, by_group
from nadirfit.trial.times import DAY, SLACK, WITHIN_A_DAY

# A last scan this soon after the PFS time is more likely the same visit than the next one.
JUST_AFTER_DAYS = 14


def tolerance(scans: Measured, cohort: Cohort, section: Scans) -> float:
    """How far apart a scan and a PFS time may be written, in years, and yet be one time."""
    if section.tolerance_days is not None:
        return section.tolerance_days * DAY + SLACK
    # Less the slack: two times whose intervals only touch would have been written alike.
    return max(WITHIN_A_DAY, scans.times.rounding + cohort.times.rounding - SLACK)


def _past(scans: Measured, cohort: Cohort) -> Array:
    """How long after its patient's PFS time each scan comes."""
    return scans.times.years - cohort.look_up(cohort.times.years, scans.ids)


def _least(scans: Measured, values: Array, where: Mask) -> Array:
    return by_group(scans.ids, np.where(where, values, np.nan), "min")


def after_pfs(scans: Measured, rows: Mask, cohort: Cohort, within: float) -> Mask:
    """Which of the `rows` come after the PFS time and cannot be moved back to it.

    At most one time of a patient moves, and none if a scan is there already. Beyond a day, it
    must also be nearer to the PFS time than any other.
    """
    past = _past(scans, cohort)
    first = past == _least(scans, past, rows & (past >= 0))
    nearest = (past <= WITHIN_A_DAY) | (past <= _least(scans, abs(past), rows))
    return rows & (past > 0) & ~(first & nearest & (past <= within))


def _warn_of_late(scans: Measured, past: Array, late: Mask, within: float, ledger: Ledger) -> None:
    place, total = scans.times.column.place(), scans.usable.sum()
    reach = max(JUST_AFTER_DAYS * DAY, within + 7 * DAY) + SLACK
    near = late & (past <= reach) & (past <= _least(scans, abs(past), scans.usable))
    count, scanned = len(set(scans.ids[near])), len(set(scans.ids[scans.usable]))
    if late.sum() > total / 2:
        ledger.warnings.append(
            f"{place}: {late.sum():,} of the {total:,} scans after baseline come after the PFS "
            "time, and are left out. Check that both tables count from the same start, and that "
            "the endpoint is the right one."
        )
    if count >= max(2, scanned / 10):
        days = 7 * math.ceil(past[near].max() / DAY / 7 - 1e-6)
        ledger.warnings.append(
            f"{place}: for {count:,} of the {scanned:,} patients with scans, the scan nearest to "
            f"the PFS time comes up to {days} days after it, and is left out. Check that both "
            "tables count from the same start, with months of 30.4375 days. If these are the "
            f"scans that ended PFS, keep them with `tolerance_days: {days}` under `scans`."
        )


def modelled(
    scans: Measured, cohort: Cohort, used: list[str], within: float, ledger: Ledger
) -> pd.DataFrame:
    """The scans up to each patient's PFS time, in order, with no two of a patient at one time.

    Columns: ``patient`` and ``at`` (positions in `cohort` and `scans`), ``time``, ``change`` and
    ``moved`` (years back). `used` names the per-scan covariates, on which duplicates must agree.
    """
    table, ids, years, past = scans.table, scans.ids, scans.times.years, _past(scans, cohort)
    late = after_pfs(scans, scans.usable, cohort, within)
    limit = "a day" if math.isclose(within, WITHIN_A_DAY) else f"{within / DAY:.3g} days"
    reasons = {
        f"more than {limit} after the PFS time": late & (past > within),
        "after the PFS time, to which another scan is nearer": late,
    }
    keep = scans.usable & ledger.leave_out(table, reasons)
    _warn_of_late(scans, past, late, within, ledger)
    values: list[tuple[Column, NDArray]] = [(scans.values, scans.change)]
    values += [(column, column.text) for name in used if (column := ledger.find(table, name))]
    remedy = LESIONS if scans.sizes else CHOOSE
    repeated = repeats([ids, years], values, keep, "scans at one time of patient", ledger, remedy)
    keep &= ledger.leave_out(table, {REPEATED: repeated})
    frame = pd.DataFrame(
        {
            "patient": cohort.position(ids),
            "at": np.arange(len(keep)),
            "time": np.fmin(years, cohort.look_up(cohort.times.years, ids)),
            "change": scans.change,
            "moved": np.fmax(past, 0),
        }
    )
    return frame[keep].sort_values(["patient", "time"], ignore_index=True)
