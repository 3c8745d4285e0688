import pytest
from pydantic import ValidationError

from nadirfit.plan.checks import PLANNED, Checks, lighter
from nadirfit.plan.model import Model, Sampling


def test_each_model_changes_only_the_keys_that_it_gives():
    planned = Model(survival="x", cure="1", hazard="piecewise", cuts=(0.5,))
    checks = Checks(compare={"no cure": {"cure": None}, "Weibull": {"hazard": "weibull"}})
    expected = {
        PLANNED: planned,
        "no cure": Model(survival="x", hazard="piecewise", cuts=(0.5,)),
        "Weibull": Model(survival="x", cure="1"),
    }
    assert checks.models(planned) == expected
    assert Checks(**checks.model_dump()).models(planned) == expected


@pytest.mark.parametrize("compare", [{"scans": {"kind": "longitudinal"}}, {PLANNED: {}}])
def test_models_that_cannot_be_compared(compare):
    with pytest.raises(ValidationError, match="other data|another name"):
        Checks(compare=compare)


def test_a_lighter_fit_is_shorter_but_may_go_on():
    short = lighter(Sampling(warmup=300, draws=2500))
    assert (short.warmup, short.draws, short.max_draws) == (300, 1250, 5000)
    assert lighter(Sampling(draws=2500, max_draws=3000)).max_draws == 3000
