"""One function for each figure. Each returns a Matplotlib figure.

The module that holds a function is named for what it draws: `of_trial`, `of_fit` and so on.
Where a figure shows a formula, its docstring names the function that holds it, under See Also.
"""

# ruff: noqa: F403
from typing import TYPE_CHECKING

from nadirfit.plot.of_checks import *
from nadirfit.plot.of_draws import *
from nadirfit.plot.of_effects import *
from nadirfit.plot.of_fit import *
from nadirfit.plot.of_growth import *
from nadirfit.plot.of_model import *
from nadirfit.plot.of_predictions import *
from nadirfit.plot.of_ptmvn import *
from nadirfit.plot.of_study import *
from nadirfit.plot.of_trial import *

if not TYPE_CHECKING:  # A type checker follows the imports instead.
    __all__ = sorted(name for name, value in globals().items() if callable(value))
