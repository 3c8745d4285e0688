import numpy as np
import pandas as pd
from scipy import stats

from nadirfit.study.archive import RANKED_DRAWS
from nadirfit.study.calibration import calibration_summary


def conjugate(parameter, rng, shift=0.0, stretch=1.0, informed=True):
    """Calibration of a standard normal prior with one observation, whose posterior is known."""
    truth = rng.standard_normal(400)
    centre, sd = ((truth + rng.standard_normal(400)) / 2, 0.5**0.5) if informed else (0, 1)
    draws = rng.normal(centre + shift * sd, stretch * sd, (RANKED_DRAWS, 400))
    design = {"scenario": "", "n": 1, "censoring": None, "model": "joint", "priors": "", "arm": ""}
    lower, upper = stats.norm.interval(0.95, centre + shift * sd, stretch * sd)
    found = {"mean": draws.mean(0), "lower": lower, "upper": upper, "rank": (draws < truth).sum(0)}
    return pd.DataFrame(
        design | found | {"parameter": parameter, "truth": truth, "converged": True}
    )


def test_an_exact_posterior_passes_and_wrong_ones_show():
    rng = np.random.default_rng(1)
    rows = [
        conjugate("exact", rng),
        conjugate("biased", rng, shift=0.4),
        conjugate("narrow", rng, stretch=0.7),
        conjugate("ignores data", rng, informed=False),
    ]
    table = calibration_summary(pd.concat(rows)).set_index("parameter")
    assert table["uniform"].tolist() == [True, False, False, True]
    assert table.loc["exact", "correlation"] > 0.6 > 0.2 > table.loc["ignores data", "correlation"]
