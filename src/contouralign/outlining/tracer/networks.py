"""Small multilayer perceptrons, and classifiers of pixels that are made of them.

scikit-learn trains them. They are kept and run as plain arrays, so that a file needs no pickles.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import special

from ...core.arrays import Complexes, Mask, to_points
from . import settings
from .pyramid import Float32s, blur, halve, pixel_grid, sample_bilinear, shrink_points

StepCallback = Callable[[], None]
"""Reports one more step of learning. An exception from it cancels."""


class LabelledFeatures(NamedTuple):
    """Training data from one image."""

    features: Float32s  # (P, F)
    labels: Mask  # (P,)


@dataclass(frozen=True)
class Network:
    """Layers of rectified linear units. The last row of each layer's matrix is its bias."""

    layers: tuple[Float32s, ...]

    def predict_logits(self, features: Float32s) -> Float32s:
        """The (P, 1) log-odds for (P, F) features."""
        activations = features
        for index, layer in enumerate(self.layers):
            activations = activations @ layer[:-1]
            activations += layer[-1]
            if index < len(self.layers) - 1:
                np.maximum(activations, 0, out=activations)
        return activations


def train_network(
    data: Sequence[LabelledFeatures],
    hidden_layers: tuple[int, ...],
    updates: int,
    rng: np.random.Generator,
    on_step: StepCallback,
) -> Network:
    """Minimise the cross-entropy with Adam. It reports a step for each learning rate."""
    from sklearn.neural_network import MLPClassifier  # slow to import, and only learning needs it

    features = np.vstack([one.features for one in data])
    labels = np.concatenate([one.labels for one in data])
    mean = features.mean(axis=0)
    sd = features.std(axis=0) + np.float32(settings.FEATURE_SD_FLOOR)
    features = (features - mean) / sd
    classifier = MLPClassifier(
        hidden_layers,
        alpha=settings.WEIGHT_DECAY,
        batch_size=settings.BATCH_SIZE,
        shuffle=False,
        random_state=int(rng.integers(2**31)),
    )
    rows_given = 0
    for learning_rate, share in settings.LEARNING_SCHEDULE:
        # partial_fit reads the learning rate only when it has no optimiser yet, and scikit-learn
        # has no public way to drop that. test_networks.py fails if this stops working.
        classifier.set_params(learning_rate_init=learning_rate)
        vars(classifier).pop("_optimizer", None)
        rows = rng.integers(len(features), size=round(share * updates) * settings.BATCH_SIZE)
        classifier.partial_fit(features[rows], labels[rows], classes=[False, True])
        rows_given += len(rows)
        if classifier.t_ < rows_given:  # scikit-learn turns Ctrl+C into a warning, and returns
            raise KeyboardInterrupt
        on_step()

    # Fold the standardisation into the first layer.
    weights, biases = list(classifier.coefs_), list(classifier.intercepts_)
    weights[0] = weights[0] / sd[:, None]
    biases[0] = biases[0] - mean @ weights[0]
    return Network(tuple(np.vstack(layer) for layer in zip(weights, biases, strict=True)))


@dataclass(frozen=True)
class PixelClassifier:
    """An ensemble of networks, one for each fold of a cross-validation."""

    networks: tuple[Network, ...]

    def predict(self, features: Float32s) -> Float32s:
        """(h, w, 1) probabilities of lying inside the object, from (h, w, F) features."""
        rows = features.reshape(-1, features.shape[2])
        votes = [special.expit(network.predict_logits(rows)) for network in self.networks]
        return np.asarray(np.mean(votes, axis=0).reshape(*features.shape[:2], -1))

    def held_out(self, group: int) -> "PixelClassifier":
        """The network that has not seen this group. Later steps learn from its errors."""
        return PixelClassifier((self.networks[group % settings.FOLDS],))


def train_pixel_classifier(
    data: Sequence[LabelledFeatures],
    groups: Sequence[int],
    updates: int,
    rng: np.random.Generator,
    on_step: StepCallback,
) -> PixelClassifier:
    """Train each fold's network without its own groups. `groups` has one for each of `data`."""
    networks = []
    for fold in range(settings.FOLDS):
        kept = [
            one for one, group in zip(data, groups, strict=True) if group % settings.FOLDS != fold
        ]
        networks.append(train_network(kept, settings.PIXEL_LAYERS, updates, rng, on_step))
    return PixelClassifier(tuple(networks))


def compute_pixel_features(image: Float32s, octaves: int) -> Float32s:
    """(H // 2, W // 2, F) features of each pixel, from a Gaussian pyramid.

    They are the colour and the energy of fine texture. Each octave adds these two again, the
    gradient's magnitude, and both eigenvalues of the Hessian.
    """
    texture = np.abs(image[..., :1] - blur(image[..., :1], 1.0))
    level = np.dstack([halve(image), np.sqrt(halve(texture))])
    features = [level]
    points = pixel_grid(*level.shape[:2])
    for octave in range(octaves):
        level = blur(level, 1.0)
        dy, dx = np.gradient(level[..., 0])
        dyy, dxy = np.gradient(dy)
        dxx = np.gradient(dx, axis=1)
        slope = np.sqrt(dy**2 + dx**2)
        # The eigenvalues are (trace + gap) / 2 and (trace - gap) / 2.
        trace = dyy + dxx
        gap = np.sqrt((dyy - dxx) ** 2 + 4 * dxy**2)
        maps = np.dstack([level, 3 * slope, 3 * (trace + gap), 3 * (trace - gap)])
        if octave > 0:
            maps = sample_bilinear(maps, shrink_points(points, 2**octave))
        features.append(maps)
        level = halve(level)
    return np.dstack(features)


def fill_polygon(points: Complexes, shape: tuple[int, ...]) -> Mask:
    """The inside of a curve, at half the resolution of an image. A chord closes an open curve."""
    canvas = Image.new("F", (shape[1], shape[0]))
    xy = to_points(points)[:, ::-1]
    ImageDraw.Draw(canvas).polygon(xy.round().ravel().tolist(), fill=1)
    return halve(np.asarray(canvas)) > 0.5
