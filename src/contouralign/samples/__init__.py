"""Synthetic sample images, generated from a seed, with the true outlines behind them.

``python -m contouralign.samples FOLDER`` writes them as TIFF stacks.
"""

from .cell import cell_attributes, cell_specimens, cells
from .femur import femur_outlines, femurs
from .leaf import leaf_outlines, leaves

__all__ = [
    "cell_attributes",
    "cell_specimens",
    "cells",
    "femur_outlines",
    "femurs",
    "leaf_outlines",
    "leaves",
]
