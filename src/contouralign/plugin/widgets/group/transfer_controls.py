"""MERGED: write one docstring.

From a Points layer marked on one outline to a Points layer on all of them.

The controls that carry marks from one outline to all of them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Points

from ....core.arrays import Floats
from ....core.data.specimen import Shape, first_part
from ....core.errors import ContourError
from ....core.runtime.parallel import Progress
from ....core.text import format_count
from ....model.deformation import transfer_landmarks
from ....study.outline_positions import distances_to_shape, snap_to_shape
from ...layers.builders import line_width, make_points_layer, point_vertices, split_points_by_slice
from ...layers.features import escape_surrogates
from ...layers.frames import Frame, plane_of
from ...layers.step_layers import add_results, assign_to_steps, is_result
from ...qt.controls import Form, LayerChoice, Section, make_control, make_row
from ...workspace.group_display import TRANSFERRED_LAYER, GroupDisplay
from ...workspace.mark_layers import DOT_DIAMETER
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import REGISTER_FIRST


def make_marking_layer(display: GroupDisplay, name: str = "marks") -> Points:
    """An empty layer on which to click points, on the mean or in any slice."""
    size = DOT_DIAMETER * line_width([display.result.group.mean])
    return make_points_layer(np.empty((0, display.frame.ndim)), display.world, name, size=size)


class MarkedPoints:
    """A copy of a Points layer, placed on the outlines of a group."""

    def __init__(self, layer: Points, display: GroupDisplay) -> None:
        if not len(layer.data):
            raise ContourError(f"{layer.name!r} has no points: click on an outline to mark some")
        self._vertices = np.array(layer.data, dtype=np.float64)
        self._frame, self._display = Frame.of(layer), display

    def nearest_outline(self) -> int | None:
        """The index of the contour that the marks lie closest to; None for the mean."""
        group = self._display.result.group
        distances: dict[int | None, float] = {None: self._distance(self._display.drawn_mean)}
        for index, contour in enumerate(group.contours):
            if np.isfinite(group.residuals[index]) and self._lie_in_slice_of(contour):
                distances[index] = self._distance(contour)
        return min(distances, key=distances.__getitem__)

    def transferred(self, source: int | None) -> Points:
        """The marks on every contour, given the index of the one that they were made on."""
        display, group = self._display, self._display.result.group
        if source is None:
            points = self._snapped_to(self._display.drawn_mean) - display.mean_placement.shift
        else:
            points = self._snapped_to(group.contours[source])
        return _make_landmarks_layer(display, transfer_landmarks(group, points, source))

    def _snapped_to(self, outline: Shape) -> Floats:
        """The marks in world coordinates. One whose dot touches the outline was aimed at it."""
        return snap_to_shape(
            outline, self._in_world(outline), within=DOT_DIAMETER / 2 * line_width([outline])
        )

    def _in_world(self, on: Shape) -> Floats:
        plane = plane_of(on)
        if plane[0] < -self._frame.ndim:
            raise ContourError("the marks' layer has too few axes to lie in the contours' plane")
        marks = replace(
            split_points_by_slice(self._vertices, plane)[0], points=self._vertices[:, plane]
        )
        return self._frame.to_world(marks, on.units).points

    def _lie_in_slice_of(self, contour: Shape) -> bool:
        frame, plane = self._display.frame, plane_of(contour)
        return plane[0] >= -self._frame.ndim and all(
            frame.slice_at(self._frame, marks, frame.origin(contour)) == contour.slice
            for marks in split_points_by_slice(self._vertices, plane)
        )

    def _distance(self, outline: Shape) -> float:
        return float(distances_to_shape(outline, self._in_world(outline)).mean())


def _make_landmarks_layer(display: GroupDisplay, landmarks: Floats) -> Points:
    group = display.result.group
    contours, found = group.contours, np.isfinite(landmarks[..., 0])
    marks = [
        display.frame.to_data(replace(first_part(contour), points=points[known]))
        for contour, points, known in zip(contours, landmarks, found, strict=True)
    ]
    owners, numbers = np.nonzero(found)
    features = {
        "name": [escape_surrogates(contours[owner].name) for owner in owners],
        "landmark": numbers + 1,
        "y": landmarks[found][:, 0],
        "x": landmarks[found][:, 1],
    }
    typical = replace(first_part(display.first), points=group.mean.points)
    size = DOT_DIAMETER * line_width([display.frame.to_data(typical)])
    return make_points_layer(
        point_vertices(marks, display.frame.ndim),
        display.frame,
        TRANSFERRED_LAYER,
        size=size,
        features=features,
        text="landmark",
    )


class TransferControls:
    """A folded section. `registered` gives the study, if it has a result."""

    def __init__(self, panel: Panel, registered: Callable[[], OpenStudy | None]) -> None:
        self._panel, self._registered = panel, registered
        self.marks = LayerChoice(
            panel.viewer,
            "Marks",
            "The Points layer with your landmarks.",
            lambda layer: isinstance(layer, Points) and not is_result(layer),
        )
        self.marked_on = make_control(
            ComboBox,
            "Marked on",
            "The outline that the marks belong to.",
            choices=[
                ("The nearest outline", "nearest"),
                ("The mean", "mean"),
                ("The table's row", "row"),
            ],
        )
        self.mark_button = panel.button(
            "Mark",
            "Add a Points layer, then click landmarks on the mean or on one contour.",
            self._mark,
            registered,
        )
        self.transfer_button = panel.button(
            "Transfer to all", "Put the marks on every contour.", self._transfer, registered
        )
        self.section = Section(
            "Transfer landmarks",
            Form(self.marks.box, self.marked_on),
            make_row(self.mark_button, self.transfer_button),
        )

    def _fresh(self) -> tuple[OpenStudy, GroupDisplay]:
        opened = self._registered()
        assert opened is not None
        opened.study = opened.study.require_current(REGISTER_FIRST)
        self._panel.bring_forward()
        return opened, GroupDisplay.of(opened)

    def _mark(self) -> None:
        (opened, display), panel = self._fresh(), self._panel
        layer = opened.point_layers.get("marks")
        if layer is None or layer not in panel.viewer.layers:
            layer = opened.point_layers["marks"] = make_marking_layer(display)
            assign_to_steps(panel.viewer.add_layer(layer), ["group"], opened.identity)
        self.marks.layer = panel.viewer.layers.selection.active = layer
        layer.visible, layer.mode = True, "add"
        panel.job.show_message(
            "Click landmarks on the mean or on one contour, then press Transfer to all."
        )

    def _transfer(self) -> None:
        (opened, display), marked_on = self._fresh(), self.marked_on.value
        marked = self.marks.require_layer("there is no Points layer: press Mark first")
        marks, chosen = MarkedPoints(marked, display), None
        if marked_on == "row":
            current = opened.study.view.current
            if current is None or (chosen := display.result.index_of(current)) is None:
                raise ContourError("choose the marked contour's row in the table first")

        def work(progress: Progress) -> tuple[int | None, Points]:
            source = marks.nearest_outline() if marked_on == "nearest" else chosen
            return source, marks.transferred(source)

        def finish(outcome: tuple[int | None, Points]) -> str:
            source, layer = outcome
            add_results(self._panel.viewer, [layer], ["group"], opened.identity)
            opened.point_layers |= {"marks": marked, "transferred": layer}
            contours = display.result.group.contours
            origin = "the mean" if source is None else repr(contours[source].name)
            return (
                f"Placed {format_count(len(layer.data), 'landmark')} from {origin}. "
                "File > Save Selected Layers writes them as CSV."
            )

        self._panel.job.start("Transferring…", work, finish)
