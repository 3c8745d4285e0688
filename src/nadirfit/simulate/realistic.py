"""Named realistic trials, and the true value of each estimand in them."""

from functools import cache

import numpy as np
import pandas as pd

from nadirfit.model.parameters import Array
from nadirfit.simulate.scenarios import REFERENCE
from nadirfit.simulate.tumours import (
    YEAR,
    Group,
    Tumours,
    simulate_cohort,
    true_change,
    true_nadir,
)

# Years over which restricted mean PFS and mean burden are taken.
HORIZON = 1.0
# A true value is a mean over this many simulated patients.
POPULATION = 100_000
# Deaths a year after progression, in a trial with overall survival, at a growth rate of 1.
LATER_DEATHS = 1.5

_CONTROL = (Group(shrinkage=1.5, growth=0.6, new_lesions=0.9),)
_RELAPSING = (Group(shrinkage=5, growth=1.5, new_lesions=0.6),)


def _against_control(*groups: Group) -> Tumours:
    return Tumours(arms={REFERENCE: _CONTROL, "treatment": groups})


REALISTIC = {
    "control": _against_control(*_CONTROL),
    "slower": _against_control(Group(shrinkage=1.8, growth=0.35, new_lesions=0.9)),
    "lesions": _against_control(Group(shrinkage=1.5, growth=0.6, new_lesions=0.3)),
    # Its restricted mean PFS at one year is close to control's.
    "durable": _against_control(
        Group(share=0.25, shrinkage=2.5, growth=0.03, new_lesions=0.15),
        Group(share=0.75, shrinkage=0.7, growth=0.8, new_lesions=1.2),
    ),
    # Identical arms again, with another curve, heavy-tailed errors and fewer scans.
    "relapse": Tumours(
        arms={REFERENCE: _RELAPSING, "treatment": _RELAPSING},
        patients=60,
        curve="relapse",
        error_df=3,
        visit_spacing=56 / YEAR,
        visit_window=7 / YEAR,
        dropouts=0.15,
    ),
}
REALISTIC["survival"] = REALISTIC["slower"].model_copy(update={"later_deaths": LATER_DEATHS})


def true_estimands(design: Tumours, horizon: float = HORIZON) -> pd.DataFrame:
    """``estimand``, ``arm``, ``truth`` and its Monte Carlo error ``mcse``, in years and fractions.

    PFS is as the scans would record it with no censoring. A patient's change point is their true
    nadir or their PFS, whichever is first, as the model bounds it; ``time_to_nadir`` has no such
    bound. The slopes are those of the chords from baseline to the change point and from there to
    PFS, among the patients who have that phase. Burden is held after progression.
    ``response_rate`` is as the trial would record it, with its censoring.
    """
    rows = []
    for arm, groups in design.arms.items():
        alone = design.model_copy(update={"arms": {"arm": groups}, "patients": POPULATION})
        for name, (truth, mcse) in _of_arm(alone.model_dump_json(), horizon).items():
            rows.append((name, arm, truth, mcse))
    return pd.DataFrame(rows, columns=["estimand", "arm", "truth", "mcse"])


@cache
def _of_arm(text: str, horizon: float) -> dict[str, tuple[float, float]]:
    """The seed is fixed, so arms with the same tumours have exactly the same truth."""
    design = Tumours.model_validate_json(text)
    cohort = simulate_cohort(design, "arm", np.random.default_rng(0), censored=False)
    pfs, nadir = cohort.patients["day"].to_numpy() / YEAR, true_nadir(design, cohort.latent)
    turn, end = np.minimum(nadir, pfs), np.minimum(pfs, horizon)

    def at(time: Array) -> Array:
        return true_change(design, cohort.latent, time)

    nodes, weights = np.polynomial.legendre.leggauss(16)
    area = sum(w * at(end * (x + 1) / 2) for x, w in zip(nodes, weights, strict=True)) * end / 2
    depth = at(turn)
    recorded = simulate_cohort(design, "arm", np.random.default_rng(0))
    sizes = recorded.scans.groupby("patient")["size"]
    values = {
        "restricted_mean_pfs": end,
        "mean_burden": (area + (horizon - end) * at(end)) / horizon,
        "mean_change_point": turn,
        "depth_of_response": depth,
        "mean_pre_slope": depth[turn > 0] / turn[turn > 0],
        "mean_post_slope": (at(pfs) - depth)[pfs > turn] / (pfs - turn)[pfs > turn],
        "time_to_nadir": nadir,
        "response_rate": sizes.min() / sizes.first() <= 0.7 + 1e-9,
    }
    if design.later_deaths is not None:
        values["restricted_mean_os"] = np.minimum(cohort.patients["os_day"] / YEAR, horizon)
    series = {name: pd.Series(value, dtype=float) for name, value in values.items()}
    return {name: (float(x.mean()), float(x.sem())) for name, x in series.items()}
