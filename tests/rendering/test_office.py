"""Word and RTF, read back by Pandoc's readers and as XML."""

import io
import json
import re
import shutil
import zipfile
from xml.etree import ElementTree

import pypdf
import pytest
from PIL import Image

import nadirfit
from nadirfit.audit.contents import _texts
from nadirfit.common import resources
from nadirfit.errors import InputError
from nadirfit.rendering import office, quarto
from nadirfit.rendering.pandoc import pandoc

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
LABEL = r"≥50% 剂量 {\b x} </w:t><nav> & *c* $x$ 𠀀"
COLUMNS = {"id": "id", "time": "time", "unit": "years"}
PLAN = {
    "patients": {"file": "patients.csv", "event": "event", **COLUMNS},
    "scans": {"file": "scans.csv", "change": "change", **COLUMNS},
    "model": {"kind": "survival"},
    "sampling": {"engine": "stanli", "warmup": 100, "draws": 50},
    "report": {
        "title": LABEL,
        "population": LABEL,
        "formats": ["html", "pdf", "docx", "rtf"],
        "page_size": "letter",
    },
}
INDEX = "# Summary {.unnumbered}\n\nSee @tbl-wide, @fig-line, @eq-a and @sec-a.\n"
CHAPTER = f"""# First {{#sec-a}}

## Inner {{#sec-b}}

$$ a^2 $$ {{#eq-a}}

A claim in @sec-b.^[Its footnote.]

::: {{.panel-tabset}}
## One
In the first tab.

## Two
In the second.
:::

```{{python}}
import pandas as pd
from nadirfit.plot import style
from nadirfit.report import open_report

r, secret_name = open_report(), {LABEL!r}
r.trial
cells = {{f"Arm{{i}}": [f"{{i}}.123 (−0.456 to 0.789)"] for i in range(12)}}
r.table("tbl-wide", pd.DataFrame({{"Row": [secret_name]}} | cells), "Wide.", note="A note.")
fig, ax = style.subplots()
r.figure("fig-line", fig, None, "A line.", alt=secret_name)
r.table("tbl-ids", r.trial.patients.head(30), "Patients.")
```
"""


def write_project(folder, **report):
    shutil.copytree(resources.PROJECT / "data" / "empower_like", folder)
    plan = json.dumps(PLAN | {"report": PLAN["report"] | report}, ensure_ascii=False)
    config = (resources.PROJECT / "_quarto.yml").read_text("utf-8")
    outline = "outline: {chapters: [index.qmd, a.qmd]}\n"
    files = {
        "analysis.yml": plan,
        "_quarto.yml": re.sub(r"outline:\n( .*\n)+", outline, config),
        "_hooks.py": (resources.PROJECT / "_hooks.py").read_text("utf-8"),
        "references.bib": "",
        "index.qmd": INDEX,
        "a.qmd": CHAPTER,
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def render(folder, renderer="nbclient"):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "nadirfit.workflow.fit_plan", lambda plan: None
        )  # No chapter here needs a fit.
        return nadirfit.render(folder, "quick", renderer)


@pytest.fixture(scope="module", params=["nbclient", "quarto"])
def book(request, tmp_path_factory):
    if request.param == "quarto" and not quarto.find_quarto():
        pytest.skip("Quarto is not on PATH")
    folder = write_project(tmp_path_factory.mktemp("office") / "José M")
    render(folder, request.param)
    return folder / "_book"


def words(element):
    return "".join(text.text or "" for text in element.iter(f"{W}t")).replace("\xa0", " ")


def test_word_has_headings_equations_sharp_figures_and_links_but_no_code(book):
    with zipfile.ZipFile(book / "report.docx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    trees = {name: ElementTree.fromstring(parts[name]) for name in parts if name.endswith(".xml")}
    body = trees["word/document.xml"]

    def styled(name):
        found = body.findall(f".//{W}pStyle[@{W}val='{name}']/../..")
        return [" ".join(words(paragraph).split()) for paragraph in found]

    assert styled("Title") == [LABEL] and styled("TableText").count(LABEL) > 1
    assert styled("Heading1") == ["Summary", "1 First"] and styled("Heading2") == ["1.1 Inner"]
    assert styled("Caption") == ["Figure 1.1. A line."]
    links = {words(link): link.get(f"{W}anchor") for link in body.iter(f"{W}hyperlink")}
    assert {"Table 1.1", "Figure 1.1", "Equation 1.1", "Section 1.1"} <= set(links)
    assert set(links.values()) <= {mark.get(f"{W}name") for mark in body.iter(f"{W}bookmarkStart")}
    assert "".join(body.find(".//{*}oMath").itertext()).split() == ["a2", "(1.1)"]
    assert not re.search("secret_name|Code|CSV", words(body))
    assert styled("DefinitionTerm") == ["One", "Two"] and "In the second." in words(body)
    assert "Its footnote." in words(trees["word/footnotes.xml"])
    assert body.find(f".//{W}pgSz").get(f"{W}w") == "12240"
    assert body.find(".//{*}docPr").get("descr") == LABEL
    (picture,) = [parts[name] for name in parts if name.startswith("word/media/")]
    assert Image.open(io.BytesIO(picture)).width == 6.5 * 300


def test_an_rtf_table_stands_alone(book):
    path = book / "rtf" / "tbl-wide.rtf"
    (text,) = _texts(path)
    digest = json.loads((book / "manifest.json").read_bytes())["digest"]
    for part in ("Table\xa01.1", "Wide.", "A note.", "Program: a.qmd", f"Digest: {digest}"):
        assert part in text
    assert f"Population: {LABEL}, 184 patients analysed" in text
    read = pandoc("-frtf", "-thtml", "--wrap=none", path.name, folder=path.parent).decode()
    assert re.findall(r"<td>(?:<p>)?(\d+)\.123 \(−0\.456", read) == [*map(str, range(12))]
    assert r"≥50% 剂量 {\b x} &lt;/w:t&gt;" in read and path.read_bytes().isascii()


def test_the_pdf_is_letter_and_a_wide_table_is_continued_in_nine_points(book):
    reader, found = pypdf.PdfReader(book / "report.pdf"), []
    for page in reader.pages:
        assert (page.mediabox.width, page.mediabox.height) == (612, 792)
        page.extract_text(visitor_text=lambda text, _, __, font, size: found.append((text, size)))
        fonts = [font.get_object() for font in page["/Resources"]["/Font"].values()]
        for font in fonts:
            font = font["/DescendantFonts"][0].get_object() if "/DescendantFonts" in font else font
            assert any(key.startswith("/FontFile") for key in font["/FontDescriptor"])
    cells = [(text, size) for text, size in found if ".123" in text]
    assert re.findall(r"(\d+)\.123", " ".join(text for text, _ in cells)) == [*map(str, range(12))]
    assert min(size for _, size in cells) >= 9
    assert any("Continued" in text for text, _ in found) and reader.outline


def test_both_are_in_the_manifest_and_the_bundle_even_while_word_has_one_open(book, tmp_path):
    (book / "~$report.docx").write_text("Word's lock")
    packed = nadirfit.bundle(book.parent, tmp_path)
    with zipfile.ZipFile(packed.path) as archive:
        assert {"_book/report.docx", "_book/rtf/tbl-wide.rtf"} <= set(archive.namelist())
    listed = packed.description.partition("THIS BUNDLE HOLDS")[2]
    assert "report.docx" in listed and "tbl-ids.rtf" in listed and "tbl-wide.rtf" not in listed


def test_what_a_page_hides_stays_out(tmp_path):
    page = '<main><div style="display: none"><div>Cited</div>work</div><p>Shown</p></main>'
    (tmp_path / "a.html").write_text(page)
    assert office._Text.of(tmp_path, "a.html", ["a.html"], str) == "<p>Shown</p>"


def test_patients_are_withheld_and_a_format_that_fails_keeps_the_last_book(tmp_path, monkeypatch):
    folder = write_project(tmp_path / "trial", patient_level=False)
    assert render(folder).patient_pages == []
    first = (folder / "patients.csv").read_text().splitlines()[1].split(",")[0]
    for name in ("report.docx", "rtf/tbl-ids.rtf"):
        text = " ".join(_texts(folder / "_book" / name))
        assert "This table is withheld" in text and first not in text
    monkeypatch.setattr(office, "_design", lambda *size: b"not a document")
    (folder / "index.qmd").write_text("# Summary\n")
    (folder / "a.qmd").write_text("# No code, and so no kernel\n")
    with pytest.raises(InputError, match="Pandoc failed"):
        render(folder)
    (folder / "index.qmd").write_text(INDEX, encoding="utf-8")
    (folder / "a.qmd").write_text(CHAPTER, encoding="utf-8")
    assert nadirfit.verify(folder).ok
