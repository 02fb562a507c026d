"""The model of a recording in release 0.3.0.

It seeks components among all the frequencies in time at once, and so can lose weak, slow events.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.means import match_local_means
from ..noise.spectrum import grain_area
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import dilate
from ..solvers.local.separable import gaussian_blur
from ..solvers.recordings.overlap import SIDE
from ..stacks.averaging import ramp_down
from ..stacks.baseline import baseline_freedom, find_baseline, is_renewed, measure_renewal
from ..stacks.frames import noise_deviation
from ..stacks.models import LEAST_SHARE, Despecklers, Estimate
from ..stacks.patches import Components, RowFit, fit_components, wiener_gains
from ..stacks.shifting import shift_by_whole_pixels, shift_smoothly
from ..stacks.validation import ModelledFrame, compare_with_neighbours, set_trials_aside

#: One model is fitted to at most this many values of a recording.
STRETCH_VALUES = 24 * 2**20
#: Courses are sought in this many of a patch's lowest cosines along each axis.
_COARSE_SIDE = 8
#: A patch has at most this many components.
_MOST_COMPONENTS = 16
#: By chance, the largest singular value of noise exceeds its usual size by up to this much.
_CHANCE = 1.2
#: A course keeps whatever departs from its smoothed self by this many deviations of its noise.
_SUDDEN = 2.0
#: Changes are scaled to fit a frame over a Gaussian of this many pixels.
_SCALING_WIDTH = 4
#: Changes with less power than this share of the noise's variance are hardly scaled.
_FAINT_CHANGE = 0.4
#: The truth is placed on the line from the model's result, at 0, to the result with neighbours, at 1.
#: The trust in the model falls from one to zero between these two places.
_OUTDONE_BOUNDS = (0.15, 0.7)
#: The trust in the model falls from one to zero as a frame departs from it by these numbers of deviations.
_DEPARTURE_BOUNDS = (4.4, 5.6)
#: The widths of the Gaussians over which departures are sought, in grains.
_DEPARTURE_WIDTHS = (1.2, 3.0)


@dataclass(frozen=True)
class _Recording:
    """The baseline and the changes of a recording. All its pictures are aligned."""

    shifts: Array
    #: Each frame's offset and gain, which take the baseline to that frame's brightness.
    lights: Array
    baseline: Array
    #: The noise's deviation, as the differences between frames show it.
    deviation: Array
    components: Components

    def frame(self, index: int, source: Array, inside: Mask) -> Array:
        """Estimate the truth of the frame at this index."""
        shift = self.shifts[index]
        offset, gain = self.lights[index]
        resting = offset + gain * shift_smoothly(self.baseline, shift)
        changes = self.components.changes_in(index)
        # A patch that holds only the edge of a brief event misses it, so strong changes are scaled to fit.
        residual = shift_by_whole_pixels((source - resting) * inside, -shift) / self.deviation - changes
        in_view = changes * shift_by_whole_pixels(inside, -shift)
        missing, power = gaussian_blur(
            np.array([residual * in_view, in_view * in_view]), _SCALING_WIDTH, truncate=3
        )
        changes = changes * (1 + missing / (power + _FAINT_CHANGE))
        return resting + shift_by_whole_pixels(changes * self.deviation, shift)


@dataclass(frozen=True)
class _RecordingModel:
    """A recording's baseline and changes, with where they do better than the neighbouring frames."""

    recording: _Recording
    noise: Noise
    #: From 0 to 1, how far to trust the model at each pixel of an aligned frame.
    trust: Array

    def estimate(self, index: int, source: Array, inside: Mask) -> Estimate:
        """Estimate the truth of a frame, with no trust where the frame clearly departs from the estimate."""
        values = match_local_means(source, self.recording.frame(index, source, inside), inside)
        trust = shift_by_whole_pixels(self.trust, self.recording.shifts[index])
        for grains in _DEPARTURE_WIDTHS:
            width = grains * grain_area(self.noise) ** 0.5
            residual, brightness = gaussian_blur(
                np.array([(source - values) * inside, values]), width, truncate=3
            )
            # Noise grows with the brightness, so a lone photon in the dark is no event.
            deviation = noise_deviation(self.noise, brightness + np.maximum(residual, 0), inside)
            deviation = deviation / (1 + 4 * np.pi * grains**2) ** 0.5
            departure = 1 - ramp_down(np.abs(residual) / deviation, *_DEPARTURE_BOUNDS)
            if departure.any():
                surroundings = dilate(departure, round(2.5 * width))
                trust = np.minimum(trust, 1 - gaussian_blur(surroundings, width / 2, truncate=2))
        return Estimate(values, trust, stands_alone=False)


def fit_recording(
    frames: Array, masks: Array, noise: Noise, despecklers: Despecklers, is_coherent: bool, runner: Runner
) -> _RecordingModel | None:
    """Fit a model to a recording, or return None if it is of too little use. Overwrites `frames`."""
    trials = set_trials_aside(frames, masks)
    baseline = find_baseline(frames, masks, noise, despecklers, is_coherent, runner.during(0, 0.2))
    if baseline is None:
        return None
    lights = np.empty((len(frames), 2), np.float32)
    for index, shift in enumerate(baseline.shifts):
        resting = shift_smoothly(baseline.picture, shift)
        inside = masks[index]
        lights[index] = _fit_light(frames[index][inside], resting[inside])
        offset, gain = lights[index]
        frames[index] = shift_by_whole_pixels((frames[index] - offset - gain * resting) * inside, -shift)
    frames -= frames.sum(axis=0) / np.maximum(baseline.counts, 1)
    expected = noise_deviation(noise, baseline.picture, baseline.counts > 0)
    renewal = measure_renewal(frames, expected, baseline.counts / len(frames), runner)
    deviation = expected * np.sqrt(renewal)
    frames /= deviation
    components = fit_components(frames, _fit_row, runner.during(0.3, 0.8))
    recording = _Recording(baseline.shifts, lights, baseline.picture, deviation, components)
    freedom = components.freedom + baseline_freedom(baseline, deviation, noise, despecklers)

    def model_frame(index: int, source: Array, inside: Mask) -> ModelledFrame:
        """Model one of the frames that were set aside."""
        return ModelledFrame(
            recording.frame(index, source, inside), baseline.shifts[index], deviation, freedom
        )

    trust = baseline.suitability * is_renewed(renewal)
    share_of_way = compare_with_neighbours(model_frame, trials, deviation, noise, despecklers, runner)
    trust *= ramp_down(share_of_way, *_OUTDONE_BOUNDS)
    # Missing pixels in the compared frames make the trust NaN, and this revision then has no model.
    is_of_use = trust.mean(where=masks.any(axis=0)) >= LEAST_SHARE
    return _RecordingModel(recording, noise, trust) if is_of_use else None


def _fit_light(pixels: Array, resting: Array) -> tuple[float, float]:
    """Find by least squares the offset and the gain that take the resting pixels to a frame's."""
    if resting.size == 0:
        return 0.0, 1.0
    contrast = resting - resting.mean(dtype=float)
    gain = float(np.sum(pixels * contrast) / max(np.sum(contrast * contrast), 1e-300))
    return float(pixels.mean(dtype=float) - gain * resting.mean(dtype=float)), gain


def _fit_row(pixels: Array, to_white_cosines: Array) -> RowFit:
    """Keep each patch's principal components, as far as they stand out from the largest that noise makes."""
    cosines = pixels @ to_white_cosines
    patch_count, frame_count, _ = cosines.shape
    coarse = cosines.reshape(patch_count, frame_count, SIDE, SIDE)[..., :_COARSE_SIDE, :_COARSE_SIDE]
    coarse = coarse.reshape(patch_count, frame_count, -1)
    # Two matrices lead to the same courses, and the smaller one is quicker.
    is_short = frame_count < _COARSE_SIDE**2
    products = coarse @ coarse.swapaxes(1, 2) if is_short else coarse.swapaxes(1, 2) @ coarse
    powers, vectors = np.linalg.eigh(products)
    is_real = powers[:, ::-1][:, :_MOST_COMPONENTS] > (frame_count**0.5 + _COARSE_SIDE + _CHANCE) ** 2
    count = max(is_real.sum(axis=1).max(), 1)
    is_real = is_real[:, :count]
    powers = powers[:, None, ::-1][..., :count]
    vectors = vectors[..., ::-1][..., :count]
    courses = vectors if is_short else coarse @ (vectors / np.sqrt(np.maximum(powers, 1)))

    shapes = (courses * is_real[:, None]).swapaxes(1, 2) @ cosines
    gains, shape_freedoms = wiener_gains(shapes.reshape(-1, SIDE, SIDE), 1.0)
    # With the shapes' noise gone, the courses are fitted again, and have a noise of one along each shape.
    shapes = np.linalg.qr((shapes * gains.reshape(shapes.shape)).swapaxes(1, 2)).Q.swapaxes(1, 2)
    course_freedoms = np.zeros(is_real.shape, np.float32)
    courses, course_freedoms[is_real] = _smooth_courses((shapes @ cosines.swapaxes(1, 2))[is_real])
    freedoms = shape_freedoms.reshape(shapes.shape).sum(axis=1) / frame_count
    freedoms += np.einsum("pk,pkc->pc", course_freedoms, shapes**2)
    return RowFit(np.nonzero(is_real)[0], shapes[is_real], courses, freedoms, np.ones(frame_count))


def _smooth_courses(courses: Array) -> tuple[Array, Array]:
    """Wiener-filter courses but for their sudden changes. Also return the share of noise that each keeps."""
    spectra = fft.dct(courses, norm="ortho")
    gains, freedoms = wiener_gains(spectra, max(courses.shape[1] / 40, 1.5))
    removed = courses - fft.idct(spectra * gains, norm="ortho")
    # The frames beside a sudden change are kept too, or it would seem to start early.
    is_sudden = ndimage.maximum_filter1d(np.clip(np.abs(removed) - _SUDDEN + 0.5, 0, 1), 3)
    return courses - removed * (1 - is_sudden), freedoms.mean(axis=1) + is_sudden.mean(axis=1)
