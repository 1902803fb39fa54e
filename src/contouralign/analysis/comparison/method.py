"""What a comparison did, in sentences for a paper's paragraph of method."""

from importlib.metadata import version

from ...core.data.specimen import parts_of
from ...core.text import format_count, format_list, format_percent, pluralize
from ..statistics.anova import ALPHA, format_p_value
from ..statistics.classification import CONTOURS_PER_COMPONENT, FOLDS, KEPT_VARIANCE
from ..statistics.dependence import CLUSTER_ALPHA
from ..statistics.local_tests import MIN_ALIGNED_FRACTION
from ..statistics.pairwise import MAX_HOLM_PAIRS, MAX_ROTATED_UNITS
from .outcome import Comparison, StratumMethod
from .prediction import TYPICAL_LEVEL
from .responses import SHAPE, SPREAD

PREDICTION_METHOD = (
    "The groups of unlabelled shapes were predicted from shape alone, by linear discriminant "
    "analysis of all the labelled ones, with probabilities that were tempered by cross-validation. "
    f"A shape was atypical if it lay beyond the {format_percent(TYPICAL_LEVEL)} limit of the "
    "held-out shapes' distances from the nearest group, within or outside the components."
)
_RESAMPLING = {
    "permutations": "permutations (Winkler et al. 2014",
    "sign flips": "sign flips of the residuals (Winkler et al. 2014",
    "rotations": "rotations of the residuals, which were assumed to be normal (Langsrud 2005",
}


def format_shape_count(result: Comparison, count: int) -> str:
    has_parts = len(parts_of(result.model.mean)) > 1
    return format_count(count, "specimen" if has_parts else "contour")


def describe_method(result: Comparison) -> list[str]:
    sentences = [*_describe_sample(result), *_describe_test(result)]
    for stratum in result._details.strata:
        sentences += _describe_stratum(result, stratum)
    if len(result.pairs) > 1:
        correction = "Holm's (1979) correction"
        if len(result.pairs) > MAX_HOLM_PAIRS:
            correction = "a step-down correction by the maximum statistic (Westfall and Young 1993)"
            correction += (
                f", and with rotations for a pair of up to {MAX_ROTATED_UNITS} observations"
            )
        focus = result._details.focus.name
        sentences.append(f"Pairs of the groups of {focus} were tested likewise, with {correction}.")
    if result.of == SHAPE:
        sentences += _describe_local_tests(result)
    if tracing := result._details.tracing:
        removal = ""
        if result.of == SHAPE:
            removal = ", and without the changes of rounding and thickening"
        sentences.append(
            "As their resolution or roughness differed, the outlines were tested again after being "
            f"smoothed by a Gaussian of {format_percent(tracing.smoothing, 1)} of their length"
            f"{removal} (p = {format_p_value(tracing.p_value)})."
        )
    if result.confusion.size:
        sentences.append(_describe_classification(result))
    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn")]
    return [*sentences, f"The statistics used {format_list(libraries)}."]


def _describe_sample(result: Comparison) -> list[str]:
    dropped = int(result.model.included.sum() - result.used.sum())
    if not dropped:
        return []
    return [
        "For lack of a value or of others in the same group, "
        f"{format_shape_count(result, dropped)} {pluralize(dropped, 'was', 'were')} not compared."
    ]


def _describe_test(result: Comparison) -> list[str]:
    is_regression = result.kind == "number" and len(result.terms) == 1
    test = "regression" if is_regression else "ANOVA"
    if result.of == SHAPE:
        test = f"Procrustes {test} (Goodall 1991) of the tangent coordinates"
    elif result.of == SPREAD:
        test += (
            " of each shape's Procrustes distance from its fitted mean (Anderson 2006), corrected "
            "for leverage"
        )
    resampling = " or ".join(dict.fromkeys(one.resampling for one in result._details.strata))
    sentences = [
        f"The dependence of {result.of} on {result.by} was tested in "
        f"{format_shape_count(result, result.used.sum())} by {test}, with {result.permutations:,} "
        f"random {_RESAMPLING.get(resampling, f'{resampling} (Winkler et al. 2014')}; "
        f"seed {result.seed})."
    ]
    if result.covariates:
        sentences.append(
            f"The effect of {format_list(result.covariates, most=len(result.covariates))} was held "
            "fixed by the procedure of Freedman and Lane (1983)."
        )
    if len(result.terms) > 1:
        sentences.append(
            f"The terms ({', '.join(result.terms)}) had sequential sums of squares in that order, "
            "and each was tested against the residuals of the whole model (Freedman and Lane 1983)."
        )
    if result._details.has_clusters:
        sentences.append(
            f"The data were found to form nested clusters by {result.individual}, which differed "
            f"among themselves (p ≤ {CLUSTER_ALPHA})."
        )
    if len(result._details.strata) > 1:
        sentences.append(
            "Each term was tested in the stratum in which it varied, after the earlier variables "
            "of any other. The strata were combined by Bonferroni's correction."
        )
    return sentences


def _describe_stratum(result: Comparison, method: StratumMethod) -> list[str]:
    sentences, name = [], result.individual
    scope = f"For {format_list(method.terms)}, each" if len(result._details.strata) > 1 else "Each"
    if method.stratum == "between":
        count = result._details.individuals.max() + 1
        sentences.append(f"{scope} {name} counted once, by its mean ({count:,} in all).")
    elif method.stratum == "within":
        treatment = "were permuted only among themselves"
        if method.resampling == "sign flips":
            treatment = "had their signs flipped together"
        sentences.append(f"{scope} {name} was its own control, and its measures {treatment}.")
    if method.has_gaps:
        sentences.append("Missing points were left out of the tests.")
    elif result.of == SHAPE and not result.model.observed[result.used].all():
        sentences.append("The few missing points were filled in by probabilistic PCA.")
    if method.resampling == "sign flips" and method.stratum != "within" and not method.has_gaps:
        sentences.append("Sign flips were chosen because the spread was significantly unequal.")
    return sentences


def _describe_local_tests(result: Comparison) -> list[str]:
    sentences = [
        "Displacement across the outline was tested at each point, and along it at any corners, "
        "landmarks and matched ends, with the family-wise error controlled by the maximum "
        "statistic (Westfall and Young 1993)."
    ]
    if (result.local_p <= ALPHA).any():
        sentences.append(
            "The shapes were aligned again without each stretch that differed, provided that "
            f"{format_percent(MIN_ALIGNED_FRACTION)} of the outline remained."
        )
    return sentences


def _describe_classification(result: Comparison) -> str:
    fewest, most = min(result._details.n_components), max(result._details.n_components)
    count = str(most) if fewest == most else f"{fewest} to {most}"
    grouping = f" that kept each {result.individual} whole" if result.individual else ""
    held = ""
    if result.covariates or len(result.terms) > 1:
        held = " Any covariates and other variables were first regressed out, within each fold too."
    return (
        f"Groups were classified by linear discriminant analysis, with equal priors, of {count} "
        f"principal {pluralize(most, 'component')}: those that held "
        f"{format_percent(KEPT_VARIANCE)} of the variance, but at most one for every "
        f"{CONTOURS_PER_COMPONENT} training shapes beyond the number of groups. Both were fitted "
        f"within each fold of a stratified {FOLDS}-fold cross-validation{grouping}.{held}"
    )
