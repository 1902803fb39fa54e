"""The slices of an Image or Labels layer, with what its files say about them.

A layer has only pixels. The names of its images, the meaning of its axes and its place in a patient
come from the files that it was opened from, whether by this plugin or by napari's own reader.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import dask.array
import numpy as np
from dask.core import flatten, get_dependencies
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...core import IMAGE_PLANE, Contour, ContourError, ContourWarning, Notice, Provenance, warn
from ...images import (
    ImageCollection,
    ImageSlice,
    ImageStack,
    SliceIndex,
    as_patient_plane,
    drop_background_channel,
    format_slice_index,
    is_plain_folder,
    list_segment_names,
    open_image_file,
    open_images,
    select_channel,
    stack_from_array,
    unique_image_names,
)
from ...outlining import SliceInfo
from .frames import Frame, Plane, slice_axes_of
from .images import ImageSnapshot, collection_of, is_file_backed

_READ_TASK_PREFIX = "imread-"  # Dask names a task after its function


@dataclass(frozen=True)
class _Files:
    """The files behind a layer."""

    locate: Callable[[SliceIndex], tuple[ImageStack, SliceIndex]]  # a slice of the layer in them
    letters: str  # of all the layer's axes


class _FileSlice(NamedTuple):
    index_in_layer: SliceIndex
    stack: ImageStack
    index_in_stack: SliceIndex


class LayerSlices:
    """What a worker needs to get the same contours from a layer as the shell gets from its files.

    Labels that were painted over an image take their names and places from that image's files.
    """

    def __init__(self, layer: Image | Labels, viewer: ViewerModel, plane: Plane) -> None:
        self.snapshot, self.plane = ImageSnapshot(layer, viewer), plane
        owner = layer if _has_files(layer) else _image_under(layer, viewer)
        self._owns_files = owner is layer
        self._collection = collection_of(owner) if owner else None
        self._path = Path(owner.source.path) if owner and owner.source.path else None
        self._owner_data = owner.data if owner else None
        self._shape = _grid_shape(layer)

    @property
    def segment_names(self) -> list[str]:
        """The names that the files give to their labels."""
        return list_segment_names(self._collection.stacks) if self._collection else []

    def read(self, channel: int | None = None) -> tuple[Iterator[ImageSlice], int]:
        """The slices, each read when it is reached, and their number."""
        data, ndim = self.snapshot.stack(self.plane), len(self._shape)
        files = self._find_files()
        letters = self._slice_letters(files)
        image_axes = "YXS" if len(data.shape) > ndim else "YX"
        axes = (letters or "Q" * (ndim - 2)) + image_axes
        shown = replace(stack_from_array(data, "the image", axes), axes=letters)
        if files is None or self.plane != IMAGE_PLANE:
            shown = _select_channels(shown, channel)
            slices = shown.slices()
            if files is not None and files.letters[self.plane[0]] == "Z":
                slices = map(partial(_place_reslice, files, self.plane), slices)
            return slices, len(shown)

        select_channels = cache(partial(_select_channels, channel=channel))
        wanted = []
        for index in shown.indices():
            stack, at = files.locate(index)
            if self._owns_files:
                stack = select_channels(stack)
            if at not in stack.absent:
                wanted.append(_FileSlice(index, stack, at))
        from_disk = self._owns_files and is_file_backed(data)
        return self._read_file_slices(wanted, shown, from_disk, channel), len(wanted)

    def describe_slices(self) -> tuple[str, Callable[[SliceIndex], SliceInfo]]:
        """The letters of the axes that number the slices, and a function that describes a slice."""
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            files = self._find_files()
        letters = self._slice_letters(files)
        height, width = (self._shape[axis] for axis in self.plane)

        def describe(index: SliceIndex) -> SliceInfo:
            title = format_slice_index(index) or self.snapshot.name
            if files is None or self.plane != IMAGE_PLANE:
                provenance = Provenance(
                    axes=letters, plane=self.plane, image_height=height, image_width=width
                )
                return SliceInfo(title, provenance, (height, width))
            stack, at = files.locate(index)
            return SliceInfo(
                stack.title(at) if self._uses_file_names else title,
                replace(stack.provenance(at), axes=letters),
                (stack.slice_shape[0], stack.slice_shape[1]),
            )

        return letters, describe

    def _slice_letters(self, files: _Files | None) -> str:
        """The letters of the axes that number the slices; empty if they are not known."""
        if files is None:
            return ""
        axes = slice_axes_of(self.plane, len(self._shape))
        # If the viewer's axes are rolled, the file's Y or X is among them.
        return re.sub("[YX]", "Q", "".join(files.letters[axis] for axis in axes))

    @cached_property
    def _uses_file_names(self) -> bool:
        """A lone file's name is the layer's, and is not repeated in every contour's."""
        path = self._collection.path if self._collection else self._path
        return _is_stacked(self._owner_data) or (path is not None and is_plain_folder(path))

    def _read_file_slices(
        self, wanted: list[_FileSlice], shown: ImageStack, from_disk: bool, channel: int | None
    ) -> Iterator[ImageSlice]:
        """Slices that the files describe, with their pixels from the files or from the layer."""
        for stack, its_slices in groupby(wanted, lambda one: one.stack):
            for index, _, at in its_slices:
                # A folder's layer pads small images, which would hide where their border cuts.
                height, width = stack.slice_shape[:2]
                pixels = stack.read(at) if from_disk else shown.read(index)[:height, :width]
                if channel is not None and pixels.ndim == 3:
                    pixels = pixels[..., channel]
                yield ImageSlice(
                    pixels,
                    stack.title(at) if self._uses_file_names else shown.title(index),
                    index,
                    provenance=replace(stack.provenance(at), axes=shown.axes),
                    label_names=stack.label_names if self._owns_files else None,
                )
            stack.clear_cache()

    def _find_files(self) -> _Files | None:
        """The layer's files, if it has any and its slices are still theirs."""
        if self._collection is not None:
            self._warn_if_unscaled(self._collection.stacks)
            return _Files(self._collection.source_of, f"{self._collection.stack.axis_letters}YX")

        # napari's own reader gives the layer a first axis for the files, if there are several.
        paths = stacked_files(self._owner_data)
        file_axis = (len(paths),) if paths else ()
        stacks = _open_one_stack_each(paths, self._path)
        # It takes the size of the slices from the first file.
        if not stacks or stacks[0].slice_shape[:2] != self._shape[-2:]:
            return None
        for stack in stacks:
            # It leaves a medical volume's axes as they are stored, where ours are turned.
            if (*file_axis, *stack.sizes) != self._shape[:-2] or stack.first_patient_plane:
                return None
        self._warn_if_unscaled(stacks)
        letters = f"{stacks[0].axis_letters}YX"
        if paths:
            return _Files(lambda index: (stacks[index[0]], index[1:]), f"I{letters}")
        return _Files(lambda index: (stacks[0], index), letters)

    def _warn_if_unscaled(self, stacks: Sequence[ImageStack]) -> None:
        frame, name = self.snapshot.frame, self.snapshot.name
        is_unscaled = np.allclose(np.linalg.norm(frame.matrix[:, -3:-1], axis=0), 1)
        if is_unscaled and not frame.units[-1] and any(stack.calibration for stack in stacks):
            message = (
                f"the contours are in pixels, because the layer {name!r} lacks the pixel size that "
                "its files give. To apply that, press 'From a file' or 'From a folder'"
            )
            warn(Notice("layer-lacks-pixel-size", message, items=[name]))


def collection_under(layer: Layer, viewer: ViewerModel) -> ImageCollection | None:
    """The files of the topmost image whose pixels are the coordinates of a drawn layer."""
    for other in reversed(viewer.layers):
        is_under = isinstance(other, Image | Labels) and _coincide(other, layer)
        if is_under and (collection := collection_of(other)):
            return collection
    return None


def attach_provenance(collection: ImageCollection | None, contour: Contour) -> Contour:
    """A contour that was drawn by hand, with the provenance of the slice under it."""
    if collection is None or contour.provenance.image or contour.provenance.plane != IMAGE_PLANE:
        return contour
    if not all(
        0 <= at < size for at, size in zip(contour.slice, collection.stack.sizes, strict=True)
    ):
        return contour
    stack, at = collection.source_of(contour.slice)
    return replace(
        contour, provenance=replace(stack.provenance(at), axes=collection.stack.axis_letters)
    )


def _coincide(layer: Layer, other: Layer) -> bool:
    """Whether two layers have the same data coordinates."""
    return layer.ndim == other.ndim and np.allclose(Frame.of(layer).matrix, Frame.of(other).matrix)


def _has_files(layer: Image | Labels) -> bool:
    read_by_napari = layer.source.reader_plugin == "napari" and bool(layer.source.path)
    return collection_of(layer) is not None or read_by_napari or _is_stacked(layer.data)


def _grid_shape(layer: Image | Labels) -> SliceIndex:
    return tuple((layer.data[0] if layer.multiscale else layer.data).shape[: layer.ndim])


def _select_channels(stack: ImageStack, channel: int | None) -> ImageStack:
    return drop_background_channel(stack) if channel is None else select_channel(stack, channel)


def _image_under(layer: Image | Labels, viewer: ViewerModel) -> Image | Labels | None:
    """For painted labels, the only layer from files that has the same pixels in the same places."""
    if not isinstance(layer, Labels):
        return None
    alike = [
        other
        for other in viewer.layers
        if isinstance(other, Image | Labels)
        and _has_files(other)
        and _grid_shape(other) == _grid_shape(layer)
        and _coincide(other, layer)
    ]
    return alike[0] if len(alike) == 1 else None


def _open_one_stack_each(stacked: Sequence[Path], lone: Path | None) -> list[ImageStack]:
    """The stack in each of the stacked files, or else in the lone one; none if any has several."""
    names = unique_image_names(stacked)
    try:
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            files = [open_image_file(path, names[path]) for path in stacked]
            if not files and lone:
                files = [open_images(lone)]
    except (ContourError, OSError):  # a format that only another reader knows
        return []
    if any(len(stacks) != 1 for stacks in files):
        return []
    return [stacks[0] for stacks in files]


def _place_reslice(files: _Files, plane: Plane, image: ImageSlice) -> ImageSlice:
    """A slice whose rows run along Z, with its place in the patient."""
    ndim = len(image.slice) + 2
    first_voxel = np.zeros(ndim, dtype=int)
    first_voxel[slice_axes_of(plane, ndim)] = image.slice
    stack, at = files.locate(tuple(first_voxel[:-2].tolist()))
    provenance = replace(image.provenance, image=stack.image(at))
    stored_plane = stack.patient_plane(at)
    if stored_plane and stack.calibration:
        origin, down, right = np.array(stored_plane)
        # Its rows lead from the first stored slice to the second, and its columns lie within them.
        along_z = np.array(stack.patient_plane((*at[:-1], 1)))[0] - origin
        along_columns = right if plane[1] == -1 else down
        origin += (first_voxel[-2:] * stack.calibration.pixel_size) @ [down, right]
        place = as_patient_plane(origin, along_z / np.linalg.norm(along_z), along_columns)
        provenance = replace(provenance, patient_plane=place)
    return replace(image, provenance=provenance, label_names=stack.label_names)


def stacked_files(data: Any) -> list[Path]:
    """The files that napari's own reader has stacked into an array; none if they are not known.

    A layer's `source` names only the first of several files, and is lost when the layer is
    converted to labels. The only record of the others is the array's task graph, which holds a
    call of `imread` for each. Neither napari nor Dask promises that, so a test checks it.
    """
    if not _is_stacked(data):
        return []
    graph, paths = dict(data.dask), []
    for key in flatten(data.__dask_keys__()):
        # Follow each chunk back, through steps such as stacking and casting, to what reads it.
        while not str(key).startswith(_READ_TASK_PREFIX):
            dependencies = get_dependencies(graph, key)
            if len(dependencies) != 1:
                break
            (key,) = dependencies
        task = graph[key]  # a tuple of a function and its arguments, or in newer versions a Task
        arguments = task[1:] if isinstance(task, tuple) else getattr(task, "args", ())
        if len(arguments) != 1 or not isinstance(arguments[0], str):
            return []
        paths.append(Path(arguments[0]))
    return paths


def _is_stacked(data: Any) -> bool:
    """Whether an array is read from a file for each index of its first axis."""
    return (
        isinstance(data, dask.array.Array)
        and data.npartitions == data.numblocks[0] == len(data)
        and any(str(name).startswith(_READ_TASK_PREFIX) for name in data.dask.layers)
    )
