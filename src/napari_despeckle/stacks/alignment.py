"""How far each frame of a recording has drifted or shaken as a whole, to a fraction of a pixel."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.model import deviation_at
from ..noise.spectrum import grain_area
from ..solvers.coarse import extend, halved
from ..solvers.engine.runner import Runner
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import blurred

#: Frames are compared in the band between Gaussians of these widths, in grains.
_BAND = (0.8, 12.0)
_ROUNDS, _VALUES_AT_ONCE = 3, 2**18
#: Under a coarser grain than this, the band holds nothing that half the resolution would lose.
_COARSE, _FEWEST_TO_HALVE = 2.8, 128
#: Motion is sought at these quantiles of the frames: one shows a steady drift, the other a few jerks.
_MOVING = (0.5, 0.9)
#: The specimen's own course through a volume is straight over this many slices.
_SLOPE_SLICES = 21


class Field(NamedTuple):
    """What the frames of a recording have in common."""

    #: Where most of them are scan.
    inside: Mask
    #: Of their noise, roughly: its deviation at each pixel, and its width.
    deviation: Array
    grain: float
    #: Each pixel's say in a shift.
    weights: Array


def deviation_of(noise: Noise, brightness: Array, inside: Mask) -> Array:
    """Never so small that a dark pixel would outweigh the rest."""
    deviation = (deviation_at(noise, brightness) * np.ones_like(brightness)).astype(np.float32)
    return np.maximum(deviation, np.float32(0.1 * deviation.mean(where=inside) + 1e-30))


def filled(frames: Array, masks: Array, noise: Noise | None) -> Field | None:
    """Fills the frames' gaps with their mean. None if they share no pixel."""
    if not (often := masks.mean(axis=0) > 0.5).any():
        return None
    counts = np.maximum(masks.sum(axis=0, dtype=np.float32), 1)
    np.copyto(frames, mean := extend(frames.sum(axis=0, where=masks) / counts, often), where=~masks)
    if not (noise and noise.sigma):
        noise = Noise("additive", float(np.abs(mean).max()) or 1.0)
    rough = deviation_of(noise, surrounding_mean(mean, often, 8), often)
    # An edge that stays put, as the frame's does, would hold the shifts at zero.
    soft = often * np.square(2 * blurred(often, 4, mirrored=False) - 1)
    return Field(often, rough, grain_area(noise) ** 0.5, soft / rough)


def _groups(count: int, field: Field) -> list[slice]:
    size = 1 + _VALUES_AT_ONCE // field.inside.size
    return [slice(first, first + size) for first in range(0, count, size)]


def _spectra(frames: Array, field: Field) -> Array:
    return fft.rfft2((frames - frames.mean(axis=(1, 2), keepdims=True, where=field.inside)) * field.weights)


def _frequencies(field: Field) -> tuple[Array, Array, Array]:
    """Down and across, in radians a pixel; and the band in which frames are compared."""
    rows, columns = field.inside.shape
    down, across = (
        2 * np.pi * f.astype(np.float32) for f in (fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    )
    wide, narrow = (np.exp(-(down**2 + across**2) * (width * field.grain) ** 2) for width in _BAND)
    return down, across, wide - narrow


def jumps(slices: Array, field: Field, runner: Runner) -> Array:
    """Each slice's shift, in whole pixels, from the smooth course that its neighbours take."""
    band, shape = _frequencies(field)[2], field.inside.shape

    def steps_in(group: slice) -> Array:
        spectra = _spectra(slices[group.start : group.stop + 1], field)
        return _peaks(fft.irfft2(spectra[1:] * spectra[:-1].conj() * band, shape))

    steps = np.vstack([np.zeros((1, 2)), *runner.each(steps_in, _groups(len(slices) - 1, field))])
    places = np.cumsum(steps, axis=0)
    # A straight line through each slice's neighbours, so that a slope stays one up to the last slice.
    side = min(_SLOPE_SLICES, len(slices))
    return np.rint(places - scipy.signal.savgol_filter(places, side, min(side - 1, 1), axis=0)) + 0.0


def drift(frames: Array, field: Field, runner: Runner) -> Array:
    """Each frame's shift from their usual place."""
    if field.grain > _COARSE and min(field.inside.shape) >= _FEWEST_TO_HALVE:
        inside = field.inside[::2, ::2]
        half = Field(inside, field.deviation[::2, ::2], field.grain / 2, halved(field.weights))
        return 2 * drift(halved(frames, (1, 2)), half, runner)
    (down, across, band), count, shape = _frequencies(field), len(frames), field.inside.shape
    groups = _groups(count, field)

    def aligned(group: slice) -> Array:
        y, x = shifts[group].astype(np.float32).T[..., None, None]
        return spectra[group] * np.exp(1j * down * y) * np.exp(1j * across * x)

    def found(group: slice, own: Array) -> Array:
        # Its own noise in the template would hold a frame where it is.
        return _peaks(fft.irfft2(own * (total - aligned(group)).conj(), shape))

    def found_in_halves(frame: int) -> Array:
        own = spectra[(one := slice(frame, frame + 1))] * band
        half = fft.rfft2(fft.irfft2(own, shape) * (rows[:, None] == columns))
        return found(one, np.concatenate([half, own - half]))

    rows, columns = (np.arange(size) < size / 2 for size in shape)
    spectra = np.concatenate(runner.each(lambda group: _spectra(frames[group], field), groups))
    shifts = np.zeros((count, 2))
    for round_ in range(_ROUNDS):
        total = sum(runner.each(lambda group: aligned(group).sum(axis=0), groups))
        if round_ == 1:
            # A true shift shows in all parts of the frame. A cell that lights up, or chance, shows in one.
            one, other = np.stack(runner.each(found_in_halves, range(0, count, 1 + count // 48)), axis=1)
            # Few frames often agree by chance. A median is worth half its samples in Fisher's test.
            margin = max(scipy.special.fdtri(len(one) / 2, len(one) / 2, 0.99) ** 0.5, 2)
            gaps, sums = np.quantile(np.abs([one - other, one + other]), _MOVING, axis=1).swapaxes(0, 1)
            # The upper quantile rests on still fewer frames, in which a large cell may flare.
            agreed = (margin * gaps[0] < sums[0]) | (margin**2 * gaps[1] < sums[1])
            if not agreed.any():
                return np.zeros_like(shifts)
        shifts = np.concatenate(runner.each(lambda group: found(group, spectra[group] * band), groups))
        shifts -= np.median(shifts, axis=0)
    return shifts * agreed


def _peaks(correlations: Array) -> Array:
    """Where the highest point of each lies, by a parabola along each axis."""
    frames, sizes = np.arange(len(correlations)), np.array(correlations.shape[1:])
    top = np.transpose(np.unravel_index(correlations.reshape(len(frames), -1).argmax(axis=1), sizes))
    before, here, after = (
        np.transpose(
            [correlations[(frames, *((top + step * way) % sizes).T)] for way in np.eye(2, dtype=int)]
        )
        for step in (-1, 0, 1)
    )
    return (
        (top + sizes // 2) % sizes
        - sizes // 2
        + (after - before) / np.maximum(4 * here - 2 * before - 2 * after, 1e-20)
    )
