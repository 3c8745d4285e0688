"""The plan's `checks` section."""

from nadirfit.plan.base import Section
from nadirfit.plan.model import Model


class Checks(Section):
    """Model checking.

    Attributes
    ----------
    compare
        Other models to set against the plan's, by name. Each gives only the keys of `model`
        that it changes.
    """

    compare: dict[str, Model] = {}
