"""ShapeWorks' particles: x, y and z in the contour's units. The row order is the correspondence."""

from collections.abc import Sequence
from typing import BinaryIO

from ...core.data.contour import Contour
from ..support.plaintext import encode_text


def write_particles(file: BinaryIO, contours: Sequence[Contour]) -> None:
    (contour,) = contours
    file.write(encode_text("".join(f"{x} {y} 0.0\n" for y, x in contour.points.tolist())))
