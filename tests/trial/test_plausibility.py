"""What columns that the plan does not name say of the rows."""

import pytest

from nadirfit.errors import InputError

KEYS = "time: t, unit: days, size: y"


def table(columns, *cells, extra=""):
    """A baseline and two scans, each with further cells."""
    rows = zip(["1,0,100", "1,42,70", "1,84,60"], cells, strict=True)
    return f"id,t,y,{columns} " + " ".join(map(",".join, rows)) + " " + extra


@pytest.mark.parametrize(
    "scans",
    [
        table("EVID", "0", "0", "0", extra="1,0,0,1 1,21,0,2 1,42,0,4"),
        table("MDV", "0", ".", "0.0", extra="1,21,55,1 1,30,55,100"),
        table("AMT", ".", "200", "0", extra="1,0,.,200 1,21,0,200"),
        table("MDV,CMT", "0,2", "0,2", "0,2", extra="1,21,0,1,1"),
        table("C,DV", ".,1", "0,1", ".,1", extra="1,21,999,C,1"),
        table("IGNORE", "0", "0", "0", extra="1,21,999,1"),
        table("TRSTAT", "", "", "", extra="1,21,0,NOT~DONE"),
        "id,t,y,y_unit 1,0,10,cm 1,42,70,mm 1,84,6,Centimetres",
        "id,t,y,Units 1,0,10,cm 1,42,70,mm 1,84,60,mm",
        table("unit", "ICU", "ward", "ward"),
        table("LSEXP,LSASS", "A;B,A;B", "A;B,A/B", "A;B,A;B.1;B.2", extra="1,60,5,A;B,B"),
    ],
    ids=lambda scans: scans.split()[0],
)
def test_rows_that_are_no_scans_or_in_other_units(read_text, scans):
    assert list(read_text(scans, keys=KEYS).scans["change"]) == [-0.3, -0.4]


@pytest.mark.parametrize(
    ("scans", "words"),
    [
        (table("DVID", "1", "1", "1", extra="1,21,3,2"), r"'DVID': holds several.*DVID: VALUE"),
        (table("YTYPE", "pk", "SLD", "SLD"), r"`where: \{YTYPE: SLD\}`"),
        (table("time_unit", "weeks", "weeks", "weeks"), "seems to be weeks, because time_unit"),
        (table("tu", "days", "weeks", "days"), "several units"),
        (table("yu", "mm", "mm2", "mm"), "need a unit of length"),
        (table("yu", "mm", "cm", ""), "the unit is missing"),
        (table("Lesion", "1", "1", "1", extra="1,42,70,2"), "`lesion: Lesion`"),
        (table("TRLNKID", "T1", "T2", "T1"), "single lesions"),
    ],
    ids=lambda value: value.split()[0],
)
def test_one_fault_that_names_the_column(read_text, scans, words):
    with pytest.raises(InputError, match=words) as refusal:
        read_text(scans, keys=KEYS)
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize(
    ("scans", "patients", "words"),
    [
        (table("PCHG", "", "-30", "-10"), "pfs,event 1,126,1", "row 4, column 'PCHG': differs"),
        (table("CENS", "0", "0", "1"), "pfs,event 1,126,1", "limits of measurement"),
        (table("n_lesions", "2", "1", "2"), "pfs,event 1,126,1", "fewer lesions"),
        (table("x", "", "", ""), "pfs,event,CNSR 1,126,1,1", "contradicts CNSR"),
        (table("x", "", "", ""), "pfs,event,EVNTDESC 1,126,1,Last~assessment", "in EVNTDESC"),
    ],
    ids=lambda value: value.split()[0],
)
def test_contradictions_are_pointed_out(read_text, scans, patients, words):
    assert words in read_text(scans, f"id,{patients}", keys=KEYS).warnings[0]


def test_a_name_that_says_centimetres(read_text):
    scans, keys = "id,t,sld_cm 1,0,5 1,42,2 1,84,TSTM", "time: t, unit: days, size: sld_cm"
    assert list(read_text(scans, keys=keys).scans["change"]) == [-0.6, -0.9]
    with pytest.raises(InputError, match="says cm, but the plan says mm"):
        read_text(scans, keys=keys + ", size_unit: mm")


def test_derived_rows_count_only_if_asked_for(read_text):
    scans = table("DTYPE,ABLFL", ",Y", "AVERAGE,", ",", extra="1,99,60,LOCF,")
    for rule, changes in {
        "AVERAGE": [-0.3],
        "[AVERAGE, null]": [-0.3, -0.4],
        "{not: LOCF}": [-0.4],
    }.items():
        trial = read_text(scans, keys=f"{KEYS}, where: {{DTYPE: {rule}}}")
        assert list(trial.scans["change"]) == changes


def test_a_long_table_may_give_a_patient_s_values_once(read_text):
    long = "id,t,y,pfs,event,age 1,0,100,84,1,50 1,42,70,,, 2,0,50,,,60 2,42,40,50,0,"
    trial = read_text(long, long, keys=KEYS, rest="model: {survival: age}")
    assert list(trial.patients["age"]) == [50, 60] and list(trial.patients["event"]) == [1, 0]


@pytest.mark.parametrize(
    ("where", "left"),
    [
        ("{id: {not: 1.10}}", ["1", "1.0", "1.1"]),
        ("{id: [1.10, 1.0]}", ["1.0", "1.10"]),
        ("{site: {not: [2.10]}}", ["1", "1.0", "1.1"]),
        ("{dose: [0.50]}", ["1.0", "1.10"]),
        ("{1.10: +1}", ["1", "1.1"]),
    ],
)
def test_values_in_where_keep_their_spelling(read_text, where, left):
    ids = "id,pfs,event,site,dose,1.10 1,9,1,2,1,+1 "
    ids += "1.0,9,1,2,0.5,1 1.1,9,1,2.1,1,+1 1.10,9,1,2.10,0.5,1"
    keys = f"id: id, time: pfs, unit: days, event: event, where: {where}"
    trial = read_text("id,t,y", ids, keys=KEYS, of_patients=keys, rest="model: {kind: survival}")
    assert list(trial.patients["id"]) == left


def test_an_amount_on_every_scan_is_no_dose_row(read_text):
    trial = read_text("id,t,y,AMT 1,0,100,5 1,42,70,5 1,84,0,5", keys=KEYS)
    assert list(trial.scans["change"]) == [-0.3, -1]


def test_an_empty_study_day_is_counted_from_its_date(read_text):
    scans = "id,ADY,ADT,AVAL 1,-1,2023-12-31,100 1,43,2024-02-12,70 1,,2024-03-01,60"
    assert list(read_text(scans).scans["time"] * 365.25) == pytest.approx([43, 61])
    with pytest.raises(InputError, match=r"`ADY: \{not: null\}`"):
        read_text(scans.replace("1,43", "1,50"))
    assert (
        len(read_text(scans.replace("1,43", "1,50"), keys="where: {ADY: {not: null}}").scans) == 1
    )
