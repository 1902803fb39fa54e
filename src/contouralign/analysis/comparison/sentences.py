"""MERGED: write one docstring.

A comparison in sentences, for the shell, the widget and the report alike.

A comparison's tables as text, for the shell, the widget and the report alike.
"""

import math
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from ...core.data.specimen import part_slices
from ...core.text import format_count, format_list, format_percent
from ..statistics.classification import FOLDS, KEPT_VARIANCE
from ..statistics.local_tests import MIN_ALIGNED_FRACTION
from ..variables import ALPHA, format_p_value, format_value, quote_values
from .outcome import Comparison

__all__ = ["ALPHA", "describe_method", "format_p_value", "format_value", "summarise_comparison"]


def summarise_comparison(result: Comparison) -> list[str]:
    """What was compared, and what was found. Show the result's `notes` beside them."""
    found = [
        _describe_design(result),
        _describe_global_test(result),
        _describe_pairs(result),
        _describe_local_tests(result),
        _describe_classification(result),
    ]
    return [sentence for sentence in found if sentence]


def describe_method(result: Comparison) -> list[str]:
    """The statistical part of a paper's paragraph of method."""
    moves = "sign flips of the residuals" if result.sign_flips else "permutations"
    test = "regression" if result.kind == "number" else "ANOVA"
    said = [
        f"The dependence of shape on {result.by} was tested in {_format_sample_size(result)} by Procrustes "
        f"{test} (Goodall 1991) of the tangent coordinates, with {result.permutations:,} random "
        f"{moves} (Winkler et al. 2014; seed {result.seed})."
    ]
    if result.covariates:
        said.append(
            f"The effect of {_join_all(result.covariates)} was held fixed by the procedure of "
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
            f"{format_percent(MIN_ALIGNED_FRACTION)} of the outline remained."
        )
    if result.confusion.size:
        said.append(
            f"Groups were classified by linear discriminant analysis, with equal priors, of the "
            f"principal components that held up to {format_percent(KEPT_VARIANCE)} of the variance, both "
            f"fitted within each fold of a stratified {FOLDS}-fold cross-validation"
            f"{' that kept individuals whole' * (result.stratum != 'contours')}."
        )
    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn")]
    return [*said, f"The statistics used {format_list(libraries)}."]


def _join_all(names: tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _format_sample_size(result: Comparison) -> str:
    several = len(part_slices(result.model.mean)) > 1
    return format_count(int(result.used.sum()), "specimen" if several else "contour")


def _describe_design(result: Comparison) -> str:
    if result.kind == "groups":
        sizes = [f"{format_value(group)} ({count:,})" for group, count in result.counts.items()]
        taken = f"{len(sizes)} groups: {format_list(sizes)}"
    else:
        taken = "a number from {} to {}".format(*map(format_value, result.means))
    said = f"Compared {_format_sample_size(result)} by {result.by!r}, as {taken}."
    if result.covariates:
        said += f" Held fixed: {_join_all(tuple(map(repr, result.covariates)))}."
    if result.stratum == "between":
        said += f" Each {result.individual!r} counts once, by its mean shape."
    elif result.stratum == "within":
        said += f" Each {result.individual!r} is compared with itself."
    return said


def _describe_global_test(result: Comparison) -> str:
    claim = "differs between the groups" if result.kind == "groups" else "changes with it"
    opening = "Shape" if result.p_value <= ALPHA else "There is no evidence that shape"
    return (
        f"{opening} {claim} (p = {format_p_value(result.p_value)}): {result.by!r} explains "
        f"{format_percent(result.r_squared, 1)} of the variation (F = {result.f_statistic:,.2f}, "
        f"Z = {result.effect_size:.1f})."
    )


def _describe_pairs(result: Comparison) -> str:
    if len(result.means) < 3 or not result.pairs:
        return ""
    count = sum(pair.adjusted_p <= ALPHA for pair in result.pairs)
    differ = f"{count or 'none'} of the {len(result.pairs)} pairs differ{'s' * (count < 2)}"
    if count == len(result.pairs) > 1:
        differ = f"all {count} pairs differ"
    return f"After correction for their number, {differ}."


def _describe_local_tests(result: Comparison) -> str:
    differs = result.local_p <= ALPHA
    if not differs.any():
        return "No single place on the outline differs, after correction for their number."
    places = [
        f"{format_percent(max(differs[rows].mean(), 0.01))} of {quote_values([name]) if name else 'the outline'}"
        for name, rows in part_slices(result.model.mean).items()
        if differs[rows].any()
    ]
    opening = "It differs" if result.p_value <= ALPHA else "Taken point by point, it does differ"
    return f"{opening} along {format_list(places)} (p ≤ {ALPHA}, corrected for all points)."


def _describe_classification(result: Comparison) -> str:
    if math.isnan(result.accuracy):
        return ""
    return (
        f"Cross-validation tells the group of {np.trace(result.confusion):,} of "
        f"{result.confusion.sum():,} from shape. Averaged over the groups that is "
        f"{format_percent(result.accuracy)}, where chance is {format_percent(result.chance)}."
    )


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def tabulate_comparison(result: Comparison) -> list[TextTable]:
    """The ANOVA, the pairs if there are several, and the confusion matrix if there is one."""
    terms = [
        [
            row.term,
            f"{round(row.df, 1):,g}",
            _format_sum_of_squares(row.sum_of_squares),
            f"{row.r_squared:.3f}",
        ]
        + (
            ["", ""]
            if math.isnan(row.p_value)
            else [f"{row.f_statistic:,.2f}", format_p_value(row.p_value)]
        )
        for row in result.anova
    ]
    tables = [
        TextTable("Procrustes ANOVA", ["Term", "Df", "Sum of squares", "R²", "F", "p"], terms)
    ]
    if result.pairs and len(result.means) > 2:
        pairs = [
            [
                format_value(first),
                format_value(second),
                f"{distance:.4f}",
                format_p_value(p),
                format_p_value(adjusted),
            ]
            for first, second, distance, p, adjusted in result.pairs
        ]
        tables.append(
            TextTable("Pairs", ["Group", "Against", "Distance", "p", "Corrected p"], pairs)
        )
    if result.confusion.size:
        groups = [format_value(group) for group in result.means]
        counts = [
            [group, *(f"{count:,}" for count in row)]
            for group, row in zip(groups, result.confusion.tolist(), strict=True)
        ]
        tables.append(TextTable("Classification", ["Group, taken for", *groups], counts))
    return tables


def _format_sum_of_squares(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
