"""What an experiment is given, and what it gives back."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .images.data import Outlined
from .methods import METHODS, PACKAGE_OF, SLOW_RIVALS, Method
from .outlines import OutlineSets
from .records import Records
from .rivals.cache import cached
from .studies.data import Study

QUICK_CASES = 2


@dataclass(frozen=True)
class Settings:
    """`hands` and `cells` each hold the one set that the timing experiments draw from."""

    sets: OutlineSets
    hands: OutlineSets
    cells: OutlineSets
    seed: int = 0
    quick: bool = False
    without: frozenset[str] = frozenset()
    studies: dict[str, Study] = field(default_factory=dict)
    images: dict[str, list[Outlined]] = field(default_factory=dict)
    specimens: dict[str, list[Outlined]] = field(default_factory=dict)
    cache: Path | None = None

    def rng(self, *purpose: str) -> np.random.Generator:
        """A stream of its own, so that cases do not depend on what else is run."""
        return np.random.default_rng([self.seed, zlib.crc32("/".join(purpose).encode())])

    def cases(self, full: int) -> int:
        return min(full, QUICK_CASES) if self.quick else full

    def available(self, methods: Iterable[str]) -> list[str]:
        return [method for method in methods if PACKAGE_OF.get(method) not in self.without]

    def methods(self, names: Iterable[str]) -> dict[str, Method]:
        """Those that are available. Rivals answer from the `cache`, so never time these."""
        return {
            name: cached(METHODS[name], PACKAGE_OF.get(name), self.cache)
            if self.cache and name in SLOW_RIVALS
            else METHODS[name]
            for name in self.available(names)
        }

    def groups(self, landmarks: bool = False) -> OutlineSets:
        """The sets of several specimens, or only those of them that have landmarks."""
        return {
            name: outlines
            for name, outlines in self.sets.items()
            if len(outlines) >= 3 and (len(outlines[0].landmarks) >= 3 or not landmarks)
        }


@dataclass(frozen=True)
class Result:
    """Markdown and figures by name, and every single value behind them."""

    tables: dict[str, str] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    records: Records = field(default_factory=Records)
