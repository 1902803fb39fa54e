from dataclasses import replace

import numpy as np
import pytest
from expecting import find_notice, kinds_of
from extracting import contours_from_images
from study.examples import outline, specimens

from contouralign import Contour
from contouralign.study.mixtures import find_mixtures


def field(labels, radius_of, images=6):
    return [
        Contour(outline(radius=radius_of(label)), True, slice=(image,), label=label)
        for image in range(images)
        for label in labels
    ]


@pytest.mark.parametrize("radii", [(30, 30), (30, 3)], ids=["twins", "cell and nucleus"])
def test_pooled_structures_get_one_warning_that_says_what_to_do(radii):
    (notice,) = find_mixtures(field([1, 2], lambda label: radii[label - 1]))
    for remedy in ("labels", None), ("by_label", True), ("parts", "label"):
        find_notice([notice], "pooled-labels", ["1", "2"], remedy)


def test_many_labels_are_structures_only_if_they_tell_sizes_apart():
    rng = np.random.default_rng(0)
    assert find_mixtures(field(range(1, 21), lambda _: rng.uniform(20, 40))) == []
    (notice,) = find_mixtures(field(range(1, 21), lambda k: 20 + k + rng.uniform(0, 2)))
    find_notice([notice], "pooled-labels", list(map(str, range(1, 21))))


def test_one_label_or_one_image_of_numbered_objects_is_no_mixture():
    assert find_mixtures(field([3], lambda _: 30)) == []
    assert find_mixtures(field([1, 2, 3], lambda _: 30, images=1)) == []


def test_specks_are_judged_within_their_own_image():
    leaves = specimens(4)
    specks = [replace(leaf, points=leaf.points / 12) for leaf in leaves]
    (notice,) = find_mixtures([Contour([(0, 0)]), *leaves, *specks, *specks])
    for remedy in ("largest", True), ("min_size", None):
        find_notice([notice], "specks", range(5, 13), remedy)
    assert find_mixtures([*leaves, specks[0]]) == []
    assert find_mixtures([leaves[0], *[specks[0]] * 9]) == []
    assert find_mixtures([*leaves[:2], *specks[2:]]) == []


@pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")
def test_specks_beside_real_leaves(real_data):
    folder = real_data / "images" / "vine_leaves" / "images"
    assert kinds_of(find_mixtures(contours_from_images(folder)))[-1] == "specks"
    assert find_mixtures(contours_from_images(folder, largest=True)) == []
