"""Named regions are measured in every frame of a scan and of its results, which gives the rows of a table."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import metrics
from .._arrays import Array, Box
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import declared_by, details_of, paths_of, sizes_of, steps_of
from ..solvers.engine.runner import Runner
from .frames import grey, layout_of
from .sheets import write_sheet

#: The rows and the columns of each region's pixels in a frame, by the region's name.
Pixels = Mapping[str, tuple[Array, ...]]
#: A function that reads a box of a scan or a result as (rows, columns, colours), or returns None if the
#: picture has no such frame.
Picture = Callable[[Box], Array | None]

#: An error message lists at most this many names of regions.
_MOST_LISTED_NAMES = 12


class Row(NamedTuple):
    """The measurements of one region, in one plane of the source or of a result. NaN stands for unknown."""

    #: The frame's number, counted from 0. Without a time axis, the slices are the frames.
    frame: int
    #: The seconds since the first frame.
    time_s: float
    #: The slice's number, counted through all the axes that are neither time nor channels.
    slice: int
    #: The channel's number. Red, green and blue count as one channel.
    channel: int
    #: The title of the picture that was measured: "source", or the name of a result.
    picture: str
    #: The region's name.
    region: str
    #: The number of the region's pixels that have a value.
    pixels: int
    #: The area of the pixels that have a value, in square millimetres.
    area_mm2: float
    #: The mean of the region's values.
    mean: float
    #: The standard deviation of the region's values.
    sd: float
    #: The region's mean minus the background's mean.
    contrast: float
    #: The contrast-to-noise ratio between the region and the background.
    cnr: float
    #: The generalised contrast-to-noise ratio between the region and the background.
    gcnr: float


@dataclass(frozen=True)
class Frames:
    """The planes of a scan that are measured one by one, with their times and the size of their pixels."""

    #: The scan's axes. Only colour counts as a channel here. Other channels lead, and are measured apart.
    layout: Layout
    #: The axis of time, or None if the scan has none.
    time_axis: int | None
    #: The axis of the channels that are measured apart, or None if the scan has none.
    channel_axis: int | None
    #: The seconds at each step along the time axis, or None if they are unknown.
    times: Sequence[float] | None
    #: The area of one pixel in square millimetres, or NaN if the scan is not calibrated.
    pixel_mm2: float
    #: The value that marks a pixel without data, or None if the scan declares none.
    no_data: float | None

    @classmethod
    def of(cls, scan: Scan) -> "Frames":
        """Find the planes of a scan. Raises a ValueError if the scan is a signal of one dimension."""
        layout = layout_of(scan)
        if len(layout.spatial) < 2:
            name = paths_of(scan)[0] if paths_of(scan) else "the source"
            raise ValueError(f"{name} holds a signal, and no picture")
        channel_axis = layout.channel
        if channel_axis is not None:
            is_colour = scan.axes[channel_axis] == "S" and not declared_by(scan).bands
            if is_colour:
                channel_axis = _find_axis(scan, "C")
            else:
                layout = replace(layout, leading=(*layout.leading, channel_axis), channel=None)
        steps = steps_of(scan)
        return cls(
            layout=layout,
            time_axis=_find_axis(scan, "T"),
            channel_axis=channel_axis,
            times=frame_times(scan),
            pixel_mm2=steps.get("Y", math.nan) * steps.get("X", math.nan),
            no_data=declared_by(scan).no_data,
        )

    def place_of(self, box: Box) -> tuple[int, int, int]:
        """Return the frame, the slice and the channel of a plane's box, each counted from 0.

        Without a time axis, the slices are the frames.
        """
        depth = 0
        for axis in self.layout.leading:
            if axis not in (self.time_axis, self.channel_axis):
                depth = depth * self.layout.shape[axis] + box[axis].start
        channel = 0 if self.channel_axis is None else box[self.channel_axis].start
        if self.time_axis is None:
            return depth, 0, channel
        return box[self.time_axis].start, depth, channel

    def boxes(self) -> list[Box]:
        """List the box of every plane, sorted by frame, then by slice, and then by channel."""
        boxes = [self.layout.box(index) for index in np.ndindex(self.layout.counts)]
        return sorted(boxes, key=self.place_of)


def _find_axis(scan: Scan, letter: str) -> int | None:
    """Return the number of the scan's axis that has this letter, or None if there is no such axis."""
    return scan.axes.index(letter) if letter in scan.axes else None


def frame_times(scan: Scan) -> list[float] | None:
    """Return the seconds from a scan's first frame to each of its frames, or None if they are unknown."""
    frame_time = steps_of(scan).get("T")
    if frame_time is None:
        return None
    times = details_of(scan).times or [frame * frame_time for frame in range(sizes_of(scan)["T"])]
    return [time - times[0] for time in times]


def labelled(labels: Array, names: Mapping[int, str], corner: Sequence[int] = (0, 0)) -> Pixels:
    """Return the pixels of each region in a label picture, whose first pixel lies at `corner` of the frame.

    A label that is not in `names` is named by its number. Labels that share a name form one region.
    """
    points_by_name: dict[str, list[Array]] = {}
    for label, indices in ndimage.value_indices(labels.astype(np.int64), ignore_value=0).items():
        name = names.get(int(label), str(label))
        points_by_name.setdefault(name, []).append(np.transpose(indices) + corner)
    return {name: tuple(np.concatenate(points).T) for name, points in points_by_name.items()}


def measure(
    frames: Frames,
    pictures: Mapping[str, Picture],
    regions_in: Callable[[Box], Pixels],
    background: str | None,
    runner: Runner,
) -> list[Row]:
    """Measure every region in every plane of every picture, and return a row for each of these.

    `pictures` holds the source and its results by their titles. `regions_in` takes the box of a plane and
    returns the regions there. Contrasts are taken against the region that is named `background`.
    """
    rows: list[Row] = []
    # The keys of a dictionary keep the names in order, and each of them once.
    region_names: dict[str, None] = {}
    boxes = frames.boxes()
    for number, box in enumerate(boxes):
        runner.report(number / len(boxes))
        regions = regions_in(box)
        if regions:
            region_names |= dict.fromkeys(regions)
            rows += _measure_plane(frames, box, pictures, regions, background)
    if not region_names:
        raise ValueError("no region lies on the scan; mark one with a label other than zero")
    if background is not None and background not in region_names:
        choices = ", ".join(list(region_names)[:_MOST_LISTED_NAMES])
        raise ValueError(f"there is no region {background} to be the background; choose from {choices}")
    return rows


def _measure_plane(
    frames: Frames, box: Box, pictures: Mapping[str, Picture], regions: Pixels, background: str | None
) -> Iterator[Row]:
    """Yield a row for each region in each picture, in the plane that has this box."""
    frame, depth, channel = frames.place_of(box)
    time = math.nan if frames.times is None else float(frames.times[frame])
    values_by_picture = _read_region_values(frames, box, pictures, regions)
    for name in regions:
        for title, values_by_region in values_by_picture.items():
            values = values_by_region[name]
            background_values = None
            if background is not None and background != name:
                background_values = values_by_region.get(background)
            contrast, cnr, gcnr = _compare_with_background(values, background_values)
            yield Row(
                frame=frame,
                time_s=time,
                slice=depth,
                channel=channel,
                picture=title,
                region=name,
                pixels=values.size,
                area_mm2=values.size * frames.pixel_mm2,
                mean=float(values.mean()) if values.size else math.nan,
                sd=float(values.std()) if values.size else math.nan,
                contrast=contrast,
                cnr=cnr,
                gcnr=gcnr,
            )


def _read_region_values(
    frames: Frames, box: Box, pictures: Mapping[str, Picture], regions: Pixels
) -> dict[str, dict[str, Array]]:
    """Return the finite grey values in one plane, by the title of the picture and the name of the region.

    A picture that lacks the plane is left out.
    """
    # Only the rectangle around the regions is read, since a frame may be larger than memory.
    row_span = _span_of([rows for rows, _ in regions.values()])
    column_span = _span_of([columns for _, columns in regions.values()])
    index = [box[axis].start for axis in frames.layout.leading]
    box_around_regions = frames.layout.box(index, (row_span, column_span))

    values_by_picture: dict[str, dict[str, Array]] = {}
    for title, read_picture in pictures.items():
        picture = read_picture(box_around_regions)
        if picture is None:
            continue
        if frames.no_data is not None:
            picture = np.where(picture == np.float32(frames.no_data), np.nan, picture)
        plane = grey(picture)
        values_by_picture[title] = {}
        for name, (rows, columns) in regions.items():
            values = plane[rows - row_span.start, columns - column_span.start].astype(float)
            values_by_picture[title][name] = values[np.isfinite(values)]
    return values_by_picture


def _span_of(index_arrays: Sequence[Array]) -> slice:
    """Return the shortest slice that covers all the indices in several arrays."""
    first = min(int(indices.min()) for indices in index_arrays)
    last = max(int(indices.max()) for indices in index_arrays)
    return slice(first, last + 1)


def _compare_with_background(values: Array, background: Array | None) -> tuple[float, float, float]:
    """Return the contrast, CNR and gCNR between a region's values and a background's. Without one, NaN."""
    if background is None or not values.size or not background.size:
        return math.nan, math.nan, math.nan
    all_values = np.concatenate([values, background])
    in_region = np.arange(all_values.size) < values.size
    return (
        float(values.mean() - background.mean()),
        metrics.cnr(all_values, in_region, ~in_region),
        metrics.gcnr(all_values, in_region, ~in_region),
    )


def write_measurements(rows: Sequence[Row], path: Path, overwrite: bool) -> None:
    """Write rows of measurements as CSV, under a heading that names the columns."""
    write_sheet(path, [Row._fields, *rows], overwrite)
