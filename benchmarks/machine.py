"""The hardware and software of a run."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from .methods import RIVAL_PACKAGES
from .settings import Settings


def describe(settings: Settings) -> str:
    packages = ["contouralign", "numpy", "numba"]
    packages += [package for package in RIVAL_PACKAGES if package not in settings.without]
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    return (
        f"Measured with seed {settings.seed} on {_processor()} "
        f"({os.cpu_count()} cores, {platform.system()} {platform.machine()}), with Python "
        f"{platform.python_version()}, {versions}."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return found[1] if found else platform.processor() or "an unknown processor"
