"""The noise of a source is measured once, and then tells how uncertain the mean of any region in it is."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask
from ..analysis import Analysis, analyse
from ..io import Scan
from ..io.access import declared_by, pixels_of
from ..metrics.excess import request_for_excess
from ..noise import Noise
from ..noise.estimation.changes import scale_noise_to_frame
from ..noise.model import CAVEATS, grain_along
from ..noise.sums import NoisyMean, describe_region_noise
from ..pipeline.geometry.axes import fit_to_scan
from ..pipeline.plan import request_for
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import ALONE, Runner
from .frames import grey, with_all_channels


class _PartNoise(NamedTuple):
    """The noise of one channel or pane, in one frame."""

    #: The pane's rows and columns, or None if the part fills the frame.
    pane: Box | None
    #: The noise at the level that this frame shows.
    noise: Noise
    #: The brightness up to which that noise could be measured.
    highest_measurable: float


class PlaneNoise(NamedTuple):
    """The noise and the scan area in a rectangle of one plane of a source."""

    #: The rows and the columns of the frame that the rectangle covers.
    box: Box
    #: The shape of the whole frame.
    frame_shape: tuple[int, ...]
    #: The grey values in which the noise was measured, in the rectangle.
    values: Array
    #: The pixels of the rectangle that are scan.
    inside: Mask
    #: The noise of the plane, or of each of its panes.
    parts: list[_PartNoise]
    #: The deviation of the noise in the mean of the colours, over that in `values`. It is 1 without colour.
    colour_factor: float
    #: The noise's grain in slices, or zero if it is not needed or the slices are independent.
    depth_grain: float

    def describe_region(self, points: Array) -> NoisyMean | None:
        """Describe the noise at points (slice, row, column) of the frame, or return None if it is unknown.

        The noise is unknown in a region that lies mostly outside the scan area.
        """
        if np.count_nonzero(self.is_scan(points)) <= len(points) / 2:
            return None
        centre = points[:, 1:].mean(axis=0)
        part = next((part for part in self.parts if _holds_point(part.pane, centre)), None)
        values = self.values[self._relative_indices(points)]
        if part is None or not part.noise.sigma or not np.isfinite(values).all():
            return None
        region = describe_region_noise(values, points, part.noise, self.frame_shape, self.depth_grain)
        return region._replace(
            deviations=self.colour_factor * region.deviations,
            is_too_bright=bool(values.mean(dtype=float) > part.highest_measurable),
        )

    def is_scan(self, points: Array) -> Mask:
        """Say for each point (slice, row, column) of the frame whether it lies in the scan area."""
        return self.inside[self._relative_indices(points)]

    def _relative_indices(self, points: Array) -> tuple[Array, Array]:
        """Return the rows and the columns in the rectangle of points (slice, row, column) of the frame."""
        return points[:, 1] - self.box[0].start, points[:, 2] - self.box[1].start


def _holds_point(pane: Box | None, point: Array) -> bool:
    """Say whether a pane holds a row and a column. None stands for the whole frame."""
    return pane is None or all(
        span.start <= place < span.stop for span, place in zip(pane, point, strict=True)
    )


class SourceNoise:
    """The measured noise and the scan area of a source. Keep one for as long as the pixels stay the same."""

    def __init__(self, scan: Scan, runner: Runner = ALONE, *, in_depth: bool = False) -> None:
        """Analyse a scan as a run would. With `in_depth`, also measure how its slices share noise."""
        self._scan = scan
        self._analysis = analyse(scan, request_for_excess(fit_to_scan(Recipe(), scan)), runner)
        self._volume_analysis: Analysis | None = None
        if in_depth:
            self._volume_analysis = analyse(
                scan, request_for(fit_to_scan(Recipe(stack="volume"), scan)), runner
            )

    @property
    def warnings(self) -> list[str]:
        """List the reasons why standard errors are missing or unsure."""
        if declared_by(self._scan).despeckled:
            return [
                "This scan is despeckled already, so its standard errors are unknown. "
                "Measure its source, and give this scan as a result."
            ]
        noises = [part.measurement.noise for part in self._analysis.parts]
        messages = []
        if not all(noise and noise.sigma for noise in noises):
            place = " in some channels or panes" if any(noise and noise.sigma for noise in noises) else ""
            messages.append(f"No noise was found{place}, so the standard errors are left empty.")
        for caveat in dict.fromkeys(noise.texture.caveat for noise in noises if noise):
            if caveat:
                messages.append(f"{CAVEATS[caveat]}, so the standard errors are unsure.")
        return messages

    def in_plane(self, box: Box, is_colour: bool) -> PlaneNoise:
        """Return the noise in a box within one plane. With `is_colour`, the box holds all its colours."""
        layout = self._analysis.layout
        channel = 0 if is_colour or layout.channel_axis is None else box[layout.channel_axis].start
        box = with_all_channels(box, layout)
        if not layout.is_large:
            # The level of a frame, and its scan area, can be told only from the whole frame.
            box = layout.box([box[axis].start for axis in layout.leading_axes])
        block = self._analysis.split(np.asarray(pixels_of(self._scan)[box]), box)
        planes = block.planes[0]
        # A channel of transparency has no plane and no noise.
        plane = planes[min(channel, len(planes) - 1)]
        parts = []
        if not declared_by(self._scan).despeckled:
            for part in self._analysis.parts:
                noise = part.measurement.noise
                if part.channel == channel and noise:
                    inside = block.planes_of(channel, part.pane)[0].inside
                    brightness = part.measurement.brightness
                    noise = scale_noise_to_frame(plane.values, inside, noise, brightness)
                    parts.append(_PartNoise(part.pane, noise, brightness.highest_measurable))
        colour_factor = 1.0
        if is_colour:
            colour_factor = _roughness_ratio(grey(block.frames[0]), plane.values, plane.inside)
        return PlaneNoise(
            box=layout.frame_box(box),
            frame_shape=layout.frame_shape,
            values=plane.values,
            inside=plane.inside,
            parts=parts,
            colour_factor=colour_factor,
            depth_grain=self._depth_grain(channel),
        )

    def _depth_grain(self, channel: int) -> float:
        """Return a channel's grain in slices, or zero if that was not measured."""
        parts = self._volume_analysis.parts if self._volume_analysis else ()
        for part in parts:
            if part.channel == channel and part.measurement.noise:
                return grain_along(part.measurement.noise, 3)[0]
        return 0.0


def _roughness_ratio(picture: Array, reference: Array, inside: Mask) -> float:
    """Return the mean step between neighbouring rows of a picture, over that of a reference, in a mask.

    This is one for the mean of equal colours, and less if each colour has a noise of its own.
    """
    both_inside = inside[1:] & inside[:-1]
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(picture, axis=0))
        reference_steps = np.abs(np.diff(reference, axis=0))
    both_inside &= np.isfinite(steps)
    reference_total = reference_steps.sum(where=both_inside, dtype=float)
    return float(steps.sum(where=both_inside, dtype=float) / reference_total) if reference_total else 1.0
