"""These scenes are random sections through the body, as tones from 0 to 1. Depth runs down the picture."""

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array

from .chance import Chance
from .drawing import bell, fibres, soft_step

#: The number of layers in a simulated retina.
_RETINAL_LAYERS = 11


def _layer_depth(chance: Chance, size: int, slope: float, waviness: float) -> Array:
    """Return each pixel's depth in tilted, wavy layers: the row that it would lie in if they were flat.

    The layers rise by `slope` pixels in each column, and wave by about `waviness` pixels.
    """
    rows, columns = np.indices((size, size), np.float32)
    waves = chance.smooth_noise(size, width=chance.log_uniform(12, 45))
    return rows + slope * (columns - size / 2) + waviness * waves


def _random_region(chance: Chance, size: int) -> Array:
    """Return a soft mask, from 0 to 1, of a band or a region of the picture, or of the whole picture."""
    if chance.happens(0.35):
        return np.ones((size, size), np.float32)
    shape = chance.smooth_noise(
        size,
        width=chance.log_uniform(10, 30),
        elongation=chance.log_uniform(1, 5),
        angle=chance.normal(0, 0.3),
    )
    sharpness = chance.log_uniform(1.5, 10)
    return soft_step(sharpness * (shape + chance.normal(0.3, 0.5)))


def _mottled_tissue(chance: Chance, size: int) -> Array:
    """Draw plain tissue. No real tissue is even: it is mottled at every scale, and mostly along the skin."""
    mottle = chance.clouds(
        size,
        exponent=chance.uniform(1.0, 2.0),
        elongation=chance.log_uniform(1, 3.5),
        angle=chance.normal(0, 0.3),
    )
    mean_tone = chance.uniform(0.25, 0.7)
    return mean_tone + chance.log_uniform(0.025, 0.16) * mottle


def _interfaces(chance: Chance, size: int) -> Array:
    """Draw fasciae and the layers of vessel walls: thin bright sheets, alone or in close groups.

    The result is to be added to tissue. It is up to about 1 on a sheet, and negative in a vessel's lumen.
    """
    depth = _layer_depth(chance, size, slope=chance.normal(0, 0.25), waviness=chance.log_uniform(1, 14))
    sheets = np.zeros((size, size), np.float32)
    for wall_depth in chance.uniform(0, size, chance.log_uniform_int(1, 7)):
        sheet_count = chance.choice([1, 1, 2, 3])
        for offset in np.cumsum(chance.uniform(3.5, 9, sheet_count)):
            thickness = chance.log_uniform(0.7, 2.5)
            sheet = bell((depth - wall_depth - offset) / thickness)
            sheets = np.maximum(sheets, chance.uniform(0.4, 1) * sheet)
        if chance.happens(0.2):
            # A dark lumen lies above this wall.
            lumen_top = wall_depth - chance.log_uniform(8, 60)
            sheets -= np.where(depth > lumen_top, soft_step(wall_depth - depth), 0)
    unevenness = chance.uniform(0, 0.5) * chance.smooth_noise(size, width=chance.log_uniform(4, 20))
    return sheets * (1 + unevenness).clip(0)


def _maybe_add_shadow(chance: Chance, tone: Array) -> Array:
    """Give a quarter of the scenes a shadow, or the brightening behind a cyst, as a band that runs down."""
    if not chance.happens(0.25):
        return tone
    # Positions are shares of the picture's size here.
    rows, columns = np.indices(tone.shape, np.float32) / len(tone)
    slant = chance.normal(0, 0.15)
    centre = chance.random()
    half_width = chance.log_uniform(0.02, 0.25)
    top = chance.uniform(-0.3, 0.7)
    contrast = chance.normal(-0.15, 0.15)
    sharpness = chance.log_uniform(15, 80)
    distance_outside = np.abs(columns + slant * rows - centre) - half_width
    below_top = soft_step(12 * (rows - top))
    return tone + contrast * below_top * soft_step(-distance_outside * sharpness)


def _tissue_layers(chance: Chance, size: int) -> Array:
    """Draw wavy layers, each of which is evenly brighter or darker than zero."""
    depth = _layer_depth(chance, size, slope=chance.normal(0, 0.3), waviness=chance.log_uniform(1, 12))
    border_count = chance.log_uniform_int(4, 30)
    borders = np.sort(chance.uniform(-0.3 * size, 1.3 * size, border_count))
    layer_tones = chance.normal(0, chance.log_uniform(0.05, 0.2), border_count + 1)
    return layer_tones[np.searchsorted(borders, depth)]


def _add_chambers(chance: Chance, tone: Array) -> Array:
    """Add rounded chambers or masses to tissue. Most are dark, and some have a bright wall."""
    shape = chance.smooth_noise(
        len(tone), width=chance.log_uniform(4, 20), elongation=chance.log_uniform(1, 3)
    )
    # The chambers are where the shape is positive.
    shape = shape - chance.uniform(0.2, 1.5)
    contrast = chance.normal(-0.1, 0.2)
    sharpness = chance.log_uniform(3, 30)
    tone = tone + contrast * soft_step(shape * sharpness)
    if chance.happens(0.4):
        wall_contrast = chance.uniform(0, 0.35)
        wall_thickness = chance.log_uniform(0.05, 0.2)
        tone = tone + wall_contrast * bell(shape / wall_thickness)
    return tone


def _septa(chance: Chance, size: int) -> Array:
    """Draw short bright streaks that lie roughly along the skin, in a random region."""
    streaks = chance.smooth_noise(
        size,
        width=chance.log_uniform(1.5, 4),
        elongation=chance.log_uniform(3, 10),
        angle=chance.normal(0, 0.3),
    )
    contrast = chance.log_uniform(0.05, 0.25)
    return contrast * np.maximum(streaks - 0.5, 0) * _random_region(chance, size)


def _ligaments(chance: Chance, size: int) -> Array:
    """Draw the wavy bright ligaments that run between lobules of fat."""
    lobules = chance.smooth_noise(
        size,
        width=chance.log_uniform(3, 9),
        elongation=chance.log_uniform(2, 5),
        angle=chance.normal(0, 0.25),
    )
    ligaments = bell(lobules / chance.log_uniform(0.12, 0.35))
    contrast = chance.log_uniform(0.12, 0.4)
    visibility = (0.7 + 0.5 * chance.smooth_noise(size, width=10)).clip(0)
    return contrast * ligaments * visibility


def organ(chance: Chance, size: int) -> Array:
    """Draw parenchyma, which may have layers, chambers, septa, ligaments, interfaces and a shadow."""
    tone = _mottled_tissue(chance, size)
    if chance.happens(0.4):
        tone = tone + _tissue_layers(chance, size)
    for _ in range(chance.integers(3)):
        tone = _add_chambers(chance, tone)
    if chance.happens(0.35):
        tone = tone + _septa(chance, size)
    if chance.happens(0.25):
        tone = tone + _ligaments(chance, size)
    if chance.happens(0.45):
        tone = tone + chance.log_uniform(0.12, 0.5) * _interfaces(chance, size)
    tone = _maybe_add_shadow(chance, tone)
    return ndimage.gaussian_filter(tone, chance.uniform(0.3, 1.0))


def _fascicles(chance: Chance, size: int, angle: float) -> Array:
    """Draw many thin sheets side by side at `angle` to the rows, as single fibres or as wavy streaks."""
    if chance.happens(0.45):
        count = chance.log_uniform_int(25, 220)
        length = chance.log_uniform(30, 130)
        return 3 * fibres(chance, size, count, length, angle, scatter=0.04)
    width = chance.log_uniform(0.6, 1.8)
    length = chance.log_uniform(9, 45)
    streaks = chance.smooth_noise(size, width, elongation=length / width, angle=angle)
    wavy_rows = _layer_depth(chance, size, slope=0, waviness=chance.log_uniform(0.5, 5))
    columns = np.indices((size, size))[1]
    return ndimage.map_coordinates(streaks, [wavy_rows, columns], order=1, mode="grid-wrap")


def muscle(chance: Chance, size: int) -> Array:
    """Draw muscle or tendon, whose fibres are far longer than a beam is wide and so differ from speckle."""
    tone = _mottled_tissue(chance, size) - 0.05
    angle = chance.normal(0, 0.2)
    bundle_count = 2 if chance.happens(0.3) else 1
    for _ in range(bundle_count):
        fascicles = _fascicles(chance, size, angle)
        contrast = chance.log_uniform(0.05, 0.22)
        tone = tone + contrast * fascicles * _random_region(chance, size)
        angle += chance.normal(0, 0.25)
    if chance.happens(0.4):
        tone = tone + chance.log_uniform(0.15, 0.5) * _interfaces(chance, size)
    return _maybe_add_shadow(chance, tone)


def _retinal_depth(chance: Chance, size: int) -> Array:
    """Return each pixel's depth in the retina, whose layers may bulge over drusen or dip at the fovea."""
    depth = _layer_depth(chance, size, slope=chance.normal(0, 0.12), waviness=chance.log_uniform(0.5, 7))
    if chance.happens(0.3):
        height = chance.normal(0, 8)
        distance_from_bulge = np.arange(size) / size - chance.random()
        narrowness = chance.log_uniform(8, 200)
        depth += height * np.exp(-np.square(distance_from_bulge) * narrowness)
    return depth


def _retinal_layers(chance: Chance, size: int) -> tuple[Array, Array]:
    """Return the depth at which each retinal layer begins, and the tones of the vitreous and each layer.

    The layers get thinner with depth, and every second layer is brighter. The last one is the choroid.
    """
    top = chance.uniform(-0.7, 0.8) * size
    usual_thicknesses = chance.log_uniform(0.6, 1.6) * np.geomspace(18, 3.5, _RETINAL_LAYERS)
    thicknesses = usual_thicknesses * chance.uniform(0.4, 1.6, _RETINAL_LAYERS)
    layer_tones = chance.uniform(0.25, 0.6, _RETINAL_LAYERS)
    layer_tones[::2] += chance.uniform(0.1, 0.4)
    return top + np.cumsum(thicknesses), np.concatenate([[0], layer_tones])


def retina(chance: Chance, size: int) -> Array:
    """Draw thin, smooth layers between a dark vitreous and a mottled choroid that fades with depth."""
    depth = _retinal_depth(chance, size)
    borders, layer_tones = _retinal_layers(chance, size)
    tone = layer_tones[np.searchsorted(borders, depth)]

    choroid_top = borders[-1]
    fading_length = chance.log_uniform(15, 90)
    tone = tone * np.exp(-np.maximum(depth - choroid_top, 0) / fading_length)

    mottle = chance.smooth_noise(
        size, width=chance.log_uniform(1.5, 5), elongation=chance.log_uniform(1, 3), angle=0
    )
    choroid_contrast = chance.log_uniform(0.05, 0.3)
    retina_contrast = chance.log_uniform(0.01, 0.08)
    tone = tone * (1 + mottle * np.where(depth > choroid_top, choroid_contrast, retina_contrast))

    # Vessels in the first layer cast upright shadows on all the layers below.
    stripes = chance.smooth_noise(size, width=chance.log_uniform(2, 5), elongation=30, angle=np.pi / 2)
    shadows = chance.uniform(0, 0.5) * np.maximum(stripes - 1.3, 0)
    return tone * (1 - np.where(depth > borders[1], shadows, 0)).clip(0)
