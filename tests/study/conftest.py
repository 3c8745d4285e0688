import importlib
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture
def cheap(monkeypatch):
    """The module of cheap replicate functions, which worker processes can import too."""
    monkeypatch.syspath_prepend(HERE)
    return importlib.import_module("cheap_replicates")
