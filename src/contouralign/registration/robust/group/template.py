"""Estimating a group's template from its contours' features at their counterparts."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....core.arrays import Complexes, Floats
from .. import settings
from ..curves import Curve, curve_points_at
from ..features import BENDS, DIRECTION, N_FEATURES, POSITION, Singles, Template
from ..matching import SPEED, Fits, Totals
from ..settings import ROWS
from ..warps import REFERENCE

ROW_POSITIONS = np.linspace(0, 1, ROWS + 1)


class Reparametrization(NamedTuple):
    """A piecewise linear map between two ways of measuring along a line, through rising knots.

    On a closed line, the knots cover one lap.
    """

    before: Floats
    after: Floats
    closed: bool

    def apply(self, positions: Floats) -> Floats:
        if self.closed:
            laps = np.floor(positions - self.before[0])
            return np.asarray(np.interp(positions - laps, self.before, self.after) + laps)
        beyond = positions - positions.clip(self.before[0], self.before[-1])
        return np.asarray(np.interp(positions, self.before, self.after) + beyond)

    def invert(self) -> "Reparametrization":
        return Reparametrization(self.after, self.before, self.closed)

    def move_fits(self, fits: Fits) -> Fits:
        """The fits to a template, as fits to the next one."""
        warps, pins = fits.warps.copy(), fits.pins.copy()
        warps[:, REFERENCE] = self.apply(warps[:, REFERENCE])
        pins[..., REFERENCE] = self.apply(pins[..., REFERENCE])
        return fits._replace(warps=warps, pins=pins)


def get_points(features: Floats | Singles) -> Complexes:
    """The (...,) positions among (..., features)."""
    return np.asarray(features[..., POSITION] + 1j * features[..., POSITION + 1], complex)


def get_probes(template: Template) -> Complexes:
    """The points of the rows whose counterparts are the `Matches.outlines`."""
    return get_points(template.means[1 : ROWS : ROWS // settings.OUTLINE_PROBES])


def outline_template(curve: Curve) -> Template:
    """A template that has only the positions of a curve, and so can give poses but no warps."""
    means, points = (
        np.zeros((ROWS + 1, N_FEATURES), np.float32),
        curve_points_at(curve, ROW_POSITIONS),
    )
    means[:, POSITION], means[:, POSITION + 1] = points.real, points.imag
    return Template(means, np.zeros_like(means), curve.closed)


class Estimate(NamedTuple):
    """A group's next template."""

    template: Template
    moves: Reparametrization  # from the previous one
    change: float  # the RMS change of shape, over the size
    has_features: bool  # whether the contours share any bend


def estimate_template(
    previous: Template, totals: Totals, spread: float, extent: tuple[float, float], scale: bool
) -> Estimate:
    """The template of the contours that were summed on the `previous` one.

    It reaches over this `extent` of that one's positions. `spread` is the contours' mean squared
    distance from it, without their drift.
    """
    closed, margin = previous.closed, (len(totals.weights) - ROWS - 1) // 2
    grid, covered = np.arange(-margin, ROWS + 1 + margin) / ROWS, totals.weights > 0

    def average(sums: Floats) -> Floats:
        values = sums[covered] / totals.weights[covered, None]
        return _interpolate(grid, grid[covered], values)

    means = average(totals.features)
    variances = np.maximum(average(totals.squares) - means**2, 0)
    before = get_points(previous.means)
    points, own = get_points(means), slice(margin, margin + ROWS + 1)
    if scale:  # an average is smaller than its shapes
        centre = points[own].mean()
        points = centre + (points - centre) * before.std() / (points[own].std() + 1e-30)
    means[:, POSITION], means[:, POSITION + 1] = points.real, points.imag
    # Growing by a tenth of the length counts like a change of a hundredth of the size.
    change = _measure_change(before, points[own]) + (abs(extent[0]) + abs(extent[1] - 1)) / 10

    # The new rows are evenly spaced along the contours on average, so that a warp is expected to
    # have an even slope.
    lengths = np.append(0, np.cumsum(np.maximum(means[:-1, SPEED], 1e-6)))
    start, stop = np.interp(extent, grid, lengths)
    moves = Reparametrization(grid, (lengths - start) / (stop - start), closed)
    means, variances = (
        _interpolate(ROW_POSITIONS, moves.after, values[:, :N_FEATURES])
        for values in (means, variances)
    )

    # Each feature counts by the inverse of its variance, and a bend only where it is shared.
    precisions, usual = np.empty(means.shape, np.float32), variances.mean(axis=0)
    spread, least = spread + settings.NEGLIGIBLE_DISTANCE**2, settings.MIN_ANGLE_VARIANCE
    noise = _smooth(variances[:, BENDS:], closed)
    gains = _measure_gains(means[:, BENDS:], noise, closed)
    precisions[:, POSITION:DIRECTION] = settings.PLACE_SHARE / spread
    precisions[:, DIRECTION:BENDS] = settings.PLACE_SHARE / (usual[DIRECTION:BENDS].sum() + least)
    precisions[:, BENDS:] = gains / (noise + least)
    template = Template(means.astype(np.float32), precisions, closed)
    return Estimate(template, moves, float(change), bool(gains.max() > 0.5))


def _interpolate(positions: Floats, known: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(positions, known, column) for column in values.T])


def _smooth(values: Floats, closed: bool) -> Floats:
    mode = "wrap" if closed else "nearest"
    return np.asarray(gaussian_filter1d(values, settings.SHARED_WINDOW * ROWS, 0, mode=mode))


def _measure_gains(means: Floats, noise: Floats, closed: bool) -> Floats:
    """How much each bend counts at each row, from 0 to 1.

    Warping could lock any teeth onto a mean that has some, and so confirm them. A bend therefore
    counts only where the mean explains much of its variation along the outline.
    """
    signal = _smooth((means - _smooth(means, closed)) ** 2, closed)
    shared = signal / (signal + noise + 1e-6)
    return np.asarray(shared**4 / (shared**4 + settings.HALF_SHARED**4))


def _measure_change(before: Complexes, after: Complexes) -> float:
    """The RMS change of shape over the size, without pose and any sliding along the outline."""
    before, after = before - before.mean(), after - after.mean()
    after = after * np.vdot(after, before) / (np.vdot(after, after) + 1e-30)
    across = ((after - before) * np.exp(-1j * np.angle(np.gradient(before)))).imag
    return float(np.sqrt(np.mean(across**2)) / (before.std() + 1e-30))
