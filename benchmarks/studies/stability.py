"""How much one more specimen, or a trace of noise, changes the distances among the others."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

import contouralign as ca

from .. import cases, tables
from ..outlines import Complexes, Floats, Outline, to_complex, to_points
from ..settings import Result, Settings
from .analyses import registered
from .data import Study

GROUPS, SPECIMENS, POINTS = 5, 24, 500
NOISE = 0.001  # RMS, over the radius


def run(settings: Settings) -> Result:
    rows = []
    for name, study in settings.studies.items():
        rng = np.random.default_rng(settings.seed)
        changes = [_measure_changes(study, rng) for _ in range(settings.cases(GROUPS))]
        rows.append([name, *(f"{change:.3f}" for change in np.mean(changes, axis=0))])
    return Result({"study-stability": tables.table(["Study", "One more specimen", "Noise"], rows)})


def relative_change(before: Complexes, after: Complexes) -> float:
    """The RMS change of the distances among (M, n) shapes, over their standard deviation."""
    first, second = _procrustes_distances(before), _procrustes_distances(after)
    return float(np.sqrt(np.mean((second - first) ** 2)) / first.std())


def _measure_changes(study: Study, rng: np.random.Generator) -> list[float]:
    picked = rng.permutation(len(study.outlines))[: SPECIMENS + 1]
    *given, extra = (cases.resampled(study.outlines[index], POINTS) for index in picked)

    def match(outlines: list[Outline]) -> Complexes:
        return to_complex(registered(Study(outlines)).matched[: len(given)])

    noisy = [
        replace(one, points=one.points + NOISE * one.points.std() * _draw_noise(len(one), rng))
        for one in given
    ]
    before = match(given)
    return [relative_change(before, match(changed)) for changed in ([*given, extra], noisy)]


def _draw_noise(count: int, rng: np.random.Generator) -> Complexes:
    return to_complex(rng.normal(0, 0.5**0.5, (count, 2)))


def _procrustes_distances(matched: Complexes) -> Floats:
    shapes = to_points(matched)
    poses = ca.generalized_procrustes(shapes)[1]
    aligned = np.array([pose.apply(shape) for pose, shape in zip(poses, shapes, strict=True)])
    size = to_complex(aligned.mean(axis=0)).std()
    return np.asarray(pdist(aligned.reshape(len(aligned), -1)) / size)
