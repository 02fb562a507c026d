"""The simulator draws all its random numbers and random pictures from one generator, `Chance`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from scipy import fft

from napari_despeckle._arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])

#: Filtered noise has its mean, which is its zero frequency, scaled by this. Otherwise the mean would take
#: nearly all the variance of very smooth noise, and leave the picture almost constant.
_ZERO_FREQUENCY_FACTOR = 0.01


class Chance(np.random.Generator):
    """A numpy random generator with the further distributions that the simulator needs."""

    def __init__(self, *seed: int) -> None:
        """Start the stream of random numbers that belongs to this sequence of integers."""
        super().__init__(np.random.PCG64(seed))

    def happens(self, probability: float) -> bool:
        """Return True with the given probability."""
        return self.random() < probability

    def value_or_zero(self, value: float, probability: float) -> float:
        """Return `value` with the given probability, and otherwise zero."""
        return value if self.happens(probability) else 0.0

    def log_uniform(self, low: float, high: float) -> float:
        """Draw a number between `low` and `high` that is as likely in one octave as in another."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def log_uniform_int(self, low: float, high: float) -> int:
        """Draw a log-uniform number between `low` and `high`, and round it to a whole number."""
        return round(self.log_uniform(low, high))

    def sign(self) -> int:
        """Return 1 or −1, with equal probability."""
        return 1 if self.happens(0.5) else -1

    def one_of(self, shares: Mapping[Function, float]) -> Function:
        """Choose one of the functions, each in proportion to its share. The shares may have any sum."""
        amounts = np.array(list(shares.values()))
        index = self.choice(len(amounts), p=amounts / amounts.sum())
        return list(shares)[index]

    def white_noise(self, size: int) -> Array:
        """Draw a square float32 picture of independent Gaussian values with variance one."""
        return self.standard_normal((size, size), np.float32)

    def smooth_noise(
        self, size: int, width: float, elongation: float = 1.0, angle: float | None = None
    ) -> Array:
        """Draw a square picture of blurred Gaussian noise with variance one.

        The blur is a Gaussian whose deviation is `width` pixels. It is `elongation` times longer in the
        direction that makes `angle` with the rows. The angle is in radians, and random if it is None.
        """
        along, across = self._turned_frequencies(size, angle)
        squared_frequency = (elongation * along) ** 2 + across**2
        # The spectrum of a Gaussian with the deviation σ is exp(−2π²σ²f²).
        return self._filtered_noise(size, np.exp(-2 * (np.pi * width) ** 2 * squared_frequency))

    def clouds(
        self, size: int, exponent: float, elongation: float = 1.0, angle: float | None = None
    ) -> Array:
        """Draw a square picture of noise with variance one that, like clouds, has detail at every scale.

        The amplitude falls as the frequency to the power `exponent`, so a larger exponent gives a smoother
        picture. `elongation` and `angle` act as they do in `smooth_noise`.
        """
        along, across = self._turned_frequencies(size, angle)
        frequency = np.hypot(elongation * along, across)
        # Adding the picture's lowest frequency keeps the amplitude finite at frequency zero.
        return self._filtered_noise(size, (frequency + 1 / size) ** -exponent)

    def _turned_frequencies(self, size: int, angle: float | None) -> tuple[Array, Array]:
        """Return the frequencies of a real FFT along and across `angle`, or a random angle if it is None."""
        vertical = fft.fftfreq(size).astype(np.float32)[:, None]
        horizontal = fft.rfftfreq(size).astype(np.float32)
        if angle is None:
            angle = self.uniform(0, np.pi)
        along = horizontal * math.cos(angle) + vertical * math.sin(angle)
        across = vertical * math.cos(angle) - horizontal * math.sin(angle)
        return along, across

    def _filtered_noise(self, size: int, amplitudes: Array) -> Array:
        """Draw noise with variance one whose spectrum follows `amplitudes`. Overwrites `amplitudes`."""
        amplitudes[0, 0] *= _ZERO_FREQUENCY_FACTOR
        gain = amplitudes / np.sqrt(np.mean(np.square(amplitudes)))
        return fft.irfft2(fft.rfft2(self.white_noise(size)) * gain, (size, size))
