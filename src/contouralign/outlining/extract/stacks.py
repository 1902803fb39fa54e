"""MERGED: write one docstring.

Contours from whole stacks, in batches on an executor.

Contours from images on disk: one file, or a folder of them.
"""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack, overload

from ...core.data.contour import Contour
from ...core.data.specimen import Specimen
from ...core.errors import ContourError, ContourWarning
from ...core.files import PathLike
from ...core.runtime.parallel import Progress, executor_or_threads, map_ordered
from ...core.text import format_names
from ...images.anatomy import AnatomicalPlane
from ...images.axes import drop_background_channel, select_channel, stacks_from_arrays
from ...images.image_files import is_plain_folder, open_images
from ...images.stack import Calibration, ImageSlice, ImageStack, PixelSize, validate_calibration
from ..gathering.gather import gather_contours
from ..gathering.part_naming import PartSelection
from .diagnostics import collect_contours
from .options import MIN_SIZE, BorderMode, ExtractionOptions, ImageKind, Labels, validate_labels
from .slice_contours import SliceContours, extract_slice

# Small slices travel together, to spare a cluster's scheduler; few batches wait, to spare memory.
BATCH_BYTES = 1 << 20
BATCH_SLICES = 16
BATCHES_IN_FLIGHT = 8


class _Keywords(TypedDict, total=False):
    kind: ImageKind
    labels: Labels | None
    level: float | None
    dark: bool | None
    border: BorderMode
    min_size: int
    largest: bool
    smoothing: float
    pixel_size: PixelSize | None
    units: str
    name: str
    executor: Executor | None
    progress: Progress | None


@overload
def extract_contours(
    masks: Any, *, parts: Literal[False] = False, **others: Unpack[_Keywords]
) -> list[Contour]: ...
@overload
def extract_contours(
    masks: Any, *, parts: PartSelection | Literal[True], **others: Unpack[_Keywords]
) -> list[Specimen]: ...
def extract_contours(
    masks: Any,
    *,
    kind: ImageKind = "auto",
    labels: Labels | None = None,
    parts: PartSelection | bool = False,
    level: float | None = None,
    dark: bool | None = None,
    border: BorderMode = "open",
    min_size: int = MIN_SIZE,
    largest: bool = False,
    smoothing: float = 0.0,
    pixel_size: PixelSize | None = None,
    units: str = "",
    name: str = "",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Contour] | list[Specimen]:
    """Trace the outer outline of every object in an image, or in each slice of a stack.

    An object is a region of one label whose pixels touch at a side or a corner.

    Parameters
    ----------
    masks : (..., H, W) or (..., H, W, 3 or 4) array-like, or a list of images
        Masks, label images, grey or colour images. A dask or zarr array is read a slice at a time.
    kind : {"auto", "mask", "labels", "grey"}
        How to read pixel values. "auto" decides for each slice: two values make a mask, solid
        patches of whole numbers are labels, and anything else is grey.
    labels : int or sequence of int, optional
        Trace only these labels. With ``kind="mask"`` they are joined into one object.
    parts : bool, or mapping of str to int or sequence of int
        Take the labels for parts, and return specimens as `gather_specimens` does. A mapping
        names and chooses them, as ``{"cell": 1, "nucleus": 2}``. A part's outline also goes round
        any label that lies mostly within it, and round all of a sequence, as ``"cell": [1, 2]``.
    level : float, optional
        The grey value at which outlines lie. By default Otsu's method finds it for each slice.
    dark : bool, optional
        Whether objects are darker than their ground. By default they are where the light part
        holds over 60 % of the image's border. Label images ignore it.
    border : {"open", "close", "drop"}
        For an object that the image's border cuts: give its longest stretch off the border as
        an open contour, close it along the border, or leave it out. One that touches all four
        sides is taken to be cropped rather than cut, and is closed.
    min_size : int
        Leave out objects of fewer pixels.
    largest : bool
        Keep only the largest object of each slice, or of each of `labels` in it.
    smoothing : float
        The width (sigma) in pixels of a Gaussian along the outline. 1 to 2 removes pixel steps.
    pixel_size : float or (float, float), optional
        A pixel's height and width, by which the points are multiplied.
    units : str
        The unit of `pixel_size`.
    name : str
        The start of every contour's name.
    executor : concurrent.futures.Executor, optional
        Where to trace. The default is a pool of threads.
    progress : callable, optional
        Called as ``progress(done, total)``, in slices. An exception from it cancels.

    Returns
    -------
    contours : list of Contour, or with `parts` of Specimen
        By slice, then label, then from the top down. Points are sub-pixel (row, column), with
        whole numbers at pixel centres, and run clockwise on the screen.

    Raises
    ------
    ContourError
        If there is no object at all. Empty slices among others get a `ContourWarning`.

    Examples
    --------
    >>> import numpy as np
    >>> labels = np.zeros((20, 30), dtype=int)
    >>> labels[2:8, 2:8], labels[12:, 15:25] = 1, 2
    >>> extract_contours(labels)
    [Contour('label 1', 24 points, closed), Contour('label 2', 26 points, open)]
    """
    if isinstance(masks, str | os.PathLike):
        raise ContourError(f"masks must be an array, not the path {str(masks)!r}: read it first")
    options = ExtractionOptions(
        kind, level, dark, border, min_size, largest, smoothing, validate_labels(labels), parts
    )
    calibration = validate_calibration(pixel_size, units)
    who = f"image {name!r}" if name else "the image"
    stacks = list(map(drop_background_channel, stacks_from_arrays(masks, name, who)))
    slices = (image for stack in stacks for image in stack.slices())
    count = sum(map(len, stacks))
    contours = extract_from_slices(slices, count, who, options, calibration, executor, progress)
    return gather_contours(contours, "part").specimens_or_raise() if parts else contours


def extract_from_slices(
    slices: Iterable[ImageSlice],
    count: int,
    who: str,
    options: ExtractionOptions,
    calibration: Calibration | None,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Contour]:
    """The contours of `count` slices. `calibration`, if given, overrides their own."""
    if calibration:
        slices = (replace(image, calibration=calibration) for image in slices)
    traced: list[SliceContours] = []
    if progress:
        progress(0, count)
    with executor_or_threads(executor) as pool:
        trace = partial(_extract_batch, options)
        for batch in map_ordered(trace, _batch_slices(slices), pool, BATCHES_IN_FLIGHT):
            for one in batch:
                traced.append(one)
                if progress:
                    progress(len(traced), count)
    return collect_contours(traced, who, options)


def _batch_slices(slices: Iterable[ImageSlice]) -> Iterator[list[ImageSlice]]:
    batch: list[ImageSlice] = []
    for image in slices:
        batch.append(image)
        if len(batch) == BATCH_SLICES or sum(one.pixels.nbytes for one in batch) >= BATCH_BYTES:
            yield batch
            batch = []
    if batch:
        yield batch


def _extract_batch(options: ExtractionOptions, slices: list[ImageSlice]) -> list[SliceContours]:
    return [extract_slice(image, options) for image in slices]


def contours_from_images(
    path: PathLike,
    *,
    kind: ImageKind = "auto",
    labels: Labels | None = None,
    parts: PartSelection | bool = False,
    channel: int | None = None,
    plane: AnatomicalPlane | None = None,
    level: float | None = None,
    dark: bool | None = None,
    border: BorderMode = "open",
    min_size: int = MIN_SIZE,
    largest: bool = False,
    smoothing: float = 0.0,
    pixel_size: PixelSize | None = None,
    units: str = "",
    name: str = "",
    with_companions: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Contour]:
    """Like `extract_contours`, for an image file, a zarr store or a folder of them.

    `open_images` describes `name` and `plane`. Without `pixel_size`, each file's own applies.
    `labels` may also name a segmentation's segments, and `channel` counts from 0. An OME-TIFF
    brings the other files of its set along, unless `with_companions` is false. `parts` come
    as loose contours with the attribute "part", yet to be gathered.
    """
    path = Path(path)
    options = ExtractionOptions(
        kind, level, dark, border, min_size, largest, smoothing, validate_labels(labels), parts
    )
    calibration = validate_calibration(pixel_size, units)
    stacks = open_images(path, name, plane)
    if aliases := {s.file: s.anonymize(s.file) for s in stacks if s.anonymize(s.file) != s.file}:
        _warn(
            f"the patient's name or id is kept out of the results, which call {format_names([*aliases])}"
            f" by the name{'s' * (len(aliases) > 1)} {format_names([*aliases.values()])}"
        )
    if plane and not any(stack.patient_plane((0,) * len(stack.sizes)) for stack in stacks):
        _warn(f"{path} holds no medical volume, so it was not cut into {plane} slices")
    if not with_companions and not is_plain_folder(path):
        stacks = list(map(_drop_companion_slices, stacks))
    if channel is not None:
        stacks = [select_channel(stack, channel) for stack in stacks]
    slices = _read_slices(stacks, channel is None, is_plain_folder(path))
    count = sum(map(len, stacks))
    return extract_from_slices(slices, count, str(path), options, calibration, executor, progress)


def _drop_companion_slices(stack: ImageStack) -> ImageStack:
    elsewhere = {index for index, holder in stack.slice_files.items() if holder != stack.file}
    return replace(stack, absent=stack.absent | elsewhere)


def _read_slices(
    stacks: Sequence[ImageStack], all_channels: bool, go_on: bool
) -> Iterator[ImageSlice]:
    """In a folder, a file that turns out to be damaged spoils no other."""
    faults = []
    for stack in stacks:
        try:
            yield from (drop_background_channel(stack) if all_channels else stack).slices()
        except ContourError as fault:
            faults.append(fault)
            if not go_on or len(faults) == len(stacks):
                raise faults[0] from fault.__cause__
    for message in dict.fromkeys(map(str, faults)):
        _warn(f"skipped: {message}")


def _warn(message: str) -> None:
    warnings.warn(message, ContourWarning, stacklevel=3)
