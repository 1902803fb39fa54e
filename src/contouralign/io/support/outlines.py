"""Geometry that several formats share."""

import numpy as np

from ...core.arrays import Floats

_ELLIPSE_POINTS = 128


def ends_meet(points: Floats) -> bool:
    """Whether the last point repeats the first, which is how many formats say "closed"."""
    return len(points) > 3 and bool((points[0] == points[-1]).all())


def without_repeat(points: Floats) -> Floats:
    return points[:-1] if ends_meet(points) else points


def with_repeat(points: Floats) -> Floats:
    return points if ends_meet(points) else np.vstack([points, points[:1]])


def ellipse(centre: Floats, first_radius: Floats, second_radius: Floats) -> Floats:
    """Points on the ellipse with these two radius vectors."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS, endpoint=False)[:, None]
    return centre + np.cos(angles) * first_radius + np.sin(angles) * second_radius
