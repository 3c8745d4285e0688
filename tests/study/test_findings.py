import pytest

from nadirfit.plan.study import SAMPLING
from nadirfit.study.archive import as_frame
from nadirfit.study.design import EXPERIMENTS
from nadirfit.study.findings import contrast, findings


def test_cells_that_share_a_scenario_are_compared_on_the_same_trials(cheap):
    sizes = zip(EXPERIMENTS["priors"], (9, 5, 3), strict=True)
    rows = as_frame(
        cheap.replicate(cell, index, SAMPLING)[0] for cell, size in sizes for index in range(size)
    )
    found = findings(rows, ["priors"])
    table = found["priors"]
    assert found["census"]["replicates"].tolist() == [9, 5, 3]
    assert table["replicates"].tolist() == [5, 5, 3]
    assert table["bias"][0] == table["bias"][1]

    larger = contrast(table[:1], table[2:]).iloc[0]
    assert larger["width"] == pytest.approx(0.5, rel=1e-4)
    assert contrast(table[:1], table[1:2].assign(bias=1.0))["shifted"].all()
    assert not contrast(table[:1], table[1:2])["shifted"].any()
