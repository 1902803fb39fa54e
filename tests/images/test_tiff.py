import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import expect_only
from extracting import contours_from_images
from outlining.extract.figures import disc, letter_l
from PIL import Image

import contouralign as ca
from contouralign.images.image_files import open_images
from contouralign.outlining.extract.options import ExtractionOptions
from contouralign.outlining.extract.stacks import extract_from_path

MASK = letter_l() * np.uint8(255)
(OUTLINE,) = ca.extract_contours(MASK)
OME_SET = Path(__file__).parent / "reported" / "ome_three_files"
pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def assert_is_the_letter(path, **options):
    (contour,) = contours_from_images(path, **options)
    assert np.allclose(contour.points, OUTLINE.points, atol=0.01)


@pytest.mark.parametrize("compression", ["lzw", "zlib", "zstd", "packbits", "lzma"])
@pytest.mark.parametrize(
    "tags",
    [
        {"extratags": [(274, "H", 1, 6)]},
        {"extratags": [(274, "H", 1, 3)], "photometric": "miniswhite"},
        {"byteorder": ">", "tile": (16, 16)},
        {"rowsperstrip": 7},
    ],
    ids=str,
)
def test_compression_changes_no_pixel(path, compression, tags):
    pixels = np.random.default_rng(0).integers(0, 60_000, (40, 90), dtype=np.uint16)
    tifffile.imwrite(path, pixels, compression=compression, metadata=None, **tags)
    assert np.array_equal(open_images(path)[0].read(()), pixels)


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZCYX", {"imagej": True}),
        ("ZCYX", {"imagej": True, "compression": "lzw"}),
        ("CZTYX", {"ome": True}),
        ("ZTYX", {"ome": True, "tile": (16, 16)}),
        ("TYXC", {}),
        ("ZXY", {}),
        ("YXT", {}),
        ("CYX", {"planarconfig": "separate"}),
    ],
)
def test_every_slice_is_where_the_letters_say(path, axes, options):
    sizes = {"T": 2, "Z": 6, "C": 5, "Y": 11, "X": 13}
    values = np.random.default_rng(0).integers(0, 255, [sizes[a] for a in axes], dtype=np.uint8)
    tifffile.imwrite(path, values, photometric="minisblack", metadata={"axes": axes}, **options)
    (stack,) = open_images(path)
    assert stack.axes == axes.replace("Y", "").replace("X", "")
    expected = np.moveaxis(values, [axes.index("Y"), axes.index("X")], [-2, -1])
    assert np.array_equal([one.pixels for one in stack.slices()], expected.reshape(-1, 11, 13))


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_grey_samples_are_channels_however_many(path, planar, count):
    samples = np.array([np.roll(MASK, shift, axis=1) for shift in range(count)])
    samples = samples if planar == "separate" else np.moveaxis(samples, 0, -1)
    options = {"planarconfig": planar, "extrasamples": ["unspecified"] * (count - 1)}
    tifffile.imwrite(path, samples, photometric="minisblack", metadata=None, **options)
    (contour,) = contours_from_images(path, channel=count - 1)
    assert np.array_equal(contour.points, OUTLINE.points + np.array([0, count - 1]))
    with pytest.raises(ca.ContourError, match=f"channels 0 to {count - 1}, not {count}"):
        contours_from_images(path, channel=count)


@pytest.mark.parametrize("ground_first", [True, False])
@pytest.mark.parametrize("axes", ["", "CYX"])
def test_class_probabilities_give_each_object_once(path, axes, ground_first):
    chance = (0.1 + 0.8 * letter_l()).astype(np.float32)
    classes = np.stack([chance, 1 - chance][:: -1 if ground_first else 1], axis=0 if axes else -1)
    tifffile.imwrite(path, classes, metadata={"axes": axes} if axes else {})
    assert_is_the_letter(path)


@pytest.mark.parametrize(
    ("photometric", "samples", "extra"),
    [
        ("minisblack", [0 * MASK, MASK], ["unassalpha"]),
        ("rgb", [0 * MASK] * 3 + [MASK], ["assocalpha"]),
        ("separated", [0 * MASK] * 3 + [MASK], None),
        ("separated", [MASK, MASK, 0 * MASK, 0 * MASK], None),
        ("cielab", [MASK, 0 * MASK, 0 * MASK], None),
    ],
)
def test_pictures_by_their_photometric_tag(path, photometric, samples, extra):
    options = {"photometric": photometric, "extrasamples": extra, "planarconfig": "contig"}
    tifffile.imwrite(path, np.dstack(samples), **options)
    assert_is_the_letter(path)


def test_an_unspecified_fourth_sample_is_no_alpha(path):
    samples = np.dstack([MASK, MASK, MASK, np.roll(MASK, 9, axis=1)])
    tifffile.imwrite(path, samples, photometric="rgb", extrasamples=["unspecified"])
    with expect_only("unused-channels"):
        assert_is_the_letter(path)


def test_dark_means_dark_as_shown(path):
    tifffile.imwrite(path, MASK, photometric="miniswhite")
    assert_is_the_letter(path, dark=True)


def test_a_palette_in_no_order_is_applied(path):
    rng = np.random.default_rng(0)
    grey, order = letter_l() * 200 + rng.integers(0, 9, MASK.shape), rng.permutation(256)
    table = np.tile(np.argsort(order) * 257, (3, 1)).astype(np.uint16)
    tifffile.imwrite(path, order[grey].astype(np.uint8), colormap=table)
    (contour,) = contours_from_images(path)
    assert np.array_equal(contour.points, ca.extract_contours(grey)[0].points)


def test_pages_keep_their_numbers_and_thumbnails_are_skipped(path):
    other = disc() * np.uint8(255)
    with tifffile.TiffWriter(path) as file:
        for page, kind in ((MASK, 0), (MASK[::2, ::2], 1), (other, 0), (MASK, 0), (MASK, 0)):
            file.write(page, subfiletype=kind, metadata=None)
    found = [(c.slice, c.provenance.image_height) for c in contours_from_images(path)]
    assert found == [((0,), 40), ((2,), 60), ((3,), 40), ((4,), 40)]


@pytest.mark.parametrize("odd", [MASK[:, :80], MASK[:36], 255 - MASK.astype(np.uint16)])
def test_one_odd_page_among_many(path, odd):
    for number in range(12):
        tifffile.imwrite(path, odd if number == 4 else MASK, append=True, metadata=None)
    contours = contours_from_images(path)
    assert [contour.slice for contour in contours] == [(number,) for number in range(12)]
    assert all(np.array_equal(contour.points, OUTLINE.points) for contour in contours)


@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"ome": True}])
@pytest.mark.parametrize("subifds", [1, None])
def test_a_pyramid_gives_its_finest_level(path, options, subifds):
    with tifffile.TiffWriter(path, ome=options.get("ome", False)) as file:
        file.write(MASK, subifds=subifds, metadata=options.get("metadata", {}))
        file.write(MASK[::2, ::2], subfiletype=1, metadata=options.get("metadata", {}))
    assert_is_the_letter(path)


def test_pages_beyond_a_copied_description_are_not_lost(path):
    first, *rest = [Image.fromarray(MASK) for _ in range(5)]
    description = "ImageJ=1.54f\nimages=3\nslices=3\n"
    first.save(path, save_all=True, append_images=rest, description=description)
    with expect_only("damaged-tiff"):
        assert len(contours_from_images(path)) == 5


def test_one_file_of_an_ome_set_brings_the_others_unless_told_not_to():
    assert len(contours_from_images(OME_SET / "z1.ome.tif")) == 3
    (own,) = extract_from_path(OME_SET / "z1.ome.tif", ExtractionOptions(), with_companions=False)
    assert (own.name, own.slice) == ("z1", (1,))


def test_an_ome_set_with_a_file_missing(tmp_path, caplog):
    for name in ("z0.ome.tif", "z2.ome.tif"):
        shutil.copy(OME_SET / name, tmp_path)
    with expect_only("missing-slices") as notices:
        assert [c.slice for c in contours_from_images(tmp_path)] == [(0,), (2,)]
    assert "1 of" in notices[0]
    assert "zeroed" not in caplog.text


def test_tifffile_still_logs_the_words_that_the_reader_looks_for(tmp_path, caplog):
    for name in ("z0.ome.tif", "z2.ome.tif"):
        shutil.copy(OME_SET / name, tmp_path)
    with tifffile.TiffFile(tmp_path / "z0.ome.tif") as file:
        assert file.series
    assert "Missing data are zeroed" in caplog.text


def test_a_tag_that_cannot_be_read_is_reported(path):
    tifffile.imwrite(path, MASK, metadata=None, software="a name too long to fit into its tag")
    with tifffile.TiffFile(path) as file:
        pointer = file.pages.first.tags["Software"].offset + 8
    damaged = bytearray(path.read_bytes())
    damaged[pointer : pointer + 4] = b"\x7f" * 4
    path.write_bytes(damaged)
    with expect_only("damaged-tiff"):
        assert_is_the_letter(path)


def test_a_companion_file_gives_the_pixel_size(tmp_path):
    start = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
    (tmp_path / "set.companion.ome").write_text(
        f'{start}<Image><Pixels SizeX="90" SizeY="40" PhysicalSizeX="2" PhysicalSizeY="3">'
        '<TiffData><UUID FileName="a.ome.tif">u</UUID></TiffData></Pixels></Image></OME>'
    )
    pointer = f'{start}<BinaryOnly MetadataFile="set.companion.ome" UUID="v"/></OME>'
    tifffile.imwrite(tmp_path / "a.ome.tif", MASK, description=pointer, metadata=None, ome=False)
    (contour,) = contours_from_images(tmp_path)
    assert (contour.pixel_size, contour.units) == ((3, 2), "µm")


def test_each_ome_series_has_its_own_pixel_size(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for size in (0.5, 2):
            file.write(MASK, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    assert [(c.slice, c.provenance.axes, c.pixel_size) for c in contours_from_images(path)] == [
        ((0,), "R", (0.5, 0.5)),
        ((1,), "R", (2, 2)),
    ]


def test_a_resolution_finer_than_any_default_is_a_calibration(path):
    tifffile.imwrite(path, MASK, resolution=(20_000, 10_000), resolutionunit="centimeter")
    (contour,) = contours_from_images(path)
    assert (contour.pixel_size, contour.units) == ((1, 0.5), "µm")


def test_a_file_is_read_by_its_content(tmp_path):
    Image.fromarray(MASK).save(tmp_path / "a.tif", format="PNG")
    Image.fromarray(MASK).save(tmp_path / "b.png", format="TIFF")
    assert len(contours_from_images(tmp_path)) == 2


def test_declared_sizes_are_refused_from_the_header(path):
    tifffile.imwrite(path, MASK, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[name].overwrite(60_000)
    with pytest.raises(ca.ContourError, match="the limit is 500,000,000"):
        open_images(path)
