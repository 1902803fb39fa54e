"""What there is to say about a result. The shell, the widgets and the report all say this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from ..core.data.results import GroupRegistration, Registration
from ..core.data.specimen import Shape, parts_of
from ..core.geometry.metrics import d_test, iou
from ..core.registration.robust.group.findings import is_advice
from ..model import ModelFit, ShapeModel
from ..model.subspace import modes_for_share
from .mixtures import SHELL, Remedies, mixtures, repeats
from .records import Result
from .stretches import seems_occluded
from .wording import capitalised, counted, noun_for, parts_text, percent

__all__ = [
    "SHELL",
    "GroupFigures",
    "Remedies",
    "Summary",
    "group_figures",
    "of_fits",
    "of_group",
    "of_model",
    "of_pair",
    "of_result",
    "pair_figures",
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
        return "\n".join([" ".join(self.facts), *map(capitalised, self.cautions)]).strip()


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
        occluded=sum(bool(seems_occluded(group, int(at)).any()) for at in np.flatnonzero(included)),
        median_residual=float(np.median(group.residuals[included])),
    )


def of_group(group: GroupRegistration, remedies: Remedies = SHELL) -> Summary:
    """How a group's registration went, and what about it needs a look."""
    figures, noun = group_figures(group), noun_for([group.mean])
    flagged = f" ({figures.flagged:,} more flagged and left out)" * bool(figures.flagged)
    fact = (
        f"Registered {counted(figures.included, noun)}{flagged} to a mean of "
        f"{len(group.mean):,} points, with a median residual of "
        f"{percent(figures.median_residual, 1)}."
    )
    told = filterfalse(is_advice, group.findings)
    cautions = mixtures(group.contours, remedies) + repeats(group.contours)
    cautions += filter(is_advice, group.findings)
    if figures.ambiguous:
        cautions.append(_ambiguous(figures.ambiguous, noun))
    if figures.occluded:
        what = "were left out" if group.occlusion else "may be occluded, or may be real"
        advice = "; to leave them out, use occlusion=True" * (not group.occlusion)
        cautions.append(f"stretches of {counted(figures.occluded, noun)} {what}{advice}")
    if not group.converged:
        cautions.append("the mean was still changing when registration stopped")
    return Summary((fact, *_of_parts(group), *map(capitalised, told)), tuple(cautions))


def _of_parts(group: GroupRegistration) -> list[str]:
    """Which parts there are, and how many of the specimens in the mean lack each."""
    own = [parts_of(group.contours[index]) for index in np.flatnonzero(group.included)]
    parts = parts_text([name for name in parts_of(group.mean) if name], own)
    return [f"Parts: {parts}."] if parts else []


def of_model(model: ShapeModel) -> Summary:
    """How a model's variance is spread over its modes."""
    contours = counted(int(model.included.sum()), noun_for([model.mean]))
    if not len(model.modes):
        return Summary((f"All {contours} have the same shape, so the model has no modes.",))
    leading = ", ".join(map(percent, model.explained[:3]))
    return Summary(
        (
            f"{contours}; 95 % of the variance in {modes_for_share(model.variances, 0.95)} of "
            f"{counted(len(model.modes), 'mode')}.",
            f"Variance in the leading modes: {leading}.",
        )
    )


def of_result(result: Result, remedies: Remedies = SHELL) -> Summary:
    """The summary of a group and of its model, under its label if each has its own."""
    summary = of_group(result.group, remedies)
    if result.model:
        summary += of_model(result.model)
    if not result.title:
        return summary
    first, *others = summary.facts
    return Summary(
        (capitalised(f"{result.title}: {first[0].lower()}{first[1:]}"), *others),
        tuple(f"{result.title}: {caution}" for caution in summary.cautions),
    )


def of_pair(fit: Registration, is_best: bool = True) -> Summary:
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
        "IoU": percent(iou(reference, fit.aligned), 1),
        "Overlap": percent(fit.overlap),
        "Residual": percent(fit.residual, 1),
        "Ambiguity": percent(fit.ambiguity),
    }


def of_fits(fits: Sequence[ModelFit]) -> Summary:
    """How well a model fitted some contours."""
    worst = max(fits, key=lambda fit: fit.residual)
    noun = noun_for([worst.shape])
    fact = (
        f"Fitted {counted(len(fits), noun)}{'; the worst has' if fits[1:] else ':'} "
        f"residual {percent(worst.residual, 1)}, overlap {percent(worst.overlap)}."
    )
    cautions = []
    if ambiguous := sum(fit.ambiguous for fit in fits):
        cautions.append(_ambiguous(ambiguous, noun))
    if unsettled := sum(not (fit.converged or fit.flag) for fit in fits):
        cautions.append(f"for {unsettled:,} of the {noun}s the fit had not settled")
    return Summary((fact,), tuple(cautions))


def _ambiguous(count: int, noun: str) -> str:
    return f"for {count:,} of the {noun}s {_DOUBT}"
