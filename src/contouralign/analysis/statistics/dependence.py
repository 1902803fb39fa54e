"""Contours that are not independent: clusters such as dishes, ids that may pair them, and series.

A *cluster* is a set of contours with the same value of an attribute. Clusters are *nested* in a
variable if each has only one value of it. A test of that variable must then count the clusters.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import fdtrc

from ...core.arrays import Floats, Indices
from ...core.data.contour import Attribute
from ...core.notices import Notice, Remedy, Severity
from ...io.attributes.derived import TIME
from ...model.shape_model import ShapeModel
from ...model.tangent_space import subsample_indices
from ..formulas import list_variables
from ..variables import MAX_CODES, Variable, combine_variables, format_value, quote_values
from .anova import ALPHA, format_p_value
from .design import block_means, block_sums, build_design, is_within, number_blocks
from .sample import Sample

Retest = Callable[[Sample], float]
"""The p-value of a sample's whole formula, or NaN if there is too little to test it by."""

CLUSTER_ALPHA = 0.1  # lenient, since clusters that are overlooked make false findings
MIN_RESTARTING_IDS = 3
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
        if _test_clusters_in_sample(sample, sample.number_values(attribute)) <= CLUSTER_ALPHA:
            sample = sample.with_individuals(attribute)
    return sample


def describe_clusters(
    naive: Sample, clustered: Sample, naive_p: float, clustered_p: float
) -> Notice:
    """What was done about the clusters that `find_clusters` found. `clustered_p` may be NaN."""
    name, count = clustered.individual_name, int(clustered.individuals.max()) + 1
    unit = f"each {naive.individual_name!r}" if naive.individual_name else "the contours"
    opening = f"the contours come in {count:,} clusters by {name!r}, which differ among themselves"
    if np.isnan(clustered_p):
        message = (
            f"{opening}. No test at their level is possible with these terms, so {unit} counted "
            f"as independent, and the effect of {naive.name!r} cannot be told from that of {name!r}"
        )
        return Notice("untestable-clusters", message, items=[name])
    message = (
        f"{opening}, so each cluster counts once (p = {format_p_value(clustered_p)}). A test that "
        f"counts {unit} as independent gives p = {format_p_value(naive_p)}"
    )
    is_misleading = naive_p <= ALPHA < clustered_p
    if is_misleading:
        message += ", which the clusters alone can explain"
    remedy = Remedy("independent", True, "if your question is only about these clusters")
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
        groups = sample.number_values(variable)
        if codes.max() == groups.max() and is_within(codes, groups):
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
    for variable in list_variables(sample.terms):
        groups = sample.number_values(variable)
        separate = combine_variables([individual, variable])
        # A few doses can serve as groups too. One contour for each value is a series instead.
        has_repeats = sample.number_values(separate).max() + 1 < len(groups)
        has_groups = variable.kind == "groups" or (groups.max() < MAX_CODES and has_repeats)
        if variable.name == TIME or not has_groups or is_within(sample.individuals, groups):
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
    if sample.individual or sample.by.kind != "groups":
        return None
    for attribute in attributes:
        ids, levels = sample.number_values(attribute), attribute.levels
        are_ids = len(levels) >= MIN_RESTARTING_IDS and all(map(_looks_like_id, levels))
        if not are_ids or attribute.name == TIME or is_within(ids, sample.codes):
            continue
        separate = combine_variables([attribute, sample.by])
        cells = sample.number_values(separate)
        if _test_clusters_in_sample(sample, cells) > ALPHA or _are_paired(
            sample, ids, sample.codes
        ):
            continue
        if (p_value := retest(sample.with_individuals(separate))) > ALPHA:
            message = (
                f"within each group, contours with the same {attribute.name!r} are alike. If those "
                f"are {cells.max() + 1:,} clusters, whose numbering starts again in each group, "
                f"then p is {format_p_value(p_value)}"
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
        remainder = residuals - block_means(residuals, clusters)[clusters]
        if 2 * clusters.max() >= len(clusters) or measure_autocorrelation(remainder, clusters):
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


def _looks_like_id(value: Attribute) -> bool:
    """Such as 3, "plant 3" or "C"."""
    return bool(re.fullmatch(r"\D*\d+|\w", format_value(value)))


def _is_nested(sample: Sample, attribute: Variable) -> bool:
    clusters = sample.number_values(attribute)
    count = clusters.max() + 1
    # A measured amount can repeat by chance, but then does so in few of the contours.
    if not _is_nominal(attribute) and 2 * count > len(clusters):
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
