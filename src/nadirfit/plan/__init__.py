"""The plan: one YAML file that says which data to read and what to do with them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, field_validator, model_validator

from nadirfit.common.spelling import suggest_arguments
from nadirfit.plan.base import Section
from nadirfit.plan.checks import NO_LOO, Checks
from nadirfit.plan.data import Patients, Scans
from nadirfit.plan.estimands import Estimands
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.plan.parse import guessed_lines, read_yaml, validate
from nadirfit.plan.predict import Predict
from nadirfit.plan.report import ReportOptions
from nadirfit.plan.study import Study


class Plan(Section):
    """Every section of a plan. Only `patients` is needed, and `scans` if they are used.

    Attributes
    ----------
    patients
        The table of progression-free survival, arms and covariates.
    scans
        The table of tumour sizes. It may be left out with `kind: survival`.
    model
        Which model to fit, and its covariates.
    second_opinion
        Another model to report beside it: `growth` beside the joint model, or `joint` beside the
        growth model. It takes the keys of `model`, and inherits none of them.
    priors
        Priors in place of the paper's.
    sampling
        The sampler's settings.
    estimands
        Population summaries, and the comparison of arms.
    checks
        Predictive checks, prior sensitivity and the comparison of models.
    predict
        Predictions for single patients, scored on held-out ones.
    study
        The simulation study of the method.
    report
        The report's title and contents.
    """

    patients: Patients
    scans: Scans = Scans()
    model: Model = Model()
    second_opinion: Model | None = None
    priors: Priors = Priors()
    sampling: Sampling = Sampling()
    estimands: Estimands | None = None
    checks: Checks | None = None
    predict: Predict | None = None
    study: Study | None = None
    report: ReportOptions = ReportOptions()

    # Not a key, so that where a project lies never enters a result's hash.
    _path: Path = PrivateAttr(default_factory=lambda: Path.cwd() / "analysis.yml")
    _guesses: tuple[int, ...] = PrivateAttr(default=())

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, keys: Any) -> Any:
        """A heading whose keys are all commented out is as good as absent."""
        if not isinstance(keys, dict):
            return keys
        keys = {k: v for k, v in keys.items() if v is not None or k not in cls.model_fields}
        model = keys.get("model")
        kind = model.get("kind") if isinstance(model, dict) else getattr(model, "kind", None)
        # The mark lets a missing `scans` be reported along with every other fault.
        return keys if kind == "survival" else {"scans": ...} | keys

    @field_validator("scans", mode="before")
    @classmethod
    def _scans_where_needed(cls, section: Any) -> Any:
        if section is ...:
            raise ValueError("is missing. Add it, or fit PFS alone, with `model: {kind: survival}`")
        return section

    @model_validator(mode="after")
    def _recist_needs_sizes(self) -> Self:
        if self.patients.progression == "recist" and "scans" not in self.model_fields_set:
            raise ValueError("`progression: recist` needs sizes; add `scans`")
        changes = self.scans.change or self.scans.percent_change
        if self.patients.progression == "recist" and changes:
            raise ValueError("`progression: recist` needs sizes, for its 5 mm; give `scans.size`")
        return self

    @model_validator(mode="after")
    def _chapters_need_the_joint_model(self) -> Self:
        asked = [f"`{name}`" for name in ("checks", "predict") if getattr(self, name) is not None]
        if asked and not self.model.spec.is_linked:
            raise ValueError(
                f"only the joint model has {' and '.join(asked)}; remove that or `model.kind`"
            )
        if self.checks and self.checks.compare and not self.model.spec.is_joint:
            raise ValueError(f"`checks.compare` is for the joint model. {NO_LOO}")
        if self.model.spec.is_growth and (self.report.paper or self.report.compare_engines):
            raise ValueError("the growth model has no `report.paper` or `report.compare_engines`")
        return self

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.second_opinion and set(self.opinions()) != {"joint", "growth"}:
            raise ValueError(
                "of `model` and `second_opinion`, one must have `kind: growth` and the other must "
                "be the joint model"
            )
        return self

    def opinions(self) -> dict[str, "Plan"]:
        """The plan of each of its models by kind: this one, then any second opinion's."""
        plans = {self.model.kind: self}
        if (other := self.second_opinion) is not None:
            # An engine that is named for the one model need not cover the other.
            engine = "auto" if self.sampling.engine == "native" else self.sampling.engine
            sampling = self.sampling.model_copy(update={"engine": engine})
            changes = {"model": other, "second_opinion": self.model, "sampling": sampling}
            plans[other.kind] = self.model_copy(update=changes | {"checks": None})
        return {str(kind): plan for kind, plan in plans.items()}

    @property
    def needs_scans(self) -> bool:
        """Whether scans are modelled, or PFS is derived from them."""
        return self.model.spec.has_burden or self.patients.progression == "recist"

    @property
    def guesses(self) -> tuple[int, ...]:
        """The lines that `nadirfit init --from` marked as guesses, and that are still marked."""
        return self._guesses

    @property
    def path(self) -> Path:
        """The file from which the plan was read."""
        return self._path

    @property
    def folder(self) -> Path:
        """The folder to which the plan's paths are relative."""
        return self._path.parent


@suggest_arguments
def load_plan(path: str | Path | Mapping[str, Any]) -> Plan:
    """Read and validate a plan.

    Parameters
    ----------
    path
        A YAML file, or a folder that holds ``analysis.yml``. Or the plan's keys as a dictionary;
        its files are then relative to the working folder.

    Raises
    ------
    InputError
        With every fault in the plan, each with its line.
    """
    if isinstance(path, Mapping):
        return validate(Plan, dict(path), "The plan")
    path = Path(path)
    if path.is_dir():
        path = path / "analysis.yml"
    keys, lines = read_yaml(path)
    plan = validate(Plan, keys, str(path), lines)
    plan._path = path.parent.resolve() / path.name
    plan._guesses = guessed_lines(path)
    return plan
