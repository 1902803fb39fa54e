"""Specimens of several parts in pairs and groups: one pose, found from all parts together."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from core.shapes import TURN, angles, apply, blob, contour, femur, leaf, noise, retraced, rms
from expecting import expect_notice, find_notice, kinds_of
from planted import as_complex, as_points

import contouralign as ca
from contouralign.core.data.specimen import part_slices
from contouralign.registration.mending import Mend, apply_mends, mend_with_pin, mend_with_runner_up

RING = np.exp(1j * angles(160))
OVAL = 30 * RING.real + 10j * RING.imag
ARC = np.exp(1j * np.linspace(0, 1, 60))


def centred(z, radius):
    return radius * (z - z.mean()) / z.std()


# No part of these but a leaf or a femur shows its own pose. An open part is named so.
SHAPES = {
    "round cell": {"cell": 50 * RING, "nucleus": 12 * RING + 25},
    "concentric": {"cell": 50 * RING, "nucleus": centred(leaf(), 15)},
    "equal ovals": {"a": OVAL, "b": OVAL + 30j, "c": OVAL + 70 + 10j},
    "small far part": {"body": OVAL * 3, "eye": 3 * RING + 60 + 8j},
    "open parts": {"open bone": centred(femur(), 40), "open rim": 60 * ARC + 20},
    "arc in a ring": {"ring": 50 * RING, "open arc": 30 * ARC},
}


def specimen(parts, **details):
    return ca.Specimen({k: contour(z, "open" not in k) for k, z in parts.items()}, **details)


def scattered(rng, parts, mirrored=False, scale=True, deviation=0.1):
    """A noisy specimen in any pose, start and direction, and the move that took it there."""
    r, t = np.exp(scale * rng.normal(0, 0.5) + 1j * rng.uniform(0, TURN)), noise(rng, 1, 200)[0]

    def move(z):
        return r * (np.conj(z) if mirrored else z) + t

    return specimen(
        {
            name: move(retraced(rng, z + noise(rng, len(z), deviation), "open" not in name))
            for name, z in parts.items()
        }
    ), move


def joined(parts):
    return np.concatenate(list(parts.values()))


def error(pose, move, parts):
    return rms(apply(pose, move(joined(parts))) - joined(parts)) / joined(parts).std()


def spread(group, moves, parts):
    """How far apart the poses leave what was one shape, over its size."""
    back = np.array([apply(p, m(joined(parts))) for p, m in zip(group.poses, moves, strict=True)])
    return np.sqrt((np.abs(back - back.mean(axis=0)) ** 2).mean(axis=1)).max() / back[0].std()


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("scale", [True, False])
def test_a_pair_finds_the_pose_that_no_part_shows_alone(kind, scale):
    rng, parts = np.random.default_rng(0), SHAPES[kind]
    for _ in range(4):
        target, move = scattered(rng, parts, scale=scale)
        fit = ca.register(specimen(parts), target, scale=scale)
        assert error(fit.pose, move, parts) < 0.02
        assert fit.overlap > 0.97
        assert fit.residual < 0.03
        assert scale or fit.pose.scale == pytest.approx(1)
        assert np.nanmedian(np.abs(as_complex(fit.matched) - move(joined(parts)))) < (
            0.02 * move(joined(parts)).std()
        )


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.slow
def test_a_group_finds_it_too(kind):
    rng, parts = np.random.default_rng(1), SHAPES[kind]
    shapes, moves = zip(*(scattered(rng, parts) for _ in range(6)), strict=True)
    group = ca.register_group(shapes, n_points=150)
    assert spread(group, moves, parts) < 0.03
    assert group.matched.shape == (6, 150, 2)
    assert [(k, part.closed) for k, part in group.mean.parts.items()] == [
        (name, "open" not in name) for name in parts
    ]
    assert group.residuals.max() < 0.04


def test_a_part_that_moves_keeps_its_own_counterparts_and_shares_the_pose():
    body, lid = centred(blob(), 60), centred(leaf(), 12)
    reference = {"body": body, "lid": lid + 100}
    target = {"body": body, "lid": 1.3 * np.exp(0.6j) * lid + 100 + 30j}
    fit = ca.register(specimen(reference), specimen(target))
    rows = part_slices(specimen(reference))["lid"]
    assert rms(as_complex(fit.matched[rows]) - target["lid"]) < 0.5
    # The body alone would have stayed where it is.
    assert 0.02 < abs(fit.pose.angle) < 0.25
    gaps = apply(fit.pose, as_complex(fit.matched)) - joined(reference)
    assert fit.residual == pytest.approx(rms(gaps) / joined(reference).std(), rel=0.4)
    np.testing.assert_allclose(fit.aligned.points, fit.pose.apply(specimen(target).points))


def test_a_pair_uses_the_parts_that_both_have_and_indexes_all_vertices():
    parts = {**SHAPES["open parts"], "leaf": centred(leaf(), 20) - 80}
    reference = specimen(parts)
    own = {"extra": OVAL, "leaf": parts["leaf"], "open bone": parts["open bone"][100:]}
    target, move = scattered(np.random.default_rng(2), own)
    fit, rows = ca.register(reference, target), part_slices(reference)
    assert error(fit.pose, move, parts) < 0.01
    assert np.isnan(fit.matched[rows["open rim"]]).all()
    assert np.isnan(fit.matched[:90]).all()
    gaps = reference.points[fit.path[:, 0]] - fit.aligned.points[fit.path[:, 1]]
    assert np.abs(gaps).max() < 1.5
    assert len(fit.weights) == len(fit.path)
    find_notice(fit.findings, "unshared-parts", ["extra", "open rim"])


def test_a_symmetric_layout_is_ambiguous_and_has_its_runner_up():
    parts = {"outer": 2 * OVAL, "inner": OVAL}
    fit = ca.register(specimen(parts), specimen(parts))
    assert fit.ambiguous
    assert abs(fit.pose.angle) < 0.01
    assert abs(fit.runner_up().pose.angle) == pytest.approx(np.pi, abs=0.01)
    assert not ca.register(*[specimen(SHAPES["equal ovals"])] * 2).ambiguous


def test_a_layout_shows_the_hand_of_symmetric_parts():
    rng, parts = np.random.default_rng(3), SHAPES["equal ovals"]
    hands = [False, True, False, False, True, False]
    shapes, moves = zip(*(scattered(rng, parts, hand) for hand in hands), strict=True)
    fit = ca.register(specimen(parts), shapes[1], mirror=True)
    assert fit.mirrored
    assert error(fit.pose, moves[1], parts) < 0.01
    assert rms(as_complex(fit.pose.apply(fit.matched)) - joined(parts)) < 1

    group = ca.register_group(shapes, mirror=True)
    assert [pose.mirrored for pose in group.poses] == hands
    assert spread(group, moves, parts) < 0.02
    assert group.residuals.max() < 0.03
    with warnings.catch_warnings(action="ignore", category=ca.ContourWarning):
        find_notice(ca.register_group(shapes).findings, "mirror-images", remedy=("mirror", True))


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_specimen_of_one_part_gives_exactly_what_its_contour_does(method):
    contours = [contour(femur(k, 120)) for k in range(4)]
    shapes = [contours[0], *(ca.Specimen({"bone": one}) for one in contours[1:])]
    plain, group = (ca.register_group(each, method=method) for each in (contours, shapes))
    np.testing.assert_array_equal(group.matched, plain.matched)
    np.testing.assert_array_equal(group.mean.parts["bone"].points, plain.mean.points)
    fits = [ca.register(*each[:2], method) for each in (contours, shapes)]
    np.testing.assert_array_equal(fits[0].matched, fits[1].matched)


@pytest.fixture(scope="module")
def cells():
    """Leaves with a nucleus that wanders. The first lacks it, and the second has nothing else."""
    rng = np.random.default_rng(4)
    leaves = [centred(leaf(k), 60) for k in range(9)]
    upright = (z * np.exp(1j * np.angle(np.vdot(z, leaves[0]))) for z in leaves)
    all_parts = [{"cell": z, "nucleus": OVAL / 2 + noise(rng, 1, 4)} for z in upright]
    all_parts[1]["nucleus"] = all_parts[2]["nucleus"]
    del all_parts[0]["nucleus"], all_parts[1]["cell"]
    return [specimen(parts, name=f"s{k}") for k, parts in enumerate(all_parts)]


@pytest.fixture(scope="module")
def cell_group(cells):
    return ca.register_group(cells)


def test_a_missing_part_is_missing_data(cell_group):
    rows, missing = part_slices(cell_group.mean), np.isnan(cell_group.matched[..., 0])
    assert list(rows) == ["cell", "nucleus"]
    assert cell_group.included.all()
    assert missing[0, rows["nucleus"]].all()
    assert missing[1, rows["cell"]].all()
    assert missing.sum() == len(cell_group.mean)
    assert cell_group.overlaps[0] + cell_group.overlaps[1] == pytest.approx(1)
    find_notice(cell_group.findings[:1], "orientation-shared", items=[])


def test_the_means_points_are_evenly_spaced_over_its_parts(cell_group):
    cell, nucleus = (as_complex(part.points) for part in cell_group.mean.parts.values())
    assert len(cell) == 200
    assert np.abs(np.diff(nucleus)).mean() == pytest.approx(np.abs(np.diff(cell)).mean(), rel=0.1)


def test_neither_the_order_nor_the_executor_matters_and_progress_only_rises(cells, cell_group):
    steps = []
    with ThreadPoolExecutor(1) as pool:
        again = ca.register_group(cells[::-1], executor=pool, progress=lambda *at: steps.append(at))
    np.testing.assert_allclose(again.matched[::-1], cell_group.matched, atol=1e-3)
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1]


def test_a_specimen_whose_parts_were_swapped_is_left_out():
    rng, parts = np.random.default_rng(5), SHAPES["equal ovals"]
    shapes = [scattered(rng, parts)[0] for _ in range(7)]
    shapes[3] = specimen({"a": parts["c"], "b": parts["b"], "c": parts["a"]}, name="mixed")
    with expect_notice("left-out-of-mean", [3]):
        group = ca.register_group(shapes)
    assert np.flatnonzero(~group.included).tolist() == [3]
    assert find_notice(group.flags, "poor-fit", [3]).source == "specimen 3 'mixed'"


def test_an_odd_part_is_pointed_out(cells):
    odd = replace(cells[4], parts={**cells[4].parts, "nucleus": contour(centred(leaf(), 7), True)})
    group = ca.register_group([*cells[2:4], odd, *cells[5:]])
    assert group.ambiguous[2]
    finding = find_notice(group.findings, "unusual-part", [2])
    assert finding.source == "the part 'nucleus'"
    assert "specimen 2 's4'" in finding


def test_a_misspelt_or_unusable_part_is_named(cells):
    typo = ca.Specimen({"cell": cells[2].parts["cell"], "nucleas": cells[2].parts["nucleus"]})
    dot = replace(cells[3], parts={**cells[3].parts, "nucleus": [(0, 0)]})
    stranger = ca.Specimen({"wing": cells[2].parts["cell"]})
    with expect_notice("unused-parts", ["nucleas", "wing"], also=["left-out-of-mean"]):
        group = ca.register_group([typo, dot, stranger, *cells[4:7]])
    assert kinds_of(group.flags[:3]) == ["", "unusable-shape", "no-shared-part"]
    assert [flag.source for flag in group.flags[1:3]] == ["specimen 1 's3'", "specimen 2"]
    assert "'nucleus' that has too few points: 1" in group.flags[1]
    assert np.isnan(group.matched[1:3]).all()


def test_a_specimen_with_many_parts_of_its_own_does_not_start_the_mean(cells):
    loner = specimen(SHAPES["equal ovals"])
    with expect_notice("left-out-of-mean", [0], also=["unused-parts"]):
        group = ca.register_group([loner, *cells[2:4]])
    assert group.included.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: ca.register(s[2], s[3].parts["cell"]), "target is a bare contour"),
        (lambda s: ca.register(s[0], s[1]), "no two specimens have a part of the same name"),
        (lambda s: ca.register(s[2], s[3], "paper"), "one part only"),
        (lambda s: ca.register_group([*s, s[3].parts["cell"]]), "contour 9 is a bare contour"),
        (lambda s: ca.register_group(s[2]), "not a single one"),
        (
            lambda s: ca.register_group(s[2:5], n_points=5),
            "n_points must be at least 6 for 2 parts",
        ),
    ],
)
def test_what_cannot_be_registered_says_why(cells, call, cause):
    with pytest.raises(ca.ContourError, match=cause):
        call(cells)


def test_landmarks_and_hidden_stretches_belong_to_their_part():
    def marked(turn):
        tips = {"outer": 2 * OVAL[0] * turn, "inner": OVAL[40] * turn}
        shape = specimen({"outer": 2 * OVAL, "inner": OVAL})
        parts = {
            k: replace(v, landmarks={"tip": as_points(tips[k])}) for k, v in shape.parts.items()
        }
        return ca.Specimen(parts)

    shapes = [marked(turn) for turn in (1, -1, 1, 1)]
    inner = replace(shapes[2].parts["inner"], hidden=[as_points(OVAL[[90, 120]])])
    shapes[2] = ca.Specimen({**shapes[2].parts, "inner": inner})
    group = ca.register_group(shapes, orientation="any")
    assert np.cos(group.poses[1].angle - group.poses[0].angle) < -0.999
    for name, point in group.mean.landmarks.items():
        vertex = np.abs(group.mean.points - point).sum(axis=1).argmin()
        wanted = [shape.landmarks[name] for shape in shapes]
        np.testing.assert_allclose(group.matched[:, vertex], wanted, atol=0.05)
    hidden = np.flatnonzero(np.isnan(group.matched[2, :, 0]))
    assert 10 < len(hidden) < 30
    assert hidden.min() >= part_slices(group.mean)["inner"].start


def test_a_sequence_follows_a_symmetric_specimen_round():
    turns = np.exp(0.5j * np.arange(10))
    shapes = [specimen({"outer": 2 * OVAL * turn, "inner": OVAL * turn}) for turn in turns]
    group = ca.register_group(shapes, orientation="sequence")
    undone = np.exp(1j * np.array([pose.angle for pose in group.poses])) * turns
    assert np.abs(undone - undone[0]).max() < 0.05


def test_a_row_steps_to_its_runner_up_and_takes_a_pin_on_any_part():
    rng = np.random.default_rng(6)
    parts = {"outer": 2 * OVAL, "inner": OVAL + 3}
    shapes = [scattered(rng, parts)[0] for _ in range(5)]
    group = ca.register_group(shapes)
    vertex = part_slices(group.mean)["inner"].start + 5
    opposite = vertex + len(group.mean.parts["inner"]) // 2
    pin = mend_with_pin(group, 2, group.mean.points[vertex], group.matched[2, opposite])
    for mend in mend_with_runner_up(group, 2), Mend.from_json(pin.to_json()):
        turned = apply_mends(group, {2: mend})
        assert np.cos(turned.poses[2].angle - group.poses[2].angle) < -0.99
    assert np.abs(turned.matched[2, vertex] - group.matched[2, opposite]).max() < 0.5
    with pytest.raises(ca.ContourError, match="join one part to itself"):
        mend_with_pin(group, 2, group.mean.points[vertex], group.matched[2, 0])
