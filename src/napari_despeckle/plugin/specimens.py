"""These functions simulate fluorescence microscopy for the samples. Each returns a scan and its truth."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..noise import Noise
from ..noise.synthesis import add_noise

#: The seconds between two frames of the calcium recording.
FRAME_TIME = 1 / 30
#: The width of a pixel in the calcium recording, in micrometres.
RECORDING_PIXEL = 1.2
#: The steps of the z-stack along z, y and x, in micrometres.
VOXEL = (0.5, 0.2, 0.2)

#: The detector has a gain of 4 values for each photon, a dark level of 100, and a read noise of 2.
_DETECTOR = Noise("poisson", 2.0, offset=100, read=2)
#: The frames, rows and columns of the calcium recording.
_RECORDING_SHAPE = (300, 128, 128)
#: The mean number of transients that a neuron fires in a second.
_FIRING_RATE = 0.3
#: The seconds in which a transient falls to 1/e of its height.
_DECAY_TIME = 0.5
#: The height of a transient, as a multiple of the neuron's resting brightness.
_TRANSIENT_HEIGHT = 2.0
#: The slices, rows and columns of the z-stack.
_STACK_SHAPE = (32, 160, 160)
#: The standard deviations of the microscope's blur along z, y and x, in micrometres.
_POINT_SPREAD = (0.45, 0.16, 0.16)


def calcium_recording(seed: int = 0) -> tuple[Array, Array]:
    """Simulate ten seconds of two-photon imaging of neurons that fire, with about two photons a pixel."""
    rng = np.random.default_rng(seed)
    frame_count, height, width = _RECORDING_SHAPE
    rows, columns = np.indices((height, width))
    # The neuropil between the cells gives about one photon a pixel, and varies gently.
    neuropil = ndimage.gaussian_filter(rng.standard_normal((height, width)), 4)
    photons = np.tile(np.exp(0.25 * neuropil / neuropil.std()), (frame_count, 1, 1))

    for row, column in _scattered_centres(rng, (height, width), spacing=25):
        distance = np.hypot(rows - row, columns - column) / rng.uniform(4, 6)
        # The indicator stays out of the nucleus, so a cell's body is a ring.
        body = np.select([distance < 0.5, distance < 1], [0.4, 1.0])
        resting_photons = rng.uniform(1.5, 3) * ndimage.gaussian_filter(body, 0.8)
        brightness = 1 + _TRANSIENT_HEIGHT * _transients(rng, frame_count)
        photons += brightness[:, None, None] * resting_photons
    return _detect(photons, seed)


def z_stack(seed: int = 0) -> tuple[Array, Array]:
    """Simulate a confocal stack of nuclei with bright spots, with a few photons a voxel."""
    rng = np.random.default_rng(seed)
    positions = np.moveaxis(np.indices(_STACK_SHAPE), 0, -1) * VOXEL
    depth, height, width = np.multiply(_STACK_SHAPE, VOXEL)
    chromatin = ndimage.gaussian_filter(rng.standard_normal(_STACK_SHAPE), np.divide(0.4, VOXEL))
    chromatin = np.exp(0.35 * chromatin / chromatin.std())

    photons = np.full(_STACK_SHAPE, 0.5)
    for y, x in _scattered_centres(rng, (height, width), spacing=10):
        centre = np.array([rng.uniform(0.4, 0.6) * depth, y, x])
        radii = rng.uniform(3, 4.5, size=3)
        is_nucleus = np.linalg.norm((positions - centre) / radii, axis=-1) < 1
        photons[is_nucleus] = rng.uniform(4, 7) * chromatin[is_nucleus]
        for spot in centre + radii * rng.uniform(-0.5, 0.5, size=(4, 3)):
            photons[np.linalg.norm(positions - spot, axis=-1) < 0.45] = 40
    return _detect(ndimage.gaussian_filter(photons, np.divide(_POINT_SPREAD, VOXEL)), seed)


def _scattered_centres(rng: np.random.Generator, size: tuple[float, float], spacing: float) -> Array:
    """Return points of the shape (points, 2) that stray from a square grid, so that cells seldom overlap."""
    height, width = size
    rows = np.arange(0.55 * spacing, height, spacing)
    columns = np.arange(0.55 * spacing, width, spacing)
    grid = np.array([(row, column) for row in rows for column in columns])
    return grid + spacing * rng.uniform(-0.22, 0.22, size=grid.shape)


def _transients(rng: np.random.Generator, frame_count: int) -> Array:
    """Return a neuron's calcium signal in each frame. It jumps by one at each spike, and then decays."""
    spikes = rng.poisson(_FIRING_RATE * FRAME_TIME, frame_count)
    decay = np.exp(-FRAME_TIME * np.arange(frame_count) / _DECAY_TIME)
    return np.convolve(spikes, decay)[:frame_count]


def _detect(photons: Array, seed: int) -> tuple[Array, Array]:
    """Return the 16-bit values that the detector records for these mean photon counts, and their truth."""
    gain = _DETECTOR.sigma**2
    truth = (_DETECTOR.offset + gain * photons).astype(np.float32)
    scan = np.rint(add_noise(truth, _DETECTOR, seed=seed)).astype(np.uint16)
    return scan, truth
