"""One function for each figure. Each returns a Matplotlib figure.

The module that holds a function is named for what it draws: `of_trial`, `of_fit` and so on.
Where a figure shows a formula, its docstring names the function that holds it, under See Also.
"""

# ruff: noqa: F403, F405
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
else:
    # Every chapter imports `style`, so the figures and their analyses wait until one is used.
    def __getattr__(name: str) -> Any:
        own = [module.name for module in iter_modules(__path__)]
        if name in own:
            return import_module(f"{__name__}.{name}")
        modules = [import_module(f"{__name__}.{x}") for x in own if x.startswith("of_")]
        figures = {key: getattr(module, key) for module in modules for key in module.__all__}
        globals().update(figures, __all__=sorted(figures))
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "style"]
