"""The rivals' fits, kept between runs: they take most of the time, and seldom change."""

import hashlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from contouralign.core.files import atomic_write

from ..cases import Pair
from ..fits import Fit
from ..outlines import Similarity

HERE = Path(__file__).parent
SOURCES = [*sorted(HERE.glob("*.py")), HERE.parent / "fits.py", HERE.parent / "outlines.py"]
DECIMALS = 4  # of a pixel, so that rounding in the making of a problem does not change it


def cached(
    register: Callable[[Pair], Fit], package: str | None, folder: Path
) -> Callable[[Pair], Fit]:
    """`register`, run only if the problem, the rivals' code or the package's version is new."""
    code = hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES))
    code.update(f"{register.__module__} {package and version(package)}".encode())

    def recall(pair: Pair) -> Fit:
        key = code.copy()
        key.update(f"{pair.start} {pair.twins}".encode())
        for outline in (pair.reference, pair.target):
            key.update(f"{len(outline)} {outline.closed} {outline.landmarks.tolist()}".encode())
            key.update((outline.points.round(DECIMALS) + 0j).tobytes())  # -0.0 becomes 0.0
        path = folder / f"{key.hexdigest()}.npy"
        if not path.exists():
            fit = register(pair)
            folder.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as file:
                np.save(file, np.append([fit.pose.r, fit.pose.t], fit.matched))
        values = np.load(path)
        return Fit(Similarity(*values[:2]), values[2:])

    return recall
