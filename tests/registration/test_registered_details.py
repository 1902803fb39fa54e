"""A registered contour keeps what is its own, and is written in the frame that it was moved to."""

from dataclasses import replace

import numpy as np
import pytest
from core.shapes import contour, leaf

import contouralign as ca
from contouralign.core.data.provenance import Provenance

CORONAL = ((0.0, 12.0, 0.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))
AXIAL = ((0.0, 0.0, -30.0), (0.0, 1.0, 0.0), (1.0, 0.0, 0.0))
TIP, HIDDEN = 40, [100, 110]  # vertices

pytestmark = [
    pytest.mark.parametrize("method", ["robust", "paper"]),
    pytest.mark.filterwarnings("ignore::contouralign.ContourWarning"),  # the paper's ignores marks
]


def specimen(index, **provenance):
    z = leaf(count=200)
    plain = contour((1 + 0.1 * index) * np.exp(0.1j * index) * (z - z.mean()) + 5 * index, True)
    return replace(
        plain,
        name=f"leaf {index}",
        slice=(index,),
        label=index + 1,
        landmarks={"tip": plain.points[TIP]},
        hidden=[plain.points[HIDDEN]] if index == 1 else [],
        attributes={"age": index},
        metadata={"mine": index},
        provenance=Provenance(image=f"{index}.png", **provenance),
    )


def assert_same_specimen(aligned, original):
    assert np.abs(aligned.points - original.points).max() > 1
    for name in ("name", "closed", "slice", "label", "attributes", "metadata"):
        assert getattr(aligned, name) == getattr(original, name)
    assert replace(aligned.provenance, registered_to=None) == original.provenance
    np.testing.assert_allclose(aligned.landmarks["tip"], aligned.points[TIP], atol=1e-9)
    assert len(aligned.hidden) == len(original.hidden)
    for stretch in aligned.hidden:
        np.testing.assert_allclose(stretch, aligned.points[HIDDEN], atol=1e-9)


def test_a_target_keeps_its_details_and_takes_the_references_units(method):
    reference = replace(specimen(0, image_height=500), units="mm", pixel_size=(0.5, 0.5))
    target = specimen(1, image_height=300, axes="Z")
    aligned = ca.register(reference, target, method).aligned
    assert_same_specimen(aligned, target)
    assert (aligned.units, aligned.pixel_size) == ("mm", (0.5, 0.5))
    assert aligned.provenance.current == reference.provenance


def test_a_groups_members_keep_their_details_and_lend_none_to_the_mean(method):
    contours = [specimen(index, patient_plane=CORONAL) for index in range(4)]
    group = ca.register_group(contours, method=method)
    for aligned, original in zip(group.aligned, contours, strict=True):
        assert_same_specimen(aligned, original)
        assert aligned.provenance.current == group.mean.provenance
    assert group.mean.provenance == Provenance(patient_plane=CORONAL)
    assert (group.mean.attributes, group.mean.hidden) == ({}, ())


def test_an_aligned_contour_is_written_in_the_references_slicer_plane(method, tmp_path):
    reference, target = specimen(0, patient_plane=CORONAL), specimen(1, patient_plane=AXIAL)
    ca.write_contours(tmp_path / "a.mrk.json", [ca.register(reference, target, method).aligned])
    ca.write_contours(tmp_path / "r.mrk.json", [reference])
    (aligned,), (fixed,) = (ca.read_contours(tmp_path / f"{name}.mrk.json") for name in "ar")
    np.testing.assert_allclose(aligned.provenance.current.patient_plane, CORONAL, atol=1e-6)
    np.testing.assert_allclose(aligned.points, fixed.points, atol=0.5)


def test_an_aligned_contour_is_written_at_the_references_tps_height(method, tmp_path):
    reference, target = specimen(0, image_height=500), specimen(1, image_height=300)
    ca.write_contours(tmp_path / "a.tps", [ca.register(reference, target, method).aligned])
    (aligned,) = ca.read_contours(tmp_path / "a.tps", image_height=500)
    np.testing.assert_allclose(aligned.points, reference.points, atol=0.5)
