"""Landmarks, hidden stretches and attributes in the columns of a table."""

import csv

import numpy as np
import pytest

from contouralign import Contour, read_contours, write_contours
from contouralign.io.support.coordinates import hidden_vertices

ANGLES = np.linspace(0, 2 * np.pi, 20, endpoint=False)
RING = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)]).round(3) * 10


def table(heading, cells):
    rows = (f"{x},{y},true,{cells.get(index, '')}" for index, (y, x) in enumerate(RING))
    return "\n".join([f"x,y,closed,{heading}", *rows])


def test_a_column_names_or_flags_vertices_as_landmarks(read):
    (named,) = read("a.csv", table("landmark", {0: "tip", 9: "base"}))
    assert (len(named), named.landmarks) == (20, {"tip": (0, 10), "base": tuple(RING[9])})
    (flagged,) = read("a.csv", table("landmark", {0: "1", 9: "1", 10: "0"}))
    assert flagged.landmarks == {"1": (0, 10), "2": tuple(RING[9])}


def test_two_columns_give_a_landmark_off_the_outline(read):
    (contour,) = read("a.csv", table("landmark_eye_x,landmark_eye_y", {3: "2.5,-1"}))
    assert (len(contour), contour.landmarks, contour.attributes) == (20, {"eye": (-1, 2.5)}, {})


@pytest.mark.parametrize("flagged", [[3, 4, 5], [18, 19, 0, 1], [2, 3, 9, 10], [*range(2, 17)]])
def test_flags_are_hidden_stretches_also_past_the_start_or_the_long_way_round(read, flagged):
    (contour,) = read("a.csv", table("hidden", dict.fromkeys(flagged, "1")))
    assert np.flatnonzero(hidden_vertices(contour)).tolist() == sorted(flagged)
    assert contour.hidden[0][0] == tuple(RING[flagged[0]])


def test_every_row_is_a_vertex_and_edited_cells_win_over_the_note(tmp_path):
    path = tmp_path / "a.csv"
    marks = {"landmarks": {"eye": (1, 2)}, "hidden": [RING[3:5] * 1.01], "attributes": {"n": "7"}}
    write_contours(path, Contour(RING, True, **marks))
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [row["hidden"] == "true" for row in rows] == [index in (3, 4) for index in range(20)]
    assert (rows[0]["landmark_eye_x"], rows[0]["landmark_eye_y"]) == ("2.0", "1.0")
    rows[5]["hidden"] = "true"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"n": "8"} for row in rows)
    (contour,) = read_contours(path)
    assert contour.hidden == ((tuple(RING[3]), tuple(RING[5])),)
    assert contour.attributes == {"n": 8}
