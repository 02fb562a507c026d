"""ScanImage's files, from 2015 on.

Among the pages, the channels run fastest, then a slice's frames, then the slices, and then the volumes.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._arrays import Array
from ..calibration import Steps, positive, timing
from ..details import Channel
from ..guards import CUT_SHORT
from .planes import (
    MISSING,
    Acquisition,
    Address,
    Planes,
    count_present,
    drop_unfinished_steps,
    is_whole,
    page_at,
    squeeze_grid,
)

#: The warning for a recording of several fields of view (mROI).
_SEVERAL_FIELDS = (
    "Its several fields lie one under another, as ScanImage stores them, and their pixel size is not read."
)
#: The share by which the distances between slices may differ, for the slices to count as evenly spaced.
_SLICE_TOLERANCE = 0.02


class Settings:
    """ScanImage's settings, which it stores as lines of ``name = value`` in MATLAB's notation."""

    def __init__(self, text: str) -> None:
        """Split the text into its entries. A value is parsed only when it is asked for."""
        self._entries = {}
        for line in text.splitlines():
            name, _, value = line.partition("=")
            name = name.strip().removeprefix("scanimage.").removeprefix("SI.")
            self._entries[name] = value.strip()

    def __contains__(self, name: str) -> bool:
        """Say whether a setting is stated."""
        return name in self._entries

    def value(self, *names: str, default: Any = None) -> Any:
        """Return the value of the first of these settings that is stated, or else `default`."""
        for name in names:
            if name in self._entries:
                return tifffile.matlabstr2py(self._entries[name])
        return default

    def count(self, *names: str, default: int = 1) -> int:
        """Return a setting as a whole number. Zero and the infinity of an endless run give `default`."""
        return int(positive(self.value(*names)) or default)


def read_settings(file: tifffile.TiffFile) -> Settings | None:
    """Return ScanImage's settings from a file's first page, or None if it is not a file that we sort."""
    page = file.pages.first
    # Beyond 2 GB, the pages of a classic TIFF cannot be addressed.
    if not page.is_scanimage or (not file.is_bigtiff and file.filehandle.size >= 2**31):
        return None
    settings = Settings(f"{page.description}\n{page.software}")
    return settings if "hChannels.channelSave" in settings else None


class _Cycle(NamedTuple):
    """The pattern in which a run's stored frames repeat. Without a stack, each frame is a volume."""

    #: The number of scanned frames that were averaged into each stored frame.
    averaged: int
    #: The number of volumes that the run was planned to take.
    volumes: int
    #: The number of slices in a volume.
    slices: int = 1
    #: The number of stored frames of each slice.
    repeats: int = 1
    #: The number of stored frames after each volume during which the focus flew back.
    flyback: int = 0
    #: Whether the focus moved while the scanner ran on, so that the volumes follow at a steady rate.
    is_fast: bool = False

    @property
    def length(self) -> int:
        """Return the number of stored frames from the start of one volume to the start of the next."""
        return self.slices * self.repeats + self.flyback


def _read_cycle(settings: Settings) -> _Cycle:
    """Work out from the settings how the stored frames repeat."""
    averaged = settings.count("hScan2D.logAverageFactor")
    slices = settings.count("hStackManager.actualNumSlices", "hStackManager.numSlices")
    frames_per_slice = settings.count("hStackManager.framesPerSlice")
    # The settings of a stack stay in the header when the stack is switched off.
    if not settings.value("hStackManager.enable", default=True) or slices == 1:
        return _Cycle(averaged, volumes=frames_per_slice // averaged)

    mode = settings.value("hStackManager.stackMode")
    is_fast = mode == "fast" if mode else bool(settings.value("hFastZ.enable"))
    volume_settings = ("hStackManager.actualNumVolumes", "hStackManager.numVolumes")
    if not is_fast:
        repeats = max(frames_per_slice // averaged, 1)
        return _Cycle(averaged, settings.count(*volume_settings), slices, repeats)

    frames = settings.count("hStackManager.numFramesPerVolume", default=slices * frames_per_slice)
    repeats = max(frames // slices // averaged, 1)
    volumes = settings.count(*volume_settings, "hFastZ.numVolumes")
    return _Cycle(averaged, volumes, slices, repeats, _count_flyback(settings, frames), is_fast=True)


def _count_flyback(settings: Settings, frames_per_volume: int) -> int:
    """Return how many frames a fast stack scans after each volume, while the focus flies back."""
    with_flyback = settings.count("hStackManager.numFramesPerVolumeWithFlyback", default=0)
    if with_flyback:
        return max(with_flyback - frames_per_volume, 0)
    if settings.value("hFastZ.discardFlybackFrames", default=True):
        return settings.count("hFastZ.numDiscardFlybackFrames", default=0)
    return 0


def _find_pages(file: tifffile.TiffFile) -> tuple[list[int], bool]:
    """Return the offsets of a file's whole pages, and whether the file is cut short after them."""
    file.pages.useframes = True
    offsets: list[int] = []
    for number in range(len(file.pages)):
        try:
            page = file.pages[number]
            if not is_whole(page):
                return offsets, True
        except (tifffile.TiffFileError, RuntimeError, ValueError):
            return offsets, True
        offsets.append(page.offset)
    return offsets, False


def _arrange_pages(cycle: _Cycle, frames_before: int, frame_count: int, channel_count: int) -> Array:
    """Return a grid of page numbers along volumes, slices, repeats and channels, without the flyback.

    A later file of a long run may start within a volume, after the `frames_before` in earlier files.
    """
    start = frames_before % cycle.length
    volume_count = math.ceil((start + frame_count) / cycle.length)
    frames = np.full((volume_count * cycle.length, channel_count), MISSING)
    frames[start : start + frame_count] = np.arange(frame_count * channel_count).reshape(-1, channel_count)
    volumes = frames.reshape(volume_count, cycle.length, channel_count)
    without_flyback = volumes[:, : cycle.slices * cycle.repeats]
    return without_flyback.reshape(volume_count, cycle.slices, cycle.repeats, channel_count)


def acquisition(path: Path, file: tifffile.TiffFile, settings: Settings) -> Acquisition:
    """Sort the pages of a ScanImage file by time, depth and channel, and read their steps."""
    cycle = _read_cycle(settings)
    channel_numbers = np.ravel(settings.value("hChannels.channelSave")).tolist()
    offsets, is_cut_short = _find_pages(file)
    frame_count, spare_pages = divmod(len(offsets), len(channel_numbers))
    if not frame_count:
        raise ValueError(CUT_SHORT)
    frames_before = (settings.count("frameNumberAcquisition", "frameNumbers") - 1) // cycle.averaged
    full_grid = _arrange_pages(cycle, frames_before, frame_count, len(channel_numbers))
    if not count_present(full_grid):
        raise ValueError("it holds only frames that were taken while the focus flew back")
    grid = drop_unfinished_steps(full_grid)

    warnings = []
    if is_cut_short or _was_stopped_early(settings, cycle, frames_before, frame_count):
        warnings.append(f"It was stopped early or is cut short: it holds {frame_count} frames.")
    left_out = count_present(full_grid) - count_present(grid) + spare_pages
    if left_out:
        warnings.append(f"{left_out} planes of an unfinished step were left out.")
    absent = grid.size - count_present(grid)
    if absent:
        warnings.append(f"{absent} of its planes are not in this file, and are zero.")

    steps: Steps = {}
    if settings.value("hRoiManager.mroiEnable"):
        warnings.append(_SEVERAL_FIELDS)
    else:
        steps = _pixel_size(settings, *file.pages.first.shape[:2])
    steps["Z"] = (_slice_distance(settings), "µm")
    last_page_of_each_volume = [offsets[volume.max()] for volume in grid]
    steps["T"] = (_time_step(file, settings, cycle, last_page_of_each_volume), "s")

    # In a single stack, time is what passes between a slice's frames.
    grid, axes = squeeze_grid(grid, "QZTC" if len(grid) == 1 else "TZQC")
    pixels = Planes([Address(path, offset) for offset in offsets], grid, file.pages.first)
    channels = tuple(Channel(f"Channel {number}") for number in channel_numbers)
    return Acquisition(pixels, axes, steps, channels, tuple(warnings))


def _was_stopped_early(settings: Settings, cycle: _Cycle, frames_before: int, frame_count: int) -> bool:
    """Say whether the run ends in this file, before all of its planned frames were taken."""
    is_file_full = frame_count == settings.count("hScan2D.logFramesPerFile", default=0)
    planned_frames = cycle.volumes * cycle.length - cycle.flyback
    return not is_file_full and frames_before + frame_count < planned_frames


def _pixel_size(settings: Settings, rows: int, columns: int) -> Steps:
    """Return the steps along Y and X, from the corners of the field of view, if these are stated."""
    # The corners go round from the first pixel's, along the first line.
    corners = np.array(settings.value("hRoiManager.imagingFovUm", default=()), float)
    if corners.shape != (4, 2):
        return {}
    width, height = np.linalg.norm(np.diff(corners[:3], axis=0), axis=1)
    return {"Y": (height / rows, "µm"), "X": (width / columns, "µm")}


def _slice_distance(settings: Settings) -> float | None:
    """Return the micrometres between slices. The result is None if they are uneven, and 0 if unknown."""
    depth_of_each_frame = np.ravel(settings.value("hStackManager.zs", default=())).astype(float)
    depths = list(dict.fromkeys(depth_of_each_frame))
    if len(depths) < 2:
        return abs(settings.value("hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize") or 0)
    distances = np.diff(depths)
    if not np.allclose(distances, distances.mean(), rtol=_SLICE_TOLERANCE):
        return None
    return abs(distances.mean())


def _period(settings: Settings, rate_name: str) -> float:
    """Return the seconds that belong to a rate in the settings, or zero if the rate is not stated."""
    rate = positive(settings.value(rate_name))
    return 1 / rate if rate else 0


def _time_step(
    file: tifffile.TiffFile, settings: Settings, cycle: _Cycle, page_of_each_volume: list[int]
) -> float | None:
    """Return the seconds from volume to volume, or from frame to frame if there is only one volume.

    `page_of_each_volume` holds the offsets of pages in the file.
    """
    scanned_frame_time = positive(settings.value("hRoiManager.scanFramePeriod"))
    scanned_frame_time = scanned_frame_time or _period(settings, "hRoiManager.scanFrameRate")
    frame_time = scanned_frame_time * cycle.averaged
    if len(page_of_each_volume) == 1 or cycle.slices == 1:
        return frame_time
    if cycle.is_fast:
        return _period(settings, "hRoiManager.scanVolumeRate") or frame_time * cycle.length
    # A slow stack waits for its motor, so that only the timestamps tell how long a volume took.
    moments = []
    for offset in (page_of_each_volume[0], page_of_each_volume[-1]):
        frame_settings = Settings(page_at(file, offset).description)
        moments.append(frame_settings.value("frameTimestamps_sec", default=0))
    duration, _ = timing(moments)
    return positive(duration, 1 / (len(page_of_each_volume) - 1))
