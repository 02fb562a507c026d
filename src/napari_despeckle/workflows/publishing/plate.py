"""What a figure and a movie both show: the pictures, cropped alike and on one grey scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
from skimage.morphology import convex_hull_image

from ..._arrays import Array, Box, Mask, Sliceable
from ..._files import as_text
from ...io import Scan
from ...io.access import pixels_of, proportions_of
from ...io.guards import check_memory
from ...io.rois import COLOURS, Roi, distinct, require_fit
from ...pipeline.geometry.axes import fitted
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ..area import scan_area
from ..frames import grey, layout_of, picture_in, with_all_channels
from ..measuring import Frames
from ..pages import as_rgb
from ..report import display_range

#: For each pixel of each picture, as float32 and as colour, with matplotlib's copies.
_BYTES = 64


@dataclass(frozen=True)
class Plate:
    scan: Scan
    #: By their titles. The source comes first.
    images: dict[str, Sliceable]
    frames: Frames
    #: Of the chosen frame, and of each frame in time with it, within the crop.
    box: Box
    loop: list[Box]
    #: What is shown of the crop. The rest is black.
    shown: Mask
    #: In the crop's rows and columns, each with a colour.
    rois: list[Roi]
    limits: tuple[float, float] = (0, 255)

    @classmethod
    def of(
        cls,
        scans: Sequence[Scan],
        titles: Sequence[str],
        rois: Sequence[Roi],
        place: tuple[int, int],
        crop: bool,
        limits: tuple[float, float] | None,
        runner: Runner,
    ) -> "Plate":
        """`place` is the frame and the channel."""
        scan, frames = scans[0], Frames.of(scans[0])
        layout = frames.layout
        images = dict(zip(distinct(map(as_text, titles)), (pixels_of(each) for each in scans), strict=True))
        for title, image in images.items():
            if tuple(image.shape) != layout.shape:
                raise ValueError(
                    f"{title} has the shape {tuple(image.shape)}, but the source has {layout.shape}"
                )
        if limits is not None and not (len(limits) == 2 and -math.inf < limits[0] < limits[1] < math.inf):
            raise ValueError(f"limits must be the value for black and a higher one for white, not {limits!r}")
        require_fit(rois, layout.frame)
        check_memory(_BYTES * len(images) * math.prod(layout.frame))
        box, loop = _chosen(frames, *place)
        shown = _outline(scan, box, runner) if crop else np.ones(layout.frame, bool)
        part = tuple(slice(int(at.min()), int(at.max()) + 1) for at in np.nonzero(shown))
        box, *loop = (
            layout.box([each[axis].start for axis in layout.leading], part) for each in (box, *loop)
        )
        plate = cls(scan, images, frames, box, loop, shown[part], _placed(rois, part))
        if limits is None and pixels_of(scan).dtype != np.uint8:
            sample = [box, *loop[:: math.ceil(len(loop) / 4)]]
            limits = display_range(
                np.array([plate.picture(pixels_of(scan), each)[plate.shown] for each in sample])
            )
        return replace(plate, limits=limits or plate.limits)

    @property
    def aspect(self) -> float:
        """A pixel's height over its width."""
        return proportions_of(self.scan).get("Y", 1) / proportions_of(self.scan).get("X", 1)

    def picture(self, image: Sliceable, box: Box) -> Array:
        """Rows, columns and colours. NaN where nothing is shown."""
        values = picture_in(image, self.frames.layout, box)
        gaps = np.abs(values) == np.finfo(np.float32).max  # as some OCT scanners fill them
        if self.frames.no_data is not None:
            gaps |= values == np.float32(self.frames.no_data)
        return np.where(gaps | ~self.shown[..., None], np.float32(np.nan), values)

    def pictures(self, box: Box) -> list[Array]:
        return [self.picture(image, box) for image in self.images.values()]


def residuals_of(pictures: Sequence[Array]) -> list[Array]:
    with np.errstate(invalid="ignore"):
        return [(grey(pictures[0]) - grey(result))[..., None] for result in pictures[1:]]


def residual_limits(pictures: Sequence[Array]) -> tuple[float, float]:
    reach = display_range(np.abs(residuals_of(pictures)))[1]
    return -reach, reach


def rows_of(
    plate: Plate, pictures: Sequence[Array], residuals: tuple[float, float] | None
) -> list[list[Array]]:
    """The pictures as 8-bit colour, and if there are limits for them, the residuals."""
    rows = [[as_rgb(picture, *plate.limits) for picture in pictures]]
    return rows + ([[as_rgb(each, *residuals) for each in residuals_of(pictures)]] if residuals else [])


def _chosen(frames: Frames, frame: int, channel: int) -> tuple[Box, list[Box]]:
    """The frame, and all of its slice and channel."""
    places = [(box, *frames.place_of(box)[1:]) for box in frames.boxes()]
    if not (own := [(box, depth) for box, depth, its in places if its == channel]):
        raise ValueError(f"channel must be from 0 to {places[-1][2]}, not {channel!r}")
    if frame not in range(len(own)):
        raise ValueError(f"frame must be from 0 to {len(own) - 1}, not {frame!r}")
    return own[frame][0], [box for box, depth in own if depth == own[frame][1]]


def _outline(scan: Scan, box: Box, runner: Runner) -> Mask:
    """Around the scan area, which itself leaves out the calipers and the Doppler colour that lie on it."""
    layout = layout_of(scan)
    area = scan_area(scan, fitted(Recipe(), scan), with_all_channels(box, layout), runner)
    if not (inside := picture_in(area, layout, ())[..., 0] > 0).any():
        raise ValueError(
            "no scan area was found to crop to; show the whole picture, with crop=False or --no-crop"
        )
    return convex_hull_image(inside, offset_coordinates=True)


def _placed(rois: Sequence[Roi], part: Box) -> list[Roi]:
    corner, names = np.array([span.start for span in part]), distinct(as_text(roi.name) for roi in rois)
    placed = [
        replace(roi.moved(-corner), name=name, colour=roi.colour or colour)
        for roi, name, colour in zip(rois, names, cycle(COLOURS), strict=False)
    ]
    for roi in placed:
        try:
            require_fit([roi], [span.stop - span.start for span in part])
        except ValueError:
            raise ValueError(
                f"the region {roi.name} lies outside the scan area; "
                "move it, or show the whole picture, with crop=False or --no-crop"
            ) from None
    return placed
