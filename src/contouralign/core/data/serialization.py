"""All of a shape but its points, as JSON values, for the formats that keep contours whole."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ContourError
from .contour import Contour
from .provenance import provenance_from_json, provenance_to_json
from .specimen import Shape, Specimen

_FIELD_TYPES: dict[str, type | tuple[type, ...]] = {
    "closed": bool,
    "name": str,
    "slice": (list, tuple),
    "label": int,
    "landmarks": dict,
    "hidden": (list, tuple),
    "attributes": dict,
}


def contour_to_json(contour: Contour) -> dict[str, Any]:
    """The fields that are not at their defaults. The calibration is in the provenance.

    `metadata` is the user's own, may hold anything, and is left out.
    """
    values = {name: getattr(contour, name) for name in _FIELD_TYPES}
    values["provenance"] = provenance_to_json(contour.provenance)
    return {name: value for name, value in values.items() if value or (name, value) == ("label", 0)}


def contour_from_json(points: ArrayLike, details: object) -> Contour:
    """The contour at `points` that `contour_to_json` described, for values that may be damaged."""
    if not isinstance(details, Mapping):
        raise ContourError("a contour's details must be a table of named values")
    values = {name: details[name] for name in _FIELD_TYPES if name in details}
    for name, value in values.items():
        valid = isinstance(value, _FIELD_TYPES[name])
        if not valid or (name == "slice" and not all(isinstance(k, int) for k in value)):
            raise ContourError(f"a contour's details have no valid {name!r}")
    provenance = provenance_from_json(details.get("provenance", {}))
    units, pixel_size = provenance.current.units, provenance.current.pixel_size
    return Contour(points, **values, units=units, pixel_size=pixel_size, provenance=provenance)


def shape_to_json(shape: Shape) -> dict[str, Any]:
    """All of a shape but its `points`. For a contour, that is `contour_to_json`."""
    if isinstance(shape, Contour):
        return contour_to_json(shape)
    parts = [[name, len(part), contour_to_json(part)] for name, part in shape.parts.items()]
    return {"name": shape.name, "attributes": shape.attributes, "parts": parts}


def shape_from_json(points: ArrayLike, details: object) -> Shape:
    """The shape at `points` that `shape_to_json` described, for values that may be damaged."""
    if not isinstance(details, Mapping) or "parts" not in details:
        return contour_from_json(points, details)
    points, parts, start = np.asarray(points), {}, 0
    damaged = "a specimen's details have no valid 'parts'"
    if not isinstance(details["parts"], list):
        raise ContourError(damaged)
    for entry in details["parts"]:
        match entry:
            case [str(name), int(count), part_details] if name not in parts and count >= 0:
                parts[name] = contour_from_json(points[start : start + count], part_details)
                start += count
            case _:
                raise ContourError(damaged)
    if start != len(points):
        raise ContourError(f"a specimen has {len(points):,} points, and its parts {start:,}")
    return Specimen(parts, details.get("name", ""), details.get("attributes"))
