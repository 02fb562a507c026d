"""Simulated specimens, and cameras with and without faults."""

import numpy as np
from scipy import ndimage

from napari_despeckle.detectors.planes import Planes

OFFSET = 100.0
GAIN = 2.0


def specimen(seed=0, shape=(128, 160), peak=15.0):
    """Return cells with filaments and spots on a dim background, in photons."""
    rng = np.random.default_rng(seed)

    def texture(width):
        """Return a smooth random field with a deviation of one."""
        field = ndimage.gaussian_filter(rng.normal(size=shape), width)
        return field / field.std()

    cells = ndimage.gaussian_filter((texture(14) > -0.2).astype(float), 2)
    filaments = np.exp(-np.square(texture(7) / 0.15))
    spots = 12 * ndimage.gaussian_filter((rng.random(shape) < 0.002).astype(float), 1.2)
    light = ndimage.gaussian_filter(cells * (0.3 + 0.06 * texture(3) + 0.6 * filaments + spots), 0.8)
    return peak * (0.04 + np.maximum(light, 0) / light.max())


def record(light, frames=1, seed=0, read_noise=1.2):
    """Return a sound camera's frames of some light, in the shape (frames, rows, columns)."""
    rng = np.random.default_rng(seed + 1000)
    shape = (frames, *light.shape[-2:])
    return (OFFSET + GAIN * (rng.poisson(light, shape) + rng.normal(0, read_noise, shape))).astype(np.float32)


def with_hot_pixels(movie, seed=0):
    """Add an offset to one pixel in 400."""
    rng = np.random.default_rng(seed)
    return movie + (rng.random(movie.shape[1:]) < 1 / 400) * rng.uniform(30, 200, movie.shape[1:])


def with_dead_pixels(movie, seed=0):
    """Set one pixel in 1,000 to a value far below the dark level."""
    return np.where(np.random.default_rng(seed + 1).random(movie.shape[1:]) < 1e-3, 7, movie)


def with_fixed_pattern(movie, seed=0):
    """Give each pixel an offset and a gain, and each column an offset."""
    rng = np.random.default_rng(seed + 2)
    shape = movie.shape[1:]
    offsets = rng.normal(0, 2, shape) + rng.normal(0, 1, shape[1])
    return OFFSET + offsets + (movie - OFFSET) * rng.normal(1, 0.02, shape)


def with_row_noise(movie, seed=0):
    """Give each row of each frame an offset."""
    return movie + np.random.default_rng(seed + 3).normal(0, 2.5, (*movie.shape[:2], 1))


def with_column_noise(movie, seed=0):
    """Give each column of each frame an offset."""
    return with_row_noise(movie.swapaxes(1, 2), seed + 1).swapaxes(1, 2)


def with_ripple(movie, seed=0, period=7.3, jitter=0.0):
    """Add a wave along the rows, whose phase advances from row to row and scatters by `jitter` radians."""
    rng = np.random.default_rng(seed + 4)
    frames, rows, columns = movie.shape
    row_phases = rng.uniform(0, 6) * np.arange(rows) + rng.normal(0, jitter, (frames, rows))
    phases = rng.uniform(0, 2 * np.pi, (frames, 1)) + row_phases
    return movie + 3.5 * np.sin(2 * np.pi * np.arange(columns) / period + phases[..., None])


def with_shifted_lines(movie, seed=0, shift=2):
    """Move the odd rows to the right of the even rows, by half of an even number of pixels each."""
    shifted = movie.copy()
    shifted[:, 0::2] = ndimage.shift(movie[:, 0::2], (0, 0, -shift // 2), order=0, mode="mirror")
    shifted[:, 1::2] = ndimage.shift(movie[:, 1::2], (0, 0, shift // 2), order=0, mode="mirror")
    return shifted


#: For each kind of fault, the function that adds it to a movie.
FAULTS = {
    "hot pixels": with_hot_pixels,
    "dead pixels": with_dead_pixels,
    "fixed pattern": with_fixed_pattern,
    "row noise": with_row_noise,
    "column noise": with_column_noise,
    "ripple": with_ripple,
    "shifted lines": with_shifted_lines,
}


def as_planes(movie):
    """Return a movie as planes with a full mask."""
    return Planes(movie.astype(np.float32), np.ones(movie.shape, bool))
