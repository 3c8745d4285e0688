"""Chapters run in this process: under each kind of plan, and beside their released versions."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from nadirfit.analysis.summaries import fitted
from nadirfit.audit import trail
from nadirfit.common import markup, resources
from nadirfit.inference.sample import sample
from nadirfit.plot import style
from nadirfit.rendering.source import read_chapter
from nadirfit.report import Report, say
from nadirfit.simulate.scenarios import SCENARIOS

CHAPTERS = ["chapters/data.qmd", "chapters/model.qmd", "chapters/analysis.qmd"]

CURE = {"survival": "baseline_size + site", "burden": "baseline_size", "cure": "1"}

RELEASED = Path(__file__).parents[1] / "released"

CONDITION = re.compile(r'::: \{\.content-visible (when|unless)-meta="has\.(\w+)"\}')


def visible(text, report):
    """The text less the blocks that the plan hides."""
    shown, lines = [True], []
    for line in text.splitlines():
        if condition := CONDITION.match(line):
            shown.append(shown[-1] and report.has(condition[2]) == (condition[1] == "when"))
        elif line.startswith("::: "):
            shown.append(shown[-1])
        if shown[-1]:
            lines.append(line)
        if line == ":::":
            shown.pop()
    return "\n".join(lines)


def run_cell(cell, names, parts):
    """Run a cell, and show its value as a kernel would."""
    *statements, last = ast.parse(cell.source).body
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    value = (eval if isinstance(last, ast.Expr) else exec)(ast.unparse(last), names)
    if isinstance(value, markup.Md):
        parts.append(f"\n{value}\n")
    elif value is not None:
        label, alt = cell.options["label"], cell.options.get("fig-alt", "")
        names["r"].show(label, value, cell.options[f"{label[:3]}-cap"], alt=alt)


def run_chapter(path, parts):
    """Add a chapter's Markdown to `parts`, and return its report."""
    names = {}
    for piece in read_chapter(path):
        if isinstance(piece, str):
            parts.append(piece)
        elif piece.inline:
            parts.append(markup.inline(eval(piece.source, names)))
        else:
            run_cell(piece, names, parts)
    return names["r"]


FITS = {}


def fit_once(report, model, trial=None, priors=None, sampling=None):
    """`Report.fit_model` without the store, so that the tests share their fits."""
    job = trial or report.trial, model, report.plan.priors, sampling or report.plan.sampling
    key = job[0].digest(), repr(job[1:])
    if key not in FITS:
        FITS[key] = sample(*job)
    return FITS[key]


@pytest.fixture
def book(tmp_path, monkeypatch, hostile):
    """Run the chapters in this process, and return the Markdown that a reader would see."""
    trial = SCENARIOS["benefit"].simulate(np.random.default_rng(0)).trial
    trial = trial.select(np.arange(300) % 6 == 0)
    patients = trial.patients.replace({"arm": {"control": hostile}})
    patients.assign(site=np.resize(list("abc"), 50)).to_csv(tmp_path / "p.csv", index=False)
    trial.scans[trial.scan_patient > 2].to_csv(tmp_path / "s.csv", index=False)
    monkeypatch.chdir(tmp_path)
    # Drawing is most of a chapter's time, and the tests of whole books do it.
    monkeypatch.setattr(style, "svg", lambda figure: b"")
    parts = []
    monkeypatch.setattr(Report, "markdown", lambda _, source: parts.append(f"\n{source}\n"))
    # They use the store too, whose keys take longer than these small results.
    monkeypatch.setattr(Report, "fit_model", fit_once)
    for method in ("cached", "cached_parts"):
        monkeypatch.setattr(Report, method, lambda _, name, compute, *a, **k: compute())

    def run(model, arm=None, root=resources.PROJECT, chapters=CHAPTERS, few=True, **sections):
        parts.clear()
        if few:  # Each panel is slow to make.
            monkeypatch.setattr(say.of_fit, "usual_names", lambda draws: list(draws)[:3])
            monkeypatch.setattr(say.of_fit, "PANELS", 2)
            monkeypatch.setattr(fitted, "PATIENTS_SHOWN", 3)
        columns = {"id": "id", "time": "time", "unit": "years"}
        plan = {
            "patients": columns | {"file": "p.csv", "event": "event", "arm": arm},
            "scans": columns | {"file": "s.csv", "change": "change"},
            "model": model,
            "sampling": {"chains": 2, "warmup": 60, "draws": 40, "max_depth": 6},
        }
        (tmp_path / "analysis.yml").write_text(yaml.safe_dump(plan | sections))
        for chapter in chapters:
            report = run_chapter(root / chapter, parts)
        text = visible("".join(parts), report)
        labels = re.findall(r"\{#([\w-]+)", text)
        assert len(labels) == len(set(labels))
        others = [
            path for path in root.glob("chapters/*.qmd") if f"chapters/{path.name}" not in chapters
        ]
        elsewhere = set(re.findall(r"(?:sec|tbl|fig)-[\w-]+", "".join(map(Path.read_text, others))))
        cited = set(re.findall(r"(?<!\\)@((?:fig|tbl|eq|sec)-[\w-]*\w)", text))
        assert not cited - set(labels) - elsewhere
        assert not re.findall(r"EMPOWER|[Ss]imulated|Table 4|\bnan\b|None|np\.", text)
        assert text.count("failed its convergence checks") >= 2
        return text, report

    return run


def test_two_arms_with_a_cure_fraction_keep_their_labels_as_text(book, hostile):
    text, _ = book(CURE, arm="arm", estimands={"reference": hostile})
    assert "<script>" not in text and markup.text(hostile) in text
    for label in ("tbl-estimates", "fig-analysis-traces", "fig-analysis-patients"):
        assert f"{{#{label}}}" in text and f"{{#{label}-2}}" in text
    for label in ("fig-data-spaghetti", "fig-analysis-survival", "fig-analysis-change-points"):
        assert f"{{#{label}}}" in text and f"{{#{label}-2}}" not in text
    assert "{#fig-analysis-traces-2-page-2}" in text
    assert "assume that the model is right" in text and "@sec-effects" in text

    old, _ = book(CURE, "arm", RELEASED, ["index.qmd", *CHAPTERS], estimands={"reference": hostile})
    assert "<script>" not in old and "{#fig-analysis-survival-2}" in old
    first_page = old.split("{#sec-data}")[0]
    assert "{#tbl-summary-findings}" in first_page and "failed its convergence" in first_page
    assert table_rows(text) <= table_rows(old)


def table_rows(text):
    rows = [line for line in text.splitlines() if line.startswith("| ")]
    return {row for row, below in zip(rows, [*rows[1:], ""], strict=True) if "-- |" not in below}


def test_without_patient_level_no_exhibit_holds_a_patients_value(book, monkeypatch):
    numbers = {}
    monkeypatch.setattr(trail, "record_exhibit", lambda _, name, x, **k: numbers.update({name: x}))
    model = {"burden": "baseline_size", "hazard": "piecewise", "cure": "1"}
    text, report = book(model, arm="arm", few=False, report={"patient_level": False})
    patients, scans = report.trial.patients, report.trial.scans
    own = np.r_[patients["time"], patients["baseline_size"], scans["time"], scans["change"]]
    # The trial is cut off at a round time, which is a fact of its design.
    own = own[own != own.round(2)]
    withheld = {label for label, frame in numbers.items() if frame is None}
    assert withheld == {"fig-model-trajectory", "fig-analysis-patients", "fig-analysis-patients-2"}
    for label in numbers.keys() - withheld:
        values = numbers[label].select_dtypes("number").to_numpy(float)
        assert len(values) and not np.isin(values.round(9), own.round(9)).any(), label
    assert not [name for name in patients["id"] if markup.text(name) in text]
    assert "median \\(range" not in text and "when it ends" not in text
    assert re.search(r"cut at about \d+, \d+ and \d+ months", text)


def test_a_changed_prior_is_shown_and_so_are_the_population_means(book):
    text, report = book({}, priors={"mu_b2": {"location": 1.5, "scale": 1.5}})
    assert "departs from the default for `mu_b2`" in text
    assert markup.text("GND(1.5, 1.5, 8)") in text
    assert "Hazard ratios" not in text and "sec-engines" not in text
    years = report.fit.posterior.draws["mean_change_point"].mean()
    assert re.search(rf"\| Change point\\, years \|[^|]+\| {years:.2f}".replace(".", r"\\\."), text)
    assert "bounded by PFS" in text and "not the fall from baseline" in text


def test_the_longitudinal_model_says_nothing_of_a_hazard_or_a_bound(book):
    text, _ = book({"kind": "longitudinal", "burden": "baseline_size"})
    assert not re.findall("Weibull|PTMVN|before truncation", text)
    assert "nothing bounds the change point" in text and "bounded by PFS" not in text


def test_a_piecewise_survival_model_says_nothing_of_slopes_and_two_engines_are_compared(book):
    model = {"kind": "survival", "hazard": "piecewise", "cuts": [0.3, 0.6], "survival": "site"}
    text, report = book(model, report={"compare_engines": True})
    assert not re.findall("Weibull|[Pp]re-slope|GND", text)
    assert "cut at 0.300 and 0.600 years" in text
    assert re.search(r"\| native: mean \(SD\) \| (stanli|cmdstan): mean", text.replace("\\", ""))
    rate = pd.Series(report.fit.posterior.draws["hazard[1]"].ravel())
    assert markup.text(f"{rate.mean():.3f} ({rate.std():.3f})") in text


@pytest.mark.parametrize("chapter", ["ptmvn", "study", "differences"])
def test_a_released_chapter_of_the_paper_gives_the_numbers_of_todays(project, monkeypatch, chapter):
    with (project / "analysis.yml").open("a") as plan:
        plan.write("study: {experiments: [main, scans, calibration]}\n")
    monkeypatch.chdir(project)
    monkeypatch.setenv("QUARTO_PROFILE", "quick")
    monkeypatch.setattr(style, "svg", lambda figure: b"")
    monkeypatch.setattr("nadirfit.report.study.show_recheck", lambda *_: None)
    found, parts = [], []
    monkeypatch.setattr(Report, "markdown", lambda _, source: parts.append(f"\n{source}\n"))
    monkeypatch.setattr(
        trail, "record_exhibit", lambda _, name, x, **k: found[-1].update({name: x})
    )
    texts = []
    for root in (RELEASED, resources.PROJECT):
        found.append({})
        run_chapter(root / "chapters" / f"{chapter}.qmd", parts)
        texts.append("".join(parts))
        parts.clear()
    old, new = found
    assert list(old) == list(new) and len(new) > 3
    assert all(old[label].equals(new[label]) for label in new)
    assert table_rows(texts[0]) == table_rows(texts[1])
    assert chapter != "study" or all("leaves out `priors`" in text for text in texts)


@pytest.mark.parametrize(
    ("model", "arm", "said", "unsaid"),
    [
        (CURE, "arm", "bounded by PFS and moves with it", "ignores progression"),
        ({}, None, "The model puts the restricted mean at", "hazard ratio is"),
        ({"kind": "longitudinal"}, "arm", "no direction is claimed", "bounded by PFS"),
        ({"kind": "survival", "survival": "site"}, None, "Hazard ratio", "slope before"),
    ],
)
def test_the_first_page_and_its_chapters_hold_for_each_kind(
    book, hostile, model, arm, said, unsaid
):
    chapters = ["index.qmd", "chapters/standard.qmd", "chapters/checking.qmd"]
    text, _ = book(model, arm, chapters=chapters + ["chapters/effects.qmd"] * ("kind" not in model))
    assert said in text and unsaid not in text and hostile not in text
    assert "By Kaplan-Meier" in text and "Allowing for their number" in text
