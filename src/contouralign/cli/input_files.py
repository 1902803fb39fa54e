"""What the paths on a command line hold: images, contour files, studies or a model."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import (
    Contour,
    ContourError,
    Progress,
    Remedy,
    Shape,
    as_notice,
    describe_shape,
    flatten_shapes,
    format_count,
    format_list,
    locate_error,
    make_error,
    shape_noun,
    warn,
)
from ..io import (
    expand_subfolders,
    folder_has_contours,
    read_ungrouped_contours,
    subfolders_with_data,
    unify_class_labels,
)
from ..model import ShapeModel
from ..outlining import (
    ExtractionOptions,
    choose_part_rule,
    default_part_name,
    extract_from_path,
    find_scan_conflicts,
    order_points,
    select_by_label,
)
from ..study import STUDY_SUFFIX, load_study
from .shared_arguments import FileOptions

MODEL_NAME = "model.npz"


def expand_path(path: Path) -> list[Path]:
    """The path, or the subfolders that it stands for."""
    return expand_subfolders(path, folder_has_contours)


def read_inputs(
    paths: Sequence[Path],
    are_images: Sequence[bool],
    images: Mapping[str, Any],
    files: FileOptions,
    for_parts: bool,
    executor: Executor | None,
    progress: Progress,
) -> list[list[Contour]]:
    """The contours in each path. `are_images` says which paths hold images.

    `images` has fields of `ExtractionOptions`. `for_parts` says that the contours of files will
    become specimens.
    """
    is_single = len(paths) == 1
    extracted: dict[int, list[Contour]] = {}
    read: dict[int, list[Contour]] = {}
    for index, path in enumerate(paths):
        if are_images[index]:
            extracted[index] = extract_from_path(
                path,
                ExtractionOptions(**images),
                # Among other inputs, a file of an OME set stands for itself: a glob names them all.
                with_companions=is_single,
                executor=executor,
                progress=progress if is_single else None,
            )
        else:
            read[index] = _read_files(path, files, for_parts)
        progress(index + 1, len(paths))
    if len(extracted) > 1:
        together = [contour for contours in extracted.values() for contour in contours]
        for notice in find_scan_conflicts(together):
            warn(notice)
    for index, contours in zip(list(read), unify_class_labels(list(read.values())), strict=True):
        read[index] = select_by_label(contours, images.get("labels", ()), str(paths[index]))
    found = extracted | read
    return [found[index] for index in range(len(paths))]


def choose_one(shapes: list[Shape], path: Path, index: int | None, flag: str) -> Shape:
    """The only shape of an input, or the one that `flag` names."""
    if index is None and len(shapes) > 1:
        message = (
            f"{path} holds {format_count(len(shapes), shape_noun(shapes))}; choose one with "
            f"{flag}, from 0 to {len(shapes) - 1}"
        )
        if _has_several_part_names(shapes):
            remedy = Remedy("parts", True, "if they are the parts of one shape")
            raise make_error("several-shapes", message, remedy)
        raise ContourError(message)
    if index is not None and index >= len(shapes):
        raise ContourError(f"{flag} must be at most {len(shapes) - 1} for {path}, not {index}")
    return shapes[index or 0]


def _has_several_part_names(shapes: list[Shape]) -> bool:
    contours = [shape for shape in shapes if isinstance(shape, Contour)]
    rule = choose_part_rule(contours)
    return rule is not None and len({default_part_name(contour, rule) for contour in contours}) > 1


def _read_files(path: Path, options: FileOptions, for_parts: bool) -> list[Contour]:
    try:
        contours = read_ungrouped_contours(
            path,
            closed=options.closed,
            encoding=options.encoding,
            image_height=options.image_height,
            for_parts=for_parts,
            check_order=not options.unordered,
        )
    except ContourError as error:
        notice = as_notice(error)
        raise ContourError(
            notice.copy_with(message=notice.message + _suggest_subfolders(path))
        ) from None
    return [_put_in_order(contour) for contour in contours] if options.unordered else contours


def _put_in_order(contour: Contour) -> Contour:
    try:
        return replace(contour, points=order_points(contour.points, contour.closed).points)
    except ContourError as error:
        raise locate_error(error, describe_shape(contour, "contour")) from None


def _suggest_subfolders(path: Path) -> str:
    if not path.is_dir():
        return ""
    candidates = subfolders_with_data(path)
    candidates.sort(key=lambda folder: "mask" not in folder.name.lower())
    choices = " or ".join(map(str, candidates[:3]))
    return f". Its subfolders do not seem to be groups: did you mean {choices}?" if choices else ""


def is_study(path: Path) -> bool:
    return path.suffix.lower() == STUDY_SUFFIX


def read_ticked_contours(path: Path) -> list[Contour]:
    """A study's ticked contours, with its specimens taken apart, for commands other than build."""
    entries = load_study(path).specimen_entries
    contours = flatten_shapes(entry.contour for entry in entries if entry.ticked)
    if not contours:
        raise ContourError(f"{path} has no ticked contours")
    return contours


def find_model_file(path: Path) -> Path:
    """The model that `path` stands for, which may be the folder of a build."""
    if not path.is_dir():
        return path
    if (path / MODEL_NAME).exists():
        return path / MODEL_NAME
    folders = [str(file.parent) for file in sorted(path.glob(f"*/{MODEL_NAME}"))]
    hint = f"; name one of its folders, which are {format_list(folders)}" if folders else ""
    raise ContourError(f"{path} holds no {MODEL_NAME}{hint}")


def load_model(path: Path) -> ShapeModel:
    """The model in a model's file, or in a study's."""
    if not is_study(path):
        return ShapeModel.load(path)
    results = load_study(path).learn_models("run build on it").results
    if len(results) > 1 or results[0].model is None:
        raise ContourError(f"{path} has a model for each label; give the {MODEL_NAME} of one")
    return results[0].model
