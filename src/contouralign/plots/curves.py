"""Figures of a model against the number of its modes."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..core.arrays import Floats
from ..model import ShapeModel
from .picture import Dots, Picture
from .theme import Theme

_BARS = 10


def variance_picture(model: ShapeModel) -> Picture:
    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        is_strip = figure.get_figheight() < 1.2  # too low for a word up its side
        labels = ("Variance in each mode", "") if is_strip else ("Mode", "Variance")
        axes, shares = theme.style(figure.add_subplot(), *labels), model.explained[:_BARS]
        axes.bar(np.arange(len(shares)) + 1, shares, color=theme.colours[0])
        axes.set_xticks(np.arange(len(shares)) + 1)
        axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
        return []

    caption = "Each leading mode's share of the variance."
    return Picture("variance", "Variance by mode", caption, paint, (5.6, 3))


def curve_picture(
    title: str, caption: str, shares: Floats, label: str, top: float | None = None
) -> Picture:
    """A share for each number of modes in use."""

    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        axes = theme.style(figure.add_subplot(axisbelow=True), "Modes", label)
        modes = np.arange(len(shares)) + 1
        axes.plot(modes, shares, "o-", color=theme.colours[0], markersize=4, clip_on=False)
        axes.set(xlim=(0.5, len(shares) + 0.5), ylim=(0, top or 1.15 * shares.max() or 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g} %")
        axes.grid(axis="y", color=theme.rule, linewidth=0.6)
        return []

    return Picture(title.lower(), title, caption, paint, (3.7, 2.6))
