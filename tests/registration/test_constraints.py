"""Landmarks of the same name correspond, in pairs and groups."""

from dataclasses import replace

import numpy as np
import pytest
from core.shapes import Move, angles, apply, blob, contour, femur, leaf, retraced, rms
from expecting import expect_notice, find_notice, kinds_of
from planted import as_complex, as_points

import contouralign as ca


def marked(z, closed, name="", **landmarks):
    points = {key: as_points(np.array(value, complex)) for key, value in landmarks.items()}
    return replace(contour(z, closed, name), landmarks=points)


def scattered(rng, z, closed, **vertices):
    z = Move(rng)(z)
    return marked(retraced(rng, z, closed), closed, **{key: z[at] for key, at in vertices.items()})


def vertex_of(mean, name):
    distances = np.hypot(*(mean.points - mean.landmarks[name]).T)
    assert distances.min() < 1e-6
    return distances.argmin()


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("shift", [0, 12, -25])
def test_a_pairs_landmarks_correspond_even_against_the_shape(closed, shift):
    rng, make = np.random.default_rng(shift + 30), leaf if closed else femur
    z = make(0)
    reference = marked(z, closed, a=z[100], b=z[250], lonely=z[300])
    target = scattered(rng, make(1), closed, a=100 + shift, b=250, other=30)
    fit = ca.register(reference, target)
    expected = [target.landmarks["a"], target.landmarks["b"]]
    np.testing.assert_allclose(fit.matched[[100, 250]], expected, atol=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_landmark_may_lie_on_the_ends_of_open_contours(direction):
    pair = [marked(z[::step], False, a=z[0]) for z, step in ((femur(0), 1), (femur(1), direction))]
    np.testing.assert_allclose(ca.register(*pair).matched[0], pair[1].landmarks["a"], atol=1e-3)
    assert ca.register_group(pair).overlaps.min() > 0.7


def test_one_landmark_says_which_way_a_circle_lies():
    z = 50 * np.exp(1j * angles(200))
    fit = ca.register(marked(z, True, top=z[0]), marked(z, True, top=z[70]))
    assert fit.pose.angle == pytest.approx(-angles(200)[70], abs=0.01)
    assert not fit.ambiguous


def test_one_landmark_places_a_featureless_fragment():
    z = 50 * np.cos(angles(400)) + 45j * np.sin(angles(400))
    fit = ca.register(marked(z, True, here=z[250]), marked(z[200:320], False, here=z[250]))
    assert rms(apply(fit.pose, z) - z) < 1


@pytest.mark.parametrize("angle", [0.4, 2.0, -2.9])
def test_a_landmark_off_the_outline_guides_the_pose(angle):
    z = 50 * np.exp(1j * angles(200))
    inside = 25 * np.exp(1j * angle)
    fit = ca.register(marked(z, True, nucleus=25), marked(z, True, nucleus=inside))
    assert abs(apply(fit.pose, np.array([inside]))[0] - 25) < 1


def test_landmarks_off_the_outline_guide_a_group():
    z, ways = 50 * np.exp(1j * angles(200)), np.exp(1j * np.arange(8))
    group = ca.register_group([marked(z, True, nucleus=25 * way) for way in ways])
    nuclei = as_complex(np.array([one.landmarks["nucleus"] for one in group.aligned]))
    assert np.abs(nuclei - complex(*group.mean.landmarks["nucleus"])).max() < 1


@pytest.mark.parametrize("closed", [False, True])
def test_each_landmark_is_a_point_of_the_mean_whoever_lacks_it(closed):
    rng, make = np.random.default_rng(3), leaf if closed else femur
    contours = []
    for seed in range(9):
        vertices = {
            name: at + rng.integers(-8, 9) for name, at in zip("abc", (90, 200, 310), strict=True)
        }
        kept = {name: at for k, (name, at) in enumerate(vertices.items()) if (seed + k) % 3}
        contours.append(scattered(rng, make(seed), closed, **(kept if seed else {})))
    group = ca.register_group(contours, n_points=61)
    assert group.included.all()
    assert len(group.mean) == 61
    for name in "abc":
        vertex = vertex_of(group.mean, name)
        for matched, given in zip(group.matched, contours, strict=True):
            if name in given.landmarks:
                np.testing.assert_allclose(matched[vertex], given.landmarks[name], atol=1e-3)
    steps = np.hypot(*np.diff(group.mean.points, axis=0).T)
    assert steps.max() < 1.3 * np.median(steps)


def test_two_landmarks_may_share_a_place_on_some_contours():
    rng = np.random.default_rng(4)
    contours = [scattered(rng, femur(k), False, a=150, b=150 + 15 * (k % 2)) for k in range(6)]
    group = ca.register_group(contours)
    assert group.included.all()
    for name in "ab":
        expected = [given.landmarks[name] for given in contours]
        np.testing.assert_allclose(
            group.matched[:, vertex_of(group.mean, name)], expected, atol=1e-2
        )


def test_an_impossible_order_names_the_landmarks():
    z = femur()
    reference = marked(z, False, a=z[50], b=z[150], c=z[250], d=z[350])
    target = marked(z, False, "odd", a=z[50], b=z[250], c=z[150], d=z[350])
    with pytest.raises(
        ca.ContourError, match=r"'odd' has the landmarks 'a', 'b' and 'c' in an imp"
    ):
        ca.register(reference, target)


def test_landmarks_that_run_the_other_way_round_need_a_mirror():
    z = blob()
    reference, target = (marked(w, True, a=w[0], b=w[100], c=w[250]) for w in (z, z.conj()))
    with pytest.raises(ca.ContourError, match="impossible order") as caught:
        ca.register(reference, target)
    find_notice([caught.value], "landmark-order", remedy=("mirror", True))
    assert ca.register(reference, target, mirror=True).mirrored


@pytest.mark.parametrize("odd", range(5))
def test_a_group_leaves_out_the_contour_whose_order_is_impossible(odd):
    rng = np.random.default_rng(5)
    places = [(100, 300, 200) if k == odd else (100, 200, 300) for k in range(5)]
    contours = [
        scattered(rng, femur(k), False, a=a, b=b, c=c) for k, (a, b, c) in enumerate(places)
    ]
    with expect_notice("left-out-of-mean") as notices:
        group = ca.register_group(contours)
    assert [k for k, kind in enumerate(kinds_of(group.flags)) if kind == "landmark-order"] == [odd]
    assert odd in notices[0].items
    assert "'a', 'b' and 'c'" in notices[0]


def test_a_landmark_stays_on_the_mean_if_its_contours_are_left_out():
    sound = [contour(femur(k)) for k in range(10)]
    wrong = [marked(femur(k), False, a=femur(k)[at]) for k, at in ((10, 120), (11, 280))]
    with expect_notice("left-out-of-mean", [10, 11]):
        group = ca.register_group([*sound, *wrong])
    found = group.matched[10:, vertex_of(group.mean, "a")]
    np.testing.assert_allclose(found, [one.landmarks["a"] for one in wrong], atol=1e-3)


def test_the_mean_needs_room_for_its_landmarks():
    z = blob()
    contours = [marked(z, True, **{f"p{k}": z[50 * k] for k in range(6)})] * 2
    assert len(ca.register_group(contours, n_points=6).mean) == 6
    with pytest.raises(ca.ContourError, match="at least 6"):
        ca.register_group(contours, n_points=5)


def test_the_papers_method_says_that_it_ignores_them():
    one = marked(femur(count=60), False, a=femur(count=60)[9])
    with expect_notice("marks-ignored", remedy=("method", "robust")):
        ca.register(one, one, method="paper")
