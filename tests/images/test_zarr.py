import numpy as np
import pytest
import tifffile
from expecting import expect_only
from extracting import contours_from_images
from outlining.extract.figures import letter_l

import contouralign as ca

zarr = pytest.importorskip("zarr")
pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")

STACK = np.array([np.roll(letter_l(), shift, axis=1) for shift in range(5)], dtype=np.uint8)
AXES = [
    {"name": "t", "type": "time"},
    {"name": "c", "type": "channel"},
    *({"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"),
]


def scaled(*scale):
    return {"coordinateTransformations": [{"type": "scale", "scale": scale}]}


def annotate(group, **metadata):
    group.attrs.update({"ome": metadata} if group.metadata.zarr_format == 3 else metadata)


def add_image(group, levels=("0", "1"), **more):
    for step, level in enumerate(levels, 1):
        group[level] = STACK[None, None, :, ::step, ::step]
    datasets = [{"path": x, **scaled(1, 1, 2, n / 4, n / 8)} for n, x in enumerate(levels, 1)]
    pyramid = {"axes": AXES, "datasets": datasets, **scaled(1, 1, 1, 2, 2)}
    annotate(group, multiscales=[pyramid], **more)


@pytest.fixture(params=[2, 3])
def root(request, tmp_path):
    return zarr.open_group(tmp_path / "a.ome.zarr", mode="w", zarr_format=request.param)


def summary(contours):
    return [(c.name, c.slice, c.provenance.axes, c.units, c.points.tolist()) for c in contours]


@pytest.mark.parametrize("layout", ["plain", "nested", "bioformats2raw", "plate"])
def test_ome_zarr_is_read_as_the_same_ome_tiff(tmp_path, root, layout):
    if layout == "bioformats2raw":
        annotate(root, **{"bioformats2raw.layout": 3})
        root.create_group("OME")
        root = root.create_group("0")
    elif layout == "plate":
        annotate(root, plate={"wells": [{"path": "A/1"}]})
        annotate(root.create_group("A/1"), well={"images": [{"path": "0"}]})
        root = root.create_group("A/1/0")
    add_image(root, ("scale0/image", "scale1/image") if layout == "nested" else ("0", "1"))
    sizes = {"axes": "ZYX", "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata=sizes)
    found = contours_from_images(tmp_path / "a.ome.zarr")
    assert summary(found) == summary(contours_from_images(tmp_path / "a.ome.tif"))
    assert found[0].pixel_size == (0.5, 0.25)


def test_several_series(tmp_path, root):
    annotate(root, **{"bioformats2raw.layout": 3})
    for name in "01":
        add_image(root.create_group(name))
    last = contours_from_images(tmp_path / "a.ome.zarr")[-1]
    assert (last.slice, last.provenance.axes) == ((1, 4), "RZ")


def test_a_level_by_itself_has_its_own_scale(tmp_path, root):
    add_image(root)
    assert contours_from_images(tmp_path / "a.ome.zarr" / "1")[0].pixel_size == (1, 0.5)


def test_an_image_points_to_its_labels(tmp_path, root):
    add_image(root)
    annotate(root.create_group("labels"), labels=["cells"])
    add_image(root.create_group("labels/cells"), **{"image-label": {}})
    with expect_only("zarr-has-labels", ["cells"]):
        contours_from_images(tmp_path / "a.ome.zarr")
    assert len(contours_from_images(tmp_path / "a.ome.zarr" / "labels")) == 5


@pytest.mark.parametrize(
    ("shape", "chunks", "limit"),
    [((10**9, 9, 9), (1, 9, 9), "1,000,000"), ((10**4,) * 3, (10**4,) * 3, "4,000,000,000")],
)
def test_declared_sizes_are_refused_at_once(tmp_path, shape, chunks, limit):
    zarr.create_array(tmp_path / "a.zarr", shape=shape, chunks=chunks, dtype="u1")
    with pytest.raises(ca.ContourError, match=f"the limit is {limit}"):
        contours_from_images(tmp_path / "a.zarr")
