import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import find_notice
from hurried import hurried
from PIL import Image

import contouralign as ca
from contouralign import samples
from contouralign.outlining.annotation.editing import distance_to

TRACER = Path(__file__).parent.parent / "outlining" / "tracer" / "femur_v1.tracer"


@pytest.fixture
def femurs(femur_masks):
    return tifffile.imread(femur_masks.with_name("femur_images.tif")), tifffile.imread(femur_masks)


def save_images(folder, **images):
    Path(folder).mkdir(exist_ok=True)
    for name, image in images.items():
        Image.fromarray(image).save(f"{folder}/{name}.png")
    return Path(folder)


def test_learn_and_trace(shell, femurs):
    images, masks = femurs
    save_images("images", a=images[0], b=images[1], c=images[2] * 0, tiny=images[0, :4])
    save_images("masks", b_mask=masks[1], z_mask=masks[2])
    with hurried():
        status, out, err = shell("learn", "images", "masks", "-o", "new/femur.tracer")
    assert (status, out.splitlines()[0]) == (0, "Learned from 1 outlined image, of 4 in images.")
    find_notice(shell.notices, "unpaired-outlines", [1])
    assert "'z_mask'" in err

    status, out, _ = shell("trace", "new/femur.tracer", "images", "-o", "out")
    assert status == 0
    find_notice(shell.notices, "images-skipped", ["tiny"])
    contours = ca.read_contours("out/traced.csv")
    assert [contour.name for contour in contours] == ["a", "b", "c"]
    truth = ca.extract_contours(masks[0])[0].points
    np.testing.assert_allclose(contours[0].points.min(axis=0), truth.min(axis=0), atol=3)
    rows = list(csv.DictReader(Path("out/confidences.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["contour"], row["name"]) for row in rows] == [("2", "c"), ("0", "a"), ("1", "b")]
    assert [line.split()[0] for line in out.splitlines()[2:5]] == ["c", "a", "b"]
    tiles = np.array_split(np.asarray(Image.open("out/contact_sheet.png")), 3, axis=1)
    assert all((tile == (255, 176, 0)).all(axis=2).any() for tile in tiles)
    assert [np.median(tile[20:100, 20:100]) == 0 for tile in tiles] == [True, False, False]


@pytest.mark.slow
def test_labels_are_learned_and_traced_as_parts(shell):
    images, masks = samples.cells()
    save_images("images", **{f"c{at}": images[at] for at in range(4)})
    save_images("masks", c0=masks[0], c1=masks[1], c2=masks[2].clip(0, 1))
    status, _, err = shell("learn", "images", "masks", "-o", "cells.tracer")
    assert (status, "--parts" in err) == (1, True)
    parts = ["--part", "cell=1", "--part", "nucleus=2"]
    with hurried():
        status, out, _ = shell("learn", "images", "masks", "-o", "cells.tracer", *parts)
    assert (status, out.split("examples")[1].split()[:4]) == (0, ["cell", "3", "nucleus", "2"])

    status, out, _ = shell("trace", "cells.tracer", "images/c3.png", "-o", "out")
    (found,), truth = ca.read_contours("out/traced.csv", parts=True), samples.cell_specimens()[3]
    assert (status, found.name, [*found.parts]) == (0, "c3", ["cell", "nucleus"])
    for name, part in truth.parts.items():
        assert distance_to(found.parts[name], part.points).mean() < 1
    (row,) = csv.DictReader(Path("out/confidences.csv").read_text("utf-8-sig").splitlines())
    weakest = min(found.parts, key=lambda name: float(row[f"confidence_{name}"]))
    assert (row["confidence"], out.splitlines()[2].split()[-1]) == (
        row[f"confidence_{weakest}"],
        weakest,
    )
    sheet = np.asarray(Image.open("out/contact_sheet.png"))
    assert all((sheet == one).all(axis=2).any() for one in ((255, 176, 0), (86, 180, 233)))


def test_a_sequence_stays_with_its_object_and_keeps_the_calibration(shell, femurs):
    bone, empty = femurs[0][4], np.full((320, 320), 170, np.uint8)
    noisy = np.random.default_rng(0).normal(bone, 25).clip(0, 255).astype(np.uint8)
    frames = np.array([np.hstack([empty, bone]), np.hstack([bone, noisy])])
    metadata = {"axes": "TYX", "unit": "mm"}
    tifffile.imwrite("film.tif", frames, imagej=True, resolution=(2, 2), metadata=metadata)
    assert shell("trace", TRACER, "film.tif", "-o", "film.csv", "--sequence").status == 0
    first, second = ca.read_contours("film.csv")
    assert (second.slice, second.units, second.pixel_size) == ((1,), "mm", (0.5, 0.5))
    assert min(first.points[:, 1].min(), second.points[:, 1].min()) > 160
    assert Path("film_confidences.csv").exists()
    assert Path("film_contact_sheet.png").exists()


def test_inputs_are_never_overwritten(shell, femurs):
    save_images("images", a=femurs[0][0])
    save_images("masks", a=femurs[1][0])
    shutil.copy(TRACER, "x_confidences.csv")
    for arguments in (
        ["learn", "images", "masks", "-o", "masks/a.png"],
        ["trace", TRACER, "images", "-o", "images"],
        ["trace", TRACER, "images", "-o", "images/outlines.csv"],
        ["trace", "x_confidences.csv", "images", "-o", "x.csv"],
    ):
        status, _, err = shell(*arguments)
        assert (status, "is also the input" in err) == (1, True)
    assert [path.name for path in Path("images").iterdir()] == ["a.png"]


def test_what_would_teach_the_wrong_pixels_is_refused(shell, femurs):
    image, mask = femurs[0][0], femurs[1][0]
    save_images("images", a=image, b=image)
    tifffile.imwrite("two.tif", np.array([image, image]), imagej=True, metadata={"axes": "CYX"})
    for images, masks, message in (
        ("images", save_images("half", a=mask[::2, ::2]), "drawn on an image of another size"),
        ("images", save_images("other", x=mask, y=mask), "no outline matches one image"),
        ("images", save_images("twice", a=np.hstack([mask, mask])[:, ::2]), "'a' has 2 outlines"),
        ("two.tif", "half", "--channel"),
    ):
        status, _, err = shell("learn", images, masks, "-o", "x.tracer")
        assert (status, message in err) == (1, True), err
