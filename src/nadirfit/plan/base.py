"""What every section of a plan shares."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """An immutable group of plan keys, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
