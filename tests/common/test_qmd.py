import pytest

from nadirfit.common import qmd
from nadirfit.errors import InputError


def test_includes_are_found_from_the_chapter_or_the_project(project):
    (project / "in" / "deep").mkdir(parents=True)
    (project / "in" / "a.qmd").write_text("{{< include deep/_b.qmd >}}\n")
    (project / "in" / "deep" / "_b.qmd").write_text('b\n{{< include "_c.qmd" >}}\n')
    (project / "in" / "_c.qmd").write_text("```{python}\n1\n```\n{{< include /last.qmd >}}")
    assert [x for _, x in qmd.lines(project / "in" / "a.qmd") if x[:1] in ("b", "#")] == [
        "b",
        "# last",
    ]
    (found,) = qmd.cells(project / "in" / "a.qmd")
    assert found.place.endswith("_c.qmd, line 1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{< include last.qmd >}}", "without end"),
        ("{{< include gone.qmd >}}", "gone.qmd to include"),
        ("```{python}\n#| a: &a [1]\n#| b: *a\n```", "options"),
        ("```{python}\n", "never closed"),
    ],
)
def test_a_faulty_chapter_is_placed(project, text, message):
    (project / "last.qmd").write_text(text)
    with pytest.raises(InputError, match=f"line 1: .*{message}"):
        qmd.cells(project / "last.qmd")


@pytest.mark.parametrize("flag", [True, False])
@pytest.mark.parametrize(
    ("div", "shown_if"),
    [
        ("visible when", True),
        ("visible unless", False),
        ("hidden when", False),
        ("hidden unless", True),
    ],
)
def test_a_cell_knows_whether_its_passage_is_shown(project, div, shown_if, flag):
    cell = "```{python}\n1\n```\n"
    (project / "a.qmd").write_text(
        f':::: {{.content-{div}-meta="has.x"}}\n::: callout-note\n:::\n{cell}::::\n{cell}'
    )
    shown = [one.is_shown({"x": flag}) for one in qmd.cells(project / "a.qmd")]
    assert shown == [flag == shown_if, True]


@pytest.mark.parametrize(
    ("div", "shown"),
    [
        ('.content-visible unless-meta="has.own_flag"', True),
        ('.content-hidden unless-meta="has.own_flag"', False),
        ('.content-hidden when-meta="has.cure" when-format="typst"', True),
        ('.content-visible unless-meta="has.cure" when-format="html"', False),
    ],
)
def test_a_cell_counts_as_hidden_only_if_quarto_hides_it_in_every_format(div, shown):
    assert qmd.Block("line 1", "{python}", (), (div,)).is_shown({"cure": True}) == shown
