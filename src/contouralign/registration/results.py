"""What registration returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Floats, Indices, Mask, freeze
from ..core.data.pose import Pose
from ..core.data.specimen import Shape, transform_shape_to_frame
from .alignment import Correspondence

AMBIGUITY_THRESHOLD = 0.9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Registration:
    """One contour registered to another; see `register`.

    For specimens, vertices are those of `Specimen.points`, and the figures are over all parts.

    Attributes
    ----------
    pose : Pose
        Moves the target onto the reference.
    aligned : Contour or Specimen
        The moved target.
    matched : (N_reference, 2) array
        Each reference vertex's counterpart in the target's own coordinates; NaN where the
        target does not cover it.
    path : (L, 2) array of int
        Corresponding (reference, target) vertex indices.
    weights : (L,) array
        How far each row of `path` is trusted, from 0 to 1.
    overlap : float
        The fraction of the reference's length that has a counterpart.
    residual : float
        The RMS distance between counterparts, over the reference's RMS radius.
    ambiguity : float
        How close the best distinct alignment came: 0 for nowhere near, 1 for a tie.
        NaN for the paper's method, which tries only one.
    converged : bool
        Whether the pose had stopped changing.
    findings : tuple of str
        What else the user should know, such as an option that does not suit the contours.
    """

    pose: Pose
    aligned: Shape
    matched: Floats
    path: Indices
    weights: Floats
    overlap: float
    residual: float
    ambiguity: float
    converged: bool
    findings: tuple[str, ...] = ()
    _doubtful: bool = False
    _runner_up: Callable[[], "Registration"] | None = field(default=None)

    @property
    def mirrored(self) -> bool:
        """Whether the target was mirrored to fit."""
        return self.pose.mirrored

    @property
    def ambiguous(self) -> bool:
        """Whether the alignment may be wrong: another fits about as well, or none fits well."""
        return self._doubtful or self.ambiguity >= AMBIGUITY_THRESHOLD

    def runner_up(self) -> "Registration | None":
        """The next best distinct alignment, worked out on request.

        Returns
        -------
        Registration or None
            It has a runner-up of its own. None after the last.
        """
        return self._runner_up() if self._runner_up else None

    def __repr__(self) -> str:
        facts = [str(self.pose), f"overlap {self.overlap:.0%}", f"residual {self.residual:.1%}"]
        if self.ambiguous:
            facts.append("ambiguous")
        if not self.converged:
            facts.append("not converged")
        return f"Registration({', '.join(facts)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupRegistration:
    """M contours registered to their mean of n points; see `register_group`.

    For specimens, the n points are those of all the mean's parts, as in `Specimen.points`.

    Attributes
    ----------
    mean : Contour or Specimen
        The mean shape, at the contours' average size, orientation and position.
    matched : (M, n, 2) array
        Each mean point's counterpart in each contour's own coordinates; NaN where the contour
        does not cover it.
    poses : tuple of Pose
        Move each contour onto the mean.
    contours : tuple of Contour or Specimen
        The input. An array that is not a valid contour is held as a contour with no points.
    overlaps, residuals, ambiguities : (M,) arrays
        As in `Registration`, with the mean as the reference. NaN for an unusable contour.
    flags : tuple of str
        Why each contour was left out of the mean; empty for those that are in it.
    converged : bool
        Whether the mean had stopped changing.
    method, scale, mirror, orientation, ends, occlusion
        The options that the group was registered with.
    ambiguous : (M,) array of bool
        Which alignments may be wrong, as in `Registration`.
    occluded : (M, n) array of bool
        Where a contour seems to follow something in front of the object, or to bridge a gap.
        With ``occlusion=True``, `matched` is NaN there.
    findings : tuple of str
        What the group showed about itself, such as whether its specimens face the same way.
    """

    mean: Shape
    matched: Floats
    poses: tuple[Pose, ...]
    contours: tuple[Shape, ...]
    overlaps: Floats
    residuals: Floats
    ambiguities: Floats
    flags: tuple[str, ...]
    converged: bool
    # The fields of `RecordedOptions`. They are not inherited, because this public signature has
    # its own order and defaults.
    method: str
    scale: bool
    mirror: bool
    orientation: str = "any"
    ends: str = "free"
    occlusion: bool = False
    ambiguous: Mask = field(default_factory=lambda: np.empty(0, bool))
    occluded: Mask = field(default_factory=lambda: np.empty((0, 0), bool))
    findings: tuple[str, ...] = ()
    # Each row's correspondence with the mean, by part. An unusable contour has none.
    _correspondences: tuple[Mapping[str, Correspondence], ...] = ()

    def __post_init__(self) -> None:
        # A program may build a group without these two.
        if not len(self.ambiguous):
            ambiguous = np.asarray(self.ambiguities) >= AMBIGUITY_THRESHOLD
            object.__setattr__(self, "ambiguous", freeze(ambiguous))
        if not len(self.occluded):
            occluded = np.zeros(np.shape(self.matched)[:2], bool)
            object.__setattr__(self, "occluded", freeze(occluded))

    @property
    def included(self) -> Mask:
        """(M,) True for the contours that make up the mean."""
        return np.array([not flag for flag in self.flags])

    @property
    def aligned(self) -> list[Shape]:
        """The contours moved onto the mean, worked out on each access."""
        return [
            transform_shape_to_frame(contour, pose.apply, self.mean)
            for contour, pose in zip(self.contours, self.poses, strict=True)
        ]

    @property
    def aligned_matched(self) -> Floats:
        """(M, n, 2) `matched` moved onto the mean, worked out on each access."""
        moved = np.empty_like(self.matched)
        for index, pose in enumerate(self.poses):
            moved[index] = pose.apply(self.matched[index])
        return moved

    def __repr__(self) -> str:
        included = self.included
        return (
            f"GroupRegistration({len(included)} contours, {(~included).sum()} flagged, mean of "
            f"{len(self.mean)} points, median residual {np.median(self.residuals[included]):.1%}"
            f"{'' if self.converged else ', not converged'})"
        )
