"""A trial's patients and scans in a few numbers, with no model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nadirfit.analysis.summaries.survival import kaplan_meier, median_time
from nadirfit.trial.types import Trial

# A covariate of text with more values than this is only counted.
MAX_LEVELS = 8


@dataclass(frozen=True)
class Description:
    """One group of patients. Times are in years, and NaN stands for a median not reached.

    Attributes
    ----------
    scans_each
        Median, least and most, among the patients with a scan.
    median_pfs
        With its 95% confidence limits.
    median_follow_up
        By the reverse Kaplan-Meier method.
    shrank, regrew
        Patients whose lowest scan is below baseline, and those of them with a higher scan later.
    """

    patients: int
    events: int
    scanned: int
    scans: int
    scans_each: tuple[float, float, float]
    median_pfs: tuple[float, float, float]
    median_follow_up: float
    shrank: int
    regrew: int

    @property
    def censored(self) -> int:
        """Patients last seen alive and free of progression."""
        return self.patients - self.events


def describe(trial: Trial) -> Description:
    """Count and summarise all the patients of `trial`."""
    time, event = trial.patients["time"], trial.patients["event"]
    change, patient = trial.scans["change"], trial.scans["id"]
    counts = patient.value_counts()
    lowest = change.groupby(patient).min()
    above_nadir = change > change.groupby(patient).cummin()
    after_lowest = change.groupby(patient).cummin() == patient.map(lowest)
    regrew = (above_nadir & after_lowest).groupby(patient).any()
    return Description(
        patients=len(time),
        events=int(event.sum()),
        scanned=len(counts),
        scans=len(patient),
        scans_each=(float(counts.median()), float(counts.min()), float(counts.max())),
        median_pfs=median_time(kaplan_meier(time, event)),
        median_follow_up=median_time(kaplan_meier(time, 1 - event))[0],
        shrank=int((lowest < 0).sum()),
        regrew=int((regrew & (lowest < 0)).sum()),
    )


def covariate_summary(trial: Trial) -> pd.DataFrame:
    """Each patient-level covariate, by arm.

    Returns
    -------
    DataFrame
        ``covariate``, ``level``, ``arm``, then ``mean`` and ``sd`` for a number, ``count`` and
        ``share`` for each level of a category, or ``distinct`` for a category with many levels.
    """
    values = trial.patients.drop(columns=["id", "time", "event", "arm"], errors="ignore")
    rows = []
    for name, column in values.items():
        levels = sorted(column.dropna().unique())
        numeric = pd.api.types.is_numeric_dtype(column)
        for arm, own in column.groupby(arm_labels(trial)):
            row = {"covariate": name, "level": "", "arm": arm}
            if numeric and len(levels) > 2:
                rows.append(row | {"mean": own.mean(), "sd": own.std()})
            elif len(levels) > MAX_LEVELS:
                rows.append(row | {"distinct": own.nunique()})
            else:
                for level in levels:
                    count = int(np.sum(own == level))
                    shown = f"{level:g}" if isinstance(level, float) else str(level)
                    rows.append(row | {"level": shown, "count": count, "share": count / len(own)})
    columns = ["covariate", "level", "arm", "mean", "sd", "count", "share", "distinct"]
    return pd.DataFrame(rows, columns=columns)


def arm_labels(trial: Trial) -> pd.Series:
    """Each patient's arm; "" in a trial without arms."""
    return trial.patients.get("arm", pd.Series("", index=trial.patients.index))


def scan_spacing(trial: Trial) -> float:
    """The median time between a patient's scans, the baseline included; at least a week."""
    time = trial.scans["time"]
    gaps = time.groupby(trial.scan_patient).diff().fillna(time)
    return max(1 / 52, float(gaps.median()))
