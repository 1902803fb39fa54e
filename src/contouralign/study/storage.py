"""The study's file. docs/study.md describes it."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..archive import Archive, Damage, FileKind, open_archive, write_archive
from ..core.data.specimen import Shape, parts_of
from ..core.registration.mending import Mend
from ..files import PathLike
from ..model import ShapeModel
from ..model import storage as model_storage
from .annotations import pack_annotation, unpack_annotation
from .packing import (
    Packed,
    checked,
    nested,
    pack_contours,
    pack_group,
    plain_contour,
    unpack_group,
    unpack_shapes,
)
from .records import Case, Member, Options, Result
from .study import Study
from .view import ImageSource, PartLayer, PointSet, View

SUFFIX = ".contouralign"
STUDY_FILE = FileKind("study", version=2)


@dataclass(frozen=True)
class _StoredMember:
    id: int
    contour: int  # its index in the file's one list, which members and results share
    ticked: bool
    mend: dict[str, Any] | None
    layer: int = 0
    mend_parts: tuple[int, ...] = ()
    parts: tuple[int, ...] = ()  # in a result, the ids of a specimen's members


def save_study(path: PathLike, study: Study, seen_from: PathLike | None = None) -> None:
    """Write a study atomically.

    The paths of its images are relative to the file's folder, or to `seen_from` if the file will
    be moved there.
    """
    cases = [case for result in study.results for case in result.members]
    contours = list(dict.fromkeys([*study.contours, *(case.contour for case in cases)]))
    indices = {contour: index for index, contour in enumerate(contours)}

    def stored(one: Member | Case, **more: Any) -> dict[str, Any]:
        mend = one.mend.to_json() if one.mend else None
        return asdict(_StoredMember(one.id, indices[one.contour], one.ticked, mend, **more))

    folder = Path(seen_from).resolve() if seen_from else Path(path).resolve().parent
    header = {
        "name": study.name,
        "members": [stored(m, layer=m.layer, mend_parts=m.mend_parts) for m in study.members],
        "layers": [asdict(layer) for layer in study.layers],
        "options": asdict(study.options),
        "results": len(study.results),
        "images": [_image_entry(image, folder) for image in study.images],
        "points": [asdict(points) for points in study.points],
        "view": asdict(study.view),
    }
    pixels: dict[str, NDArray[Any]] = {
        f"image_{index}": np.asarray(image.pixels)
        for index, image in enumerate(study.images)
        if image.pixels is not None
    }
    parts = {"contours": pack_contours(contours)}
    for index, result in enumerate(study.results):
        rows = [stored(case, parts=tuple(case.parts.values())) for case in result.members]
        parts[f"result_{index}"] = _pack_result(result, rows)
    if study.annotation:
        parts["annotation"] = pack_annotation(study.annotation)
    write_archive(path, STUDY_FILE, *nested((header, pixels), parts), compress=True)


def load_study(path: PathLike) -> Study:
    """Read a study that this or an earlier version saved. Its images' files are not opened."""
    with open_archive(path, STUDY_FILE) as archive:
        contours = unpack_shapes(archive.part("contours"))
        results = (
            _unpack_result(archive.part(f"result_{index}"), contours)
            for index in range(archive.value("results", int))
        )
        view, annotation = checked(archive, "view", View), None
        if "annotation" in archive.header:
            axes = len(view.placement.units) - 2 if view.placement else None
            annotation = unpack_annotation(archive.part("annotation"), axes)
        has_layers = archive.header["version"] > 1
        layers = checked(archive, "layers", tuple[PartLayer, ...]) if has_layers else ()
        return Study(
            name=archive.value("name", str),
            members=_members(archive, contours, len(layers)),
            options=checked(archive, "options", Options),
            results=tuple(results),
            images=_images(archive, Path(path).resolve().parent),
            points=checked(archive, "points", tuple[PointSet, ...]),
            view=view,
            annotation=annotation,
            layers=layers,
        )


def name_and_size(path: PathLike) -> tuple[str, int]:
    """A saved study's name and number of contours, from its header alone."""
    with open_archive(path, STUDY_FILE) as archive:
        return archive.value("name", str), len(archive.value("members", list))


def _pack_result(result: Result, members: list[dict[str, Any]]) -> Packed:
    parts = {"group": pack_group(result.group)}
    if result.model:
        parts["model"] = model_storage.packed(vars(result.model))
    return nested(({"members": members, "options": asdict(result.options)}, {}), parts)


def _unpack_result(archive: Archive, contours: Sequence[Shape]) -> Result:
    members = _cases(archive, contours)
    group = unpack_group(archive.part("group"), [member.contour for member in members])
    model = None
    if "model" in archive.header:
        model = ShapeModel(**model_storage.unpacked(archive.part("model")))
        if model.observed.shape != group.matched.shape[:2]:
            raise Damage("a model does not belong to its group")
    return Result(members, checked(archive, "options", Options), group, model)


def _members(archive: Archive, contours: Sequence[Shape], layers: int) -> tuple[Member, ...]:
    stored = _stored_members(archive, contours)
    _check_members(all(0 <= one.layer <= layers for one in stored))
    return tuple(
        Member(
            one.id,
            plain_contour(contours[one.contour]),
            one.ticked,
            _mend(one),
            one.layer,
            one.mend_parts,
        )
        for one in stored
    )


def _cases(archive: Archive, contours: Sequence[Shape]) -> tuple[Case, ...]:
    cases = []
    for one in _stored_members(archive, contours):
        shape, ids = contours[one.contour], one.parts or (one.id,)
        _check_members(len(ids) == len(parts_of(shape)) and min(ids) == one.id)
        parts = dict(zip(parts_of(shape), ids, strict=True))
        cases.append(Case(parts, shape, one.ticked, _mend(one)))
    return tuple(cases)


def _stored_members(archive: Archive, contours: Sequence[Shape]) -> list[_StoredMember]:
    stored = checked(archive, "members", list[_StoredMember])
    ids = [key for one in stored for key in one.parts or (one.id,)]
    _check_members(len(set(ids)) == len(ids))
    _check_members(all(0 <= one.contour < len(contours) for one in stored))
    return stored


def _check_members(sound: bool) -> None:
    if not sound:
        raise Damage("'members' holds impossible values")


def _mend(member: _StoredMember) -> Mend | None:
    return Mend.from_json(member.mend) if member.mend else None


def _image_entry(image: ImageSource, folder: Path) -> dict[str, Any]:
    entry = asdict(replace(image, pixels=None, path=None))
    entry["pixels"] = image.pixels is not None
    if image.path is not None:
        # The image itself may be a link, whose name is the one that its contours carry.
        path = Path(os.path.abspath(image.path))  # noqa: PTH100
        path = path.parent.resolve() / path.name
        same_drive = path.drive == folder.drive
        entry["path"] = Path(os.path.relpath(path, folder) if same_drive else path).as_posix()
    return entry


def _images(archive: Archive, folder: Path) -> tuple[ImageSource, ...]:
    return tuple(
        replace(
            image,
            path=image.path and Path(os.path.normpath(folder / image.path)),
            pixels=archive.pixels(f"image_{index}") if image.pixels or not image.path else None,
        )
        for index, image in enumerate(checked(archive, "images", list[ImageSource]))
    )
