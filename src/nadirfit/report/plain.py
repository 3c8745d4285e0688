"""What can be told of a figure or a DataFrame that comes with no description."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from nadirfit.report.tables import Format

_MOST_DECIMALS = 6

Mark = tuple[str, Any, dict[str, Any]]


def flat(frame: pd.DataFrame, *, numbered: bool) -> pd.DataFrame:
    """A frame with one row of headings, and its index among the columns.

    An index without a name is dropped if it counts from 0, or (unless `numbered`) is of integers.
    """
    index, names = frame.index, list(frame.index.names)
    counting = index.equals(pd.RangeIndex(len(index)))
    if frame.columns.nlevels > 1:
        headings = [" ".join(str(part) for part in name if part != "") for name in frame.columns]
        frame = frame.set_axis(headings, axis=1)
    if names == [None] and (counting or not numbered and pd.api.types.is_integer_dtype(index)):
        return frame
    headings = ["" if name is None else name for name in names]
    return frame.reset_index(names=headings, allow_duplicates=True)


def formats(frame: pd.DataFrame) -> list[Format]:
    """For each column, a format that shows no number as 0.00, or a year as 2,026.

    They go by place, since a column may have the name of the index and hold other numbers.
    """
    return [_format(column) for _, column in frame.items()]


def _format(column: pd.Series) -> Format:
    if pd.api.types.is_integer_dtype(column):
        return lambda value: f"{int(value)}".replace("-", "\N{MINUS SIGN}")
    if pd.api.types.is_float_dtype(column):
        return _decimals(column.to_numpy(float, na_value=np.nan))
    return lambda value: f"{value:.4g}" if isinstance(value, float) else str(value)


def _decimals(values: np.ndarray) -> Format:
    """The decimals to which the author rounded, or else enough for two digits of the smallest."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    for decimals in range(5):
        if np.allclose(sizes.round(decimals), sizes, rtol=1e-12, atol=0):
            return f".{decimals}f"
    decimals = max(2, 1 - math.floor(math.log10(sizes.min())))
    return decimals if decimals <= _MOST_DECIMALS else ".3g"


def drawn(fig: Figure) -> pd.DataFrame | None:
    """The coordinates of a figure's lines, points, bars, bands and cells; None if it has none."""
    parts = []
    for panel, axes in enumerate((a for a in fig.axes if a.get_label() != "<colorbar>"), 1):
        for number, (mark, artist, columns) in enumerate(_marks(axes), 1):
            name = str(artist.get_label() or "_")
            series = str(number) if name.startswith("_") else name
            part = pd.DataFrame({"panel": panel, "series": series, "mark": mark, **columns})
            for axis, column in ((axes.xaxis, "x"), (axes.yaxis, "y")):
                if names := _categories(axis):
                    part[f"{column}_label"] = part[column].round().map(names)
            parts.append(part)
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else None


def _marks(axes: Axes) -> Iterator[Mark]:
    for line in axes.lines:
        yield "line", line, _in_data(axes, line.get_transform(), line.get_xydata())
    grouped = [[p for p in group if isinstance(p, Rectangle)] for group in axes.containers]
    for group, bars in zip(axes.containers, grouped, strict=True):
        if bars:
            x, y, width, height = np.array([bar.get_bbox().bounds for bar in bars]).T
            # A bar is placed by the middle of its base.
            across = getattr(group, "orientation", None) == "horizontal"
            base = {"x": x, "y": y + height / 2} if across else {"x": x + width / 2, "y": y}
            yield "bar", group, base | {"width": width, "height": height}
    counted = {id(bar) for bars in grouped for bar in bars}
    for patch in axes.patches:
        if id(patch) not in counted:
            corners = patch.get_patch_transform().transform(patch.get_path().vertices)
            yield "outline", patch, _in_data(axes, patch.get_data_transform(), corners)
    for collection in axes.collections:
        yield from _collected(axes, collection)
    for image in axes.images:
        values: Any = image.get_array()
        if np.ndim(values) == 2:
            y, x = np.indices(values.shape).reshape(2, -1)
            yield "pixel", image, {"x": x, "y": y, "value": _filled(values)}


def _collected(axes: Axes, marks: Collection) -> Iterator[Mark]:
    colours: Any = marks.get_array()
    value = {} if colours is None else {"value": _filled(colours)}
    if isinstance(marks, QuadMesh):
        corners = np.asarray(marks.get_coordinates())
        middles = corners if corners[..., 0].size == np.size(colours) else None
        places = (corners[1:, 1:] + corners[:-1, :-1]) / 2 if middles is None else middles
        kind, points = "cell", _in_data(axes, marks.get_transform(), places)
    elif isinstance(marks, PathCollection) or np.size(marks.get_offsets()) > 2:
        kind, points = "point", _in_data(axes, marks.get_offset_transform(), marks.get_offsets())
    else:
        for path in marks.get_paths():
            yield "outline", marks, _in_data(axes, marks.get_transform(), path.vertices)
        return
    yield kind, marks, points | {k: v for k, v in value.items() if len(v) == len(points["x"])}


def _in_data(axes: Axes, transform: Any, points: Any) -> dict[str, Any]:
    """x and y; a coordinate that is a share of the panel, as along a reference line, is empty."""
    columns = _filled(points).reshape(-1, 2).T
    whole = transform.contains_branch(axes.transData)
    along = (axes.get_xaxis_transform(), axes.get_yaxis_transform())
    return {
        name: values if whole or transform == half else values * np.nan
        for name, values, half in zip("xy", columns, along, strict=True)
    }


def _filled(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel()


def _categories(axis: Axis) -> dict[float, str]:
    """The names along an axis of categories, by position."""
    if not isinstance(axis.get_major_formatter(), StrCategoryFormatter):
        return {}
    places = list(axis.get_majorticklocs())
    return dict(zip(places, axis.get_major_formatter().format_ticks(places), strict=True))
