"""Tracing specimens of several parts."""

import numpy as np
import pytest
from hurried import hurried
from outlining.tracer.eggs import RING, eggs, without

import contouralign as ca
from contouralign.core.arrays import to_points
from contouralign.outlining.annotation.editing import distance_to
from contouralign.outlining.tracer.curves import NO_PINS, Curve, Outline, PartPoints
from contouralign.outlining.tracer.topology import (
    FREE,
    INSIDE,
    OUTSIDE,
    enforce_nesting,
    learn_nesting,
    score_nesting,
)

IMAGE, TRUTH = eggs(10)


@pytest.fixture(scope="module")
def tracer():
    """Only one example has the ground, and another lacks the yolk that its image shows."""
    images, (whole, *others) = zip(*map(eggs, range(4)), strict=True)
    partial = [without(one, "ground") for one in others]
    with hurried():
        return ca.Tracer.learn(images, [whole, without(partial[0], "yolk"), *partial[1:]])


def errors(found, truth):
    """For each part, the mean distance in the worse of the two directions."""
    pairs = {name: (found.parts[name], part) for name, part in truth.parts.items()}
    return {
        name: max(distance_to(a, b.points).mean(), distance_to(b, a.points).mean())
        for name, (a, b) in pairs.items()
    }


def parts_through(proposal, point):
    return [name for name, one in proposal.contour.parts.items() if point in one.points.tolist()]


def test_nested_touching_and_open_parts_are_proposed_together(tracer):
    assert tracer.parts == ("left", "right", "yolk", "ground")
    for image, truth in map(eggs, (10, 11)):
        proposal = tracer.trace(image)
        assert max(errors(proposal.contour, truth).values()) < 1
        assert [part.closed for part in proposal.contour.parts.values()] == [True] * 3 + [False]
        ground = proposal.contour.parts["ground"]
        np.testing.assert_allclose(sorted(ground.points[[0, -1], 1]), [0, 149], atol=0.5)
        assert ground.provenance.cut_by_border
        assert not proposal.contour.parts["left"].provenance.cut_by_border


def test_a_click_on_one_part_costs_the_others_nothing(tracer):
    before = tracer.trace(IMAGE).part_confidences
    after = tracer.trace(IMAGE, {"left": TRUTH.parts["left"].points[:1] + 4}).part_confidences
    assert all(after[name] >= before[name] for name in ("right", "yolk", "ground"))


def test_the_confidence_is_that_of_the_worst_part(tracer):
    whole, lacking = tracer.trace(IMAGE), tracer.trace(eggs(10, yolk=False)[0])
    others = [one for name, one in lacking.part_confidences.items() if name != "yolk"]
    assert lacking.confidence == lacking.part_confidences["yolk"] < 0.2 < min(others)
    assert whole.confidence > 0.4


@pytest.mark.parametrize(("name", "shift"), [("yolk", 3), ("right", 6), ("ground", 6)])
def test_a_click_moves_its_own_part_and_leaves_the_others(tracer, name, shift):
    points = TRUTH.parts[name].points
    click = (points[30 if name == "ground" else points[:, 0].argmin()] - (shift, 0)).tolist()
    plain, mended = tracer.trace(IMAGE), tracer.trace(IMAGE, [click])
    assert parts_through(mended, click) == [name]
    assert max(errors(mended.contour, without(plain.contour, name)).values()) < 0.4


def test_a_click_can_be_given_to_a_part_that_is_not_the_nearest(tracer):
    points = TRUTH.parts["left"].points
    click, other = (points[points[:, 1].argmin()] + (0, 2)).tolist(), [20.0, 96.0]
    assert parts_through(tracer.trace(IMAGE, [click]), click) == ["left"]
    proposal = tracer.trace(IMAGE, {"yolk": [click], None: [other]})
    assert (parts_through(proposal, click), parts_through(proposal, other)) == (["yolk"], ["right"])


def test_a_start_of_some_parts_chooses_between_two_objects(tracer):
    both = np.vstack([eggs(11)[0], IMAGE])
    for truth, shift in ((eggs(11)[1], 0), (TRUTH, len(IMAGE))):
        moved = {
            name: ca.Contour(one.points + np.array([shift, 0]), one.closed)
            for name, one in truth.parts.items()
        }
        found = tracer.trace(both, start=ca.Specimen({"right": moved["right"]})).contour
        assert max(errors(found, ca.Specimen(moved)).values()) < 1


def test_a_saved_tracer_keeps_its_parts(tracer, tmp_path):
    tracer.save(tmp_path / "eggs.tracer")
    loaded, click = ca.Tracer.load(tmp_path / "eggs.tracer"), [(20, 96)]
    assert repr(loaded).endswith("with the parts 'left', 'right', 'yolk' and 'ground')")
    found, expected = loaded.trace(IMAGE, click), tracer.trace(IMAGE, click)
    np.testing.assert_array_equal(found.contour.points, expected.contour.points)
    assert found.part_confidences == expected.part_confidences


@pytest.mark.slow
def test_a_specimen_of_one_part_is_traced_as_its_contour_is():
    image, specimen = eggs(0)
    with hurried():
        named = ca.Tracer.learn([image], [without(specimen, "left", "yolk", "ground")])
        bare = ca.Tracer.learn([image], [specimen.parts["right"]])
    found, expected = (one.trace(IMAGE, start=TRUTH.parts["right"]) for one in (named, bare))
    np.testing.assert_array_equal(found.contour.parts["right"].points, expected.contour.points)
    assert (bare.parts, expected.part_confidences) == ((), {})


def rings(*circles):
    return Outline(
        {k: Curve.from_points(at + size * RING, True) for k, (at, size) in enumerate(circles)}
    )


def test_parts_keep_to_the_side_of_each_other_that_the_examples_show():
    examples = [rings((0, 30), (19, 11), (60j, 30), (at, 9)) for at in (-30, -60)]
    nesting = learn_nesting(examples, 4)
    assert nesting[1:, 0].tolist() == [INSIDE, OUTSIDE, FREE]
    astray = rings((0, 30), (21, 11), (55j, 30), (-30, 9))
    assert score_nesting(examples[0], nesting).min() > 0.95
    assert (score_nesting(astray, nesting) < 0.9).tolist() == [True, True, True, False]
    trust = np.array([0.9, 0.5, 0.5, 0.5])
    cell, nucleus, neighbour, free = enforce_nesting(
        astray, nesting, trust, NO_PINS
    ).curves.values()
    assert np.abs(nucleus.points).max() < 30.01
    assert np.abs(neighbour.points).min() > 29.9
    np.testing.assert_allclose(np.abs(cell.points), 30, atol=0.1)
    np.testing.assert_array_equal(free.points, astray.curves[3].points)
    pinned = enforce_nesting(
        astray, nesting, trust, PartPoints.from_parts({1: np.array([32 + 0j])})
    ).curves
    assert pinned[1].points[0] == 32
    lost = enforce_nesting(rings((0, 30), (35, 11), (60j, 30), (-30, 9)), nesting, trust, NO_PINS)
    assert lost.curves[1].points[0] == 46


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"through": {"shell": [(3, 4)]}}, "through has the part 'shell', but .* 'left', 'right'"),
        ({"through": {"yolk": [(300, 4)]}}, "not on the image"),
        ({"start": TRUTH.parts["left"]}, "the start names no part"),
    ],
)
def test_hints_for_no_known_part_are_refused(tracer, arguments, message):
    with pytest.raises(ca.ContourError, match=message):
        tracer.trace(IMAGE, **arguments)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (TRUTH.parts["left"], "contour 1 names no part"),
        (
            ca.Specimen({"yolk": to_points(9 + 9j + RING)}, "b"),
            "'yolk' of specimen 1 'b' is too sm",
        ),
        (ca.Specimen(dict.fromkeys(map(str, range(40)), TRUTH.parts["left"])), "have 44 parts"),
    ],
)
def test_bad_specimens_are_refused(second, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.Tracer.learn([IMAGE] * 2, [TRUTH, second])
