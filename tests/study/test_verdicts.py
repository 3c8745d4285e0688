import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nadirfit.study.verdicts import (
    BEYOND_PRIOR,
    FLAGGED,
    NOT_SETTLED,
    SAME_FITS,
    largest_spread,
    verdicts,
)

CELL = {"n": 100, "censoring": 0.2, "model": "joint"}


def replicates(errors, parameter="mu_b1", half=0.196, converged=True):
    design = CELL | {"scenario": "n100-c20", "priors": "paper", "arm": "", "parameter": parameter}
    mean = -0.2 + np.asarray(errors)
    values = {"mean": mean, "lower": mean - half, "upper": mean + half, "converged": converged}
    return pd.DataFrame(design | {"truth": -0.2} | values)


def printed(bias=0.0, rmse=0.1, coverage=95.0, parameter="mu_b1"):
    return pd.DataFrame(
        [CELL | {"parameter": parameter, "bias": bias, "rmse": rmse, "coverage": coverage}]
    )


def errors(count, scale=0.1):
    return stats.norm.ppf((np.arange(count) + 0.5) / count, scale=scale)


def test_two_studies_of_one_method_seldom_disagree():
    rng, ours, theirs = np.random.default_rng(1), [], []
    for name in map("p{}".format, range(300)):
        ours.append(replicates(rng.normal(0, 0.1, 200), name))
        other = rng.normal(0, 0.1, 5000)
        covered = round(100 * np.mean(abs(other) <= 0.196), 1)
        rmse = np.sqrt(np.mean(other**2))
        theirs.append(printed(other.mean().round(3), rmse.round(3), covered, name))
    table = verdicts(pd.concat(ours), pd.concat(theirs))
    assert len(table) == 900
    assert (~table["agrees"]).sum() <= 7
    assert table.query("measure != 'coverage'")["z"].std() == pytest.approx(0.93, abs=0.1)


@pytest.mark.parametrize("change", [{"bias": 0.02}, {"rmse": 0.115}, {"coverage": 90.0}])
def test_a_real_difference_is_found_in_its_own_cell(change):
    table = verdicts(replicates(errors(500)), printed(**change))
    assert table.query("not agrees")[["measure", "reason"]].values.tolist() == [
        [*change, NOT_SETTLED]
    ]


def test_rounding_is_allowed_for():
    table = verdicts(replicates(0.0004 + errors(500, 0.0001)), printed(0.0, 0.0, 100.0))
    assert table["agrees"].all()


def test_coverage_is_judged_by_fishers_test():
    one_miss = replicates([0.0] * 199 + [1.0])
    found = verdicts(one_miss, printed(coverage=100.0)).set_index("measure").loc["coverage"]
    exact = stats.fisher_exact([[199, 1], [4998, 2]], alternative="less").pvalue
    assert found["agrees"]
    assert stats.norm.cdf(found["z"]) == pytest.approx(exact)


def test_an_rmse_that_the_prior_rules_out_is_named():
    # At most, half the estimates lie at each of the prior's walls, near -1.16 and 0.16.
    assert largest_spread("mu_b1", -0.5) == pytest.approx(0.665, abs=0.01)
    rows = pd.concat([replicates(errors(500), name) for name in ("mu_b1", "sigma_b1")])
    for rmse, reasons in {0.85: [BEYOND_PRIOR, SAME_FITS], 0.5: [NOT_SETTLED] * 2}.items():
        both = pd.concat([printed(rmse=rmse), printed(rmse=rmse, parameter="sigma_b1")])
        assert verdicts(rows, both).query("not agrees")["reason"].tolist() == reasons


def test_flagged_replicates_count_and_are_named_when_they_make_the_difference():
    rows = pd.concat([replicates(errors(450)), replicates([0.5] * 50, converged=False)])
    assert verdicts(rows, printed())["reason"].tolist() == [FLAGGED] * 3


def test_other_experiments_are_not_compared():
    rows = replicates(errors(50))
    table = verdicts(pd.concat([rows, rows.assign(priors="vague", mean=5.0)]), printed())
    assert table["replicates"].tolist() == [50] * 3
