"""Exhibits of the places where we depart from the printed paper."""

import math
import string
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from nadirfit.common.exhibit import described
from nadirfit.common.labels import MEANINGS, decimals
from nadirfit.common.markup import Md, count, join, num, percent, symbol
from nadirfit.paper.readings import matching_formula, order_readings, published_median_pfs
from nadirfit.plot import style

__all__ = [
    "comparator_sentence",
    "comparator_table",
    "errors_figure",
    "errors_sentence",
    "formulas_table",
    "impossible_sentence",
    "means_table",
    "order_readings",
    "published_median_pfs",
]

_FIGURES = {"bias": ("Bias", 3), "rmse": ("RMSE", 3), "coverage": ("Coverage", 1)}
_MEANS = ("mean_change_point", "mean_pre_slope", "mean_post_slope")

# In the order of the chapter's letters.
_FORMULAS = (
    "covariance",
    "partial_moment",
    "m_omega",
    "censored_time",
    "effects_given_scans",
    "omega_normaliser",
    "variance_as_sd",
)


def formulas_table(misprints: pd.DataFrame, cases: Sequence[str] = _FORMULAS) -> pd.DataFrame:
    """Formulas of `stored.misprints`, lettered, with the version that the check bears out."""
    rows = misprints.loc[list(cases)].reset_index()
    lettered = zip(string.ascii_lowercase, rows["quantity"], strict=False)
    table = {
        "Quantity": [f"({letter}) {quantity}" for letter, quantity in lettered],
        "Printed": rows["printed"].map(_figures),
        "Corrected": rows["corrected"].map(_figures),
        "Check": _checks(rows),
        "Matches": matching_formula(rows),
    }
    note = (
        "Times are in years. A check with ± is by simulation, and matches a value within four "
        "such standard errors; the others are by quadrature, and match to six figures."
    )
    return described(pd.DataFrame(table), numbers=rows, note=note)


def means_table(misprints: pd.DataFrame, cases: Sequence[str] = _MEANS) -> pd.DataFrame:
    """The population means of `stored.misprints`, each beside its mean before truncation."""
    rows = misprints.loc[list(cases)].reset_index()
    table = {
        "Quantity": rows["case"].map(MEANINGS),
        "mu": [num(value, 3) for value in rows["printed"]],
        "Population mean": [num(value, 3) for value in rows["corrected"]],
        "By simulation": _checks(rows),
    }
    note = "The last column averages simulated patients; ± is one Monte Carlo standard error."
    return described(pd.DataFrame(table), numbers=rows, headers={"mu": r"Its $\mu$"}, note=note)


def _checks(rows: pd.DataFrame) -> list[str]:
    cells: list[str] = []
    for check, se in zip(rows["check"], rows["se"], strict=True):
        digits = decimals(10 * se)
        simulated = f"{num(check, digits)} ± {num(se, digits)}"
        cells.append(_figures(check) if math.isnan(se) else simulated)
    return cells


def _figures(value: float) -> str:
    shown = f"{value:#.3g}".removesuffix(".").replace("-", "\N{MINUS SIGN}")
    return "0/0" if math.isnan(value) else shown


def errors_figure(errors: pd.DataFrame) -> Figure:
    """Our root MSE and MSE against the column that the paper heads "MSE".

    See Also
    --------
    nadirfit.study.performance.performance
    """
    fig, ax = style.subplots(height=3.2)
    ax.plot(errors["printed"], errors["rmse"], "o", color=style.BLUE, label="Our root MSE")
    ax.plot(errors["printed"], errors["mse"], "^", color=style.ORANGE, label="Our MSE")
    ends = [errors["printed"].min() / 1.5, errors["printed"].max() * 1.5]
    ax.plot(ends, ends, color=style.GREY, lw=0.8, label="Equal to the printed value", zorder=1)
    ax.set(xscale="log", yscale="log", ylabel="Our value")
    ax.set_xlabel("Printed as “MSE” (in each parameter's own units)")
    ax.legend(loc="lower right")
    return described(fig, numbers=errors)


def errors_sentence(errors: pd.DataFrame) -> Md:
    """Whether the printed "MSE" is nearer to our MSE or to its root."""
    root, square = ((errors[name] / errors["printed"]).median() for name in ("rmse", "mse"))
    return Md(
        "The printed value is nearer to our *root* MSE than to our MSE in "
        f"{errors['nearer_root'].sum()} of {count(len(errors), 'case')}. The median ratio of ours "
        f"to the printed value is {num(root)} for the root, and {num(square)} for the MSE itself."
    )


def impossible_sentence(impossible: pd.DataFrame) -> Md:
    """What `study.verdicts.beyond_prior` found, with an example."""
    if impossible.empty:
        return Md("No printed row that we have rerun exceeds that limit.")
    # A limit of 0 means that even the average lies outside the prior, which is harder to explain.
    excess = (impossible["spread"] - impossible["largest"]).where(impossible["largest"] > 0, 0)
    worst = impossible.loc[excess.idxmax()]
    models = join(sorted(set(impossible["model"].replace("longitudinal", "longitudinal-only"))))
    return Md(
        f"Yet {count(len(impossible), 'printed row')} of the {models} model cannot have come "
        f"from those priors. For {symbol(worst['parameter'])} with {num(worst['n'], 0)} patients "
        f"and {percent(worst['censoring'])} censored, a bias of {num(worst['bias'], 3)} and an "
        f"RMSE of {num(worst['rmse'], 3)} imply estimates with an SD of {num(worst['spread'])}, "
        f"where the prior allows {num(worst['largest'])} at most."
    )


def comparator_sentence(verdicts: pd.DataFrame) -> Md:
    """How many of the longitudinal-only model's printed figures agree with ours, and the worst."""
    own, shown = verdicts[verdicts["model"] == "longitudinal"], _first_scenario(verdicts)
    coverage = shown[shown["measure"] == "coverage"].set_index("parameter")["published"]
    worst = shown[shown["parameter"] == coverage.idxmin()].set_index("measure")
    theirs, ours = (
        f"{num(worst[who]['coverage'], 1)}% with a bias of {num(worst[who]['bias'], 3)}"
        for who in ("published", "ours")
    )
    return Md(
        f"Of the comparator's {count(len(own), 'printed figure')}, {own['agrees'].sum()} agree "
        "with ours within Monte Carlo error and rounding. @tbl-diff-comparator gives one scenario. "
        "There the comparator's worst printed coverage is that of "
        f"{symbol(str(coverage.idxmin()))}, {theirs}; ours is {ours}."
    )


def comparator_table(verdicts: pd.DataFrame) -> pd.DataFrame:
    """The longitudinal-only model with 100 patients and 20% censored, ours beside the paper's."""
    numbers, rows = _first_scenario(verdicts), []
    for name, own in numbers.groupby("parameter", sort=False):
        row, apart = {"Parameter": name}, []
        for figure in own.to_dict("records"):
            title, digits = _FIGURES[figure["measure"]]
            row[title] = f"{num(figure['ours'], digits)} ({num(figure['published'], digits)})"
            apart += [] if figure["agrees"] else [title]
        rows.append(row | {"Differs in": ", ".join(apart)})
    note = (
        f"Ours are from {count(numbers['replicates'].max(), 'trial')}. Coverage is that of 95% "
        "intervals, in per cent. The last column names the figures that differ by more than Monte "
        "Carlo error and rounding allow."
    )
    return described(pd.DataFrame(rows), numbers=numbers, formats={"Parameter": symbol}, note=note)


def _first_scenario(verdicts: pd.DataFrame) -> pd.DataFrame:
    return verdicts.query("model == 'longitudinal' and n == 100 and censoring == 0.2")
