"""Where the names of earlier releases are now, so that programs and chapters keep working.

Importing an old path gives a module that looks each name up in `NAMES`, and then in its new homes.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pkgutil import resolve_name
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from nadirfit.common.exhibit import about, described
from nadirfit.common.markup import Md

# Paths below `nadirfit`. A package's entry also covers those of its modules that have none. A
# module that was split has several homes, with spaces between them.
MODULES = {
    "analysis.estimands.arms": "analysis.standard",
    "analysis.estimands.stable": "analysis.estimands.follow_up",
    "analysis.estimands.truth": "analysis.estimands.effects",
    "analysis.summaries.trajectories": "analysis.summaries.fitted",
    "audit.files": "common.files",
    "checks": "analysis.checks",
    "checks.prior": "simulate.prior",
    "checks.replicate": "analysis.checks.resimulate",
    "cli": "commands.cli",
    "csvout": "common.csvout",
    "estimands": "analysis.estimands",
    "hazard": "model.hazard",
    "inference.guide": "inference.learning",
    "inference.native.likelihood": "inference.native.patient_terms",
    "inference.native.population": "inference.native.shared_terms",
    "likelihood": "model.likelihood analysis.histories",
    "marginal": "model.marginal",
    "misprints": "paper.misprints",
    "moments": "model.moments",
    "parameters": "model.parameters",
    "population": "model.population",
    "prediction": "analysis.prediction",
    "prediction.calibration": "analysis.prediction.reliability",
    "ptmvn": "model.ptmvn",
    "ptmvn_simulation": "paper.demonstration",
    "published": "model.published study.printed",
    "quadrature": "model.quadrature",
    "report.arms": "common.labels",
    "report.checking_figures": "plot.of_checks",
    "report.effects_figures": "plot.of_effects",
    "report.markup": "common.markup",
    "report.prediction_figures": "plot.of_predictions",
    "report.project": "commands.project",
    "report.render": "rendering",
    "report.style": "plot.style",
    "resources": "common.resources",
    "spelling": "common.spelling",
    "summaries": "analysis.summaries",
    "summaries.paper": "paper.readings",
    "trial.design": "trial.matrices",
    "trial.simulate": "simulate.joint",
    "trial.simulate_dropout": "simulate.dropout",
    "trial.simulate_files": "simulate.files",
    "trial.simulate_truths": "simulate.scenarios",
    "truncnorm": "model.truncnorm",
}


def marked(table: Any) -> Any:
    """A table whose symbols are Markdown already, since an old chapter applies no formats."""
    if not hasattr(table, "columns"):
        return table
    details = about(table)
    forms = {name: f for name, f in details.formats.items() if callable(f) and name in table}
    return described(
        table.assign(**{n: table[n].map(f) for n, f in forms.items()}), **vars(details)
    )


def pair(new: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, Any]:
    """A figure or table with its numbers."""
    exhibit = marked(new(*args, **options))
    return exhibit, about(exhibit).numbers


def triple(new: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, Any, Any]:
    """A table with its headers and its numbers."""
    table, numbers = pair(new, *args, **options)
    return table, dict(about(table).headers), numbers


def _section(parts: str) -> tuple[str, Callable[..., Any]]:
    return "report.released:study_section", lambda new, r, found: new(parts, r, found)


def _predicted(part: str) -> tuple[str, Callable[..., Any]]:
    def adapter(new: Any, r: Any, settings: Any, fits: Any = None) -> Any:
        return getattr(new(r, settings, fits), part)

    return "report.stored.of_predictions:Predictions", adapter


def _alone(posterior: Any, priors: Any = None) -> Any:
    return SimpleNamespace(arms={"": posterior}, priors=priors)


# For each old module, the names that changed. A row is the new name, as "module:name", or that
# with an adapter, which is called with the new function and then the old call's arguments.
NAMES: dict[str, dict[str, str | tuple[str, Callable[..., Any]]]] = {
    "report.analysis": {
        "burden_fits": "report.stored:burden_fits",
        "correlation_rows": "tables.of_fit:correlation_rows",
        "covered_sentence": "paper.of_stand_in:covered",
        "estimates_note": "tables.of_fit:units",
        "estimates_table": ("tables.of_fit:parameter_rows", lambda new, x: marked(new({"": x}))),
        "flagged_sentence": "report.say.of_fit:flagged",
        "hazard_ratio_table": ("tables:hazard_ratios", triple),
        "inside_sentence": "report.say:scans_inside",
        "main_rows": "tables.of_fit:main_rows",
        "misfit_sentence": "report.say:misfit",
        "panels": "report.released:panels",
        "population_table": "report.released:population_table",
        "posterior_mean": "tables.of_fit:posterior_mean",
        "published_table": ("paper.of_stand_in:paired_rows", lambda new, x: marked(new(x))),
        "results": "tables.of_fit:summaries",
        "survival_fits": "report.stored:survival_fits",
        "true_means_sentence": "paper.of_stand_in:against_truth",
    },
    "report.analysis_figures": {
        "TRACE_CHAINS": "plot.of_draws:TRACE_CHAINS",
        "change_points": (
            "plot.of_fit:draw_change_points",
            lambda new, turns, rows: pair(new, {"": turns}, {"": rows["mean"]}, True),
        ),
        "histograms": (
            "plot:posteriors",
            lambda new, x, names, p: pair(new, _alone(x, p), "", names),
        ),
        "patient_fits": "report.released:patient_fits",
        "survival_curves": "report.released:survival_curves",
        "traces": ("plot:traces", lambda new, x, names: pair(new, _alone(x), "", names)),
    },
    "report.convergence": {
        "agreement_sentence": "report.say.of_fit:agreement",
        "checks_table": ("tables:convergence", triple),
        "engines_table": ("tables:engines", lambda new, _, *fits: triple(new, *fits)[:2]),
        "reminder": ("report.say:reminder", lambda new, r: r.markdown(new(r.fit))),
        "second_engine": "report.stored.of_fit:other_engine",
        "settings_sentence": "report.say:sampling",
        "verdict": "report.say:convergence",
    },
    "report.data": {
        "bullets": "report.say:bullets",
        "characteristics": ("tables:characteristics", triple),
        "decimals": "common.labels:decimals",
        "disposition": ("tables:disposition", lambda new, trial: marked(new(trial))),
        "median_pfs": "tables.of_trial:median_pfs",
        "size_sentence": "report.say:size",
    },
    "report.data_figures": {
        "kaplan_meier_plot": ("plot:kaplan_meier", pair),
        "spaghetti": "report.released:spaghetti",
    },
    "report.differences": {
        "comparator_table": ("paper:comparator_table", lambda new, rows: marked(new(rows))),
        "error_plot": ("paper:errors_figure", pair),
        "evidence_table": ("paper:formulas_table", lambda new, x, c: new(x.set_index("case"), c)),
        "impossible_sentence": "paper:impossible_sentence",
        "means_table": ("paper:means_table", lambda new, x, c: new(x.set_index("case"), c)),
    },
    "report.model": {
        "changed_priors": "report.say.of_model:changed_priors",
        "model_name": "report.say:model",
        "prior_table": ("tables.of_model:prior_rows", pair),
        "priors_in_use": "plan.model:Model.prior_keys",
        "terms": "report.say:covariates",
    },
    "report.model_figures": {
        "mean_priors": ("plot:priors", pair),
        "trajectory_diagram": "plot:trajectory",
    },
    "report.ptmvn": {
        "density_figure": (
            "plot:ptmvn_density",
            lambda new, cloud, density, u: new({"cloud": cloud, "density": density, "early": u}),
        ),
        "histogram_figure": ("plot:ptmvn_marginals", lambda new, x: new({"histograms": x})),
        "population_figure": (
            "plot:ptmvn_population",
            lambda new, x, bins, mu, mean: new(
                {"given_time": x, "binned": bins, "mu_omega": mu, "mean_change_point": mean}
            ),
        ),
        "scans_figure": ("plot:ptmvn_scans", lambda new, x: new({"scans": x})),
    },
    "report.study": {
        "show_census": _section("say:census tbl:census"),
        "show_source": _section("say:source"),
    },
    "report.study_experiments": {
        "describe_priors": "report.say.of_study:other_priors",
        "show_calibration": _section("say:calibration fig:ranks tbl:calibration"),
        "show_dependence": _section("say:dependence tbl:dependence"),
        "show_priors": _section("say:priors tbl:priors"),
        "show_scans": _section("say:scans tbl:scans"),
        "show_survival": _section("say:survival tbl:survival"),
        "show_two_arm": _section("say:two-arm tbl:two-arm"),
    },
    "report.study_tables": {
        "scenario": "report.say.of_study:scenario",
        "show_disagreements": _section(
            "say:verdicts tbl:verdicts say:beyond tbl:beyond say:others tbl:others"
        ),
        "show_overview": _section("say:overview fig:coverage fig:bias fig:rmse fig:width"),
        "show_tables": _section(
            "tbl:joint-20 tbl:joint-50 tbl:longitudinal-20 tbl:longitudinal-50"
        ),
    },
    "report.tutorial": {
        "moves_sentence": (
            "report.say:moves",
            lambda new, *x: Md(f"The wider prior takes the posterior mean of {new(*x)}."),
        ),
        "two_priors": ("plot:compare_posteriors", pair),
    },
    "report.checking": {
        "MIN_DIFFERENCE": "report.say.of_checks:MIN_DIFFERENCE",
        "MIN_ERRORS": "report.say.of_checks:MIN_ERRORS",
        "candidates": "report.stored:candidates",
        "changes": "report.say.of_checks:model_changes",
        "comparison_sentences": "report.say.of_checks:ranking_verdict",
        "comparison_table": "tables.of_checks:ranking_table",
        "misfit_sentence": "report.say:replicates",
        "pointwise": "report.stored:pointwise",
        "replicates": "report.stored:checks",
        "sensitivity_sentences": "report.say:sensitivity",
        "sensitivity_table": "tables:sensitivity",
        "statistics_table": "tables:checks",
        "unreliable_patients": "report.say:unreliable",
    },
    "report.checking_figures": {
        "pareto": ("plot:pareto", pair),
        "percentiles": ("plot:percentiles", pair),
    },
    "report.effects": {"Exhibits": "report.released:Exhibits"},
    "report.prediction": {
        "calibration_sentence": "report.say:reliability",
        "calibration_table": "tables:reliability",
        "examples_table": "tables:predictions",
        "outcomes_sentence": "report.say:scored",
        "scores_table": "tables:scores",
        "verdict": "report.say:scores",
        "examples": _predicted("examples"),
        "held_out": _predicted("held_out"),
        "simulated": _predicted("simulated"),
        "fold_fits": "report.stored.of_predictions:fold_fits",
        "settings_of": "report.stored.of_predictions:settings_of",
    },
    "report.prediction_figures": {
        "reliability": ("plot:reliability", pair),
        "risk_groups": ("plot:risk_groups", pair),
        "trajectories": ("plot:predictions", pair),
    },
    "report.summary": {
        "cautions": "report.released:cautions_sentence",
        "contrast_sentences": "report.say:contrasts",
        "course_sentence": "report.released:course_sentence",
        "findings_note": ("common.exhibit:about", lambda new, fit, results, table: new(table).note),
        "findings_table": (
            "report.released:headline",
            lambda new, fit, results: triple(resolve_name("nadirfit.tables:headline"), new(fit)),
        ),
        "study_sentence": "report.say:study_agreement",
    },
    "report.two_arm": {
        "coverage": ("report.stored:archived", lambda new, r: new(r, "two-arm")),
        "coverage_verdict": "paper:coverage_verdict",
        "covered": ("report.say:covered", lambda new, show: new(show.effects)),
        "example": ("paper:early_turn", lambda new: vars(new())),
        **{
            name: f"report.released:{name}"
            for name in ("show_coverage", "show_example", "show_parameters", "with_truth")
        },
    },
}


def homes(name: str) -> list[str]:
    """The modules that now hold what the module `name` held; none if it has not changed."""
    path = name.removeprefix("nadirfit.")
    rows = NAMES.get(path) or NAMES.get(path.rpartition(".")[0], {})
    targets = [(row if isinstance(row, str) else row[0]).partition(":")[0] for row in rows.values()]
    adapted = [f"nadirfit.{target}" for target in dict.fromkeys(targets)]
    if not name.startswith("nadirfit."):
        return []
    return (_moved_to(name) or [name] * bool(adapted)) + adapted


def _moved_to(name: str) -> list[str]:
    top, *parts = name.split(".")
    for length in range(len(parts), 0, -1):
        if new := MODULES.get(".".join(parts[:length])):
            moved = [".".join([top, home, *parts[length:]]) for home in new.split()]
            return [last for home in moved for last in _moved_to(home) or [home]]
    return []


def _look_up(module: str, name: str) -> Any:
    if row := NAMES.get(module.removeprefix("nadirfit."), {}).get(name):
        if isinstance(row, str):
            return resolve_name(f"nadirfit.{row}")
        return partial(row[1], resolve_name(f"nadirfit.{row[0]}"))
    for home in map(import_module, _moved_to(module)):
        if name != "__path__" and hasattr(home, name):
            return getattr(home, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _WithOldNames(SourceFileLoader):
    """The loader of a module that is still there, but has lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", partial(_look_up, module.__name__))


class _OldPaths:
    """The finder and loader of the old paths."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("nadirfit."):
            return None
        if new := _moved_to(name):
            if (found := find_spec(new[0])) is None:
                return None
            package = found.submodule_search_locations is not None
            return ModuleSpec(name, self, origin=found.origin, is_package=package)  # type: ignore[arg-type]
        if name.removeprefix("nadirfit.") not in NAMES:
            return None
        if (found := PathFinder.find_spec(name, path)) and found.origin:
            found.loader = _WithOldNames(name, found.origin)
            return found
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        held = [name for home in _moved_to(old) for name in dir(import_module(home))]
        held += NAMES.get(old.removeprefix("nadirfit."), {})
        names = sorted({name for name in held if name[0] != "_"})
        vars(module).update(__all__=names, __getattr__=partial(_look_up, old), __dir__=names.copy)

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        source = f"import runpy; runpy.run_module({homes(name)[0]!r}, run_name='__main__')"
        return compile(source, name, "exec")


def install() -> None:
    """Answer imports of the old paths."""
    sys.meta_path.insert(0, _OldPaths())
