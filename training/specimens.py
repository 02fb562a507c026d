"""The scene `specimen` is a random fluorescent specimen. Each of the `_STAINS` draws one structure."""

import numpy as np
from scipy import ndimage, spatial

from napari_despeckle._arrays import Array

from .chance import Chance
from .drawing import bell, downsample, fibres, overlapping_shapes, soft_step, strokes


def _mottle(chance: Chance, size: int, weakest: float, strongest: float) -> Array:
    """Draw a factor near one, whose logarithm has a deviation between `weakest` and `strongest`.

    No stain is even: it varies at every scale, down to what the lens resolves.
    """
    deviation = chance.log_uniform(weakest, strongest)
    return np.exp(deviation * chance.clouds(size, exponent=chance.uniform(0.3, 1.3)))


def _cell_mask(chance: Chance, size: int) -> Array:
    """Draw a soft mask, from 0 to 1, of the region that a cell covers."""
    shape = chance.smooth_noise(size, width=chance.log_uniform(8, 30), elongation=chance.log_uniform(1, 2.5))
    shape = shape + chance.normal(0.3, 0.6)
    sharpness = chance.log_uniform(1, 15)
    return soft_step(sharpness * shape)


def _angular_bodies(chance: Chance, size: int, count: int, radius: float) -> Array:
    """Draw `count` sharp-edged shapes of unequal brightness on black, one to two times `radius` in radius."""
    labels = overlapping_shapes(chance, size, count, smallest=radius, largest=2 * radius)
    brightnesses = np.concatenate([[0], chance.uniform(0.3, 1, count)]).astype(np.float32)
    return downsample(brightnesses[labels])


def _rounded_bodies(chance: Chance, size: int, count: int, radius: float) -> Array:
    """Draw `count` slightly warped ellipses of unequal brightness on black, of about the given radius."""
    warp = 0.08 * radius
    y = np.arange(size)[:, None] + warp * chance.smooth_noise(size, width=radius / 2)
    x = np.arange(size) + warp * chance.smooth_noise(size, width=radius / 2)
    edge_width = chance.log_uniform(0.3, 2)
    bodies = np.zeros((size, size), np.float32)
    for row, column in chance.uniform(0, size, (count, 2)):
        skew = chance.normal(0, 0.2)
        elongation = chance.log_uniform(0.8, 1.25)
        body_radius = radius * chance.uniform(0.6, 1.2)
        brightness = chance.uniform(0.2, 1)
        distance = np.hypot((y - row + skew * (x - column)) * elongation, (x - column) / elongation)
        bodies = np.maximum(bodies, brightness * soft_step((body_radius - distance) / edge_width))
    return bodies


def _nuclei(chance: Chance, size: int) -> Array:
    """Draw nuclei, which are stained either at their membranes or throughout, perhaps with bright foci."""
    radius = chance.log_uniform(3, 28)
    # The smaller the nuclei are, the more of them there are.
    count = round(chance.log_uniform(1, 5) * (30 / radius) ** 1.2)
    draw_bodies = _angular_bodies if chance.happens(0.3) else _rounded_bodies
    bodies = draw_bodies(chance, size, count, radius)
    only_membranes = chance.happens(0.25)
    if only_membranes:
        rims = ndimage.gaussian_gradient_magnitude(bodies, chance.uniform(0.6, 1.5))
        light = rims / (rims.max() + 1e-6) + chance.uniform(0, 0.4) * bodies
        return light * _mottle(chance, size, 0.03, 0.5)
    chromatin = chance.smooth_noise(size, width=chance.log_uniform(1, 3))
    foci = np.maximum(chromatin - chance.uniform(1, 2.2), 0)
    light = bodies * _mottle(chance, size, 0.08, 0.55)
    has_foci = chance.happens(0.5)
    foci_contrast = chance.log_uniform(0.2, 2)
    return light * (1 + foci_contrast * foci) if has_foci else light


def _epithelium(chance: Chance, size: int) -> Array:
    """Draw the membranes of cells that touch, as the borders of a warped Voronoi diagram."""
    cell_width = chance.log_uniform(9, 45)
    # The centres cover 1.4 times the picture's width, so that the cells at its border are whole.
    cell_count = round((1.4 * size / cell_width) ** 2) + 2
    centres = chance.uniform(-0.2, 1.2, (cell_count, 2)) * size
    warp = np.array([chance.smooth_noise(size, width=cell_width / 2) for _ in range(2)])
    positions = np.indices((size, size)) + 0.1 * cell_width * warp
    distances, _ = spatial.KDTree(centres).query(np.moveaxis(positions, 0, -1), k=2)
    # A membrane lies where the two nearest centres are equally far away.
    from_membrane = distances[..., 1] - distances[..., 0]
    membranes = bell(from_membrane / chance.log_uniform(1, 4))
    glow = chance.log_uniform(0.03, 0.5) * np.exp(-from_membrane * 5 / cell_width)
    return (membranes + glow) * _mottle(chance, size, 0.15, 0.6) * _cell_mask(chance, size) ** 0.5


def _filaments(chance: Chance, size: int) -> Array:
    """Draw separate curved filaments, such as microtubules or neurites."""
    filaments = strokes(
        chance,
        size,
        count=chance.log_uniform_int(2, 40),
        length=chance.log_uniform(10, 200),
        width=chance.log_uniform(0.6, 3),
        bend=chance.log_uniform(0.1, 4),
    )
    return filaments * _mottle(chance, size, 0.03, 0.5)


def _organelles(chance: Chance, size: int) -> Array:
    """Draw mitochondria and vesicles in a cell, as a crowd of short worms or of beads and rings."""
    if chance.happens(0.6):
        crowd = strokes(
            chance,
            size,
            count=chance.log_uniform_int(20, 160),
            length=chance.log_uniform(4, 25),
            width=chance.log_uniform(1, 3),
            bend=2.5,
        )
    else:
        shape = chance.smooth_noise(
            size, width=chance.log_uniform(1.2, 3.5), elongation=chance.log_uniform(1, 2.5)
        )
        contour = chance.uniform(0, 1.5)
        thickness = chance.uniform(0.25, 0.6)
        crowd = bell((shape - contour) / thickness)
    return crowd * _mottle(chance, size, 0.15, 0.6) * _cell_mask(chance, size)


def _spots(chance: Chance, size: int) -> Array:
    """Draw blurred points of unequal brightness, such as single molecules or beads."""
    has_spot = chance.random((size, size)) < chance.log_uniform(3e-4, 3e-2)
    brightness = chance.random((size, size)) ** 1.5
    spots = ndimage.gaussian_filter(np.where(has_spot, brightness, 0), chance.log_uniform(0.5, 2.5))
    return spots / (spots.max() + 1e-9)


def _meshwork(chance: Chance, size: int) -> Array:
    """Draw a cell that is filled with strands too dense to be told apart."""
    strands = chance.clouds(size, exponent=chance.uniform(0.6, 1.4), elongation=chance.log_uniform(1, 8))
    contrast = chance.uniform(0.2, 0.8)
    return np.exp(contrast * strands) * _cell_mask(chance, size) / 3


def _streaks(chance: Chance, size: int) -> Array:
    """Draw parallel fibres that have merged into streaks."""
    width = chance.log_uniform(0.7, 2.2)
    contrast = chance.uniform(0.4, 0.9)
    length = chance.log_uniform(6, 30)
    return np.exp(contrast * chance.smooth_noise(size, width, elongation=length / width)) / 4


def _bundles(chance: Chance, size: int) -> Array:
    """Draw up to three cells whose fibres run side by side, in another direction in each cell."""
    light: Array = np.zeros((size, size), np.float32)
    for _ in range(chance.integers(1, 4)):
        bundle = fibres(
            chance,
            size,
            count=chance.log_uniform_int(10, 250),
            length=chance.log_uniform(20, 120),
            angle=chance.uniform(0, np.pi),
            scatter=chance.log_uniform(0.03, 0.4),
        )
        if chance.happens(0.4):
            # The fibres above are drawn anyway, or a seed would no longer give the same specimen.
            bundle = _streaks(chance, size)
        cytoplasm = chance.log_uniform(0.03, 0.4)
        light = light + (bundle + cytoplasm) * _cell_mask(chance, size)
    return light * _mottle(chance, size, 0.1, 0.45) / 1.5


#: How often each kind of structure is stained, relative to the other kinds.
_STAINS = {
    _nuclei: 3.5,
    _epithelium: 1,
    _filaments: 1.5,
    _organelles: 2,
    _spots: 1.5,
    _meshwork: 1.5,
    _bundles: 3.5,
}


def specimen(chance: Chance, size: int) -> Array:
    """Draw up to three stained structures, blurred by a lens, as light from 0 to 1.

    They may lie in faint cytoplasm, and in the haze of planes that are out of focus.
    """
    main_stain = chance.one_of(_STAINS)
    light = main_stain(chance, size)
    for _ in range(chance.choice([0, 0, 1, 1, 2])):
        brightness = chance.log_uniform(0.05, 1)
        stain = chance.one_of(_STAINS)
        light = light + brightness * stain(chance, size)
    if chance.happens(0.55):
        cytoplasm = chance.log_uniform(0.02, 0.4) * _cell_mask(chance, size)
        light = light + cytoplasm * _mottle(chance, size, 0.1, 0.5)
    blur = chance.log_uniform(0.45, 1.3) if chance.happens(0.75) else chance.log_uniform(1.2, 3.5)
    light = ndimage.gaussian_filter(light.astype(np.float32), blur)
    if chance.happens(0.55):
        haze_brightness = chance.log_uniform(0.1, 2)
        light += haze_brightness * ndimage.gaussian_filter(light, chance.log_uniform(2, 10))
    return light / (light.max() + 1e-9)
