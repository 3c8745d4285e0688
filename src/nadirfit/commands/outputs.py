"""The guard on the files that a command is told to write."""

from collections.abc import Iterable
from pathlib import Path

from nadirfit.errors import InputError
from nadirfit.plan import Plan
from nadirfit.trial.read import input_files


def refuse_overwrite(
    plan: Plan, outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()
) -> None:
    """Refuse an output that is the plan, its data, one of `inputs` or another output."""
    taken = dict.fromkeys(filter(None, inputs), "an input")
    taken |= dict.fromkeys([plan.path, *input_files(plan)], "one of the plan's inputs")
    for output in filter(None, outputs):
        for path, role in taken.items():
            linked = output.exists() and path.exists() and output.samefile(path)
            if linked or output.resolve() == path.resolve():
                raise InputError(f"{output}: is {role}; write to another file or folder")
        taken[output] = "another output"
