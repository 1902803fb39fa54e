"""The first compilation, shared between two processes.

Kernels are compiled by calling them with tiny examples of the right types.
"""

import threading

import numpy as np

from ...core.data.contour import Contour
from ...core.geometry.similarity import Similarity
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
from .group.template import outline_template
from .guesses import find_guesses
from .matching import Fits, Pass, match_to_template
from .polish import polish_candidates
from .search import find_best_rows
from .settings import CELLS
from .warps import regularize_warp

_ONE_AT_A_TIME = threading.Lock()


def warm_up(pair: bool) -> None:
    """If the cache is empty, fill it for a `pair` or for a group. This only saves time."""
    with _ONE_AT_A_TIME:
        if not needs_compiling(alternate):
            return
        with compile_alongside(compile_half_for_pairs if pair else compile_half_for_groups):
            _compile_common_kernels()
            if pair:
                _compile_polish()
            else:
                _compile_passes()


def compile_half_for_pairs() -> None:
    _compile_passes()
    find_guesses(*_example_problem()[:2], 1)


def compile_half_for_groups() -> None:
    circle, targets, found = _example_problem()
    fits = Fits(targets.integrals[0], targets.priors[0], targets.pins[0], found.warps)
    match_to_template(outline_template(circle), fits, Pass(0.0, 0.0, 0), np.ones(1))
    find_guesses(circle, targets, 1)


def _compile_common_kernels() -> None:
    found, line = _example_problem()[2], _example_outline()
    curves = as_curve(line.points, True)
    link = warp_to_correspondence(curves, curves, 0, 0, found.warps[0])
    find_counterparts(link, True, line.fractions, line, 0.0)
    find_best_rows(found.records)


def _compile_passes() -> None:
    refine_candidates(*_example_problem(), settings.COARSE)


def _compile_polish() -> None:
    circle, targets, found = _example_problem()
    polish_candidates(circle, targets, found, settings.QUICK_POLISH)
    regularize_warp(found.warps[0], True, 1.0)
    line = _example_outline()
    build_vertex_path(
        Correspondence(line.fractions, line.fractions), line, line, Similarity(1j, 0j), False
    )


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
