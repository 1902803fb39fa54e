"""--scheduler: a Dask cluster as an executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..core.errors import ContourError
from .terminal import Terminal

CONNECT_SECONDS = 10


@contextmanager
def cluster_executor(address: str | None, terminal: Terminal) -> Iterator[Executor | None]:
    """The cluster at `address` for the length of the block, or None for local threads."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ContourError(
            "--scheduler needs Dask: install it with pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ContourError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            terminal.note("the cluster has no workers yet; the run waits for one")
        yield client.get_executor(pure=False)  # pure tasks would each be hashed first
