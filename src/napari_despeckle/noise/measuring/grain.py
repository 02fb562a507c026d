"""Tells speckle from anatomy in the spectrum: speckle is alike everywhere and flat at low frequencies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ..._arrays import Array
from ...solvers.engine.runner import Runner
from ..spectrum import block_spectrum
from .blocks import frequencies, mean_among, product
from .tuning import TUNING

#: The median of the square of a Gaussian variable, over its mean.
_MEDIAN_OF_A_SQUARE = 0.455


@dataclass(frozen=True)
class Fit:
    variance: float
    height: float
    width: float
    harmonics: float
    white: float
    #: The power of the anatomy at the lowest frequency.
    anatomy: float


def _falling(size: int) -> Array:
    return np.maximum(frequencies(size), 1) ** -TUNING.anatomy_fall


def _importance(size: int) -> Array:
    """Low frequencies are few, but they carry the noise that is hard to remove."""
    return np.where(frequencies(size) > size / 24, 1 / (frequencies(size) + size / 8), 0)


def _halves(size: int) -> tuple[Array, Array]:
    even = np.indices((size, size)).sum(axis=0) % 2 == 0
    return even, ~even


def structure(power: Array, typical: Array, among: Array) -> Array:
    """For each block, its low frequencies' power over what is typical, among some coefficients."""
    size = power.shape[-1]
    chosen = among & (frequencies(size) > 0) & (frequencies(size) <= max(size / 3, 3))
    return product(power[:, chosen], 1 / np.maximum(typical[chosen], 1e-30)) / chosen.sum()


def quiet_power(power: Array) -> Array:
    """The mean DCT power of the blocks with the least anatomy.

    Picking blocks by the coefficients that are then averaged would favour weak noise. So the blocks
    are picked by the black squares of a chessboard and measured on the white ones, and the reverse.
    """
    some = np.sort(power[:: 1 + len(power) // 150 | 1], axis=0)  # numpy sorts faster than it finds medians
    typical = (some[len(some) // 2] + some[(len(some) - 1) // 2]) / 2 / _MEDIAN_OF_A_SQUARE
    count = max(round(TUNING.quiet_share * len(power)), min(len(power), 8))
    for _ in range(2):
        measured = np.empty_like(typical)
        for half in _halves(power.shape[-1]):
            quiet = np.argsort(structure(power, typical, ~half))[:count]
            measured[half] = power[quiet].mean(axis=0)[half]
        typical = measured
    return typical


def is_white(power: Array) -> bool:
    """Whether the mean power of 8 × 8 blocks is so flat that fine texture would explain the rest."""
    return all(along[:3, 2:].mean() < TUNING.whiteness * along[5:, 2:].mean() for along in (power, power.T))


def slight_grain(power: Array) -> tuple[tuple[float, float] | None, float]:
    """Of nearly white noise: its grain, and its variance over the power at high frequencies.

    Only neighbours are correlated, by ρ, so the spectrum along an axis is 1 + 2ρ·cos ω. It is read
    where the frequency along the other axis is high, and anatomy is absent.
    """
    # Eight pixels hold seven pairs of neighbours.
    cosines = np.cos(np.pi * np.arange(8) / 8) * 7 / 8
    (least, most), correlations = TUNING.slight_correlations, []
    for along in (power, power.T):
        slope, level = np.polyfit(cosines[1:], along[1:, 4:].mean(axis=1), 1)
        correlations.append(min(slope / level / 2, most) if level > 0 else 0.0)
    if max(correlations) < least:
        return None, 1.0
    height, width = (float(np.sqrt(-4 * np.log(2) / np.log(max(rho, 1e-4)))) for rho in correlations)
    return (height, width), float(1 / block_spectrum(8, height, width, 0, 0, 0)[frequencies(8) > 4].mean())


def fit_spectrum(power: Array, with_anatomy: bool = True) -> Fit:
    """Speckle plus a falling term for anatomy, fitted to a mean DCT power."""
    size = len(power)
    scale = float(power[frequencies(size) > size / 12].mean())
    target, weights, falling = (
        np.log(power / scale + TUNING.faint),
        np.sqrt(_importance(size)),
        _falling(size) * with_anatomy,
    )

    def misfits(x: Array) -> Array:
        variance, height, width, harmonics, white, anatomy = x.T
        speckle = np.exp(variance)[:, None, None] * block_spectrum(
            size, np.exp(height), np.exp(width), 0, harmonics, white
        )
        model = speckle + np.exp(anatomy)[:, None, None] * falling
        return ((np.log(model + TUNING.faint) - target) * weights).reshape(len(x), -1)

    def jacobian(x: Array) -> Array:
        nearby = misfits(x + 1e-4 * np.eye(len(x) + 1, len(x)))
        return (nearby[:-1] - nearby[-1]).T / 1e-4

    # A wider grain leaves too few cosines of a block to show its shape.
    widest = np.log(size / 2.5)
    bounds = (-8, -0.7, -0.7, 0, 0, -5), (4, widest, widest, 0.85, 0.999, 12)
    starts = np.array([(0, h, w, 0.3, 0.02, a) for h in (0, 0.6, 1.1) for w in (0, 0.6, 1.1) for a in (1, 4)])
    start = starts[np.argmin(np.square(misfits(starts)).sum(axis=1))]
    x = scipy.optimize.least_squares(
        lambda x: misfits(x[None])[0], start, jacobian, bounds, ftol=1e-3, max_nfev=25
    ).x
    variance, height, width, _, _, anatomy = np.exp(x).tolist()
    return Fit(scale * variance, height, width, float(x[3]), float(x[4]), scale * anatomy)


_ZONES = 6
_STRETCHES = np.geomspace(0.5, 2.0, 7)
_TILTS = np.array([0.0, 0.5, 0.75])


def _by_rows(job: Callable[[slice], Array], rows: int, runner: Runner) -> Array:
    return np.concatenate(runner.each(job, [slice(*band) for band in runner.bands(rows, 16)]))


def fit_zones(power: Array, places: Array, reach: Array, fit: Fit, runner: Runner) -> Array:
    """How the level, the grain and its tilt vary over the frame, for `Texture.zones`.

    `reach` is how far, as a share of each side of the frame, a zone looks for blocks.
    """
    size = power.shape[-1]
    heights, widths, tilts = (a.ravel() for a in np.meshgrid(_STRETCHES, _STRETCHES, _TILTS))
    rest = fit.anatomy / fit.variance * _falling(size) + TUNING.faint

    def spectra(which: slice) -> Array:
        height, width = fit.height * heights[which], fit.width * widths[which]
        shapes = block_spectrum(size, height, width, tilts[which], fit.harmonics, fit.white)
        return (shapes + rest).reshape(len(shapes), -1).astype(np.float32)

    candidates = _by_rows(spectra, len(tilts), runner)
    overall = candidates[np.argmin(np.abs(np.log(heights)) + np.abs(np.log(widths)) + tilts)]
    power = (power / np.float32(fit.variance) + np.float32(TUNING.faint)).reshape(len(power), -1)

    ratio = power / overall
    low = (frequencies(size) <= size / 6).ravel()
    busy = mean_among(ratio, low) / mean_among(ratio, ~low)
    trust = 1 / (1 + (busy / TUNING.busy_block) ** 4) / np.maximum(ratio.mean(axis=1), 1)
    centres = (np.indices((_ZONES, _ZONES)).reshape(2, -1).T + 0.5) / _ZONES
    nearness = trust * np.exp(-0.5 * np.square((centres[:, None] - places) / reach).sum(axis=-1))

    def products(left: Array, right: Array) -> Array:
        return _by_rows(lambda rows: product(left[rows].astype(np.float32), right), len(left), runner)

    local = (products(nearness, power) + TUNING.prior_blocks * overall) / (
        nearness.sum(axis=1, keepdims=True) + TUNING.prior_blocks
    )

    weights = _importance(size).ravel() / _importance(size).sum()
    variances = products(local * weights, np.ascontiguousarray(1 / candidates.T)).astype(float)
    cost = np.log(variances) + product(np.log(candidates), weights)
    belief = np.exp(-(cost - cost.min(axis=1, keepdims=True)) / TUNING.zone_temperature)
    belief /= belief.sum(axis=1, keepdims=True)
    factors = np.exp(
        [(belief * np.log(variances)).sum(axis=1) / 2, belief @ np.log(heights), belief @ np.log(widths)]
    )
    return np.vstack([factors, belief @ tilts]).T.reshape(_ZONES, _ZONES, 4)
