"""The checks of the arguments that every random analysis has."""

from typing import Any

import numpy as np

from ..core.notices import make_option_error


def choose_seed(rng: int | np.random.Generator | None) -> int:
    """A seed that a paper can quote, even if the caller gave none."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**32))
    return check_whole_number(rng, "rng", minimum=0)


def check_whole_number(number: Any, option: str, minimum: int) -> int:
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or number < minimum:
        problem = f"must be a whole number of {minimum} or more, not {number!r}"
        raise make_option_error(option, problem)
    return int(number)
