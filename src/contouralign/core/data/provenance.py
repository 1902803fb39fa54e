"""Where a contour came from, which is what a file format needs to put it back there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import ContourError

Vector = tuple[float, float, float]
IMAGE_PLANE = (-2, -1)


# Programs may give and read these three fields under older names in a contour's `metadata`.
_ALIASES = {"tps_image": "image", "image_height": "image_height", "slicer_plane": "patient_plane"}


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The image that a contour was traced on, and how its coordinates lie in it.

    Attributes
    ----------
    image : str
        The image's name or path, as its source gave it.
    image_height, image_width : int, optional
        In pixels, for formats whose y points up or that list their images' sizes.
    file : str
        The contour file that it was read from, or its image, with any subfolders. It takes no
        part in comparisons, and contour files do not keep it.
    axes : str
        A letter for each index of the contour's `slice`, such as "TZ"; empty if unknown.
    frame_interval : float, optional
        The seconds between the frames along the axis "T".
    plane : (int, int)
        The axes of the stack along which rows and columns run, counted from the end.
    patient_plane : three (L, P, S) vectors, optional
        The plane's origin in millimetres, and the unit directions of rows and of columns.
    units, pixel_size
        The calibration. A contour keeps it equal to its own, until it is registered.
    cut_by_border : bool
        Whether the image's border cut the object, so that the contour's ends mean nothing.
    registered_to : Provenance, optional
        The provenance of the coordinates into which registration moved the contour.
    """

    image: str = ""
    image_height: int | None = None
    image_width: int | None = None
    file: str = field(default="", compare=False)
    axes: str = ""
    frame_interval: float | None = None
    plane: tuple[int, int] = IMAGE_PLANE
    patient_plane: tuple[Vector, Vector, Vector] | None = None
    units: str = ""
    pixel_size: tuple[float, float] | None = None
    cut_by_border: bool = False
    registered_to: "Provenance | None" = None

    @property
    def current(self) -> "Provenance":
        """The provenance of the coordinates that the contour's points are in at present."""
        return self.registered_to or self


UNKNOWN_PROVENANCE = Provenance()


def replace_current_provenance(provenance: Provenance, **changes: Any) -> Provenance:
    """The record, with changes to its `current` part."""
    if changes.items() <= vars(provenance.current).items():
        return provenance
    current = replace(provenance.current, **changes)
    return replace(provenance, registered_to=current) if provenance.registered_to else current


def provenance_to_json(provenance: Provenance) -> dict[str, Any]:
    """The fields that are not at their defaults, as plain values."""
    values = {
        name: value
        for name, value in vars(provenance).items()
        if value != getattr(UNKNOWN_PROVENANCE, name)
    }
    if provenance.registered_to:
        values["registered_to"] = provenance_to_json(provenance.registered_to)
    return values


def provenance_from_json(values: object) -> Provenance:
    """The inverse of `provenance_to_json`, for values that may be damaged."""
    if not isinstance(values, Mapping):
        raise ContourError("a contour's provenance must be a table of named values")
    checked = {}
    for name in vars(UNKNOWN_PROVENANCE):
        if values.get(name) is not None:
            try:
                checked[name] = _validate_field(name, values[name])
            except (TypeError, ValueError, OverflowError, RecursionError):
                raise ContourError(f"a contour's provenance has no valid {name!r}") from None
    return Provenance(**checked)


def _validate_field(name: str, value: Any) -> Any:
    if name == "registered_to":
        return provenance_from_json(value)
    if name in ("image_height", "image_width"):
        valid = 0 < value < math.inf
        value = int(value) if value == int(value) else float(value)
    elif name == "frame_interval":
        value = float(value)
        valid = 0 < value < math.inf
    elif name == "plane":
        first, second = value = tuple(map(int, value))
        valid = first < second < 0
    elif name == "patient_plane":
        value = tuple(tuple(map(float, vector)) for vector in value)
        valid = list(map(len, value)) == [3] * 3 and math.isfinite(sum(map(sum, value)))
    elif name == "pixel_size":
        value = tuple(map(float, value))
        valid = len(value) == 2 and all(0 < size < math.inf for size in value)
    elif name == "cut_by_border":
        valid = isinstance(value, bool)
    else:
        valid = isinstance(value, str)
    if not valid:
        raise ValueError(name)
    return value


class _WithAliases(dict[str, Any]):
    """Metadata whose aliases were copied from a provenance, and so must not overrule one."""


def reconcile_aliases(
    provenance: Provenance, metadata: Mapping[str, Any]
) -> tuple[Provenance, Mapping[str, Any]]:
    """The provenance updated from the aliases in `metadata`, and then those updated from it."""
    if provenance is UNKNOWN_PROVENANCE and not metadata:
        return provenance, _WithAliases()
    given = {
        name: metadata[alias] for alias, name in _ALIASES.items() if metadata.get(alias) is not None
    }
    if given and (provenance is UNKNOWN_PROVENANCE or not isinstance(metadata, _WithAliases)):
        checked = provenance_from_json(
            {name: value for name, value in given.items() if name != "image_height" or value}
        )
        # For a registered contour, only a changed alias also applies to its present coordinates.
        changes = {
            name: getattr(checked, name)
            for name in given
            if getattr(checked, name) != getattr(provenance, name)
        }
        provenance = replace_current_provenance(replace(provenance, **changes), **changes)
    aliased = _WithAliases(_strip_aliases(metadata))
    for alias, name in _ALIASES.items():
        if value := getattr(provenance, name):
            aliased[alias] = list(map(list, value)) if name == "patient_plane" else value
    return provenance, aliased


def _strip_aliases(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """What a user put into `metadata`, without the aliases."""
    return {key: value for key, value in metadata.items() if key not in _ALIASES}
