"""A ring of pixels around a region serves as its background, where a mask marks no background of its own."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from .._arrays import Array

#: The gap between a region and its ring, as a share of the ring's width. The beam and any despeckling blur a
#: region into its surroundings, so a ring without a gap would understate the contrast.
_GAP_SHARE = 0.5


def name_ring(region: str) -> str:
    """Return the name under which the ring around a region is listed."""
    return f"{region} ring"


def find_rings(
    regions: Mapping[str, tuple[Array, ...]], width: int, frame_shape: Sequence[int]
) -> dict[str, tuple[Array, ...]]:
    """Return the rows and the columns of the ring around each region, by the ring's name.

    A ring is `width` pixels wide, and begins half as far from its region. It holds no pixel of any region.
    """
    if width < 1:
        raise ValueError(f"a ring must be at least one pixel wide, not {width}")
    gap = int(_GAP_SHARE * width)
    reach = gap + width
    taken_points = np.concatenate([np.transpose(pixels) for pixels in regions.values()])
    rings: dict[str, tuple[Array, ...]] = {}
    for name, pixels in regions.items():
        if name_ring(name) in regions:
            raise ValueError(
                f"the region {name_ring(name)} has the name of the ring around {name}; rename it"
            )
        points = np.transpose(pixels)
        if not len(points):
            continue
        corner = np.maximum(points.min(axis=0) - reach, 0)
        end = np.minimum(points.max(axis=0) + reach + 1, frame_shape)
        is_outside = np.ones(end - corner, bool)
        is_outside[tuple((points - corner).T)] = False
        distances = ndimage.distance_transform_edt(is_outside)
        in_ring = (distances > gap) & (distances <= reach)
        is_near = ((taken_points >= corner) & (taken_points < end)).all(axis=1)
        in_ring[tuple((taken_points[is_near] - corner).T)] = False
        rings[name_ring(name)] = tuple((np.argwhere(in_ring) + corner).T)
    return rings
