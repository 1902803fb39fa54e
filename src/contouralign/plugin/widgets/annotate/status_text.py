"""What the widget says about the work, and about what to do next."""

from ....core import format_names
from ....outlining import MouseTools

BEGIN_HINT = "Press Draw, and click along the object's edge."
RESUME_HINT = "To continue, press Draw, Correct or Redraw. That selects the layer 'annotating'."


def describe_progress(tools: MouseTools) -> str:
    """How many slices are in each state, such as "12 accepted, 48 to check"."""
    tally = tools.session.tally()
    counts = [f"{tally.accepted:,} accepted"]
    if tally.empty:
        counts.append(f"{tally.empty:,} empty")
    if tally.waiting:
        skipped = f" ({tally.skipped:,} skipped)" if tally.skipped else ""
        counts.append(f"{tally.waiting:,} to check{skipped}")
    if tally.untouched:
        counts.append(f"{tally.untouched:,} with no outline")
    is_finished = tally.accepted > 0 and tally.waiting == tally.untouched == 0
    if is_finished and tools.session.images is not None:
        counts.append("none left")
    return ", ".join(counts)


def describe_slice(tools: MouseTools) -> str:
    """The state of the current slice."""
    session, index = tools.session, tools.slice
    draft = session.drafts().get(index)
    if draft is None:
        if index not in session.accepted():
            return "This slice: no outline"
        if missing := session.missing_parts(index):
            return f"This slice: accepted, without {format_names(missing, 2)}"
        return "This slice: accepted"
    if draft.contour is None:
        return "This slice: marked as empty"
    if draft.pins:
        detail = "corrected"
    elif draft.weakest:
        detail = f"confidence {draft.confidence:.2f} ({draft.weakest})"
    else:
        detail = f"confidence {draft.confidence:.2f}"
    if draft.skipped:
        detail += ", skipped"
    return f"This slice: proposal, {detail}"


def describe_mouse(tools: MouseTools) -> str:
    """What the mouse does at present."""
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
    if tools.hovered_part:
        return f"This is {tools.hovered_part!r}. Drag it to correct it. Delete removes it."
    proposed = tools.session.proposed_outlines(tools.slice)
    if len(proposed) > 1:
        return "Click where a part should pass. Shift+click moves the chosen Part. Enter accepts."
    if proposed:
        return "Click where the outline should pass, or drag it. Enter accepts it."
    return "Drag an outline to correct it. Enter goes to the next slice."
