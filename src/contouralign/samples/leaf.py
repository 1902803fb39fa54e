"""Synthetic five-lobed leaves: closed outlines with four modes of variation."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import BPoly

from ..core.arrays import Complexes, Floats, Mask, to_points
from ..core.data.contour import Contour
from .drawing import Bytes, as_stacks, draw_strokes, rasterize_polygon, smooth_noise

SIZE = 256
_ALONG = np.linspace(0, 1, 80, endpoint=False)  # where each side of a lobe is sampled


@dataclass(frozen=True)
class _Leaf:
    outline: Complexes
    ribs: list[Complexes]
    veins: list[Complexes]


def leaves(count: int = 24, seed: int = 0) -> tuple[Bytes, Bytes]:
    """Synthetic leaves and their masks (0 and 1), each a (count, 256, 256) uint8 stack.

    The leaves lie at any angle. They vary in the depth of their sinuses, the spread of their
    lobes, the length of the middle lobe, and a sideways bend.
    """
    streams = np.random.default_rng(seed).spawn(count)
    return as_stacks(_photograph(_random_leaf(rng), rng) for rng in streams)


def leaf_outlines(count: int = 24, seed: int = 0) -> list[Contour]:
    """The exact closed outlines from which `leaves` draws. Equal vertex indices correspond."""
    return [
        Contour(to_points(_random_leaf(rng).outline), True, f"synthetic leaf {i}", slice=(i,))
        for i, rng in enumerate(np.random.default_rng(seed).spawn(count))
    ]


def _bezier(*controls: complex) -> Complexes:
    return np.asarray(BPoly(np.array(controls)[:, None], [0, 1])(_ALONG))


def _upright_leaf(weights: Floats) -> _Leaf:
    """A leaf with its stalk at 0 and its tip near 1. Weights are in standard deviations."""
    depth, spread, length, bend = weights
    angles = np.array([0, 0.88, 1.85]) * (1 + 0.06 * spread)
    tips = np.array([1 + 0.09 * length, 0.86, 0.6]) * np.exp(1j * angles)
    reach = np.array([0.47, 0.39]) * (1 - 0.15 * depth)
    sinuses = reach * np.exp(1j * (0.48 * angles[:-1] + 0.52 * angles[1:]))

    sides = []  # from the tip, round one half, to the stalk
    for tip, sinus, next_tip in zip(tips, sinuses, tips[1:], strict=False):
        sides.append(
            _bezier(tip, 0.8 * tip + 0.1 * sinus, sinus * (1.6 - 0.1j), sinus * (1 - 0.07j))
        )
        sides.append(
            _bezier(*(sinus * np.array([1 - 0.07j, 0.95 - 0.05j, 0.95 + 0.05j, 1 + 0.07j])))[::8]
        )
        sides.append(
            _bezier(
                sinus * (1 + 0.07j), sinus * (1.5 + 0.1j), 0.8 * next_tip + 0.1 * sinus, next_tip
            )
        )
    sides.append(_bezier(tips[2], tips[2] * (0.75 + 0.3j), -0.33 + 0.1j, -0.07))
    half = np.concatenate(sides)
    outline = np.concatenate([half, [-0.07], half[:0:-1].conj()])

    straight = np.linspace(0, 1, 300)
    all_tips = np.concatenate([tips, tips[1:].conj()])
    ribs = [tip * (0.97 * straight) for tip in all_tips]
    veins = [
        tip
        * (start + 0.25 * (1.05 - start) * straight * np.exp(1j * side * (0.8 - 0.25 * straight)))
        for tip in all_tips
        for start in (0.25, 0.4, 0.55, 0.7)
        for side in (-1, 1)
    ]

    def bend_sideways(line: Complexes) -> Complexes:
        return np.asarray(line * np.exp(0.075j * bend * np.abs(line)))

    return _Leaf(
        bend_sideways(outline), list(map(bend_sideways, ribs)), list(map(bend_sideways, veins))
    )


def _random_leaf(rng: np.random.Generator) -> _Leaf:
    leaf = _upright_leaf(rng.normal(size=4).clip(-2, 2))
    centre = 0.3
    radius = rng.uniform(0.36, 0.45) * SIZE
    pose = radius / np.abs(leaf.outline - centre).max() * np.exp(2j * np.pi * rng.random())
    position = complex(*(SIZE / 2 + rng.uniform(-1, 1, 2) * (SIZE / 2 - radius - 6)))

    def place(line: Complexes) -> Complexes:
        return np.asarray(pose * (line - centre) + position)

    return _Leaf(place(leaf.outline), list(map(place, leaf.ribs)), list(map(place, leaf.veins)))


def _photograph(leaf: _Leaf, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """A pale, veined blade on a dark cloth."""
    mask, coverage = rasterize_polygon(leaf.outline, SIZE)
    veins = np.maximum(
        draw_strokes(leaf.ribs, 0.9, SIZE), 0.5 * draw_strokes(leaf.veins, 0.7, SIZE)
    )
    blade = rng.uniform(0.52, 0.62) + 0.025 * smooth_noise(rng, 12, SIZE) + 0.3 * veins.clip(0, 1)
    blade += 0.012 * smooth_noise(rng, 1, SIZE)
    return ndimage.gaussian_filter(0.08 + coverage * (blade - 0.08), 0.5), mask
