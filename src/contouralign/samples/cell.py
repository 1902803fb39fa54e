"""Synthetic crawling cells with their nuclei, treated and control, with a planted difference."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Complexes, Floats, to_points
from ..core.data.contour import Attribute, Contour
from ..core.data.specimen import Specimen
from .drawing import Bytes, as_stacks, rasterize_polygon, smooth_noise

SIZE = 192
# What the treatment does, in body radii. Nothing else differs between the groups.
BULGE = 0.2  # the height of a protrusion in the middle of the front edge
NUCLEUS_SHIFT = 0.16  # towards the tail

_ANGLES = np.linspace(-np.pi, np.pi, 360, endpoint=False)  # 0 is the front


def cells(count: int = 24, seed: int = 0) -> tuple[Bytes, Bytes]:
    """Synthetic cells and their masks, each a (count, 192, 192) uint8 stack.

    In the masks 1 is the cytoplasm and 2 the nucleus. The cells lie at any angle, and vary in
    their width, their tail, and the size and place of the nucleus. In treated cells, which
    `cell_attributes` lists, the front edge bulges and the nucleus lies nearer to the tail.
    """
    streams = enumerate(np.random.default_rng(seed).spawn(count))
    return as_stacks(_micrograph(*_random_cell(index, rng), rng) for index, rng in streams)


def cell_attributes(count: int = 24) -> list[dict[str, Attribute]]:
    """The treatment of each slice's cell, and its batch, which has no effect."""
    return [
        {"treatment": "treated" if _is_treated(index) else "control", "batch": "ABC"[index % 3]}
        for index in range(count)
    ]


def cell_specimens(count: int = 24, seed: int = 0) -> list[Specimen]:
    """The exact outlines from which `cells` draws. Equal vertex indices correspond."""
    specimens = []
    streams = np.random.default_rng(seed).spawn(count)
    for index, (rng, attributes) in enumerate(zip(streams, cell_attributes(count), strict=True)):
        outlines = zip(("cell", "nucleus"), _random_cell(index, rng), strict=True)
        parts = {name: Contour(to_points(one), True, slice=(index,)) for name, one in outlines}
        specimens.append(Specimen(parts, f"synthetic cell {index}", attributes))
    return specimens


def _is_treated(index: int) -> bool:
    return index % 2 == 1


def _bump(angle: float, width: float) -> Floats:
    """A von Mises curve of height 1."""
    return np.asarray(np.exp((np.cos(_ANGLES - angle) - 1) / width**2))


def _random_cell(index: int, rng: np.random.Generator) -> tuple[Complexes, Complexes]:
    """The outlines of the cell and of its nucleus."""
    width, tail, bend, size, along, across, turn = rng.normal(size=7).clip(-2, 2)
    treated = _is_treated(index)
    radii = 0.9 + (0.75 + 0.09 * tail) * _bump(np.pi + 0.06 * bend, 0.17)
    radii += (0.36 + 0.06 * width) * (_bump(1.2, 0.4) + _bump(-1.2, 0.4))
    if treated:
        radii += BULGE * _bump(0, 0.22)
    for order in range(4, 9):  # ruffles
        radii += 0.008 * rng.normal() * np.cos(order * _ANGLES + rng.uniform(0, 2 * np.pi))
    cell = radii * np.exp(1j * _ANGLES)
    oval = (0.28 * np.cos(_ANGLES) + 0.4j * np.sin(_ANGLES)) * (1 + 0.06 * size)
    centre = -0.05 + 0.04 * complex(along, across)
    if treated:
        centre -= NUCLEUS_SHIFT
    nucleus = centre + oval * np.exp(0.12j * turn)
    pose = rng.uniform(0.2, 0.24) * SIZE * np.exp(2j * np.pi * rng.random())
    position = complex(*(SIZE / 2 + rng.uniform(-5, 5, 2)))
    return pose * cell + position, pose * nucleus + position


def _micrograph(
    cell: Complexes, nucleus: Complexes, rng: np.random.Generator
) -> tuple[Floats, Bytes]:
    """A grainy, fluorescent cell with a brighter nucleus."""
    (in_cell, body), (in_nucleus, core) = (
        rasterize_polygon(cell, SIZE),
        rasterize_polygon(nucleus, SIZE),
    )
    light = body * (rng.uniform(0.28, 0.36) + 0.03 * smooth_noise(rng, 3, SIZE))
    light += core * (rng.uniform(0.35, 0.45) + 0.04 * smooth_noise(rng, 1.5, SIZE))
    return ndimage.gaussian_filter(0.06 + light, 0.8), in_cell.astype(np.uint8) + in_nucleus
