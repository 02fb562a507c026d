"""All that is known about the detector of one channel, as data that can mend any of its planes."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Box, Mask
from .bad_pixels import NO_BAD_PIXELS, BadPixels, mend_bad_pixels
from .calibration import Calibration
from .line_noise import estimate_row_offsets
from .line_shift import mend_line_shift
from .planes import Planes, fill_gaps
from .ripple import Wave, fit_wave


@dataclass(frozen=True, eq=False)
class Repair:
    """The corrections of one channel, in the order in which they are made. The defaults change nothing."""

    calibration: Calibration | None = None
    bad_pixels: BadPixels = NO_BAD_PIXELS
    #: The fixed offset of each pixel of a frame, as estimated from the frames themselves.
    pattern: Array | None = None
    ripple: tuple[Wave, ...] = ()
    #: The deviation of the offsets that the rows of each plane have.
    row_noise: float = 0.0
    #: The deviation of the offsets that the columns of each plane have.
    column_noise: float = 0.0
    #: How many pixels the odd rows lie to the right of the even rows.
    line_shift: float = 0.0

    @property
    def works_along_lines(self) -> bool:
        """Say whether a correction takes in whole rows or columns, and so depends on a block's extent."""
        return bool(self.ripple or self.row_noise or self.column_noise or self.line_shift)

    def mend(self, values: Array, inside: Mask, box: Box) -> Array:
        """Return a mended copy of a plane or a volume, which changes only inside the mask.

        The block lies in `box`, whose last two slices are its rows and columns in the frame.
        """
        mended = values.copy()
        for index in np.ndindex(values.shape[:-2]):
            # A dropped frame of one value never met the detector, and must not get its pattern in reverse.
            if inside[index].any() and values[index].min() != values[index].max():
                plane = self._mend_plane(values[index], inside[index], box[-2:])
                np.copyto(mended[index], plane, where=inside[index])
        return mended

    def mend_planes(self, planes: Planes) -> Planes:
        """Return mended copies of planes whose top left corner counts as that of the frame."""
        box = tuple(slice(0, size) for size in planes.values.shape)
        return Planes(self.mend(planes.values, planes.inside, box), planes.inside)

    def _mend_plane(self, source: Array, inside: Mask, box: Box) -> Array:
        """Return a 2-D block with all the corrections made. Its values outside the mask mean nothing."""
        rows, columns = box
        values = np.where(inside, source, np.float32(0))
        if self.calibration is not None:
            values = self.calibration.correct(values, inside, box)
        mend_bad_pixels(values, inside, *self._bad_pixels_in(rows, columns))
        if self.pattern is not None:
            values -= self.pattern[box]
        if self.works_along_lines:
            values = fill_gaps(values, inside)
        for wave in self.ripple:
            values -= fit_wave(values, inside, wave.frequency)
        if self.row_noise:
            values -= estimate_row_offsets(values, inside, self.row_noise)
        if self.column_noise:
            values -= estimate_row_offsets(values.T, inside.T, self.column_noise).T
        if self.line_shift:
            mend_line_shift(values, self.line_shift, rows.start)
        return values

    def _bad_pixels_in(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        """Return the rows and columns of the bad pixels within a box, counted from its corner."""
        bad = self.bad_pixels
        in_rows = (rows.start <= bad.rows) & (bad.rows < rows.stop)
        in_box = in_rows & (columns.start <= bad.columns) & (bad.columns < columns.stop)
        return bad.rows[in_box] - rows.start, bad.columns[in_box] - columns.start
