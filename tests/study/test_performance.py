import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.plan.study import SAMPLING
from nadirfit.study.archive import as_frame
from nadirfit.study.design import cells_of
from nadirfit.study.performance import MEASURES, census, performance


@pytest.fixture
def rows(cheap):
    return as_frame(cheap.replicate(cells_of()[0], index, SAMPLING)[0] for index in range(400))


def test_four_replicates_worked_on_paper(rows):
    four = rows.head(4).assign(truth=1.0, mean=[1.0, 2.0, 0.0, 3.0], converged=[True] * 3 + [False])
    four = four.assign(lower=[0.0, 1.5, -1.0, 1.0], upper=[2.0, 2.5, 0.5, 4.5])
    (found,) = performance(four).to_dict("records")
    expected = {
        "replicates": 4,
        "flagged": 1,
        "bias": 0.5,
        "bias_mcse": (5 / 3 / 4) ** 0.5,
        "rmse": 1.5**0.5,
        "rmse_mcse": (3 / 4) ** 0.5 / (2 * 1.5**0.5),
        "coverage": 50,
        "coverage_mcse": 25,
        "width": 2,
        "width_mcse": (3.5 / 3 / 4) ** 0.5,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_normal_mean_has_its_known_performance(rows):
    found = performance(rows).iloc[0]
    for measure, known in {"bias": 0, "rmse": 0.1, "coverage": 95}.items():
        assert abs(found[measure] - known) < 3 * found[f"{measure}_mcse"]
    assert found["width"] == pytest.approx(2 * stats.norm.ppf(0.975) * 0.1, rel=1e-5)


def test_standard_errors_match_the_spread_of_repeated_studies(rows):
    rng, studies, size = np.random.default_rng(1), 500, 200
    mean, half = 0.3 + rng.gamma(4, 0.25, studies * size), rng.uniform(0.3, 1, studies * size)
    many = rows.iloc[np.zeros(mean.size, int)].reset_index(drop=True)
    many = many.assign(n=np.repeat(range(studies), size), mean=mean)
    table = performance(many.assign(lower=mean - half, upper=mean + half))
    for measure in MEASURES:
        assert table[f"{measure}_mcse"].mean() == pytest.approx(table[measure].std(), rel=0.1)


def test_a_broken_replicate_is_not_skipped(rows):
    rows.loc[3, "mean"] = np.nan
    assert performance(rows)[["bias", "rmse"]].isna().all(axis=None)


def test_the_census_counts_replicates_not_rows(rows):
    some = rows.head(5).drop(index=2).assign(events=80, scans=400)
    some = some.assign(rerun=[True, True, False, False], converged=[False, True, True, True])
    found = census(pd.concat([some, some.assign(parameter="eta")])).iloc[0]
    assert found[["replicates", "missing", "rerun", "flagged"]].tolist() == [4, 1, 2, 1]
    assert found[["censored", "scans"]].tolist() == pytest.approx([0.2, 4])
