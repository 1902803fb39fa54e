import numpy as np
import pytest
from extracting import contours_from_images
from outlining.extract.figures import disc, distances, mean_error, radii
from PIL import Image
from scipy.spatial import KDTree

import contouralign as ca
from contouralign import samples
from contouralign.outlining.polylines import resample_by_spacing

CENTRE = (50.3, 60.6)
SOFT_DISC = 1 / (1 + np.exp(radii((100, 120), CENTRE) - 30))


def circle(radius, count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return ca.Contour(CENTRE + radius * np.c_[np.cos(angles), np.sin(angles)], closed=True)


def rough_clicks(truth, count, rng):
    """Unevenly spread, blind to the outline's corners, and some 4 pixels off it."""
    points = resample_by_spacing(truth.points, 0.5, truth.closed)
    at = np.linspace(0, len(points) - 1, count, endpoint=not truth.closed)
    at[1:-1] += rng.uniform(-0.2, 0.2, count - 2) * at[1]
    return ca.Contour(points[at.astype(int)] + rng.normal(0, 3, (count, 2)), truth.closed)


@pytest.mark.slow
def test_a_dozen_rough_clicks_outline_every_sample_radiograph():
    rng = np.random.default_rng(7)
    for image, truth in zip(samples.femurs()[0], samples.femur_outlines(), strict=True):
        clicks = rough_clicks(truth, 12, rng)
        assert mean_error(clicks, truth) > 3
        assert mean_error(ca.snap_to_edges(image, clicks), truth) < 1.5


def test_real_leaf_photographs(real_data):
    folder, rng = real_data / "images" / "vine_leaves", np.random.default_rng(7)
    for truth in contours_from_images(folder / "masks")[:5]:
        image = np.asarray(Image.open(folder / "images" / f"{truth.name}.jpg"))
        snapped = ca.snap_to_edges(image, rough_clicks(truth, 20, rng))
        assert np.median(distances(snapped, truth)) < 1


IMAGES = {
    "light": SOFT_DISC,
    "dark": (255 - 255 * SOFT_DISC).astype(np.uint8),
    "faint": 1e-9 * SOFT_DISC,
    "colour": np.dstack([SOFT_DISC, 1 - SOFT_DISC, 0 * SOFT_DISC]),
    "alpha": np.dstack([0 * SOFT_DISC] * 3 + [SOFT_DISC]),
}


@pytest.mark.parametrize("image", IMAGES.values(), ids=IMAGES)
@pytest.mark.parametrize("way", [1, -1])
def test_a_few_clicks_find_a_disc_to_a_tenth_of_a_pixel(image, way):
    snapped = ca.snap_to_edges(image, ca.Contour(circle(34, 4).points[::way], closed=True))
    assert snapped.closed
    assert mean_error(snapped, circle(30, 500)) < 0.1


def test_a_dragged_line_snaps_too():
    assert mean_error(ca.snap_to_edges(SOFT_DISC, circle(37, 400)), circle(30, 500)) < 0.1


@pytest.mark.parametrize("clicks", [3, 6, 60])
def test_an_object_smaller_than_the_distance_does_not_collapse(clicks):
    snapped = ca.snap_to_edges(disc((100, 120), CENTRE, 7), circle(9, clicks))
    assert mean_error(snapped, circle(7, 100)) < 0.5


def test_the_outline_keeps_within_the_distance():
    clicks = circle(38, 12)
    snapped = ca.snap_to_edges(SOFT_DISC, clicks, distance=4)
    away = KDTree(resample_by_spacing(clicks.points, 0.01, closed=True)).query(snapped.points)[0]
    assert 3.5 < away.max() <= 4.001


def test_without_edges_the_line_runs_straight():
    snapped = ca.snap_to_edges(np.zeros((100, 120)), [(10, 10), (30, 100), (90, 70)])
    assert distances(snapped, ca.Contour([(10, 10), (30, 100), (90, 70)])).max() < 2


def test_units_and_identity_are_kept():
    size = (2.0, 0.5)
    clicks = ca.Contour(circle(33, 6).points * size, True, "cell", slice=(3,), pixel_size=size)
    snapped = ca.snap_to_edges(SOFT_DISC, clicks)
    assert (snapped.name, snapped.slice, snapped.pixel_size) == ("cell", (3,), size)
    assert mean_error(ca.Contour(snapped.points / size, True), circle(30, 500)) < 0.1


@pytest.mark.parametrize(
    ("image", "clicks", "distance", "message"),
    [
        (SOFT_DISC, [(5, 5), (5, 5)], 9, "too few points"),
        (SOFT_DISC, np.empty((0, 2)), 9, "too few points"),
        (SOFT_DISC, [(500, 5), (600, 50)], 9, "outside the image"),
        (SOFT_DISC, [(5, 5), (5, 5.2)], 9, "too small to snap"),
        (SOFT_DISC, [(5, 5), (9, 50)], 0, "distance must be"),
        (np.zeros((5, 9, 9)), [(1, 1), (5, 5)], 9, "not a stack"),
    ],
)
def test_bad_input_names_the_cause(image, clicks, distance, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.snap_to_edges(image, clicks, distance)
