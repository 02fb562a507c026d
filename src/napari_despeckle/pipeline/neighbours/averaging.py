"""Averages a frame with its neighbours, along the motion and only where they agree."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays import Array, Mask
from ...noise.means import with_local_means
from ...noise.model import MODELS, Noise
from ...noise.spectrum import grain_area
from ...noise.stabiliser import Brightness, stabiliser
from ...solvers.coarse import halved
from ...solvers.local.morphology import dilate, erode
from ...solvers.local.warping import enlarged_by, warped
from .motion import guide_of, places_in
from .tuning import TUNING


class _Vote(NamedTuple):
    """A frame as it lies on the one being averaged."""

    values: Array
    even: Array
    trust: Array


def _deviation(values: Array) -> float:
    """Unmoved by a few large values, and by whole counts that are mostly equal."""
    return float(np.quantile(np.abs(values[:: 1 + values.size // 10_000]), 0.68))


def noise_correlation(a: Array, b: Array) -> float:
    """Of stabilised pixels. Skewed or resampled noise looks a little narrower than it is."""
    return 1.0 if a is b else max(1 - (1.15 * _deviation(a - b)) ** 2 / 2, 0.0)


class Averager:
    """Prepares some consecutive grey frames once, then averages any of them with its neighbours."""

    def __init__(
        self,
        frames: Sequence[Array],
        masks: Sequence[Mask],
        noises: Sequence[Noise],
        brightness: Brightness,
        reach: int,
    ) -> None:
        self._frames, self._masks, self._noises = frames, masks, noises
        self._brightness, self._reach, self._area = brightness, reach, grain_area(noises[0])
        self._means = [
            f.mean(where=m, dtype=float) if m.any() else math.nan for f, m in zip(frames, masks, strict=True)
        ]
        self._usable = [m.any() and np.ptp(f[m]) > 0 for f, m in zip(frames, masks, strict=True)]
        evens = (
            stabiliser(noise, brightness).forward(frame) for frame, noise in zip(frames, noises, strict=True)
        )
        self._guides = [guide_of(*pair, math.sqrt(self._area)) for pair in zip(evens, masks, strict=True)]

    def average(self, now: int) -> tuple[Array, Array]:
        """Frame `now` averaged, and the factor by which its noise fell at each pixel."""
        frame, inside = self._frames[now], self._masks[now]
        votes = [_Vote(frame, self._even(now, frame), np.ones_like(frame))]
        for direction in (-1, 1):
            trust = np.ones_like(frame)
            for other in range(now + direction, now + direction * (self._reach + 1), direction):
                if 0 <= other < len(self._frames) and self._usable[other]:
                    votes.append(self._vote(now, other, votes[0].even, trust))
                    trust = votes[-1].trust
        # Frames that repeat one another share one vote, and their noise does not average out.
        some = np.flatnonzero(inside)[:: 1 + np.count_nonzero(inside) // 10_000]
        samples = [vote.even.take(some) for vote in votes]
        alike = np.array([[noise_correlation(a, b) for a in samples] for b in samples], np.float32)
        trusts = np.array([vote.trust for vote in votes])
        weights = trusts / np.maximum(np.einsum("ij,jyx->iyx", alike, trusts), 1)
        weights /= weights.sum(axis=0)
        variance = (np.einsum("ij,jyx->iyx", alike, weights) * weights).sum(axis=0)
        mean = frame + sum(
            weight * (vote.values - frame) for weight, vote in zip(weights, votes, strict=True)
        )
        dark = 0.0 if MODELS[self._noises[now].model] == 1 else None
        return with_local_means(frame, mean, inside, dark, TUNING.own_width), np.sqrt(variance)

    def _even(self, now: int, values: Array) -> Array:
        return stabiliser(self._noises[now], self._brightness).forward(values)

    def _after_blur(self, width: float) -> float:
        """The variance that a Gaussian blur leaves of stabilised noise."""
        return self._area / (self._area + 4 * math.pi * width**2)

    def _vote(self, now: int, other: int, even: Array, nearer: Array) -> _Vote:
        """What changed between this frame and a `nearer` one is not trusted in a further one either."""
        blur = math.hypot(TUNING.guide_blur * max(math.sqrt(self._area), 2), 0.6)
        places = places_in(
            self._guides[other], self._guides[now], abs(other - now), self._after_blur(blur), even.shape
        )
        values, worth = self._as_bright(now, other, warped(self._frames[other], *places))
        nearest = [np.rint(place).astype(np.intp) for place in places]
        usable = self._masks[now].copy()
        for at, size in zip(nearest, even.shape, strict=True):
            usable &= (at >= 0) & (at < size)
        if not self._masks[other].all():
            usable &= erode(self._masks[other], 2).take(nearest[0] * even.shape[1] + nearest[1], mode="clip")
        theirs = self._even(now, values)
        if not usable.any():
            return _Vote(values, theirs, np.zeros_like(even))
        trust = np.minimum(self._agreement((theirs - even) * usable, usable) * np.float32(worth), nearer)
        return _Vote(values, theirs, trust * usable)

    def _as_bright(self, now: int, other: int, values: Array) -> tuple[Array, float]:
        """Another frame's values at this one's brightness, and their worth: less if they are noisier."""
        noise = self._noises[now]
        power, quieter = MODELS[noise.model], noise.sigma / self._noises[other].sigma
        mine, theirs = self._means[now] - noise.offset, self._means[other] - noise.offset
        if not power or min(mine, theirs) <= 0:
            return values + np.float32(mine - theirs), min(quieter**2, 1)
        gain = float(mine / theirs)
        return (values - noise.offset) * gain + noise.offset, min((quieter * gain ** (power - 1)) ** 2, 1)

    def _agreement(self, difference: Array, usable: Mask) -> Array:
        """One where two frames differ by no more than their noise, falling to zero where they clearly do."""
        halves, known = halved(difference) / 4, halved(usable.astype(np.float32)) > 0
        trust, (low, high) = np.ones_like(halves), TUNING.doubted
        for scale in TUNING.scales:
            width = scale * max(math.sqrt(self._area), 1.5)
            local, expected = (
                ndimage.gaussian_filter(halves, width / 2, truncate=3),
                math.sqrt(2 * self._after_blur(math.hypot(width, 0.6))),
            )
            deviation = expected * float(np.clip(_deviation(local[known]) / expected, *TUNING.deviations))
            excess = dilate(np.abs(local), max(round(width / 2), 1)) / deviation
            trust *= np.clip((high - excess) / (high - low), 0, 1)
        return enlarged_by(trust, (2, 2), difference.shape).clip(0, 1)
