"""Opening a saved study: making its layers, and restoring its results and points.

A napari reader can only return layers. So the study travels in the metadata of its main layer, as a
`PendingStudy`, until the viewer's workspace finds it there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from ...study import ImageSource, PointRole, PointSet, Study
from ..layers.builders import infer_file_frame, make_contours_layer, make_points_layer
from ..layers.features import read_feature_rows
from ..layers.frames import Frame
from ..layers.step_layers import add_results, assign_to_steps
from .group_display import TRANSFERRED_LAYER, find_right_edge, make_drawable, show_result
from .open_study import OpenStudy
from .study_images import OpenedImages, open_study_images
from .tracked_layer import ContourOrigin

PENDING_STUDY_KEY = "contouralign.pending_study"
MARKS_LAYER = "marks"


@dataclass(frozen=True, eq=False)
class PendingStudy:
    """A study whose layers have been made, and which no workspace has taken over yet.

    Attributes
    ----------
    path : Path, optional
        The file that it came from, unless that is an autosave.
    origin : ContourOrigin, optional
        That of the main layer.
    part_layers : dict
        The layers of further parts, each with its origin.
    """

    study: Study
    path: Path | None
    images: OpenedImages
    origin: ContourOrigin | None
    part_layers: dict[Shapes, ContourOrigin | None]

    def __deepcopy__(self, memo: dict[int, Any]) -> "PendingStudy":
        return self  # napari copies the metadata when it duplicates a layer


def make_study_layers(study: Study, path: Path | None) -> list[Layer]:
    """A study's images, its layers of further parts, and last its main layer."""
    images = open_study_images(study.images, study.contours)
    if images.from_shell:
        # Its contours are now numbered by the slices of the images' layer.
        study = study.with_contours(images.contours, range(len(study.contour_entries)))
        if study.results and not study.changes():
            study = study.require_current()
    if study.view.placement is not None and not images.from_shell:
        frame = Frame.from_stored(study.view.placement)
        name = study.name or "contours"
    else:
        frame = _infer_frame(study, images)
        source_name = images.layers[0].name if images.layers else study.name
        name = f"{source_name or 'group'} contours"
    main = _make_contours_layer(study, 0, frame, name)
    origin = _find_main_origin(images.layers, study.images, name)

    part_layers: dict[Shapes, ContourOrigin | None] = {}
    for number, stored in enumerate(study.layers, 1):
        layer = _make_contours_layer(
            study, number, Frame.from_stored(stored.placement), stored.name
        )
        part_layers[layer] = None
        if sources := [image for image in images.layers if image.name == stored.traced]:
            contours_name = f"{stored.traced} contours"
            part_layers[layer] = ContourOrigin(sources[0], contours_name, stored.repainted)

    study = replace(study, name=name, images=())
    main.metadata[PENDING_STUDY_KEY] = PendingStudy(study, path, images, origin, part_layers)
    return [*images.layers, *part_layers, main]


def restore_study(viewer: ViewerModel, opened: OpenStudy, pending: PendingStudy) -> None:
    """Once a study's layers are in the viewer, add those of its results and points."""
    study = opened.study
    opened.path = pending.path
    opened.missing_images = tuple(pending.images.missing)
    opened.notes = pending.images.notices
    origins = pending.origin, *pending.part_layers.values()
    for tracked, origin in zip(opened.tracked_layers, origins, strict=True):
        tracked.origin = origin
    opened.read()
    if study.results:
        if study.view.edge is None:
            opened.set_view(edge=find_right_edge(viewer, opened))
        show_result(viewer, opened)
    for stored in study.points:
        layer = opened.point_layers[stored.role] = _restore_points_layer(stored)
        if stored.role == "transferred":
            add_results(viewer, [layer], ["group"], opened.identity)
        else:
            assign_to_steps(viewer.add_layer(layer), ["group"], opened.identity)


def _infer_frame(study: Study, images: OpenedImages) -> Frame:
    """The frame for a study that has not been in a viewer. The shell's images are given it too."""
    if study.contour_entries:
        frame = infer_file_frame(study.contours)
    else:
        frame = Frame.from_matrix(np.eye(3), ["", ""])
    if images.from_shell:  # the shell may have been given another pixel size than the files have
        for layer in images.layers:
            if layer.ndim == frame.ndim:
                layer.scale = np.diag(frame.matrix)[:-1]
                layer.units = frame.placement["units"]
    return frame


def _make_contours_layer(study: Study, number: int, frame: Frame, name: str) -> Shapes:
    """One of a study's layers of contours. The main one has the number 0."""
    contours = [entry.contour for entry in study.contour_entries if entry.layer == number]
    if not contours:
        return Shapes(name=name, ndim=frame.ndim, **frame.placement)
    return make_contours_layer([frame.to_data(make_drawable(one)) for one in contours], frame, name)


def _find_main_origin(
    images: Sequence[Layer], sources: Sequence[ImageSource], main_name: str
) -> ContourOrigin | None:
    """The image on which the main layer's contours were traced.

    A study from the shell marks no image as traced, but its main layer is named after that image.
    """
    repainted = {source.name: source.repainted for source in sources if source.traced}
    for image in images:
        contours_name = f"{image.name} contours"
        if image.name in repainted or (not repainted and contours_name == main_name):
            return ContourOrigin(image, contours_name, edited=repainted.get(image.name, False))
    return None


def store_points_layer(role: PointRole, layer: Points) -> PointSet:
    """A Points layer as a study holds it. JSON has only finite numbers, so others are dropped."""
    vertices = np.asarray(layer.data, dtype=np.float64)
    is_finite: Any = np.isfinite(vertices).all(axis=1)
    rows = list(compress(read_feature_rows(layer), is_finite))
    columns = {}
    for name in map(str, layer.features):
        columns[name] = [None if row[name] in (np.inf, -np.inf) else row[name] for row in rows]
    return PointSet(
        role=role,
        points=tuple(map(tuple, vertices[is_finite].tolist())),
        placement=Frame.of(layer).stored,
        size=float(np.median(layer.size)),
        columns=columns,
    )


def _restore_points_layer(stored: PointSet) -> Points:
    frame = Frame.from_stored(stored.placement)
    return make_points_layer(
        np.reshape(stored.points, (-1, frame.ndim)),
        frame,
        TRANSFERRED_LAYER if stored.role == "transferred" else MARKS_LAYER,
        size=stored.size,
        features=stored.columns or None,
        text="landmark" if "landmark" in stored.columns else None,
    )
