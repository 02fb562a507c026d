"""How the noise level depends on brightness, and so which model it follows."""

import numpy as np

from ..._arrays import Array
from ..model import MODELS
from .blocks import Calm
from .tuning import TUNING

_BINS = 8
_FEWEST_IN_A_BIN = 12


def _profile(calm: Calm) -> tuple[Array, Array, Array]:
    """The brightness, noise level and number of blocks of each range of brightness."""
    low, high = np.quantile(calm.means, [0.005, 0.995])
    if low > 0:
        edges = np.geomspace(max(low, high / 1e4), high, _BINS + 1)
    else:
        edges = np.linspace(low, high, _BINS + 1)
    bins = np.digitize(calm.means, edges[1:-1])
    members = [bins == index for index in range(_BINS)]
    members = [member for member in members if member.sum() >= _FEWEST_IN_A_BIN]
    rows = [
        (np.median(calm.means[m]), np.quantile(calm.roughness[m], TUNING.noise_quantile), m.sum())
        for m in members
    ]
    brightness, level, count = np.reshape(rows, (-1, 3)).T
    return brightness, level, count


def _slope(x: Array, y: Array, weights: Array, guess: float) -> float:
    """Of the line along the points' lower side. It stays near `guess` if they are too close to tell."""
    trusted = weights
    for _ in range(4):
        dx, dy = (v - np.average(v, weights=trusted) for v in (x, y))
        slope = float(
            (trusted @ (dx * dy) + TUNING.slope_prior * guess) / (trusted @ (dx * dx) + TUNING.slope_prior)
        )
        trusted = weights / (1 + np.square(np.maximum(dy - slope * dx, 0) / TUNING.slope_tolerance))
    return slope


def choose_model(calm: Calm) -> str:
    if calm.means.min() <= 0 and np.quantile(calm.means, 0.02) <= 0:
        return "additive"
    skew = float(np.median(calm.skews))
    variation = float(np.median(calm.deviations / np.maximum(calm.means, 1e-30)))
    # Without a range of brightness, a lean towards bright outliers is the only sign of linear speckle.
    power = float(skew > max(TUNING.linear_skew, variation / 2))
    brightness, level, count = _profile(calm)
    if len(count) > 1 and brightness.min() > 0:
        power = _slope(np.log(brightness), np.log(level), np.sqrt(count) / np.sqrt(count).mean(), power)
    if power < TUNING.additive_below or skew < TUNING.log_skew:
        return "additive"
    if power < (TUNING.loupas_below_if_skewed if skew > variation / 2 else TUNING.loupas_below):
        return "loupas"
    expected_skews = {
        "multiplicative": 0.0,
        "amplitude": TUNING.amplitude_skew * variation,
        "gamma": TUNING.gamma_skew * variation,
    }
    return min(expected_skews, key=lambda model: abs(expected_skews[model] - skew))


def measure_levels(calm: Calm, model: str) -> tuple[tuple[float, float], ...]:
    """Factors on the model's level, for `Texture.levels`. Empty if the model fits as it is."""
    brightness, level, count = _profile(calm)
    if len(count) < 2 or (MODELS[model] and brightness.min() <= 0):
        return ()
    excess = np.log(level / np.abs(brightness) ** MODELS[model])
    excess -= np.median(np.repeat(excess, count.astype(int)))
    excess = np.sign(excess) * np.maximum(np.abs(excess) - TUNING.dead_band, 0)
    factors = np.clip(np.exp(excess), *TUNING.level_factors)
    return tuple(zip(brightness.tolist(), factors.tolist(), strict=True)) if excess.any() else ()
