"""A contour from an edge detector's output."""

from typing import Any

import numpy as np

from ..core.contour import Contour
from .ordering import order_points
from .planes import single_image


def contour_from_edge_map(image: Any, closed: bool | None = None) -> Contour:
    """The outline drawn by the non-zero pixels of an image."""
    points = np.argwhere(single_image(image, "the edge map"))
    if closed is None:
        ends = order_points(points).points[[0, -1]]
        closed = bool(np.hypot(*(ends[0] - ends[1])) < 5)
    return order_points(points, closed)
