"""The stable group: whether follow-up is long enough to identify it, and who is in it."""

import numpy as np
import pandas as pd

from nadirfit.analysis.summaries.survival import kaplan_meier
from nadirfit.common.spelling import quote
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.model.hazard import cumulative_hazard, linear_predictor
from nadirfit.model.parameters import Parameters
from nadirfit.model.population import progressor_weights
from nadirfit.trial.types import Trial

# Follow-up ends when the chance of not having been censored falls below this.
STILL_FOLLOWED = 0.1

# It is too short if more than this share of those who will progress have yet to do so by then.
YET_TO_PROGRESS = 0.05


def end_of_follow_up(trial: Trial) -> float:
    """When the reverse Kaplan-Meier curve falls below `STILL_FOLLOWED`, or else the last time.

    The last time alone would let one patient's long follow-up stand for the whole arm's.
    """
    followed = kaplan_meier(trial.patients["time"], 1 - trial.patients["event"])
    ended = followed["time"][followed["survival"] < STILL_FOLLOWED]
    return float(ended.min() if len(ended) else trial.patients["time"].max())


def yet_to_progress(parameters: Parameters, trial: Trial, time: float) -> float:
    """Of an arm's patients who are not stable, the share free of progression at `time`.

    It is averaged over the stack of draws.
    """
    linear = linear_predictor(parameters.gamma, trial.survival)
    free = np.exp(-cumulative_hazard(parameters, time, linear))
    weight = progressor_weights(parameters, trial.cure, len(trial.patients))
    return float((weight * free).sum(axis=1).mean())


def follow_up_warnings(fit: Fit) -> list[str]:
    """A sentence for each arm whose follow-up is too short to identify its cure fraction."""
    if fit.model.cure is None:
        return []
    sentences = []
    for label, posterior in fit.arms.items():
        end = end_of_follow_up(posterior.trial)
        left = yet_to_progress(posterior.parameters(500), posterior.trial, end)
        if left > YET_TO_PROGRESS:
            where = f" in arm {quote(label)}" if label else ""
            sentences.append(
                f"Follow-up{where} is too short to identify the stable share: when it ends, at "
                f"{end:.2f} years, an estimated {left:.1%} of the patients who will progress have "
                f"yet to do so (the limit is {YET_TO_PROGRESS:.0%}). The share then rests on the "
                "prior and on the shape assumed for the hazard and the trajectories. Prefer "
                "restricted mean PFS within follow-up, or remove model.cure from the plan."
            )
    return sentences


def stable_patients(fit: Fit, truth: pd.Series | None = None) -> pd.DataFrame:
    """Each censored patient's posterior probability of being stable, given all their data.

    The columns are ``id``, ``arm``, ``time`` (of censoring) and ``probability``. A patient who
    progressed is not stable, and has no row. A simulation's `truth`, by id, is joined on.
    """
    if fit.model.cure is None:
        raise InputError("the model has no cure fraction, so nobody is stable; set `model.cure`")
    frames = []
    for label, posterior in fit.arms.items():
        patients = posterior.trial.patients
        probability = posterior.patients["stable_probability"].mean(axis=0)
        rows = patients[["id", "time"]].assign(arm=label, probability=probability)
        frames.append(rows[patients["event"] == 0])
    table = pd.concat(frames, ignore_index=True)[["id", "arm", "time", "probability"]]
    return table if truth is None else table.assign(truth=table["id"].map(truth))
