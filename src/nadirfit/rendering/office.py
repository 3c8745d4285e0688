"""The finished pages as a Word file, and each of their tables as RTF.

Both renderers' pages are read, so no chapter runs again, the numbering is the pages' own, and
these files hold nothing that the pages do not.
"""

import base64
import html
import io
import posixpath
import re
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from nadirfit.audit.manifest import Exhibit, Manifest
from nadirfit.audit.sources import relative
from nadirfit.common.files import PLAN
from nadirfit.common.labels import by_arm
from nadirfit.common.markup import count, one_line
from nadirfit.errors import InputError
from nadirfit.plan import Plan
from nadirfit.rendering.outline import ASSETS, RTF, WORD, Outline
from nadirfit.rendering.pandoc import pandoc, run_lua
from nadirfit.rendering.typeset import compile_typst
from nadirfit.trial.read import input_files, read_trial

# In twentieths of a point. Every margin is 2.5 cm, as in the PDF.
_PAGES = {"a4": (11906, 16838), "letter": (12240, 15840)}
_MARGIN = 1417
_DPI = 300

_DROPPED_TAGS = {"nav", "script", "style", "iframe", "button"}
_DROPPED_CLASSES = {"cell-code", "code-fold", "csv", "cover", "screen-reader-only", "callout-icon"}
_RENAMED = {"label": "div", "summary": "div", "details": "div", "header": "div"}
_FOOTER = (
    '<w:ftr xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:p><w:pPr>'
    '<w:pStyle w:val="Footer"/></w:pPr><w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r>'
    "</w:fldSimple></w:p></w:ftr>"
)
_FOOTER_LINK = (
    '<Relationship Id="footer" Target="footer1.xml" '
    'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/footer"/>'
)


def write_office(plan: Plan, outline: Outline, book: Path, manifest: Manifest) -> None:
    """Add to the pages in `book` the Word and RTF files that the plan asks for."""
    # A Word file that is there already is Quarto's, which the project's own settings asked for.
    word = "docx" in plan.report.formats and not (book / WORD).exists()
    rtf = "rtf" in plan.report.formats
    if not (word or rtf):
        return
    size = _PAGES[outline.page_size]
    pages = [name.removesuffix("qmd") + "html" for name in manifest.chapters]
    with tempfile.TemporaryDirectory() as name:
        scratch, pictures = Path(name), dict[str, str]()

        def picture(source: str) -> str:
            return pictures.setdefault(source, f"{len(pictures)}.png")

        job = {
            "chapters": [
                {"file": file, "html": _Text.of(book, page, pages, picture)}
                for file, page in zip(manifest.chapters, pages, strict=True)
            ],
            "front": {key: getattr(outline, key) for key in ("title", "subtitle", "author")},
            "date": manifest.started[:10],
            "page": {"width": size[0], "height": size[1], "margin": _MARGIN},
            "digest": manifest.digest,
            "software": f"nadirfit {manifest.release}",
            "about": _about(plan, manifest) if rtf else {},
        }
        built = run_lua("office.lua", job)
        if rtf:
            (book / RTF).mkdir(exist_ok=True)
            for table in built["tables"] or ():
                (book / RTF / f"{table['label']}.rtf").write_bytes(table["rtf"].encode())
        if word:
            for source, target in pictures.items():
                _draw(source, book, scratch / target)
            (scratch / "design.docx").write_bytes(_design(*size))
            options = ("--reference-doc=design.docx", "--syntax-highlighting=none", "--output=-")
            content = pandoc("-fjson", "-tdocx", *options, folder=scratch, given=built["word"])
            (book / WORD).write_bytes(content)


class _Text(HTMLParser):
    """A page's text without its code and controls, with links that work within one document."""

    def __init__(self, page: str, pages: Sequence[str], picture: Callable[[str], str]) -> None:
        super().__init__()
        self.page, self.pages, self.picture = page, pages, picture
        self.parts: list[str] = []
        self.inside = False
        self.dropping: list[str] = []

    @classmethod
    def of(cls, book: Path, page: str, pages: Sequence[str], picture: Callable[[str], str]) -> str:
        """The HTML that office.lua reads."""
        parser = cls(page, pages, picture)
        parser.feed((book / page).read_text("utf-8"))
        return "".join(parser.parts)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key: value or "" for key, value in attrs}
        if self.dropping or not self.inside or tag == "input":
            self.dropping += [tag] * (tag in self.dropping)
            self.inside |= tag == "main"
            return
        cover = given.get("id") == "title-block-header" and self.page == "index.html"
        # Quarto hides in each page a list of the works that it cites.
        hidden = re.search(r"display:\s*none", given.get("style", ""))
        unwanted = tag in _DROPPED_TAGS or _DROPPED_CLASSES & {*given.get("class", "").split()}
        if cover or hidden or unwanted:
            self.dropping += [tag] * (tag != "img")
            return
        if tag in ("h1", "label"):  # Pandoc would skip a heading of the class "title".
            given["class"] = "tab-name" * (tag == "label")
        if "id" in given:
            given["id"] = f"p{self.pages.index(self.page)}-{given['id']}"
        link = urlsplit(given.get("href", "none:"))
        if not link.scheme:
            target = self._located(link.path) if link.path else self.page
            if given.pop("href") and target in self.pages:
                given["href"] = f"#p{self.pages.index(target)}-{unquote(link.fragment)}"
        if tag == "img":
            source = given.get("src", "")
            given["src"] = self.picture(source if ":" in source else self._located(source))
        written = "".join(f' {key}="{html.escape(value)}"' for key, value in given.items())
        self.parts.append(f"<{_RENAMED.get(tag, tag)}{written}>")

    def handle_endtag(self, tag: str) -> None:
        if self.dropping:
            del self.dropping[: tag in self.dropping]
        elif tag == "main":
            self.inside = False
        elif self.inside and tag not in ("img", "br", "col", "hr", "input"):
            self.parts.append(f"</{_RENAMED.get(tag, tag)}>")

    def handle_data(self, data: str) -> None:
        if self.inside and not self.dropping:
            self.parts.append(html.escape(data))

    def _located(self, address: str) -> str:
        path = posixpath.join("/", posixpath.dirname(self.page), unquote(address))
        return posixpath.normpath(path).lstrip("/")


def _about(plan: Plan, manifest: Manifest) -> dict[str, dict[str, str]]:
    """What an RTF table must say of itself, since it is read apart from the report."""
    trial = read_trial(plan)
    sizes = [f"{one_line(x)}: {len(arm.patients)}" for x, arm in by_arm(trial.arms()).items() if x]
    analysed = f"{count(len(trial.patients), 'patient')} analysed"
    analysed += f" ({'; '.join(sizes)})" * bool(sizes)
    named = ", ".join(filter(None, [one_line(plan.report.population or ""), analysed]))
    own = {file.path for file in manifest.files if file.plan_input is not None}
    own |= {relative(plan.folder, path) for path in input_files(plan)}
    others = {file.path for file in manifest.files if file.kind in ("plan", "data", "archive")}
    others -= own | {PLAN}
    failed = {fit.path for fit in manifest.fits if not fit.details["converged"]}

    def about(exhibit: Exhibit) -> dict[str, str]:
        inputs, found = set(exhibit.inputs), {}
        if inputs & own and not inputs & others and not exhibit.describes_render:
            found["population"] = named
        if inputs & failed and not exhibit.describes_render:
            found["warning"] = "A fit in this table's chapter failed its convergence checks."
        return found

    return {exhibit.label: about(exhibit) for exhibit in manifest.exhibits}


def _draw(source: str, book: Path, target: Path) -> None:
    """Write a picture as a PNG that is sharp at the page's width, since Word's SVG is erratic."""
    if embedded := re.match(r"data:[^,]*;base64,(.*)", source):
        content = base64.b64decode(embedded[1])
    elif (book / source).is_file():
        content = (book / source).read_bytes()
    else:
        raise InputError(f"the image {source[:80]} cannot go in {WORD}. Save it in the project.")
    target.write_bytes(content)
    if not content.startswith(b"\x89PNG"):
        page = "#set page(width: 6.5in, height: auto, margin: 0pt)"
        drawing = f'{page}\n#image(read("{target.name}", encoding: none), width: 100%)'
        target.write_bytes(compile_typst(drawing, target.parent, "png", _DPI))


def _design(width: int, height: int) -> bytes:
    """Pandoc's reference document, with our styles, page and footer."""
    margins = "".join(f' w:{side}="{_MARGIN}"' for side in ("top", "right", "bottom", "left"))
    section = (
        '<w:sectPr><w:footerReference w:type="default" r:id="footer"/>'
        f'<w:pgSz w:w="{width}" w:h="{height}"/>'
        f'<w:pgMar{margins} w:header="709" w:footer="709" w:gutter="0"/><w:titlePg/></w:sectPr>'
    )
    stock = pandoc("--print-default-data-file=reference.docx", folder=ASSETS)
    with zipfile.ZipFile(io.BytesIO(stock)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    body, links = "word/document.xml", "word/_rels/document.xml.rels"
    parts[body] = re.sub(r"(?s)<w:sectPr.*</w:sectPr>", section, parts[body])
    parts[links] = parts[links].replace("</Relationships>", f"{_FOOTER_LINK}</Relationships>")
    parts["word/footer1.xml"] = _FOOTER
    parts["word/styles.xml"] = (ASSETS / "styles.xml").read_text("utf-8")
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()
