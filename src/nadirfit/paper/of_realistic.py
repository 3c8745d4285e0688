"""Tables, a figure and sentences of the realistic experiment, from `study.conclusions`."""

import pandas as pd
from matplotlib.figure import Figure

from nadirfit.analysis.estimands.arrays import ESTIMANDS
from nadirfit.common.exhibit import described
from nadirfit.common.markup import Md, count, join, num, percent
from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.plot import style
from nadirfit.simulate.realistic import REALISTIC
from nadirfit.study.conclusions import IDENTICAL, LEAST_COVERAGE, MOST_FALSE
from nadirfit.study.realistic import DIFFERENCE

__all__ = [
    "false_differences",
    "realistic_coverage",
    "realistic_design",
    "realistic_power",
    "realistic_verdict",
]

_LABELS = {name: kind.label for name, kind in ESTIMANDS.items() if name != "stable_share"}
_STANDARD = {
    "restricted_mean_pfs": "Kaplan-Meier restricted mean",
    "log_rank": "Log-rank test",
    "response_rate": "Response rate",
}
_TOPICS = ("identical", "pfs", "bias")
_MARK = "\N{DAGGER}"


def realistic_design(found: pd.DataFrame) -> pd.DataFrame:
    """Each scenario's treatment arm, its size and its trials."""
    rows = []
    for cell in found.drop_duplicates("scenario").to_dict("records"):
        groups = REALISTIC[cell["scenario"].partition("-")[0]].arms["treatment"]
        shares = [f"{percent(group.share)}: " * (len(groups) > 1) for group in groups]
        rates = (f"{x}{g.shrinkage:g}, {g.growth:g}" for x, g in zip(shares, groups, strict=True))
        lesions = (f"{group.new_lesions:g}" for group in groups)
        sizes = (cell[name] for name in ("n", "replicates", "flagged"))
        rows.append((cell["scenario"], "; ".join(rates), "; ".join(lesions), *sizes))
    columns = ["Scenario", "Median d, g", "New lesions", "Patients", "Trials", "Flagged"]
    note = "Rates are per year, and patients per arm. A flagged fit is unconverged, and counts."
    return described(pd.DataFrame(rows, columns=columns), note=note, patient_level=False)


def false_differences(found: pd.DataFrame) -> Figure:
    """How often posterior and robust intervals find a difference between identical arms.

    See Also
    --------
    nadirfit.study.conclusions.conclusions : The rates.
    nadirfit.analysis.estimands.robust.robust_interval
    """
    rows = _select(_identical(found), ["posterior", "robust"])
    fig, axes = style.subplots(1, len(IDENTICAL), height=2.8, sharex=True, sharey=True)
    looks = {"posterior": (style.VERMILION, "s", -0.15), "robust": (style.BLUE, "o", 0.15)}
    for ax, scenario in zip(axes, IDENTICAL, strict=True):
        for method, (colour, marker, shift) in looks.items():
            own = rows[(rows["scenario"] == scenario) & (rows["method"] == method)]
            place = own["quantity"].map(list(_LABELS).index) + shift
            look = {"fmt": marker, "color": colour, "lw": 1, "label": method.capitalize()}
            ax.errorbar(own["excludes"], place, xerr=2 * own["excludes_mcse"], **look)
        ax.axvline(5, color=style.INK, lw=0.8, ls="--")
        ax.set(title=scenario, ylim=(len(_LABELS) - 0.5, -0.5))
    axes[0].set_xlim(left=0)
    axes[0].set_yticks(range(len(_LABELS)), _LABELS.values())
    fig.supxlabel("Trials whose 95% interval excludes zero (%)")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return described(fig, numbers=rows, patient_level=False)


def realistic_power(found: pd.DataFrame) -> pd.DataFrame:
    """How often each contrast excludes zero, in every scenario."""
    rows = _select(found, ["standard", "robust"])
    cells = [f"{num(a, 1)} ({num(b, 1)})" for a, b in rows[["excludes", "excludes_mcse"]].values]
    note = "Monte Carlo standard errors are in brackets. The model's intervals are the robust ones."
    return described(_wide(rows, cells), numbers=rows, note=note, patient_level=False)


def realistic_coverage(found: pd.DataFrame, arm: str = DIFFERENCE) -> pd.DataFrame:
    """The truth, the mean estimate and the coverage, for the difference or for one arm."""
    rows = _select(_identical(found, arm != DIFFERENCE), ["standard", "robust"], arm)
    rows = rows[rows["truth"].notna()]
    cells = [
        f"{num(x.truth)}, {num(x.truth + x.bias)}: {num(x.coverage, 1)}%{_MARK * short}"
        for x, short in zip(rows.itertuples(), _short(rows), strict=True)
    ]
    note = (
        "Each cell has the truth, the mean estimate, and the coverage of the 95% interval, in "
        f"years and fractions. {_MARK} More than two Monte Carlo standard errors below "
        f"{LEAST_COVERAGE}%."
    )
    return described(_wide(rows, cells), numbers=rows, note=note, patient_level=False)


def realistic_verdict(found: pd.DataFrame, topic: str) -> Md:
    """What the experiment shows of "identical" arms, of "pfs", or of "bias"."""
    if topic == "identical":
        worst = {}
        for method in ("posterior", "robust"):
            rows = _select(_identical(found), [method])
            x = rows.loc[rows["excludes"].idxmax()]
            worst[method] = (
                f"{num(x['excludes'], 1)}% of trials (SE {num(x['excludes_mcse'], 1)}; "
                f"{_LABELS[x['quantity']].lower()}, {x['scenario']})"
            )
        over = rows[rows["excludes"] - 2 * rows["excludes_mcse"] > MOST_FALSE]
        return Md(
            f"At worst, a posterior interval finds a difference in {worst['posterior']}, and a "
            f"robust one in {worst['robust']}. The robust rates that exceed {MOST_FALSE}% by more "
            f"than two standard errors are: {_names(over)}."
        )
    if topic == "pfs":
        rows = found.query("scenario == 'durable' and quantity == 'restricted_mean_pfs'")
        rates = rows[rows["arm"] == DIFFERENCE].set_index("method")["coverage"]
        return Md(
            f"Over {count(rows['replicates'].iloc[0], 'durable trial')}, Kaplan-Meier's interval "
            f"for the difference in restricted mean PFS covers in {num(rates['standard'], 1)}%, "
            f"and the model's robust one in {num(rates['robust'], 1)}%."
        )
    if topic != "bias":
        raise InputError(f"the experiment has no topic {quote(topic)}. {suggest(topic, _TOPICS)}")
    rows = _select(found, ["robust"])
    short = _names(rows[_short(rows)])
    return Md(f"The robust intervals of these differences cover too seldom: {short}.")


def _short(rows: pd.DataFrame) -> pd.Series:
    return rows["coverage"] + 2 * rows["coverage_mcse"] < LEAST_COVERAGE


def _names(rows: pd.DataFrame) -> Md:
    named = rows.groupby("quantity", sort=False)["scenario"].agg(", ".join)
    return join(
        f"{_LABELS[str(name)].lower().replace('pfs', 'PFS')} ({where})"
        for name, where in named.items()
    )


def _select(found: pd.DataFrame, methods: list[str], arm: str = DIFFERENCE) -> pd.DataFrame:
    rows = found[(found["arm"] == arm) & (found["quantity"] != "hazard_ratio")]
    return pd.concat([rows[rows["method"] == method] for method in methods], ignore_index=True)


def _identical(found: pd.DataFrame, wanted: bool = True) -> pd.DataFrame:
    return found[found["scenario"].isin(IDENTICAL) == wanted]


def _wide(rows: pd.DataFrame, cells: list[str]) -> pd.DataFrame:
    pairs = rows[["method", "quantity"]].to_numpy()
    labels = [_STANDARD[x] if how == "standard" else f"Model: {_LABELS[x]}" for how, x in pairs]
    long = rows.assign(Quantity=labels, cell=cells)
    wide = long.pivot_table("cell", "Quantity", "scenario", aggfunc="first", sort=False)
    return wide.rename_axis(columns=None).reset_index()
