"""This simulator makes one volume for each seed: a random specimen, cut into slices, seen by an instrument.

Each structure below returns the light on planes at the given `depths`, which are in pixels, as an array of
the shape (planes, SIZE, SIZE).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array, Mask

from .chance import Chance
from .detectors import colour_camera, gaussian_noise, photon_counter
from .drawing import bell, soft_step
from .pictures import Instrument
from .raw_speckle import root_of_speckle
from .scenes import objects
from .simulator import WIDEST_GRAIN, random_mask
from .specimens import specimen

#: Instruments take single pictures, so they see all slices as a mosaic with this many slices on each side.
_MOSAIC_SIDE = 3
#: The number of slices in a volume.
SLICES = _MOSAIC_SIDE**2
#: The height and width of a slice, in pixels.
SIZE = 96
#: The instruments that see volumes, and their relative shares.
_INSTRUMENTS: dict[Instrument, float] = {
    photon_counter: 58,
    root_of_speckle: 27,
    gaussian_noise: 8,
    colour_camera: 7,
}
#: The instruments that look through a microscope's lens, which blurs more in depth than across.
_MICROSCOPES = (photon_counter, colour_camera)


class Volume(NamedTuple):
    """One simulated volume. Each array has the shape (SLICES, SIZE, SIZE)."""

    #: The noisy slices.
    source: Array
    #: The noise-free slices.
    truth: Array
    #: The mask of the pixels that are scan.
    inside: Mask


def _smooth_noise_3d(chance: Chance, depths: Array, width: float) -> Array:
    """Draw noise with variance one on the planes at `depths`, blurred by about `width` pixels in 3-D."""
    width_in_depth = width * chance.log_uniform(0.7, 1.6)
    elongation = chance.log_uniform(1, 1.8)
    angle = chance.uniform(0, np.pi)
    # Independent pictures get the wanted covariance between planes if they are mixed by its square root.
    covariance = bell(np.subtract.outer(depths, depths) / (2 * width_in_depth))
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    square_root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    # Leaving out the negligible components saves drawing a picture for each of them.
    mixing = square_root[:, eigenvalues > 1e-4]
    pictures = [chance.smooth_noise(SIZE, width, elongation, angle) for _ in range(mixing.shape[1])]
    return np.tensordot(mixing.astype(np.float32), pictures, 1)


def _solids(chance: Chance, depths: Array) -> Array:
    """Draw filled, rounded bodies, where smooth noise exceeds a threshold."""
    width = chance.log_uniform(2.5, 14)
    shape = _smooth_noise_3d(chance, depths, width) - chance.uniform(-0.3, 1.3)
    sharpness = chance.log_uniform(0.7, 5)
    return soft_step(shape * width * sharpness)


def _walls(chance: Chance, depths: Array) -> Array:
    """Draw thin, curved membranes, where smooth noise crosses a threshold."""
    width = chance.log_uniform(3.5, 14)
    shape = _smooth_noise_3d(chance, depths, width) - chance.uniform(0, 1)
    thickness = chance.log_uniform(0.5, 2)
    return bell(shape * width / thickness)


def _fibres(chance: Chance, depths: Array) -> Array:
    """Draw winding fibres, along the curves where two independent smooth noises are both zero."""
    width = chance.log_uniform(3, 12)
    first_shape = _smooth_noise_3d(chance, depths, width)
    second_shape = _smooth_noise_3d(chance, depths, width)
    distance = np.hypot(first_shape, second_shape) * width
    thickness = chance.log_uniform(0.7, 2.5)
    return bell(distance / thickness)


def _spot_profiles(positions: Array, centres: Array, radius: float) -> Array:
    """Return each spot's Gaussian profile along one axis, as an array of the shape (positions, spots)."""
    # With the factor 1.4, which is about √2, the radius is the Gaussian's deviation.
    return bell(np.subtract.outer(positions, centres) / (1.4 * radius))


def _spots(chance: Chance, depths: Array) -> Array:
    """Draw Gaussian spots of unequal brightness, the more of them the deeper the volume is."""
    count = round(chance.log_uniform(1, 25) * (np.ptp(depths) + 4) ** 0.8)
    radius = chance.log_uniform(0.6, 3)
    centres = chance.uniform((depths[0] - 2, 0, 0), (depths[-1] + 2, SIZE, SIZE), (count, 3))
    brightnesses = chance.random(count)
    along_z = _spot_profiles(depths, centres[:, 0], radius + 0.5)
    along_y = _spot_profiles(np.arange(SIZE), centres[:, 1], radius)
    along_x = _spot_profiles(np.arange(SIZE), centres[:, 2], radius)
    # A spot is the product of its three profiles, and the matrix product sums over the spots.
    return (along_z[:, None] * along_y * brightnesses) @ along_x.T


def _sheets(chance: Chance, depths: Array) -> Array:
    """Draw up to three flat scenes, each of which lies at some depth, bends, and leans sideways."""
    light = np.zeros((len(depths), SIZE, SIZE), np.float32)
    for _ in range(chance.integers(1, 4)):
        scene = specimen if chance.happens(0.8) else objects
        picture = scene(chance, SIZE)
        mean_depth = chance.uniform(depths[0], depths[-1])
        bending = chance.log_uniform(0.3, 6) * chance.smooth_noise(SIZE, width=chance.log_uniform(3, 20))
        sheet_depth = mean_depth + bending
        shift_per_depth = chance.normal(0, chance.log_uniform(0.02, 0.6), 2)
        thickness = chance.log_uniform(1.5, 40)
        for plane, depth in zip(light, depths, strict=True):
            shifted = ndimage.shift(picture, shift_per_depth * depth, order=1, mode="mirror")
            plane += shifted * bell((depth - sheet_depth) / thickness)
    return light


#: How often each kind of structure is drawn, relative to the other kinds.
_STRUCTURES = {_solids: 28, _walls: 17, _fibres: 13, _spots: 12, _sheets: 30}


def _draw_structures(chance: Chance, depths: Array, microscope: bool) -> Array:
    """Draw up to three kinds of structure on a background, which is darker and more mottled in microscopy."""
    main_structure = chance.one_of(_STRUCTURES)
    light = main_structure(chance, depths)
    for _ in range(chance.choice([0, 0, 1, 1, 2])):
        brightness = chance.log_uniform(0.1, 1.5)
        structure = chance.one_of(_STRUCTURES)
        light = light + brightness * structure(chance, depths)
    if microscope:
        background = chance.log_uniform(0.01, 0.3)
        mottle_count = chance.choice([0, 1, 1, 2])
    else:
        background = chance.log_uniform(0.1, 1.5)
        mottle_count = chance.choice([0, 0, 1])
    light = light + background
    for _ in range(mottle_count):
        contrast = chance.log_uniform(0.04, 0.4)
        light = light * np.exp(contrast * _smooth_noise_3d(chance, depths, width=chance.log_uniform(0.8, 8)))
    return light


def _draw_slices(chance: Chance, microscope: bool) -> Array:
    """Draw the blurred slices of one specimen, at a random distance from one another."""
    slice_distance = chance.log_uniform(0.8, 4) if chance.happens(0.75) else chance.log_uniform(3, 9)
    # The blur in depth needs planes between the slices too, and two more planes beyond each end.
    depths = np.arange(-SLICES - 1, SLICES + 2) * slice_distance / 2
    light = _draw_structures(chance, depths, microscope).astype(np.float32)
    if microscope:
        blur = chance.log_uniform(0.5, 1.6)
        blur_in_depth = blur * chance.log_uniform(1.2, 4)
    else:
        blur = chance.log_uniform(0.3, 1.3)
        blur_in_depth = blur * chance.log_uniform(0.7, 2)
    light = ndimage.gaussian_filter1d(light, 2 * blur_in_depth / slice_distance, axis=0)
    slices = light[2:-2:2]
    return ndimage.gaussian_filter(slices, blur, axes=(1, 2))


def _draw_tones(chance: Chance, microscope: bool) -> Array:
    """Draw a volume's tones, from 0 to 1. Some slices flicker, jump, or have nothing in common."""
    slices_are_unrelated = chance.happens(0.05)
    if slices_are_unrelated:
        scene = specimen if microscope else objects
        return np.array([scene(chance, SIZE) for _ in range(SLICES)]).clip(0, 1)
    slices = _draw_slices(chance, microscope)
    if chance.happens(0.15):
        flicker = chance.log_uniform(0.02, 0.3)
        slices *= np.exp(chance.normal(0, flicker, (SLICES, 1, 1)))
    if chance.happens(0.1):
        # The specimen moves between slices.
        for index in range(SLICES):
            jump = np.rint(chance.normal(0, 1.5, 2)).astype(int)
            slices[index] = np.roll(slices[index], jump, axis=(0, 1))
    return slices / slices.max()


def _to_mosaic(slices: Array) -> Array:
    """Lay a volume's slices side by side, row by row, in one square picture."""
    grid = slices.reshape(_MOSAIC_SIDE, _MOSAIC_SIDE, SIZE, SIZE)
    return grid.swapaxes(1, 2).reshape(_MOSAIC_SIDE * SIZE, _MOSAIC_SIDE * SIZE)


def _from_mosaic(mosaic: Array) -> Array:
    """Cut a mosaic into its slices again, as float32."""
    grid = mosaic.reshape(_MOSAIC_SIDE, SIZE, _MOSAIC_SIDE, SIZE)
    return grid.swapaxes(1, 2).reshape(SLICES, SIZE, SIZE).astype(np.float32)


def simulate_volume(chance: Chance) -> Volume:
    """Simulate one volume, whose slices share an instrument but each have noise of their own."""
    instrument = chance.one_of(_INSTRUMENTS)
    tones = _draw_tones(chance, microscope=instrument in _MICROSCOPES).astype(np.float32)
    mosaic = _to_mosaic(tones)
    observation = instrument(chance, mosaic, np.ones_like(mosaic), WIDEST_GRAIN / 2)
    inside = np.ones(tones.shape, bool)
    if chance.happens(0.12):
        slices_share_mask = chance.happens(0.5)
        if slices_share_mask:
            inside[:] = random_mask(chance, SIZE)
        else:
            inside[:] = [random_mask(chance, SIZE) for _ in range(SLICES)]
    return Volume(_from_mosaic(observation.source), _from_mosaic(observation.truth), inside)
