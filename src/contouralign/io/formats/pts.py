"""The .pts files of menpo and iBUG: x and y in pixels, counted from 1, between braces."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...core.data.contour import Contour
from ..support.coordinates import add_closing_point, drop_closing_point, ends_meet, points_in_pixels
from ..support.plaintext import LineError, encode_text, parse_count, parse_pair, quote
from ..support.source import NoContoursError, SourceFile

_COUNT = re.compile(r"n_points\s*:?(.*)", re.IGNORECASE)


def read_pts(source: SourceFile) -> list[Contour]:
    lines = source.filled_lines()
    for count_line, text in lines:
        if match := _COUNT.match(text):
            declared = parse_count(match[1].rstrip("{"), count_line)
            break
    else:
        raise NoContoursError("there is no line 'n_points:', as a menpo or iBUG file has")
    xy = []
    for line, text in lines:
        if pair := text.strip("{}").strip():
            xy.append(parse_pair(pair, line))
        if text.endswith("}"):
            break
    else:
        raise LineError(
            count_line, f"the file ends after {len(xy):,} points, with no closing brace"
        )
    if len(xy) != declared:
        raise LineError(count_line, f"{declared:,} points are declared, but {len(xy):,} follow")
    for line, text in lines:
        raise LineError(line, f"found {quote(text)} after the closing brace")
    points = np.array(xy).reshape(-1, 2)[:, ::-1] - 1
    return [Contour(drop_closing_point(points), ends_meet(points), source.name)]


def write_pts(file: BinaryIO, contours: Sequence[Contour]) -> None:
    (contour,) = contours
    # The format has no comments, so a closed outline says so by returning to its start.
    points = (
        add_closing_point(points_in_pixels(contour))
        if contour.closed
        else points_in_pixels(contour)
    )
    rows = "".join(f"{x} {y}\n" for y, x in (points + 1).tolist())
    file.write(encode_text(f"version: 1\nn_points: {len(points)}\n{{\n{rows}}}\n"))
