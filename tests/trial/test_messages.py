"""Advice leads to the right trial, no fault follows from another, and reports can omit patients."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.report.guide_data import derivations
from nadirfit.trial.read import read_trial


def advised(message):
    """The first plan key that a message spells out."""
    return yaml.safe_load(re.search(r"`(\w+: [^`]+)`", message)[1])


def dated(files, write):
    start = pd.Timestamp("2021-01-02")
    files.patients["from"] = write(pd.Series([start] * 24))
    files.patients["pfs"] = write(start + pd.to_timedelta(files.patients["pfs"], "D"))


def more_rows(files, first, second):
    other = files.scans.assign(pct=3.0, **second)
    files.scans = pd.concat([files.scans.assign(**first), other], ignore_index=True)


def missing_words(files):
    files.add("scans", id="1", t=5, pct="not done, ill")
    files.add("scans", id="1", t=6, pct="NE")


def missing_code(files):
    files.add("scans", id="1", t=5, pct=-999.0)


def parameters_and_readers(files):
    mine = {"PARAMCD": "SLD", "AEVAL": "Investigator: site", "FL": "Y"}
    more_rows(files, mine, mine | {"AEVAL": "Central"})
    files.add("scans", id="1", t=5, pct=1, PARAMCD="A", AEVAL="Other", FL="Y")
    files.add("scans", id="1", t=5, pct=1, **mine | {"FL": "N"})
    files.keys["scans"]["where"] = {"FL": "Y"}


def accepted_reader(files):
    odd = np.where(files.scans["id"].astype(int) % 2, "R1", "R2")
    more_rows(files, {"TREVALID": odd, "TRACPTFL": "Y"}, {"TREVALID": "R3"})


def pfs_among_endpoints(files):
    frames = [files.patients.assign(PARAMCD="OS", pfs=999), files.patients.assign(PARAMCD="PFSINV")]
    files.patients = pd.concat(frames)


def a_doubted_unit(files):
    files.patients["years"] = files.patients["pfs"]
    files.keys["patients"]["time"] = "years"


def a_status_named_for_censoring(files):
    files.patients["cens"] = files.patients["event"]
    files.keys["patients"]["event"] = "cens"


def a_relative_chg(files):
    files.scans["CHG"] = files.scans["pct"]
    files.scans["PCHG"] = files.scans["pct"]
    files.keys["scans"]["percent_change"] = "CHG"


@pytest.mark.parametrize(
    ("spoil", "section"),
    [
        *((spoil, "scans") for spoil in (missing_words, missing_code, parameters_and_readers)),
        *((spoil, "scans") for spoil in (accepted_reader, a_relative_chg)),
        *(
            (s, "patients")
            for s in (pfs_among_endpoints, a_doubted_unit, a_status_named_for_censoring)
        ),
    ],
)
def test_pasting_the_advised_key_gives_the_clean_trial(files, spoil, section):
    clean = files.read()
    spoil(files)
    assert files.read(**{section: advised(files.fault())}).digest() == clean.digest()


@pytest.mark.parametrize(
    ("table", "cells", "words", "remedy"),
    [
        ("patients", {"pfs": None}, "`patients.where`", {"where": {"id": {"not": "25"}}}),
        ("patients", {"pfs": -4}, "`patients.where`", {"where": {"id": {"not": "25"}}}),
        ("patients", {"event": None}, "`patients.where`", {"where": {"id": {"not": "25"}}}),
        ("patients", {"pfs": 99999}, "`where`", {"where": {"id": {"not": "25"}}}),
        ("scans", {}, "`scans.where`", {"where": {"id": {"not": "25"}}}),
    ],
)
def test_leaving_out_as_advised(files, table, cells, words, remedy):
    clean = files.read()
    files.add(table, **getattr(files, table).iloc[0].to_dict() | {"id": "25"} | cells)
    assert words in files.fault()
    assert files.read(**{table: remedy}).digest() == clean.digest()


@pytest.mark.parametrize(
    ("write", "form"),
    [
        (lambda dates: (dates - pd.Timestamp("1960-01-01")).dt.days, "sas"),
        (lambda dates: (dates - pd.Timestamp("1970-01-01")).dt.days, "r"),
        (lambda dates: dates.dt.strftime("%d.%m.%Y 10:30"), "%d/%m/%Y"),
    ],
)
def test_the_advice_on_dates(files, write, form):
    clean = files.read()
    dated(files, write)
    fault = files.fault()
    assert "dates" in fault and "`patients.start`, and remove `unit`" in fault
    remedy = {"start": "from", "unit": None, "date_format": form}
    assert files.read(patients=remedy).digest() == clean.digest()


def test_the_advice_on_codes(files):
    clean = files.read()
    files.patients["event"] = ["Progression", "Death", "Ongoing"] * 8
    assert advised(files.fault()) == {"codes": {"event": ["VALUES"], "censored": ["VALUES"]}}
    some = {"event": ["Progression"], "censored": ["Ongoing"]}
    assert "not in `codes` ('Death')" in files.fault(patients={"codes": some})
    every = some | {"event": ["Progression", "Death"]}
    assert files.read(patients={"codes": every}).digest() == clean.digest()
    misspelt = files.read(patients={"codes": {"event": ["Progression", "Deth"]}})
    assert "Did you mean 'Death'?" in misspelt.warnings[0]
    assert "Death" not in misspelt.redacted().warnings[0]


@pytest.mark.parametrize(("encoding", "city"), [("shift_jis", "大阪、東京"), ("euc_kr", "서울")])
def test_the_advice_on_encodings(files, encoding, city):
    files.patients["group"] = [city, "B"] * 12
    clean = files.read(patients={"arm": "group"})
    files.patients.to_csv(files.folder / "old.csv", index=False, encoding=encoding)
    keys = {"file": "old.csv", "arm": "group"}
    said = files.faults(patients=keys) if "、" in city else files.read(patients=keys).warnings
    assert "`encoding` in the plan" in said[0]
    assert files.read(patients=keys | {"encoding": encoding}).digest() == clean.digest()


@pytest.mark.parametrize("words", ["not done: ill", "n.d., see #2", "{sic} 'NE'", "no", "~"])
def test_the_advice_on_free_text_among_sizes(files, words):
    files.use_sizes([(n, day, 50 - day / 7) for n in range(1, 25) for day in (0, 42)])
    clean = files.read()
    files.add("scans", id=1, t=50, mm=words)
    files.add("scans", id=1, t=60, mm="NE")
    assert "Write 0 for a tumour that has gone" in (fault := files.fault())
    files.write()
    plan = files.folder / "analysis.yml"
    keys = yaml.safe_dump({name: files.keys[name] for name in ("patients", "scans")})
    plan.write_text(f"{keys}  {re.search('`(missing: .*)`', fault)[1]}\n", "utf-8")
    assert read_trial(load_plan(plan)).digest() == clean.digest()


def test_the_advice_on_scales(files):
    clean = files.read()
    assert "as `percent_change`" in files.fault(scans={"percent_change": None, "change": "pct"})
    files.scans["pct"] /= 100
    assert "as `change`" in files.fault()
    assert files.read(scans={"percent_change": None, "change": "pct"}).digest() == clean.digest()


def test_the_advice_on_clocks(files):
    clean, start = files.read(), pd.Timestamp("2021-01-02")
    files.patients["STARTDT"] = start
    files.scans["ADT"] = start + pd.to_timedelta(files.scans["t"], "D")
    files.scans["t"] -= 5
    assert (
        "`start: STARTDT` and `time: ADT` under `scans`, with no `unit`" in files.read().warnings[0]
    )
    assert (
        files.read(scans={"start": "STARTDT", "time": "ADT", "unit": None}).digest()
        == clean.digest()
    )


def test_the_advice_on_unflagged_sums_keeps_the_event(read_text):
    scans = "id,ADY,AVAL,ANL01FL 1,1,100,Y 1,43,40, 1,85,60,Y 1,127,90,"
    alone = {"of_patients": "id: id, progression: recist"}
    for keys in ("", "where: {ANL01FL: Y}, "):
        both = scans + " 2,1,50,Y 2,43,80,Y"
        key = re.search(
            "`(partial: .*?)`", read_text(both, "id 1 2", keys=keys, **alone).warnings[0]
        )
        trial = read_text(both, "id 1 2", keys=keys + key[1], **alone)
        assert (
            trial.patients["time"][0] == pytest.approx(127 / 365.25) and trial.patients["event"][0]
        )
        assert list(trial.scans["change"]) == [-0.4, 0.6]


def test_no_example_is_offered_that_could_be_the_wrong_one(files):
    files.patients = pd.concat([files.patients.assign(PARAMCD=code) for code in ("DOR", "OS")])
    assert "{PARAMCD: VALUE}" in files.fault()


@pytest.mark.parametrize(
    ("table", "spoil", "keys", "words"),
    [
        ("scans", lambda f: f.assign(t=f["t"] + 44000), {"unit": None}, "kept as numbers"),
        ("scans", lambda f: f.assign(t=None), {"unit": None}, "'t': is empty"),
        ("patients", lambda f: f.assign(pfs=None), {"unit": None}, "'pfs': is empty"),
        ("scans", lambda f: f.assign(pct=None), {}, "'pct': has no value"),
        ("scans", lambda f: f[:0], {"unit": None}, "no rows of data"),
        ("patients", lambda f: f[:0], {}, "no rows of data"),
        ("patients", lambda f: f, {"id": "idd"}, "Did you mean 'id'"),
        ("scans", lambda f: f.rename(columns={"id": "who"}), {}, "no column id or USUBJID"),
        ("scans", lambda f: f.assign(id="X" + f["id"]), {}, "unknown patient"),
        ("patients", lambda f: f.assign(id=[None, *f["id"][1:]]), {}, "the id is missing"),
        ("patients", lambda f: f.assign(event=f["event"].replace({1: None})), {}, "is missing"),
        ("patients", lambda f: f.assign(event=f["event"] + 1), {}, "more than one way"),
        (
            "patients",
            lambda f: f.rename(columns={"pfs": "days"}),
            {"time": "days", "unit": "years"},
            "its name",
        ),
        ("patients", lambda f: pd.concat([f.assign(age=1), f]), {}, "'age': conflicting"),
        ("scans", lambda f: f.assign(pct="big"), {}, "not a number"),
        ("scans", lambda f: f, {"where": {"t": "7"}}, "no row holds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_cause_gives_one_message(files, table, spoil, keys, words):
    files.keys["scans"]["id"] = None
    setattr(files, table, spoil(getattr(files, table)))
    assert words in files.fault(**{table: keys}, model={"survival": "age", "burden": "age"})


def test_a_redacted_trial_tells_of_no_patient(files):
    files.use_sizes([(f"P{n}", day, 50 - day / 7) for n in range(1, 24) for day in (0, 42)])
    files.add("scans", id="P24", t=42, mm=30)
    files.patients["id"] = "P" + files.patients["id"]
    files.patients["race"] = ["Rare", *"AB" * 11, "A"]
    where = {"id": {"not": ["P2", "P99"]}, "age": {"not": files.patients["age"][2]}}
    changes = {"patients": {"where": where}, "model": {"survival": "race"}}
    trial = files.read(**changes)
    plan = files.plan(**changes)
    plan = plan.model_copy(
        update={"report": plan.report.model_copy(update={"patient_level": False})}
    )
    own = rf"P\d|'Rare'|rows? \d|{files.patients['age'][2]}"
    assert sum(bool(re.search(own, warning)) for warning in trial.warnings) >= 3
    hidden = trial.redacted()
    frames = (hidden.disposition, hidden.exclusions, derivations(plan))
    assert not re.search(
        own, " ".join([*hidden.warnings, *hidden.notes, *(f.to_csv() for f in frames)])
    )
    assert len(hidden.warnings) == len(trial.warnings) and hidden.digest() == trial.digest()


def test_a_trial_displays_briefly_with_its_text_escaped(files):
    files.patients["group"] = ["<b>A</b>", "B"] * 12
    trial = files.read(patients={"arm": "group", "where": {"group": {"not": "<i>"}}})
    assert repr(trial) == f"<Trial: 24 patients, 16 events, {len(files.scans)} scans, 2 arms>"
    page = trial._repr_html_()
    assert "&lt;b&gt;A" in page and "&lt;i&gt;" in page and "<b>" not in page and "<i>" not in page


def test_a_plan_needs_scans_unless_pfs_is_fitted_alone():
    with pytest.raises(InputError, match="`scans`: is missing"):
        load_plan({"patients": {}})
    with pytest.raises(InputError, match="needs sizes"):
        load_plan({"patients": {"progression": "recist"}, "model": {"kind": "survival"}})
    plan = load_plan({"patients": {}, "model": {"kind": "survival"}})
    assert "Scans" not in set(derivations(plan)["Variable"])


@pytest.mark.parametrize("advice", ["where: {ANL01FL: Y}", "partial: {ANL01FL: {not: Y}}"])
@pytest.mark.parametrize("keys", ["", "baseline_flag: B,", "start: S,"])
def test_the_advice_on_the_analysis_flag_loses_no_baseline(read_text, advice, keys):
    scans = "id,ADY,ADT,AVAL,ANL01FL,B 1,1,2024-01-01,100,,Y 1,43,2024-02-12,40,, "
    scans += "1,85,2024-03-25,60,Y,"
    trial = read_text(scans, "id,pfs,event,S 1,126,1,2024-01-01", keys=keys + advice)
    assert list(trial.scans["change"]) == [-0.4]
