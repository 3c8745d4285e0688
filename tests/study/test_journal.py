import pytest

from nadirfit.errors import InputError
from nadirfit.plan.study import SAMPLING, Study
from nadirfit.study.archive import read_folder
from nadirfit.study.design import cells_of
from nadirfit.study.journal import JOURNAL, open_journal

CELL = cells_of()[0]


@pytest.fixture
def text(cheap, tmp_path):
    """The journal of three replicates, as a killed run leaves it. The folder has them too."""
    with open_journal(tmp_path, SAMPLING) as journal:
        for index in range(3):
            journal.add(CELL.file, cheap.replicate(CELL, index, SAMPLING))
        return (tmp_path / JOURNAL).read_bytes()


def resumed(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / JOURNAL).write_bytes(text)
    with open_journal(folder, SAMPLING) as journal:
        return {key[-1] for key in journal.done}


def test_a_journal_cut_anywhere_keeps_its_whole_lines(text, tmp_path):
    for size in range(0, len(text), 211):
        whole = max(text[: size + 1].count(b"\n") - 1, 0)
        assert resumed(tmp_path / str(size), text[:size]) == set(range(whole))


def test_a_damaged_line_is_computed_again(text, tmp_path):
    damaged = text.replace(b'"replicate": 1', b'"replicate": 7')
    assert resumed(tmp_path / "new", damaged) == {0, 2}


def test_a_kill_while_folding_counts_nothing_twice(text, tmp_path):
    assert resumed(tmp_path, text) == {0, 1, 2}
    assert len(read_folder(tmp_path).rows) == 3


@pytest.mark.parametrize("key", ["seed", "max_draws"])
def test_other_settings_are_refused(key, text, tmp_path):
    other = SAMPLING.model_copy(update={key: 7000})
    message = f"sampling.{key} {getattr(SAMPLING, key)}, not 7000"
    with pytest.raises(InputError, match=message), open_journal(tmp_path, other):
        pass


def test_a_folder_made_under_other_defaults_goes_on_with_its_own_settings(cheap, tmp_path):
    theirs = {"warmup": 250, "draws": 700, "max_depth": 6, "strata": 2}
    plan = Study(sampling=theirs)
    with open_journal(tmp_path, plan.sampling) as journal:
        journal.add(CELL.file, cheap.replicate(CELL, 0, plan.sampling))
    for stated in ({}, {"draws": 700}):
        with open_journal(tmp_path, Study(sampling=stated).sampling) as journal:
            assert journal.sampling.model_dump() == plan.sampling.model_dump()
            assert len(journal.done) == 1
    with (
        pytest.raises(InputError, match="draws 700, not 1000"),
        open_journal(tmp_path, Study(sampling={"draws": 1000}).sampling),
    ):
        pass


def test_two_runs_cannot_share_a_folder(tmp_path):
    with (
        open_journal(tmp_path, SAMPLING),
        pytest.raises(InputError, match="another run"),
        open_journal(tmp_path, SAMPLING),
    ):
        pass
