"""The trail of a real render: real fits and the real guide, in a book of one short chapter."""

import os
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import yaml
from pypdf import PdfReader
from typer.testing import CliRunner

from nadirfit import __version__, workflow
from nadirfit.audit.code import package_name
from nadirfit.audit.manifest import MANIFEST, read_manifest
from nadirfit.audit.verify import affected, verify
from nadirfit.commands.cli import app
from nadirfit.commands.project import init
from nadirfit.common import resources
from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.rendering import render

CHAPTER = """# Summary {#sec-summary}

```{python}
from nadirfit.report import open_report

r = open_report()
r.table("tbl-first", r.trial.patients.head(2), "Two patients. They come first.")
r.table("tbl-means", r.fit.summary()[["parameter", "mean"]], "Posterior means.")
```
"""


def small_project(folder):
    init(folder)
    (folder / "index.qmd").write_text(CHAPTER)
    for name, changes in {
        "_quarto.yml": {
            "outline": {"chapters": ["index.qmd"], "appendices": ["chapters/guide.qmd"]}
        },
        "analysis.yml": {"sampling": {"chains": 2, "warmup": 60, "draws": 40, "max_draws": 40}},
    }.items():
        keys = yaml.safe_load((folder / name).read_text())
        (folder / name).write_text(yaml.safe_dump(keys | changes, sort_keys=False))
    return folder


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("real"))
    render(folder, "quick", "nbclient")
    return folder


def test_the_guide_prints_the_digest_and_accounts_for_everything(real):
    manifest = read_manifest(real / MANIFEST)
    page = (real / "_book/chapters/guide.html").read_text(encoding="utf-8")
    pdf = "".join(page.extract_text() for page in PdfReader(real / "_book/report.pdf").pages)
    assert manifest.digest in page and manifest.digest in pdf
    assert "Part 11" in page and "R1 failed" in page  # 40 draws cannot converge.
    listed = pd.read_csv(real / "_book/csv/tbl-guide-exhibits-1.csv")
    assert listed["Content"].tolist() == ["Two patients. *Patient-level.*", "Posterior means."]
    assert [manifest.fits[0].path in inputs for inputs in listed["Inputs"]] == [False, True]
    assert [result.status for result in manifest.fits] == ["computed"]
    assert verify(real).ok


def test_no_path_of_this_machine_is_written(real):
    written = [*(real / "_book").rglob("*.*"), *(real / ".nadirfit/results").iterdir()]
    for path in [*written, real / "run-log.jsonl"]:
        for place in (real, resources.PROJECT, sys.prefix):
            assert f"{place}{os.sep}".encode() not in path.read_bytes(), path


def test_a_fit_depends_on_all_model_code_and_no_presentation(real):
    manifest = read_manifest(real / MANIFEST)
    code = set(manifest.fits[0].code)
    model = [*resources.STAN.rglob("*.stan"), *(resources.PACKAGE / "inference").rglob("*.py")]
    assert {package_name(path) for path in model} | {"src/nadirfit/model/hazard.py"} <= code
    assert not [name for name in code if name.startswith(("src/nadirfit/report/", "chapters/"))]
    include = package_name(next((resources.STAN / "functions").iterdir()))
    assert affected(manifest, include, "stan") == ("tbl-means",)


@pytest.mark.parametrize(
    ("name", "old", "new", "reused"),
    [
        ("analysis.yml", "Tumour burden and progression", "Another title", True),
        ("analysis.yml", "sampling:", "priors: {eta: {scale: 9}}\nsampling:", False),
        ("data/simulated_patients.csv", ",1,", ",0,", False),
    ],
)
def test_a_real_fit_is_never_stale(real, tmp_path, name, old, new, reused):
    path = shutil.copytree(real, tmp_path / "copy") / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    if reused:
        assert workflow.stored_fit(load_plan(tmp_path / "copy")).sampling.draws == 40
    else:
        with pytest.raises(InputError, match="no fit is stored"):
            workflow.stored_fit(load_plan(tmp_path / "copy"))


def test_after_an_upgrade_a_fit_is_named_and_opens_by_its_path(real, monkeypatch, capsys):
    plan, (fit,) = load_plan(real), read_manifest(real / MANIFEST).fits
    expected = workflow.stored_fit(plan).digest
    for module in ("audit.store", "inference.netcdf"):
        monkeypatch.setattr(f"nadirfit.{module}.__version__", "9.0")
    monkeypatch.setattr(workflow, "_CODE", [*workflow._CODE, resources.PACKAGE / "workflow.py"])
    with pytest.raises(
        InputError, match=rf"made by nadirfit {__version__}, and this is 9.0.*--fit"
    ):
        workflow.stored_fit(plan)
    assert workflow.load_fit(real / fit.path, real).digest == expected
    assert f"made by nadirfit {__version__}" in capsys.readouterr().err
    keys = yaml.safe_load(plan.path.read_text())
    for table in ("patients", "scans"):
        keys[table]["file"] = str(real / keys[table]["file"])
    with pytest.warns(UserWarning, match="priors.eta.scale"):
        workflow.load_fit(real / fit.path, keys | {"priors": {"eta": {"scale": 9}}})
    keys["patients"]["where"] = {"event": 1}
    with pytest.raises(InputError, match="184 patients, now .* reads them differently"):
        workflow.load_fit(real / fit.path, keys)


def test_a_fit_that_memory_cannot_hold_is_refused(real, monkeypatch):
    monkeypatch.setattr("nadirfit.inference.memory._address_space", lambda: 2.5e9)
    plan = load_plan(real)
    sampling = plan.sampling.model_copy(update={"draws": 1_000_000})
    with pytest.raises(InputError, match="1,000,000 draws need about .* Lower `sampling.draws`"):
        workflow.fit(plan.model_copy(update={"sampling": sampling}))


def test_an_unpacked_bundle_reruns_to_the_same_hashes(real, tmp_path, monkeypatch):
    def nadirfit(*arguments):
        done = CliRunner().invoke(app, [*map(str, arguments)])
        assert done.exit_code == 0, done.output
        return done.stdout

    monkeypatch.setattr("nadirfit.rendering.quarto.find_quarto", lambda needed: None)
    assert "tbl-first" in nadirfit("bundle", real, "--out", tmp_path / "b.zip", "--patient-level")
    with zipfile.ZipFile(tmp_path / "b.zip") as archive:
        archive.extractall(tmp_path / "elsewhere")
    said = nadirfit("verify", tmp_path / "elsewhere", "--rerun")
    assert "Stored results: 1 identical.\nTables and figures: 2 identical.\n" in said
    assert "calibration.parquet: reran a sample of 3 of its" in said


@pytest.mark.skipif(not shutil.which("quarto"), reason="Quarto is not installed")
def test_plain_quarto_leaves_the_same_trail(real, tmp_path):
    folder = small_project(tmp_path)
    environment = os.environ | {"QUARTO_PYTHON": sys.executable}
    subprocess.run(
        ["quarto", "render", "--profile", "quick"], cwd=folder, env=environment, check=True
    )
    theirs, ours = read_manifest(folder / MANIFEST), read_manifest(real / MANIFEST)
    assert theirs.renderer["name"] == "quarto"
    assert (theirs.digest, theirs.exhibits) == (ours.digest, ours.exhibits)
    assert verify(folder).ok
