"""What the mouse does with each of the three tools. Points are in the outlines' coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...core.data.contour import Contour
from ...core.data.specimen import Shape, parts_of
from ...core.errors import ContourError
from ...core.notices import Remedy, make_error
from ...images.stack import SliceIndex
from ..polylines import resample_by_spacing
from .editing import (
    crosses_itself,
    distance_to,
    drag_outline,
    nearest_point,
    replace_stretch,
    stretch_around,
    tidy_drawn_line,
)
from .live_wire import Stroke
from .session import AnnotationSession
from .slice_images import SliceImages
from .state import Draft, Pins, part_of

MouseToolName = Literal["draw", "correct", "redraw"]
_GRIP_DISTANCE = 9  # pixels of the screen, within which the mouse is on an outline or a point
_PINS_PER_EXTENT = 5  # that a redrawn stretch of a proposal leaves, over its own extent
_REDRAW_HIGHLIGHT = 0.004  # of an outline's length: just enough to show where a stretch would begin


@dataclass
class Sketch:
    """What to show over a slice: lines, each (N, 2), and (P, 2) dots."""

    proposed: list[Floats] = field(default_factory=list)
    live: list[Floats] = field(default_factory=list)  # what the mouse is drawing or would move
    dots: Floats = field(default_factory=lambda: np.empty((0, 2)))


class MouseTools:
    """Turns clicks and drags in one slice into a session's steps.

    `retrace` gives a slice's proposal through some pins.

    Attributes
    ----------
    screen_pixel : float
        The size of a pixel of the screen.
    reach : float
        The share of an outline's length that follows a drag, on either side.
    leave_open : bool
        Whether finishing a drawing leaves its ends apart.
    part : str
        The name that a drawing gets. Empty if the object has no parts.
    hovered_part : str
        The name of the part under the mouse.
    """

    def __init__(
        self, session: AnnotationSession, retrace: Callable[[SliceIndex, Pins], Shape]
    ) -> None:
        self.session = session
        self._retrace = retrace
        self.tool: MouseToolName = "correct"
        self.slice: SliceIndex = ()
        self.screen_pixel = 1.0
        self.reach = 0.06
        self.leave_open = False
        self.part = ""
        self.hovered_part = ""
        self.cursor: Floats | None = None
        self._stroke: Stroke | None = None
        self._held: Contour | None = None  # the outline that is being dragged or redrawn
        self._grip = np.zeros(2)  # where the drag began
        self._preview: Floats | None = None

    @property
    def is_drawing(self) -> bool:
        return self._stroke is not None

    @property
    def is_busy(self) -> bool:
        """Whether a drawing or a drag is under way."""
        return self._stroke is not None or self._held is not None

    @property
    def _grip_distance(self) -> float:
        return _GRIP_DISTANCE * self.screen_pixel

    @property
    def _images(self) -> SliceImages | None:
        """The session's images, if they include this slice."""
        images = self.session.images
        return images if images is not None and self.slice in images else None

    def use(self, tool: MouseToolName) -> None:
        if tool != self.tool:
            self.cancel()
            self.tool = tool

    def go_to_slice(self, index: SliceIndex) -> None:
        """Work in another slice, with the tool and the part that suit it."""
        self.cancel()
        self.slice = index
        session = self.session
        missing = session.missing_parts(index)
        if missing and self.part in ("", *session.parts()):  # a new name waits for its drawing
            self.part = missing[0]
        is_incomplete = bool(missing) or index not in session.accepted()
        if is_incomplete and session.proposal(index) is None:
            if session.images is not None:
                self.tool = "draw"
        elif self.tool == "draw":
            self.tool = "correct"

    def cancel(self) -> None:
        """Abandon the drawing or the drag that is under way."""
        self._stroke = self._held = self._preview = None

    def find_outline_at(self, point: Floats) -> Contour | None:
        """The nearest outline, accepted or proposed, if the point is on it."""
        outlines = [one for one in self.session.outlines() if one.slice == self.slice]
        outlines += self.session.proposed_outlines(self.slice)
        near = self._grip_distance
        distances = {
            outline: distance_to(outline, point[None])[0]
            for outline in outlines
            # The bounding box rules out most outlines quickly.
            if (point > outline.points.min(axis=0) - near).all()
            and (point < outline.points.max(axis=0) + near).all()
        }
        nearest = min(distances, key=lambda outline: distances[outline], default=None)
        return nearest if nearest is not None and distances[nearest] <= near else None

    def find_hovered_outline(self) -> Contour | None:
        """The outline under the mouse."""
        return None if self.cursor is None else self.find_outline_at(self.cursor)

    def hover(self, point: Floats, straight: bool = False) -> None:
        """Follow the mouse while no button is down."""
        self.cursor = point
        self.hovered_part = ""
        self._preview = None
        if self._stroke is not None:
            goal, is_final = self._choose_goal(self._stroke, point)
            self._preview = self._stroke.find_segment(goal, straight, exactly=is_final)
        elif (outline := self.find_outline_at(point)) is not None:
            self.hovered_part = part_of(outline)
            if self.tool != "draw":
                reach = self.reach if self.tool == "correct" else _REDRAW_HIGHLIGHT
                self._preview = stretch_around(outline, point, reach)

    def click(self, point: Floats, straight: bool = False) -> None:
        """A press and release in one place. In correcting, a `straight` one is for `part`."""
        if self.tool == "correct":
            self.cancel()
            self._pass_proposal_through(point, self.part if straight else "")
        elif self._stroke is None:
            self._begin_stroke(point, straight)
        else:
            self._extend_stroke(self._stroke, point, straight)

    def sketch(self) -> Sketch:
        """What the outlines' own layer does not show."""
        sketch = Sketch()
        if self._preview is not None:
            sketch.live.append(self._preview)
        if draft := self.session.proposal(self.slice):
            sketch.proposed = [_to_polyline(outline) for outline in draft.outlines]
            sketch.dots = np.reshape(draft.pins, (-1, 2))
        if self._stroke is not None:
            sketch.live.append(self._stroke.points)
            sketch.dots = self._stroke.clicks
        return sketch

    # Dragging

    def grab(self, point: Floats) -> bool:
        """Take hold of the outline at a point, if there is one and the tool drags."""
        if self.tool != "correct":
            return False
        self._held = self.find_outline_at(point)
        self._grip = point
        return self._held is not None

    def drag(self, point: Floats) -> None:
        if self._held is not None:
            self._preview = _to_polyline(self._drag_to(self._held, point))

    def drop(self, point: Floats) -> None:
        """End a drag."""
        held = self._held
        if held is None:
            return
        self.cancel()
        new = self._drag_to(held, point)
        if crosses_itself(new) and not crosses_itself(held):
            raise ContourError("that would make the outline cross itself")
        self.session.correct("the drag", held, new, nearest_point(new, point)[None])

    def _drag_to(self, contour: Contour, point: Floats) -> Contour:
        grip = nearest_point(contour, self._grip)
        new = drag_outline(contour, grip, point - grip, self.reach)
        images = self._images
        if contour.closed or images is None:
            return new
        # An end that the border cuts slides along it, and nothing moves out across that border.
        pixels, last_pixel = images.to_pixels(new.points), images.last_pixel(self.slice)
        for end in (0, -1):
            if images.is_on_border(contour.points[[end]], self.slice)[0]:
                before = images.to_pixels(contour.points[end])
                axis = np.minimum(before, last_pixel - before).argmin()
                pixels[end, axis] = before[axis]
                low, high = min(before[axis], 0), max(before[axis], last_pixel[axis])
                pixels[:, axis] = pixels[:, axis].clip(low, high)
        return replace(new, points=images.from_pixels(pixels))

    # Drawing and redrawing

    def undo_click(self) -> None:
        """Take back the last click of a drawing."""
        self._preview = None
        if self._stroke is None:
            return
        if self._stroke.segments:
            self._stroke.remove_last_segment()
        else:
            self.cancel()

    def finish(self, closed: bool | None = None) -> None:
        """End a drawing where its last click was."""
        stroke = self._stroke
        if stroke is None:
            return
        if not stroke.segments:
            raise ContourError("the line has only one point: click further along the edge first")
        if self._held is not None:
            self._finish_redrawing(stroke, self._held)
        else:
            self._finish_drawing(stroke, not self.leave_open if closed is None else closed)
        self.cancel()

    def _begin_stroke(self, point: Floats, straight: bool) -> None:
        images = self._images
        if self.tool == "draw":
            if images is None:
                raise ContourError("there is no image in this slice to draw on")
            self._stroke = Stroke(images, self.slice, point, self.screen_pixel, exactly=straight)
            return
        outline = self.find_outline_at(point)
        if outline is None:
            raise ContourError("begin the new stretch on an outline")
        start = nearest_point(outline, point)
        self._stroke = Stroke(images, self.slice, start, self.screen_pixel, exactly=True)
        self._held = outline

    def _extend_stroke(self, stroke: Stroke, point: Floats, straight: bool) -> None:
        goal, is_final = self._choose_goal(stroke, point)
        stroke.add_segment(goal, straight, exactly=is_final)
        self._preview = None
        if self._held is not None:
            if is_final or (not self._held.closed and stroke.ends_on_border):
                self.finish()
        elif is_final or stroke.crosses_the_image:
            self.finish(closed=is_final)

    def _choose_goal(self, stroke: Stroke, point: Floats) -> tuple[Floats, bool]:
        """Where a click at this point leads the stroke, and whether it ends the stroke there."""
        if self._held is None:
            is_at_start = np.hypot(*(point - stroke.start)) <= self._grip_distance
            if is_at_start and len(stroke.segments) > 1:
                return stroke.start, True
            return point, False
        # Half as near, because the edge that is being drawn often runs close beside the outline.
        near = self._grip_distance / 2
        on_outline = nearest_point(self._held, point)
        if np.hypot(*(point - on_outline)) <= near < np.hypot(*(on_outline - stroke.start)):
            return on_outline, True
        return point, False

    def _finish_drawing(self, stroke: Stroke, closed: bool) -> None:
        images = self.session.images
        assert images is not None
        points = stroke.points
        if closed and (stroke.end != points[0]).any():
            closing = stroke.find_segment(points[0], straight=False, exactly=True)
            points = np.vstack([points, closing])
        contour = images.make_contour(tidy_drawn_line(points, closed), closed, self.slice)
        self.session.draw(contour, self.part)
        self.go_to_slice(self.slice)

    def _finish_redrawing(self, stroke: Stroke, outline: Contour) -> None:
        """A stroke that ends off the outline becomes its new end, or else is led back to it."""
        points, is_new_end = stroke.points, False
        if distance_to(outline, stroke.end[None])[0] > 1e-6:
            if not outline.closed:
                is_new_end = stroke.ends_on_border or _is_beyond_an_end(outline, stroke.end)
            if not is_new_end:
                goal = nearest_point(outline, stroke.end)
                points = np.vstack(
                    [points, stroke.find_segment(goal, straight=False, exactly=True)]
                )
        new = replace_stretch(outline, points, is_new_end)
        spacing = np.ptp(points, axis=0).max() / _PINS_PER_EXTENT
        pins = resample_by_spacing(points, spacing, closed=False)
        self.session.correct("the redrawing", outline, new, pins)

    # Correcting a proposal with a click

    def _pass_proposal_through(self, point: Floats, part: str) -> None:
        """Trace the slice again through a new pin, for `part` or else for the tracer's choice."""
        draft = self.session.proposal(self.slice)
        if draft is None:
            raise ContourError(
                "a click moves only proposals: drag an accepted outline, or redraw a stretch"
            )
        point = self._clip_to_image(point)
        proposed = [part_of(outline) for outline in draft.outlines]
        if part and part not in proposed:
            raise make_error(
                "part-not-proposed",
                f"the part {part!r} is not proposed in this slice",
                Remedy("part", None, "to move another part"),
            )
        if not part and len(proposed) < len(self.session.parts()):
            # The tracer might choose a part that is not proposed here.
            part = _find_nearest_parts(draft, point[None])[0]

        # The new pin replaces any that are close to it.
        pins = np.reshape(draft.pins, (-1, 2))
        is_kept = np.hypot(*(pins - point).T) > 2 * self._grip_distance
        pin_parts = [*compress(_find_nearest_parts(draft, pins), is_kept), part]
        pins = np.vstack([pins[is_kept], point])
        through = {
            name or None: pins[np.array(pin_parts) == name] for name in dict.fromkeys(pin_parts)
        }
        traced = parts_of(self._retrace(self.slice, through))

        # A part that the user has corrected stays as it is, unless this click is for it.
        clicked = min(traced, key=lambda name: distance_to(traced[name], point[None])[0])
        new = [one for name, one in traced.items() if name == clicked or name not in pin_parts]
        self.session.correct_proposal("the click", new, pins)

    def _clip_to_image(self, point: Floats) -> Floats:
        """A click may be up to a pixel outside the image."""
        images = self.session.images
        if images is None:
            return point
        pixel = images.to_pixels(point)
        clipped = pixel.clip(0, images.last_pixel(self.slice))
        if np.abs(pixel - clipped).max() > 1:
            raise ContourError("that click is outside the image")
        return images.from_pixels(clipped)


def _find_nearest_parts(draft: Draft, points: Floats) -> list[str]:
    """The proposed part that is nearest to each point."""
    outlines = draft.outlines
    nearest = np.argmin([distance_to(outline, points) for outline in outlines], axis=0)
    return [part_of(outlines[position]) for position in nearest]


def _to_polyline(contour: Contour) -> Floats:
    """Its points, with the first one again if it is closed."""
    return np.vstack([contour.points, contour.points[:1]]) if contour.closed else contour.points


def _is_beyond_an_end(contour: Contour, point: Floats) -> bool:
    """Whether the nearest point of an open outline is one of its ends."""
    to_ends = np.hypot(*(contour.points[[0, -1]] - point).T)
    return bool(to_ends.min() <= distance_to(contour, point[None])[0] + 1e-9)
