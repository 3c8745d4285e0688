"""A fitted model."""

import hashlib
import html
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nadirfit.errors import InputError
from nadirfit.inference.diagnostics import Diagnostics, import_arviz, judge
from nadirfit.inference.names import unnamed, with_arm
from nadirfit.model.parameters import Array, Parameters
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.trial.types import Trial


@dataclass(frozen=True, eq=False)
class Posterior:
    """One arm's posterior.

    Attributes
    ----------
    trial
        The arm's patients.
    draws
        Each parameter and derived quantity, of shape (chains, draws).
    statistics
        The sampler's, of the same shape and under ArviZ's names.
    patients
        ``omega``, ``b0``, ``b1``, ``b2`` and, in a joint model, ``t_star``; with a cure fraction
        also ``stable``, ``stable_probability``, ``a0`` and ``a1``. Each has a column a patient,
        and a row for each of the draws `kept` from each chain in turn. Where ``stable`` is 1 the
        patient follows a0 and a1, and that row's omega, b and t* mean nothing.
    """

    trial: Trial = field(repr=False)
    sampling: Sampling
    cuts: tuple[float, ...]
    draws: dict[str, Array] = field(repr=False)
    statistics: dict[str, np.ndarray] = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    kept: NDArray[np.intp] = field(repr=False)
    patients: dict[str, Array] = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """Mean, SD, equal-tailed 95% interval and diagnostics, a row a parameter."""
        return self.table.copy()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Whether the sampler can be trusted."""
        return judge(self.table, self.statistics, self.sampling, self.draws)

    def parameters(self, count: int | None = None) -> Parameters:
        """The draws as a stack, evenly thinned to at most `count`."""
        total = self.statistics["lp"].size
        rows = np.linspace(0, total, min(count or total, total), endpoint=False).astype(int)
        return unnamed({name: x.ravel()[rows] for name, x in self.draws.items()}, self.cuts)

    def patient_parameters(self) -> Parameters:
        """The stack whose draws are the rows of `patients`."""
        return unnamed({name: x[:, self.kept].ravel() for name, x in self.draws.items()}, self.cuts)


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted to a trial, each arm on its own.

    Attributes
    ----------
    trial, model, priors, sampling
        What was fitted, and how. Under `max_draws`, `sampling` has the number of draws and the
        target acceptance at which it ended.
    engine
        The engine that ran: ``native``, ``cmdstan`` or ``stanli``.
    arms
        Each arm's `Posterior`, by its label. A trial without arms has one, labelled "".
    """

    trial: Trial = field(repr=False)
    model: Model
    priors: Priors = field(repr=False)
    sampling: Sampling
    engine: str
    arms: dict[str, Posterior] = field(repr=False)

    @property
    def posterior(self) -> Posterior:
        """The posterior of a trial with one arm."""
        if len(self.arms) > 1:
            raise InputError(f"this fit has the arms {list(self.arms)}; take one from `arms`")
        return next(iter(self.arms.values()))

    def summary(self) -> pd.DataFrame:
        """Each arm's `Posterior.summary`, with the arm in the parameter's name."""
        tables = [
            part.table.assign(parameter=[with_arm(name, arm) for name in part.table["parameter"]])
            for arm, part in self.arms.items()
        ]
        return pd.concat(tables, ignore_index=True)

    @property
    def problems(self) -> list[str]:
        """Each failed check of convergence, with what to try."""
        return [
            f"In arm {arm}: {problem}" if arm else problem
            for arm, part in self.arms.items()
            for problem in part.diagnostics.problems
        ]

    @property
    def converged(self) -> bool:
        """Whether every arm passed every check."""
        return not self.problems

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the data, the settings and the draws."""
        settings = [part.model_dump_json() for part in (self.model, self.priors, self.sampling)]
        digest = hashlib.sha256(repr([self.trial.digest(), settings]).encode())
        for part in self.arms.values():
            for arrays in (part.draws, part.patients):
                for name in sorted(arrays):
                    digest.update(name.encode() + arrays[name].tobytes())
        return digest.hexdigest()

    def to_arviz(self) -> Any:
        """The fit for ArviZ: an ``InferenceData`` under 0.x, and a ``DataTree`` under 1.x.

        Its groups are ``posterior``, ``sample_stats``, ``summary`` and, where scans are modelled,
        ``patients``. With arms, the first three have a dimension ``arm``.
        """
        from nadirfit.inference.netcdf import fit_tree  # That module imports this one.

        az, tree = import_arviz(), fit_tree(self).copy(deep=True)
        return az.InferenceData.from_datatree(tree) if az.__version__.startswith("0.") else tree

    def _repr_html_(self) -> str:
        """What a notebook shows: the model, any failed check, then the summary."""
        sampling = self.sampling
        about = (
            f"A fit of {self.model.spec.title} to {len(self.trial.patients):,} patients. "
            f"Engine: {self.engine}; chains: {sampling.chains}; draws in each: {sampling.draws:,}."
        )
        verdict = "It passed every check of convergence."
        if self.problems:
            verdict = "<strong>It has not converged, so do not rely on these estimates.</strong>"
        problems = "".join(f"<li>{html.escape(problem)}</li>" for problem in self.problems)
        table = self.summary().drop(columns="mcse_mean")
        table = table.rename(columns={"lower": "2.5%", "upper": "97.5%"})
        shown = dict.fromkeys(["mean", "sd", "2.5%", "97.5%"], _digits)
        shown |= {"ess_bulk": "{:,.0f}".format, "ess_tail": "{:,.0f}".format}
        with pd.option_context("display.max_colwidth", None):
            rows = table.to_html(
                index=False, border=0, formatters=shown, float_format="{:.3f}".format
            )
        # The classes keep MathJax from reading a label's dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{about} {verdict}</p>'
            f"{problems and f'<ul>{problems}</ul>'}{rows}</div>"
        )


def _digits(value: float) -> str:
    """Three decimals, unless they would hide a small value, such as an effect for each day."""
    return f"{value:.3f}" if abs(value) >= 0.001 else f"{value:.1e}"
