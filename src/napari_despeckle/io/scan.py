"""The `Scan`: an array together with the meaning of its axes and its calibration."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Box, Sliceable
from ..screen.declared import NOTHING_DECLARED, Declared
from .blocks import StoredArray
from .details import Details

#: The most rows and columns in a dask chunk, for a file that has no chunks of its own.
_CHUNK_SIDE = 4096


def has_lone_channel(shape: Sequence[int]) -> bool:
    """Say whether a last axis of length one follows rows and columns, as learning libraries store grey."""
    return len(shape) > 2 and shape[-1] == 1 and min(shape[-3:-1]) > 1


def guess_axes(shape: tuple[int, ...]) -> str:
    """Return axis letters for an array that does not name its axes.

    A short last axis beside long ones is taken for colours or for one channel. The two axes before that
    are rows and columns, and any others get Q.
    """
    if len(shape) < 2:
        return "X" if shape else ""
    if has_lone_channel(shape):
        frame_axes = "YXC"
    elif len(shape) > 2 and shape[-1] in (3, 4) and shape[-2] > 4:
        frame_axes = "YXS"
    else:
        frame_axes = "YX"
    return frame_axes.rjust(len(shape), "Q")


@dataclass(frozen=True, eq=False)
class Scan:
    """A picture, a loop or a volume, with its calibration.

    ``Scan(array, axes="ZYX", spacing=...)`` makes one.

    Attributes
    ----------
    axes
        A letter for each axis: T time, Z depth, C channel, Y, X, S colour, and Q for other frames.
    spacing
        Millimetres for each of Z, Y and X, or None if the file has none that can be trusted.
        Z is left out if the distance between slices is unknown.
    frame_time
        Seconds from frame to frame, or None.
    """

    #: The pixels as they were given or opened: a numpy array, a dask array, or an array in a file.
    _pixels: Sliceable = field(repr=False)
    _: KW_ONLY
    axes: str = ""
    spacing: tuple[float, ...] | None = None
    frame_time: float | None = None
    #: The files or the folder that the scan was read from.
    _paths: tuple[Path, ...] = field(default=(), repr=False)
    #: The DICOM data set that the scan came from, without its pixels.
    _header: Any = field(default=None, repr=False)
    #: What the file says about its pixels that matters for despeckling, such as the no-data value.
    _declared: Declared = field(default=NOTHING_DECLARED, repr=False)
    #: The other metadata, which a viewer shows or a result carries over.
    _details: Details = field(default_factory=Details, repr=False)
    #: For a result, its "recipe", and the fingerprints of its "source" and its "settings".
    _origin: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        """Guess the axes if none were given, and check the axes and the calibration."""
        # The class is frozen, so that its fields can only be set in this roundabout way.
        object.__setattr__(self, "axes", self.axes or guess_axes(tuple(self._pixels.shape)))
        self._check_axes()
        if self.spacing is not None:
            spacing = tuple(map(float, self.spacing))
            self._check_spacing(spacing)
            object.__setattr__(self, "spacing", spacing)
        if self.frame_time is not None and not 0 < self.frame_time < math.inf:
            raise ValueError(f"frame_time must be a positive number of seconds, not {self.frame_time!r}")

    def _check_axes(self) -> None:
        """Raise a ValueError unless each axis has a known letter, and only Q is repeated."""
        ndim = len(self._pixels.shape)
        named = self.axes.replace("Q", "")
        has_unknown_letter = not set(named) <= set("TZCYXS")
        has_repeated_letter = len(set(named)) < len(named)
        if len(self.axes) != ndim or has_unknown_letter or has_repeated_letter:
            raise ValueError(f"axes must be {ndim} letters of TZCYXSQ, only Q repeated, not {self.axes!r}")

    def _check_spacing(self, spacing: tuple[float, ...]) -> None:
        """Raise a ValueError unless `spacing` has a positive step for each axis of space. Z may lack one."""
        count = len(self._spatial_axes)
        count_without_depth = len(self._spatial_axes.replace("Z", ""))
        all_positive = all(0 < step < math.inf for step in spacing)
        if not spacing or len(spacing) not in (count, count_without_depth) or not all_positive:
            raise ValueError(
                f"spacing must be {count} positive numbers for the axes {self.axes}, not {spacing}"
            )

    @cached_property
    def data(self) -> Sliceable:
        """Return the pixels: a numpy array, or a dask array for video, Zarr, HDF5 and files over 512 MB."""
        pixels = self._pixels
        if isinstance(pixels, np.ndarray) or hasattr(pixels, "dask"):
            return pixels
        import dask.array as da

        frame_chunks = tuple(_CHUNK_SIDE if axis in "YXS" else 1 for axis in self.axes)
        chunks = getattr(pixels, "chunks", frame_chunks)
        # With an empty sample of the array, dask need not read from the file to learn its type.
        empty_sample = np.empty((0,) * len(self.axes), pixels.dtype)
        return da.from_array(pixels, chunks, name=False, fancy=False, meta=empty_sample)

    @property
    def _workable(self) -> Sliceable:
        """Return the pixels as an array to transpose and compute with: numpy's if small, or else dask's."""
        if isinstance(self._pixels, StoredArray):
            loaded = self._pixels.load_if_small()
            if isinstance(loaded, np.ndarray):
                return loaded
        return self.data

    @property
    def channel_axis(self) -> int | None:
        """Return the axis of the colours or else of the channels, as `despeckle` takes it, or None."""
        for letter in "SC":
            if letter in self.axes:
                return self.axes.index(letter)
        return None

    def _middle(self, reach: int) -> Box:
        """Return slices for the pixels within `reach` of the picture's centre, in the middle frames."""
        box = []
        for axis, size in zip(self.axes, self._pixels.shape, strict=True):
            half_width = reach if axis in "YXS" else 1
            centre = size // 2
            box.append(slice(max(centre - half_width, 0), centre + half_width))
        return tuple(box)

    @property
    def _spatial_axes(self) -> str:
        """Return those of the letters Z, Y and X that the scan has, in its order."""
        return "".join(axis for axis in self.axes if axis in "ZYX")

    @property
    def _steps(self) -> dict[str, float]:
        """Return the millimetres or seconds from pixel to pixel, for each axis letter that is calibrated."""
        spacing = self.spacing or ()
        letters = self._spatial_axes
        if len(spacing) != len(letters):
            letters = letters.replace("Z", "")
        steps = dict(zip(letters, spacing, strict=False))
        if self.frame_time and "T" in self.axes:
            steps["T"] = self.frame_time
        return steps

    @property
    def _proportions(self) -> dict[str, float]:
        """Return the step along each axis letter, in any unit, so that pixels can be given their true shape.

        Where the scan is not calibrated, these are the file's steps without a unit, or else its aspect.
        """
        unitless = {}
        if self._details.aspect != 1:
            unitless = {"Y": self._details.aspect, "X": 1.0}
        unitless.update(self._details.scale)
        proportions = {}
        for axis in self.axes:
            # Steps without a unit cannot be compared with millimetres along other axes.
            if axis in unitless and (axis == "T" or not self.spacing):
                proportions[axis] = unitless[axis]
        return proportions | self._steps

    @property
    def _sizes(self) -> dict[str, int]:
        """Return the length of each axis, by its letter."""
        return dict(zip(self.axes, map(int, self._pixels.shape), strict=True))
