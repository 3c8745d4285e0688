import math

import pytest

from nadirfit.plan.study import SAMPLING
from nadirfit.study.convergence import passes
from nadirfit.study.design import EXPERIMENTS
from nadirfit.study.replicate import run_replicate


@pytest.mark.parametrize(
    "diagnostics", [(1.11, 100, 0), (1.0, 24, 0), (1.0, 100, 0.021), (math.nan, 100, 0)]
)
def test_each_part_of_the_rule_can_fail_a_fit(diagnostics):
    assert passes(1.1, 25, 0.02)
    assert not passes(*diagnostics)


def test_under_a_cap_a_replicate_goes_on_to_an_ess_of_400():
    cell, short = EXPERIMENTS["main"][0], SAMPLING.model_copy(update={"draws": 300})
    fixed, grown = (run_replicate(cell, 0, x)[0] for x in (short, short.persistent(20_000)))
    assert fixed["ess_bulk"] < 400 <= grown["ess_bulk"] < 800 and not grown["rerun"]
