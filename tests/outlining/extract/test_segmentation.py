import numpy as np
import pytest
from outlining.extract.figures import disc, letter_l, mean_error, radii
from scipy import ndimage

import contouralign as ca


def painted(mask, colour, ground):
    return np.where(mask[..., None], colour, ground).astype(np.uint8)


MASKS = {
    "0 and 255": lambda m: m * np.uint8(255),
    "16-bit": lambda m: m * np.uint16(65535),
    "1 and 2": lambda m: m + 1,
    "signed": lambda m: np.where(m, 100, -100).astype(np.int8),
    "float": lambda m: m * 0.7,
    "NaN ground": lambda m: np.where(m, 1.0, np.nan),
    "nested lists": lambda m: m.tolist(),
    "dark": lambda m: ~m * np.uint8(255),
    "dark boolean": lambda m: ~m,
    "grey as RGB": lambda m: painted(m, (255, 255, 255), (0, 0, 0)),
    "blue on white": lambda m: painted(m, (0, 0, 255), (255, 255, 255)),
    "black on yellow": lambda m: painted(m, (0, 0, 0), (255, 255, 0)),
    "red on equally bright green": lambda m: painted(m, (255, 0, 0), (0, 76, 0)),
    "float RGB": lambda m: painted(m, (255, 0, 0), (0, 0, 0)) / 255,
    "opaque RGBA": lambda m: painted(m, (255, 255, 255, 255), (0, 0, 0, 255)),
    "alpha only": lambda m: painted(m, (0, 0, 0, 255), (0, 0, 0, 0)),
    "translucent overlay": lambda m: painted(m, (255, 0, 0, 90), (255, 255, 255, 0)),
}


@pytest.mark.parametrize("kind", ["auto", "mask"])
@pytest.mark.parametrize("mask", [letter_l(), disc(centre=(55, 40))], ids=["whole", "cut"])
@pytest.mark.parametrize("encode", MASKS.values(), ids=MASKS)
def test_every_way_to_store_a_mask_gives_the_same_outline(encode, mask, kind):
    (contour,) = ca.extract_contours(encode(mask), kind=kind)
    assert np.allclose(contour.points, ca.extract_contours(mask)[0].points, atol=1e-4)


@pytest.mark.parametrize("dark", [False, True])
def test_otsu_finds_the_edge_of_a_blurred_noisy_object(dark):
    soft = 1 / (1 + np.exp(radii((60, 80), (28.3, 45.6)) - 18))
    noise = np.random.default_rng(0).normal(0, 3, soft.shape)
    (contour,) = ca.extract_contours((50 + 150 * abs(dark - soft) + noise).astype(np.uint8))
    assert np.abs(np.hypot(*(contour.points - (28.3, 45.6)).T) - 18).mean() < 0.15
    assert contour.label is None


@pytest.mark.parametrize("sigma", [0.6, 3, 25])
def test_a_blurred_mask_without_noise_is_not_taken_for_labels(sigma):
    grey = ndimage.gaussian_filter(disc((300, 300), (150, 150), 80) * 60.0, sigma).astype(np.uint8)
    assert len(ca.extract_contours(grey)) == 1


def test_dark_overrides_the_guess():
    mask = ~disc(centre=(0, 0), radius=20)
    (corner,) = ca.extract_contours(mask, border="close")
    (rest,) = ca.extract_contours(mask, border="close", dark=False)
    assert corner.points.max() < 20
    assert rest.points.max() == 79.5


def test_unknown_grey_values_are_ground():
    grey = ndimage.gaussian_filter(disc() * 1.0, 1)
    grey[:, 55:], grey[0, 0] = np.nan, np.inf
    (contour,) = ca.extract_contours(grey)
    assert contour.points[:, 1].max() == 54.5


@pytest.mark.parametrize("ground", [(0, 0, 0, 255), (255, 255, 255, 255), (9, 9, 9, 0)])
def test_touching_colours_are_separate_objects(ground):
    image = painted(letter_l(), (255, 0, 0, 255), ground)
    image[27:35, 20:70] = (0, 200, 0, 255)
    stem, foot = ca.extract_contours(image)
    assert (stem.points[:, 1].max(), foot.points[:, 1].min()) == (19.5, 19.5)


@pytest.mark.parametrize("ground", [-1, 255])
def test_labels_on_a_ground_that_is_not_zero(ground):
    labels = np.full((30, 40), ground)
    labels[5:15, 5:15], labels[5:15, 15:25] = 1, 2
    assert [contour.label for contour in ca.extract_contours(labels)] == [1, 2]
    assert len(ca.extract_contours(np.where(labels == 1, 0, labels))) == 2


def test_labels_stored_as_floats():
    labels = letter_l() * 3.0 + disc((40, 90), (12, 60), 8) * 5.0
    assert [contour.label for contour in ca.extract_contours(labels)] == [3, 5]
    with pytest.raises(
        ca.ContourError, match="cells: the values of a label image must be whole numbers"
    ):
        ca.extract_contours(labels / 2, kind="labels", name="cells")


def test_a_level_on_a_colour_image_is_a_brightness():
    cone = (200 - 3 * radii((60, 80), (28, 45))).astype(np.uint8)
    (grey,) = ca.extract_contours(cone, level=150.5)
    (colour,) = ca.extract_contours(np.dstack([cone] * 3), level=150.5)
    assert mean_error(colour, grey) < 0.05
