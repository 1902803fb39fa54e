import copy

import numpy as np
import pytest
from extracting import contours_from_images
from outlining.extract.figures import disc, letter_l
from PIL import Image

import contouralign as ca
from contouralign.plugin.layers.frames import Frame

scans = pytest.importorskip("images.scans")


@pytest.fixture
def opened(viewer, npe2pm):
    npe2pm.register("contouralign")
    return lambda path, **options: viewer.open(path, plugin="contouralign", **options)


@pytest.mark.parametrize("write", ["write_nifti", "write_nrrd", "write_enhanced", "write_series"])
def test_a_medical_mask_opens_upright_in_millimetres_and_can_be_painted(opened, tmp_path, write):
    path = getattr(scans, write)(tmp_path, *scans.stored(order=(0, 2, 1), flips=(1, 1, 0)))
    (layer,) = opened(path)
    assert np.array_equal(layer.data, scans.VOXELS)
    assert (layer.name, list(layer.scale)) == ("scan", list(scans.SPACING))
    assert {str(unit) for unit in layer.units} == {"millimeter"}
    layer.paint((0, 1, 1), 7)
    assert layer.data[0, 1, 1] == 7
    assert not [word for word in scans.SECRETS if word in repr(copy.deepcopy(layer.metadata))]


def test_a_grey_run_opens_as_an_image(opened, tmp_path):
    frames = np.random.default_rng(0).integers(100, 3000, (5, 20, 30), dtype=np.uint16)
    (layer,) = opened(scans.save(tmp_path / "a.dcm", scans.dataset(frames, FrameTime=66)))
    assert np.array_equal(np.asarray(layer.data), frames)
    assert 100 <= layer.contrast_limits[0] < layer.contrast_limits[1] < 3000


def test_the_files_of_a_series_open_as_a_stack(opened, tmp_path):
    folder = scans.write_series(tmp_path, *scans.stored())
    files = [file.rename(folder / f"{n}.dcm") for n, file in enumerate(sorted(folder.iterdir()))]
    (layer,) = opened(files, stack=True)
    assert np.array_equal(layer.data, scans.VOXELS)


def test_a_folder_of_images_of_different_sizes_is_one_layer(opened, tmp_path):
    Image.fromarray(disc()).save(tmp_path / "a.png")
    Image.fromarray(letter_l()).save(tmp_path / "b.png")
    (layer,) = opened(tmp_path)
    assert layer.data.shape == (2, 60, 90)
    assert np.array_equal(np.asarray(layer.data[1, :40]), letter_l())


def test_a_folder_of_contours_is_one_layer(opened, tmp_path):
    for name in "ab":
        ca.write_contours(tmp_path / f"{name}.pts", ca.extract_contours(disc()))
    assert list(opened(tmp_path)[0].features["name"]) == ["a", "b"]


@pytest.mark.parametrize("order", [1, -1], ids=["image first", "mask first"])
def test_a_cropped_mask_lies_on_its_image_and_stays_in_its_place(
    opened, viewer, tmp_path, monkeypatch, order
):
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    voxels, steps, origin = scans.stored()
    grey = np.random.default_rng(0).integers(100, 3000, voxels.shape, dtype=np.uint16)
    corner = np.array([1, 2, 3])
    paths = [
        scans.write_nrrd(tmp_path, grey, steps, origin, "ct.nrrd"),
        scans.write_nrrd(tmp_path, voxels[1:, 2:, 3:], steps, origin + corner @ steps, "mask.nrrd"),
    ]
    image, mask = [opened(path)[0] for path in paths[::order]][::order]
    assert np.allclose(image.world_to_data(mask.data_to_world((0, 0, 0))), corner)

    traced = contours_from_images(paths[1])[0]
    frame = Frame.of(mask)
    shown = frame.to_world(frame.scale_only().to_data(traced))
    for contour in shown, frame.scale_only().to_world(frame.to_data(shown)):
        assert np.allclose(in_patient(contour), in_patient(traced))


def in_patient(contour):
    origin, *directions = np.array(contour.provenance.patient_plane)
    return origin + contour.points @ directions
