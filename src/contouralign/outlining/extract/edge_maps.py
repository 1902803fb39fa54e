"""A contour from an edge detector's output, or from a line drawing."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import morphology
from skimage.filters import threshold_otsu

from ...core.arrays import Floats, Mask
from ...core.data.contour import Contour
from ...core.errors import ContourError
from ...core.notices import Notice, warn
from ...images.axes import as_single_image
from ..polylines import arc_lengths
from .point_order import sort_along_outline
from .segmentation import as_grey

_EIGHT_CONNECTED = np.ones((3, 3), dtype=bool)
MIN_COMPONENT_SHARE = 0.05  # of a typical edge pixel's component; smaller ones are specks
MAX_GAP = 0.15  # that is bridged, as a share of the edges' extent
MAX_OPENING = 0.03  # that still counts as closed, as a share of the outline's length
MAX_UNUSED_SHARE = 0.1  # of the edge pixels, before leaving them out is worth a warning


def contour_from_edge_map(image: Any, closed: bool | None = None) -> Contour:
    """The one outline that an edge map shows, through the centres of its pixels.

    Thick lines are thinned and gaps are bridged. Specks, edges inside a closed outline, and
    edges far from the main outline are left out, with a `ContourWarning` if they are many.

    Parameters
    ----------
    image : (H, W) array-like
        Light lines on a dark background or the reverse: binary, or edge strengths.
    closed : bool, optional
        By default the outline is closed unless one gap is clearly wider than the others.
    """
    edges = morphology.skeletonize(_threshold_edges(image))
    if edges.sum() < 3:
        raise ContourError("the edge map is empty: it has fewer than 3 edge pixels")
    outline = _keep_largest_cluster(_remove_specks(_remove_inner_edges(edges)))
    points = np.argwhere(outline).astype(float)
    if len(points) < 3:
        raise ContourError("the edge map shows no outline, only scattered pixels")
    if closed is None:
        closed = _is_loop(points)
    contour = Contour(sort_along_outline(points, closed), closed)
    unused = 1 - len(contour) / edges.sum()
    if unused > MAX_UNUSED_SHARE:
        message = f"{unused:.0%} of the edge map lies off its main outline and was left out"
        warn(Notice("stray-edges", message), stacklevel=2)
    return contour


def _is_loop(points: Floats) -> bool:
    """Whether a round trip is hardly longer than the shortest path with free ends."""
    path = arc_lengths(sort_along_outline(points, closed=False))
    loop = sort_along_outline(points, closed=True)
    cost_of_closing = arc_lengths(np.concatenate([loop, loop[:1]]))[-1] - path[-1]
    return bool(cost_of_closing <= max(2 * np.diff(path).max(), MAX_OPENING * path[-1]))


def _threshold_edges(image: Any) -> Mask:
    """The smaller of the two classes that Otsu's threshold separates."""
    strength = as_grey(as_single_image(image, "the edge map"))
    light: Mask = strength > threshold_otsu(strength)
    return light if light.mean() <= 0.5 else ~light


def _remove_inner_edges(edges: Mask) -> Mask:
    """The edges without those that lie inside a closed outline."""
    enclosed = ndimage.binary_fill_holes(ndimage.binary_dilation(edges, _EIGHT_CONNECTED))
    return np.asarray(edges & ~ndimage.binary_erosion(enclosed, _EIGHT_CONNECTED, iterations=3))


def _remove_specks(edges: Mask) -> Mask:
    pieces = ndimage.label(ndimage.binary_dilation(edges, _EIGHT_CONNECTED), _EIGHT_CONNECTED)[0]
    sizes = np.bincount(pieces[edges])[pieces]
    return np.asarray(edges & (sizes >= MIN_COMPONENT_SHARE * np.percentile(sizes[edges], 75)))


def _keep_largest_cluster(edges: Mask) -> Mask:
    """The largest single-linkage cluster of edge pixels, with links up to `MAX_GAP` long."""
    gap = MAX_GAP * np.hypot(*np.ptp(np.argwhere(edges), axis=0))
    clusters = ndimage.label(ndimage.distance_transform_edt(~edges) <= gap / 2, _EIGHT_CONNECTED)[0]
    return np.asarray(edges & (clusters == np.bincount(clusters[edges]).argmax()))
