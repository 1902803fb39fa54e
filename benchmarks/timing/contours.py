"""Time and memory from outlines to a shape model, against the number of outlines."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from numpy.random import Generator

import contouralign as ca

from .. import tables
from ..outlines import Outline
from ..settings import Result, Settings
from .loads import crowd
from .meters import in_new_process, peak_resident_bytes

CONTOURS = (2_000, 20_000)


def run(settings: Settings) -> Result:
    [(name, outlines)] = settings.cells.items()
    rows, before = [], None
    for count in CONTOURS:
        count //= 200 if settings.quick else 1
        now = in_new_process(partial(_build, outlines, count, settings.rng("contours")))
        rows.append([f"{count:,}", *tables.growing(now, before)])
        before = now
    header = ["Contours", "Group, s", "Growth", "Model, s", "Growth", "Peak MB", "Growth"]
    caption = f"Outlines of {name}, with their own numbers of points:"
    return Result({"contours": f"{caption}\n\n{tables.table(header, rows)}"})


def _build(outlines: list[Outline], count: int, rng: Generator) -> tuple[float, float, float]:
    """Seconds to register and to learn, and the peak megabytes of the whole process."""
    warnings.simplefilter("ignore", ca.ContourWarning)
    contours = crowd(outlines, count, rng)
    with ThreadPoolExecutor(1) as thread:
        ca.ShapeModel.from_group(ca.register_group(contours[:10], executor=thread))
        start = time.perf_counter()
        group = ca.register_group(contours, executor=thread)
    registered = time.perf_counter()
    ca.ShapeModel.from_group(group)
    return registered - start, time.perf_counter() - registered, peak_resident_bytes() / 1e6
