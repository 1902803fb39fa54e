"""Objects of several parts: one tracer for all, the clicks that correct it, and a part alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import spatial, stats

import contouralign as ca

from .. import tables
from ..records import Record, Records
from ..settings import Result, Settings
from .data import sample_specimens
from .methods import filled

EXAMPLES, MOST_TESTS = 10, 20
CLICKS = 3
ALL = "All parts"
METHODS = (ALL, f"After {CLICKS} clicks", "With their parts named", "Two, alone", "Two, together")

Case = tuple[np.ndarray, ca.Specimen]


def run(settings: Settings) -> Result:
    records, rows = Records(), []
    for name, whole in (settings.specimens or sample_specimens()).items():
        shuffled = [whole[index] for index in settings.rng("parts", name).permutation(len(whole))]
        count = 1 if settings.quick else min(EXAMPLES, len(whole) // 2)
        used = shuffled[: count + settings.cases(MOST_TESTS)]
        cases = [(one.image, _specimen(one.mask)) for one in used]
        folds = [(cases[:count], cases[count:])]
        if len(cases) <= 2 * count:  # too few to test on, so the halves also trade places
            folds.append(folds[0][::-1])
        found = defaultdict(list)
        for examples, tests in folds:
            for measure, value in _measures(examples, tests):
                found[measure].append(value)
        for method in METHODS:
            labels = name, str(count), "as imaged", method, "jaccard"
            records.extend(Record(*labels, float(value)) for value in np.hstack(found[method]))
        means = [np.hstack(found[method]).mean() for method in METHODS]
        rank = stats.spearmanr(found["confidence"], [*map(min, found[ALL])]).statistic
        sizes = max(len(one.parts) for _, one in cases), count, len(found[ALL])
        rows.append([name, *map(str, sizes), *(f"{mean:.3f}" for mean in means), f"{rank:.2f}"])
    table = tables.table(["Set", "Parts", "Examples", "Tests", *METHODS, "Rank"], rows)
    return Result({"traced-parts": table}, records=records)


def _specimen(labels: np.ndarray) -> ca.Specimen:
    return ca.extract_contours(labels, parts=True, largest=True, border="close", smoothing=1)[0]


def _measures(examples: Sequence[Case], tests: Sequence[Case]) -> Iterator[tuple[str, object]]:
    """For each test image: each method's Jaccard index of every part, and the confidence."""
    tracer = ca.Tracer.learn(*zip(*examples, strict=True))
    singles = {}
    for part in tracer.parts[0], tracer.parts[-1]:
        own = [(image, one.parts[part]) for image, one in examples if part in one.parts]
        singles[part] = ca.Tracer.learn(*zip(*own, strict=True))
    for image, truth in tests:
        proposal = tracer.trace(image)
        results = (
            proposal.contour.parts,
            _clicked(tracer, image, truth, named=False).parts,
            _clicked(tracer, image, truth, named=True).parts,
            {part: one.trace(image).contour for part, one in singles.items()},
            {part: proposal.contour.parts[part] for part in singles},
        )
        for method, found in zip(METHODS, results, strict=True):
            pairs = ((found[part], one) for part, one in truth.parts.items() if part in found)
            masks = ((filled(a.points, image), filled(b.points, image)) for a, b in pairs)
            yield method, [(a & b).sum() / (a | b).sum() for a, b in masks]
        yield "confidence", proposal.confidence


def _clicked(tracer: ca.Tracer, image: np.ndarray, truth: ca.Specimen, named: bool) -> ca.Specimen:
    """Each click lands on a true part, where its proposal is furthest from it."""
    found, through = tracer.trace(image).contour, defaultdict(list)
    for _ in range(CLICKS):
        gaps = {
            part: spatial.KDTree(found.parts[part].points).query(one.points)[0]
            for part, one in truth.parts.items()
        }
        part = max(gaps, key=lambda part: gaps[part].max())
        through[part if named else None].append(truth.parts[part].points[gaps[part].argmax()])
        found = tracer.trace(image, through).contour
    return found
