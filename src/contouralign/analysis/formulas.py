"""The terms of a linear model, from a formula in R's syntax such as "species * log(size)".

Each variable in the text is looked up and replaced by a placeholder, so formulaic expands only
operators and placeholders. Nothing that the user wrote is ever parsed as code, or evaluated.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices
from ..core.errors import ContourError
from ..core.names import find_heading
from ..core.notices import locate_error
from ..model.shape_model import ShapeModel
from .variables import Variable, build_variable, variable_names

# The number of terms grows exponentially with these two.
MAX_VARIABLES, MAX_POWER = 8, 4
MAX_COLUMNS = 1000  # of a term
_SIGNS = r"-+*:/^()%~`|"
_KIND_OF_FUNCTION = {"log": "number", "factor": "groups", "as.numeric": "number"}


@dataclass(frozen=True)
class Term:
    """One variable, or the interaction of several."""

    name: str
    variables: tuple[Variable, ...]
    has_margins: bool = True  # whether the formula also has each term of one variable fewer

    @classmethod
    def from_variable(cls, variable: Variable) -> "Term":
        return cls(variable.name, (variable,))

    def design_columns(self, rows: Indices) -> Floats:
        """(N, k) all the products of one column of each variable."""
        if len(self.variables) == 1:
            return self.variables[0].design_columns(rows)
        columns = np.ones((len(rows), 1))
        for variable in self.variables:
            own = variable.design_columns(rows)
            if variable.kind == "number" and self.has_margins:
                own = own - own.mean()  # this changes no test, and keeps the digits of a date
            if columns.shape[1] * own.shape[1] > MAX_COLUMNS:
                raise ContourError(f"the term {self.name!r} has too many combinations of groups")
            columns = (columns[:, :, None] * own[:, None]).reshape(len(rows), -1)
        return columns


def is_formula(model: ShapeModel, source: object) -> bool:
    """Whether `source` is text with an operator. An attribute of that name takes precedence."""
    if not (isinstance(source, str) and re.search(f"[{_SIGNS}]", source)):
        return False
    return find_heading(source, variable_names(model)) is None


def parse_formula(
    model: ShapeModel, text: str, kinds: Mapping[str, str], response: str = "shape"
) -> tuple[Term, ...]:
    """The terms in R's order: single variables first, and then ever higher interactions."""
    variables: dict[str, Variable] = {}

    def substitute(match: re.Match[str]) -> str:
        if match["operator"]:
            return match["operator"]
        if match["power"]:
            if int(match["power"]) > MAX_POWER:
                raise ContourError(f"the power in the formula {text!r} must be {MAX_POWER} or less")
            return f"**{match['power']}"
        name = (match["argument"] or match["name"]).strip().strip("`")
        function = match["function"] or ""
        label = f"{function}({name})" if function else name
        if label not in variables:
            try:
                variables[label] = _build_operand(model, name, function, label, kinds)
            except ContourError as error:
                raise locate_error(error, f"in the formula {text!r}") from None
        return f" v{list(variables).index(label)} "

    pattern = _make_token_pattern(variable_names(model))
    expression = pattern.sub(substitute, _drop_response(text, response))
    if len(variables) > MAX_VARIABLES:
        raise ContourError(f"a formula can have at most {MAX_VARIABLES} variables")
    expanded = _expand(expression, len(variables), text)
    labels, operands, present = list(variables), list(variables.values()), list(map(set, expanded))
    return tuple(
        Term(
            ":".join(labels[index] for index in term),
            tuple(operands[index] for index in term),
            has_margins=all(set(term) - {index} in [set(), *present] for index in term),
        )
        for term in expanded
    )


def list_variables(terms: Sequence[Term]) -> list[Variable]:
    """The distinct variables of some terms, in order."""
    return list({one.name: one for term in terms for one in term.variables}.values())


def _drop_response(text: str, response: str) -> str:
    """The right side of a formula, which may start with "shape ~"."""
    left, sign, right = text.partition("~")
    if not sign or "`" in left:
        return text
    if left.strip() and find_heading(left, [response]) is None:
        raise ContourError(
            f"the formula {text!r} has {left.strip()!r} before '~', but the response is "
            f"{response!r}. Give only the terms after '~', and choose the response separately"
        )
    return right


def _make_token_pattern(names: Collection[str]) -> re.Pattern[str]:
    # A known name may hold spaces and signs. Any other name ends at the next sign.
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    end = rf"(?=\s*(?:$|[{_SIGNS}]))"
    name = rf"`[^`]+`|(?:{known}){end}|[^{_SIGNS}\s][^{_SIGNS}]*"
    return re.compile(
        rf"(?P<operator>%in%|[01]{end})|(?:\^|\*\*)\s*(?P<power>[0-9]{{1,9}})"
        rf"|(?!(?:{known}){end})(?P<function>[\w.]+)\s*\(\s*(?P<argument>{name})\s*\)"
        rf"|(?P<name>{name})"
    )


def _build_operand(
    model: ShapeModel, name: str, function: str, label: str, kinds: Mapping[str, str]
) -> Variable:
    if not function:
        return build_variable(model, name, kinds.get(name, "auto"), name)
    if function not in _KIND_OF_FUNCTION:
        raise ContourError(
            f"a formula cannot use {label!r}: its only functions are log, factor and as.numeric"
        )
    variable = build_variable(model, name, _KIND_OF_FUNCTION[function], label)
    if function != "log":
        return variable
    numbers = np.array(variable.values, float)
    if (numbers <= 0).any():
        raise ContourError(f"{label!r} does not exist, because {name!r} has values of 0 or less")
    logarithms = np.log(numbers).tolist()
    return replace(variable, values=tuple(None if np.isnan(one) else one for one in logarithms))


def _expand(expression: str, count: int, text: str) -> list[tuple[int, ...]]:
    """The terms of an expression in `count` placeholders, each as the numbers of its own."""
    from formulaic import Formula  # slow to load
    from formulaic.errors import FormulaicError

    error = ContourError(
        f"{text!r} is neither an attribute nor a formula that can be read. Join names with +, * "
        "or :, as in 'species * sex'"
    )
    # Two operands in a row, such as "v0 (v1)", would be a call in formulaic's syntax.
    if re.search(r"[~`|]|[\d)]\s*\(", expression):
        raise error
    try:
        parsed: Any = Formula(expression)
        terms = [[str(factor) for factor in term.factors] for term in parsed]
    except (FormulaicError, SyntaxError, RecursionError):
        raise error from None
    if ["1"] not in terms:
        raise ContourError(f"the formula {text!r} removes the intercept, which every test needs")
    terms.remove(["1"])
    numbers = {f"v{index}": index for index in range(count)}
    if not terms or any(factor not in numbers for term in terms for factor in term):
        raise error
    return [tuple(sorted(numbers[factor] for factor in term)) for term in terms]
