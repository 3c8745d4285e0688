import pytest

from nadirfit.study.design import EXPERIMENTS
from nadirfit.study.progress import seconds_left

SMALL, _, LARGE = EXPERIMENTS["main"][:3]


def test_time_left_weights_cells_by_their_cost():
    """Twenty CPU seconds took ten on the clock, and 10 x 1 + 2 x 10 remain."""
    assert seconds_left({SMALL: 10, LARGE: 2}, {SMALL: [1] * 10, LARGE: [10]}, 10) == pytest.approx(
        15
    )


def test_a_cell_not_yet_seen_is_costed_by_its_patients():
    assert seconds_left({LARGE: 2}, {SMALL: [1] * 10}, 10) == pytest.approx(10)
    assert seconds_left({LARGE: 2}, {SMALL: [40]}, 40) is None
