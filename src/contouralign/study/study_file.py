"""Saving and loading a study. docs/study.md describes the file.

The fields of `_StoredEntry`, `StudyOptions` and the classes of `view_state` are keys of the file.
A key that an older file lacks gets its field's default.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.archive import (
    Archive,
    DamagedFileError,
    FileKind,
    PackedSection,
    check_stored_values,
    nest_sections,
    open_archive,
    write_archive,
)
from ..core.data.specimen import Shape, parts_of
from ..core.files import PathLike
from ..model.measurements import has_own_measurements
from ..model.model_file import pack_model, unpack_model
from ..model.shape_model import ShapeModel, measure_group
from ..registration.mending import Mend
from .entries import ContourEntry, SpecimenEntry, StudyResult
from .options import StudyOptions
from .packing import (
    pack_annotation,
    pack_group,
    pack_shapes,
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
    """A contour entry of the study, or a specimen entry of a result."""

    id: int
    contour: int  # its index in the file's one list of shapes, which the study and results share
    ticked: bool
    mend: dict[str, Any] | None
    layer: int = 0
    mend_parts: tuple[int, ...] = ()
    parts: tuple[int, ...] = ()  # in a result, the ids of a specimen's contours


def save_study(path: PathLike, study: Study, seen_from: PathLike | None = None) -> None:
    """Write a study atomically.

    The paths of its images are relative to the file's folder, or to `seen_from` if the file will
    be moved there.
    """
    registered = [member.contour for result in study.results for member in result.members]
    shapes = list(dict.fromkeys([*study.contours, *registered]))
    indices = {shape: index for index, shape in enumerate(shapes)}

    folder = Path(seen_from).resolve() if seen_from else Path(path).resolve().parent
    header = {
        "name": study.name,
        "members": [
            _pack_entry(entry, indices, layer=entry.layer, mend_parts=entry.mend_parts)
            for entry in study.contour_entries
        ],
        "layers": [asdict(layer) for layer in study.layers],
        "options": asdict(study.options),
        "results": len(study.results),
        "images": [_pack_image(image, folder) for image in study.images],
        "points": [asdict(points) for points in study.points],
        "view": _pack_view(study.view),
    }
    pixels: dict[str, NDArray[Any]] = {
        f"image_{index}": np.asarray(image.pixels)
        for index, image in enumerate(study.images)
        if image.pixels is not None
    }
    sections = {"contours": pack_shapes(shapes)}
    for number, result in enumerate(study.results):
        sections[f"result_{number}"] = _pack_result(result, indices)
    if study.annotation:
        sections["annotation"] = pack_annotation(study.annotation)
    write_archive(path, STUDY_FILE, *nest_sections((header, pixels), sections), compress=True)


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
            n_slice_axes = len(view.placement.units) - 2 if view.placement else None
            annotation = unpack_annotation(archive.part("annotation"), n_slice_axes)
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


def _pack_entry(
    entry: ContourEntry | SpecimenEntry, indices: Mapping[Shape, int], **fields: Any
) -> dict[str, Any]:
    mend = entry.mend.to_json() if entry.mend else None
    return asdict(_StoredEntry(entry.id, indices[entry.contour], entry.ticked, mend, **fields))


def _pack_result(result: StudyResult, indices: Mapping[Shape, int]) -> PackedSection:
    members = [_pack_entry(one, indices, parts=tuple(one.parts.values())) for one in result.members]
    sections = {"group": pack_group(result.group)}
    if result.model:
        sections["model"] = pack_model(vars(result.model))
    return nest_sections(({"members": members, "options": asdict(result.options)}, {}), sections)


def _unpack_result(archive: Archive, contours: Sequence[Shape]) -> StudyResult:
    members = _unpack_specimen_entries(archive, contours)
    group = unpack_group(archive.part("group"), [member.contour for member in members])
    model = None
    if "model" in archive.header:
        model = ShapeModel(**unpack_model(archive.part("model")))
        if model.observed.shape != group.matched.shape[:2]:
            raise DamagedFileError("a model does not belong to its group")
        if not has_own_measurements(model):  # it is from before models had them
            model = replace(model, **measure_group(group))
    return StudyResult(members, read_validated(archive, "options", StudyOptions), group, model)


def _unpack_contour_entries(
    archive: Archive, contours: Sequence[Shape], n_layers: int
) -> tuple[ContourEntry, ...]:
    stored = _read_stored_entries(archive, contours)
    check_stored_values(members=all(0 <= one.layer <= n_layers for one in stored))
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
    entries = []
    for one in _read_stored_entries(archive, contours):
        shape, ids = contours[one.contour], one.parts or (one.id,)
        check_stored_values(members=len(ids) == len(parts_of(shape)) and min(ids) == one.id)
        parts = dict(zip(parts_of(shape), ids, strict=True))
        entries.append(SpecimenEntry(parts, shape, one.ticked, _unpack_mend(one)))
    return tuple(entries)


def _read_stored_entries(archive: Archive, contours: Sequence[Shape]) -> list[_StoredEntry]:
    stored = read_validated(archive, "members", list[_StoredEntry])
    ids = [key for one in stored for key in one.parts or (one.id,)]
    check_stored_values(members=len(set(ids)) == len(ids))
    check_stored_values(members=all(0 <= one.contour < len(contours) for one in stored))
    return stored


def _unpack_mend(entry: _StoredEntry) -> Mend | None:
    return Mend.from_json(entry.mend) if entry.mend else None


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
    images = []
    for index, image in enumerate(read_validated(archive, "images", list[ImageSource])):
        # In the header, "pixels" only says whether the file holds them.
        has_pixels = image.pixels or image.path is None
        pixels = archive.pixels(f"image_{index}") if has_pixels else None
        path = None if image.path is None else Path(os.path.normpath(folder / image.path))
        images.append(replace(image, path=path, pixels=pixels))
    return tuple(images)


def _pack_view(view: ViewState) -> dict[str, Any]:
    """The key "questions" is written only if it holds any."""
    packed = asdict(view)
    if not view.explorer.questions:
        del packed["explorer"]["questions"]
    return packed
