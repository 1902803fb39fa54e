"""DICOM frames as stacks: in a patient by their positions, and projections in their order."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.arrays import Floats
from ...anatomy import AnatomicalPlane, View, Volume, volume_stack
from ...calibration import Calibration
from ...limits import check_bytes
from ...stack import ImageStack, Index, LastRead, Pixels, in_series
from .frames import Frame, read_frames
from .pixels import frame_pixels, whole_file

SAME_PLACE = 1e-3  # mm
EVEN = 0.05  # of the step between slices: how far one may lie from where even steps put it

_Read = Callable[[Frame], Pixels]


def open_stacks(path: Path, plane: AnatomicalPlane | None) -> list[ImageStack]:
    return stacks_of(read_frames(path), plane, str(path))


def series_key(frames: Sequence[Frame]) -> Hashable:
    """What a file has in common with the other slices of its series; None if it stands alone."""
    if len(frames) > 1 or frames[0].position is None or frames[0].segment:
        return None
    return frames[0].series, _geometry(frames[0])


def stacks_of(frames: Sequence[Frame], plane: AnatomicalPlane | None, who: str) -> list[ImageStack]:
    """A stack for each orientation among the frames, and for each segment of a segmentation."""
    files, conceal = LastRead(whole_file), frames[0].conceal

    def read(frame: Frame) -> Pixels:
        return frame_pixels(files(frame.path), frame)

    if any(frame.position is None for frame in frames):
        return [replace(_projections(frames, read), forget=files.forget, conceal=conceal)]
    alike = defaultdict(list)
    for frame in frames:
        alike[_geometry(frame)].append(frame)
    stacks = []
    for number, some in enumerate(alike.values()):
        for segment in dict.fromkeys(frame.segment for frame in some):
            stack = replace(_slices(some, segment, read, files.forget, plane, who), conceal=conceal)
            stacks.append(in_series(stack, number) if len(alike) > 1 else stack)
    return stacks


def _geometry(frame: Frame) -> Hashable:
    assert frame.directions is not None
    sizes = frame.calibration.pixel_size if frame.calibration else ()
    return frame.shape, *np.round(frame.directions, 2).flat, *np.round(sizes, 4)


def _projections(frames: Sequence[Frame], read: _Read) -> ImageStack:
    first = frames[0]
    view = View(False, 1, 1) if first.directions is None else View.of(*first.directions)
    calibration = first.calibration
    sizes = (len(frames),) * (len(frames) > 1)
    return ImageStack(
        sizes=sizes,
        slice_shape=(*view.ordered(*first.shape[:2]), *first.shape[2:]),
        dtype=first.dtype,
        read=lambda index: view.shown(read(frames[index[0] if index else 0])),
        axes=("T" if first.is_cine else "I") * len(sizes),
        frame_interval=first.interval,
        calibration=calibration
        and Calibration(view.ordered(*calibration.pixel_size), calibration.units),
    )


def _slices(
    frames: Sequence[Frame],
    segment: tuple[int, str] | None,
    read: _Read,
    forget: Callable[[], None],
    plane: AnatomicalPlane | None,
    who: str,
) -> ImageStack:
    first = frames[0]
    assert first.directions is not None
    normal = np.cross(*first.directions[::-1])
    places = _by_place(frames, normal)
    origins = np.array([place[0].position for place in places])
    grid = [[frame for frame in place if frame.segment == segment] for place in places]
    times = max(map(len, grid))
    step = (origins[-1] - origins[0]) / (len(places) - 1) if len(places) > 1 else normal
    misses = origins - origins[0] - np.outer(np.arange(len(places)), step)
    is_whole = bool(segment) or all(len(place) == times for place in grid)
    is_even = is_whole and np.abs(misses).max() <= EVEN * np.linalg.norm(step)
    dtype = np.result_type(*{frame.dtype for frame in frames})
    if segment:
        dtype = np.min_scalar_type(segment[0])

    def stored(time: int, place: int) -> Pixels:
        if time >= len(grid[place]):
            return np.zeros(first.shape, dtype)
        pixels = read(grid[place][time])
        # A fractional segmentation counts where it is over half its highest value.
        return (pixels > pixels.max() / 2) * dtype.type(segment[0]) if segment else pixels

    def whole(time: int) -> Pixels:
        check_bytes(len(grid) * int(np.prod(first.shape)) * dtype.itemsize, who)
        voxels = np.empty((len(grid), *first.shape), dtype)
        for place in range(len(grid)):
            voxels[place] = stored(time, place)
        return voxels

    volumes = LastRead(whole)

    def cut(index: Index, axis: int, at: int) -> Pixels:
        time = index[0] if index else 0
        return np.asarray(volumes(time).take(at, axis) if axis else stored(time, at), dtype)

    def forget_all() -> None:
        forget()
        volumes.forget()

    in_mm = first.calibration and first.calibration.units
    spacing = first.calibration.pixel_size if first.calibration else (1.0, 1.0)
    steps = np.array([step, *(first.directions * np.array(spacing)[:, None])])
    volume = Volume(
        shape=(len(grid), *first.shape[:2]),
        steps=steps,
        position=lambda voxel: origins[int(voxel[0])] + voxel[1:] @ steps[1:],
        cut=cut,
        dtype=dtype,
        samples=first.shape[2:],
        sizes=(times,) * (times > 1),
        axes="T" * (times > 1),
        only_across=None if is_even and in_mm else 0,
    )
    stack = replace(volume_stack(volume, plane, who), forget=forget_all)
    if not in_mm and stack.calibration:
        height, width = stack.calibration.pixel_size
        aspect = None if height == width else Calibration((height, width), "")
        stack = replace(stack, calibration=aspect, depth=None, patient_plane=lambda _: None)
    return replace(stack, label_names=dict([segment])) if segment else stack


def _by_place(frames: Sequence[Frame], normal: Floats) -> list[list[Frame]]:
    """The frames at each position along the normal, in their order in time."""
    heights = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(heights, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > SAME_PLACE) + 1)
    return [sorted((frames[i] for i in run), key=lambda frame: frame.time) for run in runs]
