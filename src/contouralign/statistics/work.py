"""The random numbers and the progress of a comparison's steps."""

import numpy as np

from ..core.runtime.parallel import Progress
from .anova import Shuffler
from .classification import FOLDS
from .pairs import count_of_tests
from .sample import Sample


class Work:
    """Gives each step its own random numbers, and adds up their progress."""

    def __init__(self, sample: Sample, count: int, seed: int, progress: Progress | None) -> None:
        self._count, self._progress = count, progress
        self._seeds = np.random.SeedSequence(seed)
        # The whole test, that by signs, the local ones, and the folds as a fourth.
        tests = 4 + count_of_tests(sample)
        self._done, self._total = 0, tests * (count + 1)
        self.advance(0)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def shuffler(self) -> Shuffler:
        return Shuffler(self._count, self.rng(), self.advance)

    def advance(self, steps: int) -> None:
        self._done = min(self._done + steps, self._total)
        if self._progress:
            self._progress(self._done, self._total)

    def advance_by_fold(self) -> None:
        self.advance(self._count // FOLDS)

    def finish(self) -> None:
        self.advance(self._total)
