"""A row a lesion, to sums by RECIST 1.1."""

import numpy as np
import pandas as pd
import pytest

from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.trial.read import input_files, read_trial

KEYS = "time: day, unit: days, size: d, lesion: l"
HEAD = "id,day,l,d 1,0,T01,60 1,0,T02,40 "
ALONE = "id: id, progression: recist"


def scans(trial):
    days = (trial.scans["time"] * 365.25).round()
    return dict(zip(days, (100 * trial.scans["change"]).round(6), strict=True))


def outcome(trial):
    return round(trial.patients["time"][0] * 365.25), trial.patients["event"][0]


def counts(trial):
    return trial.disposition.set_index("reason")["count"]


@pytest.mark.parametrize(
    ("rows", "expected", "line"),
    [
        (
            "1,42,T01,30 1,45,T02,20",
            {42: -50},
            "sum lesions measured on several days, at the first",
        ),
        ("1,126,T01,90 1,129,T02,40", {126: 30}, "are sums of target lesions"),
        ("1,42,T01,30 1,84,T01,30 1,84,T02,20", {84: -50}, "sum lacks a target lesion"),
        ("1,42,T01,30 1,42,T02,NE 1,84,T01,30 1,84,T02,0", {84: -70}, "sum lacks a target lesion"),
        ("1,42,T01,30 1,42,T02,NE 1,47,T02,20", {42: -50}, "no value"),
        ("1,42,T01,30 1,42,T02,TSTM", {42: -65}, "count 5 mm for a lesion too small to measure"),
        ("1,42,T01,<5 1,42,T02,3", {42: -92}, "count 5 mm for a lesion too small to measure"),
        ("1,42,T01,20 1,42,T02,20", {42: -60}, "lesion counted in its assessment's sum"),
        ("1,42,T01,20 1,42,T01,20 1,42,t02,20", {42: -60}, "repeats an earlier row"),
        ("1,42,T01.1,10 1,42,T01.2,20 1,42,T02,40", {42: -30}, "include a split lesion"),
        ("1,42,T01, 1,42,T01a,10 1,42,T01b,20 1,42,T02,40", {42: -30}, "include a split lesion"),
        (
            "1,42,T01,30 1,42,T01_1,10 1,42,T01_2,20 1,42,T02,40",
            {42: -30},
            "include a split lesion",
        ),
        (
            "1,42,T01.1,10 1,42,T01.2,10 1,42,T01.3,10 1,42,T02,40 "
            "1,84,T01.1,5 1,84,T01.2,5 1,84,T02,40",
            {42: -30},
            "sum lacks a target lesion",
        ),
        ("1,42,T01/T02,80 1,84,T01+T02,70", {42: -20, 84: -30}, "include merged lesions"),
        ("1,42,T01/02,80 1,42,T01,0 1,42,T02,", {42: -20}, "include merged lesions"),
        ("1,42,T01,80 1,42,T02,Coalesced~with~T01", {42: -20}, "include merged lesions"),
        ("1,42,T01,30 1,42,T02,20 1,42,NEW01,15", {42: -50}, "new lesion"),
        ("1,0,NT01,present 1,42,T01,30 1,42,T02,20 1,42,NT01,12", {42: -50}, "non-target lesion"),
        (
            "1,42,T01,30 1,42,T02,20 1,42,T09,15",
            {42: -50},
            "lesion is not among the targets at baseline",
        ),
        (
            "1,-50,T01,9 1,-50,T02,9 1,-25,T03,100 1,42,T01,1 1,42,T02,1 1,42,T03,98",
            {42: -50},
            "at or before time 0",
        ),
    ],
)
def test_sums(read_text, rows, expected, line):
    trial = read_text(HEAD + rows, keys=KEYS)
    assert scans(trial) == expected and counts(trial)[line] > 0


def test_a_visit_joins_lesions_that_are_weeks_apart_and_unscheduled_ones_stay_apart(read_text):
    rows = "id,day,l,d,VISIT 1,-5,A,60,SCR 1,2,B,40,SCR 1,42,A,30,W6 1,62,B,20,W6 "
    rows += "1,70,A,30,UNS 1,70,B,30,UNS 1,80,A,40,UNS 1,80,B,30,UNS 1,90,A,1,W12 1,95,B,1,W13"
    assert scans(read_text(rows, keys=KEYS)) == {42: -50, 70: -40, 80: -30}


def test_a_lesion_that_was_not_measured_at_baseline_leaves_no_baseline(read_text):
    rows = HEAD + "1,42,T01,30 1,42,T02,20 2,0,T01,50 2,0,T02,NE 2,42,T01,40 2,42,T02,30"
    trial = read_text(rows, "id,pfs,event 1,126,1 2,126,1", keys=KEYS)
    assert list(trial.scans["id"]) == ["1"] and "no baseline for '2'" in trial.warnings[0]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (HEAD + "1,42,T01,30 1,42,T01,31 1,42,T02,20", "sizes of one lesion at one time"),
        (HEAD + "1,42,T01,30 1,42,T02,20 1,42,,50", "the lesion has no name"),
        (HEAD + "1,42,T01,30 1,,T02,20", "has a value but no time"),
        ("id,day,l,d,reader 1,0,A,60,X 1,0,B,40,Y 1,42,A,30,X 1,42,B,20,Y", "several readers"),
        ("id,day,l,d,TRTESTCD 1,0,A,60,LDIAM 1,0,A,40,LPERP 1,42,A,30,LDIAM", "`scans.tumours`"),
    ],
)
def test_faults(read_text, rows, words):
    with pytest.raises(InputError, match=words) as refusal:
        read_text(rows, keys=KEYS)
    assert len(refusal.value.faults) == 1


class TestProgression:
    def read(self, read_text, *visits):
        """Patient 1 has a lesion and a lymph node; patient 2 supplies an event."""
        rows = "id,day,l,d,organ 2,0,A,20,Lung 2,42,A,40,Lung"
        for number, (lesion, node) in enumerate(visits):
            rows += f" 1,{42 * number},A,{lesion},Lung 1,{42 * number},B,{node},Lymph~node"
        return outcome(read_text(rows, "id 1 2", keys=KEYS, of_patients=ALONE))

    def test_a_partial_sum_proves_growth_and_is_no_nadir_or_last_scan(self, read_text):
        assert self.read(read_text, (30, 20), (20, 20), (48, "NE")) == (84, 1)
        assert self.read(read_text, (30, 20), (20, "NE"), (25, 20), (0, "NE")) == (84, 0)

    def test_normal_nodes_are_a_complete_response_however_they_vary(self, read_text):
        assert self.read(read_text, (30, 20), (0, 0), (0, 9.9)) == (84, 0)
        assert self.read(read_text, (30, 20), (0, 3), (0, 9)) == (84, 0)

    def test_a_return_after_complete_response(self, read_text):
        assert self.read(read_text, (30, 20), (0, 9), (2, 7)) == (84, 1)
        assert self.read(read_text, (30, 20), (0, 9), (0, 10)) == (84, 1)
        assert self.read(read_text, (30, 20), (0, 12), (2, 12)) == (84, 0)

    def test_new_lesions_are_pointed_out(self, read_text):
        rows = HEAD + "1,42,T01,90 1,42,T02,40 1,42,NEW1,9"
        assert (
            "rows of new lesions"
            in read_text(rows, "id 1", keys=KEYS, of_patients=ALONE).warnings[0]
        )


def test_a_column_of_short_axes(read_text):
    rows = "id,day,l,d,s,node 1,0,A,60,50,N 1,0,B,55,40,Y 1,42,A,30,9,N 1,42,B,50,20,Y"
    assert scans(read_text(rows, keys=KEYS + ", short_axis: s, nodal: {node: Y}")) == {42: -50}


def test_choosing_the_long_diameters_does_not_lose_nodes_silently(read_text):
    rows = "id,day,l,d,TRTESTCD 1,0,A,60,LDIAM 1,0,B,40,LPERP 1,42,A,30,LDIAM 1,42,B,10,LPERP"
    assert scans(read_text(rows, keys=KEYS)) == {42: -60}
    chosen = read_text(rows, keys=KEYS + ", where: {TRTESTCD: LDIAM}")
    assert "only a short axis" in chosen.warnings[0]


def sdtm(seed):
    """TR and TU of two readers, and the investigator's whole sums by patient and study day."""
    rng, tr, tu, sums = np.random.default_rng(seed), [], [], {}
    for who in map(str, range(8)):
        for reader in ("INVESTIGATOR", "INDEPENDENT ASSESSOR"):
            nodes = rng.random(rng.integers(1, 5)) < 0.4
            for at, node in enumerate(nodes):
                tu.append((who, f"T{at}", "LYMPH NODE" if node else "LIVER", "TARGET", reader))
            for visit, day in enumerate([1, 43, 85, 127]):
                total, days = 0, []

                def add(*cells, key=(who, reader, visit)):
                    tr.append((*key, *cells))

                for at, node in enumerate(nodes):
                    long, luck = int(rng.integers(20, 60)), rng.random() if visit else 1
                    when = day + int(rng.integers(0, 4) if visit else -rng.integers(2, 20))
                    for test, size in (("LDIAM", long), ("LPERP", long - 5)):
                        result = ("NOT DONE", None, None) if luck < 0.1 else (None, size, size)
                        if 0.1 <= luck < 0.2:
                            result = (None, "TOO SMALL TO MEASURE", None)
                        add("TARGET", f"T{at}", test, *result, when)
                    total += np.nan if luck < 0.1 else 5 if luck < 0.2 else long - 5 * node
                    days.append(when)
                add("NON-TARGET", "X1", "TUMSTATE", None, "PRESENT", None, day)
                add("TARGET", None, "SUMDIAM", None, 999, 999, day)
                if reader == "INVESTIGATOR" and not np.isnan(total):
                    sums[who, min(days)] = total
    names = "USUBJID TREVAL VISITNUM TRGRPID TRLNKID TRTESTCD TRSTAT TRORRES TRSTRESN TRDY"
    tr = pd.DataFrame(tr, columns=names.split()).assign(TRSTRESU="mm")
    tu = pd.DataFrame(tu, columns=["USUBJID", "TULNKID", "TULOC", "TUSTRESC", "TUEVAL"])
    return tr.sample(frac=1, random_state=seed), tu, pd.Series(sums)


@pytest.mark.parametrize("seed", range(3))
def test_sdtm_is_summed_by_its_names(tmp_path, check_disposition, seed):
    tr, tu, sums = sdtm(seed)
    tu.to_csv(tmp_path / "tu.csv", index=False)
    patients = pd.DataFrame({"USUBJID": range(8), "AVAL": 135, "AVALU": "DAYS", "CNSR": 0})
    keys = {"patients": {}, "scans": {"tumours": str(tmp_path / "tu.csv")}}
    with pytest.raises(InputError, match=r"`where: \{TREVAL: INVESTIGATOR\}`"):
        read_trial(load_plan(keys), patients=patients, scans=tr)
    keys["scans"]["where"] = {"TREVAL": "INVESTIGATOR"}
    trial = read_trial(load_plan(keys), patients=patients, scans=tr)
    change = (sums / sums.groupby(level=0).transform("first") - 1)[
        lambda s: s.index.map(lambda k: k[1] > 1)
    ]
    days = (trial.scans["time"] * 365.25).round()
    assert list(zip(trial.scans["id"], days, strict=True)) == list(change.index)
    np.testing.assert_allclose(trial.scans["change"], change, atol=1e-9)
    assert input_files(load_plan(keys)) == [tmp_path / "tu.csv"]
    check_disposition(trial)


@pytest.mark.parametrize(
    "rows",
    [
        "type 1,0,1,100,Target 1,0,1,9,Non-target 1,42,1,50, 1,42,1,7,New 1,42,1,9,Non-target",
        "type 1,0,A,100,Target 1,0,B,9,Non-target 1,42,A,50, 1,42,B,9,",
        "x 1,0,A,50, 1,0,B,50, 1,0,Total,100, 1,42,A,50, 1,42,B,Absent, 1,42,Total,50,",
        "VISIT 1,0,A,60,0 1,0,B,40,0 1,42,A,30,6 1,,B,20,6",
        "PARAMCD 1,0,A,100,LDIAM 1,0,A,7,VOLUME 1,42,A,50,LDIAM 1,42,A,3,VOLUME",
        "TRTESTCD 1,0,A,100,DIAMETER 1,0,A,120,LDIAM 1,0,A,100,LPERP 1,42,A,50,DIAMETER",
    ],
    ids=lambda rows: rows.split()[0],
)
def test_other_layouts(read_text, rows):
    assert scans(read_text(f"id,day,l,d,{rows}", keys=KEYS)) == {42: -50}


def test_sdtm_s_own_sums_are_held_against_its_lesions():
    patients = pd.DataFrame({"USUBJID": range(8), "AVAL": 135, "AVALU": "DAYS", "CNSR": 0})
    where = {"TREVAL": "INVESTIGATOR", "TRTESTCD": "SUMDIAM"}
    plan = load_plan({"patients": {}, "scans": {"where": where}})
    assert "taken as whole" in read_trial(plan, patients=patients, scans=sdtm(0)[0]).warnings[0]


def test_a_lesion_that_is_measured_only_by_an_unknown_test_is_pointed_out(read_text):
    rows = "id,TRDY,TRLNKID,TRTESTCD,TRSTRESN 1,1,T1,LDIAM,20 1,1,T1,VOLUME,4 1,1,T2,NODEAX,15 "
    trial = read_text(rows + "1,43,T1,LDIAM,10 1,43,T2,NODEAX,15 1,43,X,TUMSTATE,")
    assert "rows 4, 6, column 'TRTESTCD': these lesions have numbers" in trial.warnings[0]
