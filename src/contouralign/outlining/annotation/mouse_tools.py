"""What the mouse does. Points are in the outlines' coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.specimen import Shape, parts_of
from ...core.errors import ContourError
from ..polylines import resample_by_spacing
from .editing import (
    crosses_itself,
    distance_to,
    drag_outline,
    foot_on,
    neighbourhood,
    replace_stretch,
    tidied,
)
from .live_wire import Stroke
from .session import AnnotationSession
from .state import Draft, Pins, SliceIndex, part_of

MouseToolName = Literal["draw", "correct", "redraw"]
GRIP = 9  # pixels of the screen, within which the mouse is on an outline or a point
_STRETCH_PINS = 5


@dataclass
class Sketch:
    """What to show over a slice: lines, each (N, 2), and (P, 2) dots."""

    proposed: list[Floats] = field(default_factory=list)
    live: list[Floats] = field(default_factory=list)
    dots: Floats = field(default_factory=lambda: np.empty((0, 2)))


class MouseTools:
    """Turns clicks and drags in one slice into a session's steps.

    `retrace` gives the slice's proposal through some points.

    Attributes
    ----------
    dot : float
        The size of a pixel of the screen.
    reach : float
        The share of an outline's length that follows a drag, on either side.
    leave_open : bool
        Whether finishing a drawing leaves its ends apart.
    part : str
        The name that a drawing gets; empty if the object has no parts.
    pointed : str
        That of the part under the mouse.
    """

    def __init__(
        self, session: AnnotationSession, retrace: Callable[[SliceIndex, Pins], Shape]
    ) -> None:
        self.session, self._retrace = session, retrace
        self.tool: MouseToolName = "correct"
        self.slice: SliceIndex = ()
        self.dot, self.reach, self.leave_open = 1.0, 0.06, False
        self.part = self.pointed = ""
        self.cursor: Floats | None = None
        self._stroke: Stroke | None = None
        self._held: Contour | None = None  # the outline that is being dragged or redrawn
        self._grip = np.zeros(2)
        self._preview: Floats | None = None

    @property
    def is_drawing(self) -> bool:
        return self._stroke is not None

    @property
    def is_busy(self) -> bool:
        """Whether a drawing or a drag is under way."""
        return self._stroke is not None or self._held is not None

    def use(self, tool: MouseToolName) -> None:
        if tool != self.tool:
            self.cancel()
            self.tool = tool

    def go_to(self, index: SliceIndex) -> None:
        """Work in another slice, with the tool and the part that suit it."""
        self.cancel()
        self.slice, session = index, self.session
        missing, draft = session.missing(index), session.drafts().get(index)
        if missing and self.part in ("", *session.parts()):  # a new name waits for its drawing
            self.part = missing[0]
        if not (draft and draft.outlines) and (missing or index not in session.accepted()):
            self.tool = "draw" if session.images else self.tool
        elif self.tool == "draw":
            self.tool = "correct"

    def cancel(self) -> None:
        """Drop what is under way."""
        self._stroke = self._held = self._preview = None

    def under(self, point: Floats) -> Contour | None:
        """The nearest outline, accepted or proposed, if the point is on it."""
        outlines = [one for one in self.session.outlines() if one.slice == self.slice]
        if draft := self.session.proposal(self.slice):
            outlines += draft.outlines
        near = GRIP * self.dot
        gaps = {
            one: distance_to(one, point[None])[0]
            for one in outlines
            if (point > one.points.min(axis=0) - near).all()
            and (point < one.points.max(axis=0) + near).all()
        }
        return min((one for one in gaps if gaps[one] <= near), key=gaps.__getitem__, default=None)

    def hover(self, point: Floats, straight: bool = False) -> None:
        """Follow the mouse while no button is down."""
        self.cursor, under = point, None if self._stroke else self.under(point)
        self.pointed = "" if under is None else part_of(under)
        if self._stroke is not None:
            goal = self._goal(point)
            self._preview = self._stroke.leg(
                point if goal is None else goal, straight, goal is not None
            )
        elif self.tool != "draw" and under is not None:
            reach = self.reach if self.tool == "correct" else 0.004
            self._preview = neighbourhood(under, point, reach)
        else:
            self._preview = None

    def grab(self, point: Floats) -> bool:
        """Take hold of the outline at a point, if there is one and the tool drags."""
        if self.tool != "correct":
            return False
        self._held, self._grip = self.under(point), point
        return self._held is not None

    def drag(self, point: Floats) -> None:
        if self._held is not None:
            self._preview = _path(self._dragged(self._held, point))

    def drop(self, point: Floats) -> None:
        """End a drag."""
        if (held := self._held) is None:
            return
        self.cancel()
        new = self._dragged(held, point)
        if crosses_itself(new) and not crosses_itself(held):
            raise ContourError("that would make the outline cross itself")
        self.session.correct("the drag", held, new, foot_on(new, point)[None])

    def click(self, point: Floats, straight: bool = False) -> None:
        """A press and release in one place. In correcting, a `straight` one is for `part`."""
        if self.tool == "correct":
            self.cancel()
            self._pass_through(point, self.part if straight else "")
        elif (stroke := self._stroke) is None:
            self._begin(point, straight)
        else:
            goal = self._goal(point)
            stroke.extend(point if goal is None else goal, straight, goal is not None)
            self._preview = None
            if goal is not None or (self._held is None and stroke.crosses_the_image):
                self.finish(closed=goal is not None)
            elif self._held is not None and not self._held.closed and stroke.ends_on_border:
                self.finish()

    def back(self) -> None:
        """Take back the last click of a drawing."""
        self._preview = None
        if self._stroke is not None and not self._stroke.shorten():
            self.cancel()

    def finish(self, closed: bool | None = None) -> None:
        """End a drawing where its last click was."""
        if (stroke := self._stroke) is None:
            return
        if not stroke.legs:
            raise ContourError("click further along the edge first, or press Esc")
        if (held := self._held) is not None:
            is_off = distance_to(held, stroke.end[None])[0] > 1e-6
            to_end = (
                not held.closed and is_off and (stroke.ends_on_border or _is_past(held, stroke))
            )
            points = stroke.points
            if is_off and not to_end:
                points = np.vstack([points, stroke.leg(foot_on(held, stroke.end), False, True)])
            new = replace_stretch(held, points, to_end)
            pins = resample_by_spacing(points, np.ptp(points, axis=0).max() / _STRETCH_PINS, False)
            self.session.correct("the redrawing", held, new, pins)
        else:
            assert self.session.images is not None
            closed = not self.leave_open if closed is None else closed
            points = stroke.points
            if closed and (stroke.end != points[0]).any():
                points = np.vstack([points, stroke.leg(points[0], False, True)])
            drawn = self.session.images.outline(tidied(points, closed), closed, self.slice)
            self.session.draw(drawn, self.part)
            self.go_to(self.slice)
        self.cancel()

    def sketch(self) -> Sketch:
        """What the outlines' own layer does not show."""
        sketch = Sketch(live=[] if self._preview is None else [self._preview])
        if draft := self.session.proposal(self.slice):
            sketch.proposed = [*map(_path, draft.outlines)]
            sketch.dots = np.reshape(draft.pins, (-1, 2))
        if self._stroke is not None:
            sketch.live.append(self._stroke.points)
            sketch.dots = self._stroke.clicks
        return sketch

    def _begin(self, point: Floats, straight: bool) -> None:
        images = self.session.images
        images = images if images and self.slice in images else None
        if self.tool == "draw":
            if images is None:
                raise ContourError("there is no image in this slice to draw on")
            self._stroke = Stroke(images, self.slice, point, self.dot, exactly=straight)
        elif (held := self.under(point)) is None:
            raise ContourError("begin the new stretch on an outline")
        else:
            self._stroke = Stroke(images, self.slice, foot_on(held, point), self.dot, exactly=True)
            self._held = held

    def _goal(self, point: Floats) -> Floats | None:
        """Where the drawing ends, if a click at this point ends it."""
        stroke, near = self._stroke, GRIP * self.dot
        assert stroke is not None
        if self._held is None:
            is_back = len(stroke.legs) > 1 and np.hypot(*(point - stroke.start)) <= near
            return stroke.start if is_back else None
        foot = foot_on(self._held, point)
        # Half as near, because the edge that is being drawn often runs close beside the outline.
        is_on = np.hypot(*(point - foot)) <= near / 2 < np.hypot(*(foot - stroke.start))
        return foot if is_on else None

    def _dragged(self, contour: Contour, point: Floats) -> Contour:
        grip = foot_on(contour, self._grip)
        shift, images = point - grip, self.session.images
        new = drag_outline(contour, grip, shift, self.reach)
        if contour.closed or images is None or self.slice not in images:
            return new
        # An end that the border cuts slides along it.
        pixels, last = images.to_pixels(new.points), np.subtract(images.page(self.slice).shape, 1)
        for end in (0, -1):
            if images.on_border(contour.points[[end]], self.slice)[0]:
                before = images.to_pixels(contour.points[end])
                axis = np.minimum(before, last - before).argmin()
                pixels[end, axis] = before[axis]
                low, high = min(before[axis], 0), max(before[axis], last[axis])
                pixels[:, axis] = pixels[:, axis].clip(low, high)
        return replace(new, points=images.from_pixels(pixels))

    def _pass_through(self, point: Floats, part: str) -> None:
        draft, images = self.session.proposal(self.slice), self.session.images
        if draft is None:
            raise ContourError(
                "a click moves only proposals: drag an accepted outline, or redraw a stretch"
            )
        if images is not None:
            pixel, last = images.to_pixels(point), np.subtract(images.page(self.slice).shape, 1)
            if np.abs(pixel - pixel.clip(0, last)).max() > 1:
                raise ContourError("that click is outside the image")
            point = images.from_pixels(pixel.clip(0, last))
        names = [part_of(one) for one in draft.outlines]
        if part and part not in names:
            raise ContourError(f"the part {part!r} is not proposed here: choose another under Part")
        if len(names) < len(self.session.parts()):  # the tracer might choose one that is not
            part = part or _owners(draft, point[None])[0]
        pins = np.reshape(draft.pins, (-1, 2))
        is_kept = np.hypot(*(pins - point).T) > 2 * GRIP * self.dot
        owners = [*compress(_owners(draft, pins), is_kept), part]
        pins = np.vstack([pins[is_kept], point])
        through = {name or None: pins[np.array(owners) == name] for name in dict.fromkeys(owners)}
        traced = parts_of(self._retrace(self.slice, through))
        # A part that the user has corrected stays as it is, unless this click is for it.
        clicked = min(traced, key=lambda name: distance_to(traced[name], point[None])[0])
        new = [one for name, one in traced.items() if name == clicked or name not in owners]
        self.session.amend("the click", new, pins)


def _owners(draft: Draft, points: Floats) -> list[str]:
    """The proposed part that is nearest to each point."""
    nearest = np.argmin([distance_to(one, points) for one in draft.outlines], axis=0)
    return [part_of(draft.outlines[at]) for at in nearest]


def _path(contour: Contour) -> Floats:
    return np.vstack([contour.points, contour.points[:1]]) if contour.closed else contour.points


def _is_past(contour: Contour, stroke: Stroke) -> bool:
    """Whether a stroke has gone beyond an end of an open outline."""
    ends = np.hypot(*(contour.points[[0, -1]] - stroke.end).T)
    return bool(ends.min() <= distance_to(contour, stroke.end[None])[0] + 1e-9)
