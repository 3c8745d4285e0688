"""What `import nadirfit` offers."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import nadirfit


def test_type_checkers_see_the_names_that_the_package_has():
    source = Path(nadirfit.__file__)
    guarded, _ = [node for node in ast.parse(source.read_text()).body if isinstance(node, ast.If)]
    seen = {alias.asname: node.module for node in guarded.body for alias in node.names}
    assert set(seen) == {*nadirfit.__all__, "plot", "tables", "paper"} <= set(dir(nadirfit))
    for name, module in seen.items():
        assert getattr(nadirfit, name) is getattr(import_module(module), name)
    assert source.with_name("py.typed").is_file()
    with pytest.raises(AttributeError, match="no attribute 'fitt'"):
        _ = nadirfit.fitt


def test_each_part_is_loaded_only_when_used():
    program = """
import sys, nadirfit
assert "numpy" not in sys.modules
nadirfit.PTMVN(nadirfit.TABLE_1.mu, nadirfit.TABLE_1.covariance)
assert not {"pandas", "numba", "pydantic"} & set(sys.modules)
nadirfit.simulate_trial, nadirfit.Fit
assert not {"matplotlib", "numba", "arviz"} & set(sys.modules)
assert nadirfit.plot is sys.modules["nadirfit.plot"]
from nadirfit.plot import style
assert "nadirfit.analysis" not in sys.modules
assert "survival" in dir(nadirfit.plot) and not hasattr(nadirfit.plot, "survivl")
from nadirfit import paper, tables
from nadirfit.report import say, stored
assert not {"seaborn", "statsmodels", "arviz", "dask"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_type_checkers_see_every_module_of_figures():
    source = Path(nadirfit.plot.__file__)
    for path in source.parent.glob("of_*.py"):
        assert f"from nadirfit.plot.{path.stem} import *" in source.read_text()
