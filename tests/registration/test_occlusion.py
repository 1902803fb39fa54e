"""Stretches that users hide, and those that a group finds occluded."""

from dataclasses import replace

import numpy as np
import pytest
from core.shapes import Move, apply, blob, contour, femur, leaf, pose_error, retraced
from planted import as_complex, as_points, distances_to

import contouralign as ca
from contouralign import samples
from contouralign.registration.robust.group.occlusion import OcclusionBaseline
from contouralign.registration.robust.group.robust_pose import fit_robust_pose


def covered(z, start, stop, bulge):
    """The outline, with an arc that bulges so many radii in place of one stretch."""
    t, chord = np.linspace(0, 1, stop - start), z[stop - 1] - z[start]
    arc = z[start] + chord * t + 1j * chord / abs(chord) * bulge * z.std() * np.sin(np.pi * t)
    return np.r_[z[:start], arc, z[stop:]]


def with_hidden(z, closed, *ends):
    return replace(contour(z, closed), hidden=as_points(np.reshape(ends, (-1, 2))))


def variance(group):
    model = ca.ShapeModel.from_group(group)
    return model.variances.sum() / as_complex(model.mean.points).var()


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("bulge", [0, 0.5, -0.5])
@pytest.mark.parametrize("swap", [False, True])
def test_a_hidden_stretch_has_no_counterparts_and_no_say(closed, bulge, swap):
    rng = np.random.default_rng(0)
    z, move = leaf() if closed else femur(), Move(rng)
    spoilt = move(covered(z, 140, 240, bulge))
    whole, partial = (
        contour(z, closed),
        with_hidden(retraced(rng, spoilt, closed), closed, spoilt[[140, 239]]),
    )
    fit = ca.register(partial, whole) if swap else ca.register(whole, partial)
    assert pose_error(fit.pose.inverse() if swap else fit.pose, move, z) < 0.005
    assert fit.residual < 0.01
    assert np.isnan(fit.matched[:, 0]).sum() == pytest.approx(98, abs=4)
    if not swap:
        assert np.isnan(fit.matched[143:237]).all()
        assert fit.overlap == pytest.approx(0.75, abs=0.02)
        assert not np.isin(fit.path[:, 0], range(143, 237)).any()


def test_several_stretches_may_be_hidden_and_pass_the_start():
    z = blob()
    spoilt = np.roll(covered(covered(z, 20, 70, 0.3), 200, 260, -0.3), -45)
    fit = ca.register(contour(z, True), with_hidden(spoilt, True, z[[20, 69]], z[[259, 200]]))
    seen = ~np.isnan(fit.matched[:, 0])
    assert not seen[np.r_[23:67, 203:257]].any()
    assert seen[np.r_[:18, 72:198, 262:400]].all()
    np.testing.assert_allclose(as_complex(fit.matched[seen]), z[seen], atol=1)


@pytest.mark.parametrize("ends", ["free", "matched"])
def test_an_end_may_be_hidden(ends):
    z = femur()
    spoilt = covered(z, 0, 60, 0.2)
    fit = ca.register(contour(z), with_hidden(spoilt, False, spoilt[[0, 59]]), ends=ends)
    assert np.isnan(fit.matched[:57]).all()
    np.testing.assert_allclose(as_complex(fit.matched[62:]), z[62:], atol=1)


def test_a_contour_must_not_be_all_hidden():
    z = femur()
    with pytest.raises(ca.ContourError, match="target is over 90% hidden"):
        ca.register(contour(z), with_hidden(z, False, z[[0, 390]]))


@pytest.fixture(scope="module", params=["femur", "leaf"])
def study(request):
    """Sound outlines; the same with every third one occluded; and the ends of those stretches."""
    closed = request.param == "leaf"
    sound = [(leaf if closed else femur)(seed) for seed in range(18)]
    spoilt, ends = list(sound), [[]] * len(sound)
    for k in range(0, len(sound), 3):
        start = 70 + 10 * k
        spoilt[k] = covered(sound[k], start, start + 100, (0.4, -0.4)[k % 2])
        ends[k] = sound[k][[start, start + 99]]
    return [contour(z, closed) for z in sound], spoilt, ends, closed


@pytest.fixture(scope="module")
def sound_group(study):
    return ca.register_group(study[0])


def test_marked_stretches_are_missing_data(study, sound_group):
    _, spoilt, ends, closed = study
    group = ca.register_group(
        [with_hidden(z, closed, pair) for z, pair in zip(spoilt, ends, strict=True)]
    )
    assert group.included.all()
    assert variance(group) == pytest.approx(variance(sound_group), rel=0.25)
    assert group.occluded[::3].mean(axis=1) == pytest.approx(0.25, abs=0.08)
    assert np.isnan(group.matched[::3][group.occluded[::3]]).all()


def test_occlusion_becomes_missing_data_on_request(study, sound_group):
    sound, spoilt, _, closed = study
    group = ca.register_group([contour(z, closed) for z in spoilt], occlusion=True)
    assert group.included.all()
    assert variance(group) == pytest.approx(variance(sound_group), rel=0.3)
    assert (group.overlaps > 0.5 * sound_group.overlaps).all()
    assert np.isnan(group.matched[group.occluded]).all()
    for matched, given in zip(group.matched[::3], sound[::3], strict=True):
        kept = matched[~np.isnan(matched[:, 0])]
        assert np.mean(distances_to(kept, given) < 1) > 0.97


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_by_default_it_is_only_pointed_out(study, sound_group):
    _, spoilt, _, closed = study
    group = ca.register_group([contour(z, closed) for z in spoilt])
    assert np.flatnonzero(group.occluded.any(axis=1)).tolist() == list(range(0, 18, 3))
    assert not np.isnan(group.matched[group.occluded]).any()
    assert variance(group) > 1.3 * variance(sound_group)


def test_sound_outlines_lose_nothing(study, sound_group):
    found = ca.register_group(study[0], occlusion=True)
    np.testing.assert_array_equal(found.matched, sound_group.matched)


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
@pytest.mark.parametrize("count", [3, 10])
def test_local_damage_does_not_tilt_a_pose(count):
    z = blob()
    group = ca.register_group(
        [contour(covered(z, 50, 110, 0.4), True)] + [contour(z, True)] * (count - 1)
    )
    assert np.abs(apply(group.poses[0], z) - apply(group.poses[1], z)).max() < 0.02 * z.std()


def test_the_outline_beside_a_gap_is_not_taken_for_a_straight_piece():
    circles = np.tile(np.exp(2j * np.pi * np.arange(256) / 256), (5, 1))
    broken = circles.copy()
    broken[:, 100:150] = complex(np.nan, np.nan)
    assert OcclusionBaseline.from_probes(circles, True).measure_oddness(broken).max() < 1e-6


def test_a_mask_that_runs_along_its_pixels_is_not_occluded():
    nuclei = ca.extract_contours(samples.cells()[1] == 2)
    assert not ca.register_group(nuclei).occluded.any()


def test_the_robust_pose_never_shrinks_an_unlike_contour_to_a_point():
    along = np.linspace(0, 1, 128)
    arc, hooks = np.exp(1.5j * along), np.exp(1j * np.outer([5, 8, 11], along)) * (0.2 + along)
    r, _ = fit_robust_pose(arc.mean() + 0.5 * hooks, arc, closed=False, scale=True)
    assert (np.abs(r) > 0.5).all()
