"""The slices of Image and Labels layers."""

from dataclasses import replace
from typing import Any

import dask.array
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from numpy.typing import NDArray

from ...core.data.contour import Contour
from ...core.data.provenance import IMAGE_PLANE
from ...core.data.specimen import Shape
from ...core.errors import ContourError
from .frames import Frame, Plane, across, plane_of
from .units import to_viewer_units


class Picture:
    """What a worker needs of an Image or Labels layer. It reads only the slices it is asked for."""

    def __init__(self, layer: Image | Labels, viewer: ViewerModel) -> None:
        self.name = str(layer.name)
        self.frame = Frame.of(layer)
        self._data = layer.data[0] if layer.multiscale else layer.data
        self._position = viewer.dims.point[-layer.ndim :] / to_viewer_units(
            self.frame.units, viewer
        )
        self._kind = type(layer)
        self._style = {"colormap": layer.colormap}
        if isinstance(layer, Image):
            self._style |= {"rgb": layer.rgb, "contrast_limits": layer.contrast_limits}

    def stack(self, plane: Plane) -> Any:
        """The data, lazily, with the plane after the axes that number its slices."""
        if plane == IMAGE_PLANE:
            return self._data
        ndim = self.frame.ndim
        axes = [axis + ndim for axis in (*across(plane, ndim), *plane)]
        array: Any = self._data
        if not isinstance(array, np.ndarray | dask.array.Array):
            array = dask.array.from_array(array)
        return array.transpose([*axes, *range(ndim, array.ndim)])

    def under(self, contour: Contour, frame: Frame) -> tuple[Contour, NDArray[Any]]:
        """A contour of another layer's `frame`, numbered by this layer's slices, and its slice.

        Along axes that the other layer lacks, the slice is the one that was on show.
        """
        plane, ndim = plane_of(contour), self.frame.ndim
        missing = ContourError(f"{self.name!r} has no image under {contour.name!r}")
        if plane[0] < -ndim:
            raise missing
        index = self.frame.slice_at(frame, contour, self._position)
        stack = self.stack(plane)
        if not all(0 <= at < size for at, size in zip(index, stack.shape, strict=False)):
            raise missing
        return replace(contour, slice=index), np.asarray(stack[(*index, ...)])

    def slice_layer(self, pixels: NDArray[Any], on: Shape, frame: Frame, name: str) -> Layer:
        """A layer that shows one of the slices in `frame`, in the slice of a contour."""
        others = np.add(across(plane_of(on), frame.ndim), frame.ndim).astype(int)
        matrix = frame.matrix.copy()
        matrix[others, -1] = frame.origin(on)[others]
        placement = Frame.from_matrix(matrix, frame.units).placement
        data = np.expand_dims(pixels.copy(), tuple(others))
        return self._kind(data, name=name, opacity=0.5, **self._style, **placement)
