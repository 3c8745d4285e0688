"""Which rows of the scans table are measurements of the analysed patients."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nadirfit.common.spelling import listing, suggest
from nadirfit.plan.data import Scans
from nadirfit.plan.parse import as_yaml
from nadirfit.trial import lesions
from nadirfit.trial.dates import days_in, looks_like_dates
from nadirfit.trial.fragments import Family
from nadirfit.trial.ids import identify, respell, with_id
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.numbers import numbers_in
from nadirfit.trial.patients import Cohort
from nadirfit.trial.selection import ANALYSIS_FLAG, meets_all, narrowed, select
from nadirfit.trial.status import YES, holds, read_flag
from nadirfit.trial.table import Column, Mask, Rowwise, Table, among, by_group, code, fold, varies
from nadirfit.trial.times import STUDY_DAY, USUAL, USUAL_DATES

BASELINE_FLAGS = ("ABLFL", "TRLOBXFL", "TRBLFL")
COLUMNS = (
    *(*BASELINE_FLAGS, "DTYPE", "LSEXP", "LSASS", "TRSTAT", "DOMAIN"),
    *("EVID", "MDV", "AMT", "DV", "C", "IGNORE"),
)


@dataclass(frozen=True)
class Chosen(Rowwise):
    """The rows to read, with their baseline flags, and which sums lack a lesion."""

    table: Table
    flagged: Mask
    partial: Mask
    lesion: Column | None


def _not_scans(table: Table, section: Scans, flagged: Mask) -> dict[str, Mask]:
    """The rows that CDISC's, NONMEM's or Monolix's columns show to be something else."""
    found = {}
    if (derived := table.first("DTYPE")) and not _asks_for_derived(section):
        found["derived row (DTYPE), not a scan"] = ~derived.blank & ~flagged
    # A lesion that was not measured must still be missed in its sum, and may be at baseline.
    if (status := table.first("TRSTAT")) and not table.first(section.lesion or "TRLNKID"):
        found["not done (TRSTAT)"] = status.matches("^not done$")
    event, missing, dose = (table.first(name) for name in ("EVID", "MDV", "AMT"))
    if event:
        found["dose or other event (EVID), not a scan"] = numbers_in(event) > 0
    if missing:
        found["no observation (MDV)"] = numbers_in(missing) > 0
    value = table.first(section.size or section.change or section.percent_change or "DV")
    if dose and value and not (event or missing):
        # Monolix allows a dose and an observation on one row; NONMEM fills such a row with 0.
        empty = value.blank | (numbers_in(value) == 0)
        dosed = numbers_in(dose) > 0
        # If every scan has an amount, the column is a covariate, and 0 is a value.
        found["dose (AMT), not a scan"] = dosed & empty & (~dosed & ~empty).any()
    if (comment := table.first("C")) and table.first("DV"):
        is_flag = set(comment.distinct()) <= {"C", "0"}
        found["commented out (C)"] = comment.matches("^c$") & is_flag
    if (ignored := table.first("IGNORE")) and "ignore" not in map(fold, section.where):
        found["marked to be ignored (IGNORE)"] = ignored.matches(r"^(1|1\.0+|y|yes|true)$")
    return found


def _asks_for_derived(section: Scans) -> bool:
    rules = [rule for name, rule in section.where.items() if fold(name) == "dtype"]
    return any("" in rule.values if rule.negated else any(rule.values) for rule in rules)


def _early(table: Table, section: Scans, cohort: Cohort) -> Mask:
    """The rows up to the start, as far as that can be told before the rows are chosen."""
    name = section.start or getattr(cohort.table.source, "start", None)
    usual = (USUAL_DATES if section.start else USUAL)["scans"]
    time = table.get(section.time) if section.time else table.get(*usual)
    if name and looks_like_dates(time).any():
        own, theirs = table.first(name), Ledger().find(cohort.table, name) or cohort.table.nothing()
        start = days_in(own) if own else cohort.look_up(days_in(theirs), table.ids)
        return days_in(time) <= start
    days = numbers_in(time)
    study_days = STUDY_DAY.fullmatch(fold(time.name)) and not (days == 0).any()
    return days <= (bool(study_days) if section.first_day is None else section.first_day)


def _exempt(table: Table, flagged: Mask, section: Scans, cohort: Cohort) -> Mask:
    """The baselines, which often lack the analysis flags, and so are not judged by them."""
    names = [*section.where, *(section.partial or ())]
    flags = [table.first(name) for name in names if ANALYSIS_FLAG.fullmatch(fold(name))]
    if not flags or not all(flags):
        return flagged
    early = _early(table, section, cohort)
    passes = np.all([holds(flag, YES) for flag in flags if flag], axis=0)
    return flagged | (early & ~by_group(table.ids, flagged | (early & passes), "max"))


def _partial(table: Table, section: Scans, exempt: Mask, ledger: Ledger) -> Mask:
    """Which sums lack a lesion, by the plan or by the lists of those expected and assessed."""
    partial = meets_all(table, "partial", section.partial, ledger)
    if all(ANALYSIS_FLAG.fullmatch(fold(name)) for name in section.partial or ()):
        partial &= ~exempt
    expected, assessed = table.first("LSEXP"), table.first("LSASS")
    if expected and assessed:

        def names(text: str) -> set[str]:
            return {code(name) for name in re.split("[,;|]", text) if name.strip()}

        pairs = list(zip(np.where(expected.blank, "", expected.text), assessed.text, strict=True))
        lacking = {p for p in set(pairs) if not Family(names(p[0])).sum(names(p[1])).whole}
        partial |= among(pairs, lacking)
    return partial


def _match(table: Table, cohort: Cohort, ledger: Ledger) -> Mask:
    """Which rows belong to an analysed patient."""
    named = with_id(table, ledger)
    if not cohort.complete or table.id.absent:
        return named
    known, aside = among(table.ids, cohort.ids), among(table.ids, cohort.set_aside)
    if (unknown := named & ~known & ~aside).any():
        near = suggest(table.ids[unknown][0], cohort.ids[:5000])
        theirs = f"Its ids are {listing(cohort.ids, 3)}."
        remedy = "Correct the id, add the patient, or leave the scan out with `scans.where`. "
        remedy += near if near.startswith("Did") else theirs
        if not (known | aside).any():
            remedy = f"{theirs} Name the column that holds such ids as `scans.id`."
        problem = f"a scan of an unknown patient, who has no row in {cohort.table.file}"
        ledger.refuse(table.id, unknown, problem, remedy)
    ledger.leave_out(table, {"patient is left out": aside})
    return known


def lesions_by_name(table: Table) -> Column | None:
    """TRLNKID, where SDTM's or ADaM's rows are lesions and there is no sum to choose instead."""
    lesion, test = table.first("TRLNKID"), table.first("TRTESTCD")
    if not lesion or not table.first("TRTESTCD", "PARAMCD", "DOMAIN", "USUBJID"):
        return None
    if test and not test.matches(lesions.DIAMETER).any():
        return None
    if table.first("PARAMCD") and lesion.blank.any():
        return None
    several = varies(table.ids, lesion).any() or (test and len(test.distinct()) > 1)
    return lesion if several else None


def _lesion(table: Table, section: Scans, ledger: Ledger) -> Column | None:
    if section.lesion:
        return ledger.need(table, "lesion", section.lesion)
    if section.change or section.percent_change:
        return None
    lesion = lesions_by_name(table)
    if not lesion and (section.visit or section.nodal or section.short_axis or section.tumours):
        return ledger.need(table, "lesion", None, "TRLNKID")
    return lesion


def _unsummed(table: Table, section: Scans, ledger: Ledger) -> bool:
    """Whether the rows are single lesions that the plan would take for sums: a fault."""
    column = table.first(*lesions.LESION_NAMES)
    if not column or not (several := varies(table.ids, column)).any():
        return False
    sizes = ", and give their diameters as `size`" * bool(section.change or section.percent_change)
    advice = f"`lesion: {as_yaml(column.name)}` to `scans`{sizes}"
    # A lesion's name comes back at later scans, and shares a scan with another's.
    time = table.get(section.time or "ADY", "ADT", "TRDY", "TRDTC")
    if varies([table.ids, time.text], column).any() or fold(column.name) in ("trlnkid", "tulnkid"):
        finding = "these rows are single lesions, not sums of diameters. To sum the target lesions"
        ledger.fault(column, f"{finding} at each assessment, add {advice}.", several)
        return True
    finding = "each row was read as the sum over all lesions. If this column names single lesions"
    ledger.warn(column, f"{finding}, add {advice}.", several)
    return False


def _check_axes(table: Table, keep: Mask, name: str, ledger: Ledger) -> None:
    """Nodes may have no long diameter, so choosing that test would take them out of every sum."""
    test, lesion = lesions.test_column(table), table.first(name)
    short = test.matches(lesions.SHORT)
    if lesion and not (short & keep).any():
        has_long = lesions.any_row(table, lesion, test.matches(lesions.LONG))
        finding = (
            "these lesions have only a short axis, as lymph nodes do, and `scans.where` leaves "
            "them out of the sums. Remove the condition on the test."
        )
        ledger.warn(test, finding, short & among(table.ids, table.ids[keep]) & ~has_long)


def _check_sums(table: Table, keep: Mask, ledger: Ledger) -> None:
    """SDTM's own sums do not say that they lack a lesion, but the lesions' rows beside them do."""
    lesion, size = table.first("TRLNKID"), table.first("TRSTRESN")
    visit = table.first(*lesions.VISITS)
    if not (lesion and size and visit) or table.first("LSASS") or not lesion.blank[keep].all():
        return
    scans = [table.ids, visit.text, table.get("TREVAL").text, table.get("TREVALID").text]
    target = ~lesion.blank & ~np.logical_or(*lesions.not_targets(table, lesion))
    unmeasured = target & size.blank & lesions.test_column(table).matches(lesions.DIAMETER)
    finding = (
        "these sums were taken as whole, but a target lesion has no size at their visit. To sum "
        "the lesions by RECIST 1.1, remove the condition on the test from `scans.where`, and add "
        "`lesion: TRLNKID`."
    )
    ledger.warn(size, finding, keep & ~size.blank & by_group(scans, unmeasured, "max"))


def choose(table: Table, section: Scans, cohort: Cohort, ledger: Ledger) -> Chosen:
    """The rows that are real measurements of analysed patients. The rest are left out."""
    table = identify(table, ledger, cohort.table.id)
    table = respell(table, {*cohort.ids, *cohort.set_aside}, ledger)
    flag = table.get(*BASELINE_FLAGS)
    if section.baseline_flag:
        flag = ledger.need(table, "baseline_flag", section.baseline_flag)
    flagged = read_flag(flag, ledger)
    exempt = _exempt(table, flagged, section, cohort)
    partial = _partial(table, section, exempt, ledger)
    keep = ledger.leave_out(table, _not_scans(table, section, flagged))

    # A partial sum lacks the analysis flag too, and may yet prove progression.
    spared = {n: exempt | partial for n in section.where if ANALYSIS_FLAG.fullmatch(fold(n))}
    if (derived := table.first("DTYPE")) and _asks_for_derived(section):
        only = flagged & ~by_group(table.ids, flagged & ~derived.blank, "max")
        spared |= {name: only for name in section.where if fold(name) == "dtype"}
    spared = {name: rows[keep] for name, rows in spared.items()}
    keep[keep] = select(table.take(keep), section.where, ledger, spared)
    keep[keep] = _match(table.take(keep), cohort, ledger)
    if table.id.absent:  # no two rows can be taken for one patient's
        table = replace(table, id=replace(table.id, text=table.rows.astype(str).astype(object)))

    chosen = table.take(keep)
    lesion = _lesion(chosen, section, ledger)
    sound = narrowed(chosen, ledger, lesion is not None)
    if not sound or (lesion.absent if lesion else _unsummed(chosen, section, ledger)):
        keep[:] = False
        chosen, lesion = table.take(keep), None
    if lesion:
        _check_axes(table, keep, lesion.name, ledger)
    else:
        _check_sums(table, keep, ledger)
    if section.baseline and (base := ledger.find(cohort.table, section.baseline)):
        known = cohort.complete and not table.id.absent
        joined = base.take(cohort.position(chosen.ids)) if known else chosen.nothing(base.name)
        chosen = replace(chosen, joined=[joined])
    return Chosen(chosen, flagged[keep], partial[keep], lesion)
