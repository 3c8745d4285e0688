"""The archive in data/study."""

import pytest

from nadirfit.plan.study import SAMPLING
from nadirfit.study.archive import REPLICATE, read_folder
from nadirfit.study.convergence import RULE
from nadirfit.study.design import CELL, cells_of
from nadirfit.study.performance import census
from nadirfit.study.recheck import recheck
from nadirfit.study.trials import replicate_trial


@pytest.fixture(scope="module")
def archive():
    return read_folder()


def test_every_cell_is_there_and_no_replicate_is_left_out(archive):
    counts = census(archive.rows).set_index(CELL)
    assert set(counts.index) == {cell.key for cell in cells_of()}
    assert all(counts.loc[cell.key, "replicates"] >= cell.replicates for cell in cells_of())
    assert not counts["missing"].any()
    assert not archive.rows.duplicated([*REPLICATE, "parameter", "arm"]).any()
    assert archive.rows.drop(columns="censoring").notna().all(axis=None)


def test_it_has_the_default_settings_and_comes_from_committed_code(archive):
    assert archive.provenance["sampling"] == SAMPLING.model_dump()
    assert archive.provenance["rule"] == RULE
    assert all(run["commit"] and not run["uncommitted"] for run in archive.provenance["runs"])


def test_the_simulator_still_gives_its_trials(archive):
    first = archive.rows[archive.rows["replicate"] == 0].groupby(CELL).first()
    for cell in cells_of():
        trial, _ = replicate_trial(cell, 0, SAMPLING.seed)
        found = trial.patients["event"].sum(), len(trial.scans), trial.scans["change"].mean()
        kept = first.loc[cell.key, ["events", "scans", "mean_change"]]
        assert found == pytest.approx(kept.tolist(), rel=1e-4)


def test_the_sampler_still_gives_its_results():
    assert recheck(count=2)["agrees"].tolist() == [True, True]
