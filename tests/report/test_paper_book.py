"""The book with every chapter, on small trials: without patients, then from its store with them.

The bundle of the first is searched without nadirfit's help, and the second is read in a browser.
"""

import base64
import io
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml
from pypdf import PdfReader

from nadirfit import bundle, init, render, verify

MARK = "ZQX"
SHORT = {"chains": 2, "warmup": 40, "draws": 50, "max_draws": 50, "max_depth": 5}
UNRENDERED = re.compile(
    r"\?@|@(fig|tbl|eq|sec|prp)-\w\w|\{python\}|\{#|:::|\bnan\b|np\.float|\\[a-z]{3}"
)


def disguise(plan_path, rng):
    """Give a plan's trial ids and values that occur nowhere else, and return the values."""
    plan = yaml.safe_load(plan_path.read_text())
    paths = [plan_path.parent / plan[table]["file"] for table in ("patients", "scans")]
    patients, scans = map(pd.read_csv, paths)
    patients = patients.sample(50, random_state=rng).sort_index()
    scans = scans[scans["id"].isin(patients["id"])].copy()
    scans.iloc[0, scans.columns.get_loc("change")] = 9.0  # so that the reader warns of a patient
    own = []
    for frame, column in ((patients, "time"), (patients, "baseline_size"), (scans, "change")):
        frame[column] = (frame[column] + rng.uniform(1e-4, 1e-3, len(frame))).round(7)
        own += frame[column].tolist()
    for frame, path in zip((patients, scans), paths, strict=True):
        frame.assign(id=MARK + frame["id"]).to_csv(path, index=False)
    plan["sampling"] = SHORT
    plan_path.write_text(yaml.safe_dump(plan))
    return own


def texts(name, content):
    if name.endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.namelist():
                yield from (
                    (f"{name}/{x}", text) for x, text in texts(member, archive.read(member))
                )
    elif name.endswith(".parquet"):
        yield name, pd.read_parquet(io.BytesIO(content)).to_csv()
    elif name.endswith(".npy"):
        yield name, str(np.load(io.BytesIO(content)).tolist())
    elif name.endswith(".pdf"):
        yield name, " ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages)
    else:
        yield name, (text := content.decode(errors="replace"))
        for coded in re.findall(r"base64,([\w+/=]{100,})", text):
            yield name, base64.b64decode(coded).decode(errors="replace")


@pytest.fixture(scope="module")
def withheld(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("withheld"), np.random.default_rng(1)
    init(folder, paper=True)
    plans = [folder / "analysis.yml", folder / "data/two_arm/analysis.yml"]
    own = {f"{abs(value):.7f}" for path in plans for value in disguise(path, rng)}
    plan = yaml.safe_load(plans[0].read_text())
    plan["report"] |= {"patient_level": False, "compare_engines": False}
    plan |= {"estimands": {}, "checks": {}, "predict": {"folds": 2}}
    plans[0].write_text(yaml.safe_dump(plan))
    manifest = render(folder, "quick", "nbclient")
    outline = yaml.safe_load((folder / "_quarto.yml").read_text())["outline"]
    assert len(manifest.chapters) == len(outline["chapters"] + outline["appendices"])
    return folder, plan, own


@pytest.fixture(scope="module")
def paper(withheld, tmp_path_factory):
    folder, plan = (
        shutil.copytree(withheld[0], tmp_path_factory.mktemp("paper") / "book"),
        withheld[1],
    )
    report = plan["report"] | {"patient_level": True, "compare_engines": True}
    (folder / "analysis.yml").write_text(yaml.safe_dump(plan | {"report": report}))
    return folder, render(folder, "quick", "nbclient")


def test_no_file_of_the_bundle_holds_an_id_or_lists_own_values(withheld, tmp_path):
    folder, plan, own = withheld
    packed = bundle(folder, tmp_path)
    assert "No patient's id or own values were found" in packed.description
    found = list(texts("bundle.zip", packed.path.read_bytes()))
    assert any("withheld" in text for name, text in found if name.endswith("report.pdf"))
    assert [name for name, text in found if MARK in name + text] == []

    def listed(text):
        numbers = [float(number) for number in re.findall(r"\d\.\d{5,}", text)]
        return own & {f"{x:.7f}" for x in numbers if abs(x - round(x, 7)) < 1e-12}

    # A median or an extreme is some patient's value; more than a handful would be a listing.
    assert {name: len(values) for name, text in found if len(values := listed(text)) > 8} == {}
    assert len(listed((folder / plan["scans"]["file"]).read_text())) > 50

    zipfile.ZipFile(packed.path).extractall(tmp_path / "reviewer")
    assert verify(tmp_path / "reviewer").ok


def test_every_page_of_the_papers_book_works_on_a_phone(paper, read_book):
    folder, manifest = paper
    pages = read_book(folder / "_book")
    assert len(pages) == len(manifest.chapters) >= 13
    for name, page in pages.items():
        assert name == "tutorial" or not UNRENDERED.findall(page["prose"]), name
        assert len(page["ids"]) == len(set(page["ids"])), name
    shown = {label for page in pages.values() for label in page["ids"]}
    labels = {label for label in shown if label.startswith("fig-")}
    assert labels <= {exhibit.label for exhibit in manifest.exhibits} <= shown


def test_the_menu_and_folded_code_open_on_a_phone(paper, browser):
    tab = browser.new_page(viewport={"width": 360, "height": 740})
    tab.goto((paper[0] / "_book" / "index.html").as_uri())
    link = tab.locator("nav.book a[href$='data.html']")
    assert not link.is_visible()
    tab.click("label[for=menu]")
    link.click()
    code = tab.locator("details pre").first
    assert not code.is_visible()
    tab.locator("summary").first.click()
    assert code.is_visible()


def test_the_pdf_has_every_chapter_and_figure_and_the_digest(paper, pdf_text):
    folder, manifest = paper
    pdf = pdf_text(folder / "_book" / "report.pdf")
    pages = "".join(path.read_text() for path in (folder / "_book").rglob("*.html"))
    names = re.findall(r"<strong>((?:Figure|Table)\xa0[\w.]+)</strong>", pages)
    assert len(names) >= len(manifest.exhibits) > 20
    assert [name for name in names if name.replace("\xa0", "") not in pdf] == []
    assert "Contents" in pdf and "References" in pdf and manifest.digest in pdf
