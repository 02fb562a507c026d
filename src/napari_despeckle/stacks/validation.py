"""Where and when the model of a recording does better than each frame with its neighbours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.means import with_local_means
from ..noise.spectrum import grain_area
from ..solvers.engine.runner import Runner
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.morphology import dilate
from ..solvers.local.separable import blurred
from . import NEIGHBOURS
from .alignment import deviation_of
from .averaging import ramp_down
from .models import LEAST_SHARE, Despecklers
from .recording import PLACE, Recording, share_followed
from .shifting import shift_by_whole_pixels

#: From some consecutive frames with their masks, and the index of one, to its result without a model.
ByNeighbours = Callable[[Sequence[tuple[Array, Mask]], int], Array]
#: So many frames are also despeckled in that way, to compare the two results.
_TRIALS = 6
#: The model gives way as the truth lies between these shares of the way from it to the other result.
_OUTDONE = (0.15, 0.7)
#: The whole frame's verdict counts as much as a place where the results' squared distances add up to this
#: share of the noise's power at low frequencies.
_PRIOR = 0.2
#: It also gives way as a frame departs from it by so many deviations, over Gaussians of so many grains.
_DEPARTURES, _EVENT_WIDTHS = (4.4, 5.6), (1.2, 3.0)


@dataclass(frozen=True)
class RecordingModel:
    recording: Recording
    noise: Noise
    #: From 0 to 1, where a frame without a shift lies.
    trust: Array

    @classmethod
    def fit(
        cls,
        frames: Array,
        masks: Array,
        noise: Noise,
        despecklers: Despecklers,
        coherent: bool,
        runner: Runner,
    ) -> "RecordingModel | None":
        """`frames` are used up. None if the model is of too little use."""
        despeckle, by_neighbours = despecklers
        trials = np.unique(((np.arange(_TRIALS) + 0.5) * len(frames) / _TRIALS).astype(int))
        near = (at for at in range(len(frames)) if np.abs(trials - at).min() <= NEIGHBOURS)
        pictures = {at: (frames[at].copy(), masks[at]) for at in near}
        if not (recording := Recording.of(frames, masks, noise, despeckle, coherent, runner.during(0, 0.8))):
            return None
        towards = _towards_neighbours(recording, trials, pictures, noise, by_neighbours, runner)
        trust = recording.suitable * ramp_down(towards, *_OUTDONE)
        return cls(recording, noise, trust) if trust.mean(where=masks.any(axis=0)) >= LEAST_SHARE else None

    def estimate(self, index: int, source: Array, inside: Mask) -> tuple[Array, Array]:
        """A frame by the model, and the trust in that at each pixel."""
        modelled = with_local_means(source, self.recording.frame(index, source, inside), inside)
        trust = shift_by_whole_pixels(self.trust, self.recording.shifts[index])
        for width in _EVENT_WIDTHS:
            blur = width * grain_area(self.noise) ** 0.5
            rest, level = blurred(np.array([(source - modelled) * inside, modelled]), blur, truncate=3)
            # Noise grows with the brightness, so a lone photon in the dark is no event.
            deviation = (
                deviation_of(self.noise, level + np.maximum(rest, 0), inside)
                / (1 + 4 * np.pi * width**2) ** 0.5
            )
            if (event := 1 - ramp_down(np.abs(rest) / deviation, *_DEPARTURES)).any():
                reach = dilate(event, round(2.5 * blur))
                trust = np.minimum(trust, 1 - blurred(reach, blur / 2, truncate=2))
        return modelled, trust


def _towards_neighbours(
    recording: Recording,
    trials: Array,
    pictures: Mapping[int, tuple[Array, Mask]],
    noise: Noise,
    by_neighbours: ByNeighbours,
    runner: Runner,
) -> Array:
    """At each place, how far the truth lies from the model towards the neighbours' result, from 0 to 1.

    A frame would tell, but each result has followed some of its noise. Stein's unbiased estimate (1981) takes
    that off, and so tells how well each would predict the same frame with fresh noise.
    """
    shape = recording.baseline.shape
    unit = np.float32(recording.deviation.mean())
    variance = np.square(recording.deviation / unit)

    def trial(index: int) -> Array:
        (frame, inside), shift = pictures[index], recording.shifts[index]
        if not inside.any():
            return np.zeros((2, *shape), np.float32)
        near = [at for at in pictures if abs(at - index) <= NEIGHBOURS]

        def result_of(values: Array) -> Array:
            given = [(values, inside) if at == index else pictures[at] for at in near]
            return by_neighbours(given, near.index(index))

        modelled, other = recording.frame(index, frame, inside), result_of(frame)
        deviation = deviation_of(noise, other, inside)
        freedom = share_followed(lambda nudge: result_of(frame + nudge) - other, deviation, noise, index)
        # From here on, everything lies where a frame without a shift does.
        rest, way, freedom, seen = (
            shift_by_whole_pixels(plane * inside, -shift)
            for plane in ((frame - modelled) / unit, (other - modelled) / unit, freedom, inside)
        )
        return np.array([rest * way - (freedom - recording.freedom * seen) * variance, way * way])

    sums = np.sum(runner.each(trial, trials), axis=0)
    towards, distance = (surrounding_mean(plane, np.ones(shape, bool), PLACE) for plane in sums)
    if not distance.any():
        return np.ones_like(towards)
    # Where the results differ little, chance would decide. There the verdict on the whole frame counts more.
    prior = _PRIOR * grain_area(noise) * variance
    return (towards + prior * (towards.sum() / distance.sum())) / (distance + prior)
