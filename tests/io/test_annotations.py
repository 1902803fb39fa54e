"""LabelMe and COCO."""

import base64
import io
import json

import numpy as np
import pytest
from expecting import collect_notices, expect_notice, kinds_of
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from contouralign import Contour, ContourError, read_contours, write_contours
from contouralign.core.data.provenance import Provenance
from contouralign.io.registry import is_annotation_file
from contouralign.io.support.classes import unify_class_labels

SQUARE = np.array([(10, 10), (30, 10), (30, 30), (10, 30)])
BLOCK = [(1.5, 2.5), (5.5, 6.5)]  # the corners of rows 2 to 5 and columns 3 to 6


def shape(label, points, kind="polygon", **fields):
    return {"label": label, "points": np.array(points).tolist(), "shape_type": kind, **fields}


def labelme(*shapes):
    return json.dumps(
        {"shapes": shapes, "imagePath": "..\\a.jpg", "imageHeight": 90, "imageWidth": 99}
    )


def coco(*annotations):
    images = [{"id": 7, "file_name": "a.jpg", "height": 8, "width": 10}]
    categories = [{"id": 4, "name": "leaf", "keypoints": ["tip", "base"]}]
    listed = [{"image_id": 7, "category_id": 4} | one for one in annotations]
    return json.dumps({"images": images, "categories": categories, "annotations": listed})


def box(contour):
    return [contour.points.min(axis=0), contour.points.max(axis=0)]


def test_every_kind_of_labelme_shape(read):
    png = io.BytesIO()
    Image.new("L", (4, 4), 1).save(png, "PNG")
    text = labelme(
        shape("a", SQUARE[::2], "rectangle", flags={"torn": True}, group_id=3),
        shape("b", [(20, 20), (26, 28)], "circle"),
        shape("c", SQUARE, "linestrip"),
        shape("d", [(3, 2), (6, 5)], "mask", mask=base64.b64encode(png.getvalue()).decode()),
        shape("e", SQUARE[:2], "line"),
    )
    with expect_notice("left-out", ["1 straight line"]):
        rectangle, circle, strip, mask = read("a.json", text)
    assert_array_equal(rectangle.points, SQUARE[:, ::-1] - 0.5)
    assert rectangle.attributes == {"class": "a", "torn": True, "group_id": 3}
    assert_allclose(np.linalg.norm(circle.points - 19.5, axis=1), 10)
    assert (strip.closed, mask.closed) == (False, True)
    assert_allclose(box(mask), BLOCK)


def test_labelme_points_go_to_their_group_or_the_nearest_outline(read):
    text = labelme(
        shape("leaf", SQUARE, group_id=1),
        shape("leaf", SQUARE + 40),
        shape("tip", [(71, 50)], "point"),
        shape("tip", [(60, 60)], "point", group_id=1),
        shape("dust", [(900, 900)], "point"),
    )
    with collect_notices() as notices:
        first, second = read("a.json", text)
    assert (first.landmarks, second.landmarks) == ({"tip": (59.5, 59.5)}, {"tip": (49.5, 70.5)})
    assert kinds_of(notices) == ["nearest-outline", "left-out"]
    assert notices[1].items == ("1 point away from every outline",)


def test_a_class_has_one_label_in_all_files(read, tmp_path):
    files = [
        read("a.json", labelme(shape("stem", SQUARE))),
        read("b.json", labelme(shape("leaf", SQUARE), shape("stem", SQUARE))),
    ]
    assert [c.label for c in read_contours(tmp_path)] == [2, 1, 2]
    assert [c.label for file in unify_class_labels(files) for c in file] == [2, 1, 2]


def test_a_class_changed_in_labelme_wins_over_the_note(read, tmp_path):
    write_contours(tmp_path / "a.json", Contour(SQUARE, True, label=5), "labelme")
    edited = (tmp_path / "a.json").read_text().replace('"label": "5"', '"label": "stem"')
    (contour,) = read("b.json", edited)
    assert (contour.label, contour.attributes) == (1, {"class": "stem"})


def test_labelme_gets_a_file_for_each_image(tmp_path):
    images = ["x/a.jpg", "b.jpg", "x/a.jpg"]
    contours = [Contour(SQUARE, True, provenance=Provenance(image=image)) for image in images]
    write_contours(tmp_path / "out", contours, "labelme")
    document = json.loads((tmp_path / "out" / "a.json").read_text())
    assert (document["imagePath"], len(document["shapes"])) == ("x/a.jpg", 2)
    with expect_notice("several-images"):
        write_contours(tmp_path / "all.json", contours, "labelme")


# The second is what pycocotools packs the first into.
@pytest.mark.parametrize("counts", [[26, 4, 4, 4, 4, 4, 4, 4, 26], "j04400000f0"])
def test_run_lengths_are_traced(read, counts):
    (contour,) = read("a.json", coco({"segmentation": {"size": [8, 10], "counts": counts}}))
    assert_allclose(box(contour), BLOCK)


def test_coco_goes_back_as_it_came(read, tmp_path):
    pieces = [SQUARE.ravel().tolist(), (SQUARE + 40).ravel().tolist()]
    keypoints = [0, 0, 0, 12, 11, 2]
    text = coco(
        {"segmentation": pieces, "keypoints": keypoints}, {"iscrowd": 1}, {"bbox": [1, 1, 2, 2]}
    )
    with expect_notice(
        "left-out", ["1 crowd", "1 annotation without an outline"], also=["split-objects"]
    ) as notices:
        contours = read("a.json", text)
    assert kinds_of(notices) == ["split-objects", "left-out"]
    assert [(c.label, c.landmarks) for c in contours] == [(4, {"base": (10.5, 11.5)})] * 2
    write_contours(tmp_path / "b.coco.json", contours)
    document = json.loads((tmp_path / "b.coco.json").read_text())
    (annotation,) = document["annotations"]
    assert (annotation["segmentation"], annotation["category_id"]) == (pieces, 4)
    assert (annotation["area"], annotation["bbox"]) == (800, [10, 10, 60, 60])
    assert annotation["keypoints"] == keypoints[3:]
    assert document["images"] == [{"id": 1, "file_name": "a.jpg", "height": 8, "width": 10}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (labelme(shape("a", SQUARE[:3], "circle")), "shape 1: a circle has 2 points, not 3"),
        (labelme(shape("a", SQUARE[:2], "mask", mask="AAAA")), "its mask is not a PNG"),
        (coco({"segmentation": [[1, 2, 3]]}), "annotation 1: expected a list with 2 numbers"),
        (coco({"segmentation": [[1, 2]], "image_id": 8}), "its image 8 is not among"),
        (coco({"segmentation": {"size": [8, 10], "counts": [3]}}), "do not add up to 8 by 10"),
        (coco({"segmentation": {"size": [8, 10], "counts": "o" * 99}}), "run lengths are damaged"),
        (coco({"segmentation": {"size": [10**6] * 2, "counts": [10**12]}}), "limit is 268,435,456"),
    ],
    ids=range(7),
)
def test_damage(read, text, message):
    with pytest.raises(ContourError, match=message):
        read("a.json", text)


def test_only_outlines_count_as_annotations_beside_images(tmp_path):
    texts = {
        "a.json": labelme(),
        "b.json": coco(),
        "c_cp_outlines.txt": "",
        "d.json": "{}",
        "e.xlsx": "",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert [is_annotation_file(tmp_path / name) for name in texts] == [True] * 3 + [False] * 2
