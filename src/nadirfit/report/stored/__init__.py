"""Results that are slow to compute. Each function takes the report, and uses its store."""

# ruff: noqa: F403
from typing import TYPE_CHECKING

from nadirfit.report.stored.of_fit import *
from nadirfit.report.stored.of_guide import *
from nadirfit.report.stored.of_paper import *
from nadirfit.report.stored.of_predictions import *
from nadirfit.report.stored.of_study import *

if not TYPE_CHECKING:  # A type checker follows the imports instead.
    __all__ = sorted(name for name, value in globals().items() if callable(value))
