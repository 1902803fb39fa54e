"""Contours from whole stacks, in arrays or in files, computed in batches on an executor."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack, overload

from ...core.data.contour import Contour
from ...core.data.specimen import Specimen
from ...core.errors import ContourError
from ...core.files import PathLike
from ...core.notices import Notice, warn
from ...core.runtime.parallel import Progress, executor_or_threads, map_ordered
from ...core.text import format_names, pluralize
from ...images.axes import drop_background_channel, select_channel, stacks_from_arrays
from ...images.image_files import is_plain_folder, open_images, warn_of_skipped_files
from ...images.stack import Calibration, ImageSlice, ImageStack, list_segment_names
from ..gathering.gather import gather_contours
from ..gathering.part_selection import PartSelection
from .diagnostics import collect_contours
from .options import (
    MIN_SIZE,
    BorderMode,
    ExtractionOptions,
    ImageKind,
    Labels,
    PixelSize,
    validate_labels,
)
from .slice_contours import SliceContours, extract_slice

# Small slices are sent together, so that a cluster's scheduler has fewer tasks. Only a few batches
# are read ahead, so that a large stack need not fit in memory.
BATCH_BYTES = 1 << 20
BATCH_SLICES = 16
BATCHES_IN_FLIGHT = 8


class _Keywords(TypedDict, total=False):
    """The keywords of `extract_contours` that do not affect the type of its result."""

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
    """Find the outer outline of every object in an image, or in each slice of a stack.

    An object is a region of one label whose pixels touch at a side or a corner.

    Parameters
    ----------
    masks : (..., H, W) or (..., H, W, 3 or 4) array-like, or a list of images
        Masks, label images, grey or colour images. A dask or zarr array is read a slice at a time.
    kind : {"auto", "mask", "labels", "grey"}
        How to read pixel values. "auto" decides for each slice: two values make a mask, solid
        patches of whole numbers are labels, and anything else is grey.
    labels : int or sequence of int, optional
        Extract only these labels. With ``kind="mask"`` they are joined into one object.
    parts : bool, or mapping of str to int or sequence of int
        Treat the labels as parts, and return specimens as `gather_specimens` does. A mapping
        names and chooses them, as ``{"cell": 1, "nucleus": 2}``. A part's outline also goes round
        any label that lies mostly within it, and round all of a sequence, as ``"cell": [1, 2]``.
    level : float, optional
        The grey value at which outlines lie. By default Otsu's method finds it for each slice.
    dark : bool, optional
        Whether objects are darker than their background. By default they are where the light part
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
        Where to compute. The default is a pool of threads.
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
        kind=kind,
        labels=validate_labels(labels),
        parts=parts,
        level=level,
        dark=dark,
        border=border,
        min_size=min_size,
        largest=largest,
        smoothing=smoothing,
        pixel_size=pixel_size,
        units=units,
    )
    source = f"image {name!r}" if name else ""
    stacks = stacks_from_arrays(masks, name, source or "the image")
    stacks = [drop_background_channel(stack) for stack in stacks]
    slices = (image for stack in stacks for image in stack.slices())
    count = sum(map(len, stacks))
    contours = extract_from_slices(slices, count, options, source, executor, progress)
    return gather_contours(contours, "part").specimens_or_raise() if parts else contours


def extract_from_path(
    path: PathLike,
    options: ExtractionOptions,
    *,
    with_companions: bool = True,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Contour]:
    """Like `extract_contours`, for an image file, a zarr store or a folder of them.

    Each file's own pixel size applies, unless the options give one. An OME-TIFF brings the other
    files of its set along, unless `with_companions` is false. Parts are returned as single
    contours with the attribute "part", for the caller to gather into specimens.
    """
    path = Path(path)
    is_folder = is_plain_folder(path)
    stacks = open_images(path, options.plane)
    _warn_of_aliases(stacks)
    if options.plane and not any(stack.first_patient_plane for stack in stacks):
        message = (
            f"the input is not a medical volume, so it was not cut into {options.plane} slices"
        )
        warn(Notice("not-a-volume", message, source=str(path)), stacklevel=2)
    if not with_companions and not is_folder:
        stacks = [_drop_companion_slices(stack) for stack in stacks]
    if options.channel is not None:
        stacks = [select_channel(stack, options.channel) for stack in stacks]
    options = options.match_segment_names(list_segment_names(stacks))
    slices = _read_slices(stacks, all_channels=options.channel is None, skip_damaged=is_folder)
    count = sum(map(len, stacks))
    return extract_from_slices(slices, count, options, str(path), executor, progress)


def extract_from_slices(
    slices: Iterable[ImageSlice],
    count: int,
    options: ExtractionOptions,
    source: str = "",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Contour]:
    """The contours of `count` slices, whose file or array is called `source` in messages.

    The caller has already applied the options that decide which slices there are, `channel` and
    `plane`, and has matched the labels' names with `ExtractionOptions.match_segment_names`.
    """
    if options.pixel_shape:
        calibration = Calibration(options.pixel_shape, options.units)
        slices = (replace(image, calibration=calibration) for image in slices)
    results: list[SliceContours] = []
    if progress:
        progress(0, count)
    with executor_or_threads(executor) as pool:
        extract = partial(_extract_batch, options)
        for batch in map_ordered(extract, _batch_slices(slices), pool, BATCHES_IN_FLIGHT):
            for result in batch:
                results.append(result)
                if progress:
                    progress(len(results), count)
    return collect_contours(results, options, source)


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


def _warn_of_aliases(stacks: Sequence[ImageStack]) -> None:
    """Say which files appear under another name, because theirs would identify a patient."""
    names = {stack.file: stack.anonymize(stack.file) for stack in stacks}
    aliases = {file: alias for file, alias in names.items() if alias != file}
    if aliases:
        message = (
            f"to keep the patient's name and id out of the results, {format_names([*aliases])} "
            f"{pluralize(len(aliases), 'is', 'are')} called {format_names([*aliases.values()])}"
        )
        warn(Notice("patient-alias", message, items=aliases.values()), stacklevel=3)


def _drop_companion_slices(stack: ImageStack) -> ImageStack:
    elsewhere = {index for index, file in stack.slice_files.items() if file != stack.file}
    return replace(stack, absent=stack.absent | elsewhere)


def _read_slices(
    stacks: Sequence[ImageStack], all_channels: bool, skip_damaged: bool
) -> Iterator[ImageSlice]:
    """Read the slices one by one. If every stack is damaged, that is an error in any case."""
    errors = []
    for stack in stacks:
        try:
            # Looking for a background channel reads pixels, so it may meet the damage too.
            yield from (drop_background_channel(stack) if all_channels else stack).slices()
        except ContourError as error:
            errors.append(error)
            if not skip_damaged or len(errors) == len(stacks):
                raise errors[0] from error.__cause__
    warn_of_skipped_files(errors)
