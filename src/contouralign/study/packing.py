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
from ..core.data.details import shape_from_json, shape_to_json
from ..core.data.pose import Pose
from ..core.data.results import GroupRegistration
from ..core.data.specimen import Shape, parts_of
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


def pack_contours(contours: Sequence[Shape]) -> Packed:
    """Any number of contours and specimens, whole."""
    header = {"details": [shape_to_json(contour) for contour in contours]}
    return header, _joined("points", [contour.points for contour in contours])


def unpack_shapes(archive: Archive) -> list[Shape]:
    """The inverse of `pack_contours`."""
    details = archive.value("details", list)
    return list(map(shape_from_json, _split(archive, "points", len(details)), details))


def unpack_contours(archive: Archive) -> list[Contour]:
    """The same, where there can be no specimens."""
    return list(map(plain_contour, unpack_shapes(archive)))


def plain_contour(shape: Shape) -> Contour:
    """A stored shape that has to be a contour."""
    if not isinstance(shape, Contour):
        raise Damage("it has a specimen in the place of a contour")
    return shape


def pack_group(group: GroupRegistration) -> Packed:
    """All of a group but its contours."""
    values = _GroupValues(**{one.name: getattr(group, one.name) for one in fields(_GroupValues)})
    pairs = [
        np.column_stack(links[name]) if name in links else np.empty((0, 2))
        for links in group._correspondences or [{}] * len(group.contours)
        for name in parts_of(group.mean)
    ]
    arrays = {
        "mean": group.mean.points,
        "poses": np.array([pose.matrix for pose in group.poses]),
        **{key: getattr(group, key) for key in _GROUP_ARRAYS},
        **_joined("correspondences", pairs),
    }
    return {"mean": shape_to_json(group.mean), "values": asdict(values)}, arrays


def unpack_group(archive: Archive, contours: Sequence[Shape]) -> GroupRegistration:
    """The inverse of `pack_group`."""
    archive.lengths["M"] = len(contours)
    mean = shape_from_json(archive.array("mean", "f", "n2"), archive.value("mean", dict))
    values = checked(archive, "values", _GroupValues)
    arrays: dict[str, Any] = {
        key: read_only(archive.array(key, *layout)) for key, layout in _GROUP_ARRAYS.items()
    }
    poses, parts = archive.array("poses", "f", "M33"), parts_of(mean)
    pairs = _split(archive, "correspondences", len(contours) * len(parts))
    slots = [(index, name) for index in range(len(contours)) for name in parts]
    links = {slot: each for slot, each in zip(slots, pairs, strict=True) if len(each)}
    included = np.array([not flag for flag in values.flags], dtype=bool)
    if len(included) != len(contours) or not included.any():
        raise Damage("'flags' holds impossible values")
    soundness = {
        "mean": all(len(np.unique(part.points, axis=0)) >= 3 for part in parts.values())
        and parts.keys() <= {name for contour in contours for name in parts_of(contour)},
        "poses": np.isfinite(poses).all() and poses[:, :2, 0].any(axis=1).all(),
        "matched": not np.isinf(arrays["matched"]).any(),
        "residuals": np.isfinite(arrays["residuals"][included]).all(),
        "correspondences": all(
            name in parts_of(contours[index]) and np.isfinite(each).all()
            for (index, name), each in links.items()
        ),
    }
    for key, sound in soundness.items():
        if not sound:
            raise Damage(f"{key!r} holds impossible values")
    correspondences: list[dict[str, Correspondence]] = [{} for _ in contours]
    for (index, name), each in links.items():
        correspondences[index][name] = Correspondence(*each.T.copy())
    return GroupRegistration(
        mean=mean,
        poses=tuple(map(Pose, poses)),
        contours=tuple(contours),
        _correspondences=tuple(correspondences) if links else (),
        **vars(values),
        **arrays,
    )


def _joined(key: str, pieces: Sequence[Floats]) -> dict[str, NDArray[Any]]:
    """Arrays of two columns as one, and their lengths."""
    lengths = np.array([len(piece) for piece in pieces], dtype=np.int64)
    return {key: np.concatenate([np.empty((0, 2)), *pieces]), f"{key}_lengths": lengths}


def _split(archive: Archive, key: str, count: int) -> list[Floats]:
    archive.lengths["K"] = count
    lengths, rows = archive.array(f"{key}_lengths", "i", "K"), archive.array(key, "f", "N2")
    if (lengths < 0).any() or sum(lengths.tolist()) != len(rows):
        raise Damage(f"'{key}_lengths' holds impossible values")
    return [rows[start:end] for start, end in pairwise([0, *np.cumsum(lengths)])]
