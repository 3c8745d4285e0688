"""The manifest: what went into a report, what came out, and how."""

import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from nadirfit.common.files import BOOK, FIRST_RELEASE, differences, file_hash, refuse_newer, some
from nadirfit.errors import InputError

VERSION = 2
MANIFEST = f"{BOOK}/manifest.json"
CSV = f"{BOOK}/csv"
RECORD = ".record.json"

Kind = Literal[
    "data",
    "plan",
    "chapter",
    "module",
    "settings",
    "other",
    "package",
    "stan",
    "archive",
    "result",
    "record",
    "output",
    "made",
    "unused",
]
# A record holds a date, an output prints the digest, and a chapter wrote a made file. Only version
# 1 has unused files.
_UNPINNED = ("record", "output", "made", "unused")
_SINCE_2 = {"chapters", "ignored", "uncovered", "patient_level", "patient_pages"}
_LETTERS = {"data": "D", "plan": "P", "archive": "A"}


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True)


class File(_Entry):
    """One file.

    Attributes
    ----------
    path
        Relative to the project, with forward slashes.
    shipped
        For a file that came with nadirfit, its path in nadirfit's source tree.
    plan_input
        For a data file that the plan names by an absolute path, its place among the plan's files.
    """

    path: str
    kind: Kind
    sha256: str
    size: int
    patient_level: bool = False
    shipped: str | None = None
    plan_input: int | None = None

    @classmethod
    def of(cls, file: Path, name: str, kind: Kind, **more: Any) -> "File":
        """The entry of a file as it is now."""
        return cls(path=name, kind=kind, sha256=file_hash(file), size=file.stat().st_size, **more)

    @property
    def software(self) -> bool:
        """Whether it came with nadirfit."""
        return self.shipped is not None or self.kind in ("package", "stan")

    @property
    def outside(self) -> bool:
        """Whether its path leads out of the project."""
        return bool(re.match(r"\.\./|/|[A-Za-z]:/", self.path))


class Result(_Entry):
    """A stored result or an archive, with the values and source files that determined it."""

    name: str
    path: str
    sha256: str
    status: Literal["computed", "reused", "archive"]
    key: str | None = None
    computed_at: str | None = None
    seconds: float | None = None
    inputs: dict[str, Any] = {}
    code: list[str] = []
    details: dict[str, Any] = {}


class Exhibit(_Entry):
    """A table or figure. `inputs` are the files that its chapter had used before showing it."""

    label: str
    chapter: str | None
    caption: str = ""
    inputs: list[str]
    csv: str | None
    patient_level: bool
    describes_render: bool = False

    @property
    def title(self) -> str:
        """The first sentence of the caption, in Markdown."""
        return first_sentence(self.caption)

    def is_in(self, output: str) -> bool:
        """Whether a file of the book shows it, or holds its numbers."""
        path = PurePosixPath(output)
        whole = path.suffix in (".pdf", ".docx")
        return whole or path.stem == self.label or output == page_of(self.chapter or "index.qmd")


class Manifest(_Entry):
    """Everything recorded about one render. docs/audit.md describes each field."""

    version: int = VERSION
    digest: str
    user: str
    started: str
    finished: str
    seconds: float
    profile: str
    renderer: dict[str, str]
    platform: dict[str, str]
    git: dict[str, Any] | None
    packages: dict[str, str]
    settings: dict[str, Any]
    warnings: list[str]
    results: list[Result]
    exhibits: list[Exhibit]
    programs: dict[str, list[str]]
    chapters: list[str] = []
    ignored: list[str] = []
    uncovered: list[str] = []
    patient_level: bool = True
    patient_pages: list[str] = []
    files: list[File]

    @property
    def release(self) -> str:
        """The version of nadirfit that rendered the report."""
        return self.packages.get("nadirfit", "") if self.version >= 2 else FIRST_RELEASE

    @property
    def references(self) -> dict[str, str]:
        """A short name for each input and result, by its path: D1 for data, R1 for a result."""
        names: dict[str, str] = {}
        for kind, letter in _LETTERS.items():
            paths = [file.path for file in self.files if file.kind == kind]
            names |= {path: f"{letter}{i}" for i, path in enumerate(paths, start=1)}
        stored = [result for result in self.results if result.status != "archive"]
        stored.sort(key=lambda result: ("converged" not in result.details, result.name))
        return names | {result.path: f"R{i}" for i, result in enumerate(stored, start=1)}

    def fit_name(self, fit: Result) -> str:
        """A fit as the guide calls it, with what tells it from the plan's own, which is first."""
        own = self.fits[0]
        before, after = [
            {key: each.details.get(key) for key in ("model", "priors", "sampling")}
            for each in (own, fit)
        ]
        traits = differences(before, after, wording="{place} {after}")
        if fit.details.get("trial") != own.details.get("trial"):
            traits.insert(0, f"other data, {fit.details.get('patients')} patients")
        about = some(traits, 4, "; ") or "the plan's own fit"
        return f"{self.references[fit.path]}, {PurePosixPath(fit.path).stem} ({about})"

    @property
    def fits(self) -> list[Result]:
        """The results that are posterior samples."""
        return [result for result in self.results if "converged" in result.details]

    @property
    def engines(self) -> list[str]:
        """The engines that made the fits; CmdStan, which is no Python package, with its version."""
        versions = {
            fit.details["engine"]: fit.inputs.get("versions", {}).get("cmdstan", "")
            for fit in self.fits
        }
        return [f"{name} {versions[name]}".strip() for name in sorted(versions)]

    def text(self) -> str:
        """The content of manifest.json."""
        document = self.model_dump(mode="json", exclude=_SINCE_2 if self.version < 2 else None)
        document["files"] = [file.model_dump(exclude_defaults=True) for file in self.files]
        return json.dumps(document, indent=1) + "\n"


def first_sentence(caption: str) -> str:
    """The start of a caption in Markdown, where an escaped full stop ends nothing."""
    return re.split(r"(?<=[^\\][.?])\s+(?=[A-Z])", " ".join(caption.split()))[0]


def page_of(chapter: str) -> str:
    """A chapter's HTML page."""
    return f"{BOOK}/{chapter.removesuffix('.qmd')}.html"


def digest_of(files: Iterable[File]) -> str:
    """SHA-256 of the sorted lines that `sha256sum` would print for the inputs and results."""
    lines = sorted(f"{f.sha256}  {f.path}\n" for f in files if f.kind not in _UNPINNED)
    return hashlib.sha256("".join(lines).encode(errors="surrogateescape")).hexdigest()


def read_manifest(path: Path) -> Manifest:
    """Read a manifest. Raises InputError if it is absent, damaged or of a newer version."""
    try:
        document = dict(json.loads(path.read_bytes()))
        refuse_newer(document, VERSION, path)
        return Manifest.model_validate(document)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); name a project that has been rendered, "
            "or run `nadirfit render` first"
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: is damaged; restore it or render again") from error
