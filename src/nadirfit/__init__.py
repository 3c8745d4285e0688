"""Joint change-point model of tumour burden and progression.

The mathematics is `PTMVN`, the simulator is `simulate_trial`, and `fit` takes a plan to a `Fit`.
Figures are in `nadirfit.plot`, and tables in `nadirfit.tables`.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nadirfit import _moved

__version__ = "0.3.0"

_moved.install()

# Editors and type checkers read these imports. At run time `__getattr__` does each when its name is
# first used, so that a command loads only what it needs. They are in the order of the manual.
if TYPE_CHECKING:
    # isort: off
    from nadirfit.model.ptmvn import PTMVN as PTMVN
    from nadirfit.model.parameters import Parameters as Parameters
    from nadirfit.model.population import population_means as population_means
    from nadirfit.model.published import TABLE_1 as TABLE_1
    from nadirfit.model.published import TABLE_4 as TABLE_4
    from nadirfit.simulate.joint import simulate_trial as simulate_trial
    from nadirfit.plan import Plan as Plan
    from nadirfit.plan import load_plan as load_plan
    from nadirfit.trial.types import Trial as Trial
    from nadirfit.trial.read import read_trial as read_trial
    from nadirfit.trial.read import read_new_patients as read_new_patients
    from nadirfit.inference.fit import Fit as Fit
    from nadirfit.workflow import fit as fit
    from nadirfit.workflow import stored_fit as stored_fit
    from nadirfit.workflow import load_fit as load_fit
    from nadirfit.analysis.standard import standard_analyses as standard_analyses
    from nadirfit.analysis.estimands.effects import treatment_effects as treatment_effects
    from nadirfit.analysis.prediction.predict import predict as predict
    from nadirfit.analysis.checks.predictive import predictive_checks as predictive_checks
    from nadirfit.analysis.checks.loo import compare as compare
    from nadirfit.analysis.checks.sensitivity import prior_sensitivity as prior_sensitivity
    from nadirfit.commands.project import init as init
    from nadirfit.rendering import render as render
    from nadirfit.audit.verify import verify as verify
    from nadirfit.audit.bundle import bundle as bundle
    from nadirfit.errors import InputError as InputError
    from nadirfit import paper as paper
    from nadirfit import plot as plot
    from nadirfit import tables as tables
    # isort: on

_SOURCE = Path(__file__).read_text(encoding="utf-8")
_PUBLIC = {name: home for home, name in re.findall(r"  from nadirfit\.(\S+) import (\w+)", _SOURCE)}
_SUBPACKAGES = ("paper", "plot", "tables")

if not TYPE_CHECKING:
    __all__ = list(_PUBLIC)

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return import_module(f"nadirfit.{name}")
        if name not in _PUBLIC:
            raise AttributeError(f"module 'nadirfit' has no attribute {name!r}")
        return getattr(import_module(f"nadirfit.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_PUBLIC, *_SUBPACKAGES})
