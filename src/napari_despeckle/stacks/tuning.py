"""The constants of following and averaging neighbouring frames, which were found by a search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Values that were found on simulated loops and volumes with motion, transients and cuts.

    Lengths are in pixels. A guide is the picture in which motion is sought: see `motion.make_guide`.
    """

    #: A guide has its mean over a Gaussian of this width taken off, so that brightness does not count.
    guide_background_width: float = 16
    #: A guide is blurred by this share of the grain.
    guide_blur: float = 0.6
    #: Halving a picture blurs it by about this much.
    halving_blur: float = 0.6
    #: How far a block may move from one frame to the next, beyond the motion of the whole frame.
    fastest_motion: int = 16
    #: The whole frame has moved if a shift fits better than none by this many standard deviations.
    clear_shift: float = 8
    #: What a block pays for moving, in units of the guide's noise variance.
    motion_penalty: float = 0.4
    #: What holds back a step within a pixel, in units of the guide's noise variance.
    damping: float = 0.2

    #: The widths over which two frames are compared, in grains.
    comparison_scales: tuple[float, ...] = (0.8, 2, 4.5)
    #: The widths over which a frame is compared with the mean of two frames on one side of it, in grains.
    onset_scales: tuple[float, ...] = (1.8, 3)
    #: The trust in a neighbour falls from one to zero between these differences, in standard deviations.
    usual_bounds: tuple[float, float] = (2.6, 3.8)
    #: Where something is changing, these stricter bounds take the place of `usual_bounds`.
    strict_bounds: tuple[float, float] = (0.6, 1.6)
    #: Something is changing if any neighbour differs by a number of deviations in this range, or by more.
    change_bounds: tuple[float, float] = (4.0, 5.5)
    #: Something is also changing if the two neighbours on one side together differ by this many deviations.
    onset_bounds: tuple[float, float] = (2.8, 3.7)
    #: The widths over which slices are compared, in grains.
    depth_scales: tuple[float, ...] = (1.2, 2.5)
    #: The differences between slices are pooled over this many of those widths.
    depth_pooling: float = 3
    #: What a neighbouring slice gets wrong counts this much against it.
    depth_error_weight: float = 0.4
    #: The measured deviation of a difference is kept within these multiples of that of independent noise.
    deviation_bounds: tuple[float, float] = (0.3, 1.1)


TUNING = Tuning()
