"""How much of each patient's broken line the scans really see."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from nadirfit.analysis.summaries.describe import scan_spacing
from nadirfit.analysis.summaries.fitted import has_turn
from nadirfit.inference.fit import Fit

# A slope takes two scans to see. Its mean is an extrapolation if fewer patients than this share,
# or than this number, have two on its side of their change point.
SEEN_SHARE, SEEN_PATIENTS = 1 / 3, 10


def slope_support(fit: Fit) -> pd.DataFrame:
    """Posterior mean counts, a row for each ``arm`` and slope (``estimand``).

    Returns
    -------
    DataFrame
        The ``scans`` on that side of the change point, out of ``all_scans``; the ``patients`` with
        two or more there, out of ``all_patients`` who are not stable; and ``extrapolated``.
    """
    rows = []
    for arm, posterior in fit.arms.items():
        trial, turning = posterior.trial, has_turn(posterior.patients)
        owner = trial.scan_patient
        after = np.zeros(turning.shape)
        late = trial.scans["time"].to_numpy() > posterior.patients["omega"][:, owner]
        np.add.at(after.T, owner, late.T)
        before = np.bincount(owner, minlength=len(trial.patients)) - after
        for name, scans in {"mean_pre_slope": before, "mean_post_slope": after}.items():
            counts = [(x * turning).sum(axis=1).mean() for x in (scans, scans >= 2, 1)]
            rows.append((arm, name, counts[0], len(owner), *counts[1:]))
    columns = ["arm", "estimand", "scans", "all_scans", "patients", "all_patients"]
    table = pd.DataFrame(rows, columns=columns)
    needed = np.maximum(SEEN_SHARE * table["all_patients"], SEEN_PATIENTS)
    return table.assign(extrapolated=table["patients"] < needed)


def is_extrapolated(support: pd.DataFrame, estimand: str, arms: Collection[str]) -> bool:
    """Whether `slope_support` finds an estimand to be an extrapolation in any of the arms."""
    rows = (support["estimand"] == estimand) & support["arm"].isin(list(arms))
    return bool(support["extrapolated"][rows].any())


def late_turns(fit: Fit) -> tuple[float, int, float]:
    """How many patients turn within one scan of their event, of how many, and that time in years.

    The first is a posterior mean. One scan is the median time between scans.
    """
    spacing, late = scan_spacing(fit.trial), 0.0
    for posterior in fit.arms.values():
        patients = posterior.trial.patients
        near = patients["time"].to_numpy() - posterior.patients["omega"] <= spacing
        late += float(near.mean(axis=0) @ patients["event"].to_numpy())
    return late, int(fit.trial.patients["event"].sum()), spacing
