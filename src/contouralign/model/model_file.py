"""A model as a header and arrays, for its own file or another. docs/model.md describes them."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ..core.archive import Archive, DamagedFileError, FileKind
from ..core.data.contour import Contour, validate_attributes, validate_landmarks
from ..core.data.provenance import provenance_from_json, provenance_to_json
from ..core.data.serialization import contour_from_json, shape_from_json, shape_to_json
from ..core.data.specimen import as_usable_shape, parts_of
from ..registration.checks import Ends, Method, Orientation

MODEL_FILE = FileKind("shape model", version=3)

# Each array's kind of number, and its axes: M contours, K modes, n points and 2 coordinates.
ARRAYS = {
    "mean": ("f", "n2"),
    "modes": ("f", "Kn2"),
    "variances": ("f", "K"),
    "scores": ("f", "MK"),
    "centroid_sizes": ("f", "M"),
    "observed": ("b", "Mn"),
}
# Each option's possible values, and the version that brought it.
OPTIONS: dict[str, tuple[tuple[Any, ...], int]] = {
    "method": (get_args(Method), 1),
    "scale": ((False, True), 1),
    "mirror": ((False, True), 1),
    "orientation": (get_args(Orientation), 2),
    "ends": (get_args(Ends), 2),
    "occlusion": ((False, True), 2),
}


def pack_model(fields: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The header and the arrays for the fields of a `ShapeModel`."""
    mean = fields["mean"]
    header = {
        "version": MODEL_FILE.version,
        "closed": all(part.closed for part in parts_of(mean).values()),
        "units": mean.units,
        "pixel_size": mean.provenance.current.pixel_size,
        "mean": shape_to_json(mean),
        **{
            key: fields[key]
            for key in ("names", "landmarks", "attributes", "slices", "labels", *OPTIONS)
        },
        "provenance": [provenance_to_json(each) for each in fields["provenance"]],
    }
    return header, {key: fields[key] for key in ARRAYS} | {"mean": mean.points}


def unpack_model(archive: Archive) -> dict[str, Any]:
    """The checked fields of a `ShapeModel`. Those that its version lacks are left out."""
    version = archive.value("version", int)
    if not 1 <= version <= MODEL_FILE.version:  # within a study, nothing else has checked it
        raise DamagedFileError("'version' holds impossible values")
    names = tuple(archive.value("names", list))
    archive.lengths["M"] = len(names)
    fields: dict[str, Any] = {key: archive.array(key, *layout) for key, layout in ARRAYS.items()}
    fields["names"] = names
    for key, (choices, since) in OPTIONS.items():
        if version >= since:
            fields[key] = archive.value(key, type(choices[0]))
    _check_values(fields)
    if version == 1:
        return fields | {"mean": _version_1_mean(archive, fields["mean"])}
    if version >= 3:
        fields["slices"] = tuple(_parse_slice(*row) for row in _read_rows(archive, "slices"))
        fields["labels"] = tuple(_parse_label(*row) for row in _read_rows(archive, "labels"))
    return fields | {
        "mean": as_usable_shape(
            shape_from_json(fields["mean"], archive.value("mean", dict)), "its mean"
        ),
        "landmarks": tuple(validate_landmarks(*row) for row in _read_rows(archive, "landmarks")),
        "attributes": tuple(validate_attributes(*row) for row in _read_rows(archive, "attributes")),
        "provenance": tuple(
            provenance_from_json(row) for row, _ in _read_rows(archive, "provenance")
        ),
    }


def _version_1_mean(archive: Archive, points: NDArray[Any]) -> Contour:
    calibration = {
        "units": archive.value("units", str),
        "pixel_size": archive.value("pixel_size", (list, type(None))),
    }
    details = {"name": "mean", "closed": archive.value("closed", bool), "provenance": calibration}
    return contour_from_json(points, details)


def _read_rows(archive: Archive, key: str) -> list[tuple[Any, str]]:
    """A list with an entry for each contour, and how messages refer to that contour."""
    rows = archive.value(key, list)
    if len(rows) != archive.lengths["M"]:
        raise DamagedFileError(
            f"{key!r} has {len(rows)} entries for {archive.lengths['M']} contours"
        )
    return [(row, f"contour {index}") for index, row in enumerate(rows)]


def _parse_slice(indices: object, who: str) -> tuple[int, ...]:
    if not (isinstance(indices, list) and all(isinstance(index, int) for index in indices)):
        raise DamagedFileError(f"{who} has no valid slice")
    return tuple(indices)


def _parse_label(label: object, who: str) -> int | None:
    if not isinstance(label, int | None):
        raise DamagedFileError(f"{who} has no valid label")
    return label


def _check_values(fields: dict[str, Any]) -> None:
    mean, included = fields["mean"], fields["observed"].any(axis=1)
    with np.errstate(all="ignore"):
        mode_lengths = np.linalg.norm(fields["modes"], axis=(1, 2))
    soundness = {
        "mean": np.isfinite(mean).all() and len(np.unique(mean, axis=0)) >= 3,
        "modes": np.allclose(mode_lengths, 1),
        "variances": np.isfinite(fields["variances"]).all() and (fields["variances"] > 0).all(),
        "observed": included.sum() >= 2,
        "scores": np.isfinite(fields["scores"][included]).all(),
        "names": all(isinstance(name, str) for name in fields["names"]),
    }
    soundness |= {key: fields[key] in OPTIONS[key][0] for key in OPTIONS if key in fields}
    for key, sound in soundness.items():
        if not sound:
            raise DamagedFileError(f"{key!r} holds impossible values")
