"""Contours that are not independent: clusters such as dishes, ids that may pair them, and series.

A *cluster* is a set of contours with the same value of an attribute. Clusters are *nested* in a
variable if each has only one value of it. A test of that variable must then count the clusters.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import fdtrc

from ...core.arrays import Floats, Indices
from ...core.data.contour import Attribute
from ...core.notices import Notice, Remedy, Severity
from ...core.text import format_count
from ...io.attributes.derived import TIME
from ...model.shape_model import ShapeModel
from ...model.tangent_space import subsample_indices
from ..formulas import Term, list_variables
from ..variables import MAX_CODES, Variable, combine_variables, format_value, quote_values
from .anova import ALPHA, format_p_value
from .design import (
    block_means,
    block_sums,
    build_design,
    centre_blocks,
    is_same_partition,
    is_within,
    number_blocks,
)
from .sample import Sample

Retest = Callable[[Sample], float]
"""The p-value of a sample's whole formula, or NaN if there is too little to test it by."""

CLUSTER_ALPHA = 0.1  # lenient, since clusters that are overlooked make false findings
_MAX_COVARIANCE_ROWS = 500
# Residuals are autocorrelated above this coefficient, if it also has this standard score.
MIN_AUTOCORRELATION = 0.3
MIN_AUTOCORRELATION_Z = 3.0


def find_clusters(sample: Sample, attributes: Sequence[Variable]) -> Sample:
    """The sample with the largest nested clusters that differ among themselves as its individuals.

    Each level is tested against the one below, as dishes are against their images.
    """
    nested = [one for one in attributes if _is_nested(sample, one)]
    nested.sort(key=lambda one: (-sample.number_values(one).max(), not _is_nominal(one)))
    for attribute in nested:
        tested = sample
        if _may_be_binned(sample, attribute):  # a trend with age does not make each age a cluster
            tested = replace(sample, covariates=(*sample.covariates, Term.from_variable(attribute)))
        if _test_clusters_in_sample(tested, sample.number_values(attribute)) <= CLUSTER_ALPHA:
            sample = sample.with_individuals(attribute)
    return sample


def describe_clusters(
    naive: Sample, clustered: Sample, naive_p: float, clustered_p: float
) -> Notice:
    """What was done about the clusters that `find_clusters` found. `clustered_p` may be NaN."""
    name, count = clustered.individual_name, int(clustered.individuals.max()) + 1
    unit = f"each {naive.individual_name!r}" if naive.individual_name else "the contours"
    opening = f"the contours come in {count:,} clusters by {name!r}, which differ among themselves"
    assert clustered.individual is not None
    if blank := int(np.sum(~clustered.individual.has_value[naive.rows])):
        opening += f" (including {format_count(blank, 'contour')} with no value, each by itself)"
    if np.isnan(clustered_p):
        message = (
            f"{opening}. They are too few for a test of these terms, so {unit} counted "
            f"as independent, and the effect of {naive.name!r} cannot be told from that of {name!r}"
        )
        return Notice("untestable-clusters", message, items=[name])
    total = np.sum((naive.values - naive.values.mean(axis=0)) ** 2)
    units = naive.design.to_units(naive.values)
    explained = np.sum((naive.design.tested_basis.T @ units) ** 2) * len(naive.rows) / len(units)
    naive_r_squared = explained / total
    use = "each cluster counts once, which gives"
    if len(naive.terms) > 1:
        use = "they are the individuals of every test, and the whole formula has"
    message = (
        f"{opening}, so {use} p = {format_p_value(clustered_p)}. A test that counts {unit} as "
        f"independent gives p = {format_p_value(naive_p)} and R² = {naive_r_squared:.3f}"
    )
    is_misleading = naive_p <= ALPHA < clustered_p
    if is_misleading:
        message += ", but the clusters alone can explain that"
    remedy = Remedy("independent", True, f"to draw conclusions about these {count:,} only")
    severity = Severity.WARNING if is_misleading else Severity.INFO
    return Notice("clusters", message, severity, [name], [remedy])


def detect_single_images(model: ShapeModel, sample: Sample) -> Notice | None:
    """Notice a variable of which each group is all from one image, and each image of one group."""
    images = []
    for row in sample.rows:
        source, own = model.provenance[row], model.attributes[row].get("image")
        # A contour's file is an image only if the contour was extracted from it, with a label.
        is_extracted = model.labels[row] is not None
        if own is None and not source.image and not is_extracted:
            return None
        file = source.image or source.file
        images.append(repr(own) if own is not None else repr((file, model.slices[row])))
    codes = np.unique(images, return_inverse=True)[1]
    for variable in list_variables(sample.terms):
        if variable.kind != "groups" or variable.name in ("image", "slice", TIME):
            continue
        if is_same_partition(codes, sample.number_values(variable)):
            message = (
                f"each group of {variable.name!r} is a single image, so a difference between the "
                "groups cannot be told apart from one between the images. That needs several "
                "images of each group"
            )
            return Notice("one-image-per-group", message, items=[variable.name])
    return None


def detect_doubtful_pairing(sample: Sample, retest: Retest) -> Notice | None:
    """Notice individuals that occur in several groups, but are no more alike than any others."""
    individual = sample.individual
    if individual is None:
        return None
    for variable in sample.list_groupings():
        groups, separate = sample.number_values(variable), combine_variables([individual, variable])
        # One contour for each value of a number is a series, whose test holds either way.
        has_repeats = sample.number_values(separate).max() + 1 < len(groups)
        if is_within(sample.individuals, groups) or not (has_repeats or _is_nominal(variable)):
            continue
        if _are_paired(sample, sample.individuals, groups):
            continue
        message = (
            f"the same values of {individual.name!r} occur in several groups of {variable.name!r}, "
            "and were taken for the same individuals, although their shapes are not alike"
        )
        if np.isfinite(p_value := retest(sample.with_individuals(separate))):
            message += f". As different individuals, they give p = {format_p_value(p_value)}"
        purpose = "if the numbering starts again in each group"
        unpair = Remedy("paired", False, purpose)
        if len(sample.terms) > 1:
            unpair = Remedy("individual", separate.name, purpose)
        confirm = Remedy("paired", True, "if they are the same")
        return Notice(
            "doubtful-pairing", message, items=[individual.name], remedies=[unpair, confirm]
        )
    return None


def detect_restarting_ids(
    sample: Sample, attributes: Sequence[Variable], retest: Retest
) -> Notice | None:
    """Notice an attribute that numbers clusters from 1 in each group, if they undo a finding."""
    candidates = [one for one in attributes if one.name != TIME and _look_like_ids(one.levels)]
    for variable, attribute in product(sample.list_groupings(), candidates):
        ids, groups = sample.number_values(attribute), sample.number_values(variable)
        if is_within(ids, groups):
            continue
        separate, alone = combine_variables([attribute, variable]), sample.focus_on(variable)
        cells = sample.number_values(separate)
        if _test_clusters_in_sample(alone, cells) > CLUSTER_ALPHA or _are_paired(
            alone, ids, groups
        ):
            continue
        p_value = retest(alone.with_individuals(separate))
        if p_value > ALPHA and (alone is sample or retest(alone) <= ALPHA):
            message = (
                f"contours with the same {attribute.name!r} and {variable.name!r} are alike. If "
                f"those are {cells.max() + 1:,} clusters, whose numbering starts again in each "
                f"group, then {variable.name!r} has p = {format_p_value(p_value)}"
            )
            remedy = Remedy("individual", separate.name, "for that test")
            return Notice("possible-clusters", message, items=[attribute.name], remedies=[remedy])
    return None


def detect_autocorrelation(
    model: ShapeModel, sample: Sample, attributes: Sequence[Variable], retest: Retest
) -> Notice | None:
    """Notice consecutive contours that are alike, if an attribute or their names explain it.

    Without such a cause there is nothing to say: most collections are simply sorted.
    """
    residuals, blocks = sample.residuals, sample.design.blocks
    if sample.design.stratum != "contours" or not measure_autocorrelation(residuals, blocks):
        return None
    stems = tuple(re.sub(r"(?:[\W_]*\d+|[\W_]+[^\W_]+)$", "", name) or None for name in model.names)
    names = Variable("name", "groups", stems)
    for attribute in sorted([*attributes, names], key=lambda one: len(one.levels)):
        clusters = sample.number_values(attribute)
        if 2 * clusters.max() >= len(clusters):
            continue
        if measure_autocorrelation(centre_blocks(residuals, clusters), clusters):
            continue
        p_value = retest(sample.with_individuals(attribute))
        cause = f"the same {attribute.name!r}"
        remedy = Remedy("individual", attribute.name, "for that test")
        if attribute is names:
            cause = f"names that start alike ({quote_values(names.levels)})"
            remedy = Remedy("individual", purpose="once an attribute says which belong together")
        if p_value > ALPHA:
            message = (
                f"consecutive contours with {cause} are alike, but the test treats them as "
                f"independent. As repeated measures, they give p = {format_p_value(p_value)}"
            )
            return Notice("autocorrelation", message, items=[attribute.name], remedies=[remedy])
        return None
    return None


def measure_autocorrelation(
    residuals: Floats, blocks: Indices, times: Floats | None = None
) -> float:
    """The lag-1 autocorrelation within blocks, or 0 if it is slight or not significant.

    It is measured in the order of the `times`, or else in that of the input.
    """
    order = np.argsort(blocks, kind="stable") if times is None else np.lexsort([times, blocks])
    squares = np.einsum("uc,uc->u", residuals, residuals)
    # The residuals of a block of k sum to 0, which by itself correlates them by -1 / (k - 1).
    expected = -np.sum(squares / np.bincount(blocks)[blocks])
    same_block = np.diff(blocks[order]) == 0
    products = np.einsum("uc,uc->u", residuals[order[1:]], residuals[order[:-1]])[same_block]
    excess = products.sum() - expected
    if excess <= MIN_AUTOCORRELATION_Z * np.linalg.norm(products - products.mean()):
        return 0.0
    correlation = float(excess / squares.sum())
    return correlation if correlation > MIN_AUTOCORRELATION else 0.0


def _is_nominal(attribute: Variable) -> bool:
    return attribute.kind == "groups"


def _look_like_ids(levels: Sequence[Attribute]) -> bool:
    """Such as 1 and 2, "plant 1" and "plant 2", or three letters. 0 and 1, or F and M, are not."""
    texts = [format_value(level) for level in levels]
    if len(texts) == 2:
        return bool(re.fullmatch(r"(\D*0*)1 \1[2]", " ".join(texts)))
    return len(texts) > 2 and all(re.fullmatch(r"\D*\d+|\w", text) for text in texts)


def _may_be_binned(sample: Sample, attribute: Variable) -> bool:
    """Whether a tested variable is ranges of this number, which does not simply count from 1."""
    if _is_nominal(attribute) or not attribute.has_value[sample.rows].all():
        return False
    numbers = np.array([attribute.values[row] for row in sample.rows], float)
    if np.array_equal(np.unique(numbers) - min(numbers.min(), 1), range(len(np.unique(numbers)))):
        return False
    by_number = [sample.number_values(one)[numbers.argsort()] for one in sample.list_groupings()]
    return any(np.count_nonzero(np.diff(groups)) == groups.max() for groups in by_number)


def _is_nested(sample: Sample, attribute: Variable) -> bool:
    clusters = sample.number_values(attribute)
    count = clusters.max() + 1
    # A measured amount can repeat by chance, but seldom as a whole number in most contours.
    if not _is_nominal(attribute):
        are_whole = all(float(level).is_integer() for level in attribute.levels)
        if 2 * count > len(clusters) or not are_whole:
            return False
    for variable in list_variables(sample.terms):
        levels = sample.number_values(variable)
        if attribute.name == variable.name or not is_within(clusters, levels):
            continue
        # Each animal may have an age of its own, but another name for the groups is no cluster.
        has_own_values = variable.kind == "number" and _is_nominal(attribute) and count > MAX_CODES
        if count > levels.max() + 1 or has_own_values:
            return True
    return False


def _test_clusters_in_sample(sample: Sample, clusters: Indices) -> float:
    """The p-value for (N,) clusters of whole individuals, beyond what the other terms explain."""
    if not is_within(sample.individuals, clusters):
        return 1.0
    # A term that gives each cluster a mean of its own, as "treatment / dish" does, is left out.
    terms = [
        term.design_columns(sample.rows)
        for term in (*sample.covariates, *sample.terms)
        if not all(map(_is_nominal, term.variables))
        or not is_within(sample.number_values(combine_variables(term.variables)), clusters)
    ]
    if not terms:
        return 1.0
    design = build_design(terms[-1], terms[:-1], sample.individuals, "between")
    of_units = np.empty(len(design.blocks), np.intp)
    of_units[sample.individuals] = clusters
    residuals = design.compute_residuals(design.to_units(sample.values))
    return _test_clusters(residuals, np.hstack(design.bases), of_units)


def _are_paired(sample: Sample, ids: Indices, groups: Indices) -> bool:
    """Whether the same id has similar values in different groups."""
    cells = number_blocks(ids * (groups.max() + 1) + groups)
    first = np.unique(cells, return_index=True)[1]
    indicators = np.eye(groups.max() + 1)[groups[first]]
    design = build_design(indicators, [], np.arange(len(first)), "contours")
    residuals = design.compute_residuals(block_means(sample.values, cells))
    return _test_clusters(residuals, design.tested_basis, ids[first]) <= ALPHA


def _test_clusters(residuals: Floats, basis: Floats, clusters: Indices) -> float:
    """The p-value of Goodall's F for (U,) clusters, in the residuals of a (U, p) basis.

    The degrees of freedom count the effective number of columns (Box 1954). That is exact enough
    for choosing a test, and needs no permutations of a design with thousands of clusters.
    """
    sizes = np.bincount(clusters)[:, None]
    between_df = len(sizes) - 1 - np.sum(block_sums(basis, clusters) ** 2 / sizes)
    within_df = len(clusters) - 1 - basis.shape[1] - between_df
    means = block_means(residuals, clusters)
    between, within = np.sum(sizes * means**2), residuals - means[clusters]
    if min(between_df, within_df) < 0.5 or not between:
        return 1.0
    if not within.any():
        return 0.0
    some = within[subsample_indices(len(within), _MAX_COVARIANCE_ROWS)]
    gram = some @ some.T
    columns = max(np.trace(gram) ** 2 / (np.sum(gram**2) or 1), 1)
    ratio = between / between_df / (np.sum(within**2) / within_df)
    return float(fdtrc(columns * between_df, columns * within_df, ratio))
