"""Despeckle the heart loop that pydicom installs, and write the result and a picture of it."""

from pathlib import Path

import numpy as np
from PIL import Image
from pydicom.data import get_testdata_file

import napari_despeckle as nd

scan = nd.read(get_testdata_file("examples_ybr_color.dcm", download=False))
result = nd.restore(scan)
print(f"Measured: {result.noise}", *result.warnings, sep="\n")

folder = Path("demo-output").absolute()
nd.write(folder / "heart.tif", result.denoised, like=scan, recipe=result.recipe, overwrite=True)
frame = len(scan.data) // 2
strip = np.hstack([scan.data[frame], result.denoised[frame], 128 + 6 * result.residual[frame]])
Image.fromarray(strip.clip(0, 255).astype(np.uint8)).save(folder / "before-after-residual.png")
print(f"Wrote heart.tif and before-after-residual.png in {folder}")
