"""The study chapter's results: where they come from, and the check of the archive."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nadirfit.audit import trail
from nadirfit.common.files import file_hash
from nadirfit.common.labels import MODELS
from nadirfit.common.markup import num
from nadirfit.common.resources import PROJECT, STAN
from nadirfit.errors import InputError
from nadirfit.plan.model import Sampling
from nadirfit.plan.study import Study
from nadirfit.report.context import Report
from nadirfit.study.archive import ARCHIVE, read_folder
from nadirfit.study.design import FILES, cells_of
from nadirfit.study.findings import findings
from nadirfit.study.provenance import code_digest, packages
from nadirfit.study.recheck import JOINT_TOLERANCE, TOLERANCE, describe_recheck, recheck
from nadirfit.study.runner import read_results, run_study, study_folder


@dataclass(frozen=True)
class Results:
    """A study's tables by name, the plan that asked for them, and how its fits were sampled."""

    study: Study
    tables: dict[str, Any]
    sampling: Sampling

    @property
    def archived(self) -> bool:
        """Whether they come from the archive."""
        return self.study.source == "archive"

    def by_name(self) -> dict[str, Any]:
        """As `stored.study` gives them."""
        found = self.tables | {"plan": self.study, "sampling": self.sampling}
        if "main" in found:
            judged, ours = found["verdicts"], found["main"]
            keys = ["n", "censoring", "model", "parameter"]
            wide = judged.pivot(index=keys, columns="measure", values=["published", "agrees"])
            wide.columns = [f"{measure}_{column}" for column, measure in wide.columns]
            published = ours[ours["parameter"].isin(judged["parameter"])]
            found["compared"] = published.join(wide, on=keys)
        return found


def results(r: Report) -> Results:
    """Read the archive or compute the study, as the plan and the profile ask."""
    study = (r.plan.study or Study()).for_profile(r.profile)
    inputs: dict[str, Any] = {"experiments": study.experiments}
    code = [findings, PROJECT / "data" / "published_study.csv"]
    if study.source == "archive":
        for path in _files(study):
            if not path.exists():
                raise InputError(f"{path}: is missing; restore it, or set `study.source: compute`")
            trail.record_archive(r.folder, path)
            inputs[path.name] = file_hash(path)
    else:
        inputs |= {"replicates": study.replicates, "sampling": study.sampling}
        inputs["code"] = code_digest()

    def compute() -> dict[str, Any]:
        if study.source == "archive":
            held = read_folder(ARCHIVE)
            commits = list(dict.fromkeys(run["commit"] for run in held.provenance["runs"]))
        else:
            folder, commits = study_folder(r.folder, study), []
            if failures := run_study(study, folder):
                raise InputError(*(f"study: {fault}; render again to retry" for fault in failures))
            held = read_results(study, folder)
        tables = findings(held.rows, study.experiments)
        return tables | {"sampling": held.provenance["sampling"], "commits": commits}

    tables = r.cached_parts("study", compute, inputs, code, patient_level=False)
    return Results(study, tables, Sampling.model_validate(tables["sampling"]))


def show_recheck(r: Report, found: Results) -> None:
    """Recompute a few archived replicates."""
    if not found.archived:
        return
    path, size = _files(found.study)[0], found.study.recheck
    inputs = {"archive": file_hash(path), "count": size, "libraries": packages()}
    table = r.cached(
        "study-recheck", lambda: recheck(path, size), inputs, [recheck, STAN], patient_level=False
    )
    r.markdown(
        f"## Checking the archive\n\n{describe_recheck(table)} The same code on the same kind of "
        "computer repeats a fit exactly. Elsewhere the sampler takes another path through the same "
        f"posterior, so each mean and limit must lie within {TOLERANCE} Monte Carlo standard "
        "errors of the archived one. A fault moves every replicate the same way, so their gaps in "
        "means and in widths are also added up, and must together lie within "
        f"{JOINT_TOLERANCE} standard errors; here that figure is {num(table['joint_z'].max(), 1)}."
    )
    headers = {
        "scenario": "Scenario",
        "model": "Model",
        "replicate": "Replicate",
        "same_data": "Same data",
        "largest_z": "Largest gap (SEs)",
        "width_ratio": "Width ratio",
        "verdict": "Result",
    }
    shown = table.assign(model=table["model"].map(MODELS))[list(headers)].rename(columns=headers)
    caption = "Archived replicates, simulated and fitted again for this report."
    r.table("tbl-study-recheck", shown, caption, formats={"Largest gap (SEs)": 1}, data=table)
    if not table["agrees"].all():
        warning = "The installed code does not reproduce the archived study."
        trail.record_warning(r.folder, warning)
        advice = "Compute it again with `study.source: compute` before relying on this chapter."
        r.callout("warning", warning[:-1], advice)


def _files(study: Study) -> list[Path]:
    used = {cell.file for cell in cells_of(study.experiments)}
    return [ARCHIVE / name for name in FILES if name in used]
