"""A `Comparison` as an `Answer`: its sentences, its tables, its files and its method."""

import math
from collections.abc import Iterable
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from ...core.data.specimen import part_slices, parts_of
from ...core.notices import Severity, as_notice
from ...core.text import format_count, format_list, format_percent
from ..answers import Answer, CsvTable, MeanShapes, TextTable
from ..statistics.anova import ALPHA, AnovaRow, PairTest, format_p_value
from ..statistics.classification import FOLDS, KEPT_VARIANCE
from ..statistics.local_tests import MIN_ALIGNED_FRACTION
from ..variables import PlotVariable, Variable, format_value, title_with_unit
from .outcome import Comparison

if TYPE_CHECKING:
    from ..pictures import Picture


def present_comparison(result: Comparison) -> Answer:
    """All that the front ends show of a comparison."""
    tested = PlotVariable(
        Variable(result.by, result.kind, result.values),
        title_with_unit(result.model, result.by),
        missing_label="not compared",
    )

    def make_pictures(colour_by: PlotVariable | None) -> list["Picture"]:
        from .figures import make_comparison_pictures  # matplotlib is slow to load

        return make_comparison_pictures(result, tested, colour_by)

    details = [
        _describe_pairs(result),
        _describe_local_tests(result),
        _describe_classification(result),
    ]
    return Answer(
        model=result.model,
        title=f"Shape by {result.by}",
        subject=_describe_design(result),
        verdict=_describe_global_test(result),
        details=[sentence for sentence in details if sentence],
        notices=[as_notice(note, Severity.INFO) for note in result.notes],
        tables=_make_text_tables(result),
        files=_make_csv_tables(result),
        method=_describe_method(result),
        means=_collect_means(result, tested),
        make_pictures=make_pictures,
        variable=tested,
        individual=result.individual,
    )


def _collect_means(result: Comparison, tested: PlotVariable) -> MeanShapes:
    if result.kind == "groups":
        title, caption = "Group means", "The mean shape of each group."
    else:
        title, caption = "Low and high", f"The fitted shapes at the lowest and highest {result.by}."
    return MeanShapes(
        shapes=result.means,
        counts=result.counts,
        title=title,
        caption=caption,
        legend_title=tested.title,
        differing=result.local_p <= ALPHA,
    )


def _format_shape_count(result: Comparison, count: int) -> str:
    has_parts = len(parts_of(result.model.mean)) > 1
    return format_count(count, "specimen" if has_parts else "contour")


def _describe_design(result: Comparison) -> str:
    if result.kind == "groups":
        sizes = [f"{format_value(group)} ({count:,})" for group, count in result.counts.items()]
        values = f"{len(sizes)} groups: {format_list(sizes)}"
    else:
        lowest, highest = map(format_value, result.means)
        values = f"a number from {lowest} to {highest}"
    text = (
        f"Compared {_format_shape_count(result, result.used.sum())} by {result.by!r}, as {values}."
    )
    if result.covariates:
        names = [repr(name) for name in result.covariates]
        text += f" Held fixed: {format_list(names, most=len(names))}."
    if result.stratum == "between":
        text += f" Each {result.individual!r} counts once, by its mean shape."
    elif result.stratum == "within":
        text += f" Each {result.individual!r} is compared with itself."
    return text


def _describe_global_test(result: Comparison) -> str:
    opening = "Shape" if result.p_value <= ALPHA else "There is no evidence that shape"
    if result.kind == "groups":
        claim = "differs between the groups"
    else:
        claim = f"changes with {result.by!r}"
    return (
        f"{opening} {claim} (p = {format_p_value(result.p_value)}): {result.by!r} explains "
        f"{format_percent(result.r_squared, 1)} of the variation (F = {result.f_statistic:,.2f}, "
        f"Z = {result.effect_size:.1f})."
    )


def _describe_pairs(result: Comparison) -> str:
    if len(result.means) < 3 or not result.pairs:
        return ""
    total = len(result.pairs)
    count = sum(pair.adjusted_p <= ALPHA for pair in result.pairs)
    if count < 2:
        finding = f"{count or 'none'} of the {total} pairs differs"
    elif count < total:
        finding = f"{count} of the {total} pairs differ"
    else:
        finding = f"all {count} pairs differ"
    return f"After correction for multiple tests, {finding}."


def _describe_local_tests(result: Comparison) -> str:
    differing = result.local_p <= ALPHA
    if not differing.any():
        return "No single point of the outline differs, after correction for multiple tests."
    stretches = []
    for name, rows in part_slices(result.model.mean).items():
        if differing[rows].any():
            extent = format_percent(max(differing[rows].mean(), 0.01))
            stretches.append(f"{extent} of {name!r}" if name else f"{extent} of the outline")
    opening = "Shape differs" if result.p_value <= ALPHA else "Point by point, shape does differ"
    return f"{opening} along {format_list(stretches)} (p ≤ {ALPHA}, corrected for all points)."


def _describe_classification(result: Comparison) -> str:
    if math.isnan(result.accuracy):
        return ""
    total = _format_shape_count(result, result.confusion.sum())
    return (
        f"Shape predicts the correct group for {np.trace(result.confusion):,} of "
        f"{total} (cross-validated). Averaged over the "
        f"groups, the accuracy is {format_percent(result.accuracy)}, and chance is "
        f"{format_percent(result.chance)}."
    )


def _describe_method(result: Comparison) -> list[str]:
    sample = _format_shape_count(result, result.used.sum())
    test = "regression" if result.kind == "number" else "ANOVA"
    resampling = "sign flips of the residuals" if result.sign_flips else "permutations"
    sentences = [
        f"The dependence of shape on {result.by} was tested in {sample} by "
        f"Procrustes {test} (Goodall 1991) of the tangent coordinates, with "
        f"{result.permutations:,} random {resampling} (Winkler et al. 2014; seed {result.seed})."
    ]
    if result.covariates:
        sentences.append(
            f"The effect of {format_list(result.covariates, most=len(result.covariates))} was held "
            "fixed by the procedure of Freedman and Lane (1983)."
        )
    if result.stratum == "between":
        sentences.append(f"Repeated measures were averaged for each {result.individual}.")
    elif result.stratum == "within":
        if result.sign_flips:
            treatment = "had their signs flipped together"
        else:
            treatment = "were permuted only among themselves"
        sentences.append(
            f"Each {result.individual} was its own control, and its measures {treatment}."
        )
    if not result.model.observed[result.used].all():
        if result._gaps_left_out:
            sentences.append("Missing points were left out of the tests.")
        else:
            sentences.append("The few missing points were filled in by probabilistic PCA.")
    if len(result.pairs) > 1:
        sentences.append("Pairs of groups were tested likewise, with Holm's (1979) correction.")
    sentences.append(
        "Displacement across the outline was tested at each point, and along it at any corners, "
        "landmarks and matched ends, with the family-wise error controlled by the maximum "
        "statistic (Westfall and Young 1993)."
    )
    if (result.local_p <= ALPHA).any():
        sentences.append(
            "The shapes were aligned again without each stretch that differed, provided that "
            f"{format_percent(MIN_ALIGNED_FRACTION)} of the outline remained."
        )
    if result.confusion.size:
        grouping = "" if result.stratum == "contours" else " that kept individuals whole"
        sentences.append(
            "Groups were classified by linear discriminant analysis, with equal priors, of the "
            f"principal components that held up to {format_percent(KEPT_VARIANCE)} of the "
            f"variance, both fitted within each fold of a stratified {FOLDS}-fold "
            f"cross-validation{grouping}."
        )
    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn")]
    return [*sentences, f"The statistics used {format_list(libraries)}."]


def _make_text_tables(result: Comparison) -> list[TextTable]:
    """The ANOVA, the pairs if there are several, and the confusion matrix if there is one."""
    header = ["Term", "Df", "Sum of squares", "R²", "F", "p"]
    tables = [TextTable("Procrustes ANOVA", header, list(map(_format_anova_row, result.anova)))]
    if result.pairs and len(result.means) > 2:
        header = ["Group", "Against", "Distance", "p", "Corrected p"]
        tables.append(TextTable("Pairs", header, list(map(_format_pair, result.pairs))))
    if result.confusion.size:
        groups = [format_value(group) for group in result.means]
        rows = [
            [group, *(f"{count:,}" for count in counts)]
            for group, counts in zip(groups, result.confusion.tolist(), strict=True)
        ]
        tables.append(TextTable("Classification", ["True group / predicted", *groups], rows))
    return tables


def _format_anova_row(row: AnovaRow) -> list[str]:
    squares = row.sum_of_squares
    cells = [
        row.term,
        f"{round(row.df, 1):,g}",
        f"{squares:,.0f}" if squares >= 1000 else f"{squares:.4g}",
        f"{row.r_squared:.3f}",
    ]
    if math.isnan(row.p_value):
        return [*cells, "", ""]
    return [*cells, f"{row.f_statistic:,.2f}", format_p_value(row.p_value)]


def _format_pair(pair: PairTest) -> list[str]:
    return [
        format_value(pair.first),
        format_value(pair.second),
        f"{pair.distance:.4f}",
        format_p_value(pair.p_value),
        format_p_value(pair.adjusted_p),
    ]


def _make_csv_tables(result: Comparison) -> dict[str, CsvTable]:
    """The files that docs/compare.md lists."""
    terms = [
        [*row, result.effect_size if index == len(result.covariates) else None]
        for index, row in enumerate(result.anova)
    ]
    tables = {"anova": CsvTable([*AnovaRow._fields, "effect_size"], terms)}
    if result.pairs:
        tables["pairs"] = CsvTable(PairTest._fields, result.pairs)
    if result.confusion.size:
        header = ["group", *(f"predicted_{format_value(group)}" for group in result.means)]
        groups = zip(result.means, result.confusion.tolist(), strict=True)
        tables["confusion"] = CsvTable(header, [[group, *counts] for group, counts in groups])
    tables["local"] = _tabulate_points(result)
    tables["compared"] = _tabulate_contours(result)
    return tables


def _tabulate_points(result: Comparison) -> CsvTable:
    mean = result.model.mean
    parts = parts_of(mean)
    columns: dict[str, Iterable[object]] = {
        "point": range(len(mean)),
        "x": mean.points[:, 1],
        "y": mean.points[:, 0],
        "effect": result.local_effect,
        "p_value": result.local_p,
    }
    if "" not in parts:
        columns["part"] = [name for name, part in parts.items() for _ in part.points]
    return CsvTable.from_columns(columns)


def _tabulate_contours(result: Comparison) -> CsvTable:
    columns: dict[str, Iterable[object]] = {
        "contour": range(len(result.used)),
        "name": result.model.names,
        "used": result.used,
        "value": result.values,
    }
    if result.kind == "number":
        columns["regression_score"] = result.regression_scores
    else:
        columns["predicted"] = result.predicted
    return CsvTable.from_columns(columns)
