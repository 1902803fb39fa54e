"""TIFF files: series with the axes that their metadata give, or else page by page."""

import logging
import math
import re
import threading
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

from ...core.notices import Notice, warn
from ...core.text import format_count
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
    """A stack for each series, or for each run of similar pages."""
    with _capture_logged_errors() as problems, TiffFile(path) as file:
        ome, companion = read_ome_pixels(file, path)
        series = _described_series(file, problems)
        stacks = _series_stacks(series, ome, path) if series else _page_stacks(file, ome, path)
    if not stacks:
        raise ValueError("it holds no image")
    if problems:
        message = f"the file is damaged, so slices or the pixel size may be missing: {problems[0]}"
        warn(Notice("damaged-tiff", message, source=str(path)), stacklevel=2)
    if absent := sum(len(stack.absent) for stack in stacks):
        message = (
            f"the file lacks {absent:,} of the slices that it lists. Another file may be missing"
        )
        warn(Notice("missing-slices", message, source=str(path)), stacklevel=2)
    if companion:
        return [replace(stack, companions=frozenset([companion])) for stack in stacks]
    return stacks


@contextmanager
def _capture_logged_errors() -> Iterator[list[str]]:
    """Collect the errors that tifffile logs in this thread.

    It reads what it can of a damaged file, and reports the damage in no other way.
    """
    problems: list[str] = []
    thread = threading.get_ident()

    def inspect(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        # Newer versions log a tag that cannot be read as a mere warning.
        if record.levelno >= logging.ERROR or "TiffFileError" in record.getMessage():
            problems.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        # Missing slices are left out here, and not zeroed, so that message would mislead.
        return "Missing data are zeroed" not in record.getMessage()

    log = logging.getLogger("tifffile")
    log.addFilter(inspect)
    try:
        yield problems
    finally:
        log.removeFilter(inspect)


def _is_image(page: TiffPage) -> bool:
    return bool(page.shape) and not (page.is_reduced or page.is_mask)


def _described_series(file: TiffFile, problems: list[str]) -> dict[int, TiffPageSeries]:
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
        problems.append("its description does not fit its pages, which are read one by one")
        return {}
    extras = () if kind in ("shaped", "ome") else _SLIDE_EXTRAS
    series = {n: s for n, s in enumerate(listed) if _is_image(s.keyframe) and s.name not in extras}
    return series or dict(enumerate(listed))


def _has_other_pages(file: TiffFile, listed: Sequence[TiffPageSeries]) -> bool:
    """Whether the file has images that its description does not cover.

    Programs copy a description into a file of other pages, or add pages without updating it.
    """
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
        metadata = ome[number] if number < len(ome) else None
        stack = _series_stack(one, _series_axes(one), metadata, path)
        stacks.append(number_as_series(stack, number) if len(series) > 1 else stack)
    return stacks


def _page_stacks(file: TiffFile, ome: Sequence[Element], path: Path) -> list[ImageStack]:
    """A stack for each run of pages with the same layout, resolution and palette."""
    file.pages.useframes = False
    pages = [page.aspage() for page in file.pages]
    pages = list(filter(_is_image, pages)) or [page for page in pages if page.shape]
    stacks = []
    for _, similar in groupby(pages, lambda page: (page.hash, page.resolution, _palette(page))):
        run = list(similar)
        first = run[0]
        axes, shape = first.axes, first.shape
        if len(pages) > 1:
            axes, shape = f"I{axes}", (len(run), *shape)
        series = TiffPageSeries(run, shape, first.dtype, axes, squeeze=False)
        size = {"SizeX": str(first.imagewidth), "SizeY": str(first.imagelength)}.items()
        fitting = next((pixels for pixels in ome if size <= pixels.attrib.items()), None)
        stack = _series_stack(series, axes, fitting, path)
        if len(pages) > 1:
            stack = _number_by_page(stack, [page.index for page in run])
        stacks.append(stack)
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
        message = f"only the colours were used, and not the {format_count(unused, 'extra channel')}"
        warn(Notice("unused-channels", message, source=str(path)), stacklevel=2)
    # Seen as one flat array, the series consists of blocks: the shortest runs of values that hold
    # whole slices. It is decoded in pieces: the shortest runs that hold whole blocks and pages.
    n_leading = min((axes.index(letter) for letter in "YXS" if letter in axes), default=0)
    block = math.prod(shape[n_leading:])
    piece = math.lcm(block, page.size)
    pieces = LastValueCache(partial(_decode_pages, series, piece // page.size))

    def take(key: ArrayKey) -> Pixels:
        number, start = divmod(_flat_index(key[:n_leading], shape) * block, piece)
        values: Pixels = pieces(number)[start : start + block].reshape(shape[n_leading:])[
            key[n_leading:]
        ]
        return values

    stack = stack_from_axes(take, shape, series.dtype, axes, str(path))
    check_decoded_size(piece * series.dtype.itemsize, str(path))
    calibration, depth = read_spacing(page, ome)
    stack = replace(
        stack,
        clear_cache=pieces.clear_cache,
        calibration=calibration,
        depth=depth,
        frame_interval=read_frame_interval(page, ome),
    )
    if series.kind == "ome":
        stack = _attach_slice_files(stack, series)
    return apply_photometric(stack, page)


def _flat_index(index: ArrayKey, shape: SliceIndex) -> int:
    """The row-major position of an index into the first axes of `shape`."""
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
    per_page = len(stack) // len(names)
    files = {index: names[number // per_page] for number, index in enumerate(stack.indices())}
    others = frozenset(name for name in names if name and name != own)
    return replace(
        stack,
        slice_files={index: name for index, name in files.items() if name and others},
        companions=others,
        absent=frozenset(index for index, name in files.items() if name is None),
    )


def _decode_pages(series: TiffPageSeries, pages: int, piece: int) -> Pixels:
    """The values of one piece, which is `pages` pages long, as a flat array."""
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
