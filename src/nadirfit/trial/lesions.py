"""Which lesion rows are diameters of target lesions, by the axis that RECIST 1.1 takes."""

import itertools
from dataclasses import replace

import numpy as np

from nadirfit.plan.data import Scans
from nadirfit.trial.fragments import Family
from nadirfit.trial.ids import identify, respell
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.numbers import looks_numeric
from nadirfit.trial.selection import meets_all, select
from nadirfit.trial.sizes import USUAL
from nadirfit.trial.table import Column, Mask, Table, among, by_group, code, fold, varies

LESION_NAMES = (
    *("TRLNKID", "TULNKID", "TRLINKID", "lesion", "lesid"),
    *(f"lesion{gap}{end}" for gap in ("", "_", " ", ".") for end in ("id", "no", "number", "name")),
)
_SDTM_GROUPS = ("TRGRPID", "TUSTRESC", "TUORRES", "PARCAT1", "TRCAT")
GROUPS = (*_SDTM_GROUPS, "lesion_type", "lesion type", "type")
SITES = ("TULOCGR1", "TULOC", "location", "organ", "lesion_site", "lesion site", "site")
VISITS = ("AVISIT", "VISITNUM", "VISIT", "AVISITN", "TRLNKGRP")
_TESTS = ("PARAMCD", "TRTEST", "axis", "test")
_READERS = ("reader", "assessor", "radiologist", "reviewer", "rater")
COLUMNS = (*LESION_NAMES, *GROUPS, *SITES, *VISITS, *_TESTS, *_READERS, "target")
TU_COLUMNS = ("TULNKID", "TULOC", "TUSTRESC", "TUORRES", "TUEVAL", "TUEVALID")

LONG = r"^(ldiam|longdiam|ldi|ld|long(est)?( axis| diameter)?)$"
SHORT = r"^(lperp|saxis|shortax\w*|pdiam|perpdiam|sad|short( axis)?|longest perpendicular)$"
EITHER = r"^diam(eter)?$"
DIAMETER = f"{LONG}|{SHORT}|{EITHER}"
_NODE = r"(?<!non-)(?<!non )(?<!extra-)\b(nodal|nodes?|ln)\b|lymph.?node"


def _keys(table: Table, *columns: Column) -> list[tuple[str, ...]]:
    return list(zip(table.ids, *(column.map(code) for column in columns), strict=True))


def any_row(table: Table, lesion: Column, marked: Mask) -> Mask:
    """All rows of the lesions that have a marked one: a site is often given at baseline alone."""
    return by_group([table.ids, lesion.map(code)], marked, "max") if marked.any() else marked


def join_tumours(table: Table, lesion: Column, tumours: Table, ledger: Ledger) -> Table:
    """The lesion rows with the site and the kind that TU gives each, for the same reader."""
    tumours = identify(tumours, ledger, table.first(table.source.id or "USUBJID"))
    link = tumours.first("TULNKID")
    if not (link or tumours.broken):
        ledger.faults.append(f"{tumours.file}: has no TULNKID. Give SDTM's TU as `scans.tumours`.")
    if tumours.id.absent or not link:
        return replace(table, broken=True)
    tumours = respell(tumours, table.ids, ledger)
    chosen = select(tumours, tumours.source.where, ledger)
    ends = [e for e in ("EVAL", "EVALID") if table.first(f"TR{e}") and tumours.first(f"TU{e}")]
    ours = _keys(table, lesion, *(table.get(f"TR{end}") for end in ends))
    theirs = _keys(tumours, link, *(tumours.get(f"TU{end}") for end in ends))
    row = {key: at for at, key in reversed(list(enumerate(theirs))) if chosen[at]}
    index = np.array([row.get(key, -1) for key in ours], dtype=np.intp)
    used = among(range(len(tumours)), index)
    ledger.leave_out(tumours, {"describes no chosen lesion, or repeats a row": chosen & ~used})
    ledger.count("tumours", "analysed", "", np.count_nonzero(used))
    if len(index) and not used.any():
        ledger.faults.append(
            f"{link.place()}: names none of the lesions in {table.file}, for the same patient and "
            "reader. Give the same study's TU, or remove `scans.tumours`."
        )
        return replace(table, broken=True)
    unknown = index < 0
    finding = (
        f"these lesions are not in {tumours.file}, which therefore cannot say whether they are "
        "lymph nodes, or targets. Add them there."
    )
    ledger.warn(lesion, finding, unknown & ~lesion.blank)
    added = [
        replace(column, text=np.where(unknown, "", column.text), blank=column.blank | unknown)
        for column in tumours.take(index).columns
        if column.name.upper() in ("TULOC", "TUSTRESC", "TUORRES")
    ]
    return replace(table, columns=added + table.columns)


def not_targets(table: Table, lesion: Column) -> tuple[Mask, Mask]:
    """The rows of new lesions, and of non-target lesions."""
    new = lesion.matches(r"(^|[-_ ])(new|nl(?=[-_ ]?\d))")
    other = lesion.matches(r"(^|[-_ ])(ntl?[-_ ]?\d|non.?target)")
    target = lesion.matches("^target")
    for column in filter(None, map(table.first, GROUPS)):
        new |= column.matches(r"^new\b")
        other |= column.matches(r"^(non.?target|nt$)")
        target |= column.matches(r"^(target|t$)")
    if flag := table.first("target"):
        other |= flag.matches("^(0|n|no|false|non.?target)$")
        target |= flag.matches("^(1|y|yes|true|target)$")
    # A row without a kind has its lesion's. Kinds may each number their lesions from 1.
    unknown = ~any_row(table, lesion, target & ~new & ~other)
    new, other = (rows | (unknown & any_row(table, lesion, rows)) for rows in (new, other))
    return new, other


def test_column(table: Table) -> Column:
    """The column that says what was measured of a lesion."""
    others = filter(None, map(table.first, _TESTS))
    named = (column for column in others if column.matches(DIAMETER).any())
    return table.first("TRTESTCD") or next(named, table.nothing())


def _inherited(table: Table, lesion: Column, nodal: Mask) -> Mask:
    """With the fragments of nodes, and masses of nodes alone."""
    keys, nodes = _keys(table, lesion), dict[str, set[str]]()
    for who, name in itertools.compress(keys, nodal):
        nodes.setdefault(who, set()).add(name)
    return among(keys, {k for k in set(keys) if k[0] in nodes and Family(nodes[k[0]]).parts(k[1])})


def axes(
    table: Table, lesion: Column, section: Scans, ledger: Ledger
) -> tuple[Mask, dict[str, Mask]]:
    """Which rows are of lymph nodes, and the rows that are not the diameter to sum, by reason."""
    test = test_column(table)
    long, short = test.matches(LONG), test.matches(SHORT)
    # DIAMETER is whichever axis RECIST takes, so a lesion that has it needs no other.
    spare = (long | short) & any_row(table, lesion, test.matches(EITHER))
    long, short = long & ~spare, short & ~spare
    has_long, has_short = any_row(table, lesion, long), any_row(table, lesion, short)
    nodal = meets_all(table, "nodal", section.nodal, ledger)
    told, state = bool(section.nodal), test.matches("^lnstate$")
    if not told:
        for site in filter(None, map(table.first, SITES)):
            nodal |= site.matches(_NODE)
            told |= fold(site.name) != "site"  # which is more often the hospital
        nodal |= state
    nodal = _inherited(table, lesion, any_row(table, lesion, nodal | (has_short & ~has_long)))
    if (has_long & has_short).any() and not (told or state.any() or table.broken):
        ledger.faults.append(
            f"{test.place()}: lesions have both a long and a short axis, and nothing says which "
            "are lymph nodes, whose short axis counts. Give SDTM's TU as `scans.tumours`, or mark "
            "them, as in `nodal: {COLUMN: VALUE}`."
        )
    finding = (
        "these lymph nodes have only a longest diameter among the chosen rows, and it was used. "
        "RECIST 1.1 takes their short axis."
    )
    ledger.warn(test, finding, nodal & long & ~has_short)
    diameter = test.matches(DIAMETER) | test.blank
    if len(table) and not diameter.any():  # the sponsor's own code
        diameter[:] = True
        remedy = "Choose the diameters with `scans.where`."
        ledger.refuse(test, diameter & (len(test.distinct()) > 1), "holds several tests", remedy)
    sized = looks_numeric(table.get(section.size) if section.size else table.get(*USUAL))
    finding = (
        "these lesions have numbers, but under no test that is known as a diameter, so they are in "
        "no sum. If these are diameters, call the test LDIAM, LPERP or DIAMETER."
    )
    ledger.warn(test, finding, sized & ~any_row(table, lesion, diameter))
    return nodal, {
        "not a diameter": ~diameter,
        "axis of a lesion that has a DIAMETER": spare,
        "long axis of a lymph node": nodal & long & has_short,
        "short axis of a lesion that is not a lymph node": ~nodal & short,
    }


def several_readers(table: Table, days: Column, ledger: Ledger) -> None:
    """Refuse two readers' lesions at one scan, which would be summed together."""
    if reader := table.first(*_READERS):
        mixed = varies([table.ids, days.map(code)], reader)
        remedy = f"Choose one reader with a condition on {reader.name} in `scans.where`."
        ledger.refuse(reader, mixed, "a scan has lesions of several readers", remedy)
