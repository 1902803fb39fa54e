"""The widget *Annotate*."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, PushButton, Slider, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtGui import QKeyEvent

from ....outlining.annotation.mouse_tools import MouseToolName
from ....study.entries import label_title
from ...layers.step_layers import is_result
from ...qt.controls import Form, LayerChoice, make_control, make_row
from ...qt.docks import GROUP_WIDGET, open_widget
from ...qt.jobs import make_plain_label
from ...warmup import compile_in_background
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import make_save_button, make_warning_label, show_warnings
from . import status_text
from .controller import AnnotationController
from .export_section import ExportSection
from .part_choice import PartChoice
from .proposer import Proposer
from .study_store import outlines_layer

_MOST_REACH = 30  # per cent
_TOOLS: dict[MouseToolName, tuple[str, str]] = {
    "draw": ("Draw", "Draw an outline with a line that follows the edge. Key: D"),
    "correct": ("Correct", "Drag any outline, or click where a proposal must pass. Key: C"),
    "redraw": ("Redraw", "Replace a stretch of any outline with a new one. Key: R"),
}


class AnnotateWidget(Panel):
    """Outlines a stack: the user draws a few slices, and checks the proposals for the others."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.controller: AnnotationController | None = None
        self._followed: Shapes | None = None
        self._known: set[object] = set()  # the Shapes layers that were there at the last look
        self._offered: Any = None  # the layers among which the images were last looked for
        self._left: OpenStudy | None = None  # the study before this one
        self._is_refreshing = self._is_docked = self._is_closed = False
        self.image = LayerChoice(
            self.viewer,
            "Images",
            "The stack to outline. Without one, outlines can still be dragged and redrawn.",
            lambda layer: isinstance(layer, Image | Labels) and not is_result(layer),
            nothing="None",
        )
        self.outlines = LayerChoice(
            self.viewer,
            "Outlines",
            "The Shapes layer of accepted outlines: a new one, or any that you drew or extracted.",
            lambda layer: isinstance(layer, Shapes) and not is_result(layer),
            nothing="A new layer",
        )
        self.label = make_control(
            ComboBox, "Label", "Which outlines teach, and get proposals.", choices=self._labels
        )
        self.part = PartChoice(self._on_part, lambda: self.run_action(self._take_part))
        self.name_button = self._action(
            "Name",
            "Make the outlines that have no name this part. Key N: the one under the mouse.",
            AnnotationController.name_all,
            lambda desk: desk.tools.part and desk.nameless(),
        )
        self.tool_buttons = {tool: self._tool_button(tool) for tool in _TOOLS}
        self.hint = make_plain_label()
        self.hint.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 4)  # so nothing jumps
        self.leave_open = make_control(
            CheckBox,
            "Leave drawings open",
            "Enter ends a drawing without closing it. One from border to border is always open.",
        )
        self.reach = make_control(
            Slider,
            "Reach, %",
            "How much of the outline follows a drag on either side. A long drag takes more.",
            value=6,
            min=1,
            max=_MOST_REACH,
        )
        self.follow = make_control(
            CheckBox,
            "Start from the frame before",
            "In a time-lapse, look for the object near its outline in the neighbouring frame.",
        )
        self.proposer = Proposer()
        self.propose_button = self._action(
            "Propose",
            "Learn from the accepted outlines, and outline the other slices in the background.",
            lambda _: self.proposer.propose(),
            lambda desk: not self.proposer.busy,
        )
        self.count, self.state, self.warnings = (
            make_plain_label(),
            make_plain_label(),
            make_warning_label(),
        )
        self.count.setStyleSheet("font-weight: bold;")
        self.accept_button = self._action(
            "Accept",
            "Accept this slice's proposal, and go to the least confident one. Key: Enter",
            AnnotationController.accept,
            lambda desk: desk.session.proposal(desk.tools.slice),
        )
        self.skip_button = self._action(
            "Skip", "Leave this slice until last, and go on. Key: S", AnnotationController.skip
        )
        self.reject_button = self._action(
            "No object",
            "This slice lacks the object or its other parts: propose none, and go on. Key: Delete",
            AnnotationController.reject,
            AnnotationController.can_reject,
        )
        self.undo_button = self.button(
            "Undo",
            "Take back the last step, in whichever slice. Key: Ctrl+Z",
            self._undo,
            lambda: self.controller.session.can_undo if self.controller else self._can_bring_back(),
        )
        self.redo_button = self._action(
            "Redo",
            "Key: Ctrl+Shift+Z",
            AnnotationController.redo,
            lambda desk: desk.session.annotation.redo,
        )
        self.accept_all_button = self._action(
            "Accept all",
            "Accept every proposal, checked or not.",
            AnnotationController.accept_all,
            lambda desk: desk.session.tally().waiting,
        )
        self.exporting = ExportSection(self, self.proposer, lambda: self.image.layer)
        self.save_button = make_save_button(
            self, lambda: self.controller.opened if self.controller else None
        )
        self.next_button = self.button(
            "Next: register them",
            "Open the group widget on the accepted outlines.",
            self._go_on,
            lambda: self.controller and len(self.controller.store.outlines()) > 1,
        )
        self._form = Form(self.image.box, self.outlines.box, self.label)
        naming = make_row(self.part, self.name_button)
        naming.setToolTip(self.part.toolTip())
        self._form.add("Part", naming)
        self.arrange(
            self._form,
            self.warnings,
            make_row(*self.tool_buttons.values()),
            self.hint,
            Form(self.reach, self.leave_open, self.follow),
            self.propose_button,
            self.count,
            self.state,
            make_row(self.accept_button, self.skip_button, self.reject_button),
            make_row(self.undo_button, self.redo_button, self.accept_all_button),
            self.exporting.section,
            make_row(self.save_button, self.next_button),
            self.proposer,
            self.job,
        )
        for choice in (self.image, self.outlines):
            choice.on_change(self.workspace.refresh_soon)
        self.label.changed.connect(self._on_choice)
        self.follow.changed.connect(self._on_choice)
        for setting in (self.reach, self.leave_open):
            setting.changed.connect(self._show)
        self.proposer.offered.connect(self._show)
        self.proposer.busy_changed.connect(self.update_buttons)
        self.viewer.dims.events.point.connect(self._on_sliders)
        self.viewer.dims.events.order.connect(self.workspace.refresh_soon)
        self.viewer.layers.selection.events.active.connect(self.workspace.refresh_soon)
        self.workspace.refresh()
        compile_in_background()

    def settings(self) -> list[Widget]:
        return [self.reach, self.leave_open]

    def run_action(self, action: Callable[[], object]) -> None:
        self.job.show_message_if_idle("")
        super().run_action(action)
        self._show()
        self.proposer.keep_up()

    def refresh(self) -> None:
        if self._is_refreshing or self._is_closed:  # adding and removing layers leads back here
            return
        self._is_refreshing = True
        try:
            self._follow_layers()
        finally:
            self._is_refreshing = False
        self._show()

    def bring_forward(self) -> None:
        super().bring_forward()
        if self.controller and self.controller.overlay:
            self.controller.take()
            self._show()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None:
            event.ignore()  # so that the arrows reach napari's sliders, and do not scroll this

    def event(self, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.ParentChange:
            self._is_closed = self._is_docked and self.parent() is None
            self._is_docked = self.parent() is not None
            if self._is_closed:
                self.proposer.stop()
                QTimer.singleShot(0, self._leave)
        return super().event(event)

    def _follow_layers(self) -> None:
        layers, current = self.viewer.layers, self.workspace.current
        if current and current.layer is not self._followed and current.layer in layers:
            self._followed = self.outlines.layer = current.layer
        shapes = {one.unique_id: one for one in self.outlines.box.choices if one is not None}
        fresh, self._known = [shapes[key] for key in shapes if key not in self._known], set(shapes)
        if fresh and self.outlines.layer is None:
            self.outlines.layer = fresh[-1]
        layer = self.outlines.layer
        opened = self.workspace.study_of(layer) if layer in layers else None
        is_new = opened is not (self.controller.opened if self.controller else None)
        if is_new:
            self._switch_to(opened)
        self._find_images(is_new)
        if (desk := self.controller) is None:
            return
        desk.follow(self.image.layer)
        with self.label.changed.blocked(), self.follow.changed.blocked():
            if list(self.label.choices) != [value for _, value in self._labels()]:
                self.label.reset_choices()
            self.label.value = desk.session.annotation.label
            self.follow.value = desk.session.annotation.follow
        if is_new and desk.session.tally().waiting:
            desk.take()
            if not desk.session.proposal(desk.tools.slice):
                desk.go_on()
            self.proposer.keep_up()

    def _switch_to(self, opened: OpenStudy | None) -> None:
        self._left = left = self.controller.opened if self.controller else None
        self._leave()
        if opened is not None:
            opened.read()
            self.controller = AnnotationController(self, opened, self.proposer, self._show)
            if left is None:  # the name was typed for this work
                self.controller.tools.part = self.part.part
            self.controller.keys |= {"[": partial(self._widen, -1), "]": partial(self._widen, 1)}
            if outlines := self.controller.store.outlines():
                self.leave_open.value = not any(contour.closed for contour in outlines)
        elif left is not None and self._can_bring_back():
            self.job.show_message_if_idle(f"{left.layer.name!r} was deleted. Undo brings it back.")

    def _leave(self) -> None:
        desk, self.controller = self.controller, None
        self.proposer.reset(None)
        if desk is not None:
            desk.close()

    def _find_images(self, anew: bool) -> None:
        """Choose the images that the work was done on, or for new work the topmost."""
        layers = [one for one in self.image.box.choices if one is not None]
        offered, self._offered = self._offered, [one.unique_id for one in layers]
        if not anew and (self.image.layer is not None or offered == self._offered):
            return
        if name := self.controller.session.annotation.image if self.controller else "":
            self.image.layer = next((one for one in layers if one.name == name), None)
        elif self.image.layer is None and layers:
            self.image.layer = max(layers[::-1], key=lambda one: isinstance(one, Image))

    def _show(self) -> None:
        desk = self.controller
        if desk is not None:
            desk.tools.reach, desk.tools.leave_open = self.reach.value / 100, self.leave_open.value
            desk.follow_sliders()
            self.part.show_parts(desk.session.parts(), desk.tools.part)
        for tool, button in self.tool_buttons.items():
            button.native.setChecked(bool(desk and desk.is_active and desk.tools.tool == tool))
        idle = status_text.RESUME if desk and desk.store.outlines() else status_text.BEGIN
        self.hint.setText(status_text.hint(desk.tools) if desk and desk.is_active else idle)
        self.count.setText(status_text.count(desk.tools) if desk else "No outlines yet")
        self.state.setText(status_text.state(desk.tools) if desk else "")
        self._form.show_row(self.label, len(self.label.choices) > 1)
        show_warnings(self.warnings, self._warnings(desk) if desk else [])
        self.update_buttons()

    def _warnings(self, desk: AnnotationController) -> list[str]:
        found, name = [desk.problem], desk.session.annotation.image
        if name and self.image.layer is None:
            found.append(f"the images {name!r} are not open: open or choose them to go on")
        if (keeper := self.workspace.trackers.get(desk.opened)) and keeper.autosave.error:
            found.append(f"your work is not being saved as you go: {keeper.autosave.error}")
        return list(filter(None, found))

    def _labels(self, box: Widget | None = None) -> list[tuple[str, int | None]]:
        if self.controller is None:
            return [("Any", None)]
        chosen = self.controller.session.annotation.label
        titles = {
            one.label: label_title(one) for one in self.controller.store.outlines() if one.label
        }
        titles = titles if len(titles) > 1 or chosen else {}
        titles = {chosen: f"label {chosen}", **titles} if chosen else titles
        return [("Any", None), *((titles[at].capitalize(), at) for at in sorted(titles))]

    def _tool_button(self, tool: MouseToolName) -> PushButton:
        button = self.button(*_TOOLS[tool], partial(self._take, tool))
        button.native.setCheckable(True)
        button.native.setStyleSheet("QPushButton:checked { background: #007acc; color: white; }")
        return button

    def _action(
        self,
        text: str,
        tip: str,
        action: Callable[[AnnotationController], object],
        when: Callable[[AnnotationController], object] = lambda desk: True,
    ) -> PushButton:
        return self.button(
            text,
            tip,
            lambda: action(self._take()),
            lambda: self.controller and when(self.controller),
        )

    def _take(self, tool: MouseToolName | None = None) -> AnnotationController:
        """The desk, with the mouse and the keys. Its layer is made if there is none."""
        if self.controller is None:
            image = self.image.require_layer("open the images first, or try File > Open Sample")
            follow = self.follow.value
            self._begin(self.workspace.study_of(self.viewer.add_layer(outlines_layer(image))))
            self.follow.value = follow
        assert self.controller is not None
        if not self.controller.is_active:
            self._begin(self.controller.opened)
        self.controller.take(tool)
        self.setFocus()  # a button that is disabled would pass the keys on to some field
        return self.controller

    def _begin(self, opened: OpenStudy) -> None:
        self.workspace.current, self.outlines.layer = opened, opened.layer
        self.workspace.go_to_step(self.step)

    def _can_bring_back(self) -> bool:
        return self._left in self.workspace.ended

    def _undo(self) -> None:
        if self.controller is None and self._left is not None:
            self._begin(self.workspace.reopen_study(self._left))
            self._take()
        else:
            self._take().undo()

    def _widen(self, change: int) -> None:
        self.reach.value = min(max(self.reach.value + change, 1), _MOST_REACH)
        if (
            self.controller
            and self.controller.tools.cursor is not None
            and not self.controller.tools.is_busy
        ):
            self.controller.tools.hover(self.controller.tools.cursor)

    def _on_choice(self) -> None:
        if (desk := self.controller) is None:
            return
        if self.label.value != desk.session.annotation.label:
            self.proposer.reset(desk.tools)
        desk.session.choose(self.label.value, self.follow.value)
        self._show()

    def _on_part(self) -> None:
        if self.controller is not None:
            self.controller.tools.part = self.part.part
            self._show()

    def _take_part(self) -> None:
        """Go back to the canvas: to draw the part, unless the slice has it or a proposal of it."""
        desk = self._take()
        desk.tools.use("correct" if desk.tools.part in desk.parts_on_show() else "draw")

    def _on_sliders(self) -> None:
        if (
            self.controller is not None
            and self.controller.opened.frame.ndim <= self.viewer.dims.ndim
        ):
            self._show()

    def _go_on(self) -> None:
        assert self.controller is not None
        self.proposer.stop()
        self.workspace.current = self.controller.opened
        open_widget(self.viewer, GROUP_WIDGET).source.layer = self.controller.opened.layer
        self.workspace.go_to_step("group")
