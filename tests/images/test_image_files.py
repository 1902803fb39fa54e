import warnings

import numpy as np
import pytest
import tifffile
from expecting import collect_notices, expect_only, kinds_of
from extracting import contours_from_images
from outlining.extract.figures import disc, distances, letter_l, mean_error
from PIL import Image

import contouralign as ca
from contouralign.core.notices import as_notice
from contouralign.images.image_files import is_image_file

MASK = letter_l() * np.uint8(255)
STACK = np.array([np.roll(MASK, shift, axis=1) for shift in range(6)])
(OUTLINE,) = ca.extract_contours(MASK)


def assert_is_stack(contours, count=6):
    assert len(contours) == count
    for shift, contour in enumerate(contours):
        assert np.allclose(contour.points, OUTLINE.points + np.array([0, shift]))


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize(
    ("mode", "file_name"),
    [
        *[(mode, "a.png") for mode in ("1", "L", "LA", "P", "RGB", "RGBA", "I;16")],
        *[(mode, "a.TIF") for mode in ("1", "L", "LA", "P", "RGB", "RGBA", "I;16", "F")],
        *[("L", name) for name in ("a.bmp", "a.gif", "a.pgm")],
    ],
)
def test_masks_in_every_mode(tmp_path, mode, file_name, dark):
    Image.fromarray(255 - MASK if dark else MASK).convert(mode).save(tmp_path / file_name)
    (contour,) = contours_from_images(tmp_path / file_name)
    assert np.array_equal(contour.points, OUTLINE.points)
    assert (contour.name, contour.slice, contour.units) == ("a", (), "")


@pytest.mark.parametrize("quality", [20, 75, 100])
@pytest.mark.parametrize("kind", ["auto", "mask"])
@pytest.mark.parametrize(
    ("colour", "ground"), [([255] * 3, [0] * 3), ([0] * 3, [255] * 3), ([255, 0, 0], [0] * 3)]
)
def test_jpeg_ringing_makes_no_objects(tmp_path, quality, kind, colour, ground):
    for mask in (disc(), letter_l()):
        pixels = np.where(mask[..., None], colour, ground).astype(np.uint8)
        Image.fromarray(pixels).save(tmp_path / "a.jpg", quality=quality)
        (contour,) = contours_from_images(tmp_path / "a.jpg", kind=kind)
        assert mean_error(contour, ca.extract_contours(mask)[0]) < 0.4


def test_a_palette_keeps_its_labels(tmp_path):
    image = Image.fromarray((letter_l() * 3 + disc((40, 90), (12, 60), 8) * 9).astype(np.uint8))
    image.putpalette(np.random.default_rng(0).bytes(768))
    image.save(tmp_path / "a.png")
    assert [contour.label for contour in contours_from_images(tmp_path / "a.png")] == [3, 9]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "zlib"},
        {"metadata": None},
        {"imagej": True},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"ome": True},
        {"bigtiff": True, "tile": (16, 16)},
        {"volumetric": True, "tile": (2, 16, 16)},
    ],
    ids=str,
)
@pytest.mark.filterwarnings(
    "ignore::contouralign.ContourWarning"
)  # what tifffile makes of an unnamed axis
def test_tiff_stacks_in_every_layout(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", STACK.astype(np.uint16), **options)
    contours = contours_from_images(tmp_path / "a.tif")
    assert_is_stack(contours)
    assert (contours[4].name, contours[4].slice) == ("a slice 4", (4,))


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("L", "tiff_lzw"), ("RGB", "tiff_lzw"), ("L", "packbits"), ("1", "group4")],
)
def test_compressed_tiff_stacks(tmp_path, mode, compression):
    first, *rest = (Image.fromarray(mask).convert(mode) for mask in STACK)
    first.save(tmp_path / "a.tif", compression=compression, save_all=True, append_images=rest)
    assert_is_stack(contours_from_images(tmp_path / "a.tif"))


def test_three_slices_are_not_taken_for_colours_nor_colours_for_slices(tmp_path):
    planar = {"photometric": "rgb", "planarconfig": "separate"}
    tifffile.imwrite(tmp_path / "stack.tif", STACK[:3], **planar)
    assert_is_stack(contours_from_images(tmp_path / "stack.tif"), 3)
    tifffile.imwrite(tmp_path / "red.tif", [MASK, 0 * MASK, 0 * MASK], metadata=None, **planar)
    assert_is_stack(contours_from_images(tmp_path / "red.tif"), 1)


def test_axes_of_length_one(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[:, None, :, :, None], photometric="minisblack")
    assert_is_stack(contours_from_images(tmp_path / "a.tif"))


def test_pages_of_different_sizes(tmp_path):
    for mask in (MASK, disc() * np.uint8(255)):
        tifffile.imwrite(tmp_path / "a.tif", mask, append=True)
    assert [contour.slice for contour in contours_from_images(tmp_path / "a.tif")] == [(0,), (1,)]


def imagej(**metadata):
    return {"imagej": True, "resolution": (4, 2), "metadata": metadata}


def ome(**sizes):
    return {"ome": True, "metadata": {f"PhysicalSize{key}": size for key, size in sizes.items()}}


@pytest.mark.parametrize(
    ("options", "pixel_size", "units"),
    [
        (imagej(unit="mm"), (0.5, 0.25), "mm"),
        (imagej(unit="micron"), (0.5, 0.25), "µm"),
        (imagej(unit="\\u00B5m"), (0.5, 0.25), "µm"),
        (imagej(unit="um", yunit="mm"), (500, 0.25), "µm"),
        (imagej(unit="pixel"), None, ""),
        (imagej(), None, ""),
        (ome(X=0.25, Y=0.5), (0.5, 0.25), "µm"),
        (ome(X=250, XUnit="nm", Y=0.5), (500, 250), "nm"),
        (ome(X=2, XUnit="mm"), (2, 2), "mm"),
        (ome(), None, ""),
        ({"resolution": (300, 300), "resolutionunit": "inch"}, None, ""),
    ],
)
def test_pixel_size_from_metadata(tmp_path, options, pixel_size, units):
    tifffile.imwrite(tmp_path / "a.ome.tif", MASK, **{"ome": False, **options})
    (contour,) = contours_from_images(tmp_path / "a.ome.tif")
    assert (contour.name, contour.units) == ("a", units)
    assert contour.pixel_size == pytest.approx(pixel_size)
    assert np.allclose(contour.points, OUTLINE.points * (pixel_size or 1))
    (overridden,) = contours_from_images(tmp_path / "a.ome.tif", pixel_size=3, units="cm")
    assert np.array_equal(overridden.points, OUTLINE.points * 3)


def test_zarr_arrays_and_pyramids(tmp_path):
    zarr = pytest.importorskip("zarr")
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    group["fine"], group["coarse"] = STACK, STACK[:, ::2, ::2]
    assert is_image_file(tmp_path / "a.zarr")
    assert not is_image_file(tmp_path)
    assert_is_stack(contours_from_images(tmp_path / "a.zarr" / "fine"))
    with pytest.raises(ca.ContourError, match="holds 2 arrays"):
        contours_from_images(tmp_path / "a.zarr")
    group.attrs["multiscales"] = [{"datasets": [{"path": "fine"}, {"path": "coarse"}]}]
    assert_is_stack(contours_from_images(tmp_path / "a.zarr"))


def test_a_folder_as_people_keep_it(tmp_path):
    Image.fromarray(MASK).save(tmp_path / "Leaf10.PNG")
    Image.fromarray(~disc()).save(tmp_path / "leaf2.png")
    Image.fromarray(MASK).save(tmp_path / "leaf2.bmp")
    Image.fromarray(0 * MASK).save(tmp_path / "blank.png")
    for stray in ("notes.txt", "Thumbs.db", "._leaf2.png", "broken.png"):
        (tmp_path / stray).write_text("no image")
    (tmp_path / "old").mkdir()
    with collect_notices() as notices:
        contours = contours_from_images(tmp_path)
    assert [contour.name for contour in contours] == ["leaf2.bmp", "leaf2.png", "Leaf10"]
    assert kinds_of(notices) == ["not-images", "skipped-image", "empty-slices"]
    strays, damaged, empty = notices
    assert strays.items == ("notes.txt", "old/")
    assert damaged.source == str(tmp_path / "broken.png")
    assert empty.items == ("blank",)


def test_a_folder_of_mixed_units_warns(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", MASK, **imagej(unit="mm"))
    tifffile.imwrite(tmp_path / "b.tif", MASK)
    with expect_only("mixed-image-units", ["mm", "pixels"]):
        contours_from_images(tmp_path)


def test_what_cannot_be_read_is_named(tmp_path):
    with pytest.raises(ca.ContourError, match=r"gone\.png: .*(No such|cannot find the) file"):
        contours_from_images(tmp_path / "gone.png")
    (tmp_path / "masks").mkdir()
    with pytest.raises(ca.ContourError, match="holds no image, only 'masks/'"):
        contours_from_images(tmp_path)
    (tmp_path / "masks" / "a.tif").touch()
    with pytest.raises(ca.ContourError, match=r"a\.tif: the image cannot be read"):
        contours_from_images(tmp_path / "masks")


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {}, {"metadata": None}])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_that_was_cut_short_is_not_read_in_silence(tmp_path, options, compression):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, compression=compression, **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with (
        warnings.catch_warnings(action="error", category=ca.ContourWarning),
        pytest.raises((ca.ContourError, ca.ContourWarning)) as caught,
    ):
        contours_from_images(path)
    notice = as_notice(caught.value)
    assert notice.kind in ("unreadable-image", "damaged-tiff")
    assert notice.source == str(path)


@pytest.mark.parametrize("file_name", ["a.tif", "a.png", "a.jpg"])
def test_damaged_files_give_only_our_error(tmp_path, file_name):
    path = tmp_path / file_name
    Image.fromarray(MASK).save(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[rng.integers(min(len(whole), 200))] = rng.integers(256)
        path.write_bytes(damaged)
        with warnings.catch_warnings(action="ignore"):
            try:
                contours_from_images(path)
            except ca.ContourError:
                refused += 1
    assert refused


def test_real_leaf_masks(real_data):
    contours = contours_from_images(real_data / "images" / "vine_leaves" / "masks")
    assert [contour.name for contour in contours] == [f"leaf_{i:02}" for i in range(19)]
    assert [contour.closed for contour in contours] == [True] * 18 + [False]


def test_real_leaf_photographs_agree_with_their_masks(real_data):
    folder = real_data / "images" / "vine_leaves"
    photographs = contours_from_images(folder / "images", largest=True, border="close")
    for found, traced in zip(photographs, contours_from_images(folder / "masks"), strict=True):
        assert np.median(distances(found, traced)) < 1


def test_real_femur_silhouettes(real_data):
    contours = contours_from_images(real_data / "images" / "femur_silhouettes")
    assert [contour.closed for contour in contours] == [True] * 24


def test_files_with_the_same_damage_get_the_same_message(tmp_path):
    tifffile.imwrite(tmp_path / "whole.tif", MASK)
    for name in "a.png", "b.png":
        (tmp_path / name).write_text("no image")
    with expect_only("skipped-image") as notices:
        contours_from_images(tmp_path)
    first, second = notices
    assert first.source != second.source
    assert first.message == second.message
