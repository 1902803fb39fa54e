"""The contour type, the checks of its points and marks, and changes of its coordinates."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, freeze, to_complex
from ..errors import ContourError
from .provenance import (
    UNKNOWN_PROVENANCE,
    Provenance,
    reconcile_aliases,
    replace_current_provenance,
)

Point = tuple[float, float]
Stretch = tuple[Point, Point]
Attribute = str | bool | int | float

MAX_POINTS = 2_000_000
MAX_COORDINATE = 1e100

# Attributes that the readers give.
CLASS_ATTRIBUTE = "class"  # the name of a label, or an annotation tool's class
CURVE_ATTRIBUTE = "curve"  # the number of a curve within its TPS specimen
FOLDER_ATTRIBUTE = "folder"  # the subfolder that it came from
GROUP_ATTRIBUTE = "group_id"  # shared by the outlines of one object


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Contour:
    """An ordered outline in the plane.

    Parameters
    ----------
    points : (N, 2) array-like
        Vertices as (row, column), traced in either direction. They are copied and made read-only.
    closed : bool
        Whether the last vertex joins the first. There is no need to repeat the first.
    name : str
        Shown in results and messages.
    slice : tuple of int
        The index of the contour's image in its stack; empty for a 2-D image.
    label : int, optional
        The object's value in its label image.
    units : str
        The unit of `points`, such as "mm"; empty for pixels.
    pixel_size : (float, float), optional
        A pixel's height and width in `units`: ``points / pixel_size`` lies on the image.
    landmarks : mapping of str to (row, column), optional
        Named points, on the outline or off it. Equal names correspond between contours.
    hidden : sequence of two (row, column) each, optional
        The ends of stretches that are not the object's own outline. On a closed contour, a
        stretch is the shorter way between its ends.
    attributes : mapping of str to text, number or bool, optional
        What is known of the specimen, such as its sex or age. None and NaN are dropped.
    provenance : Provenance, optional
        The image, axes, plane and calibration that it came from. The readers fill it in.
    metadata : mapping, optional
        Anything else. It stays with the contour in memory, and is not saved.

    Examples
    --------
    >>> Contour([(0, 0), (0, 4), (3, 4)], closed=True, name="wedge")
    Contour('wedge', 3 points, closed)
    """

    points: Floats
    closed: bool = False
    name: str = ""
    slice: tuple[int, ...] = ()
    label: int | None = None
    units: str = ""
    pixel_size: tuple[float, float] | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    landmarks: Mapping[str, Point] = field(default_factory=dict)
    hidden: tuple[Stretch, ...] = ()
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    provenance: Provenance = UNKNOWN_PROVENANCE

    def __init__(
        self,
        points: ArrayLike,
        closed: bool = False,
        name: str = "",
        *,
        slice: tuple[int, ...] = (),
        label: int | None = None,
        units: str = "",
        pixel_size: tuple[float, float] | None = None,
        metadata: Mapping[str, Any] | None = None,
        landmarks: Mapping[str, ArrayLike] | None = None,
        hidden: Iterable[ArrayLike] | None = None,
        attributes: Mapping[str, Any] | None = None,
        provenance: Provenance = UNKNOWN_PROVENANCE,
    ) -> None:
        who = f"contour {name!r}" if name else "contour"
        provenance, metadata = reconcile_aliases(provenance, metadata or {})
        vars(self).update(
            points=freeze(validate_points(points, who)),
            closed=bool(closed),
            name=str(name),
            slice=tuple(int(index) for index in slice),
            label=None if label is None else int(label),
            units=units,
            pixel_size=pixel_size,
            metadata=metadata,
            landmarks={} if landmarks is None else validate_landmarks(landmarks, who),
            hidden=() if hidden is None else _validate_stretches(hidden, who),
            attributes={} if attributes is None else validate_attributes(attributes, who),
            provenance=replace_current_provenance(
                provenance, units=units, pixel_size=_normalize_pixel_size(pixel_size)
            ),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Contour({name}{len(self)} points, {'closed' if self.closed else 'open'})"


ContourLike = Contour | ArrayLike


def _normalize_pixel_size(pixel_size: ArrayLike | None) -> tuple[float, ...] | None:
    """A pixel's height and width as floats; None unless both are positive and finite."""
    if pixel_size is None:
        return None
    sizes = tuple(np.resize(np.asarray(pixel_size, np.float64), 2).tolist())
    return sizes if all(0 < size < np.inf for size in sizes) else None


def validate_points(points: ArrayLike, who: str) -> Floats:
    """A float64 copy of finite (N, 2) points, or an error that starts with `who`."""
    try:
        given = np.asarray(points)
        if given.dtype.kind == "c":
            raise TypeError
        if given.ndim == 2 and len(given) > MAX_POINTS:
            raise ContourError(f"{who} has {len(given):,} points; the limit is {MAX_POINTS:,}")
        array = np.array(given, dtype=np.float64, order="C")
    except ContourError:
        raise
    except (TypeError, ValueError):
        raise ContourError(f"{who} must be real numbers in an array of shape (N, 2)") from None
    if array.ndim != 2 or array.shape[1] != 2:
        raise ContourError(f"{who} must have shape (N, 2), not {array.shape}")
    if not np.isfinite(array).all():
        first = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise ContourError(f"{who} has a NaN or infinite coordinate at point {first}")
    return array


def validate_landmarks(landmarks: Mapping[str, Any], who: str) -> dict[str, Point]:
    """Named points as floats, without those that are NaN, which stands for missing."""
    if not isinstance(landmarks, Mapping):
        raise ContourError(f"the landmarks of {who} must map names to (row, column)")
    points = {
        str(name): _validate_point(point, f"landmark {str(name)!r} of {who}")
        for name, point in landmarks.items()
    }
    return {name: point for name, point in points.items() if not math.isnan(sum(point))}


def _validate_stretches(stretches: Iterable[Any], who: str) -> tuple[Stretch, ...]:
    """Pairs of finite points as floats."""
    what = f"each end of a hidden stretch of {who}"
    try:
        pairs = tuple(
            (_validate_point(start, what), _validate_point(end, what)) for start, end in stretches
        )
    except (TypeError, ValueError):
        raise ContourError(f"each hidden stretch of {who} must be two (row, column)") from None
    if pairs and np.isnan(pairs).any():
        raise ContourError(f"{what} must be two finite numbers, not NaN")
    return pairs


def validate_attributes(attributes: Mapping[str, Any], who: str) -> dict[str, Attribute]:
    """Plain values, which every file can hold. None and NaN stand for missing, and are dropped."""
    if not isinstance(attributes, Mapping):
        raise ContourError(f"the attributes of {who} must map names to values")
    checked: dict[str, Attribute] = {}
    for name, given in attributes.items():
        value = given.item() if isinstance(given, np.generic) else given
        if value is None or (isinstance(value, float) and math.isnan(value)):
            continue
        if not isinstance(value, Attribute):
            raise ContourError(
                f"attribute {str(name)!r} of {who} must be text, a number or a truth value, "
                f"not {type(value).__name__}"
            )
        infinite = isinstance(value, float) and math.isinf(value)  # JSON has no such number
        checked[str(name)] = str(value) if infinite else value
    return checked


def _validate_point(point: Any, what: str) -> Point:
    try:
        if isinstance(point, str):
            raise TypeError
        row, column = map(float, point)
    except (TypeError, ValueError, OverflowError):
        raise ContourError(f"{what} must be two numbers, (row, column)") from None
    if math.isinf(row) or math.isinf(column):
        raise ContourError(f"{what} has an infinite coordinate")
    return row, column


def as_contour(contour: ContourLike, role: str = "contour") -> Contour:
    """The contour itself, or an open one from an array. `role` names it in errors."""
    if isinstance(getattr(contour, "parts", None), Mapping):  # a Path has `parts` too
        raise ContourError(f"{role} must be one outline, not a specimen; take one of its parts")
    return contour if isinstance(contour, Contour) else Contour(validate_points(contour, role))


class _Named(Protocol):
    @property
    def name(self) -> str: ...


def describe_shape(shape: _Named, role: str) -> str:
    """How messages refer to a contour or a specimen: "target 'left femur'"."""
    return f"{role} {shape.name!r}" if shape.name else role


def as_usable_contour(contour: ContourLike, role: str = "contour") -> Contour:
    """Like `as_contour`, but the contour must also have a shape to register."""
    contour = as_contour(contour, role)
    if defect := find_contour_defect(contour):
        raise ContourError(f"{describe_shape(contour, role)} {defect}")
    return contour


def find_contour_defect(contour: Contour) -> str | None:
    """Why a contour has no shape to register, as "has too few points"; None if it has one."""
    if len(contour) < 3:
        return f"has too few points: {len(contour)}, where 3 are needed"
    largest = float(np.abs(contour.points).max())
    if largest and not 1 / MAX_COORDINATE < largest < MAX_COORDINATE:
        return f"has coordinates of about {largest:.0e}, which is too extreme to compute with"
    # For nearly every contour, a sample of four points already holds three distinct ones.
    sample = contour.points[:: (len(contour) + 3) // 4]
    if len(set(map(tuple, sample.tolist()))) >= 3:
        return None
    points = to_complex(contour.points)
    others = points[points != points[0]]
    if not len(others):
        return "has no extent: all its points are equal"
    if (others == others[0]).all():
        return "has too few points: 2 distinct, where 3 are needed"
    return None


def transform_contour(
    contour: Contour, move: Callable[[Floats], ArrayLike], **changes: Any
) -> Contour:
    """The contour with `move` applied to its points, its landmarks and its hidden stretches.

    Every change of coordinates goes through here: `replace` alone would leave the marks behind.
    """
    if contour.landmarks:
        points = np.asarray(move(np.array(list(contour.landmarks.values()))))
        changes = {"landmarks": dict(zip(contour.landmarks, points, strict=True)), **changes}
    if contour.hidden:
        ends = np.asarray(move(np.reshape(contour.hidden, (-1, 2))))
        changes = {"hidden": ends.reshape(-1, 2, 2), **changes}
    return replace(contour, **{"points": move(contour.points), **changes})


def transform_contour_to_frame(
    contour: Contour, move: Callable[[Floats], ArrayLike], frame: Contour
) -> Contour:
    """The contour, moved into the coordinates of `frame`. It keeps its own provenance."""
    provenance = replace(contour.provenance, registered_to=frame.provenance.current)
    return transform_contour(
        contour, move, units=frame.units, pixel_size=frame.pixel_size, provenance=provenance
    )
