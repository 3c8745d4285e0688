"""One zip for a reviewer: the report with all that is needed to check it."""

import hashlib
import json
import re
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

from nadirfit.audit.code import SOURCE
from nadirfit.audit.collect import trials_of
from nadirfit.audit.contents import judged
from nadirfit.audit.log import LOG
from nadirfit.audit.manifest import MANIFEST, Exhibit, File, Manifest
from nadirfit.audit.project import BUNDLE_MARK
from nadirfit.audit.sources import bundled_name, original
from nadirfit.audit.verify import (
    BUNDLE,
    BUNDLE_VERSION,
    INSTRUCTIONS,
    PACKAGES,
    SUMS,
    Verification,
    verify,
)
from nadirfit.common.files import BOOK, atomic_path
from nadirfit.common.spelling import suggest_arguments
from nadirfit.errors import InputError

_CHUNK = 1 << 20
_PACKED = (".nc", ".parquet", ".zip", ".png", ".pdf", ".gz", ".xlsx", ".docx")

# These hold passwords, and go into a bundle only if a chapter reads them.
_SECRET = re.compile(
    r"(^|/)(\.(env|Renviron|netrc|pypirc|ssh|aws)|_environment\.local)|\.(pem|key)$"
)

_READABLE = (
    "Figures are vector drawings, so the values in them can be read back exactly. Warnings, in the "
    "report and the manifest, may quote ids.\nFor a report without any of this, set "
    "`patient_level: false` under `report` in the plan, and render again."
)
_NONE_FOUND = (
    "No patient's id or own values were found in the report, whose tables, stored results and text "
    "were searched for them. The search cannot see into a picture that has no numbers beside it, "
    "or tell a short numeric id in prose from a count."
)
_NOT_SEARCHED = "The data are not at hand, so the report was not searched for patients' values."

_INSTRUCTIONS = """\
Report {digest}
Rendered by {user} at {finished}, with the {profile} profile.

Read    _book/index.html, or the PDF beside it. The last appendix is the reviewer's guide.
Check   sha256sum -c SHA256SUMS     (macOS: shasum -a 256 -c SHA256SUMS; `verify` does this too)
Verify  python3 -m venv .venv
        .venv/bin/python -m pip install --only-binary :all: -r packages.txt
        PYTHONPATH="$PWD/{source}" .venv/bin/python -m nadirfit verify
or, in PowerShell,
        python -m venv .venv
        .venv\\Scripts\\python -m pip install --only-binary :all: -r packages.txt
        $env:PYTHONPATH = "$PWD/{source}"; .venv\\Scripts\\python -m nadirfit verify

The digest above must be the one that the reviewer's guide prints.
packages.txt lists the packages as installed for this render, under Python {python}.
Adding --rerun to the last command recomputes every result. That runs the code in this bundle.
{lost}
{patients}
"""


@dataclass(frozen=True)
class Bundle:
    """What was written. `description` says, in sentences, where single patients appear in it."""

    path: Path
    count: int
    included: list[File]
    withheld: list[File]
    shown: list[Exhibit]
    description: str = ""


@suggest_arguments
def bundle(
    folder: str | Path = ".", out: str | Path | None = None, *, patient_level: bool = False
) -> Bundle:
    """Verify a project and pack it as `write_bundle` does. Raises InputError if it has changed."""
    folder, output = Path(folder).resolve(), None if out is None else Path(out)
    return write_bundle(folder, verify(folder), output, patient_level=patient_level)


def write_bundle(
    folder: Path, checked: Verification, output: Path | None = None, *, patient_level: bool = False
) -> Bundle:
    """Pack a project that has passed `verify`.

    Parameters
    ----------
    output
        The zip. By default ``bundle-<start of the digest>.zip`` in the project.
    patient_level
        Include the data, and the results and CSV files that hold values of single patients.
    """
    manifest, bundled = checked.manifest, checked.bundled
    if manifest is None or not checked.packable:
        raise InputError(f"{folder}: does not match its manifest; see `nadirfit verify`")
    if patient_level and any(file.kind != "unused" for file in checked.withheld):
        raise InputError(f"{folder}: came without its patient-level files; omit --patient-level")
    output = _target(folder, output, manifest)
    searched = True
    if manifest.version < 2:  # Its patient-level files were told by the names of their columns.
        trials = trials_of(folder, manifest, bundled=bundled)
        manifest = judged(manifest, lambda file: original(folder, file, bundled=bundled), trials)
        searched = bool(trials)
    files = [file for file in manifest.files if file.kind != "unused"]
    gone = {file.path for file in checked.withheld}
    private = [file for file in files if file.patient_level or file.path in gone]
    secret = [file for file in private if file.kind == "other" and _SECRET.search(file.path)]
    withheld = secret if patient_level else private
    included = [file for file in private if file not in withheld]
    absent = {file.path for file in (*checked.lost, *withheld)}
    kept = [file for file in files if file.path not in absent]
    shown = [exhibit for exhibit in manifest.exhibits if exhibit.patient_level]
    description = _describe(manifest, included, withheld, shown, searched)
    with atomic_path(output) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.comment, sums = BUNDLE_MARK, {}
        for file in kept:
            name, path = bundled_name(file), original(folder, file, bundled=bundled)
            if path is None or _add(archive, name, path) != file.sha256:
                raise InputError(f"{file.path}: changed while it was being packed; try again")
            sums[name] = file.sha256
        for name in (MANIFEST, LOG):
            sums[name] = _add(archive, name, folder / name)
        about = {
            "version": BUNDLE_VERSION,
            "manifest": sums[MANIFEST],
            "withheld": [file.path for file in manifest.files if bundled_name(file) not in sums],
        }
        texts = {
            BUNDLE: json.dumps(about, indent=1) + "\n",
            PACKAGES: _requirements(manifest),
            INSTRUCTIONS: _instructions(manifest, checked, description),
        }
        if taken := [name for name in (*texts, SUMS) if name in sums]:
            raise InputError(
                f"{folder / taken[0]}: a bundle has a file of this name; rename or remove the "
                "project's, and render again"
            )
        for name, text in texts.items():
            archive.writestr(_member(name), text)
            sums[name] = hashlib.sha256(text.encode()).hexdigest()
        archive.writestr(_member(SUMS), "".join(f"{sums[n]}  {n}\n" for n in sorted(sums)))
    return Bundle(output, len(sums) + 1, included, withheld, shown, description)


def _describe(
    manifest: Manifest,
    included: list[File],
    withheld: list[File],
    shown: list[Exhibit],
    searched: bool,
) -> str:
    """Where a bundle holds values of single patients, for the terminal and for the reviewer."""
    lists = {
        "Files included that are or may be patient-level:": [file.path for file in included],
        "Files left out that are or may be patient-level (the manifest has their hashes):": [
            file.path for file in withheld
        ],
        "The report itself shows patient-level content in:": [
            f"{exhibit.label}  {exhibit.title}".rstrip() for exhibit in shown
        ],
        "So THIS BUNDLE HOLDS PATIENTS' IDS OR OWN VALUES, in:": manifest.patient_pages,
    }
    lines = ["\n  ".join([title, *names]) for title, names in lists.items() if names]
    if shown or manifest.patient_pages:
        lines.append(_READABLE)
    elif searched:
        lines.append(_NONE_FOUND)
        if manifest.patient_level:
            lines.append("Warnings on the data may quote ids, and so may the plan.")
    return "\n".join(lines if searched else [*lines, _NOT_SEARCHED])


def _instructions(manifest: Manifest, checked: Verification, patients: str) -> str:
    apart = any(file.path.startswith(f"shipped/{SOURCE}/") for file in manifest.files)
    lost = (
        f"This bundle lacks {len(checked.lost)} files of nadirfit {manifest.release}, which kept "
        "no copy of its code. So install nadirfit, and\nrun `nadirfit verify` in place of the last "
        "command. The manifest has the hashes of those files.\n"
    )
    return _INSTRUCTIONS.format(
        **manifest.model_dump(include={"digest", "user", "finished", "profile"}),
        python=manifest.platform["python"],
        source="shipped/src" if apart else "src",
        lost=lost * bool(checked.lost),
        patients=patients,
    )


def _target(folder: Path, output: Path | None, manifest: Manifest) -> Path:
    name = f"bundle-{manifest.digest[:12]}.zip"
    path = folder / name if output is None else output / name if output.is_dir() else output
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path}: a bundle is a zip file; give a name that ends in .zip")
    if path.resolve() in {(folder / file.path).resolve() for file in manifest.files}:
        raise InputError(f"{path}: is one of the report's files; write the bundle elsewhere")
    for part in (BOOK, "stan", SOURCE):
        if path.resolve().is_relative_to((folder / part).resolve()):
            raise InputError(f"{path}: would be an added file in {part}/; write it elsewhere")
    return path


def _requirements(manifest: Manifest) -> str:
    versions = manifest.packages.items()
    return "".join(f"{name}=={version}\n" for name, version in versions if name != "nadirfit")


def _member(name: str) -> zipfile.ZipInfo:
    if re.search(r"[\\\x00-\x1f\ud800-\udfff]", name):
        raise InputError(f"{name!r}: such a name cannot be listed in {SUMS}; rename the file")
    member = zipfile.ZipInfo(name, time.localtime()[:6])
    member.external_attr = 0o100644 << 16
    member.compress_type = zipfile.ZIP_STORED if name.endswith(_PACKED) else zipfile.ZIP_DEFLATED
    return member


def _add(archive: zipfile.ZipFile, name: str, path: Path) -> str:
    """Copy a file in, and return the hash of the very bytes that went in."""
    checksum, member = hashlib.sha256(), _member(name)
    member.file_size = path.stat().st_size
    with path.open("rb") as source, archive.open(member, "w") as target:
        while chunk := source.read(_CHUNK):
            checksum.update(chunk)
            target.write(chunk)
    return checksum.hexdigest()
