"""One piece of anatomy, and the ways in which each medical format can store it."""

import itertools

import nibabel
import nrrd
import numpy as np
from outlining.extract.figures import letter_l
from pydicom import Dataset, FileMetaDataset, uid

L, P, S = np.eye(3)
# The directions from slice to slice, down and right in the standard views.
VIEWS = {"axial": (S, P, L), "coronal": (P, -S, L), "sagittal": (-L, -S, P)}
SPACING = np.array([2.0, 0.5, 0.8])
ORIGIN = np.array([-30.0, 12.0, 100.0])
VOXELS = np.array([np.roll(letter_l(), 2 * z, axis=1) for z in range(4)], dtype=np.uint8)
STORAGES = list(itertools.product(itertools.permutations(range(3)), np.ndindex(2, 2, 2)))
SECRETS = ("Roe", "Richard", "ID4711")


def stored(view="axial", order=(0, 1, 2), flips=(0, 0, 0), voxels=VOXELS, turn=None):
    """The voxels, the step along each of their axes, and the position of the first, in LPS."""
    steps, origin = np.array(VIEWS[view]) * SPACING[:, None], ORIGIN.copy()
    steps = steps if turn is None else steps @ turn
    for axis in np.flatnonzero(flips):
        origin += steps[axis] * (voxels.shape[axis] - 1)
        voxels, steps[axis] = np.flip(voxels, axis), -steps[axis]
    return voxels.transpose(order), steps[list(order)], origin


def nifti_image(voxels, steps, origin):
    affine = np.eye(4)
    affine[:3] = np.c_[steps.T, origin] * [[-1], [-1], [1]]
    return nibabel.Nifti1Image(voxels, affine)


def write_nifti(folder, voxels, steps, origin):
    image = nifti_image(voxels, steps, origin)
    image.header["descrip"] = " ".join(SECRETS)
    image.to_filename(folder / "scan.nii.gz")
    return folder / "scan.nii.gz"


def write_nrrd(folder, voxels, steps, origin, name="scan.nrrd", **fields):
    header = {"space": "left-posterior-superior", "space directions": steps, "space origin": origin}
    nrrd.write(str(folder / name), voxels, header | fields)
    return folder / name


def dataset(pixels, photometric="MONOCHROME2", **tags):
    image = Dataset()
    image.file_meta = FileMetaDataset()
    image.SOPClassUID = uid.SecondaryCaptureImageStorage
    image.PatientName, image.PatientID = "^".join(SECRETS[:2]), SECRETS[2]
    image.set_pixel_data(np.ascontiguousarray(pixels), photometric, 8 * pixels.itemsize)
    image.update(tags)
    return image


def save(path, image):
    image.save_as(path, enforce_file_format=True)
    return path


def item(**tags):
    one = Dataset()
    one.update(tags)
    return [one]


def placement(steps):
    lengths = np.linalg.norm(steps[1:], axis=1)
    cosines = (steps[1:] / lengths[:, None])[::-1].ravel()
    return {
        "PixelSpacing": lengths.round(8).tolist(),
        "ImageOrientationPatient": cosines.round(8).tolist(),
    }


def write_series(folder, voxels, steps, origin, series="1.2.3", **tags):
    """A file for each slice, with names and instance numbers that say nothing of their order."""
    (folder / "scan").mkdir(exist_ok=True)
    for number, z in enumerate(np.random.default_rng(0).permutation(len(voxels))):
        position = (origin + z * steps[0]).round(6).tolist()
        image = dataset(voxels[z], ImagePositionPatient=position, **placement(steps), **tags)
        image.SeriesInstanceUID, image.InstanceNumber = series, number
        save(folder / "scan" / f"{SECRETS[0]}.{len(list(folder.glob('scan/*')))}", image)
    return folder / "scan"


def enhanced(voxels, steps, positions):
    image, tags = dataset(voxels), placement(steps)
    image.SharedFunctionalGroupsSequence = item(
        PixelMeasuresSequence=item(PixelSpacing=tags.pop("PixelSpacing")),
        PlaneOrientationSequence=item(**tags),
    )
    image.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=item(ImagePositionPatient=position.round(6).tolist()))[0]
        for position in positions
    ]
    return image


def write_enhanced(folder, voxels, steps, origin):
    positions = origin + np.outer(np.arange(len(voxels)), steps[0])
    return save(folder / "scan.dcm", enhanced(voxels, steps, positions))
