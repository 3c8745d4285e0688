from pathlib import Path

import pytest

from nadirfit.common import resources
from nadirfit.errors import InputError
from nadirfit.rendering.outline import check_without_quarto, open_book


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("outline: {chapters: [index.qmd, {file: last.qmd, when: chekcs}]}", "checks"),
        ("outline: {chapters: [index.qmd, gone.qmd]}", "gone.qmd: is missing"),
        ("outline: {chapters: [index.qmd, ../a.qmd]}", "outside the project"),
        ("outline: {chapters: [index.qmd, {part: A}]}", "is not a chapter"),
        ("outline: {chapters: [last.qmd]}", "index.qmd first"),
        ("book: {}", "needs `outline:`"),
        ("a: [", "not valid YAML"),
    ],
)
def test_a_faulty_outline_is_explained(project, config, message):
    (project / "_quarto.yml").write_text(config)
    with pytest.raises(InputError, match=message):
        open_book(project, "default")


def test_a_plan_without_a_book_points_to_init(project):
    (project / "_quarto.yml").unlink()
    with pytest.raises(InputError, match="nadirfit init"):
        open_book(project, "default")


def test_expanding_aliases_are_refused(project):
    bomb = "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
    (project / "_quarto.yml").write_text(f"a0: &a0 [x]\n{bomb}outline: {{chapters: [*a12]}}")
    with pytest.raises(InputError, match="too large"):
        open_book(project, "default")


@pytest.mark.parametrize("folder", [resources.PROJECT, Path(__file__).parents[1] / "released"])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("format:\n", "format:\n  docx: default\n", "format.docx"),
        ("code-fold: true", "code-fold: false", "format.html.code-fold"),
        ("lang: en-GB", "lang: en-GB\ncsl: a.csl", "csl"),
    ],
)
def test_only_settings_that_would_be_ignored_are_refused(project, folder, old, new, named):
    stock = (folder / "_quarto.yml").read_text()
    (project / "_quarto.yml").write_text(stock)
    check_without_quarto(project)
    (project / "_quarto.yml").write_text(new.join(stock.rsplit(old, 1)))
    with pytest.raises(InputError, match=rf"line \d+: `{named}`") as raised:
        check_without_quarto(project)
    assert len(raised.value.faults) == 1


@pytest.mark.parametrize(
    ("lines", "report", "message"),
    [
        ("#| label: fig-a\n#| fig-cap: A.\n# open_report()", "{}", "would miss the audit trail"),
        ("#| label: tbl-a\nopen_report()", "{}", "has no caption"),
        ("print(1)", "{patient_level: false}", "first cell must call open_report"),
    ],
)
def test_no_cell_can_escape_the_report(project, lines, report, message):
    (project / "last.qmd").write_text(f"# A\n```{{python}}\n{lines}\n```\n")
    with (project / "analysis.yml").open("a") as plan:
        plan.write(f"report: {report}\n")
    with pytest.raises(InputError, match=f"last.qmd, line 2: .*{message}"):
        open_book(project, "default")
