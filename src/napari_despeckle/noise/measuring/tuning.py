"""The estimate's searched constants. Those that follow from statistics stand where they are used."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Found on simulated speckle of many kinds, and on clean pictures."""

    #: Dark speckle may well be a quarter black. A larger share of a block at its extremes is clipping.
    most_clipped: float = 0.3
    #: The shares of blocks that give the level against brightness, and the spectrum.
    calm_share: float = 0.6
    quiet_share: float = 0.35

    #: Anatomy only ever adds to the roughness, so this low quantile of it follows the noise.
    noise_quantile: float = 0.25
    #: The pull of a slope towards its guess, and how far above the line a point loses half its weight.
    slope_prior: float = 0.05
    slope_tolerance: float = 0.05
    #: Skews beyond these show linear speckle, and raw log-compressed speckle.
    linear_skew: float = 0.15
    log_skew: float = -0.35
    #: The powers of the brightness that part additive from Loupas noise, and that from linear speckle
    #: with and without the skew of speckle.
    additive_below: float = 0.25
    loupas_below_if_skewed: float = 0.7
    loupas_below: float = 0.8
    #: The skew that small blocks show, over their variation.
    amplitude_skew: float = 1.1
    gamma_skew: float = 1.8
    #: Departures from the model smaller than this are more likely texture or chance than real.
    dead_band: float = 0.12
    #: Bright structures pass for noise more easily than dark ones pass for none.
    level_factors: tuple[float, float] = (0.1, 1.15)

    #: Low frequencies may hold this many times the power of high ones in white noise on fine texture.
    whiteness: float = 1.9
    #: White noise is no stronger than this many times the lowest quartile of the blocks' power.
    over_quartile: float = 1.55
    #: The correlations between neighbours that count as a slight grain.
    slight_correlations: tuple[float, float] = (0.06, 0.3)
    #: Anatomy's power falls with this power of the frequency.
    anatomy_fall: float = 3.0
    #: Parts of the spectrum below this share of the variance are too faint to matter.
    faint: float = 0.02

    #: How far a zone looks for blocks: in pixels, and at least this share of the frame.
    zone_reach: float = 40
    least_zone_reach: float = 0.1
    #: How many blocks' worth of trust the whole picture's spectrum gets in each zone.
    prior_blocks: float = 1.0
    #: A block with this excess of low frequencies counts half in its zone.
    busy_block: float = 1.5
    #: The difference in cost that makes one grain e times as likely as another.
    zone_temperature: float = 0.004

    #: Unevenness compares these quantiles of roughness, without this share of darkest blocks.
    smooth_and_rough: tuple[float, float] = (0.1, 0.75)
    darkest_share: float = 0.15
    #: Pure speckle is never more uneven than the first. Beyond the second, it is the picture's own texture.
    even: float = 1.95
    too_uneven: float = 4.2
    #: Linear noise above this level is raw speckle.
    raw_sigma: float = 0.4
    #: For other noise, confidence falls with this power of the grain's area beyond this many pixels.
    doubt_power: float = 0.17
    doubtful_area: float = 10
    #: Raw speckle of this confidence, and of so many grains, needs no second opinion.
    sure: float = 0.8
    ample_grains: float = 1000
    #: With fewer grains than this, the measurement is unsure.
    fewest_grains: float = 200

    #: Pixels are merged for as long as the grain stays this wide on average, and within these on each axis.
    working_grain: float = 3.1
    working_grains: tuple[float, float] = (1.8, 10)
    #: Less will do for raw speckle, since no scanner has drawn sharper lines in it.
    raw_working_grain: float = 2.5
    #: A step of two pixels changes the value this much more than one, under a grain of twice that.
    oversampled: float = 1.75
    #: Blocks of 32 pixels measure a wider grain than this too small.
    widest_grain: float = 11

    #: The network's residual over the noise, on pictures with a usual amount of detail.
    usual_share: float = 0.95
    #: The factor within which the network bears out the first measurement.
    agreement: float = 1.35
    #: If it finds less than this share of a coarse grain, that grain is the specimen.
    least_coarse_share: float = 0.45
    #: Half of that share will do if the residual's neighbours correlate more than this at every resolution.
    smoothed_correlation: float = 0.75
    #: A residual below this share of the picture's own variation is no noise worth removing.
    least_noise: float = 0.03
    #: Below this share it may be detail. It is, if its blocks are this many times as strong as the calm ones.
    faint_noise: float = 0.9
    detail_unevenness: float = 1.3
    calm_quantile: float = 0.2
    #: What the network takes from a clean picture covers fewer pixels than this.
    detail_area: float = 4
    #: A detector's lag makes no wider grain than this.
    detector_grain: float = 3.2
    #: A block with less than this share of the usual variance says nothing of that.
    negligible: float = 0.03
    #: A model replaces the first one if its misfit, in logarithms of the deviation, is smaller by this.
    clearly_better: float = 0.04
    #: A detector's variance grows at least this much over a picture, and its skew is no lower than this.
    least_growth: float = 1.5
    least_counts_skew: float = -0.1
    #: Linear noise below this level is as likely a detector's.
    weak_sigma: float = 0.2
    #: Values are counts of a few photons if one of them has this share of the pixels.
    commonest_count: float = 0.06
    #: A picture is clipped if this share of it has its highest value.
    most_saturated: float = 0.002

    #: Frames' levels differ by this share by chance, and really change if they span this factor.
    chance_change: float = 0.08
    real_change: float = 1.25
    #: Once they do, a frame follows its own level beyond this share.
    chance_roughness: float = 0.03

    #: A smaller correlation between slices comes from their anatomy.
    least_depth_correlation: float = 0.12
    #: Slices are unlike if their coarse difference has this many times the variance that noise gives it.
    unlike_slices: float = 6


TUNING = Tuning()
