"""Small images with known outlines, and measures of what was traced."""

import numpy as np
from scipy.spatial import KDTree

from contouralign.outlining.polylines import resample_by_spacing


def radii(shape, centre):
    return np.hypot(*(np.indices(shape) - np.reshape(centre, (2, 1, 1))))


def disc(shape=(60, 80), centre=(28.3, 45.6), radius=18):
    return radii(shape, centre) < radius


def letter_l():
    """Tall, with its foot to the right, on a 40 by 90 image."""
    mask = np.zeros((40, 90), dtype=bool)
    mask[5:35, 10:20] = mask[27:35, 10:70] = True
    return mask


def signed_area(contour):
    """Positive for a contour that runs clockwise on the screen."""
    rows, columns = contour.points.T
    return (columns @ np.roll(rows, -1) - rows @ np.roll(columns, -1)) / 2


def distances(contour, other):
    """From each point along one contour to the other."""
    a, b = (resample_by_spacing(x.points, 0.1, x.closed) for x in (contour, other))
    return KDTree(b).query(a)[0]


def mean_error(contour, truth):
    """Measured both ways, so that neither a detour nor a missing part goes unseen."""
    return (distances(contour, truth).mean() + distances(truth, contour).mean()) / 2
