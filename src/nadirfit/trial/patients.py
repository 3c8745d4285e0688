"""The patients table, with its subjects table, to one checked row a patient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.plan.data import Patients
from nadirfit.trial.formats import limits
from nadirfit.trial.ids import id_order, identify, respell, with_id
from nadirfit.trial.ledger import OR_LEAVE_OUT, REPEATED, Ledger
from nadirfit.trial.selection import narrowed, repeats, select
from nadirfit.trial.status import read_events, status_column
from nadirfit.trial.table import (
    Array,
    Column,
    Rows,
    Rowwise,
    Table,
    Texts,
    among,
    by_group,
    fold,
    varies,
)
from nadirfit.trial.times import ONE_DAY, USUAL, USUAL_DATES, Times, read_start, read_times


@dataclass(frozen=True)
class Cohort(Rowwise):
    """The patients to analyse, sorted by id.

    Attributes
    ----------
    times, status, events
        The PFS times, and the status as written and as 0 or 1.
    set_aside
        Ids that the files hold but the plan leaves out. Their scans are left out too.
    complete
        False if a fault hides who the patients are; scans cannot then be matched with them.
    settled
        False if rows of one patient disagree, so that which of them counts is not known.
    """

    table: Table
    times: Times
    status: Column
    events: Array
    set_aside: frozenset[str] = frozenset()
    complete: bool = True
    settled: bool = True

    @property
    def ids(self) -> Texts:
        """Each patient's id."""
        return self.table.ids

    def position(self, ids: Texts) -> Rows:
        """Each id's position among the patients, or -1."""
        places = {text: at for at, text in enumerate(self.ids)}
        return np.array([places.get(text, -1) for text in ids], dtype=np.intp)

    def look_up(self, values: Array, ids: Texts) -> Array:
        """For each id, that patient's among `values`; NaN for an id that is no patient's."""
        return np.append(values, np.nan)[self.position(ids)]


def _texts(table: Table, names: Iterable[str], ledger: Ledger) -> list[tuple[Column, NDArray]]:
    columns = (ledger.find(replace(table, joined=[]), name) for name in names)
    return [(column, np.where(column.blank, "", column.text)) for column in columns if column]


def _join(table: Table, subjects: Table, used: list[str], ledger: Ledger) -> tuple[Table, set[str]]:
    """The patients who are among the chosen subjects, with their columns; and those left out."""
    subjects = identify(subjects, ledger, table.id)
    subjects = subjects.take(with_id(subjects, ledger))
    if subjects.id.absent or table.id.absent:
        return replace(table, broken=True), set()
    subjects = respell(subjects, table.ids, ledger)
    chosen = select(subjects, subjects.source.where, ledger)
    values = _texts(subjects, used, ledger)
    repeated = repeats([subjects.ids], values, chosen, "the rows of subject", ledger)
    unused = chosen & ~among(subjects.ids, table.ids)
    reasons = {REPEATED: repeated, "has no chosen row in the patients table": unused}
    kept = subjects.take(chosen & ledger.leave_out(subjects, reasons))
    ledger.count("subjects", "analysed", "", len(kept))

    known = among(table.ids, subjects.ids)
    problem = f"the patient is not in {subjects.file}"
    ledger.refuse(table.id, ~known, problem, "Correct the id, or add the patient there.")
    index = pd.Index(kept.ids).get_indexer(table.ids)
    ledger.leave_out(table, {"subject is left out": known & (index < 0)})
    header, joined = table.header + kept.header, kept.take(index[index >= 0]).columns
    return replace(table.take(index >= 0), header=header, joined=joined), set(subjects.ids[~chosen])


def _recorded(table: Table, section: Patients, new: bool, ledger: Ledger) -> tuple[bool, bool]:
    """Whether to read a time and a status. RECIST can stand in, and new patients may lack them."""
    named = section.event or section.censored
    if not new and (section.progression == "recorded" or section.time or named):
        return True, True
    usual = (USUAL_DATES if section.start else USUAL)["patients"][0]
    time, status = (ledger.find(table, name) for name in (section.time or usual, named or "CNSR"))
    if status and new and not time and (read_events(status, section, Ledger()) == 1).any():
        return True, True  # an event must not be passed over for want of its time
    # Without a status, AVAL may be the size in a table that serves for the scans too.
    timed = bool(time and (status or (new and (section.time or section.progression == "recorded"))))
    return timed, timed and bool(status)


def read_end(table: Table, section: Patients, ledger: Ledger) -> Times:
    """The section's times of an event or of censoring, from its `start` if they are dates."""
    start = None
    if section.start:
        start = read_start(ledger.need(table, "start", section.start), True, ledger)
    return read_times(table, section, start, ledger)


def _outcome(table: Table, section: Patients, new: bool, ledger: Ledger) -> Cohort:
    timed, has_status = _recorded(table, section, new, ledger)
    status, events = table.nothing(), np.full(len(table), np.nan)
    if not timed:
        return Cohort(table, Times(table.nothing(), events), status, events)
    times = read_end(table, section, ledger)
    column = times.column
    if has_status:
        status = status_column(table, section, ledger)
        events = read_events(status, section, ledger)
    else:
        events = np.where(column.blank, np.nan, 0.0)
        assumed = "each patient was taken to be free of progression at this time"
        ledger.note(column, f"there is no column of event status, so {assumed}.")
    # A date can be the start date; a count of 0 is no time at all, but censoring needs none.
    ordinary = (times.years == 0) & ((events != 1) | bool(section.start))
    too_early = (times.years <= 0) & ~ordinary
    ledger.refuse(column, too_early, "the PFS time is not above 0", OR_LEAVE_OUT)
    no_time = column.blank & (~status.blank if new else True)
    if len(table) > 1 and no_time.all() and not column.absent:
        ledger.fault(column, "is empty. Name the column of PFS times as `patients.time`.")
    else:
        ledger.refuse(column, no_time, "the PFS time is missing", OR_LEAVE_OUT)
    no_status = status.blank & (~column.blank if new else True)
    ledger.refuse(status, no_status, "the event status is missing", OR_LEAVE_OUT)
    years = np.where(too_early, np.nan, times.years)
    return Cohort(table, replace(times, years=years), status, events)


def _first_day(cohort: Cohort, new: bool, ledger: Ledger) -> Cohort:
    """The likelihood needs a time above 0, and ADaM counts the day of the start as one."""
    none = (cohort.times.years == 0) & ((cohort.events == 1) | (not new))
    words = "ended follow-up at the start, which counts as one day"
    ledger.count("patients", "of which", words, np.count_nonzero(none))
    years = np.where(none, ONE_DAY, cohort.times.years)
    return replace(cohort, times=replace(cohort.times, years=years))


def per_patient(table: Table, covariates: Iterable[str] = ()) -> Table:
    """A long table's columns of patients. A value may stand on just one of a patient's rows.

    Those of the `covariates` that vary are left to the scans.
    """
    names, own, columns = set(map(fold, covariates)), np.arange(len(table)), []
    for column in table.columns:
        if not (fold(column.name) in names and varies(table.ids, column).any()):
            first = by_group(table.ids, np.where(column.blank, np.nan, own), "min")
            rows = np.where(column.blank & ~np.isnan(first), first, own)
            columns.append(column.take(rows.astype(int)))
    return replace(table, columns=columns)


def read_cohort(
    table: Table,
    subjects: Table | None,
    section: Patients,
    used: list[str],
    shared: list[str] | None,
    new: bool,
    ledger: Ledger,
) -> Cohort:
    """The chosen patients. `used` names the other columns that the analysis takes from them.

    If the table holds the scans too, `shared` names the covariates, which may then be of either.
    """
    faults = len(ledger.faults)
    table = identify(table, ledger)
    table = table.take(with_id(table, ledger))
    everyone = set(table.ids)
    # Conditions on the table's own columns come first: other endpoints need no subject.
    header = set(map(fold, table.header))
    own = {k: rule for k, rule in section.where.items() if subjects is None or fold(k) in header}
    table = table.take(select(table, own, ledger))
    complete = len(ledger.faults) == faults and not table.id.absent
    if subjects is not None:
        table, unchosen = _join(table, subjects, used, ledger)
        everyone |= unchosen
        rest = {name: rule for name, rule in section.where.items() if name not in own}
        table = table.take(select(table, rest, ledger))
    if shared is not None:
        table = per_patient(table, shared)
    # The parameters and readers of a long table are the scans' concern, unless it has PFS by them.
    if (shared is None or table.first("CNSR")) and not narrowed(table, ledger):
        table, complete = table.take(np.arange(0)), False
    ids = table.ids
    limits.within(table.file, len(set(ids)), limits.MAX_PATIENTS, "patients")

    whole = len(ledger.faults) == faults
    cohort = _outcome(table, section, new, ledger)
    values = [(cohort.times.column, cohort.times.years), (cohort.status, cohort.events)]
    values += _texts(table, used, ledger)
    earlier = len(ledger.faults)
    repeated = repeats([ids], values, ~table.id.blank, "the rows of patient", ledger)
    settled = len(ledger.faults) == earlier and whole
    first = ledger.leave_out(table, {REPEATED: repeated})
    order = sorted(np.flatnonzero(first), key=lambda at: id_order(str(ids[at])))
    if complete and not order and len(ledger.faults) == faults:
        ledger.faults.append(f"{table.file}: no patient is left to analyse. Loosen `where`.")
    cohort = _first_day(cohort.take(np.array(order, dtype=np.intp)), new, ledger)
    aside = frozenset(everyone - set(ids))
    return replace(cohort, set_aside=aside, complete=complete and bool(order), settled=settled)
