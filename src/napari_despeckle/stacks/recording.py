"""A model of many frames: where each lies, the picture that they share, and what changes in it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._arrays import Array, Mask
from ..noise import Noise, add_noise
from ..solvers.coarse import extend
from ..solvers.engine.runner import Runner
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import blurred
from ..solvers.local.warping import shifted
from . import NEIGHBOURS
from .alignment import deviation_of, drift, filled
from .averaging import ramp_down
from .components import Components
from .models import LEAST_SHARE
from .shifting import shift_by_whole_pixels

#: From a picture, its mask, and its noise over that of one frame, to its result.
Despeckle = Callable[[Array, Mask, float], Array]
#: The noise is renewed in each frame if differences between frames show this share of its variance.
_RENEWED = 0.5
#: Under coherent waves the model gives way as the mean keeps so many times the speckle that it should.
_PERSISTING = (1.5, 2.5)
#: A place is judged over a Gaussian of this width.
PLACE = 12
#: Changes are fitted to a frame over a Gaussian of this width, as far as they exceed this much noise.
_EVENT_WIDTH, _FAINT_CHANGE = 4, 0.4
#: The share of a picture's noise that is added to it, to see how much of that its result follows.
_NUDGE = 0.3


@dataclass(frozen=True)
class Recording:
    shifts: Array
    #: Each frame's offset and gain, which take the baseline to its brightness.
    lights: Array
    #: The rest lie where a frame without a shift does.
    baseline: Array
    #: The noise's deviation, as the differences between frames show it.
    deviation: Array
    #: From 0 to 1: how far many frames show a place, each with noise of its own.
    suitable: Array
    components: Components
    #: The share of a frame's own noise that the model follows. It is sure only as a mean over a place.
    freedom: Array

    @classmethod
    def of(
        cls, frames: Array, masks: Array, noise: Noise, despeckle: Despeckle, coherent: bool, runner: Runner
    ) -> "Recording | None":
        """`frames` are used up. None if the same noise stays from frame to frame, as speckle often does."""
        if not (field := filled(frames, masks, noise)):
            return None
        if (
            np.median(_renewal(frames[:: 1 + len(frames) // 16], field.deviation, 1.0)[field.inside])
            < _RENEWED
        ):
            return None
        shifts = drift(frames, field, runner)
        runner.report(0.2)
        total, seen = np.zeros((2, *field.inside.shape), np.float32)
        for frame, mask, shift in zip(frames, masks, shifts, strict=True):
            total += shifted(frame, -shift) * (known := shift_by_whole_pixels(mask, -shift))
            seen += known
        known = seen > 0
        baseline, persistence = _baseline(mean := total / np.maximum(seen, 1), seen, noise, despeckle)
        # Where few frames show a place, the neighbours have as many. Aligning costs the model two more.
        suitable = blurred(np.clip(seen - 2 * NEIGHBOURS - 2 * shifts.any(), 0, 1), 1.0)
        if coherent:  # speckle that outlasts the averaging is still speckle
            suitable *= ramp_down(persistence, *_PERSISTING)
        if suitable.mean(where=field.inside) < LEAST_SHARE:
            return None
        lights = np.empty((len(frames), 2), np.float32)
        for frame, mask, shift, light in zip(frames, masks, shifts, lights, strict=True):
            resting = shifted(baseline, shift)
            light[:] = _light(frame[mask], resting[mask])
            frame[...] = shift_by_whole_pixels((frame - light[0] - light[1] * resting) * mask, -shift)
        frames -= frames.sum(axis=0) / np.maximum(seen, 1)
        renewal = _renewal(frames, expected := deviation_of(noise, baseline, known), seen / len(frames))
        frames /= (deviation := expected * np.sqrt(renewal))
        suitable *= 1 - ramp_down(
            surrounding_mean(renewal, np.ones_like(known), PLACE), _RENEWED, 1.4 * _RENEWED
        )
        components, count = Components.of(frames, runner.during(0.4, 1)), np.maximum(seen, 1)
        in_baseline = share_followed(
            lambda nudge: _baseline(mean + nudge, seen, noise, despeckle)[0] - baseline,
            deviation / np.sqrt(count),
            noise,
            len(frames),
        )
        return cls(
            shifts,
            lights,
            baseline,
            deviation,
            suitable,
            components,
            components.freedom + in_baseline / count,
        )

    def frame(self, index: int, source: Array, inside: Mask) -> Array:
        shift, (offset, gain) = self.shifts[index], self.lights[index]
        resting, changes = offset + gain * shifted(self.baseline, shift), self.components.frame(index)
        # A patch that holds only the edge of a brief event misses it, so strong changes are scaled to fit.
        rest = shift_by_whole_pixels((source - resting) * inside, -shift) / self.deviation - changes
        seen = changes * shift_by_whole_pixels(inside, -shift)
        missing, power = blurred(np.array([rest * seen, seen * seen]), _EVENT_WIDTH, truncate=3)
        return resting + shift_by_whole_pixels(
            changes * (1 + missing / (power + _FAINT_CHANGE)) * self.deviation, shift
        )


def share_followed(change_by: Callable[[Array], Array], deviation: Array, noise: Noise, seed: int) -> Array:
    """Of a picture's noise, by a result: from how that changes when a little more noise is added."""
    probe = add_noise(np.zeros(deviation.shape), Noise("additive", 1, noise.grain), seed=seed)
    return probe * change_by(_NUDGE * deviation * probe) / (_NUDGE * deviation)


def _baseline(mean: Array, seen: Array, noise: Noise, despeckle: Despeckle) -> tuple[Array, Array]:
    """The mean of so many frames, despeckled. No more is taken from it than the noise that it still has."""
    known = seen > 0
    result = despeckle(mean, known, float(seen.max()) ** -0.5)
    removed = (mean - result) * known
    scores = removed / deviation_of(noise, result, known) * np.sqrt(seen)
    persistence = surrounding_mean(scores * scores, known, 6)
    return extend(mean - removed / np.maximum(persistence / 1.2, 1), known), persistence


def _light(frame: Array, resting: Array) -> tuple[float, float]:
    if not resting.size:
        return 0.0, 1.0
    centred = resting - resting.mean(dtype=float)
    gain = float(np.sum(frame * centred) / max(np.sum(centred * centred), 1e-300))
    return float(frame.mean(dtype=float) - gain * resting.mean(dtype=float)), gain


def _renewal(frames: Array, expected: Array, share_seen: Array | float) -> Array:
    """At each pixel, the variance that differences between frames show, over the `expected` one."""
    power = sum(np.square((after - before) / expected) for before, after in pairwise(frames))
    known = np.broadcast_to(share_seen, expected.shape) > 0.5
    ratio = power / (2 * (len(frames) - 1)) / np.maximum(share_seen, 0.5) * known
    # With more frames, each pixel needs less help from those around it.
    sums, counts = blurred(np.array([ratio, known], np.float32), 12 / len(frames) ** 0.5)
    return np.where(known, np.maximum(sums / np.maximum(counts, 1e-6), 1e-3), np.float32(1))
