"""A plan's files to a `Trial`."""

from pathlib import Path

import formulaic
import numpy as np
import pandas as pd

from nadirfit.plan import Plan
from nadirfit.plan.data import DAYS
from nadirfit.trial.types import Trial


def input_files(plan: Plan) -> list[Path]:
    """The data files that the plan reads, each once."""
    sources = [plan.patients, plan.patients.subjects, plan.scans]
    return list(dict.fromkeys(plan.folder / source.file for source in sources if source))


def read_trial(plan: Plan) -> Trial:
    """Read the plan's data from plain CSV files."""
    p, s, model = plan.patients, plan.scans, plan.model
    raw = pd.read_csv(plan.folder / p.file, dtype={p.id: str})
    raw = raw.sort_values(p.id, key=lambda ids: ids.str.zfill(40)).reset_index(drop=True)
    event = raw[p.event].astype(int) if p.event else (raw[p.censored] == 0).astype(int)
    time = raw[p.time] * DAYS[str(p.unit)] / 365.25
    patients = pd.DataFrame({"id": raw[p.id], "time": time, "event": event})
    if p.arm:
        patients["arm"] = raw[p.arm].astype(str)
    designs = [
        formulaic.model_matrix(f or "1", raw) for f in (model.survival, model.burden, model.cure)
    ]
    for name in sorted(
        set().union(*(d.model_spec.variables_by_source.get("data", ()) for d in designs))
    ):
        patients[str(name)] = raw[name]
    survival, burden, cure = (pd.DataFrame(np.array(d, float), columns=d.columns) for d in designs)
    raw = pd.read_csv(plan.folder / s.file, dtype={s.id: str})
    change = raw[s.change] if s.change else raw[s.percent_change] / 100
    time = raw[s.time] * DAYS[str(s.unit)] / 365.25
    scans = pd.DataFrame({"id": raw[s.id], "time": time, "change": change})
    scans["row"] = pd.Index(patients["id"]).get_indexer(scans["id"])
    end = patients["time"].to_numpy()[scans["row"]]
    keep = change.notna() & (time > 0) & (time <= end + 1 / 365.25)
    scans = scans.assign(time=np.minimum(time, end))[keep].sort_values(["row", "time"])
    burden = burden.iloc[:, 1:]
    return Trial(
        patients,
        scans.drop(columns="row").reset_index(drop=True),
        survival.iloc[:, 1:],
        burden.iloc[scans["row"]].reset_index(drop=True),
        burden,
        cure if model.cure else None,
    )
