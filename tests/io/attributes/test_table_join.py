"""A user's table, joined to shapes."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from expecting import collect_notices, find_notice

import contouralign as ca
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.specimen import flatten_shapes
from contouralign.io.attributes.attribute_table import read_attribute_table
from contouralign.io.attributes.table_join import match_attributes

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
WEDGE = [(0, 0), (0, 4), (3, 4)]


def shape(name, image="", file="", **fields):
    return ca.Contour(WEDGE, name=name, provenance=Provenance(image=image, file=file), **fields)


@pytest.fixture
def join(tmp_path):
    def save_and_join(shapes, text, on=None):
        (tmp_path / "t.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        shapes = [shape(one) if isinstance(one, str) else one for one in shapes]
        return match_attributes(shapes, read_attribute_table(tmp_path / "t.csv"), on)

    return save_and_join


def values(found, heading="v"):
    return [row.get(heading) for row in found.attributes]


@pytest.mark.parametrize(
    "text",
    [
        "name,sex,mass,code\na,F,1.5,007\nb,M,NA,8\n",
        "Mice, June\n\nsex;mass;Name;code;\nM;#N/A;b;8;\n;;;;\nF;1,5;a;007;\n",
        "sep=;\nname;sex;mass;code\na;F;1,5;007\nb;M;;8\n".encode("utf-16"),
        '"name","sex","mass","code"\n"1","a","F",1.5,"007"\n"2","b","M",,8\n"3","a",,,\n',
        "mouse sex mass code\na F 1.5 007\nb M NA 8\n",
    ],
)
def test_tables_as_people_save_them(join, text):
    found = join(["a", "b"], text)
    assert found.attributes == [{"sex": "F", "mass": 1.5, "code": "007"}, {"sex": "M", "code": "8"}]
    assert not found.notes


def test_what_cannot_be_mistaken_is_forgiven(join):
    names = ["Bär  1", "leaf", "007", "x/y", "sp.left"]
    text = "name,v\nba\u0308r 1 ,1\nC:\\scans\\LEAF.ome.tif,2\n7.0,3\ny.png,4\nsp.right,5\n"
    found = join(names, text)
    assert values(found) == [1, 2, 3, 4, None]
    assert (found.unmatched, found.unused) == (["sp.left"], ["sp.right"])


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        (["07", "007"], ["7"]),
        (["a"], ["a.png", "a.tif"]),
        (["Ab", "aB"], ["ab"]),
        (["x/1", "y/1"], ["1.png"]),
    ],
)
def test_what_could_be_mistaken_is_not(join, names, cells):
    rows = "".join(f"{cell},{number}\n" for number, cell in enumerate(["sure", *cells]))
    found = join(["sure", *names], f"name,v\n{rows}")
    assert values(found) == [0] + [None] * len(names)
    assert (found.unmatched, found.unused) == (names, cells)
    find_notice(found.notes, "ambiguous-names", names)


def test_folders_tell_equal_names_apart(join):
    shapes = [shape(f"{folder}/1", "1.png", f"{folder}/1.png") for folder in "xyz"]
    assert values(join(shapes, "file,v\ndata\\y\\1.png,1\nx/1,2\nw/1.png,3\n")) == [2, 1, None]


def test_the_objects_of_a_file_share_its_row_unless_labels_divide_it(join):
    shapes = [shape(f"cell {n}", image, label=n) for image in ("a.png", "b.png") for n in (1, 2)]
    assert values(join(shapes, "image,v\nb.png,5\na,6\n")) == [6, 6, 5, 5]
    found = join(shapes, "label,image,v\n2,a,1\n1,a,2\n2,b,3\n")
    assert found.attributes == [{"v": 2}, {"v": 1}, {}, {"v": 3}]
    assert values(join(shapes, "image,label,v\na,2,1\nb,1,2\n")) == [None, 1, 2, None]


def test_slice_and_label_together(join):
    shapes = [shape("", slice=(at,), label=n) for at in (1, 2) for n in (1, 2)]
    assert values(join(shapes, "label,slice,v\n1,2,a\n2,1,b\n1,1,c\n")) == ["c", "b", "a", None]
    with pytest.raises(ca.ContourError, match="count from 1"):
        join(shapes, "slice,v\n2,a\n3,b\n")


def test_numbers_that_match_by_chance_are_no_names(join):
    found = join(["1", "2", "3"], "age,name,v\n3,1,a\n1,2,b\n2,3,c\n")
    assert (found.column, values(found)) == ("name", ["a", "b", "c"])
    found = join(["1", "2", "3"], "age,name,v\n3,1,a\n1,2,b\n2,3,c\n", on="Age")
    assert values(found) == ["b", "c", "a"]
    found = join(["1", "2", "3"], "id,name,v\n1,3,a\n2,1,b\n3,Z,c\n")
    assert (values(found), found.unused) == (["b", None, "a"], ["Z"])


def test_the_exact_heading_is_the_one_that_was_asked_for(join):
    assert values(join("ab", "ID,id,v\na,b,1\nb,a,2\n", on="id")) == [2, 1]


def test_a_table_may_describe_an_attribute(join):
    shapes = [
        shape(name, attributes={"mouse": mouse})
        for name, mouse in zip("abc", (1, 2, 1), strict=True)
    ]
    assert values(join(shapes, "mouse,v\n1,F\n2,M\n", on="mouse")) == ["F", "M", "F"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,v\n0,F\n1,M\n0,M\n", "lines 2 and 4 are both for '0', but its 'v' is 'F' in one"),
        ("name,v\nx,1\n", "called '0', '1', and no column holds their names: 'name' has 'x'"),
        ("slice,v\n1,F\n2,M\n", "seems to count from 1"),
        ("p,q,v\n0,1,F\n1,0,M\n", "both 'p' and 'q' could hold the names"),
        ("0,F\n1,M\n", "needs a header"),
        ("name,v,v\n0,1,2\n", "line 1: 2 columns have the heading 'v'"),
        ("name,v\n0,1\n1,2,5\n0,1\n", "line 3: expected 2 cells"),
        ('name,v\n0,"1,234"\n', "decimals or thousands"),
        ('name,v\n0,"F\n1,M\n', "quotation mark"),
        ("name\n0\n", "needs a header and rows"),
        ("", "needs a header and rows"),
    ],
)
def test_what_is_unclear_is_refused(join, text, cause):
    with pytest.raises(ca.ContourError, match=f"t.csv: .*{cause}"):
        join([shape(str(index), slice=(index,)) for index in range(2)], text)


def test_rows_that_are_nobodys_do_not_turn_numbers_into_text(join):
    found = join("ab", "name;v\n;mg\na;1 019,5\nb;\uff12\nTotal;about 1000\n")
    assert (values(found), found.unused) == ([1019.5, 2], ["", "Total"])


def test_slips_of_typing_are_pointed_out(join):
    found = join("abcd", "name,sex,age\na,F,1\nb,f,2\nc,M,3\nd,M,4o\n")
    assert [(notice.kind, notice.items) for notice in found.notes] == [
        ("similar-values", ("sex", "F", "f")),
        ("numbers-as-text", ("age", "4o")),
    ]


def test_a_word_among_numbers_is_pointed_out_in_a_small_table_too(join):
    found = join("abc", "name,mass\na,about 1\nb,2\nc,3\n")
    find_notice(found.notes, "numbers-as-text", ["mass", "about 1"])


def test_loose_parts_go_by_their_specimen_and_stay_in_it(join):
    loose = flatten_shapes(ca.Specimen({"p": shape("x"), "q": shape("y")}, name) for name in "ab")
    found = join(loose, "name,specimen\na,mouse 1\nb,mouse 2\n")
    assert values(found, "specimen (table)") == ["mouse 1", "mouse 1", "mouse 2", "mouse 2"]


def test_a_workbook_gives_specimens_and_a_saved_model_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "on the mice"])
    book.active.append(["none", "yet"])
    sheet = book.create_sheet("mice")
    for row in ["id", "treated", "mass"], [1, True, 20.5], [2, False, 21], [9, False, 22]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    names = ("001", "002", "003")
    model = ca.ShapeModel.from_points(WEDGE + np.random.default_rng(0).random((3, 3, 2)))
    replace(model, names=names).save(tmp_path / "model.npz")
    specimens = [ca.Specimen({"a": WEDGE}, name) for name in names]
    for subject in specimens, ca.ShapeModel.load(tmp_path / "model.npz"):
        with collect_notices() as notices:
            found = ca.join_attributes(subject, tmp_path / "t.xlsx")
        rows = [one.attributes for one in found] if subject is specimens else [*found.attributes]
        assert rows == [{"treated": True, "mass": 20.5}, {"treated": False, "mass": 21}, {}]
        assert [(notice.kind, notice.items) for notice in notices] == [
            ("chosen-sheet", ("mice",)),
            ("unmatched-shapes", ("003",)),
            ("unused-rows", ("9",)),
        ]
        assert {notice.source for notice in notices} == {str(tmp_path / "t.xlsx")}


@pytest.mark.parametrize(("heading", "start"), [("image,", "a,"), ("", "")])
def test_a_slice_of_two_numbers_is_the_whole_place_in_a_4d_stack(join, heading, start):
    source = Provenance(image="a.tif", axes="TZ")
    places = [(0, 0), (0, 1), (1, 0), (1, 1)]
    shapes = [ca.Contour(WEDGE, slice=place, provenance=source) for place in places]
    rows = "".join(f"{start}{t} {z},{('early', 'late')[t]}\n" for t, z in places)
    found = join(shapes, f"{heading}slice,v\n{rows}")
    assert (values(found), found.notes) == (["early", "early", "late", "late"], [])
