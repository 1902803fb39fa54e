"""MERGED: write one docstring.

Asking the user to click some points on the canvas.

The controls with which landmarks are named and stretches hidden, in pairs and groups.
"""

from collections.abc import Callable, Collection

import numpy as np
from magicgui.widgets import LineEdit, Widget
from napari.layers import Points, Shapes

from ...core.arrays import Floats
from ...core.errors import ContourError
from ...core.text import format_count, format_sentence
from ..layers.builders import HIDDEN_COLOUR, line_width, make_points_layer
from ..layers.frames import Frame
from ..layers.step_layers import add_results, is_result, remove_results
from ..qt.controls import Form, LayerChoice, Section, make_control, make_row
from ..workspace.group_display import TRANSFERRED_LAYER
from ..workspace.mark_layers import DOT_DIAMETER, HIDDEN_LAYER, MarkLayers
from .panel import Panel

CLICKS_LAYER = "click here"


class ClickPrompt:
    """Takes clicks in a Points layer that is there only for as long as it is needed."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._layer: Points | None = None
        self._prompts: tuple[str, ...] = ()
        self._then: Callable[[Floats], object] = print
        self._count = 0

    def ask(
        self, layer: Points, prompts: tuple[str, ...], then: Callable[[Floats], object]
    ) -> None:
        """Show a prompt for each click in an empty layer, `then` call with the (P, D) vertices."""
        self._layer, self._prompts, self._then, self._count = layer, prompts, then, 0
        add_results(self._panel.viewer, [layer], [self._panel.step])
        layer.mode = "add"
        self._panel.job.show_message(f"{prompts[0]} To give up, delete the layer {CLICKS_LAYER!r}.")

    def refresh(self) -> None:
        """Go on, if there was a click."""
        layer, panel = self._layer, self._panel
        if layer not in panel.viewer.layers or layer is None or len(layer.data) == self._count:
            return
        self._count = len(layer.data)
        if self._count < len(self._prompts):
            panel.job.show_message(self._prompts[self._count])
            return
        self._layer = None
        remove_results(panel.viewer, [CLICKS_LAYER])
        panel.run_action(lambda: self._then(np.array(layer.data[: len(self._prompts)])))


class MarkControls:
    """A folded section that marks the contours of one Shapes layer.

    `target` gives that layer, and the shapes in it that the user is looking at, if any.
    """

    def __init__(
        self,
        panel: Panel,
        clicks: ClickPrompt,
        target: Callable[[], tuple[Shapes, Collection[int]]],
        *leading: Widget,
    ) -> None:
        self._panel, self._clicks, self._target = panel, clicks, target
        self._marks: MarkLayers | None = None
        self.name = make_control(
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
                isinstance(layer, Points)
                and (not is_result(layer) or layer.name == TRANSFERRED_LAYER)
            ),
        )
        self.take_button = panel.button(
            "Take", "Give each named point to the nearest contour in its slice.", self._take
        )
        self.take_button.max_width = 70
        self.form, other = Form(*leading, self.name), Form()
        other.add(self.points.box.label, make_row(self.points.box, self.take_button))
        self.section = Section(
            "Known landmarks and hidden stretches",
            self.form,
            make_row(self.place_button, self.hide_button),
            other,
        )
        panel.workspace.noted.connect(panel.job.show_message_if_idle)

    def _begin(self) -> MarkLayers:
        workspace = self._panel.workspace
        opened = workspace.study_of(self._target()[0])
        if not opened.read().contour_entries:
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
        self._panel.job.show_message(
            f"Click {name!r} on any of the contours, then change the name."
        )

    def _on_name(self) -> None:
        if self._marks is not None:
            self._marks.name_next(self.name.value.strip())

    def _hide(self) -> None:
        marks = self._begin()
        frame = Frame.of(marks.source)
        contours = self._panel.workspace.study_of(marks.source).study.contours
        size = DOT_DIAMETER * line_width([frame.to_data(contours[0])])

        def hide(ends: Floats) -> None:
            name = marks.hide(self._panel.viewer, ends)
            self._panel.workspace.refresh()
            self._panel.job.show_message(
                f"Hid a stretch of {name!r}. To undo, delete it from {HIDDEN_LAYER!r}."
            )

        self._clicks.ask(
            make_points_layer(
                np.empty((0, frame.ndim)), frame, CLICKS_LAYER, size=size, colour=HIDDEN_COLOUR
            ),
            ("Click one end of the stretch.", "Click its other end."),
            hide,
        )

    def _take(self) -> None:
        layer = self.points.require_layer("choose a Points layer to take the landmarks from")
        count = self._begin().take(self._panel.viewer, layer)
        self._panel.workspace.refresh()
        left = len(layer.data) - count
        note = f" Left out {left:,} with no name, or no contour in their slice." * bool(left)
        self._panel.job.show_message(
            format_sentence(f"took {format_count(count, 'landmark')}") + note
        )
