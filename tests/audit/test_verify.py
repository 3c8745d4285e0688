import shutil
import zipfile

import pytest
from typer.testing import CliRunner

from nadirfit.audit.bundle import bundle
from nadirfit.audit.manifest import MANIFEST, read_manifest
from nadirfit.audit.sources import KEPT, locate
from nadirfit.audit.verify import verify
from nadirfit.commands.cli import app
from nadirfit.errors import InputError

ALL = ("fig-scans", "tbl-counts", "tbl-estimates", "tbl-study")


def every_file(folder):
    files = read_manifest(folder / MANIFEST).files
    paths = {file.path: locate(folder, file) for file in files}
    shutil.rmtree(folder / KEPT)  # So that a change in the toy nadirfit counts too.
    return paths | {name: folder / name for name in (MANIFEST, "run-log.jsonl")}


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([(content or b" ")[middle] ^ 1]) + content[middle + 1 :]


def test_one_changed_byte_in_each_file_is_named(rendered):
    kinds = {file.kind for file in read_manifest(rendered / MANIFEST).files}
    assert kinds == {
        *("data", "plan", "chapter", "settings", "package", "stan"),
        *("archive", "result", "record", "output"),
    }
    for name, path in every_file(rendered).items():
        good = path.read_bytes()
        path.write_bytes(flipped(good))
        result = CliRunner().invoke(app, ["verify", str(rendered)])
        assert result.exit_code == 1, name
        assert f"changed: {name} (" in result.output
        assert name == MANIFEST or "Not verified: 1 changed." in result.output
        path.write_bytes(good)
    result = CliRunner().invoke(app, ["verify", str(rendered)])
    assert result.exit_code == 0
    assert read_manifest(rendered / MANIFEST).digest in result.output


def test_line_ends_are_named_when_they_are_the_only_difference(rendered):
    path = rendered / "analysis.yml"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    result = CliRunner().invoke(app, ["verify", str(rendered)])
    assert result.exit_code == 1 and "core.autocrlf" in result.output
    assert "changed: analysis.yml (plan; only its line ends differ)" in result.output
    path.write_bytes(path.read_bytes() + b"#")
    assert [finding.detail for finding in verify(rendered).findings] == [""]


def test_each_missing_file_is_named(rendered):
    for name, path in every_file(rendered).items():
        good = path.read_bytes()
        path.unlink()
        assert [(f.state, f.path) for f in verify(rendered).findings] == [("missing", name)]
        path.write_bytes(good)


@pytest.mark.parametrize(
    "name",
    [
        "_book/x.html",
        "chapters/x.qmd",
        "data/x.csv",
        "_quarto-x.yml",
        "_ref/x.csv",
        "data/raw_files/x.csv",
        ".hidden/x.csv",
        "notes.txt",
    ],
)
def test_an_added_file_is_named(rendered, toy, name):
    toy.write(rendered, {name: "x"})
    assert [(f.state, f.path) for f in verify(rendered).findings] == [("added", name)]


def test_what_is_no_part_of_the_report_is_ignored(project, render, toy):
    (project / ".nadirfitignore").write_text("# Mine\n*.docx\n/minutes/\n")
    render(project)
    names = ["_book/.DS_Store", "chapters/data.quarto_ipynb", "chapters/data_files/a.png", "a.log"]
    names += ["bundle-1.zip", "env/pyvenv.cfg", "env/x.py", ".git/HEAD", ".nadirfit/quarto.yml"]
    toy.write(project, dict.fromkeys([*names, "data/a.docx", "minutes/may.txt"], "x"))
    assert verify(project).ok
    toy.write(project, {"data/minutes/may.txt": "x"})
    assert not verify(project).ok


def test_an_upgrade_leaves_a_report_verified_and_says_what_differs(rendered, package, toy):
    toy.write(package, {"src/nadirfit/rates.py": "rate = 2\n", "src/nadirfit/new.py": ""})
    (package / "data/study/replicates.csv").unlink()
    result = CliRunner().invoke(app, ["verify", str(rendered)])
    assert result.exit_code == 0 and "Verified" in result.output
    differing = "data/study/replicates.csv, src/nadirfit/new.py, src/nadirfit/rates.py"
    assert f"differs from that in {differing}" in result.output
    shutil.rmtree(rendered / KEPT)
    assert [f.state for f in verify(rendered).findings] == ["missing", "changed"]


def test_a_checkout_whose_own_code_changed_fails_but_can_be_bundled(project, package, render):
    shutil.copytree(project, package, dirs_exist_ok=True)
    render(package)
    (package / "src/nadirfit/rates.py").write_text("rate = 2\n")
    checked = verify(package)
    assert [finding.path for finding in checked.findings] == ["src/nadirfit/rates.py"]
    with zipfile.ZipFile(bundle(package).path) as archive:
        assert archive.read("src/nadirfit/rates.py") == b"rate = 1\n"


def test_a_configuration_whose_aliases_explode_is_not_expanded(project, render, monkeypatch):
    monkeypatch.setattr("nadirfit.plan.parse.MAX_NODES", 1000)
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    for text in ("\n".join(["a0: &a0 [x]", *levels]), "a: &a [*a]"):
        (project / "_quarto-other.yml").write_text(text)
        assert "_quarto-other.yml" in [file.path for file in render(project).files]


@pytest.mark.parametrize(
    ("name", "affects"),
    [
        ("data/scans.csv", ALL[:3]),
        ("analysis.yml", ALL),
        ("stan/functions/hazard.stan", ("tbl-estimates",)),
        ("src/nadirfit/rates.py", ("tbl-estimates",)),
        ("src/nadirfit/plot/style.py", ALL[:2]),
        ("chapters/data.qmd", ALL[:2]),
        ("data/study/replicates.csv", ("tbl-study",)),
        (".nadirfit/results/fit-", ("tbl-estimates",)),
        ("_book/csv/tbl-counts.csv", ("tbl-counts",)),
        ("_book/chapters/data.html", ALL[:2]),
        ("_book/report.pdf", ALL),
    ],
)
def test_a_finding_says_what_it_affects(rendered, name, affects):
    path = next(path for found, path in every_file(rendered).items() if found.startswith(name))
    path.write_bytes(flipped(path.read_bytes()))
    assert [finding.affects for finding in verify(rendered).findings] == [affects]


def test_a_manifest_edited_to_cover_a_change_is_caught_by_the_log(rendered):
    page, path = rendered / "_book/index.html", rendered / MANIFEST
    hashes = {file.path: file.sha256 for file in read_manifest(path).files}
    shutil.copy(rendered / "_book/chapters/data.html", page)
    forged = path.read_text().replace(
        hashes["_book/index.html"], hashes["_book/chapters/data.html"]
    )
    path.write_text(forged)
    assert [finding.path for finding in verify(rendered).findings] == [MANIFEST]


def test_a_moved_project_verifies(rendered, tmp_path):
    assert verify(shutil.move(rendered, tmp_path / "moved")).ok


def test_a_project_that_was_never_rendered_is_bad_input(project):
    with pytest.raises(InputError, match="nadirfit render"):
        verify(project)
