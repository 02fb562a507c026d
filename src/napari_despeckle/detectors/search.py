"""Looks for every fault in a few planes of one channel, and describes what it finds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from .._arrays import Box, Mask
from .bad_pixels import NO_BAD_PIXELS, BadPixels, find_bad_pixels
from .fixed_pattern import FixedPattern, find_fixed_pattern
from .line_noise import find_row_noise
from .line_shift import find_line_shift
from .planes import Planes, count_along
from .repair import Repair
from .ripple import Wave, find_ripple

#: Planes with fewer rows or columns than this are not searched.
LEAST_SIDE = 32
#: Bad pixels must show in each of this many groups of successive planes.
GROUP_COUNT = 3
#: The faults that cover a whole plane are sought in at most this many rows and this many columns.
_WINDOW = (256, 384)
#: Faults that differ from plane to plane are sought in as many planes as hold about this many pixels.
_SEARCHED_PIXELS = 2**17
#: No detector gives values beyond this size or below its inverse, whose squares float32 could not sum.
_LARGEST_VALUE = 1e15

FaultKind = Literal[
    "hot pixels", "dead pixels", "fixed pattern", "ripple", "row noise", "column noise", "shifted lines"
]
#: The names of all the kinds of fault.
FAULT_KINDS: tuple[str, ...] = get_args(FaultKind)


class Fault(NamedTuple):
    """One fault of the detector of one channel."""

    kind: FaultKind
    #: The index of the channel.
    channel: int
    #: The number of bad pixels, the shift or the ripple's period in pixels, or else the offsets' deviation.
    size: float

    def __str__(self) -> str:
        """Name the fault and its size, in words that fit into a sentence."""
        if self.kind in ("hot pixels", "dead pixels"):
            return f"1 {self.kind.removesuffix('s')}" if self.size == 1 else f"{self.size:,.0f} {self.kind}"
        if self.kind == "shifted lines":
            return f"alternate lines shifted by {self.size:.1f} pixels"
        if self.kind == "ripple":
            return f"ripple with a period of {self.size:.1f} pixels"
        name = "a fixed pattern" if self.kind == "fixed pattern" else self.kind
        return f"{name} with a deviation of {self.size:.3g}"


@dataclass(frozen=True, eq=False)
class Findings:
    """What a search found in one channel. The defaults are those of a sound detector."""

    bad_pixels: BadPixels = NO_BAD_PIXELS
    pattern: FixedPattern = FixedPattern()  # noqa: RUF009 (A named tuple cannot be changed.)
    ripple: tuple[Wave, ...] = ()
    row_noise: float = 0.0
    column_noise: float = 0.0
    line_shift: float = 0.0

    def repair(self) -> Repair:
        """Return the repair of all the faults but a fixed pattern, which takes many planes to measure."""
        return Repair(
            bad_pixels=self.bad_pixels,
            ripple=self.ripple,
            row_noise=self.row_noise,
            column_noise=self.column_noise,
            line_shift=self.line_shift,
        )

    def faults(self, channel: int) -> Iterator[Fault]:
        """Yield a description of each fault, as one of this channel."""
        hot_count = int(np.count_nonzero(self.bad_pixels.is_hot))
        sizes: list[tuple[FaultKind, float]] = [
            ("hot pixels", hot_count),
            ("dead pixels", len(self.bad_pixels.is_hot) - hot_count),
            ("fixed pattern", self.pattern.deviation),
            *(("ripple", wave.period) for wave in self.ripple),
            ("row noise", self.row_noise),
            ("column noise", self.column_noise),
            ("shifted lines", abs(self.line_shift)),
        ]
        for kind, size in sizes:
            if size:
                yield Fault(kind, channel, size)


def search(planes: Planes) -> Findings:
    """Look for every fault in some planes, whose top row must be an even row of the frame.

    A fault that would hide another is mended in a copy, before the search goes on.
    """
    if min(planes.values.shape[1:]) < LEAST_SIDE or not planes.common_mask.any():
        return Findings()
    if not 1 / _LARGEST_VALUE < max(planes.values.max(), -planes.values.min()) < _LARGEST_VALUE:
        return Findings()
    source_means = _group_means(planes)
    bad_pixels = find_bad_pixels(source_means)
    if len(bad_pixels.rows):
        planes = Repair(bad_pixels=bad_pixels).mend_planes(planes)

    window = central_window(planes.common_mask, _WINDOW)
    planes = Planes(planes.values[:, *window], planes.inside[:, *window])
    count = math.ceil(_SEARCHED_PIXELS / planes.values[0].size)
    changes = planes.changes(count)
    column_noise = find_row_noise(changes.transposed())
    if column_noise:
        # Offsets of columns give all rows the same spectrum, whose chance peaks would pass for ripple.
        without_columns = Repair(column_noise=column_noise).mend_planes(planes)
        ripple = find_ripple(without_columns, without_columns.changes(count))
    else:
        ripple = find_ripple(planes, changes)
    if ripple:
        planes = Repair(ripple=ripple).mend_planes(planes)
        changes = planes.changes(count)
    row_noise = find_row_noise(changes)
    line_shift = find_line_shift(_group_means(planes))
    if line_shift and len(bad_pixels.rows):
        bad_pixels = find_bad_pixels_in_line(source_means, line_shift)
    pattern = find_fixed_pattern(planes, row_noise, column_noise)
    return Findings(bad_pixels, pattern, ripple, row_noise, column_noise, line_shift)


def find_bad_pixels_in_line(planes: Planes, line_shift: float, first_row: int = 0) -> BadPixels:
    """Find bad pixels in planes whose odd rows may be shifted. Their top row is a frame's `first_row`.

    Shifted lines tear a small spot into slivers that look like hot pixels. So the odd rows are moved back for
    the search, by whole pixels, which leaves a true bad pixel as sharp as it is.
    """
    step = round(line_shift)
    if not step:
        return find_bad_pixels(planes)
    # Both sets of rows are cut to the columns that they have in common.
    width = planes.values.shape[2] - abs(step)
    is_odd = (np.arange(planes.values.shape[1]) + first_row) % 2 == 1
    starts = np.where(is_odd, max(step, 0), max(-step, 0))
    columns = (starts[:, None] + np.arange(width))[None]
    values = np.take_along_axis(planes.values, columns, axis=2)
    inside = np.take_along_axis(planes.inside, columns, axis=2)
    found = find_bad_pixels(Planes(values, inside))
    return found._replace(columns=found.columns + starts[found.rows])


def _group_means(planes: Planes) -> Planes:
    """Average successive planes in a few groups, in which a lasting fault stands out of the noise."""
    if len(planes.values) <= GROUP_COUNT:
        return planes
    means = [group.mean(axis=0) for group in np.array_split(planes.values, GROUP_COUNT)]
    masks = [group.all(axis=0) for group in np.array_split(planes.inside, GROUP_COUNT)]
    return Planes(np.array(means), np.array(masks))


def central_window(inside: Mask, shape: tuple[int, int]) -> Box:
    """Return a box of at most this shape around the middle of a 2-D mask. It starts on an even row."""
    spans = []
    for other_axis, length in zip((1, 0), shape, strict=True):
        totals = np.cumsum(count_along(inside, other_axis))
        middle = int(np.searchsorted(totals, totals[-1] / 2))
        start = max(min(middle - length // 2, len(totals) - length), 0) // 2 * 2
        spans.append(slice(start, min(start + length, len(totals))))
    return tuple(spans)
