"""From rows of cells, as text files and sheets hold them, to a header and columns."""

from collections.abc import Iterable, Sequence, Set
from typing import Any

from nadirfit.trial.table import cell_text, fold

# How far down a title and notes may push the header.
HEADER_WITHIN = 100


def positions(header: Iterable[Any], wanted: Set[str]) -> list[int]:
    """Where the header holds a name that is in `wanted`, which are folded."""
    return [at for at, name in enumerate(header) if fold(cell_text(name)) in wanted]


def is_blank(cells: Iterable[Any]) -> bool:
    """Whether a row holds nothing."""
    return not any(cell_text(cell) for cell in cells)


def find_header(rows: Sequence[Sequence[Any]], wanted: Set[str]) -> tuple[tuple[int, int], int]:
    """How well the likeliest header among `rows` fits, and its position.

    It is the first row that names the most columns of the plan. If no row names two, it is the
    first of the fullest, so that a message can list the columns there are.
    """
    scores = []
    for cells in rows:
        names = {fold(cell_text(cell)) for cell in cells} - {""}
        hits = len(names & wanted)
        scores.append((hits, 0) if hits > 1 else (0, sum(bool(cell_text(c)) for c in cells) + hits))
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0
