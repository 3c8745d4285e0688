"""Whatever is done to a project, "Verified" means that a cold render gives the same numbers.

Chapters are real, and so are the hooks, the store and the trail. Quarto is played by `_quarto`,
which says RENDER_ALL whenever every chapter takes part, and thaws those that were not asked for.
"""

import contextlib
import io
import json
import os
import random
import re
import shutil
import signal
import sys
import zipfile

import pandas as pd
import pytest

from nadirfit.audit import trail
from nadirfit.audit.bundle import bundle
from nadirfit.audit.log import read_log
from nadirfit.audit.manifest import MANIFEST, read_manifest
from nadirfit.audit.rerun import rerun
from nadirfit.audit.verify import verify
from nadirfit.common import qmd, resources
from nadirfit.errors import InputError
from nadirfit.rendering import quarto

OPEN = "from nadirfit.report import open_report\nr = open_report()\n"
CHAPTERS = ["index.qmd", "stored.qmd", "bare.qmd", "prose.qmd", "guide.qmd"]


def chapter(*cells):
    return "# Title\n\n" + "".join(f"```{{python}}\n{cell}\n```\n\n" for cell in cells)


# Every N is a number that an edit may change.
FILES = {
    "_quarto.yml": json.dumps({"outline": {"chapters": CHAPTERS}}),
    "index.qmd": chapter(
        "import glob, os, runpy, pandas as pd\nfrom nadirfit.common import resources\n"
        "print(open('early' + '.txt').read(), os.path.getsize('.hidden/' + 'size.txt'))",
        OPEN + "print(open('_ref/a.txt').read(), open('../shared/outside.txt').read())\n"
        "print(sorted(open(name).read() for name in glob.glob('data/raw_files/*')))\n"
        "print(runpy.run_path(str(resources.PACKAGE / 'rates.py'))['rate'], N)",
    ),
    "stored.qmd": chapter(
        OPEN + "import importlib, sys, pandas as pd\nfrom lib import derive\n"
        "sys.path.append('../shared')\nimport common\nscale = N",
        "def table():\n"
        "    late = importlib.import_module('lib.' + 'late').value\n"
        "    dose = pd.read_parquet('doses' + '.parquet')['dose'][0]\n"
        "    values = [derive.value(), late, dose, scale, common.value]\n"
        "    return pd.DataFrame({'value': values})\n"
        "shown = r.cached('table', table, {}, [derive])\nprint(shown['value'].tolist())\n"
        "r.table('tbl-stored', shown, 'Stored.')",
    ),
    "bare.qmd": "# Bare\n\n{{< include _part.qmd >}}\n",
    "_part.qmd": chapter("print(open('_ref/' + 'a.txt').read(), N)"),
    "prose.qmd": "# Prose\n\nThere are N.\n",
    "guide.qmd": chapter(
        OPEN + "from nadirfit.audit.collect import pin\nm = pin(r.folder)\n"
        "print('inputs and results is</p>', m and m.digest)"
    ),
    "early.txt": "N",
    ".hidden/size.txt": "N",
    "_ref/a.txt": "N",
    "data/raw_files/first.txt": "N",
    "doses.parquet": "N",
    "lib/__init__.py": "",
    "lib/derive.py": "from lib.deeper import base\ndef value(): return base + N",
    "lib/deeper.py": "base = N + int(open('lib/constant.txt').read())",
    "lib/constant.txt": "N",
    "lib/late.py": "value = N",
    "../shared/outside.txt": "N",
    "../shared/common.py": "value = N",
}
EDITABLE = [name for name, text in FILES.items() if "N" in text]


def put(folder, name, number=1):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".parquet"):
        pd.DataFrame({"dose": [number]}).to_parquet(path)
    else:
        text = "x" * number if "size" in name else FILES[name]
        path.write_text(re.sub(r"\bN\b", str(number), text))


def _execute(folder, name):
    """What a chapter prints, as if in a kernel of its own."""
    trail.close_chapter(folder)
    for module in [m for m in sys.modules if m.partition(".")[0] in ("lib", "common")]:
        del sys.modules[module]
    os.environ["QUARTO_DOCUMENT_FILE"], printed, names = name, io.StringIO(), {}
    with contextlib.redirect_stdout(printed):
        for cell in qmd.cells(folder / name):
            exec(cell.source, names)
    trail.close_chapter(folder)
    del os.environ["QUARTO_DOCUMENT_FILE"]
    return "\n".join(line for line in printed.getvalue().splitlines() if "markdown" not in line)


def _quarto(folder, toy, *, only=None, formats=("html", "typ"), before=lambda name: None):
    os.chdir(folder)
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    os.environ.update(QUARTO_PROJECT_DIR=str(folder), QUARTO_PROJECT_OUTPUT_DIR="_staging")
    os.environ.update(QUARTO_PROJECT_RENDER_ALL="1", PATH="")
    quarto.fit_first = lambda *book: None
    quarto.hook("before")
    for ending in formats:
        pages = {}
        for name in CHAPTERS:
            before(name)
            frozen = f"{quarto.FREEZER}/{name[:-4]}/execute-results/{ending}.json"
            if not qmd.cells(folder / name):
                pages[name] = (folder / name).read_text()
                continue
            if only is None or name in only or not (folder / frozen).exists():
                toy.write(folder, {frozen: _execute(folder, name)})
            pages[name] = (folder / frozen).read_text()
        (folder / "_staging").mkdir(exist_ok=True)
        if ending == "html":
            toy.write(folder / "_staging", {f"{n[:-4]}.html": text for n, text in pages.items()})
        else:
            toy.write_pdf(folder / "_staging/report.pdf", " ".join(pages.values()))
    quarto.hook("after")


@pytest.fixture
def render(spawn, toy):
    """Render in a process of its own. Returns whether the book was published."""

    def run(folder, profile=None, **options):
        before = read_log(folder).entries[-1:]
        spawn(lambda: _quarto(folder, toy, **options)).join()
        last = read_log(folder).entries[-1:]
        return last != before and last[0]["event"] == "finished"

    return run


@pytest.fixture
def study(new_project):
    folder = new_project("work/project")
    for name in FILES:
        put(folder, name)
    return folder


@pytest.fixture
def signed(study, render):
    assert render(study)
    return study


def numbers(folder, pdf_text):
    """All that a book shows, but for its digest."""
    book = folder / "_book"
    shown = {p.name: p.read_text() for p in [*book.glob("*.html"), *book.glob("csv/*")]}
    shown["pdf"] = pdf_text(book / "report.pdf")
    return {name: re.sub("[0-9a-f]{64}", "", text) for name, text in shown.items()}


@pytest.fixture
def cold(render, tmp_path, pdf_text):
    """The numbers from a copy of the project with no store, by the nadirfit in its bundle."""

    def run(folder):
        scratch = tmp_path / "cold"
        shutil.rmtree(scratch, ignore_errors=True)
        state = shutil.ignore_patterns(".nadirfit", ".quarto", "_book", "_staging", "run-log.jsonl")
        shutil.copytree(folder.parent, scratch / "work", ignore=state)
        zipfile.ZipFile(bundle(folder, tmp_path / "b.zip").path).extractall(scratch / "bundle")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(resources, "PACKAGE", scratch / "bundle/src/nadirfit")
            patch.setattr(resources, "PROJECT", scratch / "bundle")
            assert render(scratch / "work/project")
        return numbers(scratch / "work/project", pdf_text)

    return run


@pytest.mark.parametrize("seed", range(int(os.environ.get("NADIRFIT_SEQUENCES", 4))))
def test_verified_implies_that_a_cold_render_agrees(signed, package, render, cold, pdf_text, seed):
    rng, raw, done = random.Random(seed), signed / "data/raw_files", []

    def edit():
        put(signed, rng.choice(EDITABLE), rng.randint(1, 3))

    def midway(action):
        at = rng.choice(CHAPTERS)
        return {"before": lambda name: name == at and action()}

    def flicker():
        """An edit that one chapter sees, undone before the render ends."""
        name, at = rng.choice(EDITABLE), rng.choice(CHAPTERS[:3])
        path = signed / name
        content = path.read_bytes() if path.exists() else None

        def undo():
            path.unlink(missing_ok=True) if content is None else path.write_bytes(content)

        steps = {at: lambda: put(signed, name, 9), "guide.qmd": undo}
        render(signed, before=lambda chapter: steps.get(chapter, bool)())
        undo()

    def upgrade():
        (package / "src/nadirfit/rates.py").write_text(f"rate = {rng.randint(1, 3)}\n")

    changes = {
        "edit": edit,
        "edit again": edit,
        "add": lambda: (raw / f"{rng.randint(1, 3)}.txt").write_text("7"),
        "delete": lambda: [path.unlink() for path in sorted(raw.iterdir())[:1]],
        "upgrade": upgrade,
        "nothing": lambda: None,
    }
    renders = {
        "whole": lambda: render(signed),
        "one chapter": lambda: render(signed, only=[rng.choice(CHAPTERS)]),
        "all but one": lambda: render(signed, only=rng.sample(CHAPTERS, 4)),
        "one format": lambda: render(signed, formats=[rng.choice(["html", "typ"])]),
        "kill": lambda: render(signed, **midway(lambda: os.kill(os.getpid(), signal.SIGKILL))),
        "edit midway": lambda: render(signed, **midway(edit)),
        "flicker": flicker,
        "none": lambda: None,
    }
    verdicts = []
    for step in range(9):
        change, how = rng.choice(list(changes)), rng.choice(list(renders))
        how = "whole" if step % 3 == 2 else how
        done.append((change, how))
        changes[change]()
        published = renders[how]()
        verdicts.append(verify(signed).ok)
        if how == "whole":
            assert published and verdicts[-1], done
        if verdicts[-1]:
            assert numbers(signed, pdf_text) == cold(signed), done
    assert sum(verdicts) >= 3


def test_every_input_is_checked_and_none_leaves_a_stale_table(signed, render, cold, pdf_text):
    for name in EDITABLE:
        good = (signed / name).read_bytes()
        put(signed, name, 2)
        assert [finding.path for finding in verify(signed).findings] == [name]
        (signed / name).write_bytes(good)
    shown = numbers(signed, pdf_text)["tbl-stored.csv"]
    for name in (n for n in EDITABLE if re.match(r"lib|stored|doses|\.\./shared/common", n)):
        put(signed, name, 2)
        assert render(signed)
        last, shown = shown, numbers(signed, pdf_text)["tbl-stored.csv"]
        assert shown != last, name
    put(signed, "prose.qmd", 2)
    assert render(signed) and numbers(signed, pdf_text) == cold(signed)
    assert [result.status for result in read_manifest(signed / MANIFEST).results] == ["reused"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"only": ["index.qmd"]}, "did not run stored.qmd, guide.qmd"),
        ({"only": ["index.qmd", "guide.qmd"]}, "did not run stored.qmd afresh"),
        ({"formats": ["html"]}, "did not make report.pdf"),
        ({"formats": ["typ"]}, "did not make index.html"),
    ],
)
def test_part_of_a_book_is_not_published(signed, render, capfd, options, said):
    before = (signed / MANIFEST).read_bytes()
    assert not render(signed, **options)
    assert said in capfd.readouterr().err
    assert (signed / MANIFEST).read_bytes() == before and verify(signed).ok


def test_a_page_or_a_pdf_that_prints_another_digest_is_not_published(study, render, capfd):
    (study / "guide.qmd").write_text(chapter("print('inputs and results is</p>', '0' * 64)"))
    assert not render(study)
    assert "guide in _book/guide.html, _book/report.pdf does not print" in capfd.readouterr().err


def test_a_patient_level_bundle_reruns_with_nothing_else(study, render, tmp_path):
    far = tmp_path / "far/away.parquet"
    far.parent.mkdir()
    pd.DataFrame({"x": [5]}).to_parquet(far)
    cell = f"import pandas as pd\nr.table('tbl-far', pd.read_parquet({str(far)!r}), 'Far.')"
    (study / "prose.qmd").write_text(chapter(OPEN + cell))
    assert render(study)
    assert any(
        "far/away.parquet lies outside" in w for w in read_manifest(study / MANIFEST).warnings
    )
    there = tmp_path / "reviewer"
    zipfile.ZipFile(bundle(study, tmp_path / "b.zip", patient_level=True).path).extractall(there)
    shutil.rmtree(study.parent), shutil.rmtree(far.parent)
    outcome = rerun(there, verify(there), render)
    assert [each.verdict for each in outcome.comparisons] == ["identical"] * 3


def test_an_outside_module_that_is_edited_and_restored_midway_is_refused(study, render):
    name = "../shared/common.py"
    steps = {"stored.qmd": 9, "guide.qmd": 1}
    assert not render(study, before=lambda at: at in steps and put(study, name, steps[at]))


def test_a_folder_outside_the_project_is_warned_of(signed):
    assert read_manifest(signed / MANIFEST).uncovered == [
        "stored.qmd names the folder ../shared, outside the project"
    ]


def test_a_chapter_may_write_files_but_not_after_another_has_read_them(study, render, capfd):
    export = "import time\nopen('export.txt', 'w').write(str(time.time()))"
    scratch = "import os\nopen('t', 'w').write('x')\nopen('t').read()\nos.remove('t')"
    table = "import pandas as pd\npd.DataFrame({'a': [1]}).to_parquet('export.parquet')"
    (study / "prose.qmd").write_text(chapter(OPEN + export, table, scratch))
    assert render(study) and render(study) and verify(study).ok
    (study / "prose.qmd").write_text(chapter(OPEN + "open('_ref/a.txt', 'w').write('5')"))
    assert not render(study)
    assert "_ref/a.txt: changed while" in capfd.readouterr().err


def test_a_table_from_a_preview_is_not_used_by_a_render(study, render, spawn):
    def preview():
        os.chdir(study), sys.path.insert(0, str(study))
        _execute(study, "stored.qmd")

    spawn(preview).join()
    assert list(study.glob(".nadirfit/results/table-*.parquet"))
    with pytest.raises(InputError, match="nadirfit render"):
        verify(study)
    assert render(study)
    assert [result.status for result in read_manifest(study / MANIFEST).results] == ["computed"]
