"""Connected components of a label image, and the border round each, in a byte a pixel."""

from array import array
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from skimage import measure

from ...core.arrays import Indices
from ...images.label_images import ImageValues, row_bands

_HEADINGS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])  # clockwise on the screen, from right


@dataclass(frozen=True)
class ConnectedComponents:
    """Regions of one value whose pixels touch at a side or a corner, from the top down."""

    areas: Indices  # (N,)
    first_pixels: Indices  # (N, 2): the leftmost pixel of each one's top row
    boxes: Indices  # (N, 4): top, left, and one past the bottom and the right


def find_components(regions: ImageValues, background: int) -> ConnectedComponents:
    """Label each band of rows by itself, and join the pieces that touch where two bands meet."""
    width = regions.shape[1]
    areas, first_pixels, boxes = [], [], []  # of the pieces, band by band
    links = [np.empty((2, 0), dtype=np.intp)]
    n_pieces, row_above = 0, None
    for rows in row_bands(regions.shape):
        values = regions[rows]
        if (values == background).all():
            row_above = None
            continue
        values = values.astype(np.int64)
        pieces = measure.label(values, background=background, connectivity=2)
        extents = ndimage.find_objects(pieces)
        corners = [(down.start, side.start, down.stop, side.stop) for down, side in extents]
        boxes.append(np.array(corners, dtype=np.intp).reshape(-1, 4) + [rows.start, 0] * 2)

        # Run-length encoding gives the areas and first pixels without sorting all the pixels.
        flat = pieces.ravel()
        runs = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
        areas.append(np.bincount(flat[runs], np.diff(runs, append=len(flat)))[1:])
        numbers, first_runs = np.unique(flat[runs], return_index=True)
        first_pixels.append(runs[first_runs[numbers > 0]] + rows.start * width)

        # In the band's outer rows, number the pieces across all bands, with -1 for background.
        top, bottom = (np.where(row, row + (n_pieces - 1), -1) for row in pieces[[0, -1]])
        if row_above is not None:
            links.append(_touching_pieces(*row_above, values[0], top))
        row_above = values[-1].copy(), bottom
        n_pieces += len(extents)
    if not n_pieces:
        return ConnectedComponents(
            np.empty(0, np.intp), np.empty((0, 2), np.intp), np.empty((0, 4), np.intp)
        )
    return _merge_pieces(
        np.concatenate(areas),
        np.concatenate(first_pixels),
        np.concatenate(boxes),
        np.concatenate(links, axis=1),
        width,
    )


def _merge_pieces(
    areas: Indices, first_pixels: Indices, boxes: Indices, links: Indices, width: int
) -> ConnectedComponents:
    """Join the pieces that (2, L) `links` connect. `first_pixels` are flat indices."""
    count = len(areas)
    graph = sparse.coo_array((np.ones(links.shape[1], dtype=bool), tuple(links)), (count, count))
    component = csgraph.connected_components(graph, directed=False)[1]
    # Sort the pieces by component, and reduce over each component's run of them.
    order = np.argsort(component, kind="stable")
    starts = np.flatnonzero(np.diff(component[order], prepend=-1))
    top_left = np.minimum.reduceat(boxes[order, :2], starts)
    bottom_right = np.maximum.reduceat(boxes[order, 2:], starts)
    area = np.add.reduceat(areas[order], starts).astype(np.intp)
    first = np.minimum.reduceat(first_pixels[order], starts)
    downwards = np.argsort(first)
    return ConnectedComponents(
        area[downwards],
        np.column_stack(np.divmod(first[downwards], width)),
        np.c_[top_left, bottom_right][downwards],
    )


def _touching_pieces(
    upper: Indices, upper_pieces: Indices, lower: Indices, lower_pieces: Indices
) -> Indices:
    """The (2, L) pairs of pieces that touch across two rows, given their values and numbers."""
    pairs = []
    # Straight down, and along the two diagonals.
    for a, b in ((np.s_[:], np.s_[:]), (np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
        touch = (upper[a] == lower[b]) & (upper_pieces[a] >= 0)
        pairs.append(np.array([upper_pieces[a][touch], lower_pieces[b][touch]]))
    joined = np.concatenate(pairs, axis=1)
    return joined[:, np.diff(joined, prepend=-1).any(axis=0)]  # without immediate repeats


def follow_outer_border(
    regions: ImageValues, first: Indices, box: Indices
) -> tuple[Indices, Indices]:
    """The pairs of neighbours, one pixel inside and one outside, that the outline passes between.

    This is crack following, with 8-connectivity. The pairs run clockwise on the screen, from above
    the object's first pixel. The contouring libraries would need the object as floats, at over ten
    bytes a pixel.
    """
    top, left, bottom, right = box.tolist()
    row, column = first.tolist()
    value = regions[row : row + 1, column : column + 1][0, 0]
    mask = np.zeros((bottom - top + 2, right - left + 2), dtype=bool)
    for rows in row_bands((bottom - top, right - left)):
        band = regions[top + rows.start : top + rows.stop, left:right]
        mask[1:-1, 1:-1][rows] = band == value
    width = mask.shape[1]
    filled, steps = mask.ravel().data, (1, width, -1, -width)
    start = width + column - left + 1
    pixel, heading, sides = start, 0, array("q")
    # Walk with the background on the left hand, and turn left wherever the object goes on there.
    # Each side of a pixel that is passed is recorded as 4 * pixel + heading.
    while not (sides and pixel == start and heading == 0):
        sides.append(4 * pixel + heading)
        ahead = pixel + steps[heading]
        if filled[ahead + steps[heading - 1]]:
            pixel, heading = ahead + steps[heading - 1], (heading - 1) % 4
        elif filled[ahead]:
            pixel = ahead
        else:
            heading = (heading + 1) % 4
    pixels, headings = np.divmod(np.frombuffer(sides, dtype=np.int64), 4)
    inside = np.column_stack(np.divmod(pixels, width)) + np.array([top - 1, left - 1])
    return inside, inside + _HEADINGS[headings - 1]
