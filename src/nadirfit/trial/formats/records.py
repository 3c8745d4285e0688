"""From rows of cells, as text files and sheets hold them, to a header and columns."""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from nadirfit.common.spelling import listing, quote, suggest
from nadirfit.errors import InputError
from nadirfit.trial.table import cell_text, fold

# How far down a title and notes may push the header.
HEADER_WITHIN = 100
# What R itself calls the column that has no heading.
ROW_NAMES = "row.names"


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
        texts = list(filter(None, map(cell_text, cells)))
        hits = len(set(map(fold, texts)) & wanted)
        scores.append((hits, 0) if hits > 1 else (0, len(texts) + hits))
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def choose_table(
    file: str,
    tops: Mapping[str, Sequence[Sequence[Any]]],
    sheet: str | None,
    wanted: Set[str],
    what: str,
) -> tuple[str | None, int, tuple[str, ...]]:
    """Of a file's tables, by their first rows, the one to read; its header's row; any warning."""
    names = [name for name in tops if sheet is None or fold(name) == fold(sheet)]
    if sheet is not None and not names:
        known = [name for name in tops if name]
        raise InputError(f"{file}: has no {what} {quote(sheet)}. {suggest(sheet, known)}")
    found = {name: find_header(tops[name], wanted) for name in names}
    best = max((score for score, _ in found.values()), default=(0, 0))
    likely = [name for name, (score, _) in found.items() if score[0] == best[0] and any(score)]
    if len(likely) > 1:
        where = "on" if what == "sheet" else "in"
        raise InputError(
            f"{file}: the table could be {where} {what}s {listing(likely)}. Name one with `sheet`."
        )
    if not likely:
        return None, 0, ()
    others = [name for name, (score, _) in found.items() if score[0] and name != likely[0]]
    warning = (
        f"{file}: {what} {quote(likely[0])} was read, and not {listing(others)}. "
        "Name the right one with `sheet`."
    )
    return likely[0], found[likely[0]][1], (warning,) * bool(others)
