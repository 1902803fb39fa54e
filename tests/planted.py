"""A family of outlines whose modes of variation are known."""

import numpy as np

import contouralign as ca

SPREADS = np.array([6.0, 3.5, 2.0])


def as_points(z):
    return np.stack([z.real, z.imag], axis=-1)


def as_complex(points):
    return points[..., 0] + 1j * points[..., 1]


def mean_at(angle):
    """A closed outline with no symmetry, about 100 in radius."""
    waves = 22 * np.cos(2 * angle) + 16 * np.sin(3 * angle + 0.5) + 9 * np.cos(5 * angle + 1)
    return (100 + waves) * np.exp(1j * angle)


def modes_at(angle):
    """(3, n) bumps along the normal, each 1 high. A slide along the outline could not be seen."""
    tangent = mean_at(angle + 1e-5) - mean_at(angle - 1e-5)
    bumps = np.exp(8 * (np.cos(angle - np.array([[1.2], [3.0], [4.6]])) - 1))
    return -1j * tangent / np.abs(tangent) * bumps


def planted_weights(rng, count):
    """(count, 3) weights whose sample covariance is exactly the identity."""
    weights = rng.standard_normal((count, 3))
    return np.linalg.qr(weights - weights.mean(axis=0))[0] * np.sqrt(count - 1)


def shape_at(angle, weights):
    return mean_at(angle) + (np.asarray(weights) * SPREADS) @ modes_at(angle)


def in_random_pose(rng, z):
    turn = rng.uniform(0.5, 2) * np.exp(2j * np.pi * rng.random())
    return turn * z + complex(*rng.uniform(-500, 500, 2))


def landmarks(rng, count=40, n_points=60):
    """(count, n_points, 2) corresponding points in random poses, and their weights."""
    weights = planted_weights(rng, count)
    angle = np.linspace(0, 2 * np.pi, n_points, endpoint=False)
    return as_points(np.array([in_random_pose(rng, shape_at(angle, w)) for w in weights])), weights


def traced(rng, weights, start, stop, name=""):
    """Part of an outline, or all of it, in a random pose, direction and uneven sampling."""
    closed = np.isclose(stop - start, 2 * np.pi)
    steps = np.linspace(0, 1, rng.integers(150, 500), endpoint=not closed)
    angle = start + (stop - start) * (steps + 0.04 * np.sin(2 * np.pi * rng.integers(1, 4) * steps))
    z = in_random_pose(rng, shape_at(angle, weights))
    return ca.Contour(as_points(z[:: rng.choice([-1, 1])]), closed, name)


def outlines(rng, count, closed=True):
    """Contours with a random start if closed, or a random length if open, and their weights."""
    weights = planted_weights(rng, count)
    contours = []
    for index, row in enumerate(weights):
        start = rng.uniform(0, 2 * np.pi) if closed else rng.uniform(0, 0.7)
        stop = start + 2 * np.pi if closed else rng.uniform(5.1, 5.8)
        contours.append(traced(rng, row, start, stop, f"blob {index}"))
    return contours, weights


def distances_to(points, contour):
    """How far each of (P, 2) points is from the contour's line."""
    line = as_complex(contour.points)
    ends = np.roll(line, -1) if contour.closed else line[1:]
    starts, marks = line[: len(ends)], as_complex(np.asarray(points))[:, None]
    along = ((marks - starts) / (ends - starts)).real.clip(0, 1)
    return np.abs(starts + along * (ends - starts) - marks).min(axis=1)
