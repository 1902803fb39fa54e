"""MERGED: write one docstring.

From paths to contours, whether they hold images or contour files.

Study files as input, and where a model is found.
"""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

from ..core.data.contour import Contour, describe_shape
from ..core.data.specimen import Shape, flatten_shapes, shape_noun
from ..core.errors import ContourError, ContourWarning
from ..core.runtime.parallel import Progress
from ..core.text import format_list
from ..io.contour_reader import folder_has_contours, read_ungrouped_contours
from ..io.input_paths import holds_images
from ..io.plausibility import OrderWarning
from ..io.subfolders import expand_subfolders, subfolders_with_data
from ..io.support.classes import unify_class_labels
from ..model.shape_model import ShapeModel
from ..outlining.extract.diagnostics import find_scan_conflicts, select_by_label
from ..outlining.extract.options import parse_labels
from ..outlining.extract.point_order import order_points
from ..outlining.extract.stacks import contours_from_images
from ..outlining.gathering.part_naming import PartSelection, choose_part_rule, default_part_name
from ..study.study_file import STUDY_SUFFIX, load_study
from .shared_arguments import FileOptions, ImageOptions, given


def expand_path(path: Path) -> list[Path]:
    """The path, or the subfolders that it stands for."""
    return expand_subfolders(path, folder_has_contours)


def read_inputs(
    paths: Sequence[Path],
    images: ImageOptions,
    files: FileOptions,
    parts: PartSelection | bool,
    for_parts: bool,
    executor: Executor | None,
    progress: Progress,
) -> list[list[Contour]]:
    """The contours in each path. `parts` is for images, and `for_parts` for contour files."""
    are_images = [holds_images(path) for path in paths]
    if not any(are_images):
        _warn_unused(replace(images, labels=None), "the input holds no images")
    if all(are_images):
        _warn_unused(replace(files, image_height=None), "the input holds no contour files")
    tracing = _extraction_arguments(images)
    tracing["parts"] = parts
    # Among other inputs, a file of an OME set stands for itself: a glob names them all.
    tracing["with_companions"] = len(paths) == 1
    found = []
    for path, is_images in zip(paths, are_images, strict=True):
        if is_images:
            within = progress if len(paths) == 1 else None
            found.append(contours_from_images(path, **tracing, executor=executor, progress=within))
        else:
            found.append(_read_files(path, files, for_parts))
        progress(len(found), len(paths))
    if sum(are_images) > 1:
        traced = [contour for contours in compress(found, are_images) for contour in contours]
        for message in find_scan_conflicts(traced, "the inputs"):
            warnings.warn(message, ContourWarning, stacklevel=2)
    of_files = [index for index, is_images in enumerate(are_images) if not is_images]
    for index, contours in zip(
        of_files, unify_class_labels([found[i] for i in of_files]), strict=True
    ):
        found[index] = select_by_label(contours, tracing.get("labels"), str(paths[index]))
    return found


def choose_one(shapes: list[Shape], path: Path, index: int | None, option: str) -> Shape:
    """The only shape of an input, or the one that `option` names."""
    if index is None and len(shapes) > 1:
        raise ContourError(
            f"{path} holds {len(shapes):,} {shape_noun(shapes)}s; choose one with {option}, "
            f"from 0 to {len(shapes) - 1}"
            + ". If they are parts of one shape, add --parts"
            * _has_kinds(shapes)
        )
    if index is not None and index >= len(shapes):
        raise ContourError(f"{option} must be at most {len(shapes) - 1} for {path}, not {index}")
    return shapes[index or 0]


def _has_kinds(shapes: list[Shape]) -> bool:
    contours = [shape for shape in shapes if isinstance(shape, Contour)]
    rule = choose_part_rule(contours)
    return rule is not None and len({default_part_name(contour, rule) for contour in contours}) > 1


def _read_files(path: Path, options: FileOptions, for_parts: bool) -> list[Contour]:
    arguments = given(options)
    unordered = arguments.pop("unordered", False)
    try:
        with warnings.catch_warnings():
            if unordered:
                warnings.simplefilter("ignore", OrderWarning)
            contours = read_ungrouped_contours(path, **arguments, for_parts=for_parts)
    except ContourError as error:
        raise ContourError(f"{error}{_subfolder_hint(path)}") from None
    return [_put_in_order(contour) for contour in contours] if unordered else contours


def _put_in_order(contour: Contour) -> Contour:
    try:
        return replace(contour, points=order_points(contour.points, contour.closed).points)
    except ContourError as error:
        raise ContourError(f"{describe_shape(contour, 'contour')}: {error}") from None


def _subfolder_hint(path: Path) -> str:
    if not path.is_dir():
        return ""
    candidates = subfolders_with_data(path)
    candidates.sort(key=lambda folder: "mask" not in folder.name.lower())
    choices = " or ".join(map(str, candidates[:3]))
    return f". Its subfolders do not seem to be groups: did you mean {choices}?" if choices else ""


def _extraction_arguments(options: ImageOptions) -> dict[str, Any]:
    arguments = given(options)
    if options.labels:
        arguments["labels"] = [label for text in options.labels for label in parse_labels(text)]
    if options.pixel_size is not None:
        try:
            sizes = tuple(float(size) for size in options.pixel_size.lower().split("x"))
        except ValueError:
            raise ContourError(
                f"--pixel-size must be like 0.2 or 0.5x0.2, not {options.pixel_size!r}"
            ) from None
        arguments["pixel_size"] = sizes[0] if len(sizes) == 1 else sizes
    return arguments


def _warn_unused(options: ImageOptions | FileOptions, reason: str) -> None:
    negatives = {"dark": "light", "closed": "open"}
    flags = [
        "--" + (negatives[name] if value is False else name.replace("_", "-"))
        for name, value in given(options).items()
    ]
    if flags:
        warnings.warn(f"{', '.join(flags)} had no effect: {reason}", ContourWarning, stacklevel=2)


MODEL_NAME = "model.npz"


def is_study(path: Path) -> bool:
    return path.suffix.lower() == STUDY_SUFFIX


def read_ticked_contours(path: Path) -> list[Contour]:
    """A study's contours or loose parts, for a command that knows nothing of studies."""
    contours = flatten_shapes(
        case.contour for case in load_study(path).specimen_entries if case.ticked
    )
    if not contours:
        raise ContourError(f"{path} has no ticked contours")
    return contours


def find_model_file(path: Path) -> Path:
    """The model that `path` stands for, which may be the folder of a build."""
    if not path.is_dir() or (path / MODEL_NAME).exists():
        return path / MODEL_NAME if path.is_dir() else path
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
