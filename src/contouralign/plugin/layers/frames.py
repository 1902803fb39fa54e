"""Where a layer's vertices lie in the world, and in which units.

A layer's *data* coordinates are those of its vertices or pixels. Its scale, translation and other
transforms take them to *world* coordinates, in which contours are registered. Contours name their
units by strings, where "" stands for pixels, and napari's layers by pint's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pint
from napari.layers import Layer
from napari.utils.transforms import Affine

from ...core import (
    Contour,
    ContourError,
    Floats,
    Shape,
    ShapeT,
    map_parts,
    millimetres_per_unit,
    replace_current_provenance,
    transform_contour,
)
from ...images import as_patient_plane
from ...study import Placement

Plane = tuple[int, int]
"""The two axes along which a contour's rows and columns run, counted from the end."""

_TRANSFORM_PARTS = ("scale", "translate", "rotate", "shear")


@dataclass(frozen=True, eq=False)
class Frame:
    """A copy of a layer's place in the world, which a worker can use while the layer changes.

    Attributes
    ----------
    matrix : (D + 1, D + 1) array
        Takes data to world coordinates, each axis in its own unit.
    units : tuple of str
        The name of each axis's unit.
    placement : dict
        The arguments that put a new layer in the same place.
    """

    matrix: Floats
    units: tuple[str, ...]
    placement: dict[str, Any]

    @classmethod
    def of(cls, layer: Layer) -> "Frame":
        """The layer's frame as it is now."""
        parts = {key: np.array(getattr(layer, key)) for key in _TRANSFORM_PARTS}
        affine = np.array(layer.affine.affine_matrix)
        return cls(
            affine @ Affine(**parts).affine_matrix,
            tuple(map(unit_name, layer.units)),
            {**parts, "affine": affine, "units": layer.units},
        )

    @classmethod
    def from_matrix(cls, matrix: Floats, units: Sequence[str]) -> "Frame":
        """The frame with this matrix. Layers get it as a scale and a translation if they can."""
        linear = matrix[:-1, :-1]
        placement: dict[str, Any] = {"affine": matrix}
        if (linear == np.diag(np.diag(linear))).all():
            placement = {"scale": np.diag(linear).copy(), "translate": matrix[:-1, -1].copy()}
        return cls(matrix, tuple(units), {**placement, "units": list(map(_pint_unit, units))})

    @classmethod
    def from_stored(cls, stored: Placement) -> "Frame":
        """The frame that a study holds."""
        return cls.from_matrix(np.array(stored.matrix, dtype=np.float64), stored.units)

    @property
    def stored(self) -> Placement:
        """The frame as a study holds it."""
        return Placement(tuple(map(tuple, self.matrix.tolist())), self.units)

    @property
    def ndim(self) -> int:
        return len(self.matrix) - 1

    def plane_matrix(self, contour: Shape, units: str) -> Floats:
        """The (3, 3) map from data coordinates in the contour's slice to the world in `units`."""
        plane = plane_of(contour)
        linear = self.matrix[:-1, :-1][:, plane]
        if np.abs(linear[slice_axes_of(plane, self.ndim)]).sum() > 1e-6 * np.abs(linear).sum():
            raise ContourError("the layer is tilted out of the plane of its contours")
        rows = np.column_stack([linear, self.origin(contour)])[list(plane)]
        factors = [[unit_factor(self.units[axis], units)] for axis in plane]
        return np.vstack([rows * factors, [0, 0, 1]])

    def origin(self, contour: Shape) -> Floats:
        """The world position of the first pixel of the contour's slice."""
        corner = embed_in_stack(np.zeros((1, 2)), contour.slice, plane_of(contour), self.ndim)
        return apply_affine(corner[0], self.matrix)

    def slice_at(self, other: "Frame", contour: Shape, fallback: Floats) -> tuple[int, ...]:
        """The index of this frame's slice that passes through a contour of another frame.

        `fallback` is a position in the world, which is used for axes that the other frame lacks.
        """
        position = fallback[-self.ndim :].copy()
        origin = other.origin(contour)
        for axis in range(-min(self.ndim, other.ndim), 0):
            position[axis] = origin[axis] * unit_factor(other.units[axis], self.units[axis])
        data = apply_affine(position, invert_affine(self.matrix))
        slice_axes = slice_axes_of(plane_of(contour), self.ndim)
        return tuple(round(value) for value in data[slice_axes].tolist())

    def to_world(self, shape: ShapeT, units: str = "") -> ShapeT:
        """A shape in data coordinates, moved into the world.

        Both its axes get `units` if they convert to that, and otherwise the unit of the columns.
        """
        return map_parts(shape, partial(self._to_world, units=units))

    def to_data(self, shape: ShapeT) -> ShapeT:
        """A shape in the world, moved into this frame's data coordinates."""
        return map_parts(shape, self._to_data)

    def convert_units(self, shape: ShapeT, units: str) -> ShapeT:
        """A shape that is in the world already, in `units` if it converts to them."""
        if units == shape.units or not are_convertible(shape.units, units):
            return shape
        return self.to_world(self.to_data(shape), units)

    def _to_world(self, contour: Contour, units: str) -> Contour:
        own = self.units[plane_of(contour)[1]]
        if not are_convertible(own, units):
            units = own or contour.units
        matrix = self.plane_matrix(contour, units)
        if units == contour.units and (matrix == np.eye(3)).all():
            return contour
        height, width = float(matrix[0, 0]), float(matrix[1, 1])
        only_scaled = min(height, width) > 0 and (matrix == np.diag([height, width, 1])).all()
        return transform_contour(
            _shift_patient_plane(contour, matrix, units, -1),
            partial(apply_affine, matrix=matrix),
            units=units,
            pixel_size=(height, width) if only_scaled else None,
        )

    def _to_data(self, contour: Contour) -> Contour:
        forward = self.plane_matrix(contour, contour.units)
        if (forward == np.eye(3)).all():
            return contour
        # A unit that napari does not know cannot be the layer's, so it stays with the contour.
        layer_has_unit = bool(self.units[plane_of(contour)[1]])
        return transform_contour(
            _shift_patient_plane(contour, forward, contour.units, 1),
            partial(apply_affine, matrix=invert_affine(forward)),
            units="" if layer_has_unit else contour.units,
            pixel_size=None,
        )

    def scale_only(self) -> "Frame":
        """The frame with the same pixel size, and without any rotation or translation."""
        steps = np.linalg.norm(self.matrix[:-1, :-1], axis=0)
        return Frame.from_matrix(np.diag([*steps, 1.0]), self.units)

    def with_plane(self, contour: Shape, matrix: Floats) -> "Frame":
        """A frame with the same slices, and a new (3, 3) map in the contour's plane and units."""
        plane = np.add(plane_of(contour), self.ndim)
        whole = self.matrix.copy()
        whole[plane] = 0
        whole[np.ix_(plane, np.append(plane, self.ndim))] = matrix[:2]
        units = [
            contour.units if axis in plane and are_convertible(unit, contour.units) else unit
            for axis, unit in enumerate(self.units)
        ]
        return Frame.from_matrix(whole, units)


def _shift_patient_plane(contour: Contour, matrix: Floats, units: str, sign: int) -> Contour:
    """Compensate for a layer's translation, so that the contour keeps its place in the patient.

    `sign` is -1 on the way from data to world coordinates, and 1 on the way back.
    """
    plane = contour.provenance.current.patient_plane
    millimetres = millimetres_per_unit(units)
    translation = matrix[:2, 2]
    is_rotated = matrix[0, 1] or matrix[1, 0]
    if plane is None or millimetres is None or is_rotated or not translation.any():
        return contour
    origin, *directions = np.array(plane)
    plane = as_patient_plane(origin + sign * millimetres * translation @ directions, *directions)
    return replace(
        contour, provenance=replace_current_provenance(contour.provenance, patient_plane=plane)
    )


def plane_of(contour: Shape) -> Plane:
    """The plane of its stack in which a contour was drawn."""
    return contour.provenance.current.plane


def with_plane(shape: ShapeT, plane: Plane) -> ShapeT:
    """The shape, marked as lying in `plane`."""
    if plane == plane_of(shape):
        return shape
    return map_parts(
        shape,
        lambda part: replace(
            part, provenance=replace_current_provenance(part.provenance, plane=plane)
        ),
    )


def slice_axes_of(plane: Plane, ndim: int) -> list[int]:
    """The axes that number the slices parallel to `plane`."""
    return [axis for axis in range(-ndim, 0) if axis not in plane]


def displayed_axes(viewer: Any) -> list[int]:
    """The axes that the canvas shows, counted from the end."""
    return [axis - viewer.dims.ndim for axis in viewer.dims.displayed]


def embed_in_stack(points: Floats, index: tuple[int, ...], plane: Plane, ndim: int) -> Floats:
    """(N, 2) points in one slice, as (N, ndim) vertices."""
    vertices = np.empty((len(points), ndim))
    vertices[:, plane] = points
    vertices[:, slice_axes_of(plane, ndim)] = pad_slice_index(index, ndim)
    return vertices


def pad_slice_index(index: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    """A slice's index in a stack of `ndim` axes. Leading entries are set to 0, or are dropped."""
    padded = (0,) * ndim + index
    return padded[len(padded) - (ndim - 2) :]


def apply_affine(points: Floats, matrix: Floats) -> Floats:
    """(..., D) points under a homogeneous (D + 1, D + 1) matrix."""
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def invert_affine(matrix: Floats) -> Floats:
    """The inverse of a homogeneous matrix."""
    return np.asarray(np.linalg.inv(matrix), dtype=np.float64)


@cache
def _pint_unit(name: str) -> Any:
    """The unit that has this name, or pixels if pint knows none."""
    registry: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]
    if name in ("", "px"):  # pint's "px" is 1/96 inch
        return registry.Unit("pixel")
    try:
        return registry.Unit(name)
    except Exception:  # pint evaluates the text as an expression, which can fail in any way
        return registry.Unit("pixel")


@cache
def unit_name(unit: Any) -> str:
    """The short name of one of a layer's units."""
    name = format(unit, "~").replace("\u03bc", "µ")  # newer pints write micro as a Greek mu
    return {"pixel": "", "px": "", "µ": "µm"}.get(name, name)


@cache
def are_convertible(old: str, new: str) -> bool:
    """Whether both are known units of length."""
    return all(_pint_unit(name).is_compatible_with("metre") for name in (old, new))


def layer_unit(name: str) -> str:
    """A contour's unit if a layer can have it too, and otherwise pixels."""
    return name if are_convertible(name, name) else ""


@cache
def unit_factor(old: str, new: str) -> float:
    """The factor that converts lengths between units. As in napari, it is 1 if there is none."""
    if not are_convertible(old, new):
        return 1.0
    return float((1.0 * _pint_unit(old)).m_as(_pint_unit(new)))


def viewer_unit_factors(units: Sequence[str], viewer: Any) -> Floats:
    """For each axis of a layer, the factor that converts its unit to that of the viewer."""
    shared = viewer.dims.units
    if shared is None:  # the layers disagree, so napari converts nothing
        return np.ones(len(units))
    viewer_units = map(unit_name, shared[-len(units) :])
    return np.array(list(map(unit_factor, units, viewer_units)))
