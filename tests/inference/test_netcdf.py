from dataclasses import replace
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest

from nadirfit.errors import InputError
from nadirfit.inference.diagnostics import import_arviz
from nadirfit.inference.netcdf import VERSION, load_fit, save_fit
from nadirfit.inference.sample import sample
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.trial.types import Trial

FIXTURES = Path(__file__).parent / "fixtures"
TINY = Sampling(chains=2, warmup=30, draws=10, max_depth=4)


def small_trial(arms):
    ids, design = list("abcd"), pd.DataFrame({"I(x / 2)[é]": [0.5, -1.0, 2.0, 0.0]})
    patients = pd.DataFrame({"id": ids, "time": [0.5, 0.7, 0.4, 0.9], "event": [1, 1, 0, 0]})
    scans = pd.DataFrame({"id": ids, "time": 0.25, "change": [-0.2, 0.1, -0.4, 0.0]})
    patients = patients.assign(arm=["B/1", "A"] * 2) if arms else patients
    return Trial(patients, scans, design, design, design, pd.DataFrame({"Intercept": [1.0] * 4}))


@pytest.mark.parametrize("arms", [False, True])
@pytest.mark.parametrize(
    "model",
    [Model(cure="1"), Model(kind="longitudinal"), Model(kind="survival", hazard="piecewise")],
)
def test_a_fit_comes_back_whole_and_gives_the_same_bytes(model, arms, tmp_path):
    trial, paths = small_trial(arms), [tmp_path / "first.nc", tmp_path / "second.nc"]
    fit = sample(trial, model, Priors(), TINY)
    save_fit(fit, paths[0])
    again = load_fit(paths[0], trial)
    assert (again.digest, again.engine, again.problems) == (fit.digest, fit.engine, fit.problems)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    for old, new in zip(fit.arms.values(), again.arms.values(), strict=True):
        np.testing.assert_equal(vars(new.parameters()), vars(old.parameters()))
        np.testing.assert_equal([new.kept, new.statistics], [old.kept, old.statistics])
    save_fit(sample(trial, model, Priors(), TINY), paths[1])
    assert paths[0].read_bytes() == paths[1].read_bytes()

    data = import_arviz().from_netcdf(str(paths[0]))
    assert data.sample_stats["diverging"].shape[:2] == (2, 10)
    assert {"sigma_y", "hazard"} & set(data.posterior.data_vars)


def test_format_1_opens_whole():
    fit = load_fit(FIXTURES / "fit-1.nc", small_trial(arms=True))
    assert list(fit.arms) == ["A", "B/1"] and fit.model == Model(cure="1")
    for arm in fit.arms.values():
        means = [arm.draws[name].mean() for name in arm.summary()["parameter"]]
        np.testing.assert_allclose(means, arm.summary()["mean"])
        assert len(means) == 29 and arm.patient_parameters().kappa.shape == (20, 1)
        assert arm.patients["omega"].shape == (20, 2) and len(arm.patients) == 9


def test_other_data_a_newer_format_and_another_file_are_refused(tmp_path):
    trial, path = small_trial(arms=True), tmp_path / "fit.nc"
    path.write_bytes((FIXTURES / "fit-1.nc").read_bytes())
    with pytest.raises(InputError, match="fit.nc: this is a fit of other data"):
        load_fit(path, replace(trial, scans=trial.scans.assign(change=0.0)))
    with h5netcdf.File(path, "a") as file:
        file["posterior"].attrs["nadirfit_format"] = VERSION + 1
    with pytest.raises(InputError, match="newer"):
        load_fit(path, trial)
    path.write_text("id,time")
    with pytest.raises(InputError, match="not a readable nadirfit fit"):
        load_fit(path, trial)


def test_format_2_opens_with_its_cap():
    fit = load_fit(FIXTURES / "fit-2.nc", small_trial(arms=False))
    assert fit.sampling.max_draws == 20 and fit.posterior.draws["eta"].shape == (2, 10)
    assert fit.posterior.statistics["diverging"].dtype == bool and "two modes" in fit.problems[0]
