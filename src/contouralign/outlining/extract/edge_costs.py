"""What it costs to follow an image's edges, for snapping and for the live wire.

A step between pixels is cheap where it runs along an edge that has its dark side on the expected
hand. That keeps the path off a neighbour's edge, and off the inner side of a dark rim.
"""

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats

EDGE_SIGMA = 1.3  # pixels
MIN_STEP_COST = 0.06  # the cost of a step along a perfect edge, where one with no edge costs 1
CLICK_MISS_COST = 0.25  # what missing a click by a pixel costs, beyond the steps that it saves
OPPOSITE_POLARITY_WEIGHT = 0.3  # what an edge with its dark side on the other hand still counts for

NEIGHBOUR_STEPS = [step for step in np.ndindex(3, 3) if step != (1, 1)] - np.array([1, 1])
STEP_LENGTHS = np.hypot(*NEIGHBOUR_STEPS.T)
STEP_NORMALS = NEIGHBOUR_STEPS[:, ::-1] * (1, -1) / STEP_LENGTHS[:, None]


def gaussian_gradient(grey: Floats) -> Floats:
    """(H, W, 2) slopes along rows and columns."""
    return np.stack(
        [ndimage.gaussian_filter(grey, EDGE_SIGMA, order) for order in ((1, 0), (0, 1))], axis=-1
    )


def edge_strength(contrast: Floats, hand: int) -> Floats:
    """How much the signed contrast across some steps speaks for an edge of one hand, 1 or -1."""
    return np.maximum(hand * contrast, -hand * OPPOSITE_POLARITY_WEIGHT * contrast)


def step_cost(strength: Floats) -> Floats:
    """The cost of a pixel's length along edges whose strength is about 1 if they are clear."""
    return MIN_STEP_COST + (1 - MIN_STEP_COST) / (1 + (3 * strength) ** 2)


def move_to_gradient_maxima(path: Floats, gradient: Floats, closed: bool) -> Floats:
    """Each vertex moved sideways, by a pixel at most, to where the edge is steepest."""
    tangents = np.roll(path, -1, 0) - np.roll(path, 1, 0) if closed else np.gradient(path, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]

    def contrast(offset: int) -> Floats:
        at = (path + offset * normals).T
        slopes = [ndimage.map_coordinates(gradient[..., i], at, mode="nearest") for i in (0, 1)]
        return np.asarray(np.abs((np.transpose(slopes) * normals).sum(axis=1)))

    left, middle, right = contrast(-1), contrast(0), contrast(1)
    bend = 2 * middle - left - right
    shift = np.divide(right - left, 2 * bend, out=np.zeros(len(path)), where=bend > 1e-6)
    return np.asarray(path + shift.clip(-1, 1)[:, None] * normals)
