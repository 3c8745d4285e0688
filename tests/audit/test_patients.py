"""Patient-level content is told by its values, whatever it is called."""

import base64
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from nadirfit.audit import trail
from nadirfit.audit.bundle import bundle
from nadirfit.audit.patients import in_table, patients_of
from nadirfit.audit.verify import verify
from nadirfit.errors import InputError
from nadirfit.trial.types import Trial

RNG = np.random.default_rng(1)
PATIENTS = pd.DataFrame(
    {
        "id": [f"01-70{k % 3}-{1000 + k}" for k in range(60)],
        "time": RNG.integers(100, 700, 60) / 365.25,
        "event": RNG.integers(0, 2, 60),
        "age": RNG.integers(40, 85, 60),
    }
)
SCANS = pd.DataFrame(
    {
        "id": np.repeat(PATIENTS["id"], 2).to_numpy(),
        "time": np.tile([42, 84], 60) / 365.25,
        "change": RNG.normal(-0.2, 0.2, 120).round(6),
    }
)
NAMED = Trial(
    PATIENTS, SCANS, *[pd.DataFrame(index=frame.index) for frame in (PATIENTS, SCANS, PATIENTS)]
)
NUMBERED = replace(
    NAMED,
    patients=PATIENTS.assign(id=[str(k) for k in range(1, 61)]),
    scans=SCANS.assign(id=[str(k // 2 + 1) for k in range(120)]),
)

LISTINGS = {
    "renamed": lambda p, s: p.head(3).rename(columns={"id": "PATID"})[["PATID", "event"]],
    "any name": lambda p, s: p.tail(4).set_axis(list("abcd"), axis=1)[["a", "d"]],
    "in days": lambda p, s: pd.DataFrame({"who": p["id"], "x": p["time"] * 365.25}).head(4),
    "index": lambda p, s: p.set_index("id").rename_axis("row")[["event"]],
    "headings": lambda p, s: s.pivot(index="time", columns="id", values="change").round(1),
    "no ids": lambda p, s: s[["change"]].head(8) * 100,
    "as text": lambda p, s: p[["time"]].head(8).map("{:.6f}".format),
    "rounded": lambda p, s: (p[["time"]] * 12).round(1),
}
SUMMARIES = {
    "described": lambda p, s: p.describe().T.reset_index(),
    "counts": lambda p, s: pd.DataFrame({"month": range(1, 13), "at risk": range(60, 0, -5)}),
    "by visit": lambda p, s: s.groupby("time")["change"].agg(["size", "mean"]).reset_index(),
    "medians": lambda p, s: s.groupby(s.index // 19 * 2 + (s.index % 19 > 8))[["change"]].median(),
    "grid": lambda p, s: pd.DataFrame(
        {"t": np.linspace(0, 2, 60), "s": np.linspace(1, 0, 60) ** 2}
    ),
    "draws": lambda p, s: pd.DataFrame({"mu": np.random.default_rng(2).normal(-0.2, 0.2, 4000)}),
    "rounded draws": lambda p, s: pd.DataFrame({"mu": np.arange(-500, 500) / 1000}),
    "empty": lambda p, s: pd.DataFrame(),
}


@pytest.mark.parametrize("trial", [NAMED, NUMBERED], ids=["named", "numbered"])
@pytest.mark.parametrize("name", [*LISTINGS, *SUMMARIES])
def test_a_table_is_judged_by_its_values(trial, name):
    frame = (LISTINGS | SUMMARIES)[name](trial.patients, trial.scans)
    assert in_table(frame, [patients_of(trial)]) == (name in LISTINGS)


@pytest.mark.parametrize(
    ("draw", "shows"),
    [
        (lambda ax: [ax.plot(g["time"], g["change"]) for _, g in SCANS.groupby("id")], True),
        (lambda ax: ax.scatter(PATIENTS["age"], PATIENTS["time"]), True),
        (lambda ax: ax.bar(range(60), 100 * SCANS.groupby("id")["change"].min()), True),
        (lambda ax: ax.set_title(f"Patient {PATIENTS['id'][7]}"), True),
        (lambda ax: ax.plot(SCANS.groupby("time")["change"].mean()), False),
        (lambda ax: ax.hist(SCANS["change"]), False),
    ],
)
def test_a_figure_is_judged_by_what_it_draws(draw, shows):
    figure = Figure()
    draw(figure.subplots())
    assert patients_of(NAMED).in_figure(figure) == shows


def test_only_a_whole_id_counts_in_text():
    patients = patients_of(NAMED)
    assert patients.masked("01-700-1000, 01-700-10001") == "(id withheld), 01-700-10001"
    assert patients_of(NUMBERED).named_in("12 of 60 patients") == []


@pytest.fixture
def showing(project, render, monkeypatch):
    """Render the toy, less its own listing, with one more file in its book."""
    monkeypatch.setattr("nadirfit.audit.patients.read_trial", lambda plan: NAMED)
    real = trail.record_exhibit
    monkeypatch.setattr(
        trail,
        "record_exhibit",
        lambda f, label, *a, **k: label == "fig-scans" or real(f, label, *a, **k),
    )

    def run(name, content, *, allowed=True):
        with (project / "analysis.yml").open("a") as plan:
            plan.write(f"report: {{patient_level: {str(allowed).lower()}}}\n")
        return render(
            project, during=lambda: (project / ".nadirfit/staging" / name).write_text(content)
        )

    return run


SVG = f"<svg><!-- {PATIENTS['id'][0]} --></svg>"
CODED = base64.b64encode(SVG.encode()).decode()
PAGES = {
    "figure.svg": SVG,
    "embedded.html": f'<img src="data:image/svg+xml;base64,{CODED}">',
    "table.html": (PATIENTS[["time"]] * 12).round(1).to_html(),
    "printed.html": f"<pre>{SCANS['change'].head(6).to_string()}</pre>",
}


@pytest.mark.parametrize("name", PAGES)
def test_a_bundle_names_each_page_that_shows_patients(project, showing, name):
    assert {*showing(name, PAGES[name]).patient_pages} == {f"_book/{name}", "_book/report.pdf"}
    said = bundle(project).description
    assert f"_book/{name}" in said.partition("OWN VALUES")[2] and "No patient's" not in said


def test_a_bundle_says_that_it_found_none_only_if_so(project, showing):
    showing("means.html", SCANS.describe().to_html())
    assert "No patient's id or own values were found" in bundle(project).description


@pytest.mark.parametrize("name", ["figure.svg", "listing.csv"])
def test_a_report_that_must_show_no_patient_is_refused_if_it_does(project, showing, name):
    with pytest.raises(InputError, match=f"_book/{name}.*patient_level"):
        showing(name, PAGES.get(name, PATIENTS.to_csv()), allowed=False)
    assert not (project / "_book").exists()


def test_a_plan_that_selects_short_ids_stays_out_of_such_a_bundle(project, showing):
    plan = project / "analysis.yml"
    plan.write_text(plan.read_text().replace("event: event", "event: event, where: {id: {not: 7}}"))
    showing("page.html", "", allowed=False)
    assert "analysis.yml" in [file.path for file in bundle(project).withheld]


def test_ids_stay_out_of_the_trail_and_the_bundle_of_such_a_report(project, render, showing):
    who = PATIENTS["id"][3]
    (project / "exclusions.py").write_text(f"LEFT_OUT = ['{who}']\n")
    with (project / "analysis.yml").open("a") as plan:
        plan.write(f"# without {who}\n")
    showing("page.html", "", allowed=False)
    manifest = render(project, during=lambda: trail.record_warning(project, f"{who} is odd"))
    assert manifest.warnings == ["(id withheld) is odd"]
    packed = bundle(project)
    assert {"analysis.yml", "exclusions.py"} <= {file.path for file in packed.withheld}
    with zipfile.ZipFile(packed.path) as archive:
        assert not [name for name in archive.namelist() if who.encode() in archive.read(name)]
        archive.extractall(project.parent / "reviewer")
    assert verify(project.parent / "reviewer").ok
