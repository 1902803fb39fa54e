"""The directions in which the points of a mean are tested, and their order along its parts."""

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, Mask, to_complex
from ..core.data.specimen import Shape, part_slices, parts_of
from ..model import ShapeModel
from ..model.deformation import landmark_vertices

CORNER = np.radians(25)  # where the mean turns by more, a point cannot slide unnoticed


def tested_directions(model: ShapeModel) -> tuple[Indices, Complexes]:
    """(c,) points and directions: all n across the outline, then along it those that are pinned."""
    tangents, pinned = [], []
    for part in parts_of(model.mean).values():
        line = to_complex(part.points)
        edges = np.diff(line, append=line[0]) if part.closed else np.diff(line)
        before, after = np.roll(edges, 1), edges
        if not part.closed:
            before, after = np.append(edges[0], edges), np.append(edges, edges[-1])
        fixed = np.abs(np.angle(after * before.conj())) > CORNER
        if not part.closed:
            fixed[[0, -1]] = fixed[[1, -2]] | (model.ends == "matched")
        fixed[list(landmark_vertices(part).values())] = True
        tangents.append(np.exp(1j * np.angle(before + after)))
        pinned.append(fixed)
    along, corners = np.concatenate(tangents), np.flatnonzero(np.concatenate(pinned))
    return np.append(np.arange(len(along)), corners), np.append(1j * along, along[corners])


def components(displacements: Complexes, points: Indices, directions: Complexes) -> Floats:
    """(N, c) the components of (N, n) displacements."""
    rows, columns = displacements.real[:, points], displacements.imag[:, points]
    return np.asarray(rows * directions.real + columns * directions.imag)


def run_through(mean: Shape, point: int, inside: Mask) -> Mask:
    """(n,) a point, and those that are joined to it along its part by points that are `inside`."""
    run = np.zeros(len(inside), bool)
    for part, rows in zip(parts_of(mean).values(), part_slices(mean).values(), strict=True):
        if rows.start <= point < rows.stop:
            members = inside[rows] | (np.arange(rows.start, rows.stop) == point)
            runs = np.cumsum(~members)
            if part.closed:
                runs[runs == runs[-1]] = 0  # the last goes on into the first
            run[rows] = members & (runs == runs[point - rows.start])
    return run
