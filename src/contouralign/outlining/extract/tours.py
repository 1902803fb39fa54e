"""A short path or round trip through points: the travelling salesman problem, by local search.

The search is iterated 3-opt on neighbour lists, from a tour along the minimum spanning tree.
`tour` lists the nodes in order, and `position` is its inverse. An extra node, numbered after the
last point, is at distance 0 from all others, so that a round trip through it is an open path.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay, KDTree

from ...core.arrays import Complexes, Floats, Indices, Mask, to_complex
from ...core.runtime.jit import kernel

_MIN_GAIN = 1e-12  # of the points' extent; less may be rounding, and could cycle
N_NEIGHBOURS = 6  # the nearest points to which a new edge may lead, beside Delaunay's
N_KICKS = 40  # attempts to escape from a local optimum
N_LONG_EDGES = 24  # among which each attempt chooses its cuts


def find_short_tour(points: Floats, closed: bool) -> Indices:
    """The order in which to visit distinct points, whose extent is about 1."""
    if len(points) < (4 if closed else 3):  # then all orders are the same tour
        return np.arange(len(points))
    rng = np.random.default_rng(0)
    graph = _candidate_edges(points, rng)
    nodes = to_complex(points)
    tour = _spanning_tree_tour(graph)
    if not closed:
        tour = np.append(tour, len(points))
    starts, neighbours = _neighbour_lists(graph, closed)

    position = np.empty_like(tour)
    _run_three_opt(nodes, starts, neighbours, tour, position, np.ones(len(tour), dtype=bool))
    lengths = _edge_lengths(nodes, tour)
    # Wrong turns show as long edges or as an open path's ends, and some take four cuts to undo.
    # So each kick is a double-bridge move at such edges, which is kept if it leads to a gain.
    for _ in range(N_KICKS):
        longest = np.argsort(np.where(lengths, -lengths, -np.inf), kind="stable")[:N_LONG_EDGES]
        cuts = np.sort(rng.choice(longest, 4, replace=False))
        head, first, second, third, tail = np.split(tour, cuts + 1)
        trial = np.concatenate([head, third, second, first, tail])
        pending = np.zeros(len(tour), dtype=bool)
        pending[tour[cuts]] = pending[tour[(cuts + 1) % len(tour)]] = True
        _run_three_opt(nodes, starts, neighbours, trial, position, pending)
        trial_lengths = _edge_lengths(nodes, trial)
        if trial_lengths.sum() < lengths.sum() - 1e-9:
            tour, lengths = trial, trial_lengths
    return tour if closed else np.roll(tour, -tour.argmax())[1:]


def _edge_lengths(nodes: Complexes, tour: Indices) -> Floats:
    """The length of the edge that leaves each node of the tour."""
    visited = np.append(nodes, np.nan)[tour]
    return np.asarray(np.nan_to_num(np.abs(np.roll(visited, -1) - visited)))


def _candidate_edges(points: Floats, rng: np.random.Generator) -> sparse.csr_array:
    """Lengths of the edges worth trying: to near neighbours, and Delaunay's, which span gaps."""
    count = len(points)
    # Without jitter, Qhull fails on points in a line, and is slow on points of one circle.
    jittered = points + rng.normal(scale=0.05 / count, size=points.shape)
    triangles = Delaunay(jittered).simplices.astype(np.intp)
    nearest = KDTree(points).query(points, min(N_NEIGHBOURS + 1, count))[1][:, 1:]
    a = np.concatenate([triangles.ravel(), np.repeat(np.arange(count), nearest.shape[1])])
    b = np.concatenate([np.roll(triangles, 1, axis=1).ravel(), nearest.ravel()])
    # Keep each edge once in each direction.
    a, b = np.divmod(np.unique(np.concatenate([a * count + b, b * count + a])), count)
    lengths = np.hypot(*(points[a] - points[b]).T)
    return sparse.csr_array((lengths, (a.astype(np.int32), b.astype(np.int32))), (count, count))


def _spanning_tree_tour(graph: sparse.csr_array) -> Indices:
    """The minimum spanning tree's longest path, with each side branch visited where it forks."""
    tree = csgraph.minimum_spanning_tree(graph)
    # The node farthest from any node is an end of the tree's longest path.
    root = csgraph.dijkstra(tree, directed=False, indices=0).argmax()
    depth, parent = csgraph.dijkstra(tree, directed=False, indices=root, return_predecessors=True)
    trunk = [depth.argmax()]
    while trunk[-1] != root:
        trunk.append(parent[trunk[-1]])
    # For each node, the node of the trunk at which its branch starts.
    fork = csgraph.dijkstra(tree, False, trunk, return_predecessors=True, min_only=True)[2]
    walk = csgraph.depth_first_order(tree, root, directed=False, return_predecessors=False)
    return np.asarray(walk[np.argsort(depth[fork[walk]], kind="stable")], dtype=np.intp)


def _neighbour_lists(graph: sparse.csr_array, closed: bool) -> tuple[Indices, Indices]:
    """Each node's candidates, nearest first. In an open path any node may become an end."""
    count = graph.shape[0]
    edges = graph.tocoo()
    a, b, lengths = edges.row, edges.col, edges.data
    if not closed:
        a, b = np.append(a, np.arange(count)), np.append(b, np.full(count, count))
        lengths = np.append(lengths, np.zeros(count))
    order = np.lexsort((lengths, a))
    return np.searchsorted(a[order], np.arange(count + 2)), b[order].astype(np.intp)


@kernel
def _distance(points: Complexes, a: int, b: int) -> float:
    """The length of the edge a-b, which is 0 for the extra node of an open path."""
    if a == len(points) or b == len(points):
        return 0.0
    step = points[a] - points[b]
    return float(np.sqrt(step.real**2 + step.imag**2))


@kernel
def _adjacent_node(tour: Indices, position: Indices, node: int, direction: int) -> int:
    """The next node along the tour if `direction` is 1, and the previous one if it is -1."""
    return int(tour[(position[node] + direction) % len(tour)])


@kernel
def _two_opt_move(tour: Indices, position: Indices, a: int, b: int, c: int, d: int) -> None:
    """Replace the edges a-b and c-d, which point the same way round, by a-c and b-d."""
    count = len(tour)
    if tour[(position[a] + 1) % count] != b:
        a, b, c, d = d, c, b, a
    first, last = position[b], position[c]
    if 2 * ((last - first) % count) > count:  # reversing the other side is the same, and shorter
        first, last = position[d], position[a]
    for _ in range(((last - first) % count + 1) // 2):
        tour[first], tour[last] = tour[last], tour[first]
        position[tour[first]], position[tour[last]] = first, last
        first = first + 1 if first + 1 < count else 0
        last = last - 1 if last else count - 1


@kernel
def _try_three_opt_move(
    points: Complexes,
    starts: Indices,
    neighbours: Indices,
    tour: Indices,
    position: Indices,
    pending: Mask,
    a: int,
    direction: int,
) -> float:
    """Make the first move that shortens the tour, and return its gain, or else 0.

    This is Lin and Kernighan's sequential search, to a depth of three. It removes the edge a-b,
    adds b-c and removes c-d. It then closes the tour with d-a (2-opt), or adds d-e, removes e-f and
    closes with f-a (3-opt). Each partial gain must be positive, which ends most searches early.
    """
    count = len(tour)
    b = _adjacent_node(tour, position, a, direction)
    for i in range(starts[b], starts[b + 1]):
        c = neighbours[i]
        gain_at_c = _distance(points, a, b) - _distance(points, b, c)
        if gain_at_c <= _MIN_GAIN:
            break
        steps_to_c = (direction * (position[c] - position[b])) % count
        for side in range(-1, 2, 2):
            d = _adjacent_node(tour, position, c, side * direction)
            if d in (a, b):
                continue
            gain_at_d = gain_at_c + _distance(points, c, d)
            gain = gain_at_d - _distance(points, d, a)
            if side < 0 and gain > _MIN_GAIN:
                _two_opt_move(tour, position, a, b, d, c)
                pending[a] = pending[b] = pending[c] = pending[d] = True
                return gain
            for j in range(starts[d], starts[d + 1]):
                e = neighbours[j]
                gain_at_e = gain_at_d - _distance(points, d, e)
                if gain_at_e <= _MIN_GAIN:
                    break
                before_c = (direction * (position[e] - position[b])) % count < steps_to_c
                for turn in range(-1, 2, 2):
                    # Only these choices of f leave one round trip.
                    is_one_tour = (turn > 0) == before_c if side < 0 else before_c
                    if e == c or not is_one_tour:
                        continue
                    f = _adjacent_node(tour, position, e, turn * direction)
                    gain = gain_at_e + _distance(points, e, f) - _distance(points, f, a)
                    if f in (a, d) or gain <= _MIN_GAIN:
                        continue
                    # Each 3-opt move is carried out as two or three 2-opt moves.
                    if side < 0:
                        _two_opt_move(tour, position, a, b, d, c)
                        _two_opt_move(tour, position, a, d, f, e)
                    elif turn < 0:
                        _two_opt_move(tour, position, a, b, f, e)
                        _two_opt_move(tour, position, b, e, c, d)
                    else:
                        _two_opt_move(tour, position, a, b, c, d)
                        _two_opt_move(tour, position, a, c, f, e)
                        _two_opt_move(tour, position, c, e, b, d)
                    pending[a] = pending[b] = pending[c] = True
                    pending[d] = pending[e] = pending[f] = True
                    return gain
    return 0.0


@kernel
def _run_three_opt(
    points: Complexes,
    starts: Indices,
    neighbours: Indices,
    tour: Indices,
    position: Indices,
    pending: Mask,
) -> None:
    """Apply 3-opt moves to `tour`, in place, around the `pending` nodes until none gains.

    New edges join node i to one of ``neighbours[starts[i]:starts[i + 1]]``, nearest first.
    `pending` is the complement of the usual don't-look bits.
    """
    for index in range(len(tour)):
        position[tour[index]] = index
    changed = True
    while changed:
        changed = False
        for node in range(len(tour)):
            if pending[node]:
                pending[node] = False
                for direction in range(-1, 2, 2):
                    if _try_three_opt_move(
                        points, starts, neighbours, tour, position, pending, node, direction
                    ):
                        changed = True
