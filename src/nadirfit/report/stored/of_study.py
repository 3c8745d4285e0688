"""The simulation study: as the plan asks for it, or as the archive holds it whatever the plan."""

from pathlib import Path
from typing import Any

import pandas as pd

from nadirfit.audit import trail
from nadirfit.paper.readings import error_readings
from nadirfit.report.context import Report
from nadirfit.study import growth
from nadirfit.study.archive import ARCHIVE, read_archive
from nadirfit.study.design import EXPERIMENTS
from nadirfit.study.findings import findings
from nadirfit.study.printed import published_study

__all__ = ["archived", "archived_study", "growth_experiments", "study", "study_recheck"]


def study(r: Report) -> dict[str, Any]:
    """The study that the plan asks for, read from the archive or computed.

    Returns
    -------
    dict
        A table for each experiment, by its name; ``census``; with the main experiment,
        ``verdicts``, ``beyond_prior`` and ``compared``, which has each measure beside the
        paper's; and the study's ``plan`` and ``sampling``.
    """
    # The study's runner brings Dask, which no other chapter needs.
    from nadirfit.report.study import results

    return results(r).by_name()


def study_recheck(r: Report) -> None:
    """Fit a few archived replicates again, and display a section on how they compare."""
    from nadirfit.report.study import results, show_recheck

    show_recheck(r, results(r))


def archived(r: Report, experiment: str, table: str | None = None) -> pd.DataFrame:
    """An archived experiment's performance, or another `table` of it such as "verdicts"."""
    return _findings(r, experiment)[table or experiment]


def archived_study(r: Report) -> dict[str, pd.DataFrame]:
    """The archive's main experiment against the paper.

    Returns
    -------
    dict
        ``verdicts`` on each published figure; the published rows that are ``beyond_prior``; and
        ``errors``, the printed "MSE" beside our MSE and its root.
    """
    found = _findings(r, "main")
    errors = error_readings(found["main"], published_study())
    return {"verdicts": found["verdicts"], "beyond_prior": found["beyond_prior"], "errors": errors}


def growth_experiments(r: Report) -> pd.DataFrame:
    """The archived replicates of the growth model's experiments."""
    return _rows(r, growth.PATH)


def _findings(r: Report, experiment: str) -> dict[str, pd.DataFrame]:
    files = dict.fromkeys(cell.file for cell in EXPERIMENTS[experiment])
    rows = pd.concat([_rows(r, ARCHIVE / name) for name in files], ignore_index=True)
    return findings(rows, [experiment])


def _rows(r: Report, path: Path) -> pd.DataFrame:
    trail.record_archive(r.folder, path)
    return read_archive(path).rows
