"""Keeping BLAS to one thread."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """For many small products, where threads that wait for busy cores cost ten times the work."""
    with threadpool_limits(1, user_api="blas"):
        yield
