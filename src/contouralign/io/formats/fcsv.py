"""Slicer's older point lists. They hold no curve, but may be the landmarks of one beside them."""

import csv

import numpy as np

from ...core.data.contour import Contour
from ..support.plaintext import line_error, parse_plain
from ..support.point_sets import PointSet
from ..support.source import NoContoursError, SourceFile
from .slicer import PATIENT, TO_LPS, _landmark_name

_FCSV_SYSTEMS = {"0": "RAS", "1": "LPS"}
_FCSV_LABEL_COLUMN = (
    11  # the columns are id, x, y, z, four of orientation, three flags, and the label
)


def read_fcsv(source: SourceFile) -> list[Contour]:
    system, places, labels = "RAS", [], []
    for line, text in source.filled_lines():
        if text.startswith("#"):
            key, _, value = (part.strip().upper() for part in text[1:].partition("="))
            if (
                key == "COORDINATESYSTEM"
                and (system := _FCSV_SYSTEMS.get(value, value)) not in TO_LPS
            ):
                raise line_error(line, "the coordinate system must be LPS or RAS")
            continue
        try:
            cells = next(csv.reader([text]))
        except csv.Error:
            cells = []
        if len(cells) < 4:
            raise line_error(line, "expected an id, x, y and z")
        places.append([parse_plain(cell, line) for cell in cells[1:4]])
        labels.append(
            _landmark_name("".join(cells[_FCSV_LABEL_COLUMN : _FCSV_LABEL_COLUMN + 1]), source.name)
        )
    positions = np.reshape(places, (-1, 3)).clip(-1e100, 1e100) * TO_LPS[system]
    source.point_sets.append(PointSet(positions, labels, source.name, space=PATIENT))
    raise NoContoursError(
        "this is a 3D Slicer list of 3-D points, not a contour; save curves as .mrk.json, "
        "and read the folder that holds both"
    )
