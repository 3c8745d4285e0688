"""`nadirfit update`."""

import difflib
import re
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated

import typer

from nadirfit.commands import project
from nadirfit.commands.project import fingerprint
from nadirfit.common.files import CONFIG, PLAN, STATE, atomic_write
from nadirfit.errors import InputError

_LABEL = r"(?:sec|fig|tbl|eq|prp|def)-[\w-]*\w"
_DEFINED = re.compile(rf"""(?:\{{#|label: *|["'])({_LABEL})(?=[\s}}"'])""")
_USED = re.compile(rf"@({_LABEL})")
_CHAPTER = re.compile(r"""(\s*)- .*?([^\s"'{:,]+\.qmd)""")
_REFERENCE = re.compile(r"(?ms)^\s*@\w+\s*\{\s*([^,\s]+)\s*,.*?(?=^\s*@\w+\s*\{|\Z)")


@dataclass(frozen=True)
class Changes:
    """What an update would do.

    Attributes
    ----------
    before, stock
        The project's files and this release's, by name.
    write
        The new content of each file that changes.
    held
        The unedited chapters that stay as they are, each with the label that needs them to.
    edited
        The files that the user has changed.
    """

    before: dict[str, bytes]
    stock: dict[str, bytes]
    write: dict[str, bytes]
    held: dict[str, str]
    edited: list[str]


def update(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The project.")] = Path(),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change.")] = False,
) -> None:
    """Update the stock files that you have not edited, and show what differs in the others."""
    changes = find_changes(folder)
    for name in changes.edited:
        print(_difference(name, changes.write.get(name, changes.before[name]), changes.stock[name]))
    backup = None if dry_run else apply(folder, changes)
    for name in changes.write:
        done = "extended" if name in changes.edited else "updated"
        print(f"{'would be ' * dry_run}{done if name in changes.before else 'added'}: {name}")
    for name, label in changes.held.items():
        print(f"held back: {name}, since beside your chapters it would break @{label}")
    for name in changes.edited:
        if name not in changes.write:
            print(f"kept, since you edited it: {name}")
    if backup:
        print(f"The files as they were are in {backup}.")
    if changes.edited:
        print("To take a stock file whole, move yours out of the project and update again.")
    if changes.write and not dry_run:
        print("Render again: the last report was made from the earlier files.")
    elif not (changes.write or changes.edited or changes.held):
        print("Nothing to update.")


def find_changes(folder: Path) -> Changes:
    """Compare a project with this release's book. Nothing is written."""
    if not (folder / PLAN).is_file() or not (folder / CONFIG).is_file():
        raise InputError(
            f"{folder}: is not a report project, which has {PLAN} and {CONFIG}. Name one, or make "
            "one with `nadirfit init`."
        )
    given = project.read_stock(folder)
    only_paper = project.stock_files(True).keys() - project.stock_files(False).keys()
    paper = any((folder / name).exists() for name in only_paper)
    stock = project.stock_files(paper)
    needed = {"_hooks.py", "references.bib", *_listed(_read(folder / CONFIG))}
    before = {name: _read(folder / name) for name in {*stock, *needed} if (folder / name).exists()}
    write, edited = {}, []
    for name, content in stock.items():
        was, new = given.files.get(name), fingerprint(content)
        now = fingerprint(before.get(name, b""))
        if was and name not in (*before, *needed):
            continue  # The user has deleted it, and the book can do without it.
        if name not in before or (now == was != new and not (folder / name).is_symlink()):
            write[name] = _same_line_ends(content, before.get(name, b""))
        elif new != now:
            edited.append(name)
            more = _extended(name, before[name], content, given.outline)
            if new != was and more != before[name] and not (folder / name).is_symlink():
                write[name] = more
    if paper:  # Its new chapters may need new data. Data that are there are never replaced.
        data = project.example_files(paper, has_plan=True)
        write |= {name: data[name] for name in data if not (folder / name).exists()}
    held = _held_back(before, stock, write)
    write = {name: content for name, content in write.items() if name not in held}
    return Changes(before, stock, write, held, edited)


def apply(folder: Path, changes: Changes) -> Path | None:
    """Write the changes, and return where the files that they replace are kept."""
    backup = folder / STATE / "before-update" / time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    while backup.exists():
        backup = backup.with_name(f"{backup.name}-again")
    for name in changes.write.keys() & changes.before.keys():
        atomic_write(backup / name, changes.before[name])
    # The outline goes last, so that it never names a chapter that is yet to be written.
    for name in sorted(changes.write, key=lambda name: name == CONFIG):
        atomic_write(folder / name, changes.write[name])
    behind = {*changes.held, *changes.edited}
    current = {name: fingerprint(x) for name, x in changes.stock.items() if name not in behind}
    outline = project.entries(changes.stock[CONFIG])
    project.Stock(project.read_stock(folder).files | current, outline).save(folder)
    return backup if backup.exists() else None


def _extended(name: str, yours: bytes, stock: bytes, given: Mapping[str, str | None]) -> bytes:
    """An edited list with the entries that new chapters need; any other file as it is."""
    text, ours = _text(yours), _text(stock)
    if name == CONFIG:
        more = _with_chapters(text, ours, given)
    elif name == "references.bib":
        keys = {entry[1] for entry in _REFERENCE.finditer(text)}
        added = [x[0].strip() for x in _REFERENCE.finditer(ours) if x[1] not in keys]
        more = "".join([text, *(f"\n{entry}\n" for entry in added)])
    elif name == ".gitignore":
        added = [x for x in ours.splitlines() if x not in text.splitlines() and x[:1] != "#"]
        more = "\n".join([text.removesuffix("\n"), *added, ""]) if added else text
    else:
        return yours
    if more == text:
        return yours
    return _same_line_ends(more.encode(errors="surrogateescape"), yours)


def _with_chapters(config: str, stock: str, given: Mapping[str, str | None]) -> str:
    """An outline with the chapters that are new, and the new `when` of those left as `given`."""
    lines, after = config.split("\n"), None
    for ours in filter(None, map(_CHAPTER.match, stock.splitlines())):
        name, entry = ours[2], ours.string.lstrip()
        found = [(i, x) for i, x in enumerate(map(_CHAPTER.match, lines)) if x and x[2] == name]
        if found:
            place, yours = found[0]
            if _when(yours.string) == given.get(name, "") != _when(entry):
                lines[place] = yours[1] + entry
            after = place, yours[1]
        elif name not in given and after:
            after = after[0] + 1, after[1]
            lines.insert(after[0], after[1] + entry)
    return "\n".join(lines)


def _when(line: str) -> str | None:
    """The flag on an outline's line; unknown ("?") if its entry may go on to the next line."""
    found = re.search(r"when:\s*(\w+)", line)
    return found[1] if found else "?" if "file:" in line else None


def _held_back(
    before: dict[str, bytes], stock: dict[str, bytes], write: dict[str, bytes]
) -> dict[str, str]:
    """The chapters whose new text would leave a label missing or doubled in this project."""
    excused = _broken(before) | _broken(stock)
    held: dict[str, str] = {}
    while True:
        coming = {name: content for name, content in write.items() if name not in held}
        blamed = {
            name: label
            for label in sorted(_broken(before | coming) - excused)
            for name in coming.keys() & before.keys()
            if _labels(coming[name], label) != _labels(before[name], label)
        }
        if not blamed:
            return held
        held |= blamed


def _broken(files: dict[str, bytes]) -> set[str]:
    """The labels that a book's text refers to but lacks, or gives in two chapters."""
    texts = [_text(files[name]) for name in _listed(files[CONFIG]) if name in files]
    defined = Counter(label for text in texts for label in set(_DEFINED.findall(text)))
    missing = {label for text in texts for label in _USED.findall(text) if not defined[label]}
    return missing | {label for label, count in defined.items() if count > 1}


def _labels(chapter: bytes, label: str) -> tuple[bool, bool]:
    return label in _DEFINED.findall(_text(chapter)), label in _USED.findall(_text(chapter))


def _listed(config: bytes) -> set[str]:
    found = re.findall(r"""[^\s"'{\[:,]+\.qmd""", re.sub(r"(?m)(^|\s)#.*", "", _text(config)))
    return {str(PurePosixPath(name)) for name in found}


def _difference(name: str, yours: bytes, stock: bytes) -> str:
    texts = (content.decode("utf-8-sig", "replace").splitlines() for content in (yours, stock))
    lines = difflib.unified_diff(next(texts), next(texts), f"yours/{name}", f"stock/{name}", n=2)
    return "".join(line.removesuffix("\n") + "\n" for line in lines)


def _same_line_ends(content: bytes, model: bytes) -> bytes:
    return content.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n") if b"\r\n" in model else content


def _text(content: bytes) -> str:
    return content.decode(errors="surrogateescape").replace("\r\n", "\n")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Move it away.") from error
