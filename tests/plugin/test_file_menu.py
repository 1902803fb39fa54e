"""The reader and the writers, through napari's own ways to open and save."""

import json
import zipfile

import numpy as np
import pytest
from expecting import expect_notice
from napari.layers import Shapes
from plugin.driving import blob, gap, world

from contouralign import Contour, ContourError, read_contours, write_contours
from contouralign.core.notices import Remedy
from contouralign.io.registry import CONTOUR_FORMATS
from contouralign.plugin.file_menu import get_contour_reader, read_contour_files
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.messages import NO_WIDGET

OUTLINE = blob().round(2)
BOTH_WAYS = [".tps", ".zip", ".roi", ".mrk.json", ".geojson", ".pts", ".json", ".tsv", ".xlsx"]


pytestmark = pytest.mark.usefixtures("plugins")


@pytest.mark.parametrize("suffix", BOTH_WAYS)
def test_a_file_opens_and_saves_unchanged(viewer, tmp_path, suffix):
    first, second = tmp_path / f"Leaf{suffix.upper()}", tmp_path / f"again{suffix}"
    write_contours(first, Contour(OUTLINE, True, "blade"))
    (layer,) = viewer.open(first, plugin=None)
    assert (layer.name, layer.source.reader_plugin) == ("Leaf", "contouralign")
    assert gap(layer.data[0], OUTLINE) < 0.05
    assert layer.save(str(second)) == [str(second)]
    (before,), (after,) = read_contours(first), read_contours(second)
    np.testing.assert_allclose(after.points, before.points, atol=1e-4)
    assert (after.closed, after.units) == (before.closed, before.units)


def test_every_format_but_csv_is_offered(plugins):
    contributions = plugins.get_manifest("contouralign").contributions
    written = {suffix for writer in contributions.writers for suffix in writer.filename_extensions}
    formats = {entry.suffixes[0] for entry in CONTOUR_FORMATS.values()} - {".csv"}
    assert written == {*formats, ".contouralign"}
    assert set(contributions.readers[0].filename_patterns) == {
        f"*{end}" for end in (*BOTH_WAYS, "_cp_outlines.txt")
    }


@pytest.mark.parametrize(
    ("name", "key"),
    [("a.json", "shapes"), ("a.coco.json", "annotations"), ("a.mrk.json", "markups")],
)
def test_the_suffix_chooses_among_the_kinds_of_json(tmp_path, name, key):
    Shapes([OUTLINE], shape_type="polygon").save(str(tmp_path / name))
    assert key in json.loads((tmp_path / name).read_text())


def test_csv_stays_naparis_own(plugins):
    assert {reader.plugin_name for reader in plugins.iter_compatible_readers("a.csv")} == {"napari"}
    assert plugins.get_writer("a.csv", ["shapes"])[0].plugin_name == "napari"


def test_a_zip_of_something_else_is_declined(tmp_path):
    with zipfile.ZipFile(tmp_path / "images.zip", "w") as archive:
        archive.writestr("a.png", "")
    assert get_contour_reader(str(tmp_path / "images.zip")) is None


def test_several_files_open_as_one_layer(viewer, tmp_path):
    paths = [tmp_path / "a.pts", tmp_path / "b.pts"]
    for path in paths:
        write_contours(path, OUTLINE)
    (layer,) = viewer.open(paths, stack=True, plugin="contouralign")
    assert list(layer.features["name"]) == ["a", "b"]


def test_a_readers_error_gives_advice_for_napari(tmp_path):
    (tmp_path / "a.geojson").write_bytes(b'{"type": "caf\xe9", "features": [}')
    with pytest.raises(ContourError) as raised:
        read_contour_files(str(tmp_path / "a.geojson"))
    assert str(raised.value).endswith(NO_WIDGET.phrase_remedy(Remedy("encoding")))


def test_a_writers_warning_gives_advice_for_napari(tmp_path):
    (tmp_path / "a.tps").write_text("LM=0\nCURVES=1\nPOINTS=3\n1 1\n9 1\n9 7\nID=a\n")
    layer = make_file_layer(read_contours(tmp_path / "a.tps"), "a")
    with expect_notice("unknown-image-height") as notices:
        layer.save(str(tmp_path / "a.geojson"))
    assert notices[-1].endswith(NO_WIDGET.phrase_remedy(Remedy("image_height")))


def test_a_slicer_curve_goes_back_into_its_plane(viewer, real_data, tmp_path):
    path = real_data / "formats" / "slicer" / "letter_l_closed_coronal.mrk.json"
    (layer,) = viewer.open(path, plugin="contouralign")
    layer.save(str(tmp_path / "saved.mrk.json"))
    write_contours(tmp_path / "direct.mrk.json", read_contours(path))
    assert (tmp_path / "saved.mrk.json").read_text() == (tmp_path / "direct.mrk.json").read_text()


def test_a_napari_csv_from_another_plane_has_each_vertex_where_it_was(tmp_path):
    vertices = np.insert(OUTLINE, 1, 7, axis=1)
    Shapes([vertices], shape_type="polygon").save(str(tmp_path / "a.csv"))
    layer = make_file_layer(read_contours(tmp_path / "a.csv"), "a")
    np.testing.assert_allclose(layer.data[0][: len(vertices)], vertices, atol=1e-4)


@pytest.mark.parametrize("suffix", [".tps", ".zip", ".json", ".xlsx", ".mrk.json"])
def test_marks_and_attributes_survive_opening_and_saving(viewer, tmp_path, suffix):
    first, second = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    marks = {"landmarks": {"tip": OUTLINE[3]}, "hidden": [OUTLINE[5:7]], "attributes": {"age": 3}}
    write_contours(first, Contour(OUTLINE, True, "blade", **marks))
    viewer.open(first, plugin="contouralign")[0].save(str(second))
    (after,) = read_contours(second)
    np.testing.assert_allclose(after.landmarks["tip"], OUTLINE[3], atol=1e-3)
    np.testing.assert_allclose(after.hidden, marks["hidden"], atol=1e-3)
    assert after.attributes == {"age": 3}


def test_image_formats_get_pixels_and_tables_get_the_world(tmp_path):
    layer = Shapes([OUTLINE], shape_type="polygon", scale=(2, 0.5), translate=(9, 9), units="mm")
    layer.save(str(tmp_path / "a.pts"))
    np.testing.assert_allclose(
        read_contours(tmp_path / "a.pts")[0].points[:120], OUTLINE, atol=1e-4
    )
    layer.save(str(tmp_path / "a.tsv"))
    (contour,) = read_contours(tmp_path / "a.tsv")
    np.testing.assert_allclose(contour.points, world(layer, OUTLINE), atol=1e-4)
    assert contour.units == "mm"


def test_a_thinned_layer_is_saved_whole(tmp_path):
    layer = make_file_layer([Contour(blob(count=160_000), True)], "dense")
    assert len(layer.data[0]) < 160_000
    layer.save(str(tmp_path / "dense.tsv"))
    assert len(read_contours(tmp_path / "dense.tsv")[0]) == 160_000


def test_several_contours_in_a_single_contour_format_go_to_a_new_folder(tmp_path):
    layer = make_file_layer([Contour(OUTLINE, True, name) for name in ("a", "../b")], "two")
    assert layer.save(str(tmp_path / "set.v2.roi")) == [str(tmp_path / "set.v2")]
    assert {one.name for one in read_contours(tmp_path / "set.v2")} == {"a", "../b"}
    with pytest.raises(OSError, match="exists"):
        layer.save(str(tmp_path / "set.v2.roi"))
