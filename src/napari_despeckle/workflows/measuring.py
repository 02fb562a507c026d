"""Named regions, measured through every frame of a scan and of its results."""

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

#: The rows and the columns of each region's pixels in a frame, by name.
Pixels = Mapping[str, tuple[Array, ...]]
#: Gives rows, columns and colours in a box, or None if it has no such frame.
Picture = Callable[[Box], Array | None]


class Row(NamedTuple):
    """One region in one picture of one frame. NaN is unknown."""

    frame: int
    time_s: float
    #: Counts along the axes that are neither time nor channels.
    slice: int
    channel: int
    picture: str
    region: str
    #: Those with a value.
    pixels: int
    area_mm2: float
    mean: float
    sd: float
    #: Against the background.
    contrast: float
    cnr: float
    gcnr: float


@dataclass(frozen=True)
class Frames:
    """The frames of a scan, and what their pixels measure."""

    #: Only colour is its channel. Other channels are frames here, and are measured apart.
    layout: Layout
    time_axis: int | None
    channel_axis: int | None
    #: The seconds at each step along the time axis, if they are known.
    times: Sequence[float] | None
    pixel_mm2: float
    no_data: float | None

    @classmethod
    def of(cls, scan: Scan) -> "Frames":
        layout, steps = layout_of(scan), steps_of(scan)
        if len(layout.spatial) < 2:
            raise ValueError(
                f"{paths_of(scan)[0] if paths_of(scan) else 'the source'} holds a signal, and no picture"
            )
        channel = layout.channel
        if channel is not None and scan.axes[channel] == "S" and not declared_by(scan).bands:
            channel = scan.axes.index("C") if "C" in scan.axes else None
        elif channel is not None:
            layout = replace(layout, leading=(*layout.leading, channel), channel=None)
        time = scan.axes.index("T") if "T" in scan.axes else None
        pixel_mm2 = steps.get("Y", math.nan) * steps.get("X", math.nan)
        return cls(layout, time, channel, frame_times(scan), pixel_mm2, declared_by(scan).no_data)

    def place_of(self, box: Box) -> tuple[int, int, int]:
        """A frame's number, slice and channel. Without a time axis, the slices are the frames."""
        depth = 0
        for axis in self.layout.leading:
            if axis not in (self.time_axis, self.channel_axis):
                depth = depth * self.layout.shape[axis] + box[axis].start
        channel = 0 if self.channel_axis is None else box[self.channel_axis].start
        return (depth, 0, channel) if self.time_axis is None else (box[self.time_axis].start, depth, channel)

    def boxes(self) -> list[Box]:
        return sorted(map(self.layout.box, np.ndindex(self.layout.counts)), key=self.place_of)


def frame_times(scan: Scan) -> list[float] | None:
    """The seconds since the first frame, if they are known."""
    if "T" not in steps_of(scan):
        return None
    times = details_of(scan).times or [frame * steps_of(scan)["T"] for frame in range(sizes_of(scan)["T"])]
    return [time - times[0] for time in times]


def labelled(labels: Array, names: Mapping[int, str], corner: Sequence[int] = (0, 0)) -> Pixels:
    """The regions of a label picture whose first pixel lies at `corner`. One name may have several labels."""
    found: dict[str, list[Array]] = {}
    for value, where in ndimage.value_indices(labels.astype(np.int64), ignore_value=0).items():
        found.setdefault(names.get(int(value), str(value)), []).append(np.transpose(where) + corner)
    return {name: tuple(np.concatenate(parts).T) for name, parts in found.items()}


def measure(
    frames: Frames,
    pictures: Mapping[str, Picture],
    regions_in: Callable[[Box], Pixels],
    background: str | None,
    runner: Runner,
) -> list[Row]:
    rows: list[Row] = []
    names: dict[str, None] = {}
    for number, box in enumerate(boxes := frames.boxes()):
        runner.report(number / len(boxes))
        if regions := regions_in(box):
            names |= dict.fromkeys(regions)
            rows += _in_frame(frames, box, pictures, regions, background)
    if not names:
        raise ValueError("no region lies on the scan; mark one with a label other than zero")
    if background is not None and background not in names:
        some = ", ".join(list(names)[:12])
        raise ValueError(f"there is no region {background} to be the background; choose from {some}")
    return rows


def _in_frame(
    frames: Frames, box: Box, pictures: Mapping[str, Picture], regions: Pixels, background: str | None
) -> Iterator[Row]:
    # Only the part with regions is read, since a frame may be larger than memory.
    part = tuple(
        slice(min(int(at.min()) for at in along), max(int(at.max()) for at in along) + 1)
        for along in zip(*regions.values(), strict=True)
    )
    around = frames.layout.box([box[axis].start for axis in frames.layout.leading], part)
    frame, depth, channel = frames.place_of(box)
    place = frame, math.nan if frames.times is None else float(frames.times[frame]), depth, channel
    sampled: dict[str, dict[str, Array]] = {}
    for title, picture_in in pictures.items():
        if (picture := picture_in(around)) is None:
            continue
        if frames.no_data is not None:
            picture = np.where(picture == np.float32(frames.no_data), np.nan, picture)
        plane, values = grey(picture), sampled.setdefault(title, {})
        for name, (rows, columns) in regions.items():
            found = plane[rows - part[0].start, columns - part[1].start].astype(float)
            values[name] = found[np.isfinite(found)]
    for name in regions:
        for title, values in sampled.items():
            own = values[name]
            mean, sd = (float(own.mean()), float(own.std())) if own.size else (math.nan, math.nan)
            contrasts = _against(own, None if background in (name, None) else values.get(background or ""))
            yield Row(*place, title, name, own.size, own.size * frames.pixel_mm2, mean, sd, *contrasts)


def _against(own: Array, background: Array | None) -> tuple[float, float, float]:
    if background is None or not (own.size and background.size):
        return math.nan, math.nan, math.nan
    both = np.concatenate([own, background])
    first = np.arange(both.size) < own.size
    return (
        float(own.mean() - background.mean()),
        metrics.cnr(both, first, ~first),
        metrics.gcnr(both, first, ~first),
    )


def write_measurements(rows: Sequence[Row], path: Path, overwrite: bool) -> None:
    write_sheet(path, [Row._fields, *rows], overwrite)
