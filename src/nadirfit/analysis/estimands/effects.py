"""A fit's estimands by arm, and the contrasts between arms, as labelled tables."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nadirfit.analysis.estimands.arrays import ESTIMANDS, estimand_values
from nadirfit.analysis.estimands.burden import burden_curve
from nadirfit.analysis.estimands.draws import difference, summary
from nadirfit.analysis.estimands.follow_up import follow_up_warnings
from nadirfit.analysis.estimands.support import is_extrapolated, slope_support
from nadirfit.analysis.kinds import methods_of
from nadirfit.analysis.standard import choose_reference, shared_follow_up
from nadirfit.common.spelling import listing, suggest_arguments
from nadirfit.errors import InputError
from nadirfit.inference.fit import Fit
from nadirfit.model.parameters import Array, Parameters
from nadirfit.plan.estimands import AfterProgression, Estimands
from nadirfit.plan.model import Model
from nadirfit.plan.parse import validate
from nadirfit.trial.types import Trial

CURVE_TIMES = 21

# Mean burden is flagged if over this share of events come over this many years after a scan.
UNSEEN_SHARE, LONG_GAP = 0.1, 0.25

NOT_CONVERGED = "The fit failed its convergence checks, so these figures may be wrong."

_SUMMARY = ["mean", "sd", "lower", "upper"]
ROBUST = ["robust_lower", "robust_upper"]
_CONTRASTS = ["estimand", "arm", "reference", *_SUMMARY, "probability_of_benefit", *ROBUST]


@dataclass(frozen=True)
class Effects:
    """Posterior means, SDs and central 95% intervals, in years and fractions.

    Attributes
    ----------
    arms
        ``estimand``, ``arm``, ``mean``, ``sd``, ``lower``, ``upper``, which take the model to be
        right; and ``robust_lower`` and ``robust_upper``, which allow for the variation that a wrong
        model misses, but not for its bias. Draw conclusions from those.
    contrasts
        Each arm minus the reference: those columns, ``reference`` and ``probability_of_benefit``.
        The growth model's ``growth_rate_ratio`` and ``hazard_ratio_os`` are ratios instead.
    curves
        Mean burden: ``arm``, ``reference``, ``time``, ``mean``, ``sd``, ``lower``, ``upper``.
        ``reference`` is empty for an arm's own curve, and set for its difference from that arm.
    horizon, reference, after_progression
        The settings used, with defaults resolved.
    warnings
        Sentences that say why the figures may mislead.
    support
        How many scans bear on each slope, from `slope_support`.
    """

    arms: pd.DataFrame
    contrasts: pd.DataFrame
    curves: pd.DataFrame
    horizon: float
    reference: str
    after_progression: AfterProgression
    warnings: tuple[str, ...]
    support: pd.DataFrame | None = None

    def require_joint(self) -> None:
        """Keep the growth model's estimands from what describes only the joint model's."""
        if not self.arms["estimand"].isin(list(ESTIMANDS)).all():
            raise InputError(
                "this is for the joint model's estimands, and not those of `kind: growth`; use "
                "tables.effects, tables.contrasts or plot.burden"
            )

    def extrapolated(self, estimand: str, *arms: str) -> bool:
        """Whether an estimand is a slope that too few scans bear on, in any of the arms."""
        return self.support is not None and is_extrapolated(self.support, estimand, arms)


def checked_reference(settings: Estimands, model: Model, labels: Iterable[str]) -> str:
    """The reference arm, or InputError if the estimands cannot be had. It needs no fit."""
    if not model.spec.is_linked:
        raise InputError(
            "estimands: they need both progression and burden, but the model is "
            f"`kind: {model.kind}`. Use `kind: joint`, or remove `estimands`."
        )
    return choose_reference(labels, settings.reference)


@suggest_arguments
def treatment_effects(
    fit: Fit,
    *,
    horizon: float | None = None,
    reference: str | None = None,
    after_progression: AfterProgression = "hold",
) -> Effects:
    """Each arm's estimands, averaged over the whole trial's covariates, and their contrasts.

    Parameters
    ----------
    fit
        Of the joint model or the growth model, with any number of arms.
    horizon
        In years. By default, the longest time to which every arm is followed.
    reference
        The arm that the others are compared with; see `choose_reference`.
    after_progression
        "hold" keeps a patient's burden at its value at progression; "continue" lets it go on.
    """
    given = {"horizon": horizon, "reference": reference, "after_progression": after_progression}
    settings = validate(Estimands, given, "treatment_effects()", {})
    reference = checked_reference(settings, fit.model, fit.arms)
    followed = shared_follow_up(fit.trial)
    horizon = followed if settings.horizon is None else settings.horizon
    times = np.linspace(0, horizon, CURVE_TIMES)

    hold = settings.after_progression == "hold"
    rows, contrasts, curves = methods_of(fit).effect_rows(fit, times, reference, hold)
    return Effects(
        arms=pd.DataFrame(rows, columns=["estimand", "arm", *_SUMMARY, *ROBUST]),
        contrasts=pd.DataFrame(contrasts, columns=_CONTRASTS),
        curves=_curves(curves, times, reference),
        horizon=horizon,
        reference=reference,
        after_progression=after_progression,
        warnings=tuple(_warnings(fit, horizon, followed)),
        support=slope_support(fit) if fit.model.spec.is_joint else None,
    )


def _warnings(fit: Fit, horizon: float, followed: float) -> Iterator[str]:
    if not fit.converged:
        yield NOT_CONVERGED
    yield from follow_up_warnings(fit)
    if horizon > followed:
        yield (
            f"The horizon, {horizon:.2f} years, is past the {followed:.2f} years to which all arms "
            "are followed, so restricted mean PFS and mean burden are partly extrapolated. "
            "Check that estimands.horizon is in years, or shorten it."
        )
    events = fit.trial.patients[fit.trial.patients["event"] == 1]
    last_scan = events["id"].map(fit.trial.scans.groupby("id")["time"].max()).fillna(0)
    if (unseen := (events["time"] - last_scan > LONG_GAP).mean()) > UNSEEN_SHARE:
        yield (
            f"{unseen:.0%} of events come more than {12 * LONG_GAP:g} months after the patient's "
            "last scan. The model carries burden across that gap along its fitted course, "
            "so mean burden is partly extrapolated and can lie well above the scans."
        )
    burden = fit.trial.burden
    held = fit.trial.patient_burden.to_numpy()[fit.trial.scan_patient]
    if varying := list(burden.columns[~np.isclose(burden.to_numpy(), held).all(axis=0)]):
        yield (
            f"These burden terms change from scan to scan: {listing(varying)}. Mean burden and "
            "depth of response hold them at each patient's last value, and so leave out any "
            "effect of treatment or time that acts through them."
        )


def _curves(curves: dict[str, Array], times: Array, reference: str) -> pd.DataFrame:
    draws = {(arm, ""): curve for arm, curve in curves.items()}
    for arm in (arm for arm in curves if arm != reference):
        draws[arm, reference] = difference(curves[arm], curves[reference])
    frames = [
        pd.DataFrame({"arm": arm, "reference": other, "time": times}).assign(
            **dict(zip(_SUMMARY, summary(curve), strict=True))
        )
        for (arm, other), curve in draws.items()
    ]
    return pd.concat(frames, ignore_index=True)


def true_effects(
    truths: Mapping[str, Parameters],
    trial: Trial,
    horizon: float,
    reference: str,
    after_progression: AfterProgression = "hold",
) -> dict[str, pd.DataFrame]:
    """A simulation's ``arms``, ``contrasts`` and ``curves`` as in `Effects`, with the ``truth``."""
    times = np.linspace(0, horizon, CURVE_TIMES)
    values, curves = {}, {}
    for arm, truth in truths.items():
        values[arm] = estimand_values(truth, trial, horizon, after_progression)
        curves[arm, ""] = burden_curve(truth, trial, times, after_progression)
    others = [arm for arm in truths if arm != reference]
    curves |= {(arm, reference): curves[arm, ""] - curves[reference, ""] for arm in others}
    arms = [(name, arm, values[arm][name]) for name in ESTIMANDS for arm in truths]
    contrasts = [
        (name, arm, values[arm][name] - values[reference][name])
        for arm in others
        for name in ESTIMANDS
    ]
    points = [(*key, *point) for key in curves for point in zip(times, curves[key], strict=True)]
    return {
        "arms": pd.DataFrame(arms, columns=["estimand", "arm", "truth"]),
        "contrasts": pd.DataFrame(contrasts, columns=["estimand", "arm", "truth"]),
        "curves": pd.DataFrame(points, columns=["arm", "reference", "time", "truth"]),
    }
