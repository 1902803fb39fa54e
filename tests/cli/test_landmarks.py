from pathlib import Path

import numpy as np
import pytest

import contouralign as ca


def test_landmarks_settle_a_symmetric_pair(shell):
    angle = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    oval = np.column_stack([10 * np.sin(angle), 20 * np.cos(angle)])
    for name in "ab":
        ca.write_contours(f"{name}.csv", ca.Contour(oval, True, name))
    for x, turn in (20, 0), (-20, 180):
        Path("marks.csv").write_text(f"name,landmark,x,y\na,tip,20,0\nb,tip,{x},0\n")
        assert (
            shell("register", "a.csv", "b.csv", "--landmarks", "marks.csv", "-o", "o").status == 0
        )
        row = np.genfromtxt("o/pose.csv", delimiter=",", names=True)
        assert abs(row["angle_degrees"]) == pytest.approx(turn, abs=1)
