"""MERGED: write one docstring.

Between napari's units and the names that contours carry, where "" stands for pixels.

Where a layer's vertices lie in the world.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pint
from napari.layers import Layer
from napari.utils.transforms import Affine

from ...core.arrays import Floats
from ...core.data.contour import Contour, transform_contour
from ...core.data.provenance import replace_current_provenance
from ...core.data.specimen import Shape, ShapeT, map_parts
from ...core.errors import ContourError
from ...core.units import millimetres_per_unit
from ...images.anatomy import as_patient_plane
from ...study.view_state import Placement


@functools.cache
def napari_unit(name: str) -> Any:
    """The unit of that name; pixels if there is none."""
    registry: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]
    try:
        return registry.Unit(name if name not in ("", "px") else "pixel")  # its px is 1/96 inch
    except Exception:  # pint evaluates the text as an expression, which can fail in any way
        return registry.Unit("pixel")


@functools.cache
def unit_name(unit: Any) -> str:
    """The short name of one of a layer's units."""
    name = format(unit, "~").replace("\u03bc", "µ")  # newer pints write micro as a Greek mu
    return {"pixel": "", "px": "", "µ": "µm"}.get(name, name)


@functools.cache
def are_convertible(old: str, new: str) -> bool:
    """Whether both are known units of length."""
    return all(napari_unit(name).is_compatible_with("metre") for name in (old, new))


def layer_unit(name: str) -> str:
    """A contour's unit if a layer can have it too, and otherwise pixels."""
    return name if are_convertible(name, name) else ""


@functools.cache
def unit_factor(old: str, new: str) -> float:
    """What turns lengths in one unit into another; 1 if they do not convert, as in napari."""
    return (
        float((1.0 * napari_unit(old)).m_as(napari_unit(new))) if are_convertible(old, new) else 1.0
    )


def viewer_unit_factors(units: Sequence[str], viewer: Any) -> Floats:
    """For each axis of a layer, what turns its lengths into those of the viewer's sliders."""
    shared = viewer.dims.units
    if shared is None:  # the layers disagree, so napari converts nothing
        return np.ones(len(units))
    return np.array(list(map(unit_factor, units, map(unit_name, shared[-len(units) :]))))


Plane = tuple[int, int]
"""The two axes along which a contour's rows and columns run, counted from the end."""

_TRANSFORM_PARTS = ("scale", "translate", "rotate", "shear")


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


def embed_in_stack(points: Floats, index: tuple[int, ...], plane: Plane, ndim: int) -> Floats:
    """(N, 2) points in one slice, as (N, ndim) vertices."""
    vertices = np.empty((len(points), ndim))
    vertices[:, plane] = points
    vertices[:, slice_axes_of(plane, ndim)] = ((0,) * ndim + index)[len(index) + 2 :]
    return vertices


def apply_affine(points: Floats, matrix: Floats) -> Floats:
    """(..., D) points under a homogeneous (D + 1, D + 1) matrix."""
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def invert_affine(matrix: Floats) -> Floats:
    """The matrix that undoes one."""
    return np.asarray(np.linalg.inv(matrix), dtype=np.float64)


def _shift_patient_plane(contour: Contour, matrix: Floats, units: str, sign: int) -> Contour:
    """A layer's shift moves the origin of a contour's plane, and not its place in the patient."""
    plane, size = contour.provenance.current.patient_plane, millimetres_per_unit(units)
    if plane is None or size is None or not matrix[:2, 2].any() or matrix[0, 1] or matrix[1, 0]:
        return contour
    origin, *directions = np.array(plane)
    plane = as_patient_plane(origin + sign * size * matrix[:2, 2] @ directions, *directions)
    return replace(
        contour, provenance=replace_current_provenance(contour.provenance, patient_plane=plane)
    )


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
        """The frame with that map to the world, given as a scale and a translation if it can be."""
        linear = matrix[:-1, :-1]
        placement: dict[str, Any] = {"affine": matrix}
        if (linear == np.diag(np.diag(linear))).all():
            placement = {"scale": np.diag(linear).copy(), "translate": matrix[:-1, -1].copy()}
        return cls(matrix, tuple(units), {**placement, "units": list(map(napari_unit, units))})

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

    def slice_at(self, other: "Frame", contour: Shape, rest: Floats) -> tuple[int, ...]:
        """This frame's slice through a contour of another frame.

        `rest` is a position in the world, which serves for the axes that the other frame lacks.
        """
        position, origin = rest[-self.ndim :].copy(), other.origin(contour)
        for axis in range(-min(self.ndim, other.ndim), 0):
            position[axis] = origin[axis] * unit_factor(other.units[axis], self.units[axis])
        data = apply_affine(position, invert_affine(self.matrix))
        return tuple(round(at) for at in data[slice_axes_of(plane_of(contour), self.ndim)].tolist())

    def to_world(self, shape: ShapeT, units: str = "") -> ShapeT:
        """A shape in data coordinates, moved into the world.

        Both its axes take the unit of its columns, or `units` if they convert to it.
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
        units = units if are_convertible(own, units) else own or contour.units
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
        contour, matrix = (
            _shift_patient_plane(contour, forward, contour.units, 1),
            invert_affine(forward),
        )
        units = "" if self.units[plane_of(contour)[1]] else contour.units  # one that napari lacks
        return transform_contour(
            contour, partial(apply_affine, matrix=matrix), units=units, pixel_size=None
        )

    def scale_only(self) -> "Frame":
        """The frame of the layer's image by itself, before it was turned or shifted."""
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
