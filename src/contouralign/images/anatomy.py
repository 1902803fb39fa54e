"""Volumes in a patient, sliced and turned by their anatomy and never by how they are stored.

Directions are in LPS coordinates, whose axes point towards the patient's left, back and head.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..core.arrays import Floats
from ..core.errors import ContourError
from ..core.notices import Notice, make_option_error, warn
from .limits import check_stack_size
from .stack import Calibration, ImageStack, PatientPlane, Pixels, SliceIndex, axis_if_several

AnatomicalPlane = Literal["axial", "coronal", "sagittal"]
PLANES: tuple[AnatomicalPlane, ...] = get_args(AnatomicalPlane)

# Down and right on the screen in each plane, as radiologists and 3D Slicer show them.
PLANE_AXES = np.array(
    [[(0, 1, 0), (1, 0, 0)], [(0, 0, -1), (1, 0, 0)], [(0, 0, -1), (0, 1, 0)]], dtype=np.float64
)
PLANE_NORMALS = np.cross(PLANE_AXES[:, 1], PLANE_AXES[:, 0])
# Breaks the tie at 45 degrees, where rounding would mirror some slices and not others.
PLANE_PREFERENCE = np.array([1.0, 0.99, 0.98])
# The slices were acquired along an axis that has at most this share of the others' voxels,
THIN_AXIS_RATIO = 1 / 3
COARSE_AXIS_RATIO = 1.2  # or else along one whose voxels are this much longer
MAX_SHEAR_COSINE = 0.01  # of the angle between rows and columns; a greater one distorts shapes


@dataclass(frozen=True, kw_only=True)
class Volume:
    """Voxels along three axes in space, perhaps at several times or in several channels.

    Attributes
    ----------
    shape : tuple of int
        The number of voxels along the three axes.
    steps : (3, 3) array
        The vector from a voxel to the next along each axis, in millimetres.
    position : callable
        Gives the position of the voxel at three indices.
    read_slice : callable
        Called with an index into `sizes`, an axis, and an index along that axis.
    samples : tuple of int
        (3,) or (4,) if it is in colour.
    sizes, axes
        The lengths and letters of the axes that are not in space.
    only_across : int, optional
        The only axis across which it can be sliced, if its slices are unevenly spaced.
    """

    shape: SliceIndex
    steps: Floats
    position: Callable[[Floats], Floats]
    read_slice: Callable[[SliceIndex, int, int], Pixels]
    dtype: np.dtype[Any]
    samples: SliceIndex = ()
    sizes: SliceIndex = ()
    axes: str = ""
    only_across: int | None = None


@dataclass(frozen=True)
class SliceOrientation:
    """How to show a stored slice in the standard view nearest to it."""

    transposed: bool = False
    row_step: int = 1  # or -1 to flip
    column_step: int = 1

    @classmethod
    def from_directions(cls, first: Floats, second: Floats) -> "SliceOrientation":
        """For a slice whose two axes run in these directions."""
        directions = np.array([_unit(first), _unit(second)])
        plane = nearest_plane(np.cross(*directions))
        # The axis nearest to the view's right is the columns'. A slight tilt breaks ties.
        right = PLANE_AXES[plane, 1] + (1 - PLANE_PREFERENCE[1]) * PLANE_AXES[plane, 0]
        across = int(np.argmax(np.abs(directions @ right)))
        column_step = 1 if directions[across] @ right > 0 else -1
        # The rows then run whichever way does not mirror the view.
        normal = np.cross(column_step * directions[across], directions[1 - across])
        return cls(across == 0, 1 if normal @ PLANE_NORMALS[plane] > 0 else -1, column_step)

    def order_axes(self, first: Any, second: Any) -> tuple[Any, Any]:
        """Reorder two values from the stored axes to the rows and columns that are shown."""
        return (second, first) if self.transposed else (first, second)

    def apply(self, pixels: Pixels) -> Pixels:
        """A stored slice as it is shown."""
        turned = pixels.swapaxes(0, 1) if self.transposed else pixels
        return turned[:: self.row_step, :: self.column_step]


def nearest_plane(normal: Floats) -> int:
    """The index in `PLANES` of the plane that is most nearly perpendicular to a direction."""
    return int(np.argmax(np.abs(PLANE_NORMALS @ normal) * PLANE_PREFERENCE))


def plane_name(plane: PatientPlane) -> AnatomicalPlane:
    """The anatomical plane that is nearest to a slice's."""
    return PLANES[nearest_plane(np.cross(plane[1], plane[2]))]


def validate_plane(plane: str | None) -> AnatomicalPlane | None:
    if plane is None:
        return None
    if plane not in PLANES:
        choices = ", ".join(map(repr, PLANES))
        raise make_option_error("plane", f"must be one of {choices}, not {plane!r}")
    return PLANES[PLANES.index(plane)]


def slice_volume(volume: Volume, plane: AnatomicalPlane | None, source: str) -> ImageStack:
    """The volume's slices in a standard view, numbered along right x down, as in DICOM."""
    steps, shape = volume.steps, volume.shape
    if not np.isfinite(steps).all() or abs(np.linalg.det(steps)) <= 1e-6 * np.prod(_lengths(steps)):
        raise ValueError("the directions of its axes are not valid")
    across = _choose_slice_axis(volume, plane, source)
    stored = [axis for axis in range(3) if axis != across]
    orientation = SliceOrientation.from_directions(*steps[stored])
    rows, columns = orientation.order_axes(*stored)
    down, right = (
        orientation.row_step * _unit(steps[rows]),
        orientation.column_step * _unit(steps[columns]),
    )
    shear = abs(float(down @ right))
    if shear > MAX_SHEAR_COSINE:
        degrees = np.degrees(np.arcsin(shear))
        message = f"the slices are sheared by {degrees:.0f}°, and so are their contours"
        warn(Notice("sheared-slices", message, source=source), stacklevel=2)
    depth = float(np.cross(right, down) @ steps[across])
    z_size = axis_if_several(shape[across])
    sizes, slice_shape = (*volume.sizes, *z_size), (shape[rows], shape[columns], *volume.samples)
    check_stack_size(sizes, slice_shape, source)

    def stored_index(index: SliceIndex) -> int:
        number = index[-1] if z_size else 0
        return number if depth > 0 else shape[across] - 1 - number

    def read(index: SliceIndex) -> Pixels:
        return orientation.apply(
            volume.read_slice(index[: len(volume.sizes)], across, stored_index(index))
        )

    def patient_plane(index: SliceIndex) -> PatientPlane:
        corner = np.zeros(3)
        corner[across] = stored_index(index)
        if orientation.row_step < 0:
            corner[rows] = shape[rows] - 1
        if orientation.column_step < 0:
            corner[columns] = shape[columns] - 1
        return as_patient_plane(volume.position(corner), down, right)

    height, width = _lengths(steps)[[rows, columns]].tolist()
    return ImageStack(
        sizes=sizes,
        slice_shape=slice_shape,
        dtype=volume.dtype,
        read=read,
        axes=f"{volume.axes}Z" if z_size else volume.axes,
        calibration=Calibration((_round_spacing(height), _round_spacing(width)), "mm"),
        depth=_round_spacing(abs(depth)) if z_size else None,
        patient_plane=patient_plane,
    )


def as_patient_plane(*vectors: Floats) -> PatientPlane:
    """An origin and the directions down and right, as plain numbers."""
    # Adding 0.0 turns -0.0 into 0.0.
    origin, down, right = ((x, y, z) for x, y, z in (np.array(vectors) + 0.0).tolist())
    return origin, down, right


def _choose_slice_axis(volume: Volume, plane: AnatomicalPlane | None, source: str) -> int:
    """The axis across the given plane, or else the one along which the slices were acquired."""
    steps = volume.steps
    cosines = np.abs(np.array([_unit(step) for step in steps]) @ PLANE_NORMALS.T)
    if plane is not None:
        axis = int(np.argmax(cosines[:, PLANES.index(plane)]))
        if volume.only_across not in (None, axis) or min(np.delete(volume.shape, axis)) < 3:
            raise ContourError(
                f"{source} cannot be cut into {plane} slices: its own slices are too few, "
                "or unevenly spaced"
            )
        return axis
    if volume.only_across is not None:
        return volume.only_across
    counts, lengths = np.sort(volume.shape), np.sort(_lengths(steps))
    if counts[0] < 3 or counts[0] <= THIN_AXIS_RATIO * counts[1]:
        return int(np.argmin(volume.shape))
    if lengths[2] >= COARSE_AXIS_RATIO * lengths[1]:
        return int(np.argmax(_lengths(steps)))
    return int(np.argmax(cosines[:, 0]))


def _lengths(steps: Floats) -> Floats:
    return np.asarray(np.linalg.norm(steps, axis=1))


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / np.linalg.norm(vector))


def _round_spacing(length: float) -> float:
    """Remove the noise of single precision, so that all formats give 0.8 as the same number."""
    return float(f"{float(f'{length:.7g}'):.6g}")  # in two steps, so that noise decides no tie
