"""Saving a study, opening it again, and recovering unsaved work."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import find_notice
from extracting import contours_from_images
from PIL import Image
from plugin.driving import (
    add_outlines,
    blobs,
    docked,
    in_slice,
    masks,
    names,
    table,
    tick,
    warnings_in,
)
from plugin.reopen import EXPLORER, GROUP, describe_window

from contouralign import Contour
from contouralign.cli import main
from contouralign.plugin import file_menu
from contouralign.plugin.qt.docks import open_widget
from contouralign.plugin.widgets.explorer.model_widget import ModelWidget
from contouralign.plugin.widgets.extract import ExtractWidget
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.plugin.workspace import study_images, workspace
from contouralign.plugin.workspace.autosave import find_unsaved_studies
from contouralign.plugin.workspace.workspace import Workspace
from contouralign.study.study import Study
from contouralign.study.study_file import load_study, save_study
from contouralign.study.view_state import ImageSource

pytestmark = pytest.mark.usefixtures("plugins")

TESTS = Path(__file__).parent.parent


def in_a_new_process(*arguments):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(TESTS), *sys.path])}
    command = [sys.executable, "-m", "plugin.reopen", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


@pytest.mark.usefixtures("screen")
@pytest.mark.slow
@pytest.mark.parametrize("data", ["femurs", "small_object.tif"])
def test_from_masks_to_a_model_that_a_new_process_opens_as_it_was(
    window, press, settle, choose, tmp_path, data
):
    (folder := tmp_path / "before").mkdir()
    if data == "femurs":
        window.open_sample("contouralign", data)
    else:
        window.open(shutil.copy(TESTS / "plugin" / data, folder), plugin="napari")
    window.window.show()
    extractor = open_widget(window, "Extract contours")
    press(extractor, extractor.run_button)
    press(extractor, extractor.next_button)
    group = docked(window, GROUP)
    assert press(group, group.run_button).startswith("Registered")
    half = np.array(window.canvas.size) / 2 / window.scene.camera.zoom
    corners = window.layers["mean shape"].extent.world
    assert (np.abs(corners - window.scene.camera.center[1:]) <= half).all()
    assert np.ptp(corners, axis=0).max() > 0.3 * half.min()

    tick(group, group.table.rows[0].name, False)
    group.options["mirror"].value = True
    press(group, group.run_button)
    group.table.horizontalHeader().sectionClicked.emit(2)
    group.table.selectRow(1)
    press(group, group.next_button)
    explorer = docked(window, EXPLORER)
    assert "95 % of the variance" in settle(explorer)
    explorer.sliders[0].value, explorer.local_variance.value = 1.5, True
    choose(folder / "my study")
    assert press(explorer, explorer.study_button).startswith("Saved the study")

    expected = json.loads(json.dumps(describe_window(window)))
    done = in_a_new_process(folder.rename(tmp_path / "after") / "my study.contouralign")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == expected


@pytest.fixture
def group(make):
    return make(GroupWidget)


@pytest.fixture
def again(viewer, group, press, choose, tmp_path):
    """Save the study, do something to the files, and open it in the emptied viewer."""

    def reopened(meanwhile=lambda: None):
        choose(tmp_path / "study.contouralign")
        assert press(group, group.save_button).startswith("Saved")
        viewer.layers.clear()
        meanwhile()
        return press(group, group.open_button)

    return reopened


def test_a_missing_image_costs_only_itself_and_is_not_forgotten(
    viewer, group, press, again, tmp_path
):
    placement = {"scale": (1, 0.5, 0.5), "translate": (0, 7, 7), "units": ("pixel", "mm", "mm")}
    for name in ("lost", "kept", "changed"):
        tifffile.imwrite(tmp_path / f"{name}.tif", masks(blobs()))
        viewer.open(tmp_path / f"{name}.tif", plugin="napari", **placement)
    add_outlines(viewer, blobs(), name="drawn", **placement)
    press(group, group.run_button)
    rows = table(group)

    def spoil():
        (tmp_path / "lost.tif").rename(tmp_path / "elsewhere")
        tifffile.imwrite(tmp_path / "changed.tif", masks(blobs(5)))

    again(spoil)
    assert str(tmp_path / "lost.tif") in find_notice(group.job.notices, "image-missing", ["lost"])
    changed = find_notice(group.job.notices, "image-unreadable", ["changed"])
    assert "changed.tif no longer holds one image of shape (6, 100, 120)" in changed
    assert names(viewer) == ["kept", "drawn", "registered contours", "mean shape"]
    assert (table(group), warnings_in(group)) == (rows, {})
    for layer in viewer.layers[:2]:
        assert (*layer.scale, *layer.translate, str(layer.units[1])) == (
            *(1, 0.5, 0.5, 0, 7, 7),
            "millimeter",
        )
    again(lambda: (tmp_path / "elsewhere").rename(tmp_path / "lost.tif"))
    assert names(viewer)[:2] == ["lost", "kept"]


def test_painted_masks_and_stacks_of_files_come_back(viewer, group, again, tmp_path):
    paths = [tmp_path / f"{index}.png" for index in range(3)]
    for path, mask in zip(paths, masks(blobs(3)), strict=True):
        Image.fromarray(mask).save(path)
    viewer.open(paths[:2], stack=True, plugin="napari", name="two")
    viewer.add_layer(*file_menu.read_images(paths[1:]))
    (painted,) = viewer.open(paths[0], plugin="napari", layer_type="labels")
    painted.paint((5, 5), 9)
    add_outlines(viewer, blobs(3))
    before = [np.array(layer.data) for layer in viewer.layers[:3]]
    again()
    for layer, pixels in zip(viewer.layers, before, strict=False):
        np.testing.assert_array_equal(layer.data, pixels)
    held = [one.pixels is not None for one in load_study(tmp_path / "study.contouralign").images]
    assert held == [True, False, True]


def test_an_image_beyond_the_limit_is_named(viewer, group, press, choose, tmp_path, monkeypatch):
    monkeypatch.setattr(study_images, "MAX_EMBEDDED_BYTES", 1000)
    viewer.add_image(masks(blobs()), name="large")
    add_outlines(viewer, blobs())
    choose(tmp_path / "study.contouralign")
    assert press(group, group.save_button).startswith("Saved")
    find_notice(group.job.notices, "image-not-saved", ["large"])


def test_marks_and_stale_results_come_back(viewer, group, press, again):
    source = add_outlines(viewer, blobs(), name="drawn")
    press(group, group.run_button)
    press(group, group.transfer_controls.mark_button)
    viewer.layers["marks"].add(in_slice(blobs()[2][:2], 2))
    press(group, group.transfer_controls.transfer_button)
    before = {name: viewer.layers[name] for name in ("marks", "landmarks")}
    source.remove([0])
    again()
    for name, layer in before.items():
        np.testing.assert_array_equal(viewer.layers[name].data, layer.data)
        assert viewer.layers[name].features.to_csv() == layer.features.to_csv()
    assert warnings_in(group) == {"contours-deleted": ("shape 0",)}


def test_the_file_menu_saves_the_whole_study(viewer, group, press, tmp_path):
    viewer.add_labels(masks(blobs()), name="masks")
    add_outlines(viewer, blobs())
    press(group, group.run_button)
    for name, selected in (("all", False), ("mean", True)):
        viewer.layers.save(str(tmp_path / f"{name}.contouralign"), selected=selected)
        study = load_study(tmp_path / f"{name}.contouralign")
        assert (len(study.shown.members), [one.name for one in study.images]) == (6, ["masks"])


@pytest.mark.slow
def test_work_is_offered_back_after_a_crash(viewer, make, press, choose, tmp_path, unsaved):
    crashed = in_a_new_process("crash")
    assert crashed.returncode == 9, crashed.stderr
    group = make(GroupWidget)
    assert group.recovery.isVisibleTo(group)
    assert group.recovery.choice.currentText().endswith(": drawn, 6 contours")
    group.recovery.restore_button.click()
    assert [list(row) for row in table(group)] == json.loads(crashed.stdout)
    assert not group.recovery.isVisibleTo(group)
    assert (find_unsaved_studies(), len(list(unsaved.glob("*.contouralign")))) == ([], 1)
    choose(tmp_path / "safe.contouralign")
    press(group, group.save_button)
    Workspace.of(viewer).close()
    assert not list(unsaved.iterdir())


def test_work_on_a_removed_layer_is_offered_back(viewer, make, press):
    layer = add_outlines(viewer, blobs(), name="drawn")
    group = make(GroupWidget)
    press(group, group.run_button)
    tick(group, "shape 3", False)
    rows = table(group)
    viewer.layers.remove(layer)
    group.recovery.refresh()
    group.recovery.restore_button.click()
    assert (table(group), warnings_in(group)) == (rows, {"contours-unticked": ("shape 3",)})


def test_only_work_is_autosaved_and_it_can_be_discarded(viewer, group, press, unsaved):
    viewer.add_labels(masks(blobs()), name="masks")
    extractor = ExtractWidget(viewer)
    press(extractor, extractor.run_button)
    viewer.layers.remove("masks contours")
    assert find_unsaved_studies() == []
    press(extractor, extractor.run_button)
    viewer.layers["masks contours"].features.loc[0, "name"] = "oak"
    viewer.layers.remove("masks contours")
    (leftover,) = find_unsaved_studies()
    assert load_study(leftover.path).contours[0].name == "oak"
    old = shutil.copy(leftover.path, leftover.path.with_stem("0" * 32))
    os.utime(old, (time.time() - 31 * 86_400,) * 2)
    group.recovery.refresh()
    assert group.recovery.choice.count() == 1
    group.recovery.discard_button.click()
    assert not list(unsaved.iterdir())


def test_an_autosave_that_fails_says_so(viewer, make, tmp_path, monkeypatch, qtbot):
    (tmp_path / "file").touch()
    monkeypatch.setattr(workspace, "_POLLING_MS", 50)
    monkeypatch.setenv("CONTOURALIGN_AUTOSAVE", str(tmp_path / "file" / "folder"))
    add_outlines(viewer, blobs())
    group = make(GroupWidget)
    qtbot.waitUntil(lambda: "autosave-failed" in warnings_in(group), timeout=60_000)


@pytest.mark.parametrize("inputs", [["a"], ["a/0.png", "a/1.png", "a/2.png"], ["a", "b"]])
def test_the_shells_images_are_found_even_after_a_save_without_them(
    viewer, group, press, choose, again, tmp_path, inputs
):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        for index, mask in enumerate(255 * masks(blobs(3))):
            Image.fromarray(mask).save(tmp_path / folder / f"{index}.png")
    paths = [tmp_path / name for name in inputs]
    study = Study(images=tuple(ImageSource(name=path.name, path=path) for path in paths))
    study = study.with_contours(one for path in paths for one in contours_from_images(path))
    save_study(tmp_path / "shell.contouralign", study.register())
    (tmp_path / "a").rename(tmp_path / "away")
    choose(tmp_path / "shell.contouralign")
    press(group, group.open_button)
    find_notice(group.job.notices, "image-missing", ["a"])
    again(lambda: (tmp_path / "away").rename(tmp_path / "a"))
    assert warnings_in(group) == {}
    if "b" in inputs:
        assert "several folders" in find_notice(group.job.notices, "image-unreadable", ["a"])
        assert not [layer for layer in viewer.layers if layer.ndim == 3]
    else:
        assert names(viewer)[:2] == ["a", "a contours"]
        assert [vertices[0, 0] for vertices in viewer.layers[1].data] == [0, 1, 2]


def test_the_images_of_subfolders_open_as_one_layer(viewer, tmp_path):
    images = 255 * masks(blobs(4))
    for index, mask in enumerate(images):
        folder = tmp_path / "data" / "ab"[index // 2] / "masks"
        folder.mkdir(parents=True, exist_ok=True)
        Image.fromarray(mask).save(folder / f"{index % 2}.png")
    with pytest.raises(SystemExit, match="0"):
        main(["build", str(tmp_path / "data"), "-o", str(tmp_path / "out"), "--points", "20"])
    viewer.open(tmp_path / "out" / "study.contouralign", plugin=None)
    assert names(viewer)[:2] == ["data", "data contours"]
    assert np.array_equal(np.asarray(viewer.layers[0].data), images)
    assert [vertices[0, 0] for vertices in viewer.layers[1].data] == [0, 1, 2, 3]


def test_a_file_of_version_1_opens_in_the_widgets(viewer, group, make, qtbot):
    viewer.open(TESTS / "study" / "study_v1.contouralign", plugin=None)
    explorer = make(ModelWidget)
    qtbot.waitUntil(lambda: "model shape" in viewer.layers)
    assert [(kind, len(items)) for kind, items in warnings_in(group).items()] == [
        ("contours-edited", 1)
    ]
    assert (group.table.current.name, group.table.current.notes) == ("leaf 3", ["mended"])
    assert {"painted", "marks", "named landmarks", "hidden stretches"} < set(names(viewer))
    assert (explorer.sliders[0].value, explorer.across.value) == (1.5, 2)


@pytest.mark.parametrize("repainted", [True, False])
def test_a_study_remembers_its_masks_and_that_they_were_repainted(
    viewer, make, press, group, again, repainted
):
    layer = viewer.add_labels(masks(blobs()), name="masks")
    extractor = make(ExtractWidget)
    press(extractor, extractor.run_button)
    press(group, group.run_button)
    viewer.layers["masks contours"].name = "mine"
    if repainted:
        layer.paint((2, 5, 5), 1)
    again()
    assert warnings_in(group) == ({"source-changed": ("masks",)} if repainted else {})
    viewer.layers["masks"].paint((3, 5, 5), 1)
    group.workspace.refresh()
    assert warnings_in(group) == {"source-changed": ("masks",)}


def test_a_widget_that_is_open_already_names_a_dropped_studys_missing_image(
    viewer, group, tmp_path
):
    gone = ImageSource(name="scan", path=tmp_path / "scan.tif")
    study = Study(images=(gone,)).with_contours(Contour(one, True) for one in blobs(3))
    save_study(tmp_path / "study.contouralign", study)
    viewer.open(tmp_path / "study.contouralign", plugin="contouralign")
    group.workspace.refresh()
    find_notice(group.job.notices, "image-missing", ["scan"])
    assert "'scan'" in group.job.message.text()
