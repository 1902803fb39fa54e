"""MERGED: write one docstring.

An order-preserving correspondence between two outlines, whatever their vertices.

What either method hands back to `register` and `register_group`, in complex numbers.

Mappings are by the name of the part, which is empty for a contour.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, Mask
from ..core.data.contour import Contour


class Correspondence(NamedTuple):
    """K pairs of places that correspond, and between which the others do in proportion.

    A place is a *share* of a polyline's length from its first vertex. On a closed polyline it
    runs on below 0 and beyond 1. Only what lies between the first and last pair corresponds.
    """

    reference: Floats  # (K,) rising
    target: Floats  # (K,) rising, or falling if the target was traced the other way


@dataclass(frozen=True, kw_only=True)
class PairAlignment:
    """The pose is ``r * z + t``, of ``conj(z)`` if mirrored. See `Registration` for the rest."""

    r: complex
    t: complex
    mirrored: bool = False
    matched: Complexes
    correspondences: Mapping[str, Correspondence]
    path: Indices
    weights: Floats
    overlap: float
    residual: float
    ambiguity: float = float("nan")
    ambiguous: bool = False
    converged: bool
    runner_up: Callable[[], "PairAlignment"] | None = None

    def named(self, part: str) -> "PairAlignment":
        """The alignment of two contours as that of a part."""
        following = self.runner_up
        return replace(
            self,
            correspondences={part: self.correspondences[""]},
            runner_up=following and (lambda: following().named(part)),
        )


@dataclass(frozen=True, kw_only=True)
class GroupAlignment:
    """A mean in any frame, and one entry per contour. See `GroupRegistration`."""

    mean: Mapping[str, Contour]
    r: Complexes
    t: Complexes
    mirrored: Mask
    matched: Complexes
    correspondences: list[Mapping[str, Correspondence]]
    ambiguities: Floats
    ambiguous: Mask
    occluded: Mask
    flags: list[str]
    findings: list[str] = field(default_factory=list)
    converged: bool

    def named(self, part: str) -> "GroupAlignment":
        """The alignment of contours as that of a part."""
        links: list[Mapping[str, Correspondence]] = [
            {part: one[""]} for one in self.correspondences
        ]
        return replace(self, mean={part: self.mean[""]}, correspondences=links)

    def moved(self, points: slice = slice(None)) -> Complexes:
        """`matched` at some of the mean's points, moved onto the mean."""
        matched = self.matched[:, points]
        moved = np.where(self.mirrored[:, None], matched.conj(), matched)
        moved *= self.r[:, None]
        moved += self.t[:, None]
        return moved
