"""DICOM frames as stacks: slices by their positions in the patient, and projections in order."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.arrays import Floats
from ...anatomy import AnatomicalPlane, SliceOrientation, Volume, slice_volume
from ...limits import check_decoded_size
from ...stack import (
    Calibration,
    ImageStack,
    LastValueCache,
    Pixels,
    SliceIndex,
    axis_if_several,
    number_as_series,
)
from .headers import DicomFrame, read_frames
from .pixels import read_frame_pixels, read_whole_file

POSITION_TOLERANCE = 1e-3  # in mm; frames that are closer than this lie in the same place
SPACING_TOLERANCE = 0.05  # how far a slice may lie from an even grid, as a share of the step

_FrameReader = Callable[[DicomFrame], Pixels]


def open_stacks(path: Path, plane: AnatomicalPlane | None) -> list[ImageStack]:
    return stacks_from_frames(read_frames(path), plane, str(path))


def series_key(frames: Sequence[DicomFrame]) -> Hashable:
    """What a file has in common with the other slices of its series; None if it stands alone."""
    if len(frames) > 1 or frames[0].position is None or frames[0].segment:
        return None
    return frames[0].series, _geometry(frames[0])


def stacks_from_frames(
    frames: Sequence[DicomFrame], plane: AnatomicalPlane | None, source: str
) -> list[ImageStack]:
    """A stack for each orientation among the frames, and for each segment of a segmentation."""
    files = LastValueCache(read_whole_file)
    anonymize = frames[0].anonymize

    def read(frame: DicomFrame) -> Pixels:
        return read_frame_pixels(files(frame.path), frame)

    if any(frame.position is None for frame in frames):
        stack = _projection_stack(frames, read)
        return [replace(stack, clear_cache=files.clear_cache, anonymize=anonymize)]
    by_geometry = defaultdict(list)
    for frame in frames:
        by_geometry[_geometry(frame)].append(frame)
    stacks = []
    for number, alike in enumerate(by_geometry.values()):
        for segment in dict.fromkeys(frame.segment for frame in alike):
            stack = _volume_stack(alike, segment, read, files.clear_cache, plane, source)
            stack = replace(stack, anonymize=anonymize)
            stacks.append(number_as_series(stack, number) if len(by_geometry) > 1 else stack)
    return stacks


def _geometry(frame: DicomFrame) -> Hashable:
    """What frames must share to form one volume: their size, directions and pixel size."""
    assert frame.directions is not None
    sizes = frame.calibration.pixel_size if frame.calibration else ()
    return frame.shape, *np.round(frame.directions, 2).flat, *np.round(sizes, 4)


def _projection_stack(frames: Sequence[DicomFrame], read: _FrameReader) -> ImageStack:
    """Frames that have no position, such as radiographs or a cine run, in their stored order."""
    first = frames[0]
    orientation = SliceOrientation()
    if first.directions is not None:
        orientation = SliceOrientation.from_directions(*first.directions)
    calibration = first.calibration
    if calibration:
        calibration = Calibration(
            orientation.order_axes(*calibration.pixel_size), calibration.units
        )
    sizes = axis_if_several(len(frames))
    letter = "T" if first.is_cine else "I"
    return ImageStack(
        sizes=sizes,
        slice_shape=(*orientation.order_axes(*first.shape[:2]), *first.shape[2:]),
        dtype=first.dtype,
        read=lambda index: orientation.apply(read(frames[index[0] if index else 0])),
        axes=letter if sizes else "",
        frame_interval=first.interval,
        calibration=calibration,
    )


def _volume_stack(
    frames: Sequence[DicomFrame],
    segment: tuple[int, str] | None,
    read: _FrameReader,
    clear_file_cache: Callable[[], None],
    plane: AnatomicalPlane | None,
    source: str,
) -> ImageStack:
    """Parallel frames as a volume. Frames in the same place are time points."""
    first = frames[0]
    assert first.directions is not None
    normal = np.cross(*first.directions[::-1])
    places = _group_by_position(frames, normal)
    origins = np.array([place[0].position for place in places])
    grid = [[frame for frame in place if frame.segment == segment] for place in places]
    n_times = max(map(len, grid))
    step = (origins[-1] - origins[0]) / (len(places) - 1) if len(places) > 1 else normal
    deviations = origins - origins[0] - np.outer(np.arange(len(places)), step)
    # A segmentation leaves out its empty frames, so it is complete without them.
    is_complete = bool(segment) or all(len(place) == n_times for place in grid)
    is_even = is_complete and np.abs(deviations).max() <= SPACING_TOLERANCE * np.linalg.norm(step)
    dtype = np.result_type(*{frame.dtype for frame in frames})
    if segment:
        dtype = np.min_scalar_type(segment[0])

    def read_stored(time: int, place: int) -> Pixels:
        if time >= len(grid[place]):
            return np.zeros(first.shape, dtype)
        pixels = read(grid[place][time])
        if not segment:
            return pixels
        # A fractional segmentation counts where it is over half its highest value.
        return np.where(pixels > pixels.max() / 2, segment[0], 0).astype(dtype)

    def read_volume(time: int) -> Pixels:
        check_decoded_size(len(grid) * int(np.prod(first.shape)) * dtype.itemsize, source)
        voxels = np.empty((len(grid), *first.shape), dtype)
        for place in range(len(grid)):
            voxels[place] = read_stored(time, place)
        return voxels

    volumes = LastValueCache(read_volume)

    def read_slice(index: SliceIndex, axis: int, at: int) -> Pixels:
        time = index[0] if index else 0
        return np.asarray(volumes(time).take(at, axis) if axis else read_stored(time, at), dtype)

    def clear_caches() -> None:
        clear_file_cache()
        volumes.clear_cache()

    in_mm = first.calibration is not None and bool(first.calibration.units)
    spacing = first.calibration.pixel_size if first.calibration else (1.0, 1.0)
    steps = np.array([step, *(first.directions * np.array(spacing)[:, None])])
    volume = Volume(
        shape=(len(grid), *first.shape[:2]),
        steps=steps,
        position=lambda voxel: origins[int(voxel[0])] + voxel[1:] @ steps[1:],
        read_slice=read_slice,
        dtype=dtype,
        samples=first.shape[2:],
        sizes=axis_if_several(n_times),
        axes="T" if n_times > 1 else "",
        only_across=None if is_even and in_mm else 0,
    )
    stack = replace(slice_volume(volume, plane, source), clear_cache=clear_caches)
    if not in_mm and stack.calibration:  # then only the pixels' aspect ratio is known
        height, width = stack.calibration.pixel_size
        aspect = None if height == width else Calibration((height, width), "")
        stack = replace(stack, calibration=aspect, depth=None, patient_plane=lambda _: None)
    return replace(stack, label_names=dict([segment])) if segment else stack


def _group_by_position(frames: Sequence[DicomFrame], normal: Floats) -> list[list[DicomFrame]]:
    """The frames at each position along the normal, in their order in time."""
    depths = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(depths, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(depths[order]) > POSITION_TOLERANCE) + 1)
    return [sorted((frames[i] for i in run), key=lambda frame: frame.time) for run in runs]
