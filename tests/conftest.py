import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Qt aborts the process when it finds no display.
if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data():
    """Real outlines, images and format files that may not be redistributed; skips without them."""
    folder = Path(os.environ.get("CONTOURALIGN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set CONTOURALIGN_DATA to a folder of real data")
    return folder
