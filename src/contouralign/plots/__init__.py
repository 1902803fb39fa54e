"""The pictures of a model and of a comparison, drawn once for the explorer, the report and files.

They use matplotlib's objects and never pyplot, so a worker can draw them beside napari's own plots.
"""

from .catalogue import pictures, plot
from .picture import Picture, save_picture, save_pictures
from .theme import DARK, LIGHT, Theme

__all__ = [
    "DARK",
    "LIGHT",
    "Picture",
    "Theme",
    "pictures",
    "plot",
    "save_picture",
    "save_pictures",
]
