"""Overall survival, which only the growth model reads."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from nadirfit.plan.data import Overall, Patients
from nadirfit.trial.ids import identify, respell
from nadirfit.trial.ledger import OR_LEAVE_OUT, Ledger
from nadirfit.trial.patients import Cohort, per_patient, read_end
from nadirfit.trial.plausibility import LONGEST_YEARS, check_longest, span
from nadirfit.trial.selection import narrowed, repeats, select
from nadirfit.trial.status import read_events, status_column
from nadirfit.trial.table import Table, among
from nadirfit.trial.times import WITHIN_A_DAY

# The functions that read PFS read overall survival too, and name the keys of PFS.
_KEY = re.compile(r"`patients\.(?=time|event|censored|unit|start|where|codes)")


def read_overall(
    table: Table, section: Patients, cohort: Cohort, long: bool, ledger: Ledger
) -> pd.DataFrame | None:
    """Each patient's ``time`` and ``event`` of overall survival; None without it or at a fault.

    `table` is the whole of the patients' file; if it is `long`, it holds the scans too.
    """
    if section.os is None:
        return None
    # The file's rows are counted once, for PFS, so this reading has its own ledger.
    own = Ledger()
    overall = _read(table, section, section.os, cohort, long, own)
    ledger.faults += [_KEY.sub("`patients.os.", text) for text in own.faults]
    ledger.notes += [_KEY.sub("`patients.os.", text) for text in own.notes]
    ledger.warnings += [_KEY.sub("`patients.os.", text) for text in own.warnings]
    if overall is None:
        return None
    column, status, time = overall.times.column, overall.status, overall.times.years
    pfs, died = cohort.times.years, overall.events == 1
    recorded = cohort.times.column
    same = column.name == recorded.name and np.array_equal(column.rows, recorded.rows)
    if same and section.progression == "recorded":
        remedy = "Name its own column as `patients.os.time`, or its rows, as `{PARAMCD: OS}`"
        ledger.fault(column, f"holds PFS, not overall survival. {remedy} in `patients.os.where`.")
        return None
    _check_unit(overall, cohort, ledger)
    with_pfs, early = died & (time <= pfs + WITHIN_A_DAY), time < pfs - WITHIN_A_DAY
    ledger.refuse(column, early, "overall survival ends before PFS does", OR_LEAVE_OUT)
    problem = "the patient died at the PFS time, but PFS is censored there"
    remedy = f"A death is a PFS event. {OR_LEAVE_OUT}"
    ledger.refuse(status, with_pfs & (cohort.events != 1) & ~early, problem, remedy)
    if not died.any():
        ledger.faults.append(
            f"{status.place()}: there are no deaths, so their hazard cannot be estimated. Check "
            "that `event` and `censored` are not swapped, or remove `patients.os`."
        )
    ledger.count("patients", "of which", "died", died.sum())
    words = "died with no earlier progression on record"
    ledger.count("patients", "of which", words, with_pfs.sum())
    return pd.DataFrame({"time": np.fmax(time, pfs), "event": died.astype(np.int64)})


def _check_unit(overall: Cohort, cohort: Cohort, ledger: Ledger) -> None:
    """Too small a unit ends survival before PFS, but too large a one shows only in its size."""
    times, progressed = overall.times, cohort.events == 1
    middle, ratios = float(np.median(times.years)), (times.years / cohort.times.years)[progressed]
    remedy = "Correct `patients.os.unit`, or add `confirm: unit` to `patients` if it is right."
    if not times.certain and middle > LONGEST_YEARS / 3:
        finding = f"half of the survival times are over {span(middle)}"
        ledger.fault(times.column, f"read in {times.unit}, {finding}. {remedy}")
        return
    if not times.certain and len(ratios) and np.median(ratios) > 8:
        finding = f"a typical patient survives {np.median(ratios):.0f} times as long as their PFS"
        ledger.warn(times.column, f"read in {times.unit}, {finding}. {remedy}")
    check_longest(times, ledger)


def _read(
    table: Table, patients: Patients, keys: Overall, cohort: Cohort, long: bool, ledger: Ledger
) -> Cohort | None:
    """The cohort's patients, in its order, with overall survival in place of PFS."""
    changes = {key: getattr(keys, key) for key in ("time", "event", "censored", "codes")}
    if keys.unit or keys.start:
        changes |= {"unit": keys.unit, "start": keys.start}
    section = patients.model_copy(update=changes | {"where": keys.where or patients.where})
    table = respell(identify(replace(table, source=section), ledger), cohort.ids, ledger)
    # Conditions on the subjects table have already chosen the cohort.
    where = keys.where or {k: v for k, v in patients.where.items() if ledger.find(table, k)}
    chosen = select(table, where, ledger if keys.where else Ledger())
    table = table.take(chosen & among(table.ids, cohort.ids))
    table = replace(table, joined=cohort.table.take(cohort.position(table.ids)).joined)
    table = per_patient(table) if long else table
    if ledger.faults or ((not long or table.first("CNSR")) and not narrowed(table, ledger)):
        return None
    times, status = read_end(table, section, ledger), status_column(table, section, ledger)
    events = read_events(status, section, ledger)
    for column, what in ((times.column, "time"), (status, "status")):
        problem = f"the {what} of overall survival is missing"
        ledger.refuse(column, column.blank, problem, "Give it.")
    values = [(times.column, times.years), (status, events)]
    first = ~repeats([table.ids], values, ~table.id.blank, "the survival times of patient", ledger)
    absent = ~among(cohort.ids, table.ids)
    ledger.refuse(cohort.table.id, absent, "the patient has no row of overall survival", "Add one.")
    if ledger.faults:
        return None
    overall = Cohort(table, times, status, events).take(first)
    return overall.take(overall.position(cohort.ids))
