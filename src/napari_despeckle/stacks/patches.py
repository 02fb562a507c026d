"""Describes what changes in a recording by a few components in each of many overlapping patches.

A component is a shape within a patch, and its course: how much of that shape each frame holds.
The *cosines* of a patch are the coefficients of its discrete cosine transform. They are *white* once each has
been divided by the deviation of its noise. The package's docstring explains *course* and *freedom*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, sparse

from .._arrays import Array
from ..solvers.engine.blas import serial_blas
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur

#: A patch has this many rows and columns.
SIDE = 16
#: Patches lie this many pixels apart, so that every pixel lies in four of them.
_STEP = SIDE // 2
#: The Hann window with which a patch fades out along each axis.
_WINDOW_ALONG_A_SIDE = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2
#: A patch's weight at each of its pixels. The weights of the four patches at a pixel add up to one.
_WINDOW = np.outer(_WINDOW_ALONG_A_SIDE, _WINDOW_ALONG_A_SIDE).astype(np.float32)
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
#: that turns a patch's pixels into white cosines.
FitRow = Callable[[Array, Array], RowFit]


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
        changes = self._add_up(self.courses[:, index])
        if self.boost is None:
            return changes
        return changes + self.boost * smooth_changes(changes)

    def own_changes_in(self, index: int) -> Array:
        """Return those of a frame's changes that were learned mainly from that frame, and from few others.

        Each course must have a norm of one. Its square is then a frame's own share in making the shape.
        """
        amounts = self.courses[:, index]
        return self._add_up(amounts * np.minimum(_FEW_FRAMES * amounts**2, 1))

    @property
    def freedom(self) -> Array:
        """Return the share of a frame's own noise that the components follow, at each pixel."""
        return self._blend(np.repeat(self.patch_freedoms, SIDE**2))

    def _add_up(self, amounts: Array) -> Array:
        """Multiply each component's shape by its amount, and add the products up into one plane."""
        patch_count = self.patch_freedoms.size
        first_of_each_patch = np.searchsorted(self.owners, np.arange(patch_count + 1))
        by_patch = sparse.csr_array(
            (amounts, np.arange(len(self.owners)), first_of_each_patch), shape=(patch_count, len(self.owners))
        )
        return self._blend(by_patch @ self.shapes)

    def _blend(self, patches: Array) -> Array:
        """Weight each patch by the window, and add the overlapping patches up into one plane."""
        rows, columns = self.patch_freedoms.shape
        quarters = (patches.reshape(-1, SIDE, SIDE) * _WINDOW).reshape(rows, columns, 2, _STEP, 2, _STEP)
        # Each square of the plane is the sum of one quarter from each of the four patches around it.
        squares = np.zeros((rows - 1, columns - 1, _STEP, _STEP), np.float32)
        for down in (0, 1):
            for across in (0, 1):
                squares += quarters[1 - down : rows - down, 1 - across : columns - across, down, :, across]
        plane = np.swapaxes(squares, 1, 2).reshape((rows - 1) * _STEP, -1)
        return plane[: self.plane_shape[0], : self.plane_shape[1]]


@serial_blas()
def fit_components(changes: Array, fit_row: FitRow, runner: Runner) -> Components:
    """Fit components to planes in time, whose baseline is taken off and whose noise has a variance of one."""
    padding = [(_STEP, _STEP + -size % _STEP) for size in changes.shape[1:]]
    padded = np.pad(changes, [(0, 0), *padding])
    patches = sliding_window_view(padded, (SIDE, SIDE), (1, 2))[:, ::_STEP, ::_STEP]
    frame_count, rows, columns = patches.shape[:3]
    spectrum = _noise_spectrum(patches)
    to_white_cosines = _cosine_transform() / np.sqrt(spectrum)

    def fit(row: int, _: Runner) -> RowFit:
        """Fit one row of patches, and turn its shapes back into pixels."""
        pixels = np.moveaxis(patches[:, row], 0, 1).reshape(columns, frame_count, -1)
        fitted = fit_row(pixels, to_white_cosines)
        shapes = (fitted.shapes * np.sqrt(spectrum)) @ _cosine_transform().T
        return fitted._replace(owners=fitted.owners + row * columns, shapes=shapes)

    fits = list(runner.stream(fit, list(range(rows))))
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
    """Return Wiener's gain for cosine transforms along all axes but the first, and each one's freedom.

    The noise of the coefficients must have a variance of one. The signal's power is taken from a Gaussian of
    this width around each coefficient. The freedom is the derivative of a filtered coefficient by the noisy
    one. It exceeds the gain, since a larger coefficient also raises its own gain.
    """
    squares = coefficients**2
    axes = range(1, coefficients.ndim)
    power = np.maximum(ndimage.gaussian_filter(squares, width, axes=axes), 1)
    gains = 1 - 1 / power
    centre_weight = (2 * np.pi * width**2) ** (-len(axes) / 2)
    freedom_of_gains = np.where(gains > 0, 2 * centre_weight * (squares / power) / power, 0)
    return gains, gains + freedom_of_gains


@cache
def _cosine_transform() -> Array:
    """Return the matrix that turns a flat patch into its flat cosine transform."""
    along_a_side = fft.dct(np.eye(SIDE, dtype=np.float32), axis=0, norm="ortho")
    return np.kron(along_a_side, along_a_side).T


def _noise_spectrum(patches: Array) -> Array:
    """Measure the noise's variance in each cosine from the frames' differences, as a median over patches."""
    times = np.linspace(1, len(patches) - 1, min(len(patches) - 1, _SAMPLED_FRAMES)).astype(int)
    row_stride = 1 + patches.shape[1] // _SAMPLED_PATCHES
    column_stride = 1 + patches.shape[2] // _SAMPLED_PATCHES
    sampled = patches[:, 1:-1:row_stride, 1:-1:column_stride]
    differences = (sampled[times] - sampled[times - 1]).reshape(len(times), -1, SIDE**2)
    power = np.square(differences @ _cosine_transform()).mean(axis=0) / 2
    # Patches that lie mostly outside the scan have too little noise to tell.
    power = power[power.mean(axis=1) >= power.mean() / 2]
    # The median of a mean of squares falls short by this share (Wilson and Hilferty, 1931).
    usual = np.median(power, axis=0) / (1 - 2 / (9 * len(times))) ** 3
    return ndimage.gaussian_filter(usual.reshape(SIDE, SIDE), 0.6).ravel() + np.float32(0.01)
