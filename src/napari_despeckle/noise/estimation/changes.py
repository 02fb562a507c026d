"""The measurement of noise whose level changes from frame to frame, with bleaching, depth or a gain knob.

A full measurement of every frame would be too slow. So the noise is measured on frames at the usual level,
and each frame's level follows from its *roughness*: the mean size of its second differences.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._arrays import Array, Mask, quantile
from ..model import Noise, grain_along, replace_texture, scale_noise
from ..spectrum import grain_area
from ..stabiliser import Brightness, get_stabiliser

#: The level really changes if the roughest frame is this many times as rough as the smoothest.
_REAL_CHANGE = 1.25
#: Frames whose roughness is within this share of the median differ from it only by chance.
_CHANCE_CHANGE = 0.08
#: Where the level changes, a frame keeps the usual level if its roughness is within this share of the usual
#: roughness. From twice this share on, the frame has its own level in full.
_CHANCE_ROUGHNESS = 0.03
#: With fewer grains than this, the measurement is unsure.
_FEWEST_GRAINS = 200
#: With too few grains, the confidence is their share of `_FEWEST_GRAINS`, raised to this power.
_CONFIDENCE_POWER = 0.25
#: The roughness is taken from rows that hold about this many pixels in all.
_ROUGHNESS_SAMPLES = 60_000
#: The roughness cannot be told from fewer independent second differences than this.
_FEWEST_DIFFERENCES = 500
#: Second differences are capped at this quantile, so that edges do not count as roughness.
_ROUGHNESS_CAP = 0.9

#: A function that measures the noise which 2-D frames share within their masks.
MeasureNoise = Callable[[Sequence[Array], Sequence[Mask]], Noise]


def measure_at_usual_level(
    frames: Sequence[Array], masks: Sequence[Mask], brightness: Brightness, measure: MeasureNoise
) -> Noise:
    """Measure the noise of 2-D frames. If its level changes, use only the frames near the median level.

    The result has a lower confidence, and a caveat, if the measured frames hold few grains.
    """
    noise = measure(frames, masks)
    usual_indices = _find_usual_frames(frames, masks, noise, brightness)
    if usual_indices is not None:
        frames = [frames[index] for index in usual_indices]
        masks = [masks[index] for index in usual_indices]
        noise = measure(frames, masks)
        if noise.sigma:
            usual_roughness = _measure_roughnesses(frames, masks, noise, brightness).mean()
            noise = replace_texture(noise, roughness=float(usual_roughness))
    grain_count = sum(np.count_nonzero(mask) for mask in masks) / grain_area(noise)
    if noise.sigma and grain_count < _FEWEST_GRAINS:
        confidence = (grain_count / _FEWEST_GRAINS) ** _CONFIDENCE_POWER
        return replace_texture(noise, confidence=confidence, caveat="few")
    return noise


def scale_noise_to_frame(values: Array, inside: Mask, noise: Noise, brightness: Brightness) -> Noise:
    """Scale a noise to the level that one frame shows, if the level was found to change between frames.

    A difference that could be chance is ignored.
    """
    usual_roughness = noise.texture.roughness
    if not usual_roughness:
        return noise
    frame_roughness = _measure_roughness(values, inside, noise, brightness)
    if not frame_roughness:
        return noise
    log_change = math.log(frame_roughness / usual_roughness)
    believed_share = min(max(abs(log_change) / _CHANCE_ROUGHNESS - 1, 0), 1)
    return scale_noise(noise, math.exp(log_change * believed_share))


def capped_mean(sizes: Array, share: float) -> float:
    """Return the mean of `sizes` after capping them at the quantile `share`, or zero if there are none.

    Edges and hot pixels then count no more than the noise's own tail. A median would stick at whole counts.
    """
    if not sizes.size:
        return 0.0
    return float(np.minimum(sizes, quantile(sizes, share)).mean(dtype=float))


def _find_usual_frames(
    frames: Sequence[Array], masks: Sequence[Mask], noise: Noise, brightness: Brightness
) -> list[int] | None:
    """Return the indices of the frames near the median roughness, or None if the level does not change."""
    if len(frames) <= 1:
        return None
    if not noise.sigma:
        # Only ratios of roughness matter here, so any level above zero will do.
        value_range = brightness.high - brightness.low
        noise = Noise("additive", value_range or 1)
    roughnesses = _measure_roughnesses(frames, masks, noise, brightness)
    ascending = np.sort(roughnesses[roughnesses > 0])
    level_changes = len(ascending) > 0 and ascending[-1] > _REAL_CHANGE * ascending[0]
    if not level_changes:
        return None
    median = ascending[len(ascending) // 2]
    return np.flatnonzero(np.abs(roughnesses / median - 1) < _CHANCE_CHANGE).tolist()


def _measure_roughnesses(
    frames: Sequence[Array], masks: Sequence[Mask], noise: Noise, brightness: Brightness
) -> Array:
    """Return the roughness of each frame."""
    pairs = zip(frames, masks, strict=True)
    return np.array([_measure_roughness(frame, mask, noise, brightness) for frame, mask in pairs])


def _measure_roughness(values: Array, inside: Mask, noise: Noise, brightness: Brightness) -> float:
    """Return the mean size of a frame's stabilised second differences along its rows.

    This is quick, and in proportion to the frame's level over that of `noise`. It is zero if the mask holds
    too few pixels.
    """
    grain_width = grain_along(noise, 2)[1]
    lag = max(round(grain_width / 2), 1)
    row_stride = 1 + values.size // _ROUGHNESS_SAMPLES
    values = values[::row_stride]
    inside = inside[::row_stride]
    left = np.s_[:, : -2 * lag]
    centre = np.s_[:, lag:-lag]
    right = np.s_[:, 2 * lag :]
    all_three_inside = inside[left] & inside[centre] & inside[right]
    if np.count_nonzero(all_three_inside) < _FEWEST_DIFFERENCES * lag:
        return 0.0
    filled = np.where(inside, values, np.float32(brightness.typical))
    stabilised = get_stabiliser(noise, brightness).forward(filled)
    second_differences = stabilised[left] - 2 * stabilised[centre] + stabilised[right]
    return capped_mean(np.abs(second_differences[all_three_inside]), _ROUGHNESS_CAP)
