"""Specimens whose parts move against each other in a known way."""

import numpy as np
import planted
from planted import as_points

import contouralign as ca

SHIFT = 12 * np.exp(0.6j)  # of the nucleus, for each SD of the cell's first bump
SWING = 0.15  # of the tail in radians, likewise for the second bump


def parts_at(weights, stray=0j, density=1):
    """The parts as complex points that correspond. The nucleus lies `stray` off its due place."""
    angle = np.linspace(0, 2 * np.pi, 60 * density, endpoint=False)
    small, along = angle[::2], np.linspace(0, 1, 20 * density)
    nucleus = (28 + 7 * np.cos(2 * small) + 5 * np.sin(3 * small + 1)) * np.exp(1j * small)
    tail = 90 * along + 25j * np.sin(5 * along) * along
    return {
        "cell": planted.shape_at(angle, weights),
        "nucleus": nucleus + SHIFT * weights[0] + stray,
        "tail": 140 + tail * np.exp(1j * SWING * weights[1]),
    }


def specimen(parts, turn=1, shift=0, without=(), **details):
    return ca.Specimen(
        {
            name: ca.Contour(as_points(turn * z + shift), closed=name != "tail")
            for name, z in parts.items()
            if name not in without
        },
        **details,
    )


def known_group(count, lacking=None, stray=0.0, seed=0):
    """A group as perfect registration would give it, and its whole specimens.

    `lacking` gives, by row, the parts that it lacks. `stray` is how far each nucleus lies off.
    """
    rng = np.random.default_rng(seed)
    mean, lacking = specimen(parts_at([0, 0, 0]), name="mean"), lacking or {}
    wholes, given, matched, poses = [], [], [], []
    for index, weights in enumerate(planted.planted_weights(rng, count)):
        parts = parts_at(weights, stray * np.exp(2.4j * index))  # even in any run of rows
        pose = rng.uniform(0.5, 2) * np.exp(2j * np.pi * rng.random()), 300 * rng.random()
        details = {"name": f"cell {index}", "attributes": {"bump": float(weights[0])}}
        without = lacking.get(index, ())
        wholes.append(specimen(parts, *pose, **details))
        given.append(specimen(parts, *pose, without, **details))
        gone = np.concatenate([[name in without] * len(z) for name, z in parts.items()])
        matched.append(np.where(gone[:, None], np.nan, wholes[-1].points))
        poses.append(ca.procrustes(mean, wholes[-1]))
    zeros = np.zeros(count)
    group = ca.GroupRegistration(
        mean=mean,
        matched=np.array(matched),
        poses=tuple(poses),
        contours=tuple(given),
        overlaps=zeros + 1,
        residuals=zeros,
        ambiguities=zeros,
        flags=("",) * count,
        converged=True,
        method="robust",
        scale=True,
        mirror=False,
    )
    return group, wholes
