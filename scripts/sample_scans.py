"""Write the scans that the manual's examples open into a new folder: python scripts/sample_scans.py FOLDER

The two DICOM files are real scans that pydicom installs. All others are simulated.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from pydicom.data import get_testdata_file

import napari_despeckle as nd
from napari_despeckle.noise import phantoms
from napari_despeckle.plugin import specimens

import scenes


def write_ultrasound(folder):
    """Write two real scans, a video of one of them, and a simulated volume and artery."""
    shutil.copy(get_testdata_file("examples_jpeg2k.dcm", download=False), folder / "node.dcm")
    shutil.copy(get_testdata_file("examples_ybr_color.dcm", download=False), folder / "loop.dcm")
    nd.write(folder / "loop.mp4", nd.read(folder / "loop.dcm"))
    volume, _ = phantoms.volume()
    nd.write(folder / "volume.tif", nd.Scan(volume[:10, :48, :48], axes="ZYX", spacing=(0.6, 0.3, 0.3)))
    nd.write(folder / "artery.png", scenes.artery())


def write_study(folder):
    """Write four scans of lesions in two groups, and a mask for each."""
    for case, (group, decibels) in enumerate([("faint", -4), ("faint", -4), ("dark", -10), ("dark", -10)]):
        scan, mask = scenes.lesion(decibels, seed=case)
        nd.write(folder / "study" / group / f"case{case}.png", scan)
        nd.write(folder / "masks" / group / f"case{case}_mask.png", mask)


def write_microscopy(folder):
    """Write a time-lapse, the same with hot pixels, a calcium recording and a z-stack."""
    photons = scenes.stained_cells()[20:148, 10:138]
    cells = scenes.photograph(photons * np.linspace(1, 0.8, 6)[:, None, None])
    nd.write(folder / "cells.tif", nd.Scan(cells, axes="TYX"))

    rng = np.random.default_rng(0)
    hot_pixels = 150 * (rng.random(photons.shape) < 1 / 400)
    nd.write(folder / "faulty.tif", nd.Scan(cells + hot_pixels, axes="TYX"))

    recording, _ = specimens.calcium_recording()
    corner = recording[:200, :56, :56]
    nd.write(folder / "calcium.tif", nd.Scan(corner, axes="TYX", frame_time=specimens.FRAME_TIME))
    stack, _ = specimens.z_stack()
    voxel = tuple(micrometres / 1000 for micrometres in specimens.VOXEL)
    nd.write(folder / "nuclei.tif", nd.Scan(stack[10:22, :108, :108], axes="ZYX", spacing=voxel))


def write_all(folder):
    """Write every sample into a folder, which must not exist yet."""
    folder.mkdir(parents=True)
    write_ultrasound(folder)
    write_study(folder)
    write_microscopy(folder)
    nd.write(folder / "retina.png", scenes.retina())
    nd.write(folder / "fields.tif", scenes.farmland())


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Name a folder that does not exist yet: python scripts/sample_scans.py FOLDER")
    write_all(Path(sys.argv[1]))
