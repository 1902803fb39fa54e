"""MERGED: write one docstring.

Small perceptrons: trained by scikit-learn, and kept and run as plain arrays.

Telling an object's pixels from others by their grey, colour and texture.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from scipy import special

from ...core.arrays import Complexes, Mask, to_points
from .pyramid import Singles, blurred, grid, halved, sample, shrunk

Tick = Callable[[], None]
"""Reports one more step of learning. An exception from it cancels."""

BATCH, DECAY = 256, 0.02
# Adam's step, and the share of the updates that take it. Small last steps settle the weights.
SCHEDULE = ((4e-3, 0.6), (1e-3, 0.25), (2e-4, 0.15))


@dataclass(frozen=True)
class Network:
    """Layers of rectified units. The last row of each layer's matrix is its bias."""

    layers: tuple[Singles, ...]

    def logits(self, features: Singles) -> Singles:
        """The (P, 1) log-odds for (P, F) features."""
        for index, layer in enumerate(self.layers):
            features = features @ layer[:-1]
            features += layer[-1]
            if index < len(self.layers) - 1:
                np.maximum(features, 0, out=features)
        return features


def train_network(
    examples: Sequence[tuple[Singles, Mask]],
    hidden: tuple[int, ...],
    updates: int,
    rng: np.random.Generator,
    tick: Tick,
) -> Network:
    """From sets of (P, F) features and (P,) labels. It ticks once for each row of `SCHEDULE`."""
    from sklearn.neural_network import MLPClassifier  # slow to import, and tracing needs none of it

    features = np.vstack([rows for rows, _ in examples])
    labels = np.concatenate([answers for _, answers in examples])
    centre, spread = features.mean(axis=0), features.std(axis=0) + np.float32(0.05)
    features = (features - centre) / spread
    seed = int(rng.integers(2**31))
    network = MLPClassifier(hidden, alpha=DECAY, batch_size=BATCH, shuffle=False, random_state=seed)
    seen = 0
    for rate, share in SCHEDULE:
        # It reads the step only when it makes its optimiser, which it does if it has none.
        vars(network.set_params(learning_rate_init=rate)).pop("_optimizer", None)
        rows = rng.integers(len(features), size=round(share * updates) * BATCH)
        network.partial_fit(features[rows], labels[rows], classes=[False, True])
        # scikit-learn turns Ctrl+C into a warning, and goes on.
        if network.t_ < len(rows) + seen:
            raise KeyboardInterrupt
        seen += len(rows)
        tick()
    weights, biases = list(network.coefs_), list(network.intercepts_)
    weights[0] = weights[0] / spread[:, None]
    biases[0] = biases[0] - centre @ weights[0]
    return Network(tuple(np.vstack(layer) for layer in zip(weights, biases, strict=True)))


FOLDS = 3
HIDDEN = (32, 16)
TICKS = FOLDS * len(SCHEDULE)


@dataclass(frozen=True)
class PixelClassifier:
    """Networks that each learned without some of the examples."""

    networks: tuple[Network, ...]

    def chances(self, features: Singles) -> Singles:
        """(h, w, 1) chances of lying inside the object, from (h, w, F) features."""
        rows = features.reshape(-1, features.shape[2])
        chances = np.mean(
            [special.expit(network.logits(rows)) for network in self.networks], axis=0
        )
        return np.asarray(chances.reshape(*features.shape[:2], -1))

    def without(self, source: int) -> "PixelClassifier":
        """To which this source is a new image. Later steps learn how far to trust it from that."""
        return PixelClassifier((self.networks[source % FOLDS],))


def learn_pixels(
    pixels: Sequence[tuple[Singles, Mask]],
    sources: Sequence[int],
    updates: int,
    rng: np.random.Generator,
    tick: Tick,
) -> PixelClassifier:
    """From the (P, F) features and (P,) labels of some pixels of each source."""
    networks = []
    for fold in range(FOLDS):
        kept = [one for one, source in zip(pixels, sources, strict=True) if source % FOLDS != fold]
        networks.append(train_network(kept, HIDDEN, updates, rng, tick))
    return PixelClassifier(tuple(networks))


def pixel_features(image: Singles, octaves: int) -> Singles:
    """Colour, grain, slope and curvatures at several scales, at half the image's resolution."""
    grain = np.abs(image[..., :1] - blurred(image[..., :1], 1.0))
    level = np.dstack([halved(image), np.sqrt(halved(grain))])
    features, points = [level], grid(*level.shape[:2])
    for octave in range(octaves):
        level = blurred(level, 1.0)
        down, across = np.gradient(level[..., 0])
        (twice_down, mixed), twice_across = np.gradient(down), np.gradient(across, axis=1)
        slope, bend = np.sqrt(down**2 + across**2), twice_down + twice_across
        split = np.sqrt((twice_down - twice_across) ** 2 + 4 * mixed**2)
        found = np.dstack([level, 3 * slope, 3 * (bend + split), 3 * (bend - split)])
        features.append(sample(found, shrunk(points, 2**octave)) if octave else found)
        level = halved(level)
    return np.dstack(features)


def inside_of(points: Complexes, shape: tuple[int, ...]) -> Mask:
    """(h, w) at half the resolution of an image. A chord closes an open curve."""
    canvas = Image.new("F", (shape[1], shape[0]))
    ImageDraw.Draw(canvas).polygon(to_points(points)[:, ::-1].round().ravel().tolist(), fill=1)
    return halved(np.asarray(canvas)) > 0.5
