"""MERGED: write one docstring.

How much a point looks like its place on the outline, judged by the image across it.

The smooth path through the scores along a curve's normals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from ...core.arrays import Complexes, Floats, Mask, to_points
from ...core.runtime.jit import finite_kernel
from .augmentation import TrainingSample
from .curves import Curve
from .networks import SCHEDULE, Network, Tick, train_network
from .pyramid import Singles, blurred, grid, halved, profiles, sample, shrunk
from .shape_prior import RADIUS, ShapePrior
from .views import View

SAMPLES = 110_000
HIDDEN, UPDATES = (64, 32), 2400
HARMONICS = 5
TICKS = len(SCHEDULE)
# Training points on, near, beside and far from the outline: their share, their least and greatest
# offset, and the spread of their normal's angle.
_KINDS = np.array(
    [(0.4, 0, 0.5, 0.2), (0.28, 1.3, 4, 0.2), (0.25, 4, 16, 0.2), (0.07, 4, RADIUS, 1.5)]
)

# The layers, and where each is read: the real part is across the outline, the imaginary along it.
# There is a region for each part, and those of all but the first follow the colours.
_SHARP, _SOFT, _BROAD, _GRAIN, _REGION, _FIRST_COLOUR = range(6)
_FEW = [-7, -3, -1, 1, 3, 7]
_TAPS = [
    *[(_SHARP, tap) for tap in (-6, -4.5, -3, -2, -1, 0, 1, 2, 3, 4.5, 6)],
    *[(_SOFT, tap) for tap in range(-12, 13, 3)],
    *[(_SOFT, tap + side) for side in (-8j, -4j, 4j, 8j) for tap in (-5, -1.7, 1.7, 5)],
    *[(_BROAD, tap) for tap in (-26, -17, -8, 8, 17, 26)],
    *[(_GRAIN, tap) for tap in _FEW],
    *[(_REGION, tap) for tap in (-17, -10, *_FEW, 10, 17)],
    *[(_FIRST_COLOUR + colour, tap) for colour in range(2) for tap in _FEW],
]
_LAYERS = np.array([layer for layer, _ in _TAPS], np.intp)
_OFFSETS = np.array([tap for _, tap in _TAPS], complex)


@dataclass(frozen=True)
class Layers:
    """A view as the boundary's network reads it."""

    view: View
    chances: Singles  # (h, w, K) of each part's region
    image: Singles

    @classmethod
    def of(cls, view: View, chances: Singles) -> "Layers":
        grey, soft = view.image[..., :1], blurred(view.image, 1.3)
        grain = 2 * np.sqrt(blurred(halved(np.abs(grey - soft[..., :1])), 0.8))
        coarse = np.dstack([blurred(halved(grey), 2.0), grain, 2 * chances - 1])
        coarse = sample(coarse, shrunk(grid(*grey.shape[:2]), 2))
        first, others = np.split(coarse, [3], axis=2)
        return cls(view, chances, np.dstack([grey, soft[..., :1], first, soft[..., 1:], others]))

    def features(self, part: int, points: Complexes, normals: Complexes, waves: Singles) -> Singles:
        """(P, F) for (P,) points of a part, with the `place_waves` of those."""
        depth = _REGION + self.view.image.shape[2]
        present, points = depth > _LAYERS, points - self.view.corner
        layers = np.where(_LAYERS == _REGION, depth + part - 1, _LAYERS) if part else _LAYERS
        values = profiles(self.image, points, normals, _OFFSETS[present], layers[present])
        # The pattern of grey counts apart from its level and its contrast.
        near, grey = (values[:, : np.sum(last >= _LAYERS)] for last in (_SOFT, _BROAD))
        level = near.mean(axis=1, keepdims=True)
        grey -= level
        contrast = np.sqrt(np.einsum("ij,ij->i", near, near) / near.shape[1] + 0.05**2)[:, None]
        grey /= contrast
        return np.hstack([values, level, np.log(contrast), waves])


def place_waves(prior: ShapePrior, part: int, curve: Curve) -> Singles:
    """Each point's part and place, in a form from which a network can learn what differs by them.

    All parts share the first waves, so that what is alike in them is learned once.
    """
    phases = np.outer(curve.places, np.arange(1, HARMONICS + 1)) * np.pi * (1 + curve.closed)
    waves, code = np.hstack([np.cos(phases), np.sin(phases)]), prior.code(part)
    own = np.column_stack([np.ones(len(waves)), waves[:, ::HARMONICS]])
    return np.hstack([waves, np.kron(code, own)]).astype(np.float32)


def learn_boundary(
    prior: ShapePrior,
    lessons: Sequence[TrainingSample],
    chances: Sequence[Singles],
    rng: np.random.Generator,
    tick: Tick,
) -> Network:
    count = round(SAMPLES * prior.effort) // sum(len(one.outline.curves) for one in lessons)
    points = []
    for lesson, found in zip(lessons, chances, strict=True):
        layers = Layers.of(lesson.view, found)
        for part in lesson.outline.curves:
            points.append(_some_points(prior, lesson, layers, part, count, rng))
    return train_network(points, HIDDEN, round(UPDATES * prior.effort), rng, tick)


def _some_points(
    prior: ShapePrior,
    lesson: TrainingSample,
    layers: Layers,
    part: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[Singles, Mask]:
    """Their features, and which are on the part. In a decoy, they are where it would be."""
    truth = lesson.outline.curves[part]
    curve = prior.outline(prior.mean).curves[part] if lesson.decoy else truth
    chosen = rng.integers(len(curve.points), size=count)
    _, least, greatest, spread = _KINDS[rng.choice(len(_KINDS), count, p=_KINDS[:, 0])].T
    offsets = rng.uniform(least, greatest) * rng.choice([-1, 1], count)
    normals = curve.normals()[chosen]
    points = curve.points[chosen] + normals * offsets
    normals *= np.exp(1j * rng.normal(0, spread))
    kept = lesson.view.shows(points)
    if lesson.decoy:
        kept &= spatial.KDTree(to_points(truth.points)).query(to_points(points))[0] > 4
    features = layers.features(part, points, normals, place_waves(prior, part, curve)[chosen])
    return features[kept], (least[kept] == 0) & (not lesson.decoy)


_OVERLAP = 16  # points by which a closed curve runs on at both ends


@finite_kernel
def _messages(odds: Floats, moves: Floats) -> Floats:
    """(N, L) chances of each state given the (N, L) odds before it, with (L, L) odds of moves."""
    count, states = odds.shape
    messages = np.zeros((count, states))
    messages[0] = 1.0
    for k in range(1, count):
        total = 0.0
        for state in range(states):
            total += messages[k - 1, state] * odds[k - 1, state]
        for state in range(states):
            weight = messages[k - 1, state] * odds[k - 1, state] / total
            for following in range(states):
                messages[k, following] += weight * moves[state, following]
    return messages


def path_chances(logits: Floats, offsets: Floats, slack: float, closed: bool) -> Floats:
    """(N, L) chances that the path takes each offset, by the forward-backward algorithm.

    From one point to the next, the offset changes by about `slack`.
    """
    extra = _OVERLAP * closed
    odds = np.exp(logits - logits.max(axis=1, keepdims=True)) + 1e-12
    odds = odds.take(np.arange(-extra, len(odds) + extra), axis=0, mode="wrap")
    moves = np.exp(-np.abs(offsets[:, None] - offsets) / slack) + 1e-12
    chances = _messages(odds, moves) * odds * _messages(odds[::-1].copy(), moves)[::-1]
    chances = chances[extra : extra + len(logits)]
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
