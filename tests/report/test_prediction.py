import numpy as np
import pandas as pd
import pytest

from nadirfit.report.prediction import verdict


@pytest.mark.parametrize(
    ("brier", "auc", "expected"),
    [
        ((-0.2, -0.1), (0.1, 0.2), "the joint model is better on both scores."),
        ((0.1, 0.2), (-0.2, -0.1), "the Kaplan-Meier baseline is better on both scores."),
        ((0.1, 0.2), (0.1, 0.2), "Brier score; the joint model is better on the AUC."),
        ((-0.1, 0.1), (np.nan, np.nan), "neither predictor is clearly better on either score."),
    ],
)
def test_the_verdict_names_whichever_wins(brier, auc, expected):
    table = pd.DataFrame([brier, auc], columns=["lower", "upper"])
    assert verdict(table.assign(measure=["brier", "auc"], predictor="difference")).endswith(
        expected
    )
