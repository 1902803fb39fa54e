"""The one way in which names are compared."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from contouralign.core.names import (
    find_name,
    find_spelling_variants,
    is_heading_for,
    match_name_lists,
    match_names,
)

NAME_LISTS = st.lists(st.text("aA07./ ", max_size=4), max_size=6)


@pytest.mark.parametrize("as_files", [False, True])
@pytest.mark.parametrize("candidate", ["Bär 1", "bär 1", "Ba\u0308r\u00a01 ", "Bär\u200b  1"])
def test_case_spacing_and_unicode_form_are_ignored(candidate, as_files):
    assert match_names(["Bär 1"], ["oak", candidate], as_files=as_files).matched == {
        "Bär 1": candidate
    }


@pytest.mark.parametrize(
    ("name", "candidate"),
    [("leaf", r"C:\scans\LEAF.ome.tif"), ("007", "7.0"), ("CD4/CD8", "CD8"), ("a", "a.png")],
)
def test_folders_suffixes_and_padding_are_ignored_only_in_file_names(name, candidate):
    assert match_names([name], [candidate], as_files=True).matched == {name: candidate}
    assert match_names([name], [candidate]) == ({}, set())


def test_a_stricter_match_wins():
    assert match_names(["M1", "m1"], ["m1"]) == ({"m1": "m1"}, {"M1"})
    assert match_names(["CD4/CD8", "CD8"], ["CD8"], as_files=True) == ({"CD8": "CD8"}, {"CD4/CD8"})
    assert find_name("a b", ["A B", "a  b"]) == "a  b"
    assert match_names(["a"], ["a.png", "A"], as_files=True).matched == {"a": "A"}


@pytest.mark.parametrize(
    ("names", "candidates"),
    [(["07", "007"], ["7"]), (["a"], ["a.png", "a.tif"]), (["x/1", "y/1"], ["1"])],
)
def test_an_ambiguous_name_is_not_matched(names, candidates):
    assert match_names(names, candidates, as_files=True) == ({}, set(names))


@given(NAME_LISTS, NAME_LISTS, st.booleans())
def test_exact_matches_always_win_and_the_order_never_matters(names, candidates, as_files):
    found = match_names(names, candidates, as_files=as_files)
    assert all(found.matched[name] == name for name in set(names) & set(candidates))
    assert found.ambiguous.isdisjoint(found.matched)
    assert len(set(found.matched.values())) == len(found.matched)
    assert match_names(names[::-1], candidates[::-1], as_files=as_files) == found


def test_lists_correspond_without_what_all_their_names_share():
    keys = match_name_lists({"cells": ["c_1_mask", "c_2_mask"], "nuclei": ["N02", "N01"]})
    assert keys["cells"]["c_1_mask"] == keys["nuclei"]["N01"] != keys["nuclei"]["N02"]


def test_two_names_of_one_list_never_share_a_key():
    keys = match_name_lists({"cells": ["a", "A"], "nuclei": ["a", "A"]})
    assert keys["cells"]["a"] == keys["nuclei"]["a"] != keys["nuclei"]["A"]


def test_headings_and_spelling_variants():
    headings = ["Part", "part_name", "Part ID", "parts", "part %"]
    assert [is_heading_for(heading, "part") for heading in headings] == [True] * 3 + [False] * 2
    assert find_spelling_variants(["tip", "base", "Tip ", "tip"]) == [["tip", "Tip "]]
