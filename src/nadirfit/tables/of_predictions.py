"""Tables of predictions and of their accuracy."""

import pandas as pd

from nadirfit.analysis.prediction.ordering import COURSES
from nadirfit.analysis.prediction.predict import chance, chance_with_limits
from nadirfit.analysis.prediction.reliability import QUANTITIES
from nadirfit.analysis.prediction.scores import DIFFERENCES, MEASURES, RESAMPLES, RIVALS
from nadirfit.common.exhibit import described
from nadirfit.common.labels import arm_order
from nadirfit.common.markup import estimate, num, percent

__all__ = ["made_up_risks", "predictions", "reliability", "scores"]


def predictions(patients: pd.DataFrame) -> pd.DataFrame:
    """The probabilities in a `Prediction`'s patients."""
    table = patients.filter(["id", "arm", "scans"])
    table = table.rename(columns={"id": "Patient", "arm": "Arm", "scans": "Scans"})
    for name in ("turned", "risk", "stable", "death"):
        if name in patients:
            values = patients[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            table[name.capitalize()] = [chance_with_limits(*row) for row in values]
    note = (
        "The intervals show how uncertain the parameters are, and not that the model may be wrong."
    )
    return described(table, numbers=patients, patient_level=True, note=note)


def reliability(overall: pd.DataFrame) -> pd.DataFrame:
    """Mean predictions beside outcomes, for all the simulated patients together."""
    rows = overall.set_index("quantity").reindex(list(QUANTITIES)).dropna()
    shares = 100 * rows[["observed", "lower", "upper"]].to_numpy()
    table = pd.DataFrame(
        {
            "Event": [QUANTITIES[name] for name in rows.index],
            "Patients": [num(value, 0) for value in rows["count"]],
            "Predicted (%)": [num(100 * value, 1) for value in rows["predicted"]],
            "Happened (%)": [estimate(a, b, c, 1) for a, b, c in shares],
        }
    )
    return described(table, numbers=overall, patient_level=False)


def made_up_risks(risks: pd.DataFrame) -> pd.DataFrame:
    """The risks of a shrinking, a flat and a growing tumour in each arm."""
    risks = arm_order(risks)
    table = pd.DataFrame({"Arm": risks["arm"].replace("", "All patients")})
    for name, change in COURSES.items():
        table[f"{name.capitalize()} ({percent(change)})"] = risks[name].map(chance)
    return described(table, numbers=risks, patient_level=False)


def scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Held-out accuracy, a row a predictor, with the model's excess over each rival."""
    names = {"model": "Model"}
    for key, name in RIVALS.items():
        names |= {
            key: name[0].upper() + name[1:],
            DIFFERENCES[key]: f"Model minus {name.split(' carried')[0]}",
        }
    cells = [estimate(a, b, c, 3) for a, b, c in scores[["estimate", "lower", "upper"]].to_numpy()]
    wide = scores.assign(cell=cells).pivot(index="predictor", columns="measure", values="cell")
    wide = wide.reindex(index=scores["predictor"].unique(), columns=scores["measure"].unique())
    table = wide.fillna("").rename(columns=lambda key: MEASURES[key][0].upper() + MEASURES[key][1:])
    table.insert(0, "Prediction", table.index.map(names))
    return described(
        table.reset_index(drop=True).rename_axis(columns=None),
        numbers=scores,
        patient_level=False,
        note=f"Intervals are percentiles of {num(RESAMPLES, 0)} resamples of the patients. The "
        "fits are not repeated, so the intervals are somewhat too narrow.",
    )
