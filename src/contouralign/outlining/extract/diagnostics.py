"""What tracing a stack came to: its contours, and each thing worth saying, said once."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...core.data.contour import CLASS_ATTRIBUTE, Contour
from ...core.errors import ContourError, ContourWarning
from ...core.text import format_names
from ...images.anatomy import plane_name
from .background import VOID_LABEL
from .options import ExtractionOptions, check_labels_present
from .slice_contours import MAX_DROPPED_SHARE, Assumption, SliceContours

_DOUBTS = {
    Assumption.FRAME: "a thin frame along the border was ignored{where}; if there is none, say which"
    " shade the objects have, as with dark=False",
    Assumption.VOID: f"label {VOID_LABEL} is a seam along the others{{where}}, and was left out as void;"
    f" trace it with labels=[{VOID_LABEL}]",
    Assumption.RING: "a label lies mostly within another but reaches its rim{where}, so the outer"
    " part's outline was taken round both",
    Assumption.PIECES: "the border cuts an object's outline into pieces{where}, and keeping the longest"
    f' drops over {MAX_DROPPED_SHARE:.0%} of it; keep it all with border="close"',
    Assumption.CROP: "an object that fills the image was closed{where}, although it runs along the"
    ' border as if cut; if that is right, say border="close"',
}


def collect_contours(
    traced: Sequence[SliceContours], who: str, options: ExtractionOptions
) -> list[Contour]:
    """All the contours, with a warning for each doubt. None at all is an error."""
    contours = [contour for one in traced for contour in one.contours]
    present: set[object] = {label for one in traced for label in one.labels if label != 0}
    of_parts = [label for labels in (options.chosen_parts or {}).values() for label in labels]
    check_labels_present([*options.labels, *dict.fromkeys(of_parts)], present, who, bool(contours))
    if not contours:
        raise ContourError(f"{who} is empty: it has no {_describe_wanted_object(options)}")
    for message in (*_slice_notices(traced, options), *_mixture_notices(contours, who)):
        warnings.warn(message, ContourWarning, stacklevel=4)
    return contours


def _slice_notices(traced: Sequence[SliceContours], options: ExtractionOptions) -> Iterator[str]:
    titles = dict.fromkeys(one.title for one in traced)  # a segmentation's layers share theirs
    filled = {one.title for one in traced if one.contours}
    if empty := [title for title in titles if title not in filled]:
        yield f"no {_describe_wanted_object(options)} in {len(empty)} of {len(titles)} images: {format_names(empty)}"
    for doubt, message in _DOUBTS.items():
        if where := list(dict.fromkeys(one.title for one in traced if doubt in one.doubts)):
            yield message.format(where=f" in {format_names(where)}" * any(where))


def _mixture_notices(contours: Sequence[Contour], who: str) -> Iterator[str]:
    """Contours that came together although they hardly compare."""
    if len(units := sorted({contour.units or "pixels" for contour in contours})) > 1:
        yield f"the images in {who} have different units, {format_names(units)}: sizes do not compare"
    channels = {c.slice[at] for c in contours if (at := c.provenance.axes.find("C")) >= 0}
    if len(channels) > 1:
        yield (
            f"the contours of {who} come from channels {format_names(sorted(channels))};"
            f" choose one, as with channel={min(channels)}"
        )
    yield from find_scan_conflicts(contours, who)


def find_scan_conflicts(contours: Sequence[Contour], who: str) -> Iterator[str]:
    """What medical files disagree on, although each is right by itself."""
    names = defaultdict(set)
    for contour in contours:
        if CLASS_ATTRIBUTE in contour.attributes:
            names[contour.label].add(str(contour.attributes[CLASS_ATTRIBUTE]))
    if shared := [(label, sorted(its)) for label, its in names.items() if len(its) > 1]:
        label, its = shared[0]
        yield (
            f"label {label} stands for different segments in {who}, {format_names(its)};"
            f' choose one by name, as with labels=["{its[0]}"]'
        )
    placed = {contour.provenance.patient_plane for contour in contours}
    if len(planes := sorted({plane_name(plane) for plane in placed if plane})) > 1:
        yield (
            f"the slices of {who} are {' and '.join(planes)};"
            f' cut them all alike, as with plane="{planes[0]}"'
        )


def _describe_wanted_object(options: ExtractionOptions) -> str:
    label = f" of label {format_names(options.labels)}" if options.labels else ""
    size = f" of {options.min_size} pixels or more" if options.min_size > 1 else ""
    level = "" if options.level is None else f" at level {options.level:g}"
    clear = " clear of the border" if options.border == "drop" else ""
    return f"object{label}{size}{level}{clear}"
