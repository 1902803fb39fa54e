"""Annotating in a real window, with the mouse and the keys."""

import threading

import numpy as np
import pytest
from expecting import find_notice
from hurried import hurried
from outlining.annotation.scenes import CircleTracer, circle, disc, off_circle, on_circle
from PIL import Image
from plugin.driving import add_outlines, docked, names
from plugin.hand import CONTROL, SHIFT, Hand

from contouralign import Specimen, Tracer, samples
from contouralign.outlining.annotation.editing import distance_to
from contouralign.plugin.layers.builders import make_file_layer
from contouralign.plugin.qt.docks import open_widget
from contouralign.plugin.widgets.annotate.annotate_widget import AnnotateWidget
from contouralign.study.study_file import load_study

CONFIDENCES = [99, 80, 20, 50, 70]
RADII = {"cell": 28, "nucleus": 12}


@pytest.fixture
def window(screen, make_napari_viewer):
    shown = make_napari_viewer(show=True)
    shown.window.resize(1200, 750)
    return shown


@pytest.fixture
def trainings(monkeypatch):
    """The names of the examples, each time that a stand-in for the tracer learns."""

    class Trainings(list):
        may_end = threading.Event()

    def learn(images, contours, progress):
        contours = list(contours)
        found.append([contour.name for contour in contours])
        while not found.may_end.wait(0.01):
            progress(0, 1)
        return CircleTracer(RADII if isinstance(contours[0], Specimen) else None)

    found = Trainings()
    found.may_end.set()
    monkeypatch.setattr(Tracer, "learn", learn)
    yield found
    found.may_end.set()


@pytest.fixture
def idle(qtbot):
    def wait(widget):
        qtbot.waitUntil(lambda: not (widget.proposer.busy or widget.job.busy), timeout=600_000)

    return wait


def discs():
    stack = np.array([disc()] * len(CONFIDENCES))
    stack[:, 0, 0] = CONFIDENCES
    return stack


def begin(window):
    widget = open_widget(window, "Annotate")
    window.dims.set_current_step(0, 0)
    hand = Hand(window)
    window.reset_view()
    return widget, hand


def line(widget):
    """The outline in the slice on show."""
    session, index = widget.controller.session, widget.controller.tools.slice
    draft = session.proposal(index)
    return draft.contour if draft else session.accepted()[index][0]


def passes(widget, point):
    return distance_to(line(widget), np.array([point]))[0] < 0.3


def accepted(widget):
    return [contour.slice[0] for contour in widget.controller.opened.study.contours]


def test_from_the_first_click_to_a_group(window, trainings, idle):
    window.add_image(discs(), name="discs")
    widget, hand = begin(window)
    hand.press(widget.tool_buttons["draw"])
    hand.click(on_circle(0))
    hand.move(on_circle(120))
    wire = window.layers["annotating"].data[:, 0, 1:]
    assert np.hypot(*(wire - on_circle(60)).T).min() < 1  # along the edge, before any click
    hand.click(on_circle(120))
    zoom = window.scene.camera.zoom
    hand.double_click(on_circle(240))
    assert (off_circle(line(widget).points) < 1, window.scene.camera.zoom) == (True, zoom)

    hand.press(widget.propose_button)
    idle(widget)
    assert (widget.count.text(), accepted(widget)) == ("1 accepted, 4 to check", [0])
    hand.key("Return")
    assert widget.state.text() == "This slice: proposal, confidence 0.20"
    hand.click(on_circle(90, 35))
    assert passes(widget, on_circle(90, 35))
    hand.key("Return")
    assert (window.dims.current_step[0], accepted(widget)) == (3, [0, 2])
    seen = line(widget)
    idle(widget)
    assert trainings == [["slice 0"], ["slice 0", "slice 2"]]
    assert line(widget) is seen
    hand.key("S")
    hand.key("Delete")
    assert widget.count.text() == "2 accepted, 1 empty, 2 to check (1 skipped)"

    hand.press(widget.next_button)
    group = docked(window, "Register a group")
    assert len(group.opened.study.contour_entries) == 2
    assert "2 proposals" in find_notice(group.warnings.notices, "proposals-waiting").message
    assert not window.layers["annotating"].visible


@pytest.mark.slow
def test_from_named_parts_to_a_group_of_specimens(window, trainings, idle):
    window.add_image(discs(), name="discs")
    widget, hand = begin(window)
    for name, radius in RADII.items():
        hand.press(widget.part)
        hand.key("A", CONTROL)
        hand.type(name)
        hand.key("Return")
        assert repr(name) in widget.hint.text()
        for degrees in (0, 120, 240):
            hand.click(on_circle(degrees, radius), SHIFT)
        hand.key("Return")
    hand.press(widget.propose_button)
    idle(widget)
    assert (widget.count.text(), trainings) == ("1 accepted, 4 to check", [["slice 0"]])
    hand.key("Return")
    assert widget.state.text() == "This slice: proposal, confidence 0.10 (nucleus)"
    hand.click(on_circle(90, 16))
    cell, nucleus = line(widget).parts.values()
    assert off_circle(cell.points, 28) < 0.01
    assert off_circle(nucleus.points, 12) == pytest.approx(4, abs=0.3)
    hand.key("Return")
    hand.move(on_circle(0, 12))
    assert widget.hint.text().startswith("This is 'nucleus'")
    hand.key("Delete")
    hand.key("Return")
    hand.press(widget.next_button)
    cases = docked(window, "Register a group").opened.study.specimen_entries
    assert {case.contour.name: [*case.parts] for case in cases} == {
        "slice 0": ["cell", "nucleus"],
        "slice 2": ["cell", "nucleus"],
        "slice 3": ["cell"],
    }


@pytest.mark.slow
def test_outlines_are_named_afterwards(window):
    window.add_image(discs())
    widget, hand = begin(window)
    controller = widget._activate()
    for contour in (circle(0), circle(0, 12), circle(1)):
        controller.session.draw(contour)
    widget.part.setEditText("cell")
    hand.press(widget.name_button)  # slice 0 has two, and must be pointed at
    for name, radius in (("Cell ", 30), ("nucleus", 12)):
        widget.part.setEditText(name)
        hand.move(on_circle(0, radius))
        hand.key("N")
    assert [[*case.parts] for case in controller.opened.study.specimen_entries] == [
        ["cell", "nucleus"],
        ["cell"],
    ]


@pytest.mark.slow
def test_an_extracted_outline_is_dragged_and_redrawn(window, press):
    window.add_image(discs(), scale=(1, 2, 2), translate=(0, 10, 0))
    dented = (discs() > 125) & (np.hypot(*(np.indices((100, 120)).T - on_circle(180)).T) > 8)
    window.add_labels(dented * 3, name="masks", scale=(1, 2, 2), translate=(0, 10, 0))
    extract = open_widget(window, "Extract contours")
    press(extract, extract.run_button)
    layer = extract.output
    widget, hand = begin(window)
    first, area = line(widget), layer.features["area"][0]

    def world(point):
        return 2 * point + (10, 0)

    hand.press(widget.tool_buttons["redraw"])
    hand.click(world(on_circle(150)))
    hand.click(world(on_circle(210)))
    assert off_circle(line(widget).points) < 1 < 7 < off_circle(first.points)
    hand.key("C")
    centre = window.scene.camera.center
    hand.drag(world(on_circle(0)), world(on_circle(0, 38)))
    assert passes(widget, on_circle(0, 38))
    assert window.scene.camera.center == centre
    assert (line(widget).name, line(widget).label, layer.nshapes) == (first.name, 3, 5)
    assert layer.features["area"][0] > area + 400
    corrected = line(widget)
    hand.click(world(on_circle(90, 36)))
    assert "A click moves only proposals" in widget.job.message.text()
    hand.drag(world(on_circle(0, 5)), world(on_circle(0, 10)))
    assert window.scene.camera.center != centre  # off the outlines, a drag pans

    hand.undo()
    hand.undo()
    np.testing.assert_array_equal(line(widget).points, first.points)
    hand.redo()
    hand.redo()
    np.testing.assert_array_equal(line(widget).points, corrected.points)
    press(extract, extract.run_button)
    assert "masks contours (edited)" in names(window)


@pytest.mark.slow
def test_cancel_and_a_second_run_keep_all_work(window, trainings, idle):
    window.add_image(discs())
    add_outlines(window, [circle().points], name="mine")
    widget, hand = begin(window)
    trainings.may_end.clear()
    hand.press(widget.propose_button)
    hand.press(widget.proposer.cancel_button)
    trainings.may_end.set()
    assert widget.count.text() == "1 accepted, 4 with no outline"

    hand.press(widget.propose_button)
    idle(widget)
    hand.key("Return")
    hand.drag(on_circle(0, 28), on_circle(0, 36))
    hand.key("Right")
    assert window.dims.current_step[0] == 3
    hand.press(widget.propose_button)
    idle(widget)
    hand.key("Left")
    assert passes(widget, on_circle(0, 36))
    hand.press(widget.accept_all_button)
    assert (widget.count.text(), accepted(widget)) == ("5 accepted, none left", [0, 1, 2, 3, 4])
    assert passes(widget, on_circle(0, 36))
    for _ in range(4):
        hand.undo()
    assert widget.count.text() == "1 accepted, 4 with no outline"


@pytest.mark.slow
@pytest.mark.usefixtures("plugins")
def test_the_work_outlasts_the_widget_its_layers_and_the_window(
    window, trainings, idle, unsaved, qtbot
):
    window.add_image(discs(), name="discs")
    layer = window.add_layer(make_file_layer([circle(0), circle(1)], "mine"))
    widget, hand = begin(window)
    hand.press(widget.propose_button)
    idle(widget)
    hand.key("Return")
    hand.click(on_circle(90, 35))
    hand.key("Return")
    idle(widget)

    layer.remove([0])
    hand.undo()
    assert accepted(widget) == [0, 1, 2]
    window.layers.remove("annotating")
    window.layers.remove(layer)
    qtbot.waitUntil(lambda: "Undo brings it back" in widget.job.message.text())
    hand.press(widget.undo_button)
    assert widget.count.text() == "3 accepted, 2 to check"
    idle(widget)
    window.window.remove_dock_widget(widget)
    qtbot.waitUntil(lambda: names(window) == ["discs", "mine"])

    window.layers.remove(layer)  # which saves it for the last time
    window.layers.clear()
    (path,) = unsaved.glob("*.contouralign")
    assert load_study(path).waiting == 2
    window.open(path, plugin="contouralign")
    qtbot.waitUntil(lambda: "annotating" in names(window))
    widget = docked(window, "Annotate")
    assert (widget.count.text(), widget.image.layer.name) == ("3 accepted, 2 to check", "discs")
    hand.undo()
    assert (accepted(widget), passes(widget, on_circle(90, 35))) == ([0, 1], True)
    hand.undo()
    assert widget.state.text() == "This slice: proposal, confidence 0.20"
    idle(widget)


def test_ones_own_shapes_keep_their_features_and_a_new_one_invents_none(viewer, make):
    viewer.add_image(discs())
    corners = [np.insert(on_circle(np.arange(0, 360, 45)), 0, at, axis=1) for at in (0, 2)]
    features = {"id": ["a", "b"], "age": [3, 4], "male": [True, False]}
    layer = viewer.add_shapes(
        corners, shape_type="polygon", features=features, edge_color=["red", "blue"]
    )
    controller = make(AnnotateWidget).controller
    controller.session.draw(circle(1))
    controller.session.correct(
        "the drag", controller.session.outlines()[2], circle(2), np.empty((0, 2))
    )
    assert [contour.attributes for contour in controller.opened.study.contours] == [
        {"age": 3, "male": True},
        {},
        {"age": 4, "male": False},
    ]
    assert (layer.features["id"][2], layer.edge_color[2].tolist()) == ("b", [0, 0, 1, 1])
    assert layer.shape_type == ["polygon", "path", "path"]


def test_deleted_images_are_not_replaced_by_others(viewer, make):
    images = viewer.add_image(discs(), name="discs")
    viewer.add_layer(make_file_layer([circle(0), circle(1)], "mine"))
    widget = make(AnnotateWidget)
    widget.follow.value = True
    viewer.add_image(discs(), name="others")
    viewer.layers.remove(images)
    widget.propose_button.native.click()
    find_notice(widget.warnings.notices, "images-not-open", items=["discs"])
    assert widget.job.message.text() == "Choose the images that the outlines lie on."


@pytest.mark.usefixtures("plugins")
def test_labels_and_masks_are_those_of_the_images(viewer, make, press, trainings, choose, tmp_path):
    (folder := tmp_path / "images").mkdir()
    for name, shape in [("a", (100, 120)), ("b", (90, 100)), ("c", (100, 120))]:
        Image.fromarray(disc(shape=shape)).save(folder / f"{name}.png")
    viewer.open(folder, plugin="contouralign")
    widget = make(AnnotateWidget)
    press(widget, widget.tool_buttons["draw"])
    session = widget.controller.session
    session.draw(session.images.make_contour(circle().points, True, (1,)))
    session.mark_empty((0,))
    session.offer(circle(2), 0.5)
    widget.workspace.refresh()
    assert widget.controller.opened.study.contours[0].provenance.image == "b.png"
    assert "Left out 1 proposal" in press(widget, widget.exporting.labels_button)
    assert viewer.layers["images labels"].data[:, 50, 60].tolist() == [0, 1, 0]
    choose(folder)
    assert "a.png would be replaced" in press(widget, widget.exporting.masks_button)
    choose(tmp_path / "masks")
    assert press(widget, widget.exporting.masks_button).startswith("Saved 2 masks")
    mask = np.array(Image.open(tmp_path / "masks" / "b.png"))
    assert (mask != (disc(shape=(90, 100)) > 125)).sum() < 30


@pytest.mark.slow
def test_one_drawn_femur_gives_open_proposals_and_a_tracer(window, idle, choose, tmp_path):
    images, truth = samples.femurs()[0][:2], samples.femur_outlines()
    window.add_image(images)
    widget, hand = begin(window)
    hand.press(widget.tool_buttons["draw"])
    for click in truth[0].points[np.linspace(0, len(truth[0]) - 1, 9).astype(int)]:
        hand.click(click)
    assert distance_to(truth[0], line(widget).points).mean() < 1
    with hurried():
        hand.press(widget.propose_button)
        idle(widget)
    hand.key("Return")
    proposal = line(widget)
    assert (proposal.slice, proposal.closed, proposal.provenance.cut_by_border) == (
        (1,),
        False,
        True,
    )
    choose(tmp_path / "femur")
    widget.exporting.tracer_button.native.click()
    idle(widget)
    traced = Tracer.load(tmp_path / "femur.tracer").trace(images[1])
    np.testing.assert_array_equal(traced.contour.points, proposal.points)
    hand.click(click := proposal.points[len(proposal) // 2] + 4)
    assert distance_to(line(widget), click[None]) < 0.5
