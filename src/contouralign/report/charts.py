"""The report's charts, as data addresses for <img> tags."""

import base64
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.arrays import Floats

INK, RULE, ACCENT = "#55606e", "#e3e7ec", "#1f6fb2"


def curve_chart(shares: Floats, label: str, top: float | None = None) -> str:
    """A share against the number of modes."""
    figure, axes = _new_chart("Modes", label, (3.7, 2.6))
    axes.plot(np.arange(len(shares)) + 1, shares, "o-", color=ACCENT, markersize=4, clip_on=False)
    axes.set(xlim=(0.5, len(shares) + 0.5), ylim=(0, top or 1.15 * shares.max() or 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g} %")
    return _data_address(figure)


def scatter_chart(x: Floats, y: Floats, x_label: str, y_label: str) -> str:
    """One dot a contour. Many dots become one bitmap, so the page's size stays bounded."""
    figure, axes = _new_chart(x_label, y_label, (5.6, 3.4))
    area, opacity = np.clip(6000 / len(x), 4, 30), np.clip(12 / np.sqrt(len(x)), 0.15, 0.8)
    axes.scatter(x, y, area, ACCENT, alpha=opacity, linewidths=0, rasterized=len(x) > 500)
    return _data_address(figure)


def _new_chart(x_label: str, y_label: str, inches: tuple[float, float]) -> tuple[Figure, Axes]:
    # No pyplot and no rcParams: this also runs in a worker thread, beside napari's own plots.
    figure = Figure(figsize=inches, layout="constrained")
    axes = figure.add_subplot(axisbelow=True)
    axes.set_xlabel(x_label, color=INK)
    axes.set_ylabel(y_label, color=INK)
    axes.tick_params(length=0, labelcolor=INK, labelsize=9)
    axes.grid(color=RULE)
    axes.spines[:].set_visible(False)
    return figure, axes


def _data_address(figure: Figure) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=130, transparent=True, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
