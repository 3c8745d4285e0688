"""The plan's `estimands` section."""

from typing import Literal

from pydantic import Field

from nadirfit.plan.base import Section
from nadirfit.plan.data import Name

AfterProgression = Literal["hold", "continue"]


class Estimands(Section):
    """How the arms are summarised and compared.

    Attributes
    ----------
    horizon
        In years; the end of restricted mean PFS and mean burden. By default, the longest time to
        which every arm is followed.
    reference
        The arm that the others are compared with. By default, the only one whose label holds the
        word "control" or "placebo", or else the first in sorted order.
    after_progression
        Whether a patient's burden stays at its value at progression, or goes on along its slope.
    """

    horizon: float | None = Field(default=None, gt=0, le=100)
    reference: Name | None = None
    after_progression: AfterProgression = "hold"
