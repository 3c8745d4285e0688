"""One function for each table. Each returns a DataFrame, rounded and worded for reading."""

# ruff: noqa: F403
from typing import TYPE_CHECKING

from nadirfit.tables.of_checks import *
from nadirfit.tables.of_effects import *
from nadirfit.tables.of_fit import *
from nadirfit.tables.of_growth import *
from nadirfit.tables.of_model import *
from nadirfit.tables.of_predictions import *
from nadirfit.tables.of_study import *
from nadirfit.tables.of_summary import *
from nadirfit.tables.of_trial import *

if not TYPE_CHECKING:  # A type checker follows the imports instead.
    __all__ = sorted(name for name, value in globals().items() if callable(value))
