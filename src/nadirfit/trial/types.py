"""The validated data that every later step works on."""

import hashlib
import html
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

EXCLUSIONS = ["table", "file", "row", "id", "reason"]
DISPOSITION = ["table", "step", "reason", "count"]
_FITTED = ("patients", "scans", "survival", "burden", "patient_burden", "cure")
_OF_GROWTH = ("growth", "shrinkage", "os", "limit")


@dataclass(frozen=True, repr=False)
class Trial:
    """A trial in years and fractions. Every frame has a plain 0..n-1 index.

    Attributes
    ----------
    patients
        ``id`` (text), ``time``, ``event`` (0 or 1), ``arm`` (text) if the plan names one, then
        the covariates as read. Sorted by id, whole numbers by value.
    scans
        ``id``, ``time``, ``change``, then per-scan covariates. In the order of `patients`, then
        by time. Every time is above 0 and at most the patient's.
    survival
        Design matrix of the hazard: a row a patient, a column a term, no intercept.
    burden
        Design matrix of the burden: a row a scan, no intercept.
    patient_burden
        The columns of `burden` with a row a patient, for times at which there is no scan.
    cure
        Design matrix of being stable: a row a patient, ``Intercept`` first. None without a cure
        fraction.
    exclusions
        One row for each input row that was left out: ``table``, ``file``, ``row``, ``id`` and
        ``reason``.
    disposition
        Counts: ``table``, ``step``, ``reason`` and ``count``. In each table, the steps "read"
        less "left out" plus "added" give "analysed"; "of which" describes the analysed.
    notes, warnings
        Sentences: what was assumed in reading the data, and what the analyst should look at.
    redactions
        For each of those that tells of single patients, the sentence that `redacted` gives.
    growth, shrinkage, os, limit
        What only the growth model reads, with a row a patient, or else None: the design matrices
        of the two rates; the ``time`` and ``event`` of overall survival; and the ``share`` of
        baseline at or below which a size is censored.
    """

    patients: pd.DataFrame
    scans: pd.DataFrame
    survival: pd.DataFrame
    burden: pd.DataFrame
    patient_burden: pd.DataFrame
    cure: pd.DataFrame | None = None
    exclusions: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EXCLUSIONS))
    disposition: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=DISPOSITION))
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    redactions: Mapping[str, str] = field(default_factory=dict)
    growth: pd.DataFrame | None = None
    shrinkage: pd.DataFrame | None = None
    os: pd.DataFrame | None = None
    limit: pd.DataFrame | None = None

    def __repr__(self) -> str:
        arms = self.patients["arm"].nunique() if "arm" in self.patients else 1
        return f"<Trial: {self.counts()}{f', {arms} arms' * (arms > 1)}>"

    def _repr_html_(self) -> str:
        arms = {label: arm.counts() for label, arm in self.arms().items() if label}
        lists = {
            "Arms": [f"{label}: {counts}" for label, counts in arms.items()],
            "Warnings": self.warnings,
            "Notes": self.notes,
        }
        parts = [f"<p><strong>Trial</strong>: {self.counts()}</p>"]
        for heading, items in lists.items():
            if items:
                bullets = "".join(f"<li>{html.escape(item)}</li>" for item in items)
                parts.append(f"<p><strong>{heading}</strong></p><ul>{bullets}</ul>")
        if len(self.disposition):
            table = self.disposition.to_html(index=False, border=0)
            parts.append(f"<details><summary>Rows of the files</summary>{table}</details>")
        # Jupyter would typeset what lies between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def counts(self) -> str:
        """The numbers of patients, events and scans, in words."""
        events = int(self.patients["event"].sum())
        counts = {"patient": len(self.patients), "event": events, "scan": len(self.scans)}
        return ", ".join(f"{count} {what}{'s' * (count != 1)}" for what, count in counts.items())

    def redacted(self) -> "Trial":
        """The same data, with notes, warnings and exclusions that tell of no single patient."""
        notes, warnings = (
            tuple(dict.fromkeys(self.redactions.get(text, text) for text in texts))
            for texts in (self.notes, self.warnings)
        )
        exclusions = self.exclusions.assign(id="", row=None)
        return replace(self, notes=notes, warnings=warnings, exclusions=exclusions, redactions={})

    @property
    def scan_patient(self) -> NDArray[np.intp]:
        """For each scan, its patient's row in `patients`."""
        return pd.Index(self.patients["id"]).get_indexer(self.scans["id"])

    def select(self, keep: NDArray[np.bool_]) -> "Trial":
        """The patients where `keep` is true, with covariates scaled as in the whole trial."""
        keep = np.asarray(keep, dtype=bool)
        rows = dict.fromkeys((*_FITTED, *_OF_GROWTH), keep)
        rows["scans"] = rows["burden"] = keep[self.scan_patient]
        frames = {k: x[rows[k]] for k in rows if (x := getattr(self, k)) is not None}
        return replace(self, **{name: x.reset_index(drop=True) for name, x in frames.items()})

    def arms(self) -> dict[str, "Trial"]:
        """Each arm's patients by its label, sorted. A trial without arms has one, labelled ""."""
        if "arm" not in self.patients:
            return {"": self}
        labels = self.patients["arm"].to_numpy()
        return {label: self.select(labels == label) for label in sorted(set(labels))}

    def digest(self) -> str:
        """SHA-256 of all that a fit reads from the trial."""
        patients = self.patients.filter(["id", "time", "event", "arm"])
        scans = self.scans[["id", "time", "change"]]
        frames = [patients, scans, self.survival, self.burden, self.patient_burden, self.cure]
        text = repr([None if frame is None else frame.to_dict("list") for frame in frames])
        for name in _OF_GROWTH:
            if (frame := getattr(self, name)) is not None:
                text += repr((name, frame.to_dict("list")))
        return hashlib.sha256(text.encode()).hexdigest()
