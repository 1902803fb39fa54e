"""The sections of a study file that hold contours, a registered group and the state of annotating.

The names of the fields of the `_Stored` classes are keys of the file, and must not change.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pydantic
from numpy.typing import NDArray

from ..core.archive import (
    Archive,
    DamagedFileError,
    PackedSection,
    check_stored_values,
    nest_sections,
)
from ..core.arrays import Floats, freeze
from ..core.data.contour import Contour
from ..core.data.pose import Pose
from ..core.data.serialization import shape_from_json, shape_to_json
from ..core.data.specimen import Shape, parts_of
from ..core.notices import Remedy, Severity, as_notice, notice_from_json, notice_to_json
from ..core.options import get_values
from ..images.stack import SliceIndex
from ..model.model_file import read_recorded_options
from ..outlining.annotation.state import (
    AnnotationState,
    Draft,
    DraftKey,
    Replacement,
    UndoStep,
    is_one_object,
    join_parts,
)
from ..registration.alignment import Correspondence
from ..registration.findings import as_finding
from ..registration.options import RecordedOptions
from ..registration.results import GroupRegistration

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


def read_validated(archive: Archive, key: str, kind: type[_Value]) -> _Value:
    """An entry of the header as dataclasses of this type, with every field checked."""
    # Pydantic takes settings only for a container. They then hold for the dataclasses in it.
    adapter = pydantic.TypeAdapter(list[kind], config=_FINITE)  # type: ignore[valid-type]
    try:
        return adapter.validate_python([archive.header.get(key)])[0]
    except pydantic.ValidationError as error:
        where = ".".join([key, *map(str, error.errors()[0]["loc"][1:])])
        raise DamagedFileError(f"its header has no valid {where!r}") from None


# Contours


def pack_shapes(shapes: Sequence[Shape]) -> PackedSection:
    """Any number of contours and specimens, with all their details."""
    header = {"details": [shape_to_json(shape) for shape in shapes]}
    return header, _pack_ragged("points", [shape.points for shape in shapes])


def unpack_shapes(archive: Archive) -> list[Shape]:
    """The inverse of `pack_shapes`."""
    details = archive.value("details", list)
    return list(map(shape_from_json, _unpack_ragged(archive, "points", len(details)), details))


def require_contour(shape: Shape) -> Contour:
    """A stored shape that has to be a contour."""
    if not isinstance(shape, Contour):
        raise DamagedFileError("it has a specimen in the place of a contour")
    return shape


def _pack_ragged(key: str, pieces: Sequence[Floats]) -> dict[str, NDArray[Any]]:
    """Arrays of two columns end to end, and their lengths."""
    lengths = np.array([len(piece) for piece in pieces], dtype=np.int64)
    return {key: np.concatenate([np.empty((0, 2)), *pieces]), f"{key}_lengths": lengths}


def _unpack_ragged(archive: Archive, key: str, count: int) -> list[Floats]:
    archive.lengths["K"] = count
    lengths, rows = archive.array(f"{key}_lengths", "i", "K"), archive.array(key, "f", "N2")
    if (lengths < 0).any() or sum(lengths.tolist()) != len(rows):
        raise DamagedFileError(f"'{key}_lengths' holds impossible values")
    return [rows[start:end] for start, end in pairwise([0, *np.cumsum(lengths)])]


# A registered group


@dataclass(frozen=True)
class _StoredGroupValues:
    """The key "values" holds these, and also the options of the registration."""

    flags: tuple[str, ...]
    converged: bool
    findings: tuple[str, ...]


@dataclass(frozen=True)
class _StoredNotice:
    kind: str
    message: str
    severity: Severity
    items: tuple[int | str, ...]
    remedies: tuple[Remedy, ...]
    source: str
    option: str


@dataclass(frozen=True)
class _StoredGroupNotices:
    """The record of each sentence in `_StoredGroupValues`; None for an empty flag."""

    flags: tuple[_StoredNotice | None, ...]
    findings: tuple[_StoredNotice | None, ...]


def pack_group(group: GroupRegistration) -> PackedSection:
    """All of a group except its contours."""
    values = _StoredGroupValues(group.flags, group.converged, group.findings)
    header = {
        "mean": shape_to_json(group.mean),
        "values": vars(values) | get_values(RecordedOptions, group),
        "notices": {
            "flags": _pack_notices(group.flags),
            "findings": _pack_notices(map(as_finding, group.findings)),
        },
    }
    correspondences = [
        np.column_stack(by_part[name]) if name in by_part else np.empty((0, 2))
        for by_part in group._correspondences or [{}] * len(group.contours)
        for name in parts_of(group.mean)
    ]
    arrays = {
        "mean": group.mean.points,
        "poses": np.array([pose.matrix for pose in group.poses]),
        **{key: getattr(group, key) for key in _GROUP_ARRAYS},
        **_pack_ragged("correspondences", correspondences),
    }
    return header, arrays


def unpack_group(archive: Archive, contours: Sequence[Shape]) -> GroupRegistration:
    """The inverse of `pack_group`."""
    archive.lengths["M"] = len(contours)
    mean = shape_from_json(archive.array("mean", "f", "n2"), archive.value("mean", dict))
    values = read_validated(archive, "values", _StoredGroupValues)
    flags, findings = _unpack_flags_and_findings(archive, values)
    arrays: dict[str, Any] = {
        key: freeze(archive.array(key, *layout)) for key, layout in _GROUP_ARRAYS.items()
    }
    poses = archive.array("poses", "f", "M33")

    included = np.array([not flag for flag in flags], dtype=bool)
    check_stored_values(flags=len(included) == len(contours) and included.any())
    mean_parts = parts_of(mean)
    check_stored_values(
        mean=all(len(np.unique(part.points, axis=0)) >= 3 for part in mean_parts.values())
        and mean_parts.keys() <= {name for contour in contours for name in parts_of(contour)},
        poses=np.isfinite(poses).all() and poses[:, :2, 0].any(axis=1).all(),
        matched=not np.isinf(arrays["matched"]).any(),
        residuals=np.isfinite(arrays["residuals"][included]).all(),
    )
    return GroupRegistration(
        mean=mean,
        poses=tuple(map(Pose, poses)),
        contours=tuple(contours),
        flags=flags,
        converged=values.converged,
        findings=findings,
        _correspondences=_unpack_correspondences(archive, mean, contours),
        **read_recorded_options(archive.part("values")),
        **arrays,
    )


def _unpack_correspondences(
    archive: Archive, mean: Shape, contours: Sequence[Shape]
) -> tuple[dict[str, Correspondence], ...]:
    """For each contour, its correspondence with the mean by part. Empty if the group has none."""
    names = list(parts_of(mean))
    stored = iter(_unpack_ragged(archive, "correspondences", len(contours) * len(names)))
    correspondences: list[dict[str, Correspondence]] = [{} for _ in contours]
    for contour, by_part in zip(contours, correspondences, strict=True):
        for name in names:
            pairs = next(stored)
            if len(pairs):
                is_valid = name in parts_of(contour) and np.isfinite(pairs).all()
                check_stored_values(correspondences=is_valid)
                by_part[name] = Correspondence(*pairs.T.copy())
    return tuple(correspondences) if any(correspondences) else ()


def _pack_notices(notices: Iterable[str]) -> list[dict[str, Any] | None]:
    return [notice_to_json(as_notice(notice)) if notice else None for notice in notices]


def _unpack_flags_and_findings(
    archive: Archive, values: _StoredGroupValues
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """They are notices: from their records, or else from their sentences."""
    if "notices" in archive.header:
        records = read_validated(archive, "notices", _StoredGroupNotices)
        flags = _unpack_notices(records.flags, values.flags)
        return flags, _unpack_notices(records.findings, values.findings)
    flags = tuple(as_notice(flag) if flag else "" for flag in values.flags)
    return flags, tuple(map(as_finding, values.findings))


def _unpack_notices(
    records: Sequence[_StoredNotice | None], sentences: Sequence[str]
) -> tuple[str, ...]:
    notices = tuple("" if one is None else notice_from_json(asdict(one)) for one in records)
    # An empty flag means that a contour is in the mean, so the two keys must agree on that.
    check_stored_values(notices=list(map(bool, notices)) == list(map(bool, sentences)))
    return notices


# The state of annotating


@dataclass(frozen=True)
class _StoredDraft:
    contour: int | None  # here and below, an index among the section's contours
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
    """The whole state, with each contour stored once."""
    indices: dict[Contour, int] = {}

    def pack_contour(contour: Contour | None) -> int | None:
        return None if contour is None else indices.setdefault(contour, len(indices))

    def pack_draft(draft: Draft | None) -> _StoredDraft | None:
        if draft is None:
            return None
        parts = [indices.setdefault(part, len(indices)) for part in draft.outlines]
        return _StoredDraft(
            contour=parts[0] if parts else None,
            confidence=draft.confidence,
            pins=draft.pins,
            skipped=draft.skipped,
            further=tuple(parts[1:]),
            weakest=draft.weakest,
            lacking=draft.lacking,
        )

    def pack_drafts(drafts: Mapping[DraftKey, Draft | None]) -> tuple[_StoredDraftEntry, ...]:
        return tuple(_StoredDraftEntry(*key, pack_draft(draft)) for key, draft in drafts.items())

    def pack_step(step: UndoStep) -> _StoredStep:
        swaps = tuple((pack_contour(old), pack_contour(new)) for old, new in step.swaps)
        return _StoredStep(step.title, step.slice, swaps, pack_drafts(step.drafts))

    state = _StoredAnnotation(
        image=annotation.image,
        label=annotation.label,
        follow=annotation.follow,
        drafts=pack_drafts(annotation.drafts),
        undo=tuple(map(pack_step, annotation.undo)),
        redo=tuple(map(pack_step, annotation.redo)),
    )
    return nest_sections(({"state": asdict(state)}, {}), {"contours": pack_shapes(list(indices))})


def unpack_annotation(archive: Archive, n_slice_axes: int | None) -> AnnotationState:
    """The inverse of `pack_annotation`. Each slice must have `n_slice_axes`, if that is known."""
    contours = [require_contour(shape) for shape in unpack_shapes(archive.part("contours"))]
    state = read_validated(archive, "state", _StoredAnnotation)

    def check_slice(index: SliceIndex) -> None:
        check_stored_values(annotation=n_slice_axes in (None, len(index)))

    def unpack_contour(index: int | None) -> Contour | None:
        if index is None:
            return None
        check_stored_values(annotation=0 <= index < len(contours) and len(contours[index]) > 1)
        check_slice(contours[index].slice)
        return contours[index]

    def unpack_draft(stored: _StoredDraft | None) -> Draft | None:
        if stored is None:
            return None
        found = map(unpack_contour, (stored.contour, *stored.further))
        parts = [part for part in found if part is not None]
        check_stored_values(annotation=not parts or is_one_object(parts))
        return Draft(
            join_parts(parts) if parts else None,
            stored.confidence,
            stored.pins,
            stored.skipped,
            stored.weakest,
            stored.lacking,
        )

    def unpack_drafts(entries: Sequence[_StoredDraftEntry]) -> dict[DraftKey, Draft | None]:
        for entry in entries:
            check_slice(entry.slice)
        return {DraftKey(e.slice, e.label, e.plane): unpack_draft(e.draft) for e in entries}

    def unpack_step(stored: _StoredStep) -> UndoStep:
        check_stored_values(annotation=(None, None) not in stored.swaps)
        if stored.slice:
            check_slice(stored.slice)
        swaps = tuple(Replacement(*map(unpack_contour, swap)) for swap in stored.swaps)
        return UndoStep(stored.title, stored.slice, swaps, unpack_drafts(stored.drafts))

    drafts = unpack_drafts(state.drafts)
    return AnnotationState(
        image=state.image,
        label=state.label,
        follow=state.follow,
        drafts={key: draft for key, draft in drafts.items() if draft is not None},
        undo=tuple(map(unpack_step, state.undo)),
        redo=tuple(map(unpack_step, state.redo)),
    )
