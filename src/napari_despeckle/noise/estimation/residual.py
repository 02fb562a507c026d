"""The measurement of the noise in a picture that has no clean version, from a pilot estimate's residual.

The *pilot* is a first denoised version of the picture. Its residual alone is weaker than the noise, since a
denoiser leaves some noise where it is unsure. But if the pilot is the best estimate in the mean square, the
residual times the source has the noise's variance as its mean, at every frequency. So that product, which is
called the *power* here, is measured. Each place is weighted by a *trust*, which is highest where the pilot
is flat.

The pixels of a few tiles give the model (see `law`), and blocks of those tiles give the grain (see `grain`).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Array, Mask, quantile
from ...solvers.coarse import extend
from ...solvers.engine.runner import ALONE, Runner
from ...solvers.local.gaussian import surrounding_mean
from ...solvers.local.separable import gaussian_blur
from ..model import Noise, convert_units, deviation_at, replace_texture, scale_noise
from ..resampling import NO_ZOOM, Resampler, Zoom, resize_grain, zoom_for_grain
from .grain import fit_spectrum, fit_zones, transform_blocks
from .law import NEGLIGIBLE_VARIANCE, Bins, apply_skew, fit_law
from .lines import measure_along_lines, rank_models
from .tiles import Tile, sample_tiles

#: The result of a measurement that finds no noise.
NO_SPECKLE = Noise("additive", 0.0)
#: A frame with a shorter side than this, in pixels, is measured along its lines and without a pilot.
_NARROWEST_FRAME = 16
#: At most this many tiles are denoised and measured.
_MOST_TILES = 16
#: With fewer tiles than this, every pixel is binned and the blocks overlap by half. More tiles are thinned.
_PLENTY_OF_TILES = 6
#: The sides of the blocks to try, in pixels, each with the number of such blocks that must fit in the tiles.
_BLOCK_CHOICES = ((32, 12), (16, 12), (8, 2))
#: A block is used if more than this share of it is inside the mask.
_LEAST_BLOCK_COVER = 0.85
#: A residual below this share of the picture's own variation is no noise worth removing.
_LEAST_NOISE = 0.03
#: The power is measured in the detail that a Gaussian with a deviation of this many grains removes. At the
#: scale of the grain, anatomy is weakest compared with the noise.
_DETAIL_BLUR = 0.7
#: The Gaussian that separates the detail is cut off at this many deviations.
_DETAIL_BLUR_REACH = 2.5
#: The deviation, in pixels, of the Gaussian over which the pilot's flatness is judged.
_FLATNESS_BLUR = 4

#: A function that makes the pilot estimate of a tile, from the tile's values and its mask.
Denoiser = Callable[[Array, Mask], Array]


class _DenoisedTile(NamedTuple):
    """A tile, split into its pilot estimate and its residual. Every array has the tile's shape."""

    #: The denoised values, extended beyond the mask.
    pilot: Array
    #: The source minus the pilot, and zero outside the mask.
    residual: Array
    #: The fine detail of the residual times that of the source.
    power: Array
    #: The weight of each pixel in the measurement.
    trust: Array


class _Blocks(NamedTuple):
    """Square blocks of the tiles that lie mostly inside the mask. The first axis counts the blocks."""

    #: The pilot estimate in each block.
    pilot: Array
    #: The residual in each block.
    residual: Array
    #: The share of each block that is inside the mask.
    cover: Array
    #: The row and the column of each block's centre in the frame.
    centres: Array


def measure_from_residual(
    frames: Sequence[Array],
    masks: Sequence[Mask],
    denoise: Denoiser,
    grain: Sequence[float],
    models: str | Sequence[str],
    runner: Runner,
) -> Noise:
    """Measure the noise that 2-D frames share within their masks, from what `denoise` removes.

    `grain` is a first guess of the grain in pixels. `models` is the name of the model to fit, or several
    names to choose from, with the likeliest first.
    """
    if min(frames[0].shape) < _NARROWEST_FRAME:
        stated_model = models if isinstance(models, str) else None
        return measure_along_lines(frames, masks, stated_model) or NO_SPECKLE
    zoom = zoom_for_grain(grain)
    if zoom != NO_ZOOM:
        frames, masks = _shrink_frames(frames, masks, zoom, runner)
    tiles = sample_tiles(frames, masks, _MOST_TILES)
    if not tiles:
        return NO_SPECKLE
    unit = _choose_unit(tiles)
    detail_blur = _DETAIL_BLUR * np.divide(grain, zoom)
    denoised_tiles = runner.map(lambda tile: _denoise_tile(tile, unit, denoise, detail_blur), tiles)
    noise = _fit_noise(tiles, denoised_tiles, models, frames[0].shape)
    if not noise.sigma:
        return noise
    return resize_grain(convert_units(noise, unit), *zoom)


def measure_in_region(frames: Sequence[Array], masks: Sequence[Mask], model: str | None) -> Noise:
    """Measure the noise in masks that hold nothing but noise, so that their mean can serve as the pilot."""

    def fill_with_mean(values: Array, inside: Mask) -> Array:
        """Return a tile that has the mean of the masked values everywhere."""
        return np.full_like(values, values.mean(where=inside))

    # An even region has one brightness, so only the shape of the distribution can choose the model. That
    # model is passed as a list of one, which lets the skewness refine it.
    pixels = np.concatenate([frame[mask] for frame, mask in zip(frames, masks, strict=True)])
    models = model or rank_models(pixels[None])[:1]
    noise = measure_from_residual(
        frames, masks, fill_with_mean, grain=(1.0, 1.0), models=models, runner=ALONE
    )
    if not noise.sigma and min(frames[0].shape) > 1:
        raise ValueError(
            "region is too small or too flat to measure speckle in; make it at least 16 pixels across"
        )
    return replace_texture(noise, zones=(), levels=())


def _shrink_frames(
    frames: Sequence[Array], masks: Sequence[Mask], zoom: Zoom, runner: Runner
) -> tuple[list[Array], list[Mask]]:
    """Return the frames and their masks at the working resolution."""

    def shrink(frame_and_mask: tuple[Array, Mask]) -> tuple[Array, Mask]:
        """Shrink one frame and its mask."""
        frame, mask = frame_and_mask
        return Resampler(frame.shape, zoom).shrink(frame, mask)

    pairs = runner.map(shrink, zip(frames, masks, strict=True))
    return [frame for frame, _ in pairs], [mask for _, mask in pairs]


def _choose_unit(tiles: list[Tile]) -> float:
    """Return the power of two that scales the tiles' values to near one, so that no square can overflow."""
    largest = max(np.abs(tile.values[tile.inside]).max() for tile in tiles)
    _, exponent = math.frexp(largest)
    return 2.0**exponent / 2


def _denoise_tile(tile: Tile, unit: float, denoise: Denoiser, detail_blur: Array) -> _DenoisedTile:
    """Denoise a tile in multiples of `unit`, and find the noise's power and the trust at each pixel."""

    def masked(values: Array) -> Array:
        """Return a copy of the values with zero outside the tile's mask."""
        return np.where(tile.inside, values, 0)

    def fine_detail(values: Array) -> Array:
        """Return the values minus their blurred version, within the mask."""
        return masked(values - gaussian_blur(values, detail_blur, truncate=_DETAIL_BLUR_REACH))

    source = masked(tile.values) / np.float32(unit)
    pilot = denoise(source, tile.inside)
    residual = masked(source - pilot)
    pilot = extend(pilot, tile.inside)
    kept = fine_detail(pilot)
    removed = fine_detail(residual)
    kept_power = surrounding_mean(kept * kept, tile.inside, _FLATNESS_BLUR)
    removed_power = surrounding_mean(removed * removed, tile.inside, _FLATNESS_BLUR)
    trust = masked(_flatness(kept_power, removed_power))
    return _DenoisedTile(pilot, residual, power=removed * (removed + kept), trust=trust)


def _flatness(kept_power: Array, removed_power: Array) -> Array:
    """Rate the pilot's flatness: one where it kept no detail, and near zero where it kept nearly all."""
    # The tiny terms avoid a division by zero, and keep every weight above zero.
    return np.square((removed_power + 1e-18) / (removed_power + kept_power + 1e-18)) + 1e-9


def _fit_noise(
    tiles: list[Tile],
    denoised_tiles: list[_DenoisedTile],
    models: str | Sequence[str],
    frame_shape: tuple[int, ...],
) -> Noise:
    """Fit the model, then the level and the grain, and then the zones, to the residuals of the tiles."""
    bins = _bin_pixels(tiles, denoised_tiles)
    blocks = _gather_blocks(tiles, denoised_tiles)
    if bins is None or blocks is None:
        return NO_SPECKLE
    law = fit_law(bins, models)
    spectra, trust = _measure_spectra(blocks, law, NEGLIGIBLE_VARIANCE * bins.mean(bins.variance))
    mean_spectrum = np.einsum("b,byx->yx", trust, spectra) / trust.sum()
    if mean_spectrum.mean() <= 0:
        return NO_SPECKLE
    relative_noise = fit_spectrum(mean_spectrum.astype(float))
    texture = replace(relative_noise.texture, levels=law.texture.levels)
    if relative_noise.grain:
        zones = fit_zones(spectra, trust, blocks.centres / frame_shape, relative_noise)
        texture = replace(texture, zones=zones.tolist())
    # The law came from the fine detail alone. The spectrum's level scales it to all frequencies.
    noise = scale_noise(replace(law, grain=relative_noise.grain, texture=texture), relative_noise.sigma)
    if models == "multiplicative":
        # The caller asked for this very model, so the skewness must not replace it by another linear one.
        return noise
    return apply_skew(noise, bins.mean(bins.skew))


def _bin_pixels(tiles: list[Tile], denoised_tiles: list[_DenoisedTile]) -> Bins | None:
    """Sort the tiles' pixels into bins of brightness, or return None if next to nothing was removed."""
    stride = 1 + len(tiles) // _PLENTY_OF_TILES

    def gather(planes: list[Array]) -> Array:
        """Join a sample of the masked pixels of one plane for each tile into a 1-D array."""
        pairs = zip(planes, tiles, strict=True)
        return np.concatenate([plane[tile.inside][::stride] for plane, tile in pairs])

    pilot = gather([denoised.pilot for denoised in denoised_tiles])
    residual = gather([denoised.residual for denoised in denoised_tiles])
    power = gather([denoised.power for denoised in denoised_tiles])
    trust = gather([denoised.trust for denoised in denoised_tiles])
    picture_variation = np.abs(pilot - quantile(pilot, 0.5)).mean()
    if np.average(np.abs(residual), weights=trust) <= _LEAST_NOISE * picture_variation:
        return None
    return Bins.from_pixels(pilot, residual, power, trust)


def _gather_blocks(tiles: list[Tile], denoised_tiles: list[_DenoisedTile]) -> _Blocks | None:
    """Cut the tiles into the largest blocks of which enough fit, or return None if no size fits."""
    for side, fewest_blocks in _BLOCK_CHOICES:
        stride = side if len(tiles) >= _PLENTY_OF_TILES else side // 2
        groups = []
        for tile, denoised in zip(tiles, denoised_tiles, strict=True):
            if min(tile.inside.shape) >= side:
                groups.append(_cut_blocks(tile, denoised, side, stride))
        if sum(len(group.cover) for group in groups) >= fewest_blocks:
            return _Blocks(
                pilot=np.concatenate([group.pilot for group in groups]),
                residual=np.concatenate([group.residual for group in groups]),
                cover=np.concatenate([group.cover for group in groups]),
                centres=np.concatenate([group.centres for group in groups]),
            )
    return None


def _cut_blocks(tile: Tile, denoised: _DenoisedTile, side: int, stride: int) -> _Blocks:
    """Cut one tile into blocks that start `stride` pixels apart, and keep the blocks mostly inside."""
    planes = np.array([denoised.pilot, denoised.residual, tile.inside], np.float32)
    pilot, residual, inside = sliding_window_view(planes, (side, side), (1, 2))[:, ::stride, ::stride]
    cover = np.einsum("abyx->ab", inside) / side**2
    is_kept = cover > _LEAST_BLOCK_COVER
    centres = np.argwhere(is_kept) * stride + tile.corner + side / 2
    return _Blocks(pilot[is_kept], residual[is_kept], cover[is_kept], centres)


def _measure_spectra(blocks: _Blocks, law: Noise, least_variance: float) -> tuple[Array, Array]:
    """Return the noise's spectrum in each block, relative to the law's variance, and the trust in each."""
    variances = np.square(deviation_at(law, blocks.pilot), dtype=np.float32) + np.float32(least_variance)
    block_variances = variances.mean(axis=(1, 2), keepdims=True)
    removed = transform_blocks(blocks.residual / np.sqrt(variances))
    kept = transform_blocks(blocks.pilot / np.sqrt(block_variances))
    # The lowest frequencies of the pilot are slopes, which disturb nothing.
    kept[:, :2, :2] = 0
    flatness = _flatness(np.square(kept).mean(axis=(1, 2)), np.square(removed).mean(axis=(1, 2)))
    # Blocks with less noise than the median, such as those of a dark background, weigh less.
    noisiness = np.minimum(block_variances.ravel() / np.median(block_variances), 1)
    spectra = removed * (removed + kept) / blocks.cover[:, None, None]
    return spectra, flatness * noisiness
