"""Sets of images, each with the mask of one object."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

import contouralign as ca
from contouralign.samples import cells
from contouralign.samples.leaf import leaves


class Outlined(NamedTuple):
    image: np.ndarray
    mask: np.ndarray

    @property
    def contour(self) -> ca.Contour:
        return ca.extract_contours(self.mask, largest=True, border="close", smoothing=1)[0]


def read_images(folder: Path) -> list[Outlined]:
    """Like `read_labelled`, but all but 0 is the object."""
    return [Outlined(image, mask > 0) for image, mask in read_labelled(folder)]


def read_labelled(folder: Path) -> list[Outlined]:
    """From its `images` and `masks`, whose files have the same names."""
    return [
        Outlined(np.asarray(Image.open(path)), np.asarray(Image.open(folder / "masks" / path.name)))
        for path in sorted((folder / "images").iterdir())
    ]


def sample_specimens() -> dict[str, list[Outlined]]:
    return {"sample_cells": [*map(Outlined, *cells())]}


def sample_images() -> dict[str, list[Outlined]]:
    return {
        "sample_leaves": [Outlined(image, mask > 0) for image, mask in zip(*leaves(), strict=True)]
    }
