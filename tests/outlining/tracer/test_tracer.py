import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from expecting import expect_notice
from hurried import hurried
from scipy import ndimage

import contouralign as ca
from contouralign.core.arrays import to_complex
from contouralign.core.geometry.polyline import project_points
from contouralign.outlining.tracer.examples import sample_visible_points
from contouralign.outlining.tracer.topology import find_first_crossing
from contouralign.samples.leaf import leaves


def gaps(points, contour):
    marks = to_complex(points)
    return np.abs(project_points(marks, to_complex(contour.points), contour.closed).points - marks)


def error(proposal, points, closed=False):
    """The mean distance, in the worse of the two directions."""
    truth, found = ca.Contour(points, closed), proposal.contour
    return max(gaps(truth.points, found).mean(), gaps(found.points, truth).mean())


def crosses(contour):
    return find_first_crossing(to_complex(contour.points), contour.closed)[0] >= 0


@pytest.mark.slow
def test_three_femurs_give_the_others_from_border_to_border(tracer, femurs):
    for image, truth in zip(femurs[0][3:], femurs[1][3:], strict=True):
        proposal = tracer.trace(image)
        assert error(proposal, truth.points) < 1
        assert gaps(truth.points, proposal.contour).max() < 4
        assert not proposal.contour.closed
        assert proposal.contour.provenance.cut_by_border
        np.testing.assert_allclose(proposal.contour.points[[0, -1], 0], 319, atol=0.5)
        assert 0.7 < proposal.confidence <= 1


@pytest.mark.slow
def test_one_calibrated_example_is_useful_and_learning_repeats(femurs, tmp_path):
    images, contours = femurs
    size, calls = (0.5, 0.25), []
    in_mm = replace(contours[0], points=contours[0].points * size, pixel_size=size, units="mm")
    with hurried():
        first = ca.Tracer.learn(images[:1], [in_mm], lambda *call: calls.append(call))
        second = ca.Tracer.learn(images[:1], contours[:1])
    proposal = first.trace(images[5])
    assert error(proposal, contours[5].points) < 1.5
    np.testing.assert_array_equal(second.trace(images[5]).contour.points, proposal.contour.points)
    assert calls == [(done, len(calls) - 1) for done in range(len(calls))]
    assert repr(first) == "Tracer(1 grey example)"


def test_progress_cancels(femurs):
    def cancel(done, total):
        if done == 1:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        ca.Tracer.learn(femurs[0][:2], femurs[1][:2], cancel)


@pytest.mark.slow
def test_leaves_at_any_angle_that_differ_from_their_ground_only_in_colour():
    masks, rng = leaves(7)[1], np.random.default_rng(0)
    masks = [np.pad(mask, ((0, 9 * k), (5 * k, 0))) for k, mask in enumerate(masks)]
    colours = np.array([(30_000, 15_000, 15_000), (15_000, 30_000, 15_000)])
    images = [rng.normal(colours[mask], 2000).astype(np.uint16) for mask in masks]
    contours = [ca.extract_contours(mask)[0] for mask in masks]
    with hurried():
        tracer = ca.Tracer.learn(images[:5], contours[:5])
    for turns in (0, 2):
        proposal = tracer.trace(np.rot90(images[6], turns))
        truth = ca.extract_contours(np.rot90(masks[6], turns))[0]
        assert proposal.contour.closed
        assert error(proposal, truth.points, closed=True) < 1.5
    with expect_notice("grey-image"):
        assert tracer.trace(images[6][:60, :60, 0]).confidence < 0.2


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(">u2") * 16 + 9000,
        lambda image: np.where(np.eye(320), np.nan, image * 1e-30),
        lambda image: np.dstack([image, image, image, np.full_like(image, 255)]),
    ],
    ids=["16-bit", "tiny floats with NaN", "RGBA"],
)
@pytest.mark.slow
def test_the_type_of_pixel_does_not_matter(tracer, femurs, convert):
    assert error(tracer.trace(convert(femurs[0][4])), femurs[1][4].points) < 1


def test_the_object_is_found_far_from_its_usual_place_in_a_larger_image(tracer, femurs):
    image = np.pad(femurs[0][4], ((200, 0), (500, 0)), mode="edge")
    assert error(tracer.trace(image), femurs[1][4].points + np.array([200, 500])) < 1


def test_an_image_with_finer_pixels(tracer, femurs):
    image = np.kron(femurs[0][4], np.ones((3, 3), np.uint8))
    assert error(tracer.trace(image), femurs[1][4].points * 3 + 1) < 3


def test_a_start_or_a_click_chooses_between_two_objects(tracer, femurs):
    images, contours = femurs
    both = np.hstack([images[4], images[5]])
    for truth in (contours[4].points, contours[5].points + np.array([0, 320])):
        before = ca.Contour(truth[::-9] + np.array([-8, 10]))
        assert error(tracer.trace(both, start=before), truth) < 1
        assert error(tracer.trace(both, through=truth[[200, 400]]), truth) < 1


def test_it_follows_a_bump_that_no_example_has(tracer, femurs):
    image, truth = femurs[0][4], femurs[1][4].points
    centre = truth[np.where(np.abs(truth[:, 0] - 250) < 2, truth[:, 1], 0).argmax()]
    pixels = np.moveaxis(np.indices(image.shape), 0, -1).astype(float)
    pixels[..., 1] -= 9 * np.exp(-np.sum((pixels - centre) ** 2, axis=2) / (2 * 14**2))
    bumped = ndimage.map_coordinates(image, np.moveaxis(pixels, -1, 0), order=1)
    tip = centre + np.array([0, 7.7])  # which the warp takes from `centre`
    assert gaps([tip], tracer.trace(image).contour) > 6
    assert gaps([tip], tracer.trace(bumped).contour) < 2


def test_the_model_bridges_a_stretch_without_an_edge(tracer, femurs):
    image, truth = femurs[0][4].astype(float), femurs[1][4].points
    centre = truth[truth[:, 1].argmin()]  # on the round head
    distances = np.hypot(*(np.indices(image.shape) - centre[:, None, None]))
    fog = np.clip((30 - distances) / 8, 0, 1)
    proposal = tracer.trace(image * (1 - fog) + fog * image[distances < 30].mean())
    hidden = truth[np.hypot(*(truth - centre).T) < 30]
    assert gaps(hidden, proposal.contour).max() < 5  # a straight bridge is off by 12
    assert proposal.confidence < tracer.trace(image).confidence


def test_a_click_is_met_and_moves_only_its_neighbourhood(tracer, femurs):
    image, truth = femurs[0][4], femurs[1][4].points
    click = truth[truth[:, 1].argmin()] - (0, 8)
    plain, mended = tracer.trace(image).contour, tracer.trace(image, [click]).contour
    assert (mended.points == click).all(axis=1).sum() == 1
    moves, distances = gaps(mended.points, plain), np.hypot(*(mended.points - click).T)
    assert moves[distances < 5].min() > 3  # no spike
    assert moves[distances > 60].max() < 1.5


def test_a_far_click_moves_a_stretch_about_as_wide_as_it_is_far(tracer, femurs):
    image, truth = femurs[0][4], femurs[1][4].points
    shaft = truth[np.where(np.abs(truth[:, 0] - 250) < 2, truth[:, 1], 0).argmax()]
    plain = tracer.trace(image).contour
    mended = tracer.trace(image, [shaft + np.array([0, 30])]).contour
    moves = gaps(mended.points, plain)
    upper_half = to_complex(mended.points[moves > moves.max() / 2])
    assert np.abs(upper_half[:, None] - upper_half).max() > 0.7 * moves.max()


def test_any_clicks_are_met_without_a_crossing(tracer, femurs):
    rng = np.random.default_rng(0)
    for count in (1, 3, 12):
        clicks = rng.uniform(0, 319, (count, 2))
        clicks = np.vstack([clicks, clicks[:1], clicks[:1] + 0.1])
        contour = tracer.trace(femurs[0][4], clicks).contour
        assert gaps(clicks, contour).max() < 1e-9
        assert not crosses(contour)


def test_images_without_the_object_get_a_low_confidence(tracer):
    noise = np.random.default_rng(0).normal(size=(200, 300))
    clouds = ndimage.gaussian_filter(noise, 8)
    for image in (np.zeros((8, 8)), np.full((90, 90), np.nan), noise, clouds, leaves(1)[0][0]):
        proposal = tracer.trace(image)
        assert 0 <= proposal.confidence < 0.2
        assert not crosses(proposal.contour)
        assert (
            np.abs(proposal.contour.points + 0.5 - np.divide(image.shape, 2))
            <= np.divide(image.shape, 2)
        ).all()


def test_results_repeat_whatever_came_before(tracer, femurs, tmp_path):
    image, clicks = femurs[0][6].copy(), femurs[1][6].points[[100, 300]] + 2
    tracer.save(tmp_path / "femur.tracer")
    tracer.trace(image, clicks[:1])
    expected = tracer.trace(image, clicks)
    others = [ca.Tracer.load(tmp_path / "femur.tracer"), pickle.loads(pickle.dumps(tracer))]
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(lambda other: other.trace(image, clicks[::-1]), others):
            np.testing.assert_array_equal(found.contour.points, expected.contour.points)
            assert found.confidence == expected.confidence
    image[:] = femurs[0][7]  # the same array, with other pixels
    assert error(tracer.trace(image), femurs[1][7].points) < 1
    assert copy.copy(tracer)._last_search is None


def test_a_hidden_stretch_teaches_no_edge():
    square = [(0, 0), (0, 100), (100, 100), (100, 0)]
    points = sample_visible_points(ca.Contour(square, closed=True, hidden=[[(0, 20), (0, 80)]]))[""]
    top = points.imag[points.real == 0]
    assert top.min() < 20 < 80 < top.max()
    assert not ((top > 21) & (top < 79)).any()


IMAGE, WEDGE = np.zeros((40, 50)), ca.Contour([(5, 5), (5, 30), (30, 30)], closed=True, name="w")


@pytest.mark.parametrize(
    ("images", "contours", "message"),
    [
        ([], [], "one or more images"),
        ([IMAGE] * 2, [WEDGE], "not 2 images and 1 contours"),
        (IMAGE, WEDGE, "also for a single example"),
        ([np.zeros((3, 40, 50))], [WEDGE], r"image 0 must have shape .* not \(3, 40, 50\)"),
        (["femur.png"], [WEDGE], "image 0 must be an array of real numbers"),
        ([IMAGE[:4]], [WEDGE], "each side needs at least 8"),
        ([IMAGE[:10, :10]], [WEDGE], "contour 0 'w' lies mostly outside"),
        ([IMAGE], [replace(WEDGE, units="mm")], "is in mm but has no pixel size"),
        ([IMAGE], [WEDGE.points / 50], "too small"),
        ([IMAGE], [WEDGE.points[:2]], "too few points"),
    ],
)
def test_bad_examples_are_refused(images, contours, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.Tracer.learn(images, contours)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"through": (3, 4)}, r"through must have shape \(N, 2\)"),
        ({"through": [(3, np.nan)]}, "NaN"),
        ({"through": [(45, 3)]}, r"\(45, 3\), which is not on the image of 40 rows"),
        ({"start": WEDGE.points + 100}, "the start lies mostly outside"),
    ],
)
def test_bad_hints_are_refused(tracer, arguments, message):
    with pytest.raises(ca.ContourError, match=message):
        tracer.trace(IMAGE, **arguments)
