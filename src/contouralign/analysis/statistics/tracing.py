"""Whether a finding could come from how the outlines were traced.

Few vertices, few pixels and noise all change a shape a little, and always in the same way. If they
go with the tested terms, a test finds that change. No registration can undo it, so the outlines are
brought to a common resolution and tested again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc

from ...core.arrays import Complexes, to_complex
from ...core.data.specimen import Shape, part_slices, parts_of
from ...core.geometry.measurements import make_periodic
from ...core.geometry.polyline import contour_length
from ...model.shape_model import ShapeModel
from ...model.tangent_space import (
    align_to_mean,
    centroid_size,
    pose_directions,
    to_shapes,
    to_vectors,
)
from .linear_model import LinearModel
from .sample import Sample

# Tracing goes with the terms if they predict it to differ by this ratio, at this level.
MIN_TRACING_RATIO, TRACING_ALPHA = 1.2, 0.01
COARSEST_QUANTILE = 0.9  # a few very coarse outlines do not decide the common resolution
# These are fractions of the outline's length.
MIN_SMOOTHING = 0.01  # noise, and a polygon that was resampled, reach farther than one vertex
NEGLIGIBLE_SPACING = 0.002
NEGLIGIBLE_ROUGHNESS = 0.0002


class TracingBias(NamedTuple):
    """How the tracing goes with the tested terms."""

    aspect: str  # in words
    ratio: float  # between the highest and the lowest value that the terms predict
    smoothing: float  # the width of the Gaussian that hides it, over the outline's length


def find_tracing_bias(model: ShapeModel, sample: Sample) -> TracingBias | None:
    """None if the outlines were traced alike or finely, or if the model does not know how."""
    mean_length = sum(map(contour_length, parts_of(model.mean).values()))
    lengths = mean_length * model.centroid_sizes / centroid_size(to_complex(model.mean.points))
    tracing = (model._tracing / lengths[:, None])[sample.rows]
    if not np.isfinite(tracing).all():
        return None
    logs = np.log(np.maximum(tracing, [NEGLIGIBLE_SPACING, NEGLIGIBLE_ROUGHNESS]))
    smoothing = max(np.quantile(tracing[:, 0], COARSEST_QUANTILE) / 2, MIN_SMOOTHING)
    for stratum in sample.split_by_stratum():
        design = stratum.design
        fit = LinearModel(design, logs, None, flip_signs=False)
        fitted = design.tested_basis @ (design.tested_basis.T @ design.to_units(logs))
        for column, aspect in enumerate(["the spacing of vertices", "roughness"]):
            ratio = float(np.exp(np.ptp(fitted[:, column])))
            if ratio < MIN_TRACING_RATIO:
                continue
            (explained, residual), df = fit.sums[-2:, column], fit.df[-2:, column]
            if fdtrc(*df, explained / df[0] / (residual / df[1] + 1e-30)) <= TRACING_ALPHA:
                return TracingBias(aspect, ratio, float(smoothing))
    return None


def smooth_sample(model: ShapeModel, sample: Sample, smoothing: float) -> Sample:
    """The sample of shapes at a common resolution."""
    mean = to_complex(model.mean.points)
    shapes = _smooth(model.mean, mean + to_shapes(sample.values), smoothing)
    return replace(sample, values=to_vectors(shapes - mean))


def remove_tracing_changes(model: ShapeModel, smoothed: Sample, smoothing: float) -> Sample:
    """A smoothed sample, aligned again and without the changes that coarse tracing makes.

    Smoothing cannot give back what was lost, and how much that is differs between polygons, masks
    and shapes. So any amount is removed of rounding at two scales, and of growing thicker.
    """
    mean = to_complex(model.mean.points)
    smooth_mean = _smooth(model.mean, mean, smoothing)
    shapes = align_to_mean(mean + to_shapes(smoothed.values), smooth_mean, model.scale)
    tangents = [
        np.gradient(np.pad(line, 1, "wrap" if part.closed else "edge"))[1:-1]
        for part in parts_of(model.mean).values()
        for line in [to_complex(part.points)]
    ]
    normals = 1j * np.exp(1j * np.angle(np.concatenate(tangents)))
    rounded = [
        _smooth(model.mean, smooth_mean, width * smoothing) - smooth_mean for width in (1, 3)
    ]
    changes = to_vectors(np.array([*rounded, _smooth(model.mean, normals, smoothing)]))
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30
    poses = pose_directions(smooth_mean, model.scale)
    basis = orth((changes - changes @ poses.T @ poses).T, rcond=1e-6)
    deviations = to_vectors(shapes - smooth_mean)
    return replace(smoothed, values=deviations - deviations @ basis @ basis.T)


def _smooth(mean: Shape, shapes: Complexes, width: float) -> Complexes:
    """(..., n) shapes, smoothed by a Gaussian of this width over the whole outline's length."""
    parts, smoothed = parts_of(mean), shapes.copy()
    sigma = width * sum(map(contour_length, parts.values()))
    for part, rows in zip(parts.values(), part_slices(mean).values(), strict=True):
        loops = shapes[..., rows] if part.closed else make_periodic(shapes[..., rows])
        spacing = contour_length(part) / (len(part) - (not part.closed))
        frequencies = np.fft.fftfreq(loops.shape[-1], spacing)
        gains = np.exp(-2 * (np.pi * sigma * frequencies) ** 2)
        smoothed[..., rows] += np.fft.ifft(np.fft.fft(loops) * (gains - 1))[..., : len(part)]
    return smoothed
