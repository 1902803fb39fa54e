"""Transferring points that were marked on one outline, or on the mean, to every contour."""

from dataclasses import replace

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Points

from ....core import ContourError, Floats, Progress, Shape, first_part, format_count
from ....model import transfer_landmarks
from ....study import distances_to_shape
from ...layers.builders import make_points_layer, point_vertices, split_points_by_slice
from ...layers.features import escape_surrogates
from ...layers.frames import Frame, plane_of
from ...layers.step_layers import add_results, assign_to_steps, is_result
from ...qt.controls import Form, LayerChoice, Section, make_control, make_row
from ...workspace.group_display import TRANSFERRED_LAYER, GroupDisplay
from ...workspace.mark_layers import dot_size, snap_touching
from ...workspace.open_study import OpenStudy
from ...workspace.opening import MARKS_LAYER
from ..panel import Panel
from ..study_buttons import REGISTER_FIRST, StudyGetter


class TransferControls:
    """The `section` *Transfer landmarks*. `get_registered` returns the study if it has a result."""

    def __init__(self, panel: Panel, get_registered: StudyGetter) -> None:
        self._panel = panel
        self._get_registered = get_registered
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
            when=get_registered,
        )
        self.transfer_button = panel.button(
            "Transfer to all",
            "Put the marks on every contour.",
            self._transfer,
            when=get_registered,
        )
        self.section = Section(
            "Transfer landmarks",
            Form(self.marks.box, self.marked_on),
            make_row(self.mark_button, self.transfer_button),
        )

    def _require_current(self) -> OpenStudy:
        opened = self._get_registered()
        assert opened is not None
        opened.study = opened.study.require_current(REGISTER_FIRST)
        self._panel.bring_forward()
        return opened

    def _mark(self) -> None:
        opened, viewer = self._require_current(), self._panel.viewer
        layer = opened.point_layers.get("marks")
        if layer is None or layer not in viewer.layers:
            layer = make_marking_layer(GroupDisplay.of(opened), MARKS_LAYER)
            opened.point_layers["marks"] = layer
            assign_to_steps(viewer.add_layer(layer), ["group"], opened.identity)
        self.marks.layer = layer
        viewer.layers.selection.active = layer
        layer.visible = True
        layer.mode = "add"
        self._panel.job.show_message(
            "Click landmarks on the mean or on one contour, then press Transfer to all."
        )

    def _transfer(self) -> None:
        opened = self._require_current()
        display = GroupDisplay.of(opened)
        marks_layer = self.marks.require_layer("there is no Points layer: press Mark first")
        marks = _MarkedPoints(marks_layer, display)
        marked_on = self.marked_on.value
        chosen = _require_current_row(opened, display) if marked_on == "row" else None

        def work(progress: Progress) -> tuple[int | None, Points]:
            source = marks.find_nearest_outline() if marked_on == "nearest" else chosen
            return source, _make_landmarks_layer(display, marks.transfer(source))

        def finish(outcome: tuple[int | None, Points]) -> str:
            source, layer = outcome
            add_results(self._panel.viewer, [layer], ["group"], opened.identity)
            opened.point_layers |= {"marks": marks_layer, "transferred": layer}
            contours = display.result.group.contours
            origin = "the mean" if source is None else repr(contours[source].name)
            return (
                f"Placed {format_count(len(layer.data), 'landmark')} from {origin}. "
                "File > Save Selected Layers writes them as CSV."
            )

        self._panel.job.start("Transferring…", work, finish)


def make_marking_layer(display: GroupDisplay, name: str) -> Points:
    """An empty layer in which to click points, on the mean or in any slice."""
    size = dot_size([display.result.group.mean])
    vertices = np.empty((0, display.frame.ndim))
    return make_points_layer(vertices, display.world_frame, name, size=size)


def _require_current_row(opened: OpenStudy, display: GroupDisplay) -> int:
    """The index in the group of the table's current row."""
    current = opened.study.view.current
    index = None if current is None else display.result.index_of(current)
    if index is None:
        raise ContourError("choose the marked contour's row in the table first")
    return index


class _MarkedPoints:
    """A copy of a Points layer, which a worker can transfer to the contours of a group.

    An outline is given by its index in the group, or as None for the mean.
    """

    def __init__(self, layer: Points, display: GroupDisplay) -> None:
        if not len(layer.data):
            raise ContourError(f"{layer.name!r} has no points: click on an outline to mark some")
        self._vertices = np.array(layer.data, dtype=np.float64)
        self._frame = Frame.of(layer)
        self._display = display

    def find_nearest_outline(self) -> int | None:
        group = self._display.result.group
        distances: dict[int | None, float] = {None: self._mean_distance(self._display.drawn_mean)}
        for index, contour in enumerate(group.contours):
            if np.isfinite(group.residuals[index]) and self._lie_in_slice_of(contour):
                distances[index] = self._mean_distance(contour)
        return min(distances, key=distances.__getitem__)

    def transfer(self, source: int | None) -> Floats:
        """The (M, P, 2) counterparts of the marks, given the outline that they were made on."""
        display, group = self._display, self._display.result.group
        outline = display.drawn_mean if source is None else group.contours[source]
        points = snap_touching(outline, self._to_world(outline))
        if source is None:
            points = points - display.mean_placement.shift
        return transfer_landmarks(group, points, source)

    def _to_world(self, outline: Shape) -> Floats:
        """The marks in world coordinates, in an outline's plane and units."""
        plane = plane_of(outline)
        if plane[0] < -self._frame.ndim:
            raise ContourError("the marks' layer has too few axes to lie in the contours' plane")
        first_slice = split_points_by_slice(self._vertices, plane)[0]
        marks = replace(first_slice, points=self._vertices[:, plane])
        return self._frame.to_world(marks, outline.units).points

    def _lie_in_slice_of(self, contour: Shape) -> bool:
        frame, plane = self._display.frame, plane_of(contour)
        return plane[0] >= -self._frame.ndim and all(
            frame.slice_at(self._frame, marks, frame.origin(contour)) == contour.slice
            for marks in split_points_by_slice(self._vertices, plane)
        )

    def _mean_distance(self, outline: Shape) -> float:
        return float(distances_to_shape(outline, self._to_world(outline)).mean())


def _make_landmarks_layer(display: GroupDisplay, landmarks: Floats) -> Points:
    """A layer of (M, P, 2) landmarks in world coordinates, without those that are NaN."""
    group, frame = display.result.group, display.frame
    is_known = np.isfinite(landmarks[..., 0])
    point_sets = [
        frame.to_data(replace(first_part(contour), points=points[known]))
        for contour, points, known in zip(group.contours, landmarks, is_known, strict=True)
    ]
    owners, numbers = np.nonzero(is_known)
    features = {
        "name": [escape_surrogates(group.contours[owner].name) for owner in owners],
        "landmark": numbers + 1,
        "y": landmarks[is_known][:, 0],
        "x": landmarks[is_known][:, 1],
    }
    typical = replace(first_part(display.first_included), points=group.mean.points)
    return make_points_layer(
        point_vertices(point_sets, frame.ndim),
        frame,
        TRANSFERRED_LAYER,
        size=dot_size([frame.to_data(typical)]),
        features=features,
        text="landmark",
    )
