"""The classical measurements of outlines, and how finely an outline was traced."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Complexes, Floats, to_complex, to_points
from ..data.contour import Contour
from ..data.specimen import ShapeLike, Specimen, as_shape, parts_of
from ..errors import ContourError
from .polyline import polygon_area, resample, vertices_and_arc_lengths

# The power of the unit of length in each. Model files store the measurements in this order.
MEASUREMENTS = {"area": 2, "perimeter": 1, "length": 1, "width": 1, "circularity": 0, "solidity": 0}
NEED_AN_INSIDE = ("area", "circularity", "solidity")

_ROUGHNESS_SAMPLES = 256
_FIRST_ROUGH_HARMONIC = 32  # shorter waves are tracing, rather than shape, on most outlines


def measure(shapes: ShapeLike | Iterable[ShapeLike]) -> dict[str, Floats]:
    """Measure the area, perimeter, length, width, circularity and solidity of each shape.

    The length and the width are the greatest and the least distance between two parallel lines that
    enclose the outline (Feret's diameters). Circularity is 4π times the area over the squared
    perimeter, and solidity is the area over that of the convex hull.

    Parameters
    ----------
    shapes : sequence of Contour or Specimen
        Or a single one. Each is measured as it was traced, including any hidden stretch. A bare
        array counts as an open contour.

    Returns
    -------
    dict of (M,) arrays
        By name, in each contour's own units. Each part of a specimen has its own, such as
        "nucleus area". An open contour has NaN for the three that need an inside, and a missing
        part has NaN for all.

    Examples
    --------
    >>> sizes = measure([Contour([(0, 0), (0, 4), (3, 4), (3, 0)], closed=True)])
    >>> sizes["area"], sizes["length"], sizes["width"]
    (array([12.]), array([5.]), array([3.]))
    """
    if isinstance(shapes, Contour | Specimen):
        shapes = [shapes]
    if isinstance(shapes, str) or not np.iterable(shapes):
        raise ContourError(f"measure needs contours or specimens, not {type(shapes).__name__}")
    all_parts = [parts_of(as_shape(one, f"contour {row}")) for row, one in enumerate(shapes)]
    names = list(dict.fromkeys(name for parts in all_parts for name in parts)) or [""]
    values = np.full((len(all_parts), len(names), len(MEASUREMENTS)), np.nan)
    for row, parts in enumerate(all_parts):
        for name, part in parts.items():
            values[row, names.index(name)] = measure_outline(to_complex(part.points), part.closed)
    return name_measurements(values, names)


def name_measurement(part: str, measurement: str) -> str:
    return f"{part} {measurement}" if part else measurement


def name_measurements(values: Floats, parts: Sequence[str]) -> dict[str, Floats]:
    """The (M,) columns of (M, parts, measurements) values, by name."""
    return {
        name_measurement(part, name): values[:, index, column]
        for index, part in enumerate(parts)
        for column, name in enumerate(MEASUREMENTS)
    }


def measure_outline(points: Complexes, closed: bool) -> Floats:
    """The `MEASUREMENTS` of a polyline, in their order."""
    if len(points) < 2 or not np.isfinite(points).all():
        return np.full(len(MEASUREMENTS), np.nan)
    points = points - points[0]  # far from the origin, the hull would lose digits
    perimeter, hull = vertices_and_arc_lengths(points, closed)[1][-1], _find_convex_hull(points)
    length, width = _measure_feret_diameters(hull)
    if not closed or len(hull) < 3:
        return np.array([np.nan, perimeter, length, width, np.nan, np.nan])
    area, hull_area = polygon_area(to_points(points)), polygon_area(to_points(hull))
    circularity = 4 * np.pi * area / perimeter**2
    return np.array([area, perimeter, length, width, circularity, area / hull_area])


def measure_tracing(parts: Iterable[Contour]) -> tuple[float, float]:
    """The spacing of a shape's vertices and its roughness, as lengths and averaged along it.

    The roughness is the RMS amplitude of the outline's short waves. Noise, a mask's steps and the
    corners of a coarse polygon all raise it, even if the outline was resampled afterwards.
    """
    total = spacing = roughness = 0.0
    for part in parts:
        points = to_complex(part.points)
        arc = vertices_and_arc_lengths(points, part.closed)[1]
        even = resample(points, part.closed, _ROUGHNESS_SAMPLES)
        waves = np.fft.fft(even if part.closed else make_periodic(even), norm="forward")
        is_short = np.abs(np.fft.fftfreq(len(waves))) * _ROUGHNESS_SAMPLES >= _FIRST_ROUGH_HARMONIC
        total += arc[-1]
        spacing += np.sum(np.diff(arc) ** 2)
        roughness += arc[-1] * np.linalg.norm(waves[is_short])
    return spacing / total, roughness / total


def make_periodic(lines: Complexes) -> Complexes:
    """(..., n) open lines as (..., 2n - 2) loops without a new corner, for a Fourier transform.

    Each is the line's departure from its chord, followed by the reflection of that about the end.
    """
    departures = lines - np.linspace(lines[..., 0], lines[..., -1], lines.shape[-1], axis=-1)
    return np.concatenate([departures, -departures[..., -2:0:-1]], axis=-1)


def _find_convex_hull(points: Complexes) -> Complexes:
    """Its vertices, by rising angle. Points on a straight line give the two ends."""
    from scipy.spatial import ConvexHull, QhullError  # slow to load

    try:
        return np.asarray(points[ConvexHull(to_points(points)).vertices])
    except QhullError:
        first = points[np.abs(points - points[0]).argmax()]
        return np.array([first, points[np.abs(points - first).argmax()]])


def _measure_feret_diameters(hull: Complexes) -> tuple[float, float]:
    """The greatest and the least, by rotating calipers."""
    if len(hull) < 3:
        return float(abs(hull[1] - hull[0])), 0.0
    following = np.append(hull[1:], hull[0])
    edges = following - hull
    angles = np.angle(edges / edges[0]) % (2 * np.pi)
    angles[0] = 0
    # The vertex that is farthest from an edge starts the first edge that points the opposite way.
    opposite = hull[np.searchsorted(angles, (angles + np.pi) % (2 * np.pi)) % len(hull)]
    widths = ((opposite - hull) * edges.conj()).imag / np.abs(edges)
    length = max(np.abs(opposite - hull).max(), np.abs(opposite - following).max())
    return float(length), float(widths.min())
