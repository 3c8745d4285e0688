"""Stock chapters use only the public surface, and released ones can still use all they did."""

import ast
import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from nadirfit import paper, plot
from nadirfit.common import resources
from nadirfit.rendering.source import read_chapter
from nadirfit.report import Report

RELEASED = Path(__file__).parent / "released"
SURFACE = ("plot", "tables", "paper", "report.say", "report.stored")

# What the released manual and hooks named, beside the chapters.
MANUAL = """
InputError bundle compare fit init load_plan predict prior_sensitivity read_new_patients read_trial
render stored_fit treatment_effects verify
estimands.arrays.estimand_values estimands.burden.burden_curve likelihood.log_likelihood
marginal.covariance marginal.effects_given_scans marginal.given_omega marginal.logpdf marginal.mean
marginal.random_effects misprints.evidence moments.moment moments.partial_moment moments.variance
population.population_means ptmvn.PTMVN published.TABLE_1 report.open_report
report.render.preview.preview report.render.quarto.hook report.style.math report.style.subplots
trial.simulate.simulate_trial truncnorm.log_mass truncnorm.logpdf truncnorm.mean truncnorm.quantile
"""


def chapters(folder):
    return [folder / "index.qmd", *sorted((folder / "chapters").glob("*.qmd"))]


def used(path):
    """The dotted names of nadirfit in a chapter, each with the calls that it makes of them."""
    pieces = [piece for piece in read_chapter(path) if not isinstance(piece, str)]
    nodes = [node for piece in pieces for node in ast.walk(ast.parse(piece.source.strip()))]
    known = {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            known |= {name.asname or name.name: prefix + name.name for name in node.names}
    known = {short: name for short, name in known.items() if name.split(".")[0] == "nadirfit"}
    names = {name: [] for name in known.values()}
    for node in nodes:
        written = ast.unparse(node.func if isinstance(node, ast.Call) else node)
        if isinstance(node, ast.Call | ast.Attribute) and re.fullmatch(r"\w+(\.\w+)*", written):
            first, dot, rest = written.partition(".")
            if first in known or (first == "r" and "." not in rest):
                calls = names.setdefault(known.get(first, first) + dot + rest, [])
                calls += [node] * isinstance(node, ast.Call)
    return names


def find(name):
    """What `from ... import ...` gives for a dotted name."""
    parts, value = name.split("."), import_module("nadirfit")
    for length, part in enumerate(parts[1:], start=2):
        has = hasattr(value, part)
        value = getattr(value, part) if has else import_module(".".join(parts[:length]))
    return value


@pytest.mark.parametrize("path", chapters(resources.PROJECT), ids=lambda path: path.stem)
def test_a_stock_chapter_uses_only_the_public_surface(path):
    public = {"nadirfit", "nadirfit.report.open_report"}
    for module in ("nadirfit", *(f"nadirfit.{name}" for name in SURFACE)):
        public |= {module, *(f"{module}.{name}" for name in import_module(module).__all__)}
    names = {name for name in used(path) if not re.match(r"r\.[a-z]", name)}
    assert names - public == set()


@pytest.mark.parametrize("path", chapters(RELEASED), ids=lambda path: path.stem)
def test_every_name_in_a_released_chapter_is_there_and_takes_its_arguments(path):
    fields = {field.name for field in dataclasses.fields(Report)}
    for name, calls in used(path).items():
        if name.startswith("r."):
            assert hasattr(Report, name[2:]) or name[2:] in fields, name
            continue
        value = find(name)
        for call in calls:
            if "*" not in ast.unparse(call):
                inspect.signature(value).bind(*call.args, **{k.arg: k for k in call.keywords})


def test_every_name_in_the_released_manual_is_there():
    assert all(find(f"nadirfit.{name}") is not None for name in MANUAL.split())


def test_every_row_of_the_table_of_old_names_leads_somewhere():
    from nadirfit._moved import NAMES

    for module, rows in NAMES.items():
        assert all(find(f"nadirfit.{module}.{name}") is not None for name in rows), module
    with pytest.raises(AttributeError, match="nadirfit.report.data.*no_such"):
        import_module("nadirfit.report.data").no_such  # noqa: B018


def test_no_two_modules_export_one_name():
    for package in (import_module(f"nadirfit.{name}") for name in SURFACE):
        exported = package.__all__
        modules = [value for name, value in vars(package).items() if name.startswith("of_")]
        assert sorted(name for module in modules for name in module.__all__) == exported


def test_every_figure_names_its_formula_and_that_exists():
    """So three files lead from a figure to it: the chapter, the figure's module and that one."""
    figures = {name: getattr(plot, name) for name in plot.__all__}
    figures |= {x.__name__: x for x in (paper.errors_figure, paper.false_differences)}
    figures["figure"] = paper.of_two_arm.Example.figure
    cells = [x for path in chapters(resources.PROJECT) for x in read_chapter(path)]
    for cell in (x for x in cells if "fig-cap" in getattr(x, "options", {})):
        assert set(re.findall(r"\.(\w+)\(", cell.source)) & set(figures), cell.options["label"]
    pattern = re.compile(r"^ *(nadirfit(?:\.\w+)+)", re.MULTILINE)
    named = {name: pattern.findall(draw.__doc__) for name, draw in figures.items()}
    # These draw the data or the draws as they are.
    assert {name for name in named if not named[name]} == {"spaghetti", "swimmer", "traces"}
    for target in (target for found in named.values() for target in found):
        assert target.startswith(resolve_name(target).__module__), target


def test_the_cells_of_stock_chapters_are_short():
    for path in chapters(resources.PROJECT):
        cells = [piece.source for piece in read_chapter(path) if not isinstance(piece, str)]
        code = [[x for x in cell.splitlines() if x and not x.startswith("#|")] for cell in cells]
        assert max(map(len, code), default=0) <= 12, path.name


def test_a_module_that_was_merged_into_another_is_still_there_under_both_old_paths():
    for path in ("analysis.estimands.truth", "estimands.truth"):
        assert find(f"nadirfit.{path}.true_effects").__module__.endswith("estimands.effects")
