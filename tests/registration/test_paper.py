"""The published method: its weights, its three algorithms and its three rules."""

import numpy as np
import pytest
from core.shapes import apply, blob, contour, femur, noise, pose_error, rms
from planted import as_complex, as_points, distances_to
from scipy.stats import chi2

import contouralign as ca
from contouralign.registration.paper import chi_squared_weights, inner_span, select_counterparts


def nudge(z):
    return 1.15 * np.exp(0.25j) * (z - (150 + 150j)) + 160 + 135j


def published_weights(a, b):
    a, b = (as_complex(ca.preshape(as_points(z))) for z in (a, b))
    squares = np.abs(np.exp(-1j * np.angle(np.vdot(a, b))) * b - a) ** 2
    return chi2.sf(2 * squares / squares.mean(), df=2)


def published_pair(a, b, weighted):
    """Algorithm 2 line by line; gives the moved target."""
    for _ in range(100):
        path = ca.dtw(as_points(a), as_points(b))[0]
        x, y = a[path[:, 0]], b[path[:, 1]]
        weights = published_weights(x, y) if weighted else np.ones(len(path))
        for column in path.T if weighted else ():
            weights[: np.flatnonzero(column == column[0])[-1]] = 0
            weights[np.flatnonzero(column == column[-1])[0] + 1 :] = 0
        design = np.column_stack([y, np.ones(len(y))])
        adjoint = design.conj().T * weights
        r, t = np.linalg.solve(adjoint @ design, adjoint @ x)
        b = r * b + t
    return b


def test_weights_are_the_chi_squared_tail():
    a = femur(count=50)
    b = nudge(a + noise(np.random.default_rng(0), 50, 2))
    np.testing.assert_allclose(chi_squared_weights(a, b), published_weights(a, b))


def test_equal_shapes_have_full_weight():
    np.testing.assert_allclose(chi_squared_weights(femur(), nudge(femur())), 1, atol=1e-6)


@pytest.mark.parametrize(
    ("reference", "target", "kept"),
    [
        ([0, 1, 2], [0, 1, 2], (0, 3)),
        ([0, 0, 0, 1, 2, 3], [0, 1, 2, 3, 4, 4], (2, 5)),
        ([0, 1, 2, 2, 3, 3], [0, 0, 1, 2, 3, 4], (1, 5)),
        ([0, 0, 0, 1, 2], [0, 1, 2, 2, 2], (0, 5)),  # would otherwise lose nearly every weight
    ],
)
def test_the_soft_boundary_cuts_runs_at_the_ends_only(reference, target, kept):
    assert inner_span(np.column_stack([reference, target])) == slice(*kept)


@pytest.mark.parametrize(
    ("reference", "target", "expected"),
    [
        ([0, 1, 1, 1, 2], [0, 1, 2, 3, 4], [0, 2, 4]),
        ([0, 1, 2, 3, 4], [0, 1, 1, 1, 2], [0, 1, 1, 1, 2]),
        ([0, 1, 2, 3, 4, 5], [0, 0, 0, 1, 2, 2], [np.nan, np.nan, 0, 1, 2, np.nan]),
        ([0, 0, 0, 1, 2, 2], [0, 1, 2, 3, 4, 5], [2, 3, 4]),
    ],
    ids=["middle of a run", "repeated inside", "empty at the ends", "longer target cut"],
)
def test_the_three_rules(reference, target, expected):
    matched = select_counterparts(np.column_stack([reference, target]), np.arange(6) + 0j, False)
    np.testing.assert_array_equal(matched.real, expected)


@pytest.mark.parametrize("weighted", [True, False])
def test_a_pair_follows_the_published_steps(weighted):
    a, b = femur(0, 120), nudge(femur(0, 170)[12:] + noise(np.random.default_rng(1), 158, 1))
    fit = ca.register(contour(a), contour(b), "paper", weighted=weighted)
    assert fit.converged
    assert rms(as_complex(fit.aligned.points) - published_pair(a, b, weighted)) < 0.002 * a.std()
    assert (fit.weights == 1).all() != weighted
    assert fit.path[[0, -1]].tolist() == [[0, 0], [119, 157]]
    assert np.isnan(fit.ambiguity)
    assert fit.runner_up() is None


@pytest.mark.parametrize("closed", [True, False])
def test_a_modest_pose_is_recovered_between_unequal_lengths(closed):
    fit = ca.register(contour(blob(300), closed), contour(nudge(blob(450)), closed), "paper")
    assert pose_error(fit.pose, nudge, blob()) < 0.01


@pytest.mark.parametrize("shift", [-12, 12])
@pytest.mark.parametrize("reference_closed", [True, False])
@pytest.mark.parametrize("target_closed", [True, False])
def test_only_two_closed_contours_leave_no_point_empty(shift, reference_closed, target_closed):
    z = blob(300)
    reference, target = contour(z, reference_closed), contour(np.roll(z, shift), target_closed)
    fit = ca.register(reference, target, "paper")
    closed = reference_closed and target_closed
    assert np.isfinite(fit.matched).all() == closed
    assert (fit.overlap == pytest.approx(1)) == closed
    assert fit.weights[0] == fit.weights[-1] == 0


def test_a_closed_group_has_no_empty_points_where_its_starts_differ():
    contours = [contour(np.roll(blob(200), shift), True) for shift in (0, 8, -8)]
    assert np.isfinite(ca.register_group(contours, method="paper").matched).all()


def test_a_contour_fits_itself():
    fit = ca.register(contour(femur()), contour(femur()), "paper")
    np.testing.assert_allclose(fit.pose.matrix, np.eye(3), atol=1e-9)
    np.testing.assert_array_equal(as_complex(fit.matched), femur())
    assert fit.converged


def test_weights_resist_outliers_and_a_missing_end():
    z = femur()
    spoilt = (z + 25 * (np.abs(np.arange(400) - 200) < 15))[:350]
    weighted, plain = (
        pose_error(
            ca.register(contour(z), contour(nudge(spoilt)), "paper", weighted=w).pose, nudge, z
        )
        for w in (True, False)
    )
    assert weighted < plain / 2


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7)])
def test_stopping_does_not_depend_on_units_or_origin(factor, shift):
    a, b = femur(0, 100), nudge(femur(0, 130))
    plain = ca.register(contour(a), contour(b), "paper")
    fit = ca.register(contour(factor * a + shift), contour(factor * b + shift), "paper")
    np.testing.assert_array_equal(fit.path, plain.path)
    assert fit.pose.scale == pytest.approx(plain.pose.scale)


def test_a_group_has_empty_points_where_a_contour_is_short():
    z = femur(count=200)
    group = ca.register_group(
        [contour(z[20:]), contour(nudge(z)), contour(z[:-30])], method="paper"
    )
    empty = np.isnan(group.matched[..., 0])
    np.testing.assert_allclose(empty.sum(axis=1), [20, 0, 30], atol=3)
    assert empty[0, 0]
    assert empty[2, -1]
    assert group.converged
    mean = apply(group.poses[0].inverse(), as_complex(group.mean.points))
    assert distances_to(as_points(mean), contour(z)).max() < 2


@pytest.mark.parametrize("scale", [True, False])
def test_a_groups_mean_is_the_average_and_does_not_shrink(scale):
    z, wave = blob(200), np.cos(np.linspace(0, 8 * np.pi, 200))
    contours = [contour(z * (1 + height * wave), True) for height in (-0.06, -0.03, 0.03, 0.06)]
    group = ca.register_group(contours, 150, "paper", scale=scale)
    assert group.matched.shape == (4, 150, 2)
    np.testing.assert_allclose(group.aligned_matched.mean(axis=0), group.mean.points, atol=1e-6)
    assert distances_to(group.mean.points, contour(z, True)).mean() < 1
    assert scale or all(pose.scale == pytest.approx(1) for pose in group.poses)
