"""Keeping a session in step with the viewer's layers and sliders, and what the keys do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ....core import Contour, ContourError, Notice, as_notice, format_count
from ....images import SliceIndex
from ....outlining import (
    AnnotationSession,
    MouseToolName,
    MouseTools,
    UndoStep,
    part_of,
)
from ...layers.frames import Frame, Plane, with_plane
from ...layers.scene import displayed_plane, go_to_slice, pan_to_contour
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from .proposer import Proposer
from .sketch_layer import SketchLayer, find_current_slice
from .study_store import StudyStore, read_slice_images


class AnnotationController:
    """Annotating one study. It calls `on_hover` when the mouse comes to another part.

    Attributes
    ----------
    image_problem : Notice, optional
        Why the chosen images cannot be used.
    keys : dict
        The action of each key, by napari's name for the key.
    """

    def __init__(
        self, panel: Panel, opened: OpenStudy, proposer: Proposer, on_hover: Callable[[], object]
    ) -> None:
        self._viewer = panel.viewer
        self._show_message = panel.job.show_message_if_idle
        self._run_action = panel.run_action
        self._proposer = proposer
        self._on_hover = on_hover
        self.opened = opened
        self.store = StudyStore(panel.workspace, opened)
        self.session = AnnotationSession(self.store)
        self.tools = MouseTools(self.session, proposer.retrace)
        self.sketch_layer: SketchLayer | None = None
        self.image_problem: Notice | None = None
        # What the session's images were made from. The array is compared by identity.
        self._image_source: object = None
        self._image_data: Any = None
        self._slice_state: object = None  # what the tool was last chosen for
        self.keys: dict[str, Callable[[], object]] = {
            "Enter": self.accept,
            "S": self.skip,
            "Delete": self.delete,
            "Backspace": self.delete,
            "Escape": self.tools.cancel,
            "Control-Z": self.undo,
            "Control-Shift-Z": self.redo,
            "D": lambda: self.tools.use("draw"),
            "C": lambda: self.tools.use("correct"),
            "N": self.name_hovered,
            "R": lambda: self.tools.use("redraw"),
        }

    @property
    def is_active(self) -> bool:
        """Whether the mouse and the keys work here."""
        return self.sketch_layer is not None and self.sketch_layer.is_active

    def activate(self, tool: MouseToolName | None = None) -> None:
        """Make the mouse and the keys work here."""
        if self.sketch_layer is None:
            frame = self.opened.frame
            self.sketch_layer = SketchLayer(
                self._viewer, frame, self.tools, self._run_action, self.keys, self._on_hover
            )
        self.sketch_layer.activate()
        self.opened.layer.visible = True
        if tool is not None:
            self.tools.use(tool)

    def deactivate(self) -> None:
        """Give the mouse and the keys back to napari."""
        sketch_layer = self.sketch_layer
        self.sketch_layer = None  # first, since removing a layer refreshes the widget
        self.tools.cancel()
        if sketch_layer is not None:
            sketch_layer.remove()

    # Following the viewer

    def follow_layers(self, image: Image | Labels | None) -> None:
        """Catch up with the layers and the sliders."""
        self._follow_image(image)
        if image is not None and self.session.images is not None:
            self.store.set_image_name(image.name)
        if self.sketch_layer is not None:
            if self.sketch_layer.layer not in self._viewer.layers:
                self.deactivate()
            elif self.sketch_layer.frame.stored != self.opened.frame.stored:
                self.deactivate()
                self.activate()
        self.follow_sliders()

    def follow_sliders(self) -> None:
        session, tools = self.session, self.tools
        index = find_current_slice(self._viewer, self.opened.frame, session.plane)
        has_proposal = session.proposal(index) is not None
        state = index, has_proposal, len(session.accepted().get(index, ()))
        # A proposal that arrives changes the tool too, but does not end a drawing.
        if state != self._slice_state and not (tools.is_busy and index == tools.slice):
            tools.go_to_slice(index)
            self._proposer.prepare_for_click_soon()
        self._slice_state = state
        if self.sketch_layer is not None:
            self.sketch_layer.suspend_double_click_zoom(self.is_active)
            self.sketch_layer.draw()

    def _follow_image(self, image: Image | Labels | None) -> None:
        """Renew the session's images if the layer, its data, a transform or the plane changed."""
        frame = self.opened.frame
        plane = displayed_plane(self._viewer, frame.ndim)
        data, placement = None, None
        if image is not None:
            data, placement = image.data, Frame.of(image).stored
        source = image, placement, frame.stored, plane
        if source == self._image_source and data is self._image_data:
            return
        self._image_source, self._image_data = source, data
        self.session.plane = plane
        self.session.images = None
        self.image_problem = None
        if image is not None:
            try:
                self.session.images = read_slice_images(frame, image, self._viewer, plane)
            except ContourError as error:
                self.image_problem = as_notice(error)
        self._proposer.reset(self.tools)
        self._slice_state = None

    # The keys and the buttons

    def can_accept(self) -> bool:
        return self.session.proposal(self.tools.slice) is not None

    def can_reject(self) -> bool:
        return self.session.can_mark_empty(self.tools.slice)

    def can_name_all(self) -> bool:
        return bool(self.tools.part and self.session.nameless_outlines(self.tools.part))

    def accept(self) -> None:
        """End a drawing. Or accept the slice's proposal, if any, and go to the next slice."""
        if self.tools.is_drawing:
            self.tools.finish()
        elif not self.tools.is_busy:
            self.session.accept([self.tools.slice])
            self.go_to_next_slice()

    def accept_all(self) -> None:
        self.tools.cancel()
        count = self.session.accept(sorted(self.session.drafts()))
        self._show_message(f"Accepted {format_count(count, 'proposal')}.")

    def skip(self) -> None:
        self.tools.cancel()
        self.session.skip(self.tools.slice)
        self.go_to_next_slice()

    def reject(self) -> None:
        """Mark the slice as one that lacks the object or its other parts, and go to the next."""
        self.tools.cancel()
        self.session.mark_empty(self.tools.slice)
        self.go_to_next_slice()

    def delete(self) -> None:
        """Take back a click, or delete what is under the mouse, or reject the proposal."""
        tools, session = self.tools, self.session
        hovered = tools.find_hovered_outline()
        proposed = session.proposed_outlines(tools.slice)
        if tools.is_busy:
            tools.undo_click()
        elif hovered is not None and hovered in session.outlines():
            tools.cancel()
            session.remove(hovered)
            self._show_message(f"Deleted {hovered.name!r}.")
        elif hovered is not None and len(proposed) > 1:
            tools.cancel()
            session.drop(hovered)
            self._show_message(f"Dropped the part {part_of(hovered)!r} from this slice.")
        elif proposed:
            self.reject()
        else:
            raise ContourError("to delete an outline, point at it and press Delete")

    def name_all(self) -> None:
        """Make each nameless outline the chosen part, where its slice leaves no doubt."""
        self._name_outlines(self.session.nameless_outlines(self.tools.part))

    def name_hovered(self) -> None:
        """Make the accepted outline under the mouse the chosen part."""
        hovered = self.tools.find_hovered_outline()
        if hovered is None or hovered not in self.session.outlines():
            raise ContourError("to name an accepted outline, point at it and press N")
        self._name_outlines([hovered])

    def undo(self) -> None:
        if self.tools.is_busy:
            self.tools.undo_click()
        else:
            self._show_step("Undid", self.session.undo())

    def redo(self) -> None:
        self.tools.cancel()
        self._show_step("Redid", self.session.redo())

    def go_to_next_slice(self) -> None:
        """Go to the slice that needs the user most."""
        index = self.session.next_slice(self.tools.slice)
        if index is not None:
            self._show_slice(index, self.session.plane)
        elif self.session.proposal(self.tools.slice):
            self._show_message("This is the last proposal.")
        else:
            self._show_message("No other slice is left.")

    def _name_outlines(self, outlines: list[Contour]) -> None:
        part = self.tools.part
        if not part:
            raise ContourError("type the name under Part first")
        self.tools.cancel()
        self.session.name_part(outlines, part)
        self._show_message(f"Named {format_count(len(outlines), 'outline')} {part!r}.")

    def _show_step(self, verb: str, step: UndoStep) -> None:
        self.tools.cancel()
        if step.is_proposal_run:
            self._proposer.stop()
        if step.slice is not None:
            self._show_slice(step.slice, step.plane)
        self._slice_state = None
        self._show_message(f"{verb} {step.title}.")

    def _show_slice(self, index: SliceIndex, plane: Plane) -> None:
        """Move the sliders there, and bring the slice's proposal into sight."""
        frame, draft = self.opened.frame, self.session.proposal(index)
        marker = with_plane(Contour(np.zeros((1, 2)), slice=index), plane)
        go_to_slice(self._viewer, frame, marker)
        if draft is not None and draft.contour is not None and plane == self.session.plane:
            pan_to_contour(self._viewer, frame, draft.contour)
