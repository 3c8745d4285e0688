from pathlib import Path

import pandas as pd
import pytest

from nadirfit.errors import InputError
from nadirfit.study.archive import VERSION, Archive, read_archive, write_archive

FIXTURE = Path(__file__).with_name("version_1.parquet")


def test_version_1_is_read_and_written_back_the_same(tmp_path):
    archive = read_archive(FIXTURE)
    assert archive.provenance["version"] == 1
    assert archive.rows.groupby(["model", "replicate"]).size().tolist() == [13, 10]
    write_archive(archive, tmp_path / "copy.parquet")
    copy = read_archive(tmp_path / "copy.parquet")
    assert copy.provenance == archive.provenance
    pd.testing.assert_frame_equal(copy.rows, pd.read_parquet(FIXTURE))


def test_a_newer_version_is_refused(tmp_path):
    write_archive(Archive(read_archive(FIXTURE).rows, {"version": VERSION + 1}), tmp_path / "new")
    with pytest.raises(InputError, match="upgrade nadirfit"):
        read_archive(tmp_path / "new")


@pytest.mark.parametrize("fault", ["missing", "empty", "cut", "flipped", "foreign"])
def test_a_bad_file_is_named(fault, tmp_path):
    path, whole = tmp_path / "replicates.parquet", FIXTURE.read_bytes()
    if fault == "foreign":
        pd.DataFrame({"mean": [1.0]}).to_parquet(path)
    elif fault != "missing":
        flipped = whole.replace(b"n100-c20", b"n100-c21", 1)
        path.write_bytes({"empty": b"", "cut": whole[:-99], "flipped": flipped}[fault])
    with pytest.raises(InputError, match=r"replicates\.parquet: is (missing|damaged)"):
        read_archive(path)
