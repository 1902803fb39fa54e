import threading

import numpy as np
import pytest
import toy_analysis
from matplotlib.colors import to_hex
from napari.utils.theme import get_theme
from plugin.driving import add_outlines, blobs, gap, names, world

import contouralign as ca
from contouralign.analysis.comparison import procedure
from contouralign.analysis.comparison.definition import ComparisonQuestion
from contouralign.analysis.registry import ANALYSES
from contouralign.core.data.specimen import flatten_shapes
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.widgets.explorer.model_widget import ModelWidget
from contouralign.plugin.widgets.group.group_widget import GroupWidget
from contouralign.samples import cell_specimens
from contouralign.study.study_file import load_study

COMPARED = {"where they differ", "means", "between the means"}


@pytest.fixture
def layer(viewer):
    """Twelve cells with their nuclei, half of them treated."""
    return viewer.add_layer(make_file_layer(flatten_shapes(cell_specimens()[:12]), "cells"))


@pytest.fixture
def group(layer, make, press):
    widget = make(GroupWidget)
    widget.options["n_points"].value = "60"
    assert press(widget, widget.run_button).startswith("Registered 12 specimens")
    return widget


@pytest.fixture
def widget(group, make, press):
    widget = make(ModelWidget)
    press(widget, widget.build_button)
    return widget


@pytest.fixture
def view(widget, press):
    """The Compare view, with the treatments compared at their true size."""
    widget.tabs.setCurrentIndex(1)
    view = widget.views["compare"]
    assert view.form.controls["by"].value == "treatment"
    view.form.controls["permutations"].value, view.magnify.value = 99, 1
    assert press(view, view.run_button) == ""
    return view


def is_answered(view):
    shown = view.verdict.isVisibleTo(view)
    assert shown == view.export_button.enabled == (view.means is not None)
    return shown


def said(label):
    return " ".join(label.text().split())


def points(layer):
    return np.vstack([path[:-1, -2:] for path in layer.data])


def test_the_answer_is_that_of_compare_in_the_dock_and_on_the_canvas(viewer, widget, view):
    result = ca.compare(widget.model, "treatment", permutations=99, rng=0)
    assert is_answered(view)
    assert f"F = {result.f_statistic:.2f}" in said(view.verdict)
    assert "Procrustes ANOVA" in view.tables.toPlainText()
    control, treated = (mean.points for mean in result.means.values())
    assert set(names(viewer)) >= COMPARED
    assert "model shape" not in names(viewer)
    np.testing.assert_allclose(points(viewer.layers["means"]), [*control, *treated], atol=1e-3)
    marked = np.vstack([path[1:-1] for path in viewer.layers["where they differ"].data])
    differing = (control + treated)[result.local_p <= 0.05] / 2
    np.testing.assert_allclose(np.sort(marked, 0), np.sort(differing, 0), atol=1e-3)

    view.magnify.value, view.blend.value = 3, 1
    assert "means" not in names(viewer)
    assert "means \N{MULTIPLICATION SIGN}3" in names(viewer)
    between = points(viewer.layers["between the means"])
    np.testing.assert_allclose(between, 2 * treated - control, atol=1e-3)

    viewer.theme = "light"
    light = get_theme("light")
    assert to_hex(view.gallery.figure.get_facecolor()) == light.background.as_hex("long")
    widget.workspace.refresh()
    assert to_hex(viewer.layers["between the means"].edge_color[0]) == light.text.as_hex("long")

    widget.tabs.setCurrentIndex(0)
    assert not set(names(viewer)) & COMPARED
    assert len(viewer.layers["model shape"].data) == 2


@pytest.mark.slow
def test_an_old_answer_is_never_on_show(viewer, layer, group, widget, view, press, settle):
    view.form.controls["by"].value = "batch"
    assert not is_answered(view)
    view.form.controls["by"].value = "treatment"
    assert is_answered(view)

    layer.features.loc[layer.features["treatment"] == "treated", "treatment"] = "dosed"
    assert "has changed since" in press(widget, view.gallery.save_button)
    settle(view)
    assert "dosed (6)" in view.sentences.text()

    group.bring_forward()
    layer.selected_data = {0, 1}
    layer.remove_selected()
    widget.workspace.refresh()
    assert not is_answered(view)
    assert not view.run_button.enabled
    assert not widget.plots.save_button.enabled
    assert widget.warnings.text().startswith("Out of date")
    assert not set(names(viewer)) & COMPARED

    press(group, group.run_button)
    settle(view)
    assert view.sentences.text().startswith("Compared 11 specimens")
    assert widget.workspace.step == "group"


def test_an_impossible_question_gets_a_sentence_and_cancel_stops_a_run(
    widget, view, press, monkeypatch
):
    view.form.controls["kind"].value = "number"
    assert "is not a number" in press(view, view.run_button)
    assert not is_answered(view)
    assert view.job.message.isVisibleTo(view)

    view.form.controls["kind"].value = "groups"
    released, compare = threading.Event(), procedure.compare

    def compare_when_released(*arguments, **options):
        released.wait(60)
        return compare(*arguments, **options)

    monkeypatch.setattr(procedure, "compare", compare_when_released)
    view.run_button.native.click()
    view.job.cancel_button.click()
    released.set()
    widget.workspace.refresh()
    assert (view.job.busy, view.job.message.text()) == (False, "Cancelled.")
    assert not is_answered(view)
    assert press(view, view.run_button) == ""
    assert is_answered(view)


@pytest.mark.slow
def test_the_question_is_saved_exported_and_reopened(
    plugins, viewer, group, widget, view, make, press, settle, choose, tmp_path
):
    (size,) = [
        one for one in view.form.controls["covariates"].menu().actions() if one.text() == "size"
    ]
    size.trigger()
    press(view, view.run_button)
    view.gallery.choice.value, verdict = "differences", said(view.verdict)
    choose(tmp_path / "places.svg")
    press(widget, view.gallery.save_button)
    assert "corrected p" in (tmp_path / "places.svg").read_text("utf-8")
    choose(tmp_path / "compared")
    press(widget, view.export_button)
    assert "at their true size" in (tmp_path / "compared" / "means.svg").read_text("utf-8")

    choose(tmp_path / "all")
    press(group, group.export_button)
    report = (tmp_path / "all" / "report.html").read_text("utf-8")
    assert verdict.replace("'", "&#39;") in report
    choose(path := tmp_path / "cells.contouralign")
    press(widget, view.study_button)
    asked = ComparisonQuestion("treatment", covariates=("size",), permutations=99)
    assert load_study(path).view.explorer.question == asked

    viewer.layers.clear()
    viewer.open(path, plugin="contouralign")
    again = make(ModelWidget)
    again.workspace.refresh()
    settle(again.views["compare"])
    assert (again.views["compare"].form.read_question(), said(again.views["compare"].verdict)) == (
        asked,
        verdict,
    )
    assert again.views["compare"].gallery.picture.name == "differences"


def test_specimens_are_coloured_moved_and_fitted_whole(viewer, layer, widget, press):
    layer.features["None"] = layer.features["batch"]
    widget.workspace.refresh()
    widget.colour_by.value = "None"
    assert [text.get_text() for text in widget.plots.figure.legends[0].get_texts()] == [*"ABC"]
    widget.sliders[0].value = 2
    moved = points(viewer.layers["model shape"])
    np.testing.assert_allclose(moved, widget.model.instance([2]).points, atol=1e-3)
    widget.plots.canvas.draw()
    assert widget.plots.ring.get_xydata().tolist() == [[2, 0]]

    viewer.layers.selection.active, layer.selected_data = layer, {3}
    assert press(widget, widget.fit_button).startswith("Fitted 1 specimen")
    fit = viewer.layers["model fit"]
    assert list(fit.features["part"]) == ["cell", "nucleus"]
    for fitted, drawn in zip(fit.data, layer.data[2:4], strict=True):
        assert gap(world(fit, fitted), world(layer, drawn)) < 1.5


def test_without_attributes_the_first_question_is_size_and_not_the_slice(viewer, make, press):
    add_outlines(viewer, blobs())
    group = make(GroupWidget)
    group.options["n_points"].value = "60"
    press(group, group.run_button)
    widget = make(ModelWidget)
    press(widget, widget.build_button)
    widget.tabs.setCurrentIndex(1)
    assert "slice" in widget.views["compare"].form.controls["by"].choices
    assert widget.views["compare"].form.controls["by"].value == "size"


def test_a_registered_analysis_gets_a_view_that_stays_current(
    viewer, layer, group, make, press, settle, choose, tmp_path, monkeypatch
):
    monkeypatch.setitem(ANALYSES, "rank", toy_analysis.ENTRY)
    widget = make(ModelWidget)
    press(widget, widget.build_button)
    tabs = [widget.tabs.tabText(index) for index in range(widget.tabs.count())]
    assert (tabs[:2], tabs[-1], len(tabs)) == (["Modes", "Compare"], "Rank", len(ANALYSES) + 1)
    widget.tabs.setCurrentIndex(len(tabs) - 1)
    view = widget.views["rank"]
    assert view.job.message.text() == "Press Rank."
    view.form.controls["count"].value = 20
    assert press(view, view.run_button) == ""
    largest = widget.model.names[widget.model.centroid_sizes.argmax()]
    assert said(view.verdict) == f"The first is {largest}."
    assert view.notes.text().endswith("Set 'Count' to 12.")
    assert "Centroid size" in view.tables.toPlainText()
    assert view.gallery.picture.name == "ranks"
    assert not view.blend.native.isVisibleTo(view)
    assert "model shape" in names(viewer)
    assert widget.state.get_question("rank") == toy_analysis.RankQuestion(20)
    assert widget.views["compare"].answer is None

    choose(tmp_path / "ranked")
    press(widget, view.export_button)
    assert (tmp_path / "ranked" / "ranking.html").is_file()

    group.bring_forward()
    layer.selected_data = {0, 1}
    layer.remove_selected()
    widget.workspace.refresh()
    assert (view.answer, view.run_button.enabled) == (None, False)
    press(group, group.run_button)
    settle(view)
    assert view.sentences.text() == "Listed 11 of 11 contours."


@pytest.mark.slow
def test_a_typed_formula_and_the_other_analyses_reach_the_report(
    qtbot, group, widget, view, press, choose, tmp_path
):
    box = view.form.controls["by"]
    box.lineEdit().clear()
    qtbot.keyClicks(box.lineEdit(), "log(size) * treatment")
    assert not view.verdict.isVisibleTo(view)
    view.magnify.native.setCurrentIndex(0)
    assert widget.state.magnify is None
    view.form.controls["of"].value = "nucleus area"
    press(view, view.run_button)
    assert "log(size):treatment" in view.tables.toPlainText()
    assert view.gallery.picture.name == "values"
    for index, name in enumerate(["measure", "cluster"], start=2):
        widget.tabs.setCurrentIndex(index)
        press(widget.views[name], widget.views[name].run_button)
    assert said(widget.views["measure"].verdict) == "Measured 12 specimens in 2 groups."
    choose(tmp_path / "all")
    press(group, group.export_button)
    report = (tmp_path / "all" / "report.html").read_text("utf-8")
    for title in (
        "Nucleus area by log(size) * treatment",
        "Measurements by treatment",
        "Shape types",
    ):
        assert title in report
