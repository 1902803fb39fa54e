import warnings

import pytest

from contouralign import ContourWarning, read_contours


@pytest.fixture(autouse=True)
def _unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ContourWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read the contours in it."""

    def save_and_read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_contours(path, **options)

    return save_and_read
