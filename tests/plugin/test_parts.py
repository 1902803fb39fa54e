"""Specimens of several parts, from each place that parts can come from."""

import json

import numpy as np
import openpyxl
import pytest
from expecting import expect_notice, find_notice, kinds_of
from plugin.driving import (
    add_outlines,
    blob,
    blobs,
    gap,
    group_of,
    in_slice,
    masks,
    names,
    row_of,
    table,
    tick,
    warnings_in,
    world,
)
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox
from skimage import measure

from contouralign import ContourError, read_contours
from contouralign.plugin import file_menu, sample_data
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.widgets.extract import ExtractWidget
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.plugin.widgets.pair_widget import PairWidget
from contouralign.plugin.workspace.autosave import find_unsaved_studies
from contouralign.plugin.workspace.group_display import GroupDisplay
from contouralign.plugin.workspace.specimens import read_specimen_shapes

CELLS = blobs(4)
NUCLEI = [blob(-0.1, centre=(47 + 2 * at, 60), radius=9, count=40) for at in range(3)]
OTHER_PARTS = {"specimens-changed": ()}


def paths(outlines):
    return [in_slice(np.vstack([one, one[:1]]), at) for at, one in enumerate(outlines)]


def refresh_warnings(widget):
    widget.workspace.refresh()
    return warnings_in(widget)


@pytest.fixture
def group(make):
    widget = make(GroupWidget)
    widget.options["n_points"].value = "60"
    return widget


@pytest.fixture
def featured(viewer, group, press):
    """Four registered cells in one layer, the last without its nucleus."""
    features = {"part": ["cell"] * 4 + ["nucleus"] * 3, "name": [*"abcd", *"abc"]}
    layer = viewer.add_shapes(
        paths(CELLS) + paths(NUCLEI), shape_type="path", name="drawn", features=features
    )
    assert press(group, group.run_button).startswith("Registered 4 specimens")
    return layer


@pytest.fixture
def layered(viewer, group, press):
    """The same in two layers, of which that of the nuclei has other pixels and units."""
    nuclei = add_outlines(
        viewer,
        [one / 2 for one in NUCLEI],
        name="nuclei",
        scale=(1, 2000, 2000),
        units=("pixel", "µm", "µm"),
    )
    cells = add_outlines(viewer, CELLS, name="cells", units=("pixel", "mm", "mm"))
    group.source.layer = cells
    group.parts.box.value = "layers"
    assert group.parts.note.text() == "4 specimens of 'cells', 'nuclei' (missing in 1)."
    assert press(group, group.run_button).startswith("Registered 4 specimens")
    return cells, nuclei


def test_a_feature_called_part_makes_specimens_with_a_row_each(viewer, group, featured):
    assert {row[1]: "no nucleus" in row[-1] for row in table(group)} == {
        name: name == "d" for name in "abcd"
    }
    mean, registered = viewer.layers["mean shape"], viewer.layers["registered contours"]
    for path, part in zip(mean.data, group_of(group).mean.parts.values(), strict=True):
        np.testing.assert_allclose(path[:-1], part.points, atol=1e-4)
    assert list(registered.features["part"]) == ["cell", "nucleus"] * 3 + ["cell"]
    assert list(registered.features["residual"][:2]) == [group_of(group).residuals[0]] * 2
    colours = list(map(tuple, registered.edge_color))
    assert len(set(colours)) == 2
    assert colours[:2] == colours[2:4]

    group.table.selectRow(row_of(group, "b"))
    assert (viewer.dims.point[0], set(featured.selected_data)) == (1, {1, 5})
    assert viewer.layers["inspected contour"].nshapes == 4
    tick(group, "b", False)
    assert refresh_warnings(group) == {"contours-unticked": ("b",)}


def test_the_feature_may_be_renamed_but_not_dealt_out_anew(group, featured):
    featured.features.loc[5, "part"] = "vacuole"
    assert refresh_warnings(group) == OTHER_PARTS
    featured.features.loc[4:, "part"] = "vacuole"
    assert refresh_warnings(group) == {}
    assert list(group.opened.study.require_current().shown.group.mean.parts) == ["cell", "vacuole"]
    featured.features = featured.features.drop(columns="part")
    assert refresh_warnings(group) == OTHER_PARTS


def test_labels_that_plainly_are_parts_are_offered(viewer, make, group, press):
    viewer.add_labels(masks(CELLS[:3]) + masks(NUCLEI), name="masks")
    extractor = make(ExtractWidget)
    press(extractor, extractor.run_button)
    assert "By their labels, these contours seem to be parts" in group.parts.note.text()
    assert "'Parts' to 'From the labels'" in press(group, group.run_button)
    find_notice(group.job.notices, "pooled-labels")
    press(group, group.parts.offer_button)
    assert (group.parts.box.value, refresh_warnings(group)) == ("label", OTHER_PARTS)
    assert "Parts: 'label 1', 'label 2'." in press(group, group.run_button)
    assert (len(group.table.rows), group.parts.note.text()) == (3, "")
    extractor.options["parts"].value, extractor.part_names.value = True, "cell=1, nucleus=2"
    press(extractor, extractor.run_button)
    assert (group.parts.box.value, refresh_warnings(group)) == ("part", {})
    assert list(group.opened.study.require_current().shown.group.mean.parts) == ["cell", "nucleus"]


def test_many_cells_in_one_image_get_the_nuclei_inside_them(viewer, group):
    shifts = [(0, 100 * at) for at in range(3)]
    nuclei = [one + shift for one, shift in zip(NUCLEI, shifts, strict=True)]
    viewer.add_shapes([*nuclei[::-1], NUCLEI[0] + (90, 0)], shape_type="polygon", name="nuclei")
    cells = [one + shift for one, shift in zip(CELLS, shifts, strict=False)]
    group.source.layer = viewer.add_shapes(cells, shape_type="polygon", name="cells")
    group.parts.box.value = "layers"
    (stray,) = group.opened.study.notes
    assert (stray.kind, stray.items) == ("part-without-parent", ("shape 3",))
    assert stray.message.lower() in group.parts.note.text().lower()
    for case, nucleus in zip(group.opened.study.specimen_entries, nuclei, strict=True):
        np.testing.assert_allclose(case.contour.parts["nuclei"].points, nucleus, atol=1e-4)
    (chosen,) = read_specimen_shapes(group.workspace, viewer.layers["nuclei"], [0])
    np.testing.assert_allclose(chosen.parts["cells"].points, cells[2], atol=1e-4)
    with pytest.raises(ContourError, match="not parts of any specimen"):
        read_specimen_shapes(group.workspace, viewer.layers["nuclei"], [3])


def test_each_of_several_layers_is_followed(viewer, group, layered):
    cells, nuclei = layered
    assert gap(group_of(group).contours[1].parts["nuclei"].points, NUCLEI[1]) < 1e-3
    group.table.selectRow(row_of(group, "shape 2"))
    assert set(cells.selected_data) == set(nuclei.selected_data) == {2}

    nuclei.name = "core"
    assert refresh_warnings(group) == {}
    assert list(group.opened.study.require_current().shown.group.mean.parts) == ["cells", "core"]
    group.parts.layers.item(0).setCheckState(Qt.CheckState.Unchecked)
    assert refresh_warnings(group) == {"contours-deleted": ("shape 0", "shape 1", "shape 2")}
    group.parts.layers.item(0).setCheckState(Qt.CheckState.Checked)
    assert refresh_warnings(group) == {}
    nuclei.data = [nuclei.data[0] + (0, 0.5, 0), *nuclei.data[1:]]
    assert refresh_warnings(group) == {"contours-edited": ("shape 0",)}
    nuclei.translate = (1, 0, 0)
    assert refresh_warnings(group)["layers-not-paired"] == ("cells", "core")
    assert "different slices" in group.warnings.text()
    viewer.layers.remove(nuclei)
    assert refresh_warnings(group) == {"contours-deleted": ("shape 0", "shape 1", "shape 2")}


def test_several_layers_are_one_study_that_opens_as_it_was(
    viewer, group, layered, press, choose, tmp_path
):
    tick(group, "shape 1", False)
    press(group, group.run_button)
    rows, drawn = table(group), world(layered[1], layered[1].data[0])
    choose(tmp_path / "cells.contouralign")
    press(group, group.save_button)
    group.workspace.close()
    assert not find_unsaved_studies()
    viewer.layers.clear()
    press(group, group.open_button)
    assert (names(viewer)[:2], table(group), refresh_warnings(group)) == (
        ["nuclei", "cells"],
        rows,
        {},
    )
    nuclei = viewer.layers["nuclei"]
    np.testing.assert_allclose(world(nuclei, nuclei.data[0]), drawn)
    assert group.workspace.study_among([nuclei]) is group.opened
    nuclei.remove([0])
    assert refresh_warnings(group) == {"contours-deleted": ("shape 0",)}


def test_a_layer_of_parts_stays_one_when_it_is_extracted_again(viewer, make, group, press):
    extractor = make(ExtractWidget)
    for name, outlines in (("cells", CELLS[:3]), ("nuclei", NUCLEI)):
        extractor.source.layer = viewer.add_labels(masks(outlines), name=name)
        press(extractor, extractor.run_button)
    group.source.layer = viewer.layers["cells contours"]
    group.parts.box.value = "layers"
    assert "Parts: 'cells', 'nuclei'." in press(group, group.run_button)
    press(extractor, extractor.run_button)
    assert (group.source.layer.name, refresh_warnings(group)) == ("cells contours", {})
    viewer.layers["nuclei"].paint((0, 47, 66), 1)
    assert refresh_warnings(group) == {"source-changed": ("nuclei",)}
    press(extractor, extractor.run_button)
    assert refresh_warnings(group) == {"contours-edited": ("slice 0",)}


def test_unsaved_work_on_several_layers_is_offered_once_and_whole(viewer, group):
    for name, outlines in (("nuclei", NUCLEI), ("cells", CELLS)):
        group.source.layer = add_outlines(viewer, outlines, name=name)
        group.workspace.autosave()
    group.parts.box.value = "layers"
    group.workspace.close()
    (left,) = find_unsaved_studies()
    assert left.title.endswith("cells, 7 contours")


def test_marks_go_to_the_chosen_layer(viewer, group, layered, press):
    group.marked.value = layered[1]
    press(group, group.mark_controls.place_button)
    viewer.layers["named landmarks"].add(in_slice(NUCLEI[1][:1] / 2, 1))
    assert refresh_warnings(group) == {"marks-changed": ("shape 1",)}
    assert list(group.opened.study.specimen_entries[1].contour.landmarks) == ["nuclei/landmark 1"]


def test_a_row_is_mended_by_a_pin_on_one_part(viewer, group, featured, press, settle):
    group.table.selectRow(row_of(group, "b"))
    before = group_of(group)
    vertex = len(before.mean.parts["cell"]) + 3
    place = before.matched[1, vertex + 1]
    press(group, group.mend_controls.pin_button)
    for point in (GroupDisplay.of(group.opened).drawn_mean.points[vertex], place):
        viewer.layers["click here"].add(in_slice([point], 1))
        group.workspace.refresh()
    assert settle(group).startswith("Mended 'b'")
    np.testing.assert_allclose(group_of(group).matched[1, vertex], place, atol=0.05)
    press(group, group.run_button)
    assert "mended" in table(group)[row_of(group, "b")][-1]


def test_a_mark_on_the_mean_s_nucleus_reaches_every_nucleus(viewer, group, featured, press):
    press(group, group.transfer_controls.mark_button)
    mark = GroupDisplay.of(group.opened).drawn_mean.parts["nucleus"].points[5]
    viewer.layers["marks"].add(in_slice([mark], 0))
    press(group, group.transfer_controls.transfer_button)
    landmarks = viewer.layers["landmarks"]
    assert list(landmarks.features["name"]) == [*"abc"]
    assert max(gap([one[1:]], NUCLEI[int(one[0])]) for one in landmarks.data) < 0.1


def test_a_pair_of_specimens(viewer, make, group, layered, press):
    pair = make(PairWidget)
    assert (pair.whole.value, pair.reference.shapes.count()) == (True, 4)
    assert "'shape 1' on 'shape 0'" in press(pair, pair.run_button)
    moved = viewer.layers["registered target"]
    assert list(moved.features["part"]) == ["cells", "nuclei"]
    assert gap(moved.data[1][:, 1:], NUCLEI[0]) < 3
    layered[1].name = "core"
    assert refresh_warnings(pair) == {}
    layered[1].remove([1])
    assert refresh_warnings(pair) == {"results-out-of-date": ("shape 0", "shape 1")}
    pair.whole.value = False
    press(pair, pair.run_button)
    assert viewer.layers["registered target"].nshapes == 1


@pytest.mark.usefixtures("plugins")
def test_registered_specimens_are_written_and_read_as_specimens(viewer, group, featured, tmp_path):
    path = tmp_path / "registered.tsv"
    viewer.layers["registered contours"].save(str(path), plugin="contouralign")
    group.source.layer = viewer.add_layer(make_file_layer(read_contours(path), "read"))
    group.workspace.refresh()
    found = {case.contour.name: list(case.parts) for case in group.opened.study.specimen_entries}
    assert found == {name: ["cell", "nucleus"] for name in "abc"} | {"d": ["cell"]}


def test_labels_are_extracted_as_named_parts_with_their_features(viewer, make, group, press):
    rim = [np.add(one, (0, 14)) for one in NUCLEI]  # where label 1 alone is a C
    labels = np.maximum(masks(CELLS[:3]), 2 * masks(rim))
    viewer.add_labels(labels, features={"index": [2], "stain": ["DAPI"]})
    extractor = make(ExtractWidget)
    extractor.options["parts"].value, extractor.part_names.value = True, "cell=1+2, nucleus=2"
    press(extractor, extractor.run_button)
    assert (group.parts.box.value, len(group.opened.study.specimen_entries)) == ("part", 3)
    first = group.opened.study.specimen_entries[0].contour
    assert first.parts["nucleus"].attributes == {"stain": "DAPI"}
    assert measure.points_in_poly([rim[0].mean(axis=0)], first.parts["cell"].points).all()
    extractor.options["parts"].value = False
    press(extractor, extractor.run_button)
    assert "part" not in group.opened.layer.features
    assert (group.parts.box.value, len(group.opened.study.specimen_entries)) == (None, 6)


def test_qupath_s_nuclei_are_read_as_a_dropped_file_advises(
    viewer, make, group, press, choose, tmp_path
):
    def polygon(points):
        return {"type": "Polygon", "coordinates": [np.vstack([points, points[:1]]).tolist()]}

    cells = [
        {"type": "Feature", "geometry": polygon(cell), "nucleusGeometry": polygon(nucleus)}
        for cell, nucleus in zip(CELLS, NUCLEI, strict=False)
    ]
    (path := tmp_path / "cells.geojson").write_text(json.dumps(cells))
    with expect_notice("left-out", ["3 nucleus outlines"]) as notices:
        viewer.add_layer(*file_menu.read_contour_files(str(path)))
    assert "'Labels are parts' in Extract contours" in find_notice(notices, "unread-nuclei")
    extractor = make(ExtractWidget)  # whose only layer to offer is that of the cells
    assert not extractor.options["parts"].native.isHidden()
    extractor.options["parts"].value = True
    choose(path)
    assert "They are the parts 'cell' and 'nucleus'." in press(extractor, extractor.file_button)
    assert group.parts.note.text() == "3 specimens of 'cell', 'nucleus'."


def test_classes_are_parts_and_a_workbook_describes_them(viewer, group, press, choose, tmp_path):
    features = {"class": ["body"] * 4 + ["core"] * 3, "name": [*"abcd", *"abc"]}
    viewer.add_shapes(paths(CELLS) + paths(NUCLEI), shape_type="path", features=features)
    group.workspace.refresh()
    group.parts.box.value = "class"
    assert group.opened.study.part_names == ["body", "core"]
    book = openpyxl.Workbook()
    for cells in ("Name", "dose"), ("b", 2.5), ("d", 0):
        book.active.append(cells)
    book.save(tmp_path / "doses.xlsx")
    choose(tmp_path / "doses.xlsx")
    press(group, group.attributes.button)
    doses = [case.contour.attributes.get("dose") for case in group.opened.study.specimen_entries]
    assert doses == [None, 2.5, None, 0]


def test_a_table_reaches_every_layer_and_the_model_without_a_run(
    group, layered, press, choose, tmp_path
):
    study = group.opened.study = group.opened.study.learn_models()
    choose(path := tmp_path / "doses.csv")
    path.write_text("name,dose,site\nshape 0,1.5,a\nshape 1,2.5,b\nshape 3,,b\nlost,4,c\n")
    text = press(group, group.attributes.button)
    assert text.startswith("Added 'dose' and 'site' to 3 of 4 specimens")
    assert "by the column 'name'" in text
    assert find_notice(group.job.notices, "unmatched-shapes", ["shape 2"]).source == "doses.csv"
    find_notice(group.job.notices, "unused-rows", ["lost"])
    assert [list(layer.features["site"]) for layer in layered] == [[*"ab", "", "b"], [*"ab", ""]]
    path.write_text("name,dose\nshape 0,\nshape 1,3.5\n")
    press(group, group.attributes.button)
    layered[0].features["weight"] = [7, 8, 9, 10]
    assert refresh_warnings(group) == {}
    model = group.opened.study.require_current().shown.model
    assert model.modes is study.shown.model.modes
    assert model.attributes[:3] == (
        {"site": "a", "weight": 7},
        {"dose": 3.5, "site": "b", "weight": 8},
        {"weight": 9},
    )


def test_every_name_that_matches_nothing_is_listed(group, featured, press, choose, tmp_path):
    choose(path := tmp_path / "doses.csv")
    path.write_text("name,dose\na,1\nb,1\n" + "".join(f"other {at},2\n" for at in range(30)))
    press(group, group.attributes.button)
    lines = group.findChild(QMessageBox).detailedText().splitlines()
    assert lines[:3] == ["Without a row in the table (2)", "c", "d"]
    assert lines[-30:] == [f"other {at}" for at in range(30)]


def test_the_sample_of_cells_is_ready_to_register(viewer, group, press):
    for data, options, kind in sample_data.open_cells():
        getattr(viewer, f"add_{kind}")(data, **options)
    group.workspace.refresh()
    assert group.parts.note.text() == "24 specimens of 'cell', 'nucleus'."
    treatments = [
        case.contour.attributes["treatment"] for case in group.opened.study.specimen_entries
    ]
    assert treatments == ["control", "treated"] * 12
    group.options["n_points"].value = ""
    assert press(group, group.run_button).startswith("Registered 24 specimens")
    assert kinds_of(group.job.notices) == []


def test_a_long_summary_leaves_the_table_its_rows_and_the_way_on(viewer, group, press, qtbot):
    add_outlines(viewer, blobs(10))
    group.resize(360, 500)
    group.show()
    press(group, group.run_button)
    bar = group.verticalScrollBar()
    qtbot.waitUntil(lambda: bar.value() == bar.maximum() > 0)
    assert not group.next_button.native.visibleRegion().isEmpty()
    assert not group.run_button.native.visibleRegion().isEmpty()
    group.job.show_message("A caution.\n" * 12)
    qtbot.waitUntil(lambda: group.job.height() > 12 * group.fontMetrics().height() - 12)
    assert group.table.viewport().height() >= 8 * group.table.rowHeight(0)
