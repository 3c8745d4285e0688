"""A user's books, rendered as a user would and read in a browser."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from nadirfit import init, render, verify
from nadirfit.audit.manifest import MANIFEST, read_manifest
from nadirfit.commands.cli import main
from nadirfit.common import resources
from nadirfit.errors import InputError
from nadirfit.rendering.quarto import find_quarto


def own_trial(folder, hostile):
    """Two arms whose ids, labels and title are hostile, sampled too briefly to converge."""
    init(folder)
    source = resources.PROJECT / "data" / "two_arm"
    patients, scans = (pd.read_csv(source / f"{name}.csv") for name in ("patients", "scans"))
    patients = patients.groupby("arm").head(25)
    patients["arm"] = patients["arm"].replace("treatment", hostile)
    scans = scans[scans["id"].isin(patients["id"])]
    plan = yaml.safe_load((folder / "analysis.yml").read_text())
    for name, table in {"patients": patients, "scans": scans}.items():
        table.assign(id="=$^$<b>@#`" + table["id"]).to_csv(folder / f"{name}.csv", index=False)
        plan[name]["file"] = f"{name}.csv"
    plan["patients"]["arm"] = "arm"
    plan["report"] = {"title": hostile, "author": hostile}
    plan["sampling"] = {"chains": 2, "warmup": 60, "draws": 30, "max_draws": 30}
    (folder / "analysis.yml").write_text(yaml.safe_dump(plan))


@pytest.fixture(scope="module")
def own(nadirfit, hostile, tmp_path_factory):
    """Rendered by the command, whose exit status says that a fit did not converge."""
    folder = tmp_path_factory.mktemp("own")
    own_trial(folder, hostile)
    done = nadirfit("render", folder, "--profile", "quick", "--renderer", "nbclient")
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    return folder


@pytest.mark.parametrize("renderer", ["nbclient", "quarto"])
def test_a_users_own_trial(own, tmp_path, hostile, read_book, pdf_text, renderer, capfd):
    if renderer == "quarto" and find_quarto() is None:
        pytest.skip("Quarto is not on PATH")
    shutil.copytree(own, tmp_path, dirs_exist_ok=True)
    if renderer == "quarto":
        render(tmp_path, "quick", renderer)
    assert read_manifest(tmp_path / MANIFEST).renderer["name"] == renderer and verify(tmp_path).ok

    pages, pdf = read_book(tmp_path / "_book"), pdf_text(tmp_path / "_book" / "report.pdf")
    always = {"index", "data", "standard", "model", "analysis", "checking", "references", "guide"}
    assert set(pages) == always | {"effects"}
    for name, page in pages.items():
        assert "EMPOWER" not in page["text"] and "Simulated data." not in page["prose"], name
        assert "{python}" not in page["prose"], name
    assert "EMPOWER" not in pdf and pdf.count(hostile.replace(" ", "")) > 3
    for name in ("index", "analysis", "effects"):
        assert hostile in pages[name]["prose"].replace("\N{WORD JOINER}", ""), name
        assert "failed its convergence checks" in pages[name]["prose"], name

    before = (tmp_path / MANIFEST).read_bytes()
    for name in read_manifest(tmp_path / MANIFEST).chapters:
        (tmp_path / name).write_text("# Title\n")
    (tmp_path / "index.qmd").write_text("# Summary\n\n```{python}\n1 / 0\n```\n")
    with pytest.raises(InputError) as raised:
        render(tmp_path, "quick", renderer)
    assert "ZeroDivisionError" in str(raised.value) + capfd.readouterr().err
    assert (tmp_path / MANIFEST).read_bytes() == before


def test_a_project_of_the_first_release_renders_with_its_prose_edited(own, tmp_path):
    shutil.copytree(own, tmp_path, dirs_exist_ok=True)
    shutil.rmtree(tmp_path / "chapters")
    plans = shutil.ignore_patterns("analysis.yml", "paper.yml")
    shutil.copytree(
        Path(__file__).parents[1] / "released", tmp_path, ignore=plans, dirs_exist_ok=True
    )
    chapter = tmp_path / "chapters" / "data.qmd"
    chapter.write_text(chapter.read_text().replace("A trial in solid tumours", "Our own trial"))
    labels = {exhibit.label for exhibit in render(tmp_path, "quick", "nbclient").exhibits}
    assert {"tbl-summary-findings", "fig-data-spaghetti-2", "tbl-effects-contrasts"} <= labels
    assert "Our own trial" in (tmp_path / "_book" / "chapters" / "data.html").read_text()
    assert verify(tmp_path).ok


def test_the_tutorials_figure_enters_the_trail_and_verify_covers_it(project):
    tutorial = (resources.PROJECT / "chapters" / "tutorial.qmd").read_text()
    added = re.search(r"````markdown\n(.*?)````", tutorial, re.DOTALL)[1]
    opening = "```{python}\nfrom nadirfit.report import open_report\nr = open_report()\n```"
    text = f"# Analysis\n\n{opening}\n\n{added.replace('{{python}}', '{python}')}"
    (project / "last.qmd").write_text(text)
    with (project / "analysis.yml").open("a") as plan:
        plan.write("sampling: {chains: 2, warmup: 40, draws: 30, max_draws: 30, max_depth: 5}\n")
    (exhibit,) = render(project, "quick", "nbclient").exhibits
    assert exhibit.label == "fig-my-slopes" and not exhibit.patient_level
    numbers = project / "_book" / "csv" / "fig-my-slopes.csv"
    assert len(pd.read_csv(numbers)) == 6 and verify(project).ok
    numbers.write_text(numbers.read_text().replace("0.", "1.", 1))
    assert [finding.path for finding in verify(project).findings] == [exhibit.csv]


@pytest.mark.parametrize("options", [(), ("--profile", "fast"), ("--renderer", "latex")])
def test_bad_input_exits_with_2_and_no_traceback(project, options, monkeypatch, capsys):
    if not options:
        shutil.move(project / "scans.csv", project / "elsewhere.csv")
    monkeypatch.setattr("sys.argv", ["nadirfit", "render", str(project), *options])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert (options[1] if options else "scans.csv") in capsys.readouterr().err
    assert not (project / "_book").exists()
