"""The live wire, and what clicks and drags make of an outline."""

import numpy as np
import pytest
from outlining.annotation.scenes import (
    CENTRE,
    ListStore,
    circle,
    disc,
    images_of,
    off_circle,
    on_circle,
    session_of,
)

from contouralign import Contour, ContourError
from contouralign.outlining.annotation.editing import (
    crosses_itself,
    distance_to,
    drag_outline,
    replace_stretch,
)
from contouralign.outlining.annotation.live_wire import LiveWire
from contouralign.outlining.annotation.mouse_tools import MouseTools
from contouralign.outlining.annotation.session import AnnotationSession


def tools_for(session, tool):
    tools = MouseTools(session, retrace=None)
    tools.go_to_slice((0,))
    tools.use(tool)
    tools.screen_pixel = 0.4
    return tools


def cut_disc():
    """A disc that the lower border cuts, at columns 31.4 and 88.6."""
    return AnnotationSession(ListStore(), images_of(disc(centre=(90, 60))[None]))


@pytest.mark.parametrize(
    "image",
    [
        disc(),
        255 - disc(),
        disc().astype(np.uint16) * 200,
        np.dstack([0 * disc(), disc()] * 2)[..., :3],
    ],
    ids=["light", "dark", "16-bit", "colour"],
)
def test_the_wire_follows_the_edge_and_not_the_chord(image):
    path = LiveWire(image, on_circle(0)).find_path(on_circle(140, 31.5))
    assert off_circle(path) < 0.8
    assert np.hypot(*(path[-1] - on_circle(140))) < 1.5


def test_the_wire_reaches_across_a_large_image():
    centre = np.array([700.0, 700.0])
    wire = LiveWire(disc(600, centre, (1400, 1400)), on_circle(0, 600, centre), detail=2)
    for degrees, within in [(8, 1.5), (100, 8)]:  # a long leg is coarser
        assert off_circle(wire.find_path(on_circle(degrees, 600, centre)), 600, centre) < within


@pytest.mark.parametrize("image", [np.zeros((40, 40)), np.full((40, 40), np.nan), np.ones((1, 40))])
def test_with_no_edge_the_wire_is_straight(image):
    path = LiveWire(image, np.array([0.0, 5.0])).find_path(np.array([0.0, 30.0]))
    np.testing.assert_allclose(path[[0, -1]], [(0, 5), (0, 30)])
    assert not path[:, 0].any()


def test_rough_clicks_give_a_closed_outline_in_the_outlines_own_coordinates():
    session = AnnotationSession(
        ListStore(), images_of(disc()[None], matrix=np.diag([2.0, 2.0, 1.0]))
    )
    tools = tools_for(session, "draw")
    tools.screen_pixel = 0.2
    for degrees, radius in [(0, 31.5), (120, 29), (180, 8)]:
        tools.click(on_circle(degrees, radius) / 2)
    tools.undo_click()
    tools.click(on_circle(240, 31) / 2)
    tools.click(on_circle(2) / 2)
    (drawn,) = session.outlines()
    assert (drawn.closed, drawn.name, tools.tool) == (True, "slice 0", "correct")
    assert off_circle(2 * drawn.points) < 1
    assert not crosses_itself(drawn)


def test_a_drawing_from_border_to_border_is_open_and_its_ends_stay_there():
    tools = tools_for(session := cut_disc(), "draw")
    for click in [(103, 31.4), (60, 60), (98, 88.6)]:
        tools.click(np.array(click, dtype=float))
    (drawn,) = session.outlines()
    assert (drawn.closed, drawn.provenance.cut_by_border) == (False, True)
    assert off_circle(drawn.points, centre=(90, 60)) < 1.2
    assert tools.grab(drawn.points[0])
    tools.drop(drawn.points[0] - (6, 5))
    np.testing.assert_allclose(session.outlines()[0].points[0], (99, drawn.points[0, 1] - 5))


def test_a_redrawn_stretch_that_reaches_the_border_is_the_new_end():
    session = cut_disc()
    wrong = np.vstack([on_circle(np.arange(287, 140, -2), centre=(90, 60)), (99, 105)])
    session.draw(Contour(wrong, slice=(0,)))
    tools = tools_for(session, "redraw")
    tools.click(np.array([60.0, 60.0]))
    tools.click(np.array([101.0, 88.6]))
    points = session.outlines()[0].points
    assert off_circle(points, centre=(90, 60)) < 1.2
    assert (points[0] == wrong[0]).all()
    assert points[-1, 0] == 99


def test_a_drag_is_smooth_local_and_takes_the_marks_on_the_line_along():
    marks = {"tip": on_circle(0), "middle": CENTRE}
    before = circle(landmarks=marks, hidden=[on_circle(np.array([0, 90]))])
    after = drag_outline(before, on_circle(0), np.array([8.0, 0.0]), 0.1)
    np.testing.assert_allclose([*after.landmarks.values()], [on_circle(0, 38), CENTRE])
    np.testing.assert_allclose(after.hidden[0], [on_circle(0, 38), on_circle(90)])
    assert distance_to(after, on_circle(np.arange(38, 324, 2))).max() < 1e-9
    steps = np.diff(after.points @ [1, 1j], append=after.points[0] @ [1, 1j])
    assert np.degrees(np.abs(np.angle(steps / np.roll(steps, 1)))).max() < 12


def test_a_polygon_of_few_corners_bends_where_it_is_dragged():
    square = Contour([(0, 0), (0, 100), (100, 100), (100, 0)], True)
    after = drag_outline(square, np.array([0.0, 50.0]), np.array([-10.0, 0.0]), 0.05)
    assert distance_to(after, np.array([(-10, 50), (-5, 40), (0, 20), *square.points])).max() < 0.1


def test_a_drag_through_the_other_side_is_refused():
    ellipse = Contour(circle().points * (0.1, 1), True, slice=(0,))
    tools = tools_for(session := session_of([ellipse]), "correct")
    assert tools.grab(np.array([8.0, 60.0]))
    with pytest.raises(ContourError, match="cross itself"):
        tools.drop(np.array([-4.0, 60.0]))
    assert (session.outlines(), tools.is_busy) == ([ellipse], False)


@pytest.mark.parametrize("ends", [(30, 90), (90, 30), (-30, 30), (30, -30), (20, 250)])
def test_a_stretch_replaces_the_part_that_it_runs_beside(ends):
    degrees = np.linspace(*ends, 60)
    stretch = on_circle(degrees, 30 + 4 * np.sin(np.linspace(0, np.pi, 60))[:, None])
    after = replace_stretch(circle(), stretch)
    middle = np.mean(ends)
    gaps = distance_to(after, on_circle(np.array([middle, middle + 180])))
    np.testing.assert_allclose(gaps, [4, 0], atol=0.1)
    turn = np.unwrap(np.angle((after.points - CENTRE) @ [1, 1j]))
    assert (np.diff(turn) > -1e-6).all()  # it still runs the same way round


def test_without_images_a_stretch_is_redrawn_with_straight_lines():
    tools = tools_for(session := AnnotationSession(ListStore([circle()])), "redraw")
    with pytest.raises(ContourError, match="begin the new stretch on an outline"):
        tools.click(CENTRE)
    for click in (on_circle(0), on_circle(20, 40), on_circle(40)):
        tools.click(click)
    assert distance_to(session.outlines()[0], on_circle(np.array([20]), 40)) < 1e-9
