"""The first compilation, shared between two processes."""

import threading

import numpy as np

from ...data.contour import Contour
from ...data.correspondence import Correspondence
from ...geometry.point_to_line import equations
from ...geometry.similarity import Similarity, fit_similarity
from ...runtime.cache import awaits_caching
from ...runtime.helper import compiling_alongside
from . import settings
from .alternation import alternate, refined
from .candidates import CANDIDATE, PRIOR, Candidates, Targets
from .choice import leading
from .counterparts import Polyline, correspondence_of, counterparts, polyline
from .curves import as_curve
from .detail import Detail
from .group.averaging import aligned_at
from .guesses import guesses
from .pins import bend_to_pins
from .polish import polished
from .sampling import Curve
from .settings import CELLS
from .vertex_path import vertex_path
from .warps import spread_out

_ONE_AT_A_TIME = threading.Lock()


def warm_up(pair: bool) -> None:
    """If the cache is empty, fill it for a `pair` or for a group. This only saves time."""
    with _ONE_AT_A_TIME:
        if awaits_caching(alternate):
            # Each process gets about half.
            with compiling_alongside(help_pair if pair else help_group):
                _compile_common_kernels()
                (_compile_for_pairs if pair else _compile_for_groups)()


def help_pair() -> None:
    _compile_passes()
    guesses(*_circles()[:2], 1)


def help_group() -> None:
    points = _outline().points
    fit_similarity(points, points, 1.0, "fixed")
    equations(points, points, points)
    _compile_passes()


def _compile_passes() -> None:
    circle, targets, found = _circles()
    refined(circle, targets, found, settings.COARSE, Detail.all_of(circle))


def _compile_common_kernels() -> None:
    circle, targets, found = _circles()
    # A pass calls these two, and will find them in the cache.
    Detail.of(circle, np.ones((1, 2)), np.ones(2))
    bend_to_pins(found.warps[0], targets.pins[0, 0], (True, True))

    line = _outline()
    curves = as_curve(line.points, True)
    leading(found.records, 1, 1, 0.0)
    link = correspondence_of(curves, curves, 0, 0, spread_out(found.warps[0], True, 1.0))
    counterparts(link, True, line.shares, line)


def _compile_for_pairs() -> None:
    polished(*_circles(), settings.QUICK_POLISH)
    line = _outline()
    vertex_path(Correspondence(line.shares, line.shares), line, line, Similarity(1j, 0j), False)


def _compile_for_groups() -> None:
    circle, targets, found = _circles()
    line = _outline()
    guesses(circle, targets, 1)
    aligned_at(line.shares, True, as_curve(line.points, True), found)


def _outline() -> Polyline:
    return polyline(Contour([(0, 0), (0, 1), (1, 0)], closed=True))


def _circles() -> tuple[Curve, Targets, Candidates]:
    """A circle as the reference and as the one target, and the warp between them."""
    integral = (np.exp(2j * np.pi * np.linspace(0, 1, CELLS + 1)) - 1) / (2j * np.pi)
    priors = np.zeros((1, 1), PRIOR)
    priors["closed"] = priors["free_scale"] = priors["heading"] = True
    warps = np.tile(np.linspace(0, 1, settings.COARSE.samples + 1), (1, 2, 1))
    targets = Targets(integral.reshape(1, 1, -1), priors, np.zeros((1, 1, 0, 2)))
    records = np.zeros(1, CANDIDATE)
    records["r"] = 1
    return Curve(integral, True), targets, Candidates(records, warps)
