"""Which of Numba's versions its private parts may be used on."""

import numba

NEWEST_TRIED = 0, 68


def is_tried() -> bool:
    """If not, only its public API is used. That compiles and starts more slowly."""
    return tuple(numba.version_info[:2]) <= NEWEST_TRIED
