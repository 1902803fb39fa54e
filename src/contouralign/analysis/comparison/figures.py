"""MERGED: write one docstring.

The shapes that a comparison found: its means, and where they differ.

The confusion matrix of a comparison's classification.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from ...core.arrays import Floats, Mask, to_complex
from ...core.data.specimen import Shape
from ...core.errors import ContourError
from ...core.text import format_percent
from ...model.deformation import with_vertices
from ...model.tangent_space import rms_radius
from ..colouring import GroupStyle, add_legend, assign_group_styles, compared_variable
from ..outline_paths import add_image_axes, outline_path, vertex_pieces
from ..pictures import Picture, PictureTheme, PlottedDots, shorten_text
from ..variables import ALPHA, format_value
from .outcome import Comparison

MAGNIFICATIONS = (1, 2, 3, 5, 10, 20)
# How far a magnified mean may stray from the middle, in RMS radii: as a whole, and at any point.
_MAX_RMS_DEVIATION, _MAX_POINT_DEVIATION = 0.08, 0.3


@dataclass(frozen=True, eq=False)
class MeanShapes:
    """A comparison's G means, each moved away from their middle by a factor.

    Attributes
    ----------
    points : (G, n, 2) array
    """

    comparison: Comparison
    points: Floats
    factor: float

    @classmethod
    def of(cls, comparison: Comparison, factor: float | None = None) -> Self:
        """By default, with a round factor that makes the differences plain but no caricature."""
        points = np.array([mean.points for mean in comparison.means.values()])
        middle = points.mean(axis=0)
        if factor is None:
            strays = np.linalg.norm(points - middle, axis=2) / rms_radius(to_complex(middle))
            rms = np.sqrt(np.mean(strays**2, axis=1)).max()
            share = max(rms / _MAX_RMS_DEVIATION, strays.max() / _MAX_POINT_DEVIATION)
            factor = max((one for one in MAGNIFICATIONS if one * share <= 1), default=1)
        elif not (isinstance(factor, int | float | np.number) and 0 < factor < np.inf):
            raise ContourError(f"magnify must be a number above 0, not {factor!r}")
        return cls(comparison, middle + factor * (points - middle), factor)

    @property
    def labels(self) -> list[str]:
        return list(map(format_value, self.comparison.means))

    @property
    def scale(self) -> str:
        """What the reader must know of the factor."""
        if self.factor == 1:
            return "Differences at their true size"
        return f"Differences magnified \N{MULTIPLICATION SIGN}{self.factor:g}"

    def styles(self, theme: PictureTheme) -> list[GroupStyle]:
        counts = {level: self.comparison.counts.get(level, 1) for level in self.comparison.means}
        return list(assign_group_styles(counts, theme).values())

    def shapes(self) -> list[Shape]:
        return [self._shape(*one) for one in zip(self.points, self.labels, strict=True)]

    def middle(self) -> Shape:
        return self._shape(self.points.mean(axis=0), "")

    def between(self, first: int, second: int, share: float) -> Shape:
        """The shape that lies this share of the way from one mean to another."""
        return self._shape((1 - share) * self.points[first] + share * self.points[second], "")

    def _shape(self, points: Floats, name: str) -> Shape:
        return with_vertices(self.comparison.model.mean, to_complex(points), name=name)


def significant_points(comparison: Comparison) -> Mask:
    """(n,) the points of the mean at which the shapes differ."""
    return np.asarray(comparison.local_p <= ALPHA)


def means_picture(means: MeanShapes) -> Picture:
    comparison = means.comparison

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes, styles = add_image_axes(figure), means.styles(theme)
        for points, style in zip(means.points, styles, strict=True):
            line = PathPatch(
                outline_path(comparison.model.mean, points),
                fill=False,
                edgecolor=style.colour,
                linestyle=style.dashes,
                linewidth=0.5 if style.is_faint else 1.6 if len(styles) < 5 else 1.1,
                joinstyle="round",
                zorder=2 - style.is_faint,
            )
            axes.add_artist(line)
        axes.update_datalim(means.points.reshape(-1, 2)[:, ::-1])
        axes.autoscale_view()
        theme.title(figure, means.scale)
        add_legend(figure, theme, styles, compared_variable(comparison).title, lines=True)
        return []

    if comparison.kind == "groups":
        title, what = "Group means", "The mean shape of each group."
    else:
        title, what = (
            "Low and high",
            f"The fitted shapes at the least and greatest {comparison.by}.",
        )
    return Picture("means", title, f"{what} {means.scale}.", paint)


def differences_picture(comparison: Comparison) -> Picture:
    mean, differs = comparison.model.mean, significant_points(comparison)
    effects = 100 * comparison.local_effect / rms_radius(to_complex(mean.points))
    level = f"corrected p ≤ {ALPHA:g}"

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = add_image_axes(figure)
        path = outline_path(mean, mean.points)
        axes.add_patch(PathPatch(path, fill=False, edgecolor=theme.soft, linewidth=1))
        if differs.any():
            thick = LineCollection(
                list(vertex_pieces(mean)[differs, :, ::-1]),
                array=effects[differs],
                cmap=theme.ramp,
                norm=Normalize(0, effects[differs].max()),
                linewidths=4.5,
                capstyle="round",
                zorder=2,
            )
            axes.add_collection(thick)
            theme.colour_bar(figure, thick, "Effect (% of the RMS radius)")
            theme.title(figure, f"Thick where the shapes differ ({level})")
        else:
            theme.title(figure, f"No single place differs ({level})")
        axes.autoscale_view()
        return []

    caption = (
        f"The mean, drawn thick where shape differs with {comparison.by}, after correcting for the "
        "number of points. The colour is the RMS displacement across the outline that it explains."
    )
    return Picture("differences", "Where they differ", caption, paint)


_LABEL_SHARE = 0.25  # of the picture's shorter side


def confusion_picture(comparison: Comparison) -> Picture:
    counts = comparison.confusion
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    outcome = f"Balanced accuracy {format_percent(comparison.accuracy)}, chance {format_percent(comparison.chance)}"

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = theme.style(figure.add_subplot(), "Classified as", "True group")
        ramp = LinearSegmentedColormap.from_list("", [theme.ground, theme.colours[0]])
        axes.imshow(shares, ramp, vmin=0, vmax=1, interpolation="nearest")
        axes.spines[:].set(visible=True, color=theme.rule)
        # Lengths are in font sizes.
        side = 72 * min(figure.get_size_inches()) / theme.font_size
        names = [
            shorten_text(format_value(one), int(2 * _LABEL_SHARE * side))
            for one in comparison.means
        ]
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
