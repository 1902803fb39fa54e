"""Summaries of registrations, models and fits, which the shell, the widgets and the report show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.data.specimen import Shape, parts_of, shape_noun
from ..core.geometry.metrics import d_test, iou
from ..core.notices import PYTHON, Notice, Remedy, Severity, Vocabulary, as_notice
from ..core.text import (
    format_count,
    format_list,
    format_parts,
    format_percent,
    format_sentence,
    pluralize,
)
from ..model.fitting import ModelFit
from ..model.shape_model import ShapeModel
from ..model.tangent_space import count_modes_for_variance
from ..registration.findings import restore_finding
from ..registration.results import GroupRegistration, Registration
from .entries import StudyResult
from .mixtures import find_duplicates, find_mixtures
from .outline_positions import occluded_mask

_WHY_AMBIGUOUS = "another alignment fits about as well, or none fits well"


@dataclass(frozen=True)
class Summary:
    """What there is to say about a result.

    Attributes
    ----------
    facts : tuple of str
        Whole sentences, which ask nothing of the user.
    cautions : tuple of Notice
        What the user should check, or could improve.
    """

    facts: tuple[str, ...] = ()
    cautions: tuple[Notice, ...] = ()

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(self.facts + other.facts, self.cautions + other.cautions)

    def render(self, vocabulary: Vocabulary = PYTHON, bullet: str = "") -> str:
        """The facts on one line, and each caution on its own line, after a `bullet`."""
        cautions = (format_sentence(caution.render(vocabulary)) for caution in self.cautions)
        return "\n".join([" ".join(self.facts), *(bullet + text for text in cautions)]).strip()


@dataclass(frozen=True)
class GroupFigures:
    """Counts of a group's contours. All but `flagged` count only those that are in the mean."""

    included: int
    flagged: int
    ambiguous: int
    mirrored: int
    occluded: int
    median_residual: float


def group_figures(group: GroupRegistration) -> GroupFigures:
    """The counts that the report gives."""
    included = np.flatnonzero(group.included)
    return GroupFigures(
        included=len(included),
        flagged=len(group.contours) - len(included),
        ambiguous=len(_ambiguous_rows(group)),
        mirrored=sum(group.poses[index].mirrored for index in included),
        occluded=len(_occluded_rows(group)),
        median_residual=_median_residual(group),
    )


def summarize_group(group: GroupRegistration) -> Summary:
    """How a group's registration went, and what the user should check."""
    facts = [_describe_registration(group)]
    if parts := _describe_parts(group):
        facts.append(f"Parts: {parts}.")
    cautions = find_mixtures(group.contours) + find_duplicates(group.contours)
    for finding in map(restore_finding, group.findings):
        if finding.severity == Severity.INFO:
            facts.append(format_sentence(finding))
        else:
            cautions.append(finding)
    if ambiguous := _ambiguous_rows(group):
        cautions.append(_ambiguity_notice(ambiguous, shape_noun([group.mean])))
    if occluded := _occluded_rows(group):
        cautions.append(_occlusion_notice(occluded, group))
    if not group.converged:
        message = "the mean was still changing when registration stopped"
        cautions.append(Notice("not-converged", message))
    return Summary(tuple(facts), tuple(cautions))


def summarize_model(model: ShapeModel) -> Summary:
    """How a model's variance is spread over its modes."""
    shapes = format_count(int(model.included.sum()), shape_noun([model.mean]))
    if not len(model.modes):
        return Summary((f"All {shapes} have the same shape, so the model has no modes.",))
    needed = count_modes_for_variance(model.variances, 0.95)
    modes = format_count(len(model.modes), "mode")
    leading = ", ".join(map(format_percent, model.explained[:3]))
    return Summary(
        (
            f"{shapes}; 95 % of the variance in {needed} of {modes}.",
            f"Variance in the leading modes: {leading}.",
        )
    )


def summarize_result(result: StudyResult) -> Summary:
    """The summary of a group and its model. It names the label, if each has its own result."""
    summary = summarize_group(result.group)
    if result.model:
        summary += summarize_model(result.model)
    if not result.title:
        return summary
    first, *others = summary.facts
    return Summary(
        (format_sentence(f"{result.title}: {first[0].lower()}{first[1:]}"), *others),
        tuple(caution.within(result.title) for caution in summary.cautions),
    )


def summarize_pair(fit: Registration, is_best: bool = True) -> Summary:
    """What the user should check in a pair's registration. `pair_figures` has the facts."""
    cautions = [as_notice(finding) for finding in fit.findings]
    if fit.ambiguous and is_best:  # a runner-up is always ambiguous, since a better one exists
        message = f"the alignment may be wrong: {_WHY_AMBIGUOUS}"
        cautions.append(Notice("ambiguous-alignment", message))
    if not fit.converged:
        message = "the pose was still changing when registration stopped"
        cautions.append(Notice("not-converged", message))
    return Summary(cautions=tuple(cautions))


def pair_figures(reference: Shape, fit: Registration) -> dict[str, str]:
    """A pair's pose and measures as text, under the names in `FIGURE_MEANINGS`."""
    units = reference.units or "px"
    rows, columns = fit.pose.translation
    angle = f"{math.degrees(fit.pose.angle):z.2f}°"
    return {
        "Scale": f"{fit.pose.scale:.6g}",
        "Angle": f"{angle}, mirrored" if fit.mirrored else angle,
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
    fitted = f"Fitted {format_count(len(fits), noun)}"
    figures = (
        f"residual {format_percent(worst.residual, 1)}, overlap {format_percent(worst.overlap)}"
    )
    fact = f"{fitted}; the worst has {figures}." if len(fits) > 1 else f"{fitted}: {figures}."

    cautions = []
    if ambiguous := [index for index, fit in enumerate(fits) if fit.ambiguous]:
        cautions.append(_ambiguity_notice(ambiguous, noun))
    # A flagged fit never counts as converged, and has had a warning of its own.
    if moving := [index for index, fit in enumerate(fits) if not (fit.converged or fit.flag)]:
        message = f"the fit of {format_count(len(moving), noun)} was still changing when it stopped"
        if names := [repr(fits[index].shape.name) for index in moving if fits[index].shape.name]:
            message += f": {format_list(names)}"
        cautions.append(Notice("not-converged", message, items=moving))
    return Summary((fact,), tuple(cautions))


def _median_residual(group: GroupRegistration) -> float:
    return float(np.median(group.residuals[group.included]))


def _ambiguous_rows(group: GroupRegistration) -> list[int]:
    return np.flatnonzero(group.ambiguous & group.included).tolist()


def _occluded_rows(group: GroupRegistration) -> list[int]:
    included = np.flatnonzero(group.included).tolist()
    return [index for index in included if occluded_mask(group, index).any()]


def _describe_registration(group: GroupRegistration) -> str:
    n_included = int(group.included.sum())
    shapes = format_count(n_included, shape_noun([group.mean]))
    if n_flagged := len(group.contours) - n_included:
        shapes += f" ({n_flagged:,} more flagged and left out)"
    return (
        f"Registered {shapes} to a mean of {len(group.mean):,} points, with a median residual of "
        f"{format_percent(_median_residual(group), 1)}."
    )


def _describe_parts(group: GroupRegistration) -> str:
    """Which parts there are, and how many of the specimens in the mean lack each."""
    specimens = [parts_of(group.contours[index]) for index in np.flatnonzero(group.included)]
    return format_parts([name for name in parts_of(group.mean) if name], specimens)


def _ambiguity_notice(rows: list[int], noun: str) -> Notice:
    message = f"the alignment of {format_count(len(rows), noun)} may be wrong: {_WHY_AMBIGUOUS}"
    return Notice("ambiguous-alignment", message, items=rows)


def _occlusion_notice(rows: list[int], group: GroupRegistration) -> Notice:
    shapes = format_count(len(rows), shape_noun([group.mean]))
    if group.occlusion:
        message = f"stretches of {shapes} seemed to be occluded, and were left out"
        return Notice("occlusion-left-out", message, items=rows)
    return Notice(
        "possible-occlusion",
        f"{shapes} {pluralize(len(rows), 'has', 'have')} stretches that may be occluded, or may be "
        "a real feature of the shape",
        items=rows,
        remedies=[Remedy("occlusion", True, "to leave those stretches out")],
    )
