"""What a pair's result says: counterparts, path, weights, and how sure it is."""

import numpy as np
import pytest
from core.shapes import (
    Move,
    advances,
    angles,
    apply,
    blob,
    contour,
    femur,
    leaf,
    leaf_landmarks,
    noise,
    rms,
    scattered,
    specimen,
)
from planted import as_complex, distances_to

import contouralign as ca
from contouralign.samples import leaf_outlines

# Which of 400 vertices the reference and the target have; all of them make a closed contour.
SPANS = {
    "closed": ((0, 400), (0, 400)),
    "same ends": ((20, 380), (20, 380)),
    "staggered": ((0, 320), (70, 390)),
    "inner target": ((0, 390), (90, 300)),
    "inner reference": ((90, 300), (0, 390)),
    "fragment target": ((0, 400), (290, 510)),
    "fragment reference": ((290, 510), (0, 400)),
}


@pytest.fixture(params=[(name, way) for name in SPANS for way in (1, -1)], ids=str)
def case(request):
    """A fit between two parts of one outline, and their vertices' numbers on it."""
    (name, direction), z, move = request.param, blob(), Move(np.random.default_rng(0))
    ours, theirs = (np.arange(*span) % 400 for span in SPANS[name])
    theirs = np.roll(theirs, 123 * (len(theirs) == 400))[::direction]
    target = contour(move(z[theirs]), len(theirs) == 400)
    return ca.register(contour(z[ours], len(ours) == 400), target), ours, theirs, move


def test_matched_is_in_the_targets_coordinates_and_empty_beyond_it(case):
    fit, ours, theirs, move = case
    covered = ~np.isnan(fit.matched).any(axis=1)
    assert (covered != np.isin(ours, theirs)).sum() <= 2
    assert np.isnan(fit.matched[~covered]).all()
    shared = covered & np.isin(ours, theirs)
    off = as_complex(fit.matched[shared]) - move(blob()[ours[shared]])
    assert np.abs(off).max() < 0.5 * abs(move.r)


@pytest.mark.parametrize("start", [60, 140, 220])
def test_a_short_arc_finds_its_own_points(start):
    z, part = femur(), slice(start, start + 120)
    onto_whole, onto_arc = (
        ca.register(contour(a), contour(b)) for a, b in ((z, z[part]), (z[part], z))
    )
    assert onto_whole.overlap == pytest.approx(0.3, abs=0.01)
    assert np.abs(as_complex(onto_whole.matched) - z)[part][1:-1].max() < 1
    assert np.abs(as_complex(onto_arc.matched) - z[part]).max() < 1


def test_identical_ends_are_covered():
    for seed in range(8):
        target, _ = scattered(np.random.default_rng(seed), femur(seed), False)
        assert np.isfinite(ca.register(contour(femur(seed)), target).matched).all()


def test_the_path_pairs_the_callers_own_vertices(case):
    fit, ours, theirs, _ = case
    assert fit.path.dtype.kind == "i"
    assert fit.path.min() >= 0
    apart = (ours[fit.path[:, 0]] - theirs[fit.path[:, 1]] + 200) % 400 - 200
    assert np.abs(apart).max() <= 1


def test_the_path_is_ordered_and_covers_the_overlap(case):
    fit, ours, theirs, _ = case
    assert len(np.unique(fit.path, axis=0)) == len(fit.path)
    for column, own, other in zip(fit.path.T, (ours, theirs), (theirs, ours), strict=True):
        moves = (np.diff(column) + 1) % len(own) - 1
        assert set(moves) <= {0, 1} or set(moves) <= {0, -1}
        assert len(np.setdiff1d(np.intersect1d(own, other), own[column])) <= 2


def test_the_figures_of_a_perfect_fit(case):
    fit, ours, theirs, _ = case
    assert fit.overlap == pytest.approx(np.isin(ours, theirs).mean(), abs=0.01)
    assert fit.residual < 0.005
    assert fit.converged
    assert not fit.ambiguous
    assert fit.weights.shape == (len(fit.path),)
    assert np.median(fit.weights) > 0.9


@pytest.mark.parametrize("counts", [(30, 900), (900, 30)])
def test_the_path_leaves_no_vertex_out_when_counts_differ(counts):
    target, _ = scattered(np.random.default_rng(1), blob(counts[1]), True)
    path = ca.register(contour(blob(counts[0]), True), target).path
    for column, count in zip(path.T, counts, strict=True):
        assert set(column) == set(range(count))


def test_weights_single_out_an_outlier_segment():
    rng, z = np.random.default_rng(2), femur()
    spoilt = z + noise(rng, 400, 0.2)
    spoilt[200:220] += 15j * (z[220] - z[200]) / abs(z[220] - z[200])
    fit = ca.register(contour(z), contour(Move(rng)(spoilt)))
    outlying = np.isin(fit.path[:, 1], np.arange(200, 220))
    assert ((fit.weights >= 0) & (fit.weights <= 1)).all()
    assert fit.weights[outlying].max() < 0.05
    assert np.median(fit.weights[~outlying]) > 0.5


@pytest.mark.parametrize("kind", ["femur", "leaf"])
def test_counterparts_on_another_specimen_lie_on_it_in_order(kind):
    rng, (z, closed) = np.random.default_rng(3), specimen(kind)
    for seed in range(1, 7):
        target, _ = scattered(rng, *specimen(kind, seed))
        fit = ca.register(contour(z, closed), target)
        covered = ~np.isnan(fit.matched[:, 0])
        assert distances_to(fit.matched[covered], target).max() < 1e-6
        moves = advances(fit.matched, target)
        assert moves.min() > 0.05 * moves.mean()
        gaps = apply(fit.pose, as_complex(fit.matched[covered])) - z[covered]
        assert fit.residual == pytest.approx(rms(gaps) / z.std(), rel=0.05)
        np.testing.assert_allclose(fit.aligned.points, fit.pose.apply(target.points))


def test_counterparts_follow_the_anatomy():
    rng, (first, *others) = np.random.default_rng(4), leaf_outlines(10)
    for other in others:
        z = as_complex(other.points)
        target, move = scattered(rng, z, True)
        fit = ca.register(first, target)
        assert rms((as_complex(fit.matched) - move(z))[leaf_landmarks()]) < 0.04 * move(z).std()
        assert fit.converged


def test_the_residual_grows_with_the_difference():
    z = blob()
    targets = [z * (1 + height * np.cos(7 * angles(400))) for height in (0, 0.01, 0.03, 0.09)]
    residuals = [ca.register(contour(z, True), contour(b, True)).residual for b in targets]
    assert residuals == sorted(residuals)
    assert 0.03 < residuals[-1] < 0.13  # the waves' own RMS height is 0.064


def chain(fit):
    fits = []
    while fit is not None:
        fits.append(fit)
        assert len(fits) < 50
        fit = fit.runner_up()
    return fits


@pytest.mark.parametrize("sides", [2, 3, 4])
def test_runners_up_step_through_the_symmetries(sides):
    z = (100 + 25 * np.cos(sides * angles(360))) * np.exp(1j * angles(360))
    target, move = scattered(np.random.default_rng(5), z, True)
    fits = chain(ca.register(contour(z, True), target))[:sides]
    turns = [(fit.pose.angle + np.angle(move.r)) * sides / (2 * np.pi) for fit in fits]
    np.testing.assert_allclose(turns, np.round(turns), atol=0.01)
    assert set(np.round(turns) % sides) == set(range(sides))
    assert all(fit.residual < 0.005 and fit.ambiguous for fit in fits)


@pytest.mark.parametrize("kind", ["femur", "leaf", "blob"])
def test_runners_up_are_really_different_and_worse(kind):
    rng, (z, closed) = np.random.default_rng(6), specimen(kind)
    target, _ = scattered(rng, z + noise(rng, 400, 0.2), closed)
    best, *others = chain(ca.register(contour(z, closed), target))
    assert others
    assert 0 <= best.ambiguity < 0.7
    for fit in others:
        assert rms(as_complex(fit.aligned.points - best.aligned.points)) > 0.1 * z.std()
        assert fit.residual > best.residual or fit.overlap < best.overlap
    np.testing.assert_array_equal(best.runner_up().matched, others[0].matched)


def test_ambiguity_falls_as_a_symmetry_is_broken():
    t = angles(300)
    eggs = [60 * np.cos(t) + 40j * np.sin(t) * (1 + taper * np.cos(t)) for taper in (0, 0.05, 0.3)]
    found = [ca.register(contour(z, True), contour(2j * z, True)).ambiguity for z in eggs]
    assert 1 >= found[0] > found[1] > found[2] >= 0


def test_a_featureless_fragment_is_marked_ambiguous():
    arc = 40 * np.exp(1j * np.linspace(0, 2, 80))
    assert ca.register(contour(np.exp(1j * angles(200)), True), contour(arc)).ambiguous
    line = contour(np.linspace(0, 30 + 10j, 50))
    assert ca.register(line, line).ambiguous


def test_an_unrelated_shape_shows_in_the_figures():
    fit = ca.register(contour(leaf(), True), contour(blob(), True))
    kin = [ca.register(contour(leaf(), True), contour(leaf(seed), True)) for seed in range(1, 9)]
    assert fit.residual > max(other.residual for other in kin)
