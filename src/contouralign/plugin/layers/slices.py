"""MERGED: write one docstring.

The files that napari's own reader has stacked into a layer.

A layer's `source` names only the first of several files, and is lost when the layer is converted
to labels. Its lazy array still holds a call of `imread` for each.

A layer's slices, with what the files that it was opened from know of them.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
from dask.core import flatten, get_dependencies
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...core.data.contour import Contour
from ...core.data.provenance import IMAGE_PLANE, Provenance
from ...core.errors import ContourError, ContourWarning
from ...images.anatomy import as_patient_plane
from ...images.axes import drop_background_channel, select_channel, stack_from_array
from ...images.collection import ImageCollection
from ...images.image_files import is_plain_folder, open_image_file, open_images, unique_image_names
from ...images.stack import ImageSlice, ImageStack, SliceIndex
from ...outlining.annotation.slice_images import SliceInfo
from .frames import Frame, Plane, slice_axes_of
from .images import ImageSnapshot, collection_of, is_file_backed

_READING = "imread-"  # dask names a task after its function


def is_stacked(data: Any) -> bool:
    """Whether an array is read from a file for each index of its first axis."""
    return (
        isinstance(data, dask.array.Array)
        and data.npartitions == data.numblocks[0] == len(data)
        and any(str(name).startswith(_READING) for name in data.dask.layers)
    )


def stacked_files(data: Any) -> list[Path]:
    """Those files, in the array's order; none if that cannot be told."""
    if not is_stacked(data):
        return []
    graph, paths = dict(data.dask), []
    for key in flatten(data.__dask_keys__()):
        while not str(key).startswith(_READING) and len(needs := get_dependencies(graph, key)) == 1:
            (key,) = needs
        task = graph[key]
        arguments = task[1:] if isinstance(task, tuple) else getattr(task, "args", ())
        if len(arguments) != 1 or not isinstance(arguments[0], str):
            return []
        paths.append(Path(arguments[0]))
    return paths


_Source = Callable[[SliceIndex], tuple[ImageStack, SliceIndex]]
_Page = tuple[
    SliceIndex, ImageStack, SliceIndex
]  # a slice of the layer, its file, and its index there


class LayerSlices:
    """What a worker needs to trace a layer as the shell would trace its files.

    Labels that were painted over an image take their names and places from that image's files.
    """

    def __init__(self, layer: Image | Labels, viewer: ViewerModel, plane: Plane) -> None:
        self.picture, self.plane = ImageSnapshot(layer, viewer), plane
        owner = layer if _has_files(layer) else _image_under(layer, viewer)
        self._is_own = owner is layer
        self._album = collection_of(owner) if owner else None
        self._path = Path(owner.source.path) if owner and owner.source.path else None
        self._stacked = owner.data if owner else None
        self._shape = _grid_shape(layer)

    def read(self, channel: int | None = None) -> tuple[Iterator[ImageSlice], int]:
        """The slices, each read when it is reached, and their number."""
        data, ndim = self.picture.stack(self.plane), len(self._shape)
        source, letters = self._source() or (None, "")
        known = self._across(letters)
        axes = (known or "Q" * (ndim - 2)) + "YXS"[: len(data.shape) - ndim + 2]
        shown = replace(stack_from_array(data, "the image", axes), axes=known)
        if source is None or self.plane != IMAGE_PLANE:
            shown = _select_channels(shown, channel)
            slices = shown.slices()
            if source is not None and letters[self.plane[0]] == "Z":
                slices = map(partial(_place_reslice, source, self.plane), slices)
            return slices, len(shown)
        chosen = cache(
            partial(_select_channels, channel=channel) if self._is_own else lambda part: part
        )
        pages = [(index, *source(index)) for index in shown.indices()]
        pages = [(i, chosen(part), at) for i, part, at in pages if at not in chosen(part).absent]
        is_as_filed = self._is_own and is_file_backed(data)
        return self._of_files(pages, shown, is_as_filed, channel), len(pages)

    def pages(self) -> tuple[str, Callable[[SliceIndex], SliceInfo]]:
        """The letters of the axes that number the slices, and what describes one unread."""
        with warnings.catch_warnings(action="ignore", category=ContourWarning):
            source, letters = self._source() or (None, "")
        known = self._across(letters)
        height, width = (self._shape[axis] for axis in self.plane)

        def page(index: SliceIndex) -> SliceInfo:
            title = f"slice {'-'.join(map(str, index))}" if index else self.picture.name
            if source is None or self.plane != IMAGE_PLANE:
                sizes: dict[str, Any] = {"image_height": height, "image_width": width}
                return SliceInfo(
                    title, Provenance(axes=known, plane=self.plane, **sizes), (height, width)
                )
            part, at = source(index)
            return SliceInfo(
                part.title(at) if self._are_named else title,
                replace(part.provenance(at), axes=known),
                (part.slice_shape[0], part.slice_shape[1]),
            )

        return known, page

    def _across(self, letters: str) -> str:
        """Of all axes' letters, those that number the slices. In a rolled stack Y or X does."""
        axes = slice_axes_of(self.plane, len(self._shape)) if letters else []
        return re.sub("[YX]", "Q", "".join(letters[axis] for axis in axes))

    @cached_property
    def _are_named(self) -> bool:
        # A lone file's name is the layer's, and is not repeated in every contour's.
        path = self._album.path if self._album else self._path
        return is_stacked(self._stacked) or (path is not None and is_plain_folder(path))

    def _of_files(
        self, pages: list[_Page], shown: ImageStack, is_as_filed: bool, channel: int | None
    ) -> Iterator[ImageSlice]:
        for part, its_pages in groupby(pages, lambda page: page[1]):
            for index, _, at in its_pages:
                # A folder's layer pads small images, which would hide where their border cuts.
                height, width = part.slice_shape[:2]
                pixels = part.read(at) if is_as_filed else shown.read(index)[:height, :width]
                yield ImageSlice(
                    pixels[..., channel] if channel is not None and pixels.ndim == 3 else pixels,
                    part.title(at) if self._are_named else shown.title(index),
                    index,
                    provenance=replace(part.provenance(at), axes=shown.axes),
                    label_names=part.label_names if self._is_own else None,
                )
            part.clear_cache()

    def _source(self) -> tuple[_Source, str] | None:
        """From a slice of the layer to that of a file, and the letters of the layer's axes."""
        if self._album is not None:
            self._check_scale(self._album.stacks)
            return self._album.source_of, f"{self._album.stack.axis_letters}YX"
        paths = stacked_files(self._stacked)
        lead = (len(paths),) if paths else ()
        try:
            with warnings.catch_warnings(action="ignore", category=ContourWarning):
                names = unique_image_names(paths)
                files = [open_image_file(path, names[path]) for path in paths]
                files = files or ([open_images(self._path)] if self._path else [])
        except (ContourError, OSError):  # a format that only another reader knows
            return None
        parts = [part for stacks in files for part in stacks]
        if not parts or len(parts) != len(files):
            return None
        # napari leaves axes as they are stored, and takes a stack's size from its first file.
        if parts[0].slice_shape[:2] != self._shape[-2:] or any(
            (*lead, *part.sizes) != self._shape[:-2] or part.patient_plane((0,) * len(part.sizes))
            for part in parts
        ):
            return None
        self._check_scale(parts)
        letters = f"{'I' * len(lead)}{parts[0].axis_letters}YX"
        return lambda index: (parts[index[0] if lead else 0], index[len(lead) :]), letters

    def _check_scale(self, parts: Sequence[ImageStack]) -> None:
        frame = self.picture.frame
        is_unscaled = np.allclose(np.linalg.norm(frame.matrix[:, -3:-1], axis=0), 1)
        if is_unscaled and not frame.units[-1] and any(p.calibration for p in parts):
            warnings.warn(
                f"the contours are in pixels, as {self.picture.name!r} lacks the pixel size that"
                " its files give; to apply it, use From a file or From a folder",
                ContourWarning,
                stacklevel=2,
            )


def collection_under(layer: Layer, viewer: ViewerModel) -> ImageCollection | None:
    """The files of the topmost image whose pixels are the coordinates of a drawn layer."""
    images = (one for one in reversed(viewer.layers) if isinstance(one, Image | Labels))
    return next(filter(None, (collection_of(one) for one in images if _coincide(one, layer))), None)


def attach_provenance(album: ImageCollection | None, contour: Contour) -> Contour:
    """A contour that was drawn by hand, with the provenance of the slice under it."""
    if album is None or contour.provenance.image or contour.provenance.plane != IMAGE_PLANE:
        return contour
    if not all(0 <= at < size for at, size in zip(contour.slice, album.stack.sizes, strict=True)):
        return contour
    part, at = album.source_of(contour.slice)
    return replace(contour, provenance=replace(part.provenance(at), axes=album.stack.axis_letters))


def _coincide(layer: Layer, other: Layer) -> bool:
    return layer.ndim == other.ndim and np.allclose(Frame.of(layer).matrix, Frame.of(other).matrix)


def _has_files(layer: Image | Labels) -> bool:
    is_naparis = layer.source.reader_plugin == "napari" and layer.source.path
    return collection_of(layer) is not None or bool(is_naparis) or is_stacked(layer.data)


def _grid_shape(layer: Image | Labels) -> SliceIndex:
    return tuple((layer.data[0] if layer.multiscale else layer.data).shape[: layer.ndim])


def _image_under(layer: Image | Labels, viewer: ViewerModel) -> Image | Labels | None:
    """The only layer from files that has the same pixels in the same places."""
    alike = [
        other
        for other in viewer.layers
        if isinstance(other, Image | Labels)
        and _has_files(other)
        and _grid_shape(other) == _grid_shape(layer)
        and _coincide(other, layer)
    ]
    return alike[0] if len(alike) == 1 and isinstance(layer, Labels) else None


def _select_channels(stack: ImageStack, channel: int | None) -> ImageStack:
    return drop_background_channel(stack) if channel is None else select_channel(stack, channel)


def _place_reslice(source: _Source, plane: Plane, image: ImageSlice) -> ImageSlice:
    """A slice whose rows run along Z, with its place in the patient."""
    ndim = len(image.slice) + 2
    corner = np.zeros(ndim, dtype=int)
    corner[slice_axes_of(plane, ndim)] = image.slice
    part, at = source(tuple(corner[:-2].tolist()))
    provenance = replace(image.provenance, image=part.image(at))
    if (first := part.patient_plane(at)) and part.calibration:
        origin, down, right = np.array(first)
        onward = np.array(part.patient_plane((*at[:-1], 1)))[0] - origin
        origin += (corner[-2:] * part.calibration.pixel_size) @ [down, right]
        place = as_patient_plane(origin, onward / np.linalg.norm(onward), (down, right)[plane[1]])
        provenance = replace(provenance, patient_plane=place)
    return replace(image, provenance=provenance, label_names=part.label_names)
