"""A model as a header and arrays, for its own file or another. docs/model.md describes them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.archive import Archive, DamagedFileError, FileKind, PackedSection, check_stored_values
from ..core.data.contour import Contour, validate_attributes, validate_landmarks
from ..core.data.provenance import provenance_from_json, provenance_to_json
from ..core.data.serialization import contour_from_json, shape_from_json, shape_to_json
from ..core.data.specimen import as_usable_shape, parts_of
from ..core.errors import ContourError
from ..core.options import list_options
from ..registration.options import RecordedOptions

MODEL_FILE = FileKind("shape model", version=4)

# Each array's kind of number, and its axes: M contours, K modes, n points and 2 coordinates.
ARRAYS = {
    "mean": ("f", "n2"),
    "modes": ("f", "Kn2"),
    "variances": ("f", "K"),
    "scores": ("f", "MK"),
    "centroid_sizes": ("f", "M"),
    "observed": ("b", "Mn"),
}
# From version 4. P counts the parts, and the model's own field starts with an underscore.
_OUTLINE_ARRAYS = {"measurements": ("f", "MP6"), "tracing": ("f", "M2")}
# The version from which every file has an option. A new option needs no entry: a file that lacks it
# gets its default.
_OPTION_REQUIRED_SINCE = {
    "method": 1,
    "scale": 1,
    "mirror": 1,
    "orientation": 2,
    "ends": 2,
    "occlusion": 2,
}
_ROW_FIELDS = ("names", "landmarks", "attributes", "slices", "labels")


def pack_model(fields: Mapping[str, Any]) -> PackedSection:
    """The header and the arrays for the fields of a `ShapeModel`."""
    mean = fields["mean"]
    header = {
        "version": MODEL_FILE.version,
        "closed": all(part.closed for part in parts_of(mean).values()),
        "units": mean.units,
        "pixel_size": mean.provenance.current.pixel_size,
        "mean": shape_to_json(mean),
        **{key: fields[key] for key in (*_ROW_FIELDS, *list_options(RecordedOptions))},
        "provenance": [provenance_to_json(each) for each in fields["provenance"]],
    }
    arrays = {key: fields[key] for key in ARRAYS} | {"mean": mean.points}
    return header, arrays | {key: fields[f"_{key}"] for key in _OUTLINE_ARRAYS}


def unpack_model(archive: Archive) -> dict[str, Any]:
    """The checked fields of a `ShapeModel`. Those that the file is too old to have are left out."""
    version = archive.value("version", int)
    # Within a study, nothing else has checked the model's version.
    check_stored_values(version=1 <= version <= MODEL_FILE.version)
    names = tuple(archive.value("names", list))
    archive.lengths["M"] = len(names)
    fields: dict[str, Any] = {key: archive.array(key, *layout) for key, layout in ARRAYS.items()}
    fields["names"] = names
    fields |= read_recorded_options(archive, version)
    _check_arrays_and_names(fields)
    if version == 1:
        fields["mean"] = _read_version_1_mean(archive, fields["mean"])
        return fields

    if version >= 3:
        fields["slices"] = _parse_rows(archive, "slices", _parse_slice)
        fields["labels"] = _parse_rows(archive, "labels", _parse_label)
    mean = shape_from_json(fields["mean"], archive.value("mean", dict))
    fields["mean"] = as_usable_shape(mean, "its mean")
    if version >= 4:
        archive.lengths["P"] = len(parts_of(mean))
        for key, layout in _OUTLINE_ARRAYS.items():
            values = fields[f"_{key}"] = archive.array(key, *layout)
            check_stored_values(**{key: not (np.isinf(values) | (values < 0)).any()})
    fields["landmarks"] = _parse_rows(archive, "landmarks", validate_landmarks)
    fields["attributes"] = _parse_rows(archive, "attributes", validate_attributes)
    fields["provenance"] = _parse_rows(
        archive, "provenance", lambda row, _: provenance_from_json(row)
    )
    return fields


def read_recorded_options(archive: Archive, version: int = MODEL_FILE.version) -> dict[str, Any]:
    """The checked options of registration in a header, without those that came after it."""
    values = {}
    for name, option in list_options(RecordedOptions).items():
        is_required = name in _OPTION_REQUIRED_SINCE and version >= _OPTION_REQUIRED_SINCE[name]
        if name not in archive.header and not is_required:
            continue
        value = archive.header.get(name)
        is_unset = value is None and option.default is None
        if option.type in (bool, str) and not is_unset:
            archive.value(name, option.type)  # `check` looks only at choices and numbers
        try:
            option.check(value)
        except ContourError:
            raise DamagedFileError(f"{name!r} holds impossible values") from None
        values[name] = value
    return values


def _read_version_1_mean(archive: Archive, points: NDArray[Any]) -> Contour:
    calibration = {
        "units": archive.value("units", str),
        "pixel_size": archive.value("pixel_size", (list, type(None))),
    }
    details = {"name": "mean", "closed": archive.value("closed", bool), "provenance": calibration}
    return contour_from_json(points, details)


def _parse_rows(archive: Archive, key: str, parse: Callable[[Any, str], Any]) -> tuple[Any, ...]:
    """A list with an entry for each contour. `parse` also gets what errors call that contour."""
    rows, count = archive.value(key, list), archive.lengths["M"]
    if len(rows) != count:
        raise DamagedFileError(f"{key!r} has {len(rows)} entries for {count} contours")
    return tuple(parse(row, f"contour {index}") for index, row in enumerate(rows))


def _parse_slice(indices: object, who: str) -> tuple[int, ...]:
    if not (isinstance(indices, list) and all(isinstance(index, int) for index in indices)):
        raise DamagedFileError(f"{who} has no valid slice")
    return tuple(indices)


def _parse_label(label: object, who: str) -> int | None:
    if not isinstance(label, int | None):
        raise DamagedFileError(f"{who} has no valid label")
    return label


def _check_arrays_and_names(fields: dict[str, Any]) -> None:
    mean, included = fields["mean"], fields["observed"].any(axis=1)
    with np.errstate(all="ignore"):
        mode_lengths = np.linalg.norm(fields["modes"], axis=(1, 2))
    check_stored_values(
        mean=np.isfinite(mean).all() and len(np.unique(mean, axis=0)) >= 3,
        modes=np.allclose(mode_lengths, 1),
        variances=np.isfinite(fields["variances"]).all() and (fields["variances"] > 0).all(),
        observed=included.sum() >= 2,
        scores=np.isfinite(fields["scores"][included]).all(),
        names=all(isinstance(name, str) for name in fields["names"]),
    )
