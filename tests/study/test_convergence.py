import math

import pytest

from nadirfit.study.convergence import passes


@pytest.mark.parametrize(
    "diagnostics", [(1.11, 100, 0), (1.0, 24, 0), (1.0, 100, 0.021), (math.nan, 100, 0)]
)
def test_each_part_of_the_rule_can_fail_a_fit(diagnostics):
    assert passes(1.1, 25, 0.02)
    assert not passes(*diagnostics)
