"""Writing of a scan as the only data set of an HDF5 file."""

from pathlib import Path
from typing import Any

import h5py

from ..blocks import Blocks, write_raw
from ..calibration import LENGTHS
from ..label import KEY, label_of
from ..scan import Scan

#: The names of data sets that CaImAn, suite2p and others look for. A result keeps only these names, since
#: any other might be a patient's.
_USUAL_NAMES = ("data", "mov", "movie", "images", "imaging")
#: The key in `Details.kept` for the name of the source's data set.
KEPT_NAME = "data set"
#: The attribute in which Fiji's HDF5 plugin states the steps along Z, Y and X, in micrometres.
FIJI_STEPS = "element_size_um"


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write a scan as one uncompressed data set.

    h5py only makes room for the values. It does not write them, since it hides the cause of a failure
    when the disk is full.
    """
    shape = tuple(map(int, scan._pixels.shape))
    name = scan._details.kept.get(KEPT_NAME)
    if name not in _USUAL_NAMES:
        name = "data"
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with path.open("wb+") as plain_file:
        with h5py.File(plain_file, "w") as file:
            dataset = file.create_dataset(name, shape, dtype, dcpl=settings)
            _write_attributes(dataset, scan)
            offset = dataset.id.get_offset()
        write_raw(plain_file, offset, shape, blocks)


def _write_attributes(dataset: Any, scan: Scan) -> None:
    """Give a new data set the scan's axis names, its steps as Fiji reads them, and our label."""
    for dimension, axis in zip(dataset.dims, scan.axes, strict=True):
        dimension.label = {"S": "c", "Q": ""}.get(axis, axis.lower())
    if scan.spacing:
        steps = scan._steps
        dataset.attrs[FIJI_STEPS] = [steps[axis] / LENGTHS["µm"] for axis in "ZYX" if axis in steps]
    dataset.attrs[KEY] = label_of(scan)
