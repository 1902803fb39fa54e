"""Tracers that learn with a fraction of the usual effort, which is enough for plain images."""

from contextlib import contextmanager

import pytest

from contouralign.outlining.tracer import settings

LESS_EFFORT = {
    "MIN_TRAINING_SAMPLES": 18,
    "FOREGROUND_VARIANTS": 6,
    "FOREGROUND_PIXELS": 9000,
    "FOREGROUND_UPDATES": 80,
    "DETECTOR_POSITIVES": 100,
    "DETECTOR_NEGATIVES": 100,
    "HARD_NEGATIVES": 60,
    "MINED_EXAMPLES": 2,
    "REGION_PIXELS": 15_000,
    "REGION_UPDATES": 120,
    "CASCADE_TRAINING_STARTS": 200,
    "CASCADE_RANK": 12,
    "BOUNDARY_POINTS": 30_000,
    "BOUNDARY_UPDATES": 500,
}


@contextmanager
def hurried():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in LESS_EFFORT.items():
            patch.setattr(settings, name, value)
        yield
