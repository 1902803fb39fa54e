"""Outlines with known poses and counterparts, as complex vectors, and measures of error."""

import numpy as np
from planted import as_complex, as_points, mean_at

import contouralign as ca
from contouralign.samples import femur_outlines, leaf_outlines

TURN = 2 * np.pi
ELL = np.array([0, 90, 90 + 50j, 70 + 50j, 70 + 20j, 20j])
FIGURES = ["overlap", "residual", "ambiguity"]


def contour(z, closed=False, name=""):
    return ca.Contour(as_points(np.asarray(z, complex)), closed, name)


def angles(count):
    return np.linspace(0, TURN, count, endpoint=False)


def evenly(z, closed, count):
    ring = np.append(z, z[0]) if closed else z
    arc = np.append(0, np.abs(np.diff(ring)).cumsum())
    return np.interp(np.linspace(0, arc[-1], count, endpoint=not closed), arc, ring)


def subdivided(rng, z, closed, extra):
    """The same polyline with more vertices, most of them near its start."""
    ring = np.append(z, z[0]) if closed else z
    places = np.union1d(np.arange(len(z)), rng.random(extra) ** 3 * (len(ring) - 1))
    return np.interp(places, np.arange(len(ring)), ring)


def blob(count=400):
    return evenly(mean_at(angles(4000)), True, count)


def femur(seed=0, count=400):
    return evenly(as_complex(femur_outlines(1, seed)[0].points), False, count)


def leaf(seed=0, count=400):
    return evenly(as_complex(leaf_outlines(1, seed)[0].points), True, count)


def leaf_landmarks():
    """The vertices at the tips of a sample leaf's five lobes, and in the sinuses between them."""
    z = as_complex(leaf_outlines(1)[0].points)
    radius = np.abs(z - z.mean())
    around = np.array([np.roll(radius, k) for k in range(-len(z) // 20, len(z) // 20)])
    return np.flatnonzero((radius == around.max(axis=0)) | (radius == around.min(axis=0)))


def specimen(kind, seed=0, count=400):
    """A "femur", "leaf" or "blob", and whether it is closed."""
    if kind == "blob":
        return blob(count), True
    return (femur(seed, count), False) if kind == "femur" else (leaf(seed, count), True)


def noise(rng, count, deviation):
    return as_complex(rng.normal(0, deviation, (count, 2)))


def retraced(rng, z, closed):
    """The same vertices in a random direction and, if closed, from a random start."""
    return np.roll(z, rng.integers(len(z)) * closed)[:: rng.choice([-1, 1])]


class Move:
    """A random similarity transform."""

    def __init__(self, rng, scale=True):
        self.r = np.exp(scale * rng.uniform(-1.2, 1.2) + 1j * rng.uniform(0, TURN))
        self.t = complex(*rng.uniform(-500, 500, 2))

    def __call__(self, z):
        return self.r * z + self.t


def scattered(rng, z, closed, scale=True):
    """A contour in any pose, direction and start, and the move that took it there."""
    move = Move(rng, scale)
    return contour(move(retraced(rng, z, closed)), closed), move


def apply(pose, z):
    return as_complex(pose.apply(as_points(z)))


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def pose_error(pose, move, z):
    """How far `pose` leaves the moved points `z` from where they were, over their RMS radius."""
    return rms(apply(pose, move(z)) - z) / z.std()


def steps(z, closed):
    return np.abs(np.diff(np.append(z, z[0]) if closed else z))


def places_on(points, line):
    """How far along a contour each point lies, as a share of its length."""
    z = as_complex(line.points)
    lengths = steps(z, line.closed)
    starts, edges = z[: len(lengths)], (np.roll(z, -1) - z)[: len(lengths)]
    marks = as_complex(points)[:, None]
    along = ((marks - starts) / edges).real.clip(0, 1)
    edge = np.abs(starts + along * edges - marks).argmin(axis=1)
    arc = (lengths.cumsum() - lengths)[edge] + along[np.arange(len(edge)), edge] * lengths[edge]
    return arc / lengths.sum()


def advances(matched, line):
    """The steps along `line` between counterparts; positive in their main direction."""
    moves = np.diff(places_on(matched[~np.isnan(matched[:, 0])], line))
    moves = (moves + 0.5) % 1 - 0.5 if line.closed else moves
    return moves * np.sign(moves.sum())
