"""TIFF files: series with the axes that their metadata give, or else page by page."""

import logging
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import tifffile
from tifffile import TiffFile, TiffPage, TiffPageSeries

from ...core.errors import ContourWarning
from ..axes import ArrayKey, guess_axes, stack_from_axes
from ..limits import check_decoded_size
from ..stack import ImageStack, LastValueCache, Pixels, SliceIndex, number_as_series
from .tiff_tags import (
    apply_photometric,
    count_unused_samples,
    read_frame_interval,
    read_ome_pixels,
    read_spacing,
    samples_are_colours,
)

_SLIDE_EXTRAS = ("Thumbnail", "Label", "Macro")  # what slide scanners add to the image
_FILE_LOCK = threading.Lock()  # the series of a file share its handle


def open_stacks(path: Path) -> list[ImageStack]:
    """A stack for each series, or for each run of like pages."""
    with _capture_logged_errors() as faults, TiffFile(path) as file:
        ome, companion = read_ome_pixels(file, path)
        series = _described_series(file, faults)
        stacks = _series_stacks(series, ome, path) if series else _page_stacks(file, ome, path)
    if not stacks:
        raise ValueError("it holds no image")
    if faults:
        _warn(f"{path} is damaged, so slices or its pixel size may be missing: {faults[0]}")
    if absent := sum(len(stack.absent) for stack in stacks):
        _warn(f"{path} lacks {absent:,} of the slices that it describes: is a file missing?")
    if companion:
        return [replace(stack, companions=frozenset([companion])) for stack in stacks]
    return stacks


def _warn(message: str) -> None:
    warnings.warn(message, ContourWarning, stacklevel=3)


@contextmanager
def _capture_logged_errors() -> Iterator[list[str]]:
    """tifffile reads what it can of a file that was cut short, and tells only its log."""
    faults: list[str] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        # Newer versions log a tag that cannot be read as a mere warning.
        if record.levelno >= logging.ERROR or "TiffFileError" in record.getMessage():
            faults.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return "Missing data are zeroed" not in record.getMessage()  # they are left out

    log = logging.getLogger("tifffile")
    log.addFilter(note)
    try:
        yield faults
    finally:
        log.removeFilter(note)


def _is_image(page: TiffPage) -> bool:
    return bool(page.shape) and not (page.is_reduced or page.is_mask)


def _described_series(file: TiffFile, faults: list[str]) -> dict[int, TiffPageSeries]:
    """The series by their numbers, if metadata describe them and account for every page.

    Without metadata tifffile sorts pages by size, and takes any half-sized one for a pyramid.
    """
    try:
        listed = file.series
    except RuntimeError:  # a page differs from the few that tifffile compared
        return {}
    if not listed or listed[0].kind in ("generic", "uniform"):
        return {}
    kind = listed[0].kind
    if kind == "shaped" and len(listed) > 1 and all(len(s.shape) == 2 for s in listed):
        return {}  # appended one by one
    if kind in ("shaped", "imagej", "ome") and _has_other_pages(file, listed):
        faults.append("its description does not fit its pages, which are read one by one")
        return {}
    extras = () if kind in ("shaped", "ome") else _SLIDE_EXTRAS
    series = {n: s for n, s in enumerate(listed) if _is_image(s.keyframe) and s.name not in extras}
    return series or dict(enumerate(listed))


def _has_other_pages(file: TiffFile, listed: Sequence[TiffPageSeries]) -> bool:
    """Programs copy a description into a file of other pages, or add pages and leave it."""
    described: set[int] = set()
    for series in (level for one in listed for level in one.levels):
        if series.kind == "ome":
            described.update(p.index for p in series if p is not None and p.parent is file)
        elif not series.keyframe.is_subifd:
            first = series.keyframe.index
            count = 1 if series.is_truncated else series.size // series.keyframe.size
            described.update(range(first, first + min(count, len(file.pages))))
    others = set(range(len(file.pages))) - described
    return any(_is_image(file.pages[number].aspage()) for number in others)


def _series_stacks(
    series: dict[int, TiffPageSeries], ome: Sequence[Element], path: Path
) -> list[ImageStack]:
    stacks = []
    for number, one in series.items():
        stack = _series_stack(
            one, _series_axes(one), ome[number] if number < len(ome) else None, path
        )
        stacks.append(number_as_series(stack, number) if len(series) > 1 else stack)
    return stacks


def _page_stacks(file: TiffFile, ome: Sequence[Element], path: Path) -> list[ImageStack]:
    file.pages.useframes = False
    pages = [page.aspage() for page in file.pages]
    pages = list(filter(_is_image, pages)) or [page for page in pages if page.shape]
    stacks = []
    for _, like in groupby(pages, lambda page: (page.hash, page.resolution, _palette(page))):
        run = list(like)
        first, count = run[0], (len(run),) * (len(pages) > 1)
        axes = "I" * len(count) + first.axes
        series = TiffPageSeries(run, count + first.shape, first.dtype, axes, squeeze=False)
        size = {"SizeX": str(first.imagewidth), "SizeY": str(first.imagelength)}.items()
        fitting = next((pixels for pixels in ome if size <= pixels.attrib.items()), None)
        stack = _series_stack(series, axes, fitting, path)
        stacks.append(_number_by_page(stack, [page.index for page in run]) if count else stack)
    return stacks


def _palette(page: TiffPage) -> bytes:
    return b"" if page.colormap is None else page.colormap.tobytes()


def _number_by_page(stack: ImageStack, numbers: Sequence[int]) -> ImageStack:
    return replace(stack, numbering=lambda index: (numbers[index[0]], *index[1:]))


def _series_axes(series: TiffPageSeries) -> str:
    """The series' letters. Where tifffile wrote a bare array, its tags are its own guesses."""
    page, axes = series.keyframe, series.axes
    if series.kind != "shaped":
        return axes
    if '"axes"' in page.description and "Y" in axes and "X" in axes:
        interleaved = page.axes == "YXS" and series.shape[-1] == page.samplesperpixel
        return axes[:-1] + "S" if interleaved and axes.endswith("YXC") else axes
    if page.axes == "SYX":  # how it stores a stack of 3 or 4 slices
        return axes.replace("S", "Q")
    if page.samplesperpixel == 1 and not guess_axes(series.shape).endswith("YX"):
        return guess_axes(series.shape).replace("S", "C")
    return axes


def _series_stack(series: TiffPageSeries, axes: str, ome: Element | None, path: Path) -> ImageStack:
    page, shape = series.keyframe, series.shape
    if "S" in axes and (shape[axes.index("S")] == 1 or not samples_are_colours(page)):
        axes = axes.replace("S", "Q" if "C" in axes else "C")
    elif "S" in axes and (unused := count_unused_samples(page)):
        _warn(f"{path} has {unused} channels beside its colours, which are ignored")
    # A block is the least run of values that holds whole slices; a piece, whole blocks and pages.
    lead = min((axes.index(letter) for letter in "YXS" if letter in axes), default=0)
    block = math.prod(shape[lead:])
    piece = math.lcm(block, page.size)
    pieces = LastValueCache(partial(_decode_pages, series, piece // page.size))

    def take(key: ArrayKey) -> Pixels:
        number, start = divmod(_flat_index(key[:lead], shape) * block, piece)
        values: Pixels = pieces(number)[start : start + block].reshape(shape[lead:])[key[lead:]]
        return values

    stack = stack_from_axes(take, shape, series.dtype, axes, str(path))
    check_decoded_size(piece * series.dtype.itemsize, str(path))
    calibration, depth = read_spacing(page, ome)
    stack = replace(stack, clear_cache=pieces.clear_cache, calibration=calibration, depth=depth)
    stack = replace(stack, frame_interval=read_frame_interval(page, ome))
    return apply_photometric(
        _attach_slice_files(stack, series) if series.kind == "ome" else stack, page
    )


def _flat_index(index: ArrayKey, shape: SliceIndex) -> int:
    number = 0
    for position, size in zip(index, shape, strict=False):
        assert not isinstance(position, slice)
        number = number * size + position
    return number


def _attach_slice_files(stack: ImageStack, series: TiffPageSeries) -> ImageStack:
    """An OME series may be spread over several files, of which some may be missing."""
    names = [None if page is None else page.parent.filehandle.name for page in series]
    own = series.parent.filehandle.name if series.parent else None
    if set(names) == {own}:
        return stack
    each = len(stack) // len(names)
    held = {index: names[number // each] for number, index in enumerate(stack.indices())}
    others = frozenset(name for name in names if name and name != own)
    return replace(
        stack,
        slice_files={index: name for index, name in held.items() if name and others},
        companions=others,
        absent=frozenset(index for index, name in held.items() if name is None),
    )


def _decode_pages(series: TiffPageSeries, pages: int, piece: int) -> Pixels:
    parts = [_decode_page(series, number) for number in range(piece * pages, (piece + 1) * pages)]
    return parts[0] if pages == 1 else np.concatenate(parts)


def _decode_page(series: TiffPageSeries, number: int) -> Pixels:
    first = series.keyframe
    with _open_handle(first.parent) as handle:
        # ImageJ describes only the first page of a stack over 4 GB.
        if series.is_truncated:
            handle.seek(first.dataoffsets[0] + number * first.nbytes)
            return handle.read_array(first.parent.byteorder + series.dtype.char, first.size)
        page = series[number] if number < len(series) else None
    if page is None:
        if series.kind != "ome":
            raise ValueError("one of its pages is missing")
        return np.zeros(first.size, series.dtype)
    with _open_handle(page.parent):
        return page.asarray().ravel()


@contextmanager
def _open_handle(file: TiffFile) -> Iterator[tifffile.FileHandle]:
    """Files are open only while they are read, since a folder may hold thousands."""
    handle = file.filehandle
    with _FILE_LOCK:
        handle.open()
        try:
            yield handle
        finally:
            handle.close()
