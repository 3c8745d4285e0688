"""What Windows and macOS would do, as far as it can be imitated anywhere."""

import os
import runpy
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

from nadirfit import init
from nadirfit.commands.cli import app
from nadirfit.errors import InputError
from nadirfit.plot import style
from nadirfit.rendering import pandoc
from nadirfit.rendering.outline import ASSETS, Outline
from nadirfit.rendering.typeset import typeset

ROOT = Path(__file__).parents[1]
ANSI_LUA = """
local open, search = io.open, package.searchers[2]
local function ansi(path) return (path:gsub("[\\128-\\255]", "?")) end
function io.open(path, ...) return open(ansi(path), ...) end
package.searchers[2] = function(name) package.path = ansi(package.path) return search(name) end
"""


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for a Pandoc has no .exe")
def test_a_pandoc_for_another_processor_gives_way_to_that_on_path(tmp_path, monkeypatch):
    real, version = pandoc.find_pandoc()
    (tmp_path / "files").mkdir()
    (tmp_path / "files" / "pandoc").write_bytes(b"\xcf\xfa\xed\xfe\x07\x00\x00\x01")
    (tmp_path / "files" / "pandoc").chmod(0o755)
    monkeypatch.setattr(pandoc.pypandoc, "__file__", str(tmp_path / "__init__.py"))
    monkeypatch.setenv("PATH", str(Path(real).parent))
    assert pandoc.find_pandoc.__wrapped__() == (real, version)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="brew install pandoc"):
        pandoc.find_pandoc.__wrapped__()


def test_lua_is_given_no_path_with_an_accent(tmp_path, monkeypatch):
    home = tmp_path / "José"
    shutil.copytree(ASSETS, home / "assets")
    (home / "é.bib").write_text("@book{key, author={Fisher, R.}, year=1925, title={Methods}}")
    monkeypatch.setattr(pandoc, "ASSETS", home / "assets")
    monkeypatch.setenv("LUA_INIT", ANSI_LUA)
    with pytest.raises(InputError, match="Jos\\?\\?"):
        pandoc.pandoc("lua", "-e", "assert(io.open('../José/é.bib'))", folder=home)
    outline = Outline("T", "", "", ("index.qmd",), (), "é.bib", {})
    typeset(outline, {"index.qmd": "# A\n\n[@key]"}, home, home / "out")
    assert "Fisher" in (home / "out" / "index.html").read_text("utf-8")


def test_commands_find_the_plan_here_and_print_any_label_in_a_code_page(project, monkeypatch):
    rows = (project / "patients.csv").read_text().splitlines()
    rows = [f"{rows[0]},group", *(f"{row},≥50%" for row in rows[1:])]
    (project / "patients.csv").write_text("\n".join(rows), encoding="utf-8")
    plan = (project / "analysis.yml").read_text().replace("event}", "event, arm: group}")
    plan += "model: {kind: survival}\nsampling: {engine: stanli, warmup: 100, draws: 50}\n"
    (project / "analysis.yml").write_text(plan)

    def run(*arguments):
        command = [sys.executable, "-m", "nadirfit", *arguments]
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        return subprocess.run(command, cwd=project, env=environment, capture_output=True)

    assert rb"\u226550%: 184 patients" in run("check").stdout
    assert rb"\u226550%: 184 patients" in run("fit", "--summary", "out.csv").stdout
    assert "eta" in (project / "out.csv").read_text("utf-8")
    monkeypatch.chdir(project)
    assert "kind: survival" in str(CliRunner().invoke(app, ["predict"]).exception)


@pytest.mark.skipif(not shutil.which("git"), reason="Git is not on PATH")
def test_a_clone_under_autocrlf_has_the_same_bytes(tmp_path):
    written, _ = init(tmp_path / "a")
    (tmp_path / "a" / "excel.csv").write_bytes(b"id\r\n1\r\n")
    git = ["git", "-c", "core.autocrlf=true", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for command in ("init", "add .", "commit -m a", "clone . ../b"):
        subprocess.run([*git, *command.split()], cwd=tmp_path / "a", check=True)
    for name in (*written, "excel.csv"):
        assert (tmp_path / "b" / name).read_bytes() == (tmp_path / "a" / name).read_bytes()
    assert (ROOT / ".gitattributes").read_bytes() == (tmp_path / "b/.gitattributes").read_bytes()


def test_a_label_gets_a_font_that_has_it_or_else_one_warning(monkeypatch):
    # Matplotlib's own STIX fonts have the first character, which DejaVu lacks as it does Chinese.
    rare, absent = "\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}", "\N{CUNEIFORM SIGN A}"
    style._warn_of_boxes.cache_clear()
    fig, ax = style.subplots()
    ax.barh([rare], [1])
    ax.set_title(style.math(r"\mu") + rare)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert b"LastResort" not in style.svg(fig)
        fig.draw_without_rendering()
    monkeypatch.setattr(style, "_font_with", lambda character: None)
    ax.set(xlabel=absent, ylabel=absent + "\N{CUNEIFORM SIGN AB}")
    with pytest.warns(UserWarning) as caught:
        style.svg(fig), style.svg(fig)
    assert ["drawn as boxes" in str(each.message) for each in caught] == [True]


def test_set_up_compiles_nothing_and_says_when_there_is_no_wheel(tmp_path, monkeypatch, capfd):
    shutil.copy(ROOT / "run.py", tmp_path)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements.lock").write_text(f"sourceonly==1 --hash=sha256:{'0' * 64}\n")
    (tmp_path / "sourceonly-1.tar.gz").touch()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", tmp_path.as_uri())
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(str(tmp_path / "run.py"))["main"]("report")
    said = capfd.readouterr().err
    assert "No matching distribution found for sourceonly" in said and "has no wheel" in said
    assert not (tmp_path / ".venv").exists()
