"""Volumes in a patient, sliced and turned by their anatomy and never by how they are stored.

Directions are in LPS: towards the patient's left, back and head.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ContourError, ContourWarning
from .limits import check_stack_size
from .stack import Calibration, ImageStack, PatientPlane, Pixels, SliceIndex

AnatomicalPlane = Literal["axial", "coronal", "sagittal"]
PLANES: tuple[AnatomicalPlane, ...] = get_args(AnatomicalPlane)

# Down and right on the screen in each plane, as radiologists and 3D Slicer show them.
PLANE_AXES = np.array(
    [[(0, 1, 0), (1, 0, 0)], [(0, 0, -1), (1, 0, 0)], [(0, 0, -1), (0, 1, 0)]], dtype=np.float64
)
PLANE_NORMALS = np.cross(PLANE_AXES[:, 1], PLANE_AXES[:, 0])
# Breaks the tie at 45 degrees, where rounding would mirror some slices and not others.
PLANE_PREFERENCE = np.array([1.0, 0.99, 0.98])
THIN_AXIS_RATIO = 1 / 3  # an axis with at most this share of the others' voxels counts the slices
COARSE_AXIS_RATIO = 1.2  # and so does one whose voxels are this much longer
MAX_SHEAR_COSINE = (
    0.01  # the cosine between rows and columns above which shapes are visibly sheared
)


@dataclass(frozen=True, kw_only=True)
class Volume:
    """Voxels along three axes, perhaps at several times or in several channels."""

    shape: SliceIndex
    steps: Floats  # (3, 3): from a voxel to the next along each axis, in millimetres
    position: Callable[[Floats], Floats]  # of the voxel at three indices
    cut: Callable[
        [SliceIndex, int, int], Pixels
    ]  # at which time and channel, across which axis, where
    dtype: np.dtype[Any]
    samples: SliceIndex = ()  # (3,) or (4,) in colour
    sizes: SliceIndex = ()
    axes: str = ""
    only_across: int | None = None  # the axis, if unevenly spaced slices allow no other


@dataclass(frozen=True)
class SliceOrientation:
    """How to show a stored slice in the standard view nearest to it."""

    transposed: bool
    row_step: int  # 1, or -1 to flip
    column_step: int

    @classmethod
    def of(cls, first: Floats, second: Floats) -> "SliceOrientation":
        """For a slice whose two axes run in these directions."""
        directions = np.array([_unit(first), _unit(second)])
        plane = nearest_plane(np.cross(*directions))
        right = PLANE_AXES[plane, 1] + (1 - PLANE_PREFERENCE[1]) * PLANE_AXES[plane, 0]
        across = int(np.argmax(np.abs(directions @ right)))
        column_step = 1 if directions[across] @ right > 0 else -1
        normal = np.cross(column_step * directions[across], directions[1 - across])
        return cls(across == 0, 1 if normal @ PLANE_NORMALS[plane] > 0 else -1, column_step)

    def ordered(self, first: Any, second: Any) -> tuple[Any, Any]:
        """Something of each stored axis, as that of the rows and that of the columns."""
        return (second, first) if self.transposed else (first, second)

    def shown(self, pixels: Pixels) -> Pixels:
        turned = pixels.swapaxes(0, 1) if self.transposed else pixels
        return turned[:: self.row_step, :: self.column_step]


def nearest_plane(normal: Floats) -> int:
    """The place in `PLANES` of the one that is most nearly perpendicular to a direction."""
    return int(np.argmax(np.abs(PLANE_NORMALS @ normal) * PLANE_PREFERENCE))


def plane_name(plane: PatientPlane) -> AnatomicalPlane:
    return PLANES[nearest_plane(np.cross(plane[1], plane[2]))]


def validate_plane(plane: str | None) -> AnatomicalPlane | None:
    if plane is None:
        return None
    if plane not in PLANES:
        raise ContourError(f"plane must be one of {', '.join(map(repr, PLANES))}, not {plane!r}")
    return PLANES[PLANES.index(plane)]


def slice_volume(volume: Volume, plane: AnatomicalPlane | None, who: str) -> ImageStack:
    """The volume's slices in a standard view, counted along right x down as DICOM does."""
    steps, shape = volume.steps, volume.shape
    if not np.isfinite(steps).all() or abs(np.linalg.det(steps)) <= 1e-6 * np.prod(_lengths(steps)):
        raise ValueError("the directions of its axes are not valid")
    across = _choose_slice_axis(volume, plane, who)
    stored = [axis for axis in range(3) if axis != across]
    view = SliceOrientation.of(*steps[stored])
    rows, columns = view.ordered(*stored)
    down, right = view.row_step * _unit(steps[rows]), view.column_step * _unit(steps[columns])
    if abs(skew := float(down @ right)) > MAX_SHEAR_COSINE:
        message = f"the slices of {who} are sheared by {abs(np.degrees(np.arcsin(skew))):.0f}°"
        warnings.warn(f"{message}, and so are their contours", ContourWarning, stacklevel=2)
    depth = float(np.cross(right, down) @ steps[across])
    count = (shape[across],) * (shape[across] > 1)
    sizes, slice_shape = (*volume.sizes, *count), (shape[rows], shape[columns], *volume.samples)
    check_stack_size(sizes, slice_shape, who)

    def stored_at(index: SliceIndex) -> int:
        number = index[-1] if count else 0
        return number if depth > 0 else shape[across] - 1 - number

    def read(index: SliceIndex) -> Pixels:
        return view.shown(volume.cut(index[: len(volume.sizes)], across, stored_at(index)))

    def patient_plane(index: SliceIndex) -> PatientPlane:
        corner = np.zeros(3)
        corner[across] = stored_at(index)
        corner[rows] = (shape[rows] - 1) * (view.row_step < 0)
        corner[columns] = (shape[columns] - 1) * (view.column_step < 0)
        return as_patient_plane(volume.position(corner), down, right)

    height, width = _lengths(steps)[[rows, columns]].tolist()
    return ImageStack(
        sizes=sizes,
        slice_shape=slice_shape,
        dtype=volume.dtype,
        read=read,
        axes=volume.axes + "Z" * len(count),
        calibration=Calibration((_round_spacing(height), _round_spacing(width)), "mm"),
        depth=_round_spacing(abs(depth)) if count else None,
        patient_plane=patient_plane,
    )


def as_patient_plane(*vectors: Floats) -> PatientPlane:
    """An origin and the directions down and right, as plain numbers."""
    origin, down, right = ((x, y, z) for x, y, z in (np.array(vectors) + 0.0).tolist())
    return origin, down, right


def _choose_slice_axis(volume: Volume, plane: AnatomicalPlane | None, who: str) -> int:
    """That across the plane asked for, or else the one along which the slices were taken."""
    steps = volume.steps
    facing = np.abs(np.array([_unit(step) for step in steps]) @ PLANE_NORMALS.T)
    if plane is not None:
        axis = int(np.argmax(facing[:, PLANES.index(plane)]))
        if volume.only_across not in (None, axis) or min(np.delete(volume.shape, axis)) < 3:
            raise ContourError(f"{who} has too few or uneven slices to be cut into {plane} ones")
        return axis
    if volume.only_across is not None:
        return volume.only_across
    counts, lengths = np.sort(volume.shape), np.sort(_lengths(steps))
    if counts[0] < 3 or counts[0] <= THIN_AXIS_RATIO * counts[1]:
        return int(np.argmin(volume.shape))
    if lengths[2] >= COARSE_AXIS_RATIO * lengths[1]:
        return int(np.argmax(_lengths(steps)))
    return int(np.argmax(facing[:, 0]))


def _lengths(steps: Floats) -> Floats:
    return np.asarray(np.linalg.norm(steps, axis=1))


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / np.linalg.norm(vector))


def _round_spacing(length: float) -> float:
    """Without the noise of single precision, so that all formats give 0.8 as the same number."""
    return float(f"{float(f'{length:.7g}'):.6g}")  # in two steps, so that noise decides no tie
