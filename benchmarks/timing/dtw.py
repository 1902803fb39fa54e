"""Exact warping with its path, against dtaidistance's matrix without one."""

import math
from collections.abc import Callable
from functools import partial

import contouralign as ca

from .. import cases, tables
from ..outlines import Floats, to_points
from ..settings import Result, Settings
from .meters import allocated_bytes, in_turns

POINTS = 2000
ROUNDS = 21
OURS = "`contouralign.dtw`"


def run(settings: Settings) -> Result:
    rng = settings.rng("dtw")
    [(name, outlines)] = settings.hands.items()
    first, second = cases.overlaid([outlines[0], outlines[-1]], rng)
    inputs = {
        f"two of {name}, overlaid": [
            to_points(cases.resampled(outline, POINTS).points) for outline in (first, second)
        ],
        "unrelated noise": list(rng.normal(size=(2, POINTS, 2))),
    }
    rows = []
    for label, (a, b) in inputs.items():
        calls = {name: partial(cost, a, b) for name, cost in _contenders(settings).items()}
        costs = {name: call() for name, call in calls.items()}
        if not all(math.isclose(cost, costs[OURS]) for cost in costs.values()):
            raise RuntimeError(f"the least costs differ on {label}: {costs}")
        times = in_turns(calls, settings.cases(ROUNDS))
        for index, (name, call) in enumerate(calls.items()):
            figures = 1000 * times[name], times[name] / times[OURS]
            per_cell = allocated_bytes(call) / POINTS**2
            rows.append(["" if index else label, name, *map(tables.number, (*figures, per_cell))])
    header = ["Input", "Function", "ms", "Time over ours", "Bytes per cell"]
    return Result({"dtw": tables.table(header, rows, labels=2)})


def _contenders(settings: Settings) -> dict[str, Callable[[Floats, Floats], float]]:
    contenders: dict[str, Callable[[Floats, Floats], float]] = {OURS: lambda a, b: ca.dtw(a, b)[1]}
    if "dtaidistance" not in settings.without:
        contenders["`warping_paths_fast`"] = _rival
        contenders["the same with `use_pruning`"] = partial(_rival, use_pruning=True)
    return contenders


def _rival(a: Floats, b: Floats, use_pruning: bool = False) -> float:
    from dtaidistance import dtw_ndim

    return float(dtw_ndim.warping_paths_fast(a, b, use_pruning=use_pruning)[0] ** 2)
