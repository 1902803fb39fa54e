"""Groups that are rough or varied: stable results, and extremes that stay."""

import numpy as np
import pytest
from core.shapes import TURN, angles, contour, femur, leaf, noise, retraced
from expecting import find_notice, kinds_of
from planted import as_complex, as_points
from scipy.spatial.distance import pdist

import contouralign as ca
from contouralign.registration.robust import settings
from contouralign.registration.robust.group.orientation import face_one_way, find_turned

T = angles(400)


def pebble(rng):
    """An egg with chance lumps at every scale, so that the best path through it is arbitrary."""
    waves = np.arange(2, 40)[:, None]
    lumps = (
        rng.normal(0, 0.03, waves.shape)
        / waves
        * np.cos(waves * T + rng.uniform(0, 7, waves.shape))
    )
    return 50 * (1 + 0.1 * np.cos(3 * T) + lumps.sum(axis=0)) * (1.6 * np.cos(T) + 1j * np.sin(T))


def wild_leaf(rng):
    """Entire, three-lobed or two-winged, and long or wide. Its stalk is always on the left."""
    lobes = rng.uniform(0, 0.45) * np.cos(rng.choice([3, 4, 5]) * T)
    notch = 0.4 * np.exp(-(((T - np.pi) / 0.15) ** 2))
    z = 50 * (1 + lobes + 0.15 * np.cos(T) - notch) * np.exp(1j * T)
    return z.real + 1j * np.exp(rng.uniform(-0.6, 0.6)) * z.imag


def tooth(height, lean=0.0):
    x = np.linspace(-1, 1, 200)
    y = height * np.exp(-((x / 0.3) ** 2)) + 0.3 * (1 - x * x)
    return contour(50 * (x + lean * y + 1j * y))


def distances(contours, count):
    shapes = ca.register_group(contours).matched[:count]
    poses = ca.generalized_procrustes(shapes)[1]
    aligned = np.array([pose.apply(shape) for pose, shape in zip(poses, shapes, strict=True)])
    found = pdist(aligned.reshape(count, -1))
    return found / as_complex(aligned).mean(axis=0).std()


@pytest.mark.parametrize("make", [pebble, wild_leaf])
@pytest.mark.parametrize("seed", range(3))
def test_one_more_specimen_or_a_trace_of_noise_hardly_moves_the_others(make, seed):
    rng = np.random.default_rng(seed)
    outlines = [make(rng) for _ in range(25)]
    before = distances([contour(z, True) for z in outlines[:24]], 24)
    noisy = [z + noise(rng, len(z), 0.001 * z.std()) for z in outlines[:24]]
    for changed in outlines, noisy:
        after = distances([contour(z, True) for z in changed], 24)
        assert np.sqrt(np.mean((after - before) ** 2)) < 0.1 * before.std()


@pytest.mark.parametrize("count", [12, 60])
def test_a_varied_group_that_faces_one_way_stays_so(count):
    rng = np.random.default_rng(count)
    leaves = [contour(retraced(rng, wild_leaf(rng), True), True) for _ in range(count)]
    group = ca.register_group(leaves)
    assert max(abs(pose.angle) for pose in group.poses) < 0.4
    assert find_notice(group.findings, "orientation-shared").items == ()


def carp(rng):
    """Long and of any depth, with one end a little blunter: too varied to show its ends clearly."""
    bumps = 1 + 0.06 * np.cos(rng.integers(5, 9) * T + rng.uniform(0, TURN))
    return 100 * np.cos(T) + 1j * rng.uniform(20, 45) * np.sin(T) * bumps * (1 + 0.25 * np.cos(T))


@pytest.mark.parametrize(("reversed_count", "kind"), [(10, "many-turned"), (5, "opposite-ways")])
def test_specimens_that_point_both_ways_are_not_passed_as_facing_one(reversed_count, kind):
    rng = np.random.default_rng(0)
    signs = np.where(np.arange(20) < reversed_count, -1, 1)
    group = ca.register_group([contour(sign * carp(rng), True) for sign in signs])
    assert find_notice(group.findings, kind).severity == "warning"
    if kind == "many-turned":
        assert np.ptp(np.cos([pose.angle for pose in group.poses]) * signs) < 0.1


def test_a_given_orientation_is_questioned_if_half_point_the_other_way():
    rng = np.random.default_rng(0)
    given = [contour(sign * carp(rng), True) for sign in [1, -1] * 10]
    group = ca.register_group(given, orientation="given")
    assert find_notice(group.findings, "opposite-ways").severity == "warning"


def test_mirror_images_about_an_oblique_axis():
    leaves = [1j * leaf(k).conj() if k % 2 else leaf(k) for k in range(12)]
    given = [contour(z, True) for z in leaves]
    found, free = (ca.register_group(given, mirror=True, orientation=x) for x in ("auto", "any"))
    np.testing.assert_allclose(found.residuals, free.residuals, atol=0.005)


def test_specimens_that_lie_only_roughly_one_way_are_still_aligned_exactly():
    tilts = np.linspace(-0.6, 0.6, 15)
    ellipse = 90 * np.cos(T) + 50j * np.sin(T)
    group = ca.register_group([contour(ellipse * np.exp(1j * tilt), True) for tilt in tilts])
    np.testing.assert_allclose([-pose.angle for pose in group.poses], tilts, atol=0.02)


def test_how_outlines_lie_is_told_from_eight_and_rarely_by_chance():
    rng = np.random.default_rng(0)
    groups = [[wild_leaf(rng) for _ in range(8)] for _ in range(100)]
    as_they_lie = [face_one_way([contour(z, True)] for z in group) for group in groups]
    turned = [
        face_one_way([contour(z * np.exp(1j * TURN * rng.random()), True)] for z in group)
        for group in groups
    ]
    assert np.mean(as_they_lie) > 0.95
    assert np.mean(turned) < 0.05


def test_mirror_images_do_not_count_as_turned():
    r, mirrored = np.array([1, 2, -1, -1, 1.1 + 0.1j]), np.array([0, 0, 0, 1, 0], bool)
    assert find_turned(r, mirrored).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(("orientation", "remedy"), [("any", "given"), ("given", "any")])
@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_a_mean_that_resembles_few_is_a_warning(orientation, remedy):
    rng = np.random.default_rng(1)
    walks = [contour(noise(rng, 12, 1).cumsum(), True) for _ in range(20)]
    findings = ca.register_group(walks, orientation=orientation).findings
    assert (
        find_notice(findings, "unlike-mean", remedy=("orientation", remedy)).severity == "warning"
    )


@pytest.mark.parametrize("extremes", [1, 4])
def test_an_extreme_specimen_stays_and_is_pointed_out(extremes):
    rng = np.random.default_rng(2)
    teeth = [tooth(rng.normal(1, 0.08), rng.normal(0, 0.03)) for _ in range(40)]
    teeth += [tooth(2.4 + 0.1 * k) for k in range(extremes)]
    group = ca.register_group(teeth, ends="matched")
    assert group.included.all()
    notice = find_notice(group.findings, "unusual-shapes", range(40, 40 + extremes))
    assert notice.severity == "info"


@pytest.mark.parametrize(("lacking", "is_occlusion"), [(1, True), (5, False)])
@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_a_stretch_that_several_specimens_share_is_a_variant(lacking, is_occlusion):
    outlines = [leaf(seed) for seed in range(24)]
    for z in outlines[:lacking]:
        z[140:240] = np.linspace(z[140], z[239], 100)
    group = ca.register_group([contour(z, True) for z in outlines])
    assert group.occluded.any(axis=1).tolist() == [is_occlusion] * lacking + [False] * (
        24 - lacking
    )


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_a_foreign_contour_without_landmarks_does_not_decide_their_order():
    def marked(z, order):
        marks = dict(zip("abc", as_points(z[order]), strict=True))
        return ca.Contour(as_points(z), True, landmarks=marks)

    leaves = [marked(leaf(seed), [50, 150, 300]) for seed in range(6)]
    odd, foreign = marked(leaf(6), [50, 300, 150]), contour(femur(), True)
    flags = ca.register_group([*leaves, odd, foreign]).flags
    assert kinds_of(flags[6:]) == ["landmark-order", "poor-fit"]
    assert not any(flags[:6])


def test_those_that_follow_in_a_large_group_end_up_as_if_they_had_led(monkeypatch):
    leaves = [contour(leaf(seed), True) for seed in range(96)]
    all_lead = distances(leaves, 96)
    monkeypatch.setattr(settings, "LARGE_GROUP", 64)
    monkeypatch.setattr(settings, "LEADERS", 32)
    change = distances(leaves, 96) - all_lead
    assert 0 < np.sqrt(np.mean(change**2)) < 0.05 * all_lead.std()
