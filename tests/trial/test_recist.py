import numpy as np
import pytest

ALONE = {"progression": "recist", "time": None, "unit": None, "event": None}
LESION = {"new_lesion": {"why": "New lesion"}}


def series(who, *sizes):
    return [(who, 42 * visit, size) for visit, size in enumerate(sizes)]


def outcomes(trial):
    days = (trial.patients["time"] * 365.25).round(4)
    return list(zip(days, trial.patients["event"], strict=True))


def test_progression_needs_20_percent_and_5_mm_over_the_nadir(files):
    files.use_sizes(
        series("1", 100, 60, 71.9, 72, 90)  # exactly 20% over a nadir below baseline
        + series("2", 20, 10, 14.9, 15)  # 49% is not enough without 5 mm
        + series("3", 100, 110, 119)  # the baseline is the nadir
        + series("4", 33, 39.6)
        + series("5", 50)
    )
    files.patients = files.patients[:5]
    trial = files.read(patients=ALONE)
    assert outcomes(trial) == [(126, 1), (126, 1), (84, 0), (42, 1)]
    assert len(trial.scans) == 9
    assert trial.exclusions.iloc[0].tolist()[3:] == ["5", "no scan from which to derive PFS"]


def test_a_recorded_event_counts_if_it_comes_first(files):
    files.use_sizes([row for who in "1234" for row in series(who, 50, 40, 45, 60)])
    files.patients = files.patients[:5].assign(pfs=[100, 300, 100, 300, 9], event=[1, 1, 0, 0, 1])
    trial = files.read(patients={"progression": "recist"})
    assert outcomes(trial) == [(100, 1), (126, 1), (84, 0), (126, 1), (9, 1)]


def test_five_millimetres_needs_the_unit(files):
    files.use_sizes(series("1", 2, 1, 1.4, 1.5))
    files.patients = files.patients[:1]
    assert "`scans.size_unit`" in files.fault(patients=ALONE)
    assert outcomes(files.read(patients=ALONE, scans={"size_unit": "cm"})) == [(126, 1)]


def test_pseudo_measurements(files):
    files.use_sizes(
        series("1", 100, 60, 65)  # no scan on the day
        + series("2", 100, 60, 65)  # a smaller scan on the day gives way
        + series("3", 100, 60, 80)  # a larger one stays
        + series("4", 100, 110)  # the baseline is the nadir
        + series("5", 100, 60)  # censored
        + series("6", 100, 60)  # progressed otherwise
    )
    files.patients = files.patients[:6].assign(
        pfs=[100, 84, 84, 50, 50, 50], event=[1, 1, 1, 1, 0, 1], why=["New lesion"] * 5 + ["Death"]
    )
    files.scans["dose"] = np.arange(len(files.scans))
    trial = files.read(patients=LESION, model={"burden": "dose"})
    last = trial.scans.groupby("id").last()
    assert list(last["change"]) == pytest.approx([-0.28, -0.28, -0.2, 0.2, -0.4, -0.4])
    assert list(last["time"] * 365.25) == pytest.approx([100, 84, 84, 50, 42, 42])
    assert list(last["dose"]) == [2, 4, 8, 10, 12, 14]
    assert trial.disposition.query("step == 'added'")["count"].item() == 3
    assert any("are censored" in warning for warning in trial.warnings)


def test_a_lesion_after_progression_by_size_adds_nothing(files):
    files.use_sizes(series("1", 100, 60, 80))
    files.patients = files.patients[:1].assign(pfs=200, why="New lesion")
    trial = files.read(patients=LESION | {"progression": "recist"})
    assert outcomes(trial) == [(84, 1)] and list(trial.scans["change"]) == [-0.4, -0.2]
