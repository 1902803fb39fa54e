"""Contours and groups as the header and the arrays of a part of a file, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pydantic
from numpy.typing import NDArray

from ..archive import Archive, Damage
from ..core.arrays import Floats, read_only
from ..core.data.contour import Contour
from ..core.data.correspondence import Correspondence
from ..core.data.details import contour_from_json, details_to_json
from ..core.data.pose import Pose
from ..core.data.results import GroupRegistration
from ..core.registration.options import Method

Packed = tuple[dict[str, Any], dict[str, NDArray[Any]]]
_Value = TypeVar("_Value")

_FINITE = pydantic.ConfigDict(allow_inf_nan=False)
# Each array's kind of number, and its axes: M contours, n points and 2 coordinates.
_GROUP_ARRAYS = {
    "matched": ("f", "Mn2"),
    "overlaps": ("f", "M"),
    "residuals": ("f", "M"),
    "ambiguities": ("f", "M"),
    "ambiguous": ("b", "M"),
    "occluded": ("b", "Mn"),
}


@dataclass(frozen=True)
class _GroupValues:
    flags: tuple[str, ...]
    converged: bool
    method: Method
    scale: bool
    mirror: bool
    orientation: str
    ends: str
    occlusion: bool
    findings: tuple[str, ...]


def nested(whole: Packed, parts: Mapping[str, Packed]) -> Packed:
    """One header and one set of arrays, in which `Archive.part` finds each of the parts."""
    header = whole[0] | {key: part[0] for key, part in parts.items()}
    inner = {f"{key}/{name}": one for key, part in parts.items() for name, one in part[1].items()}
    return header, whole[1] | inner


def checked(archive: Archive, key: str, kind: type[_Value]) -> _Value:
    """An entry of the header as dataclasses of this type, with every field checked."""
    # Only a container takes settings, which then hold for the dataclasses in it.
    adapter = pydantic.TypeAdapter(list[kind], config=_FINITE)  # type: ignore[valid-type]
    try:
        return adapter.validate_python([archive.header.get(key)])[0]
    except pydantic.ValidationError as error:
        where = ".".join([key, *map(str, error.errors()[0]["loc"][1:])])
        raise Damage(f"its header has no valid {where!r}") from None


def pack_contours(contours: Sequence[Contour]) -> Packed:
    """Any number of contours, whole."""
    header = {"details": [details_to_json(contour) for contour in contours]}
    return header, _joined("points", [contour.points for contour in contours])


def unpack_contours(archive: Archive) -> list[Contour]:
    """The inverse of `pack_contours`."""
    details = archive.value("details", list)
    archive.lengths["M"] = len(details)
    return list(map(contour_from_json, _split(archive, "points"), details))


def pack_group(group: GroupRegistration) -> Packed:
    """All of a group but its contours."""
    values = _GroupValues(**{one.name: getattr(group, one.name) for one in fields(_GroupValues)})
    pairs = [
        np.column_stack(each[""]) if each else np.empty((0, 2))
        for each in group._correspondences or [{}] * len(group.contours)
    ]
    arrays = {
        "mean": group.mean.points,
        "poses": np.array([pose.matrix for pose in group.poses]),
        **{key: getattr(group, key) for key in _GROUP_ARRAYS},
        **_joined("correspondences", pairs),
    }
    return {"mean": details_to_json(group.mean), "values": asdict(values)}, arrays


def unpack_group(archive: Archive, contours: Sequence[Contour]) -> GroupRegistration:
    """The inverse of `pack_group`."""
    archive.lengths["M"] = len(contours)
    mean = contour_from_json(archive.array("mean", "f", "n2"), archive.value("mean", dict))
    values = checked(archive, "values", _GroupValues)
    arrays: dict[str, Any] = {
        key: read_only(archive.array(key, *layout)) for key, layout in _GROUP_ARRAYS.items()
    }
    poses, pairs = archive.array("poses", "f", "M33"), _split(archive, "correspondences")
    included = np.array([not flag for flag in values.flags], dtype=bool)
    if len(included) != len(contours) or not included.any():
        raise Damage("'flags' holds impossible values")
    soundness = {
        "mean": len(np.unique(mean.points, axis=0)) >= 3,
        "poses": np.isfinite(poses).all() and poses[:, :2, 0].any(axis=1).all(),
        "matched": not np.isinf(arrays["matched"]).any(),
        "residuals": np.isfinite(arrays["residuals"][included]).all(),
        "correspondences": all(np.isfinite(each).all() for each in pairs),
    }
    for key, sound in soundness.items():
        if not sound:
            raise Damage(f"{key!r} holds impossible values")
    correspondences = tuple(
        {"": Correspondence(*each.T.copy())} if len(each) else {} for each in pairs
    )
    return GroupRegistration(
        mean=mean,
        poses=tuple(map(Pose, poses)),
        contours=tuple(contours),
        _correspondences=correspondences if any(correspondences) else (),
        **vars(values),
        **arrays,
    )


def _joined(key: str, pieces: Sequence[Floats]) -> dict[str, NDArray[Any]]:
    """M arrays of two columns as one, and their lengths."""
    lengths = np.array([len(piece) for piece in pieces], dtype=np.int64)
    return {key: np.concatenate([np.empty((0, 2)), *pieces]), f"{key}_lengths": lengths}


def _split(archive: Archive, key: str) -> list[Floats]:
    lengths, rows = archive.array(f"{key}_lengths", "i", "M"), archive.array(key, "f", "N2")
    if (lengths < 0).any() or sum(lengths.tolist()) != len(rows):
        raise Damage(f"'{key}_lengths' holds impossible values")
    return [rows[start:end] for start, end in pairwise([0, *np.cumsum(lengths)])]
