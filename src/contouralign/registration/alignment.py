"""What the two methods are given and hand back, with points as complex numbers.

Mappings are keyed by the name of the part, which is empty for a contour.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, Mask
from ..core.data.specimen import Parts
from ..core.geometry.similarity import Similarity
from ..core.notices import Notice
from .options import GroupOptions


@dataclass(frozen=True, kw_only=True)
class AlignmentOptions(GroupOptions):
    """The user's options, for a pair or a group, as the default method passes them around."""

    # The RMS radius of the whole specimen, while its parts are matched near the places where its
    # layout has put them. Otherwise 0.
    extent: float = 0.0


class Correspondence(NamedTuple):
    """An order-preserving, piecewise linear map between two polylines, through K knots.

    A place on a polyline is an *arc fraction*: the distance along it from its first vertex, over
    its length. On a closed polyline, fractions continue below 0 and beyond 1. Only what lies
    between the first and the last knot corresponds.
    """

    reference: Floats  # (K,) increasing
    target: Floats  # (K,) increasing, or decreasing if the target was traced the other way


def invert_correspondence(link: Correspondence) -> Correspondence:
    """The same correspondence, from the target to the reference."""
    if link.target[-1] > link.target[0]:
        return Correspondence(link.target, link.reference)
    return Correspondence(link.target[::-1].copy(), link.reference[::-1].copy())


def counterpart_fractions(link: Correspondence, fractions: Floats, closed: bool) -> Floats:
    """The target's arc fractions at these of the reference, which is `closed` or not."""
    if closed:
        first = link.reference[0]
        fractions = first + (fractions - first) % 1
    return np.interp(fractions, link.reference, link.target)


def undo_average_pose(r: Complexes, t: Complexes, centre: complex) -> Similarity:
    """What takes a mean with this `centre` to where its shapes, of (M,) poses, lie on average.

    It undoes the circular mean of the poses' angles, and the geometric mean of their scales.
    """
    undo = np.exp(-np.log(np.abs(r)).mean() - 1j * np.angle((r / np.abs(r)).sum()))
    return Similarity(complex(undo), complex(((centre - t) / r).mean() - undo * centre))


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

    def as_part(self, name: str) -> "PairAlignment":
        """The alignment of two contours as that of two specimens with one part."""
        renamed = replace(self, correspondences={name: self.correspondences[""]})
        runner_up = self.runner_up
        if runner_up is None:
            return renamed
        return replace(renamed, runner_up=lambda: runner_up().as_part(name))


@dataclass(frozen=True, kw_only=True)
class GroupAlignment:
    """A mean in any frame, and one entry for each usable shape. See `GroupRegistration`."""

    mean: Parts
    r: Complexes
    t: Complexes
    mirrored: Mask
    matched: Complexes
    correspondences: list[Mapping[str, Correspondence]]
    ambiguities: Floats
    ambiguous: Mask
    occluded: Mask
    flags: list[Notice | None]
    findings: list[Notice] = field(default_factory=list)
    converged: bool

    @property
    def included(self) -> Mask:
        """Which shapes make up the mean."""
        return np.array([flag is None for flag in self.flags])

    def as_part(self, name: str) -> "GroupAlignment":
        """The alignment of contours as that of specimens with one part."""
        links: list[Mapping[str, Correspondence]] = [
            {name: by_part[""]} for by_part in self.correspondences
        ]
        return replace(self, mean={name: self.mean[""]}, correspondences=links)

    def transform_matched(self, points: slice = slice(None)) -> Complexes:
        """`matched` at some of the mean's points, moved onto the mean."""
        matched = self.matched[:, points]
        moved = np.where(self.mirrored[:, None], matched.conj(), matched)
        moved *= self.r[:, None]
        moved += self.t[:, None]
        return moved
