"""The first compilation, shared between two processes.

Kernels are compiled by calling them with tiny examples of the right types.
"""

import threading

import numpy as np

from ...core.data.contour import Contour
from ...core.geometry.similarity import Similarity, fit_similarity, point_to_line_equations
from ...core.runtime.jit import needs_compiling
from ...core.runtime.parallel import compile_alongside
from ..alignment import Correspondence
from . import settings
from .alternation import alternate, refine_candidates
from .candidates import CANDIDATE_DTYPE, PRIOR_DTYPE, Candidates, Targets
from .counterparts import (
    Polyline,
    as_polyline,
    build_vertex_path,
    find_counterparts,
    warp_to_correspondence,
)
from .curves import Curve, as_curve
from .detail import Detail
from .group.averaging import aligned_at
from .guesses import find_guesses
from .polish import polish_candidates
from .search import find_best_rows
from .settings import CELLS
from .warps import bend_to_pins, regularize_warp

_ONE_AT_A_TIME = threading.Lock()


def warm_up(pair: bool) -> None:
    """If the cache is empty, fill it for a `pair` or for a group. This only saves time."""
    with _ONE_AT_A_TIME:
        if not needs_compiling(alternate):
            return
        second_half = compile_second_half_for_pairs if pair else compile_second_half_for_groups
        with compile_alongside(second_half):
            _compile_common_kernels()
            if pair:
                _compile_for_pairs()
            else:
                _compile_for_groups()


def compile_second_half_for_pairs() -> None:
    _compile_passes()
    find_guesses(*_example_problem()[:2], 1)


def compile_second_half_for_groups() -> None:
    points = _example_outline().points
    fit_similarity(points, points, 1.0, "fixed")
    point_to_line_equations(points, points, points)
    _compile_passes()


def _compile_passes() -> None:
    circle, targets, found = _example_problem()
    refine_candidates(circle, targets, found, settings.COARSE, Detail.unfiltered(circle))


def _compile_common_kernels() -> None:
    circle, targets, found = _example_problem()
    # A pass calls these two, and will find them in the cache.
    Detail.from_gains(circle, np.ones((1, 2)), np.ones(2))
    bend_to_pins(found.warps[0], targets.pins[0, 0], (True, True))

    line = _example_outline()
    curves = as_curve(line.points, True)
    find_best_rows(found.records)
    link = warp_to_correspondence(curves, curves, 0, 0, regularize_warp(found.warps[0], True, 1.0))
    find_counterparts(link, True, line.fractions, line)


def _compile_for_pairs() -> None:
    polish_candidates(*_example_problem(), settings.QUICK_POLISH)
    line = _example_outline()
    build_vertex_path(
        Correspondence(line.fractions, line.fractions), line, line, Similarity(1j, 0j), False
    )


def _compile_for_groups() -> None:
    circle, targets, found = _example_problem()
    line = _example_outline()
    find_guesses(circle, targets, 1)
    aligned_at(line.fractions, True, as_curve(line.points, True), found)


def _example_outline() -> Polyline:
    return as_polyline(Contour([(0, 0), (0, 1), (1, 0)], closed=True))


def _example_problem() -> tuple[Curve, Targets, Candidates]:
    """A circle as the reference and as the one target, and the warp between them."""
    integral = (np.exp(2j * np.pi * np.linspace(0, 1, CELLS + 1)) - 1) / (2j * np.pi)
    priors = np.zeros((1, 1), PRIOR_DTYPE)
    priors["closed"] = priors["free_scale"] = priors["heading"] = True
    warps = np.tile(np.linspace(0, 1, settings.COARSE.samples + 1), (1, 2, 1))
    targets = Targets(integral.reshape(1, 1, -1), priors, np.zeros((1, 1, 0, 2)))
    records = np.zeros(1, CANDIDATE_DTYPE)
    records["r"] = 1
    return Curve(integral, True), targets, Candidates(records, warps)
