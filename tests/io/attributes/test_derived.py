"""Time, and what else a stack says of its contours."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from extracting import contours_from_images

import contouralign as ca
from contouralign.io.attributes.derived import available_attributes, time_unit

FILM = np.zeros((3, 12, 24), np.uint8)
FILM[:, 2:8, 2:8], FILM[:, 2:8, 12:20] = 1, 2


def film(path, ome=False, **metadata):
    tifffile.imwrite(path, FILM, imagej=not ome, ome=ome, metadata={"axes": "TYX", **metadata})
    return contours_from_images(path)


@pytest.mark.parametrize(
    ("options", "step", "unit"),
    [
        ({}, 1, "frames"),
        ({"finterval": 0.1}, 0.1, "s"),
        ({"finterval": 2, "tunit": "min"}, 120, "s"),
        ({"ome": True, "TimeIncrement": 250, "TimeIncrementUnit": "ms"}, 0.25, "s"),
    ],
)
def test_time_and_the_tracked_object(tmp_path, options, step, unit):
    contours = film(tmp_path / "a.tif", **options)
    ca.write_contours(tmp_path / "a.csv", contours)
    for found in contours, ca.read_contours(tmp_path / "a.csv"):
        assert time_unit(found) == unit
        assert available_attributes(found) == [
            {"time": frame * step, "label": label, "object": f"label {label}"}
            for frame in range(3)
            for label in (1, 2)
        ]


def test_the_intervals_of_zarr_and_nifti(tmp_path):
    zarr, nibabel = pytest.importorskip("zarr"), pytest.importorskip("nibabel")
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    group["0"] = FILM
    axes = [{"name": "t", "type": "time", "unit": "minute"}, {"name": "y"}, {"name": "x"}]
    scale = [{"type": "scale", "scale": [0.5, 1, 1]}]
    level = {"path": "0", "coordinateTransformations": scale}
    group.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    image = nibabel.Nifti1Image(FILM.T[:, :, None], np.eye(4))
    image.header.set_xyzt_units("mm", "msec")
    image.header.set_zooms((1, 1, 1, 40))
    image.to_filename(tmp_path / "a.nii")
    for name, last in ("a.zarr", 60), ("a.nii", 0.08):
        assert available_attributes(contours_from_images(tmp_path / name))[-1]["time"] == last


def test_seconds_and_frames_are_never_mixed(tmp_path):
    contours = film(tmp_path / "a.tif", finterval=30) + film(tmp_path / "b.tif")
    assert time_unit(contours) == "frames"
    assert available_attributes(contours)[5] == {
        "time": 2,
        "label": 2,
        "image": "a",
        "object": "a label 2",
    }


def test_objects_that_share_a_label_are_not_tracked(tmp_path):
    contours = [replace(one, label=1) for one in film(tmp_path / "a.tif")]
    assert available_attributes(contours)[2] == {"time": 1}


def test_the_users_own_time_comes_first(tmp_path):
    first, *others = film(tmp_path / "a.tif")
    contours = [replace(first, attributes={"time": "noon"}), *others]
    assert [row.get("time") for row in available_attributes(contours)] == ["noon"] + [None] * 5
    assert time_unit(contours) == ""


def test_an_unnamed_axis_is_time_only_in_a_sequence(tmp_path):
    model = ca.ShapeModel.from_points(np.random.default_rng(0).random((3, 4, 2)))
    model = replace(model, slices=((4,), (5,), (6,)))
    assert available_attributes(model)[1] == {"slice": 5}
    replace(model, orientation="sequence").save(tmp_path / "model.npz")
    assert available_attributes(ca.ShapeModel.load(tmp_path / "model.npz"))[1] == {"time": 5}
