"""Which Stan program fits a problem, and the data that it reads."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nadirfit.common import resources
from nadirfit.inference.coordinates import Frame
from nadirfit.inference.problem import Problem
from nadirfit.inference.warp import warp_of
from nadirfit.model.parameters import EFFECTS

_INCLUDE = re.compile(r"^ *#include (\S+)$", re.MULTILINE)

# The frame already holds the scales, and Stan's windows are too short to improve on it.
METRIC = "unit_e"


@dataclass(frozen=True)
class Program:
    """A Stan program, its data in any frame, and the sizes of the parameters that follow z."""

    path: Path
    data: Callable[[Frame], dict[str, Any]]
    latent: dict[str, int]

    @classmethod
    def of(cls, problem: Problem) -> "Program":
        """For one arm of the paper's model."""
        sizes = {"z_change": len(problem.time), "z_wait": int(problem.open_ended.sum())}
        latent = {name: size * problem.has_burden for name, size in sizes.items()}
        return cls(program(problem), partial(program_data, problem), latent)


def program(problem: Problem) -> Path:
    """Its parameters are z and then the latent variables, all unconstrained."""
    return resources.STAN / f"{problem.model.kind}.stan"


def source(path: Path) -> str:
    """A program's text with its includes in place, so that the text alone determines it."""
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: source(resources.STAN / match[1]), text)


def program_data(problem: Problem, frame: Frame) -> dict[str, Any]:
    """Data for `program`, which ignores what it does not declare."""
    data, cuts = reference_data(problem), np.array(problem.cuts or ())
    # A running sum over the scans needs a row before the first patient's.
    for name in ("scan_time", "change", "burden_design"):
        data[name] = np.insert(data[name], 0, 0.0, axis=0)
    data |= {
        "event": problem.event.astype(float),
        "piecewise": int(problem.cuts is not None),
        "J": len(cuts),
        "cuts": cuts,
        "piece_events": problem.piece_events,
        "S": data["S"] + 1,
        "patient": np.r_[1, data["patient"]],
        "edges": np.r_[0, np.cumsum(problem.scan_counts)] + 1,
    }
    for moment in ("prior_mu", "prior_sigma"):
        data[moment] = [data[f"{moment}_{effect}"] for effect in EFFECTS]
        data[f"{moment}_a"] = [data[f"{moment}_a0"], data[f"{moment}_a1"]]

    cure, cure_scaling = np.zeros((len(problem.time), 0)), np.zeros((0, 2))
    if problem.cure is not None:
        cure = np.insert(problem.cure.raw, 0, 1.0, axis=1)
        cure_scaling = np.insert(problem.cure.scaling, 0, [0.0, 1.0], axis=0)
    *scalars, leans, knees, units = warp_of(problem)
    return data | {
        "W": cure.shape[1],
        "cure_design": cure,
        "K": problem.strata,
        "guide": frame.guide.T,
        "D": len(frame.origin),
        "origin": frame.origin,
        "basis": frame.basis,
        "warp": np.vstack([scalars, knees, np.r_[leans, 0, 0], units]),
        "survival_scaling": problem.survival.scaling,
        "burden_scaling": problem.burden.scaling,
        "cure_scaling": cure_scaling,
    }


def reference_data(problem: Problem) -> dict[str, Any]:
    """Data for stan/reference.stan, which the other programs' data extend."""
    censored = np.flatnonzero(problem.open_ended) + 1
    return {
        "N": len(problem.time),
        "time": problem.time,
        "C": len(censored),
        "censored": censored,
        "G": len(problem.survival.terms),
        "survival_design": problem.survival.raw,
        "S": len(problem.scan_time),
        "patient": problem.scan_patient + 1,
        "scan_time": problem.scan_time,
        "change": problem.change,
        "X": len(problem.burden.terms),
        "burden_design": problem.burden.raw,
        **{f"prior_{name}": row for name, row in problem.prior_settings.items()},
    }
