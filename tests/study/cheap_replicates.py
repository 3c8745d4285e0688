"""Replicate functions that estimate a normal mean, for tests in which the fit is not the point."""

import os
import time
from pathlib import Path

from scipy.special import ndtr

from nadirfit.study.design import generator


def replicate(cell, index, sampling, *, jitter=0.0):
    n = cell.scenario.n
    mean = generator(sampling.seed, cell.scenario.name, index).normal(0.9, 1, n).mean()
    sd = n**-0.5
    shown = mean + jitter * sd / 20
    row = {
        "scenario": cell.scenario.name,
        "n": n,
        "censoring": cell.scenario.censoring,
        "model": cell.model,
        "priors": cell.priors,
        "replicate": index,
        "parameter": "mu_omega",
        "arm": "",
        "truth": 0.9,
        "mean": shown,
        "sd": sd,
        "lower": shown - 1.959964 * sd,
        "upper": shown + 1.959964 * sd,
        "mcse_mean": sd / 20,
        "rank": int(50 * ndtr((0.9 - mean) / sd)),
        "r_hat": 1.0,
        "ess_bulk": 400.0,
        "divergences": 0,
        "rerun": False,
        "converged": True,
        "events": n,
        "scans": n,
        "mean_change": mean,
        "seconds": 0.01,
    }
    return [row]


def gated(folder, first_held, cell, index, sampling):
    """Leaves a file for each start, and holds later replicates until a file `open` appears."""
    Path(folder, f"{index}.{cell.scenario.name}.{os.getpid()}.{time.time_ns()}.start").touch()
    while index >= first_held and not Path(folder, "open").exists():
        time.sleep(0.02)
    return replicate(cell, index, sampling)


def brittle(cell, index, sampling):
    if index == 1:
        raise ArithmeticError("no starting point")
    return replicate(cell, index, sampling)
