import pytest

from nadirfit import InputError, paper
from nadirfit.study.archive import ARCHIVE, read_archive
from nadirfit.study.conclusions import conclusions
from nadirfit.study.design import REALISTIC


@pytest.fixture(scope="module")
def found():
    return conclusions(read_archive(ARCHIVE / REALISTIC).rows)


def test_the_figure_leaves_no_rate_off_its_axis(found):
    worst = found.query("scenario == 'relapse' and arm == 'difference'")["excludes"].max()
    assert all(ax.get_xlim()[1] > worst for ax in paper.false_differences(found).axes)


def test_a_robust_rate_that_is_too_high_is_named(found):
    assert paper.realistic_verdict(found, "identical").endswith("are: none.")
    planted = found["excludes"].mask(found["quantity"] == "mean_burden", 30)
    said = paper.realistic_verdict(found.assign(excludes=planted), "identical")
    assert "are: mean burden" in said


def test_an_unknown_topic_is_refused_and_not_taken_for_another(found):
    with pytest.raises(InputError, match="Did you mean 'pfs'"):
        paper.realistic_verdict(found, "PFS")
