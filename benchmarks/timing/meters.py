"""Clocks and memory gauges."""

import math
import multiprocessing
import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def in_turns(calls: Mapping[_Key, Callable[[], object]], rounds: int) -> dict[_Key, float]:
    """Median seconds of warm calls. They take turns, so that a busy spell slows them all."""
    times = [[seconds(call) for call in calls.values()] for _ in range(rounds)]
    return dict(zip(calls, map(statistics.median, zip(*times, strict=True)), strict=True))


def allocated_bytes(call: Callable[[], object]) -> int:
    """The most that Python, NumPy and Numba hold at once on behalf of the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_resident_bytes() -> float:
    """The most memory that this process has occupied; NaN except on Linux."""
    status = Path("/proc/self/status")
    # getrusage would report the parent's peak in a child that has used less.
    found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
    return 1024.0 * int(found[1]) if found else math.nan


def in_new_process(call: Callable[[], _Result]) -> _Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(call).result()
