"""A first plan, drafted from a user's files. Whatever the files do not state is marked."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from nadirfit.common.spelling import listing
from nadirfit.errors import InputError
from nadirfit.plan import Plan, load_plan
from nadirfit.plan.parse import GUESS
from nadirfit.trial.draft import measures, outcome
from nadirfit.trial.draft.entries import Entries, Entry, as_text, comment, guess, keys
from nadirfit.trial.draft.survey import Found, is_date, named, ranked, survey, words
from nadirfit.trial.read import read_trial
from nadirfit.trial.selection import LIKELY
from nadirfit.trial.table import Column, among


@dataclass(frozen=True)
class Draft:
    """The sections `patients`, `scans` and `model`, and remarks on the files that are not used."""

    sections: dict[str, Entries]
    remarks: list[str]

    def text(self) -> str:
        """The sections as they are written in a plan."""
        lines = comment(
            f"Drafted from your files. Check each line that is marked {GUESS}, correct it if need "
            "be, and delete the mark. Then run `nadirfit check`. Paths are relative to this file."
        )
        lines += [line for remark in self.remarks for line in comment(remark)]
        for name, entries in self.sections.items():
            lines += ["", *as_text(name, entries)]
        return "\n".join(lines) + "\n"

    def plan(self, path: Path) -> Plan:
        """The plan, as if it had been read from `path`."""
        plan = load_plan({name: keys(entries) for name, entries in self.sections.items()})
        plan._path = path.resolve()
        return plan


def _names(found: Found, kind: str) -> bool:
    """Whether a parameter of the table is named as PFS is, or as a sum of diameters is."""
    columns = filter(None, map(found.table.first, ("PARAMCD", "PARAM", "TRTESTCD")))
    return any(column.matches(LIKELY[kind]).any() for column in columns)


def _scans_table(tables: list[Found]) -> Found | None:
    def merit(found: Found) -> int:
        times, sizes, changes = measures.measure_columns(found)
        if not times or not (sizes or changes):
            return 0
        if _names(found, "scans") or found.table.first("TRLNKID"):
            return 4 if found.table.first("PARAMCD") else 3
        return 1 if found.table.first("PARAMCD") else 2

    merits = [merit(found) for found in tables]
    return tables[merits.index(max(merits))] if any(merits) else None


def _outcome_table(tables: list[Found], scans: Found | None) -> Found | None:
    def merit(found: Found) -> tuple[bool, bool, bool]:
        times, status = outcome.outcome_columns(_of_patients(found, found is scans)[0])
        if not (times and status):
            return False, False, False
        return True, _names(found, "patients") or "pfs" in words(times[0].name), found is not scans

    merits = [merit(found) for found in tables]
    return tables[merits.index(max(merits))] if any(map(any, merits)) else None


def _of_patients(found: Found, long: bool) -> tuple[Found, Entries]:
    return (found, {}) if long and not found.table.first("CNSR") else found.narrowed("patients")


def _linked(found: Found, patients: Found) -> Found:
    """With the ids that the patients have, whatever their column is called here."""
    options = [found.table.id, *ranked(found.table, [r"id\b|patient|subject|^pt\b"])]
    known = {text.lstrip("0") for text in patients.table.ids}
    best = max(options, key=lambda c: among([t.lstrip("0") for t in c.text], known).mean() > 0.5)
    return replace(found, table=replace(found.table, id=best))


def _opened(found: Found) -> Entries:
    others = ranked(found.table, [r"\bid\b|subjid|patient|subject"])
    options = [found.table.id, *(column for column in others if column.name != found.table.id.name)]
    return found.source | {"id": named(options, "the patient", ["USUBJID"])}


def _subjects(tables: list[Found], patients: Found) -> Found | None:
    """Another table with one row for each of the patients, such as ADSL."""
    for found in (_linked(found, patients) for found in tables):
        ids = found.table.ids
        if len(set(ids)) == len(ids) and set(patients.table.ids) <= set(ids):
            return found
    return None


def _scans(
    found: Found, patients: list[Found], tumours: Found | None
) -> tuple[Entries, tuple[Found, Column, str] | None]:
    """The section; and the rows, times and unit against which the unit of PFS can be judged."""
    lesion = measures.lesion_column(found)
    chosen, where = found.narrowed("scans", lesion is not None)
    times, sizes, changes = measures.measure_columns(chosen)
    if not times or not (sizes or changes):
        times, sizes, changes = measures.measure_columns(chosen := found)
    entries = _opened(found) | where
    entries["time"] = named(times, "when each scan was made", ["ADY", "TRDY", "ADT", "TRDTC"])
    if dated := is_date(times[0]):
        entries |= outcome.start_dates([*patients, chosen])
    else:
        entries["unit"] = measures.scan_unit(chosen, times[0])
    entries |= measures.values(chosen, times[0], sizes, changes, patients)
    if lesion and "size" in entries:
        entries["lesion"] = named([lesion], "a row is a lesion, and these are summed", ["TRLNKID"])
        entries |= {"tumours": Entry(keys(tumours.source))} if tumours else {}
    elif column := found.table.first("TRLNKID"):
        why = "in place of the parameter in `where`, to sum the lesions afresh"
        entries["lesion"] = Entry(column.name, why, off=True)
    return entries, None if dated else (chosen, times[0], entries["unit"].value)


def _pfs(found: Found, others: list[Found], scans: tuple[Found, Column, str] | None) -> Entries:
    times, status = outcome.outcome_columns(found)
    entries = {"time": named(times, "progression-free survival", ["AVAL"])}
    parameter = found.table.first("PARAMCD")
    if parameter and not _names(found, "patients"):
        entries["time"] = guess(times[0].name, f"{listing(parameter.distinct())} stands for PFS")
    if is_date(times[0]):
        entries |= outcome.start_dates([found, *others])
    else:
        entries["unit"] = measures.pfs_unit(found, times[0], scans)
    return entries | outcome.coding(found, status)


def _readable(draft: Draft, path: Path) -> bool:
    try:
        read_trial(draft.plan(path))
    except InputError:
        return False
    return True


def _without_failing_arm(draft: Draft, path: Path) -> Draft:
    patients = draft.sections["patients"]
    if "arm" not in keys(patients) or _readable(draft, path):
        return draft
    why = "not every arm can be fitted; with this line, `nadirfit check` says why"
    pooled = patients | {"arm": Entry(patients["arm"].value, why, guessed=True, off=True)}
    other = replace(draft, sections=draft.sections | {"patients": pooled})
    return other if _readable(other, path) else draft


def draft_plan(files: Iterable[Path], path: Path) -> Draft:
    """Draft the plan that is to be saved as `path`, from data files or folders of them."""
    tables, remarks = survey(files, path.parent)
    tumours = next((found for found in tables if found.table.first("TULNKID")), None)
    rest = [found for found in tables if found is not tumours or found.table.first("TRLNKID")]
    scans = _scans_table(rest)
    recorded = _outcome_table(rest, scans)
    if not (source := recorded or scans):
        seen = "".join(f" {f.table.file} has {listing(f.table.header, 12)}." for f in tables[:5])
        raise InputError(
            "--from: no table seems to hold PFS (a time and a status for each patient) or scans (a "
            f"time and a size for each).{seen} Leave out --from, and name the columns in the plan."
        )
    rest = [found for found in rest if found is not scans and found is not recorded]
    patients, where = _of_patients(source, source is scans)
    if subjects := _subjects(rest, patients):
        rest = [found for found in rest if found.source is not subjects.source]
    own = [patients, *filter(None, [subjects])]

    sections: dict[str, Entries] = {"patients": _opened(patients) | where}
    visits = None
    if scans:
        sections["scans"], visits = _scans(_linked(scans, patients), own, tumours)
    if recorded:
        sections["patients"] |= _pfs(patients, own[1:], visits)
    else:
        why = "no PFS was found, so it is derived from sizes, which miss deaths and new lesions"
        sections["patients"]["progression"] = guess("recist", why)
    if subjects:
        flags = [column.name for column in ranked(subjects.table, ["^(itt|fas|saf|rand)fl$"])]
        why = f"for a population, add `where: {{{flags[0]}: Y}}` inside" if flags else ""
        sections["patients"]["subjects"] = Entry(keys(_opened(subjects)), why)
    sections["patients"] |= outcome.arm(own)
    formulas = {"survival": Entry("1", "no covariates; or name columns, as in `scale(age) + sex`")}
    if scans:
        sections["model"] = formulas | {"burden": Entry("1")}
    else:
        sections["model"] = {"kind": guess("survival", "no table of scans was found")} | formulas
    rest += [tumours] if tumours and "tumours" not in sections.get("scans", ()) else []
    remarks += [f"{found.table.file} is not used." for found in rest]
    return _without_failing_arm(Draft(sections, remarks), path)
