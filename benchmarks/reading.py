"""How the time to read a trial grows with its size: `python benchmarks/reading.py`."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from nadirfit import load_plan, read_trial

SCANS_EACH = 10
PLAN = {
    "patients": {"id": "id", "time": "pfs", "unit": "days", "event": "event"},
    "scans": {"time": "day", "unit": "days", "size": "size"},
    "model": {"survival": "scale(age)", "burden": "scale(baseline_size)"},
}


def cpu_seconds(count: int, folder: Path) -> float:
    rng = np.random.default_rng(1)
    patients = pd.DataFrame({"id": np.arange(count), "pfs": rng.integers(50, 450, count)})
    patients = patients.assign(event=rng.integers(0, 2, count), age=rng.normal(60, 9, count))
    scans = patients[["id"]].merge(pd.DataFrame({"day": 42 * np.arange(SCANS_EACH)}), "cross")
    scans["size"] = rng.uniform(40, 90, len(scans)).round(1)
    files = {"patients": folder / "patients.csv", "scans": folder / "scans.csv"}
    patients.to_csv(files["patients"], index=False)
    scans.to_csv(files["scans"], index=False)
    start = time.process_time()
    read_trial(load_plan(PLAN), **files)
    return time.process_time() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        cpu_seconds(100, Path(name))  # pays for imports
        first = None
        print("     rows  CPU seconds  time a row, relative to the first")
        for count in (1_000, 10_000, 100_000):
            seconds = cpu_seconds(count, Path(name))
            first = first or seconds / count
            print(f"{count * SCANS_EACH:9,}  {seconds:11.2f}  {seconds / count / first:.2f}")
