"""The layers as a session uses them: one that keeps the outlines, and one of images."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from ....core import Contour, ContourError, Floats
from ....outlining import AnnotationState, OutlineEdit, SliceImages
from ...layers.builders import CONTOUR_COLOUR, follow_zoom, measure_features
from ...layers.frames import Frame, Plane, invert_affine, slice_axes_of, unit_factor
from ...layers.rewriting import rewrite_contours
from ...layers.slices import LayerSlices
from ...layers.snapshot import COMPUTED_KEY, ORIGINALS_KEY
from ...workspace.open_study import OpenStudy
from ...workspace.workspace import Workspace

_BLANK_STATE = AnnotationState()


class StudyStore:
    """An `AnnotationStore` that keeps accepted outlines in a study's layer, and the rest in it."""

    def __init__(self, workspace: Workspace, opened: OpenStudy) -> None:
        self._workspace = workspace
        self._opened = opened
        self._image_name = self.annotation.image
        # The list stays the same object for as long as the study's own mapping does.
        self._outlines_source: dict[int, Contour] | None = None
        self._outlines: list[Contour] = []

    @property
    def annotation(self) -> AnnotationState:
        return self._opened.study.annotation or _BLANK_STATE

    @annotation.setter
    def annotation(self, annotation: AnnotationState) -> None:
        annotation = replace(annotation, image=self._image_name)
        self._opened.study = replace(self._opened.study, annotation=annotation)

    def set_image_name(self, name: str) -> None:
        """Note the layer by which the images are found again. This alone starts no annotation."""
        self._image_name = name
        stored = self._opened.study.annotation
        if stored is not None and stored.image != name:
            self.annotation = stored

    def outlines(self) -> Sequence[Contour]:
        by_shape = self._opened.in_data
        if by_shape is not self._outlines_source:
            self._outlines_source = by_shape
            self._outlines = list(by_shape.values())
        return self._outlines

    def edit(self, edits: Sequence[OutlineEdit]) -> None:
        shape_indices = list(self._opened.in_data)
        changed, added = {}, []
        for position, contour in edits:
            if position is not None:
                changed[shape_indices[position]] = contour
            elif contour is not None:
                added.append(contour)
        rewrite_contours(self._opened.layer, changed, added)
        self._opened.read()
        self._workspace.refresh_soon()


def make_outlines_layer(image: Image | Labels) -> Shapes:
    """An empty layer for the outlines of an image."""
    frame = Frame.of(image)
    columns = list(measure_features([], frame))
    layer = Shapes(
        name=f"{image.name} outlines",
        ndim=image.ndim,
        edge_color=CONTOUR_COLOUR,
        face_color="transparent",
        opacity=1.0,
        metadata={ORIGINALS_KEY: {}, COMPUTED_KEY: set(columns)},
        **frame.placement,
    )
    follow_zoom(layer, 1.0)
    return layer


def read_slice_images(
    frame: Frame, layer: Image | Labels, viewer: ViewerModel, plane: Plane
) -> SliceImages:
    """The slices of a layer, for outlines in that frame. No pixels are read yet."""
    matrix = _map_to_pixels(frame, Frame.of(layer), plane)
    if matrix is None:
        raise ContourError(
            f"the slices of the outlines do not match those of {layer.name!r}; choose the images "
            "that the outlines were drawn on"
        )
    slices = LayerSlices(layer, viewer, plane)
    stack = slices.snapshot.stack(plane)
    axis_letters, describe = slices.describe_slices()
    sizes = tuple(stack.shape[: frame.ndim - 2])
    return SliceImages(stack, sizes, axis_letters, cache(describe), matrix)


def _map_to_pixels(outlines: Frame, images: Frame, plane: Plane) -> Floats | None:
    """The (3, 3) affine map within a slice. None unless both frames number their slices alike."""
    ndim = outlines.ndim
    if images.ndim != ndim:
        return None
    unit_factors = np.diag([*map(unit_factor, outlines.units, images.units), 1.0])
    matrix = invert_affine(images.matrix) @ unit_factors @ outlines.matrix
    slice_rows = [axis + ndim for axis in slice_axes_of(plane, ndim)]
    if not np.allclose(matrix[slice_rows], np.eye(ndim + 1)[slice_rows]):
        return None
    plane_rows = [*(axis + ndim for axis in plane), -1]
    return np.asarray(matrix[np.ix_(plane_rows, plane_rows)].round(12))
