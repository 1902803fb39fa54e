"""What it costs to follow an image's edges, for snapping and for the live wire.

A step between pixels is cheap where it runs along an edge of the expected polarity, that is, with
its dark side on the expected side of the path. That keeps the path off a neighbour's edge, and off
the inner side of a dark rim.
"""

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats

EDGE_SIGMA = 1.3  # pixels
MIN_STEP_COST = 0.06  # the cost of a step along a perfect edge, where one with no edge costs 1
CLICK_MISS_COST = 0.25  # what missing a click by a pixel costs, beyond the steps that it saves
OPPOSITE_POLARITY_WEIGHT = 0.3  # what an edge of the other polarity still counts for

NEIGHBOUR_STEPS = [step for step in np.ndindex(3, 3) if step != (1, 1)] - np.array([1, 1])
STEP_LENGTHS = np.hypot(*NEIGHBOUR_STEPS.T)
STEP_NORMALS = NEIGHBOUR_STEPS[:, ::-1] * (1, -1) / STEP_LENGTHS[:, None]


def gaussian_gradient(grey: Floats) -> Floats:
    """The (H, W, 2) derivatives along rows and columns, of a Gaussian of `EDGE_SIGMA`."""
    return np.stack(
        [ndimage.gaussian_filter(grey, EDGE_SIGMA, order) for order in ((1, 0), (0, 1))], axis=-1
    )


def edge_strength(contrast: Floats, polarity: int) -> Floats:
    """The strength of an edge of one polarity, 1 or -1, from the signed contrast across steps."""
    return np.maximum(polarity * contrast, -polarity * OPPOSITE_POLARITY_WEIGHT * contrast)


def step_cost(strength: Floats) -> Floats:
    """The cost per pixel of following edges, where a clear edge has a strength of about 1."""
    return MIN_STEP_COST + (1 - MIN_STEP_COST) / (1 + (3 * strength) ** 2)


def move_to_gradient_maxima(path: Floats, gradient: Floats, closed: bool) -> Floats:
    """Each vertex moved sideways, by a pixel at most, to where the edge is steepest."""
    tangents = np.roll(path, -1, 0) - np.roll(path, 1, 0) if closed else np.gradient(path, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]

    def contrast(offset: int) -> Floats:
        at = (path + offset * normals).T
        slopes = [ndimage.map_coordinates(gradient[..., i], at, mode="nearest") for i in (0, 1)]
        return np.asarray(np.abs((np.transpose(slopes) * normals).sum(axis=1)))

    # The peak of the parabola through three samples along the normal.
    left, middle, right = contrast(-1), contrast(0), contrast(1)
    curvature = 2 * middle - left - right
    shift = np.divide(right - left, 2 * curvature, out=np.zeros(len(path)), where=curvature > 1e-6)
    return np.asarray(path + shift.clip(-1, 1)[:, None] * normals)
