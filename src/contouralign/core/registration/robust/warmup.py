"""The first compilation, shared between two processes."""

import threading

import numpy as np

from ...geometry.similarity import fit_similarity
from ...runtime.cache import awaits_caching
from ...runtime.helper import compiling_alongside
from . import settings
from .alternation import alternate
from .candidates import CANDIDATE, PRIOR, Candidates, Targets
from .choice import leading
from .counterparts import correspondence_of, counterparts, polyline
from .curves import as_curve
from .detail import Detail
from .group.averaging import aligned_at
from .guesses import guesses
from .pins import bend_to_pins
from .polish import polished
from .sampling import Curve
from .settings import CELLS
from .warps import ease

_ONE_AT_A_TIME = threading.Lock()


def warm_up(pair: bool) -> None:
    """If the cache is empty, fill it for a `pair` or for a group. This only saves time."""
    with _ONE_AT_A_TIME:
        if awaits_caching(alternate):
            # Each process gets about half. Only a pair needs the polish.
            with compiling_alongside(compile_search if pair else compile_passes):
                _compile_small_kernels()
                (_compile_polish if pair else _compile_guesses)()


def compile_passes() -> None:
    circle, targets, found = _circles()
    alternate(circle, targets, found.warps.copy(), found, settings.COARSE, Detail.all_of(circle))


def compile_search() -> None:
    compile_passes()
    _compile_guesses()


def _compile_guesses() -> None:
    circle, targets, _ = _circles()
    guesses(circle, targets, 1)


def _compile_polish() -> None:
    polished(*_circles(), settings.QUICK_POLISH)


def _compile_small_kernels() -> None:
    circle, targets, found = _circles()
    # A pass calls these last, and will find them in the cache.
    ease(found.warps[0], 1.0, True)
    bend_to_pins(found.warps[0], targets.pins[0, 0], (True, True))
    Detail.of(circle, np.ones((1, 2)), np.ones(2))

    points = np.diff(circle.integral)
    curves, places = as_curve(points, True), np.linspace(0, 1, 4)
    leading(found.records, 1, 1, 0.0)
    aligned_at(places, True, curves, found)
    fit_similarity(points, points, 1.0, "fixed")
    link = correspondence_of(curves, curves, 0, 0, found.warps[0])
    counterparts(link, True, places, polyline(points, True))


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
