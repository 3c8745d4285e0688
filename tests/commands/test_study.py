import pytest
from typer.testing import CliRunner

from nadirfit.commands.cli import app
from nadirfit.errors import InputError


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--experiment", "mian"], "main"),
        (["--replicates", "1"], "replicates"),
        (["--max-draws", "0"], "max_draws"),
        (["--workers", "0"], "workers"),
        (["--profile", "papre"], "paper"),
        (["--workers", "2", "--scheduler", "address"], "give one"),
        (["absent.yml"], "absent.yml"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, ["study", *options], catch_exceptions=False)
    assert not list(tmp_path.iterdir())
