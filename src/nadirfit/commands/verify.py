"""`nadirfit verify`."""

import textwrap
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nadirfit import __version__
from nadirfit.common.files import some
from nadirfit.errors import InputError

if TYPE_CHECKING:
    from nadirfit.audit.manifest import Manifest
    from nadirfit.audit.rerun import Rerun
    from nadirfit.audit.verify import Verification

Project = Annotated[Path, typer.Argument(metavar="[DIR]", help="The project, or a bundle.")]

_KINDS = {
    "package": "nadirfit's code",
    "stan": "Stan code",
    "result": "stored result",
    "record": "record of a stored result",
    "unused": "not read by the report",
    "module": "Python code",
    "other": "a file of the project",
    "made": "written by a chapter",
}
# How many replicates of each archive a rerun fits again.
SAMPLE = 3


def verify(
    folder: Project = Path(),
    rerun: Annotated[
        bool,
        typer.Option(
            "--rerun",
            help="Also recompute everything from the raw data, and compare. "
            "This runs the project's code and takes as long as a first render.",
        ),
    ] = False,
) -> None:
    """Check every input, result and output against the report's manifest."""
    checked = verified(folder)
    if rerun and not _rerun(folder.resolve(), checked):
        raise typer.Exit(1)


def verified(folder: Path, *, to_pack: bool = False) -> "Verification":
    """Verify a project and print what was found; exit with 1 if it does not match.

    With `to_pack`, a change in a checkout's own nadirfit passes, since the render kept its code.
    """
    from nadirfit.audit.verify import LINE_ENDS
    from nadirfit.audit.verify import verify as verify_folder

    if folder.is_file():
        remedy = "unpack it and name that folder" if folder.suffix == ".zip" else "name its folder"
        raise InputError(f"{folder}: is a file; {remedy}")
    checked = verify_folder(folder)
    for finding in checked.findings:
        about = "; ".join(filter(None, [_KINDS.get(finding.kind, finding.kind), finding.detail]))
        print(f"{finding.state}: {_printable(finding.path)} ({_printable(about)})")
        if finding.kind in ("manifest", "run log", "bundle"):
            _indent("affects the trail itself")
        elif finding.affects or finding.kind == "output":
            _indent(f"affects {', '.join(finding.affects) or 'no table or figure'}")
        else:
            _indent("no table or figure was seen to depend on it, but any may")
    for note in checked.notes:
        _say(note)
    manifest = checked.manifest
    if manifest is not None and checked.ok:
        _print_match(manifest, checked)
        return checked
    counts = Counter(finding.state for finding in checked.findings)
    found = ", ".join(f"{count} {state}" for state, count in counts.items())
    if not checked.packable:
        print(f"Not verified: {found}. Restore those files, or render again.")
        if any((each.state, each.kind) == ("added", "other") for each in checked.findings):
            print("Files listed in .nadirfitignore before a render are not checked.")
    else:
        _say(
            f"Not verified: {found}, all in this checkout's own nadirfit. Every other file is "
            "intact. The render kept the code that made the report, and `nadirfit bundle` packs it."
        )
    if any(finding.detail == LINE_ENDS for finding in checked.findings):
        _say(
            "Git changes line ends under core.autocrlf. To stop it, commit a .gitattributes that "
            "says `* -text`, add the original files again, and clone afresh."
        )
    if not (to_pack and checked.packable):
        raise typer.Exit(1)
    return checked


def _print_match(manifest: "Manifest", checked: "Verification") -> None:
    made = f"nadirfit {manifest.release}"
    if manifest.version >= 2:
        print(f"Verified: {checked.checked} files and the run log match the manifest.")
    else:
        _print_intact(manifest, checked)
    _say(f"Rendered by {manifest.user} at {manifest.finished} ({manifest.profile}), with {made}.")
    if checked.lost:
        _say(
            f"Only the software differs: this is nadirfit {__version__}, and {made} kept no copy "
            f"of its code, so {len(checked.lost)} of its files were not checked. To check those "
            "too, verify with that release, or from a bundle that it made."
        )
    elif checked.software:
        _say(
            f"The code that made it is kept and intact. The running nadirfit, {__version__}, "
            f"differs from that in {some(checked.software, 3)}, so a new render may give other "
            "numbers."
        )
    if manifest.version < 2:
        _say(
            f"This is short of a full verification: {made} did not record every file that a "
            "chapter could read, and could reuse an outdated table. `--rerun` tests the numbers."
            + f" Not in its manifest: {some(checked.unlisted)}."
            * bool(checked.unlisted)
        )
    if absent := [file for file in checked.withheld if file.kind != "unused"]:
        print(f"Not checked: {len(absent)} patient-level files that this bundle leaves out.")
    for what in manifest.uncovered:
        _say(f"Not checked: {what}; only the files that the manifest lists are covered.")
    for fit in manifest.fits:
        if not fit.details["converged"]:
            _say(f"This fit failed its convergence checks: {manifest.fit_name(fit)}.")
    print(f"Digest, to compare with the report's: {manifest.digest}")


def _print_intact(manifest: "Manifest", checked: "Verification") -> None:
    """For a manifest of version 1, which cannot bear the word "Verified"."""
    absent = {file.path for file in (*checked.lost, *checked.withheld)}
    files = [file for file in manifest.files if file.path not in absent]
    counts = Counter("nadirfit's code" if f.software else _KINDS.get(f.kind, f.kind) for f in files)
    print(f"Intact: {checked.checked} files and the run log match the manifest.")
    _indent("; ".join(f"{kind}: {count}" for kind, count in counts.items()))


def _rerun(folder: Path, checked: "Verification") -> bool:
    from nadirfit.audit.rerun import rerun

    assert checked.manifest is not None
    print("Recomputing from the raw data, in a temporary folder.", flush=True)
    outcome = rerun(folder, checked, _render)
    _print_rerun(outcome)
    agrees = _sample_study(folder, checked.manifest, checked.bundled) and outcome.ok
    print("The rerun agrees with the report." if agrees else "The rerun differs from the report.")
    return agrees


def _render(folder: Path, profile: str) -> None:
    from nadirfit.rendering import render

    render(folder, profile)


def _print_rerun(outcome: "Rerun") -> None:
    from nadirfit.audit.rerun import FALSE_ALARM, UNJUDGED

    if outcome.changes:
        print(f"The setting differs: {'; '.join(outcome.changes)}.")
        print(
            "So posterior means are held to Monte Carlo error, "
            f"with a limit that a sound rerun passes {1 - FALSE_ALARM:.1%} of the time."
        )
    else:
        print("The platform, engine and software are the same, so everything must be identical.")
    for kind, title in (("result", "Stored results"), ("exhibit", "Tables and figures")):
        chosen = [each for each in outcome.comparisons if each.kind == kind]
        counts = Counter(each.verdict for each in chosen)
        print(f"{title}: {', '.join(f'{n} {verdict}' for verdict, n in counts.items()) or 'none'}.")
        for each in chosen:
            if each.verdict == "differs" or each.detail:
                _indent(f"{each.name}: {each.verdict}" + f" ({each.detail})" * bool(each.detail))
        if unjudged := [each.name for each in chosen if each.verdict == UNJUDGED]:
            _indent(f"not identical, with no stated error to judge by: {', '.join(unjudged)}")


def _sample_study(folder: Path, manifest: "Manifest", bundled: bool) -> bool:
    """Fit a few replicates of each archive again.

    The digest picks them, so whoever made the archive could not know which.
    """
    from nadirfit.audit.sources import original
    from nadirfit.study.archive import REPLICATE, read_archive
    from nadirfit.study.recheck import recheck

    agrees, sampled = True, False
    for file in manifest.files:
        if file.kind != "archive" or not (name := file.path).endswith(".parquet"):
            continue
        if (path := original(folder, file, bundled=bundled)) is None:
            _say(f"{name}: not rerun, since the release that it came with is no longer here.")
            continue
        total = len(read_archive(path).rows[REPLICATE].drop_duplicates())
        sample = recheck(path, SAMPLE, seed=int(manifest.digest[:7], 16))
        verdicts = ", ".join(f"{n} {v}" for v, n in sample["verdict"].value_counts().items())
        print(f"{name}: reran a sample of {len(sample)} of its {total} replicates: {verdicts}.")
        for row in sample[~sample["agrees"].astype(bool)].itertuples():
            _indent(f"differs: {row.scenario}, {row.model}, replicate {row.replicate}")
        agrees, sampled = agrees and bool(sample["agrees"].all()), True
    if sampled:
        print("The rest of the archived study was checked by its hash only.")
    return agrees


def _say(text: str) -> None:
    print(_printable(text))


def _indent(text: str) -> None:
    lines = textwrap.wrap(_printable(text), 96, break_on_hyphens=False, break_long_words=False)
    print("  " + "\n    ".join(lines))


def _printable(text: str) -> str:
    """A manifest may come from anyone, and must not drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
