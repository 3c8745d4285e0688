"""The stored estimands, the standard analyses, and the first page that sets them side by side."""

import math

from nadirfit.analysis.estimands.effects import Effects, treatment_effects
from nadirfit.analysis.headline import Headline
from nadirfit.analysis.standard import Standard, shared_follow_up, standard_analyses
from nadirfit.plan.estimands import Estimands
from nadirfit.report.context import Report
from nadirfit.report.stored.of_checks import checks
from nadirfit.report.stored.of_fit import survival_fits

__all__ = ["effects", "headline", "standard"]


def effects(r: Report) -> Effects:
    """`treatment_effects` of the plan's fit, with the plan's `estimands`."""
    settings = _settings(r)
    parts = r.cached_parts(
        "estimands",
        lambda: vars(treatment_effects(r.fit, **settings.model_dump())),
        {"fit": r.fit, "estimands": settings},
        [treatment_effects],
        patient_level=False,
    )
    return Effects(**parts)


def standard(r: Report) -> Standard:
    """`standard_analyses` of the plan's trial, with the same horizon and reference arm."""
    settings = _settings(r)
    return standard_analyses(r.trial, horizon=settings.horizon, reference=settings.reference)


def headline(r: Report) -> Headline:
    """All that the first page rests on."""
    found = effects(r) if r.plan.model.spec.is_linked else None
    return Headline(r.fit, standard(r), found, checks(r), survival_fits(r))


def _settings(r: Report) -> Estimands:
    settings = r.plan.estimands or Estimands()
    if settings.horizon or r.has("patient_level"):
        return settings
    # The default horizon is one patient's own time, so it is cut to whole months or weeks.
    followed = shared_follow_up(r.trial)
    horizon = math.floor(12 * followed) / 12 or max(math.floor(52 * followed), 1) / 52
    return settings.model_copy(update={"horizon": horizon})
