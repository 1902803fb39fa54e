"""From paths to contours, whether they hold images or contour files."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

from ..core.data.contour import Contour, describe
from ..core.data.specimen import Shape
from ..core.errors import ContourError, ContourWarning
from ..core.runtime.parallel import Progress
from ..extract import contours_from_images, order_points
from ..extract.labels import parsed_labels, with_labels
from ..extract.outcome import clashes
from ..gathering import Parts
from ..gathering.naming import own_name, rule_for
from ..io.plausibility import OrderWarning
from ..io.read import has_contours, read_flat
from ..io.subfolders import filled_subfolders, leaves
from ..io.support.classes import numbered_alike
from ..study.inputs import holds_images
from ..study.wording import noun_for
from .options import FileOptions, ImageOptions, given


def expanded(path: Path) -> list[Path]:
    """The path, or the subfolders that it stands for."""
    return leaves(path, has_contours)


def read_inputs(
    paths: Sequence[Path],
    images: ImageOptions,
    files: FileOptions,
    parts: Parts | bool,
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
    tracing = _tracing_arguments(images)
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
        for message in clashes(traced, "the inputs"):
            warnings.warn(message, ContourWarning, stacklevel=2)
    of_files = [index for index, is_images in enumerate(are_images) if not is_images]
    for index, contours in zip(of_files, numbered_alike([found[i] for i in of_files]), strict=True):
        found[index] = with_labels(contours, tracing.get("labels"), str(paths[index]))
    return found


def choose_one(shapes: list[Shape], path: Path, index: int | None, option: str) -> Shape:
    """The only shape of an input, or the one that `option` names."""
    if index is None and len(shapes) > 1:
        raise ContourError(
            f"{path} holds {len(shapes):,} {noun_for(shapes)}s; choose one with {option}, "
            f"from 0 to {len(shapes) - 1}"
            + ". If they are parts of one shape, add --parts"
            * _has_kinds(shapes)
        )
    if index is not None and index >= len(shapes):
        raise ContourError(f"{option} must be at most {len(shapes) - 1} for {path}, not {index}")
    return shapes[index or 0]


def _has_kinds(shapes: list[Shape]) -> bool:
    contours = [shape for shape in shapes if isinstance(shape, Contour)]
    rule = rule_for(contours)
    return rule is not None and len({own_name(contour, rule) for contour in contours}) > 1


def _read_files(path: Path, options: FileOptions, for_parts: bool) -> list[Contour]:
    arguments = given(options)
    unordered = arguments.pop("unordered", False)
    try:
        with warnings.catch_warnings():
            if unordered:
                warnings.simplefilter("ignore", OrderWarning)
            contours = read_flat(path, **arguments, for_parts=for_parts)
    except ContourError as error:
        raise ContourError(f"{error}{_subfolder_hint(path)}") from None
    return [_ordered(contour) for contour in contours] if unordered else contours


def _ordered(contour: Contour) -> Contour:
    try:
        return replace(contour, points=order_points(contour.points, contour.closed).points)
    except ContourError as error:
        raise ContourError(f"{describe(contour, 'contour')}: {error}") from None


def _subfolder_hint(path: Path) -> str:
    if not path.is_dir():
        return ""
    candidates = filled_subfolders(path)
    candidates.sort(key=lambda folder: "mask" not in folder.name.lower())
    choices = " or ".join(map(str, candidates[:3]))
    return f". Its subfolders do not seem to be groups: did you mean {choices}?" if choices else ""


def _tracing_arguments(options: ImageOptions) -> dict[str, Any]:
    arguments = given(options)
    if options.labels:
        arguments["labels"] = [label for text in options.labels for label in parsed_labels(text)]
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
