"""Whether two samplers give the same posterior means, within Monte Carlo error."""

import numpy as np
import pandas as pd
from scipy.special import ndtri


def compare_means(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Compare two posterior summaries of the same model and data, parameter by parameter.

    Returns
    -------
    DataFrame
        ``parameter``; ``mean`` and ``sd`` with the suffixes ``_first`` and ``_second``; their
        ``difference``, its Monte Carlo SE ``mcse``, the ratio ``z``; and ``agrees``.
    """
    both = first.merge(second, on="parameter", suffixes=("_first", "_second"), validate="1:1")
    both["difference"] = both["mean_first"] - both["mean_second"]
    both["mcse"] = np.hypot(both["mcse_mean_first"], both["mcse_mean_second"])
    both["z"] = both["difference"] / both["mcse"]
    both["agrees"] = both["z"].abs() <= z_limit(len(both))
    moments = ["mean_first", "sd_first", "mean_second", "sd_second"]
    return both[["parameter", *moments, "difference", "mcse", "z", "agrees"]]


def z_limit(comparisons: int) -> float:
    """The |z| that correct samplers pass, in any of the comparisons, in at most 1% of runs."""
    return float(-ndtri(0.005 / comparisons))
