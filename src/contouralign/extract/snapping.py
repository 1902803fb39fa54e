"""Snapping a rough line to an image's edges, by a least-cost path through a band around it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.contour import Contour, ContourLike, as_contour
from .planes import single_image
from .polylines import evenly_spaced, smoothed


def snap_to_edges(image: Any, contour: ContourLike, distance: float = 15.0) -> Contour:
    """Move a rough line onto the image's edges, within `distance` pixels."""
    contour = as_contour(contour)
    pixels = single_image(image, "the image").astype(float)
    strength = ndimage.gaussian_gradient_magnitude(np.atleast_3d(pixels).mean(axis=2), 1.5)
    guide = smoothed(evenly_spaced(contour.points, 1, contour.closed), 5, contour.closed)
    tangents = np.gradient(guide, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / np.hypot(*tangents.T)[:, None]
    band = guide[:, None] + np.arange(-distance, distance + 1)[:, None] * normals[:, None]
    scores = ndimage.map_coordinates(strength, band.transpose(2, 0, 1), order=1)
    best = band[np.arange(len(band)), scores.argmax(axis=1)]
    return replace(contour, points=smoothed(best, 2, contour.closed))
