"""The controls with which landmarks are named and stretches hidden, in pairs and groups."""

from collections.abc import Callable, Collection

import numpy as np
from magicgui.widgets import LineEdit, Widget
from napari.layers import Points, Shapes

from ...core.arrays import Floats
from ...core.errors import ContourError
from ...study.wording import capitalised, counted
from ..layers.frames import Frame
from ..layers.results import is_result
from ..layers.shapes import HIDDEN_COLOUR, line_width, points_layer
from ..qt.controls import Form, LayerChoice, Section, control, row
from ..workspace.display import TRANSFERRED
from ..workspace.marks import DOT, HIDDEN, Marks
from .clicks import CLICKS, Clicks
from .panel import Panel


class Marking:
    """A folded section that marks the contours of one Shapes layer.

    `target` gives that layer, and the shapes in it that the user is looking at, if any.
    """

    def __init__(
        self,
        panel: Panel,
        clicks: Clicks,
        target: Callable[[], tuple[Shapes, Collection[int]]],
        *leading: Widget,
    ) -> None:
        self._panel, self._clicks, self._target = panel, clicks, target
        self._marks: Marks | None = None
        self.name = control(
            LineEdit,
            "Name",
            "For the landmarks that you click next. Equal names correspond exactly.",
            value="landmark 1",
        )
        self.name.changed.connect(self._on_name)
        self.place_button = panel.button(
            "Place landmarks",
            "Click this landmark on any of the contours. Points can be moved and deleted later.",
            self._place,
        )
        self.hide_button = panel.button(
            "Hide a stretch",
            "Click the two ends of a stretch that is not the object's own outline.",
            self._hide,
        )
        self.points = LayerChoice(
            panel.viewer,
            "Or from",
            "A Points layer of your own, with a feature called 'name'.",
            lambda layer: (
                isinstance(layer, Points) and (not is_result(layer) or layer.name == TRANSFERRED)
            ),
        )
        self.take_button = panel.button(
            "Take", "Give each named point to the nearest contour in its slice.", self._take
        )
        self.take_button.max_width = 70
        self.form, other = Form(*leading, self.name), Form()
        other.add(self.points.box.label, row(self.points.box, self.take_button))
        self.section = Section(
            "Known landmarks and hidden stretches",
            self.form,
            row(self.place_button, self.hide_button),
            other,
        )
        panel.workspace.noted.connect(panel.job.say_if_idle)

    def _begin(self) -> Marks:
        workspace = self._panel.workspace
        opened = workspace.study_of(self._target()[0])
        if not opened.read().members:
            raise ContourError(opened.problem)
        self._panel.bring_forward()
        self._marks = marks = workspace.marks_of(opened)
        marks.preferred = lambda: self._shapes_in(opened.layer)
        return marks

    def _shapes_in(self, layer: Shapes) -> Collection[int]:
        try:
            target, shapes = self._target()
        except (ContourError, RuntimeError):  # its layer or the widget has gone since
            return ()
        return shapes if target is layer else ()

    def _place(self) -> None:
        if not (name := self.name.value.strip()):
            raise ContourError("give the landmark a name first")
        marks, viewer = self._begin(), self._panel.viewer
        marks.show(viewer, with_points=True)
        marks.name_next(name)
        assert marks.points is not None
        viewer.layers.selection.active = marks.points
        marks.points.visible, marks.points.mode = True, "add"
        self._panel.job.say(f"Click {name!r} on any of the contours, then change the name.")

    def _on_name(self) -> None:
        if self._marks is not None:
            self._marks.name_next(self.name.value.strip())

    def _hide(self) -> None:
        marks = self._begin()
        frame = Frame.of(marks.source)
        contours = self._panel.workspace.study_of(marks.source).study.contours
        size = DOT * line_width([frame.to_data(contours[0])])

        def hide(ends: Floats) -> None:
            name = marks.hide(self._panel.viewer, ends)
            self._panel.workspace.refresh()
            self._panel.job.say(f"Hid a stretch of {name!r}. To undo, delete it from {HIDDEN!r}.")

        self._clicks.ask(
            points_layer(np.empty((0, frame.ndim)), frame, CLICKS, size=size, colour=HIDDEN_COLOUR),
            ("Click one end of the stretch.", "Click its other end."),
            hide,
        )

    def _take(self) -> None:
        layer = self.points.required("choose a Points layer to take the landmarks from")
        count = self._begin().take(self._panel.viewer, layer)
        self._panel.workspace.refresh()
        left = len(layer.data) - count
        note = f" Left out {left:,} with no name, or no contour in their slice." * bool(left)
        self._panel.job.say(capitalised(f"took {counted(count, 'landmark')}") + note)
