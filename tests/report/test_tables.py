import pandas as pd

from nadirfit.report.tables import markdown_table


def test_cells_are_formatted_aligned_and_escaped():
    frame = pd.DataFrame(
        {
            "a|b": ["x|y", None],
            "n": [1200, 3],
            "share": [0.125, float("nan")],
            "ok": [True, False],
            "tex": ["$a$", "$b$"],
        }
    )
    table = markdown_table(frame, formats={"share": ".1%"}, headers={"n": "$n$"}, markdown=["tex"])
    assert table.splitlines() == [
        r"| a\|b | $n$ | share | ok | tex |",
        "| :-- | --: | --: | :-- | :-- |",
        r"| x\|y | 1,200 | 12\.5\% | yes | $a$ |",
        "| – | 3 | – | no | $b$ |",
    ]
