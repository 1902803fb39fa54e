"""Whether consecutive runs of points are one outline, or one outline after another."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ..support import limits

_JUMP = 2.0  # times the longest step of either run
_STEP = 1.25
_SCATTERED = 0.25  # a roughness
_LOOP = 0.35  # the way back to a run's start, as a share of its length; a square's is a third


class Junctions(NamedTuple):
    """For each run but the first, how it meets the one before. Coarse runs may be neither way."""

    apart: Mask
    continuous: Mask
    loops: Mask  # both return to their starts, which is the surest sign
    long: Mask  # both could be contours


def classify_junctions(points: Floats, starts: Indices) -> Junctions:
    """Judge the runs of (N, 2) points that begin at `starts`, of which the first is 0."""
    steps = _step_lengths(points)
    across = steps[starts[1:]]
    steps[starts] = 0
    sizes = np.diff(starts, append=len(points))
    longest, length = np.maximum.reduceat(steps, starts), np.add.reduceat(steps, starts)
    back = np.hypot(*(points[starts + sizes - 1] - points[starts]).T)
    loop = (back <= np.minimum(_JUMP * longest, _LOOP * length)) & (sizes > limits.MIN_POINTS)
    loops = loop[1:] & loop[:-1]
    usual, shorter = np.maximum(longest[1:], longest[:-1]), np.minimum(sizes[1:], sizes[:-1])
    telling = np.maximum(sizes[1:], sizes[:-1]) >= limits.MIN_POINTS
    apart = loops | (telling & (across > _JUMP * usual))
    long = shorter >= limits.MIN_POINTS
    smooth = (shorter > limits.MIN_POINTS) & (across <= _STEP * usual)
    return Junctions(apart, ~apart & (smooth | ~long), loops, long)


def roughness(points: Floats, starts: Indices | None = None) -> float:
    """The mean step along runs as a share of their size: small for outlines, and near 0.4 for
    points in no order."""
    starts = np.zeros(1, np.intp) if starts is None else starts
    if len(points) <= len(starts):
        return np.inf
    steps = _step_lengths(points)
    steps[starts] = 0
    sizes = np.hypot(*(np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).T)
    size = sizes.mean()
    return float(steps.sum() / (len(points) - len(starts)) / size) if size else np.inf


def is_scattered(points: Floats) -> bool:
    """Whether points are too rough for an outline, of which one with few points is rougher."""
    return roughness(points) > max(_SCATTERED, 3 / max(len(points), 1))


def _step_lengths(points: Floats) -> Floats:
    """The distance of each point from the one before."""
    return np.asarray(np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T))
