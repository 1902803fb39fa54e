"""`build` and the study's file."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import planted
import pytest
import tifffile
from expecting import find_notice, kinds_of
from skimage.draw import polygon2mask

import contouralign as ca
from contouralign.registration.mending import mend_with_runner_up
from contouralign.study.study_file import load_study, save_study

STUDY = Path("out/study.contouralign")


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr("contouralign.output.export.training_set.render_report", lambda *_: "")


@pytest.fixture
def two_structures(shell):
    """Five slices, each with a blob as label 1 and a smaller L as label 3."""
    stack = np.zeros((5, 150, 220), np.uint8)
    angle = np.linspace(0, 2 * np.pi, 200)
    for index, weights in enumerate(planted.planted_weights(np.random.default_rng(0), 5)):
        blob = planted.as_points(planted.shape_at(angle, weights)) / 2.2 + 75
        stack[index][polygon2mask(stack.shape[1:], blob)] = 1
        stack[index, 20 : 90 + 4 * index, 160:175] = stack[index, 20:35, 160:200] = 3
    Path("data").mkdir()
    tifffile.imwrite("data/two.tif", stack, photometric="minisblack")
    return Path("data/two.tif")


def untick_first(path):
    study = load_study(path)
    save_study(path, study.with_ticks([study.contour_entries[0].id], False))


def test_the_study_holds_the_results_and_finds_its_image_after_a_move(shell, two_structures):
    assert shell("build", two_structures, "-o", "out", "--label", 1).status == 0
    Path("moved").mkdir()
    for folder in "data", "out":
        shutil.move(folder, "moved")
    study = load_study("moved" / STUDY)
    assert [image.path.resolve() for image in study.images] == [
        ("moved" / two_structures).resolve()
    ]
    model = ca.ShapeModel.load("moved/out/model.npz")
    np.testing.assert_array_equal(study.results[0].model.scores, model.scores)


def test_each_label_gets_a_folder_in_the_place_of_the_pooled_files(shell, two_structures):
    assert "--by-label" in shell("build", two_structures, "-o", "out").err
    find_notice(shell.notices, "pooled-labels", remedy=("by_label", True))
    status, out, _ = shell("build", two_structures, "-o", "out", "--by-label")
    assert (status, "Label 3:" in out) == (0, True)
    assert "pooled-labels" not in kinds_of(shell.notices)
    found = sorted(path.name for path in Path("out").glob("[!.]*"))
    assert found == ["label_1", "label_3", STUDY.name]
    blob, ell = (ca.ShapeModel.load(f"out/label_{label}/model.npz") for label in (1, 3))
    assert (len(blob.names), len(ell.names)) == (5, 5)
    assert np.ptp(ell.mean.points, axis=0).prod() < np.ptp(blob.mean.points, axis=0).prod() / 2
    assert str(Path("out/label_1")) in shell("fit", "out", two_structures).err
    assert "a model for each label" in shell("fit", STUDY, two_structures).err


def test_a_study_keeps_its_ticks_marks_and_options(shell, blobs):
    shell("build", blobs, "-o", "out", "--points", 30, "--mirror", "--no-scale")
    study = load_study(STUDY)
    contours = study.contours
    contours[1] = replace(contours[1], hidden=[contours[1].points[[10, 30]]], attributes={"a": 1})
    save_study(STUDY, study.with_contours(contours, range(8)))
    untick_first(STUDY)

    status, out, _ = shell("build", STUDY, "-o", "again", "--scale")
    assert (status, "1 contour that the study has unticked" in out) == (0, True)
    model = ca.ShapeModel.load("again/model.npz")
    assert (len(model.mean), model.mirror, model.scale) == (30, True, True)
    assert (model.names[0], model.attributes[0]) == ("blob 1", {"a": 1})
    assert not model.observed[0].all()
    assert [one.ticked for one in load_study("again" / Path(STUDY.name)).contour_entries[:2]] == [
        0,
        1,
    ]


def test_a_study_keeps_its_mends(shell, blobs):
    shell("build", blobs, "-o", "out", "--points", 60)
    study = load_study(STUDY)
    mended = study.apply_mend(study.contour_entries[2].id, mend_with_runner_up)
    save_study(STUDY, mended)
    assert shell("build", STUDY, "-o", "again").status == 0
    again = load_study("again" / Path(STUDY.name))
    first, chosen, kept = (one.results[0].group.poses[2].angle for one in (study, mended, again))
    assert np.cos(chosen - first) < 0.9
    assert np.cos(kept - chosen) > 0.99


def test_more_input_joins_a_study_and_other_commands_read_its_ticked_contours(shell, blobs):
    shell("build", blobs, "-o", "out", "--points", 30)
    untick_first(STUDY)
    assert shell("build", STUDY, blobs, "-o", "more").status == 0
    assert len(ca.ShapeModel.load("more/model.npz").names) == 15
    assert "Wrote 7 contours" in shell("convert", STUDY, "-o", "ticked.csv").out
    assert shell("fit", STUDY, blobs).status == 1
    find_notice(shell.notices, "out-of-date")
    assert "blob 7" in shell("fit", "more" / Path(STUDY.name), blobs).out


def test_building_again_keeps_a_study_only_if_it_was_edited(shell, blobs):
    build = "build", blobs, "-o", "out", "--points", 30
    shell(*build)
    shell(*build)
    assert "edited-study-kept" not in kinds_of(shell.notices)
    untick_first(STUDY)
    edited = STUDY.read_bytes()
    shell(*build)
    find_notice(shell.notices, "edited-study-kept", [str(STUDY.with_stem("study-edited-1"))])
    shell(*build)
    assert [path.read_bytes() for path in Path("out").glob("study-*")] == [edited]
    assert load_study(STUDY).contour_entries[0].ticked


@pytest.mark.parametrize(
    "command",
    [
        "build out/registered.csv -o out",
        "build out/study.contouralign -o out",
        "build out/registered.csv -o link",
        "build blobs.csv -o out --landmarks out/scores.csv",
        "fit out out/fitted.csv -o out",
        "fit out/fitted_poses.csv blobs.csv -o out",
        "register out/aligned.csv out/mean.csv -o out",
        "convert out/mean.csv blobs.csv -o link/mean.csv",
    ],
)
def test_no_command_overwrites_its_input(shell, blobs, command):
    shutil.copy(blobs, "blobs.csv")
    shell("build", blobs, "-o", "out", "--points", 30)
    if "link" in command:
        try:
            Path("link").symlink_to("out", target_is_directory=True)
        except OSError:
            pytest.skip("on Windows, not everyone may make symbolic links")
    for name in "fitted", "aligned":
        shutil.copy("out/mean.csv", f"out/{name}.csv")
    shutil.copy("out/model.npz", "out/fitted_poses.csv")
    y, x = ca.read_contours(blobs)[0].points[0]
    Path("out/scores.csv").write_text(f"name,landmark,x,y\nblob 0,tip,{x},{y}\n")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    status, _, err = shell(*command.split())
    assert (status, "is also the input" in err) == (1, True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
