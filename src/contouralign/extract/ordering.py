"""Putting loose points in order along their outline."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph
from scipy.spatial import distance_matrix

from ..core.contour import Contour, as_usable


def order_points(points: ArrayLike, closed: bool = False) -> Contour:
    """Put unordered points in sequence along the outline that they sample."""
    unique = np.unique(as_usable(points, "the point set").points, axis=0)
    tree = csgraph.minimum_spanning_tree(distance_matrix(unique, unique))
    start = csgraph.dijkstra(tree, directed=False, indices=0).argmax()
    reach, previous = csgraph.dijkstra(tree, False, start, return_predecessors=True)
    path = [reach.argmax()]
    while path[-1] != start:
        path.append(previous[path[-1]])
    return Contour(unique[path], closed)
