import json
from pathlib import Path

import pytest

import contouralign as ca
from contouralign.core.files import stage_files


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def publish(folder, files, record="set"):
    with stage_files(folder, record) as stage:
        for name, text in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text)


def test_only_our_own_unedited_leftovers_are_removed(tmp_path):
    publish(tmp_path, {"a": "1", "sub/old": "1", "sub/edited": "1", "gone/old": "1"})
    publish(tmp_path, {"other": "1"}, record="other")
    (tmp_path / "sub/edited").write_text("mine now")
    (tmp_path / "sub/notes").write_text("mine")
    publish(tmp_path, {"a": "2"})
    visible = {name: text for name, text in contents(tmp_path).items() if name[0] != "."}
    assert visible == {"a": "2", "other": "1", "sub/edited": "mine now", "sub/notes": "mine"}
    assert not (tmp_path / "gone").exists()


@pytest.mark.parametrize("failing_move", range(8))
@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_at_any_move_leaves_the_earlier_set(tmp_path, monkeypatch, failing_move, failure):
    publish(tmp_path, {"a": "1", "b": "1", "old": "1"})
    before, moves, replace = contents(tmp_path), iter(range(100)), Path.replace

    def unreliable(source, destination):
        if next(moves) == failing_move:
            raise failure
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(failure):
        publish(tmp_path, {"a": "2", "b": "2", "c": "2"})
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), stage_files(tmp_path / "new" / "results"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_a_folder_in_the_way_is_not_replaced(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "notes").write_text("mine")
    with pytest.raises(ca.ContourError, match="is a folder"):
        publish(tmp_path, {"a": "1"})
    assert contents(tmp_path) == {"a/notes": "mine"}


def test_the_list_of_files_reaches_nothing_outside_the_folder(tmp_path):
    publish(tmp_path / "out", {"a": "same"})
    (tmp_path / "outside").write_text("same")
    listing = tmp_path / "out" / ".contouralign-set.json"
    digest = json.loads(listing.read_text())["a"]
    for text in (json.dumps({"../outside": digest, str(tmp_path / "outside"): digest}), "[1", "[]"):
        listing.write_text(text)
        publish(tmp_path / "out", {"b": text})
        assert (tmp_path / "out" / "b").read_text() == text
        assert (tmp_path / "outside").read_text() == "same"
