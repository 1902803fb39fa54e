"""What must not matter: units, origin, vertex spacing, threads, input order, repetition."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core.shapes import FIGURES, apply, contour, rms, scattered, specimen, subdivided
from planted import as_complex, distances_to

import contouralign as ca

FRAMES = [(1e-9, 0), (1e-3, 0), (1e9, 0), (1, 1e7 - 3e7j), (np.exp(2j), 0)]
pytestmark = pytest.mark.parametrize("kind", ["femur", "leaf"])


def family(kind, count):
    rng = np.random.default_rng(0)
    return [scattered(rng, *specimen(kind, seed, 250))[0] for seed in range(count)]


def reframed(line, factor, shift):
    return contour(factor * as_complex(line.points) + shift, line.closed)


def assert_same_points(found, expected, size, tolerance=1e-3):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * size)


@pytest.mark.parametrize(("factor", "shift"), FRAMES)
def test_a_pair_in_any_units_and_origin(kind, factor, shift):
    a, *others = family(kind, 5)
    for b in others:
        plain, z = ca.register(a, b), as_complex(b.points)
        for fit in (
            ca.register(a, reframed(b, factor, shift)),
            ca.register(reframed(a, factor, shift), reframed(b, factor, shift)),
        ):
            matched = (as_complex(fit.matched) - shift) / factor
            assert_same_points(matched, as_complex(plain.matched), z.std())
            for name in FIGURES:
                assert getattr(fit, name) == pytest.approx(getattr(plain, name), abs=0.005)
        aligned = (as_complex(fit.aligned.points) - shift) / factor
        assert_same_points(aligned, as_complex(plain.aligned.points), as_complex(a.points).std())


@pytest.mark.parametrize(("factor", "shift"), FRAMES)
def test_a_group_in_any_units_and_origin(kind, factor, shift):
    contours = family(kind, 6)
    plain = ca.register_group(contours)
    group = ca.register_group([reframed(line, factor, shift) for line in contours])
    mean = as_complex(plain.mean.points)
    assert_same_points((as_complex(group.mean.points) - shift) / factor, mean, mean.std())
    matched = (as_complex(group.matched) - shift) / factor
    assert_same_points(matched, as_complex(plain.matched), mean.std())


def test_a_pair_with_any_vertex_spacing(kind):
    rng, (a, *others) = np.random.default_rng(1), family(kind, 5)
    for b in others:
        plain, z = ca.register(a, b), as_complex(b.points)
        dense_a, dense_b = (
            contour(subdivided(rng, as_complex(line.points), line.closed, 3000), line.closed)
            for line in (a, b)
        )
        fit = ca.register(a, dense_b)
        assert_same_points(fit.matched, plain.matched, z.std())
        fit = ca.register(dense_a, dense_b)
        assert rms(apply(fit.pose, z) - apply(plain.pose, z)) < 1e-3 * apply(plain.pose, z).std()
        assert fit.overlap == pytest.approx(plain.overlap, abs=0.01)
        assert fit.residual == pytest.approx(plain.residual, rel=0.05)


def test_a_group_with_any_vertex_spacing(kind):
    rng, contours = np.random.default_rng(2), family(kind, 6)
    dense = [
        contour(subdivided(rng, as_complex(c.points), c.closed, 900), c.closed) for c in contours
    ]
    plain, group = ca.register_group(contours), ca.register_group(dense)
    size = as_complex(plain.mean.points).std()
    assert_same_points(group.mean.points, plain.mean.points, size)
    assert_same_points(group.matched, plain.matched, size)


def test_swapping_reference_and_target_inverts_the_pose(kind):
    a, *others = family(kind, 8)
    z = as_complex(a.points)
    for b in others:
        back = apply(ca.register(a, b).pose, apply(ca.register(b, a).pose, z))
        assert rms(back - z) < 0.03 * z.std()


def test_pairs_repeat_exactly_on_any_thread(kind):
    a, b = family(kind, 2)
    first = ca.register(a, b)
    with ThreadPoolExecutor(3) as pool:
        for fit in pool.map(ca.register, [a] * 6, [b] * 6):
            np.testing.assert_array_equal(fit.pose.matrix, first.pose.matrix)
            for name in ["matched", "path", "weights", *FIGURES]:
                np.testing.assert_array_equal(getattr(fit, name), getattr(first, name))


def test_groups_repeat_exactly_on_any_number_of_threads(kind):
    contours = family(kind, 36)
    first = ca.register_group(contours)
    for threads in (1, 3):
        with ThreadPoolExecutor(threads) as pool:
            group = ca.register_group(contours, executor=pool)
        np.testing.assert_array_equal(group.mean.points, first.mean.points)
        np.testing.assert_array_equal(group.matched, first.matched)


@pytest.mark.parametrize("count", [2, 5, pytest.param(70, marks=pytest.mark.slow)])
def test_a_group_in_any_order(kind, count):
    contours = family(kind, count)
    order = np.roll(np.arange(count)[::-1], count // 3)
    plain, group = ca.register_group(contours), ca.register_group([contours[k] for k in order])
    np.testing.assert_allclose(group.mean.points, plain.mean.points, atol=1e-6)
    np.testing.assert_allclose(group.matched, plain.matched[order], atol=1e-6)
    np.testing.assert_allclose(group.residuals, plain.residuals[order], atol=1e-9)


def test_the_means_shape_does_not_depend_on_poses_starts_or_directions(kind):
    rng, contours = np.random.default_rng(3), family(kind, 8)
    mean = ca.register_group(contours).mean
    again = ca.register_group([scattered(rng, as_complex(c.points), c.closed)[0] for c in contours])
    moved = ca.procrustes(mean, again.mean).apply(again.mean.points)
    assert distances_to(moved, mean).max() < 0.002 * as_complex(mean.points).std()
