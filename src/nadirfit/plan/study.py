"""The plan's `study` section."""

from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from nadirfit.plan.base import Section
from nadirfit.plan.model import Sampling

Experiment = Literal[
    "main", "priors", "scans", "dependence", "survival", "two-arm", "calibration", "realistic"
]
EXPERIMENTS: tuple[Experiment, ...] = get_args(Experiment)

# Warm-up is a chain's fixed cost, so one chain gives the most draws for the time.
_DEFAULTS = Sampling(seed=2026, chains=1, warmup=400, draws=1000, target_accept=0.8, max_depth=7)


def _over_defaults(keys: dict[str, Any]) -> Sampling:
    """Its `model_fields_set` holds only `keys`, so that a folder of results can supply the rest."""
    # Long steps give the most effective draws for the time, and a fit that diverges is rerun. The
    # fixed-length default stays that of the archive.
    longer_steps = {"target_accept": 0.65} if keys.get("max_draws") else {}
    whole = Sampling.model_validate(_DEFAULTS.model_dump() | longer_steps | keys)
    return Sampling.model_construct(set(keys), **whole.model_dump())


SAMPLING = _over_defaults({})


class Study(Section):
    """The simulation study. Its truths and priors are fixed: the rest of the plan has no effect.

    Attributes
    ----------
    source
        Whether the report shows the archive that ships with nadirfit or computes the study.
    experiments
        Which to show or compute. By default, all.
    replicates
        For every cell. By default each cell has its own number.
    recheck
        How many archived replicates the report recomputes.
    sampling
        Of each fit. Its seed is that of the whole study. Under `max_draws`, a fit goes on until its
        bulk effective sample size is 400, and `target_accept` is 0.65 unless it is given.
    workers
        How many local processes to start. By default, one a core.
    scheduler
        The address of a Dask scheduler, in place of local processes.
    """

    source: Literal["archive", "compute"] = "archive"
    experiments: tuple[Experiment, ...] = EXPERIMENTS
    replicates: int | None = Field(default=None, ge=2, le=1_000_000)
    recheck: int = Field(default=4, ge=1, le=1000)
    sampling: Sampling = SAMPLING
    workers: int | None = Field(default=None, ge=1, le=1024)
    scheduler: str | None = None

    @field_validator("experiments")
    @classmethod
    def _each_once(cls, names: tuple[Experiment, ...]) -> tuple[Experiment, ...]:
        if not names:
            raise ValueError(f"name at least one of {', '.join(EXPERIMENTS)}")
        return tuple(dict.fromkeys(names))

    @field_validator("sampling", mode="before")
    @classmethod
    def _completed(cls, keys: Any) -> Any:
        """A key that is left out keeps the study's default, not that of a single fit."""
        return _over_defaults(keys) if isinstance(keys, dict) else keys

    def for_profile(self, profile: str) -> "Study":
        """The study under a render's profile: `paper` has the published size."""
        if profile == "quick":
            return self.model_copy(update={"recheck": 1})
        if profile == "paper":
            engine, seed = self.sampling.engine, self.sampling.seed
            sampling = Sampling(engine=engine, seed=seed, chains=4, warmup=500, draws=2500)
            size = {"source": "compute", "replicates": 5000, "sampling": sampling}
            return self.model_copy(update=size)
        return self
