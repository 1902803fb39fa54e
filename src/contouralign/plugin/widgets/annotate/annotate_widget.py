"""The widget *Annotate*: its controls, and its choice of layers."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets import CheckBox, ComboBox, PushButton, Slider, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtGui import QKeyEvent

from ....core import Notice, Option
from ....outlining import MouseToolName
from ....study import label_title
from ...layers.step_layers import is_result
from ...qt.controls import Form, LayerChoice, make_control, make_row
from ...qt.docks import open_widget
from ...qt.labels import NoticeLabel, PlainLabel
from ...warmup import compile_in_background
from ...widget_options import GROUP_WIDGET
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from ..study_buttons import make_save_button
from . import status_text
from .controller import AnnotationController
from .export_section import ExportSection
from .part_choice import PartChoice
from .proposer import Proposer
from .study_store import make_outlines_layer

_MAX_REACH_PERCENT = 30
_TOOL_BUTTONS: dict[MouseToolName, tuple[str, str]] = {
    "draw": ("Draw", "Draw an outline with a line that follows the edge. Key: D"),
    "correct": ("Correct", "Drag any outline, or click where a proposal must pass. Key: C"),
    "redraw": ("Redraw", "Replace a stretch of any outline with a new one. Key: R"),
}
# The controls to which the library's remedies refer.
_LABEL = Option(
    name="label", label="Label", help="The label that the tracer learns from, and proposes."
)
_PART = Option(
    name="part",
    label="Part",
    help="For an object of several outlines, such as a cell and its nucleus: type the name of the "
    "part that you draw next. All parts are learned and proposed together.",
)


class AnnotateWidget(Panel):
    """Outlines a stack: the user draws a few slices, and checks the proposals for the others."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, {option.name: option for option in (_LABEL, _PART)})
        self.controller: AnnotationController | None = None
        self._previous_study: OpenStudy | None = None
        # What the last refresh saw, so that only a change overrides the user's choice of layers.
        self._seen_current_layer: Shapes | None = None
        self._seen_shapes_ids: set[object] = set()
        self._seen_image_ids: list[object] | None = None
        self._is_refreshing = False
        self._is_docked = False
        self._is_closed = False

        self.proposer = Proposer(self.vocabulary)
        self._make_choices()
        self._make_tools()
        self._make_review_buttons()
        self._lay_out()
        self._connect_events()
        self.workspace.refresh()
        compile_in_background()

    # Building the widget

    def _make_choices(self) -> None:
        """The controls that say what is being outlined."""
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
        self.label = make_control(ComboBox, _LABEL.label, _LABEL.help, choices=self._list_labels)
        self.part = PartChoice(
            _PART.help, self._on_part_edited, lambda: self.run_action(self._work_on_part)
        )
        self.name_button = self._make_button(
            "Name",
            "Give this name to the outlines that have none. Key N: to the one under the mouse.",
            AnnotationController.name_all,
            AnnotationController.can_name_all,
        )
        self.warnings = NoticeLabel(self.vocabulary)

    def _make_tools(self) -> None:
        self.tool_buttons = {tool: self._make_tool_button(tool) for tool in _TOOL_BUTTONS}
        self.hint = PlainLabel()
        self.hint.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 4)  # so nothing jumps
        self.leave_open = make_control(
            CheckBox,
            "Leave drawings open",
            "Enter ends a drawing without closing it. One from border to border is always open.",
        )
        self.reach = make_control(
            Slider,
            "Reach, %",
            "How much of the outline follows a drag on either side. A long drag moves more.",
            value=6,
            min=1,
            max=_MAX_REACH_PERCENT,
        )
        self.follow = make_control(
            CheckBox,
            "Start from the frame before",
            "In a time-lapse, look for the object near its outline in the neighbouring frame.",
        )
        self.propose_button = self._make_button(
            "Propose",
            "Learn from the accepted outlines, and outline the other slices in the background.",
            lambda _: self.proposer.propose(),
            lambda _: not self.proposer.busy,
        )

    def _make_review_buttons(self) -> None:
        self.count = PlainLabel()
        self.count.setStyleSheet("font-weight: bold;")
        self.state = PlainLabel()
        self.accept_button = self._make_button(
            "Accept",
            "Accept this slice's proposal, and go to the least confident one. Key: Enter",
            AnnotationController.accept,
            AnnotationController.can_accept,
        )
        self.skip_button = self._make_button(
            "Skip", "Leave this slice until last, and go on. Key: S", AnnotationController.skip
        )
        self.reject_button = self._make_button(
            "No object",
            "This slice lacks the object or its other parts: propose none, and go on. Key: Delete",
            AnnotationController.reject,
            AnnotationController.can_reject,
        )
        self.undo_button = self.button(
            "Undo", "Take back the last step, in any slice. Key: Ctrl+Z", self._undo, self._can_undo
        )
        self.redo_button = self._make_button(
            "Redo",
            "Repeat the step that was last taken back. Key: Ctrl+Shift+Z",
            AnnotationController.redo,
            lambda controller: controller.session.annotation.redo,
        )
        self.accept_all_button = self._make_button(
            "Accept all",
            "Accept every proposal, checked or not.",
            AnnotationController.accept_all,
            lambda controller: controller.session.tally().waiting,
        )
        self.exporting = ExportSection(self, self.proposer, lambda: self.image.layer)
        self.save_button = make_save_button(self, lambda: self._opened)
        self.next_button = self.button(
            "Next: register them",
            "Open the group widget on the accepted outlines.",
            self._open_group_widget,
            lambda: self.controller is not None and len(self.controller.store.outlines()) > 1,
        )

    def _make_tool_button(self, tool: MouseToolName) -> PushButton:
        button = self.button(*_TOOL_BUTTONS[tool], partial(self._activate, tool))
        button.native.setCheckable(True)
        button.native.setStyleSheet("QPushButton:checked { background: #007acc; color: white; }")
        return button

    def _make_button(
        self,
        text: str,
        tip: str,
        action: Callable[[AnnotationController], object],
        when: Callable[[AnnotationController], object] = lambda _: True,
    ) -> PushButton:
        """A button that needs a controller, and activates it before its action."""
        return self.button(
            text,
            tip,
            lambda: action(self._activate()),
            lambda: self.controller is not None and when(self.controller),
        )

    def _lay_out(self) -> None:
        self._form = Form(self.image.box, self.outlines.box, self.label)
        naming = make_row(self.part, self.name_button)
        naming.setToolTip(self.part.toolTip())
        self._form.add(_PART.label, naming)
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

    def _connect_events(self) -> None:
        for choice in (self.image, self.outlines):
            choice.on_change(self.workspace.refresh_soon)
        self.label.changed.connect(self._on_label_or_follow)
        self.follow.changed.connect(self._on_label_or_follow)
        for setting in (self.reach, self.leave_open):
            setting.changed.connect(self._show_state)
        self.proposer.offered.connect(self._show_state)
        self.proposer.busy_changed.connect(self.update_buttons)
        self.viewer.dims.events.point.connect(self._on_sliders)
        self.viewer.dims.events.order.connect(self.workspace.refresh_soon)
        self.viewer.layers.selection.events.active.connect(self.workspace.refresh_soon)

    # What `Panel` and Qt call

    def settings(self) -> list[Widget]:
        return [self.reach, self.leave_open]

    def run_action(self, action: Callable[[], object]) -> None:
        self.job.show_message_if_idle("")
        super().run_action(action)
        self._show_state()
        self.proposer.relearn_if_needed()

    def refresh(self) -> None:
        if self._is_refreshing or self._is_closed:  # adding and removing layers leads back here
            return
        self._is_refreshing = True
        try:
            self._follow_layers()
        finally:
            self._is_refreshing = False
        self._show_state()

    def bring_forward(self) -> None:
        super().bring_forward()
        if self.controller is not None and self.controller.sketch_layer is not None:
            self.controller.activate()
            self._show_state()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None:
            event.ignore()  # so that the arrows reach napari's sliders, and do not scroll this

    def event(self, event: QEvent | None) -> bool:
        # napari closes a widget by taking it out of its dock, without a close event.
        if event is not None and event.type() == QEvent.Type.ParentChange:
            self._is_closed = self._is_docked and self.parent() is None
            self._is_docked = self.parent() is not None
            if self._is_closed:
                self.proposer.stop()
                QTimer.singleShot(0, self._leave_study)
        return super().event(event)

    # Following the layers

    @property
    def _opened(self) -> OpenStudy | None:
        return None if self.controller is None else self.controller.opened

    def _follow_layers(self) -> None:
        self._choose_outlines()
        layer = self.outlines.layer
        opened = self.workspace.study_of(layer) if layer in self.viewer.layers else None
        is_new_study = opened is not self._opened
        if is_new_study:
            self._switch_to(opened)
        self._choose_images(is_new_study)
        controller = self.controller
        if controller is None:
            return
        controller.follow_layers(self.image.layer)
        session = controller.session
        with self.label.changed.blocked(), self.follow.changed.blocked():
            if list(self.label.choices) != [label for _, label in self._list_labels()]:
                self.label.reset_choices()
            self.label.value = session.annotation.label
            self.follow.value = session.annotation.follow
        if is_new_study and session.tally().waiting:  # resume checking its proposals
            controller.activate()
            if session.proposal(controller.tools.slice) is None:
                controller.go_to_next_slice()
            self.proposer.relearn_if_needed()

    def _choose_outlines(self) -> None:
        """Follow the workspace to another study. With no choice yet, take a new Shapes layer."""
        current = self.workspace.current
        if (
            current is not None
            and current.layer is not self._seen_current_layer
            and current.layer in self.viewer.layers
        ):
            self._seen_current_layer = self.outlines.layer = current.layer
        layers = [layer for layer in self.outlines.box.choices if layer is not None]
        added = [layer for layer in layers if layer.unique_id not in self._seen_shapes_ids]
        self._seen_shapes_ids = {layer.unique_id for layer in layers}
        if added and self.outlines.layer is None:
            self.outlines.layer = added[-1]

    def _choose_images(self, is_new_study: bool) -> None:
        """Choose the images that the work was done on, or for new work the topmost."""
        layers = [layer for layer in self.image.box.choices if layer is not None]
        ids = [layer.unique_id for layer in layers]
        have_changed = ids != self._seen_image_ids
        self._seen_image_ids = ids
        if not is_new_study and (self.image.layer is not None or not have_changed):
            return
        name = "" if self.controller is None else self.controller.session.annotation.image
        if name:
            self.image.layer = next((layer for layer in layers if layer.name == name), None)
        elif self.image.layer is None and layers:
            images = [layer for layer in layers if isinstance(layer, Image)]  # before Labels
            self.image.layer = (images or layers)[-1]

    def _switch_to(self, opened: OpenStudy | None) -> None:
        self._previous_study = previous = self._opened
        self._leave_study()
        if opened is None:
            if previous is not None and self._can_restore_study():
                message = f"{previous.layer.name!r} was deleted. Undo brings it back."
                self.job.show_message_if_idle(message)
            return
        opened.read()
        controller = AnnotationController(self, opened, self.proposer, self._show_state)
        self.controller = controller
        if previous is None:  # so the part's name was typed for this study
            controller.tools.part = self.part.part
        controller.keys["["] = partial(self._change_reach, -1)
        controller.keys["]"] = partial(self._change_reach, 1)
        if outlines := controller.store.outlines():
            self.leave_open.value = not any(contour.closed for contour in outlines)

    def _leave_study(self) -> None:
        controller = self.controller
        self.controller = None
        self.proposer.reset(None)
        if controller is not None:
            controller.deactivate()

    # Showing the state

    def _show_state(self) -> None:
        controller = self.controller
        active_tool = None
        if controller is None:
            self.hint.setText(status_text.BEGIN_HINT)
            self.count.setText("No outlines yet")
            self.state.setText("")
            self.warnings.show_notices([])
        else:
            tools = controller.tools
            tools.reach = self.reach.value / 100
            tools.leave_open = self.leave_open.value
            controller.follow_sliders()
            self.part.show_parts(controller.session.parts(), tools.part)
            if controller.is_active:
                active_tool = tools.tool
                self.hint.setText(status_text.describe_mouse(tools))
            elif controller.store.outlines():
                self.hint.setText(status_text.RESUME_HINT)
            else:
                self.hint.setText(status_text.BEGIN_HINT)
            self.count.setText(status_text.describe_progress(tools))
            self.state.setText(status_text.describe_slice(tools))
            self.warnings.show_notices(self._list_warnings(controller))
        for tool, button in self.tool_buttons.items():
            button.native.setChecked(tool == active_tool)
        self._form.show_row(self.label, len(self.label.choices) > 1)
        self.update_buttons()

    def _list_warnings(self, controller: AnnotationController) -> list[Notice]:
        warnings = []
        if controller.image_problem is not None:
            warnings.append(controller.image_problem)
        name = controller.session.annotation.image
        if name and self.image.layer is None:
            message = f"the images {name!r} are not open: open or choose them to continue"
            warnings.append(Notice("images-not-open", message, items=[name]))
        return warnings + self.workspace.autosave_warnings(controller.opened)

    def _list_labels(self, box: Widget | None = None) -> list[tuple[str, int | None]]:
        """The choices of Label. A single label is no choice, unless it has been chosen already."""
        choices: list[tuple[str, int | None]] = [("Any", None)]
        if self.controller is None:
            return choices
        outlines = self.controller.store.outlines()
        titles = {outline.label: label_title(outline) for outline in outlines if outline.label}
        chosen = self.controller.session.annotation.label
        if chosen:
            titles.setdefault(chosen, f"label {chosen}")
        if chosen or len(titles) > 1:
            choices += [(titles[label].capitalize(), label) for label in sorted(titles)]
        return choices

    # The user's actions

    def _activate(self, tool: MouseToolName | None = None) -> AnnotationController:
        """Give the controller the mouse and the keys. Without one, make a layer of outlines."""
        if self.controller is None:
            image = self.image.require_layer("open the images first, or try File > Open Sample")
            follow = self.follow.value  # the new study would reset it
            layer = self.viewer.add_layer(make_outlines_layer(image))
            self._make_current(self.workspace.study_of(layer))
            self.follow.value = follow
        assert self.controller is not None
        if not self.controller.is_active:
            self._make_current(self.controller.opened)
        self.controller.activate(tool)
        self.setFocus()  # a button that gets disabled would pass the keys on to some field
        return self.controller

    def _make_current(self, opened: OpenStudy) -> None:
        self.workspace.current = opened
        self.outlines.layer = opened.layer
        self.workspace.go_to_step(self.step)

    def _can_restore_study(self) -> bool:
        """Whether the user has deleted the layer of the previous study."""
        return self._previous_study in self.workspace.ended

    def _can_undo(self) -> bool:
        if self.controller is None:
            return self._can_restore_study()
        return self.controller.session.can_undo

    def _undo(self) -> None:
        if self.controller is None and self._previous_study is not None:
            self._make_current(self.workspace.reopen_study(self._previous_study))
            self._activate()
        else:
            self._activate().undo()

    def _change_reach(self, change: int) -> None:
        self.reach.value = min(max(self.reach.value + change, 1), _MAX_REACH_PERCENT)
        if self.controller is not None:
            tools = self.controller.tools
            if tools.cursor is not None and not tools.is_busy:
                tools.hover(tools.cursor)

    def _on_label_or_follow(self) -> None:
        controller = self.controller
        if controller is None:
            return
        if self.label.value != controller.session.annotation.label:
            self.proposer.reset(controller.tools)
        controller.session.choose(self.label.value, self.follow.value)
        self._show_state()

    def _on_part_edited(self) -> None:
        if self.controller is not None:
            self.controller.tools.part = self.part.part
            self._show_state()

    def _work_on_part(self) -> None:
        """Go back to the canvas: to correct the part if the slice has it, or else to draw it."""
        tools = self._activate().tools
        tools.use("correct" if tools.part in tools.session.present_parts(tools.slice) else "draw")

    def _on_sliders(self) -> None:
        # While layers are being removed, the viewer may have fewer axes than the study.
        if self._opened is not None and self._opened.frame.ndim <= self.viewer.dims.ndim:
            self._show_state()

    def _open_group_widget(self) -> None:
        opened = self._opened
        assert opened is not None
        self.proposer.stop()
        self.workspace.current = opened
        open_widget(self.viewer, GROUP_WIDGET).source.layer = opened.layer
        self.workspace.go_to_step("group")
