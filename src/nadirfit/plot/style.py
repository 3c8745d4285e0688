"""One look for every figure. Importing this module sets matplotlib's defaults.

A `$` in a label is literal, so that patients' ids and arms' names are safe as they are.
Mathematics is asked for with `math`.
"""

import io
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import (
    FuncFormatter,
    LogFormatter,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from nadirfit.common.labels import in_order, short
from nadirfit.common.markup import split_parameter

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
GREY, INK = "#7F8790", "#1F2933"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK, YELLOW)
EVENT, CENSORED = VERMILION, BLUE
BAND = 0.2
WIDTH, TALLEST = 6.5, 8.0

# How follow-up ended, by the value of `event`: its name and its colour.
ENDINGS = {1: ("Progressed or died", EVENT), 0: ("Censored", CENSORED)}

# An axes with more vertices than this is drawn as pixels: its SVG would be large and slow.
_DENSE = 6000
_PLAIN_FONT = re.compile("Sans|Gothic|Hei")
_MARK = r"$\mathdefault{}"
_MATH = re.compile(f"({re.escape(_MARK)}[^$]*\\$)")

_DEFAULTS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.labelsize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "grid.color": "#E8EBEE",
    "grid.linewidth": 0.5,
    "image.cmap": "cividis",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "svg.hashsalt": "nadirfit",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
    "ytick.labelsize": 8,
}
mpl.rcParams.update(_DEFAULTS)


class _Figure(Figure):
    """A figure that looks the same in a notebook, in a file and in the report."""

    def draw(self, renderer: Any) -> None:
        _finish(self)
        super().draw(renderer)

    def _repr_svg_(self) -> str:
        return svg(self).decode()


def figure(height: float = 3.2, width: float = WIDTH) -> Figure:
    """An empty figure, in inches."""
    return _Figure(figsize=(width, height), layout="constrained")


def subplots(
    nrows: int = 1, ncols: int = 1, *, height: float = 3.2, width: float = WIDTH, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``pyplot.subplots``."""
    fig = figure(height, width)
    return fig, fig.subplots(nrows, ncols, **options)


def panels(
    count: int, columns: int, row: float, margin: float, width: float = WIDTH, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """`count` axes in up to `columns` columns. Each row is `row` inches high, beside a `margin`."""
    columns = min(count, columns)
    rows = -(-count // columns)
    fig = figure(margin + row * rows, width)
    return fig, _only(fig.subplots(rows, columns, squeeze=False, **shared).ravel(), count, columns)


def side_by_side(arms: Collection[str], height: float) -> tuple[Figure, list[Axes]]:
    """A titled panel for each arm, on common scales, in even rows of up to three."""
    rows = -(-len(arms) // 3)
    fig, axes = panels(len(arms), -(-len(arms) // rows), 0, height, sharex=True, sharey=True)
    fig.set_figheight(min(height * (1 + 0.6 * (rows - 1)), TALLEST))
    for ax, arm in zip(axes, arms, strict=True):
        ax.set_title(short(arm))
    return fig, axes


def grid(
    count: int, panel: float, gaps: tuple[float, float], **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Small panels, `panel` inches high, in rows of four with `gaps` in inches across and down.

    The margins are fixed, since an automatic layout would double the time to draw so many axes.
    """
    columns = min(4, count)
    rows = -(-count // columns)
    left, right, bottom, top = 0.62, 0.15, 0.45, 0.62
    height = bottom + rows * panel + (rows - 1) * gaps[1] + top
    width = (WIDTH - left - right - (columns - 1) * gaps[0]) / columns
    fig = _Figure(figsize=(WIDTH, height))
    layout = {
        "left": left / WIDTH,
        "right": 1 - right / WIDTH,
        "bottom": bottom / height,
        "top": 1 - top / height,
        "wspace": gaps[0] / width,
        "hspace": gaps[1] / panel,
    }
    axes = fig.subplots(rows, columns, squeeze=False, gridspec_kw=layout, **shared).ravel()
    for ax in axes:
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.yaxis.set_major_locator(MaxNLocator(3))
        ax.tick_params(labelsize=7, length=2, pad=2)
        ax.grid(False)
    return fig, _only(axes, count, columns)


def _only(axes: Any, count: int, columns: int) -> list[Axes]:
    """The first `count` axes of a grid. The rest are removed, and those above them labelled."""
    for place in range(count, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)
    return list(axes[:count])


def looks(arms: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each arm's ``color`` and ``marker``, which are the same in every figure."""
    each = zip(in_order(arms), cycle(PALETTE), cycle("os^Dv"))
    return {arm: {"color": colour, "marker": marker} for arm, colour, marker in each}


def legend(
    fig: Figure, keys: Mapping[str, Any], loc: Any = "outside upper center", columns: int = 3
) -> None:
    """A key to the lines with these looks. An empty label, as of a trial's only arm, has none."""
    if labels := [label for label in keys if label]:
        lines = [Line2D([], [], **keys[label]) for label in labels]
        fig.legend(lines, [*map(short, labels)], loc=loc, ncols=columns)


def band(ax: Axes, rows: Any, colour: str, alpha: float = BAND, **look: Any) -> Any:
    """Shade between a frame's ``lower`` and ``upper`` along its ``time``."""
    limits = rows["lower"], rows["upper"]
    return ax.fill_between(rows["time"], *limits, color=colour, alpha=alpha, lw=0, **look)


def math(tex: str) -> str:
    """Mathematics for a label, alone or among plain text."""
    return f"{_MARK}{tex}$"


def symbol(name: str) -> str:
    """A parameter's name, such as ``mu_b0`` or ``gamma[age]``, in the model's notation."""
    tex, rest = split_parameter(name)
    return math(tex) + rest if tex else rest


def percent_axis(axis: Axis) -> None:
    """Label an axis of fractions in percent."""
    axis.set_major_formatter(PercentFormatter(1.0))


def svg(fig: Figure) -> bytes:
    """A figure as SVG, the same bytes each time."""
    stream = io.BytesIO()
    _write(fig, stream, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return stream.getvalue()


def save(fig: Figure, path: str | Path) -> None:
    """Write a figure to a file, as the report would draw it."""
    _write(fig, path, dpi=130)


def _write(fig: Figure, target: Any, **options: Any) -> None:
    _finish(fig)
    with warnings.catch_warnings():  # `_finish` has said it, once for all characters.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")
        fig.savefig(target, **options)


def _finish(fig: Figure) -> None:
    for axes in fig.axes:
        for axis in (axes.xaxis, axes.yaxis):
            _finish_ticks(axis)
        marks: list[Any] = [*axes.lines, *axes.collections]
        if sum(map(_vertices, marks)) > _DENSE:
            for mark in marks:
                mark.set_rasterized(True)
    for label in fig.findobj(Text):
        if _MARK in label.get_text() and not label.get_parse_math():
            label.set(text=_only_marked_math(label.get_text()), parse_math=True)
        if not label.get_text().isascii():
            _find_fonts(label)


def _find_fonts(label: Text) -> None:
    """Add to a label's fonts any that its characters need, as Chinese ones do."""
    own = [*label.get_fontfamily()]
    lacking = {c for c in label.get_text() if c.isprintable() and not _has(own[0], c)}
    more = sorted({*filter(None, map(_font_with, lacking))} - {*own})
    # A label with mathematics in it uses only its first font.
    label.set_fontfamily(more + own if label.get_parse_math() else own + more)
    if not all(map(_font_with, lacking)):
        _warn_of_boxes()


@cache
def _has(family: str, character: str) -> bool:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return bool(font_manager.get_font(path).get_char_index(ord(character)))


@cache
def _font_with(character: str) -> str | None:
    # Matplotlib's "Last Resort" has a box for every character.
    fonts = font_manager.fontManager.ttflist
    names = {f.name for f in fonts if f.weight in (400, "normal") and "Last Resort" not in f.name}
    for name in sorted(names, key=lambda name: (not _PLAIN_FONT.search(name), name)):
        with suppress(OSError, RuntimeError):
            if _has(name, character):
                return name
    return None


@cache
def _warn_of_boxes() -> None:
    warnings.warn(
        "No font on this machine has some characters of the figures' labels, so they are drawn as "
        "boxes. Install one that does, such as Noto Sans CJK, and delete fontlist-*.json from the "
        "folder that matplotlib.get_cachedir() names.",
        stacklevel=2,
    )


def _finish_ticks(axis: Axis) -> None:
    formatter = axis.get_major_formatter()
    if isinstance(formatter, LogFormatter):  # Its labels are TeX, which would show as typed.
        axis.set_major_formatter(FuncFormatter(lambda x, _: formatter.fix_minus(f"{x:,g}")))
    if isinstance(axis.get_minor_formatter(), LogFormatter):
        axis.set_minor_formatter(NullFormatter())
    # Ticks take their text from the formatter at each drawing, so that is what must change.
    ticks = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(list(ticks))
    if any(_MARK in label for label in labels):
        axis.set_ticks(ticks, [_only_marked_math(label) for label in labels], parse_math=True)
    elif not "".join(labels).replace("\N{MINUS SIGN}", "").isascii():
        axis.get_majorticklabels()  # This gives the ticks their text, so that it can find fonts.


def _only_marked_math(label: str) -> str:
    pieces = _MATH.split(label)
    pieces[::2] = [re.sub(r"(?<!\\)\$", r"\\$", piece) for piece in pieces[::2]]
    return "".join(pieces)


def _vertices(mark: Any) -> int:
    if isinstance(mark, Line2D):
        return len(mark.get_path())
    return sum(map(len, mark.get_paths())) + len(mark.get_offsets())
