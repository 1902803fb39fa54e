"""DICOM files and folders that are named after their patients, and deflated ones."""

import pickle
import re
import zipfile

import pytest
from expecting import expect_only
from extracting import contours_from_images
from typer.testing import CliRunner

from contouralign import ContourError
from contouralign.cli.app import app
from contouralign.images import limits
from contouralign.images.collection import ImageCollection

scans = pytest.importorskip("images.scans")
ALIAS = "patient-[0-9a-f]{8}"


def radiograph(path, study="1.2.3", **tags):
    return scans.save(path, scans.dataset(scans.VOXELS[0], StudyInstanceUID=study, **tags))


@pytest.mark.parametrize(
    ("stem", "patient", "expected"),
    [
        ("Roe_Richard_ID4711 hip", "Roe^Richard", f"{ALIAS} hip"),
        ("ROE.CT.3", "Roe^Richard", f"{ALIAS}.CT.3"),
        ("leftRoeR", "Roe^Richard", f"left{ALIAS}R"),
        ("knee id4711", "", f"knee {ALIAS}"),
        ("Mueller-2", "Müller^Jo", f"{ALIAS}-2"),
        ("Li slice", "Li^Na", f"{ALIAS} slice"),
        ("patient 7", "Patient^One", f"{ALIAS} 7"),
    ],
)
def test_a_file_named_after_its_patient_gets_an_alias(tmp_path, stem, patient, expected):
    tags = {"SpecificCharacterSet": "ISO_IR 192", "PatientName": patient}
    with expect_only("patient-alias") as notices:
        (contour,) = contours_from_images(radiograph(tmp_path / f"{stem}.dcm", **tags))
    assert re.fullmatch(expected, contour.name)
    assert contour.provenance.image == f"{contour.name}.dcm"
    assert notices[0].items == (contour.provenance.image,)
    assert repr(f"{stem}.dcm") in notices[0]


def test_other_names_stay(tmp_path):
    (contour,) = contours_from_images(radiograph(tmp_path / "heroes 1.dcm", PatientID="1"))
    assert (contour.name, contour.provenance.image) == ("heroes 1", "heroes 1.dcm")


def test_patients_keep_apart(tmp_path):
    for number in range(3):
        radiograph(tmp_path / f"P00{number}.dcm", f"1.2.{number}", PatientID=f"P00{number}")
    with expect_only("patient-alias"):
        assert len({contour.name for contour in contours_from_images(tmp_path)}) == 3


def test_a_series_in_its_patients_folder_is_still_found_again(tmp_path):
    folder = scans.write_series(tmp_path, *scans.stored()).rename(tmp_path / "Roe^Richard")
    with expect_only("patient-alias"):
        contours = contours_from_images(folder)
    assert b"Roe" not in pickle.dumps(contours)
    assert [ImageCollection.open(folder).slice_of(c) for c in contours] == [(z,) for z in range(4)]


def test_what_build_writes_names_no_patient_but_in_the_studys_path_to_the_images(tmp_path):
    folder = scans.write_series(tmp_path, *scans.stored()).rename(tmp_path / "Richard_ID4711")
    words = ["build", str(folder), "-o", str(tmp_path / "out")]
    result = CliRunner().invoke(app, words, obj=" ".join(words))
    assert result.exit_code == 0, result.output
    files = [file for file in (tmp_path / "out").rglob("*") if file.is_file()]
    assert any(file.suffix == ".html" for file in files)
    for file in files:
        content = file.name.encode() + file.read_bytes()
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                content = b"".join(map(archive.read, archive.namelist()))
        if file.suffix == ".contouralign":
            content = content.replace(b"/Richard_ID4711", b"")
        assert b"ID4711" not in content, file


def test_a_patients_folder_gives_only_its_alias_as_an_attribute(tmp_path):
    for number in range(2):
        (folder := tmp_path / "data" / f"P00{number}").mkdir(parents=True)
        radiograph(folder / "hip.dcm", f"1.2.{number}", PatientID=f"P00{number}")
    words = ["extract", str(tmp_path / "data"), "-o", str(tmp_path / "a.csv")]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert len(set(re.findall(ALIAS, text := (tmp_path / "a.csv").read_text()))) == 2
    assert "P00" not in text


def test_a_deflated_file_is_measured_before_it_is_inflated(tmp_path, monkeypatch):
    image = scans.dataset(scans.VOXELS[0])
    image.file_meta.TransferSyntaxUID = scans.uid.DeflatedExplicitVRLittleEndian
    path = scans.save(tmp_path / "a.dcm", image)
    assert len(contours_from_images(path)) == 1
    monkeypatch.setattr(limits, "MAX_INFLATED_BYTES", 2000)
    monkeypatch.delattr("pydicom.dcmread")
    with pytest.raises(ContourError, match="inflates to more than the limit of 2,000 bytes"):
        contours_from_images(path)
