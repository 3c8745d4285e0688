"""The patients table, with its subjects table, to one checked row a patient."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.plan.data import Patients
from nadirfit.trial.formats import limits
from nadirfit.trial.ids import id_column, id_order, respell
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.selection import narrowed, repeats, select
from nadirfit.trial.status import read_events, status_column
from nadirfit.trial.table import Array, Column, Mask, Rows, Table, among, fold
from nadirfit.trial.times import Times, read_start, read_times


@dataclass(frozen=True)
class Cohort:
    """The patients to analyse, sorted by id.

    Attributes
    ----------
    ids, times, status, events
        The id column, the PFS times, and the status as written and as 0 or 1.
    set_aside
        Ids that the files hold but the plan leaves out. Their scans are left out too.
    complete
        False if a fault hides who the patients are; scans cannot then be matched with them.
    """

    table: Table
    ids: Column
    times: Times
    status: Column
    events: Array
    set_aside: frozenset[str] = frozenset()
    complete: bool = True

    def take(self, index: Mask | Rows) -> "Cohort":
        """The patients at `index`."""
        times = replace(
            self.times, column=self.times.column.take(index), years=self.times.years[index]
        )
        return replace(
            self,
            table=self.table.take(index),
            ids=self.ids.take(index),
            times=times,
            status=self.status.take(index),
            events=self.events[index],
        )

    def position(self, ids: Iterable[str]) -> Rows:
        """Each id's position among the patients, or -1."""
        places = {text: at for at, text in enumerate(self.ids.text)}
        return np.array([places.get(text, -1) for text in ids], dtype=np.intp)


def _identified(table: Table, ids: Column, ledger: Ledger) -> tuple[Table, Column]:
    ledger.refuse(ids, ids.blank, "the id is missing", "Fill it in, or remove the row.")
    keep = ~ids.blank | ids.absent
    return table.take(keep), ids.take(keep)


def _texts(table: Table, names: Iterable[str], ledger: Ledger) -> list[tuple[Column, NDArray]]:
    columns = (ledger.find(replace(table, joined=()), name) for name in names)
    return [(column, np.where(column.blank, "", column.text)) for column in columns if column]


def _join(
    table: Table, ids: Column, subjects: Table, used: list[str], ledger: Ledger
) -> tuple[Table, Column, set[str]]:
    """The patients who are among the chosen subjects, with their columns; and those left out."""
    own = id_column(subjects, ledger, table.source.id)
    subjects, own = _identified(subjects, own, ledger)
    if own.absent or ids.absent:
        return replace(table, broken=True), ids, set()
    own = replace(own, text=respell(own, ids.text, ledger))
    chosen = select(subjects, own.text, subjects.source.where, ledger)
    values = _texts(subjects, used, ledger)
    repeated = repeats([own.text], values, chosen, "the rows of subject", ledger)
    ledger.leave_out(subjects, own.text, repeated, "repeats an earlier row")
    kept = np.flatnonzero(chosen & ~repeated)

    known = among(ids.text, own.text)
    problem = f"the patient is not in {subjects.file}"
    ledger.refuse(ids, ~known, problem, "Correct the id, or add the patient there.")
    index = pd.Index(own.text[kept]).get_indexer(ids.text)
    ledger.leave_out(table, ids.text, known & (index < 0), "subject is left out")
    joined = table.take(index >= 0).join(subjects, kept[index[index >= 0]])
    unused = chosen & ~repeated & ~among(own.text, ids.text)
    ledger.leave_out(subjects, own.text, unused, "has no chosen row in the patients table")
    ledger.count("subjects", "analysed", "", np.count_nonzero(chosen & ~repeated & ~unused))
    return joined, ids.take(index >= 0), set(own.text[~chosen])


def _has_outcome(table: Table, section: Patients, new: bool, ledger: Ledger) -> bool:
    """Whether PFS is to be read. RECIST can stand in for it, and new patients may have none."""
    if not new and (section.progression == "recorded" or section.time):
        return True
    names = [
        section.time or ("ADT" if section.start else "AVAL"),
        section.event or section.censored or "CNSR",
    ]
    named = not new and bool(section.event or section.censored)
    return named or all(ledger.find(table, name) for name in names)


def _outcome(table: Table, ids: Column, section: Patients, new: bool, ledger: Ledger) -> Cohort:
    if not _has_outcome(table, section, new, ledger):
        nothing = np.full(len(table), np.nan)
        return Cohort(table, ids, Times(table.nothing(), nothing), table.nothing(), nothing)
    start = None
    if section.start:
        start = read_start(ledger.need(table, "start", section.start), True, ledger)
    times = read_times(table, section, "AVAL", start, ledger)
    status = status_column(table, section, ledger)
    events = read_events(status, section, ledger)
    remedy = "Correct it, or leave the patient out with `where`."
    ledger.refuse(times.column, times.years <= 0, "the PFS time is not above 0", remedy)
    no_time = times.column.blank & (~status.blank if new else True)
    ledger.refuse(times.column, no_time, "the PFS time is missing", remedy)
    no_status = status.blank & (~times.column.blank if new else True)
    ledger.refuse(status, no_status, "the event status is missing", remedy)
    years = np.where(times.years > 0, times.years, np.nan)
    return Cohort(table, ids, replace(times, years=years), status, events)


def read_cohort(
    table: Table,
    subjects: Table | None,
    section: Patients,
    used: list[str],
    new: bool,
    ledger: Ledger,
) -> Cohort:
    """The chosen patients. `used` names the other columns that the analysis takes from them."""
    table, ids = _identified(table, id_column(table, ledger), ledger)
    everyone = set(ids.text)
    # Conditions on the table's own columns come first: other endpoints need no subject.
    own = {
        name: condition
        for name, condition in section.where.items()
        if subjects is None or fold(name) in map(fold, table.header)
    }
    faults = len(ledger.faults)
    keep = select(table, ids.text, own, ledger)
    table, ids = table.take(keep), ids.take(keep)
    complete = len(ledger.faults) == faults and not ids.absent
    if subjects is not None:
        table, ids, unchosen = _join(table, ids, subjects, used, ledger)
        everyone |= unchosen
        rest = {name: rule for name, rule in section.where.items() if name not in own}
        keep = select(table, ids.text, rest, ledger)
        table, ids = table.take(keep), ids.take(keep)
    if not narrowed(table, ids.text, ledger):
        table, ids, complete = table.take(np.arange(0)), ids.take(np.arange(0)), False
    limits.within(table.file, len(set(ids.text)), limits.MAX_PATIENTS, "patients")

    cohort = _outcome(table, ids, section, new, ledger)
    values = [(cohort.times.column, cohort.times.years), (cohort.status, cohort.events)]
    values += _texts(table, used, ledger)
    repeated = repeats([ids.text], values, ~ids.blank, "the rows of patient", ledger)
    ledger.leave_out(table, ids.text, repeated, "repeats an earlier row")
    order = sorted(np.flatnonzero(~repeated), key=lambda at: id_order(str(ids.text[at])))
    if complete and not order and len(ledger.faults) == faults:
        ledger.faults.append(f"{table.file}: no patient is left to analyse. Loosen `where`.")
    cohort = cohort.take(np.array(order, dtype=np.intp))
    aside = frozenset(everyone - set(ids.text))
    return replace(cohort, set_aside=aside, complete=complete and bool(order))
