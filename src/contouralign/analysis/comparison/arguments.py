"""The forms in which `compare` takes its variables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...core.errors import ContourError
from ...core.notices import Remedy, make_error, make_option_error
from ...model.shape_model import ShapeModel
from ..formulas import Term, is_formula, list_variables, parse_formula
from ..variables import (
    Variable,
    VariableSource,
    build_variable,
    can_be_groups,
    combine_variables,
    quote_values,
    variable_names,
)

Covariates = str | Iterable[VariableSource] | Mapping[str, VariableSource]


def build_terms(
    model: ShapeModel,
    by: VariableSource,
    covariates: Covariates,
    kind: str | Mapping[str, str],
    response: str,
) -> tuple[str, tuple[Term, ...], list[Variable]]:
    """The name of what is tested, its terms, and the covariates."""
    sources = [(name_values(by, "value"), by), *_name_covariates(model, covariates)]
    keys = [name or str(source) for name, source in sources]  # by which `kind` refers to them
    kinds = kind if isinstance(kind, Mapping) else {keys[0]: kind}
    terms: list[tuple[Term, ...]] = []
    for key, (name, source) in zip(keys.copy(), sources, strict=True):
        if not is_formula(model, source):
            variable = build_variable(model, source, kinds.get(key, "auto"), name)
            terms.append((Term.from_variable(variable),))
            continue
        if kinds.get(key, "auto") != "auto":
            problem = "cannot apply to a formula: write factor(x) or as.numeric(x) in it instead"
            raise make_option_error("kind", problem)
        terms.append(parse_formula(model, key, kinds, response))
        keys += [variable.name for variable in list_variables(terms[-1])]
    if unknown := [key for key in kinds if key not in keys]:
        raise ContourError(
            f"a kind is given for {quote_values(unknown)}, but the comparison has only "
            f"{quote_values(keys)}"
        )
    tested, held = terms[0], [term for own in terms[1:] for term in own]
    if interactions := [term.name for term in held if len(term.variables) > 1]:
        raise ContourError(
            f"a covariate cannot be an interaction: put {quote_values(interactions)} in the formula"
        )
    name = tested[0].name if len(tested) == 1 else keys[0].rpartition("~")[2].strip()
    return name, tested, [term.variables[0] for term in held]


def build_individual(
    model: ShapeModel,
    source: VariableSource | None,
    paired: bool | None,
    terms: tuple[Term, ...],
    covariates: list[Variable],
) -> Variable | None:
    """What identifies the individuals. If they are not `paired`, each group has its own."""
    if paired not in (None, True, False):
        raise make_option_error("paired", f"must be True, False or None, not {paired!r}")
    if source is None:
        if paired:
            raise make_option_error("paired", "needs an individual, which says what is paired")
        return None
    if isinstance(source, str) and is_formula(model, source):  # such as "variety:plant"
        individual = combine_variables(list_variables(parse_formula(model, source, {})))
    else:
        individual = build_variable(model, source, "groups", name_values(source, "individual"))
    if paired is None or paired:
        return individual
    groupings = [one for one in list_variables(terms) if can_be_groups(one)]
    groupings = groupings or [one for one in covariates if can_be_groups(one)]
    if len(groupings) != 1:
        example = f"{individual.name}:{groupings[0].name if groupings else 'group'}"
        raise make_error(
            "unknown-nesting",
            f"it is not clear in which groups the numbering of {individual.name!r} starts again",
            Remedy("individual", example, "to name them, leave the pairing unset and, for example"),
        )
    return combine_variables([individual, *groupings])


def _name_covariates(model: ShapeModel, covariates: Any) -> list[tuple[str, VariableSource]]:
    """Each covariate with its name, from any of the forms that `compare` accepts."""
    if covariates is None:
        return []
    if isinstance(covariates, Mapping):
        return [(str(name), source) for name, source in covariates.items()]
    if isinstance(covariates, str):
        sources: list[Any] = [covariates]
    elif hasattr(covariates, "columns"):  # a data frame
        sources = [covariates[name] for name in covariates.columns]
    elif np.iterable(covariates):
        sources = list(covariates)
    else:
        raise ContourError("covariates must be a list of names, or of a value for each contour")
    if _are_values(model, sources):
        sources = [sources]
    return [
        (name_values(source, f"covariate {number}"), source)
        for number, source in enumerate(sources, start=1)
    ]


def _are_values(model: ShapeModel, items: list[Any]) -> bool:
    """Whether a list holds the values of one covariate, rather than several covariates."""
    if len(items) != len(model.names):
        return False
    are_scalars = all(item is None or np.isscalar(item) for item in items)
    return are_scalars and not set(items) <= set(variable_names(model))


def name_values(source: VariableSource, default: str) -> str:
    """The name for a variable that is given as values. It is empty if `source` is itself a name."""
    if isinstance(source, str):
        return ""
    name = getattr(source, "name", None)  # a column of a data frame has one
    return name if isinstance(name, str) and name else default
