"""One frame of a scan, as rows, columns and channels."""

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
from ..pipeline.geometry.axes import fitted
from ..pipeline.plan import Plan
from ..pipeline.recipes.recipe import Recipe
from ..screen.declared import Declared
from ..solvers.engine.runner import Runner


def grey(picture: Array) -> Array:
    """The mean of the colours, without transparency."""
    return picture[..., 0] if picture.shape[-1] == 1 else picture[..., :3].mean(axis=-1)


def picture_in(image: Sliceable, layout: Layout, box: Box) -> Array:
    """One frame or a part of it."""
    frame = layout.frames_of(np.asarray(image[box]))[0]
    return frame if frame.dtype == np.uint8 else as_float32(frame)


def layout_of(scan: Scan) -> Layout:
    axes = fitted(Recipe(), scan)
    return Layout.of(pixels_of(scan).shape, axes.channel_axis, "frames", axes.axis_order)


def scan_like(scan: Scan, path: Path) -> Scan:
    """That of another file, which must have the scan's shape."""
    other, shape = read(path), tuple(pixels_of(scan).shape)
    if (its := tuple(pixels_of(other).shape)) != shape:
        raise ValueError(f"{path} has the shape {its}, but {paths_of(scan)[0]} has {shape}")
    return other


def read_with_results(
    path: Path, results: Sequence[Path], series: int | None, axes: str | None, pixel_size: str | None
) -> tuple[Scan, list[Scan]]:
    """A source without a calibration takes the one that a user has saved with a result."""
    source = with_typed_size(read(path, series=series, axes=axes), pixel_size)
    others = [scan_like(source, result) for result in results]
    for other in others:
        if pixel_size or not {"Y", "X"} <= steps_of(other).keys():
            continue
        size = [steps_of(other)[axis] for axis in "YX"]
        if not source.spacing:
            source = revised(
                with_pixel_size(source, size),
                details=replace(details_of(source), unit=details_of(other).unit),
            )
        elif not np.allclose([steps_of(source).get(axis, 0) for axis in "YX"], size, rtol=1e-3, atol=0):
            warnings.warn(
                f"{paths_of(other)[0]} has another pixel size than {path}, and it is not used; "
                "state the right one with --pixel-size",
                UserWarning,
                stacklevel=2,
            )
    return source, others


def with_all_channels(box: Box, layout: Layout) -> Box:
    return tuple(
        slice(0, layout.channels) if axis == layout.channel else span for axis, span in enumerate(box)
    )


@dataclass(frozen=True)
class Frame:
    """A frame or a part of it, within its scan. Its layout may count the channels as frames."""

    image: Sliceable
    layout: Layout
    box: Box
    declared: Declared

    @property
    def scan(self) -> Scan:
        """Return the whole image as a scan, with what its file declares."""
        return revised(Scan(self.image), declared=self.declared)

    @property
    def picture(self) -> Array:
        return picture_in(self.image, self.layout, self.box)

    def despeckled(self, plan: Plan, runner: Runner, cache: ExecutionCache | None = None) -> Array:
        """What the whole run gives here."""
        whole = with_all_channels(self.box, plan.layout)
        result = result_in(plan, self.scan, whole, runner, cache)
        return picture_in(result, self.layout, relative_box(self.box, whole))
