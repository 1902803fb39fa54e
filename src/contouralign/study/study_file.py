"""The study's file. docs/study.md describes it."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.archive import Archive, DamagedFileError, FileKind, open_archive, write_archive
from ..core.data.specimen import Shape, parts_of
from ..core.files import PathLike
from ..model import model_file as model_storage
from ..model.shape_model import ShapeModel
from ..registration.mending import Mend
from .entries import ContourEntry, SpecimenEntry, StudyOptions, StudyResult
from .packing import (
    PackedSection,
    nest_sections,
    pack_annotation,
    pack_contours,
    pack_group,
    read_validated,
    require_contour,
    unpack_annotation,
    unpack_group,
    unpack_shapes,
)
from .study import Study
from .view_state import ImageSource, PartLayer, PointSet, ViewState

STUDY_SUFFIX = ".contouralign"
STUDY_FILE = FileKind("study", version=2)


@dataclass(frozen=True)
class _StoredEntry:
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

    def stored(one: ContourEntry | SpecimenEntry, **more: Any) -> dict[str, Any]:
        mend = one.mend.to_json() if one.mend else None
        return asdict(_StoredEntry(one.id, indices[one.contour], one.ticked, mend, **more))

    folder = Path(seen_from).resolve() if seen_from else Path(path).resolve().parent
    header = {
        "name": study.name,
        "members": [
            stored(m, layer=m.layer, mend_parts=m.mend_parts) for m in study.contour_entries
        ],
        "layers": [asdict(layer) for layer in study.layers],
        "options": asdict(study.options),
        "results": len(study.results),
        "images": [_pack_image(image, folder) for image in study.images],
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
    write_archive(path, STUDY_FILE, *nest_sections((header, pixels), parts), compress=True)


def load_study(path: PathLike) -> Study:
    """Read a study that this or an earlier version saved. Its images' files are not opened."""
    with open_archive(path, STUDY_FILE) as archive:
        contours = unpack_shapes(archive.part("contours"))
        results = (
            _unpack_result(archive.part(f"result_{index}"), contours)
            for index in range(archive.value("results", int))
        )
        view, annotation = read_validated(archive, "view", ViewState), None
        if "annotation" in archive.header:
            axes = len(view.placement.units) - 2 if view.placement else None
            annotation = unpack_annotation(archive.part("annotation"), axes)
        has_layers = archive.header["version"] > 1
        layers = read_validated(archive, "layers", tuple[PartLayer, ...]) if has_layers else ()
        return Study(
            name=archive.value("name", str),
            contour_entries=_unpack_contour_entries(archive, contours, len(layers)),
            options=read_validated(archive, "options", StudyOptions),
            results=tuple(results),
            images=_unpack_images(archive, Path(path).resolve().parent),
            points=read_validated(archive, "points", tuple[PointSet, ...]),
            view=view,
            annotation=annotation,
            layers=layers,
        )


def read_study_name_and_size(path: PathLike) -> tuple[str, int]:
    """A saved study's name and number of contours, from its header alone."""
    with open_archive(path, STUDY_FILE) as archive:
        return archive.value("name", str), len(archive.value("members", list))


def _pack_result(result: StudyResult, members: list[dict[str, Any]]) -> PackedSection:
    parts = {"group": pack_group(result.group)}
    if result.model:
        parts["model"] = model_storage.pack_model(vars(result.model))
    return nest_sections(({"members": members, "options": asdict(result.options)}, {}), parts)


def _unpack_result(archive: Archive, contours: Sequence[Shape]) -> StudyResult:
    members = _unpack_specimen_entries(archive, contours)
    group = unpack_group(archive.part("group"), [member.contour for member in members])
    model = None
    if "model" in archive.header:
        model = ShapeModel(**model_storage.unpack_model(archive.part("model")))
        if model.observed.shape != group.matched.shape[:2]:
            raise DamagedFileError("a model does not belong to its group")
    return StudyResult(members, read_validated(archive, "options", StudyOptions), group, model)


def _unpack_contour_entries(
    archive: Archive, contours: Sequence[Shape], layers: int
) -> tuple[ContourEntry, ...]:
    stored = _read_stored_entries(archive, contours)
    _check_members(all(0 <= one.layer <= layers for one in stored))
    return tuple(
        ContourEntry(
            one.id,
            require_contour(contours[one.contour]),
            one.ticked,
            _unpack_mend(one),
            one.layer,
            one.mend_parts,
        )
        for one in stored
    )


def _unpack_specimen_entries(
    archive: Archive, contours: Sequence[Shape]
) -> tuple[SpecimenEntry, ...]:
    cases = []
    for one in _read_stored_entries(archive, contours):
        shape, ids = contours[one.contour], one.parts or (one.id,)
        _check_members(len(ids) == len(parts_of(shape)) and min(ids) == one.id)
        parts = dict(zip(parts_of(shape), ids, strict=True))
        cases.append(SpecimenEntry(parts, shape, one.ticked, _unpack_mend(one)))
    return tuple(cases)


def _read_stored_entries(archive: Archive, contours: Sequence[Shape]) -> list[_StoredEntry]:
    stored = read_validated(archive, "members", list[_StoredEntry])
    ids = [key for one in stored for key in one.parts or (one.id,)]
    _check_members(len(set(ids)) == len(ids))
    _check_members(all(0 <= one.contour < len(contours) for one in stored))
    return stored


def _check_members(sound: bool) -> None:
    if not sound:
        raise DamagedFileError("'members' holds impossible values")


def _unpack_mend(member: _StoredEntry) -> Mend | None:
    return Mend.from_json(member.mend) if member.mend else None


def _pack_image(image: ImageSource, folder: Path) -> dict[str, Any]:
    entry = asdict(replace(image, pixels=None, path=None))
    entry["pixels"] = image.pixels is not None
    if image.path is not None:
        # The image itself may be a link, whose name is the one that its contours carry.
        path = Path(os.path.abspath(image.path))  # noqa: PTH100
        path = path.parent.resolve() / path.name
        same_drive = path.drive == folder.drive
        entry["path"] = Path(os.path.relpath(path, folder) if same_drive else path).as_posix()
    return entry


def _unpack_images(archive: Archive, folder: Path) -> tuple[ImageSource, ...]:
    return tuple(
        replace(
            image,
            path=image.path and Path(os.path.normpath(folder / image.path)),
            pixels=archive.pixels(f"image_{index}") if image.pixels or not image.path else None,
        )
        for index, image in enumerate(read_validated(archive, "images", list[ImageSource]))
    )
