"""Using several cores: ordered batches on any executor, and a second process for compiling."""

import gc
import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

Progress = Callable[[int, int], object]
"""Called as ``progress(done, total)`` on the caller's thread. An exception from it cancels."""

_PROCESS_TIMEOUT = 300  # seconds; after that the caller compiles what is missing

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def executor_or_threads(executor: Executor | None) -> Iterator[Executor]:
    """The caller's executor, left open, or a thread pool that lasts for the block."""
    if executor is not None:
        yield executor
        return
    with ThreadPoolExecutor(usable_cores(), thread_name_prefix="contouralign") as pool:
        yield pool


def map_ordered(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    executor: Executor,
    in_flight: int = 64,
) -> Iterator[_Result]:
    """Like `Executor.map`, but draws tasks lazily, so that only `in_flight` are in memory.

    Tasks that have not started are cancelled when the iterator is closed or fails.
    """
    pending: deque[Future[_Result]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, task))
            if len(pending) >= in_flight:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def compile_alongside(work: Callable[[], object]) -> Iterator[None]:
    """Call a module's function in another process during the block, and then wait for it.

    Numba compiles on one core, so `work` should compile other kernels into the cache. Whatever goes
    wrong with that process costs only time.
    """
    process = start_python_process(work) if usable_cores() > 1 else None
    collecting = gc.isenabled()
    gc.disable()  # compiling makes millions of objects, and collecting takes a tenth of its time
    try:
        yield
        if process:
            process.wait(_PROCESS_TIMEOUT)
    except subprocess.TimeoutExpired:
        pass
    finally:
        if collecting:
            gc.enable()
        if process:
            process.kill()
            process.wait()


def start_python_process(
    work: Callable[[], object], output: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes] | None:
    """Start a Python that calls a module's function and prints to `output`; None on failure."""
    # In a frozen or embedding program, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    code = f"import gc; gc.disable(); from {work.__module__} import {work.__name__} as f; f()"
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
