"""Show how far a run has come and how long it has left."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from statistics import median

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from nadirfit.study.design import Cell

_LOG_SECONDS = 30
_ENOUGH = 10


def seconds_left(
    left: Mapping[Cell, int], costs: Mapping[Cell, Sequence[float]], elapsed: float
) -> float | None:
    """The time left at the pace so far, weighting each cell by the CPU time of its replicates.

    A cell with no finished replicate is taken to cost the same for each patient as the others.
    None until a few have finished, since a worker's first replicate may compile the sampler.
    """
    if sum(map(len, costs.values())) < _ENOUGH:
        return None
    typical = {cell: median(seconds) for cell, seconds in costs.items() if seconds}
    spent = sum(cost * len(costs[cell]) for cell, cost in typical.items())
    per_patient = median(cost / cell.scenario.n for cell, cost in typical.items())
    work = sum(
        count * typical.get(cell, per_patient * cell.scenario.n) for cell, count in left.items()
    )
    return elapsed * work / spent if spent else None


@contextmanager
def show_progress(
    pending: Sequence[tuple[Cell, int]], total: int, *, quiet: bool
) -> Iterator[Callable[[Cell, float | None], None]]:
    """Gives a function to call with each replicate's cell and CPU seconds (None if it failed).

    A terminal gets a bar. A log gets a line every half minute.
    """
    console = Console(stderr=True, quiet=quiet, highlight=False, force_jupyter=False)
    left = Counter(cell for cell, _ in pending)
    costs: dict[Cell, list[float]] = defaultdict(list)
    started = logged = time.monotonic()

    def status() -> str:
        remaining = seconds_left(left, costs, time.monotonic() - started) if left.total() else 0
        clock = "time left not yet known"
        if remaining is not None:
            clock = f"{timedelta(seconds=round(remaining))} left"
        return f"{total - left.total():,} of {total:,} replicates, {clock}"

    def advance(cell: Cell, seconds: float | None) -> None:
        nonlocal logged
        left[cell] -= 1
        if seconds is not None:
            costs[cell].append(seconds)
        if console.is_terminal:
            bar.update(task, advance=1, description=status())
        elif time.monotonic() - logged >= _LOG_SECONDS or not left.total():
            logged = time.monotonic()
            console.print(status())

    columns = BarColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(status(), total=total, completed=total - len(pending))
        if not console.is_terminal:
            console.print(status())
        yield advance
