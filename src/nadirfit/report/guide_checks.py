"""For the reviewer's guide: convergence of every fit, and the checks of the method."""

from itertools import combinations
from typing import TYPE_CHECKING

import pandas as pd

from nadirfit.analysis.summaries.agreement import compare_means, z_limit
from nadirfit.audit import trail
from nadirfit.audit.manifest import Result
from nadirfit.common.labels import by_arm
from nadirfit.common.markup import count, join, num, percent, text
from nadirfit.report.context import Report
from nadirfit.study.archive import ARCHIVE, read_archive
from nadirfit.study.design import CALIBRATION

if TYPE_CHECKING:
    from nadirfit.report.guide import Guide


def read_calibration(r: Report) -> pd.DataFrame | None:
    """The archived replicates of the calibration, or None if this copy of nadirfit has none."""
    path = ARCHIVE / CALIBRATION
    if not path.is_file():
        return None
    trail.record_archive(r.folder, path)
    return read_archive(path).rows


def convergence(guide: "Guide") -> None:
    """Every fit of the report, arm by arm, with its settings and diagnostics."""
    if guide.manifest is None:
        return
    fits = sorted(guide.manifest.fits, key=lambda fit: int(guide.references[fit.path][1:]))
    if not fits:
        guide.r.markdown("This report fits no model.")
        return
    rows = [
        {
            "Fit": guide.references[fit.path] + f", {arm}" * bool(arm),
            "Model": _model(fit),
            "Engine": fit.details["engine"],
            "Seed": str(fit.details["sampling"]["seed"]),
            "Draws": "{chains}\N{MULTIPLICATION SIGN}{draws}".format(**fit.details["sampling"]),
            "r_hat": found["r_hat"],
            "ESS": min(found["ess_bulk"] or 0, found["ess_tail"] or 0),
            "Divergent": found["divergences"],
            "Passed": not found["problems"],
        }
        for fit in fits
        for arm, found in by_arm(fit.details["diagnostics"]).items()
    ]
    failed = [guide.references[fit.path] for fit in fits if not fit.details["converged"]]
    verdict = f"**{join(failed)} failed**" if failed else "none failed"
    guide.r.markdown(
        f"The report rests on {count(len(fits), 'stored fit')}, of which {verdict} the checks of "
        "R-hat, effective sample size, divergences, tree depth and E-BFMI (@tbl-guide-convergence)."
    )
    guide.r.table(
        "tbl-guide-convergence",
        pd.DataFrame(rows),
        "Convergence of each fit: chains and draws in each, the largest R-hat, the smallest bulk "
        "or tail effective sample size (ESS) and the number of divergent draws.",
        formats={"r_hat": 3, "ESS": 0},
        headers={"r_hat": "R-hat"},
        simulated=False,
    )


def calibration(guide: "Guide", rows: pd.DataFrame | None) -> None:
    """What simulation-based calibration found, and whether it covers this report's model."""
    from nadirfit.study.calibration import LEVEL, calibration_summary

    r = guide.r
    if rows is None:
        r.callout("warning", "No calibration", "This copy of nadirfit has no archive of it.")
        return
    summary = calibration_summary(rows)
    table = summary.groupby("model", sort=False, as_index=False).agg(
        Trials=("replicates", "max"),
        Unconverged=("flagged", "max"),
        Parameters=("parameter", "size"),
        Uniform=("uniform", "sum"),
        lowest=("coverage", "min"),
        highest=("coverage", "max"),
    )
    coverage = [f"{num(row.lowest, 1)} to {num(row.highest, 1)}" for row in table.itertuples()]
    r.table(
        "tbl-guide-calibration",
        table.drop(columns=["lowest", "highest"]).assign(coverage=coverage),
        "Calibration in simulated trials, from the archive that comes with nadirfit: how many "
        f"parameters have uniform ranks (chi-squared tests at {percent(LEVEL)} over the whole "
        "table), and the range of the coverage of their 95% intervals.",
        headers={"model": "Model", "coverage": "Coverage (%)"},
        data=summary,
        simulated=False,  # The usual label would seem to describe the report's own trial.
    )
    failed = [f"{row.parameter} ({row.model})" for row in summary[~summary["uniform"]].itertuples()]
    found = f"**Uniformity is rejected for {join(failed)}.**" if failed else ""
    model = r.plan.model
    outside = [
        *["a cure fraction"] * (model.cure is not None),
        *["a piecewise hazard"] * (model.hazard == "piecewise" and model.spec.has_native),
        *[f"a {model.spec.label} model"] * (model.kind not in set(summary["model"])),
    ]
    r.markdown(
        f"{found or 'Uniformity is rejected for no parameter.'} The archive was read, not "
        "recomputed, for this report. It is of the native engine, with small trials and priors "
        "narrower than the defaults. "
        "It tests the computation, not whether the model suits these data."
        + f" **This report has {join(outside)}, which that calibration does not cover.**"
        * bool(outside)
        + " The growth model has its own calibration (@sec-growth-power)." * r.has("growth")
    )


def engines(guide: "Guide") -> None:
    """Each pair of this report's fits that differ only in how they were sampled."""
    if guide.manifest is None:
        return
    pairs = [
        (first, second)
        for first, second in combinations(guide.manifest.fits, 2)
        if first.details["engine"] != second.details["engine"]
        and all(first.details[key] == second.details[key] for key in ("trial", "model", "priors"))
    ]
    for pair in pairs:
        compared = compare_means(*(_estimates(fit) for fit in pair))
        first, second = (
            f"{guide.references[fit.path]} ({text(fit.details['engine'])})" for fit in pair
        )
        agreeing = f"{compared['agrees'].sum()} of {count(len(compared), 'posterior mean')}"
        guide.r.markdown(
            f"Fits {first} and {second} share their data, model and priors. In them, {agreeing} "
            "agree within Monte Carlo error. The largest difference is "
            f"{num(compared['z'].abs().max(), 1)} standard errors, and the limit is "
            f"{num(z_limit(len(compared)), 1)}."
        )
    if not pairs and not guide.r.plan.model.spec.has_native:
        guide.r.markdown(
            "**The growth model is written in Stan alone**, so there is none to compare."
        )
    elif not pairs:
        guide.r.markdown(
            "**The engines were not compared on these data.** Setting `compare_engines: true` "
            "under `report` in the plan fits the model on both, except in the quick profile, and "
            "puts the comparison here."
        )


def _estimates(fit: Result) -> pd.DataFrame:
    frame = pd.DataFrame.from_dict(fit.details["estimates"], orient="index", dtype=float)
    return frame.rename_axis("parameter").reset_index()


def _model(fit: Result) -> str:
    model = fit.details["model"]
    words = [model["kind"], "cure" * bool(model["cure"]), model["hazard"].replace("weibull", "")]
    return ", ".join([*filter(None, words), f"n={fit.details['patients']}"])
