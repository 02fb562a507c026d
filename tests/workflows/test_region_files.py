"""A mask whose outline was blurred gets a warning, and a true label picture gets none."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.workflows.region_files import load_region_file

DISC = np.where(np.hypot(*(np.indices((96, 96)) - 47.3)) < 30, 255, 0).astype(np.uint8)
POINTS = np.zeros_like(DISC)
POINTS[::12, ::12] = np.arange(64).reshape(8, 8)
TILES = np.arange(64, dtype=np.uint8).reshape(8, 8).repeat(12, axis=0).repeat(12, axis=1)


@pytest.mark.parametrize(
    ("name", "labels", "is_blurred"),
    [
        ("disc.jpg", DISC, True),
        ("soft.png", ndimage.gaussian_filter(DISC, 1), True),
        ("disc.png", DISC, False),
        ("points.png", POINTS, False),
        ("tiles.png", TILES, False),
        ("empty.png", np.zeros_like(DISC), False),
    ],
)
def test_only_a_blurred_mask_gets_a_warning(name, labels, is_blurred, tmp_path):
    Image.fromarray(labels).save(tmp_path / name)
    notes = load_region_file(tmp_path / name, nd.Scan(DISC), {}, by_volume=False).notes
    assert any("threshold it" in note for note in notes) == is_blurred
