"""MERGED: write one docstring.

Signs that a group mixes things that do not belong in one mean.

What there is to say about a result. The shell, the widgets and the report all say this.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from ..core.arrays import Floats
from ..core.data.contour import Contour
from ..core.data.specimen import Shape, parts_of, shape_noun
from ..core.geometry.metrics import d_test, iou
from ..core.text import format_count, format_list, format_parts, format_percent, format_sentence
from ..model.fitting import ModelFit
from ..model.shape_model import ShapeModel
from ..model.tangent_space import count_modes_for_variance
from ..registration.results import GroupRegistration, Registration
from ..registration.robust.group.diagnostics import is_advice
from .entries import StudyResult
from .outline_positions import occluded_mask

FEW_LABELS = 5  # that many recurring labels are structures, more probably number a mask's objects
MAX_SPECK_WIDTH = 0.2  # of the width of the largest object in its image, so 4 % of its area
MIN_SPECK_FRACTION = 1 / 3  # that share of specks distorts the mean, and a majority becomes it


@dataclass(frozen=True)
class Remedies:
    """What to do about each mixture, in the words of the controls that the user has."""

    labels: str
    specks: str


SHELL = Remedies(
    labels="Choose one with --label, get a model for each with --by-label, or make them the parts "
    "of specimens with --parts",
    specks="Leave them out with --largest or --min-size",
)


def find_mixtures(shapes: Sequence[Shape], remedies: Remedies) -> list[str]:
    """A warning for each way in which contours are mixed, that says what to do.

    The parts of specimens have been told apart already.
    """
    contours = [shape for shape in shapes if isinstance(shape, Contour) and len(shape) > 1]
    widths = np.array([np.hypot(*np.ptp(contour.points, axis=0)) for contour in contours])
    found = []
    if labels := _pooled_labels(contours, widths):
        found.append(
            f"labels {format_list(list(map(str, labels)))} were pooled into one mean, which is wrong "
            f"if they are different structures. {remedies.labels}"
        )
    specks = _count_specks(contours, widths)
    if (
        MIN_SPECK_FRACTION * len(contours) <= specks < len(contours) - 1
    ):  # one giant is just a stranger
        found.append(
            f"{specks:,} of the {len(contours):,} contours are specks beside the largest object "
            f"in their image, so the mean may be a speck's. {remedies.specks}"
        )
    return found


def find_duplicates(contours: Sequence[Shape]) -> list[str]:
    """A warning if some contours are in the group more than once, under the same name."""
    counts = Counter((one.name, one.slice, one.points.tobytes()) for one in contours if one.name)
    names = [repr(name) for (name, _, _), count in counts.items() if count > 1]
    if not names:
        return []
    return [
        f"the group holds {format_list(names)} more than once, so "
        f"{'they count' if names[1:] else 'it counts'} for too much: leave out the copies"
    ]


def _pooled_labels(contours: Sequence[Contour], widths: Floats) -> list[int]:
    """The labels, if they seem to name structures rather than to number objects of one kind."""
    counts = Counter(contour.label for contour in contours if contour.label is not None)
    recurring = sorted(label for label, count in counts.items() if count > 1)
    if len(counts) < 2 or not recurring:
        return []
    if len(counts) <= FEW_LABELS or any("class" in contour.attributes for contour in contours):
        return sorted(counts)
    # Numbers that were dealt out to like objects say nothing about their size.
    labels = np.array([contour.label in recurring and contour.label for contour in contours])
    taken = np.array([contour.label in recurring for contour in contours]) & (widths > 0)
    sizes, groups = np.log(widths[taken]), np.unique(labels[taken], return_inverse=True)[1]
    if len(recurring) < 2 or len(sizes) < len(contours) / 2 or len(sizes) <= len(recurring):
        return []
    means = np.bincount(groups, sizes) / np.bincount(groups)
    within = np.sum((sizes - means[groups]) ** 2) / (len(sizes) - len(means))
    return sorted(counts) if within < sizes.var(ddof=1) / 2 else []


def _count_specks(contours: Sequence[Contour], widths: Floats) -> int:
    # A small structure with a label of its own, such as a nucleus, is no speck.
    counts = Counter(contour.label for contour in contours)
    places = [
        (c.provenance.image, c.slice, c.units, c.label if len(counts) <= FEW_LABELS else None)
        for c in contours
    ]
    largest: dict[Hashable, float] = {}
    for place, width in zip(places, widths, strict=True):
        largest[place] = max(largest.get(place, 0.0), width)
    return int(np.sum(widths < MAX_SPECK_WIDTH * np.array([largest[place] for place in places])))


__all__ = [
    "SHELL",
    "GroupFigures",
    "Remedies",
    "Summary",
    "group_figures",
    "pair_figures",
    "summarize_fits",
    "summarize_group",
    "summarize_model",
    "summarize_pair",
    "summarize_result",
]

_DOUBT = "another alignment fits about as well, or none fits well"


@dataclass(frozen=True)
class Summary:
    """Facts, which are sentences, and cautions, which are clauses in the style of warnings."""

    facts: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(self.facts + other.facts, self.cautions + other.cautions)

    @property
    def text(self) -> str:
        """The facts on one line, and each caution on its own."""
        return "\n".join([" ".join(self.facts), *map(format_sentence, self.cautions)]).strip()


@dataclass(frozen=True)
class GroupFigures:
    """Counts of a group's contours. All but `flagged` are of those in the mean."""

    included: int
    flagged: int
    ambiguous: int
    mirrored: int
    occluded: int
    median_residual: float


def group_figures(group: GroupRegistration) -> GroupFigures:
    """The counts that summaries and the report give."""
    included = group.included
    return GroupFigures(
        included=int(included.sum()),
        flagged=int((~included).sum()),
        ambiguous=int(group.ambiguous[included].sum()),
        mirrored=sum(group.poses[index].mirrored for index in np.flatnonzero(included)),
        occluded=sum(bool(occluded_mask(group, int(at)).any()) for at in np.flatnonzero(included)),
        median_residual=float(np.median(group.residuals[included])),
    )


def summarize_group(group: GroupRegistration, remedies: Remedies = SHELL) -> Summary:
    """How a group's registration went, and what about it needs a look."""
    figures, noun = group_figures(group), shape_noun([group.mean])
    flagged = f" ({figures.flagged:,} more flagged and left out)" * bool(figures.flagged)
    fact = (
        f"Registered {format_count(figures.included, noun)}{flagged} to a mean of "
        f"{len(group.mean):,} points, with a median residual of "
        f"{format_percent(figures.median_residual, 1)}."
    )
    told = filterfalse(is_advice, group.findings)
    cautions = find_mixtures(group.contours, remedies) + find_duplicates(group.contours)
    cautions += filter(is_advice, group.findings)
    if figures.ambiguous:
        cautions.append(_ambiguous(figures.ambiguous, noun))
    if figures.occluded:
        what = "were left out" if group.occlusion else "may be occluded, or may be real"
        advice = "; to leave them out, use occlusion=True" * (not group.occlusion)
        cautions.append(f"stretches of {format_count(figures.occluded, noun)} {what}{advice}")
    if not group.converged:
        cautions.append("the mean was still changing when registration stopped")
    return Summary((fact, *_describe_parts(group), *map(format_sentence, told)), tuple(cautions))


def _describe_parts(group: GroupRegistration) -> list[str]:
    """Which parts there are, and how many of the specimens in the mean lack each."""
    own = [parts_of(group.contours[index]) for index in np.flatnonzero(group.included)]
    parts = format_parts([name for name in parts_of(group.mean) if name], own)
    return [f"Parts: {parts}."] if parts else []


def summarize_model(model: ShapeModel) -> Summary:
    """How a model's variance is spread over its modes."""
    contours = format_count(int(model.included.sum()), shape_noun([model.mean]))
    if not len(model.modes):
        return Summary((f"All {contours} have the same shape, so the model has no modes.",))
    leading = ", ".join(map(format_percent, model.explained[:3]))
    return Summary(
        (
            f"{contours}; 95 % of the variance in {count_modes_for_variance(model.variances, 0.95)} of "
            f"{format_count(len(model.modes), 'mode')}.",
            f"Variance in the leading modes: {leading}.",
        )
    )


def summarize_result(result: StudyResult, remedies: Remedies = SHELL) -> Summary:
    """The summary of a group and of its model, under its label if each has its own."""
    summary = summarize_group(result.group, remedies)
    if result.model:
        summary += summarize_model(result.model)
    if not result.title:
        return summary
    first, *others = summary.facts
    return Summary(
        (format_sentence(f"{result.title}: {first[0].lower()}{first[1:]}"), *others),
        tuple(f"{result.title}: {caution}" for caution in summary.cautions),
    )


def summarize_pair(fit: Registration, is_best: bool = True) -> Summary:
    """What about a pair's registration needs a look. `pair_figures` has the facts."""
    cautions = list(fit.findings)
    if fit.ambiguous and is_best:  # a runner-up always has a better one
        cautions.append(f"the alignment may be wrong: {_DOUBT}")
    if not fit.converged:
        cautions.append("the pose was still changing when registration stopped")
    return Summary(cautions=tuple(cautions))


def pair_figures(reference: Shape, fit: Registration) -> dict[str, str]:
    """A pair's pose and measures, under the names in `wording.MEANINGS`."""
    units = reference.units or "px"
    rows, columns = fit.pose.translation
    return {
        "Scale": f"{fit.pose.scale:.6g}",
        "Angle": f"{math.degrees(fit.pose.angle):z.2f}°" + ", mirrored" * fit.mirrored,
        "Translation": f"y {rows:.6g}, x {columns:.6g} {units}",
        "d_test": f"{d_test(reference, fit.aligned):.4g} {units}",
        "IoU": format_percent(iou(reference, fit.aligned), 1),
        "Overlap": format_percent(fit.overlap),
        "Residual": format_percent(fit.residual, 1),
        "Ambiguity": format_percent(fit.ambiguity),
    }


def summarize_fits(fits: Sequence[ModelFit]) -> Summary:
    """How well a model fitted some contours."""
    worst = max(fits, key=lambda fit: fit.residual)
    noun = shape_noun([worst.shape])
    fact = (
        f"Fitted {format_count(len(fits), noun)}{'; the worst has' if fits[1:] else ':'} "
        f"residual {format_percent(worst.residual, 1)}, overlap {format_percent(worst.overlap)}."
    )
    cautions = []
    if ambiguous := sum(fit.ambiguous for fit in fits):
        cautions.append(_ambiguous(ambiguous, noun))
    if unsettled := sum(not (fit.converged or fit.flag) for fit in fits):
        cautions.append(f"for {unsettled:,} of the {noun}s the fit had not settled")
    return Summary((fact,), tuple(cautions))


def _ambiguous(count: int, noun: str) -> str:
    return f"for {count:,} of the {noun}s {_DOUBT}"
