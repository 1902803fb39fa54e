import gzip
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from expecting import expect_only, find_notice
from extracting import contours_from_images
from outlining.extract.figures import disc, letter_l
from scipy.spatial.transform import Rotation

import contouralign as ca
from contouralign.images.image_files import open_images

nibabel, nrrd, pydicom = map(pytest.importorskip, ("nibabel", "nrrd", "pydicom"))
scans = pytest.importorskip("images.scans")
pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")

WRITERS = [scans.write_nifti, scans.write_nrrd, scans.write_enhanced, scans.write_series]
EXPECTED = ca.extract_contours(scans.VOXELS, pixel_size=(0.5, 0.8), units="mm")
LETTER = scans.VOXELS[0]


def assert_same(found, expected=EXPECTED):
    assert len(found) == len(expected)
    for contour, other in zip(found, expected, strict=True):
        assert contour.units == other.units
        assert np.allclose(contour.points, other.points, atol=1e-4)


@pytest.mark.parametrize("view", scans.VIEWS)
@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("step", [11, pytest.param(1, marks=pytest.mark.slow)], ids=["some", "all"])
def test_the_same_anatomy_gives_the_same_contours_however_it_is_stored(tmp_path, write, view, step):
    turn = Rotation.from_rotvec([0.2, -0.1, 0.3]).as_matrix()
    across, down, right = np.array(scans.VIEWS[view]) @ turn
    for number, (order, flips) in list(enumerate(scans.STORAGES))[::step]:
        if write is scans.write_series and order[0] and number % 8 != 3:
            continue  # each of these writes dozens of files
        (folder := tmp_path / str(number)).mkdir()
        found = contours_from_images(write(folder, *scans.stored(view, order, flips, turn=turn)))
        assert_same(found)
        for z, contour in enumerate(found):
            assert (contour.name, contour.slice) == (f"scan slice {z}", (z,))
            assert contour.provenance.axes == "Z"
            plane = [scans.ORIGIN + 2 * z * across, down, right]
            assert np.allclose(contour.provenance.patient_plane, plane, atol=1e-3)


@pytest.mark.parametrize("write", WRITERS)
def test_no_result_names_the_patient(tmp_path, write):
    everything = pickle.dumps(contours_from_images(write(tmp_path, *scans.stored())))
    assert not [secret for secret in scans.SECRETS if secret.encode() in everything]


@pytest.mark.parametrize("view", scans.VIEWS)
def test_slicer_gets_the_curves_in_their_place_and_reads_the_same_shape(tmp_path, view):
    found = contours_from_images(scans.write_nifti(tmp_path, *scans.stored(view, flips=(0, 1, 0))))
    ca.write_contours(tmp_path / "a.mrk.json", found[2:3])
    (back,) = ca.read_contours(tmp_path / "a.mrk.json")
    for contour in (found[2], back):
        origin, *axes = np.array(contour.provenance.patient_plane)
        in_view = (origin + contour.points @ axes - scans.ORIGIN) @ np.transpose(scans.VIEWS[view])
        assert np.allclose(in_view.min(axis=0), [4, *EXPECTED[2].points.min(axis=0)], atol=0.2)
    assert np.allclose(back.provenance.patient_plane[1:], found[2].provenance.patient_plane[1:])


@pytest.mark.parametrize("write", WRITERS)
def test_an_even_volume_is_axial_unless_another_plane_is_asked_for(tmp_path, write):
    voxels = np.pad(np.ones((8, 10, 12), dtype=np.uint8), 4)
    path = write(tmp_path, voxels, np.array(scans.VIEWS["sagittal"]), scans.ORIGIN)
    for plane, count, size in (
        (None, 10, [12, 8]),
        ("sagittal", 8, [10, 12]),
        ("coronal", 12, [10, 8]),
    ):
        with expect_only("empty-slices"):
            found = contours_from_images(path, plane=plane)
        assert (len(found), np.ptp(found[0].points, axis=0).tolist()) == (count, size)


def test_a_folder_of_volumes_in_different_planes_warns(tmp_path):
    for view in ("axial", "coronal"):
        scans.write_nrrd(tmp_path, *scans.stored(view), name=f"{view}.nrrd")
    with expect_only("mixed-planes", ["axial", "coronal"], ("plane", "axial")):
        contours_from_images(tmp_path)


def test_segmentations_that_number_their_segments_differently_warn(tmp_path):
    for name in ("femur", "tibia"):
        scans.write_nrrd(tmp_path, *scans.stored(), name=f"{name}.seg.nrrd", Segment0_Name=name)
    with expect_only("conflicting-segments", ["femur", "tibia"], ("labels", ("femur",))):
        contours_from_images(tmp_path)


def test_segments_whose_names_differ_only_in_case_are_kept_apart(tmp_path):
    voxels, steps, origin = scans.stored()
    steps = np.r_[np.full((1, 3), np.nan), steps]
    fields = {"Segment0_Name": "M1 left", "Segment1_Name": "m1 left"}
    path = scans.write_nrrd(tmp_path, np.array([voxels] * 2), steps, origin, "a.seg.nrrd", **fields)
    assert {c.attributes["class"] for c in contours_from_images(path, labels="m1 left")} == {
        "m1 left"
    }
    with pytest.raises(ca.ContourError) as caught:
        contours_from_images(path, labels="M1 LEFT")
    find_notice([caught.value], "missing-labels", ["M1 LEFT"])


def test_sheared_slices_warn(tmp_path):
    voxels, steps, origin = scans.stored()
    steps[1] += 0.2 * steps[2]
    path = scans.write_nrrd(tmp_path, voxels, steps, origin)
    with expect_only("sheared-slices") as notices:
        contours_from_images(path)
    assert notices[0].source == str(path)


def test_a_plane_is_of_no_use_for_a_radiograph(tmp_path):
    path = scans.save(tmp_path / "a.dcm", scans.dataset(LETTER))
    with expect_only("not-a-volume"):
        assert len(contours_from_images(path, plane="coronal")) == 1


def test_nifti_in_time_in_microns_and_scaled(tmp_path):
    voxels, steps, origin = scans.stored(order=(2, 1, 0))
    image = scans.nifti_image(np.stack([voxels] * 2, axis=-1) * 0.3, 1000 * steps, 1000 * origin)
    image.header.set_xyzt_units("micron", "sec")
    image.set_data_dtype(np.int16)
    nibabel.Nifti2Image.from_image(image).to_filename(tmp_path / "a.nii")
    found = contours_from_images(tmp_path / "a.nii", level=0.15)
    assert_same(found, EXPECTED * 2)
    assert (found[5].slice, found[5].provenance.axes) == ((1, 1), "TZ")


def test_nifti_of_one_slice(tmp_path):
    voxels, steps, origin = scans.stored(order=(2, 1, 0))
    scans.nifti_image(voxels[..., 0], steps, origin).to_filename(tmp_path / "a.nii")
    (contour,) = contours_from_images(tmp_path / "a.nii")
    assert_same([contour], EXPECTED[:1])
    assert (contour.name, contour.slice) == ("a", ())


def test_nifti_that_leaves_its_handedness_open_warns(tmp_path):
    image = scans.nifti_image(*scans.stored())
    image.set_qform(image.affine * [-1, 1, 1, 1], code=1)
    image.to_filename(tmp_path / "a.nii")
    with expect_only("conflicting-orientations"):
        assert_same(contours_from_images(tmp_path / "a.nii"))
    image = nibabel.Nifti1Image(scans.VOXELS.T, None)
    image.header.set_zooms(scans.SPACING[::-1])
    image.to_filename(tmp_path / "a.nii")
    with expect_only("unknown-orientation"):
        assert_same(contours_from_images(tmp_path / "a.nii"))


@pytest.mark.parametrize(
    ("space", "signs"),
    [("right-anterior-superior", (-1, -1, 1)), ("LAS", (1, -1, 1)), ("scanner-xyz", (1, 1, 1))],
)
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
def test_nrrd_spaces_and_encodings(tmp_path, space, signs, encoding, name):
    voxels, steps, origin = scans.stored()
    fields = {"space": space, "encoding": encoding}
    scans.write_nrrd(tmp_path, voxels.astype(">i2"), steps * signs, origin * signs, name, **fields)
    assert_same(contours_from_images(tmp_path))


def test_nrrd_in_two_dimensions_and_in_no_space(tmp_path):
    path = tmp_path / "a.nrrd"
    nrrd.write(
        str(path), LETTER.T[::-1], {"space dimension": 2, "space directions": [[-0.8, 0], [0, 0.5]]}
    )
    assert_same(contours_from_images(path), EXPECTED[:1])
    nrrd.write(str(path), scans.VOXELS.T, {"spacings": [0.8, 0.5, 2], "units": ["mm"] * 3})
    assert_same(contours_from_images(path))


@pytest.mark.parametrize("is_old", [False, True])
def test_a_slicer_segmentation_with_overlapping_segments(tmp_path, is_old):
    voxels, steps, origin = scans.stored(order=(2, 1, 0), flips=(0, 1, 1))
    spot = scans.stored(
        order=(2, 1, 0), flips=(0, 1, 1), voxels=disc((40, 90), (30, 30), 6)[None].repeat(4, 0)
    )[0]
    fields = {
        "Segment0_Name": "femur",
        "Segment1_Name": "cyst: left",
        "kinds": ["list"] + ["domain"] * 3,
    }
    if not is_old:
        fields |= {
            f"Segment{n}_{key}": v for n in (0, 1) for key, v in (("Layer", n), ("LabelValue", 1))
        }
    steps = np.r_[np.full((1, 3), np.nan), steps]
    path = scans.write_nrrd(
        tmp_path, np.array([voxels, spot]), steps, origin, "hip.seg.nrrd", **fields
    )
    path.write_bytes(path.read_bytes().replace(b"femur", "fémur".encode()))
    found = contours_from_images(path)
    assert_same(found[:4])
    assert [(c.name, c.slice, c.label, c.attributes) for c in found[1::4]] == [
        ("hip slice 1 fémur", (1,), 1, {"class": "fémur"}),
        ("hip slice 1 cyst: left", (1,), 2, {"class": "cyst: left"}),
    ]
    assert_same(contours_from_images(path, labels=["fémur"]))
    assert_same(contours_from_images(path, labels=[2]), found[4:])
    assert_same(contours_from_images(path, labels=["FÉMUR "]))
    assert_same(contours_from_images(path, parts={"bone": "Fémur"}))
    with pytest.raises(ca.ContourError, match="no label 'tibia', only 1, 2, 'cyst: left', 'fémur'"):
        contours_from_images(path, labels="tibia")


@pytest.mark.parametrize(
    ("pixels", "tags"),
    [
        (LETTER, {"PixelSpacing": [0.5, 0.8], "ImagerPixelSpacing": [1, 1]}),
        (LETTER, {"ImagerPixelSpacing": [0.5, 0.8], "PatientOrientation": ["L", "F"]}),
        (LETTER, {"ImagerPixelSpacing": [0.5, 0.8], "PatientOrientation": ""}),
        (LETTER[:, ::-1], {"PixelSpacing": [0.5, 0.8], "PatientOrientation": ["RP", "F"]}),
        (LETTER[::-1].T, {"PixelSpacing": [0.8, 0.5], "PatientOrientation": ["H", "P"]}),
        (
            LETTER,
            {
                "SequenceOfUltrasoundRegions": scans.item(
                    PhysicalUnitsXDirection=3,
                    PhysicalUnitsYDirection=3,
                    PhysicalDeltaX=0.08,
                    PhysicalDeltaY=0.05,
                )
            },
        ),
    ],
)
def test_radiographs(tmp_path, pixels, tags):
    (contour,) = contours_from_images(scans.save(tmp_path / "IM1", scans.dataset(pixels, **tags)))
    assert_same([contour], EXPECTED[:1])
    assert (contour.name, contour.slice, contour.provenance.patient_plane) == ("IM1", (), None)


def test_grey_values_are_rescaled_and_white_is_high(tmp_path):
    stored, path = LETTER.astype(np.uint16) * 1000, tmp_path / "a.dcm"
    scans.save(path, scans.dataset(stored, RescaleSlope=2, RescaleIntercept=-1024))
    assert np.array_equal(open_images(path)[0].read(()), LETTER * 2000.0 - 1024)
    scans.save(path, scans.dataset(4095 - stored, "MONOCHROME1", BitsStored=12, HighBit=11))
    assert np.array_equal(open_images(path)[0].read(()), stored)


@pytest.mark.parametrize(
    ("syntax", "codec", "options"),
    [
        ("JPEGLosslessSV1", "jpeg8", {"lossless": True, "bitspersample": 12}),
        ("JPEGLosslessSV1", "ljpeg", {}),
        ("JPEGLSLossless", "jpegls", {}),
        ("JPEG2000Lossless", "jpeg2k", {"codecformat": "j2k"}),
        ("RLELossless", None, {}),
        ("ExplicitVRLittleEndian", None, {}),
    ],
)
def test_fluoroscopy_in_each_compression(tmp_path, syntax, codec, options):
    frames = scans.VOXELS * np.uint16(3000)
    image = scans.dataset(frames, Modality="XA", FrameTime=66, ImagerPixelSpacing=[0.5, 0.8])
    if codec:
        encode = getattr(pytest.importorskip("imagecodecs"), f"{codec}_encode")
        image.PixelData = pydicom.encaps.encapsulate([bytes(encode(f, **options)) for f in frames])
        image.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    elif syntax == "RLELossless":
        image.compress(pydicom.uid.RLELossless)
    found = contours_from_images(scans.save(tmp_path / "run.dcm", image))
    assert_same(found)
    assert (found[3].name, found[3].provenance.axes) == ("run slice 3", "T")
    assert found[3].provenance.frame_interval == pytest.approx(0.066)


def test_a_folder_of_two_series_and_a_radiograph(tmp_path):
    scans.write_series(tmp_path, *scans.stored(flips=(1, 0, 1)))
    folder = scans.write_series(tmp_path, *scans.stored(), series="1.2.4")
    scans.save(folder / "scout.dcm", scans.dataset(LETTER, PixelSpacing=[0.5, 0.8]))
    found = contours_from_images(folder)
    assert_same(found, [*EXPECTED, *EXPECTED, EXPECTED[0]])
    names = [contour.name for contour in found[::4]]
    assert names == ["scan series 1 slice 0", "scan series 2 slice 0", "scout"]


def test_a_series_in_time(tmp_path):
    for time, voxels in ((40, scans.VOXELS[::-1]), (0, scans.VOXELS)):
        folder = scans.write_series(tmp_path, *scans.stored(voxels=voxels), TriggerTime=time)
    found = contours_from_images(folder)
    assert_same(found, EXPECTED + EXPECTED[::-1])
    assert (found[6].slice, found[6].provenance.axes) == ((1, 2), "TZ")


def test_uneven_slices_keep_their_places_and_are_not_resliced(tmp_path):
    voxels, steps, origin = scans.stored()
    positions = origin + np.outer([0, 1, 2, 7], steps[0])
    path = scans.save(tmp_path / "a.dcm", scans.enhanced(voxels, steps, positions))
    assert np.allclose(
        [c.provenance.patient_plane[0] for c in contours_from_images(path)], positions
    )
    with pytest.raises(ca.ContourError, match="unevenly spaced"):
        contours_from_images(path, plane="coronal")


def test_a_dicom_segmentation(tmp_path):
    _, steps, origin = scans.stored()
    image = scans.enhanced(scans.VOXELS[[0, 1, 1]], steps, origin + np.outer([0, 1, 1], steps[0]))
    image.SegmentSequence = [
        scans.item(SegmentNumber=n, SegmentLabel=x)[0] for n, x in ((1, "femur"), (2, "tibia"))
    ]
    for frame, number in zip(image.PerFrameFunctionalGroupsSequence, (1, 1, 2), strict=True):
        frame.SegmentIdentificationSequence = scans.item(ReferencedSegmentNumber=number)
    found = contours_from_images(scans.save(tmp_path / "a.dcm", image))
    assert [(c.name, c.label) for c in found] == [
        ("a slice 0 femur", 1),
        ("a slice 1 femur", 1),
        ("a slice 1 tibia", 2),
    ]


@pytest.mark.parametrize(
    "ending", ["RLE", "bigendian", "implicit", "jp2klossless", "jpeg_ls_lossless"]
)
def test_pydicoms_own_sample_in_each_encoding(ending):
    folder = Path(pydicom.__file__).parent / "data" / "test_files"
    expected = pydicom.dcmread(folder / "MR_small.dcm").pixel_array
    assert np.array_equal(open_images(folder / f"MR_small_{ending}.dcm")[0].read(()), expected)


@pytest.mark.parametrize(
    ("write", "library", "module"),
    [
        (scans.write_nifti, "nibabel", "nifti"),
        (scans.write_nrrd, "nrrd", "nrrd"),
        (scans.write_series, "pydicom", "dicom"),
    ],
)
def test_without_the_library_the_message_names_the_extra(
    tmp_path, monkeypatch, write, library, module
):
    path = write(tmp_path, *scans.stored())
    monkeypatch.setitem(sys.modules, library, None)
    for name in [name for name in sys.modules if f"images.formats.{module}" in name]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(ca.ContourError, match=r"contouralign\[medical\]"):
        contours_from_images(path)


def test_a_missing_library_is_reported_once_for_a_folder(tmp_path, monkeypatch):
    for name in "ab":
        scans.write_nrrd(tmp_path, *scans.stored(), name=f"{name}.nrrd")
    scans.write_nifti(tmp_path, *scans.stored())
    monkeypatch.setitem(sys.modules, "nrrd", None)
    monkeypatch.delitem(sys.modules, "contouralign.images.formats.nrrd", raising=False)
    with expect_only("skipped-image") as notices:
        assert_same(contours_from_images(tmp_path))
    assert [notice.source for notice in notices] == [str(tmp_path / "a.nrrd")]


@pytest.mark.parametrize(("side", "message"), [(30_000, "the limit is"), (1_000, "cut short")])
def test_declared_sizes_are_refused_from_the_header(tmp_path, side, message):
    header = nibabel.Nifti1Header()
    header.set_data_shape((side,) * 3)
    header.set_data_dtype("u1")
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(99)))
    fields = f"type: uchar\ndimension: 3\nsizes: {side} {side} {side}\nencoding: gzip"
    (tmp_path / "a.nrrd").write_text(f"NRRD0004\n{fields}\n\n")
    for name in ("a.nii.gz", "a.nrrd"):
        with pytest.raises(ca.ContourError, match=message):
            open_images(tmp_path / name)


def test_more_than_was_declared_is_not_unzipped(tmp_path):
    fields = b"NRRD0004\ntype: uchar\ndimension: 2\nsizes: 9 9\nencoding: gzip\n\n"
    (tmp_path / "a.nrrd").write_bytes(fields + gzip.compress(bytes(10**6)))
    with pytest.raises(ca.ContourError, match="does not hold the 81 bytes"):
        contours_from_images(tmp_path / "a.nrrd")


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({"Rows": 60_000, "Columns": 60_000}, "the limit is"),
        ({"NumberOfFrames": 10**9}, "the limit is"),
        ({"NumberOfFrames": 10**5}, "cannot hold"),
    ],
)
def test_declared_dicom_sizes_are_refused_from_the_header(tmp_path, tags, message):
    with pytest.raises(ca.ContourError, match=message):
        open_images(scans.save(tmp_path / "a.dcm", scans.dataset(letter_l() * np.uint8(1), **tags)))


@pytest.mark.parametrize("write", WRITERS[:3])
@pytest.mark.slow
def test_damaged_files_give_only_our_error(tmp_path, write):
    path = write(tmp_path, *scans.stored())
    if write is scans.write_nifti:
        path = tmp_path / "a.nii"
        scans.nifti_image(*scans.stored()).to_filename(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(100):
        damaged = bytearray(whole if trial % 10 else whole[: rng.integers(len(whole))] + b"?")
        damaged[rng.integers(min(len(damaged), 900))] = rng.integers(256)
        path.write_bytes(damaged)
        with warnings.catch_warnings(action="ignore"):
            try:
                contours_from_images(path)
            except ca.ContourError:
                refused += 1
    assert refused >= 10
