"""Tables of the checks of a model."""

import pandas as pd

from nadirfit.analysis.checks.loo import rank
from nadirfit.analysis.checks.predictive import FALSE_ALARM, STATISTICS, statistic_name
from nadirfit.analysis.checks.sensitivity import LEGEND
from nadirfit.common.exhibit import described
from nadirfit.common.labels import arm_order
from nadirfit.common.markup import interval, num, percent, symbol, text

__all__ = ["checks", "loo", "sensitivity"]


def checks(checks: pd.DataFrame) -> pd.DataFrame:
    """The statistics of `predictive_checks`, beside both predictive intervals."""
    named = arm_order(checks[checks["statistic"].isin(list(STATISTICS))])
    prior, posterior = (named[named["source"] == source] for source in ("prior", "posterior"))
    limits = [100 * part[["lower", "upper"]].to_numpy() for part in (prior, posterior)]
    shown = {
        "Arm": posterior["arm"].mask(posterior["arm"].duplicated(), ""),
        "Statistic (%)": list(map(statistic_name, posterior["statistic"], posterior["time"])),
        "Trial": [num(100 * value, 1) for value in posterior["observed"]],
        "Prior": [interval(lower, upper, 0) for lower, upper in limits[0]],
        "Posterior": [interval(lower, upper, 1) for lower, upper in limits[1]],
        "p": ["<0.01" if p < 0.01 else num(p) for p in posterior["p_value"]],
        "Check": ["fails" * fails for fails in posterior["fails"]],
    }
    unused = ["Arm"] * (named["arm"].nunique() == 1) + ["Check"] * (not named["fails"].any())
    return described(
        pd.DataFrame(shown).drop(columns=unused).reset_index(drop=True),
        numbers=checks,
        patient_level=False,
        headers={"p": "$p$"},
        note="$p$ is twice the share of posterior replicates at or beyond the trial's value, on "
        "its nearer side. Failing allows for the number of checks, so that at most "
        f"{FALSE_ALARM:.0%} of trials made by the model fail any, and for a fault that the arms "
        "share. Statistics of scans count only patients who have any."
        + " A tumour cannot shrink by more than 100%, but the model's straight lines and normal "
        "errors allow it." * ("impossible" in set(named["statistic"])),
    )


def sensitivity(sensitivity: pd.DataFrame) -> pd.DataFrame:
    """The flagged rows of `prior_sensitivity`."""
    rows = sensitivity[sensitivity["flag"] != ""]
    table = pd.DataFrame(
        {
            "Parameter": [symbol(name) for name in rows["parameter"]],
            "Variance removed": [percent(value) for value in rows["contraction"]],
            "In prior's tail": [percent(value) for value in rows["edge_share"]],
            "Shift (SD)": [num(value) for value in rows["shift"]],
            "Prior of": [symbol(name) for name in rows["shift_prior"]],
            "Flag": [flag.partition(" of ")[0] for flag in rows["flag"]],
        }
    )
    note = f"{text(LEGEND)} The table's CSV has every parameter."
    return described(table, numbers=sensitivity, markdown=["Parameter", "Prior of"], note=note)


def loo(pointwise: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Models ranked by their patients' leave-one-out scores."""
    return ranking_table(rank(pointwise))


def ranking_table(ranking: pd.DataFrame) -> pd.DataFrame:
    """The table of `rank`, formatted."""

    def with_error(value: str, error: str) -> list[str]:
        return [f"{num(a, 1)} ({num(b, 1)})" for a, b in ranking[[value, error]].values]

    table = pd.DataFrame(
        {
            "Model": ranking["model"],
            "elpd (SE)": with_error("elpd", "se"),
            "Difference (SE)": with_error("difference", "difference_se"),
            "Effective parameters": [num(value, 1) for value in ranking["p_loo"]],
            "Largest k": [num(value) for value in ranking["max_pareto_k"]],
            "Unreliable patients": ranking["unreliable"],
        }
    )
    note = "The standard error of a difference is from paired patients."
    return described(table, numbers=ranking, headers={"Largest k": "Largest $k$"}, note=note)
