import re
import shutil
from unittest.mock import patch

import pandas as pd
import pytest
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from nadirfit.common.resources import PROJECT
from nadirfit.errors import InputError
from nadirfit.rendering import execute, render
from nadirfit.rendering.quarto import find_quarto
from nadirfit.rendering.source import read_chapter

OPEN = """import matplotlib.pyplot as plt, pandas as pd, seaborn as sns
from nadirfit.report import open_report
r = open_report()
patients = r.trial.patients"""


def cell(source, label=None, *options):
    named = [f"label: {label}", f"{label[:3]}-cap: Of {label}."] if label else []
    return "\n".join(
        ["", "```{python}", *(f"#| {x}" for x in (*named, *options)), source, "```", ""]
    )


def write(project, *cells, report="{simulated: true}"):
    (project / "index.qmd").write_text("# Cells\n" + "".join(cells))
    with (project / "analysis.yml").open("a") as plan:
        plan.write(f"report: {report}\n")


def build(project):
    """A render without its fit."""
    with patch("nadirfit.workflow.fit_plan"):
        return render(project, "quick", "nbclient")


def plain_cells(hostile):
    return [
        cell(OPEN + "\nplt.plot([1, 2], [3, 5])\nplt.show()", "fig-shown", "fig-alt: A line."),
        cell("None", "fig-nothing"),
        '\n::: {.content-visible when-meta="has.paper"}' + cell("patients", "tbl-hidden") + ":::\n",
        cell("sns.histplot(patients, x='time')", "fig-axes", "patient-level: false"),
        cell(f"r.callout('note', 'A', 'B')\nt = pd.DataFrame({{'a': [{hostile!r}]}})"),
        cell("t", "tbl-text"),
        cell("t = patients.head(3)"),
        cell("t", "tbl-listing"),
        cell("t"),
        "\nSee @fig-axes and @tbl-listing.\n",
    ]


def test_plain_cells_are_numbered_and_enter_the_trail(project, hostile, read_book):
    write(project, *plain_cells(hostile))
    (project / "last.qmd").write_text("# Last\n" + cell("print(1)"))
    manifest = build(project)
    assert any("last.qmd: never calls open_report()" in warning for warning in manifest.warnings)
    assert {e.label: e.patient_level for e in manifest.exhibits} == {
        "fig-shown": True,
        "fig-axes": False,
        "tbl-text": False,
        "tbl-listing": True,
    }
    assert all(e.caption == f"Of {e.label}. Simulated data." for e in manifest.exhibits)
    assert any("a DataFrame without `#| label" in warning for warning in manifest.warnings)
    csv = project / "_book" / "csv"
    assert pd.read_csv(csv / "fig-shown.csv")["y"].tolist() == [3, 5]
    assert pd.read_csv(csv / "fig-axes.csv")["height"].sum() == 184
    page = read_book(project / "_book")["index"]
    assert "See Figure 1.2 and Table 1.2." in page["prose"].replace("\xa0", " ")
    assert hostile in page["prose"] and len(page["images"]) == 2


@pytest.mark.skipif(not find_quarto(), reason="Quarto is not on PATH")
def test_quarto_gives_the_same_numbers_and_trail(project, hostile):
    write(project, *plain_cells(hostile))
    for name in ("_hooks.py", "references.bib"):
        shutil.copy(PROJECT / name, project)
    stock, outline = (PROJECT / "_quarto.yml").read_text(), (project / "_quarto.yml").read_text()
    (project / "_quarto.yml").write_text(
        stock[: stock.index("outline:")] + outline + stock[stock.index("metadata-files:") :]
    )
    with (project / "analysis.yml").open("a") as plan:
        plan.write("model: {kind: survival}\n")
    books = []
    for renderer in ("nbclient", "quarto"):
        exhibits = render(project, "quick", renderer).exhibits
        numbers = [(project / exhibit.csv).read_bytes() for exhibit in exhibits]
        books.append(([(e.label, e.caption, e.patient_level, e.inputs) for e in exhibits], numbers))
    assert books[0] == books[1]
    page = (project / "_book" / "index.html").read_text()
    assert re.findall(r"(?m)^\w+&nbsp;([\d.]+): Of ([\w-]+)", page) == [
        ("1.1", "fig-shown"),
        ("1.2", "fig-axes"),
        ("1.1", "tbl-text"),
        ("1.2", "tbl-listing"),
    ]


def test_nothing_of_a_patient_reaches_a_book_that_withholds_them(project, pdf_text):
    write(
        project,
        cell(OPEN + "\nprint(patients)"),
        cell("plt.bar(patients['id'][:3], patients['time'][:3])", "fig-a", "patient-level: false"),
        cell("patients[['time']].head()", "tbl-a"),
        cell("patients.iloc[0]"),
        cell("patients.style", "tbl-styled"),
        cell("display({'text/html': patients.id[6]}, raw=True)"),
        cell("r.callout('warning', 'Odd', r.text(f'Look at {patients.id[4]}.'))\npatients"),
        cell("patients.groupby('event').size().rename('n')", "tbl-b"),
        "\n@fig-a, @tbl-a and `{python} patients.id[5]`.\n",
        report="{patient_level: false}",
    )
    manifest = build(project)
    book = project / "_book"
    assert [e.label for e in manifest.exhibits if e.csv] == ["tbl-b"]
    assert not list(book.rglob("*.svg"))
    pdf = pdf_text(book / "report.pdf")
    assert "Figure1.1,Table1.1and(withheld)." in pdf and "codeprintsiswithheld" in pdf
    everything = pdf + "".join(p.read_text() for p in book.rglob("*.*") if p.suffix != ".pdf")
    patients = pd.read_csv(project / "patients.csv")
    own = [*patients["id"], *(f"{time:.4f}"[:-1] for time in patients["time"].head())]
    assert [value for value in own if value in everything] == []


def test_a_cell_that_cannot_be_an_exhibit_is_refused(project):
    refusals = [
        ("display(patients); patients.head()", "line 10: tbl-a shows more than one"),
        ("plt.plot([1]);", "must end with a DataFrame, but gives a Figure"),
        ("patients.head().style", r"needs Quarto \(text/html\)"),
    ]

    async def run_each():
        async with execute.start_kernel(project, "quick") as kernel:
            for source, message in refusals:
                (project / "index.qmd").write_text("# Cells\n" + cell(OPEN) + cell(source, "tbl-a"))
                pieces = read_chapter(project / "index.qmd")
                with pytest.raises(InputError, match=message):
                    await execute._chapter(kernel, project, "index.qmd", pieces)

    run_sync(run_each)()


def test_the_same_cells_display_in_plain_jupyter(project):
    sources = [
        OPEN + "\nfrom matplotlib.figure import Figure\nfig = Figure()\nfig",
        "#| label: fig-a\nplt.plot([1]);",
        "from nadirfit.common.exhibit import described\n"
        "described(pd.DataFrame({'a': [0.126]}), digits=1, note='Note.')",
        "patients.head()",
        "r.show('fig-b', fig, 'Caption.', alt='Empty.')",
    ]
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    NotebookClient(notebook, resources={"metadata": {"path": str(project)}}).execute()
    shown = [[x.data for x in one.outputs if "data" in x] for one in notebook.cells]
    assert [len(outputs) for outputs in shown] == [1, 1, 1, 1, 2]
    assert all("image/svg+xml" in shown[i][0] for i in (0, 1, 4)) and "text/html" in shown[3][0]
    assert shown[2][0]["text/markdown"].replace("\n", "") == "| a || --: || 0.1 |Note."
    assert shown[4][1]["text/markdown"].strip() == "Caption."
