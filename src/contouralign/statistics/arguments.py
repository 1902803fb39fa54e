"""The forms in which `compare` takes its arguments."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.errors import ContourError
from ..model import ShapeModel
from .notes import quoted
from .variables import Source, Variable, variable, variable_names


def terms(
    model: ShapeModel,
    by: Source,
    covariates: str | Iterable[Source] | Mapping[str, Source],
    kind: str | Mapping[str, str],
) -> list[Variable]:
    """What is tested, and then each covariate."""
    named = [(_name_for(by, "value"), by)]
    if isinstance(covariates, Mapping):
        named += [(str(name), source) for name, source in covariates.items()]
    else:
        sources = [covariates] if isinstance(covariates, str) else _columns(covariates)
        flat = len(sources) == len(model.names) and all(
            each is None or np.isscalar(each) for each in sources
        )
        if flat and not set(sources) <= set(variable_names(model)):
            sources = [sources]  # the values of one covariate
        named += [(_name_for(each, f"covariate {at}"), each) for at, each in enumerate(sources, 1)]
    calls = [name or str(source) for name, source in named]
    kinds = kind if isinstance(kind, Mapping) else {calls[0]: kind}
    if unknown := [name for name in kinds if name not in calls]:
        raise ContourError(
            f"a kind is given for {quoted(unknown)}, but the comparison has only {quoted(calls)}"
        )
    return [
        variable(model, source, kinds.get(call, "auto"), name)
        for call, (name, source) in zip(calls, named, strict=True)
    ]


def individuals(model: ShapeModel, source: Source | None) -> Variable | None:
    if source is None:
        return None
    return variable(model, source, "groups", _name_for(source, "individual"))


def seed_of(rng: int | np.random.Generator | None) -> int:
    """A number that a paper can quote, even if the caller gave none."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**32))
    return whole(rng, "rng", 0)


def whole(number: Any, name: str, least: int) -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < least:
        raise ContourError(f"{name} must be a whole number of {least} or more, not {number!r}")
    return int(number)


def _name_for(source: Source, default: str) -> str:
    """Empty for a name, which speaks for itself. A column of a data frame has its own."""
    if isinstance(source, str):
        return ""
    name = getattr(source, "name", None)
    return name if isinstance(name, str) and name else default


def _columns(covariates: Any) -> list[Any]:
    """Each covariate of a sequence, or of a data frame. None stands for no covariates."""
    if hasattr(covariates, "columns"):
        return [covariates[name] for name in covariates.columns]
    if covariates is not None and not np.iterable(covariates):
        raise ContourError("covariates must be a list of names, or of a value for each contour")
    return [] if covariates is None else list(covariates)
