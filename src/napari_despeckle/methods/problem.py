"""What a method is given, a `Problem`, and what it returns, an `Outcome`."""

from dataclasses import dataclass, field
from functools import cached_property

from .._arrays import Array, Mask
from ..instruments.recognition import Recognition
from ..noise.model import Noise
from ..noise.spectrum import grain_area
from ..noise.stabiliser import Brightness
from ..noise.zones import Window, zone_levels
from ..solvers.engine.grid import Grid
from ..solvers.engine.runner import Runner
from ..solvers.engine.sweep import Convergence
from .steering import Steering

#: A weight grows with this power of the grain's area, because coarse noise looks more like structure.
_WEIGHT_POWER_OF_AREA = 0.29
#: A weight falls with this power of the number of axes, because each axis adds neighbours that smooth.
_WEIGHT_POWER_OF_AXES = 1.2
#: The share of the noise's deviation that is removed nears this as the strength grows without limit.
_LARGEST_DISCREPANCY = 1.25
#: The strength at which half of the largest share is removed. With it, strength 1 removes a share of 1.
_HALF_DISCREPANCY_STRENGTH = 0.25
#: The share that is removed falls with this power of the confidence that the noise is not structure.
_DISCREPANCY_POWER_OF_CONFIDENCE = 0.75
#: The share that is removed falls a little with the grain's area, because some coarse noise always stays.
_DISCREPANCY_POWER_OF_AREA = -0.01


@dataclass(frozen=True)
class Problem:
    """What a method is given: one grey picture or volume, or a tile of one, with its noise and strength.

    The pipeline makes a problem, and a method only reads it. The attributes below keep working in later
    releases. All other members are private to the package.

    Attributes
    ----------
    values
        The picture, as finite float32 values in the source's units. It has three axes for a volume, and
        otherwise two. Outside the mask it holds the typical brightness. Do not overwrite it.
    inside
        The mask: a boolean array in the shape of `values`, which is true where the pixels are scan.
    noise
        The `Noise` of `values`, as it was stated or measured.
    strength
        How much to smooth: 1 suits the noise, and more is smoother.
    spacing
        The distance between pixels along each axis, in multiples of the smallest.
    level
        The local factor on the noise's level, as an array that broadcasts against `values`.
    area
        The number of pixels in one grain of the noise. It is 1 for white noise.
    smoothing
        The factor on a weight that was tuned for white noise in two dimensions at strength 1. It allows
        for the strength, the grain and the number of axes.
    """

    values: Array
    inside: Mask
    noise: Noise
    #: The range of values in the whole picture or recording, which is the same for all its tiles.
    brightness: Brightness
    strength: float
    spacing: tuple[float, ...]
    #: Where `values` lie in their frame.
    window: Window
    #: The workers, through which a method also reports its progress and is cancelled.
    runner: Runner
    #: The factor by which averaging with other frames or slices changed the noise's level at each pixel.
    noise_reduction: Array | None = None
    #: The instrument that made the picture.
    recognition: Recognition = field(default_factory=Recognition)
    #: The level of noise that a learned method finds by itself, over the level that the user stated.
    #: It is 1 if the noise was not stated.
    noise_ratio: float = 1.0
    #: Records the sums over the whole picture that steer a method, or replays those of a pilot run.
    steering: Steering = field(default_factory=Steering)

    @cached_property
    def grid(self) -> Grid:
        """Return the padded grid on which the solvers hold pictures of this mask and spacing."""
        return Grid(self.inside, self.spacing)

    @cached_property
    def level(self) -> Array:
        """Return the local factor on the noise's level, as an array that broadcasts against `values`."""
        levels = zone_levels(self.noise, self.window)
        return levels if self.noise_reduction is None else levels * self.noise_reduction

    @cached_property
    def area(self) -> float:
        """Return the number of pixels in one grain of the noise."""
        return grain_area(self.noise, self.values.ndim)

    @property
    def smoothing(self) -> float:
        """Return the factor on a weight that was tuned for white noise in two dimensions at strength 1."""
        # An axis counts for less the further apart its pixels lie, and not at all if it has only one.
        axes = sum(1 / step for step, size in zip(self.spacing, self.values.shape, strict=True) if size > 1)
        grain_factor = self.area**_WEIGHT_POWER_OF_AREA
        axes_factor = (2 / max(axes, 1)) ** _WEIGHT_POWER_OF_AXES
        return self.strength * grain_factor * axes_factor

    @property
    def discrepancy(self) -> float:
        """Return the share of the noise's deviation to remove, for methods that stop on their residual.

        The share levels off as the strength grows, because the only result whose residual is much larger
        than the noise is a flat picture. A low confidence in the noise lowers the share almost in full.
        """
        confidence = self.noise.texture.confidence
        # The pipeline has multiplied the user's strength by the confidence.
        users_strength = self.strength / confidence
        share = _LARGEST_DISCREPANCY * users_strength / (users_strength + _HALF_DISCREPANCY_STRENGTH)
        return share * confidence**_DISCREPANCY_POWER_OF_CONFIDENCE * self.area**_DISCREPANCY_POWER_OF_AREA


@dataclass(frozen=True)
class Outcome:
    """What a method returns for a problem."""

    #: The result, in the shape and the units of the problem's values.
    values: Array
    #: How an iterative method converged.
    history: Convergence | None = None
    #: What the user should know, such as how the data were converted.
    notes: tuple[str, ...] = ()
    #: The intermediate results from coarse to fine, stacked along a new first axis.
    path: Array | None = None
