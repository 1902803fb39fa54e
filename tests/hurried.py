"""Tracers that learn with a fraction of the usual effort, which is enough for plain images."""

from contextlib import contextmanager

import pytest

from contouralign.outlining.tracer import (
    augmentation,
    boundary,
    cascade,
    detector,
    foreground,
    regions,
)

LESS = {
    foreground: {"VARIANTS": 6, "PIXELS": 9000, "UPDATES": 80},
    detector: {"POSITIVES": 100, "NEGATIVES": 100, "MISTAKES": 60, "SEARCHED": 2},
    augmentation: {"LESSONS": 18},
    regions: {"PIXELS": 15_000, "UPDATES": 120},
    cascade: {"STARTS": 200, "RANK": 12},
    boundary: {"SAMPLES": 30_000, "UPDATES": 500},
}


@contextmanager
def hurried():
    with pytest.MonkeyPatch.context() as patch:
        for module, settings in LESS.items():
            for name, value in settings.items():
                patch.setattr(module, name, value)
        yield
