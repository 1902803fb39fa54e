"""Where the outline lies along a curve's normals.

A network judges how much the image across a point looks like that place on the examples' outlines.
A hidden Markov model then finds a smooth path through its scores.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from ...core.arrays import Complexes, Floats, to_points
from ...core.runtime.jit import finite_kernel
from . import settings
from .augmentation import TrainingSample
from .curves import Curve
from .networks import LabelledFeatures, Network, StepCallback, train_network
from .pyramid import (
    Float32s,
    blur,
    halve,
    pixel_grid,
    sample_bilinear,
    sample_profiles,
    shrink_points,
)
from .shape_prior import ShapePrior
from .views import View

# The channels of a `ProfileImage`: grey at three scales, fine texture, and the first part's region.
# In colour, two colours follow. The regions of any further parts come last.
_SHARP, _SOFT, _BROAD, _TEXTURE, _REGION, _FIRST_COLOUR = range(6)

# The channel and the offset of each sample of a profile. The real part of an offset is across the
# outline, and the imaginary part along it. Saved tracers depend on these, and on their order.
_NEAR_OFFSETS = [-7, -3, -1, 1, 3, 7]
_PROFILE = [
    *[(_SHARP, across) for across in (-6, -4.5, -3, -2, -1, 0, 1, 2, 3, 4.5, 6)],
    *[(_SOFT, across) for across in range(-12, 13, 3)],
    *[(_SOFT, across + along) for along in (-8j, -4j, 4j, 8j) for across in (-5, -1.7, 1.7, 5)],
    *[(_BROAD, across) for across in (-26, -17, -8, 8, 17, 26)],
    *[(_TEXTURE, across) for across in _NEAR_OFFSETS],
    *[(_REGION, across) for across in (-17, -10, *_NEAR_OFFSETS, 10, 17)],
    *[(_FIRST_COLOUR + colour, across) for colour in range(2) for across in _NEAR_OFFSETS],
]
_CHANNELS = np.array([channel for channel, _ in _PROFILE], np.intp)
_OFFSETS = np.array([offset for _, offset in _PROFILE], complex)
_NEAR_GREY_SAMPLES = np.count_nonzero(_CHANNELS <= _SOFT)
_GREY_SAMPLES = np.count_nonzero(_CHANNELS <= _BROAD)


@dataclass(frozen=True)
class ProfileImage:
    """A view, with the channels from which the boundary's network reads its profiles."""

    view: View
    regions: Float32s  # (h, w, K) probabilities of lying in each part
    channels: Float32s

    @classmethod
    def from_view(cls, view: View, regions: Float32s) -> "ProfileImage":
        sharp = view.image[..., :1]
        blurred = blur(view.image, 1.3)
        soft, colours = blurred[..., :1], blurred[..., 1:]
        # The smooth channels are computed at half the resolution, and then enlarged.
        broad = blur(halve(sharp), 2.0)
        texture = 2 * np.sqrt(blur(halve(np.abs(sharp - soft)), 0.8))
        coarse = np.dstack([broad, texture, 2 * regions - 1])
        enlarged = sample_bilinear(coarse, shrink_points(pixel_grid(*sharp.shape[:2]), 2))
        up_to_first_region, further_regions = np.split(enlarged, [3], axis=2)
        channels = np.dstack([sharp, soft, up_to_first_region, colours, further_regions])
        return cls(view, regions, channels)

    def sample_features(
        self, part: int, points: Complexes, normals: Complexes, encoding: Float32s
    ) -> Float32s:
        """(P, F) features of (P,) points of a part, given their rows of `encode_positions`."""
        second_region = _REGION + self.view.image.shape[2]  # it follows the colours, if any
        is_present = second_region > _CHANNELS
        own_region = _REGION if part == 0 else second_region + part - 1
        channels = np.where(_CHANNELS == _REGION, own_region, _CHANNELS)
        values = sample_profiles(
            self.channels,
            points - self.view.corner,
            normals,
            _OFFSETS[is_present],
            channels[is_present],
        )
        # Standardise the grey samples in place by the mean and the standard deviation of the near
        # ones, so that their pattern counts apart from those two.
        near, grey = values[:, :_NEAR_GREY_SAMPLES], values[:, :_GREY_SAMPLES]
        level = near.mean(axis=1, keepdims=True)
        grey -= level
        contrast = np.sqrt(np.einsum("ij,ij->i", near, near) / near.shape[1] + 0.05**2)[:, None]
        grey /= contrast
        return np.hstack([values, level, np.log(contrast), encoding])


def encode_positions(prior: ShapePrior, part: int, curve: Curve) -> Float32s:
    """Fourier features of each point's parameter, so that the network can learn what varies by it.

    All parts share the harmonics, so that what is alike in them is learned once. Each further part
    also has a constant and a first harmonic of its own.
    """
    count = settings.POSITION_HARMONICS
    half_turns = 2 if curve.closed else 1  # an open curve's two ends must differ
    phases = np.outer(curve.parameters, np.arange(1, count + 1)) * np.pi * half_turns
    harmonics = np.hstack([np.cos(phases), np.sin(phases)])
    own = np.column_stack([np.ones(len(harmonics)), harmonics[:, ::count]])
    return np.hstack([harmonics, np.kron(prior.encode_part(part), own)]).astype(np.float32)


def learn_boundary(
    prior: ShapePrior,
    samples: Sequence[TrainingSample],
    regions: Sequence[Float32s],
    rng: np.random.Generator,
    on_step: StepCallback,
) -> Network:
    """Train the network to tell points on the outline from points beside it."""
    curve_count = sum(len(sample.outline.curves) for sample in samples)
    count = round(settings.BOUNDARY_POINTS * prior.training_effort) // curve_count
    data = []
    for sample, own_regions in zip(samples, regions, strict=True):
        image = ProfileImage.from_view(sample.view, own_regions)
        for part in sample.outline.curves:
            data.append(_sample_training_points(prior, sample, image, part, count, rng))
    updates = round(settings.BOUNDARY_UPDATES * prior.training_effort)
    return train_network(data, settings.BOUNDARY_LAYERS, updates, rng, on_step)


def _sample_training_points(
    prior: ShapePrior,
    sample: TrainingSample,
    image: ProfileImage,
    part: int,
    count: int,
    rng: np.random.Generator,
) -> LabelledFeatures:
    """Points on and beside a part. In a decoy they are around the mean, and all are negatives."""
    true_curve = sample.outline.curves[part]
    curve = prior.to_outline(prior.mean).curves[part] if sample.is_decoy else true_curve
    vertices = rng.integers(len(curve.points), size=count)
    shares = [band.share for band in settings.BOUNDARY_BANDS]
    bands = np.array(settings.BOUNDARY_BANDS)[rng.choice(len(shares), count, p=shares)]
    _, min_offsets, max_offsets, angle_sds = bands.T
    offsets = rng.uniform(min_offsets, max_offsets) * rng.choice([-1, 1], count)
    normals = curve.normals()[vertices]
    points = curve.points[vertices] + normals * offsets
    normals *= np.exp(1j * rng.normal(0, angle_sds))

    is_kept = sample.view.is_visible(points)
    if sample.is_decoy:
        distances = spatial.KDTree(to_points(true_curve.points)).query(to_points(points))[0]
        is_kept &= distances > settings.DECOY_CLEARANCE
        labels = np.zeros(count, bool)
    else:
        labels = min_offsets == 0
    encoding = encode_positions(prior, part, curve)[vertices]
    features = image.sample_features(part, points, normals, encoding)
    return LabelledFeatures(features[is_kept], labels[is_kept])


def compute_path_posteriors(
    scores: Floats, offsets: Floats, step_scale: float, closed: bool
) -> Floats:
    """(N, L) probabilities that the path takes each offset, by the forward-backward algorithm.

    The states are the (L,) offsets, and `scores` are their (N, L) log-likelihoods at each point.
    From one point to the next, the change of offset has a Laplace distribution of `step_scale`.
    """
    overlap = settings.PATH_OVERLAP if closed else 0
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True)) + 1e-12
    likelihoods = likelihoods.take(np.arange(-overlap, len(scores) + overlap), axis=0, mode="wrap")
    transitions = np.exp(-np.abs(offsets[:, None] - offsets) / step_scale) + 1e-12
    forward = _pass_messages(likelihoods, transitions)
    backward = _pass_messages(likelihoods[::-1].copy(), transitions)[::-1]
    posteriors = (forward * likelihoods * backward)[overlap : overlap + len(scores)]
    return np.asarray(posteriors / posteriors.sum(axis=1, keepdims=True))


@finite_kernel
def _pass_messages(likelihoods: Floats, transitions: Floats) -> Floats:
    """The forward recursion: (N, L) weights of each state, given the likelihoods before its point.

    Each step is normalised, which prevents underflow.
    """
    count, states = likelihoods.shape
    messages = np.zeros((count, states))
    messages[0] = 1.0
    for k in range(1, count):
        total = 0.0
        for state in range(states):
            total += messages[k - 1, state] * likelihoods[k - 1, state]
        for state in range(states):
            weight = messages[k - 1, state] * likelihoods[k - 1, state] / total
            for following in range(states):
                messages[k, following] += weight * transitions[state, following]
    return messages
