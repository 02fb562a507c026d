"""Describes what changes in a recording by a few components in each of many overlapping patches.

A component is a shape within a patch, and its course: how much of that shape each frame holds.
The *cosines* of a patch are the coefficients of its discrete cosine transform. They are *white* once each has
been divided by the deviation of its noise. The package's docstring explains *course* and *freedom*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from .._arrays import Array
from ..solvers.engine.blas import serial_blas
from ..solvers.engine.lanes import divide_up
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur
from ..solvers.recordings.overlap import SIDE, STEP, add_up_patches

#: A frame that supplies at least one part in this many of a component's shape counts as its only source.
_FEW_FRAMES = 40
#: The changes are blurred by a Gaussian of this many pixels before a share of them is added as a boost.
_BOOSTED_BLUR = 1.3
#: The noise's spectrum is measured in at most this many pairs of frames.
_SAMPLED_FRAMES = 64
#: The noise's spectrum is measured in about this many patches along each axis.
_SAMPLED_PATCHES = 12


class RowFit(NamedTuple):
    """The components of one row of patches. Their shapes are given as white cosines."""

    #: For each component, the index of its patch in the row. The indices never fall.
    owners: Array
    #: What each component looks like, as an array of (components, cosines).
    shapes: Array
    #: How much of each component each frame holds, as an array of (components, frames).
    courses: Array
    #: For each patch and cosine, the share of a frame's own noise that the components follow.
    freedoms: Array
    #: For each frame, the mean power that the other frames do not explain. Pure noise gives one.
    novelty: Array


#: A function that fits one row of patches. It takes an array of (patches, frames, pixels), and the matrix
#: that turns a patch's pixels into white cosines. The same patches of any further planes follow those two.
FitRow = Callable[..., RowFit]


@dataclass(frozen=True)
class Components:
    """The components of all the patches of a plane."""

    plane_shape: tuple[int, ...]
    #: For each component, the flat index of its patch in the grid of patches.
    owners: Array
    #: What each component looks like, as an array of (components, pixels of a patch).
    shapes: Array
    #: How much of each component each frame holds, as an array of (components, frames).
    courses: Array
    #: For each patch of the grid, the share of a frame's own noise that its components follow.
    patch_freedoms: Array
    #: For each frame, the mean power that the other frames do not explain. Pure noise gives one.
    novelty: Array
    #: At each pixel, the share of the smoothed changes that is added to the changes, or None to add nothing.
    #: It gives faint cells back the height that they lose when the patches are blended.
    boost: Array | None = None

    def changes_in(self, index: int) -> Array:
        """Add up the components in the frame at this index."""
        return self._boosted(self._add_up(self.courses[None, :, index])[0])

    def all_and_own_changes_in(self, index: int) -> tuple[Array, Array]:
        """Return a frame's changes, and those of them that were learned mainly from that very frame.

        Each course must have a norm of one. Its square is then a frame's own share in making the shape.
        """
        amounts = self.courses[:, index].copy()
        own_amounts = amounts * np.minimum(_FEW_FRAMES * amounts**2, 1)
        changes, own_changes = self._add_up(np.array([amounts, own_amounts]))
        return self._boosted(changes), own_changes

    @property
    def freedom(self) -> Array:
        """Return the share of a frame's own noise that the components follow, at each pixel."""
        patch_count = self.patch_freedoms.size
        even_shapes = np.ones((patch_count, SIDE**2), np.float32)
        freedoms = self.patch_freedoms.reshape(1, -1)
        planes = add_up_patches(even_shapes, np.arange(patch_count + 1), freedoms, self.patch_freedoms.shape)
        return planes[0, : self.plane_shape[0], : self.plane_shape[1]]

    @cached_property
    def _first_components(self) -> Array:
        """Return the index of each patch's first component, and then the number of all components."""
        return np.searchsorted(self.owners, np.arange(self.patch_freedoms.size + 1))

    def _add_up(self, amounts: Array) -> Array:
        """Return a plane for each row of `amounts`, which says how much of each component it holds."""
        planes = add_up_patches(self.shapes, self._first_components, amounts, self.patch_freedoms.shape)
        return np.ascontiguousarray(planes[:, : self.plane_shape[0], : self.plane_shape[1]])

    def _boosted(self, changes: Array) -> Array:
        """Add the boost to a frame's changes, if there is one."""
        if self.boost is None:
            return changes
        return changes + self.boost * smooth_changes(changes)


@serial_blas()
def fit_components(changes: Array, fit_row: FitRow, runner: Runner, *further_planes: Array) -> Components:
    """Fit components to planes in time, whose baseline is taken off and whose noise has a variance of one.

    Any `further_planes` have the shape of `changes`. They are cut into patches too, for `fit_row` to consult.
    """
    spectrum = _noise_spectrum(changes)
    to_white_cosines = _cosine_transform() / np.sqrt(spectrum)

    def fit(row: int, _: Runner) -> RowFit:
        """Fit one row of patches, and turn its shapes back into pixels."""
        columns = _patches_along(changes.shape[2])
        patches, *further_patches = (
            _patches_in_row(planes, row).reshape(columns, len(changes), -1)
            for planes in (changes, *further_planes)
        )
        fitted = fit_row(patches, to_white_cosines, *further_patches)
        shapes = (fitted.shapes * np.sqrt(spectrum)) @ _cosine_transform().T
        return fitted._replace(owners=fitted.owners + row * columns, shapes=shapes)

    fits = list(runner.stream(fit, list(range(_patches_along(changes.shape[1])))))
    return Components(
        plane_shape=changes.shape[1:],
        owners=np.concatenate([fitted.owners for fitted in fits]),
        shapes=np.concatenate([fitted.shapes for fitted in fits]),
        courses=np.concatenate([fitted.courses for fitted in fits]),
        patch_freedoms=np.array([(fitted.freedoms * spectrum).mean(axis=1) for fitted in fits]),
        novelty=np.mean([fitted.novelty for fitted in fits], axis=0),
    )


def smooth_changes(changes: Array) -> Array:
    """Blur a plane's changes, so that boosting them does not raise the fine noise of their shapes."""
    return gaussian_blur(changes, _BOOSTED_BLUR, truncate=3)


def wiener_gains(coefficients: Array, width: float) -> tuple[Array, Array]:
    """Return Wiener's gain for a stack of 1-D or 2-D cosine transforms, and each coefficient's freedom.

    The noise of the coefficients must have a variance of one. The signal's power is taken from a Gaussian of
    this width around each coefficient. The freedom is the derivative of a filtered coefficient by the noisy
    one. It exceeds the gain, since a larger coefficient also raises its own gain.
    """
    squares = coefficients**2
    axis_count = coefficients.ndim - 1
    blur = gaussian_blur if axis_count == 2 else ndimage.gaussian_filter1d
    power = np.maximum(blur(squares, width), 1)
    gains = 1 - 1 / power
    centre_weight = (2 * np.pi * width**2) ** (-axis_count / 2)
    freedom_of_gains = np.where(gains > 0, 2 * centre_weight * (squares / power) / power, 0)
    return gains, gains + freedom_of_gains


def _patches_along(size: int) -> int:
    """Return the number of patches along an axis of this many pixels. The outermost ones overhang it."""
    return divide_up(size, STEP) + 1


def _patches_in_row(changes: Array, row: int) -> Array:
    """Cut one row of patches out of all frames, as (patches, frames, rows, columns). Overhangs are zero."""
    frame_count, _, width = changes.shape
    top = (row - 1) * STEP
    rows_in_frame = changes[:, max(top, 0) : top + SIDE]
    overhang = max(-top, 0)
    strip = np.zeros((frame_count, SIDE, (_patches_along(width) + 1) * STEP), np.float32)
    strip[:, overhang : overhang + rows_in_frame.shape[1], STEP : STEP + width] = rows_in_frame
    return np.moveaxis(sliding_window_view(strip, SIDE, axis=2)[:, :, ::STEP], 2, 0)


@cache
def _cosine_transform() -> Array:
    """Return the matrix that turns a flat patch into its flat cosine transform."""
    along_a_side = fft.dct(np.eye(SIDE, dtype=np.float32), axis=0, norm="ortho")
    return np.kron(along_a_side, along_a_side).T


def _noise_spectrum(changes: Array) -> Array:
    """Measure the noise's variance in each cosine from the frames' differences, as a median over patches."""
    times = np.linspace(1, len(changes) - 1, min(len(changes) - 1, _SAMPLED_FRAMES)).astype(int)
    rows, columns = (_patches_along(size) for size in changes.shape[1:])
    powers = []
    for row in range(1, rows - 1, 1 + rows // _SAMPLED_PATCHES):
        sampled = _patches_in_row(changes, row)[1 : -1 : 1 + columns // _SAMPLED_PATCHES]
        differences = (sampled[:, times] - sampled[:, times - 1]).reshape(-1, SIDE**2)
        cosines = (differences @ _cosine_transform()).reshape(len(sampled), len(times), -1)
        powers.append(np.square(cosines).mean(axis=1) / 2)
    power = np.concatenate(powers)
    # Patches that lie mostly outside the scan have too little noise to tell.
    power = power[power.mean(axis=1) >= power.mean() / 2]
    # The median of a mean of squares falls short by this share (Wilson and Hilferty, 1931).
    usual = np.median(power, axis=0) / (1 - 2 / (9 * len(times))) ** 3
    return ndimage.gaussian_filter(usual.reshape(SIDE, SIDE), 0.6).ravel() + np.float32(0.01)
