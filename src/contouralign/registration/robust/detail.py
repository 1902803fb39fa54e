"""Filtering a curve, so that only the detail that is worth matching remains.

An outline is split into bands of detail, as in a Laplacian pyramid, at the scales `DETAIL_WIDTHS`.
Each band has a gain that varies along the reference.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.geometry.scalars import lerp, times
from ...core.runtime.jit import finite_kernel, inner_kernel
from . import settings
from .curves import Curve
from .settings import CELLS, DETAIL_WIDTHS, Level
from .warps import smooth_rows

_NO_GAINS, _FULL_SALIENCE = np.empty((0, 2)), np.ones(2)


class Detail(NamedTuple):
    """What counts at G even positions on a reference, from 0 to 1 inclusive."""

    gains: Floats  # (bands, G) how much of each band is kept, from 0 to 1; no rows to keep all
    salience: Floats  # (G,) how much the outline's direction counts, from 0 to 1
    reference: Curve  # with only that detail

    @classmethod
    def unfiltered(cls, reference: Curve) -> "Detail":
        return cls(_NO_GAINS, _FULL_SALIENCE, reference)

    @classmethod
    def from_gains(cls, reference: Curve, gains: Floats, salience: Floats) -> "Detail":
        cells, closed = np.diff(reference.integral) * CELLS, reference.closed
        filter_detail(cells, (np.arange(CELLS) + 0.5) / CELLS, 1 / CELLS, gains, closed, closed)
        if closed:  # a whole lap must integrate to zero
            cells -= cells.mean()
        integral = np.append(0, np.cumsum(cells) / CELLS)
        return cls(gains, salience, Curve(integral, closed))

    def adapt_level(self, finest: Level) -> Level:
        """`finest`, with no more samples than the detail needs, and less stiff if it is faint."""
        used = np.flatnonzero(self.gains.mean(axis=1) > settings.BAND_IN_USE)
        halvings = min(
            max(used.min(initial=len(self.gains)) - settings.FULL_RESOLUTION_BAND, 0),
            settings.MAX_HALVINGS,
        )
        stiffness = max(float(self.salience.mean()) ** 2, settings.MIN_STIFFNESS)
        return finest._replace(
            samples=finest.samples >> int(halvings),
            band=max(finest.band >> int(halvings), settings.MIN_HALVED_BAND),
            later_band=max(finest.later_band >> int(halvings), settings.MIN_HALVED_BAND),
            reach=max(finest.reach >> int(halvings), 2),
            bend=finest.bend * stiffness,
            stiffness=finest.stiffness * stiffness,
        )


@inner_kernel
def detail_index(position: float, count: int, closed: bool) -> float:
    """The fractional index of a position among the `count` at which a `Detail` is known."""
    laps = math.floor(position) if closed else 0
    return (position - laps) * (count - 1)


@finite_kernel
def filter_detail(
    points: Complexes, places: Floats, step: float, gains: Floats, closed: bool, loop: bool
) -> None:
    """Filter (N,) samples in place, whose counterparts lie about `step` apart at these `places`.

    The reference is `closed` or not, and the samples are a `loop` or not.
    """
    count, bands = len(points), 0
    for band in range(len(gains)):  # those after the last that loses anything need no filter
        for g in range(gains.shape[1]):
            if gains[band, g] < 1:
                bands = band + 1
    coarse, indices, lost = np.empty((2, count)), np.empty(count), np.empty(count)
    for k in range(count):
        coarse[0, k], coarse[1, k] = points[k].real, points[k].imag
        indices[k] = detail_index(places[k], gains.shape[1], closed)
    for band in range(bands):
        if DETAIL_WIDTHS[band] < step / 2:  # sampling has smoothed that away
            continue
        # A band is `coarse` before smoothing less `coarse` after it. Subtract what is lost of it.
        gain = gains[band]
        for k in range(count):
            lost[k] = 1 - lerp(gain, indices[k])
            points[k] -= times(complex(coarse[0, k], coarse[1, k]), lost[k])
        smooth_rows(coarse, DETAIL_WIDTHS[band] / step, loop, True)
        for k in range(count):
            points[k] += times(complex(coarse[0, k], coarse[1, k]), lost[k])
