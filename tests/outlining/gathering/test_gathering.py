"""Which contours become which specimens, and what is said of the rest."""

from dataclasses import replace

import numpy as np
import pytest
from expecting import collect_notices, expect_notice, find_notice

import contouralign as ca
from contouralign.core.data.provenance import Provenance
from contouralign.core.data.specimen import flatten_shapes
from contouralign.outlining.gathering.gather import detect_part_rule, gather_contours
from contouralign.outlining.gathering.part_selection import parse_part_selection

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
RING = np.exp(np.linspace(0, 2j * np.pi, 20, endpoint=False))


def disc(centre, radius, name="", image="", **fields):
    points = centre + radius * RING
    provenance = Provenance(image=image)
    return ca.Contour(np.c_[points.real, points.imag], True, name, provenance=provenance, **fields)


def test_thousands_of_nuclei_find_their_cells_in_any_order():
    rng = np.random.default_rng(0)
    centres = (21 * np.add.outer(np.arange(45), 1j * np.arange(45))).ravel()
    order = rng.permutation(len(centres))
    cells = [disc(centre, 10, label=1) for centre in centres]
    nuclei = [disc(centres[i] + 5 * np.exp(1j * i), 4, label=2) for i in order]
    found = gather_contours(cells + nuclei, parts={"cell": 1, "nucleus": 2})
    assert not found.notes
    assert [one["cell"] for one in found.contour_indices] == [*range(len(cells))]
    assert [order[one["nucleus"] - len(cells)] for one in found.contour_indices] == [
        *range(len(cells))
    ]


def test_a_cell_that_was_moved_is_not_taken_for_what_it_was():
    cells, nucleus = [disc(0, 10, label=1), disc(30, 10, label=1)], disc(2, 3, label=2)
    parts = {"cell": 1, "nucleus": 2}
    assert gather_contours([*cells, nucleus], parts=parts).contour_indices[0] == {
        "cell": 0,
        "nucleus": 2,
    }
    cells = [replace(cell, points=cell.points - (30, 0)) for cell in cells]
    assert gather_contours([*cells, nucleus], parts=parts).contour_indices[1] == {
        "cell": 1,
        "nucleus": 2,
    }


def test_leftovers_are_named_and_never_paired():
    cells = [disc(0, 10, "whole"), disc(30, 10, "empty"), disc(60, 10, "twins")]
    cells += [disc(100, 10, "left"), disc(108, 10, "right")]
    nuclei = [disc(7, 4, "pokes out"), disc(56, 3, "one"), disc(64, 3, "two")]
    nuclei += [disc(200, 3, "stray"), disc(104, 2, "shared")]
    with collect_notices() as notices:
        found = ca.gather_specimens({"cell": cells, "nucleus": nuclei})
    assert [(one.name, len(one.parts)) for one in found] == [
        ("whole", 2),
        *((name, 1) for name in ("empty", "twins", "left", "right")),
    ]
    assert [(notice.kind, notice.items) for notice in notices] == [
        ("part-without-parent", ("stray",)),
        ("part-in-several-parents", ("shared",)),
        ("repeated-part", ("one", "two")),
    ]
    assert all("'cell'" in notice for notice in notices)


def test_a_nucleus_in_the_hollow_of_a_curved_cell_is_not_its():
    arc = np.exp(1j * np.linspace(0.5, 5.8, 30))
    points = np.r_[20 * arc, 12 * arc[::-1]]
    hook = ca.Contour(np.c_[points.real, points.imag], True)
    found = gather_contours(
        [hook, disc(0, 8), disc(0, 3), disc(-16, 3)], names=["c", "c", "n", "n"]
    )
    assert found.contour_indices == [{"c": 0, "n": 3}, {"c": 1, "n": 2}]


def test_the_only_nucleus_of_an_image_must_still_touch_its_cell():
    shifts = [0, 1, 2, 3, 10, 0, 0, 0, 0, 40]
    contours = [disc(0, 10, slice=(i,), label=2) for i in range(10)]
    contours += [disc(shift, 4, slice=(i,), label=1) for i, shift in enumerate(shifts)]
    found = gather_contours(contours)
    assert [[*one] for one in found.contour_indices] == [["label 2", "label 1"]] * 9 + [["label 2"]]
    assert sorted(i for one in found.contour_indices for i in one.values()) == [*range(19)]
    find_notice(found.notes, "part-without-parent", [19])


def test_parts_side_by_side_go_by_their_image_and_a_doubled_one_is_missing():
    def lung(side, image, at):
        return disc(at, 5, f"{image} {side}", f"{image}.png", attributes={"class": side})

    contours = [lung("left", "a", 0), lung("left", "b", 0), lung("right", "a", 20)]
    contours += [lung("right", "b", 20), lung("right", "b", 40), lung("right", "c", 20)]
    found = gather_contours(contours)
    assert found.contour_indices == [{"left": 0, "right": 2}, {"left": 1}, {"right": 5}]
    assert [one.name for one in found.specimens] == ["a", "b", "c"]
    (note,) = found.notes
    assert "part 'right'" in find_notice([note], "repeated-part", ["b right", "b right"])


def test_a_nucleolus_goes_with_its_nucleus():
    sizes = {1: 10, 2: 5, 3: 2}
    contours = [disc(at, sizes[label], label=label) for label in (3, 1, 2) for at in (0, 30)]
    assert gather_contours(contours).contour_indices == [
        {"label 1": 2, "label 2": 4, "label 3": 0},
        {"label 1": 3, "label 2": 5, "label 3": 1},
    ]


@pytest.mark.parametrize(
    ("cells", "nuclei"),
    [
        (["a.png", "b.png"], ["B.tif", "A.tif"]),
        (["w1_cyto_masks.png", "w2_cyto_masks.png"], ["nuc-w02.png", "nuc-w01.png"]),
    ],
)
def test_lists_from_images_of_their_own_correspond_by_name(cells, nuclei):
    contours = [disc(0, 9, image=name) for name in cells] + [disc(0, 3, image=n) for n in nuclei]
    found = gather_contours(contours, names=["cell"] * 2 + ["nucleus"] * 2)
    assert found.contour_indices == [{"cell": 0, "nucleus": 3}, {"cell": 1, "nucleus": 2}]


def test_stacks_of_other_names_correspond_by_slice_whatever_their_labels():
    cells, nuclei = np.zeros((2, 2, 20, 40), int)
    cells[:, 2:18, 2:18], cells[:, 2:18, 18:38] = 1, 2
    nuclei[:, 6:12, 24:30], nuclei[1, 6:12, 6:12] = 1, 7
    lists = {"cell": ca.extract_contours(cells), "nucleus": ca.extract_contours(nuclei)}
    found = ca.gather_specimens(lists)
    assert [(one.name, *(part.label for part in one.parts.values())) for one in found] == [
        ("slice 0 label 1", 1),
        ("slice 0 label 2", 2, 1),
        ("slice 1 label 1", 1, 7),
        ("slice 1 label 2", 2, 1),
    ]


def test_the_flat_form_comes_back_with_names_that_are_shared_or_empty():
    parts = {"z": disc(0, 5, attributes={"area": 9}), "a": disc(50, 2, attributes={"area": 1})}
    given = [ca.Specimen(parts, name, {"age": 3}) for name in ("x", "x", "", "cell #4", "cell #5")]
    found = ca.gather_specimens(flatten_shapes(given))
    assert [one.name for one in found] == [one.name for one in given]
    for one in found:
        assert one.attributes == {"age": 3}
        assert [(key, part.attributes) for key, part in one.parts.items()] == [
            ("z", {"area": 9}),
            ("a", {"area": 1}),
        ]


def test_an_attribute_of_one_part_serves_the_specimen_unless_another_disputes_it():
    doses = [(1, 1), (2, 2), (3, None), (4, 5)]
    contours = [
        disc(0, 5, attributes={"specimen": f"s{index}", "Part": part, "dose": dose})
        for index, pair in enumerate(doses)
        for part, dose in zip(("a", "b" if index else "B "), pair, strict=True)
    ]
    with expect_notice("conflicting-attribute", ["s3"]) as notices:
        found = ca.gather_specimens(contours)
    assert "'dose'" in notices[0]
    assert [one.attributes.get("dose") for one in found] == [1, 2, 3, None]
    assert {tuple(one.parts) for one in found} == {("a", "B ")}


def test_spellings_are_one_name_unless_both_are_needed():
    given = [("jaw 1", "M1"), ("Jaw\xa01", "P"), ("jaw 1", "m1")]
    given += [(name, part) for name in "aA" for part in ("M1", "p")]
    contours = [disc(0, 1, attributes={"specimen": name, "part": part}) for name, part in given]
    found = ca.gather_specimens(contours)
    assert [(one.name, *one.parts) for one in found] == [
        ("jaw 1", "M1", "P", "m1"),
        ("a", "M1", "P"),
        ("A", "M1", "P"),
    ]


def test_neither_a_class_of_whole_images_nor_a_value_shared_by_chance_misleads():
    def cell(at, radius, **fields):
        return disc(at, radius, label=radius, **fields)

    contours = [cell(0, r, image=n, attributes={"class": n}) for n in "ab" for r in (9, 3)]
    assert gather_contours(contours).contour_indices == [
        {"label 9": 0, "label 3": 1},
        {"label 9": 2, "label 3": 3},
    ]
    given = [(0, 9, 1), (30, 9, 2), (60, 9, 3), (0, 3, 3), (30, 3, 4), (60, 3, 5)]
    contours = [cell(at, r, attributes={"part": f"r{r}", "mean": mean}) for at, r, mean in given]
    contours = [replace(one, name=str(index)) for index, one in enumerate(contours)]
    assert gather_contours(contours).contour_indices == [{"r9": i, "r3": i + 3} for i in range(3)]


def test_one_animal_with_many_cells_is_no_single_specimen():
    contours = [
        disc(at, radius, image="a.png", attributes={"specimen": "mouse", "part": part})
        for part, radius in (("cell", 9), ("nucleus", 3))
        for at in (0, 30)
    ]
    assert gather_contours(contours).contour_indices == [
        {"cell": 0, "nucleus": 2},
        {"cell": 1, "nucleus": 3},
    ]


def test_parts_in_different_units_make_no_specimen():
    lists = {"a": [disc(0, 9, "x")], "b": [replace(disc(30, 3), units="mm")]}
    with pytest.raises(ca.ContourError, match="different units, 'mm', 'pixels'"):
        ca.gather_specimens(lists)
    for one in lists.values():
        one.append(disc(50 * len(one[0].name), 3, "y", slice=(1,), units="m"))
    with expect_notice("specimens-in-mixed-units", ["x"]):
        assert [one.name for one in ca.gather_specimens(lists)] == ["y"]


def test_lists_whose_images_do_not_correspond_are_pointed_out():
    contours = [disc(0, 9, image=name) for name in "ab"] + [disc(0, 3, image=n) for n in "xy"]
    (note,) = gather_contours(contours, names=["cell"] * 2 + ["nucleus"] * 2).notes
    find_notice([note], "parts-not-joined", ["cell", "nucleus"])


def test_a_nucleus_that_is_added_later_finds_the_cell_that_lacks_one():
    whole = ca.Specimen({"cell": disc(0, 9), "nucleus": disc(0, 3)}, "whole")
    bare = [ca.Specimen({"cell": disc(at, 9)}, f"at {at}") for at in (30, 60)]
    found = ca.gather_specimens([whole, *bare, disc(61, 3, attributes={"part": "nucleus"})])
    assert [(one.name, len(one.parts)) for one in found] == [
        ("whole", 2),
        ("at 30", 1),
        ("at 60", 2),
    ]


@pytest.mark.parametrize(
    ("contours", "parts", "cause"),
    [
        ([disc(0, 1)], None, "no part, class or label"),
        (
            [disc(0, 1, label=1)],
            {"cell": 5},
            "found no contour for 'cell'; the contours have 'label 1'",
        ),
        ([disc(0, 1, label=1)], {"cell": 1.5}, "must be labels or classes"),
        ([disc(0, 1, label=1)], ["cell"], "must map names"),
        (disc(0, 1), None, "must be a list"),
        ({"cell": []}, None, "no specimen"),
    ],
)
def test_what_gives_no_specimen_says_why(contours, parts, cause):
    with pytest.raises(ca.ContourError, match=cause):
        ca.gather_specimens(contours, parts)


def test_labels_that_number_objects_are_doubted_as_parts():
    (note,) = gather_contours([disc(3 * label, 1, label=label) for label in range(1, 41)]).notes
    assert (note.kind, len(note.items)) == ("many-labels-as-parts", 40)


def test_typed_parts():
    assert parse_part_selection("1=cell", "T=CD8+", "3") == {
        "cell": (1,),
        "T": ("CD8+",),
        "label 3": (3,),
    }
    with pytest.raises(ca.ContourError, match="like cell=1"):
        parse_part_selection("cell=")


def test_parts_are_evident_only_where_labels_are_not_separate_objects():
    def slices(counts):
        return [
            disc(30 * label, 9, slice=(at,), label=label)
            for at, count in enumerate(counts)
            for label in range(1, count + 1)
        ]

    film = [replace(one, provenance=Provenance(axes="T")) for one in slices([3, 3, 3])]
    assert detect_part_rule(slices([3, 3, 2])) == "label"
    assert detect_part_rule([disc(0, 9, label=1), disc(0, 3, label=2)]) == "label"
    assert [*map(detect_part_rule, (slices([3, 5, 2]), slices([4]), slices([1, 1]), film))] == [
        None
    ] * 4


def test_a_few_labels_that_look_alike_may_be_separate_objects():
    def stack(radii, stretch=1):
        discs = [
            disc(100 * label, radius, label=label, slice=(at,))
            for at in range(2)
            for label, radius in enumerate(radii, 1)
        ]
        return [replace(c, points=c.points * (stretch, 1)) if c.label == 1 else c for c in discs]

    (note,) = gather_contours(stack([9, 10, 12, 8])).notes
    assert (note.kind, len(note.items)) == ("similar-labels-as-parts", 4)
    assert not gather_contours(stack([9, 10, 12]), parts={"a": 1, "b": 2, "c": 3}).notes
    assert not gather_contours(stack([10, 10])).notes  # a left and a right
    assert not gather_contours(stack([4, 10, 25])).notes
    assert not gather_contours(stack([5, 10, 10], stretch=4)).notes


def test_names_that_were_swapped_in_tracing_are_not_swapped_back():
    swap = {"left": "right", "right": "left"}
    segments = [
        disc(0, 5, attributes={"class": "left"}),
        disc(30, 9, attributes={"class": "right"}),
    ]
    traced = [
        replace(one, attributes={**one.attributes, "part": part})
        for one, part in zip(segments, ["right", "left"], strict=True)
    ]
    for contours in segments, traced:
        assert gather_contours(contours, parts=swap).contour_indices == [{"left": 1, "right": 0}]


def test_a_chosen_part_is_matched_whatever_its_case_but_never_by_guess():
    def classes(*names):
        return [disc(30 * at, 5, attributes={"class": name}) for at, name in enumerate(names)]

    found = gather_contours(classes("Femur ", "tibia"), parts={"a": "femur", "b": "TIBIA"})
    assert found.contour_indices == [{"a": 0, "b": 1}]
    found = gather_contours(classes("Ab", "AB"), parts={"first": "Ab", "second": "aB"})
    assert found.contour_indices == [{"first": 0}]
    find_notice(found.notes, "part-not-found", ["second"])
    find_notice(found.notes, "parts-not-chosen", ["AB"])
