"""Box plots and curves, with one colour for each method."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .methods import CPD, ELASTIC, ICP, LANDMARKS, PAPER, ROBUST, UNWEIGHTED
from .outlines import Floats
from .records import Records

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = {
    ROBUST: "#009e73",
    PAPER: "#0072b2",
    UNWEIGHTED: "#56b4e9",
    CPD: "#d55e00",
    ICP: "#e69f00",
    ELASTIC: "#cc79a7",
    LANDMARKS: "#888888",
}
WIDTH = 10  # inches
DISTANCE = "% of radius"
LIMITS = 0.01, 300  # values beyond are drawn here, so that one divergence does not flatten a panel


def box_plots(panels: Mapping[str, Records], column: str, unit: str, log: bool = True) -> Figure:
    """A row for each panel, with a cluster of boxes for each entry of `column`."""
    everything = Records(record for records in panels.values() for record in records)
    methods, entries = everything.distinct("method", COLOURS), everything.distinct(column)
    figure = Figure(figsize=(WIDTH, 0.7 + 2.5 * len(panels)), layout="constrained")
    rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    width = 0.8 / len(methods)
    for axes, (title, records) in zip(rows, panels.items(), strict=True):
        for place, entry in enumerate(entries):
            for slot, method in enumerate(methods):
                if group := records.where(method=method, **{column: entry}):
                    _box(axes, group.values, place + 0.1 + (slot + 0.5) * width, width, method)
            axes.axvline(place, color="0.8", linewidth=0.6)
        axes.set_title(title, loc="left")
        axes.set(ylabel=unit, xlim=(0, len(entries)))
        _style(axes, log)
    labels = [textwrap.fill(entry.replace("_", " "), 110 // len(entries)) for entry in entries]
    rows[-1].set_xticks(np.arange(len(entries)) + 0.5, labels, size=9)
    _legend(figure, methods)
    return figure


def curves(grid: Mapping[str, Mapping[str, Mapping[str, Floats]]], across: str) -> Figure:
    """``grid[column][row][method]`` is a curve over 1, 2, 3 and so on."""
    row_names = list(next(iter(grid.values())))
    figure = Figure(figsize=(WIDTH, 0.8 + 2 * len(row_names)), layout="constrained")
    panels = figure.subplots(len(row_names), len(grid), sharex=True, squeeze=False)
    drawn = set()
    for column, (title, rows) in zip(panels.T, grid.items(), strict=True):
        column[0].set_title(title.replace("_", " "), size=10)
        column[-1].set_xlabel(across)
        for axes, lines in zip(column, rows.values(), strict=True):
            for method, values in lines.items():
                axes.plot(np.arange(len(values)) + 1, values, ".-", color=COLOURS[method])
            drawn |= set(lines)
            axes.set_ylim(bottom=0)
            _style(axes, log=False)
    for axes, name in zip(panels[:, 0], row_names, strict=True):
        axes.set_ylabel(name)
    _legend(figure, [method for method in COLOURS if method in drawn])
    return figure


def _box(axes: Axes, values: Floats, position: float, width: float, method: str) -> None:
    colour = COLOURS[method]
    axes.boxplot(
        values.clip(*LIMITS),
        positions=[position],
        widths=0.8 * width,
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        boxprops={"facecolor": colour, "edgecolor": colour},
        whiskerprops={"color": colour},
        medianprops={"color": "black"},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colour},
    )


def _style(axes: Axes, log: bool) -> None:
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if log:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        subs = (1, 3) if high > 100 * low else (1, 2, 3, 5, 7)
        axes.yaxis.set_major_locator(LogLocator(subs=subs, numticks=99))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, methods: list[str]) -> None:
    handles = [Patch(color=COLOURS[method], label=method) for method in methods]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(methods), frameon=False)
