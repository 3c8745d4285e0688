"""Stored results that only the chapters on the paper need."""

from functools import partial
from typing import Any

import pandas as pd

from nadirfit.paper import demonstration, readings
from nadirfit.paper.misprints import evidence
from nadirfit.report.context import Report

__all__ = ["first_visits", "misprints", "ptmvn"]


def ptmvn(r: Report) -> dict[str, Any]:
    """The PTMVN's formulas beside simulation, as from `paper.demonstration`."""
    draws = r.pick(quick=100_000, default=400_000)
    compute = partial(demonstration.demonstration, draws)
    return r.cached_parts("ptmvn", compute, {"draws": draws}, [demonstration], patient_level=False)


def misprints(r: Report) -> pd.DataFrame:
    """Each formula as ``printed`` and as ``corrected``, with a ``check``, indexed by case."""
    return r.cached("misprints", evidence, {}, [evidence]).set_index("case")


def first_visits(r: Report) -> pd.DataFrame:
    """The shares of patients ``unseen``, and scanned ``too_late``, by the paper's simulator."""
    return r.cached("first-visits", readings.first_visits, {}, [readings]).set_index("censoring")
