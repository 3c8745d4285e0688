import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from nadirfit.common.exhibit import described
from nadirfit.errors import InputError
from nadirfit.plot import style
from nadirfit.report import context, open_report


@pytest.fixture
def shown(monkeypatch):
    pieces = []
    monkeypatch.setattr(context.Report, "markdown", lambda _, source: pieces.append(source))
    return pieces


def test_the_profile_scales_sampling(project):
    plan = project / "analysis.yml"
    plan.write_text(plan.read_text() + "sampling: {chains: 3, draws: 1000, warmup: 100}\n")
    sizes = {}
    for profile in ("quick", "default", "paper"):
        sampling = open_report(project, profile).plan.sampling
        sizes[profile] = (sampling.chains, sampling.warmup, sampling.draws)
        assert sampling.max_draws == (4000 if profile == "quick" else None)
    assert sizes == {"quick": (3, 100, 500), "default": (3, 100, 1000), "paper": (3, 100, 3334)}
    with pytest.raises(InputError, match="quick"):
        open_report(project, "quik")


def test_a_result_is_computed_again_only_when_an_input_changes(project):
    report, calls = open_report(project), []

    def compute():
        calls.append(1)
        return {"table": pd.DataFrame({"a": [1.5]}), "array": np.arange(3), "value": np.float32(2)}

    def result(trial):
        return report.cached_parts("parts", compute, {"trial": trial}, [context.load_parts])

    result(report.trial)
    parts = result(report.trial)
    assert len(calls) == 1
    assert (parts["table"]["a"][0], parts["array"].tolist(), parts["value"]) == (1.5, [0, 1, 2], 2)
    result(report.trial.select(report.trial.patients["event"].to_numpy() == 1))
    assert len(calls) == 2


def test_exhibits_of_simulated_data_say_so(project, shown):
    (project / "patients.csv").rename(project / "simulated.csv")
    plan = project / "analysis.yml"
    plan.write_text(plan.read_text().replace("patients.csv", "simulated.csv"))
    report = open_report(project)
    report.table("tbl-a", pd.DataFrame({"a": [1]}), "Priors.")
    report.table("tbl-b", report.trial.patients.head(), "Patients.")
    assert ["Simulated data." in piece for piece in shown] == [False, True]


def test_only_a_failing_fit_gets_a_warning(project, shown):
    report = open_report(project)
    report.problems(SimpleNamespace(converged=True, problems=()))
    assert shown == []
    report.problems(SimpleNamespace(converged=False, problems=["R-hat of mu_b2 is high"]), "arm A")
    assert ".callout-warning" in shown[0] and "arm A" in shown[0] and r"mu\_b2" in shown[0]


def test_editing_the_function_that_computes_a_result_computes_it_again(project):
    report = open_report(project)
    first = report.cached("table", lambda: pd.DataFrame({"a": [1]}), {}, [])
    second = report.cached("table", lambda: pd.DataFrame({"a": [2]}), {}, [])
    assert (first["a"][0], second["a"][0]) == (1, 2)


def withholding(project):
    plan = project / "analysis.yml"
    plan.write_text(plan.read_text() + "report: {patient_level: false}\n")
    return open_report(project)


def test_show_reads_what_an_exhibit_says_of_itself(project, shown):
    frame = pd.DataFrame({"a": [0.126], "b": ["$x$"]})
    table = described(frame, digits=1, headers={"a": "$a$"}, markdown=["b"], note="A note.")
    open_report(project).show("tbl-a", table, "Caption.")
    assert "| $a$ | b |" in shown[0] and "| 0.1 | $x$ |" in shown[0] and "A note." in shown[0]


def test_patient_level_exhibits_give_way_to_numbered_notices(project, shown):
    report = withholding(project)
    patients = report.trial.patients
    fig, ax = style.subplots()
    ax.plot(patients["time"])
    report.show("fig-a", fig, "Follow-up. The longest is 2.31 years.", alt="A line.")
    report.table("tbl-a", patients.head(), "Patient 17.")
    report.show("tbl-b", patients[["time", "event"]].head(), "No ids.")
    report.show("tbl-c", patients[["time"]].describe(), "Summary.")
    ax.lines[0].set_data([0, 1], [0, 1])
    report.show("fig-b", fig, "Declared.", alt="A line.", patient_level=False)
    assert ["is withheld" in piece for piece in shown] == [True, True, True, False, False]
    assert "{#fig-a}" in shown[0] and "Withheld: Follow-up.\n" in shown[0]
    assert not re.search(r"\d", "".join(shown[:3]))
