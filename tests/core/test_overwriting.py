import errno
import os
import stat

import pytest

from contouralign import ContourError
from contouralign.core.files import atomic_write, protect_inputs, stage_files

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes and symbolic links")


def alone(path, data):
    with atomic_write(path) as file:
        file.write(data)


def in_a_set(path, data):
    with stage_files(path.parent, "set") as stage:
        alone(stage / path.name, data)


both = pytest.mark.parametrize("write", [alone, in_a_set])


@posix
@both
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions(tmp_path, write, mode):
    path = tmp_path / "a"
    path.touch()
    path.chmod(mode)
    write(path, b"new")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", mode)


@posix
@both
@pytest.mark.parametrize("exists", [False, True])
def test_a_link_stays_and_its_target_is_written(tmp_path, write, exists):
    (tmp_path / "out").mkdir()
    link, target = tmp_path / "out" / "a", tmp_path / "kept"
    link.symlink_to("../kept")
    if exists:
        target.write_bytes(b"old")
    write(link, b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


@posix
@both
@pytest.mark.parametrize("given", ["own/a", "own", "link"])
def test_an_input_is_never_replaced(tmp_path, write, given):
    path = tmp_path / "own" / "a"
    in_a_set(path, b"old")
    (tmp_path / "link").symlink_to(path)
    with (
        protect_inputs([tmp_path / given]),
        pytest.raises(ContourError, match="own/a is also the input"),
    ):
        write(path, b"new")
    assert path.read_bytes() == b"old"
    write(path, b"new")
    assert path.read_bytes() == b"new"


def test_an_input_is_not_cleared_away_as_a_leftover(tmp_path):
    in_a_set(tmp_path / "a", b"old")
    with protect_inputs([tmp_path / "a"]):
        in_a_set(tmp_path / "b", b"new")
    assert (tmp_path / "a").read_bytes() == b"old"


def test_a_full_disk_names_the_real_path(tmp_path):
    with (
        pytest.raises(OSError, match="full") as caught,
        stage_files(tmp_path) as stage,
        atomic_write(stage / "a"),
    ):
        raise OSError(errno.ENOSPC, "full")
    assert caught.value.filename == str(tmp_path / "a")
