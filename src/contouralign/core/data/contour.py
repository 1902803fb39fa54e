"""The contour type, and the checks that a contour can be registered."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, read_only, to_complex
from ..errors import ContourError
from .annotations import (
    Attribute,
    Point,
    Stretch,
    checked_attributes,
    checked_landmarks,
    checked_stretches,
)
from .provenance import UNKNOWN, Provenance, reconciled, with_current

MAX_POINTS = 2_000_000
MAX_COORDINATE = 1e100


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Contour:
    """An ordered outline in the plane.

    Parameters
    ----------
    points : (N, 2) array-like
        Vertices as (row, column), traced in either direction. They are copied and locked.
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
    provenance: Provenance = UNKNOWN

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
        provenance: Provenance = UNKNOWN,
    ) -> None:
        who = f"contour {name!r}" if name else "contour"
        provenance, metadata = reconciled(provenance, metadata or {})
        vars(self).update(
            points=read_only(checked_points(points, who)),
            closed=bool(closed),
            name=str(name),
            slice=tuple(int(index) for index in slice),
            label=None if label is None else int(label),
            units=units,
            pixel_size=pixel_size,
            metadata=metadata,
            landmarks={} if landmarks is None else checked_landmarks(landmarks, who),
            hidden=() if hidden is None else checked_stretches(hidden, who),
            attributes={} if attributes is None else checked_attributes(attributes, who),
            provenance=with_current(provenance, units=units, pixel_size=_calibration(pixel_size)),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Contour({name}{len(self)} points, {'closed' if self.closed else 'open'})"


ContourLike = Contour | ArrayLike


def _calibration(pixel_size: ArrayLike | None) -> tuple[float, ...] | None:
    """A pixel's height and width as floats, if they are a size at all."""
    if pixel_size is None:
        return None
    sizes = tuple(np.resize(np.asarray(pixel_size, np.float64), 2).tolist())
    return sizes if all(0 < size < np.inf for size in sizes) else None


def checked_points(points: ArrayLike, who: str) -> Floats:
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


def as_contour(contour: ContourLike, role: str = "contour") -> Contour:
    """The contour itself, or an open one from an array. `role` names it in errors."""
    if isinstance(getattr(contour, "parts", None), Mapping):  # a path has `parts` too
        raise ContourError(f"{role} must be one outline, not a specimen; take one of its parts")
    return contour if isinstance(contour, Contour) else Contour(checked_points(contour, role))


class _Named(Protocol):
    @property
    def name(self) -> str: ...


def describe(shape: _Named, role: str) -> str:
    """How messages refer to a contour or a specimen: "target 'left femur'"."""
    return f"{role} {shape.name!r}" if shape.name else role


def as_usable(contour: ContourLike, role: str = "contour") -> Contour:
    """Like `as_contour`, but the contour must also have a shape to register."""
    contour = as_contour(contour, role)
    who = describe(contour, role)
    if len(contour) < 3:
        raise ContourError(f"{who} has too few points: {len(contour)}, where 3 are needed")
    largest = float(np.abs(contour.points).max())
    if largest and not 1 / MAX_COORDINATE < largest < MAX_COORDINATE:
        raise ContourError(f"{who} has coordinates of about {largest:.0e}, too extreme to square")
    # A few points settle it for nearly every contour.
    if len(set(map(tuple, contour.points[:: (len(contour) + 3) // 4].tolist()))) >= 3:
        return contour
    points = to_complex(contour.points)
    others = points[points != points[0]]
    if not len(others):
        raise ContourError(f"{who} has no extent: all its points are equal")
    if (others == others[0]).all():
        raise ContourError(f"{who} has too few points: 2 distinct, where 3 are needed")
    return contour


def moved(contour: Contour, move: Callable[[Floats], ArrayLike], **changes: Any) -> Contour:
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


def placed_in(contour: Contour, move: Callable[[Floats], ArrayLike], frame: Contour) -> Contour:
    """The contour, `moved` into the coordinates of `frame`. It keeps its own provenance."""
    provenance = replace(contour.provenance, registered_to=frame.provenance.current)
    return moved(
        contour, move, units=frame.units, pixel_size=frame.pixel_size, provenance=provenance
    )
