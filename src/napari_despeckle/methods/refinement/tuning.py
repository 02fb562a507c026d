"""The constants of Wiener and Non-local, which were found by a search on simulated speckle of many kinds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """A constant that depends linearly on some other value."""

    intercept: float
    slope: float

    def __call__(self, x: float) -> float:
        """Return the line's height at `x`."""
        return self.intercept + self.slope * x


@dataclass(frozen=True)
class Tuning:
    """The constants of Wiener and Non-local, stage by stage. σ is the speckle's coefficient of variation."""

    #: Grains of a larger area, in pixels, get half as many blocks and neighbours. That costs under 0.1 dB.
    coarse_area: float = 4

    # The pilot, which is a first estimate by total variation.

    #: The pilot's weight, in multiples of σ.
    pilot_weight: float = 0.75
    #: The share by which the pilot's weight grows with each unit of σ.
    pilot_growth: float = 0.15
    #: The pilot's steps before its weight is boosted in flat areas.
    steps_before_boost: int = 12
    #: The pilot's steps after that boost.
    steps_after_boost: int = 16
    #: The boost, a factor on the pilot's weight, where the picture is far from flat.
    least_boost: float = 0.88
    #: What is added to the boost where the picture is quite flat.
    flat_boost: float = 1.45
    #: The pilot's local deviation, in multiples of σ, at which half of `flat_boost` is added.
    half_flat_deviation: float = 0.16
    #: The later stages multiply the noise's level by this power of the boost.
    carried_boost_power: float = 0.4

    # The sliding Wiener filter.

    #: The pilot replaces the filter's result where the surroundings are about this many times brighter.
    glare_ratio: float = 3

    # The non-local means that sharpen the filter's result.

    #: The share of the non-local means in the sharpened result.
    means_share: float = 0.62
    #: The share of the source in the values that are averaged. The rest is the filter's result.
    source_share: float = 0.1
    #: The share of the pilot in the guide whose patches are compared. The rest is the filter's result.
    pilot_share: float = 0.3
    #: How unlike two patches may be and still be averaged, in multiples of σ.
    bandwidth: float = 0.57
    #: The bandwidth grows with this power of the grain's area.
    bandwidth_power_of_area: float = 0.2
    #: The distance between the neighbours that are averaged, in grains.
    neighbour_step: float = 1.4
    #: The least distance between those neighbours, in pixels.
    least_neighbour_step: float = 1.25
    #: The distance between the pixels of a patch, in grains.
    patch_step: float = 0.4
    #: A wider grain, in pixels, lengthens those distances no further.
    widest_grain: float = 5.0

    # The bright points that are put back at the end.

    #: How many σ a point target stands above the result, as a function of σ².
    point_height: Line = Line(4.2, 6)
    #: A pixel is examined as a point if it stands this multiple of that height above its cluster's floor.
    over_floor_to_examine: float = 1.3
    #: A pixel is a point if it stands this multiple of that height above its cluster's floor.
    over_floor: float = 2.4
    #: A pixel is also a point if it stands this multiple of that height above a ring around it.
    over_ring: float = 1.15
    #: A point is put back in full once it exceeds the required height by this share.
    point_ramp: float = 0.25
    #: The width of the widest point, in pixels.
    widest_point: float = 4

    # The groups of similar patches, which only Non-local forms.

    #: The step between the patches that may join a group, in grains.
    member_step: float = 0.6
    #: The longest such step, in pixels.
    longest_member_step: int = 4
    #: The penalty on a patch that overlaps its group's first patch, in multiples of σ².
    overlap_penalty: float = 0.08
    #: Hard thresholding sees speckle as linear up to this many σ above the estimate, and then as logarithms.
    linear_range: float = 4
    #: The hard threshold in deviations of the noise, as a function of σ.
    threshold: Line = Line(2.6, 0.7)
    #: The share of the thresholded estimate in the groups' pilot, as a function of the grain's fineness.
    #: The fineness is one over the root of the grain's area.
    thresholded_share: Line = Line(0, 0.65)
    #: The share of the groups of small patches in the result, as a function of the fineness.
    small_patch_share: Line = Line(0, 0.6)
    #: The share of the groups of large patches in the result, as a function of the fineness.
    large_patch_share: Line = Line(0.45, -0.3)


TUNING = Tuning()
