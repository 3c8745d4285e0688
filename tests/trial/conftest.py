import copy
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest

from nadirfit.errors import InputError
from nadirfit.plan import load_plan
from nadirfit.trial.read import read_trial

KEYS = {
    "patients": {"file": "p.csv", "id": "id", "time": "pfs", "unit": "days", "event": "event"},
    "scans": {"file": "s.csv", "id": "id", "time": "t", "unit": "days", "percent_change": "pct"},
    "model": {},
}
# In `read_text`, white space ends a row and ~ stands for a space.
PATIENTS = "id,pfs,event 1,126,1"
RECORDED = "id: id, time: pfs, unit: days, event: event"


class Files:
    """A small clean trial, to be spoilt by a test, written to a folder and read."""

    def __init__(self, folder, seed=0):
        rng = np.random.default_rng(seed)
        self.folder, self.keys = folder, copy.deepcopy(KEYS)
        self.patients = pd.DataFrame(
            {
                "id": [str(number) for number in range(1, 25)],
                "pfs": 42 * rng.integers(2, 9, 24) + rng.integers(0, 5, 24),
                "event": np.tile([1, 1, 0], 8),
                "group": np.tile(["A", "B"], 12),
                "age": rng.normal(60, 8, 24).round(1),
            }
        )
        visits = [(p.id, t) for p in self.patients.itertuples() for t in range(42, p.pfs + 1, 42)]
        self.scans = pd.DataFrame(visits, columns=["id", "t"])
        self.scans["pct"] = rng.normal(-10, 20, len(visits)).round(1)

    def set(self, table, row, **cells):
        """Change cells. Row 0 of a frame is row 2 of its file."""
        frame = getattr(self, table).astype(dict.fromkeys(cells, object))
        frame.loc[row, list(cells)] = list(cells.values())
        setattr(self, table, frame)

    def add(self, table, **cells):
        frames = [getattr(self, table), pd.DataFrame([cells])]
        setattr(self, table, pd.concat(frames, ignore_index=True))

    def use_sizes(self, rows):
        """Replace the scans by rows of id, day and size."""
        self.scans = pd.DataFrame(rows, columns=["id", "t", "mm"])
        self.keys["scans"].update(percent_change=None, size="mm", confirm="unit")
        self.keys["patients"].update(confirm="unit")

    def plan(self, **changes):
        keys = {name: self.keys[name] | changes.get(name, {}) for name in self.keys}
        plan = load_plan(keys)
        plan._path = self.folder / "analysis.yml"
        return plan

    def write(self):
        self.patients.to_csv(self.folder / "p.csv", index=False)
        self.scans.to_csv(self.folder / "s.csv", index=False)

    def read(self, **changes):
        self.write()
        trial = read_trial(self.plan(**changes))
        adds_up(trial)
        return trial

    def faults(self, **changes):
        with pytest.raises(InputError) as refusal:
            self.read(**changes)
        return refusal.value.faults

    def fault(self, **changes):
        """The fault, which must be the only one."""
        (fault,) = self.faults(**changes)
        return fault


def adds_up(trial):
    """Every row that was read is either analysed or listed, once, as left out."""
    counts, listed = defaultdict(Counter), trial.exclusions.to_numpy()
    for table, step, _, number in trial.disposition.to_numpy():
        counts[table][step] += number
    for table, count in counts.items():
        left_out = [row for kind, _, row, *_ in listed if kind == table]
        assert len(left_out) == len(set(left_out)) == count["left out"]
        assert count["read"] - len(left_out) + count["added"] == count["analysed"]
        assert not hasattr(trial, table) or count["analysed"] == len(getattr(trial, table))


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def files_from_seed(tmp_path):
    return lambda seed: Files(tmp_path, seed)


@pytest.fixture
def check_disposition():
    return adds_up


@pytest.fixture
def read_text(tmp_path):
    """Read tables that are given as text, with more of the plan's keys as YAML."""

    def read(scans, patients=PATIENTS, /, keys="", of_patients=RECORDED, rest="", **others):
        for name, text in {"s": scans, "p": patients, **others}.items():
            (tmp_path / f"{name}.csv").write_text(
                "\n".join(text.split()).replace("~", " "), "utf-8"
            )
        plan = f"patients: {{file: p.csv, {of_patients}}}\nscans: {{file: s.csv, {keys}}}\n{rest}"
        (tmp_path / "analysis.yml").write_text(plan, "utf-8")
        trial = read_trial(load_plan(tmp_path))
        adds_up(trial)
        return trial

    return read
