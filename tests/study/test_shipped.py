"""The archive in data/study."""

from functools import cache

import pytest

from nadirfit.plan.study import SAMPLING
from nadirfit.study.archive import ARCHIVE, REPLICATE, read_folder
from nadirfit.study.conclusions import IDENTICAL, LEAST_COVERAGE, MOST_FALSE, conclusions
from nadirfit.study.convergence import RULE
from nadirfit.study.design import CELL, EXPERIMENTS, REALISTIC, cells_of
from nadirfit.study.performance import census
from nadirfit.study.recheck import planted, recheck
from nadirfit.study.replicate import run_replicate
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
    assert archive.rows.drop(columns=["censoring", "truth"]).notna().all(axis=None)
    untrue = archive.rows["parameter"][archive.rows["truth"].isna()]
    assert set(untrue) == {"standard:hazard_ratio", "standard:log_rank"}


def test_it_has_the_default_settings_and_comes_from_committed_code(archive):
    assert archive.provenance["sampling"] == SAMPLING.model_dump()
    assert archive.provenance["rule"] == RULE
    assert all(run["commit"] and not run["uncommitted"] for run in archive.provenance["runs"])


def test_the_simulator_still_gives_its_trials(archive):
    first = archive.rows[archive.rows["replicate"] == 0].groupby(CELL).first()
    for cell in cells_of(set(EXPERIMENTS) - {"realistic"}):
        trial, _ = replicate_trial(cell, 0, SAMPLING.seed)
        found = trial.patients["event"].sum(), len(trial.scans), trial.scans["change"].mean()
        kept = first.loc[cell.key, ["events", "scans", "mean_change"]]
        assert found == pytest.approx(kept.tolist(), rel=1e-4)


def test_the_sampler_still_gives_its_results():
    assert recheck(count=2)["agrees"].tolist() == [True, True]


def test_realistic_replicates_are_still_the_same_trials_and_results():
    assert recheck(ARCHIVE / REALISTIC, count=2)["agrees"].tolist() == [True, True]


def test_robust_intervals_and_the_headline_keep_their_promises(archive):
    rows = archive.rows[archive.rows["parameter"].str.contains(":")]
    found = conclusions(rows).query("arm == 'difference'")
    false = found[found["scenario"].isin(IDENTICAL) & (found["method"] == "robust")]
    assert len(false) == 18 and (false["excludes"] - 2 * false["excludes_mcse"] <= MOST_FALSE).all()
    rates = found.set_index(["scenario", "method", "quantity"])
    assert rates["excludes"]["control", "posterior", "mean_post_slope"] > 2 * MOST_FALSE
    assert rates["coverage"]["durable", "standard", "restricted_mean_pfs"] >= LEAST_COVERAGE


def test_the_recheck_passes_other_random_numbers_and_catches_planted_errors(monkeypatch):
    from nadirfit.study import replicate

    seeded = replicate.generator
    monkeypatch.setattr(replicate, "generator", lambda *labels: seeded(*labels, "other"))
    fresh = cache(run_replicate)

    def verdicts(scale=1.0, shift=0.0):
        return set(recheck(replicator=lambda *task: planted(fresh(*task), scale, shift))["verdict"])

    assert verdicts() == {"within Monte Carlo error"}
    assert verdicts(scale=0.7) == verdicts(scale=1.4) == verdicts(shift=0.4) == {"differs"}
