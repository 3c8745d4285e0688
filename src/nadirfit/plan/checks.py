"""The plan's `checks` section."""

from typing import Any

from pydantic import field_serializer, field_validator

from nadirfit.plan.base import Section
from nadirfit.plan.model import Model, Sampling

# The name of the plan's own model in a comparison.
PLANNED = "As planned"
NO_LOO = (
    "The growth model's likelihood is a density of other things than the joint model's, so they "
    "cannot be ranked by leave-one-out scores. Name it as `second_opinion`, and the report "
    "compares their predictions for held-out patients"
)


def lighter(sampling: Sampling) -> Sampling:
    """The sampling of a fit that serves only a check.

    It is half as long unless it is short already, and then longer if it has not converged.
    """
    shorter = {
        name: max(length // 2, min(length, 500))
        for name, length in (("warmup", sampling.warmup), ("draws", sampling.draws))
    }
    return sampling.model_copy(update=shorter).persistent(2 * sampling.draws)


class Checks(Section):
    """Model checking.

    Attributes
    ----------
    compare
        Other models to set against the plan's, by name. Each gives only the keys of `model`
        that it changes.
    """

    compare: dict[str, Model] = {}

    @field_validator("compare")
    @classmethod
    def _comparable(cls, models: dict[str, Model]) -> dict[str, Model]:
        for name, model in models.items():
            if name == PLANNED:
                raise ValueError(f"{PLANNED!r} names the plan's own model; choose another name")
            if model.spec.is_growth:
                raise ValueError(f"{name!r} has `kind: growth`. {NO_LOO}")
            if not model.spec.is_joint:
                raise ValueError(
                    f"{name!r} has `kind: {model.kind}`, which models other data than the joint "
                    "model, so their scores cannot be compared; remove it"
                )
        return models

    @field_serializer("compare")
    def _changes_only(self, models: dict[str, Model]) -> dict[str, dict[str, Any]]:
        return {name: model.model_dump(exclude_unset=True) for name, model in models.items()}

    def models(self, planned: Model) -> dict[str, Model]:
        """The plan's model, then each other one in full."""
        models = {PLANNED: planned}
        for name, other in self.compare.items():
            changes = other.model_dump(exclude_unset=True)
            # Cuts belong to the hazard that they were given with.
            kept = planned.model_dump(exclude={"cuts"} if "hazard" in changes else None)
            models[name] = Model(**(kept | changes))
        return models
