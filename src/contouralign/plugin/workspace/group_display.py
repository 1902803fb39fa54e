"""The layers that show a registered group."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ...core.data.contour import Contour
from ...core.data.specimen import Shape, ShapeT, map_parts, transform_shape
from ...study.entries import SpecimenEntry, StudyResult
from ...study.outline_positions import occluded_paths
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

INSPECTED_LAYER, TRANSFERRED_LAYER = "inspected contour", "landmarks"
_OCCLUDED_LAYER = "occluded stretches"
_OVERLAID_VERTICES = 100_000  # unlike a stack's contours, these are all drawn at once


@dataclass(frozen=True, eq=False)
class GroupDisplay:
    """A result, and where it is shown. A worker can make its layers.

    Attributes
    ----------
    frame : Frame
        That of the contours' layer.
    edge : float, optional
        The mean stands to the right of this, or else in place.
    """

    result: StudyResult
    frame: Frame
    edge: float | None

    @classmethod
    def of(cls, opened: OpenStudy) -> "GroupDisplay":
        """That of the result on show, which there must be."""
        study = opened.study
        assert study.shown is not None
        return cls(study.shown, opened.frame, study.view.edge if study.view.beside else None)

    @cached_property
    def mean_placement(self) -> MeanPlacement:
        mean = move_to_slice(self.result.group.mean, self.first)
        return MeanPlacement.beside(mean, self.edge, self.frame)

    @property
    def first(self) -> Shape:
        """The first contour of the mean, whose plane and units stand for the group's."""
        group = self.result.group
        return group.contours[int(group.included.argmax())]

    @property
    def world(self) -> Frame:
        """A frame with the contours' slices, whose data in their plane are world coordinates."""
        return self.frame.with_plane(self.first, np.eye(3))

    @property
    def drawn_mean(self) -> Shape:
        """The mean in the world coordinates of its place on the stage."""
        return transform_shape(
            self.mean_placement.anchor, lambda points: points + self.mean_placement.shift
        )

    def layers(self) -> list[Layer]:
        """Any occluded stretches on their images, the registered contours, and their mean."""
        group, stage = self.result.group, self.mean_placement
        aligned = group.aligned
        features = pose_features(group.poses) | {
            "residual": group.residuals,
            "overlap": group.overlaps,
            "ambiguity": group.ambiguities,
            "ambiguous": group.ambiguous,
            "flag": group.flags,
        }
        placed = np.flatnonzero(np.isfinite(group.residuals))  # unusable contours have no pose
        registered = stage.shapes(
            [aligned[index] for index in placed],
            "registered contours",
            [FLAGGED_COLOUR if group.flags[index] else RESULT_COLOUR for index in placed],
            features={name: np.asarray(column)[placed] for name, column in features.items()},
            weight=0.7,
            opacity=float(np.clip(3 / np.sqrt(len(placed)), 0.08, 0.8)),
            budget=_OVERLAID_VERTICES,
        )
        mean = stage.shapes([group.mean], "mean shape", MEAN_COLOUR, weight=1.4)
        occluded = [one for index in placed for one in occluded_paths(group, int(index))]
        if not occluded:
            return [registered, mean]
        marked = make_shapes_layer(
            occluded, self.world, _OCCLUDED_LAYER, FLAGGED_COLOUR, weight=2.5
        )
        return [marked, registered, mean]

    def mean_on(self, member: SpecimenEntry) -> Shape | None:
        """The mean laid over one of the contours, if that was registered."""
        group, index = self.result.group, self.result.index_of(member.id)
        if index is None or not np.isfinite(group.residuals[index]):
            return None
        back, units = group.poses[index].inverse(), member.contour.units
        laid = map_parts(
            group.mean,
            lambda part: Contour(back.apply(part.points), part.closed, "mean", units=units),
        )
        return move_to_slice(laid, member.contour)

    def inspection(self, member: SpecimenEntry) -> Shapes:
        """A contour on its image, over the mean and under its occluded stretches."""
        drawn: list[tuple[Shape, str]] = [(make_drawable(member.contour), RESULT_COLOUR)]
        if (mean := self.mean_on(member)) and (at := self.result.index_of(member.id)) is not None:
            occluded = [(one, FLAGGED_COLOUR) for one in occluded_paths(self.result.group, at)]
            drawn = [(mean, MEAN_COLOUR), *drawn, *occluded]
        contours, colours = zip(*drawn, strict=True)
        frame = self.frame.with_plane(member.contour, np.eye(3))
        return make_shapes_layer(contours, frame, INSPECTED_LAYER, colours)


def make_drawable(shape: ShapeT) -> ShapeT:
    """The shape, with a dot in place of any part that has too few points for napari."""
    return map_parts(
        shape,
        lambda part: (
            replace(part, points=np.resize(part.points, (2, 2))) if len(part) < 2 else part
        ),
    )


def find_right_edge(viewer: ViewerModel, opened: OpenStudy) -> float | None:
    """Where the user's layers end now, in the terms of a study's contours."""
    return right_edge(viewer, opened.study.contours[0]) if opened.study.contour_entries else None


def show_result(viewer: ViewerModel, opened: OpenStudy, layers: list[Layer] | None = None) -> None:
    """Put the layers of the result on show in place of all that came of the earlier one."""
    display = GroupDisplay.of(opened)
    layers = layers or display.layers()
    remove_results(viewer, [INSPECTED_LAYER])
    remove_results(viewer, [_OCCLUDED_LAYER], opened.identity)
    remove_step_results(viewer, "model", keep=opened.layers)
    add_results(viewer, layers, ["group"], opened.identity, keep=opened.layers)
    go_to_slice(viewer, display.mean_placement.frame, display.mean_placement.anchor)
    zoom_to_layers(viewer, layers[-2:])


def inspect_specimen(viewer: ViewerModel, opened: OpenStudy, member: SpecimenEntry) -> None:
    """Go to a contour on its image, lay the mean over it, and select it for correcting."""
    layer = GroupDisplay.of(opened).inspection(member)
    add_results(viewer, [layer], ["group", "model"])
    go_to_slice(viewer, opened.frame, member.contour)
    zoom_to_layers(viewer, [layer])
    viewer.layers.selection.active = opened.layer
    opened.select([member])
