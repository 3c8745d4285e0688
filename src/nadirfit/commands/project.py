"""A new report project, copied from the book that ships with the package."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import yaml

from nadirfit.common import resources
from nadirfit.common.files import CONFIG, PLAN, atomic_write, files_under, refuse_newer, write_json
from nadirfit.common.spelling import suggest_arguments
from nadirfit.errors import InputError

TEMPLATE = Path(__file__).parent / "template"
SCHEMA = "analysis.schema.json"
RECORD = ".nadirfit-stock.json"

Entries = dict[str, str | None]  # an outline: each chapter's `when`


@dataclass(frozen=True)
class Stock:
    """What nadirfit gave a project: the `fingerprint` of each file, and the outline."""

    files: dict[str, str]
    outline: Entries

    def save(self, folder: Path) -> None:
        """Write the record by which a later release will tell what has been edited."""
        write_json(folder / RECORD, {"version": 1, "files": self.files, "outline": self.outline})


@suggest_arguments
def init(folder: str | Path, *, paper: bool = False) -> tuple[list[str], list[str]]:
    """Write a project that renders as it is. Files that exist already are left alone.

    Parameters
    ----------
    folder
        Where to write it. If this holds a plan, the report is added to it, with no example data.
    paper
        Write the book that reproduces the paper, in place of a report on one trial.

    Returns
    -------
    written, kept
        The names of the files written, and of those that were there and differ from ours.
    """
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder for the project.")
    book, before = stock_files(paper), read_stock(folder)
    new = {name: fingerprint(book[name]) for name in book if not (folder / name).exists()}
    if new:
        outline = entries(book[CONFIG]) if CONFIG in new else before.outline
        Stock(before.files | new, outline).save(folder)
    written, kept = [], []
    for name, content in (book | example_files(paper, (folder / PLAN).exists())).items():
        target = folder / name
        if not target.exists():
            atomic_write(target, content)
            written.append(name)
        elif not target.is_file() or target.read_bytes() != content:
            kept.append(name)
    return written, kept


def stock_files(paper: bool) -> dict[str, bytes]:
    """This release's book, by each file's name in a project."""
    outline = entries((resources.PROJECT / CONFIG).read_bytes())
    chapters = [name for name, when in outline.items() if paper or when != "paper"]
    names = (CONFIG, "_hooks.py", "references.bib", *chapters)
    paths = {name: resources.PROJECT / name for name in names}
    paths |= {f".{name}": TEMPLATE / name for name in ("gitignore", "gitattributes")}
    paths["README.md"] = TEMPLATE / "README.md"
    return {name: path.read_bytes() for name, path in (paths | {SCHEMA: resources.SCHEMA}).items()}


def example_files(paper: bool, has_plan: bool) -> dict[str, bytes]:
    """Data, then the plan: last, so that running again completes a project that was cut short."""
    root = resources.PROJECT
    if paper:
        files = {p.relative_to(root).as_posix(): p.read_bytes() for p in files_under(root / "data")}
        plan = (root / PLAN).read_bytes().replace(b"src/nadirfit/plan/schema.json", SCHEMA.encode())
        return files | {PLAN: plan}
    names = () if has_plan else ("patients.csv", "scans.csv")
    paths = {f"data/simulated_{name}": root / "data" / "empower_like" / name for name in names}
    return {name: path.read_bytes() for name, path in (paths | {PLAN: TEMPLATE / PLAN}).items()}


def entries(config: bytes) -> Entries:
    """The chapters that a stock `_quarto.yml` lists."""
    outline = yaml.safe_load(config)["outline"]
    listed = outline["chapters"] + outline["appendices"]
    return dict((x, None) if isinstance(x, str) else (x["file"], x["when"]) for x in listed)


def fingerprint(content: bytes) -> str:
    """A hash that an editor's or Git's change of line ends, or a byte-order mark, leaves alone."""
    plain = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    return hashlib.sha256(plain).hexdigest()


def read_stock(folder: Path) -> Stock:
    """A project's record; without one, that of the first release, which wrote none."""
    path = folder / RECORD if (folder / RECORD).exists() else TEMPLATE / "first-release.json"
    try:
        record = dict(json.loads(path.read_bytes()))
        refuse_newer(record, 1, path)
        return Stock(dict(record["files"]), dict(record["outline"]))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: cannot be read. Restore it, or delete it; files that differ from this "
            "release's will then count as edited."
        ) from error
