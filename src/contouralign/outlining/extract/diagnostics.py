"""What the user should know about an extraction: each thing is said once, for all the slices."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from ...core.data.contour import CLASS_ATTRIBUTE, Contour
from ...core.errors import ContourError
from ...core.names import match_names
from ...core.notices import Notice, Remedy, Severity, warn
from ...core.text import format_list, format_names
from ...images.anatomy import plane_name
from .background import VOID_LABEL
from .options import ExtractionOptions, Label
from .slice_contours import MAX_DROPPED_SHARE, Assumption, SliceContours

_MAX_LISTED_LABELS = 12

# What to say of each assumption, where {where} stands for the slices, and how to overrule it.
_ASSUMPTIONS: dict[Assumption, tuple[str, tuple[Remedy, ...]]] = {
    Assumption.FRAME: (
        "a thin frame along the border was ignored{where}",
        (Remedy("dark", False, "if there is no frame and the objects are light"),),
    ),
    Assumption.VOID: (
        f"label {VOID_LABEL} forms a thin seam along the other labels{{where}}, so it was taken "
        "to mean 'unlabelled' and was left out",
        (Remedy("labels", (VOID_LABEL,), "to extract it"),),
    ),
    Assumption.ENCLOSED: (
        "a label lies mostly inside another but reaches its edge{where}, so the outer part's "
        "outline goes round both",
        (),
    ),
    Assumption.LONGEST_PIECE: (
        "the border cuts an object's outline into pieces{where}. Only the longest was kept, which "
        f"leaves out over {MAX_DROPPED_SHARE:.0%} of the outline",
        (Remedy("border", "close", "to keep all of it"),),
    ),
    Assumption.CROPPED: (
        "an object that fills the image got a closed outline{where}, although much of it runs "
        "along the border, which may have cut the object",
        (Remedy("border", "close", "to confirm that it is whole"),),
    ),
}


def collect_contours(
    results: Sequence[SliceContours], options: ExtractionOptions, source: str
) -> list[Contour]:
    """The contours of all the slices, after warning of anything doubtful. None is an error."""
    contours = [contour for result in results for contour in result.contours]
    present = {label for result in results for label in result.present_labels if label != 0}
    _check_labels_present(options.requested_labels, present, source, found_any=bool(contours))
    if not contours:
        wanted = _describe_wanted_object(options)
        raise ContourError(f"{source or 'the image'} is empty: it has no {wanted}")
    for notice in (
        *_find_empty_slices(results, options),
        *_list_assumptions(results),
        *_find_mixtures(contours, source),
        *find_scan_conflicts(contours, source),
    ):
        warn(notice, stacklevel=4)
    return contours


def select_by_label(
    contours: list[Contour], labels: Sequence[Label] | None, source: str
) -> list[Contour]:
    """Of contours from a file, those with one of the labels or classes; all if none is given."""
    if not labels:
        return contours
    own_labels = [
        {contour.label, contour.attributes.get(CLASS_ATTRIBUTE)} - {None} for contour in contours
    ]
    present = set().union(*own_labels)
    matched = match_names(
        [label for label in labels if isinstance(label, str)],
        [label for label in present if isinstance(label, str)],
    ).matched
    wanted = [matched.get(label, label) if isinstance(label, str) else label for label in labels]
    selected = [
        contour
        for contour, own in zip(contours, own_labels, strict=True)
        if not own.isdisjoint(wanted)
    ]
    _check_labels_present(wanted, present, source, found_any=bool(selected))
    return selected


def find_scan_conflicts(contours: Sequence[Contour], source: str = "") -> Iterator[Notice]:
    """What medical files disagree on, although each is right by itself."""
    segments = defaultdict(set)
    for contour in contours:
        if CLASS_ATTRIBUTE in contour.attributes:
            segments[contour.label].add(str(contour.attributes[CLASS_ATTRIBUTE]))
    shared = [label for label, names in segments.items() if len(names) > 1]
    if shared:
        names = sorted(segments[shared[0]])
        yield Notice(
            "conflicting-segments",
            f"label {shared[0]} stands for different segments: {format_names(names)}",
            items=names,
            remedies=[Remedy("labels", (names[0],), "to choose one by its name")],
            source=source,
        )
    patient_planes = {contour.provenance.patient_plane for contour in contours}
    planes = sorted({plane_name(plane) for plane in patient_planes if plane})
    if len(planes) > 1:
        yield Notice(
            "mixed-planes",
            f"the volumes were sliced in different planes: {format_list(planes)}",
            items=planes,
            remedies=[Remedy("plane", planes[0], "to slice all the volumes alike")],
            source=source,
        )


def _check_labels_present(
    labels: Sequence[Label], present: Collection[object], source: str, found_any: bool
) -> None:
    """Say which of the labels are missing: as a warning, or as an error if nothing was found."""
    missing = [label for label in labels if label not in present]
    if not missing:
        return
    problem = f"has no label {format_names(missing)}"
    if present:
        numbers_first = sorted(present, key=lambda label: (isinstance(label, str), label))
        problem += f", only {format_names(numbers_first, _MAX_LISTED_LABELS)}"
    items = [str(label) for label in missing]
    if not found_any:
        message = f"{source or 'the image'} {problem}"
        raise ContourError(Notice("missing-labels", message, Severity.ERROR, items))
    message = f"the input {problem}" if source else f"the image {problem}"
    warn(Notice("missing-labels", message, items=items, source=source), stacklevel=3)


def _find_empty_slices(
    results: Sequence[SliceContours], options: ExtractionOptions
) -> Iterator[Notice]:
    titles = dict.fromkeys(result.title for result in results)  # a segmentation's layers share them
    filled = {result.title for result in results if result.contours}
    empty = [title for title in titles if title not in filled]
    if empty:
        message = (
            f"no {_describe_wanted_object(options)} was found in {len(empty):,} of "
            f"{len(titles):,} images: {format_names(empty)}"
        )
        yield Notice("empty-slices", message, items=empty)


def _list_assumptions(results: Sequence[SliceContours]) -> Iterator[Notice]:
    for assumption, (template, remedies) in _ASSUMPTIONS.items():
        affected = [result for result in results if assumption in result.assumptions]
        if affected:
            titles = list(dict.fromkeys(result.title for result in affected if result.title))
            message = template.format(where=f" in {format_names(titles)}" if titles else "")
            yield Notice(assumption.value, message, items=titles, remedies=remedies)


def _find_mixtures(contours: Sequence[Contour], source: str) -> Iterator[Notice]:
    """Contours that were extracted together, although they can hardly be compared."""
    units = sorted({contour.units or "pixels" for contour in contours})
    if len(units) > 1:
        message = (
            f"the images have different units ({format_names(units)}), so the sizes of their "
            "contours cannot be compared"
        )
        yield Notice("mixed-image-units", message, items=units, source=source)
    channels = sorted(
        {
            contour.slice[contour.provenance.axes.index("C")]
            for contour in contours
            if "C" in contour.provenance.axes
        }
    )
    if len(channels) > 1:
        remedy = Remedy("channel", channels[0], "to choose one", "pass only that channel")
        yield Notice(
            "mixed-channels",
            f"the contours come from channels {format_names(channels)}",
            items=map(str, channels),
            remedies=[remedy],
            source=source,
        )


def _describe_wanted_object(options: ExtractionOptions) -> str:
    words = ["object"]
    if options.labels:
        words.append(f"of label {format_names(options.labels)}")
    if options.min_size > 1:
        words.append(f"of {options.min_size} pixels or more")
    if options.level is not None:
        words.append(f"at level {options.level:g}")
    if options.border == "drop":
        words.append("clear of the border")
    return " ".join(words)
