import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from nadirfit import verify
from nadirfit.common.resources import PROJECT
from nadirfit.errors import InputError
from nadirfit.rendering.outline import open_book
from nadirfit.rendering.quarto import _run_once, find_quarto

OPEN = "```{python}\nfrom nadirfit.report import open_report\nr = open_report()\n```\n"
LONG_CAPTION = "```{python}\n#| label: tbl-a\n#| tbl-cap: >-\n#|   Two\n#|   lines.\nframe\n```\n"
CHAPTER = f"""# Last

{OPEN}
```{{python}}
import pandas as pd, helper
with open("../runs.txt", "a") as runs:
    runs.write("x")
frame = pd.DataFrame({{"a": [1]}})
```

{LONG_CAPTION}
Shown: 1001 `{{python}} helper.value` `{{python}} r.plan.sampling.seed`
`{{python}} len(r.trial.patients)`.
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for Quarto is a shell script")
@pytest.mark.parametrize(("version", "used"), [("1.8.27", False), ("1.10.1", True), ("", False)])
def test_only_a_recent_quarto_is_used(tmp_path, monkeypatch, version, used):
    program = tmp_path / "quarto"
    program.write_text(f"#!/bin/sh\necho {version}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_quarto() == (str(program) if used else None)


def test_asking_for_a_quarto_that_is_absent_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="not on PATH"):
        find_quarto(needed=True)


@pytest.mark.parametrize(
    ("text", "config", "ours"),
    [
        (OPEN, "", True),
        (OPEN + "```{mermaid}\n```\n", "jupyter: python3", True),
        ("```{python}\nprint(1)\n```\n", "", False),
        (OPEN + "```{ojs}\n```\n", "", False),
        ("---\njupyter: other\n---\n" + OPEN, "", False),
        (OPEN, "jupyter: other", False),
    ],
)
def test_quartos_own_engine_keeps_what_needs_more_than_plain_python(project, text, config, ours):
    def chosen(text):
        (project / "last.qmd").write_text(text)
        return _run_once(project, "default", outline)

    outline = open_book(project, "default")[1]
    (project / "_quarto-default.yml").write_text(config)
    assert chosen(text) == ["last.qmd"] * ours
    if ours:
        assert chosen(text + LONG_CAPTION) == ["last.qmd"]
    else:
        with pytest.raises(InputError, match="line .* garbles a `tbl-cap`"):
            chosen(text + LONG_CAPTION)


def test_the_server_runs_notebooks_in_turn_and_stops_at_a_failing_cell(project):
    def request(name, *cells):
        kinds = ["markdown" if "`" in source else "code" for source in cells]
        cells = [
            {"cell_type": kind, "source": [source], "metadata": {}, "outputs": []}
            for kind, source in zip(kinds, cells, strict=True)
        ]
        notebook = {"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4}
        return json.dumps({"file": str(project / name), "cwd": str(project), "notebook": notebook})

    (project / "last.qmd").write_text("# Last\n\n```{python}\nx\n```\n")
    cells = [
        "x = 2\nprint(x)",
        "`{python} x + 1 `",
        "#| eval: false\n#| tbl-cap: |\n#|   Two\n#|   lines.\nx",
        "#| error: true\n1 / 0",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "nadirfit.rendering.serve", project],
        input=f"{request('index.qmd', *cells)}\n{request('last.qmd', 'x')}\n",
        capture_output=True,
        text=True,
    )
    printed, prose, skipped, allowed = json.loads(done.stdout)["cells"]
    assert printed["outputs"][0]["text"] == ["2\n"] and skipped["outputs"] == []
    assert skipped["source"][1:] == ['#| tbl-cap: "Two lines."\n', "x"]
    (inline,) = prose["metadata"]["user_expressions"]
    assert (inline["expression"], inline["result"]["data"]["text/plain"]) == ("x + 1", "3")
    assert allowed["outputs"][0]["ename"] == "ZeroDivisionError"
    assert done.returncode == 1 and "last.qmd, line 3: NameError" in done.stderr


@pytest.mark.skipif(not find_quarto(), reason="Quarto is not on PATH")
def test_a_chapter_runs_once_and_every_edit_shows_in_every_format(project, pdf_text):
    def edit(name, old, new):
        assert old in (folder / name).read_text()
        (folder / name).write_text((folder / name).read_text().replace(old, new))

    def quarto(*options):
        environment = os.environ | {"QUARTO_PYTHON": sys.executable}
        subprocess.run(["quarto", "render", *options], cwd=folder, env=environment, check=True)

    def shown():
        book = folder / "_book"
        page = re.sub(r"<[^>]*>|\s", "", (book / "last.html").read_text("utf-8"))
        texts = (page, pdf_text(book / "report.pdf"))
        assert all(text.count("Twolines.") == 1 and ":::" not in text for text in texts)
        assert verify(folder).ok
        return {re.search(r"Shown:(\d+)", text)[1] for text in texts}

    folder = shutil.copytree(project, project / "first")
    shutil.copy(PROJECT / "_hooks.py", folder)
    (folder / "references.bib").touch()
    stock = (PROJECT / "_quarto.yml").read_text()
    edit("_quarto.yml", "outline:", re.sub(r"outline:\n( .*\n)+", "", stock) + "outline:")
    edit("analysis.yml", "scans:", "model: {kind: survival}\nsampling: {seed: 31}\nscans:")
    (folder / "last.qmd").write_text(CHAPTER)
    (folder / "helper.py").write_text("value = 201")
    quarto("--profile", "quick")
    assert shown() == {"100120131184"} and (project / "runs.txt").read_text() == "x"

    folder = folder.rename(project / "moved")
    edit("last.qmd", "1001", "1002")
    edit("helper.py", "201", "2002")
    edit("analysis.yml", "31", "32")
    with (folder / "patients.csv").open("a") as patients:
        patients.write("new," + (folder / "patients.csv").read_text().split()[1].partition(",")[2])
    quarto("last.qmd", "--to", "html", "--profile", "quick")
    assert "1002 2002 32 185" in " ".join(
        (folder / "_staging/last.html").read_text("utf-8").split()
    )
    assert not verify(folder).ok
    (folder / "last_files/figure-html").mkdir(parents=True, exist_ok=True)
    (folder / "last_files/figure-html/fig-old.svg").write_text("<svg/>")
    quarto("--profile", "quick")
    assert shown() == {"1002200232185"} and not list(folder.glob("_book/**/fig-old.svg"))
