from dataclasses import replace

import numpy as np
import planted
import pytest
from expecting import expect_notice
from planted_cells import known_group, parts_at, specimen

import contouralign as ca
from contouralign.model.batch_fitting import fit_contours

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
TURN = 2 * np.exp(2.2j)
WHOLE = specimen(parts_at([2, -1.5, 1], density=4), TURN, 700, name="new", attributes={"day": 3})
CELL, NUCLEUS, TAIL = WHOLE.parts.values()


@pytest.fixture(scope="module")
def model():
    return ca.ShapeModel.from_group(known_group(30)[0])


def worst_error(fit, truth=WHOLE):
    """Where the cell's radius is 100, and the nucleus lies 24 from its place in the mean."""
    parts = fit.shape.parts.items()
    return max(planted.distances_to(one.points, truth.parts[k]).max() for k, one in parts) / 2


def test_a_specimen_is_reproduced_in_place(model):
    retraced = replace(NUCLEUS, points=np.roll(NUCLEUS.points[::-1], 40, axis=0), label=2)
    fit = model.fit(replace(WHOLE, parts={"tail": TAIL, "nucleus": retraced, "cell": CELL}))
    assert worst_error(fit) < 1
    assert fit.converged
    assert fit.overlap > 0.98
    assert (fit.shape.name, fit.shape.attributes) == ("new", {"day": 3})
    assert [part.label for part in fit.shape.parts.values()] == [None, 2, None]
    np.testing.assert_allclose(fit.pose.apply(fit.shape.points), model.instance(fit.weights).points)


def test_missing_parts_are_predicted_in_the_same_image(model):
    cell = replace(CELL, slice=(4,), label=1, units="mm", landmarks={"own": (0, 0)})
    fit = model.fit(ca.Specimen({"cell": cell}))
    assert worst_error(fit) < 3
    assert np.isnan(fit.matched[60:]).all()
    assert not fit.ambiguous
    tail = fit.shape.parts["tail"]
    assert (tail.slice, tail.units, tail.closed) == ((4,), "mm", False)
    assert (tail.label, tail.landmarks) == (None, {})
    np.testing.assert_allclose(fit.pose.apply(fit.shape.points), model.instance(fit.weights).points)


def test_a_chance_relation_does_not_move_a_missing_part():
    # Eight specimens let some mix of the cell's noise follow the nucleus, which is on its own.
    group, _ = known_group(8, stray=20)
    rng = np.random.default_rng(0)
    noise = [rng.normal(0, 0.5, (110, 2)) / pose.scale for pose in group.poses]
    model = ca.ShapeModel.from_group(replace(group, matched=group.matched + noise))
    offsets = []
    for weights in planted.planted_weights(rng, 20):
        due = specimen(parts_at(weights))
        points = due.points + rng.normal(0, 0.5, (110, 2))
        points[60:90] = np.nan
        instance = model.instance(model.project(points))
        pose = ca.procrustes(due.parts["cell"], instance.parts["cell"])
        offsets.append(np.linalg.norm((pose.apply(instance.points) - due.points)[60:90].mean(0)))
    assert np.sqrt(np.mean(np.square(offsets))) < 16


def test_a_fragment_and_a_hidden_stretch_are_completed(model):
    dented = NUCLEUS.points.copy()
    dented[21:60] = np.linspace(dented[20], dented[60], 39)
    nucleus = replace(NUCLEUS, points=dented, hidden=[dented[[20, 60]]])
    fit = model.fit(ca.Specimen({"cell": CELL.points[20:190], "nucleus": nucleus, "tail": TAIL}))
    assert worst_error(fit) < 2
    assert 0.6 < fit.overlap < 0.85


def test_a_mirror_image_fits_only_when_allowed(model):
    parts = {name: z.conj() for name, z in parts_at([2, -1.5, 1], density=4).items()}
    mirrored = specimen(parts, TURN)
    with expect_notice("bad-fit", remedy=("mirror", True)):
        model.fit(mirrored)
    fit = model.fit(replace(mirrored, parts=dict(list(mirrored.parts.items())[:2])), mirror=True)
    assert fit.pose.mirrored
    assert worst_error(fit, mirrored) < 3


def test_a_prediction_from_a_round_part_is_ambiguous():
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    rng = np.random.default_rng(0)

    def round_cell():
        waves = rng.normal(0, 2, 8) @ np.cos(np.c_[[2, 2, 3, 3, 4, 4, 5, 5]] * angle + np.c_[0:8])
        return specimen(parts_at([0, 0, 0]) | {"cell": (100 + waves) * np.exp(1j * angle)})

    cells = tuple(round_cell() for _ in range(20))
    matched = np.array([cell.points for cell in cells])
    model = ca.ShapeModel.from_group(replace(known_group(20)[0], matched=matched, contours=cells))
    assert model.fit(ca.Specimen({"cell": round_cell().parts["cell"]})).ambiguous


def test_one_odd_part_is_named(model):
    centre = NUCLEUS.points.mean(axis=0)
    swollen = replace(NUCLEUS, points=centre + 2.2 * (NUCLEUS.points - centre))
    with expect_notice("bad-fit", ["nucleus"]) as notices:
        model.fit(replace(WHOLE, parts={**WHOLE.parts, "nucleus": swollen}))
    assert [notice.source for notice in notices] == ["part 'nucleus' of specimen 'new'"]


def test_a_landmark_pins_its_own_part(model):
    nucleus = model.mean.parts["nucleus"]
    nucleus = replace(nucleus, landmarks={"tip": nucleus.points[5]})
    mean = replace(model.mean, parts={**model.mean.parts, "nucleus": nucleus})
    parts = {
        "cell": replace(CELL, landmarks={"tip": CELL.points[100]}),
        "nucleus": replace(NUCLEUS, landmarks={"tip": NUCLEUS.points[22]}),
    }
    fit = replace(model, mean=mean).fit(ca.Specimen(parts))
    np.testing.assert_allclose(fit.matched[65], NUCLEUS.points[22], atol=1e-6)


def test_many_fits_are_as_single_ones(model):
    given = [ca.Specimen({"cell": CELL, "tail": TAIL}), CELL]
    with expect_notice("not-fitted", [1]) as notices:
        fits = fit_contours(model, given, None, None, None, lambda *_: None)
    assert list(fits) == [0]
    (notice,) = notices
    assert notice.source == "contour 1"
    assert "bare contour" in notice  # the error that it passes on
    np.testing.assert_allclose(fits[0].weights, model.fit(given[0]).weights, atol=1e-6)


def test_shapes_that_fail_alike_get_notices_that_differ_only_in_their_subject(model):
    cell = model.mean.parts["cell"]
    cell = replace(cell, landmarks=dict(zip("abcd", cell.points[[0, 10, 20, 30]], strict=True)))
    marked = replace(model, mean=replace(model.mean, parts={**model.mean.parts, "cell": cell}))
    crossed = replace(cell, landmarks=dict(zip("acbd", cell.landmarks.values(), strict=True)))
    failing = [
        ca.Specimen(parts, name)
        for parts in ({"cell": [(0, 0)]}, {"wing": CELL}, {"cell": crossed})
        for name in ("one", "two")
    ]
    with expect_notice("not-fitted") as notices:
        fits = fit_contours(marked, [*failing, marked.mean], None, None, None, lambda *_: None)
    assert list(fits) == [6]
    for index, (notice, shape) in enumerate(zip(notices, failing, strict=True)):
        assert notice.items == (index,)
        assert notice.source.startswith(f"specimen {index} {shape.name!r}")
    messages = [notice.message for notice in notices]
    assert messages[::2] == messages[1::2]
    assert len(set(messages)) == 3
    with pytest.raises(ca.ContourError, match=r"specimen 0 'one'.*too few points"):
        fit_contours(marked, failing, None, None, None, lambda *_: None)


def test_a_specimen_of_one_part_is_as_its_contour():
    contours, _ = planted.outlines(np.random.default_rng(0), 6, closed=False)
    wrapped = [ca.Specimen({"rim": contour}) for contour in contours[:3]] + contours[3:]
    groups = [ca.register_group(shapes, 40) for shapes in (contours, wrapped)]
    plain, named = map(ca.ShapeModel.from_group, groups)
    np.testing.assert_allclose(named.scores, plain.scores, atol=1e-6)
    fit = named.fit(contours[0])
    np.testing.assert_allclose(fit.shape.parts["rim"].points, plain.fit(wrapped[0]).shape.points)
    marks = contours[4].points[[60, 90]]
    np.testing.assert_allclose(*(ca.transfer_landmarks(group, marks, 4) for group in groups))


@pytest.mark.slow
def test_a_real_incisor_is_predicted_from_the_other_seven(real_data):
    with np.load(real_data / "parts" / "incisors.npz") as data:
        names, points = data["part_names"].tolist(), data["points"].reshape(14, 8, 40, 2)
    jaws = [
        {name: ca.Contour(tooth, closed=True) for name, tooth in zip(names, jaw, strict=True)}
        for jaw in points
    ]
    model = ca.ShapeModel.from_group(ca.register_group(map(ca.Specimen, jaws[:11]), 400))
    overlaps = []
    for jaw, name in zip(jaws[11:], names[::3], strict=True):
        missing = jaw.pop(name)
        shapes = (
            model.fit(ca.Specimen(jaw)).shape,
            ca.register(ca.Specimen(jaw), model.mean).aligned,
        )
        overlaps.append([ca.iou(missing, shape.parts[name]) for shape in shapes])
    predicted, average = np.mean(overlaps, axis=0)
    assert predicted > average + 0.1
