import json
import shutil
from pathlib import Path

import pytest

from nadirfit.audit import log
from nadirfit.errors import InputError


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(Path(__file__).parent / "fixtures/log.jsonl", tmp_path / log.LOG))


def test_fixture_is_read_and_only_ever_extended(path):
    before = path.read_bytes()
    log.append(path.parent, "started")
    history = log.read_log(path.parent)
    assert path.read_bytes().startswith(before)
    assert history.fault is None
    assert [entry["event"] for entry in history.entries] == ["started", "finished", "started"]


def test_a_change_of_any_byte_breaks_the_chain(path):
    good = path.read_bytes()
    for place in range(len(good)):
        path.write_bytes(good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :])
        assert log.read_log(path.parent).fault, place


@pytest.mark.parametrize("order", [(1, 2), (0, 2), (0, 2, 1), (0, 1, 1, 2)])
def test_removing_moving_or_repeating_a_line_breaks_the_chain(path, order):
    log.append(path.parent, "started")
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[index] for index in order))
    assert "does not follow" in log.read_log(path.parent).fault


def test_a_newer_log_is_refused(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(log, "VERSION", 2)
        log.append(path.parent, "started")
    assert json.loads(path.read_text().splitlines()[-1])["version"] == 2
    with pytest.raises(InputError, match="upgrade nadirfit"):
        log.read_log(path.parent)
