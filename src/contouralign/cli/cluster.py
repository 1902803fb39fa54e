"""--scheduler: a Dask cluster as an executor, and what to say when it fails."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from ..core import ContourError
from .terminal import Terminal

CONNECT_SECONDS = 10
POLL_SECONDS = 1.0


@contextmanager
def cluster_executor(address: str | None, terminal: Terminal) -> Iterator[Executor | None]:
    """The cluster at `address` for the length of the block, or None for local threads."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ContourError(
            "--scheduler needs Dask: install it with pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ContourError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with _silence_logging(), client, _watch_cluster(client, terminal):
        try:
            yield client.get_executor(pure=False)  # pure tasks would each be hashed first
        except KilledWorker:
            raise ContourError(
                f"the workers at {address} kept dying on one batch, perhaps for lack of memory"
            ) from None
        except Exception as error:
            # Dask cancels whatever is under way, and then refuses more in several ways.
            lost = isinstance(error, CancelledError) or client.status != "running"
            if isinstance(error, ContourError) or not lost:
                raise
            raise ContourError(
                f"the Dask scheduler at {address} was lost; earlier results are unchanged"
            ) from None


@contextmanager
def _watch_cluster(client: Any, terminal: Terminal) -> Iterator[None]:
    """Within the block, say so whenever the cluster cannot work, and when it can again."""
    done = threading.Event()

    def watch(last: str) -> None:
        while not done.wait(POLL_SECONDS) and client.status == "running":
            with suppress(Exception):  # a lost scheduler ends the run by itself
                now = _find_obstacle(client)
                if now != last and not done.is_set():
                    terminal.note(now or "the cluster is working again")
                    last = now

    if obstacle := _find_obstacle(client):
        terminal.note(obstacle)
    threading.Thread(target=watch, args=[obstacle], name="contouralign-watch", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _find_obstacle(client: Any) -> str:
    try:
        workers = client.sync(client.scheduler.ncores, callback_timeout=CONNECT_SECONDS)
    except TimeoutError:
        return "the Dask scheduler does not answer. Waiting for it; press Ctrl+C to stop"
    return "" if workers else "the cluster has no workers. Waiting for one; press Ctrl+C to stop"


@contextmanager
def _silence_logging() -> Iterator[None]:
    """Dask's client logs a traceback for each connection that breaks."""
    level = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(level)
