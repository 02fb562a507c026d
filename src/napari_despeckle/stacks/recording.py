"""Models a recording as one baseline, each frame's light, the components that change, and single spots.

`fit_recording` takes the steps in order. A frame is a picture, or a volume. A volume's baseline is despeckled
in three dimensions, and its changes are modelled slice by slice. The package's docstring explains the terms.
A frame's *resting picture* is the baseline with that frame's light and shift, as if nothing happened in it.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.spectrum import grain_area
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur
from .averaging import ramp_down
from .baseline import Baseline, baseline_freedom, find_baseline, is_renewed, measure_freedom
from .components import fit_changes
from .frames import fill_outside, sum_over_frames
from .lights import fit_lights
from .models import LEAST_SHARE, Despecklers, Estimate
from .patches import Components
from .shifting import shift_by_whole_pixels, shift_smoothly, uncovered_strips
from .spots import Residual, SpotFilter, find_spots, learn_spot_filters
from .validation import ModelledFrame, Trials, compare_with_neighbours, set_trials_aside
from .whitening import FrameNoise, whiten

#: The truth is placed on the line from the model's result, at 0, to the result with neighbours, at 1.
#: The trust in the model falls from one to zero between these two places.
#: The model must be clearly outdone, since averaging the neighbours loses faint things that it keeps.
_OUTDONE_BOUNDS = (0.5, 0.85)
#: In speckle, what changes is tissue that moves. The model leaves ghosts of that, so it gives way sooner.
_OUTDONE_BOUNDS_IN_SPECKLE = (0.15, 0.7)
#: With this much trust on average, the model serves a frame. The method runs only where drift uncovers it.
_SERVING_TRUST = 0.8
#: Where such a frame has less trust, its residual is blurred by this many grains and given back.
_MENDING_WIDTH = 2.0
#: A frame's novelty is the power in it that the other frames do not explain. The trust in a frame falls from
#: one to zero as its novelty exceeds the median novelty by a share between these two.
_NOVELTY_BOUNDS = (0.1, 0.2)
#: By chance, the novelty of a frame of one pixel would stray by up to this much. Larger frames stray less.
_NOVELTY_BY_CHANCE = 6.0


@dataclass(frozen=True)
class RecordingModel:
    """A model of the frames of a recording. All its pictures are aligned."""

    #: For each frame, its index among the distinct frames. The other fields leave repeated frames out.
    distinct_indices: Array
    #: How far each frame has drifted, in pixels along each axis.
    shifts: Array
    #: The mean of the aligned frames, despeckled.
    baseline: Array
    #: Each frame's offset and gain, which take the baseline to that frame's brightness.
    lights: Array
    #: The deviation of the noise at each pixel of each frame.
    noise: FrameNoise
    #: The width of the noise's grain, in pixels.
    grain: float
    #: For each slice of a frame, what changes in it, in units of the noise. A picture is one slice.
    components: list[Components]
    #: The matched filters that find what only one frame shows.
    spot_filters: list[SpotFilter]
    #: For each pixel, from 0 to 1, how surely the model beats averaging a frame with its neighbours.
    trust: Array
    #: From 0 to 1, how far each frame is like the others. A frame below 1 gets no help from its neighbours.
    frame_trusts: Array

    def estimate(self, index: int, source: Array, inside: Mask) -> Estimate:
        """Estimate the truth of the frame at this index, and say how far to trust each pixel."""
        index = self.distinct_indices[index]
        values = self.model_frame(index, source, inside)
        trust = shift_by_whole_pixels(self.trust, self.shifts[index])
        if self.frame_trusts[index] < 1:
            return Estimate(values, trust * self.frame_trusts[index], stands_alone=True)
        if np.sum(trust * inside) < _SERVING_TRUST * np.count_nonzero(inside):
            return Estimate(values, trust, stands_alone=False)
        # The method is not worth its time for the little that is left, so the blurred residual mends it.
        residual = gaussian_blur((source - values) * inside, _MENDING_WIDTH * self.grain, truncate=3)
        mended = values + (1 - trust) * residual
        uncovered = uncovered_strips(source.shape, self.shifts[index])
        return Estimate(mended, np.ones_like(trust), stands_alone=False, uncovered=uncovered)

    def model_frame(self, index: int, source: Array, inside: Mask) -> Array:
        """Put the distinct frame at this index together from all the model's terms."""
        resting, changes, residual = self.explain(index, source, inside)
        changes = changes + find_spots(residual, self.spot_filters)
        return resting + shift_by_whole_pixels(changes * self.noise.deviation_in(index), self.shifts[index])

    def explain(self, index: int, source: Array, inside: Mask) -> tuple[Array, Array, Residual]:
        """Split a distinct frame into its resting picture, its components' changes, and the residual.

        The changes and the residual are aligned, and are in deviations of the noise.
        """
        shift = self.shifts[index]
        resting = _resting_picture(self.baseline, self.lights[index], shift)
        in_view = shift_by_whole_pixels(inside, -shift)
        observed = shift_by_whole_pixels((source - resting) * inside, -shift) / self.noise.deviation_in(index)
        by_slice = [plane.all_and_own_changes_in(index) for plane in self.components]
        changes = np.reshape([all_changes for all_changes, _ in by_slice], source.shape) * in_view
        absorbed = np.reshape([own_changes for _, own_changes in by_slice], source.shape)

        # Where something has lit up, the noise is stronger than at rest.
        growth = self.noise.variance_growth
        residual = (observed - changes) / np.sqrt(1 + growth * np.maximum(changes, 0))
        return resting, changes, Residual(residual, absorbed, in_view, growth)


def fit_recording(
    frames: Array, masks: Array, noise: Noise, despecklers: Despecklers, is_coherent: bool, runner: Runner
) -> RecordingModel | None:
    """Fit a model to a recording, or return None if it is of too little use. Overwrites `frames`."""
    # Patches are fitted many at a time, but the other steps take one frame at a time.
    patch_runner = runner.during(0.3, 0.8)
    runner = runner.for_arrays_of(frames[0].size)
    fill_outside(frames, masks, 0, runner)
    frames, masks, distinct_indices = _drop_repeats(frames, masks)
    trials = set_trials_aside(frames, masks)
    baseline = find_baseline(frames, masks, noise, despecklers, is_coherent, runner.during(0, 0.2))
    if baseline is None:
        return None
    lights, shared_courses = fit_lights(frames, masks, baseline, runner)
    changes = _subtract_baseline(frames, masks, baseline, lights, runner)
    frame_noise, renewal = whiten(changes, baseline, lights, noise, runner)

    components = fit_changes(changes, shared_courses, patch_runner)
    model = RecordingModel(
        distinct_indices=distinct_indices,
        shifts=baseline.shifts,
        baseline=baseline.picture,
        lights=lights,
        noise=frame_noise,
        grain=grain_area(noise) ** 0.5,
        components=components,
        spot_filters=[],
        trust=baseline.suitability * is_renewed(renewal),
        frame_trusts=_trust_in_frames(components, int(np.count_nonzero(baseline.counts))),
    )
    usual_times = [time for time in trials.frames if model.frame_trusts[time] == 1]
    if not usual_times:
        return None
    residuals = runner.map(lambda time: model.explain(time, *trials.frames[time])[2], usual_times)
    model = replace(model, spot_filters=learn_spot_filters(residuals, model.grain, runner))
    trials = replace(trials, times=[time for time in trials.times if time in usual_times] or usual_times[:1])
    bounds = _OUTDONE_BOUNDS_IN_SPECKLE if is_coherent else _OUTDONE_BOUNDS
    share_of_way = _compare_with_neighbours(model, baseline, trials, bounds[0], noise, despecklers, runner)
    model = replace(model, trust=model.trust * ramp_down(share_of_way, *bounds))
    return model if model.trust.mean(where=masks.any(axis=0)) >= LEAST_SHARE else None


def _drop_repeats(frames: Array, masks: Array) -> tuple[Array, Array, Array]:
    """Drop each frame that repeats the one before, since its noise would pass for signal.

    Overwrites `frames` and `masks`. Returns the distinct ones, and every frame's index among those.
    """
    distinct_indices = np.zeros(len(frames), int)
    count = 1
    for index in range(1, len(frames)):
        if not np.array_equal(frames[index], frames[count - 1]):
            frames[count] = frames[index]
            masks[count] = masks[index]
            count += 1
        distinct_indices[index] = count - 1
    return frames[:count], masks[:count], distinct_indices


def _resting_picture(baseline: Array, light: Array, shift: Array) -> Array:
    """Return the baseline as a frame with this light and this shift would show it."""
    offset, gain = light
    return offset + gain * shift_smoothly(baseline, shift)


def _subtract_baseline(
    frames: Array, masks: Array, baseline: Baseline, lights: Array, runner: Runner
) -> Array:
    """Overwrite the frames with their changes from rest, aligned by whole pixels and zero out of view."""

    def subtract_resting_picture(index: int) -> Array:
        """Overwrite one frame with its aligned changes, and return them."""
        shift = baseline.shifts[index]
        changes = frames[index] - _resting_picture(baseline.picture, lights[index], shift)
        frames[index] = shift_by_whole_pixels(changes * masks[index], -shift)
        return frames[index]

    # What despeckling took from the mean is in every frame, and must not come back as a component.
    total_change = sum_over_frames(subtract_resting_picture, len(frames), runner)
    usual_change = total_change / np.maximum(baseline.counts, 1)

    def subtract_usual_change(index: int) -> None:
        """Take the usual change off one frame, where it is in view. It fades as the frame's light does."""
        _, gain = lights[index]
        frames[index] -= gain * usual_change * shift_by_whole_pixels(masks[index], -baseline.shifts[index])

    runner.map(subtract_usual_change, range(len(frames)))
    return frames


def _trust_in_frames(components: list[Components], pixel_count: int) -> Array:
    """Say from 0 to 1 how well the other frames explain each frame. One that is out of focus scores low."""
    novelty = np.mean([plane.novelty for plane in components], axis=0)
    beyond_usual = novelty / max(np.median(novelty), 1e-6) - 1
    beyond_chance = beyond_usual - _NOVELTY_BY_CHANCE / pixel_count**0.5
    return ramp_down(beyond_chance, *_NOVELTY_BOUNDS).astype(np.float32)


def _compare_with_neighbours(
    model: RecordingModel,
    baseline: Baseline,
    trials: Trials,
    winning_share: float,
    noise: Noise,
    despecklers: Despecklers,
    runner: Runner,
) -> Array:
    """Return zero where the model is right, one where a frame with its neighbours is, and shares between.

    Wherever that share is below `winning_share`, the model will have all the trust.
    """
    deviation = model.noise.deviation
    fitted_freedom = np.reshape([plane.freedom for plane in model.components], deviation.shape)
    fitted_freedom += baseline_freedom(baseline, deviation, noise, despecklers)

    def model_frame(index: int, source: Array, inside: Mask) -> ModelledFrame:
        """Model a frame that was set aside. The search for spots reads that frame, and so adds freedom."""
        shift = model.shifts[index]
        values = model.model_frame(index, source, inside)
        frame_deviation = model.noise.deviation_in(index)
        own_freedom = measure_freedom(
            lambda nudge: model.model_frame(index, source + nudge, inside) - values,
            np.maximum(shift_smoothly(frame_deviation, shift), frame_deviation.min()),
            noise,
            seed=index,
        )
        freedom = fitted_freedom + shift_by_whole_pixels(own_freedom, -shift)
        return ModelledFrame(values, shift, frame_deviation, freedom)

    return compare_with_neighbours(model_frame, trials, deviation, noise, despecklers, runner, winning_share)
