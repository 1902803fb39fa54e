"""Outlines are paired with their images by name and slice."""

import numpy as np
import pytest
import tifffile
from expecting import expect_notice, find_notice
from PIL import Image

import contouralign as ca
from contouralign.core.data.provenance import Provenance
from contouralign.images.image_files import open_images
from contouralign.io.image_pairing import pair_outlines_with_images

BLANK = np.zeros((9, 9), np.uint8)


def save_images(folder, *names):
    for name in names:
        Image.fromarray(BLANK).save(folder / f"{name}.png")
    return open_images(folder)


def outline(name, **details):
    return ca.Contour(np.eye(3, 2), name=name, **details)


def title(stacks, name, **details):
    ((stack, index),) = pair_outlines_with_images(stacks, [outline(name, **details)])
    return stack.title(index)


def test_outlines_find_their_images_by_file_name_own_name_or_slice(tmp_path):
    tifffile.imwrite(tmp_path / "film.tif", np.array([BLANK] * 5))
    stacks = save_images(tmp_path, "img_1", "img_10", "hip", "knee")
    assert title(stacks, "Mask-10") == "img_10"
    assert title(stacks, "hip label 2") == "hip"
    assert title(stacks, "hip", provenance=Provenance(image=r"C:\scans\knee.jpg")) == "knee"
    assert title(stacks, "film_masks slice 3", slice=(3,)) == "film slice 3"
    assert title(open_images(tmp_path / "film.tif"), "0002-0114", slice=(1,)) == "film slice 1"
    assert title(open_images(tmp_path / "hip.png"), "anything") == "hip"
    with pytest.raises(ca.ContourError, match="no outline matches"):
        title(stacks, "film")


def test_names_are_matched_like_those_of_attributes(tmp_path):
    stacks = save_images(tmp_path, "007", "fe\u0301mur", "leaf", "leaf_raw", "leaf_2")
    assert title(stacks, "7") == "007"
    assert title(stacks, "Fémur.PNG") == "fe\u0301mur"
    assert title(stacks, "leaf") == "leaf"
    assert title(stacks, "leaf label 2") == "leaf"


@pytest.mark.parametrize("name", ["leaf 2", "Leaf 2", "Leaf 2_mask"])
def test_a_whole_name_wins_over_its_first_word(tmp_path, name):
    assert title(save_images(tmp_path, "leaf", "leaf_2"), name) == "leaf_2"


def test_an_outline_that_fits_two_images_is_left_out(tmp_path):
    stacks = save_images(tmp_path, "hip", "img_1", "raw_1")
    with expect_notice("unpaired-outlines", [1]):
        assert len(pair_outlines_with_images(stacks, [outline("hip"), outline("mask_1")])) == 1


def test_two_outlines_on_one_image_are_refused(tmp_path):
    with pytest.raises(ca.ContourError) as error:
        pair_outlines_with_images(save_images(tmp_path, "a"), [outline("a 1"), outline("a 2")])
    find_notice([error.value], "several-outlines", remedy=("largest", True))
