"""The tracer's smaller steps, each against a plain twin or a known answer."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

import contouralign as ca
from contouralign.core.arrays import to_points
from contouralign.outlining.tracer.boundary import compute_path_posteriors
from contouralign.outlining.tracer.curves import Curve
from contouralign.outlining.tracer.examples import find_correspondences
from contouralign.outlining.tracer.pyramid import (
    ImagePyramid,
    gradient_histograms,
    pixel_grid,
    sample_bilinear,
    sample_profiles,
)
from contouralign.outlining.tracer.shape_prior import fit_mean_pose
from contouralign.outlining.tracer.topology import remove_crossings


def test_sampling_is_bilinear_and_repeats_the_edge():
    rng = np.random.default_rng(0)
    image, points = rng.random((9, 7, 2), np.float32), rng.uniform(-3, 12, (50, 2)) @ [1, 1j]
    expected = ndimage.map_coordinates(image[..., 1], to_points(points).T, order=1, mode="nearest")
    np.testing.assert_allclose(sample_bilinear(image, points)[:, 1], expected, atol=1e-6)
    found = sample_profiles(
        image, points - 2j, np.full(50, 1j), np.array([2 + 0j]), np.array([1], np.intp)
    )
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize("angle", np.radians(range(10, 360, 45)))
def test_a_histogram_adds_up_to_its_gradient(angle):
    ramp = (pixel_grid(9, 9) / np.exp(1j * angle)).real[..., None].astype(np.float32)
    bins = gradient_histograms(ramp, 3)[1, 1]
    assert np.count_nonzero(bins) == 2
    assert bins @ np.exp(2j * np.pi * np.arange(8) / 8) == pytest.approx(
        2 * np.exp(1j * angle), 1e-5
    )


def test_every_level_of_a_pyramid_keeps_its_place():
    ramp, point = pixel_grid(201, 203).real[..., None], np.array([100 + 100j])
    values = [
        ImagePyramid(ramp, False, finest).sample(point, step)
        for finest in (1, 4)
        for step in (1, 4, 8)
    ]
    np.testing.assert_allclose(np.ravel(values), 0.5, atol=0.006)


def test_path_posteriors_sum_over_all_paths():
    logits, offsets = np.random.default_rng(0).normal(size=(4, 3)), np.array([-1.0, 0, 1])
    expected = np.zeros((4, 3))
    for path in map(list, itertools.product(range(3), repeat=4)):
        score = logits[range(4), path].sum() - np.abs(np.diff(offsets[path])).sum() / 0.7
        expected[range(4), path] += np.exp(score)
    found = compute_path_posteriors(logits, offsets, 0.7, closed=False)
    np.testing.assert_allclose(found, expected / expected[0].sum())


@pytest.mark.parametrize("closed", [False, True])
def test_a_scribble_is_untangled_and_keeps_its_pins(closed):
    points = np.random.default_rng(0).normal(size=(60, 2)) @ [1, 1j]
    found = remove_crossings(Curve.from_points(points, closed), points[::7]).points
    assert np.isin(points[::7], found).all()
    edges = list(zip(found, np.roll(found, -1), strict=True))[: None if closed else -1]
    for (a, b), (c, d) in itertools.combinations(edges, 2):
        shares = np.linalg.solve(to_points([b - a, c - d]).T, to_points(c - a))
        assert not ((shares > 1e-9) & (shares < 1 - 1e-9)).all()


def test_round_objects_are_not_turned_by_their_chance_bumps():
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    oval = 50 * np.cos(angles) + 44j * np.sin(angles)
    contours = [ca.Contour(to_points(oval * np.exp(1j * turn)), True) for turn in range(6)]
    _, mean, matched = find_correspondences(contours, lambda *_: None)
    assert max(abs(np.angle(fit_mean_pose(shape, mean).r)) for shape in matched) < 0.1
