"""ScanImage's files, from version 3 on.

Among the pages, the channels run fastest, then a slice's frames, then the slices, and then the volumes.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from ..._arrays import Array
from ..calibration import Steps, frame_timing, positive_or_none
from ..details import Channel
from ..guards import CUT_SHORT
from .planes import (
    MISSING,
    Acquisition,
    Address,
    Planes,
    count_present,
    drop_unfinished_steps,
    even_distance,
    is_whole,
    page_at,
    squeeze_grid,
)
from .scanimage_settings import SAVED_CHANNELS, Settings

#: The warning for a recording of several fields of view (mROI).
_SEVERAL_FIELDS = (
    "Its several fields lie one under another, as ScanImage stores them, and their pixel size is not read."
)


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
    frames_per_slice = settings.count("hStackManager.framesPerSlice")
    movie = _Cycle(averaged, volumes=frames_per_slice // averaged)
    # The settings of a stack stay in the header when the stack is switched off.
    if not settings.value("hStackManager.enable", default=True):
        return movie
    slices = settings.count(
        "hStackManager.actualNumSlices", "hStackManager.slicesPerAcq", "hStackManager.numSlices"
    )
    mode = settings.value("hStackManager.stackMode")
    is_fast = mode == "fast" if mode else bool(settings.value("hFastZ.enable"))
    if is_fast:
        frames, flyback = _count_scanned_frames(settings, default=slices * frames_per_slice)
        # Even a single plane has flyback frames, if the fast focus is running.
        if slices > 1 or flyback:
            return _fast_cycle(settings, slices, max(frames // slices, 1), flyback)
    if slices == 1:
        return movie
    volumes = settings.count("hStackManager.actualNumVolumes", "hStackManager.numVolumes")
    return _Cycle(averaged, volumes, slices, repeats=max(frames_per_slice // averaged, 1))


def _count_scanned_frames(settings: Settings, default: int) -> tuple[int, int]:
    """Return how many frames a fast stack scans in each volume, and how many more during the flyback.

    Both are counted before the averaging. `default` is the first number if the settings do not state it.
    """
    discarded = settings.count_discarded()
    # Before the stack manager counted a volume's frames, the fast focus did, and included the flyback.
    early_count = settings.count("hFastZ.numFramesPerVolume", default=0)
    if early_count > discarded:
        default = early_count - discarded
    frames = settings.count("hStackManager.numFramesPerVolume", default=default)
    with_flyback = settings.count("hStackManager.numFramesPerVolumeWithFlyback", default=frames + discarded)
    return frames, max(with_flyback - frames, 0)


def _fast_cycle(settings: Settings, slices: int, frames_per_slice: int, flyback: int) -> _Cycle:
    """Return the cycle of a fast stack from its counts of scanned frames, unless the averaging mixed them.

    ScanImage averages successive frames without regard to their depth, and the flyback frames too.
    """
    averaged = settings.count("hScan2D.logAverageFactor")
    if frames_per_slice % averaged or flyback % averaged:
        raise ValueError(
            f"ScanImage averaged every {averaged} frames of a fast stack that has {frames_per_slice} for "
            f"each slice and {flyback} for the flyback, so its stored frames mix different depths; "
            "record it with an averaging that divides both numbers"
        )
    volumes = settings.count(
        "hStackManager.actualNumVolumes", "hStackManager.numVolumes", "hFastZ.numVolumes"
    )
    return _Cycle(averaged, volumes, slices, frames_per_slice // averaged, flyback // averaged, is_fast=True)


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
    channel_numbers = np.ravel(settings.value(SAVED_CHANNELS)).tolist()
    if not channel_numbers:
        raise ValueError("its settings name no saved channel; export it again")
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
    return even_distance(depths)


def _period(settings: Settings, rate_name: str) -> float:
    """Return the seconds that belong to a rate in the settings, or zero if the rate is not stated."""
    rate = positive_or_none(settings.value(rate_name))
    return 1 / rate if rate else 0


def _time_step(
    file: tifffile.TiffFile, settings: Settings, cycle: _Cycle, page_of_each_volume: list[int]
) -> float | None:
    """Return the seconds from volume to volume, or from frame to frame if there is only one volume.

    `page_of_each_volume` holds the offsets of pages in the file.
    """
    scanned_frame_time = positive_or_none(settings.value("hRoiManager.scanFramePeriod"))
    scanned_frame_time = scanned_frame_time or _period(settings, "hRoiManager.scanFrameRate")
    frame_time = scanned_frame_time * cycle.averaged
    if len(page_of_each_volume) == 1 or cycle.length == 1:
        return frame_time
    if cycle.is_fast:
        volume_time = _period(settings, "hRoiManager.scanVolumeRate") or positive_or_none(
            settings.value("fastZPeriod")
        )
        return volume_time or frame_time * cycle.length
    # A slow stack waits for its motor, so that only the timestamps tell how long a volume took.
    moments = []
    for offset in (page_of_each_volume[0], page_of_each_volume[-1]):
        frame_settings = Settings(page_at(file, offset).description)
        moments.append(frame_settings.value("frameTimestamps_sec", default=0))
    duration, _ = frame_timing(moments)
    return positive_or_none(duration, 1 / (len(page_of_each_volume) - 1))
