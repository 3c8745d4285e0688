"""Data frames as Markdown tables."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nadirfit.common.markup import MISSING, num, text

Format = int | str | Callable[[Any], str]

_NUMERIC = re.compile(r"[(<>≤≥±+−-]?\s?[\d∞].*|–|")
_WORD = re.compile(r"[^\W\d]{3}")


def markdown_table(
    frame: pd.DataFrame,
    digits: int = 2,
    formats: Mapping[str, Format] | list[Format] | None = None,
    headers: Mapping[str, str] | None = None,
    markdown: Collection[str] = (),
) -> str:
    """A frame, without its index, as a pipe table with numbers aligned to the right.

    Parameters
    ----------
    digits
        Decimals of fractional numbers.
    formats
        For some columns: decimals, a format such as ``".1%"``, or a function that gives text.
        A list has one for each column.
    headers
        Markdown to show in place of some columns' names.
    markdown
        The columns whose cells are Markdown. All others are escaped.
    """
    formats, headers = formats or {}, headers or {}
    columns = []
    for place, (name, values) in enumerate(frame.items()):
        key: Any = name
        form = formats[place] if isinstance(formats, list) else formats.get(key)
        cells = [_cell(value, form, digits) for value in values]
        numeric = all(_NUMERIC.fullmatch(cell) and not _WORD.search(cell) for cell in cells)
        if name not in markdown:
            cells = [text(cell) for cell in cells]
        rule = "--:" if numeric and cells else ":--"
        columns.append([headers.get(key, text(name)), rule, *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def _cell(value: Any, form: Format | None, digits: int) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if callable(form):
        return form(value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return value if isinstance(value, str) else str(value)
    if isinstance(form, str):
        return format(value, form).replace("-", "\N{MINUS SIGN}")
    if form is None:
        form = 0 if isinstance(value, int | np.integer) else digits
    return num(float(value), form)
