"""A line is followed through the frames of a source and its results, which gives profiles and kymographs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._arrays import Array, Box
from ..io.rois import require_regions_on_picture
from ..metrics.profiles import Profile
from ..solvers.engine.runner import ALONE, Runner
from .measuring import Frames, Picture
from .profiles import Line
from .region_values import SOURCE, grey_with_gaps
from .sheets import Cell, write_sheet

#: The pixels that are read beyond a line's width: one to interpolate with, and one that rounding down loses.
_SPARE_PIXELS = 2


@dataclass(frozen=True, eq=False)
class Kymograph:
    """The brightness along one line in every frame, of a source and of its results."""

    #: The line, with its name and its unit.
    line: Line
    #: The distance of each sample from the line's start, in the line's unit.
    distances: Array
    #: The seconds from the first frame to each frame, or None if they are unknown.
    times: Sequence[float] | None
    #: The brightness in the shape (frames, samples), by the title of the picture. The source comes first.
    pictures: dict[str, Array]

    @property
    def residuals(self) -> dict[str, Array]:
        """Return the source minus each result, by the title of the result."""
        source = self.pictures[SOURCE]
        return {title: source - values for title, values in self.pictures.items() if title != SOURCE}


def boxes_through_time(frames: Frames, slice_index: int = 0, channel: int = 0) -> list[Box]:
    """List the box of each frame of one slice and one channel, or raise a ValueError if there is none."""
    boxes = frames.boxes()
    chosen = []
    for box in boxes:
        _, slice_of_box, channel_of_box = frames.place_of(box)
        if (slice_of_box, channel_of_box) == (slice_index, channel):
            chosen.append(box)
    if not chosen:
        _, last_slice, last_channel = frames.place_of(boxes[-1])
        raise ValueError(
            f"the scan has no slice {slice_index} with a channel {channel}; "
            f"its slices are 0 to {last_slice}, and its channels 0 to {last_channel}"
        )
    return chosen


def take_profiles(
    frames: Frames, pictures: Mapping[str, Picture], line: Line, box: Box
) -> dict[str, Profile]:
    """Return the profile of each picture along a line in the plane at `box`, by the picture's title.

    `pictures` has a function that reads a box, for the source and for each result. A picture that lacks the
    plane is left out.
    """
    frame_shape = frames.layout.frame_shape
    require_regions_on_picture([line.roi], frame_shape)
    # Only the rectangle around the line is read, since a frame may be larger than memory.
    margin = line.roi.width / 2 + _SPARE_PIXELS
    start = np.maximum(line.roi.points.min(axis=0) - margin, 0).astype(int)
    stop = np.minimum(line.roi.points.max(axis=0) + margin, frame_shape).astype(int)
    cropped_box = frames.crop(box, (slice(start[0], stop[0]), slice(start[1], stop[1])))
    cropped_line = replace(line, roi=line.roi.moved(-start))
    profiles = {}
    for title, read_picture in pictures.items():
        picture = read_picture(cropped_box)
        if picture is not None:
            profiles[title] = cropped_line.profile(grey_with_gaps(picture, frames.no_data))
    return profiles


def make_kymograph(
    frames: Frames,
    pictures: Mapping[str, Picture],
    line: Line,
    slice_index: int = 0,
    channel: int = 0,
    runner: Runner = ALONE,
) -> Kymograph:
    """Follow a line through the frames of one slice and channel. A frame that a result lacks is NaN."""
    boxes = boxes_through_time(frames, slice_index, channel)
    if len(boxes) < 2:
        raise ValueError("a kymograph needs several frames, but the scan has one; take a profile instead")
    distances = take_profiles(frames, {SOURCE: pictures[SOURCE]}, line, boxes[0])[SOURCE].distances
    values = {title: np.full((len(boxes), len(distances)), np.nan) for title in pictures}
    for frame, box in enumerate(boxes):
        runner.report(frame / len(boxes))
        for title, profile in take_profiles(frames, pictures, line, box).items():
            values[title][frame] = profile.values
    return Kymograph(line, distances, frames.times, values)


def write_kymographs(kymographs: Sequence[Kymograph], path: Path, overwrite: bool) -> None:
    """Write kymographs as CSV, with a row for each sample of each frame of each picture."""

    def make_rows() -> Iterator[list[Cell]]:
        """Yield the heading and then the rows, of which a long recording has too many to hold at once."""
        yield ["line", "picture", "frame", "time_s", "distance", "unit", "value", "residual"]
        for kymograph in kymographs:
            line = kymograph.line
            for title, values in kymograph.pictures.items():
                residuals = kymograph.residuals.get(title, np.full_like(values, np.nan))
                for frame, sample in np.ndindex(values.shape):
                    time = math.nan if kymograph.times is None else kymograph.times[frame]
                    distance = float(kymograph.distances[sample])
                    numbers = float(values[frame, sample]), float(residuals[frame, sample])
                    yield [line.roi.name, title, frame, time, distance, line.unit, *numbers]

    write_sheet(path, make_rows(), overwrite)
