import subprocess
import sys

import pandas as pd
import pytest

from nadirfit.commands import cli

PLAN = """
patients: {file: patients.csv, id: id, time: pfs, unit: months, event: event}
scans: {file: scans.csv, id: id, time: t, unit: months, percent_change: pct}
model: {survival: scale(age)}
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "analysis.yml").write_text(PLAN)
    (tmp_path / "patients.csv").write_text("id,pfs,event,age\n=A1,6,1,50\nb,3,0,60\n")
    (tmp_path / "scans.csv").write_text("id,t,pct\n=A1,3,-30\n=A1,6,5\nb,1.5,NE\n")
    return tmp_path


@pytest.fixture
def run(monkeypatch, capsys):
    def check(*arguments):
        monkeypatch.setattr(sys, "argv", ["nadirfit", "check", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            cli.main()
        return end.value.code, *capsys.readouterr()

    return check


def test_summary_and_export(project, run):
    status, output, _ = run(project / "analysis.yml", "--export", project / "out")
    assert status == 0
    assert "2 patients, 1 event, 2 scans" in output and "left out: no value ('b')" in output
    exported = {path.stem: pd.read_csv(path).to_dict("list") for path in project.glob("out/*")}
    assert exported == {
        "patients": {"id": ["'=A1", "b"], "time": [0.5, 0.25], "event": [1, 0], "age": [50, 60]},
        "scans": {"id": ["'=A1"] * 2, "time": [0.25, 0.5], "change": [-0.3, 0.05]},
        "exclusions": {
            "table": ["scans"],
            "file": ["scans.csv"],
            "row": [4],
            "id": ["b"],
            "reason": ["no value"],
        },
    }


def test_export_never_overwrites_the_data(project, run):
    before = (project / "scans.csv").read_text()
    status, _, errors = run(project, "--export", project)
    assert status == 2 and "one of the plan's inputs" in errors
    assert (project / "scans.csv").read_text() == before


def test_faults_exit_with_2(project, run):
    (project / "scans.csv").write_text("id,t,pct\nc,3,-30\nb,x,5\n")
    status, _, errors = run(project, "--export", project / "out")
    assert status == 2 and errors.count("error: scans.csv, row") == 2
    assert not (project / "out").exists()


def test_the_models_to_compare_are_checked_too(project, run):
    (project / "analysis.yml").write_text(PLAN + "checks: {compare: {Other: {burden: weight}}}")
    status, _, errors = run(project)
    assert status == 2 and "`checks.compare`, 'Other'" in errors and "no column 'weight'" in errors


def test_what_only_the_second_opinion_reads_is_shown(project, run):
    plan = PLAN.replace("event: event", "event: event, os: {time: os, event: event}")
    (project / "analysis.yml").write_text(plan + "second_opinion: {kind: growth}")
    (project / "patients.csv").write_text("id,pfs,event,age,os\n=A1,6,1,50,90\nb,3,0,60,3\n")
    status, output, errors = run(project)
    assert status == 0 and "survival runs from 3 to 90 months, and 1 of the patients died" in output
    assert "15 times as long as their PFS" in errors


def test_the_reference_arm_is_checked(project, run):
    (project / "analysis.yml").write_text(PLAN + "estimands: {reference: Placebo}")
    status, _, errors = run(project)
    assert status == 2 and "reference" in errors


def test_nothing_slow_is_imported(project):
    (project / "analysis.yml").write_text(PLAN.replace("scale(age)", "age"))
    slow = "arviz numba matplotlib dask stanli formulaic scipy.stats statsmodels pyreadstat rdata"
    script = (
        "import sys; from nadirfit.commands.cli import app; "
        "app(sys.argv[1:], standalone_mode=False); "
        f"print(sorted(set({slow.split()}) & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, "check", str(project)]
    assert subprocess.check_output(command, text=True).endswith("[]\n")
