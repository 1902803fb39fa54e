"""Contours from images on disk: one file, or a folder of them."""

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from ..core.data.contour import Contour
from ..core.errors import ContourError, ContourWarning
from ..core.runtime.parallel import Progress
from ..files import PathLike
from ..gathering import Parts
from ..images.anatomy import AnatomicalPlane
from ..images.calibration import PixelSize, checked_calibration
from ..images.channels import one_channel, without_ground
from ..images.folders import is_folder, open_images, some_of
from ..images.stack import ImageSlice, ImageStack
from .labels import Labels, checked_labels
from .options import MIN_SIZE, Border, Kind, Options
from .stacks import trace_slices


def contours_from_images(
    path: PathLike,
    *,
    kind: Kind = "auto",
    labels: Labels | None = None,
    parts: Parts | bool = False,
    channel: int | None = None,
    plane: AnatomicalPlane | None = None,
    level: float | None = None,
    dark: bool | None = None,
    border: Border = "open",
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
    options = Options(
        kind, level, dark, border, min_size, largest, smoothing, checked_labels(labels), parts
    )
    calibration = checked_calibration(pixel_size, units)
    stacks = open_images(path, name, plane)
    if aliases := {s.file: s.conceal(s.file) for s in stacks if s.conceal(s.file) != s.file}:
        _warn(
            f"the patient's name or id is kept out of the results, which call {some_of([*aliases])}"
            f" by the name{'s' * (len(aliases) > 1)} {some_of([*aliases.values()])}"
        )
    if plane and not any(stack.patient_plane((0,) * len(stack.sizes)) for stack in stacks):
        _warn(f"{path} holds no medical volume, so it was not cut into {plane} slices")
    if not with_companions and not is_folder(path):
        stacks = list(map(_own_slices, stacks))
    if channel is not None:
        stacks = [one_channel(stack, channel) for stack in stacks]
    slices = _slices(stacks, channel is None, is_folder(path))
    count = sum(map(len, stacks))
    return trace_slices(slices, count, str(path), options, calibration, executor, progress)


def _own_slices(stack: ImageStack) -> ImageStack:
    elsewhere = {index for index, holder in stack.holders.items() if holder != stack.file}
    return replace(stack, absent=stack.absent | elsewhere)


def _slices(stacks: Sequence[ImageStack], all_channels: bool, go_on: bool) -> Iterator[ImageSlice]:
    """In a folder, a file that turns out to be damaged spoils no other."""
    faults = []
    for stack in stacks:
        try:
            yield from (without_ground(stack) if all_channels else stack).slices()
        except ContourError as fault:
            faults.append(fault)
            if not go_on or len(faults) == len(stacks):
                raise faults[0] from fault.__cause__
    for message in dict.fromkeys(map(str, faults)):
        _warn(f"skipped: {message}")


def _warn(message: str) -> None:
    warnings.warn(message, ContourWarning, stacklevel=3)
