"""Finds the components of patches: the few shapes that change in a recording, and their courses.

A weak event that lasts for some frames lives in the lowest frequencies, in time and in space. Among all the
frequencies, it would drown in the noise of the others. So shapes are sought several times, each time in
fewer frequencies and in what the searches before have left.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur
from .courses import denoise_courses
from .patches import SIDE, Components, RowFit, fit_components, smooth_changes, wiener_gains


class _Search(NamedTuple):
    """A band of frequencies in which shapes are sought."""

    #: The lowest share of the frequencies in time.
    share_of_time: float
    #: The number of a patch's lowest cosines along each axis.
    side: int
    #: How far a singular value must exceed the largest that noise usually has.
    margin: float


#: The first search finds brief or fine things, and the last one finds weak, slow and wide things.
#: The first is the strictest, since passing spots would otherwise leave their ghosts in other frames.
_SEARCHES = (_Search(1.0, 8, 2.0), _Search(0.25, 5, 0.7), _Search(0.1, 3, 0.7))
#: The cosines that any search looks at, along each axis.
_COARSE_SIDE = _SEARCHES[0].side
#: A patch has at most this many components.
_MOST_COMPONENTS = 20
#: Shapes and courses are fitted to each other this many times.
_ROUNDS = 2
#: A shape's power at each cosine is taken from a Gaussian of this many cosines.
_SHAPE_SMOOTHING = 1.6
#: The boost is fitted over a Gaussian of this many pixels.
_BOOST_WIDTH = 2.0
#: Changes are hardly boosted where their energy in all frames is below this many variances of the noise.
_FAINT_ENERGY = 0.4
#: A patch's novelty counts only up to this multiple of the noise, so that one bright event is no odd frame.
_MOST_NOVELTY = 2.0


def fit_changes(changes: Array, runner: Runner) -> Components:
    """Fit components to planes in time, whose baseline is taken off and whose noise has a variance of one."""
    components = fit_components(changes, _fit_row, runner)
    return replace(components, boost=_fit_boost(components, changes, runner))


def _fit_boost(components: Components, changes: Array, runner: Runner) -> Array:
    """Find by least squares how much to add at each place, so that the components have their full height.

    A patch that holds only the edge of a faint cell misses it, and so lowers the blend of the patches there.
    """

    def add_up(indices: range) -> Array:
        """Return the sums over some frames of the residual times the smooth changes, and of their squares."""
        sums = np.zeros((2, *changes.shape[1:]), np.float32)
        for index in indices:
            fitted = components.changes_in(index)
            smooth = smooth_changes(fitted)
            sums[0] += (changes[index] - fitted) * smooth
            sums[1] += smooth * smooth
        return sums

    # The groups do not depend on the number of workers, so neither does the rounding.
    groups = [range(first, len(changes), 4) for first in range(4)]
    missing, energy = gaussian_blur(np.sum(runner.map(add_up, groups), axis=0), _BOOST_WIDTH, truncate=3)
    return missing / (energy + _FAINT_ENERGY)


def _fit_row(pixels: Array, to_white_cosines: Array) -> RowFit:
    """Fit components to patches in the shape (patches, frames, pixels). See `patches.FitRow`."""
    frame_count = pixels.shape[1]
    coarse = pixels @ to_white_cosines[:, _lowest_cosines(_COARSE_SIDE, SIDE)]
    coarse_shapes, is_real = _seek_shapes(coarse)
    courses = coarse_shapes @ coarse.swapaxes(1, 2)
    course_freedoms = np.zeros(is_real.shape, np.float32)

    for round_number in range(_ROUNDS):
        # A denoised course is next to zero where nothing happens, so those frames add no noise to its shape.
        courses[is_real], course_freedoms[is_real] = denoise_courses(courses[is_real])
        courses = _orthonormalise(courses, is_real)
        shapes = (courses @ pixels) @ to_white_cosines
        gains, shape_freedoms = wiener_gains(shapes.reshape(-1, SIDE, SIDE), _SHAPE_SMOOTHING)
        shapes *= gains.reshape(shapes.shape)
        unit_shapes = _orthonormalise(shapes, is_real)
        if round_number < _ROUNDS - 1:
            courses = (unit_shapes @ to_white_cosines.T) @ pixels.swapaxes(1, 2)

    freedoms = shape_freedoms.reshape(shapes.shape).sum(axis=1) / frame_count
    freedoms += np.einsum("pk,pkc->pc", course_freedoms, unit_shapes**2)
    novelty = _measure_novelty(coarse, shapes[..., _lowest_cosines(_COARSE_SIDE, SIDE)], courses)
    return RowFit(np.nonzero(is_real)[0], shapes[is_real], courses[is_real], freedoms, novelty)


def _seek_shapes(coarse: Array) -> tuple[Array, Mask]:
    """Find the shapes whose singular values stand out from the noise's, in each band in turn.

    `coarse` has the shape (patches, frames, coarse cosines). All patches get the same number of shapes, so
    a mask of the real ones is returned too. They come first, and the others are zero.
    """
    patch_count, frame_count, cosine_count = coarse.shape
    shapes = np.zeros((patch_count, 0, cosine_count), np.float32)
    for search in _SEARCHES:
        frequency_count = round(search.share_of_time * frame_count)
        if frequency_count < 2:
            continue
        searched = _lowest_cosines(search.side, _COARSE_SIDE)
        band = coarse
        noise_power = np.ones((patch_count, 1))
        if frequency_count < frame_count:
            rest = coarse - (coarse @ shapes.swapaxes(1, 2)) @ shapes
            band = _slow_cosines(frame_count, frequency_count) @ rest
            noise_power = _noise_in_slow_band(rest, band, searched)
        band = band[..., searched]
        powers, vectors = np.linalg.eigh(band.swapaxes(1, 2) @ band)
        # Noise alone has singular values up to the sum of the roots of the matrix's two sides.
        stands_out = powers > noise_power * (frequency_count**0.5 + search.side + search.margin) ** 2
        new_shapes = np.zeros((patch_count, len(searched), cosine_count), np.float32)
        new_shapes[..., searched] = (vectors * stands_out[:, None]).swapaxes(1, 2)[:, ::-1]
        shapes, is_real = _gather_real(np.concatenate([shapes, new_shapes], axis=1))
        shapes = _orthonormalise(shapes, is_real)
    return shapes, is_real


def _noise_in_slow_band(coarse: Array, band: Array, searched: Array) -> Array:
    """Return for each patch the power in a slow band that is no slow activity. White noise has one."""
    # Noise that lasts for some frames is stronger in a slow band. The finest cosines show by how much.
    finest = np.delete(band, _lowest_cosines(_COARSE_SIDE - 2, _COARSE_SIDE), axis=2)
    lasting_noise = np.median(np.square(finest).mean(axis=(1, 2)))
    # Spots that pass through add as much power to the fast frequencies as to the slow ones.
    passing_spots = np.square(np.diff(coarse[..., searched], axis=1)).mean(axis=(1, 2)) / 2
    return np.maximum(passing_spots, max(float(lasting_noise), 1.0))[:, None]


def _gather_real(shapes: Array) -> tuple[Array, Mask]:
    """Move each patch's shapes that are not zero to the front, and keep only as many as any patch needs."""
    is_real = shapes.any(axis=2)
    count = np.clip(is_real.sum(axis=1).max(), 1, _MOST_COMPONENTS)
    order = np.argsort(~is_real, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(shapes, order[..., None], axis=1), np.take_along_axis(is_real, order, axis=1)


def _orthonormalise(rows: Array, is_real: Mask) -> Array:
    """Make each patch's real rows orthogonal to those before them, and of length one. Others become zero."""
    orthonormal = np.zeros_like(rows)
    # A short recording has no room for more orthogonal courses than it has frames.
    basis = np.linalg.qr(rows.swapaxes(1, 2)).Q.swapaxes(1, 2)
    orthonormal[:, : basis.shape[1]] = basis
    return orthonormal * is_real[..., None]


def _measure_novelty(coarse: Array, shapes: Array, courses: Array) -> Array:
    """Return for each frame the power that the other frames do not explain, in the mean patch."""
    # A course has a length of one, so its square is a frame's own share in making the shape.
    from_other_frames = (courses * (1 - courses**2)).swapaxes(1, 2) @ shapes
    power = np.square(coarse - from_other_frames).mean(axis=2)
    return np.minimum(power, _MOST_NOVELTY).mean(axis=0)


def _lowest_cosines(count: int, side: int) -> Array:
    """Return the flat indices of the lowest cosines along both axes, in a square transform of this side."""
    return np.add.outer(np.arange(count) * side, np.arange(count)).ravel()


@lru_cache(maxsize=8)
def _slow_cosines(frame_count: int, frequency_count: int) -> Array:
    """Return the matrix that takes a course to its lowest frequencies."""
    return fft.dct(np.eye(frame_count, dtype=np.float32), axis=0, norm="ortho")[:frequency_count]
