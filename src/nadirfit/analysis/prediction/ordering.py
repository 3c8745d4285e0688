"""Whether a fit puts a shrinking, a flat and a growing tumour in the order of their risk.

Scans bear on risk only through the change point, so the model can get this backwards.
"""

import numpy as np
import pandas as pd

from nadirfit.analysis.kinds import methods_of
from nadirfit.analysis.summaries.describe import scan_spacing
from nadirfit.common.spelling import quote
from nadirfit.inference.fit import Fit

# The change that each made-up tumour has reached, in a straight line, at the landmark. The growing
# one is just short of progression by RECIST.
COURSES = {"shrinking": -0.4, "flat": 0.0, "growing": 0.15}
# A smaller excess of risk than this would not show in whole percentages.
MARGIN = 0.01


def reference_risks(fit: Fit, landmark: float, horizon: float) -> pd.DataFrame:
    """For each ``arm``, the risk of each of `COURSES` in a patient with the mean covariates.

    Scans are as frequent as the trial's, and the ``landmark`` is no earlier than the first.
    """
    outlooks, spacing = methods_of(fit).outlooks(fit, fit.trial), scan_spacing(fit.trial)
    landmark, rows = max(landmark, spacing), []
    times = np.linspace(0, landmark, round(landmark / spacing) + 1)[1:]
    for arm in fit.arms:
        made = {k: outlooks.made_up(arm, times, x * times / landmark) for k, x in COURSES.items()}
        risks = {name: found.chances(horizon)["risk"].mean() for name, found in made.items()}
        rows.append({"arm": arm, "landmark": landmark} | risks)
    return pd.DataFrame(rows)


def misordered(risks: pd.DataFrame) -> list[str]:
    """A sentence for each arm of `reference_risks` whose order is not that of clinical sense."""
    sentences = []
    for row in risks.to_dict("records"):
        wrong = [
            f"a {better} tumour a higher risk ({row[better]:.0%}) than a {worse} one "
            f"({row[worse]:.0%})"
            for better, worse in (("shrinking", "flat"), ("flat", "growing"))
            if row[better] > row[worse] + MARGIN
        ]
        if wrong:
            where = f" in arm {quote(row['arm'])}" if row["arm"] else ""
            sentences.append(
                f"At {row['landmark']:.2f} years{where}, the model gives {', and '.join(wrong)}. "
                "Do not rank patients by these risks."
            )
    return sentences
