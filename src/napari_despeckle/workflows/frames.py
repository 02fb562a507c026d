"""These helpers read a scan with its results, and give one frame of it as (rows, columns, channels)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._arrays import Array, Box, Sliceable, as_float32, relative_box
from ..analysis.layout import Layout
from ..io import Scan, read
from ..io.access import details_of, paths_of, pixels_of, revised, steps_of
from ..io.pixel_size import with_pixel_size, with_typed_size
from ..pipeline.execution import ExecutionCache, result_in
from ..pipeline.geometry.axes import fit_to_scan
from ..pipeline.plan import Plan
from ..pipeline.recipes.recipe import Recipe
from ..screen.declared import Declared
from ..solvers.engine.runner import Runner

#: Two pixel sizes count as the same if they differ by no more than this share.
_SAME_PIXEL_SIZE = 1e-3


def grey(picture: Array) -> Array:
    """Return the mean of a picture's colours, which lie along its last axis. Transparency is left out."""
    if picture.shape[-1] == 1:
        return picture[..., 0]
    return picture[..., :3].mean(axis=-1)


def picture_in(image: Sliceable, layout: Layout, box: Box) -> Array:
    """Read a box within one frame of an image, and return it in the shape (rows, columns, channels).

    Values of eight bits keep their type, and all others become float32.
    """
    frame = layout.frames_of(np.asarray(image[box]))[0]
    return frame if frame.dtype == np.uint8 else as_float32(frame)


def layout_of(scan: Scan) -> Layout:
    """Sort a scan's axes so that every time point and every slice is a frame of its own."""
    recipe = fit_to_scan(Recipe(), scan)
    return Layout.from_shape(pixels_of(scan).shape, recipe.channel_axis, "frames", recipe.axis_order)


def read_matching_scan(scan: Scan, path: Path) -> Scan:
    """Read the scan in the file at `path`, and raise a ValueError unless it has the shape of `scan`."""
    other_scan = read(path)
    shape = tuple(pixels_of(scan).shape)
    other_shape = tuple(pixels_of(other_scan).shape)
    if other_shape != shape:
        raise ValueError(f"{path} has the shape {other_shape}, but {paths_of(scan)[0]} has {shape}")
    return other_scan


def read_with_results(
    path: Path, results: Sequence[Path], series: int | None, axes: str | None, pixel_size: str | None
) -> tuple[Scan, list[Scan]]:
    """Read a source and its results, which must all have one shape.

    `pixel_size` is as the user typed it. Without that, a source that is not calibrated takes the pixel size
    that was saved with a result.
    """
    source = with_typed_size(read(path, series=series, axes=axes), pixel_size)
    return add_results(source, results, adopts_pixel_size=not pixel_size)


def add_results(source: Scan, results: Sequence[Path], adopts_pixel_size: bool) -> tuple[Scan, list[Scan]]:
    """Read the results of a source, and return the source with them, as `read_with_results` does."""
    result_scans = [read_matching_scan(source, result) for result in results]
    if adopts_pixel_size:
        for result in result_scans:
            source = _adopt_pixel_size(source, result)
    return source, result_scans


def _adopt_pixel_size(source: Scan, result: Scan) -> Scan:
    """Return the source with a result's pixel size if it has none. Warn if the two sizes differ."""
    result_steps = steps_of(result)
    if "Y" not in result_steps or "X" not in result_steps:
        return source
    result_size = [result_steps["Y"], result_steps["X"]]
    if not source.spacing:
        details = replace(details_of(source), unit=details_of(result).unit)
        return revised(with_pixel_size(source, result_size), details=details)
    source_size = [steps_of(source).get(axis, 0) for axis in "YX"]
    if not np.allclose(source_size, result_size, rtol=_SAME_PIXEL_SIZE, atol=0):
        warnings.warn(
            f"{paths_of(result)[0]} has another pixel size than {paths_of(source)[0]}, and it is not used; "
            "state the right one with --pixel-size",
            UserWarning,
            stacklevel=2,
        )
    return source


def with_all_channels(box: Box, layout: Layout) -> Box:
    """Widen a box so that it covers all the channels of the layout."""
    spans = list(box)
    if layout.channel_axis is not None:
        spans[layout.channel_axis] = slice(0, layout.channel_count)
    return tuple(spans)


@dataclass(frozen=True)
class Frame:
    """One frame of a scan, or a rectangle of that frame, together with the whole scan that it lies in."""

    #: The pixels of the whole scan.
    image: Sliceable
    #: The scan's axes. Channels may lead here, so that each channel counts as a frame.
    layout: Layout
    #: The place of the frame or the rectangle in the image.
    box: Box
    #: What the scan's file says about its pixels.
    declared: Declared

    @property
    def scan(self) -> Scan:
        """Return the whole image as a scan, with what its file declares."""
        return revised(Scan(self.image), declared=self.declared)

    @property
    def picture(self) -> Array:
        """Read the frame's box of the source, in the shape (rows, columns, channels)."""
        return picture_in(self.image, self.layout, self.box)

    def despeckle(self, plan: Plan, runner: Runner, cache: ExecutionCache | None = None) -> Array:
        """Despeckle the frame's box, and return the values that a run on the whole scan would give there."""
        box_of_all_channels = with_all_channels(self.box, plan.layout)
        result = result_in(plan, self.scan, box_of_all_channels, runner, cache)
        return picture_in(result, self.layout, relative_box(self.box, box_of_all_channels))
