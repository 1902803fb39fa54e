"""Whether consecutive runs of points are one outline, or one outline after another."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ..support import limits

_JUMP = 2.0  # a step between runs that is this many times the longest within them
_STEP = 1.25  # up to this many times, it is an ordinary step
_SCATTERED = 0.25  # the roughness above which points are not an outline
_LOOP = 0.35  # the way back to a run's start, as a share of its length; a square's is a third


class Junctions(NamedTuple):
    """How each run but the first meets the one before.

    Runs of few points may be neither `apart` nor `continuous`.
    """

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
    longest_step, shorter = np.maximum(longest[1:], longest[:-1]), np.minimum(sizes[1:], sizes[:-1])
    can_judge = np.maximum(sizes[1:], sizes[:-1]) >= limits.MIN_POINTS
    apart = loops | (can_judge & (across > _JUMP * longest_step))
    long = shorter >= limits.MIN_POINTS
    smooth = (shorter > limits.MIN_POINTS) & (across <= _STEP * longest_step)
    return Junctions(apart, ~apart & (smooth | ~long), loops, long)


def roughness(points: Floats, starts: Indices | None = None) -> float:
    """The mean step along runs, divided by their size.

    It is small for outlines, and near 0.4 for points in random order.
    """
    starts = np.zeros(1, np.intp) if starts is None else starts
    if len(points) <= len(starts):
        return np.inf
    steps = _step_lengths(points)
    steps[starts] = 0
    sizes = np.hypot(*(np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).T)
    size = sizes.mean()
    return float(steps.sum() / (len(points) - len(starts)) / size) if size else np.inf


def is_scattered(points: Floats) -> bool:
    """Whether points are too rough for an outline. One with few points is allowed more."""
    return roughness(points) > max(_SCATTERED, 3 / max(len(points), 1))


def _step_lengths(points: Floats) -> Floats:
    """The distance of each point from the one before."""
    return np.asarray(np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T))
