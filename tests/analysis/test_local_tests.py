"""A difference is found where it is, and nowhere else."""

from dataclasses import replace

import numpy as np
import planted
import pytest
from comparable import ANGLES, POINTS, bump, model_of, outlines, variation
from expecting import kinds_of

import contouralign as ca
from contouralign import samples
from contouralign.core.data.specimen import part_slices


@pytest.mark.slow
def test_a_planted_bump_is_found_through_registration():
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    contours = []
    for index, change in enumerate(variation(rng, 40, angles)):
        outline = planted.mean_at(angles) * (
            1 + 0.5 * change + 0.1 * (index % 2) * bump(2.2, angles)
        )
        posed = planted.in_random_pose(rng, np.roll(outline, rng.integers(240)))
        contours.append(ca.Contour(planted.as_points(posed), True, attributes={"bump": index % 2}))
    model = ca.ShapeModel.from_group(ca.register_group(contours, n_points=100))
    result = ca.compare(model, "bump", rng=0)

    plain = ca.Contour(planted.as_points(planted.mean_at(angles)), True)
    on_plain = planted.as_complex(ca.register(plain, result.means[0]).aligned.points)
    away = np.abs(np.angle(on_plain * np.exp(-2.2j)))
    assert result.p_value == 0.001
    assert (result.local_p[away < 0.15] == 0.001).all()
    assert (result.local_p[away > 0.55] > 0.05).all()
    # The bump is radial and lies on a slope, so it moves the outline furthest beside its centre.
    z = planted.mean_at(angles)
    across = np.abs((bump(2.2, angles) * z * np.exp(-1j * np.angle(np.gradient(z)))).imag)
    assert abs(np.angle(on_plain[result.local_effect.argmax()] / z[across.argmax()])) < 0.1
    assert result.accuracy > 0.9


def test_the_alignment_does_not_smear_a_bump_however_many_contours_there_are():
    groups = np.arange(1000) % 2
    changes = variation(np.random.default_rng(1), 1000) + 0.3 * groups[:, None] * bump(1.0)
    result = ca.compare(model_of(changes), groups, permutations=199, rng=0)
    np.testing.assert_array_equal(result.local_p <= 0.05, bump(1.0) > 0.02)
    # Half of the contours lie half the bump's height to either side of the mean.
    assert result.local_effect.max() == pytest.approx(0.15 * bump(1.0).max(), rel=0.1)
    shifts = np.linalg.norm(result.means[1].points - result.means[0].points, axis=1)
    assert np.median(shifts) > 0.015  # which Procrustes alignment alone would have reported


def test_sliding_along_a_smooth_outline_is_no_local_difference():
    rng, groups = np.random.default_rng(2), np.arange(60) % 2
    slid = ANGLES + 0.06 * groups[:, None] * np.sin(3 * ANGLES)
    points = outlines(rng.normal(0, 0.01, (60, POINTS)), slid)
    result = ca.compare(ca.ShapeModel.from_points(points, closed=True), groups, rng=0)
    assert result.local_p.min() > 0.05


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("direction", [1, 1j])
def test_a_lone_landmark_counts_in_any_direction(closed, direction):
    rng, groups = np.random.default_rng(3), np.arange(40) % 2
    corners = np.exp(2j * np.pi * np.arange(9) / 9) + 0.01 * rng.normal(size=(40, 9, 2)) @ [1, 1j]
    corners[:, 0] += 0.1 * direction * groups
    model = ca.ShapeModel.from_points(planted.as_points(corners), closed=closed)
    assert np.flatnonzero(ca.compare(model, groups, rng=0).local_p <= 0.05).tolist() == [0]


def test_a_difference_among_fragments_shows_only_where_they_were_seen():
    rng, groups = np.random.default_rng(4), np.arange(40) % 2
    # Two of the group show that the bumps go together, so a model fills in the second one.
    missing = (np.pi < ANGLES) & ((groups == 1) & (np.arange(40) > 4))[:, None]
    changes = 0.5 * variation(rng, 40) + 0.2 * groups[:, None] * (bump(1.5) + bump(4.7))
    result = ca.compare(model_of(changes, missing), groups, rng=0)
    assert result.p_value == 0.001
    assert result.accuracy > 0.9
    assert (result.local_p[bump(1.5) > 0.5] == 0.001).all()
    assert result.local_p[np.pi < ANGLES].min() > 0.05
    assert result.notes[-1].kind == "classified-on-shared-stretch"


@pytest.fixture(scope="module")
def cells():
    return samples.cell_specimens()


def test_the_means_of_specimens_have_their_parts(cells):
    model = ca.ShapeModel.from_group(ca.register_group(cells))
    result = ca.compare(model, "treatment", rng=0)
    assert list(result.means["treated"].parts) == ["cell", "nucleus"]
    assert result.means["treated"].name == "treated"
    for rows in part_slices(model.mean).values():
        assert result.local_p[rows].min() <= 0.01
    assert ca.compare(model, "batch", covariates="treatment", rng=0).local_p.min() > 0.05


def test_a_part_that_one_group_lacks_is_no_difference(cells):
    mixed = [
        replace(cell, parts={"cell": cell.parts["cell"]}) if index % 4 > 1 else cell
        for index, cell in enumerate(cells)
    ]
    model = ca.ShapeModel.from_group(ca.register_group(mixed))
    result = ca.compare(model, [index % 4 > 1 for index in range(len(cells))], rng=0)
    assert min(result.p_value, result.local_p.min()) > 0.05
    assert (result.local_p[part_slices(model.mean)["nucleus"]] == 1).all()
    assert result.accuracy < 0.7
    assert "untested-stretch" in kinds_of(result.notes)
