"""How groups are told apart: by colour, and also by marker or by dashes."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..core.data.annotations import Attribute
from ..statistics.wording import label
from .text import shortened
from .theme import Theme

_MARKERS = "os^DvP*X<p>h"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
MOST_GROUPS = len(_MARKERS)
_LETTER_WIDTH = 0.58  # on average, in font sizes
_HANDLE_LETTERS = 6  # the width of a legend's sample with its gaps
_MOST_ROWS = 2  # of a legend below a picture
_SIDE_SHARE = 0.42  # of a picture's width, for a legend beside it


class Style(NamedTuple):
    """The look of some rows, and their name in the legend."""

    label: str
    colour: str
    marker: str = "o"
    dashes: Any = "-"
    is_faint: bool = False


def group_styles(counts: Mapping[Attribute, int], theme: Theme) -> dict[Attribute, Style]:
    """A style for each group. Of too many groups, the smallest share a faint one."""
    room = MOST_GROUPS - (len(counts) > MOST_GROUPS)
    largest = set(sorted(counts, key=lambda level: -counts[level])[:room])
    colours = theme.colours
    own = {
        level: Style(
            label(level), colours[at % len(colours)], _MARKERS[at], _DASHES[at % len(_DASHES)]
        )
        for at, level in enumerate(level for level in counts if level in largest)
    }
    others = Style(f"{len(counts) - len(own):,} others", theme.soft, ".", is_faint=True)
    return {level: own.get(level, others) for level in counts}


def add_legend(
    figure: Figure, theme: Theme, styles: Sequence[Style], title: str, *, lines: bool = False
) -> None:
    """Name the styles below a picture, or beside it if they would take many rows."""
    styles = sorted(dict.fromkeys(styles), key=lambda style: style.is_faint)
    letters = int(72 * figure.get_figwidth() / (_LETTER_WIDTH * theme.font_size))
    widths = sorted((len(style.label) + _HANDLE_LETTERS for style in styles), reverse=True)
    columns = sum(width <= letters for width in accumulate(widths))
    is_beside = len(styles) > _MOST_ROWS * columns
    letters = int(_SIDE_SHARE * letters) if is_beside else letters
    handles = [
        Line2D([], [], color=style.colour, linestyle=style.dashes, linewidth=1.6)
        if lines
        else Line2D([], [], color=style.colour, linestyle="", marker=style.marker, markersize=5)
        for style in styles
    ]
    legend = figure.legend(
        handles,
        ["?"] * len(styles),  # matplotlib would drop a label that starts with an underscore
        loc="outside right center" if is_beside else "outside lower center",
        ncols=1 if is_beside else columns,
        title=shortened(title, letters),
        frameon=False,
        fontsize=theme.font_size,
        title_fontsize=theme.font_size,
        labelcolor=theme.ink,
        borderpad=0,
        borderaxespad=0.2,
        labelspacing=0.2,
        columnspacing=0.9,
        handletextpad=0.4,
        handlelength=2.2 if lines else 1,
    )
    legend.get_title().set_color(theme.ink)
    for text, style in zip(legend.get_texts(), styles, strict=True):
        text.set_text(shortened(style.label, max(letters - _HANDLE_LETTERS, 8)))
