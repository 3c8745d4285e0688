"""Figures printed by Alt, Qu, Damone, Liu, Wang and Ibrahim, for comparison and as truths."""

import numpy as np
import pandas as pd

from nadirfit.parameters import Parameters
from nadirfit.resources import PROJECT

# Ordered (omega, b0, b1, b2).
_CORRELATION = np.array(
    [
        [1.000, -0.415, -0.220, -0.280],
        [-0.415, 1.000, 0.560, 0.200],
        [-0.220, 0.560, 1.000, 0.185],
        [-0.280, 0.200, 0.185, 1.000],
    ]
)

# The truth of the paper's simulation study.
TABLE_1 = Parameters(
    gamma=np.array([0.18]),
    eta=np.array(3.76),
    alpha=np.array(1.88),
    beta=np.array([-0.01]),
    sigma_y=np.array(0.08),
    mu=np.array([0.90, -0.50, -0.20, 0.60]),
    sigma=np.array([0.15, 0.20, 0.27, 1.20]),
    correlation=_CORRELATION,
)

# The posterior means of the paper's analysis. It prints no correlations, so Table 1's stand in.
TABLE_4 = Parameters(
    gamma=np.array([0.214]),
    eta=np.array(2.567),
    alpha=np.array(1.900),
    beta=np.array([-0.026]),
    sigma_y=np.array(0.075),
    mu=np.array([1.011, -0.498, -0.146, 0.401]),
    sigma=np.array([0.143, 0.207, 0.113, 1.076]),
    correlation=_CORRELATION,
)


def published_posterior() -> pd.DataFrame:
    """Table 4: parameter, mean, sd, lower, upper. ``gamma`` and ``beta`` carry no term."""
    return pd.read_csv(PROJECT / "data" / "published_posterior.csv")


def published_study() -> pd.DataFrame:
    """Tables 2 and 3: n, censoring, model, parameter, bias, rmse, coverage (per cent).

    The paper heads the ``rmse`` column "MSE".
    """
    return pd.read_csv(PROJECT / "data" / "published_study.csv")
