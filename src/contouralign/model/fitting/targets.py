"""Where the points of an instance belong on a contour."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Mask, to_complex
from ...core.data.contour import Contour
from ...core.data.results import Registration
from ...core.data.specimen import Shape, part_slices, parts_of
from ...core.geometry.polyline import points_at
from ...core.geometry.stretches import hidden_stretches, within
from ...core.registration.options import Ends, PairOrientation
from ...core.registration.pair import register
from ..deformation import landmark_vertices, reshaped


@dataclass(frozen=True)
class TargetFinder:
    """Finds target points by registering the contour to an instance of `mean`.

    That is always by the robust method. The paper's goes astray, and cannot tell, unless the
    contour happens to have the mean's pose, start and direction.
    """

    mean: Shape
    shape: Shape  # `named_like` the mean
    scale: bool
    mirror: bool
    orientation: PairOrientation
    ends: Ends

    @property
    def pinned(self) -> Mask:
        """(n,) the points of the mean whose targets are known: landmarks, and matched ends."""
        pinned, rows = np.zeros(len(self.mean), bool), part_slices(self.mean)
        for name, part in parts_of(self.shape).items():
            own = parts_of(self.mean)[name]
            vertices = landmark_vertices(own)
            known = [vertices[mark] for mark in vertices.keys() & part.landmarks.keys()]
            if self.ends == "matched" and not (own.closed or part.closed):
                known += [0, len(own) - 1]
            pinned[rows[name]][known] = True
        return pinned

    def outlines(self, count: int) -> list[Complexes]:
        """For each part of the mean, the shape's `visible_points`; none if it lacks the part."""
        given = parts_of(self.shape)
        return [
            visible_points(given[name], count) if name in given else np.empty(0, complex)
            for name in parts_of(self.mean)
        ]

    def find(self, instance: Complexes) -> Registration:
        return register(
            reshaped(self.mean, instance),
            self.shape,
            scale=self.scale,
            mirror=self.mirror,
            orientation=self.orientation,
            ends=self.ends,
        )


def visible_points(contour: Contour, count: int) -> Complexes:
    """Of `count` points at equal steps along the contour, those that are not hidden."""
    shares = np.linspace(0, 1, count, endpoint=not contour.closed)
    hidden = within(shares, hidden_stretches(contour), contour.closed)
    return points_at(to_complex(contour.points), contour.closed, shares[~hidden])
