"""Layers as a session sees them: one that keeps the outlines, and one of images."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from ....core.data.contour import Contour
from ....core.errors import ContourError
from ....outlining.annotation.slice_images import SliceImages
from ....outlining.annotation.state import AnnotationState
from ....outlining.annotation.undo import OutlineEdit
from ...layers.builders import CONTOUR_COLOUR, follow_zoom, measure_features
from ...layers.frames import Frame, Plane, invert_affine, slice_axes_of, unit_factor
from ...layers.rewriting import rewrite_contours
from ...layers.slices import LayerSlices
from ...layers.snapshot import COMPUTED_KEY, ORIGINALS_KEY
from ...workspace.open_study import OpenStudy
from ...workspace.workspace import Workspace

_BLANK = AnnotationState()


class StudyStore:
    """Keeps accepted outlines in a study's layer, and the rest in the study."""

    def __init__(self, workspace: Workspace, opened: OpenStudy) -> None:
        self._workspace, self.opened = workspace, opened
        self._read: dict[int, Contour] | None = None
        self._outlines: list[Contour] = []
        self._image = self.annotation.image

    @property
    def annotation(self) -> AnnotationState:
        return self.opened.study.annotation or _BLANK

    @annotation.setter
    def annotation(self, annotation: AnnotationState) -> None:
        annotation = replace(annotation, image=self._image)
        self.opened.study = replace(self.opened.study, annotation=annotation)

    def name_image(self, name: str) -> None:
        """Note the layer by which the images are found again."""
        self._image = name
        if self.opened.study.annotation and self.annotation.image != name:
            self.annotation = self.annotation

    def outlines(self) -> Sequence[Contour]:
        if self.opened.in_data is not self._read:
            self._read, self._outlines = self.opened.in_data, list(self.opened.in_data.values())
        return self._outlines

    def edit(self, edits: Sequence[OutlineEdit]) -> None:
        shapes = list(self.opened.in_data)
        changed = {shapes[at]: contour for at, contour in edits if at is not None}
        added = [contour for at, contour in edits if at is None and contour is not None]
        rewrite_contours(self.opened.layer, changed, added)
        self.opened.read()
        self._workspace.refresh_soon()


def outlines_layer(image: Image | Labels) -> Shapes:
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


def images_under(
    frame: Frame, layer: Image | Labels, viewer: ViewerModel, plane: Plane
) -> SliceImages:
    """The slices of a layer, for outlines in that frame."""
    own, matrix = Frame.of(layer), None
    if own.ndim == frame.ndim:
        factors = np.diag([*map(unit_factor, frame.units, own.units), 1.0])
        matrix = invert_affine(own.matrix) @ factors @ frame.matrix
    others = [axis + frame.ndim for axis in slice_axes_of(plane, frame.ndim)]
    if matrix is None or not np.allclose(matrix[others], np.eye(frame.ndim + 1)[others]):
        raise ContourError(f"the outlines are not numbered by the slices of {layer.name!r}")
    kept = [*(axis + frame.ndim for axis in plane), -1]
    slices = LayerSlices(layer, viewer, plane)
    stack, (letters, page) = slices.picture.stack(plane), slices.pages()
    sizes = tuple(stack.shape[: frame.ndim - 2])
    return SliceImages(stack, sizes, letters, cache(page), matrix[np.ix_(kept, kept)].round(12))
