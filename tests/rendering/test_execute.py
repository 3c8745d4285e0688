import pytest

from nadirfit.errors import InputError
from nadirfit.rendering.execute import TRACEBACK, execute
from nadirfit.rendering.source import Code


def run(folder, **chapters):
    return execute(folder, "quick", chapters, lambda _: None)


def test_options_are_obeyed_and_chapters_share_no_variables(tmp_path):
    first = [
        Code("x = '*a*'; print('hidden')", "line 1", options={"include": False}),
        Code("print('printed')", "line 2", options={"echo": False}),
        Code("1 / 0", "line 3", options={"eval": False}),
        Code("x", "line 4", inline=True),
    ]
    last = [
        Code(
            "str('x' in dir()) + __import__('os').environ['QUARTO_PROFILE']", "line 1", inline=True
        )
    ]
    texts = run(tmp_path, first=first, last=last)
    assert "hidden" not in texts["first"] and "print(" not in texts["first"]
    assert "printed" in texts["first"] and "1 / 0" in texts["first"]
    assert texts["first"].endswith(r"\*a\*")
    assert texts["last"] == "Falsequick"


def test_a_failing_cell_is_placed_and_stops_the_other_chapters(tmp_path):
    endless = [Code("import time; time.sleep(3600)", "line 1")]
    with pytest.raises(InputError, match="line 7: ZeroDivisionError"):
        run(tmp_path, bad=[Code("1 / 0", "line 7")], endless=endless, last=endless)
    assert "1 / 0" in (tmp_path / TRACEBACK).read_text()


def test_a_dead_kernel_is_reported(tmp_path):
    with pytest.raises(InputError, match="line 3: Python died"):
        run(tmp_path, only=[Code("import os; os._exit(1)", "line 3")])
