"""The synthetic samples that napari.yaml offers under File > Open Sample."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from .. import samples


def open_femurs() -> list[Any]:
    """Synthetic radiographs of proximal femurs, and their masks."""
    return _sample_layers("femur", *samples.femurs())


def open_leaves() -> list[Any]:
    """Synthetic pictures of leaves, and their masks."""
    return _sample_layers("leaf", *samples.leaves())


def open_cells() -> list[Any]:
    """Synthetic cells, their masks, and the outlines of their parts with each cell's attributes."""
    from ..core import flatten_shapes
    from ..outlining import extract_contours
    from .layers.builders import make_file_layer

    images, masks = samples.cells()
    specimens = extract_contours(masks, parts={"cell": 1, "nucleus": 2}, smoothing=1.5)
    described = zip(specimens, samples.cell_attributes(), strict=True)
    contours = flatten_shapes(replace(one, attributes=attributes) for one, attributes in described)
    outlines = make_file_layer(contours, "cell contours")
    return [*_sample_layers("cell", images, masks), outlines.as_layer_data_tuple()]


def _sample_layers(name: str, images: NDArray[Any], masks: NDArray[Any]) -> list[Any]:
    return [
        (images, {"name": f"{name} images"}, "image"),
        (masks, {"name": f"{name} masks", "opacity": 0.25}, "labels"),
    ]
