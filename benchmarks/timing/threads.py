"""A large group on one thread and on two."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import contouralign as ca

from .. import cases, tables
from ..settings import Result, Settings
from .loads import crowd
from .meters import in_turns

CONTOURS, POINTS, MEAN_POINTS = 1000, 1700, 400
ROUNDS = 3


def run(settings: Settings) -> Result:
    [(name, outlines)] = settings.hands.items()
    count = CONTOURS // 100 if settings.quick else CONTOURS
    dense = [cases.resampled(outline, POINTS) for outline in outlines]
    contours = crowd(dense, count, settings.rng("threads"))
    _register(contours[:5], 1)
    calls = {threads: partial(_register, contours, threads) for threads in (1, 2)}
    times = in_turns(calls, ROUNDS)
    rows = [
        [str(threads), *map(tables.number, (taken, 1000 * taken / count, times[1] / taken))]
        for threads, taken in times.items()
    ]
    header = ["Threads", "Seconds", "ms per contour", "Speed-up"]
    caption = f"{count:,} of {name}, at {POINTS:,} points each, to a mean of {MEAN_POINTS}:"
    return Result({"threads": f"{caption}\n\n{tables.table(header, rows)}"})


def _register(contours: list[ca.Contour], threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        ca.register_group(contours, MEAN_POINTS, executor=pool)
