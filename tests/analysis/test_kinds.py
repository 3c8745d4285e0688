from nadirfit.analysis.kinds import ESTIMANDS, METHODS
from nadirfit.model.kinds import KINDS
from nadirfit.tables.of_summary import FINDINGS


def test_every_kind_of_model_has_its_methods():
    assert list(METHODS) == list(KINDS)


def test_an_estimand_has_one_meaning_in_all_kinds_and_a_row_on_the_first_page():
    assert all(ESTIMANDS[name] == x for m in METHODS.values() for name, x in m.estimands.items())
    assert set(ESTIMANDS) == set(FINDINGS)
