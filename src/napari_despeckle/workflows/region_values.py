"""The values of regions are read from a source and its results, one plane at a time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box
from ..noise.sums import NoisyMean, join_slices
from .frames import grey
from .source_noise import PlaneNoise

#: The title of the source among the pictures that are measured.
SOURCE = "source"


class RegionValues(NamedTuple):
    """What one region holds, in one plane or in all the slices of one volume."""

    #: The region's finite grey values, by the title of the picture.
    by_picture: dict[str, Array]
    #: The noise in the source's values, or None if it is unknown.
    noise: NoisyMean | None


def box_around(regions: Mapping[str, tuple[Array, ...]]) -> Box:
    """Return the smallest slices of rows and of columns that cover all the regions."""
    all_rows = np.concatenate([rows for rows, _ in regions.values()])
    all_columns = np.concatenate([columns for _, columns in regions.values()])
    return tuple(slice(int(indices.min()), int(indices.max()) + 1) for indices in (all_rows, all_columns))


def grey_with_gaps(picture: Array, no_data: float | None) -> Array:
    """Return the mean of a picture's colours, with NaN wherever it has the value that marks missing data."""
    if no_data is not None:
        picture = np.where(picture == np.float32(no_data), np.nan, picture)
    return grey(picture)


def pick_values(
    planes: Mapping[str, Array], box: Box, points: Array, noise: PlaneNoise | None
) -> RegionValues:
    """Pick a region's values from grey planes, which are given by title and cover one `box` of the frame.

    Each of the region's points is a slice, a row and a column in the frame.
    """
    indices = points[:, 1] - box[0].start, points[:, 2] - box[1].start
    by_picture = {}
    region_noise = None
    for title, plane in planes.items():
        values = plane[indices].astype(float)
        has_value = np.isfinite(values)
        by_picture[title] = values[has_value]
        if title == SOURCE and noise:
            region_noise = noise.describe_region(points[has_value])
    return RegionValues(by_picture, region_noise)


def join_values(slices: Sequence[RegionValues]) -> RegionValues:
    """Join what one object holds in several slices. Its noise is unknown if that of any slice is."""
    if len(slices) == 1:
        return slices[0]
    arrays_by_picture: dict[str, list[Array]] = {}
    for one_slice in slices:
        for title, values in one_slice.by_picture.items():
            arrays_by_picture.setdefault(title, []).append(values)
    by_picture = {title: np.concatenate(arrays) for title, arrays in arrays_by_picture.items()}
    noises = [one_slice.noise for one_slice in slices if one_slice.noise]
    described_count = sum(len(noise.points) for noise in noises)
    is_known = bool(noises) and described_count == len(by_picture[SOURCE])
    return RegionValues(by_picture, join_slices(noises) if is_known else None)
