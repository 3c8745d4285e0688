import pytest

from nadirfit.errors import InputError
from nadirfit.plan import load_plan

PLAN = "patients:\n  file: p.csv\nscans:\n  file: s.csv\n"


def load(folder, text, encoding="utf-8"):
    (folder / "analysis.yml").write_text(text, encoding)
    return load_plan(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_values_stay_as_typed(tmp_path, encoding):
    where = (
        "  where: {site: 010, flag: No, id: 1.10, town: Zürich, dtype: null, x: {not: [1, b]}}\n"
    )
    plan = load(tmp_path, PLAN + where + "  unit:\xa0Day\nmodel:\n", encoding)
    values = [condition.values for condition in plan.scans.where.values()]
    assert values == [("010",), ("No",), ("1.10",), ("Zürich",), ("",), ("1", "b")]
    assert plan.scans.unit == "days" and plan.folder == tmp_path.resolve()
    assert load_plan(plan.model_dump()).model_dump() == plan.model_dump()


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (
            "  precent_change: x",
            "line 5: `scans.precent_change`: is not a key. Did you mean 'percent",
        ),
        ("modle: {}", "Did you mean 'model'"),
        ("priors: {eta: {scale: 1, scael: 2}}", "Did you mean 'scale'"),
        ("  censored: CNSR", "It belongs under `patients`"),
        ("  unit: wekes", "Did you mean 'weeks'"),
        ("  file: t.csv", "line 5: `scans.file` is also given on line 4"),
        ("  size: a\n  change: b", "only one of"),
        ("  start: a\n  unit: weeks", "holds dates"),
        ("  encoding: klingon", "is not an encoding"),
        ("model: {survival: }", "is empty"),
        ("sampling: {chains: many}", "not 'many'"),
        ("model: {kind: survival}\npredict: {}", "only the joint model has `predict`"),
        ("sampling: 4", "must hold indented keys"),
        ("\tid: x", "line 5: is not valid YAML"),
        ("x: !!python/name:os.getcwd", "is not valid YAML"),
        ("x: &a [*a]", "too large or too deeply nested"),
    ],
)
def test_faults(tmp_path, extra, message):
    with pytest.raises(InputError) as error:
        load(tmp_path, PLAN + extra)
    assert message in str(error.value) and "analysis.yml" in str(error.value)


def test_all_faults_at_once_from_a_dictionary():
    with pytest.raises(InputError) as error:
        load_plan({"patients": {"unit": "fortnights", "evnt": "x"}})
    assert len(error.value.faults) == 3


def test_recist_needs_sizes():
    with pytest.raises(InputError, match="needs sizes"):
        load_plan({"patients": {"progression": "recist"}, "scans": {"change": "y"}})


def test_what_is_not_a_plan(tmp_path):
    with pytest.raises(InputError, match="nadirfit init"):
        load_plan(tmp_path)
    with pytest.raises(InputError, match="is not a plan"):
        load(tmp_path, "id,time\n1,2\n")
    with pytest.raises(InputError, match="Did you mean 'path'"):
        load_plan(pth="analysis.yml")


def test_a_stray_byte_does_not_misspell_the_rest_of_a_plan(tmp_path):
    text = "patients: {where: {site: {not: Zürich}}}\nscans: {}\n".encode()
    (tmp_path / "analysis.yml").write_bytes(text + b"# \xe9tude")
    assert load_plan(tmp_path).patients.where["site"].values == ("Zürich",)
