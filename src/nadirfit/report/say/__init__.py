"""Sentences whose numbers and verdicts are computed. Each function returns Markdown."""

# ruff: noqa: F403
from typing import TYPE_CHECKING

from nadirfit.report.say.of_checks import *
from nadirfit.report.say.of_effects import *
from nadirfit.report.say.of_fit import *
from nadirfit.report.say.of_growth import *
from nadirfit.report.say.of_model import *
from nadirfit.report.say.of_predictions import *
from nadirfit.report.say.of_study import *
from nadirfit.report.say.of_summary import *
from nadirfit.report.say.of_trial import *

if not TYPE_CHECKING:  # A type checker follows the imports instead.
    __all__ = sorted(name for name, value in globals().items() if callable(value))
