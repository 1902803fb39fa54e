"""A comparison in sentences, for the shell, the widget and the report alike."""

import math
from importlib.metadata import version

import numpy as np

from ..core.data.specimen import part_slices
from ..study.wording import counted, listed, percent
from .classification import FOLDS, KEPT_VARIANCE
from .local import MIN_BASE
from .notes import ALPHA, label, p_text, quoted
from .result import Comparison

__all__ = ["ALPHA", "label", "method_sentences", "p_text", "sentences"]


def sentences(result: Comparison) -> list[str]:
    """What was compared, and what was found. Show the result's `notes` beside them."""
    found = [_compared(result), _verdict(result), _pairs(result), _places(result), _told(result)]
    return [sentence for sentence in found if sentence]


def method_sentences(result: Comparison) -> list[str]:
    """The statistical part of a paper's paragraph of method."""
    moves = "sign flips of the residuals" if result.sign_flips else "permutations"
    test = "regression" if result.kind == "number" else "ANOVA"
    said = [
        f"The dependence of shape on {result.by} was tested in {_sample(result)} by Procrustes "
        f"{test} (Goodall 1991) of the tangent coordinates, with {result.permutations:,} random "
        f"{moves} (Winkler et al. 2014; seed {result.seed})."
    ]
    if result.covariates:
        said.append(
            f"The effect of {_all_of(result.covariates)} was held fixed by the procedure of "
            "Freedman and Lane (1983)."
        )
    if result.stratum == "between":
        said.append(f"Repeated measures were averaged for each {result.individual}.")
    elif result.stratum == "within":
        how = "had their signs flipped together" if result.sign_flips else "were permuted only"
        said.append(
            f"Each {result.individual} was its own control, and its measures {how}"
            f"{'' if result.sign_flips else ' among themselves'}."
        )
    if not result.model.observed[result.used].all():
        said.append(
            "Missing points were left out of the tests."
            if result._gaps_left_out
            else "The few missing points were filled in by probabilistic PCA."
        )
    if len(result.pairs) > 1:
        said.append("Pairs of groups were tested likewise, with Holm's (1979) correction.")
    said.append(
        "Displacement across the outline was tested at each point, and along it at any corners, "
        "landmarks and matched ends, with the family-wise error controlled by the maximum "
        "statistic (Westfall and Young 1993)."
    )
    if (result.local_p <= ALPHA).any():
        said.append(
            "The shapes were aligned again without each stretch that differed, provided that "
            f"{percent(MIN_BASE)} of the outline remained."
        )
    if result.confusion.size:
        said.append(
            f"Groups were classified by linear discriminant analysis, with equal priors, of the "
            f"principal components that held up to {percent(KEPT_VARIANCE)} of the variance, both "
            f"fitted within each fold of a stratified {FOLDS}-fold cross-validation"
            f"{' that kept individuals whole' * (result.stratum != 'contours')}."
        )
    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn")]
    return [*said, f"The statistics used {listed(libraries)}."]


def _all_of(names: tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _sample(result: Comparison) -> str:
    several = len(part_slices(result.model.mean)) > 1
    return counted(int(result.used.sum()), "specimen" if several else "contour")


def _compared(result: Comparison) -> str:
    if result.kind == "groups":
        sizes = [f"{label(group)} ({count:,})" for group, count in result.counts.items()]
        taken = f"{len(sizes)} groups: {listed(sizes)}"
    else:
        taken = "a number from {} to {}".format(*map(label, result.means))
    said = f"Compared {_sample(result)} by {result.by!r}, as {taken}."
    if result.covariates:
        said += f" Held fixed: {_all_of(tuple(map(repr, result.covariates)))}."
    if result.stratum == "between":
        said += f" Each {result.individual!r} counts once, by its mean shape."
    elif result.stratum == "within":
        said += f" Each {result.individual!r} is compared with itself."
    return said


def _verdict(result: Comparison) -> str:
    claim = "differs between the groups" if result.kind == "groups" else "changes with it"
    opening = "Shape" if result.p_value <= ALPHA else "There is no evidence that shape"
    return (
        f"{opening} {claim} (p = {p_text(result.p_value)}): {result.by!r} explains "
        f"{percent(result.r_squared, 1)} of the variation (F = {result.f_statistic:,.2f}, "
        f"Z = {result.effect_size:.1f})."
    )


def _pairs(result: Comparison) -> str:
    if len(result.means) < 3 or not result.pairs:
        return ""
    count = sum(pair.adjusted_p <= ALPHA for pair in result.pairs)
    differ = f"{count or 'none'} of the {len(result.pairs)} pairs differ{'s' * (count < 2)}"
    if count == len(result.pairs) > 1:
        differ = f"all {count} pairs differ"
    return f"After correction for their number, {differ}."


def _places(result: Comparison) -> str:
    differs = result.local_p <= ALPHA
    if not differs.any():
        return "No single place on the outline differs, after correction for their number."
    places = [
        f"{percent(max(differs[rows].mean(), 0.01))} of {quoted([name]) if name else 'the outline'}"
        for name, rows in part_slices(result.model.mean).items()
        if differs[rows].any()
    ]
    opening = "It differs" if result.p_value <= ALPHA else "Taken point by point, it does differ"
    return f"{opening} along {listed(places)} (p ≤ {ALPHA}, corrected for all points)."


def _told(result: Comparison) -> str:
    if math.isnan(result.accuracy):
        return ""
    return (
        f"Cross-validation tells the group of {np.trace(result.confusion):,} of "
        f"{result.confusion.sum():,} from shape. Averaged over the groups that is "
        f"{percent(result.accuracy)}, where chance is {percent(result.chance)}."
    )
