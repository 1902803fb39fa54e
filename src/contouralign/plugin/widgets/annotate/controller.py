"""A session, kept in step with the viewer: its layers, its slice, and what the keys do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ....core.data.contour import Contour
from ....core.errors import ContourError
from ....core.text import format_count
from ....outlining.annotation.mouse_tools import MouseToolName, MouseTools
from ....outlining.annotation.session import PROPOSING, AnnotationSession
from ....outlining.annotation.state import SliceIndex, UndoStep, part_of
from ...layers.frames import Frame, Plane, with_plane
from ...layers.scene import displayed_plane, go_to_slice, pan_to_contour
from ...workspace.open_study import OpenStudy
from ..panel import Panel
from .proposer import Proposer
from .sketch_layer import Attempt, SketchLayer, slice_on_show
from .study_store import StudyStore, images_under


class AnnotationController:
    """Annotating one study. It calls `on_pointing` when the mouse comes to another part.

    Attributes
    ----------
    problem : str
        Why the chosen images cannot be used.
    """

    def __init__(
        self, panel: Panel, opened: OpenStudy, proposer: Proposer, on_pointing: Callable[[], object]
    ) -> None:
        self._viewer, self._say, self._proposer = (
            panel.viewer,
            panel.job.show_message_if_idle,
            proposer,
        )
        self._attempt: Attempt = panel.run_action
        self._on_pointing = on_pointing
        self.opened, self.store = opened, StudyStore(panel.workspace, opened)
        self.session = AnnotationSession(self.store)
        self.tools = MouseTools(self.session, proposer.retrace)
        self.overlay: SketchLayer | None = None
        self.problem = ""
        self._source: Any = None
        self._pixels: Any = None  # held, so that no other array can take its id
        self._was_at: Any = None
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
            "N": self.name_pointed,
            "R": lambda: self.tools.use("redraw"),
        }

    @property
    def is_active(self) -> bool:
        return self.overlay is not None and self.overlay.is_active

    def follow(self, image: Image | Labels | None) -> None:
        """Catch up with the layers and the sliders."""
        viewer, frame, session = self._viewer, self.opened.frame, self.session
        plane = displayed_plane(viewer, frame.ndim)
        self._pixels, earlier = None if image is None else image.data, self._pixels
        source = image, image and Frame.of(image).stored, frame.stored, plane
        if source != self._source or self._pixels is not earlier:
            self._source, self.problem, session.plane, session.images = source, "", plane, None
            try:
                session.images = image and images_under(frame, image, viewer, plane)
            except ContourError as error:
                self.problem = str(error)
            self._proposer.reset(self.tools)
            self._was_at = None
        if image is not None and session.images:
            self.store.name_image(image.name)
        if (overlay := self.overlay) and overlay.layer not in viewer.layers:
            self.close()
        elif overlay and overlay.frame.stored != frame.stored:
            self.close()
            self.take()
        self.follow_sliders()

    def follow_sliders(self) -> None:
        index = slice_on_show(self._viewer, self.opened.frame, self.session.plane)
        at = index, bool(self.session.proposal(index)), len(self.session.accepted().get(index, ()))
        # A proposal that arrives changes the tool too, but does not end a drawing.
        if at != self._was_at and not (self.tools.is_busy and index == self.tools.slice):
            self.tools.go_to(index)
            self._proposer.linger()
        self._was_at = at
        if self.overlay is not None:
            self.overlay.hold_zoom(self.is_active)
            self.overlay.draw()

    def take(self, tool: MouseToolName | None = None) -> None:
        """Have the mouse and the keys work here."""
        if self.overlay is None:
            frame = self.opened.frame
            self.overlay = SketchLayer(
                self._viewer, frame, self.tools, self._attempt, self.keys, self._on_pointing
            )
        self.overlay.activate()
        self.opened.layer.visible = True
        self.tools.use(tool or self.tools.tool)

    def close(self) -> None:
        """Give the mouse and the keys back."""
        overlay, self.overlay = self.overlay, None
        self.tools.cancel()
        if overlay is not None:
            overlay.remove()

    def accept(self) -> None:
        """End a drawing; or accept the proposal on show, if any, and go on."""
        if self.tools.is_drawing:
            self.tools.finish()
        elif not self.tools.is_busy:
            self.session.accept([self.tools.slice])
            self.go_on()

    def accept_all(self) -> None:
        self.tools.cancel()
        count = self.session.accept(sorted(self.session.drafts()))
        self._say(f"Accepted {format_count(count, 'proposal')}.")

    def skip(self) -> None:
        self.tools.cancel()
        self.session.skip(self.tools.slice)
        self.go_on()

    def delete(self) -> None:
        """Take back a click; or delete what is under the mouse; or reject the proposal."""
        tools, draft = self.tools, self.session.proposal(self.tools.slice)
        under = None if tools.cursor is None else tools.under(tools.cursor)
        if tools.is_busy:
            tools.back()
        elif under is not None and under in self.session.outlines():
            tools.cancel()
            self.session.remove(under)
            self._say(f"Deleted {under.name!r}.")
        elif under is not None and draft and len(draft.outlines) > 1:
            tools.cancel()
            self.session.drop(under)
            self._say(f"Dropped the part {part_of(under)!r} from this slice.")
        elif draft:
            self.reject()
        else:
            raise ContourError("to delete an outline, point at it and press Delete")

    def can_reject(self) -> bool:
        session, index = self.session, self.tools.slice
        return bool(session.images and (index not in session.accepted() or session.missing(index)))

    def parts_on_show(self) -> list[str]:
        """Those that the slice has an outline or a proposal of."""
        index, draft = self.tools.slice, self.session.proposal(self.tools.slice)
        accepted = self.session.accepted().get(index, ())
        return [*map(part_of, [*accepted, *(draft.outlines if draft else ())])]

    def reject(self) -> None:
        """Mark the slice as one that lacks the object or its other parts, and go on."""
        self.tools.cancel()
        self.session.mark_empty(self.tools.slice)
        self.go_on()

    def nameless(self) -> list[Contour]:
        """The accepted outlines that alone can be the chosen part in their slices."""
        accepted = self.session.accepted().values()
        groups = [group for group in accepted if self.tools.part not in map(part_of, group)]
        bare = ([one for one in group if not part_of(one)] for group in groups)
        return [own[0] for own in bare if len(own) == 1]

    def name_all(self) -> None:
        """Make those the chosen part."""
        self._name(self.nameless())

    def name_pointed(self) -> None:
        """Make the accepted outline under the mouse the chosen part."""
        under = None if self.tools.cursor is None else self.tools.under(self.tools.cursor)
        if under is None or under not in self.session.outlines():
            raise ContourError("to name an accepted outline, point at it and press N")
        self._name([under])

    def _name(self, outlines: list[Contour]) -> None:
        if not (part := self.tools.part):
            raise ContourError("type the name under Part first")
        self.tools.cancel()
        self.session.name(outlines, part)
        self._say(f"Named {format_count(len(outlines), 'outline')} {part!r}.")

    def undo(self) -> None:
        if self.tools.is_busy:
            self.tools.back()
        else:
            self._show("Undid", self.session.undo())

    def redo(self) -> None:
        self.tools.cancel()
        self._show("Redid", self.session.redo())

    def go_on(self) -> None:
        """Go to the slice that needs the user most."""
        if (index := self.session.next_slice(self.tools.slice)) is not None:
            self._go_to(index, self.session.plane)
        elif self.session.proposal(self.tools.slice):
            self._say("This is the last proposal.")
        else:
            self._say("No other slice is left.")

    def _show(self, verb: str, step: UndoStep) -> None:
        self.tools.cancel()
        if step.title == PROPOSING:
            self._proposer.stop()
        if step.slice is not None:
            self._go_to(step.slice, step.plane)
        self._was_at = None
        self._say(f"{verb} {step.title}.")

    def _go_to(self, index: SliceIndex, plane: Plane) -> None:
        frame, draft = self.opened.frame, self.session.proposal(index)
        there = with_plane(Contour(np.zeros((1, 2)), slice=index), plane)
        go_to_slice(self._viewer, frame, there)
        if draft and draft.contour is not None and plane == self.session.plane:
            pan_to_contour(self._viewer, frame, draft.contour)
