"""Outlines as complex vectors with landmarks, and the sets that they come in."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

import contouralign as ca
from contouralign import samples

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

ABSENT = -1


def to_points(values: Complexes) -> Floats:
    return np.stack([values.real, values.imag], axis=-1)


def to_complex(points: Floats) -> Complexes:
    return np.asarray(points[..., 0] + 1j * points[..., 1])


@dataclass(frozen=True)
class Similarity:
    """The map ``r * z + t``."""

    r: complex = 1
    t: complex = 0

    def __call__(self, points: Complexes) -> Complexes:
        return self.r * points + self.t

    def inverse(self) -> "Similarity":
        return Similarity(1 / self.r, -self.t / self.r)

    def after(self, first: "Similarity") -> "Similarity":
        return Similarity(self.r * first.r, self.r * first.t + self.t)

    @classmethod
    def of(cls, pose: ca.Pose) -> Self:
        return cls(complex(*pose.matrix[:2, 0]), complex(*pose.translation))

    @classmethod
    def fitted(cls, reference: Complexes, target: Complexes) -> Self:
        """The least-squares map of `target` onto the corresponding points of `reference`."""
        return cls.of(ca.procrustes(to_points(reference), to_points(target)))


@dataclass(frozen=True, eq=False)
class Outline:
    """Ordered points. `landmarks` are vertex indices, or `ABSENT` where they were cut off."""

    points: Complexes
    closed: bool
    landmarks: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def ring(self) -> Complexes:
        """The points, with the first repeated at the end if the outline is closed."""
        return np.append(self.points, self.points[:1]) if self.closed else self.points

    @property
    def arc(self) -> Floats:
        """The length up to each vertex of `ring`."""
        return np.append(0.0, np.abs(np.diff(self.ring)).cumsum())

    @property
    def radius(self) -> float:
        """The RMS distance of the points from their centroid."""
        return float(self.points.std())

    def at(self, positions: Floats) -> Complexes:
        """The points at fractional vertex indices."""
        ring = self.ring
        positions = positions % len(self) if self.closed else positions
        return np.asarray(np.interp(positions, np.arange(len(ring)), ring))

    def moved(self, pose: Similarity) -> Self:
        return replace(self, points=pose(self.points))

    def taken(self, vertices: Indices, closed: bool) -> "Outline":
        """The outline through some of the vertices, in the order given."""
        new_index = np.full(len(self) + 1, ABSENT)  # the spare entry keeps the absent absent
        new_index[vertices] = np.arange(len(vertices))
        return Outline(self.points[vertices], closed, new_index[self.landmarks])

    def contour(self) -> ca.Contour:
        return ca.Contour(to_points(self.points), self.closed)


OutlineSets = dict[str, list[Outline]]


def read_set(path: Path) -> list[Outline]:
    """The outlines of one .npz file, in the layout that docs/benchmarks.md describes."""
    with np.load(path) as file:
        if missing := {"points", "offsets", "closed"} - set(file):
            raise ValueError(f"{path} lacks {', '.join(sorted(missing))}")
        points, offsets, closed = file["points"], file["offsets"], bool(file["closed"])
        sizes = np.diff(offsets)
        landmarks = file.get("landmarks", np.empty((len(sizes), 0))).astype(np.intp)
    if not len(sizes) or sizes.min() < 3 or offsets[0] or points.shape != (offsets[-1], 2):
        raise ValueError(f"{path}: offsets must cut (N, 2) points into outlines of 3 or more")
    if landmarks.ndim != 2 or len(landmarks) != len(sizes):
        raise ValueError(f"{path}: landmarks must have one row per outline")
    if ((landmarks < 0) | (landmarks >= sizes[:, None])).any():
        raise ValueError(f"{path}: landmarks must be vertex indices within each outline")
    pieces = np.split(to_complex(points), offsets[1:-1])
    return [Outline(piece, closed, row) for piece, row in zip(pieces, landmarks, strict=True)]


def read_sets(folder: Path) -> OutlineSets:
    if not (paths := sorted(folder.glob("*.npz"))):
        raise ValueError(f"there are no .npz files in {folder}")
    return {path.stem: read_set(path) for path in paths}


def sample_sets() -> OutlineSets:
    """The synthetic samples. The leaves' vertices correspond, so every 40th is a landmark."""
    return {
        "sample_femurs": [Outline(to_complex(c.points), False) for c in samples.femur_outlines()],
        "sample_leaves": [
            Outline(to_complex(c.points), True, np.arange(0, len(c), 40))
            for c in samples.leaf_outlines()
        ],
    }
