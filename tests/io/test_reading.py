import os

import pytest
from expecting import expect_notice

from contouralign import ContourError, ContourWarning, read_contours, write_contours
from contouralign.core.notices import as_notice
from contouralign.io.support import limits

WEDGE = [(0, 0), (0, 4), (3, 4)]


def test_a_folder_reads_in_natural_order_whatever_the_formats(tmp_path):
    for name in "leaf10.roi", "Leaf2.mrk.json", "leaf1.pts", "leaf1b.tps", "leaf.geojson":
        write_contours(tmp_path / name, WEDGE)
    (tmp_path / "._leaf1.pts").write_bytes(b"\0\5")
    names = [contour.name for contour in read_contours(tmp_path)]
    assert names == ["leaf", "leaf1", "leaf1b", "Leaf2", "leaf10"]


def test_stray_files_are_told_once_for_each_kind(tmp_path):
    for name in "a.txt", "b.txt":
        (tmp_path / name).write_text("100\n5\n102\n6\n101\n9\n")
    (tmp_path / "README.txt").write_text("Traced in May.")
    (tmp_path / "photo.png").touch()
    (tmp_path / "raw").mkdir()
    with pytest.warns(ContourWarning) as caught:
        assert len(read_contours(tmp_path)) == 2
    notices = [as_notice(warning.message) for warning in caught]
    assert [(notice.kind, notice.items) for notice in notices] == [
        ("unknown-format", ("photo.png", "raw")),
        ("single-column", ("a.txt", "b.txt")),
        ("no-contours", ("README.txt",)),
    ]
    assert notices[1].source == f"{tmp_path / 'a.txt'} and 1 more"
    assert caught[0].filename == __file__


def test_a_damaged_file_stops_a_folder(tmp_path):
    write_contours(tmp_path / "a.csv", WEDGE)
    (tmp_path / "b.csv").write_text("x,y\n1,two\n")
    with pytest.raises(ContourError, match=r"b\.csv: line 2"):
        read_contours(tmp_path)


def test_nothing_to_read(read, tmp_path):
    with pytest.raises(ContourError, match="the folder holds no contours"):
        read_contours(tmp_path)
    with pytest.raises(FileNotFoundError):
        read_contours(tmp_path / "absent.csv")
    with pytest.raises(ContourError, match=r"those are \.csv, \.tsv"):
        read("a.docx", "")
    with pytest.raises(ContourError, match=r"save it as \.xlsx or CSV"):
        read("a.xls", "")


@pytest.mark.parametrize(
    ("name", "limit"), [("a.csv", limits.MAX_FILE_BYTES), ("a.geojson", limits.MAX_JSON_BYTES)]
)
def test_a_huge_file_is_refused_unread(tmp_path, name, limit):
    (tmp_path / name).touch()
    os.truncate(tmp_path / name, limit + 2**20)  # sparse
    with pytest.raises(ContourError, match=f"the limit is {limit >> 20:,} MiB"):
        read_contours(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    [
        "These were traced on 12 May 2024 at the museum.",
        "Scanned at 600 dpi in 2023\nTraced at 300 dpi in 2024\nby hand",
        "specimen,length,width\na,10,4\nb,11,5\nc,12,5.5\nd,13,6\n",
        "id,length,width\n" + "".join(f"{i},{i * 7 % 11},{i * 5 % 13}\n" for i in range(12)),
        "file,crop_x0,crop_y0\n" + "".join(f"f{i},{i * 7 % 11},{i * 5 % 13}\n" for i in range(19)),
        "label,centre_x,centre_y\n"
        + "".join(f"{i},{i * 7 % 11},{i * 5 % 13}\n" for i in range(19)),
        "file,sex,age\na.png,F,3\nb.png,M,4\nc.png,F,5\n",
    ],
    ids=range(7),
)
def test_notes_and_measurements_beside_outlines_are_passed_over(tmp_path, text):
    write_contours(tmp_path / "a.csv", WEDGE)
    (tmp_path / "notes.txt").write_text(text)
    with expect_notice("no-contours", ["notes.txt"]):
        assert len(read_contours(tmp_path)) == 1
