"""MERGED: write one docstring.

Contours and groups as the header and the arrays of a part of a file, and back.

The state of annotating as a part of the study's file, and back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pydantic
from numpy.typing import NDArray

from ..core.archive import Archive, DamagedFileError
from ..core.arrays import Floats, freeze
from ..core.data.contour import Contour
from ..core.data.pose import Pose
from ..core.data.serialization import shape_from_json, shape_to_json
from ..core.data.specimen import Shape, parts_of
from ..outlining.annotation.state import (
    AnnotationState,
    Draft,
    DraftKey,
    Replacement,
    SliceIndex,
    UndoStep,
    is_one_object,
    join_parts,
)
from ..registration.alignment import Correspondence
from ..registration.checks import Method
from ..registration.results import GroupRegistration

PackedSection = tuple[dict[str, Any], dict[str, NDArray[Any]]]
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


def nest_sections(whole: PackedSection, parts: Mapping[str, PackedSection]) -> PackedSection:
    """One header and one set of arrays, in which `Archive.part` finds each of the parts."""
    header = whole[0] | {key: part[0] for key, part in parts.items()}
    inner = {f"{key}/{name}": one for key, part in parts.items() for name, one in part[1].items()}
    return header, whole[1] | inner


def read_validated(archive: Archive, key: str, kind: type[_Value]) -> _Value:
    """An entry of the header as dataclasses of this type, with every field checked."""
    # Only a container takes settings, which then hold for the dataclasses in it.
    adapter = pydantic.TypeAdapter(list[kind], config=_FINITE)  # type: ignore[valid-type]
    try:
        return adapter.validate_python([archive.header.get(key)])[0]
    except pydantic.ValidationError as error:
        where = ".".join([key, *map(str, error.errors()[0]["loc"][1:])])
        raise DamagedFileError(f"its header has no valid {where!r}") from None


def pack_contours(contours: Sequence[Shape]) -> PackedSection:
    """Any number of contours and specimens, whole."""
    header = {"details": [shape_to_json(contour) for contour in contours]}
    return header, _pack_ragged("points", [contour.points for contour in contours])


def unpack_shapes(archive: Archive) -> list[Shape]:
    """The inverse of `pack_contours`."""
    details = archive.value("details", list)
    return list(map(shape_from_json, _unpack_ragged(archive, "points", len(details)), details))


def unpack_contours(archive: Archive) -> list[Contour]:
    """The same, where there can be no specimens."""
    return list(map(require_contour, unpack_shapes(archive)))


def require_contour(shape: Shape) -> Contour:
    """A stored shape that has to be a contour."""
    if not isinstance(shape, Contour):
        raise DamagedFileError("it has a specimen in the place of a contour")
    return shape


def pack_group(group: GroupRegistration) -> PackedSection:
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
        **_pack_ragged("correspondences", pairs),
    }
    return {"mean": shape_to_json(group.mean), "values": asdict(values)}, arrays


def unpack_group(archive: Archive, contours: Sequence[Shape]) -> GroupRegistration:
    """The inverse of `pack_group`."""
    archive.lengths["M"] = len(contours)
    mean = shape_from_json(archive.array("mean", "f", "n2"), archive.value("mean", dict))
    values = read_validated(archive, "values", _GroupValues)
    arrays: dict[str, Any] = {
        key: freeze(archive.array(key, *layout)) for key, layout in _GROUP_ARRAYS.items()
    }
    poses, parts = archive.array("poses", "f", "M33"), parts_of(mean)
    pairs = _unpack_ragged(archive, "correspondences", len(contours) * len(parts))
    slots = [(index, name) for index in range(len(contours)) for name in parts]
    links = {slot: each for slot, each in zip(slots, pairs, strict=True) if len(each)}
    included = np.array([not flag for flag in values.flags], dtype=bool)
    if len(included) != len(contours) or not included.any():
        raise DamagedFileError("'flags' holds impossible values")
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
            raise DamagedFileError(f"{key!r} holds impossible values")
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


def _pack_ragged(key: str, pieces: Sequence[Floats]) -> dict[str, NDArray[Any]]:
    """Arrays of two columns as one, and their lengths."""
    lengths = np.array([len(piece) for piece in pieces], dtype=np.int64)
    return {key: np.concatenate([np.empty((0, 2)), *pieces]), f"{key}_lengths": lengths}


def _unpack_ragged(archive: Archive, key: str, count: int) -> list[Floats]:
    archive.lengths["K"] = count
    lengths, rows = archive.array(f"{key}_lengths", "i", "K"), archive.array(key, "f", "N2")
    if (lengths < 0).any() or sum(lengths.tolist()) != len(rows):
        raise DamagedFileError(f"'{key}_lengths' holds impossible values")
    return [rows[start:end] for start, end in pairwise([0, *np.cumsum(lengths)])]


_Item = TypeVar("_Item")


@dataclass(frozen=True)
class _StoredDraft:
    contour: int | None  # here and below, an index in the file's own list
    confidence: float
    pins: tuple[tuple[float, float], ...]
    skipped: int
    further: tuple[int, ...] = ()  # the proposal's parts after the first
    weakest: str = ""
    lacking: tuple[str, ...] = ()


@dataclass(frozen=True)
class _StoredDraftEntry:
    slice: SliceIndex
    label: int | None
    plane: tuple[int, int]
    draft: _StoredDraft | None


@dataclass(frozen=True)
class _StoredStep:
    title: str
    slice: SliceIndex | None
    swaps: tuple[tuple[int | None, int | None], ...]
    drafts: tuple[_StoredDraftEntry, ...]


@dataclass(frozen=True)
class _StoredAnnotation:
    image: str
    label: int | None
    follow: bool
    drafts: tuple[_StoredDraftEntry, ...]
    undo: tuple[_StoredStep, ...]
    redo: tuple[_StoredStep, ...]


def pack_annotation(annotation: AnnotationState) -> PackedSection:
    """All of it, with each contour once."""
    numbers: dict[Contour, int] = {}

    def number(contour: Contour | None) -> int | None:
        return None if contour is None else numbers.setdefault(contour, len(numbers))

    def entry(place: DraftKey, draft: Draft | None) -> _StoredDraftEntry:
        if draft is None:
            return _StoredDraftEntry(*place, None)
        parts = [numbers.setdefault(one, len(numbers)) for one in draft.outlines]
        first, further = next(iter(parts), None), tuple(parts[1:])
        state = draft.confidence, draft.pins, draft.skipped
        return _StoredDraftEntry(
            *place, _StoredDraft(first, *state, further, draft.weakest, draft.lacking)
        )

    def step(one: UndoStep) -> _StoredStep:
        swaps = tuple((number(old), number(new)) for old, new in one.swaps)
        return _StoredStep(
            one.title, one.slice, swaps, tuple(entry(*at) for at in one.drafts.items())
        )

    state = _StoredAnnotation(
        annotation.image,
        annotation.label,
        annotation.follow,
        tuple(entry(*at) for at in annotation.drafts.items()),
        tuple(map(step, annotation.undo)),
        tuple(map(step, annotation.redo)),
    )
    return nest_sections(({"state": asdict(state)}, {}), {"contours": pack_contours(list(numbers))})


def unpack_annotation(archive: Archive, axes: int | None) -> AnnotationState:
    """The inverse of `pack_annotation`, for a layer whose slices have so many `axes`, if known."""
    contours, state = (
        unpack_contours(archive.part("contours")),
        read_validated(archive, "state", _StoredAnnotation),
    )

    def sound(item: _Item, condition: bool) -> _Item:
        if not condition:
            raise DamagedFileError("'annotation' holds impossible values")
        return item

    def index(at: SliceIndex) -> SliceIndex:
        return sound(at, axes in (None, len(at)))

    def contour(number: int | None) -> Contour | None:
        if number is None:
            return None
        found = contours[sound(number, 0 <= number < len(contours))]
        return sound(found, len(found) > 1 and axes in (None, len(found.slice)))

    def draft(one: _StoredDraft | None) -> Draft | None:
        if one is None:
            return None
        parts = [*filter(None, map(contour, (one.contour, *one.further)))]
        proposal = join_parts(sound(parts, is_one_object(parts))) if parts else None
        return Draft(proposal, one.confidence, one.pins, one.skipped, one.weakest, one.lacking)

    def drafts(entries: tuple[_StoredDraftEntry, ...]) -> dict[DraftKey, Draft | None]:
        return {
            DraftKey(index(one.slice), one.label, one.plane): draft(one.draft) for one in entries
        }

    def step(one: _StoredStep) -> UndoStep:
        swaps = tuple(
            sound(Replacement(*map(contour, pair)), pair != (None, None)) for pair in one.swaps
        )
        return UndoStep(one.title, one.slice and index(one.slice), swaps, drafts(one.drafts))

    return AnnotationState(
        image=state.image,
        label=state.label,
        follow=state.follow,
        drafts={place: one for place, one in drafts(state.drafts).items() if one},
        undo=tuple(map(step, state.undo)),
        redo=tuple(map(step, state.redo)),
    )
