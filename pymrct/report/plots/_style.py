"""What all plots share: colours, fonts, labels, axes and legends."""

import math
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any, NamedTuple, TypeVar

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymrct._numerics.arrays import FloatArray
from pymrct._result import printable

# These stay apart for colour-blind readers. Markers and dashes keep the series apart in greyscale.
BLUE, ORANGE, GREEN, GREY, PALE = "#0060a8", "#d55e00", "#007f5f", "#595959", "#f1f1f1"
WIDTH = 7.2
"""Inches: the width of the text on a printed page."""

Canvas = Callable[[float], Axes]
"""Gives the axes to draw on. A new figure gets the height, in inches, that is asked for."""

_Item = TypeVar("_Item")
_LABEL_COLUMNS = 26
_LABEL_LINES = 3
# By system: Linux, Windows, macOS.
_ASIAN_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Noto Sans JP", "Noto Sans SC", "Source Han Sans"),
    *("IPAexGothic", "IPAGothic", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Yu Gothic", "Meiryo", "MS Gothic", "Microsoft YaHei", "SimHei", "Microsoft JhengHei", "Malgun Gothic"),
    *("Hiragino Sans", "Hiragino Sans GB", "PingFang SC", "Apple SD Gothic Neo", "Arial Unicode MS"),
)


class Chart(NamedTuple):
    """A figure of a report."""

    name: str
    caption: str
    figure: Figure


@cache
def _fallback_fonts() -> list[str]:
    manager = font_manager.fontManager
    if set(_ASIAN_FONTS).isdisjoint(manager.get_font_names()):
        # matplotlib lists the fonts once, and never sees those that are installed afterwards.
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            with suppress(OSError, RuntimeError, ValueError):
                manager.addfont(path)
    installed = set(manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _ASIAN_FONTS if name in installed)]


def style() -> AbstractContextManager[None]:
    """Settings under which to draw. Labels are never read as mathematics or TeX."""
    settings: Any = {
        "font.family": [*matplotlib.rcParams["font.family"], *_fallback_fonts()],
        "font.size": 9,
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.formatter.useoffset": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.axisbelow": True,
        "figure.constrained_layout.hspace": 0.06,
        "grid.color": "#e3e3e3",
        "legend.frameon": False,
        "lines.linewidth": 1.4,
        "lines.markersize": 5.5,
    }
    return matplotlib.rc_context(settings)


def literal() -> dict[str, Any]:
    """The same for a label on the user's own axes, which were made before :func:`style` took hold."""
    return {"parse_math": False, "usetex": False, "fontfamily": matplotlib.rcParams["font.family"]}


def new_figure(height: float) -> Figure:
    """A figure that pyplot does not know of, so that it opens no window and needs no closing."""
    return Figure((WIDTH, height), layout="constrained")


def chart(name: str, caption: str, painter: Callable[..., Axes], *arguments: Any) -> Chart:
    """What ``painter(canvas, *arguments)`` draws, on a figure of its own."""
    figure = new_figure(1)

    def canvas(height: float) -> Axes:
        figure.set_figheight(height)
        return figure.add_subplot()

    painter(canvas, *arguments)
    return Chart(name, caption, figure)


def pages(name: str, items: Sequence[_Item], most: int) -> Iterator[tuple[str, Sequence[_Item]]]:
    """``items`` in named parts of at most ``most``, so that each fits on a printed page."""
    count = -(-len(items) // most)
    for i in range(count):
        yield name if count == 1 else f"{name}-{i + 1}", items[i * most : (i + 1) * most]


def label(text: str, columns: int = _LABEL_COLUMNS) -> str:
    """A user's text on a few lines. If it is too long for that, it loses its middle."""
    text = printable(text)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    lines = textwrap.wrap(text, round(columns / (1 + wide / max(len(text), 1))))
    if len(lines) > _LABEL_LINES:
        lines = [lines[0], f"{lines[1]} …", lines[-1]]
    return "\n".join(lines)


def row_axes(canvas: Canvas, names: Sequence[str], row_height: float, frame_height: float) -> Axes:
    """Axes with a labelled row at y = 0, 1, ... from the top, every other one shaded."""
    labels = [label(name) for name in names]
    lines = max(text.count("\n") + 1 for text in labels)
    ax = canvas(frame_height + len(labels) * max(row_height, 0.15 * lines + 0.06))
    ax.set_yticks(range(len(labels)), labels, **literal())
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=PALE, linewidth=0, zorder=0)
    return ax


def side_text(ax: Axes, y: float, text: str, points: float, **look: Any) -> None:
    """Text at the height ``y``, so many points to the right of the axes."""
    place: Any = ("axes fraction", "data")
    ax.annotate(text, (1, y), (points, 0), place, "offset points", **{"va": "center", "size": 8.5, **look})


def side_heading(ax: Axes, text: str, points: float, **look: Any) -> None:
    """The heading over a column of :func:`side_text`."""
    ax.annotate(text, (1, 1), (points, 4), "axes fraction", "offset points", va="bottom", size=8.5, **look)


def side_column(ax: Axes, heading: str, cells: Sequence[str], points: float, colour: str = "black") -> None:
    """A column of numbers beside :func:`row_axes`, which ends so many points to their right."""
    side_heading(ax, heading, points, ha="right")
    for row, cell in enumerate(cells):
        side_text(ax, row, cell, points, ha="right", color=colour)


def guide(line: Callable[..., Line2D], position: float) -> Line2D:
    """A target or a limit, drawn by an ``axhline`` or ``axvline`` method."""
    return line(position, color="black", linestyle=(0, (4, 3)), linewidth=0.9, zorder=1)


def legend(ax: Axes, entries: Mapping[str, Any], columns: int = 1) -> None:
    """A legend above the axes, where it hides nothing."""
    ax.legend(
        list(entries.values()),
        list(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.2,
        columnspacing=1.4,
        fontsize=8.5,
    )


def as_percent(axis: Axis) -> None:
    """Show probabilities as percentages, with as many decimals as the ticks need."""
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{100 * value:z.6g}%".replace("-", "−"))


def plain_number(value: float, _position: object = None) -> str:
    """A tick label with thousands marks and no powers of ten."""
    return f"{value:z,.10g}".replace("-", "−")


def round_values(low: float, high: float, most: int) -> ticker.Locator:
    """About ``most`` round numbers from ``low`` to ``high``, both positive, spread by ratio if far apart."""
    if high < 4 * low:
        return ticker.MaxNLocator(most, steps=[1, 2, 5, 10])
    room = most / math.log10(high / low)
    multiples = (1, 1.5, 2, 3, 5, 7) if room >= 6 else (1, 2, 5) if room >= 2.5 else (1,)
    return ticker.LogLocator(subs=multiples, numticks=most + 2)


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Round ticks, written out in full, for a logarithmic axis that runs from ``low`` to ``high``."""
    axis.set_major_locator(round_values(low, high, 7))
    axis.set_major_formatter(plain_number)
    axis.set_minor_locator(ticker.NullLocator())


def size_axis(ax: Axes, sizes: FloatArray) -> None:
    """A y axis for sample sizes, which is logarithmic if the largest would otherwise hide the rest."""
    finite = sizes[np.isfinite(sizes)]
    ax.yaxis.set_major_formatter(plain_number)
    if finite.size and finite.max() > 5 * finite.min():
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, finite.min(), finite.max())
    else:
        ax.set_ylim(0, 1.08 * finite.max(initial=1))
