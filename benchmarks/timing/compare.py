"""Time and memory of `compare` on a large group, beside those of registering it."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

import contouralign as ca

from .. import tables
from ..settings import Result, Settings
from .loads import crowd
from .meters import allocated_bytes

CONTOURS = 20_000


def run(settings: Settings) -> Result:
    [(name, outlines)] = settings.cells.items()
    rng, count = settings.rng("compare"), CONTOURS // 200 if settings.quick else CONTOURS
    contours = crowd(outlines, count, rng)
    two, individuals = rng.integers(2, size=count), rng.integers(count // 5, size=count)
    questions = {
        "2 groups": {"by": two},
        "A number": {"by": "size"},
        "2 groups, size held fixed": {"by": two, "covariates": "size"},
        "2 groups, within individuals": {"by": two, "individual": individuals},
        "5 groups, with their 10 pairs": {"by": rng.integers(5, size=count)},
        "10 groups, with their 45 pairs": {"by": rng.integers(10, size=count), "kind": "groups"},
    }
    with (
        warnings.catch_warnings(action="ignore", category=ca.ContourWarning),
        threadpool_limits(1),
        ThreadPoolExecutor(1) as thread,
    ):
        ca.compare(ca.ShapeModel.from_group(ca.register_group(contours[:10])), [0, 1] * 5)
        start = time.process_time()
        group = ca.register_group(contours, executor=thread)
        registering = time.process_time() - start
        model, rows = ca.ShapeModel.from_group(group), []
        for question, arguments in questions.items():
            call = partial(ca.compare, model, **arguments, rng=0)
            start = time.process_time()
            call()
            taken = time.process_time() - start
            figures = taken, taken / registering, allocated_bytes(call) / 1e6
            rows.append([question, *map(tables.number, figures)])
    caption = (
        f"{count:,} outlines of {name}, on a mean of {len(model.mean)} points. Registering them "
        f"took {tables.number(registering)} CPU s:"
    )
    header = ["By", "CPU s", "Share of registering", "Peak MB"]
    return Result({"compare": f"{caption}\n\n{tables.table(header, rows)}"})
