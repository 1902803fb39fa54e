"""The notices of registration: its findings, its flags, and its warnings about the input.

A finding is about the whole result. A flag says why one shape was left out of the mean. Its message
is a predicate, such as "has too few points", and `attach_flag` makes the shape its source.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..core.data.specimen import describe_parts
from ..core.notices import Notice, Remedy, Severity, as_notice
from ..core.text import format_count, format_list, pluralize

_MAX_REASONS = 3  # that one message lists


class ShapeLabel(NamedTuple):
    """How notices refer to a shape."""

    row: int  # its index in the input of the call
    text: str  # such as "contour 3 'left femur'"


def _list_shapes(labels: Sequence[ShapeLabel]) -> str:
    return format_list([label.text for label in labels])


def _rows(labels: Iterable[ShapeLabel]) -> list[int]:
    return [label.row for label in labels]


# Findings

# Version 0.1 has findings only as text, and takes those with this opening for information. It also
# opens newer studies, so both findings on orientation must start like this, and no other may.
_OPENING_OF_FACTS = "the specimens "

ORIENTATION_VARIES = Notice(
    "orientation-varies",
    "the specimens do not face the same way, so each was turned to fit the mean",
    Severity.INFO,
)
OPPOSITE_WAYS = Notice(
    "opposite-ways",
    "some specimens may point in the opposite direction to the others, but all were kept as they "
    "lie. Check that none is matched head to tail",
    remedies=[Remedy("orientation", "any", "if some lie the other way round")],
)
MIRROR_IMAGES = Notice(
    "mirror-images",
    "some contours fit far better as mirror images",
    remedies=[Remedy("mirror", True, "if the group holds left and right specimens")],
)
ENDS_MAY_MATCH = Notice(
    "ends-may-match",
    "the contours seem to start and end at the same two places",
    remedies=[Remedy("ends", "matched", "if those are anatomical points")],
)
NO_ENDS_TO_MATCH = Notice(
    "no-ends-to-match", "matching the ends had no effect, because the contours are closed"
)


def as_finding(finding: str) -> Notice:
    """A finding as a notice. It is plain text in an old study, or if a program built the group."""
    is_fact = finding.startswith(_OPENING_OF_FACTS)
    return as_notice(finding, Severity.INFO if is_fact else Severity.WARNING)


# The advice that old studies hold as text. These sentences are stored data, so never reword them.
_STORED_ADVICE = {
    "some contours fit far better as mirror images; if the group holds left and right specimens, "
    "use mirror=True": MIRROR_IMAGES,
    "the contours may well start and end at the same two places; if those are anatomical points, "
    'use ends="matched"': ENDS_MAY_MATCH,
    'ends="matched" had no effect: the contours are closed': NO_ENDS_TO_MATCH,
}


def restore_finding(finding: str) -> Notice:
    """Like `as_finding`, but gives an old study's advice its remedy, for a front end to render."""
    return _STORED_ADVICE.get(finding) or as_finding(finding)


def describe_shared_orientation(turned: Sequence[ShapeLabel], count: int) -> Notice:
    """A group of `count` specimens faces the same way, apart from those that were `turned`."""
    message = "the specimens face the same way, so they were kept in that orientation"
    if turned:
        message = (
            f"the specimens face the same way, except for {len(turned):,} of {count:,}, which "
            f"{pluralize(len(turned), 'was', 'were')} turned to fit the mean"
        )
    return Notice("orientation-shared", message, Severity.INFO, _rows(turned))


def describe_many_turned(turned: Sequence[ShapeLabel], count: int, orientation: str) -> Notice:
    """Many of `count` shapes were `turned`, although they seem or were said to face one way."""
    remedies = [Remedy("orientation", "any", "if the specimens may lie in any pose")]
    if orientation == "auto":
        remedies.insert(
            0, Remedy("orientation", "given", "if all specimens were imaged the same way up")
        )
    return Notice(
        "many-turned",
        f"{len(turned):,} of {count:,} specimens ({_list_shapes(turned)}) lay in another direction "
        "than the others, and were turned to fit the mean. Check that they are aligned correctly",
        items=_rows(turned),
        remedies=remedies,
    )


def describe_unlike_mean(facing: bool) -> Notice:
    """Most shapes are far from their mean. They were kept `facing` one way, or not."""
    remedy = Remedy("orientation", "given", "if all specimens were imaged the same way up")
    if facing:
        remedy = Remedy("orientation", "any", "if the specimens may lie in any pose")
    return Notice(
        "unlike-mean",
        "the mean resembles few of the specimens, so their points may not correspond. Add "
        "landmarks, or split the group into groups of similar specimens",
        remedies=[remedy],
    )


def describe_unusual_shapes(unusual: Sequence[ShapeLabel]) -> Notice:
    """These shapes are far from the mean, but were not left out of it."""
    size = len(unusual)
    return Notice(
        "unusual-shapes",
        f"{format_count(size, 'contour')} ({_list_shapes(unusual)}) "
        f"{pluralize(size, 'has', 'have')} an unusual shape, and {pluralize(size, 'was', 'were')} "
        f"kept in the mean. Check that {pluralize(size, 'it was', 'they were')} traced and aligned "
        "correctly",
        Severity.INFO,
        _rows(unusual),
    )


def describe_cut_ends(cut: Sequence[ShapeLabel]) -> Notice:
    """Ends were matched, although the image border made those of some shapes."""
    return Notice(
        "ends-cut-by-border",
        f"the image border cuts {_list_shapes(cut)}, so the ends there are not anatomical points",
        items=_rows(cut),
        remedies=[Remedy("ends", "free")],
    )


def describe_two_kinds(smaller_cluster: Sequence[ShapeLabel], count: int) -> Notice:
    """A group of `count` shapes falls into two separate clusters."""
    size = len(smaller_cluster)
    return Notice(
        "two-kinds",
        "the group seems to hold two kinds of object, and its mean is like neither. "
        f"{format_count(size, 'contour')} ({_list_shapes(smaller_cluster)}) differ from the other "
        f"{count - size:,}. Unless you want to compare the two kinds, register each separately",
        items=_rows(smaller_cluster),
    )


def describe_unusual_part(specimens: Sequence[ShapeLabel]) -> Notice:
    """In these specimens, one part fits its mean far worse than in the others."""
    return Notice(
        "unusual-part",
        f"the outline is unusual in {_list_shapes(specimens)}. Check that it was traced correctly",
        items=_rows(specimens),
    )


def describe_unshared_parts(names: Sequence[str]) -> Notice:
    """Only one shape of a pair has each of these parts."""
    return Notice(
        "unshared-parts",
        f"only one of the two shapes has {describe_parts(names)}, so the pose was found from the "
        "parts that both have",
        items=names,
    )


def merge_part_findings(by_part: Mapping[str, Iterable[Notice]]) -> list[Notice]:
    """Each distinct finding once, with the parts in which it arose as its source."""
    notices, parts = {}, defaultdict(list)
    for name, findings in by_part.items():
        for finding in findings:
            key = finding.kind, finding.items
            notices[key] = finding
            parts[key].append(name)
    return [finding.within(describe_parts(parts[key])) for key, finding in notices.items()]


# Flags

POOR_FIT = Notice("poor-fit", "fits the mean far worse than the others do")
NO_SHARED_PART = Notice("no-shared-part", "has none of the mean's parts")


def flag_unusable(defect: str) -> Notice:
    return Notice("unusable-shape", defect)


def flag_landmark_order(landmarks: Sequence[str], fits_mirrored: bool) -> Notice:
    """No correspondence can keep the order of these landmarks, which are given as text."""
    listed = format_list(landmarks, most=len(landmarks))
    remedies = [Remedy("mirror", True, "if it is a mirror image")] if fits_mirrored else []
    return Notice(
        "landmark-order", f"has the landmarks {listed} in an impossible order", remedies=remedies
    )


def flag_through_part(flag: Notice, part: str) -> Notice:
    """A part's flag as that of its specimen."""
    return flag.copy_with(message=f"has a part {part!r} that {flag.message}")


def attach_flag(flag: Notice, label: ShapeLabel) -> Notice:
    """The flag, saying which shape it is about."""
    return flag.copy_with(source=label.text, items=[label.row])


def summarize_flags(
    kind: str, opening: str, flags: Iterable[Notice], severity: Severity = Severity.WARNING
) -> Notice:
    """One notice for many attached flags. After its `opening`, it gives the first few reasons."""
    flags = sorted(flags, key=lambda flag: flag.items)
    by_reason = defaultdict(list)
    for flag in flags:
        by_reason[flag.message].append(flag.source)

    clauses, unlisted = [], len(flags)
    for reason, (first, *others) in list(by_reason.items())[:_MAX_REASONS]:
        repeats = f" (the same applies to {format_list(others)})" if others else ""
        clauses.append(f"{first} {reason}{repeats}")
        unlisted -= 1 + len(others)
    if unlisted:
        clauses.append(f"and {unlisted:,} more")
    return Notice(
        kind,
        f"{opening}: {'; '.join(clauses)}" if clauses else opening,
        severity,
        items=[row for flag in flags for row in flag.items],
        remedies=dict.fromkeys(remedy for flag in flags for remedy in flag.remedies),
    )


# Warnings

MARKS_IGNORED = Notice(
    "marks-ignored",
    "the paper's method ignores landmarks and hidden stretches",
    remedies=[Remedy("method", "robust", "to take them into account")],
)


def describe_left_out(flags: Sequence[Notice]) -> Notice:
    """The shapes with these attached flags are not in the mean."""
    opening = f"{format_count(len(flags), 'contour was', 'contours were')} left out of the mean"
    return summarize_flags("left-out-of-mean", opening, flags)


def describe_unordered_points(label: ShapeLabel) -> Notice:
    """The points of a contour seem to be shuffled."""
    in_python = "call order_points first"
    return Notice(
        "unordered-points",
        "the points do not seem to be in order along an outline",
        items=[label.row],
        remedies=[Remedy("unordered", True, "to put them in order", in_python)],
        source=label.text,
    )


def describe_unused_parts(names: Sequence[str]) -> Notice:
    """Some specimens have these parts, but the mean does not."""
    return Notice(
        "unused-parts",
        f"{describe_parts(names)} {pluralize(len(names), 'was', 'were')} left out. The mean "
        "includes a part only if at least 2 specimens have it together with the mean's other "
        "parts. Check the spelling of the parts' names",
        items=names,
    )


def describe_lost_mend(label: ShapeLabel) -> Notice:
    """The pins of a shape's mend cannot be placed on the present mean."""
    return Notice(
        "mend-lost",
        "its alignment has to be mended again, because its pins cannot be placed on the new mean",
        items=[label.row],
        source=label.text,
    )
