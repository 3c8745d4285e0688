"""Numbers as they are typed, and their scale."""

import numpy as np
import pytest

from nadirfit.plan.data import Source
from nadirfit.trial.ledger import Ledger
from nadirfit.trial.numbers import read_numbers
from nadirfit.trial.table import Grid, tabulate

AS_CHANGE = {"percent_change": None, "change": "pct"}


def read(cells, beside=None, semicolons=False, **keys):
    columns = {0: cells, 1: [beside] * len(cells)}
    grid, ledger = Grid(["x", "y"], columns, range(len(cells)), semicolons), Ledger()
    column = tabulate(grid, "scans", "f", Source(**keys)).columns[0]
    return read_numbers(column, ledger, percent=True), ledger.faults


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["\u221212 %", " +.5 ", "1E2", "\uff15", "-12%"], {}, [-12, 0.5, 100, 5, -12]),
        (["", ".", "na", "NE", None, "N/A"], {}, [np.nan] * 6),
        (["1,5", "1.234,5", "1\u202f234"], {}, [1.5, 1234.5, 1234]),
        (["1.5", "1,234", "1'234.5"], {}, [1.5, 1234, 1234.5]),
        (["1.234"], {}, [1.234]),
        (["1,234"], {"semicolons": True}, [1.234]),
        (["1.234"], {"semicolons": True, "beside": "0,5"}, [1234]),
        (["1,234"], {"beside": "0.5"}, [1234]),
        (["1,234", 1.234], {"decimal": ","}, [1.234, 1.234]),
        (["-99", "1"], {"missing": -99}, [np.nan, 1]),
    ],
)
def test_spellings(cells, options, expected):
    values, faults = read(cells, **options)
    np.testing.assert_array_equal(values, expected)
    assert not faults


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["1,234", "12"], {}, "decimals or thousands"),
        (["1.234", "12"], {"semicolons": True}, "decimals or thousands"),
        (["1,5", "2.5", "3.5"], {}, "mixed ('1,5')"),
        (["1.5"], {"decimal": ","}, "not a number"),
        *(([text], {}, "not a number") for text in ("<5", "inf", "1e999", "1_0", "1 2", "12 mm")),
    ],
)
def test_doubtful_numbers(cells, options, message):
    values, (fault,) = read(cells, **options)
    assert message in fault and np.isnan(values).all()


def test_percent_and_fractions_are_not_confused(files):
    clean = files.read()
    assert "looks like percent. Give it as `percent_change`" in files.fault(scans=AS_CHANGE)
    percent = files.scans["pct"]
    files.scans["pct"] = percent / 100
    assert "as fractions do. Give it as `change`" in files.fault()
    assert files.read(scans={"confirm": "scale"}).scans["change"].abs().max() < 0.01
    files.scans["pct"] = percent.astype(str) + "%"
    assert files.read().digest() == files.read(scans=AS_CHANGE).digest() == clean.digest()


def test_a_difference_is_not_a_relative_change(files):
    files.scans["CHG"] = files.scans["pct"]
    assert "a difference in mm" in files.fault(scans={"percent_change": "CHG"})


def test_wild_changes(files):
    files.set("scans", 0, pct=-999)
    assert "row 2, column 'pct': a fall of far more than 100%" in files.fault()
    files.set("scans", 0, pct=999)
    assert "row 2, column 'pct': a rise of more than 500%" in files.read().warnings[0]
    files.scans["pct"] = 100 + np.arange(len(files.scans))
    assert "no scan is below baseline" in files.read().warnings[0]
