"""Small studies that use every field."""

from dataclasses import replace

import numpy as np

from contouralign import Contour
from contouralign.core.data.provenance import Provenance


def outline(bulge=0.0, *, radius=30.0, centre=(50, 60), count=60):
    """A closed outline with no symmetry."""
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    reach = 1 + (0.25 + bulge) * np.cos(2 * turn) + 0.15 * np.sin(3 * turn + 1) + 0.1 * np.sin(turn)
    return radius / 1.5 * reach[:, None] * np.column_stack([np.cos(turn), np.sin(turn)]) + centre


def specimens(count=5, **fields):
    return [
        Contour(outline(bulge, radius=30 + index), True, f"leaf {index}", slice=(index,), **fields)
        for index, bulge in enumerate(np.linspace(-0.08, 0.08, count))
    ]


def cells(count=5):
    """Cells of label 1, each followed by its nucleus of label 2. The last has none."""
    contours = []
    for index, cell in enumerate(specimens(count, label=1)):
        inner = outline(-0.1, radius=9, centre=(46 + 2 * index, 60), count=30)
        contours.append(replace(cell, name=f"cell {index}"))
        contours.append(Contour(inner, True, f"cell {index}", slice=(index,), label=2))
    return contours[:-1]


def annotated(count=5):
    """Contours with everything that a contour can carry."""
    return [
        Contour(
            one.points,
            True,
            one.name,
            slice=one.slice,
            label=1,
            units="mm",
            pixel_size=(0.5, 0.5),
            landmarks={"tip": one.points[0]},
            hidden=[one.points[[20, 24]]] * (index == 1),
            attributes={"sex": "FM"[index % 2], "age": 30 + index},
            provenance=Provenance(image="leaves.tif", axes="T", image_height=200),
        )
        for index, one in enumerate(specimens(count))
    ]
