"""Tables of the growth model, and of the joint model beside it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy.special import ndtri

from nadirfit.analysis.growth.estimands import problem_of
from nadirfit.analysis.growth.opinions import side_by_side
from nadirfit.analysis.headline import EXTRAPOLATION, Headline
from nadirfit.common.exhibit import described
from nadirfit.common.labels import by_arm, decimals, heading
from nadirfit.common.markup import MISSING, Md, estimate, interval, num, text
from nadirfit.inference.fit import Fit
from nadirfit.inference.names import split
from nadirfit.study.growth import rejections
from nadirfit.tables.of_summary import FINDINGS, finding

__all__ = ["growth_estimates", "growth_power", "opinions"]

_SYMBOLS = {
    "mu_growth": r"\mu_g",
    "mu_shrinkage": r"\mu_d",
    "mu_sensitive": r"\mu_f",
    "sigma_growth": r"\sigma_g",
    "sigma_shrinkage": r"\sigma_d",
    "sigma_sensitive": r"\sigma_f",
    "sudden": r"\pi",
    "hazard": "h",
    "death": "m",
    "sigma_y": r"\sigma_y",
    "link_burden": "a_1",
    "link_rise": "a_2",
    "link_growth": "a_3",
    "beta_growth": r"\beta_g",
    "beta_shrinkage": r"\beta_d",
    "after": r"\psi",
}
_TRIALS = {"control-24-weeks": "Identical arms", "slower-24-weeks": "Slower growth"}
_STANDARD = {
    "standard:response_rate": "Response rate, no model",
    "standard:hazard_ratio": "Cox hazard ratio of PFS, no model",
    "standard:restricted_mean_pfs": "Kaplan-Meier mean PFS, no model",
}


def growth_estimates(fit: Fit) -> pd.DataFrame:
    """The growth model's parameters, with a column for each arm, beside their priors."""
    problem, rows, numbers = problem_of(fit), [], []
    tables = {arm: part.table.set_index("parameter") for arm, part in by_arm(fit.arms).items()}
    blocks = {block.name: block for block in problem.blocks}
    for name, prior in problem.prior_limits(float(ndtri(0.975))).items():
        stem, term = split(name)
        symbol = _SYMBOLS.get(stem, f"\\{stem}")
        shown = interval(prior[0], prior[1], decimals(prior[1] - prior[0], 1))
        row = [Md(f"${symbol}$ {text(term or '')}"), stem, shown]
        for place, (arm, table) in enumerate(tables.items()):
            mean, lower, upper = table.loc[name, ["mean", "lower", "upper"]].tolist()
            shown = estimate(mean, lower, upper, decimals(upper - lower, 1))
            row.append(shown if blocks[stem].own or not place else Md(MISSING))
            numbers.append((name, arm, mean, lower, upper, *prior))
        rows.append(row)
    arms = [f"arm {arm}" for arm in tables]
    columns = ["parameter", "arm", "mean", "lower", "upper", "prior_lower", "prior_upper"]
    cuts = ", ".join(f"{cut:g}" for cut in problem.cuts)
    return described(
        pd.DataFrame(rows, columns=["Parameter", "Key", "Prior", *arms]),
        numbers=pd.DataFrame(numbers, columns=columns),
        headers={f"arm {arm}": str(heading(arm)) for arm in tables},
        markdown=["Parameter"],
        patient_level=False,
        note="Posterior means, and central 95% intervals of the prior and the posterior. Rates are "
        "per year. Each prior is set by its key under `priors.growth`."
        + " A dash marks a parameter that is shared with the first arm." * (len(arms) > 1)
        + f" The hazards' pieces are cut at {cuts} years." * bool(cuts),
    )


def answer(row: Mapping[Any, Any]) -> Md:
    """One row of `side_by_side`, with its unit."""
    if EXTRAPOLATION in row["doubts"]:
        return Md(EXTRAPOLATION)
    unit = FINDINGS[row["estimand"]][0].partition(", ")[2] or "times"
    return Md(f"{finding(row)} {unit.replace('%', 'points') if row['reference'] else unit}")


def opinions(found: Mapping[str, Headline]) -> pd.DataFrame:
    """Each model's answer to each question, and whether they agree."""
    numbers, rows = side_by_side(found), []
    for (question, arm), own in numbers.groupby(["question", "arm"], sort=False):
        cells = {row["model"]: answer(row) for row in own.to_dict("records")}
        row = {"Question": str(question)[0].upper() + str(question)[1:], "Arm": arm}
        row |= {f"{kind.capitalize()} model": cells.get(kind, Md(MISSING)) for kind in found}
        rows.append(row | {"Agree": {True: "yes", False: "no", None: ""}[own["agree"].iloc[0]]})
    unused = ["Arm"] * (numbers["arm"].nunique() == 1) + ["Agree"] * (len(found) == 1)
    first = next(iter(found.values()))
    note = f"Robust 95% intervals, to a horizon of {num(12 * first.standard.horizon, 1)} months."
    if len(found) > 1:
        note += (
            " The joint model's turn is its change point, which PFS bounds, and its regrowth is "
            "the slope after that. The growth model's are the nadir and the rate $g$. "
        )
        note += (
            "They agree if both find a clear difference in one direction, or neither finds any."
            if len(first.fit.arms) > 1
            else "They agree if their intervals for the same quantity overlap."
        )
    table = pd.DataFrame(rows).drop(columns=unused)
    return described(table, numbers=numbers, note=note, patient_level=False)


def growth_power(rows: pd.DataFrame) -> pd.DataFrame:
    """In how many of the archived trials each 95% interval excludes no difference."""
    found = rejections(rows)
    names = {f"robust:{name}": FINDINGS[name][0].partition(",")[0] for name in FINDINGS} | _STANDARD
    cells = [f"{num(100 * x, 0)} ({num(100 * e, 0)})" for x, e in found[["share", "mcse"]].values]
    wide = found.assign(cell=cells).pivot(index="parameter", columns="scenario", values="cell")
    wide = wide.reindex(index=[x for x in found["parameter"].unique() if x in names])
    table = wide[list(_TRIALS)].rename(index=names, columns=_TRIALS).rename_axis(columns=None)
    trials = found.groupby("scenario")[["trials", "passed"]].max()
    counts = " and ".join(str(trials["trials"][name]) for name in _TRIALS)
    failed = (trials["trials"] - trials["passed"]).sum()
    return described(
        table.rename_axis("Contrast").reset_index(),
        numbers=found,
        patient_level=False,
        note=f"Percent, with Monte Carlo standard errors, of {counts} trials. "
        "The model's intervals are robust. Fits that failed the study's "
        f"rule of convergence, {failed} in all, are counted too.",
    )
