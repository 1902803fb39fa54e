"""The names of the contour formats, apart from `registry` so that --help need not import NumPy."""

from typing import Literal

FormatName = Literal[
    "csv",
    "tsv",
    "xlsx",
    "napari",
    "tps",
    "imagej",
    "roi",
    "slicer",
    "coco",
    "geojson",
    "labelme",
    "pts",
    "particles",
]
