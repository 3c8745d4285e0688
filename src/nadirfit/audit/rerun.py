"""Recomputing a report from its raw data, in a scratch folder, and comparing the two."""

import math
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from statistics import NormalDist

import numpy as np
import pandas as pd

from nadirfit.audit.environment import NUMERICAL
from nadirfit.audit.manifest import MANIFEST, Exhibit, File, Manifest, Result, read_manifest
from nadirfit.audit.sources import locate, plan_inputs
from nadirfit.audit.verify import Verification
from nadirfit.common.files import STATE, writing
from nadirfit.errors import InputError

IDENTICAL, WITHIN, ROUNDING = "identical", "within Monte Carlo error", "equal but for rounding"
UNJUDGED, DIFFERS = "not judged", "differs"

# The chance that a sound rerun is failed, over all the posterior means compared.
FALSE_ALARM = 1e-3
ROUNDING_ERROR = 1e-6

_ABSOLUTE = re.compile(r"""(?<=["'\s])([A-Za-z]:)?[/\\][^"'\n,{}#]*[^"'\s,{}#]""")


@dataclass(frozen=True)
class Comparison:
    """The verdict on one stored result, or on the numbers of one table or figure."""

    kind: str
    name: str
    verdict: str
    detail: str = ""


@dataclass(frozen=True)
class Rerun:
    """`changes` says how this run's setting differs; with none, all must be identical."""

    changes: list[str]
    comparisons: list[Comparison]

    @property
    def ok(self) -> bool:
        """Whether nothing differs by more than is allowed."""
        return all(comparison.verdict != DIFFERS for comparison in self.comparisons)


def rerun(folder: Path, checked: Verification, render: Callable[[Path, str], object]) -> Rerun:
    """Render a verified project again with an empty store. The project is left as it is.

    `render` takes a folder and a profile.
    """
    before = checked.manifest
    if before is None or not checked.ok:
        raise InputError(f"{folder}: does not match its manifest; see `nadirfit verify`")
    if absent := [file.path for file in checked.withheld if file.kind in ("data", "archive")]:
        raise InputError(
            f"{folder}: this bundle leaves out the data ({', '.join(absent)}), so it cannot be "
            "rerun; ask for one made with `nadirfit bundle --patient-level`"
        )
    with tempfile.TemporaryDirectory(prefix="nadirfit-rerun-") as scratch:
        with writing(Path(scratch)):
            copy = _copy_inputs(folder, before, checked.bundled, Path(scratch).resolve())
        render(copy, before.profile)
        after = read_manifest(copy / MANIFEST)
        changes = differences(before, after)
        comparisons = compare_results(before, after, exact=not changes)
        comparisons += _compare_exhibits(before, after, folder, copy, exact=not changes)
    return Rerun(changes, comparisons)


def differences(before: Manifest, after: Manifest) -> list[str]:
    """What differs between two renders' platforms, engines and numerical code."""

    def setting(manifest: Manifest) -> dict[str, str]:
        found = {name: text for name, text in manifest.platform.items() if name != "release"}
        found |= {name: manifest.packages.get(name, "absent") for name in NUMERICAL}
        return found | {"engine": ", ".join(manifest.engines)}

    old, new = setting(before), setting(after)
    changes = [f"{name} {old[name]}, now {new.get(name)}" for name in old if old[name] != new[name]]
    code = [
        {(f.shipped or f.path, f.sha256) for f in manifest.files if f.kind in ("package", "stan")}
        | {("", result.sha256) for result in manifest.results if result.status == "archive"}
        for manifest in (before, after)
    ]
    return changes + ["nadirfit's own code or archives"] * (code[0] != code[1])


def compare_results(before: Manifest, after: Manifest, *, exact: bool) -> list[Comparison]:
    """Each stored result against its counterpart. Archives are read, not recomputed."""
    old, new = _by_identity(before.results), _by_identity(after.results)
    means = sum(len(result.details.get("estimates", ())) for result in old.values())
    comparisons = []
    for identity in {**old, **new}:
        first, second = old.get(identity), new.get(identity)
        if first is None or second is None:
            verdict = DIFFERS, f"only the {'report' if first else 'rerun'} has it"
        elif first.sha256 == second.sha256:
            verdict = IDENTICAL, ""
        elif "estimates" in first.details:
            verdict = _compare_estimates(first, second, means, exact=exact)
        else:
            verdict = DIFFERS if exact else UNJUDGED, ""
        comparisons.append(Comparison("result", identity, *verdict))
    return comparisons


def _by_identity(results: Iterable[Result]) -> dict[str, Result]:
    """Results by name and, where one repeats, by turn: keys change with the software."""
    stored = [result for result in results if result.status != "archive"]
    total, seen = Counter(result.name for result in stored), Counter[str]()
    found = {}
    for result in stored:
        seen[result.name] += 1
        found[result.name + f" ({seen[result.name]})" * (total[result.name] > 1)] = result
    return found


def _compare_estimates(
    first: Result, second: Result, means: int, *, exact: bool
) -> tuple[str, str]:
    old, new = first.details["estimates"], second.details.get("estimates", {})
    if set(old) != set(new):
        return DIFFERS, "the parameters are not the same"
    sizes = {name: _standardised(old[name], new[name]) for name in old}
    worst = max(sizes, key=lambda name: sizes[name])
    limit = -NormalDist().inv_cdf(FALSE_ALARM / (2 * means))
    detail = f"largest difference {sizes[worst]:.1f} Monte Carlo SEs, in {worst}"
    if exact:
        return DIFFERS, f"not identical; {detail}"
    return WITHIN if sizes[worst] <= limit else DIFFERS, f"{detail}; limit {limit:.1f}"


def _standardised(old: dict[str, float | None], new: dict[str, float | None]) -> float:
    """The difference of two means in its standard errors; infinite if those are not known."""
    if old["mean"] == new["mean"]:
        return 0.0
    error = math.hypot(old["mcse_mean"] or 0, new["mcse_mean"] or 0)
    if old["mean"] is None or new["mean"] is None or error == 0:
        return math.inf
    return abs(old["mean"] - new["mean"]) / error


def _compare_exhibits(
    before: Manifest, after: Manifest, folder: Path, copy: Path, *, exact: bool
) -> list[Comparison]:
    def numbers(manifest: Manifest) -> dict[str, tuple[Exhibit, str]]:
        hashes = {file.path: file.sha256 for file in manifest.files}
        exhibits = (e for e in manifest.exhibits if not e.describes_render)
        return {e.label: (e, hashes[e.csv]) for e in exhibits if e.csv}

    old, new = numbers(before), numbers(after)
    unchanged = {result.sha256 for result in after.results}
    redrawn = {result.path for result in before.results if result.sha256 not in unchanged}
    comparisons = []
    for label in {**old, **new}:
        exhibit = (old.get(label) or new[label])[0]
        if label not in old or label not in new:
            # Whether a table appears may hang on a diagnostic, which other draws change.
            detail = f"only the {'report' if label in old else 'rerun'} has it"
            verdict = UNJUDGED if redrawn and not exact else DIFFERS, detail
        elif old[label][1] == new[label][1]:
            verdict = IDENTICAL, ""
        elif not exact and _nearly_equal(folder / str(exhibit.csv), copy / str(exhibit.csv)):
            verdict = ROUNDING, ""
        else:
            verdict = UNJUDGED if not exact and redrawn & {*exhibit.inputs} else DIFFERS, ""
        comparisons.append(Comparison("exhibit", label, *verdict))
    return comparisons


def _nearly_equal(first: Path, second: Path) -> bool:
    try:
        old, new = pd.read_csv(first), pd.read_csv(second)
    except (OSError, ValueError):
        return False
    if old.shape != new.shape or not old.dtypes.equals(new.dtypes):
        return False
    floats = old.select_dtypes("float").columns
    close = np.allclose(old[floats], new[floats], rtol=ROUNDING_ERROR, atol=1e-12, equal_nan=True)
    return close and old.drop(columns=floats).equals(new.drop(columns=floats))


def _copy_inputs(folder: Path, manifest: Manifest, bundled: bool, scratch: Path) -> Path:
    """The project without its results, deep enough that paths with ``..`` stay in `scratch`."""
    made_anew = ("result", "record", "output")
    files = [file for file in manifest.files if not file.software and file.kind not in made_anew]
    files = [f for f in files if not (f.kind == "archive" and f.path.startswith(f"{STATE}/"))]
    depth = max(PurePosixPath(file.path).parts.count("..") for file in files)
    copy = scratch.joinpath(*["project"] * (depth + 1))
    copy.mkdir(parents=True)
    for file in files:
        source, target = locate(folder, file, bundled=bundled), (copy / file.path).resolve()
        if not target.is_relative_to(scratch):
            raise InputError(f"{folder / MANIFEST}: {file.path} is not a path in the project")
        if source.is_file():  # A bundle leaves out files of passwords.
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, target)
    if bundled:
        _repoint(copy, files)
    return copy


def _repoint(copy: Path, files: list[File]) -> None:
    """Make a plan or a chapter that names an input by an absolute path read the bundle's copy.

    The manifest holds no absolute path, so a file is known by its place in the plan, or else by how
    its path ends.
    """
    planned = plan_inputs(copy)
    ends = {
        planned[file.plan_input].as_posix(): file
        for file in files
        if file.plan_input is not None and file.plan_input < len(planned)
    }
    ends |= {"/" + f.path.split("../")[-1]: f for f in files if f.kind in ("data", "plan")}

    def repointed(found: re.Match[str]) -> str:
        written = re.sub(r"\\+", "/", found[0])
        fitting = [end for end in ends if written.endswith(end)]
        if not fitting:
            return found[0]
        return (copy / ends[max(fitting, key=len)].path).resolve().as_posix()

    for file in files:
        if file.kind in ("plan", "chapter", "module") and (path := copy / file.path).is_file():
            text = path.read_bytes().decode(errors="surrogateescape")
            path.chmod(0o644)
            path.write_bytes(_ABSOLUTE.sub(repointed, text).encode(errors="surrogateescape"))
