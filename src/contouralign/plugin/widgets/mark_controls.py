"""Marking contours by clicking on the canvas: naming landmarks, and hiding stretches."""

from collections.abc import Callable, Collection

import numpy as np
from magicgui.widgets import LineEdit, Widget
from napari.layers import Layer, Points, Shapes

from ...core import ContourError, Floats, format_count
from ..layers.builders import HIDDEN_COLOUR, make_points_layer
from ..layers.frames import Frame
from ..layers.step_layers import add_results, is_result, remove_results
from ..qt.controls import Form, LayerChoice, Section, make_control, make_row
from ..workspace.group_display import TRANSFERRED_LAYER
from ..workspace.mark_layers import HIDDEN_LAYER, MarkLayers, dot_size
from .panel import Panel

CLICKS_LAYER = "click here"


class ClickPrompt:
    """Asks the user for some clicks, in a Points layer that is removed again afterwards."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._layer: Points | None = None
        self._prompts: tuple[str, ...] = ()
        self._finish: Callable[[Floats], object] = lambda vertices: None
        self._n_clicks = 0

    def ask(
        self, layer: Points, prompts: tuple[str, ...], finish: Callable[[Floats], object]
    ) -> None:
        """Show a prompt for each click in an empty layer. `finish` gets the (P, D) vertices."""
        self._layer = layer
        self._prompts = prompts
        self._finish = finish
        self._n_clicks = 0
        add_results(self._panel.viewer, [layer], [self._panel.step])
        layer.mode = "add"
        self._panel.job.show_message(f"{prompts[0]} To cancel, delete the layer {CLICKS_LAYER!r}.")

    def refresh(self) -> None:
        """If there has been a click, show the next prompt or finish."""
        layer, panel = self._layer, self._panel
        if layer is None or layer not in panel.viewer.layers or len(layer.data) == self._n_clicks:
            return
        self._n_clicks = len(layer.data)
        if self._n_clicks < len(self._prompts):
            panel.job.show_message(self._prompts[self._n_clicks])
            return
        self._layer = None
        remove_results(panel.viewer, [CLICKS_LAYER])
        panel.run_action(lambda: self._finish(np.array(layer.data[: len(self._prompts)])))


class MarkControls:
    """The `section` *Known landmarks and hidden stretches*, for the contours of one Shapes layer.

    `get_target` returns that layer, and the shapes in it that the user is looking at, if any.
    `target_choice` is the widget's control for choosing them.
    """

    def __init__(
        self,
        panel: Panel,
        clicks: ClickPrompt,
        get_target: Callable[[], tuple[Shapes, Collection[int]]],
        target_choice: Widget,
    ) -> None:
        self._panel = panel
        self._clicks = clicks
        self._get_target = get_target
        self._marks: MarkLayers | None = None
        self.name = make_control(
            LineEdit,
            "Name",
            "The name of the landmarks that you click next. Landmarks of the same name correspond "
            "exactly.",
            value="landmark 1",
        )
        self.name.changed.connect(self._on_name)
        self.place_button = panel.button(
            "Place landmarks",
            "Click this landmark on any of the contours. Points can be moved and deleted later.",
            self._place_landmarks,
        )
        self.hide_button = panel.button(
            "Hide a stretch",
            "Click the two ends of a stretch that is not the object's own outline.",
            self._hide_stretch,
        )
        self.points = LayerChoice(
            panel.viewer,
            "Or from",
            "A Points layer of your own, with a feature called 'name'.",
            _may_hold_landmarks,
        )
        self.take_button = panel.button(
            "Take",
            "Give each named point to the nearest contour in its slice.",
            self._import_landmarks,
        )
        self.take_button.max_width = 70
        self.form = Form(target_choice, self.name)
        import_form = Form()
        import_form.add(self.points.box.label, make_row(self.points.box, self.take_button))
        self.section = Section(
            "Known landmarks and hidden stretches",
            self.form,
            make_row(self.place_button, self.hide_button),
            import_form,
        )
        panel.workspace.status_changed.connect(panel.job.show_message_if_idle)

    def _begin_marking(self) -> MarkLayers:
        workspace = self._panel.workspace
        layer, _ = self._get_target()
        opened = workspace.study_of(layer)
        opened.read()
        opened.require_contours()
        self._panel.bring_forward()
        self._marks = workspace.marks_of(opened)
        self._marks.get_preferred = lambda: self._find_preferred(opened.layer)
        return self._marks

    def _find_preferred(self, layer: Shapes) -> Collection[int]:
        try:
            target, indices = self._get_target()
        except (ContourError, RuntimeError):  # the layer or the widget has been deleted since
            return ()
        return indices if target is layer else ()

    def _on_name(self) -> None:
        if self._marks is not None:
            self._marks.set_next_name(self.name.value.strip())

    def _place_landmarks(self) -> None:
        name = self.name.value.strip()
        if not name:
            raise ContourError("give the landmark a name first")
        marks, viewer = self._begin_marking(), self._panel.viewer
        marks.show(viewer, with_points=True)
        marks.set_next_name(name)
        assert marks.points is not None
        viewer.layers.selection.active = marks.points
        marks.points.visible = True
        marks.points.mode = "add"
        self._panel.job.show_message(
            f"Click {name!r} on any of the contours. For the next landmark, change the name."
        )

    def _hide_stretch(self) -> None:
        marks, panel = self._begin_marking(), self._panel
        frame = Frame.of(marks.source)
        first = panel.workspace.study_of(marks.source).study.contours[0]
        layer = make_points_layer(
            np.empty((0, frame.ndim)),
            frame,
            CLICKS_LAYER,
            size=dot_size([frame.to_data(first)]),
            colour=HIDDEN_COLOUR,
        )

        def finish(ends: Floats) -> None:
            name = marks.hide_stretch(panel.viewer, ends)
            panel.workspace.refresh()
            panel.job.show_message(
                f"Hid a stretch of {name!r}. To undo that, delete it from {HIDDEN_LAYER!r}."
            )

        self._clicks.ask(layer, ("Click one end of the stretch.", "Click its other end."), finish)

    def _import_landmarks(self) -> None:
        layer = self.points.require_layer("choose a Points layer to take the landmarks from")
        count = self._begin_marking().import_landmarks(self._panel.viewer, layer)
        self._panel.workspace.refresh()
        message = f"Took {format_count(count, 'landmark')}."
        if count < len(layer.data):
            left_out = format_count(len(layer.data) - count, "point")
            message += f" Left out {left_out} without a name, or in a slice without a contour."
        self._panel.job.show_message(message)


def _may_hold_landmarks(layer: Layer) -> bool:
    return isinstance(layer, Points) and (not is_result(layer) or layer.name == TRANSFERRED_LAYER)
