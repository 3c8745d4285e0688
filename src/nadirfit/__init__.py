"""Joint change-point model of tumour burden and progression."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each is imported when first used, so that a command loads only what it needs.
_PUBLIC = {
    "InputError": "errors",
    "init": "report.project",
    "load_plan": "plan",
    "read_trial": "trial.read",
    "fit": "workflow",
    "render": "report.render",
    "verify": "audit.verify",
    "bundle": "audit.bundle",
    "treatment_effects": "estimands.effects",
    "stored_fit": "workflow",
    "read_new_patients": "trial.read",
    "predict": "prediction.predict",
    "compare": "checks.loo",
    "prior_sensitivity": "checks.sensitivity",
}

__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'nadirfit' has no attribute {name!r}")
    return getattr(import_module(f"nadirfit.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_PUBLIC])
