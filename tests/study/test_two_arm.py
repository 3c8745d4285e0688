import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.study.two_arm import coverage_table


def rows(arm, covered):
    design = {
        "scenario": "benefit",
        "n": 150,
        "censoring": 0.1,
        "model": "joint",
        "priors": "paper",
    }
    truth = np.linspace(0, 1, 100)
    mean = truth + (np.arange(100) >= covered)
    found = {"truth": truth, "mean": mean, "lower": mean - 0.1, "upper": mean + 0.1}
    return pd.DataFrame(
        design | found | {"parameter": "stable_share", "arm": arm, "converged": True}
    )


def test_coverage_is_of_each_replicates_own_truth_and_is_tested_exactly():
    table = coverage_table(pd.concat([rows("control", 92), rows("difference", 85)]))
    assert table["coverage"].tolist() == [92, 85]
    assert table["consistent"].tolist() == [True, False]
    one_sided = stats.binomtest(92, 100, 0.95, alternative="less").pvalue
    assert table["p_value"][0] == pytest.approx(2 * one_sided)
