"""What the widget says of the work, and of what to do next."""

from ....core.text import format_names
from ....outlining.annotation.mouse_tools import MouseTools

BEGIN = "Press Draw, and click along the object's edge."
RESUME = "Press a tool to go on: the mouse and the keys work on the layer 'annotating'."


def count(tools: MouseTools) -> str:
    """How many slices are in each state, such as "12 done, 48 to check"."""
    tally = tools.session.tally()
    parts = [
        f"{tally.accepted:,} accepted",
        f"{tally.empty:,} empty" * bool(tally.empty),
        f"{tally.waiting:,} to check" * bool(tally.waiting)
        + f" ({tally.skipped:,} skipped)" * bool(tally.skipped),
        f"{tally.untouched:,} with no outline" * bool(tally.untouched),
    ]
    return ", ".join(filter(None, parts)) + ", none left" * (
        bool(tally.accepted and tools.session.images) and not (tally.waiting or tally.untouched)
    )


def state(tools: MouseTools) -> str:
    """That of the slice on show."""
    session, index = tools.session, tools.slice
    if (draft := session.drafts().get(index)) is None:
        if index not in session.accepted():
            return "This slice: no outline"
        missing = session.missing(index)
        return "This slice: accepted" + (f", without {format_names(missing, 2)}" if missing else "")
    if draft.contour is None:
        return "This slice: marked as empty"
    how = "corrected" if draft.pins else f"confidence {draft.confidence:.2f}"
    how += f" ({draft.weakest})" * bool(draft.weakest and not draft.pins)
    return f"This slice: proposal, {how}" + ", skipped" * bool(draft.skipped)


def hint(tools: MouseTools) -> str:
    """What the mouse does now."""
    if tools.tool == "draw":
        if tools.is_drawing:
            return "End on the first point or with Enter. Backspace takes a click back."
        if tools.part:
            return f"Click on the edge of {tools.part!r}, and move along it."
        return "Click on the edge, and move along it. Shift draws straight."
    if tools.tool == "redraw":
        if tools.is_drawing:
            return "Click along the edge, and end on the outline or with Enter."
        return "Click the outline where the new stretch begins."
    if tools.pointed:
        return f"This is {tools.pointed!r}. Drag it to correct it. Delete removes it."
    if (draft := tools.session.proposal(tools.slice)) and len(draft.outlines) > 1:
        return "Click where a part should pass; with Shift, the chosen Part. Enter accepts."
    if draft:
        return "Click where the outline should pass, or drag it. Enter accepts it."
    return "Drag an outline to correct it. Enter goes to the next slice."
