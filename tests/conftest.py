import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of public trial data and reference posteriors, which are not in this project."""
    folder = os.environ.get("NADIRFIT_SHARED")
    if not folder:
        pytest.skip("NADIRFIT_SHARED does not name the folder of public data")
    return Path(folder).resolve()
