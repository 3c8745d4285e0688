import numpy as np
import pandas as pd
import seaborn as sns

from nadirfit.plot import style
from nadirfit.report import plain
from nadirfit.report.tables import markdown_table


def test_the_numbers_drawn_are_those_given():
    fig, (left, middle, right) = style.subplots(1, 3)
    left.plot([1, 2], [30, 40], label="curve")
    left.scatter([5], [6], c=[0.7])
    left.axhline(9)
    left.fill_between([1, 2], [3, 4], [7, 8])
    left.set_yscale("log")
    sns.barplot(x=["a", "a", "b"], y=[1.0, 2.0, 5.0], errorbar=None, ax=middle)
    sns.heatmap([[11, 12]], ax=right)
    numbers = plain.drawn(fig).set_index("mark")
    lines = numbers.loc["line"]
    assert lines["series"].tolist()[:2] == ["curve", "curve"]
    np.testing.assert_equal(
        lines[["x", "y"]].to_numpy(), [[1, 30], [2, 40], [np.nan, 9], [np.nan, 9]]
    )
    assert numbers.loc["point", ["x", "y", "value"]].tolist() == [5, 6, 0.7]
    assert set(numbers.loc["outline", "y"]) == {3, 4, 7, 8}
    assert numbers.loc["bar", ["x_label", "height"]].to_numpy().tolist() == [["a", 1.5], ["b", 5]]
    assert numbers.loc["cell", "value"].tolist() == [11, 12]
    assert plain.drawn(style.subplots()[0]) is None


def test_a_plain_table_keeps_its_index_and_its_small_numbers():
    frame = pd.DataFrame(
        {"arm": ["a", "b"], "year": 2026, "p": [0.00041234, 0.5], "hr": [0.125, 2]}
    )
    table = plain.flat(frame.groupby("arm").agg(["max"]), numbered=True)
    assert markdown_table(table, formats=plain.formats(table)).replace("\\", "").splitlines() == [
        "| arm | year max | p max | hr max |",
        "| :-- | --: | --: | --: |",
        "| a | 2026 | 0.00041 | 0.125 |",
        "| b | 2026 | 0.50000 | 2.000 |",
    ]
    years = pd.DataFrame({"n": [1]}, index=[2026])
    assert plain.flat(years, numbered=True).to_numpy().tolist() == [[2026, 1]]


def test_a_column_with_the_name_of_the_index_does_not_round_it():
    scans = pd.DataFrame({"time": [0.25, 0.25, 0.75], "seed": 2**60 + 1})
    table = plain.flat(scans.groupby("time").agg({"time": "count", "seed": "max"}), numbered=True)
    assert markdown_table(table, formats=plain.formats(table)).replace("\\", "").split("\n")[
        2:
    ] == [
        f"| 0.25 | 2 | {2**60 + 1} |",
        f"| 0.75 | 1 | {2**60 + 1} |",
    ]
