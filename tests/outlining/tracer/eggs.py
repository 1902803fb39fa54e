"""A scene with every kind of part: two eggs that touch, a yolk in one, and the open ground."""

import numpy as np
from scipy import ndimage
from skimage.draw import polygon2mask

import contouralign as ca
from contouralign.core.arrays import to_points

SIZE = (130, 150)
RING = np.exp(2j * np.pi * np.arange(80) / 80)


def eggs(seed, yolk=True):
    """The image, and its specimen."""
    rng = np.random.default_rng(seed)
    touch, widths = complex(*rng.normal((55, 75), 3)), rng.normal(21, 1.5, 2)
    left, right = (
        touch + side * width + rng.normal(30, 2) * RING.real + 1j * width * RING.imag
        for side, width in zip((-1j, 1j), widths, strict=True)
    )
    inner = left.mean() + complex(*rng.normal(0, (5, 2))) + rng.normal(10, 0.5) * RING[::-1]
    columns = np.linspace(0, SIZE[1] - 1, 60)
    ground = touch.real + 48 + rng.normal(6, 1) * np.cos(columns / 24) + 1j * columns
    earth = np.append(ground, [200 + 200j, 200 - 50j])
    image = np.full(SIZE, 40.0)
    for ring, grey in ((earth, 110), (left, 170), (right, 200), (inner, 90))[: 3 + yolk]:
        image[polygon2mask(SIZE, to_points(ring))] = grey
    closed = {"left": left, "right": right, "yolk": inner}
    parts = {name: ca.Contour(to_points(ring), closed=True) for name, ring in closed.items()}
    image = rng.normal(ndimage.gaussian_filter(image, 0.7), 5)
    return image, ca.Specimen({**parts, "ground": to_points(ground)}, f"eggs {seed}")


def without(specimen, *names):
    kept = {name: part for name, part in specimen.parts.items() if name not in names}
    return ca.Specimen(kept, specimen.name)
