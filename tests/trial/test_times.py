"""Units and dates."""

import itertools

import pandas as pd
import pytest

DATED = {"patients": {"time": "end", "unit": None, "start": "start"}}
DATED["scans"] = {"time": "date", "unit": None}


def add_dates(files, form, first="2021-01-13"):
    start = pd.Series(pd.date_range(first, periods=24, freq="11D"), files.patients["id"])
    end = start + pd.to_timedelta(files.patients["pfs"].to_numpy(), "D")
    date = start[files.scans["id"]] + pd.to_timedelta(files.scans["t"].to_numpy(), "D")
    write = form if callable(form) else lambda dates: dates.dt.strftime(form)
    files.patients["start"], files.patients["end"] = write(start).array, write(end).array
    files.scans["date"] = write(date).array


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y-%m-%dT23:10:05+02:00", "%d%b%Y", "%d%b%Y:09:30:00", "%B %d, %Y", "%Y%m%d"]
    + ["%d.%m.%Y", "%m/%d/%Y", "%m/%d/%Y 1:05 PM"],
)
def test_dates_give_the_same_trial_as_days(files, form):
    add_dates(files, form)
    assert files.read(**DATED).digest() == files.read().digest()


@pytest.mark.parametrize(
    ("form", "stated"),
    [
        ("%d/%m/%y", "%d/%m/%y"),
        (lambda dates: (dates - pd.Timestamp("1960-01-01")).dt.days, "sas"),
        (lambda dates: (dates - pd.Timestamp("1899-12-30")).dt.days, "excel"),
    ],
)
def test_other_dates_need_their_format(files, form, stated):
    add_dates(files, form)
    assert "`date_format`" in files.faults(**DATED)[0]
    changes = {name: section | {"date_format": stated} for name, section in DATED.items()}
    assert files.read(**changes).digest() == files.read().digest()


def test_ambiguous_mixed_and_partial_dates(files):
    add_dates(files, "%Y-%m-%d")
    files.set("patients", 0, start="01/02/2021")
    assert "row 2, column 'start': the dates are ambiguous" in files.fault(**DATED)
    files.set("patients", 0, start="13/01/2021")
    files.set("patients", 1, start="01/24/2021")
    assert "are mixed" in files.fault(**DATED)
    for text in ("2021-01", "2021-02-30", "UNJAN2021"):
        files.set("patients", 1, start=text)
        assert "row 3, column 'start': not a whole date" in files.fault(**DATED)
    files.set("patients", 1, start=None)
    assert "row 3, column 'start': the start date is missing" in files.fault(**DATED)


def test_dates_that_a_spreadsheet_half_converted(files):
    add_dates(files, "%d/%m/%Y")
    swapped = pd.to_datetime(files.scans["date"], format="%m/%d/%Y", errors="coerce")
    cells = swapped.astype(object).where(swapped.notna(), files.scans["date"])
    files.scans.assign(date=cells).to_excel(files.folder / "s.xlsx", index=False)
    changes = DATED | {"scans": DATED["scans"] | {"file": "s.xlsx"}}
    assert "may have day and month swapped" in files.fault(**changes)


def test_dates_need_a_start_and_numbers_a_unit(files):
    add_dates(files, "%Y-%m-%d")
    assert "holds dates" in files.fault(scans={"time": "date"})
    assert "Give `scans.unit`" in files.fault(scans={"unit": None})


def test_every_wrong_pair_of_units_is_refused(files):
    for first, second in itertools.product(["days", "weeks", "months", "years"], repeat=2):
        if (first, second) != ("days", "days"):
            try:
                doubts = files.faults(patients={"unit": first}, scans={"unit": second})
            except pytest.fail.Exception:  # scans 42 weeks apart are unusual, but not impossible
                assert (first, second) == ("weeks", "weeks")
                doubts = files.read(patients={"unit": first}, scans={"unit": second}).warnings
            assert "unit`" in doubts[0]


def test_a_doubted_unit_can_be_confirmed(files):
    trial = files.read(patients={"unit": "weeks", "confirm": "unit"}, scans={"confirm": "unit"})
    assert trial.patients["time"][0] == pytest.approx(files.patients["pfs"][0] * 7 / 365.25)


def test_a_short_schedule_is_not_taken_for_a_wrong_unit(files):
    files.scans = files.scans[files.scans["t"] <= 84]
    assert len(files.read().scans) == 48


def test_what_the_file_says_of_its_unit(files):
    files.patients["pfsMonths"] = files.patients["AVAL"] = files.patients["pfs"]
    assert "seems to be months, because its name" in files.fault(patients={"time": "pfsMonths"})
    files.patients["AVALU"] = "WEEKS"
    assert "seems to be weeks, because AVALU" in files.fault(patients={"time": None})
    files.set("patients", 0, AVALU="DAYS")
    assert "several units" in files.fault(patients={"time": None})


def test_scans_and_pfs_on_different_clocks(files):
    add_dates(files, "%Y-%m-%d")
    files.patients["STARTDT"], files.scans["ADT"] = files.patients["start"], files.scans["date"]
    assert files.read().warnings == ()
    files.scans["t"] -= 5
    assert "differ by up to 5 days" in files.read().warnings[0]


def test_one_impossible_time(files):
    files.set("patients", 3, pfs=99999)
    assert "row 5, column 'pfs': the time is more than 50 years" in files.fault()
