"""The confusion matrix of a comparison's classification."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ..statistics import Comparison
from ..statistics.wording import label
from ..study.wording import percent
from .picture import Dots, Picture
from .text import shortened
from .theme import Theme

_LABEL_SHARE = 0.25  # of the picture's shorter side


def confusion_picture(comparison: Comparison) -> Picture:
    counts = comparison.confusion
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    outcome = (
        f"Balanced accuracy {percent(comparison.accuracy)}, chance {percent(comparison.chance)}"
    )

    def paint(figure: Figure, theme: Theme) -> list[Dots]:
        axes = theme.style(figure.add_subplot(), "Classified as", "True group")
        ramp = LinearSegmentedColormap.from_list("", [theme.ground, theme.colours[0]])
        axes.imshow(shares, ramp, vmin=0, vmax=1, interpolation="nearest")
        axes.spines[:].set(visible=True, color=theme.rule)
        # Lengths are in font sizes.
        side = 72 * min(figure.get_size_inches()) / theme.font_size
        names = [shortened(label(one), int(2 * _LABEL_SHARE * side)) for one in comparison.means]
        cell = (1 - 1.6 * _LABEL_SHARE) * side / len(names)
        named = range(0, len(names), int(np.ceil(0.9 / cell)))
        axes.set_yticks(named, [names[at] for at in named])
        fits = 0.6 * max(map(len, names)) < cell
        turn: dict[str, Any] = (
            {} if fits else {"rotation": 45 if cell > 1.5 else 90, "ha": "right", "va": "center"}
        )
        axes.set_xticks(named, [names[at] for at in named], rotation_mode="anchor", **turn)
        axes.tick_params(length=0, pad=4)
        if cell > 0.5 * len(str(counts.max())):
            for row, column in np.argwhere(counts) if len(names) > 6 else np.ndindex(counts.shape):
                colour = theme.ground if shares[row, column] > 0.65 else theme.ink
                look = {"ha": "center", "va": "center", "color": colour, "size": theme.font_size}
                axes.text(column, row, str(counts[row, column]), look)
        theme.title(figure, outcome)
        return []

    caption = (
        "How each group's members were classified when they were left out of training. The "
        "shade is their share of the group, and the accuracy gives each group the same weight."
    )
    height = float(np.clip(0.25 * len(counts), 4.2, 9))
    return Picture("confusion", "Classification", caption, paint, (max(5.6, height), height))
