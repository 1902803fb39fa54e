"""The comparison's own pictures: places, values, the regression and the confusion matrix."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from ...core.arrays import Floats, to_complex
from ...core.text import format_percent
from ...model.tangent_space import rms_radius
from ..outline_paths import add_image_axes, outline_path, vertex_pieces
from ..pictures import Picture, PictureTheme, PlottedDots, shorten_text
from ..statistics.anova import ALPHA
from ..value_plots import draw_group_lines, mark_means, plot_values
from ..variables import PlotVariable, format_value, title_with_unit
from .outcome import Comparison
from .responses import SPREAD

_LABEL_FRACTION = 0.25  # of the confusion picture's shorter side, for the names of the groups
_MAX_GROUPS_WITH_ZEROS = 6  # a larger confusion matrix leaves its empty cells blank


def make_comparison_pictures(
    comparison: Comparison, tested: PlotVariable, colour_by: PlotVariable | None
) -> list[Picture]:
    """The pictures that apply to this comparison."""
    if (responses := comparison._details.responses) is not None:
        return [_make_values_picture(comparison, responses, tested, colour_by)]
    pictures = [_make_differences_picture(comparison)]
    if number := comparison._details.number:
        against = PlotVariable(number, title_with_unit(comparison.model, number.name))
        colour_by = colour_by or (tested if tested.is_groups else None)
        pictures.append(_make_regression_picture(comparison, against, colour_by))
    if comparison.confusion.size:
        pictures.append(_make_confusion_picture(comparison))
    return pictures


def _make_differences_picture(comparison: Comparison) -> Picture:
    mean, differing = comparison.model.mean, comparison.local_p <= ALPHA
    effects = 100 * comparison.local_effect / rms_radius(to_complex(mean.points))
    level = f"corrected p ≤ {ALPHA:g}"
    scope = ", by all terms together" if len(comparison.terms) > 1 else ""

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = add_image_axes(figure)
        path = outline_path(mean, mean.points)
        axes.add_patch(PathPatch(path, fill=False, edgecolor=theme.muted, linewidth=1))
        if differing.any():
            thick = LineCollection(
                list(vertex_pieces(mean)[differing, :, ::-1]),
                array=effects[differing],
                cmap=theme.ramp,
                norm=Normalize(0, effects[differing].max()),
                linewidths=4.5,
                capstyle="round",
                zorder=2,
            )
            axes.add_collection(thick)
            theme.add_colour_bar(figure, thick, "Effect (% of the RMS radius)")
            theme.add_title(figure, f"Thick where the shapes differ{scope} ({level})")
        else:
            theme.add_title(figure, f"No single place differs ({level})")
        axes.autoscale_view()
        return []

    caption = (
        f"The mean, drawn thick where shape depends on {comparison.by}, after correction for the "
        f"number of points. The colour is the RMS displacement across the outline that "
        f"{comparison.by} explains."
    )
    return Picture("differences", "Where they differ", caption, paint)


def _make_values_picture(
    comparison: Comparison, responses: Floats, tested: PlotVariable, colour_by: PlotVariable | None
) -> Picture:
    label, heights = (
        title_with_unit(comparison.model, comparison.of),
        [*comparison.estimates.values()],
    )
    mark = "a bar at each group's" if tested.is_groups else "a line through the fitted"
    caption = f"A dot for each shape, and {mark} mean."
    if comparison.of == SPREAD:
        label, heights = (
            "Procrustes distance from own mean",
            np.sqrt(np.clip(heights, 0, None)).tolist(),
        )
        caption = f"A dot for each shape, and {mark} RMS distance."
    places = range(len(heights)) if tested.is_groups else map(float, comparison.estimates)
    means = dict(zip(places, heights, strict=True))

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        dots = plot_values(figure, theme, responses, shorten_text(label), tested, colour_by)
        mark_means(dots.axes, means, tested.is_groups, theme)
        return [dots]

    return Picture("values", f"Values of {comparison.of} by {tested.name}", caption, paint)


def _make_regression_picture(
    comparison: Comparison, tested: PlotVariable, colour_by: PlotVariable | None
) -> Picture:
    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        scores = comparison.regression_scores
        dots = plot_values(figure, theme, scores, "Regression score", tested, colour_by)
        if colour_by and colour_by.is_groups:
            draw_group_lines(dots, colour_by, theme)
        return [dots]

    caption = (
        f"Each shape's position along the direction in which shape changes with {tested.name}. "
        "That direction was fitted to these shapes, so some trend appears even by chance. Judge it "
        "by the p-value."
    )
    return Picture("regression", f"Shape against {tested.name}", caption, paint)


def _make_confusion_picture(comparison: Comparison) -> Picture:
    counts = comparison.confusion
    fractions = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    accuracy, chance = format_percent(comparison.accuracy), format_percent(comparison.chance)

    def paint(figure: Figure, theme: PictureTheme) -> list[PlottedDots]:
        axes = theme.style_axes(figure.add_subplot(), "Classified as", "True group")
        ramp = LinearSegmentedColormap.from_list("", [theme.background, theme.colours[0]])
        axes.imshow(fractions, ramp, vmin=0, vmax=1, interpolation="nearest")
        axes.spines[:].set(visible=True, color=theme.faint)
        # Lengths are in font sizes, and a letter is about half of one wide.
        side = 72 * min(figure.get_size_inches()) / theme.font_size
        cell_size = (1 - 1.6 * _LABEL_FRACTION) * side / len(counts)
        max_letters = int(2 * _LABEL_FRACTION * side)
        names = [shorten_text(format_value(group), max_letters) for group in comparison.means]
        _label_groups(axes, names, cell_size)
        if cell_size > 0.5 * len(str(counts.max())):
            for (row, column), count in np.ndenumerate(counts):
                if count or len(counts) <= _MAX_GROUPS_WITH_ZEROS:
                    colour = theme.background if fractions[row, column] > 0.65 else theme.foreground
                    font = {"ha": "center", "va": "center", "color": colour}
                    axes.text(column, row, str(count), font, size=theme.font_size)
        theme.add_title(figure, f"Balanced accuracy {accuracy}, chance {chance}")
        return []

    caption = (
        "How each group's members were classified when they were left out of training. The shade "
        "shows a cell's fraction of its group, and the accuracy gives each group the same weight."
    )
    height = float(np.clip(0.25 * len(counts), 4.2, 9))
    return Picture("confusion", "Classification", caption, paint, (max(5.6, height), height))


def _label_groups(axes: Axes, names: list[str], cell_size: float) -> None:
    """Name as many rows and columns as there is room for. `cell_size` is in font sizes."""
    ticks = range(0, len(names), int(np.ceil(0.9 / cell_size)))
    labels = [names[tick] for tick in ticks]
    slant: dict[str, Any] = {}
    if 0.6 * max(map(len, names)) >= cell_size:  # the names are wider than their columns
        slant = {"rotation": 45 if cell_size > 1.5 else 90, "ha": "right", "va": "center"}
    axes.set_yticks(ticks, labels)
    axes.set_xticks(ticks, labels, rotation_mode="anchor", **slant)
    axes.tick_params(length=0, pad=4)
