"""The plan's `predict` section."""

from pydantic import Field

from nadirfit.plan.base import Section


class Predict(Section):
    """What to predict, and how the predictions are scored on held-out patients.

    Attributes
    ----------
    landmark
        The time, in years from the start of treatment, at which the report predicts.
    horizon
        How many years past the landmark the prediction looks.
    folds
        How many parts the patients are split into for cross-validation.
    """

    landmark: float = Field(default=0.25, gt=0, le=100)
    horizon: float = Field(default=0.5, gt=0, le=100)
    folds: int = Field(default=5, ge=2, le=100)

    @property
    def end(self) -> float:
        """When the horizon ends, rounded as a trial's times are."""
        return round(self.landmark + self.horizon, 10)
