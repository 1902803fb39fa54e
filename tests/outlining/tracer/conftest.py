import pytest
import tifffile

import contouralign as ca


@pytest.fixture(scope="session")
def femurs(request):
    """The sample images, and their open contours."""
    folder = request.config.rootpath / "sample_images"
    images, masks = (tifffile.imread(folder / f"femur_{kind}.tif") for kind in ("images", "masks"))
    return images, ca.extract_contours(masks)


@pytest.fixture(scope="session")
def tracer(femurs):
    """Of the first three femurs, with the settings that users get."""
    return ca.Tracer.learn(femurs[0][:3], femurs[1][:3])
