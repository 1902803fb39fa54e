"""The extractor on layers that came from files, and on the files themselves."""

import npe2
import numpy as np
import pytest
import tifffile
from expecting import expect_only, find_notice
from extracting import contours_from_images
from outlining.extract.figures import disc, letter_l
from PIL import Image

from contouralign.plugin.layers.slices import stacked_files
from contouralign.plugin.layers.snapshot import ShapesSnapshot
from contouralign.plugin.widgets.extract import ExtractWidget

scans = pytest.importorskip("images.scans")
SPOTS = sum(label * disc(centre=(30, 18 * label), radius=6) for label in (1, 2, 3))


@pytest.fixture
def widget(make, npe2pm):
    for name in ("contouralign", "napari"):
        npe2pm.register(npe2.PluginManifest.from_distribution(name))
    return make(ExtractWidget)


@pytest.fixture
def found(widget, press):
    """Press a button, and give the contours in world coordinates."""

    def pressed(button=None):
        said = press(widget, button or widget.run_button)
        assert said.startswith("Found"), said
        outlines = ShapesSnapshot(widget.output)
        return [outlines.read_in_world(index) for index in range(len(outlines))]

    return pressed


@pytest.fixture
def leaves(tmp_path):
    """Masks of two sizes, of which the small one is cut, in an order that depends on case."""
    (folder := tmp_path / "masks").mkdir()
    masks = {"leaf_15": disc(), "leaf_2": letter_l()[:, :60], "Twig": disc(radius=9)}
    for name, mask in masks.items():
        Image.fromarray(mask * np.uint8(255)).save(folder / f"{name}.png")
    return folder


def assert_as_the_shell(contours, path, **options):
    expected = {c.name: c for c in contours_from_images(path, **options)}
    assert sorted(c.name for c in contours) == sorted(expected)
    for contour in contours:
        other = expected[contour.name]
        assert (contour.closed, contour.units) == (other.closed, other.units)
        assert contour.provenance.image == other.provenance.image
        np.testing.assert_allclose(contour.points, other.points, atol=1e-4)


def test_labels_are_typed_or_taken_from_show_selected(viewer, widget, found, press):
    layer = viewer.add_labels(SPOTS)
    layer.selected_label, layer.show_selected_label = 2, True
    assert widget.options["labels"].native.placeholderText() == "2, as shown"
    assert [contour.label for contour in found()] == [2]
    widget.options["labels"].value = "1, 3"
    assert [contour.label for contour in found()] == [1, 3]
    widget.options["labels"].value = "7"
    assert "1, 2, 3" in press(widget, widget.run_button)
    find_notice(widget.job.notices, "missing-labels", ["7"])
    widget.options["labels"].value, layer.show_selected_label = "", False
    assert len(found()) == 3


@pytest.mark.parametrize("reader", ["napari", "contouralign"])
def test_a_dragged_folder_gives_what_the_shell_gives(viewer, found, leaves, reader):
    viewer.open(leaves, plugin=reader)
    assert_as_the_shell(found(), leaves)


def test_files_keep_their_names_when_stacked_by_hand_and_made_labels(viewer, found, leaves):
    paths = [leaves / "leaf_15.png", leaves / "Twig.png"]
    (image,) = viewer.open(paths, stack=True, plugin="napari")
    viewer.layers.remove(image)
    viewer.add_labels(image.data.astype(int))
    assert [contour.name for contour in found()] == ["leaf_15", "Twig"]


def test_the_dask_graph_still_names_the_files_that_napari_stacked(viewer, widget, leaves):
    """`stacked_files` relies on the names and arguments of tasks, which nothing promises."""
    paths = [leaves / "leaf_15.png", leaves / "Twig.png"]
    (image,) = viewer.open(paths, stack=True, plugin="napari")
    assert stacked_files(image.data) == stacked_files(image.data.astype(int)) == paths
    assert stacked_files(np.asarray(image.data)) == []


def test_from_a_folder_of_images_twice_leaves_one_set(viewer, widget, found, choose, leaves):
    choose(leaves)
    assert_as_the_shell(found(widget.folder_button), leaves)
    widget.options["border"].value = "close"
    contours = found(widget.folder_button)
    assert_as_the_shell(contours, leaves, border="close")
    assert [contour.slice for contour in contours] == [(0,), (1,), (2,)]
    assert_as_the_shell(found(), leaves, border="close")
    assert [layer.name for layer in viewer.layers] == ["masks", "masks contours"]


def test_images_of_different_pixel_sizes_keep_them(viewer, widget, found, choose, tmp_path):
    for name, size in (("a", 0.5), ("b", 2)):
        scans.save(
            tmp_path / f"{name}.dcm", scans.dataset(scans.VOXELS[0], PixelSpacing=[size] * 2)
        )
    choose(tmp_path)
    assert_as_the_shell(found(widget.folder_button), tmp_path)
    find_notice(widget.job.notices, "images-not-shown")


def test_a_file_is_read_as_closed(widget, found, choose, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n0,0\n4,0\n4,3\n")
    choose(tmp_path / "a.csv")
    assert not found(widget.file_button)[0].closed
    widget.options["closed"].value = True
    assert found(widget.file_button)[0].closed


def test_a_tiff_that_napari_opened_keeps_its_axes(viewer, widget, found, tmp_path):
    stack = np.broadcast_to(disc(), (5, 2, 60, 80)).astype(np.uint8)
    metadata = {"axes": "ZCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 4), metadata=metadata)
    viewer.open(tmp_path / "a.tif", plugin="napari")
    widget.options["channel"].value = "1"
    contours = found()
    assert [(c.slice, c.provenance.axes) for c in contours] == [((z, 1), "ZC") for z in range(5)]
    find_notice(widget.job.notices, "layer-lacks-pixel-size", ["a"])


def in_patient(contour):
    origin, *axes = np.array(contour.provenance.patient_plane)
    return origin + contour.points @ axes


@pytest.mark.parametrize("painted_over", [False, True])
def test_a_medical_volume_gives_contours_in_the_patient(viewer, found, tmp_path, painted_over):
    path = scans.write_nifti(tmp_path, *scans.stored("coronal", (2, 0, 1), (1, 0, 1)))
    (layer,) = viewer.open(path, plugin="contouralign")
    if painted_over:
        viewer.add_labels(layer.data.copy(), scale=layer.scale, units=layer.units)
    for contour, expected in zip(found(), contours_from_images(path), strict=True):
        np.testing.assert_allclose(in_patient(contour), in_patient(expected), atol=1e-3)


def test_a_rolled_volume_gives_contours_in_the_patient(viewer, found, tmp_path):
    voxels = np.pad(np.ones((8, 10, 12), dtype=np.uint8), ((2, 5), (3, 4), (6, 2)))
    path = scans.write_nrrd(tmp_path, *scans.stored(voxels=voxels))
    viewer.open(path, plugin="contouralign")
    viewer.dims.order = (1, 0, 2)
    with expect_only("empty-slices"):
        expected = in_patient(contours_from_images(path, plane="coronal")[0])
    traced = in_patient(found()[0])
    for extreme in (np.min, np.max):
        np.testing.assert_allclose(extreme(traced, axis=0), extreme(expected, axis=0), atol=1e-3)


def test_a_shape_drawn_on_a_volume_lies_in_the_patient(viewer, found, tmp_path):
    (layer,) = viewer.open(
        scans.write_nrrd(tmp_path, *scans.stored("sagittal")), plugin="contouralign"
    )
    viewer.add_shapes([[(2, 0, 0), (2, 9, 0), (2, 9, 9)]], shape_type="path", scale=layer.scale)
    np.testing.assert_allclose(in_patient(found()[0])[0], scans.ORIGIN - [4, 0, 0])


def test_every_layer_of_a_segmentation_is_shown_and_traced(viewer, widget, found, choose, tmp_path):
    voxels, steps, origin = scans.stored()
    fields = {"Segment0_Name": "femur", "Segment1_Name": "cyst"}
    steps = np.r_[np.full((1, 3), np.nan), steps]
    path = scans.write_nrrd(
        tmp_path, np.array([voxels] * 2), steps, origin, "hip.seg.nrrd", **fields
    )
    choose(path)
    contours = found(widget.file_button)
    assert_as_the_shell(contours, path)
    assert [contour.slice for contour in contours] == [(z,) for z in range(4)] * 2
    assert [layer.name for layer in viewer.layers] == ["hip: femur", "hip: cyst", "hip contours"]
    widget.source.layer, widget.options["labels"].value = viewer.layers["hip: cyst"], "Cyst"
    assert [contour.attributes["class"] for contour in found()] == ["cyst"] * 4
