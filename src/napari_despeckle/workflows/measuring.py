"""Named regions are measured in every frame of a scan and of its results, which gives the rows of a table."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import metrics
from .._arrays import Array, Box
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import declared_by, details_of, paths_of, sizes_of, steps_of
from ..noise.sums import TOO_BRIGHT_TO_MEASURE, MeanError
from ..solvers.engine.runner import Runner
from .frames import layout_of
from .region_values import SOURCE, RegionValues, box_around, grey_with_gaps, join_values, pick_values
from .rings import find_rings, name_ring
from .sheets import write_sheet
from .source_noise import SourceNoise

#: The rows and the columns of each region's pixels in a frame, by the region's name.
Pixels = Mapping[str, tuple[Array, ...]]
#: A function that reads a box of a scan or a result as (rows, columns, colours), or returns None if the
#: picture has no such frame.
Picture = Callable[[Box], Array | None]

#: A result's mean is flagged if it lies more than this many standard errors from the source's mean. A
#: result that is exactly the truth is then flagged in 3 regions of 1,000.
MOST_SHIFT = 3
#: The text in the column `warning` if a result's mean has moved.
SHIFTED = "shifted"
#: The text in the column `warning` if a region is too bright for its noise to have been measured.
UNSURE_ERROR = "unsure error"
#: A message lists at most this many names of regions.
_MOST_LISTED_NAMES = 5


class Row(NamedTuple):
    """The measurements of one region in one plane or volume of the source or of a result. NaN is unknown."""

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
    #: The name of the scan.
    scan: str = ""
    #: The standard error of the mean, from the source's noise. A result has the same error as its source.
    sem: float = math.nan
    #: For an object in a volume, the volume of its voxels that have a value, in cubic millimetres.
    volume_mm3: float = math.nan
    #: The standard error of the contrast.
    contrast_sem: float = math.nan
    #: For a result, its mean minus the source's mean, in standard errors.
    shift: float = math.nan
    #: `SHIFTED` if the shift is more than chance explains, or else `UNSURE_ERROR`, or else empty.
    warning: str = ""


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
    #: The millimetres from one slice to the next, or NaN if that is unknown.
    slice_mm: float = math.nan

    @classmethod
    def from_scan(cls, scan: Scan) -> "Frames":
        """Find the planes of a scan. Raises a ValueError if the scan is a signal of one dimension."""
        layout = layout_of(scan)
        if len(layout.spatial_axes) < 2:
            name = paths_of(scan)[0] if paths_of(scan) else "the source"
            raise ValueError(f"{name} holds a signal, and no picture")
        channel_axis = layout.channel_axis
        if channel_axis is not None:
            is_colour = scan.axes[channel_axis] == "S" and not declared_by(scan).bands
            if is_colour:
                channel_axis = _find_axis(scan, "C")
            else:
                layout = replace(layout, leading_axes=(*layout.leading_axes, channel_axis), channel_axis=None)
        steps = steps_of(scan)
        return cls(
            layout=layout,
            time_axis=_find_axis(scan, "T"),
            channel_axis=channel_axis,
            times=frame_times(scan),
            pixel_mm2=steps.get("Y", math.nan) * steps.get("X", math.nan),
            no_data=declared_by(scan).no_data,
            slice_mm=steps.get("Z", math.nan),
        )

    def place_of(self, box: Box) -> tuple[int, int, int]:
        """Return the frame, the slice and the channel of a plane's box, each counted from 0.

        Without a time axis, the slices are the frames.
        """
        depth = 0
        for axis in self.layout.leading_axes:
            if axis not in (self.time_axis, self.channel_axis):
                depth = depth * self.layout.shape[axis] + box[axis].start
        channel = 0 if self.channel_axis is None else box[self.channel_axis].start
        if self.time_axis is None:
            return depth, 0, channel
        return box[self.time_axis].start, depth, channel

    def boxes(self) -> list[Box]:
        """List the box of every plane, sorted by frame, then by slice, and then by channel."""
        boxes = [self.layout.box(index) for index in np.ndindex(self.layout.frame_counts)]
        return sorted(boxes, key=self.place_of)

    def volumes(self) -> list[list[Box]]:
        """List the boxes of the slices of each volume. There is a volume for each time point and channel."""
        depth_axes = [
            axis for axis in self.layout.leading_axes if axis not in (self.time_axis, self.channel_axis)
        ]
        long_axes = [axis for axis in depth_axes if self.layout.shape[axis] > 1]
        if len(long_axes) != 1:
            raise ValueError(
                f"measuring in 3-D needs one axis of slices, but the scan has {len(long_axes)}; "
                "if its axes are misread, state them, as in --axes ZYX"
            )
        volumes: dict[tuple[int, int], list[Box]] = {}
        for box in self.boxes():
            frame, _, channel = self.place_of(box)
            time_point = 0 if self.time_axis is None else frame
            volumes.setdefault((time_point, channel), []).append(box)
        return list(volumes.values())

    def crop(self, box: Box, frame_box: Box) -> Box:
        """Return the box of the scan that holds the rows and columns `frame_box` of the plane at `box`."""
        return self.layout.box([box[axis].start for axis in self.layout.leading_axes], frame_box)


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


def regions_from_labels(labels: Array, names: Mapping[int, str], corner: Sequence[int] = (0, 0)) -> Pixels:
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
    *,
    noise: SourceNoise | None = None,
    ring: int | None = None,
    by_volume: bool = False,
) -> list[Row]:
    """Measure every region in every plane of every picture, and return a row for each of these.

    `pictures` holds the source, under the title "source", and its results. `regions_in` takes the box of a
    plane and returns the regions there. Contrasts are taken against the region that is named `background`,
    or against a `ring` of that many pixels around each region. The source's `noise` gives the standard
    errors, and keeps rings within the scan area. With `by_volume`, a region's slices share one row.
    """
    if ring is not None and background is not None:
        raise ValueError("a contrast has one background; choose either a ring or a background region")
    reader = _RegionReader(frames, pictures, regions_in, noise, ring)
    groups = frames.volumes() if by_volume else [[box] for box in frames.boxes()]
    rows: list[Row] = []
    for boxes, group_runner in zip(groups, runner.split_progress(len(groups)), strict=True):
        values = reader.read(boxes, group_runner)
        backgrounds = {name: name_ring(name) if ring else background for name in values}
        rows += _make_rows(frames, boxes[0], values, backgrounds, by_volume)
    region_names = list(reader.region_names)
    if not region_names:
        raise ValueError("no region lies on the scan; mark one with a label other than zero")
    if background is not None and background not in region_names:
        choices = list_some(region_names)
        raise ValueError(f"there is no region {background} to be the background; choose from {choices}")
    return rows


@dataclass
class _RegionReader:
    """Reads the values of the regions, and of their rings. The first five fields are as in `measure`."""

    frames: Frames
    pictures: Mapping[str, Picture]
    regions_in: Callable[[Box], Pixels]
    noise: SourceNoise | None
    ring: int | None
    #: The names of all the regions so far. The keys of a dictionary keep them in order, and each once.
    region_names: dict[str, None] = field(default_factory=dict)
    #: The regions of the last plane, with their rings. Most scans have the same regions in every plane.
    _last_rings: tuple[Pixels, Pixels] = field(default=({}, {}), init=False)

    def read(self, boxes: Sequence[Box], runner: Runner) -> dict[str, RegionValues]:
        """Return the values of each region and ring, by its name, in one plane or the slices of a volume."""
        slices_by_name: dict[str, list[RegionValues]] = {}
        for depth, box in enumerate(boxes):
            runner.report(depth / len(boxes))
            for name, values in self._read_plane(box, depth):
                slices_by_name.setdefault(name, []).append(values)
        names = list(slices_by_name)
        if len(boxes) > 1:
            # Objects would otherwise be listed by the slice in which each begins.
            names.sort(key=_natural_order)
        return {name: join_values(slices_by_name[name]) for name in names}

    def _read_plane(self, box: Box, depth: int) -> Iterator[tuple[str, RegionValues]]:
        """Yield the name and the values of each region and ring in the plane at `box`, slice `depth`."""
        regions = self.regions_in(box)
        if not any(rows.size for rows, _ in regions.values()):
            return
        self.region_names |= dict.fromkeys(regions)
        rings = self._rings_around(regions)
        areas = {**regions, **rings}
        # Only the rectangle around the regions is read, since a frame may be larger than memory.
        frame_box = box_around(areas)
        box = self.frames.crop(box, frame_box)
        planes = {}
        for title, read_picture in self.pictures.items():
            picture = read_picture(box)
            if picture is not None:
                planes[title] = grey_with_gaps(picture, self.frames.no_data)
        noise = self.noise.in_plane(box, self.frames.layout.channel_count > 1) if self.noise else None
        for name, (rows, columns) in areas.items():
            points = np.column_stack([np.full_like(rows, depth), rows, columns])
            if noise and name in rings:
                points = points[noise.is_scan(points)]
            yield name, pick_values(planes, frame_box, points, noise)

    def _rings_around(self, regions: Pixels) -> Pixels:
        """Return the ring around each of a plane's regions, or nothing if no rings are wanted."""
        if self.ring is None:
            return {}
        if regions is not self._last_rings[0]:
            self._last_rings = regions, find_rings(regions, self.ring, self.frames.layout.frame_shape)
        return self._last_rings[1]


def _natural_order(name: str) -> list[str | int]:
    """Return a key that sorts names by their text and the value of their numbers, so 2 comes before 10."""
    return [int(piece) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", name)]


def _make_rows(
    frames: Frames,
    box: Box,
    regions: Mapping[str, RegionValues],
    backgrounds: Mapping[str, str | None],
    is_volume: bool,
) -> Iterator[Row]:
    """Yield a row for each region in each picture, of the plane at `box` or the volume that starts there.

    `backgrounds` names the background of each region.
    """
    frame, depth, channel = frames.place_of(box)
    time = math.nan if frames.times is None else float(frames.times[frame])
    errors = {name: MeanError(region.noise) for name, region in regions.items() if region.noise}
    for name, region in regions.items():
        background = backgrounds[name]
        background_values: dict[str, Array] = {}
        sem = errors[name].of_mean if name in errors else math.nan
        contrast_sem = math.nan
        if background is not None and background in regions and background != name:
            background_values = regions[background].by_picture
            if name in errors and background in errors:
                contrast_sem = errors[name].of_difference(errors[background])
        for title, values in region.by_picture.items():
            contrast, cnr, gcnr = _compare_with_background(values, background_values.get(title))
            shift = math.nan
            if title != SOURCE and sem > 0:
                shift = (_mean(values) - _mean(region.by_picture[SOURCE])) / sem
            area = values.size * frames.pixel_mm2
            yield Row(
                frame=frame,
                time_s=time,
                slice=depth,
                channel=channel,
                picture=title,
                region=name,
                pixels=values.size,
                area_mm2=math.nan if is_volume else area,
                mean=_mean(values),
                sd=float(values.std()) if values.size else math.nan,
                contrast=contrast,
                cnr=cnr,
                gcnr=gcnr,
                sem=sem,
                volume_mm3=area * frames.slice_mm if is_volume else math.nan,
                contrast_sem=contrast_sem,
                shift=shift,
                warning=_choose_warning(shift, region),
            )


def _choose_warning(shift: float, region: RegionValues) -> str:
    """Return the text for a row's column `warning`."""
    if abs(shift) > MOST_SHIFT:
        return SHIFTED
    if region.noise and region.noise.is_too_bright:
        return UNSURE_ERROR
    return ""


def _mean(values: Array) -> float:
    """Return the mean of some values, or NaN if there are none."""
    return float(values.mean()) if values.size else math.nan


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


def list_some(names: Sequence[str]) -> str:
    """Join the first few names by commas, and say how many more there are."""
    text = ", ".join(names[:_MOST_LISTED_NAMES])
    unlisted_count = len(names) - _MOST_LISTED_NAMES
    return f"{text} and {unlisted_count} more" if unlisted_count > 0 else text


def warn_of_shifts(rows: Sequence[Row]) -> str:
    """Return a warning if any result's mean has moved from its source's by more than chance, or else ""."""
    shifted = [row for row in rows if row.warning == SHIFTED]
    if not shifted:
        return ""
    judged_count = sum(not math.isnan(row.shift) for row in rows)
    worst = max(shifted, key=lambda row: abs(row.shift))
    scan = f" of {worst.scan}" if worst.scan else ""
    return (
        f"Despeckling has moved {len(shifted)} of {judged_count} means by more than {MOST_SHIFT} standard "
        f"errors, most of all by {worst.shift:+.1f} in the region {worst.region}{scan}. "
        "Report the source's means there."
    )


def warn_of_unsure_errors(rows: Sequence[Row]) -> str:
    """Return a warning that names the regions whose standard errors are unsure, or "" if there are none."""
    names = list(dict.fromkeys(row.region for row in rows if row.warning == UNSURE_ERROR))
    if not names:
        return ""
    return (
        f"The standard errors of these bright regions are unsure: {list_some(names)}. "
        f"{TOO_BRIGHT_TO_MEASURE} Take their errors from repeated frames."
    )


def write_measurements(rows: Sequence[Row], path: Path, overwrite: bool) -> None:
    """Write rows of measurements as CSV, under a heading that names the columns."""
    write_sheet(path, [Row._fields, *rows], overwrite)
