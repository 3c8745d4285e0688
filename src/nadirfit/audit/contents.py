"""What a finished book holds: the digest that it prints, and where it shows single patients."""

import base64
import html
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from nadirfit.audit.manifest import File, Manifest
from nadirfit.common.files import BOOK

if TYPE_CHECKING:
    import pandas as pd

    from nadirfit.audit.patients import Patients

Locate = Callable[[File], Path | None]

DOCUMENTS = (".pdf", ".docx")

_GUIDE = re.compile(r"inputs\s+and\s+results\s+is</p>|This\s+preview\s+has\s+no\s+audit\s+trail")
_EMBEDDED = re.compile(r"data:([\w/+.-]+)[^,\"']*;base64,([\w+/=]+)")
# A character by its code, an escaped one, and what is not text.
_RTF = re.compile(r"\\u(-?\d+) ?\??|\\([\\{}])|\\[a-z]+-?\d* ?|[{}]")
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg")
_PRINTED = re.compile(r"-?\d+\.\d{5,}")


def wrong_digest(manifest: Manifest, locate: Locate) -> list[str]:
    """The pages and documents whose reviewer's guide does not print the manifest's digest."""
    paths = {f.path: path for f in manifest.files if f.kind == "output" and (path := locate(f))}
    pages = {name: _read(path) for name, path in paths.items() if name.endswith(".html")}
    guides = [name for name, text in pages.items() if _GUIDE.search(text)]
    wrong = [name for name in guides if manifest.digest not in pages[name]]
    if guides or any(exhibit.label == "tbl-guide-render" for exhibit in manifest.exhibits):
        for name in sorted(paths.keys() & {f"{BOOK}/report{suffix}" for suffix in DOCUMENTS}):
            if not any(manifest.digest in re.sub(r"\W", "", x) for x in _texts(paths[name])):
                wrong.append(name)
    return wrong


def judged(manifest: Manifest, locate: Locate, trials: Sequence["Patients"]) -> Manifest:
    """The manifest, with each file and exhibit marked whose values are those of single patients.

    A marked file stays out of a default bundle. The pages of the report cannot, so those that
    show patients are listed in `patient_pages` instead.
    """
    from nadirfit.audit.patients import selects_patients

    def holds(file: File) -> bool:
        if (path := locate(file)) is None:
            return False
        selects = file.kind == "plan" and selects_patients(path)
        return selects or _holds(path, PurePosixPath(file.path).suffix, trials)

    private = {exhibit.csv for exhibit in manifest.exhibits if exhibit.patient_level}
    # Quarto copies into the book any file that a chapter links to.
    copies = {
        file.sha256
        for file in manifest.files
        if file.patient_level and not file.path.lower().endswith(_PICTURES)
    }
    # A report that shows patients anyway is of more use to a reviewer with its plan and chapters.
    authored = ("plan", "chapter") if manifest.patient_level else ()
    files, pages, documents = [], [], []
    for file in manifest.files:
        marked = file.patient_level
        if file.software or marked or file.path.startswith(f"{BOOK}/site_libs/"):
            pass
        elif file.kind == "output" and (file.path in private or file.sha256 in copies):
            marked = True
        elif file.kind == "output" and file.path.endswith(DOCUMENTS):
            documents.append(file)
        elif file.kind in authored or (file.kind == "output" and not file.path.endswith(".csv")):
            pages += [file.path] * holds(file)
        else:
            marked = holds(file)
        files.append(file.model_copy(update={"patient_level": marked}))
    private |= {file.path for file in files if file.patient_level}
    exhibits = [
        e.model_copy(update={"patient_level": True}) if e.csv and e.csv in private else e
        for e in manifest.exhibits
    ]
    shown = [exhibit for exhibit in exhibits if exhibit.patient_level]
    outputs = [file.path for file in files if file.kind == "output" and not file.patient_level]
    pages += [name for name in outputs if any(exhibit.is_in(name) for exhibit in shown)]
    # Reading a PDF is slow, and it holds whatever the pages hold.
    in_pages = any(name in outputs for name in pages)
    pages += [file.path for file in documents if in_pages or holds(file)]
    update = {"files": files, "exhibits": exhibits, "patient_pages": sorted(set(pages))}
    return manifest.model_copy(update=update)


def _holds(path: Path, suffix: str, trials: Sequence["Patients"]) -> bool:
    import numpy as np

    from nadirfit.audit.patients import in_table

    tables = list(_tables(path.read_bytes(), suffix))
    if any(in_table(table, trials) for table in tables):
        return True
    if suffix in (".csv", ".parquet", ".zip"):
        return not tables and suffix != ".zip" and path.stat().st_size > 1
    for text in _texts(path):
        # Among many numbers, a listing is a stretch of them; and a picture's are its own.
        printed = [] if suffix == ".svg" else _PRINTED.findall(text.replace("\N{MINUS SIGN}", "-"))
        numbers = np.array(printed, dtype=float)
        stretches = [numbers[start : start + 16] for start in range(0, len(numbers), 8)]
        for trial in trials:
            if trial.named_in(text) or any(trial.are_own(each, many=0) for each in stretches):
                return True
    return False


def _tables(content: bytes, suffix: str) -> Iterator["pd.DataFrame"]:
    """The tables in a file, as far as they can be read."""
    import numpy as np
    import pandas as pd

    with suppress(ValueError, OSError, zipfile.BadZipFile):
        if suffix == ".csv":
            yield pd.read_csv(io.BytesIO(content), low_memory=False)
        elif suffix == ".parquet":
            yield pd.read_parquet(io.BytesIO(content))
        elif suffix == ".npy":
            yield pd.DataFrame({"values": np.load(io.BytesIO(content)).ravel()})
        elif suffix == ".json" and isinstance(value := json.loads(content), list | str):
            yield pd.DataFrame({"values": [str(item) for item in [value, *value]]})
        elif suffix == ".zip":
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for name in archive.namelist():
                    yield from _tables(archive.read(name), PurePosixPath(name).suffix)
        elif suffix == ".html":
            for table in re.findall(r"<table.*?</table>", content.decode(errors="replace"), re.S):
                rows = [
                    re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.S) for row in table.split("</tr>")
                ]
                cells = [[_words(cell).strip() for cell in row] for row in rows if row]
                body = pd.DataFrame(cells[1:])
                yield body.rename(columns=dict(enumerate(cells[0]))) if cells else body


def _texts(path: Path) -> Iterator[str]:
    """The text of a file, with that of the SVG figures in it. A PDF's comes last page first."""
    if path.suffix == ".pdf":
        from pypdf import PdfReader
        from pypdf.errors import PyPdfError

        with suppress(PyPdfError):
            yield from (page.extract_text() for page in reversed(PdfReader(path).pages))
    elif path.suffix == ".docx":
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.endswith((".xml", ".svg")):
                    text = archive.read(name).decode(errors="replace")
                    yield _words(re.sub(r"</w:p>|<!--|-->", " ", text))
    elif path.suffix == ".rtf":
        text = _RTF.sub(lambda m: chr(int(m[1]) % 65536) if m[1] else m[2] or "", _read(path))
        yield text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    elif path.suffix.lower() not in _PICTURES[:-1]:
        text = _read(path)
        yield html.unescape(_EMBEDDED.sub(" ", text))
        for kind, coded in _EMBEDDED.findall(text):
            if kind == "image/svg+xml":
                yield re.sub(r"\d+\.\d+", " ", base64.b64decode(coded).decode(errors="replace"))


def _words(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")
