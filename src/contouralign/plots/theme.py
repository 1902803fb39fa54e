"""The colours of a picture, and the bare axes that every picture starts from."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart. Each list starts with those
# that stand out best from its ground.
_ON_LIGHT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_ON_DARK = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#d55e00", "#ffffff")


@dataclass(frozen=True)
class Theme:
    """A background and a colour for text, from which the other colours follow."""

    ground: str
    ink: str
    font_size: float = 9

    @property
    def is_dark(self) -> bool:
        return sum(to_rgb(self.ground)) < sum(to_rgb(self.ink))

    @property
    def colours(self) -> tuple[str, ...]:
        """For groups. The first is also for whatever has no group."""
        return _ON_DARK if self.is_dark else _ON_LIGHT

    @property
    def ramp(self) -> Colormap:
        """For numbers. It gets lighter all the way, and stops where the ground would hide it."""
        start, stop = (0.25, 1.0) if self.is_dark else (0.0, 0.9)
        return ListedColormap(colormaps["viridis"](np.linspace(start, stop, 256)))

    @property
    def soft(self) -> str:
        """For what is there only to be compared with."""
        return self._mixed(0.5)

    @property
    def rule(self) -> str:
        return self._mixed(0.2)

    def _mixed(self, share: float) -> str:
        red, green, blue = np.average(
            [to_rgb(self.ground), to_rgb(self.ink)], 0, (1 - share, share)
        )
        return to_hex((red, green, blue))

    def style(self, axes: Axes, x_label: str = "", y_label: str = "") -> Axes:
        """Give axes two faint spines and their labels."""
        axes.set_facecolor(self.ground)
        axes.tick_params(
            color=self.soft, labelcolor=self.ink, labelsize=self.font_size, length=2, pad=2
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(self.soft)
        for axis, label in ((axes.xaxis, x_label), (axes.yaxis, y_label)):
            axis.set_label_text(label, color=self.ink, fontsize=self.font_size)
            axis.get_offset_text().set(color=self.ink, fontsize=self.font_size)
            axis.labelpad = 2
        return axes

    def title(self, figure: Figure, text: str) -> None:
        """Write above a picture what it cannot be read without."""
        figure.suptitle(text, color=self.ink, fontsize=self.font_size, wrap=True)

    def colour_bar(self, figure: Figure, scale: ScalarMappable, label: str) -> None:
        """Explain a ramp, beside all the axes."""
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
        bar = figure.colorbar(scale, ax=figure.axes, fraction=0.05, pad=0.02, ticks=ticks)
        self.style(bar.ax, y_label=label).spines[:].set_visible(False)


LIGHT = Theme("#ffffff", "#1c2530")
DARK = Theme("#262930", "#f0f1f2")
