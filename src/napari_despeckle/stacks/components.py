"""Finds the components of patches: the few shapes that change in a recording, and their courses.

A weak event that lasts for some frames lives in the lowest frequencies, in time and in space. Among all the
frequencies, it would drown in the noise of the others. So shapes are sought several times, each time in
fewer frequencies and in what the searches before have left. One search looks only along the courses that
many cells share, such as the response to a stimulus. It finds where a cell is, but the cell's course is still
fitted to that cell's own pixels, so that no cell is given the events of others.

A cell in a volume can be too faint in each of its slices. So the searches are then repeated in the sum of
each slice and its neighbours. Again, that only finds the cell: its shape and course come from the one slice.
"""

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur
from ..solvers.recordings.courses import denoise_courses
from ..solvers.recordings.overlap import SIDE
from ..solvers.recordings.vectors import leading_eigenvectors, orthonormalise
from .frames import sum_over_frames
from .patches import Components, RowFit, fit_components, smooth_changes, wiener_gains
from .single_events import find_single_event


class _Search(NamedTuple):
    """A band of frequencies in which shapes are sought."""

    #: The lowest share of the frequencies in time, or None to look along the shared courses.
    share_of_time: float | None
    #: The number of a patch's lowest cosines along each axis.
    side: int
    #: How far a singular value must exceed the largest that noise usually has.
    margin: float


#: The first search finds brief things. It is the strictest, since passing spots would otherwise leave their
#: ghosts. The next three find ever weaker, slower and wider things.
_SEARCHES = (
    _Search(1.0, 8, 2.0),
    _Search(0.25, 8, 0.7),
    _Search(0.1, 5, 0.7),
    _Search(0.1, 3, 0.7),
    _Search(None, 4, 1.1),
)
#: The cosines that any search looks at, along each axis.
_COARSE_SIDE = _SEARCHES[0].side
#: After those searches, single events are sought in runs of these numbers of frames.
_EVENT_DURATIONS = (12, 4, 1)
#: They are sought in this many of a patch's lowest cosines along each axis.
_EVENT_SIDE = 3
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


def fit_changes(changes: Array, shared_courses: Array, runner: Runner) -> list[Components]:
    """Fit components to each slice of frames whose baseline is taken off and whose noise has a variance of 1.

    `changes` has the axes (time, rows, columns), which is one slice, or (time, depth, rows, columns).
    `shared_courses` has a row for each course that many places follow. Each has a mean of zero.
    """
    (unit_courses,) = orthonormalise(shared_courses[None])
    fit_row = partial(_fit_row, unit_courses[unit_courses.any(axis=1)])
    slices = changes.reshape(len(changes), -1, *changes.shape[-2:]).swapaxes(0, 1)
    fitted = []
    for depth, slice_runner in enumerate(runner.split_progress(len(slices))):
        planes = slices[depth]
        if len(slices) == 1:
            components = fit_components(planes, fit_row, slice_runner)
        else:
            slab = slices[max(depth - 1, 0) : depth + 2]
            # Dividing by the root of their number leaves the noise of the summed slices at one.
            summed = slab.sum(axis=0) / len(slab) ** 0.5
            components = fit_components(planes, fit_row, slice_runner, summed)
        fitted.append(replace(components, boost=_fit_boost(components, planes, slice_runner)))
    return fitted


def _fit_boost(components: Components, changes: Array, runner: Runner) -> Array:
    """Find by least squares how much to add at each place, so that the components have their full height.

    A patch that holds only the edge of a faint cell misses it, and so lowers the blend of the patches there.
    """

    def products_in(index: int) -> Array:
        """Return a frame's residual times its smooth changes, and the squares of those changes."""
        fitted = components.changes_in(index)
        smooth = smooth_changes(fitted)
        return np.array([changes[index] - fitted, smooth]) * smooth

    sums = sum_over_frames(products_in, len(changes), runner.for_arrays_of(changes[0].size))
    missing, energy = gaussian_blur(sums, _BOOST_WIDTH, truncate=3)
    return missing / (energy + _FAINT_ENERGY)


def _fit_row(
    shared_courses: Array, pixels: Array, to_white_cosines: Array, summed: Array | None = None
) -> RowFit:
    """Fit components to patches in the shape (patches, frames, pixels). See `patches.FitRow`.

    In a volume, `summed` holds the same patches in the sum of this slice and its neighbours.
    """
    patch_count, frame_count, pixel_count = pixels.shape
    coarse_cosines = _lowest_cosines(_COARSE_SIDE, SIDE)

    def to_coarse_cosines(patches: Array) -> Array:
        """Return the coarse white cosines of each patch in each frame."""
        cosines = patches.reshape(-1, pixel_count) @ to_white_cosines[:, coarse_cosines]
        return cosines.reshape(patch_count, frame_count, -1)

    coarse = to_coarse_cosines(pixels)
    no_shapes = np.zeros((patch_count, 0, len(coarse_cosines)), np.float32)
    coarse_shapes, is_real = _seek_shapes(coarse, shared_courses, no_shapes)
    if summed is not None:
        coarse_shapes, is_real = _seek_shapes(to_coarse_cosines(summed), shared_courses, coarse_shapes)
    courses = coarse_shapes @ coarse.swapaxes(1, 2)
    course_freedoms = np.zeros(is_real.shape, np.float32)
    shapes = np.zeros((*is_real.shape, pixel_count), np.float32)
    shape_freedoms = np.zeros_like(shapes)

    for round_number in range(_ROUNDS):
        # A denoised course is next to zero where nothing happens, so those frames add no noise to its shape.
        courses[is_real], course_freedoms[is_real] = denoise_courses(courses[is_real])
        courses = orthonormalise(courses)
        noisy_shapes = (courses @ pixels)[is_real] @ to_white_cosines
        shapes[is_real], shape_freedoms[is_real] = _denoise_shapes(noisy_shapes)
        unit_shapes = orthonormalise(shapes)
        if round_number < _ROUNDS - 1:
            pixel_weights = np.zeros_like(shapes)
            pixel_weights[is_real] = unit_shapes[is_real] @ to_white_cosines.T
            courses = pixel_weights @ pixels.swapaxes(1, 2)

    freedoms = shape_freedoms.sum(axis=1) / frame_count
    freedoms += np.einsum("pk,pkc->pc", course_freedoms, unit_shapes**2)
    novelty = _measure_novelty(coarse, shapes[..., coarse_cosines], courses)
    return RowFit(np.nonzero(is_real)[0], shapes[is_real], courses[is_real], freedoms, novelty)


def _denoise_shapes(shapes: Array) -> tuple[Array, Array]:
    """Wiener-filter shapes that are given as white cosines. Also return each cosine's freedom."""
    gains, freedoms = wiener_gains(shapes.reshape(-1, SIDE, SIDE), _SHAPE_SMOOTHING)
    return shapes * gains.reshape(shapes.shape), freedoms.reshape(shapes.shape)


def _seek_shapes(coarse: Array, shared_courses: Array, shapes: Array) -> tuple[Array, Mask]:
    """Add to the known `shapes` those that stand out from the noise, in any band or in a single event.

    `coarse` has the shape (patches, frames, coarse cosines). All patches get the same number of shapes, so
    a mask of the real ones is returned too. They come first, and the others are zero.
    """
    shapes = _seek_in_bands(coarse, shared_courses, shapes)
    return _seek_single_events(coarse, shapes)


def _seek_in_bands(coarse: Array, shared_courses: Array, shapes: Array) -> Array:
    """Add to the known `shapes` those whose singular values stand out from the noise's, band by band."""
    patch_count, frame_count, cosine_count = coarse.shape
    for search in _SEARCHES:
        if search.share_of_time is None:
            band_courses = shared_courses
        else:
            band_courses = _slow_cosines(frame_count, search.share_of_time)
        frequency_count = len(band_courses)
        if frequency_count == 0:
            continue
        searched = _lowest_cosines(search.side, _COARSE_SIDE)
        if frequency_count == frame_count and not shapes.size:
            band = coarse
            noise_power = np.ones(patch_count)
        else:
            band, noise_power = _narrow_band(coarse, shapes, band_courses, searched)
        # Noise alone has singular values up to the sum of the roots of the matrix's two sides.
        floors = noise_power * (frequency_count**0.5 + search.side + search.margin) ** 2
        new_shapes = np.zeros((patch_count, _MOST_COMPONENTS, cosine_count), np.float32)
        new_shapes[..., searched] = leading_eigenvectors(band.swapaxes(1, 2) @ band, floors, _MOST_COMPONENTS)
        shapes, _ = _add_shapes(shapes, new_shapes)
    return shapes


def _seek_single_events(coarse: Array, shapes: Array) -> tuple[Array, Mask]:
    """Add to the known `shapes` those that only a short run of frames shows. Also mark the real ones."""
    patch_count, frame_count, cosine_count = coarse.shape
    searched = _lowest_cosines(_EVENT_SIDE, _COARSE_SIDE)
    finer = np.delete(coarse, _lowest_cosines(_EVENT_SIDE + 1, _COARSE_SIDE), axis=2)
    noise_powers = np.vecdot(finer, finer) / finer.shape[2]
    for duration in _EVENT_DURATIONS:
        if duration < frame_count:
            new_shapes = np.zeros((patch_count, 1, cosine_count), np.float32)
            unexplained = _unexplained(coarse, shapes, searched)
            new_shapes[:, 0, searched] = find_single_event(unexplained, noise_powers, duration)
            shapes, is_real = _add_shapes(shapes, new_shapes)
    return shapes, is_real


def _unexplained(coarse: Array, shapes: Array, searched: Array) -> Array:
    """Return the `searched` cosines of each frame, without what the known `shapes` explain."""
    to_unexplained = np.eye(coarse.shape[2], dtype=np.float32)[:, searched]
    to_unexplained = to_unexplained - shapes.swapaxes(1, 2) @ shapes.take(searched, axis=2)
    return coarse @ to_unexplained


def _narrow_band(coarse: Array, shapes: Array, band_courses: Array, searched: Array) -> tuple[Array, Array]:
    """Return how much of some orthonormal courses the `searched` cosines hold, beyond the known `shapes`.

    Also returns for each patch the power in that band which is no slow activity. White noise has one.
    """
    band = band_courses @ coarse
    band -= (band @ shapes.swapaxes(1, 2)) @ shapes
    # Noise that lasts for some frames is stronger in a slow band. The finest cosines show by how much.
    finest = np.delete(band, _lowest_cosines(_COARSE_SIDE - 2, _COARSE_SIDE), axis=2)
    lasting_noise = np.median(np.square(finest).mean(axis=(1, 2)))

    # Spots that pass through add as much power to the fast frequencies as to the slow ones.
    passing_spots = np.square(np.diff(_unexplained(coarse, shapes, searched), axis=1)).mean(axis=(1, 2)) / 2
    return band.take(searched, axis=2), np.maximum(passing_spots, max(float(lasting_noise), 1.0))


def _add_shapes(known_shapes: Array, new_shapes: Array) -> tuple[Array, Mask]:
    """Join each patch's shapes and make them orthonormal. Also return a mask of those that are not zero.

    Those come first, and there are only as many as any patch needs.
    """
    shapes = np.concatenate([known_shapes, new_shapes], axis=1)
    is_real = shapes.any(axis=2)
    count = np.clip(is_real.sum(axis=1).max(), 1, _MOST_COMPONENTS)
    order = np.argsort(~is_real, axis=1, kind="stable")[:, :count]
    real_first = np.take_along_axis(shapes, order[..., None], axis=1)
    return orthonormalise(real_first), np.take_along_axis(is_real, order, axis=1)


def _measure_novelty(coarse: Array, shapes: Array, courses: Array) -> Array:
    """Return for each frame the power that the other frames do not explain, in the mean patch."""
    # A course has a length of one, so its square is a frame's own share in making the shape.
    from_other_frames = (courses * (1 - courses**2)).swapaxes(1, 2) @ shapes
    unexplained = coarse - from_other_frames
    power = np.vecdot(unexplained, unexplained) / unexplained.shape[2]
    return np.minimum(power, _MOST_NOVELTY).mean(axis=0)


def _lowest_cosines(count: int, side: int) -> Array:
    """Return the flat indices of the lowest cosines along both axes, in a square transform of this side."""
    return np.add.outer(np.arange(count) * side, np.arange(count)).ravel()


def _slow_cosines(frame_count: int, share: float) -> Array:
    """Return the slowest share of the cosines in time as rows. There are none if only the mean would be."""
    frequency_count = round(share * frame_count)
    if frequency_count < 2:
        frequency_count = 0
    return _cosines_in_time(frame_count)[:frequency_count]


@lru_cache(maxsize=8)
def _cosines_in_time(frame_count: int) -> Array:
    """Return the matrix that takes a course to its frequencies, with the slowest in the first row."""
    return fft.dct(np.eye(frame_count, dtype=np.float32), axis=0, norm="ortho")
