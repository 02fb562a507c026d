"""A plate is what a figure and a movie both show: pictures that are cropped alike and share a grey scale."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np
import skimage  # skimage.morphology is slow to import, so it is left to load on first use.

from ..._arrays import Array, Box, Mask, Sliceable, box_shape
from ..._files import as_printable_text
from ...io import Scan
from ...io.access import pixels_of, proportions_of, steps_of
from ...io.guards import check_memory
from ...io.rois import COLOURS, Roi, make_names_distinct, require_regions_on_picture
from ...pipeline.geometry.axes import fit_to_scan
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ..area import scan_area
from ..frames import grey, layout_of, picture_in, with_all_channels
from ..measuring import Frames
from ..pages import as_rgb
from ..region_files import regions_in_planes
from ..report import display_range

#: The memory that each pixel of each picture takes, as float32 and as colour, with matplotlib's copies.
_BYTES_PER_PIXEL = 64
#: The grey scale is chosen on the frame that is shown, and on about this many frames of its loop.
_FRAMES_FOR_LIMITS = 4

#: The values that are shown as black and as white.
Limits = tuple[float, float]


@dataclass(frozen=True)
class Plate:
    """A source and its results, with the frame, the crop, the regions and the grey scale to show them in."""

    #: The source, which gives the calibration.
    scan: Scan
    #: The pixels of the source and then of each result, by their titles.
    images: dict[str, Sliceable]
    frames: Frames
    #: The box of the chosen frame, cropped.
    box: Box
    #: The cropped box of every frame that has the chosen frame's slice and channel, in order of time.
    loop: list[Box]
    #: The pixels of the crop that are shown. All others are black.
    visible: Mask
    #: The regions, in the crop's rows and columns. Each has a colour and a name of its own.
    rois: list[Roi]
    limits: Limits = (0, 255)

    @property
    def aspect(self) -> float:
        """Return a pixel's height divided by its width."""
        proportions = proportions_of(self.scan)
        return proportions.get("Y", 1) / proportions.get("X", 1)

    @property
    def pixel_mm(self) -> float | None:
        """Return a pixel's width in millimetres, or None if the source has no calibration."""
        return steps_of(self.scan).get("X")

    @property
    def names(self) -> list[str]:
        """List the texts that the user has chosen: the titles, and the names of the regions."""
        return [*self.images, *(roi.name for roi in self.rois)]

    def picture(self, image: Sliceable, box: Box) -> Array:
        """Read a box of an image as rows, columns and colours, with NaN wherever nothing is to be shown."""
        values = picture_in(image, self.frames.layout, box)
        # Some OCT scanners fill their gaps with the largest float.
        gaps = np.abs(values) == np.finfo(np.float32).max
        if self.frames.no_data is not None:
            gaps |= values == np.float32(self.frames.no_data)
        return np.where(gaps | ~self.visible[..., None], np.float32(np.nan), values)

    def pictures(self, box: Box) -> list[Array]:
        """Read a box of the source and of each result."""
        return [self.picture(image, box) for image in self.images.values()]


def make_plate(
    scans: Sequence[Scan],
    titles: Sequence[str],
    rois: Sequence[Roi],
    *,
    frame: int,
    channel: int,
    crop: bool,
    limits: Limits | None,
    runner: Runner,
    is_movie: bool = False,
) -> Plate:
    """Check what `save_figure` was given, and choose the crop and the grey scale. The source comes first."""
    source = scans[0]
    frames = Frames.from_scan(source)
    layout = frames.layout
    distinct_titles = make_names_distinct(as_printable_text(title) for title in titles)
    images = {title: pixels_of(scan) for title, scan in zip(distinct_titles, scans, strict=True)}
    for title, image in images.items():
        if tuple(image.shape) != layout.shape:
            raise ValueError(f"{title} has the shape {tuple(image.shape)}, but the source has {layout.shape}")
    if limits is not None and not (len(limits) == 2 and -math.inf < limits[0] < limits[1] < math.inf):
        raise ValueError(f"limits must be the value for black and a higher one for white, not {limits!r}")
    require_regions_on_picture(rois, layout.frame_shape)
    check_memory(_BYTES_PER_PIXEL * len(images) * math.prod(layout.frame_shape))

    whole_box, whole_loop = _choose_frames(frames, frame, channel)
    rois = _choose_regions(rois, frames, whole_loop if is_movie else [whole_box])
    visible = _hull_of_scan_area(source, whole_box, runner) if crop else np.ones(layout.frame_shape, bool)
    bounds = tuple(slice(int(indices.min()), int(indices.max()) + 1) for indices in np.nonzero(visible))

    def crop_frame(box: Box) -> Box:
        """Narrow a frame's box to the bounds of the visible pixels."""
        return layout.box([box[axis].start for axis in layout.leading_axes], bounds)

    loop = [crop_frame(box) for box in whole_loop]
    cropped_rois = _move_into_crop(rois, bounds)
    plate = Plate(source, images, frames, crop_frame(whole_box), loop, visible[bounds], cropped_rois)
    return replace(plate, limits=limits or _default_limits(plate))


def _choose_regions(rois: Sequence[Roi], frames: Frames, boxes: Sequence[Box]) -> list[Roi]:
    """Return the regions that belong to all the frames that are shown, and warn if a movie loses any."""
    chosen = regions_in_planes(rois, frames, boxes)
    if len(boxes) > 1 and len(chosen) < len(rois):
        warnings.warn("A movie outlines only the regions that belong to all its frames.", stacklevel=2)
    return chosen


def _default_limits(plate: Plate) -> Limits:
    """Return 0 and 255 for an 8-bit source, and otherwise nearly the range of a few of its frames."""
    image = pixels_of(plate.scan)
    if image.dtype == np.uint8:
        return 0, 255
    step = math.ceil(len(plate.loop) / _FRAMES_FOR_LIMITS)
    boxes = [plate.box, *plate.loop[::step]]
    return display_range(np.array([plate.picture(image, box)[plate.visible] for box in boxes]))


def _residuals(pictures: Sequence[Array]) -> list[Array]:
    """Return the first picture minus each later one, with one grey channel."""
    with np.errstate(invalid="ignore"):
        return [(grey(pictures[0]) - grey(result))[..., None] for result in pictures[1:]]


def choose_residual_limits(pictures: Sequence[Array]) -> Limits:
    """Return one grey scale, centred on zero, for the residuals of a source and its results."""
    limit = display_range(np.abs(_residuals(pictures)))[1]
    return -limit, limit


def rgb_rows(plate: Plate, pictures: Sequence[Array], residual_limits: Limits | None) -> list[list[Array]]:
    """Return a row of the pictures as 8-bit RGB, and with `residual_limits` a second row of the residuals."""
    rows = [[as_rgb(picture, *plate.limits) for picture in pictures]]
    if residual_limits:
        rows.append([as_rgb(residual, *residual_limits) for residual in _residuals(pictures)])
    return rows


def _choose_frames(frames: Frames, frame: int, channel: int) -> tuple[Box, list[Box]]:
    """Return the box of one frame of a channel, and the boxes of all frames of that slice and channel."""
    boxes = []
    slices = []
    last_channel = 0
    for box in frames.boxes():
        _, slice_number, last_channel = frames.place_of(box)
        if last_channel == channel:
            boxes.append(box)
            slices.append(slice_number)
    if not boxes:
        raise ValueError(f"channel must be from 0 to {last_channel}, not {channel!r}")
    if frame not in range(len(boxes)):
        raise ValueError(f"frame must be from 0 to {len(boxes) - 1}, not {frame!r}")
    loop = [box for box, slice_number in zip(boxes, slices, strict=True) if slice_number == slices[frame]]
    return boxes[frame], loop


def _hull_of_scan_area(scan: Scan, box: Box, runner: Runner) -> Mask:
    """Return the convex hull of a frame's scan area, which takes in the calipers and Doppler colour on it."""
    layout = layout_of(scan)
    area = scan_area(scan, fit_to_scan(Recipe(), scan), with_all_channels(box, layout), runner)
    inside = picture_in(area, layout, ())[..., 0] > 0
    if not inside.any():
        raise ValueError(
            "no scan area was found to crop to; show the whole picture, with crop=False or --no-crop"
        )
    return skimage.morphology.convex_hull_image(inside, offset_coordinates=True)


def _move_into_crop(rois: Sequence[Roi], bounds: Box) -> list[Roi]:
    """Count the regions from the corner of a crop, and give each a colour and a name of its own."""
    corner = np.array([span.start for span in bounds])
    names = make_names_distinct(as_printable_text(roi.name) for roi in rois)
    moved = [
        replace(roi.moved(-corner), name=name, colour=roi.colour or colour)
        for roi, name, colour in zip(rois, names, cycle(COLOURS), strict=False)
    ]
    for roi in moved:
        try:
            require_regions_on_picture([roi], box_shape(bounds))
        except ValueError:
            raise ValueError(
                f"the region {roi.name} lies outside the scan area; "
                "move it, or show the whole picture, with crop=False or --no-crop"
            ) from None
    return moved
