"""The layers that show a registered group."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ...core import Contour, Shape, ShapeT, map_parts, transform_shape
from ...study import SpecimenEntry, StudyResult, occluded_paths
from ..layers.builders import (
    FLAGGED_COLOUR,
    MEAN_COLOUR,
    RESULT_COLOUR,
    make_shapes_layer,
    pose_features,
)
from ..layers.frames import Frame
from ..layers.scene import MeanPlacement, go_to_slice, move_to_slice, right_edge, zoom_to_layers
from ..layers.step_layers import add_results, remove_results, remove_step_results
from .open_study import OpenStudy

INSPECTED_LAYER = "inspected contour"
TRANSFERRED_LAYER = "landmarks"
_OCCLUDED_LAYER = "occluded stretches"
_MAX_OVERLAID_VERTICES = 100_000  # unlike the contours of a stack, these are all drawn at once


@dataclass(frozen=True, eq=False)
class GroupDisplay:
    """A registered group, and where it is shown. A worker can make its layers.

    Attributes
    ----------
    frame : Frame
        That of the contours' layer.
    edge : float, optional
        The mean is drawn to the right of this. Without it, the mean is drawn where it lies.
    """

    result: StudyResult
    frame: Frame
    edge: float | None

    @classmethod
    def of(cls, opened: OpenStudy) -> "GroupDisplay":
        """The display of the result that a registered study shows."""
        study = opened.study
        assert study.shown is not None
        return cls(study.shown, opened.frame, study.view.edge if study.view.beside else None)

    @cached_property
    def mean_placement(self) -> MeanPlacement:
        mean = move_to_slice(self.result.group.mean, self.first_included)
        return MeanPlacement.beside(mean, self.edge, self.frame)

    @property
    def first_included(self) -> Shape:
        """The first shape that is in the mean. Its plane and units are taken for the group's."""
        group = self.result.group
        return group.contours[int(group.included.argmax())]

    @property
    def world_frame(self) -> Frame:
        """A frame with the contours' slices, whose data in their plane are world coordinates."""
        return self.frame.with_plane(self.first_included, np.eye(3))

    @property
    def drawn_mean(self) -> Shape:
        """The mean in world coordinates, where it is drawn."""
        placement = self.mean_placement
        return transform_shape(placement.anchor, lambda points: points + placement.shift)

    def make_layers(self) -> list[Layer]:
        """Any occluded stretches on their images, the registered contours, and their mean."""
        group = self.result.group
        aligned = group.aligned
        features = pose_features(group.poses) | {
            "residual": group.residuals,
            "overlap": group.overlaps,
            "ambiguity": group.ambiguities,
            "ambiguous": group.ambiguous,
            "flag": group.flags,
        }
        posed = np.flatnonzero(np.isfinite(group.residuals))  # unusable contours have no pose
        registered = self.mean_placement.make_shapes_layer(
            [aligned[index] for index in posed],
            "registered contours",
            [FLAGGED_COLOUR if group.flags[index] else RESULT_COLOUR for index in posed],
            features={name: np.asarray(column)[posed] for name, column in features.items()},
            weight=0.7,
            opacity=float(np.clip(3 / np.sqrt(len(posed)), 0.08, 0.8)),
            budget=_MAX_OVERLAID_VERTICES,
        )
        mean = self.mean_placement.make_shapes_layer(
            [group.mean], "mean shape", MEAN_COLOUR, weight=1.4
        )
        paths = [path for index in posed for path in occluded_paths(group, int(index))]
        if not paths:
            return [registered, mean]
        occluded = make_shapes_layer(
            paths, self.world_frame, _OCCLUDED_LAYER, FLAGGED_COLOUR, weight=2.5
        )
        return [occluded, registered, mean]

    def find_posed(self, specimen: SpecimenEntry) -> int | None:
        """A specimen's index in the group, if it was registered and has a pose."""
        index = self.result.index_of(specimen.id)
        if index is None or not np.isfinite(self.result.group.residuals[index]):
            return None
        return index

    def lay_mean_on(self, specimen: SpecimenEntry, index: int) -> Shape:
        """The mean moved onto a specimen, which has that index in the group."""
        group = self.result.group
        to_specimen, units = group.poses[index].inverse(), specimen.contour.units
        moved = map_parts(
            group.mean,
            lambda part: Contour(to_specimen.apply(part.points), part.closed, "mean", units=units),
        )
        return move_to_slice(moved, specimen.contour)

    def make_inspection_layer(self, specimen: SpecimenEntry) -> Shapes:
        """A specimen on its image, drawn over the mean and under its occluded stretches."""
        drawn: list[tuple[Shape, str]] = [(make_drawable(specimen.contour), RESULT_COLOUR)]
        index = self.find_posed(specimen)
        if index is not None:
            drawn.insert(0, (self.lay_mean_on(specimen, index), MEAN_COLOUR))
            drawn += [(path, FLAGGED_COLOUR) for path in occluded_paths(self.result.group, index)]
        shapes, colours = zip(*drawn, strict=True)
        frame = self.frame.with_plane(specimen.contour, np.eye(3))
        return make_shapes_layer(shapes, frame, INSPECTED_LAYER, colours)


def make_drawable(shape: ShapeT) -> ShapeT:
    """The shape, with a dot in place of any part that has too few points for napari."""

    def pad(part: Contour) -> Contour:
        return replace(part, points=np.resize(part.points, (2, 2))) if len(part) < 2 else part

    return map_parts(shape, pad)


def find_right_edge(viewer: ViewerModel, opened: OpenStudy) -> float | None:
    """The right edge of the user's layers, in the plane and units of a study's contours."""
    return right_edge(viewer, opened.study.contours[0]) if opened.study.contour_entries else None


def show_result(viewer: ViewerModel, opened: OpenStudy, layers: list[Layer] | None = None) -> None:
    """Show a study's result, and remove all layers that were made from the earlier one.

    `layers` are those of `GroupDisplay.make_layers`, if a worker has made them already.
    """
    display = GroupDisplay.of(opened)
    layers = layers or display.make_layers()
    remove_results(viewer, [INSPECTED_LAYER])
    remove_results(viewer, [_OCCLUDED_LAYER], opened.identity)
    remove_step_results(viewer, "model", keep=opened.layers)
    add_results(viewer, layers, ["group"], opened.identity, keep=opened.layers)
    go_to_slice(viewer, display.mean_placement.frame, display.mean_placement.anchor)
    zoom_to_layers(viewer, layers[-2:])


def inspect_specimen(viewer: ViewerModel, opened: OpenStudy, specimen: SpecimenEntry) -> None:
    """Go to a specimen on its image, lay the mean over it, and select it for correcting."""
    layer = GroupDisplay.of(opened).make_inspection_layer(specimen)
    add_results(viewer, [layer], ["group", "model"])
    go_to_slice(viewer, opened.frame, specimen.contour)
    zoom_to_layers(viewer, [layer])
    viewer.layers.selection.active = opened.layer
    opened.select([specimen])
