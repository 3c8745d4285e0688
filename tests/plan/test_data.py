"""The manual against the plan's `patients` and `scans` sections."""

import re
from pathlib import Path

import yaml

from nadirfit.plan import load_plan
from nadirfit.plan.data import Patients, Scans

DOCS = Path(__file__).parents[2] / "docs"


def test_the_reference_lists_exactly_the_keys_there_are():
    section = (DOCS / "data.md").read_text("utf-8").split("\n## ")[1]
    listed = re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)
    assert set(listed) == {*Patients.model_fields, *Scans.model_fields}


def test_the_plans_in_the_walk_through_are_valid():
    page = (DOCS / "your-trial.md").read_text("utf-8")
    blocks = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    adam, other = (load_plan(yaml.safe_load(block)) for block in blocks)
    assert adam.patients.subjects.where["ITTFL"].values == ("Y",) and other.scans.unit == "weeks"
